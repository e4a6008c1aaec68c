"""Compares a result with a release's. It may have more keys, and must have all of the release's.

A key is named by its path without list positions, such as "printed.levels.rank".
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

# Sentences for people, whose wording is not promised.
MESSAGES = {"guarantee", "text", "problem", "gpu_problem"}


@dataclass
class Allowance:
    """How a result may differ from the release's. By default it may not."""

    # The calibrator that is written may have other bytes.
    other_bytes: bool = False
    # These keys, and all below them, keep only their types.
    free: list[str] = field(default_factory=list)
    # The numbers at these keys, and all below them, may move so far.
    slack: dict[str, float] = field(default_factory=dict)


def differences(old: Any, new: Any, allowed: Allowance, key: str = "") -> Iterator[str]:
    """Yield a line for each place at which `new` breaks what `old` promised."""
    free = key.rpartition(".")[2] in MESSAGES or any(_below(key, k) for k in allowed.free)
    if _type(old) != _type(new):
        yield f"{key}: was the {_type(old)} {old!r}, is the {_type(new)} {new!r}"
    elif isinstance(old, dict):
        for name, value in old.items():
            inner = f"{key}.{name}" if key else name
            if name in new:
                yield from differences(value, new[name], allowed, inner)
            else:
                yield f"{inner}: is missing"
    elif key.endswith(".required"):
        # A Python function may require fewer arguments than it did.
        yield from (f"{key}: {name} was not required" for name in new if name not in old)
    elif isinstance(old, list):
        if len(old) != len(new) and not free:
            yield f"{key}: was {old!r}, is {new!r}"
            return
        for place, (was, now) in enumerate(zip(old, new, strict=False)):
            for line in differences(was, now, allowed, key):
                yield f"{line} (item {place})"
    elif old != new and not free:
        slack = max((s for k, s in allowed.slack.items() if _below(key, k)), default=0)
        if not _finite(old) or not _finite(new) or abs(old - new) > slack:
            yield f"{key}: was {old!r}, is {new!r}"


def _below(key: str, parent: str) -> bool:
    return key == parent or key.startswith(parent + ".")


def _finite(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _type(value: Any) -> str:
    """Name a value's JSON type. An infinite number is written as a string."""
    return "number" if _finite(value) or value in ("inf", "-inf") else type(value).__name__
