"""The calibrators that end in a decision on each row. docs/decisions.md describes them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpucal import _keywords as groups
from gpucal._engine import Reply, call
from gpucal._errors import Error
from gpucal._figures import Figures, typed
from gpucal._options import Common, check
from gpucal._stored import Stored
from gpucal._types import Data, Level, Path, Unpack

Kind = TypeVar("Kind", bound="_Decider")


class _Calibrating(Common, total=False):
    """What both tasks take."""

    alpha: Level | Sequence[Level] | None
    normalize: bool | None
    seed: int | None


class Accepting(_Calibrating, total=False):
    """What the task accept takes."""

    delta: float | None
    temperature: float | Literal["auto"] | None
    vector_scaling: bool | None
    tune_rows: int | None


class Detecting(_Calibrating, total=False):
    """What the task outlier takes."""

    score: Literal["energy", "msp"] | None
    temperature: float | None


class _Predicting(Common, total=False):
    """How to read the rows, and the level to use."""

    alpha: Level | None


class _Writing(_Predicting, groups.Identifying):
    """The same, with the row ids to write."""


class _Evaluating(_Predicting, total=False):
    """The same, with the report to write."""

    report: Path | None


@dataclass(frozen=True, eq=False)
class Answers:
    """Each row's top class, its probability, and whether that reaches the cut."""

    classes: NDArray[np.int32]
    confidence: NDArray[np.float64]
    accepted: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.accepted)


@dataclass(frozen=True, eq=False)
class Outliers:
    """Each row's conformal p-value, and whether it is flagged among the rows of its call."""

    p_value: NDArray[np.float64]
    outlier: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.outlier)


class _Decider(Stored):
    """What both tasks share."""

    _PREFIX: ClassVar[str] = "decider_"
    _TASK: ClassVar[str]

    summary: Figures
    """What `gpucal calibrate --json` prints."""
    class_names: list[str] | None

    def __init__(self, described: dict[str, Any]) -> None:
        super().__init__(described)
        self.summary = typed(Figures, described["summary"])
        self.class_names = described["class_names"]

    @classmethod
    def load(cls: type[Kind], path: Path) -> Kind:
        """Read a calibrator of this task that this package or the command line saved."""
        loaded = cls._load(path)
        if (task := loaded.summary.task) != cls._TASK:
            raise Error(
                f"{os.fspath(path)}: it is a calibrator for the task {task}; "
                f"read it with gpucal.{DECIDERS[task].__name__}.load"
            )
        return loaded

    @property
    def rows(self) -> int:
        """The number of calibration rows."""
        return int(self.summary.rows)

    @property
    def alpha(self) -> float:
        """The first level."""
        return float(self.summary.levels[0].alpha)

    def predict_to(self, outputs: Data, path: Path, **options: Unpack[_Writing]) -> Figures:
        """Stream the decisions, and any row `ids`, to a .jsonl, .csv, .parquet or .npz file."""
        given = check(options, _Writing)
        reply = self._apply("predict_file", outputs, given, path=os.fspath(path))
        return typed(Figures, reply.value)

    def __repr__(self) -> str:
        return f"<gpucal.{type(self).__name__}: {self.rows} rows, alpha {self.alpha}>"

    def _evaluate(self, outputs: Data, labels: Data | None, options: dict[str, Any]) -> Figures:
        return typed(Figures, self._apply("evaluate", outputs, options | {"labels": labels}).value)

    def _apply(self, op: str, outputs: Data, options: dict[str, Any], **fields: Any) -> Reply:
        given = options | {"outputs": outputs}
        return call(self._PREFIX + op, given, handle=self._handle, **fields)


class Acceptor(_Decider):
    """Accepts a row's top class if it is confident enough. From `calibrate(task="accept")`.

    At most alpha of the accepted rows are wrong, except with probability delta over the
    calibration rows. It never changes, can be pickled, and may be used by several threads at once.
    """

    _TASK: ClassVar[str] = "accept"

    @property
    def cut(self) -> float:
        """The least confidence that the first level accepts, which is inf if it accepts nothing."""
        return float(self.summary.levels[0].cut)

    def predict(self, outputs: Data, **options: Unpack[_Predicting]) -> Answers:
        """Decide on each row. A row's decision does not depend on the other rows."""
        arrays = self._apply("predict", outputs, check(options, _Predicting)).arrays
        return Answers(
            arrays[0].view(np.int32), arrays[1].view(np.float64), arrays[2].view(np.bool_)
        )

    def evaluate(
        self, outputs: Data, labels: Data | None = None, **options: Unpack[_Evaluating]
    ) -> Figures:
        """Measure the decisions against true labels: `accepted_share`, `error_rate` and more.

        `ignore_label` and `label_base` default to those that this object was calibrated with.
        """
        given = self._described.get("labeling", {}) | check(options, _Evaluating)
        return self._evaluate(outputs, labels, given)


class Detector(_Decider):
    """Flags rows that are unlike its inliers. From `calibrate(task="outlier")`.

    On average, at most alpha of the rows that one call flags are inliers. It never changes, can
    be pickled, and may be used by several threads at once.
    """

    _TASK: ClassVar[str] = "outlier"

    def predict(self, outputs: Data, **options: Unpack[_Predicting]) -> Outliers:
        """Flag the outliers among these rows.

        The guarantee is over the rows of this call, so give a job's batches as one list.
        """
        arrays = self._apply("predict", outputs, check(options, _Predicting)).arrays
        return Outliers(arrays[3].view(np.float64), arrays[4].view(np.bool_))

    def evaluate(
        self, outputs: Data, labels: Data | None = None, **options: Unpack[_Evaluating]
    ) -> Figures:
        """Measure `false_discovery_share` and `power`, given labels that are 1 for an outlier."""
        return self._evaluate(outputs, labels, check(options, _Evaluating))


DECIDERS: dict[str, type[Acceptor] | type[Detector]] = {"accept": Acceptor, "outlier": Detector}
