"""The keywords, which are the command line's flags. docs/cli.md describes each."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, Literal, TypedDict

import numpy as np

from gpucal import _inputs
from gpucal._errors import OptionError
from gpucal._inputs import Data

Path = str | os.PathLike[str]
Level = float | str | Decimal
Auto = Literal["auto"]


class Common(TypedDict, total=False):
    """How to read the inputs and do the work."""

    input: Literal["auto", "logits", "probs"]
    classes: Iterable[object] | Path | None
    label_base: int
    ignore_label: object
    first_row: int
    header: Literal["auto", "yes", "no"]
    delimiter: str
    decimal: str
    encoding: str
    device: str
    isa: str
    threads: int
    batch_rows: int
    max_memory: int | str
    progress: Callable[[int, int], object] | None


class Method(Common, total=False):
    """What the calibrator is to be."""

    alpha: Level | Sequence[Level]
    score: Literal["aps", "lac", "raps", "saps", "topk", "margin", "auto"]
    mode: Literal["randomized", "inclusive", "exclusive"]
    lambda_: float | Auto | None
    kreg: int | Auto | None
    temperature: float | Auto | None
    normalize: bool
    seed: int
    draws: Literal["index", "content"]
    by: Literal["class", "group", "cluster"] | None
    clusters: int
    cluster_share: float
    delta: float | None
    smooth: bool
    keep_scores: bool


class Calibrating(Method, total=False):
    """What only a calibration of all the rows at once can take."""

    vector_scaling: bool
    tune_rows: int
    groups: Data
    weights: Data
    folds: Data
    scores_out: Path | None


class Streaming(Common, total=False):
    """How to make sets."""

    alpha: Level | None
    non_empty: bool


class Predicting(Streaming, total=False):
    """The same, with the columns that the calibrator may need."""

    groups: Data
    weights: Data


class Evaluating(Predicting, total=False):
    """What evaluation adds."""

    features: Data
    report: Path | None


def check(options: Mapping[str, Any], allowed: Any) -> dict[str, Any]:
    """Return the options that are set, if the TypedDict `allowed` has them all."""
    if unknown := sorted(options.keys() - allowed.__optional_keys__):
        known = ", ".join(sorted(allowed.__optional_keys__))
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}; choose from {known}")
    return {key: value for key, value in options.items() if value is not None}


_INPUTS = ("outputs", "labels", "groups", "weights", "folds", "features", "ids", "row_index")


def _strings(value: Any) -> list[str]:
    if hasattr(value, "__array__"):
        value = np.asarray(value).ravel()
    several = np.iterable(value) and not isinstance(value, str)
    return [str(v) for v in (value if several else [value])]


def encode(options: Mapping[str, Any], buffers: list[_inputs.Buffer]) -> dict[str, Any]:
    """Return the fields of a request, and add the memory of any arrays to `buffers`."""
    given = {key: value for key, value in options.items() if value is not None}
    inputs = _inputs.take_columns({key: given.pop(key) for key in _INPUTS if key in given})
    fields: dict[str, Any] = {key: _inputs.encode(key, v, buffers) for key, v in inputs.items()}
    for key, value in given.items():
        if key == "classes" and isinstance(value, str | os.PathLike):
            fields["classes_file"] = os.fspath(value)
        elif key in ("alpha", "ignore_label", "classes"):  # str gives a float's shortest decimal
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
    return fields
