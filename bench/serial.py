"""Measure the serial share of calibration and prediction, and calculate the speed-up it allows."""

import argparse
import json
import statistics
import tempfile
from pathlib import Path

from bench import data
from bench.commands import GPUCAL, positive, recache, verdict
from bench.measure import hardware, measure

SERIAL = Path("bin/serialshare")
SHAPES = (1_000_000, 1000), (10_000_000, 20)
CORES = 32, 128
TARGET = 2

NOTES = """
The times are medians, on one thread. "In turn" is claiming blocks and delivering them in order.
"Alone" is setting up, the serial steps of selection and of the output, and closing. The serial
share is their sum over the total. "Process start" is the wall time of `gpucal --version`.

The speed-ups are a calculation by Amdahl's law, not a measurement: they take memory bandwidth and
locks to be no limit. Threads write side by side, but ext4 and XFS let only one at a time into a
file. So the last column counts the writes, the final sync and the process's start as serial too.
"""


def speed_ups(serial: float, total: float) -> str:
    """Return what Amdahl's law allows on each number of cores."""
    return " and ".join(f"{total / (serial + (total - serial) / cores):.0f}" for cores in CORES)


def report(rows: int, classes: int, repeats: int) -> list[str]:
    """Print the table's rows for one shape, and return their verdicts."""
    files, shape = data.dataset(rows, classes), f"{rows:,} x {classes:,}"
    recache(files.logits)
    with tempfile.TemporaryDirectory(dir=data.CACHE) as folder:
        job, idle = measure(
            {"job": [SERIAL, files.logits, files.labels, folder], "idle": [GPUCAL, "--version"]},
            repeats,
        ).values()
    runs = [json.loads(run.stdout) for run in job.runs]
    verdicts = []
    for work in "calibrate", "predict":
        t = {key: statistics.median(run[work][key] for run in runs) for key in runs[0][work]}
        serial, outside = t["in_turn"] + t["alone"], t["sync"] + idle.median
        parts = t["total"], t["in_turn"], t["alone"], t["write"], t["sync"], idle.median
        print(
            f"| {work} | {shape} | {' | '.join(f'{1000 * part:.1f}' for part in parts)} "
            f"| {serial / t['total']:.2%} | {speed_ups(serial, t['total'])} "
            f"| {speed_ups(serial + t['write'] + outside, t['total'] + outside)} |",
            flush=True,
        )
        verdicts.append(verdict(f"{work} {shape}", 100 * serial / t["total"], TARGET, "% serial"))
    return verdicts


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.serial", description=__doc__)
    parser.add_argument("--repeats", type=positive, default=5, help="timed runs of each")
    parser.add_argument("--shape", type=positive, nargs=2, metavar=("ROWS", "CLASSES"))
    args = parser.parse_args()
    print(f"{hardware()}.\n")
    print(
        "| Work | Input | Total (ms) | In turn | Alone | Writes | Final sync | Process start "
        f"| Serial share | Calculated speed-up on {CORES[0]} and {CORES[1]} cores "
        "| The same, with writes, sync and start |"
    )
    print("|---|---|" + "--:|" * 9)
    shapes = [args.shape] if args.shape else SHAPES
    verdicts = [line for rows, classes in shapes for line in report(rows, classes, args.repeats)]
    print(NOTES)
    print("\n".join(verdicts))


if __name__ == "__main__":
    main()
