"""Time `gpucal calibrate` on the CPU beside the read floor, on 1,000 classes of float32 logits."""

import argparse
from pathlib import Path

from bench import data
from bench.measure import MB, Command, MeasureError, hardware, measure, table

READFLOOR = Path("bin/readfloor")
GPUCAL = Path("bin/gpucal")
PACKAGES = {READFLOOR: "./bench/readfloor", GPUCAL: "./cmd/gpucal"}

CLASSES = 1_000
TARGET_ROWS = 1_000_000
TARGET_READ_FLOORS = 3.5
TARGET_MB = 128


def positive(text: str) -> int:
    """Parse a flag's value as an integer of at least 1."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1, not {text}")
    return int(text)


def verdict(value: float, limit: float, unit: str) -> str:
    """Return a Markdown list item that says whether `value` is at most `limit`."""
    return f"- At most {limit} {unit}: {'met' if value <= limit else 'missed'} ({value:.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.calibrate", description=__doc__)
    parser.add_argument(
        "--rows", type=positive, default=TARGET_ROWS, help="rows of logits (default: %(default)s)"
    )
    parser.add_argument(
        "--repeats", type=positive, default=9, help="timed runs of each (default: %(default)s)"
    )
    args = parser.parse_args()
    for binary, package in PACKAGES.items():
        if not binary.exists():
            raise SystemExit(f"{binary}: not found; build it with `go build -o bin/ {package}`")

    files = data.dataset(args.rows, CLASSES)
    options: Command = ["-o", data.CACHE / "calibrator.json", "--device", "cpu", "--json"]
    commands: dict[str, Command] = {
        "read floor": [READFLOOR, files.logits],
        "gpucal calibrate": [GPUCAL, "calibrate", files.logits, "--labels", files.labels, *options],
    }
    try:
        results = measure(commands, args.repeats)
    except MeasureError as error:
        raise SystemExit(str(error)) from None

    floor, gpucal = results["read floor"], results["gpucal calibrate"]
    print(f"{args.rows:,} x {CLASSES:,} float32 logits, {args.repeats} runs after a warm-up.")
    print(f"{hardware()}.\n")
    print(table(results, baseline="read floor"))
    print(f"\nTargets, set for {TARGET_ROWS:,} rows:\n")
    print(verdict(gpucal.median / floor.median, TARGET_READ_FLOORS, "read floors"))
    print(verdict(gpucal.peak_rss / MB, TARGET_MB, "MB"))


if __name__ == "__main__":
    main()
