"""Results that are a few named numbers."""

from __future__ import annotations

from typing import Any, TypeVar

from gpucal import _types
from gpucal._engine import call

# A repr shows no longer list, and no longer text.
_SHOWN_ITEMS, _SHOWN_CHARACTERS = 3, 60


class Figures(dict[str, Any]):
    """What the command line prints with --json. Its keys are attributes too.

    Its repr leaves out long lists; `dict(figures)` shows everything.
    """

    def __getattr__(self, key: str) -> Any:
        try:
            return self[key]
        except KeyError:
            raise AttributeError(f"there is no figure {key!r}, only {', '.join(self)}") from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{key!r}: {_brief(item)}" for key, item in self.items()) + "}"


def _brief(item: object) -> str:
    if isinstance(item, Verdict):
        return f"<{item.result}>"
    if isinstance(item, list):
        tables = item and isinstance(item[0], Part)
        if tables or len(item) > _SHOWN_ITEMS:
            return f"<{len(item)} items>"
        return "[" + ", ".join(map(_brief, item)) + "]"
    if isinstance(item, str) and len(item) > _SHOWN_CHARACTERS:
        return repr(item[:_SHOWN_CHARACTERS] + "...")
    return f"{item:.6g}" if isinstance(item, float) else repr(item)


# These declare the types of the main keys. docs/cli.md and docs/evaluation.md list them all.


class Level(Figures):
    """The outcome of calibration at one alpha."""

    alpha: float
    rank: int
    threshold: float


class Summary(Figures):
    """A calibrator."""

    rows: int
    classes: int
    input: str
    score: str
    guarantee: str
    levels: list[Level]


class SetSummary(Figures):
    """The sets of one prediction."""

    rows: int
    alpha: float
    mean_size: float
    empty_rate: float


class Verdict(Figures):
    """Whether the coverage seen is plausible, or suggests that the data shifted."""

    result: str
    p_value: float
    low: float
    high: float
    text: str


class Part(Figures):
    """The outcome on the rows of one class, group or size bin."""

    name: str
    rows: int
    covered: int
    coverage: float
    mean_size: float


class Evaluation(SetSummary):
    """How the sets did on labelled rows."""

    accuracy: float
    coverage: float
    median_size: float
    singleton_rate: float
    class_gap: float
    sscv: float
    verdict: Verdict
    size_histogram: list[int]
    by_class: list[Part]
    by_size: list[Part]


class Plan(Figures):
    """What a number of calibration rows gives."""

    rows: int
    rank: int
    mean: float
    std_dev: float
    coverage_range: list[float]


Kind = TypeVar("Kind", bound=Figures)

_INNER: dict[str, type[Figures]] = {
    "levels": Level, "verdict": Verdict, "by_class": Part, "by_size": Part, "by_group": Part,
}  # fmt: skip


def typed(kind: type[Kind], value: dict[str, Any]) -> Kind:
    """Return a reply's value as figures of a kind."""

    def convert(key: str, item: Any) -> Any:
        if isinstance(item, dict):
            return typed(_INNER.get(key, Figures), item)
        if isinstance(item, list):
            return [convert(key, each) for each in item]
        return (
            float(item) if key in ("threshold", "cut", "cuts") and isinstance(item, str) else item
        )

    return kind({key: convert(key, item) for key, item in value.items()})


def figures(value: dict[str, Any]) -> Figures:
    return typed(Figures, value)


def plan(
    alpha: _types.Level = 0.1,
    *,
    epsilon: float | None = None,
    confidence: float | None = None,
    rows: int | None = None,
    horizon: int | None = None,
    delta: float | None = None,
) -> Plan:
    """Find the rows that keep coverage within `epsilon` of 1 - alpha, or what `rows` give."""
    question = {"epsilon": epsilon, "confidence": confidence, "rows": rows, "horizon": horizon}
    return typed(Plan, call("plan", {"alpha": alpha, "delta": delta, **question}).value)
