"""Arrays that are read by slicing, such as those of h5py and Zarr, a block at a time."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpucal import _arrays
from gpucal._arrays import Buffer, is_a
from gpucal._errors import Error

_BLOCK_BYTES = 4 << 20
# A block grows to this to hold whole chunks, each of which is then decompressed only once.
_MOST_BYTES = 64 << 20
_WORD_BYTES = 64  # a guess


def is_sliced(data: Any) -> bool:
    """Report whether it can be sliced, and is not known to be in memory."""
    if not (hasattr(data, "shape") and hasattr(data, "dtype") and hasattr(data, "__getitem__")):
        return False
    in_memory = hasattr(type(data), "__array_interface__") or hasattr(data, "__dlpack__")
    if in_memory or is_a(data, "pandas", "Series", "Index") or hasattr(data, "isna"):
        return False
    return bool(data.shape) and all(isinstance(n, numbers.Integral) for n in data.shape)


class Sliced:
    """An array whose rows the engine asks for. Only the calling thread ever touches it."""

    def __init__(self, name: str, array: Any) -> None:
        self._name, self._array = name, array
        self._shape = tuple(int(n) for n in array.shape)
        try:
            dtype = np.dtype(array.dtype)
        except TypeError:  # The type is its library's own.
            dtype = np.asarray(array[0:1]).dtype
        if dtype.kind == "O" and name in ("outputs", "weights", "features"):
            dtype = np.dtype(np.float64)
        self._dtype = _arrays.readable_type(dtype)
        self._text = dtype.kind in _arrays.TEXT_KINDS
        if self._text and (name == "outputs" or math.prod(self._shape[1:]) != 1):
            raise TypeError(f"{name} holds text in shape {self._shape}; give numbers")

    def encode(self, buffers: list[Buffer]) -> dict[str, Any]:
        """Describe the array, which takes the place of a buffer."""
        buffers.append(Buffer(0, 0, self))
        block, period = self._blocks()
        element = "text" if self._text else self._dtype.name
        layout = {"type": element, "shape": self._shape, "block": block, "period": period}
        return {"buffer": len(buffers) - 1, **layout}

    def _blocks(self) -> tuple[int, int]:
        """Return the most rows in a block, and the rows whose multiples no block crosses."""
        itemsize = _WORD_BYTES if self._text else self._dtype.itemsize
        row_bytes = max(1, itemsize * math.prod(self._shape[1:]))
        chunks = getattr(self._array, "chunks", None)
        chunk = chunks[0] if isinstance(chunks, tuple | list) and chunks else 1
        if isinstance(chunk, tuple):  # Dask lists every chunk.
            chunk = chunk[0]
        chunk = max(1, int(chunk)) if isinstance(chunk, numbers.Integral) else 1
        if chunk * row_bytes > _MOST_BYTES:
            return max(1, _MOST_BYTES // row_bytes), chunk
        block = max(1, _BLOCK_BYTES // (chunk * row_bytes)) * chunk
        return block, block

    def read(self, first: int, rows: int) -> NDArray[Any]:
        """Return some rows, laid out as the engine takes them."""
        block = self._array[first : first + rows]
        if np.ma.is_masked(block):
            row = first + int(np.nonzero(np.ma.getmaskarray(block))[0][0])
            raise TypeError(f"{self._name}: row {row} has masked values; fill them in")
        block, shape = np.asarray(block), (rows, *self._shape[1:])
        if block.shape != shape:
            raise Error(
                f"{self._name}[{first}:{first + rows}] has shape {block.shape}, not {shape}; "
                "pass a dense array that does not change while it is read"
            )
        if self._text:
            return _pack(_arrays.words(block))
        if block.dtype.kind == "f" and self._dtype.kind in "iub":
            raise Error(
                f"{self._name} has dtype {self._dtype}, but its slices hold {block.dtype}; "
                "correct its dtype"
            )
        return np.ascontiguousarray(block, self._dtype)


def _pack(words: list[str]) -> NDArray[np.uint8]:
    """Lay out each word as its length, in a varint, and its UTF-8."""
    packed = bytearray()
    for word in map(str.encode, words):
        length = len(word)
        while length >= 0x80:
            packed.append(length & 0x7F | 0x80)
            length >>= 7
        packed.append(length)
        packed += word
    return np.frombuffer(packed, np.uint8)
