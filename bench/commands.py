"""What the benchmarks share: the command lines that they time, and how they judge a target."""

import argparse
from pathlib import Path

from bench.measure import Command

READFLOOR = Path("bin/readfloor")
GPUCAL = Path("bin/gpucal")


def calibrate(logits: Path, labels: Path, *flags: str | Path) -> Command:
    """Return a calibration on the CPU that prints its result as JSON."""
    return [GPUCAL, "calibrate", logits, "--labels", labels, "--device", "cpu", "--json", *flags]


def positive(text: str) -> int:
    """Parse a flag's value as an integer of at least 1."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1, not {text}")
    return int(text)


def verdict(name: str, value: float, limit: float, unit: str, *, at_least: bool = False) -> str:
    """Return a Markdown list item that says whether `value` is within `limit`."""
    met = value >= limit if at_least else value <= limit
    bound = f"at {'least' if at_least else 'most'} {limit} {unit}"
    return f"- {name}: {value:.2f}; {bound}: {'met' if met else 'MISSED'}"
