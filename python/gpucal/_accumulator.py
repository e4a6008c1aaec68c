"""Calibrating inside an inference loop."""

import weakref
from typing import Self, Unpack

from gpucal._calibrator import Calibrator
from gpucal._engine import call
from gpucal._library import release
from gpucal._options import Method, check
from gpucal._types import Data


class Accumulator:
    """Takes a batch at a time, and keeps only the score of each row.

    Its calibrator is the one that `calibrate` gives on all the rows at once.
    """

    def __init__(self, **options: Unpack[Method]) -> None:
        self._handle = call("accumulator", check(options, Method)).value
        self._close = weakref.finalize(self, release, self._handle)
        self._close.atexit = False
        self._progress = options.get("progress")

    def add(
        self,
        outputs: Data,
        labels: Data = None,
        *,
        groups: Data = None,
        weights: Data = None,
        folds: Data = None,
    ) -> None:
        """Score a batch, whose rows continue the row index."""
        batch = {"labels": labels, "groups": groups, "weights": weights, "folds": folds}
        call("add", {"outputs": outputs, "progress": self._progress, **batch}, handle=self._handle)

    def calibrator(self) -> Calibrator:
        """Return the calibrator of the rows so far. More may be added afterwards."""
        return Calibrator(call("finish", handle=self._handle).value)

    def close(self) -> None:
        """Free the scores now, and not when the object is collected."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> str:
        raise TypeError("an Accumulator cannot be pickled or copied; pickle its calibrator()")
