"""The engine's errors and warnings, as Python's."""

import sys
import warnings
from pathlib import Path


class Error(ValueError):
    """Bad data, or a run that failed. The message names the place and the remedy."""


class OptionError(Error):
    """An option that is wrong whatever the data."""


class CalibrationWarning(UserWarning):
    """A result that holds, but may not be what was meant, such as an infinite threshold."""


def warn(message: str) -> None:
    """Warn at the line that called into this package."""
    frame, level, package = sys._getframe(), 1, Path(__file__).parent
    while frame.f_back and Path(frame.f_code.co_filename).parent == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CalibrationWarning, stacklevel=level)
