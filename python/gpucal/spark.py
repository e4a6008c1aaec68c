"""Calibrate, predict and evaluate on a Spark DataFrame, with the single-process result.

The outputs are an array column. A row's random draw follows from its id, a distinct integer, so
retries and partitioning change nothing. Repeated ids are refused, unless the sets do not depend on
them. Only counts reach the driver. Every executor needs this package.
"""

from __future__ import annotations

import json
import pickle
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

try:
    from pyspark import StorageLevel
    from pyspark.errors import PythonException
    from pyspark.sql import DataFrame, types
    from pyspark.sql import functions as sql

    from gpucal import _executor
except ImportError as error:
    raise ImportError(f"{error}; install gpucal with its extra [spark]") from error

from gpucal._accumulator import Accumulator
from gpucal._calibrator import Calibrator, made_with
from gpucal._engine import call
from gpucal._errors import Error, OptionError, warn
from gpucal._figures import Evaluation, typed
from gpucal._options import Common, Method, Streaming, check, frozen
from gpucal._types import Path, Unpack

__all__ = ["calibrate", "evaluate", "predict"]

# The most leading rows that the engine judges the kind of the outputs by.
_HEAD_ROWS = 1024
# Tallies are added up in so many tasks, whose sums the driver adds.
_TALLY_TASKS = 8


@contextmanager
def _own_errors() -> Iterator[None]:
    """Raise a task's gpucal.Error as one on the driver."""
    try:
        yield
    except PythonException as error:
        if not (found := re.search(r"^\s*gpucal\._errors\.(Option)?Error: (.*)", str(error), re.M)):
            raise
        raise (OptionError if found[1] else Error)(found[2]) from error


@_own_errors()
def calibrate(
    frame: DataFrame,
    *,
    outputs: str = "logits",
    labels: str = "label",
    row_id: str = "row_id",
    groups: str | None = None,
    **options: Unpack[Method],
) -> Calibrator:
    """Calibrate on the named columns. The outputs are scored in one pass.

    With ids 0 to n - 1, the result is that of `gpucal.calibrate` on the rows in that order.
    """
    given = frozen(check(options, Method))
    method = {key: given.pop(key) for key in list(given) if key not in Common.__optional_keys__}
    if "auto" in [value for value in method.values() if isinstance(value, str)]:
        raise OptionError("tune with gpucal.calibrate on other rows, and give Spark the values")
    if method.get("by") == "cluster" or method.get("keep_scores"):
        raise OptionError("by='cluster' and keep_scores need all the scores; use gpucal merge")
    if "units" in method or method.get("task") == "multilabel":
        raise OptionError("a guarantee on units needs all the scores; use gpucal score and merge")
    if (groups is not None) != (method.get("by", "group" if groups else None) == "group"):
        raise OptionError("by='group' and groups go together: name the column, and no other by")
    Accumulator(**(method | given)).close()  # Bad options fail here, and not in a task.
    rows = _rows(frame, given, outputs=outputs, labels=labels, row_index=row_id, groups=groups)

    needed = _needed(frame, rows)
    head = needed.orderBy(_column(row_id)).limit(_HEAD_ROWS).coalesce(1)
    settled = head.mapInArrow(partial(_executor.settle, rows, method), "template binary").first()
    if settled is None:
        raise Error("the DataFrame has no rows; give at least one")
    template: Calibrator = pickle.loads(settled.template)
    _check_ids(template, frame, row_id)

    schema = "score double, stratum int, name string, top int"
    scored = needed.mapInArrow(partial(_executor.score, rows, template), schema)
    scored.persist(StorageLevel.MEMORY_AND_DISK)
    try:
        described = _select(template, scored)
        described["summary"]["accuracy"] = _accuracy(scored, template.classes)
        return made_with(described, given)
    finally:
        scored.unpersist()


def _check_ids(calibrator: Calibrator, frame: DataFrame, row_id: str) -> None:
    """Refuse rows that would share a random draw. This reads only the ids."""
    if not calibrator._draws_by_index():
        return
    if frame.isStreaming:
        warn(
            f"the ids of a stream cannot be checked; keep {row_id!r} distinct, since rows with "
            "one id share a random draw, or calibrate with draws='content'"
        )
        return
    ids = frame.select(_column(row_id).alias("id")).where("id is not null")
    repeated = ids.groupBy("id").count().where("count > 1").orderBy("id").first()
    if repeated is not None:
        raise Error(
            f"column {row_id!r} has the id {repeated.id} in {repeated['count']} rows, which would "
            "share a random draw and so lose the guarantee; give each row a distinct id, such as "
            "xxhash64 of its key, or calibrate with draws='content'"
        )


def _accuracy(scored: DataFrame, classes: int) -> float:
    """Return the top-1 accuracy, and warn if it suggests that the labels are not these rows'."""
    # Each row counts once as a label, once as a top class, and once for how far those are apart.
    counted = "stratum", "top", f"pmod(stratum - top, {classes})"
    cells = scored.where("stratum >= 0").selectExpr(f"posexplode(array({', '.join(counted)}))")
    counts = np.zeros((len(counted), classes), np.int64)
    for figure, value, count in cells.groupBy("pos", "col").count().collect():
        counts[figure, value] = count
    labels, tops, apart = counts.tolist()
    matches = [apart[0], 0, 0, apart[1], apart[-1]]  # The rows have no order to be shifted in.
    totals = {"rows": sum(labels), "hits": apart[0], "labels": labels, "tops": tops}
    return float(call("agreement", agreement=totals | {"matches": matches}).value)


