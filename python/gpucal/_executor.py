"""What Spark's executors do with their Arrow batches."""

import json
import pickle
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gpucal._calibrator import Calibrator, calibrate
from gpucal._engine import call
from gpucal._errors import Error

Batches = Iterator[Any]


@dataclass(frozen=True)
class Rows:
    """How to give a batch to the engine: the column of each input, and the user's options."""

    columns: dict[str, str]
    options: dict[str, Any]

    def inputs(self, batch: Any) -> dict[str, Any]:
        """Return the columns as arrays, which share the batch's memory where they can."""
        return {key: self._array(batch, key) for key in self.columns}

    def _array(self, batch: Any, key: str) -> NDArray[Any]:
        column = batch.column(self.columns[key])
        if column.null_count:
            self._refuse(batch, key, column.is_null(), "is null; fill it in, or drop the row")
        if key != "outputs":
            return np.asarray(column.to_numpy(zero_copy_only=False))
        widths = column.value_lengths().to_numpy()
        if (uneven := widths != widths[0]).any():
            self._refuse(batch, key, uneven, f"does not have the {widths[0]} values of another row")
        # A null among the values becomes NaN, which the engine refuses.
        values = np.asarray(column.flatten().to_numpy(zero_copy_only=False))
        return values.reshape(len(column), widths[0])

    def _refuse(self, batch: Any, key: str, bad: Any, problem: str) -> None:
        row_id = batch.column(self.columns["row_index"])[int(np.argmax(np.asarray(bad)))]
        raise Error(f"column {self.columns[key]!r} of the row with id {row_id} {problem}")

    def apply(self, calibrator: Calibrator, op: str, batch: Any, **fields: Any) -> Any:
        inputs = self.inputs(batch)
        options = calibrator._kind_for(len(batch)) | self.options | inputs
        try:
            return calibrator._apply(op, options.pop("outputs"), options, **fields)
        except Error as error:
            raise type(error)(_with_id(str(error), inputs["row_index"])) from None


def _with_id(message: str, ids: NDArray[Any]) -> str:
    """A row's place in a batch means nothing to the user."""
    return re.sub(
        r": row (\d+) ", lambda m: f": the row with id {ids[int(m[1])]} ", message, count=1
    )


def _filled(batches: Batches) -> Batches:
    return (batch for batch in batches if len(batch))


def settle(rows: Rows, method: dict[str, Any], batches: Batches) -> Batches:
    """Yield a calibrator that has the job's settings, from its first rows and made-up labels."""
    if not (given := list(_filled(batches))):
        return
    head = pa.Table.from_batches(given).sort_by(rows.columns["row_index"]).combine_chunks()
    inputs = rows.inputs(head.to_batches()[0])
    # One-hot labels suit any class names.
    classes = max(2, inputs["outputs"].shape[1])
    labels = np.broadcast_to(np.arange(classes) == 0, (len(head), classes))
    groups = labels[:, 0] if "groups" in inputs else None
    options: Any = rows.options | method | {"ignore_label": None, "groups": groups}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            template = calibrate(inputs["outputs"], labels, **options)
    except Error as error:
        raise type(error)(_with_id(str(error), inputs["row_index"])) from None
    yield pa.record_batch({"template": [pickle.dumps(template)]})


def score(rows: Rows, template: Calibrator, batches: Batches) -> Batches:
    """Yield each row's score, class, top class and any group. An ignored row has class -1."""
    plain = Rows({k: v for k, v in rows.columns.items() if k != "groups"}, rows.options)
    for batch in _filled(batches):
        scores, classes = plain.apply(template, "scores", batch).arrays
        out = {"score": scores.view(np.float64), "stratum": classes.view(np.int32)}
        names = pa.nulls(len(batch), pa.string())
        if "groups" in rows.columns:
            names = batch.column(rows.columns["groups"]).cast(pa.string()).fill_null("")
        top = _top_classes(rows._array(batch, "outputs"), template.summary.input)
        yield pa.record_batch(out | {"name": names, "top": top})


def _top_classes(outputs: NDArray[Any], kind: str) -> NDArray[np.int32]:
    values = outputs.astype(np.float32, copy=False)  # as the engine ranks them
    if values.shape[1] == 1:
        return np.asarray(values[:, 0] > (0.5 if kind == "probs" else 0), np.int32)
    return np.asarray(values.argmax(axis=1), np.int32)


def count(shared: Any, batches: Batches) -> Batches:
    """Yield the cells of a round's histograms that are not empty. The question is broadcast."""
    text = np.frombuffer(shared.value, np.uint8)
    for batch in _filled(batches):
        arrays = [batch.column(name).to_numpy() for name in ("score", "stratum")]
        cells, counts = call("count", arrays=[*arrays, text]).arrays
        yield pa.record_batch({"cell": cells.view(np.int64), "count": counts.view(np.int64)})


def predict(rows: Rows, calibrator: Calibrator, column: str, batches: Batches) -> Batches:
    for batch in _filled(batches):
        indptr, indices = rows.apply(calibrator, "predict", batch).arrays
        offsets = pa.array(indptr.view(np.int64), pa.int32())
        yield batch.append_column(column, pa.ListArray.from_arrays(offsets, indices.view(np.int32)))


def tally(rows: Rows, calibrator: Calibrator, batches: Batches) -> Batches:
    """Yield one tally for the partition."""
    total: list[Any] = []
    for batch in _filled(batches):
        total = [rows.apply(calibrator, "tally", batch, tallies=total).value]
    yield from _tallies(total)


def add_tallies(calibrator: Calibrator, batches: Batches) -> Batches:
    total: list[Any] = []
    for batch in batches:
        for text in batch.column("tally").to_pylist():
            pair = [*total, json.loads(text)]
            total = [call("tally", handle=calibrator._handle, tallies=pair).value]
    yield from _tallies(total)


def _tallies(tallies: list[Any]) -> Batches:
    return (pa.record_batch({"tally": [json.dumps(each)]}) for each in tallies)
