"""Making, keeping and applying a calibrator."""

from __future__ import annotations

import os
import pathlib
from collections.abc import Mapping
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from gpucal import _huggingface, _inputs, _label_lists, _mask, _quick, _resident
from gpucal._decider import DECIDERS, Accepting, Acceptor, Detecting, Detector
from gpucal._engine import Reply, call
from gpucal._errors import Error, warn
from gpucal._figures import Evaluation, Level, SetSummary, Summary, typed
from gpucal._options import Calibrating, Evaluating, Predicting, Streaming, check, frozen
from gpucal._sets import Sets
from gpucal._stored import Stored
from gpucal._stream import FEW_ROWS, Stream
from gpucal._types import Data, Mask, Path, Unpack

# A calibrator keeps the engine's form of so many sets of options.
_MOST_SESSIONS = 16
_SCALARS = (str, int, float, bool)


@overload
def calibrate(
    outputs: Data, labels: Data | None = None, **options: Unpack[Calibrating]
) -> Calibrator: ...
@overload
def calibrate(
    outputs: Data,
    labels: Data | None = None,
    *,
    task: Literal["accept"],
    **options: Unpack[Accepting],
) -> Acceptor: ...
@overload
def calibrate(
    outputs: Data, *, task: Literal["outlier"], **options: Unpack[Detecting]
) -> Detector: ...
def calibrate(  # type: ignore[misc]
    outputs: Data, labels: Data | None = None, **options: Unpack[Calibrating]
) -> Calibrator | Acceptor | Detector:
    """Calibrate on a model's outputs for rows that it was not trained on, and their labels.

    A set then holds the true label with probability at least 1 - alpha, for rows exchangeable
    with these. Without `labels`, they are sought in the files of the outputs.

    Outputs may have more axes, as images and sequences do. The guarantee is then on a new image's
    or sequence's expected share of missed positions.

    The task "accept" gives an `Acceptor`, and "outlier", which takes no labels, a `Detector`.
    """
    given = check(options, Calibrating)
    if given.get("task") == "multilabel":
        labels = _label_lists.as_labels(labels)
    inputs = {"outputs": outputs, "labels": labels}
    given |= frozen(_labeling(given))
    if kind := DECIDERS.get(str(given.get("task"))):
        if kind is Detector and labels is None:
            del inputs["labels"]
        return kind(
            call("decider_calibrate", given | inputs).value | {"labeling": _labeling(given)}
        )
    return made_with(call("calibrate", given | inputs).value, given)


def _labeling(options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: options[key] for key in ("ignore_label", "label_base") if key in options}


def made_with(described: dict[str, Any], options: Mapping[str, Any]) -> Calibrator:
    """Return a calibrator that remembers how its labels were read."""
    return Calibrator(described | {"labeling": frozen(_labeling(options))})


def load(path: Path) -> Calibrator:
    """Read a calibrator that this package or the command line saved.

    This does not start the engine, so workers that are forked afterwards can use the calibrator.
    """
    return Calibrator._load(path)


def _unpickle(text: bytes) -> Calibrator:
    """Pickles of the first release call this."""
    return Calibrator._from_text(text, "")


