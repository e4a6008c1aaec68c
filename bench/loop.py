"""Time the Python package in an inference loop, beside NumPy's softmax and LAC.

Batches come in turn from a pool that is larger than the cache. Each round times every contender
once, so that they share the machine's noise, and a ratio is the median of the rounds' own ratios.
"""

import statistics
import tempfile
import time
from collections.abc import Callable, Mapping
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import gpucal
from bench import data
from bench.commands import GPUCAL, verdict
from bench.measure import Command, hardware, run_once

ROWS, CLASSES, BATCH, ROUNDS = 200_000, 1000, 256, 15

Logits = NDArray[np.float32]
Labels = NDArray[np.int64]
Times = dict[str, list[float]]


def softmax(logits: Logits) -> Logits:
    weights = np.exp(logits - logits.max(axis=1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def rounds(contenders: Mapping[str, tuple[Callable[[], object], float]]) -> Times:
    """Return the seconds of each round, divided by the number that stands beside the work."""
    times: Times = {name: [] for name in contenders}
    for _ in range(1 + ROUNDS):
        for name, (work, count) in contenders.items():
            start = time.perf_counter()
            work()
            times[name].append((time.perf_counter() - start) / count)
    return {name: seconds[1:] for name, seconds in times.items()}


def report(times: Times, ours: str, theirs: str, target: float) -> None:
    ratio = statistics.median(a / b for a, b in zip(times[ours], times[theirs], strict=True))
    each = [f"{name} {1e3 * statistics.median(times[name]):.3g} ms" for name in (ours, theirs)]
    print(verdict(" beside ".join(each), ratio, target, "times as long"))


def batches(logits: Logits, labels: Labels) -> None:
    lac = gpucal.calibrate(logits, labels, score="lac")
    accumulator, stream, least = gpucal.Accumulator(), lac.stream(), 1 - lac.threshold
    starts, rows = range(0, ROWS - BATCH, BATCH), np.arange(BATCH)
    pool = cycle([(logits[at : at + BATCH], labels[at : at + BATCH]) for at in starts])

    def loop(step: Callable[[Logits, Labels], object]) -> tuple[Callable[[], object], float]:
        def work() -> None:
            for x, y in islice(pool, 200):
                step(x, y)

        return work, 200

    times = rounds(
        {
            "Accumulator.add": loop(accumulator.add),
            "NumPy's scores": loop(lambda x, y: 1 - softmax(x)[rows, y]),
            "bulk calibrate": (lambda: gpucal.calibrate(logits, labels), ROWS / BATCH),
            "stream.predict": loop(lambda x, _: stream.predict(x)),
            "NumPy's sets": loop(lambda x, _: softmax(x) >= least),
            "bulk predict": (lambda: lac.predict(logits), ROWS / BATCH),
        }
    )
    report(times, "Accumulator.add", "NumPy's scores", 0.5)
    report(times, "Accumulator.add", "bulk calibrate", 2)
    report(times, "stream.predict", "NumPy's sets", 0.5)
    report(times, "stream.predict", "bulk predict", 2)


def single_rows(logits: Logits, labels: Labels) -> None:
    lac, aps = (gpucal.calibrate(logits, labels, score=score) for score in ("lac", "aps"))
    rows, least = [logits[at : at + 1] for at in range(2000)], 1 - lac.threshold
    times = rounds(
        {
            "predict of one row, LAC": (lambda: [lac.predict(x) for x in rows], len(rows)),
            "predict of one row, APS": (lambda: [aps.predict(x) for x in rows], len(rows)),
            "NumPy": (lambda: [softmax(x) >= least for x in rows], len(rows)),
        }
    )
    report(times, "predict of one row, LAC", "NumPy", 6)
    report(times, "predict of one row, APS", "NumPy", 6)


def all_rows(logits: Logits, labels: Labels, path: Path) -> None:
    aps = gpucal.calibrate(logits, labels)
    with tempfile.TemporaryDirectory() as folder:
        aps.save(saved := Path(folder, "c.json"))
        command: Command = [GPUCAL, "predict", saved, path, "-o", Path(folder, "sets.npz"), "-q"]
        name, seconds = f"predict of {ROWS:,} rows", []
        times = rounds(
            {
                name: (lambda: aps.predict(logits, first_row=0), 1),
                "the command": (lambda: seconds.append(run_once(command).seconds), 1),
            }
        )
    report(times | {"the command": seconds[1:]}, name, "the command", 1.1)


def main() -> None:
    files = data.dataset(ROWS, CLASSES)
    logits, labels = np.load(files.logits), np.load(files.labels)
    print(f"{hardware()}.\n")
    batches(logits, labels)
    single_rows(logits, labels)
    all_rows(logits, labels, files.logits)


if __name__ == "__main__":
    main()
