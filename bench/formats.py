"""Time calibration from each file format, beside `.npy` and beside pyarrow merely loading it."""

import argparse
import json
import os
import sys
import time
from pathlib import Path

from bench import data
from bench.commands import calibrate, positive, recache, verdict
from bench.layouts import layout
from bench.measure import MB, Command, hardware, measure, run_once, table

BINARY = ["copy.npy", "logits.safetensors", "stored.npz", "logits.pt"]
TABLES = [
    ("list.parquet", 200_000, 1000),
    ("columns.parquet", 200_000, 1000),
    ("logits.csv", 100_000, 1000),
    ("list.parquet", 5_000_000, 10),
    ("columns.parquet", 5_000_000, 10),
    ("logits.csv", 5_000_000, 10),
]
# The most that a whole calibration should take, as a multiple of pyarrow's load.
TABLE_TARGET = 1.0
GROWING = [
    ("copy.npy", 200_000),
    ("fortran.npy", 200_000),
    ("deflated.npz", 100_000),
    ("list.parquet", 200_000),
    ("columns.parquet", 200_000),
    ("logits.csv", 100_000),
]


def load_with_pyarrow(path: Path) -> None:
    """Print how long pyarrow takes to load a file, leaving out its import."""
    import pyarrow.csv
    import pyarrow.dataset  # read_table would import it while it is timed
    import pyarrow.parquet

    start = time.perf_counter()
    (pyarrow.csv.read_csv if path.suffix == ".csv" else pyarrow.parquet.read_table)(path)
    print(json.dumps({"seconds": time.perf_counter() - start}))


def levels(printed: str) -> str:
    """Return the thresholds of a summary, which also says what was chosen from each file."""
    return json.dumps(json.loads(printed)["levels"])


def binary_formats(repeats: int) -> None:
    files = data.dataset(500_000, 1000)
    # Whether a file is mapped depends on the pages that the kernel cached it in, not on its format.
    read = ["env", "GPUCAL_MMAP=never"]
    commands = {name: [*read, *calibrate(layout(files, name), files.labels)] for name in BINARY}
    for name in BINARY:
        recache(layout(files, name))
    results = measure(commands, 3 * repeats)
    print(f"\n500,000 x 1,000 float32:\n\n{table(results, BINARY[0])}\n")
    if len({levels(result.stdout) for result in results.values()}) != 1:
        raise SystemExit("the formats gave different results")
    for name in BINARY[1:]:
        print(verdict(name, results[name].median / results[BINARY[0]].median, 1.1, "times .npy"))


def tables(repeats: int) -> None:
    print(f"\nThe target for each ratio is at most {TABLE_TARGET}.")
    print(
        "\n| File | Shape | gpucal (s) | pyarrow's load (s) | Ratio | gpucal (MB) | pyarrow (MB) |"
    )
    print("|---|---|--:|--:|--:|--:|--:|")
    for name, rows, classes in TABLES:
        files = data.dataset(rows, classes)
        path = layout(files, name)
        os.sync()
        commands: dict[str, Command] = {
            "gpucal": calibrate(path, files.labels),
            "pyarrow": [sys.executable, "-m", "bench.formats", "--load", path],
        }
        ours, theirs = measure(commands, repeats, self_timed={"pyarrow"}).values()
        if levels(ours.stdout) != levels(run_once(calibrate(files.logits, files.labels)).stdout):
            raise SystemExit(f"{path} gave another result than the .npy")
        ratio = ours.median / theirs.median
        print(
            f"| {name} | {rows:,} x {classes:,} | {ours.median:.2f} | {theirs.median:.2f} "
            f"| {ratio:.2f}{' (missed)' * (ratio > TABLE_TARGET)} "
            f"| {ours.peak_rss / MB:.0f} | {theirs.peak_rss / MB:.0f} |"
        )


def memory() -> None:
    print("\n| File, 1,000 classes | Rows | Peak MB | Rows | Peak MB |\n|---|--:|--:|--:|--:|")
    for name, most in GROWING:
        cells = []
        for rows in (most // 10, most):
            files = data.dataset(rows, 1000)
            peak = run_once(calibrate(layout(files, name), files.labels)).peak_rss
            cells.append(f"{rows:,} | {peak / MB:.0f}")
        print(f"| {name} | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.formats", description=__doc__)
    parser.add_argument("--repeats", type=positive, default=5, help="timed runs of each")
    parser.add_argument("--load", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.load:
        load_with_pyarrow(args.load)
        return
    print(f"{hardware()}.")
    binary_formats(args.repeats)
    tables(args.repeats)
    memory()


if __name__ == "__main__":
    main()
