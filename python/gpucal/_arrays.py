"""Viewing one array or tensor as NumPy does, and describing its memory to the engine."""

import sys
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpucal import _dlpack

TEXT_KINDS = "OUST"


class Buffer(NamedTuple):
    """Memory for the engine to read, and what keeps it alive."""

    address: int
    size: int
    owner: object


def is_a(data: object, module: str, *types: str) -> bool:
    """Test for the types of a library without importing it."""
    library = sys.modules.get(module)
    return library is not None and isinstance(data, tuple(getattr(library, t, ()) for t in types))


def encode(name: str, data: Any, buffers: list[Buffer]) -> dict[str, Any]:
    """Describe an array, and add its memory to `buffers`."""
    array, element = as_array(name, data)
    if array.dtype.kind in TEXT_KINDS:
        return {"words": words(array)}

    if array.flags.c_contiguous:
        offset, size = 0, array.nbytes
    else:
        reach = [(n - 1) * step for n, step in zip(array.shape, array.strides, strict=True)]
        offset, size = -sum(r for r in reach if r < 0), sum(map(abs, reach)) + array.itemsize
    buffers.append(Buffer(array.ctypes.data - offset, size, array))
    return {
        "buffer": len(buffers) - 1,
        "type": element,
        "shape": array.shape,
        "strides": array.strides,
        "offset": offset,
    }


def encode_chunks(name: str, chunks: list[Any], buffers: list[Buffer]) -> dict[str, Any]:
    """Describe the arrays that make up one column."""
    if len(chunks) == 1:
        return encode(name, chunks[0], buffers)
    if chunks[0].dtype.kind in TEXT_KINDS or len({chunk.dtype for chunk in chunks}) > 1:
        return encode(name, np.concatenate(chunks), buffers)
    return {"batches": [encode(name, chunk, buffers) for chunk in chunks]}


def as_array(name: str, data: Any) -> tuple[NDArray[Any], str]:
    """Return an array and its element type, which differs from its dtype only for bfloat16."""
    if type(data) is not np.ndarray:
        if is_a(data, "torch", "Tensor"):
            torch, data = sys.modules["torch"], data.detach().cpu().resolve_neg()
            if data.dtype == torch.bfloat16:  # which NumPy lacks
                return data.view(torch.int16).numpy(), "bfloat16"
            if data.is_floating_point() and data.element_size() == 1:
                data = data.float()
        elif hasattr(data, "__dlpack__") and not hasattr(data, "__array__"):
            data, element = _from_dlpack(name, data)
            if element == "bfloat16" and data.ndim:
                return data, element
        if np.ma.is_masked(data):
            message = f"{name} has masked values; fill them in with .filled(), or drop the rows"
            raise TypeError(message)
    try:
        array = np.asarray(data.to_numpy() if hasattr(data, "to_numpy") else data)
    except ValueError:
        if isinstance(data, list | tuple):
            _check_rows(name, data)
        raise
    if array.ndim == 0:
        raise TypeError(f"{name} must be an array or a path, not {type(data).__name__}")
    if array.dtype.kind == "O":
        array = _unbox(name, array)
    if array.dtype.kind in TEXT_KINDS and array.size != len(array):
        raise TypeError(f"{name} holds text in shape {array.shape}; leave out the columns of text")
    if (readable := readable_type(array.dtype)) is not array.dtype:
        array = array.astype(readable)
    return array, array.dtype.name


def readable_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the nearest type that the engine reads."""
    if dtype.kind == "f" and dtype.itemsize > 8:
        return np.dtype(np.float64)
    return dtype if dtype.isnative else dtype.newbyteorder("=")


def _from_dlpack(name: str, data: Any) -> tuple[NDArray[Any], str]:
    tensor = _dlpack.take(name, data)
    return view_of(name, tensor), tensor.element


def view_of(name: str, tensor: _dlpack.Tensor, *, writable: bool = False) -> NDArray[Any]:
    """Return a tensor on the host as an array, with bfloat16 as int16."""
    if tensor.device[0] not in (_dlpack.CPU, _dlpack.CUDA_HOST):
        raise TypeError(
            f"{name} is on DLPack device {tensor.device}, which this build of gpucal cannot read; "
            "copy it to the CPU"
        )
    dtype = np.dtype("int16" if tensor.element == "bfloat16" else tensor.element)
    if 0 in tensor.shape:  # Its address may be null.
        return np.empty(tensor.shape, dtype)
    layout = {"shape": tensor.shape, "strides": tensor.strides, "typestr": dtype.str}
    interface = layout | {"version": 3, "data": (tensor.address, tensor.read_only or not writable)}
    return np.asarray(SimpleNamespace(__array_interface__=interface, owner=tensor))


def _check_rows(name: str, rows: Any) -> None:
    """Name the first row that is missing, or is not as long as the first."""
    for i, row in enumerate(rows):
        if not hasattr(row, "__len__"):
            raise ValueError(f"{name}: row {i} is {row!r}, not a list; fill it in, or drop the row")
        if len(row) != len(rows[0]):
            raise ValueError(ragged(name, i, len(row), len(rows[0])))


def ragged(name: str, row: int, length: int, width: int) -> str:
    """Return the message for a row of another length."""
    return (
        f"{name}: row {row} has {length} values, but row 0 has {width}; "
        "give every row the same number"
    )


def _unbox(name: str, array: NDArray[np.object_]) -> NDArray[Any]:
    """Make numbers of a column of rows, or of a matrix of mixed types. Words stay as they are."""
    column = array.size == len(array)
    of_rows = column and array.size and np.ndim(array.flat[0]) == 1
    if of_rows:
        _check_rows(name, array.reshape(-1))
    try:
        if of_rows:
            array = np.stack(array.reshape(-1).tolist())
            return array.astype(np.float64) if array.dtype.kind == "O" else array
        if not column or name in ("outputs", "weights", "features"):
            return array.astype(np.float64)
    except (TypeError, ValueError) as error:
        message = f"{name} is not a matrix of numbers ({error}); leave out the other columns"
        raise TypeError(message) from error
    return array


def words(array: NDArray[Any]) -> list[str]:
    """Return a column as text, in which a missing value is empty."""
    return [v if type(v) is str else _word(v) for v in array.reshape(len(array)).tolist()]


def is_missing(value: object) -> bool:
    """Report whether a value is None, NaN, or one of pandas' marks."""
    nan = isinstance(value, float) and value != value
    return nan or value is None or type(value).__name__ in ("NAType", "NaTType")


def _word(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode()
    return "" if is_missing(value) else str(value)
