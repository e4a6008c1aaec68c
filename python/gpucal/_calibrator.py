"""Making, keeping and applying a calibrator."""

import os
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from gpucal import _inputs
from gpucal._engine import Reply, call
from gpucal._errors import Error
from gpucal._figures import Figures, figures
from gpucal._options import Calibrating, Evaluating, Predicting, Streaming, check
from gpucal._sets import Sets
from gpucal._stored import Stored
from gpucal._types import Data, Path

# A batch of fewer rows may look like the other kind of output by chance.
_FEW_ROWS = 16


def calibrate(outputs: Data, labels: Data = None, **options: Unpack[Calibrating]) -> "Calibrator":
    """Calibrate on a model's outputs for rows that it was not trained on, and their labels.

    A set then holds the true label with probability at least 1 - alpha, for rows exchangeable
    with these. Without `labels`, they are sought in the files of the outputs.
    """
    inputs = {"outputs": outputs, "labels": labels}
    return Calibrator(call("calibrate", check(options, Calibrating) | inputs).value)


def load(path: Path) -> "Calibrator":
    """Read a calibrator that this package or the command line saved.

    This does not start the engine, so workers that are forked afterwards can use the calibrator.
    """
    return Calibrator._load(path)


def _unpickle(text: bytes) -> "Calibrator":
    """Pickles of the first release call this."""
    return Calibrator._from_text(text, "")


class Calibrator(Stored):
    """All that prediction needs, from `calibrate` or `load`.

    It never changes, can be pickled, and may be used by several threads at once.
    """

    summary: Figures
    """What `gpucal calibrate --json` prints."""
    class_names: list[str] | None

    def __init__(self, described: dict[str, Any]) -> None:
        super().__init__(described)
        self.summary, self.class_names = figures(described["summary"]), described["class_names"]

    @property
    def rows(self) -> int:
        """The number of calibration rows."""
        return int(self.summary.rows)

    @property
    def classes(self) -> int:
        """The number of classes."""
        return int(self.summary.classes)

    @property
    def alpha(self) -> float:
        """The first miscoverage level."""
        return float(self.levels[0].alpha)

    @property
    def levels(self) -> list[Figures]:
        """The alpha, rank and threshold of each level, and of any groups in it."""
        return list(self.summary.levels)

    @property
    def threshold(self) -> float:
        """The largest score that the first level admits, which is inf with too few rows."""
        if "by" in self.summary:
            by = self.summary.by
            raise AttributeError(f"each {by} has its own threshold; see .thresholds")
        return float(self.levels[0].threshold)

    @property
    def thresholds(self) -> dict[str, float]:
        """The first level's threshold for each class, group or cluster, if it has them."""
        return {group.name: float(group.threshold) for group in self.levels[0].get("groups", ())}

    def predict(self, outputs: Data, **options: Unpack[Predicting]) -> Sets:
        """Return the set of each row. For CV+, `outputs` is a list with those of each fold.

        A row's random draw follows its number, counted from `first_row`, or its own values
        if the calibrator has `draws="content"`. So does that of a lone row with no `first_row`.
        For one batch after another, use `stream`.
        """
        return self._predict(outputs, check(options, Predicting))

    def stream(self, **options: Unpack[Streaming]) -> "Stream":
        """Start predicting a batch at a time."""
        return Stream(self, check(options, Streaming))

    def predict_to(
        self, outputs: Data, path: Path, *, ids: Data = None, **options: Unpack[Predicting]
    ) -> Figures:
        """Stream the sets, and any row ids, to a .jsonl, .csv, .npz or .parquet file."""
        given = check(options, Predicting) | {"ids": ids}
        return figures(self._apply("predict_file", outputs, given, path=os.fspath(path)).value)

    def p_values(self, outputs: Data, **options: Unpack[Predicting]) -> NDArray[np.float64]:
        """Return a conformal p-value for each row and class. This needs `keep_scores=True`."""
        (values,) = self._apply("p_values", outputs, check(options, Predicting)).arrays
        return values.view(np.float64).reshape(-1, self.classes)

    def evaluate(
        self, outputs: Data, labels: Data = None, **options: Unpack[Evaluating]
    ) -> Figures:
        """Measure the sets against true labels: `coverage`, `mean_size`, `verdict` and more."""
        given = check(options, Evaluating) | {"labels": labels}
        return figures(self._apply("evaluate", outputs, given).value)

    def __repr__(self) -> str:
        s = self.summary
        outcome = f"by {s.by}" if "by" in s else f"threshold {self.threshold:.6g}"
        shape = f"{s.rows} rows of {s.classes} classes"
        return f"<gpucal.Calibrator: {s.score} on {shape}, alpha {self.alpha}, {outcome}>"

    def _draws_by_index(self) -> bool:
        """Report whether a row's set depends on its number."""
        return bool(self._described["draws_by_index"])

    def _kind_for(self, rows: int) -> dict[str, Any]:
        """Return the options that keep a small piece of a job from being judged by its looks."""
        return {"input": self.summary.input} if rows < _FEW_ROWS else {}

    def _apply(self, op: str, outputs: Data, options: dict[str, Any], **fields: Any) -> Reply:
        if "folds" in self.summary and not (_inputs.is_files(outputs) or _inputs.is_frame(outputs)):
            if getattr(outputs, "ndim", 3) < 3:
                folds = self.summary.folds
                raise Error(f"CV+ takes a list with the outputs of each of its {folds} models")
            outputs = _inputs.PerFold(outputs)
        return call(op, options | {"outputs": outputs}, handle=self._handle, **fields)

    def _predict(self, outputs: Data, options: dict[str, Any], **fields: Any) -> Sets:
        indptr, indices = self._apply("predict", outputs, options, **fields).arrays
        return Sets(indptr.view(np.int64), indices.view(np.int32), self.classes, self.class_names)


class Stream:
    """Predictions whose batches continue the row index, and so equal those of one call."""

    next_row: int
    """The index of the next row. Save it to resume, with `stream(first_row=...)`."""

    def __init__(self, calibrator: Calibrator, options: dict[str, Any]) -> None:
        self._calibrator, self._options, self._begun = calibrator, options, False
        self.next_row = options.get("first_row", 0)

    def predict(self, outputs: Data, *, groups: Data = None, weights: Data = None) -> Sets:
        """Return the sets of the next batch."""
        options = self._options | {"groups": groups, "weights": weights, "first_row": self.next_row}
        if self._begun and not _inputs.is_files(outputs):
            options = self._calibrator._kind_for(len(outputs)) | options
        unnumbered = not self._begun and "first_row" not in self._options
        sets = self._calibrator._predict(outputs, options, new_stream=unnumbered)
        self.next_row, self._begun = self.next_row + len(sets), True
        return sets
