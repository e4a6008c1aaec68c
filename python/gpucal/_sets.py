"""Prediction sets in memory."""

import math
import operator
import reprlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, SupportsIndex, overload

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_PIECE_ROWS = 1 << 18


class Sets(Sequence[list[int]]):
    """A list of class indices for each row, most probable first.

    They are held in CSR form: row i is `indices[indptr[i]:indptr[i + 1]]`. If the outputs
    had more axes, the rows are their positions in C order, and `sets[n, y, x]` is one of them.
    """

    class_axis: int | None = 1
    """The axis of the classes in the outputs. Binary masks have none."""
    _shapes: Sequence[tuple[int, ...]] = ()  # of the batches, if the rows are positions

    def __init__(
        self,
        indptr: NDArray[np.int64],
        indices: NDArray[np.int32],
        classes: int,
        class_names: Sequence[str] | None = None,
    ) -> None:
        self.indptr, self.indices = indptr, indices
        self.classes, self.class_names = classes, class_names

    def __len__(self) -> int:
        return len(self.indptr) - 1

    @overload
    def __getitem__(self, index: SupportsIndex | tuple[int, ...]) -> list[int]: ...
    @overload
    def __getitem__(self, index: slice) -> "Sets": ...
    def __getitem__(self, index: SupportsIndex | tuple[int, ...] | slice) -> "list[int] | Sets":
        if isinstance(index, tuple):
            shape = self._positions(self.shape)
            place = [range(n)[i] for i, n in zip(index, shape, strict=True)]
            return self[int(np.ravel_multi_index(place, shape))]
        if isinstance(index, slice):
            starts = self.indptr[:-1][index]
            sizes = self.indptr[1:][index] - starts
            indptr = np.concatenate([np.zeros(1, np.int64), np.cumsum(sizes)])
            places = np.repeat(starts - indptr[:-1], sizes) + np.arange(indptr[-1])
            return Sets(indptr, self.indices[places], self.classes, self.class_names)
        row = range(len(self))[operator.index(index)]
        members: list[int] = self.indices[self.indptr[row] : self.indptr[row + 1]].tolist()
        return members

    def __iter__(self) -> Iterator[list[int]]:
        return (self[row] for row in range(len(self)))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Sets):
            same_sizes = np.array_equal(self.indptr, other.indptr)
            return same_sizes and np.array_equal(self.indices, other.indices)
        return list(self) == other if isinstance(other, list) else NotImplemented

    def __repr__(self) -> str:
        shown = ", ".join(map(reprlib.repr, self[:3])) + ", ..." * (len(self) > 3)
        return f"<gpucal.Sets of {len(self)} rows: {shown}>"

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the outputs, and of the mask."""
        if not self._shapes:
            return len(self), self.classes
        if len({shape[1:] for shape in self._shapes}) > 1:
            raise ValueError("the batches differ in shape; take each from .batches()")
        return (sum(shape[0] for shape in self._shapes), *self._shapes[0][1:])

    def _positions(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(n for axis, n in enumerate(shape) if axis != self.class_axis)

    def batches(self) -> "list[Sets]":
        """Return the sets of each batch or shard of outputs with more than two axes."""
        pieces, first = [], 0
        for shape in self._shapes:
            pieces.append(self[first : (first := first + math.prod(self._positions(shape)))])
            pieces[-1]._shapes, pieces[-1].class_axis = [shape], self.class_axis
        return pieces or [self]

    @property
    def sizes(self) -> NDArray[np.int64]:
        """The number of classes in each set, in the shape of the labels."""
        return np.diff(self.indptr).reshape(self._positions(self.shape))

    def names(self, row: int) -> list[str]:
        """Return a row's set as class names, or as indices in text if there are none."""
        return [self.class_names[c] if self.class_names else str(c) for c in self[row]]

    def to_mask(self) -> NDArray[np.bool_]:
        """Return a boolean array in the shape of the outputs."""
        mask = np.zeros(self.shape, bool)
        self._mark(mask)
        return mask

    def _mark(self, mask: NDArray[Any]) -> None:
        """Set the values of the members, in an array of the right shape."""
        last = (
            mask[..., None] if self.class_axis is None else np.moveaxis(mask, self.class_axis, -1)
        )
        # A piece at a time, since an index for each member on each axis takes much memory.
        for first in range(0, len(self), _PIECE_ROWS):
            ends = self.indptr[first : first + _PIECE_ROWS + 1]
            rows = np.repeat(np.arange(first, first + len(ends) - 1), np.diff(ends))
            place: tuple[Any, ...] = (rows,)
            if last.ndim > 2:
                place = np.unravel_index(rows, last.shape[:-1])
            last[(*place, self.indices[ends[0] : ends[-1]])] = True

    def to_csr(self) -> "csr_matrix":
        """Return the mask as a `scipy.sparse.csr_matrix` of rows by classes."""
        from scipy.sparse import csr_matrix

        # A copy, since SciPy sorts indices in place.
        parts = np.ones(len(self.indices), bool), self.indices, self.indptr
        return csr_matrix(parts, shape=(len(self), self.classes), copy=True)
