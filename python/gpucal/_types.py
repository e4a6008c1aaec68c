"""The types of what users pass."""

import os
import sys
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

if sys.version_info >= (3, 11):
    from typing import Self, Unpack
elif TYPE_CHECKING:
    from typing_extensions import Self, Unpack
else:  # Python 3.10 lacks these, and at run time they are only annotations.
    Self = TypeVar("Self")

    class Unpack(Generic[Self]):
        pass


__all__ = ["Data", "Level", "Mask", "Path", "Self", "Unpack"]

Path = str | os.PathLike[str]
Level = float | str | Decimal


class Array(Protocol):
    """NumPy's and PyTorch's arrays, pandas, polars and pyarrow, h5py and Zarr."""

    def __array__(self) -> Any: ...


class Exported(Protocol):
    """An array that speaks DLPack."""

    def __dlpack__(self) -> object: ...


class Sliceable(Protocol):
    """An array that is read a block of rows at a time."""

    @property
    def shape(self) -> Sequence[int]: ...
    @property
    def dtype(self) -> object: ...
    def __getitem__(self, rows: slice, /) -> object: ...


class Predictions(Protocol):
    """What Hugging Face's Trainer returns."""

    @property
    def predictions(self) -> object: ...
    @property
    def label_ids(self) -> object: ...


Data = Path | Array | Exported | Sliceable | Predictions | Mapping[str, object] | Sequence[object]
"""Any input of docs/python-inputs.md. A sequence holds rows, batches or shards."""

Mask = TypeVar("Mask", bound=Array | Exported)
