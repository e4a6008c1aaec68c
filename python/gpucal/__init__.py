"""Exact, reproducible conformal prediction sets from a model's outputs.

cal = gpucal.calibrate(logits, labels, alpha=0.1)
sets = cal.predict(new_logits)
"""

from gpucal import regress
from gpucal._accumulator import Accumulator, merge
from gpucal._calibrator import Calibrator, calibrate, load
from gpucal._compare import compare
from gpucal._decider import Acceptor, Answers, Detector, Outliers
from gpucal._errors import CalibrationWarning, Error, OptionError
from gpucal._figures import Figures, plan
from gpucal._sets import Sets
from gpucal._stream import Stream

__all__ = [
    "Acceptor",
    "Accumulator",
    "Answers",
    "CalibrationWarning",
    "Calibrator",
    "Detector",
    "Error",
    "Figures",
    "OptionError",
    "Outliers",
    "Sets",
    "Stream",
    "calibrate",
    "compare",
    "load",
    "merge",
    "plan",
    "regress",
]


def __getattr__(name: str) -> str:
    if name != "__version__":
        raise AttributeError(f"module 'gpucal' has no attribute {name!r}")
    from importlib.metadata import version  # slow to import

    return version("gpucal")
