"""Viewing the columns of pyarrow and polars, a chunk at a time."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpucal._arrays import is_a, ragged
from gpucal._errors import Error


def is_column(data: object) -> bool:
    """Report whether `chunks` can take it."""
    return is_a(data, "pyarrow", "Array", "ChunkedArray") or is_a(data, "polars", "Series")


def chunks(name: str, column: Any) -> list[NDArray[Any]]:
    """Return one array or more. Those of a column of lists are matrices."""
    polars = is_a(column, "polars", "Series")
    parts = column.get_chunks() if polars else getattr(column, "chunks", [column])
    arrays: list[NDArray[Any]] = []
    first = 0
    for part in filter(len, parts):
        values, lists = _from_polars(part) if polars else _from_pyarrow(part)
        if lists is not None:
            width = arrays[0].shape[1] if arrays else int(lists[0][0])
            _check_lists(name, first, width, *lists)
            values = values.reshape(len(part), width, *values.shape[1:])
        arrays.append(values)
        first += len(part)
    return arrays or [_empty(column, polars)]


# The length of each list, which is -1 for a null, and which of all their values are null, if any.
_Lists = tuple[NDArray[Any], NDArray[np.bool_] | None]


def _from_pyarrow(part: Any) -> tuple[NDArray[Any], _Lists | None]:
    part = getattr(part, "storage", part)  # of an extension type, such as a tensor
    if hasattr(part, "dictionary_decode"):
        part = part.dictionary_decode()
    if not hasattr(part, "value_lengths"):
        if sys.modules["pyarrow"].types.is_decimal(part.type):
            part = part.cast("float64")
        return part.to_numpy(zero_copy_only=False), None
    values, lengths = part.flatten(), part.value_lengths().fill_null(-1).to_numpy()
    nulls = values.is_null().to_numpy(zero_copy_only=False) if values.null_count else None
    return values.to_numpy(zero_copy_only=False), (lengths, nulls)


def _from_polars(part: Any) -> tuple[NDArray[Any], _Lists | None]:
    polars = sys.modules["polars"]
    if not isinstance(part.dtype, polars.List | polars.Array):
        return (part.cast(polars.Float64) if part.dtype.is_decimal() else part).to_numpy(), None
    lists = part.list if isinstance(part.dtype, polars.List) else part.arr
    values, lengths = part.explode(), lists.len().cast(polars.Int64).fill_null(-1).to_numpy()
    nulls = values.is_null().to_numpy() if values.null_count() else None
    return values.to_numpy(), (lengths, nulls)


def _check_lists(
    name: str, first: int, width: int, lengths: NDArray[Any], nulls: NDArray[np.bool_] | None
) -> None:
    if (bad := (lengths != width) | (lengths <= 0)).any():
        row = int(bad.argmax())
        if lengths[row] > 0:
            raise Error(ragged(name, first + row, lengths[row], width))
        problem = "is null" if lengths[row] else "is empty"
    elif nulls is not None:
        row, problem = int(nulls.argmax()) // width, "holds a null"
    else:
        return
    raise Error(f"{name}: row {first + row} {problem}; fill it in, or drop the row")


def _empty(column: Any, polars: bool) -> NDArray[Any]:
    if polars:
        values, lists = _from_polars(column)
        width = getattr(column.dtype, "size", 0)
    else:
        values, lists = _from_pyarrow(sys.modules["pyarrow"].array([], column.type))
        width = getattr(column.type, "list_size", 0)
    return np.empty((0, width) if lists and width else 0, values.dtype)
