"""Prediction sets in memory."""

import operator
import reprlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, SupportsIndex, overload

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


class Sets(Sequence[list[int]]):
    """A list of class indices for each row, most probable first.

    They are held in CSR form: row i is `indices[indptr[i]:indptr[i + 1]]`.
    """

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
    def __getitem__(self, index: SupportsIndex) -> list[int]: ...
    @overload
    def __getitem__(self, index: slice) -> "Sets": ...
    def __getitem__(self, index: SupportsIndex | slice) -> "list[int] | Sets":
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
    def sizes(self) -> NDArray[np.int64]:
        """The number of classes in each set."""
        return np.diff(self.indptr)

    def names(self, row: int) -> list[str]:
        """Return a row's set as class names, or as indices in text if there are none."""
        return [self.class_names[c] if self.class_names else str(c) for c in self[row]]

    def to_mask(self) -> NDArray[np.bool_]:
        """Return a boolean matrix of rows by classes."""
        mask = np.zeros((len(self), self.classes), bool)
        mask[np.repeat(np.arange(len(self)), self.sizes), self.indices] = True
        return mask

    def to_csr(self) -> "csr_matrix":
        """Return the mask as a `scipy.sparse.csr_matrix`."""
        from scipy.sparse import csr_matrix

        # A copy, since SciPy sorts indices in place.
        parts = np.ones(len(self.indices), bool), self.indices, self.indptr
        return csr_matrix(parts, shape=(len(self), self.classes), copy=True)
