"""Labels for the task multilabel, where each row has a list of indices or names."""

import json
from typing import Any

import numpy as np

from gpucal import _arrays, _arrow, _resident

_COLLECTIONS = (list, tuple, set, frozenset)


def as_labels(labels: Any) -> Any:
    """Return a collection for each row as a matrix or as JSON texts. Other labels are unchanged."""
    if hasattr(labels, "tolil"):  # a SciPy sparse matrix, which may store zeros
        stored = labels.tolil()
        pairs = zip(stored.rows, stored.data, strict=True)
        return _texts([[c for c, v in zip(*pair, strict=True) if v] for pair in pairs], labels)
    rows = _rows(labels)
    if not rows or not _is_collection(rows[0]):
        return labels
    lists = []
    for i, row in enumerate(rows):
        if not _is_collection(row):
            raise TypeError(f"labels: row {i} is {row!r}, not a list; give [] for no labels")
        lists.append(row.tolist() if hasattr(row, "tolist") else list(row))
    ordered = not isinstance(rows[0], set | frozenset)
    if ordered and lists[0] and len(set(map(len, lists))) == 1:
        matrix = np.array(lists)
        if matrix.dtype.kind in "biuf" and (len(lists[0]) <= 2 or np.isin(matrix, (0, 1)).all()):
            return matrix
    return _texts(lists, labels)


def _rows(labels: Any) -> list[Any] | tuple[Any, ...] | None:
    if isinstance(labels, list | tuple):
        return labels
    if _arrow.is_column(labels):
        return list(labels.to_pylist() if hasattr(labels, "to_pylist") else labels.to_list())
    in_objects = getattr(getattr(labels, "dtype", None), "kind", "") == "O"
    return list(labels) if in_objects and getattr(labels, "ndim", 0) == 1 else None


def _is_collection(row: Any) -> bool:
    if isinstance(row, _COLLECTIONS):
        return not row or np.ndim(next(iter(row))) == 0
    return getattr(row, "ndim", 0) == 1 and not _resident.is_on_cuda(row)


def _texts(lists: list[list[Any]], given: Any) -> Any:
    def plain(item: Any) -> Any:
        if not hasattr(item, "item") or _arrays.is_missing(item):
            raise TypeError(f"labels: {item!r} is no index or name, in a {type(given).__name__}")
        return item.item()

    return np.array([json.dumps(row, default=plain, ensure_ascii=False) for row in lists], object)
