"""Calibrating inside an inference loop, in one process or in several."""

from __future__ import annotations

import weakref
from collections.abc import Iterable
from typing import Any

import numpy as np

from gpucal import _keywords, _label_lists, _quick
from gpucal._calibrator import Calibrator, made_with
from gpucal._engine import call
from gpucal._library import release
from gpucal._options import Method, check, frozen
from gpucal._progress import Line
from gpucal._types import Data, Self, Unpack


class Accumulator:
    """Takes a batch at a time, and keeps only the score of each row.

    Its calibrator is the one that `calibrate` gives on all the rows at once. With several
    processes, give each its rank as `shard`, pickle them to one place, and `merge` them.
    """

    def __init__(self, **options: Unpack[Method]) -> None:
        given = frozen(check(options, Method))
        self._progress = given.pop("progress", None)
        self._start(given, None)

    def _start(self, options: dict[str, Any], state: bytes | None) -> None:
        arrays = [] if state is None else [np.frombuffer(state, np.uint8)]
        self._options, self._handle = options, call("accumulator", options, arrays).value
        self._close = weakref.finalize(self, release, self._handle)
        self._close.atexit = False

    @property
    def rows(self) -> int:
        """The number of rows that have been added, ignored ones included."""
        return int(call("rows", handle=self._handle).value)

    def add(
        self,
        outputs: Data,
        labels: Data | None = None,
        *,
        groups: Data | None = None,
        weights: Data | None = None,
        folds: Data | None = None,
        units: Data | None = None,
        class_ids: Data | None = None,
    ) -> None:
        """Score a batch, whose rows continue the row index."""
        plain = groups is None and weights is None and folds is None and units is None
        plain = plain and class_ids is None
        if plain and self._progress is None and _quick.add(self._handle, outputs, labels):
            return
        if self._options.get("task") == "multilabel":
            labels = _label_lists.as_labels(labels)
        # The line counts the rows of all the batches, and a user's own function those of one.
        line = self._progress if isinstance(self._progress, Line) else None
        batch = {"labels": labels, "groups": groups, "weights": weights, "folds": folds}
        batch |= {"units": units, "class_ids": class_ids}
        options = {"outputs": outputs, "progress": None if line else self._progress, **batch}
        rows = call("add", options, handle=self._handle).value
        if line:
            line(rows, -1)

    def calibrator(self) -> Calibrator:
        """Return the calibrator of the rows so far. More may be added afterwards."""
        if isinstance(self._progress, Line):
            self._progress.end()
        return made_with(call("finish", handle=self._handle).value, self._options)

    def close(self) -> None:
        """Free the scores now, and not when the object is collected."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> tuple[dict[str, Any], bytes]:
        return self._options, call("state", handle=self._handle).arrays[0].tobytes()

    def __setstate__(self, state: tuple[dict[str, Any], bytes]) -> None:
        self._progress = None
        self._start(*state)

    def __repr__(self) -> str:
        shard = f", shard {self._options['shard']}" if "shard" in self._options else ""
        state = f"{self.rows} rows" if self._close.alive else "closed"
        return f"<gpucal.Accumulator: {state}{shard}>"


def merge(
    accumulators: Iterable[Accumulator],
    *,
    rows: int | None = None,
    **options: Unpack[_keywords.Resources],
) -> Calibrator:
    """Return the calibrator of the rows of several accumulators, each with its own `shard`.

    Accumulators that overlap or have different options are refused. Give the size of the data set
    as `rows`: the rows that a `DistributedSampler` repeats as padding are then dropped, and any
    other difference is refused. Images and sequences count here as one row each.
    """
    given = list(accumulators)
    for place, each in enumerate(given):
        if not isinstance(each, Accumulator):
            kind = type(each).__name__
            raise TypeError(f"item {place} is a {kind}; give the Accumulator of each process")
    handles = np.array([each._handle for each in given], np.int64)
    merged = call("merge", check(options, _keywords.Resources) | {"rows": rows}, [handles])
    return made_with(merged.value, given[0]._options)
