"""Compare the scores lac and pas, and a threshold for each class, on long-tailed classes."""

import argparse
import warnings

import numpy as np

import gpucal
from bench import data
from bench.commands import positive

CLASSES, POOL, CALIBRATION_ROWS, TEST_ROWS = 100, 60_000, 2000, 20_000


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.long_tails", description=__doc__)
    parser.add_argument("--splits", type=positive, default=100)
    args = parser.parse_args()
    # Rare classes have too few rows, and rows that are drawn twice tie.
    warnings.simplefilter("ignore", gpucal.CalibrationWarning)
    files = data.dataset(POOL, CLASSES)
    prior = 1 / np.arange(1, CLASSES + 1)
    # The classes of the pool are equally common. These are the logits of a model of the long tail.
    logits, labels = np.load(files.logits) + np.log(prior, dtype="f4"), np.load(files.labels)
    weights = prior[labels] / np.bincount(labels)[labels]
    figures: dict[str, list[list[float]]] = {}
    for seed in range(args.splits):
        rng = np.random.default_rng(seed)
        test, rest = np.split(rng.permutation(POOL), [TEST_ROWS])
        rows = rng.choice(rest, CALIBRATION_ROWS, p=weights[rest] / weights[rest].sum())
        x, y, truth = logits[rows], labels[rows], labels[test]
        for name, calibrator in {
            "--score lac": gpucal.calibrate(x, y, score="lac"),
            "--score pas": gpucal.calibrate(x, y, score="pas", prior=prior),
            "--score lac --by class": gpucal.calibrate(x, y, score="lac", by="class"),
        }.items():
            mask = calibrator.predict(logits[test]).to_mask()
            covered = mask[np.arange(TEST_ROWS), truth]
            figures.setdefault(name, []).append(
                [
                    np.average(covered, weights=weights[test]),
                    float(np.mean(np.bincount(truth, covered) / np.bincount(truth))),
                    np.average(mask.sum(axis=1), weights=weights[test]),
                ]
            )
    print("| Method | Coverage | Mean coverage of a class | Mean size |\n|---|--:|--:|--:|")
    for name, runs in figures.items():
        coverage, by_class, size = np.mean(runs, axis=0)
        print(f"| `{name}` | {coverage:.3f} | {by_class:.3f} | {size:.1f} |")


if __name__ == "__main__":
    main()
