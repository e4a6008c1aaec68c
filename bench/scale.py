"""Check that time grows linearly, that memory stays bounded, and that a cold disk stays busy."""

import json
import statistics
from pathlib import Path

from bench import data
from bench.commands import GPUCAL, READFLOOR, calibrate, evict, verdict
from bench.measure import MB, Command, hardware, measure, run_once


def repeated(files: data.Dataset, times: int) -> Command:
    """Return a calibration on one shard, given many times."""
    labels = [f"--labels={files.labels}"] * times
    return [GPUCAL, "calibrate", *[files.logits] * times, *labels, "--device=cpu", "--json"]


def cold(command: Command, path: Path) -> float:
    """Time a command once the file has been dropped from the page cache."""
    evict(path)
    return run_once(command).seconds


def main() -> None:
    print(f"{hardware()}.\n")
    files = data.dataset(1_000_000, 1000)
    one, ten = measure({"one": repeated(files, 1), "ten": repeated(files, 10)}, 3).values()
    print(verdict("10,000,000 x 1,000", ten.median / one.median, 11, "times 1,000,000"))

    run = run_once(repeated(data.dataset(10_000_000, 2), 100))
    name = f"{json.loads(run.stdout)['rows']:,} x 2 in {run.seconds:.0f} s"
    print(verdict(name, run.peak_rss / MB, 2**30 // MB, "MB"))

    commands: list[Command] = [[READFLOOR, files.logits], calibrate(files.logits, files.labels)]
    rounds = [[cold(command, files.logits) for command in commands] for _ in range(3)]
    floor, ours = (statistics.median(times) for times in zip(*rounds, strict=True))
    print(f"- from a cold cache: {ours:.2f} s, and the read floor {floor:.2f} s")


if __name__ == "__main__":
    main()