def _select(template: Calibrator, scored: DataFrame) -> dict[str, Any]:
    """Find the thresholds by rounds of histograms, and return the engine's description."""
    by, session = template.summary.get("by"), scored.sparkSession
    stratum = sql.col("stratum") if by == "class" else sql.least("stratum", sql.lit(0))
    strata = scored.groupBy(stratum.alias("stratum"), "name").count().collect()
    used = [row for row in strata if row.stratum >= 0]
    if not used:
        raise Error("every row has an ignored label, which leaves no rows; check ignore_label")
    scores, names = scored.where("stratum >= 0"), None
    places = [row.stratum for row in used]
    if by == "group":
        spellings = [row["name"] for row in used]
        names, places = call("groups", names=spellings).value
        pairs = list(zip(places, spellings, strict=True))
        numbers = session.createDataFrame(pairs, "stratum int, name string")
        scores = scores.drop("stratum").join(sql.broadcast(numbers), "name")
    counts = [0] * (template.classes if by == "class" else max(places) + 1)
    for place, row in zip(places, used, strict=True):
        counts[place] += row["count"]

    answers: list[Any] = []
    while True:
        step = call("select", arrays=answers, handle=template._handle, names=names, counts=counts)
        if "question" not in step.value:
            break
        question = session.sparkContext.broadcast(json.dumps(step.value["question"]).encode())
        count = partial(_executor.count, question)
        cells = scores.select("score", "stratum").mapInArrow(count, "cell long, count long")
        table = cells.groupBy("cell").sum("count").toArrow().sort_by("cell")
        answers += [np.ascontiguousarray(column) for column in table.columns]
        question.unpersist()
    described: dict[str, Any] = step.value
    described["summary"]["ignored"] = sum(row["count"] for row in strata if row.stratum < 0)
    return described


def predict(
    calibrator: Calibrator,
    frame: DataFrame,
    *,
    outputs: str = "logits",
    row_id: str = "row_id",
    groups: str | None = None,
    weights: str | None = None,
    column: str = "set",
    **options: Unpack[Streaming],
) -> DataFrame:
    """Return the frame with a further `column`: each row's classes, most probable first."""
    if column in frame.columns:
        raise OptionError(f"the DataFrame has a column {column!r}; name another with column=")
    columns = {"outputs": outputs, "row_index": row_id, "groups": groups, "weights": weights}
    rows = _rows(frame, check(options, Streaming), **columns)
    _check_ids(calibrator, frame, row_id)
    added = types.StructField(column, types.ArrayType(types.IntegerType()))
    schema = types.StructType([*frame.schema.fields, added])
    return frame.mapInArrow(partial(_executor.predict, rows, calibrator, column), schema)


@_own_errors()
def evaluate(
    calibrator: Calibrator,
    frame: DataFrame,
    *,
    outputs: str = "logits",
    labels: str = "label",
    row_id: str = "row_id",
    groups: str | None = None,
    weights: str | None = None,
    report: Path | None = None,
    **options: Unpack[Streaming],
) -> Evaluation:
    """Return what `Calibrator.evaluate` does. The driver writes any `report`."""
    given = calibrator._labeling() | check(options, Streaming)
    columns = {"outputs": outputs, "row_index": row_id, "groups": groups, "weights": weights}
    rows = _rows(frame, given, labels=labels, **columns)
    _check_ids(calibrator, frame, row_id)
    tallies = (
        _needed(frame, rows)
        .mapInArrow(partial(_executor.tally, rows, calibrator), "tally string")
        .repartition(_TALLY_TASKS)
        .mapInArrow(partial(_executor.add_tallies, calibrator), "tally string")
    )
    parts = [json.loads(row.tally) for row in tallies.collect()]
    judged = call("judge", given | {"report": report}, handle=calibrator._handle, tallies=parts)
    return typed(Evaluation, judged.value)


def _column(name: str) -> Any:
    return sql.col("`" + name.replace("`", "``") + "`")


def _needed(frame: DataFrame, rows: _executor.Rows) -> DataFrame:
    return frame.select(*map(_column, dict.fromkeys(rows.columns.values())))


def _rows(frame: DataFrame, options: dict[str, Any], **names: str | None) -> _executor.Rows:
    """Check the columns' types on the driver, where an error is plain to read."""
    if unusable := options.keys() & {"first_row", "shard", "progress"}:
        raise OptionError(f"{unusable.pop()} does not apply on Spark")
    columns = {key: name for key, name in names.items() if name is not None}
    words = types.IntegralType, types.StringType, types.BooleanType
    numbers = types.IntegralType, types.FloatType, types.DoubleType
    wanted: dict[str, tuple[tuple[type, ...], str]] = {
        "outputs": (numbers, "an array of floats; pyspark.ml.functions has vector_to_array"),
        "row_index": ((types.IntegralType,), "integers, such as xxhash64 of a distinct key"),
        "labels": (words + numbers, "class indices or names"),
        "groups": (words, "integers or strings"),
        "weights": (numbers, "numbers"),
    }
    for key, name in columns.items():
        if name not in frame.columns:
            keyword = key.replace("row_index", "row_id")
            raise Error(f"there is no column {name!r}; name one of {frame.columns} with {keyword}=")
        kind = frame.schema[name].dataType
        element = getattr(kind, "elementType", None) if key == "outputs" else kind
        if not isinstance(element, wanted[key][0]):
            raise Error(f"column {name!r} is {kind.simpleString()}; give {wanted[key][1]}")
    # Spark gives each task a core.
    return _executor.Rows(columns, {"threads": 1} | options)
