"""Predicting a batch at a time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gpucal import _huggingface, _quick
from gpucal._errors import OptionError
from gpucal._options import frozen
from gpucal._progress import Line
from gpucal._sets import Sets
from gpucal._types import Array, Data, Exported

if TYPE_CHECKING:
    from gpucal._calibrator import Calibrator

FEW_ROWS = 16
"""A batch of fewer rows may look like the other kind of output by chance."""


class Stream:
    """Predictions whose batches continue the row index, and so equal those of one call."""

    next_row: int
    """The index of the next row. Save it to resume, with `stream(first_row=...)`."""

    def __init__(self, calibrator: Calibrator, options: dict[str, Any]) -> None:
        self._calibrator, self._options, self._begun = calibrator, frozen(options), False
        self._numbered = "first_row" in options or "shard" in options
        self.next_row = self._options.pop("first_row", 0)
        if shard := self._options.pop("shard", 0):
            if self.next_row or not 0 < shard <= 2**22:
                raise OptionError("shard is from 0 to 2^22, and does not go with first_row")
            self.next_row = shard << 40
        shown = self._options.get("progress")
        self._line = self._options.pop("progress") if isinstance(shown, Line) else None
        self._rows, self._one_column = 0, False
        self._session: _quick.Session | None = None

    def predict(
        self,
        outputs: Data,
        *,
        groups: Data | None = None,
        weights: Data | None = None,
        class_ids: Data | None = None,
    ) -> Sets:
        """Return the sets of the next batch."""
        calibrator, new = self._calibrator, not self._begun and not self._numbered
        plain = groups is None and weights is None and "progress" not in self._options
        plain = plain and class_ids is None
        if plain and _quick.is_index(self.next_row) and (batch := calibrator._small(outputs)):
            self._session = self._session or _quick.Session(calibrator._handle, self._options)
            known = self._begun and batch[1] < FEW_ROWS
            flags = _quick.NEW_STREAM * new | _quick.KNOWN_KIND * known
            sets = calibrator._sets(*self._session.predict(batch, self.next_row, flags))
        else:
            outputs, options = self._prepare(outputs, groups, weights)
            sets = calibrator._predict(outputs, options | {"class_ids": class_ids}, new_stream=new)
        self._advance(len(sets))
        return sets

    def predict_mask(
        self,
        outputs: Data,
        *,
        out: Array | Exported | None = None,
        groups: Data | None = None,
        weights: Data | None = None,
    ) -> Any:
        """Return the sets of the next batch as a mask, as `Calibrator.predict_mask` does."""
        outputs, options = self._prepare(outputs, groups, weights)
        new = not self._begun and not self._numbered
        mask, rows = self._calibrator._predict_mask(outputs, out, options, new_stream=new)
        self._advance(rows)
        return mask

    def _advance(self, rows: int) -> None:
        self.next_row, self._rows = self.next_row + rows, self._rows + rows
        self._begun = self._begun or rows > 0
        if self._line:
            self._line(self._rows, -1)

    def _prepare(self, outputs: Any, groups: object, weights: object) -> tuple[Any, dict[str, Any]]:
        """Return the outputs and the options of the general call."""
        options = self._options | {"groups": groups, "weights": weights, "first_row": self.next_row}
        outputs = _huggingface.outputs_in(outputs)
        shape = getattr(outputs, "shape", None)
        if shape is None and isinstance(outputs, list | tuple) and outputs:
            shape = (len(outputs),) if isinstance(outputs[0], float) else None
        if self._begun and shape and not self._calibrator._crossed:
            options = self._calibrator._kind_for(shape[0]) | options
        if shape and len(shape) == 1 and self._calibrator.classes == 2:
            # After other vectors, a vector of two values is two rows of one column as well.
            if self._one_column and shape[0] == 2:
                outputs = [[float(value)] for value in outputs]
            self._one_column = self._one_column or shape[0] not in (0, 2)
        return outputs, options

    def __repr__(self) -> str:
        return f"<gpucal.Stream at row {self.next_row}>"
