"""Telling what kind of input the user gave, and describing it to the engine without copying it."""

import os
from collections.abc import Collection
from typing import Any

import numpy as np

from gpucal import _arrays, _arrow, _batches, _frames, _huggingface, _resident, _sliced
from gpucal._arrays import Buffer
from gpucal._frames import is_frame

__all__ = ["Buffer", "PerFold", "encode", "encode_all", "is_files", "is_frame"]


class PerFold(list[Any]):
    """The outputs of each fold's model."""


def _is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def is_files(data: Any, name: str = "outputs") -> bool:
    """A list of strings is shards if it is the outputs. Otherwise it is words."""
    if isinstance(data, list | tuple) and data:
        return isinstance(data[0], os.PathLike) or (name == "outputs" and _is_path(data[0]))
    return _is_path(data)


def encode_all(inputs: dict[str, Any], buffers: list[Buffer]) -> dict[str, Any]:
    """Describe the inputs of one call, by keyword, and add their memory to `buffers`."""
    if "outputs" not in inputs:
        return {key: encode(key, value, buffers) for key, value in inputs.items()}
    others = dict(inputs)
    outputs: Any = others.pop("outputs")
    named = _named_columns(outputs, others)
    labels = _label_count(others.get("labels"))
    described = {"outputs": encode("outputs", outputs, buffers, labels, named.values())}
    rows = _rows(described["outputs"])
    for key, value in others.items():
        described[key] = encode(key, f":{named[key]}" if key in named else value, buffers, rows)
    return described


def _named_columns(outputs: Any, others: dict[str, Any]) -> dict[str, str]:
    """Return the column that each other input names, in a frame of outputs."""
    strings = {key: v.removeprefix(":") for key, v in others.items() if isinstance(v, str)}
    frame = outputs[0] if isinstance(outputs, list | tuple) and outputs else outputs
    if not strings or not is_frame(frame):
        return {}
    columns = _frames.names(frame)
    return {key: column for key, column in strings.items() if column in columns}


def _label_count(labels: Any) -> int | None:
    """Return the number of labels, unless they may be in batches or files."""
    shape = () if is_files(labels, "labels") else _batches.shape_of(labels)
    return shape[0] if len(shape) == 1 or (shape and hasattr(labels, "shape")) else None


def _rows(described: dict[str, Any]) -> int | None:
    """Return the number of rows of an input, unless it is in files."""
    if "per_fold" in described:
        return _rows(described["per_fold"][0]) if described["per_fold"] else None
    if "batches" in described:
        return sum(_rows(batch) or 0 for batch in described["batches"])
    if "device" in described:
        return sum(int(each["shape"][0]) for each in described["device"] if each["shape"])
    if "frames" in described:
        return sum(int(frame["rows"]) for frame in described["frames"])
    return int(described["shape"][0]) if "shape" in described else None


def encode(
    name: str,
    data: Any,
    buffers: list[Buffer],
    rows: int | None = None,
    named: Collection[str] = (),
) -> dict[str, Any]:
    """Describe an input, and add its memory to `buffers`.

    `rows` is the number that another input has, and `named` the columns that others ask for.
    """
    if type(data) is np.ndarray:
        return _arrays.encode(name, data, buffers)
    if isinstance(data, PerFold):
        return {"per_fold": [encode(name, fold, buffers, rows, named) for fold in data]}
    if is_files(data, name):
        return {"files": [os.fspath(path) for path in ([data] if _is_path(data) else data)]}
    if name == "outputs":
        data = _huggingface.outputs_in(data)
        if isinstance(data, list | tuple) and data and not isinstance(data[0], float | list):
            data = [_huggingface.outputs_in(item) for item in data]
    if is_frame(data):
        return {"frames": [_frames.encode(name, data, buffers, named)]}
    if not isinstance(data, list | tuple) or not _batches.are_batches(name, data, rows):
        return _encode_array(name, data, buffers)
    if all(map(_resident.is_on_cuda, data)):
        return _resident.encode(name, data, buffers)
    if not any(map(is_frame, data)):
        return {"batches": [_encode_array(name, batch, buffers) for batch in data]}
    if not all(map(is_frame, data)):
        raise TypeError(f"{name} mixes frames with other batches; give batches of one kind")
    frames = [_frames.encode(f"{name}[{i}]", each, buffers, named) for i, each in enumerate(data)]
    return {"frames": frames}


def _encode_array(name: str, data: Any, buffers: list[Buffer]) -> dict[str, Any]:
    if _resident.is_on_cuda(data):
        return _resident.encode(name, [data], buffers)
    if _arrow.is_column(data):
        return _arrays.encode_chunks(name, _arrow.chunks(name, data), buffers)
    if _sliced.is_sliced(data):
        return _sliced.Sliced(name, data).encode(buffers)
    return _arrays.encode(name, data, buffers)
