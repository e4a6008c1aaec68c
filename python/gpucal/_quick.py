"""The thin call, for a small batch that is a contiguous array on the host.

internal/front/bindings/quick.go is the other side. Any other input takes the general call.
"""

from __future__ import annotations

import ctypes
import struct
import sys
import threading
import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpucal._engine import call, value_of
from gpucal._library import library, release

NEW_STREAM, KNOWN_KIND = 1, 2

Matrix = tuple[int, int, int, int]
"""An address, rows, width and the number of an element type."""

_TYPES = ["float32", "float16", "bfloat16", "float64", "int64", "int32", "int16", "uint8"]
_FLOATS = _TYPES.index("float64") + 1
_NUMPY = {np.dtype(name): code for code, name in enumerate(_TYPES) if name != "bfloat16"}
_TORCH = {f"torch.{name}": code for code, name in enumerate(_TYPES)}
# The call cannot be interrupted, so it is kept to some milliseconds.
_MOST_VALUES = 1 << 23
_ARGUMENTS = struct.Struct("11q")
_OUT_BYTES = 1 << 20


def _view(data: object) -> tuple[int, tuple[int, ...], int] | None:
    """Return the address, shape and element type of an array that the thin call can read."""
    if type(data) is np.ndarray:
        code = _NUMPY.get(data.dtype)
        if code is not None and data.flags.c_contiguous:
            return data.ctypes.data, data.shape, code
    elif (torch := sys.modules.get("torch")) and type(data) is torch.Tensor:
        tensor: Any = data
        code = _TORCH.get(str(tensor.dtype))
        plain = tensor.is_cpu and tensor.layout is torch.strided and not tensor.is_nested
        if code is not None and plain and tensor.is_contiguous() and not tensor.is_neg():
            return tensor.data_ptr(), tuple(tensor.shape), code
    return None


def matrix(outputs: object, classes: int = 0) -> Matrix | None:
    """Describe outputs for the thin call, or return None. A vector of `classes` values is a row."""
    if (view := _view(outputs)) is None:
        return None
    address, shape, code = view
    if classes > 2 and shape == (classes,):
        shape = 1, classes
    if len(shape) != 2 or not address or code >= _FLOATS or shape[1] < 2:
        return None
    return (address, *shape, code) if 0 < shape[0] * shape[1] <= _MOST_VALUES else None


def is_index(value: object) -> bool:
    """Report whether the thin call can take a value as its first row."""
    return type(value) is int and 0 <= value < 2**62


class _Scratch(threading.local):
    """A thread's memory for the arguments and the sets."""

    def __init__(self) -> None:
        self.arguments = ctypes.create_string_buffer(_ARGUMENTS.size)
        self.offsets = np.empty(_OUT_BYTES // 8, np.int64)
        self.classes, self.address = self.offsets.view(np.int32), self.offsets.ctypes.data


_scratch = _Scratch()


def _run(handle: int, outputs: Matrix, labels: tuple[int, int], first_row: int, flags: int) -> int:
    (address, rows, width, code), (labels_address, labels_code) = outputs, labels
    arguments, engine = _scratch.arguments, library().c
    _ARGUMENTS.pack_into(
        arguments, 0, handle, address, labels_address, _scratch.address,
        rows, width, code, labels_code, first_row, flags, _OUT_BYTES,
    )  # fmt: skip
    outcome: int = engine.gpucal_quick(arguments)
    return outcome


def _results(handle: int) -> list[NDArray[np.uint8]]:
    """Pass on the messages of a call that had some, and return its arrays."""
    engine = library().c
    results: list[NDArray[np.uint8]] = []
    try:
        while (size := engine.gpucal_result(handle, len(results), None, 0)) >= 0:
            results.append(np.empty(size, np.uint8))
            engine.gpucal_result(handle, len(results) - 1, results[-1].ctypes.data, size)
    finally:
        release(handle)
    value_of(results[0].tobytes())
    return results[1:]


def add(accumulator: int, outputs: object, labels: object) -> bool:
    """Add a batch to an accumulator, and report whether the thin call could take it."""
    batch, column = matrix(outputs), _view(labels)
    if batch is None or column is None or column[1] != (batch[1],) or not column[0]:
        return False
    if (outcome := _run(accumulator, batch, (column[0], column[2]), -1, 0)) < 0:
        _results(-outcome)
    return True


class Session:
    """A calibrator with its options, as the engine holds them for thin calls."""

    def __init__(self, calibrator: int, options: dict[str, Any]) -> None:
        self._handle: int = call("session", options, handle=calibrator).value
        weakref.finalize(self, release, self._handle).atexit = False

    def predict(
        self, outputs: Matrix, first_row: int, flags: int
    ) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
        """Return the offsets and classes of the sets. A negative `first_row` is none."""
        members = _run(self._handle, outputs, (0, 0), first_row, flags)
        if members < 0:
            offsets, classes = _results(-members)
            return offsets.view(np.int64), classes.view(np.int32)
        ends = outputs[1] + 1
        return _scratch.offsets[:ends].copy(), _scratch.classes[
            2 * ends : 2 * ends + members
        ].copy()
