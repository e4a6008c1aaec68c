"""Time each mode beside the plain command, on 200,000 x 1,000 float32, taking turns."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench import data
from bench.commands import GPUCAL, calibrate, positive, recache
from bench.measure import MB, Command, hardware, measure, run_once

ROWS, CLASSES, FOLDS, LISTED = 200_000, 1000, 5, 100


@dataclass(frozen=True)
class Mode:
    """A command, the plain one that it is timed beside, and the target for their ratio."""

    name: str
    command: Callable[[], Command]
    beside: str
    target: float | None = None


class Files:
    """The inputs and calibrators of the modes, each made when it is first needed."""

    def __init__(self) -> None:
        self.plain = data.dataset(ROWS, CLASSES)
        self.folder = self.plain.logits.parent

    def array(self, name: str, make: Callable[[], NDArray[np.generic]]) -> Path:
        path = self.folder / f"{name}.npy"
        if not path.exists():
            np.save(partial := self.folder / "partial.npy", make())
            partial.replace(path)
        return path

    def fold(self, fold: int) -> Path:
        """Return the logits of a fold's model, which differ from the plain ones by some noise."""

        def make() -> NDArray[np.float32]:
            noise = np.random.default_rng(fold).random((ROWS, CLASSES), np.float32)
            noise += np.load(self.plain.logits, mmap_mode="r")
            return noise

        return self.array(f"fold{fold}", make)

    def weights(self) -> Path:
        return self.array("weights", lambda: np.random.default_rng(0).lognormal(size=ROWS))

    def calibrate(self, *flags: str | Path) -> Command:
        return calibrate(self.plain.logits, self.plain.labels, *flags)

    def saved(self, name: str, *flags: str | Path, rows: int = ROWS) -> Path:
        files, path = data.dataset(rows, CLASSES), data.CACHE / f"mode-{name}.json"
        run_once(calibrate(files.logits, files.labels, *flags, "-o", path))
        return path

    def apply(self, verb: str, saved: Path, output: str, *flags: str | Path) -> Command:
        to: Command = ["-o", data.CACHE / output] if output else ["--labels", self.plain.labels]
        return [GPUCAL, verb, saved, self.plain.logits, "--device=cpu", *to, *flags]

    def predict(self, name: str, *flags: str | Path, rows: int = ROWS) -> Command:
        return self.apply("predict", self.saved(name, *flags, rows=rows), "sets.npz")

    def sets_to(self, extension: str) -> Command:
        return self.apply("predict", self.saved("plain"), f"sets.{extension}")

    def cv_plus(self) -> Command:
        folds = self.array("folds", lambda: np.arange(ROWS) % FOLDS)
        models = [self.fold(fold) for fold in range(FOLDS)]
        saved = self.saved("folds", "--folds", folds)
        return [GPUCAL, "predict", saved, *models, "--device=cpu", "-o", data.CACHE / "sets.npz"]

    def adjusted(self) -> Command:
        prior = self.array("prior", lambda: 1 / np.arange(1, CLASSES + 1))
        return self.predict("pas", "--score=pas", "--prior", prior)

    def p_values(self) -> Command:
        return self.apply("p-values", self.saved("kept", "--keep-scores"), "p.npy")

    def weighted(self) -> Command:
        weights: Command = ["--weights", self.weights()]
        return self.apply("predict", self.saved("weighted", *weights), "sets.npz", *weights)

    def evaluate(self, *flags: str | Path) -> Command:
        return self.apply("evaluate", self.saved("plain"), "", *flags)

    def compare(self, splits: int, classes: int = CLASSES) -> Command:
        files = self.plain if classes == CLASSES else data.dataset(10 * ROWS, classes)
        inputs: Command = [files.logits, "--labels", files.labels]
        return [GPUCAL, "compare", *inputs, "--device=cpu", f"--splits={splits}"]

    def flag(self) -> Command:
        saved = data.CACHE / "mode-outlier.json"
        run_once([GPUCAL, "calibrate", self.plain.logits, "--task=outlier", "-o", saved])
        return self.apply("predict", saved, "decisions.npz")

    def listed(self) -> Command:
        logits = np.load(self.plain.logits, mmap_mode="r")
        ids = self.array("ids", lambda: np.argpartition(logits, -LISTED)[:, -LISTED:].astype("i4"))
        values = self.array("listed", lambda: np.take_along_axis(logits, np.load(ids), axis=1))
        return calibrate(values, self.plain.labels, "--class-ids", ids)


