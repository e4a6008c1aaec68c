"""The keywords that each call takes, and how they reach the engine."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpucal import _inputs
from gpucal import _keywords as groups
from gpucal._errors import OptionError


class Common(
    groups.Reading,
    groups.Labeling,
    groups.TextFormat,
    groups.Resources,
    groups.Batching,
    total=False,
):
    """How to read the inputs and do the work."""

    progress: Callable[[int, int], object] | None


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
    return {key: value for key, value in options.items() if value is not None}


_INPUTS = (
    *("outputs", "labels", "groups", "weights", "folds", "features", "ids", "row_index"),
    *("table", "target", "prediction", "scale", "lower", "upper", "bin_by"),
)


def _strings(value: Any) -> list[str]:
    if hasattr(value, "__array__"):
        value = np.asarray(value).ravel()
    several = np.iterable(value) and not isinstance(value, str)
    return [str(v) for v in (value if several else [value])]


def encode(options: Mapping[str, Any], buffers: list[_inputs.Buffer]) -> dict[str, Any]:
    """Return the options and inputs of a request, and add the memory of any arrays to `buffers`."""
    given = {key: value for key, value in options.items() if value is not None}
    inputs = {key: given.pop(key) for key in _INPUTS if key in given}
    arrays = _inputs.encode_all(inputs, buffers)
    fields: dict[str, Any] = {}
    for key, value in given.items():
        if key == "classes" and not isinstance(value, str | os.PathLike):
            fields["class_names"] = _strings(value)
        elif key in ("alpha", "ignore_label"):  # str gives a float's shortest decimal
            fields[key] = _strings(value)
        elif key in ("max_memory", "device"):
            fields[key] = str(value)
        elif isinstance(value, os.PathLike):
            fields[key] = os.fspath(value)
        elif isinstance(value, float | np.floating) and not np.isfinite(value):
            raise OptionError(f"{key} is {value}; give a finite number")
        else:
            fields[key] = value.item() if isinstance(value, np.generic) else value
    if fields.get("alpha") == []:
        raise OptionError("alpha is empty; give at least one level")
    return {"options": fields, "inputs": arrays}
