"""Describing the columns of a frame. The engine chooses among them, as it does in a file."""

import itertools
import numbers
import sys
from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpucal import _arrays, _arrow
from gpucal._arrays import Buffer, is_a

# Copying this many values into one matrix is quicker than describing its columns one by one.
_FEW_VALUES = 1 << 22

# The names of adjacent columns and their matrix, or one name and its column.
_Group = tuple[list[str], Any]


def is_frame(data: object) -> bool:
    """Report whether it is a table with named columns."""
    if is_a(data, "pyarrow", "Table", "RecordBatch"):
        return True
    return hasattr(data, "to_numpy") and hasattr(data, "columns")


def names(frame: Any) -> list[str]:
    """Return what may name a column: the headers, and the named levels of a pandas index."""
    if is_a(frame, "pyarrow", "Table", "RecordBatch"):
        return list(frame.schema.names)
    levels = frame.index.names if is_a(frame, "pandas", "DataFrame") else ()
    return [str(name) for name in (*frame.columns, *levels) if name is not None]


def encode(name: str, frame: Any, buffers: list[Buffer], named: Collection[str]) -> dict[str, Any]:
    """Describe a frame. `named` are the columns that other inputs ask for."""
    columns: list[dict[str, Any]] = []
    for headers, data in _groups(frame, named):
        place = f"{name}:{headers[0]}"
        try:
            chunks = _arrow.chunks(place, data) if _arrow.is_column(data) else [np.asarray(data)]
            chunks = [_typed(chunk) for chunk in chunks]
            values = _arrays.encode_chunks(place, chunks, buffers)
            columns.append({"names": headers, "values": values})
        except (TypeError, ValueError) as error:
            # Passing over damaged outputs would let another column be taken for them.
            if _holds_float_rows(data):
                raise
            columns.append({"names": headers, "problem": str(error).removeprefix(f"{place}: ")})
    return {"rows": len(frame), "columns": columns}


def _groups(frame: Any, named: Collection[str]) -> Iterator[_Group]:
    if is_a(frame, "pandas", "DataFrame"):
        yield from _pandas_groups(frame)
        for level in frame.index.names:
            if level in named and level not in frame.columns:
                yield [level], frame.index.get_level_values(level).to_numpy()
    elif is_a(frame, "polars", "DataFrame"):
        yield from _polars_groups(frame, "")
    elif is_a(frame, "pyarrow", "Table", "RecordBatch"):
        yield from _pyarrow_groups(frame.schema.names, frame.columns)
    else:
        yield from (([str(header)], frame[header].to_numpy()) for header in frame.columns)


def _runs(dtypes: list[Any]) -> Iterator[tuple[int, int, Any]]:
    """Yield the start, end and type of each run of columns of one type."""
    start = 0
    for dtype, run in itertools.groupby(dtypes):
        stop = start + len(list(run))
        yield start, stop, dtype
        start = stop


def _pandas_groups(frame: Any) -> Iterator[_Group]:
    headers = [str(header) for header in frame.columns.tolist()]
    for start, stop, dtype in _runs(frame.dtypes.tolist()):
        plain = isinstance(dtype, np.dtype) and dtype.kind in "fiub"
        few = len(frame) * (stop - start) <= _FEW_VALUES
        if plain and stop - start > 1 and (few or _is_one_block(frame, start, stop)):
            run = frame if stop - start == len(headers) else frame.iloc[:, start:stop]
            yield headers[start:stop], run.to_numpy()
        else:
            for i in range(start, stop):
                yield [headers[i]], frame.iloc[:, i].to_numpy()


def _is_one_block(frame: Any, start: int, stop: int) -> bool:
    """Report whether a range of columns gives a view. Before pandas 3, slicing alone may copy."""
    first_row = frame.iloc[:1].iloc[:, start:stop].to_numpy()
    return bool(np.may_share_memory(first_row, frame.iloc[:, start].to_numpy()))


def _polars_groups(frame: Any, prefix: str) -> Iterator[_Group]:
    headers = [prefix + header for header in frame.columns]
    for start, stop, dtype in _runs(frame.dtypes):
        if dtype.is_float() and stop - start > 1 and len(frame) * (stop - start) <= _FEW_VALUES:
            run = frame if stop - start == len(headers) else frame[:, start:stop]
            yield headers[start:stop], run.to_numpy()
            continue
        for i in range(start, stop):
            if hasattr(dtype, "fields"):
                yield from _polars_groups(frame.to_series(i).struct.unnest(), f"{headers[i]}.")
            else:
                yield [headers[i]], frame.to_series(i)


def _pyarrow_groups(headers: list[str], columns: list[Any]) -> Iterator[_Group]:
    types = sys.modules["pyarrow"].types
    for start, stop, dtype in _runs([column.type for column in columns]):
        run = columns[start:stop]
        few = len(run) > 1 and len(run) * len(run[0]) <= _FEW_VALUES
        if few and types.is_floating(dtype):  # A null becomes NaN, which the engine refuses.
            yield headers[start:stop], np.array([c.to_numpy(zero_copy_only=False) for c in run]).T
            continue
        for header, column in zip(headers[start:stop], run, strict=True):
            if types.is_struct(dtype):
                members = [f"{header}.{field.name}" for field in dtype]
                yield from _pyarrow_groups(members, column.flatten())
            else:
                yield [header], column


def _typed(column: NDArray[Any]) -> NDArray[Any]:
    """Give a column of Python numbers the type that a file would store."""
    if column.dtype.kind != "O" or column.ndim != 1:
        return column
    if not all(isinstance(v, numbers.Real | Decimal) or _arrays.is_missing(v) for v in column):
        return column
    values = [np.nan if _arrays.is_missing(v) else v for v in column]
    if len(column) and all(v != v for v in values):
        return column
    typed = np.array(values)
    return typed.astype(np.float64) if typed.dtype.kind == "O" else typed


def _holds_float_rows(column: Any) -> bool:
    for row in column:
        values = row.as_py() if hasattr(row, "as_py") else row
        if hasattr(values, "__len__") and len(values):
            return bool(np.asarray(next(iter(values))).dtype.kind == "f")
    return False
