"""Time gpucal at each shape beside the read floor, all taking turns."""

import argparse
from dataclasses import dataclass
from pathlib import Path

from bench import data
from bench.commands import GPUCAL, READFLOOR, calibrate, positive, recache, verdict
from bench.layouts import layout
from bench.measure import MB, Command, Result, hardware, measure, run_once

FLOOR = "read floor"
UNMAPPED = "calibrate APS, never mapping"


@dataclass(frozen=True)
class Work:
    """A command, and the most read floors that it is meant to take."""

    command: Command
    target: float | None = None


def predict(files: data.Dataset, score: str) -> Command:
    saved = files.logits.with_name(f"{score}.json")
    run_once(calibrate(files.logits, files.labels, "--score", score, "-o", saved))
    return [GPUCAL, "predict", saved, files.logits, "--device=cpu", "-o", data.CACHE / "sets.npz"]


def unmapped(logits: Path, labels: Path) -> Command:
    return ["env", "GPUCAL_MMAP=never", *calibrate(logits, labels)]


def report(shape: str, path: Path, works: dict[str, Work], repeats: int) -> dict[str, Result]:
    """Print a table row for each work on the file at `path`."""
    recache(path)
    commands = {FLOOR: [READFLOOR, path]} | {name: work.command for name, work in works.items()}
    results = measure(commands, repeats)
    floor = results[FLOOR].median
    for name, work in works.items():
        result = results[name]
        missed = " (missed)" * (work.target is not None and result.median / floor > work.target)
        print(
            f"| {name} | {shape} | {result.median:.3f} | {floor:.3f} | {result.median / floor:.2f} "
            f"| {work.target or ''}{missed} | {result.peak_rss / MB:.0f} |",
            flush=True,
        )
    return results


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.speed", description=__doc__)
    parser.add_argument("--repeats", type=positive, default=5, help="timed runs of each")
    repeats = parser.parse_args().repeats
    print(f"{hardware()}.\n")
    print("| Work | Input | Seconds | Floor (s) | Read floors | Target | Peak MB |")
    print("|---|---|--:|--:|--:|--:|--:|")

    files = data.dataset(1_000_000, 1000)
    works = {
        "calibrate APS": Work(calibrate(files.logits, files.labels), 1.25),
        UNMAPPED: Work(unmapped(files.logits, files.labels), 1.7),
        "calibrate APS, content draws": Work(
            calibrate(files.logits, files.labels, "--draws=content")
        ),
        "predict LAC": Work(predict(files, "lac"), 4),
        "predict RAPS": Work(predict(files, "raps"), 4),
        "predict APS": Work(predict(files, "aps"), 3.2),
    }
    if "AVX-512" in hardware():
        works["calibrate on AVX2"] = Work(calibrate(files.logits, files.labels, "--isa", "avx2"))
    results = report("1,000,000 x 1,000 float32", files.logits, works, repeats)

    # The difference is about as large as the noise, so it takes more runs.
    pair = {by: calibrate(files.logits, files.labels, f"--by={by}") for by in ("", "class")}
    marginal, by_class = (result.median for result in measure(pair, 5 * repeats).values())

    wide = data.dataset(45_700, 21_843)
    for shape, logits, labels, target in [
        ("1,000,000 x 1,000 float16", layout(files, "float16.npy"), files.labels, 3.0),
        ("1,000,000 x 1,000 bfloat16", layout(files, "bfloat16.pt"), files.labels, 4.5),
        ("45,700 x 21,843 float32", wide.logits, wide.labels, 1.8),
    ]:
        report(shape, logits, {UNMAPPED: Work(unmapped(logits, labels), target)}, repeats)
    for rows, classes in (20_000_000, 10), (10_000_000, 20):
        narrow = data.dataset(rows, classes)
        works = {
            "calibrate APS": Work(calibrate(narrow.logits, narrow.labels), 6),
            "predict APS": Work(predict(narrow, "aps"), 15 if classes == 20 else None),
        }
        report(f"{rows:,} x {classes} float32", narrow.logits, works, repeats)

    plain = results["calibrate APS"]
    print()
    print(verdict("memory", plain.peak_rss / MB, 128, "MB"))
    print(verdict("--by class", by_class / marginal, 1.15, "times marginal"))
    if "calibrate on AVX2" in results:
        print(verdict("AVX2", results["calibrate on AVX2"].median / plain.median, 2, "x AVX-512"))
    else:
        print("- AVX2 beside AVX-512: not measured, since this processor has no AVX-512")


if __name__ == "__main__":
    main()
