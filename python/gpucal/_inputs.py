"""Describing arrays, tensors, frames and paths to the engine, without copying them."""

import os
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpucal._types import Data


class Buffer(NamedTuple):
    """Memory for the engine to read, and what keeps it alive."""

    address: int
    size: int
    owner: object


class PerFold(list[Data]):
    """The outputs of each fold's model."""


def is_frame(data: Data) -> bool:
    return hasattr(data, "columns") and hasattr(data, "to_numpy")


def _is_path(data: Data) -> bool:
    return isinstance(data, str | os.PathLike)


def is_files(data: Data, name: str = "outputs") -> bool:
    """A list of strings is shards if it is the outputs. Otherwise it is words."""
    if isinstance(data, list | tuple) and data:
        return isinstance(data[0], os.PathLike) or (name == "outputs" and _is_path(data[0]))
    return _is_path(data)


def take_columns(inputs: dict[str, Data]) -> dict[str, Data]:
    """Move the columns that other inputs name out of a DataFrame of outputs."""
    frame = inputs.get("outputs")
    if frame is None or not is_frame(frame):
        return inputs
    columns = list(frame.columns)
    named = {
        key: column
        for key, value in inputs.items()
        if isinstance(value, str) and (column := value.removeprefix(":")) in columns
    }
    if not named:
        return inputs
    rest = frame[[column for column in columns if column not in named.values()]]
    return inputs | {"outputs": rest} | {key: frame[column] for key, column in named.items()}


def encode_all(inputs: dict[str, Data], buffers: list[Buffer]) -> dict[str, Any]:
    """Describe the inputs of one call, by keyword, and add their memory to `buffers`."""
    return {key: encode(key, value, buffers) for key, value in take_columns(inputs).items()}


def encode(name: str, data: Data, buffers: list[Buffer]) -> dict[str, Any]:
    """Describe an input, and add its memory to `buffers`."""
    if isinstance(data, PerFold):
        return {"per_fold": [encode(name, fold, buffers) for fold in data]}
    if is_files(data, name):
        return {"files": [os.fspath(path) for path in ([data] if _is_path(data) else data)]}
    array, element = _as_array(name, data)
    if array.dtype.kind in "OUST":
        return {"words": [_word(value) for value in array.reshape(len(array)).tolist()]}

    reach = [(n - 1) * step for n, step in zip(array.shape, array.strides, strict=True)]
    offset = -sum(r for r in reach if r < 0) if array.size else 0
    size = sum(map(abs, reach)) + array.itemsize if array.size else 0
    buffers.append(Buffer(array.ctypes.data - offset, size, array))
    headed = is_frame(data) and array.shape[1:] == (len(data.columns),)
    return {
        "buffer": len(buffers) - 1,
        "type": element,
        "shape": array.shape,
        "strides": array.strides,
        "offset": offset,
        "headers": [str(column) for column in data.columns] if headed else None,
    }


def _as_array(name: str, data: Data) -> tuple[NDArray[Any], str]:
    torch = sys.modules.get("torch")
    if torch and isinstance(data, torch.Tensor):
        data = data.detach().cpu().resolve_neg()
        if data.dtype == torch.bfloat16:  # which NumPy lacks
            return data.view(torch.int16).numpy(), "bfloat16"
        if data.is_floating_point() and data.element_size() == 1:
            data = data.float()
    if np.ma.is_masked(data):
        raise TypeError(f"{name} has masked values; fill them in with .filled(), or drop the rows")
    array = np.asarray(data.to_numpy() if hasattr(data, "to_numpy") else data)
    if array.ndim == 0:
        raise TypeError(f"{name} must be an array or a path, not {type(data).__name__}")
    if array.dtype.kind == "O":
        array = _unbox(name, array)
    if array.dtype.kind in "OUST" and array.size != len(array):
        raise TypeError(f"{name} holds text in shape {array.shape}; leave out the columns of text")
    if array.dtype.kind == "f" and array.itemsize > 8:
        array = array.astype(np.float64)
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    return array, array.dtype.name


def _unbox(name: str, array: NDArray[np.object_]) -> NDArray[Any]:
    """Make numbers of a column of rows, or of a frame of mixed types. Words stay as they are."""
    column = array.size == len(array)
    try:
        if column and array.size and np.ndim(array.flat[0]) == 1:
            return np.stack(array.reshape(-1).tolist())
        if not column or name in ("outputs", "weights", "features"):
            return array.astype(np.float64)
    except (TypeError, ValueError) as error:
        message = f"{name} is not a matrix of numbers ({error}); leave out the other columns"
        raise TypeError(message) from error
    return array


def _word(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode()
    missing = value is None or type(value).__name__ in ("NAType", "NaTType")
    return "" if missing or (isinstance(value, float) and np.isnan(value)) else str(value)
