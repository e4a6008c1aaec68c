"""Time the Python package on an array in memory beside the command line on the same file."""

import json
import statistics
import time

import numpy as np

import gpucal
from bench import data
from bench.commands import calibrate, verdict
from bench.measure import hardware, run_once


def main() -> None:
    files = data.dataset(1_000_000, 1000)
    logits, labels = np.load(files.logits), np.load(files.labels)
    python, command = [], []
    for _ in range(1 + 15):
        start = time.perf_counter()
        threshold = gpucal.calibrate(logits, labels, device="cpu").threshold
        python.append(time.perf_counter() - start)
        run = run_once(calibrate(files.logits, files.labels))
        command.append(run.seconds)
        if json.loads(run.stdout)["levels"][0]["threshold"] != threshold:
            raise SystemExit("the package and the command disagree")
    ours, theirs = statistics.median(python[1:]), statistics.median(command[1:])
    print(f"{hardware()}.\n")
    name = f"Python in memory ({ours:.3f} s, the command {theirs:.3f} s)"
    print(verdict(name, ours / theirs, 1, "times as long"))


if __name__ == "__main__":
    main()
