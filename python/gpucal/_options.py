"""The keywords that each call takes, and how they reach the engine."""

import os
from collections.abc import Callable, Mapping
from collections.abc import Set as AbstractSet
from typing import Any

import numpy as np

from gpucal import _inputs
from gpucal import _keywords as groups
from gpucal._errors import OptionError
from gpucal._progress import Line


class Common(
    groups.Reading,
    groups.Labeling,
    groups.TextFormat,
    groups.Resources,
    groups.Batching,
    total=False,
):
    """How to read the inputs and do the work."""

    progress: Callable[[int, int], object] | bool | None


class Method(Common, groups.Scoring, groups.Guaranteeing):
    """What the calibrator is to be."""


class Calibrating(Method, groups.AllRows, groups.Recording):
    """The same, with what only a calibration of all the rows at once can take."""


class Streaming(Common, groups.Applying):
    """How to make sets."""


class Predicting(Streaming, groups.RowColumns):
    """The same, with the columns that the calibrator may need."""


class Evaluating(Predicting, groups.Judging):
    """The same, with what evaluation adds."""


def check(options: Mapping[str, Any], allowed: Any) -> dict[str, Any]:
    """Return the options that are set, if the TypedDict `allowed` has them all."""
    if unknown := sorted(options.keys() - allowed.__optional_keys__):
        known = ", ".join(sorted(allowed.__optional_keys__))
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}; choose from {known}")
    given = {key: value for key, value in options.items() if value is not None}
    if isinstance(shown := given.get("progress"), bool):
        given["progress"] = Line() if shown else None
    return given


def frozen(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return options that can be used many times and pickled, even if some were iterators."""
    return {key: _plain(key, value) for key, value in options.items() if value is not None}


_INPUTS = (
    *("outputs", "labels", "groups", "weights", "folds", "features", "ids", "row_index", "out"),
    *("units", "class_ids"),
    *("table", "target", "prediction", "scale", "lower", "upper", "bin_by"),
)
# What the engine calls an option that is given as a list, and not as a file.
_LISTS = {"classes": "class_names", "prior": "prior_counts"}


def _items(value: Any) -> list[Any]:
    if hasattr(value, "__array__"):
        value = np.asarray(value).ravel()
    several = np.iterable(value) and not isinstance(value, str)
    return list(value) if several else [value]


def _strings(value: Any) -> list[str]:
    return [str(item) for item in _items(value)]


def _level(value: Any) -> str:
    """Return a float's shortest decimal, less any rounding error of a difference like 1 - 0.9."""
    if isinstance(value, float) and 0 < abs(round(value, 12) - value) <= min(2**-52, value * 1e-6):
        value = round(value, 12)
    return str(value)


def _class_names(classes: Any) -> list[str]:
    """Return the names in column order. A dict may be like id2label or like label2id."""
    if not isinstance(classes, Mapping):
        return _strings(classes)
    columns = list(map(str, range(len(classes))))
    for pairs in (classes.items(), [(value, key) for key, value in classes.items()]):
        names = {str(column): str(name) for column, name in pairs}
        if names.keys() == set(columns):
            return [names[column] for column in columns]
    raise OptionError(
        f"classes is a dict, but neither its keys nor its values are the columns 0 to "
        f"{len(classes) - 1}; give a list of the names in column order"
    )


def _prior(prior: Any) -> list[str] | dict[str, str]:
    """Return counts in column order, or by the names or labels of a dict or a pandas Series."""
    if len(shape := np.shape(prior) if hasattr(prior, "shape") else ()) > 1:
        raise OptionError(
            f"prior has the shape {tuple(shape)}; give one count for each class, "
            "as a vector, a dict or a Series"
        )
    if hasattr(prior, "items"):
        pairs = [(str(_scalar(name)), _count(count)) for name, count in prior.items()]
        if len(named := dict(pairs)) < len(pairs):
            raise OptionError("prior has two counts for one class; keep one")
        return named
    if isinstance(prior, AbstractSet):
        raise OptionError("prior is a set, which has no order; give a list or a dict")
    return [_count(count) for count in _items(_scalar(prior))]


def _scalar(value: Any) -> Any:
    """Return the Python values of an array or a tensor, on any device."""
    return value.tolist() if hasattr(value, "tolist") else value


def _count(value: Any) -> str:
    """Return a number as text, since JSON has no NaN."""
    try:
        return repr(float(value))
    except (TypeError, ValueError):
        raise OptionError(f"prior holds {value!r:.60}; give a number for each class") from None


def _plain(key: str, value: Any) -> Any:
    """Return an option's value as JSON can hold it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if key == "classes" and not isinstance(value, str):
        return _class_names(value)
    if key == "prior" and not isinstance(value, str):
        return _prior(value)
    if key == "alpha":
        if not (levels := [_level(each) for each in _items(value)]):
            raise OptionError("alpha is empty; give at least one level")
        return levels
    if key == "ignore_label":
        return _strings(value)
    if key in ("max_memory", "device"):
        return str(value)
    if isinstance(value, float | np.floating) and not np.isfinite(value):
        raise OptionError(f"{key} is {value}; give a finite number")
    return value.item() if isinstance(value, np.generic) else value


def encode(options: Mapping[str, Any], buffers: list[_inputs.Buffer]) -> dict[str, Any]:
    """Return the options and inputs of a request, and add the memory of any arrays to `buffers`."""
    given = {key: value for key, value in options.items() if value is not None}
    inputs = {key: given.pop(key) for key in _INPUTS if key in given}
    none = isinstance(inputs.get("units"), str) and inputs["units"] == "none"
    if none:
        del inputs["units"]
    arrays = _inputs.encode_all(inputs, buffers) | ({"units": {"none": True}} if none else {})
    fields: dict[str, Any] = {}
    for key, value in given.items():
        plain = _plain(key, value)
        if key == "prior" and isinstance(plain, dict):
            fields |= {"prior_names": list(plain), "prior_counts": list(plain.values())}
        elif key in _LISTS and isinstance(plain, list):
            fields[_LISTS[key]] = plain
        else:
            fields[key] = plain
    return {"options": fields, "inputs": arrays}
