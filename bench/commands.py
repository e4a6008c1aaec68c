"""What the benchmarks share: the command lines that they time, and how they judge a target."""

import argparse
import json
import os
from pathlib import Path
from typing import Any

from bench.measure import Command, run_once

READFLOOR = Path("bin/readfloor")
GPUCAL = Path("bin/gpucal")


def calibrate(logits: Path, labels: Path, *flags: str | Path) -> Command:
    """Return a calibration on the CPU that prints its result as JSON."""
    return [GPUCAL, "calibrate", logits, "--labels", labels, "--device", "cpu", "--json", *flags]


def printed(command: Command) -> Any:
    """Run a command, and return the JSON that it prints."""
    return json.loads(run_once(command).stdout)


def evict(path: Path) -> None:
    """Drop a file from the page cache."""
    os.sync()
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def recache(path: Path) -> None:
    """Cache a file afresh. How it came into the cache sets its page size, and so its speed."""
    evict(path)
    run_once([READFLOOR, path])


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
