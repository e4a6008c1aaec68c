"""The engine's errors and warnings, as Python's."""

import re
import sys
import warnings
from pathlib import Path


class Error(ValueError):
    """Bad data, or a run that failed. The message names the place and the remedy."""


class OptionError(Error):
    """An option that is wrong whatever the data."""


class CalibrationWarning(UserWarning):
    """A result that holds, but may not be what was meant, such as an infinite threshold."""


_VALUES = "logits|probs|auto|randomized|class|group|cluster|cpu|aps|raps|saps|content|index"
_SWITCHES = ("normalize", "smooth", "keep_scores", "non_empty", "vector_scaling")
_FLAG = re.compile(rf"(?:^|(?<=[ (]))--([a-z-]+)(?: (-?\d+(?:\.\d+)?|{_VALUES})\b)?")


def with_keywords(message: str) -> str:
    """Respell a message's flags as keywords."""

    def keyword(flag: re.Match[str]) -> str:
        name, value = flag[1].replace("-", "_").replace("lambda", "lambda_"), flag[2]
        if value is None:
            return f"{name}=True" if name in _SWITCHES else name
        return f"{name}={value!r}" if value.isalpha() else f"{name}={value}"

    return _FLAG.sub(keyword, message.replace("probs --normalize", "probs, --normalize"))


def warn(message: str) -> None:
    """Warn at the line that called into this package."""
    frame, level, package = sys._getframe(), 1, Path(__file__).parent
    while frame.f_back and Path(frame.f_code.co_filename).parent == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(with_keywords(message), CalibrationWarning, stacklevel=level)
