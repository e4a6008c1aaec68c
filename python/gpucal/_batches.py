"""Telling a list of batches from a list of rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpucal import _arrays, _arrow, _frames, _resident


def shape_of(data: Any) -> tuple[int, ...]:
    """Return the shape of an array, or that of a nested list by its first items."""
    if isinstance(data, list | tuple):
        return (len(data), *(shape_of(data[0]) if data else ()))
    if _arrow.is_column(data):
        first = data[0] if len(data) else None
        row: Any = getattr(first, "values", first)  # of a pyarrow scalar
        return (len(data), len(row)) if _arrow.is_column(row) else (len(data),)
    if hasattr(data, "shape"):
        return tuple(data.shape or ())
    if _resident.is_on_cuda(data):
        return _resident.take("a batch", data).shape
    if hasattr(data, "__dlpack__"):
        return _arrays.as_array("a batch", data)[0].shape
    return ()


def are_batches(name: str, items: Sequence[Any], rows: int | None) -> bool:
    """Report whether a list's items are batches. `rows` is what another input has, if known."""
    if not items or not shape_of(items[0]):
        return False
    if _frames.is_frame(items[0]) or (name == "labels" and _resident.is_on_cuda(items[0])):
        return True
    wide = name in ("outputs", "features", "class_ids")
    if wide and isinstance(items[0], list | tuple) and len(shape_of(items[0])) == 1 and items[0]:
        return False
    shapes = {shape_of(item) for item in items}
    if () in shapes:
        return False
    if len(shapes) > 1:
        # Vectors that are as many as the rows are ragged rows, which is an error.
        return any(len(shape) > 1 for shape in shapes) or len(items) != rows or not wide

    (shape,) = shapes
    if any(n != 1 for n in shape[1:]):
        return True
    # Equal vectors are the rows of a matrix, or the batches of a column.
    if rows is not None and rows in (len(items), len(items) * shape[0]):
        return rows != len(items)
    if wide:
        return len(shape) > 1 and shape[0] > 2
    return not (name == "labels" and shape[0] > 1 and all(map(_is_one_hot, items)))


def _is_one_hot(item: Any) -> bool:
    row = _arrays.as_array("labels", item)[0]
    return bool(row.dtype.kind in "fiub" and np.count_nonzero(row) == 1)
