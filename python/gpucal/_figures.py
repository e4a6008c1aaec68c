"""Results that are a few named numbers."""

import math
from typing import Any

from gpucal._engine import call
from gpucal._types import Level


class Figures(dict[str, Any]):
    """What the command line prints with --json. Its keys are attributes too."""

    def __getattr__(self, key: str) -> Any:
        try:
            return self[key]
        except KeyError:
            raise AttributeError(f"there is no figure {key!r}, only {', '.join(self)}") from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


def figures(value: dict[str, Any]) -> Figures:
    def convert(key: str, item: Any) -> Any:
        if isinstance(item, dict):
            return figures(item)
        if isinstance(item, list):
            return [convert(key, each) for each in item]
        return math.inf if (key, item) == ("threshold", "inf") else item

    return Figures({key: convert(key, item) for key, item in value.items()})


def plan(
    alpha: Level = 0.1,
    *,
    epsilon: float | None = None,
    confidence: float | None = None,
    rows: int | None = None,
    horizon: int | None = None,
    delta: float | None = None,
) -> Figures:
    """Find the rows that keep coverage within `epsilon` of 1 - alpha, or what `rows` give."""
    question = {"epsilon": epsilon, "confidence": confidence, "rows": rows, "horizon": horizon}
    return figures(call("plan", {"alpha": alpha, "delta": delta, **question}).value)
