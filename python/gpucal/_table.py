"""Finding the columns that the keywords of regression name, in files or in a frame."""

import os
import pathlib
import re
from collections.abc import Mapping
from typing import Any

from gpucal import _inputs
from gpucal._errors import Error, OptionError

_COLUMNS = (
    *("target", "prediction", "scale", "lower", "upper", "bin_by"),
    *("groups", "weights", "folds", "ids"),
)
_SHOWN_COLUMNS = 20


class _Picked(dict[str, Any]):
    """Several columns of a frame, by name."""


def resolve(
    table: Any, options: Mapping[str, Any], folds: int = 0
) -> tuple[dict[str, Any], list[str] | None]:
    """Return the options with each column as the engine takes it.

    `folds` is the number of models of a CV+ calibrator. Their names, if known, are also returned.
    """
    given = dict(options)
    labels = _labels(table)
    if table is not None and labels is None:
        given["table"] = _shards(table)
    for key in _COLUMNS:
        value = given.get(key)
        if isinstance(value, str) and labels is not None:
            given[key] = _pick(table, labels, key, value)
        elif isinstance(value, str):
            given[key] = _selector(key, value, has_table=table is not None)
        if isinstance(picked := given.get(key), _Picked) and not (folds and key == "prediction"):
            raise Error(f"{key}={value!r} picks {_listed(list(picked))}; name one column")
    names = None
    if folds and "prediction" in given:
        given["prediction"], names = _per_fold(given["prediction"], folds)
    return given, names


def _labels(frame: Any) -> list[Any] | None:
    """Return the labels of the columns of a pandas, polars or pyarrow frame, or else None."""
    for attribute in ("column_names", "columns"):
        # Ask the type, since a pandas object offers its own labels as attributes.
        if hasattr(type(frame), attribute):
            return list(getattr(frame, attribute))
    return None


def _is_paths(value: Any) -> bool:
    several = isinstance(value, list | tuple) and len(value) > 0
    return several and all(isinstance(item, str | os.PathLike) for item in value)


def _shards(table: Any) -> Any:
    if isinstance(table, str | os.PathLike):
        return table
    if _is_paths(table):
        return [pathlib.Path(shard) for shard in table]
    raise TypeError(
        f"the table must be a path, a list of paths or a frame, not {type(table).__name__}; "
        "give arrays by keyword, as in target=y, prediction=mu"
    )


def _names_file(value: str) -> bool:
    return ":" in value[1:] or "/" in value or os.path.exists(value)  # noqa: PTH110


def _selector(key: str, value: str, *, has_table: bool) -> str:
    """Read a string as the command line does: a file, or else a column of the table."""
    if _names_file(value) or (not has_table and "." in value):
        return value
    if not has_table:
        raise OptionError(
            f"{key}={value!r} is not a file, and there is no table to find that column in; "
            "give the table as the first argument, or give the values themselves"
        )
    return ":" + value.removeprefix(":")


def _pick(frame: Any, labels: list[Any], key: str, value: str) -> Any:
    """Return the columns of a frame that a name, or a list of names and globs, picks."""
    by_name, selector = {str(label): label for label in labels}, value.removeprefix(":")
    names: list[str] = []
    for item in [selector] if selector in by_name else map(str.strip, selector.split(",")):
        glob = re.escape(item).replace(r"\*", ".*").replace(r"\?", ".")
        found = [item] if item in by_name else [n for n in by_name if re.fullmatch(glob, n)]
        if not found and _names_file(value):
            return value
        if not found:
            raise Error(f"{key}: the table has no column {item!r}; it has {_listed(list(by_name))}")
        names += found
    return _take(frame, [by_name[name] for name in names], key)


def _take(frame: Any, labels: list[Any], key: str) -> Any:
    held = _labels(frame) or []
    for label in labels:
        if held.count(label) > 1:
            raise Error(f"{key}: several columns are named {label!r}; rename all but one")
    if len(labels) == 1:
        return frame[labels[0]]
    return _Picked({str(label): frame[label] for label in labels})


def _per_fold(prediction: Any, folds: int) -> tuple[Any, list[str] | None]:
    """Return the predictions of a CV+ calibrator's models, and the models' names if known."""
    if (labels := _labels(prediction)) is not None:
        prediction = _take(prediction, labels, "prediction")
    if _is_paths(prediction):
        return [pathlib.Path(path) for path in prediction], None
    names = None
    if isinstance(prediction, _Picked):
        prediction, names = list(prediction.values()), list(prediction)
    if not isinstance(prediction, list | tuple):
        return prediction, None
    if len(prediction) != folds or any(isinstance(item, int | float) for item in prediction):
        found = f"the columns {_listed(names)}" if names else f"{len(prediction)} items"
        raise Error(
            f"prediction has {found}, but CV+ needs those of each of its {folds} models; "
            f"give a list of {folds} arrays, or an array or a frame with {folds} columns"
        )
    return _inputs.PerFold(prediction), names


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _SHOWN_COLUMNS} more" if len(names) > _SHOWN_COLUMNS else ""
    return ", ".join(map(repr, names[:_SHOWN_COLUMNS])) + more
