"""Time segmentation beside the read floor, and multi-label calibration beside MAPIE."""

import argparse
import json
import sys

import numpy as np

from bench import data
from bench.commands import GPUCAL, calibrate, positive, verdict
from bench.measure import MB, Command, hardware, measure, run_once
from bench.speed import Work, report

IGNORE = "--ignore-label=255"
CITIES, SCENES = (32, 19, 512, 1024), (16, 150, 512, 512)


def segmentation(repeats: int) -> None:
    print("| Work | Input | Seconds | Floor (s) | Read floors | Target | Peak MB |")
    print("|---|---|--:|--:|--:|--:|--:|")
    saved = data.CACHE / "masks.json"
    for shape, target in [(CITIES, 6), (SCENES, 2.5)]:
        files = data.images(shape)
        run_once(calibrate(files.logits, files.labels, IGNORE, "--score=lac", "-o", saved))
        works = {
            "calibrate APS": Work(calibrate(files.logits, files.labels, IGNORE), target),
            "by class": Work(calibrate(files.logits, files.labels, IGNORE, "--by=class")),
            "predict LAC to a mask": Work(
                [GPUCAL, "predict", saved, files.logits, "-o", data.CACHE / "mask.npy"]
            ),
        }
        report(" x ".join(map(str, shape)), files.logits, works, repeats)


def billion() -> None:
    files, times = data.images(CITIES), 62
    labels = [f"--labels={files.labels}"] * times
    run = run_once([GPUCAL, "calibrate", *[files.logits] * times, *labels, IGNORE, "--json"])
    name = f"{json.loads(run.stdout)['rows']:,} labelled pixels in {run.seconds:.0f} s"
    print(verdict(name, run.peak_rss / MB, 2**30 // MB, "MB"))


def multilabel(repeats: int) -> None:
    rng = np.random.default_rng(0)
    truth = rng.random((20_000, 80)) < 0.03
    truth[np.arange(len(truth)), rng.integers(80, size=len(truth))] = True  # as MAPIE requires
    probs, labels = data.CACHE / "multilabel_probs.npy", data.CACHE / "multilabel_truth.npy"
    logits = 1.5 * rng.standard_normal(truth.shape) + 4 * truth - 3
    np.save(probs, (1 / (1 + np.exp(-logits))).astype(np.float32))
    np.save(labels, truth.astype(np.int64))
    commands: dict[str, Command] = {
        "gpucal": calibrate(probs, labels, "--task=multilabel"),
        "MAPIE": [sys.executable, "-m", "bench.peers", "mapie_recall", probs, labels],
    }
    ours, theirs = measure(commands, repeats, self_timed=["MAPIE"]).values()
    cuts = json.loads(ours.stdout)["levels"][0]["cut"], json.loads(theirs.stdout)["cut"]
    for name, result, cut in zip(commands, (ours, theirs), cuts, strict=True):
        print(f"- {name}: {result.median:.3f} s in {result.peak_rss / MB:.0f} MB, cut {cut:.4f}")
    ratio = theirs.median / ours.median
    print(verdict("multi-label, 20,000 x 80", ratio, 100, "times MAPIE's speed", at_least=True))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.axes", description=__doc__)
    parser.add_argument("--repeats", type=positive, default=5, help="timed runs of each")
    parser.add_argument("--only", choices=["segmentation", "billion", "multilabel"])
    args = parser.parse_args()
    print(f"{hardware()}.\n")
    if args.only in (None, "segmentation"):
        segmentation(args.repeats)
        print()
    if args.only in (None, "billion"):
        billion()
    if args.only in (None, "multilabel"):
        multilabel(min(args.repeats, 2))


if __name__ == "__main__":
    main()