class Calibrator(Stored):
    """All that prediction needs, from `calibrate` or `load`.

    It never changes, can be pickled, and may be used by several threads at once.
    """

    summary: Summary
    """What `gpucal calibrate --json` prints."""
    class_names: list[str] | None

    def __init__(self, described: dict[str, Any]) -> None:
        super().__init__(described)
        self.summary = typed(Summary, described["summary"])
        self.class_names = described["class_names"]
        self._classes, self._crossed = self.summary.classes, "folds" in self.summary
        self._sessions: dict[object, _quick.Session] = {}

    @property
    def rows(self) -> int:
        """The number of calibration rows."""
        return int(self.summary.rows)

    @property
    def classes(self) -> int:
        """The number of classes."""
        return self._classes

    @property
    def alpha(self) -> float:
        """The first miscoverage level."""
        return float(self.levels[0].alpha)

    @property
    def levels(self) -> list[Level]:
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
    def units(self) -> int | None:
        """The number of images, sequences or other units, if the guarantee is on those."""
        return self.summary.get("units")

    @property
    def cut(self) -> float:
        """For the task multilabel, the least value that the first level keeps."""
        if self.summary.get("task") != "multilabel":
            raise AttributeError("only the task multilabel has a cut; see .threshold")
        return 0 - self.threshold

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
        first_row = options.get("first_row")
        if (batch := self._small(outputs)) and (first_row is None or _quick.is_index(first_row)):
            others = {key: value for key, value in options.items() if key != "first_row"}
            if session := self._session(others):
                return self._sets(
                    *session.predict(batch, -1 if first_row is None else first_row, 0)
                )
        return self._predict(outputs, check(options, Predicting))

    @overload
    def predict_mask(self, outputs: Data, *, out: Mask, **options: Unpack[Predicting]) -> Mask: ...
    @overload
    def predict_mask(self, outputs: Data, **options: Unpack[Predicting]) -> Any: ...
    def predict_mask(self, outputs: Data, *, out: Any = None, **options: Unpack[Predicting]) -> Any:
        """Return the sets as a boolean mask in the shape of the outputs, in `out` if that is given.

        Without `out`, the mask is a tensor on the GPU of the outputs, or else a NumPy array.
        """
        return self._predict_mask(outputs, out, check(options, Predicting))[0]

    def stream(self, **options: Unpack[Streaming]) -> Stream:
        """Start predicting a batch at a time."""
        return Stream(self, check(options, Streaming))

    def predict_to(
        self, outputs: Data, path: Path, *, ids: Data | None = None, **options: Unpack[Predicting]
    ) -> SetSummary:
        """Stream the sets, and any row ids, to a .jsonl, .csv, .npz, .npy or .parquet file."""
        given = check(options, Predicting) | {"ids": ids}
        return typed(
            SetSummary, self._apply("predict_file", outputs, given, path=os.fspath(path)).value
        )

    def p_values(self, outputs: Data, **options: Unpack[Predicting]) -> NDArray[np.float64]:
        """Return a conformal p-value for each row and class. This needs `keep_scores=True`."""
        (values,) = self._apply("p_values", outputs, check(options, Predicting)).arrays
        return values.view(np.float64).reshape(-1, self.classes)

    def evaluate(
        self, outputs: Data, labels: Data | None = None, **options: Unpack[Evaluating]
    ) -> Evaluation:
        """Measure the sets against true labels: `coverage`, `mean_size`, `verdict` and more.

        `ignore_label` and `label_base` default to those that this object was calibrated with.
        A calibrator that was loaded from a file does not know them.
        """
        if self.summary.get("task") == "multilabel":
            labels = _label_lists.as_labels(labels)
        own = check(options, Evaluating) | {"labels": labels}
        given = self._labeling() | own
        try:
            return typed(Evaluation, self._apply("evaluate", outputs, given).value)
        except Error as error:
            inherited = given.get("label_base") == 1 and "label_base" not in own
            if not (inherited and "has label 0," in str(error) and _can_reread(outputs, labels)):
                raise
        reply = self._apply("evaluate", outputs, given | {"label_base": 0})
        warn(
            "these labels include 0, so they are counted from 0, although the calibration labels "
            "counted from 1; pass label_base=0 to confirm that"
        )
        return typed(Evaluation, reply.value)

    def __repr__(self) -> str:
        s = self.summary
        outcome = f"by {s.by}" if "by" in s else f"threshold {self.threshold:.6g}"
        shape = f"{s.rows} rows of {s.classes} classes"
        return f"<gpucal.Calibrator: {s.score} on {shape}, alpha {self.alpha}, {outcome}>"

    def _labeling(self) -> dict[str, Any]:
        return dict(self._described.get("labeling", {}))

    def _small(self, outputs: Data) -> _quick.Matrix | None:
        return (
            None if self._crossed or self._classes == 1 else _quick.matrix(outputs, self._classes)
        )

    def _session(self, options: Mapping[str, object]) -> _quick.Session | None:
        """Return the session of some options, or None if they need the general call."""
        key: object = ()
        if options:
            if "progress" in options or not options.keys() <= Streaming.__optional_keys__:
                return None
            if not all(value is None or type(value) in _SCALARS for value in options.values()):
                return None
            key = repr(options)
        if (session := self._sessions.get(key)) is None:
            if len(self._sessions) >= _MOST_SESSIONS:
                self._sessions.clear()
            session = self._sessions[key] = _quick.Session(self._handle, dict(options))
        return session

    def _sets(self, indptr: NDArray[np.int64], indices: NDArray[np.int32]) -> Sets:
        return Sets(indptr, indices, self._classes, self.class_names)

    def _draws_by_index(self) -> bool:
        """Report whether a row's set depends on its number."""
        return bool(self._described["draws_by_index"])

    def _kind_for(self, rows: int) -> dict[str, Any]:
        """Return the options that keep a small piece of a job from being judged by its looks."""
        return {"input": self.summary.input} if rows < FEW_ROWS else {}

    def _apply(self, op: str, outputs: Any, options: dict[str, Any], **fields: Any) -> Reply:
        if self._crossed and not (_inputs.is_files(outputs) or _inputs.is_frame(outputs)):
            if getattr(_huggingface.outputs_in(outputs), "ndim", 3) < 3:
                folds = self.summary.folds
                raise Error(f"CV+ takes a list with the outputs of each of its {folds} models")
            outputs = _inputs.PerFold(outputs)
        return call(op, options | {"outputs": outputs}, handle=self._handle, **fields)

    def _predict_mask(
        self, outputs: Any, out: Any, options: dict[str, Any], **fields: Any
    ) -> tuple[Any, int]:
        """Return the mask, and the number of its rows."""
        if out is None:
            out = _mask.beside(_huggingface.outputs_in(outputs), self._classes)
        if _resident.is_on_cuda(out):
            return out, self._apply("predict_mask", outputs, options | {"out": out}, **fields).value
        sets = self._predict(outputs, options, **fields)
        if out is None:
            return sets.to_mask(), len(sets)
        _mask.write_through_host(sets, out)
        return out, len(sets)

    def _predict(self, outputs: Data, options: dict[str, Any], **fields: Any) -> Sets:
        reply = self._apply("predict", outputs, options, **fields)
        sets = self._sets(reply.arrays[0].view(np.int64), reply.arrays[1].view(np.int32))
        if reply.value:
            sets._shapes = [tuple(shape) for shape in reply.value["shapes"]]
            sets.class_axis = reply.value["class_axis"] or None
        if self.summary.get("class_ids"):  # The classes are those named, or else those seen.
            sets.classes = len(self.class_names or ()) or int(sets.indices.max(initial=-1)) + 1
            axis = sets.class_axis or 1
            sets._shapes = [(*s[:axis], sets.classes, *s[axis + 1 :]) for s in sets._shapes]
        return sets


def _can_reread(*inputs: Any) -> bool:
    """Report whether none of the inputs is a pipe."""
    for data in inputs:
        for item in data if isinstance(data, list | tuple) and _inputs.is_files(data) else [data]:
            if isinstance(item, str | os.PathLike):
                for path in (os.fspath(item), os.fspath(item).rpartition(":")[0]):
                    if path == "-" or pathlib.Path(path).is_fifo():
                        return False
    return True