def modes(f: Files) -> list[Mode]:
    by_class = "--by=class"
    return [
        Mode("Predict, `--by class`", lambda: f.predict("class", by_class), "predict", 2.5),
        Mode(
            "The same, from 50 rows a class",
            lambda: f.predict("few", by_class, rows=50 * CLASSES),
            "predict",
        ),
        Mode("Predict, `--score pas` with a Zipf prior", f.adjusted, "predict"),
        Mode("Predict, CV+ with 5 folds", f.cv_plus, "predict", 15),
        Mode("`p-values` to `.npy`", f.p_values, "predict", 18),
        Mode("Sets to Parquet", lambda: f.sets_to("parquet"), "predict", 1.5),
        Mode("Sets to JSON Lines", lambda: f.sets_to("jsonl"), "predict"),
        Mode("Sets to CSV", lambda: f.sets_to("csv"), "predict"),
        Mode(
            "Predict with vector scaling",
            lambda: f.predict("scaled", "--vector-scaling"),
            "predict",
            1.5,
        ),
        Mode("Predict with weights", f.weighted, "predict"),
        Mode("Predict, `--task accept`", lambda: f.predict("accept", "--task=accept"), "predict"),
        Mode("Predict, `--task outlier`", f.flag, "predict"),
        Mode("Evaluate", f.evaluate, "predict"),
        Mode(
            "`evaluate --report`",
            lambda: f.evaluate("--report", data.CACHE / "report.html"),
            "predict",
        ),
        Mode("`--temperature auto`", lambda: f.calibrate("--temperature=auto"), "calibrate", 3),
        Mode("`--score auto`", lambda: f.calibrate("--score=auto"), "calibrate", 4),
        Mode("`--vector-scaling`", lambda: f.calibrate("--vector-scaling"), "calibrate", 15),
        Mode("Calibrate, `--task accept`", lambda: f.calibrate("--task=accept"), "calibrate"),
        Mode("Calibrate with weights", lambda: f.calibrate("--weights", f.weights()), "calibrate"),
        Mode("Calibrate the top 100, `--class-ids`", f.listed, "calibrate"),
        Mode("`compare`, 100 splits", lambda: f.compare(100), "one split", 2),
        Mode("`compare`, 2,000,000 x 10", lambda: f.compare(100, 10), "one split of those", 2),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.modes", description=__doc__)
    parser.add_argument("--repeats", type=positive, default=5, help="timed runs of each")
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the names of the modes")
    args = parser.parse_args()
    files = Files()
    recache(files.plain.logits)
    plain = {"predict": files.predict("plain"), "calibrate": files.calibrate()}
    plain |= {"one split": files.compare(1), "one split of those": files.compare(1, 10)}
    print(f"{hardware()}.\n")
    print("| Work | Beside plain | Seconds | Plain (s) | Ratio | Target | Peak MB |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for mode in modes(files):
        if not any(part in mode.name for part in args.only):
            continue
        pair = {"plain": plain[mode.beside], "mode": mode.command()}
        base, result = measure(pair, args.repeats).values()
        ratio = result.median / base.median
        missed = " (missed)" * (mode.target is not None and ratio > mode.target)
        print(
            f"| {mode.name} | {mode.beside} | {result.median:.3f} | {base.median:.3f} "
            f"| {ratio:.2f} | {mode.target or ''}{missed} | {result.peak_rss / MB:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
