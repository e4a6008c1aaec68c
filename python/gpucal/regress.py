"""Prediction intervals for regression, from a model's predictions.

cal = gpucal.regress.calibrate(target=y, prediction=mu, alpha=0.1)
intervals = cal.predict(prediction=new_mu)

The keywords are the flags of `gpucal regress`, which docs/regression.md describes. The first
argument of each call is an optional table: a path, a list of shards, or a pandas, polars or
pyarrow frame. The keywords may then name its columns.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from gpucal import _keywords as groups
from gpucal._engine import Reply, call
from gpucal._figures import Figures, figures
from gpucal._options import check
from gpucal._stored import Stored
from gpucal._table import resolve
from gpucal._types import Data, Path, Unpack

__all__ = ["Calibrator", "Intervals", "calibrate", "load"]


class _Common(
    groups.Predictions,
    groups.IntervalRows,
    groups.TextFormat,
    groups.Resources,
    groups.Batching,
    total=False,
):
    """The columns, and how to read them."""

    progress: bool | Callable[[int, int], object] | None


class _Calibrating(_Common, groups.IntervalLevels, groups.Intervals, groups.IntervalFolds):
    """The same, with what the calibrator is to be."""


class _Predicting(_Common, groups.IntervalLevel):
    """The same, with the level to use."""


class _Writing(_Predicting, groups.Identifying):
    """The same, with the row ids to write."""


class _Evaluating(_Predicting, groups.IntervalReport):
    """The same, with the report to write."""


def calibrate(table: Data | None = None, **options: Unpack[_Calibrating]) -> Calibrator:
    """Calibrate on a model's `prediction` for rows that it was not trained on, and their `target`.

    An interval then holds the target with probability at least 1 - alpha, for rows exchangeable
    with these. The score follows from the columns: `scale` gives "scaled", and `lower` with
    `upper` gives "cqr". For CV+, give out-of-fold predictions and their `folds`.
    """
    given, _ = resolve(table, check(options, _Calibrating))
    if np.iterable(edges := given.get("bin_edges")) and not isinstance(edges, str):
        given["bin_edges"] = [repr(float(edge)) for edge in given["bin_edges"]]
    return Calibrator(call("regress_calibrate", given).value)


def load(path: Path) -> Calibrator:
    """Read a calibrator that this module or `gpucal regress calibrate` saved.

    This does not start the engine, so workers that are forked afterwards can use the calibrator.
    """
    return Calibrator._load(path)


@dataclass(frozen=True, eq=False, repr=False)
class Intervals:
    """An interval for each row, from `lower` to `upper`, ends included.

    Either end may be infinite. An interval is empty if its `lower` is above its `upper`.
    """

    prediction: NDArray[np.float64]
    """The model's prediction, the midpoint of its quantiles, or under CV+ its models' mean."""
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]

    @property
    def widths(self) -> NDArray[np.float64]:
        """The length of each interval, which is 0 if it is empty."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(self.lower < self.upper, self.upper - self.lower, 0.0)

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        width = f", mean width {self.widths.mean():.6g}" if len(self) else ""
        return f"<gpucal.regress.Intervals: {len(self)} rows{width}>"


class Calibrator(Stored):
    """All that prediction needs, from `calibrate` or `load`.

    It never changes, can be pickled, and may be used by several threads at once.
    """

    _PREFIX: ClassVar[str] = "regress_"

    summary: Figures
    """What `gpucal regress calibrate --json` prints."""

    def __init__(self, described: dict[str, Any]) -> None:
        super().__init__(described)
        self.summary = figures(described["summary"])

    @property
    def rows(self) -> int:
        """The number of calibration rows."""
        return int(self.summary.rows)

    @property
    def alpha(self) -> float:
        """The first miscoverage level."""
        return float(self.summary.alphas[0])

    @property
    def threshold(self) -> float:
        """The largest score that the first level admits, which is inf with too few rows."""
        s = self.summary
        if any(s.get(key) for key in ("lower_levels", "by", "folds", "weighted")):
            raise AttributeError("no one threshold gives this calibrator's intervals; see .summary")
        return float(s.levels[0].threshold)

    def predict(self, table: Data | None = None, **options: Unpack[_Predicting]) -> Intervals:
        """Return the interval of each row, given the columns that calibration had but the target.

        For CV+, `prediction` is a matrix or a frame with a column for each fold's model, or a list
        with an array for each.
        """
        reply = self._apply("predict", table, check(options, _Predicting))
        return Intervals(*(array.view(np.float64) for array in reply.arrays))

    def predict_to(
        self, table: Data | None = None, path: Path | None = None, **options: Unpack[_Writing]
    ) -> Figures:
        """Stream the intervals, and any row `ids`, to the .csv or .jsonl file at `path`."""
        if path is None:
            raise TypeError("predict_to needs a file for the intervals; pass path='intervals.csv'")
        given = check(options, _Writing)
        return figures(self._apply("predict_file", table, given, path=os.fspath(path)).value)

    def evaluate(self, table: Data | None = None, **options: Unpack[_Evaluating]) -> Figures:
        """Measure the intervals against `target`: `coverage`, `mean_width`, `verdict` and more."""
        return figures(self._apply("evaluate", table, check(options, _Evaluating)).value)

    def __repr__(self) -> str:
        s = self.summary
        return f"<gpucal.regress.Calibrator: {s.score} on {s.rows} rows, alpha {self.alpha}>"

    def _apply(self, op: str, table: Data | None, options: dict[str, Any], **fields: Any) -> Reply:
        given, names = resolve(table, options, self.summary.get("folds", 0))
        return call(self._PREFIX + op, given, handle=self._handle, names=names, **fields)
