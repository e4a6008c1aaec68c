"""Comparing the scores on random splits."""

from __future__ import annotations

from gpucal import _keywords as groups
from gpucal._engine import call
from gpucal._figures import Figures, typed
from gpucal._options import Calibrating, Common, check
from gpucal._types import Data, Unpack


class Comparing(Common, groups.Comparing, groups.Compared):
    """How to compare the scores."""


class ComparedMethod(Figures):
    """One score's medians over the splits, each with its 2.5 to 97.5% range."""

    score: str
    coverage: float
    coverage_range: list[float]
    mean_size: float
    mean_size_range: list[float]
    empty_rate: float
    empty_rate_range: list[float]
    class_gap: float
    class_gap_range: list[float]


class Comparison(Figures):
    """How each score did, and which has the smallest sets."""

    rows: int
    splits: int
    alpha: float
    accuracy: float
    methods: list[ComparedMethod]
    recommended: str
    advice: str
    command: str


def compare(outputs: Data, labels: Data | None = None, **options: Unpack[Comparing]) -> Comparison:
    """Try every score on random splits of labelled rows, and recommend one by its set size.

    `pandas.DataFrame(result.methods)` is the table. Choosing a score on the rows that then
    calibrate it costs a little of the guarantee, which `calibrate(score="auto")` does not.
    """
    # The engine says why it refuses calibration's other options.
    others = Calibrating.__optional_keys__ - Comparing.__optional_keys__
    given = check({key: value for key, value in options.items() if key not in others}, Comparing)
    given |= {key: value for key, value in options.items() if key in others}
    reply = call("compare", given | {"outputs": outputs, "labels": labels})
    result = typed(Comparison, reply.value)
    result["methods"] = [ComparedMethod(method) for method in result["methods"]]
    return result
