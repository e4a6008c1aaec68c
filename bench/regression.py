"""Reproduce Lei et al.'s Table 1, plot the adaptive scores, and time the regression methods."""

import argparse
import json
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench import data
from bench.commands import GPUCAL, printed, verdict
from bench.measure import MB, Command, hardware, measure, run_once

Array = NDArray[np.float64]

# Setting A with least squares: coverage and length, whose standard errors are about 0.006 and 0.05.
PUBLISHED = {
    "full": (0.897, 3.561),
    "jackknife": (0.885, 3.434),
    "split": (0.904, 3.832),
    "parametric": (0.888, 3.433),
}


def save(path: Path, x: Array, y: Array) -> Path:
    header = ",".join([*(f"x{j}" for j in range(x.shape[1])), "y"])
    np.savetxt(path, np.c_[x, y], delimiter=",", header=header, comments="")
    return path


def linear(path: Path, rows: int, slopes: Array, rng: np.random.Generator) -> Path:
    x = rng.standard_normal((rows, len(slopes)))
    return save(path, x, x @ slopes + rng.standard_normal(rows))


def fit(train: Path, test: Path, *flags: str | Path) -> Command:
    return [GPUCAL, "regress", "fit", train, "--target=y", "--test", test, "--json", *flags]


def lei(folder: Path) -> None:
    """Lei et al. (2018), Table 1, setting A: n = 100, d = 10, 50 repetitions."""
    rng = np.random.default_rng(0)
    runs: dict[str, list[tuple[float, float]]] = {method: [] for method in PUBLISHED}
    for _ in range(50):
        slopes = rng.choice([-1.0, 1.0], 10)
        train, test = (linear(folder / name, 100, slopes, rng) for name in ("a.csv", "b.csv"))
        for method, seen in runs.items():
            result = printed(fit(train, test, "--method", method))
            seen.append((result["coverage"], result["mean_width"]))
    print("| Method | Coverage | Published | Length | Published |\n|---|--:|--:|--:|--:|")
    worst = 0.0
    for method, published in PUBLISHED.items():
        mean, error = np.mean(runs[method], axis=0), np.std(runs[method], axis=0, ddof=1) / 50**0.5
        cells = [f"{m:.3f} ± {e:.3f} | {p}" for m, e, p in zip(mean, error, published, strict=True)]
        print(f"| `{method}` | {' | '.join(cells)} |")
        worst = max(worst, *abs(mean - published) / np.hypot(error, (0.006, 0.05)))
    print(f"\n{verdict('the largest difference', worst, 3, 'standard errors')}")
    if worst > 3:
        raise SystemExit("the published table was not reproduced")


def adapt(folder: Path, chart: Path) -> None:
    import matplotlib.pyplot as plt

    rng = np.random.default_rng(0)
    x = rng.uniform(0, 2 * np.pi, 5000)
    x[3000:].sort()
    y = np.sin(x) + np.pi * x / 20 * rng.standard_normal(len(x))
    train = save(folder / "a.csv", x[:3000, None], y[:3000])
    x, y = x[3000:], y[3000:]
    test, out = save(folder / "b.csv", x[:, None], y), folder / "intervals.csv"
    figure, panels = plt.subplots(2, 2, figsize=(8, 5), sharex=True, sharey=True)
    flags = ["--score=abs", "--score=scaled", "--score=cqr", "--method=slcp"]
    for panel, flag in zip(panels.flat, flags, strict=True):
        result = printed(fit(train, test, flag, "--learner=mlp", "-o", out))
        _, _, lower, upper = np.loadtxt(out, delimiter=",", skiprows=1).T
        panel.fill_between(x, lower, upper, color="#b5cde8")
        panel.plot(x, y, ".", markersize=1, color="#475569")
        title = f"coverage {result['coverage']:.3f}, width {result['mean_width']:.2f}"
        panel.set_title(f"{flag.partition('=')[2]}: {title}", fontsize=10)
    figure.supxlabel("x")
    figure.supylabel("y")
    figure.tight_layout()
    figure.savefig(chart, metadata={"Software": None})


def mapie(train: Path, test: Path) -> None:
    from mapie.regression import CrossConformalRegressor
    from sklearn.linear_model import LinearRegression

    start = time.perf_counter()
    a, b = (np.loadtxt(path, delimiter=",", skiprows=1) for path in (train, test))
    model = CrossConformalRegressor(LinearRegression(), 0.9, method="plus", cv=10, random_state=0)
    _, ends = model.fit_conformalize(a[:, :-1], a[:, -1]).predict_interval(b[:, :-1])
    width = float(np.diff(ends[:, :, 0]).mean())
    print(json.dumps({"seconds": time.perf_counter() - start, "mean_width": width}))


def speed(folder: Path) -> None:
    print(f"{hardware()}.\n")
    r = printed(["bin/refit"])
    grid = r["refit_seconds"] * 100 * r["test_rows"] / r["fits"]  # less the bisection at the ends
    name = f"full conformal ({r['closed_seconds']:.2f} s, and {grid:.1f} s on the grid)"
    print(verdict(name, grid / r["closed_seconds"], 100, "times as fast", at_least=True))
    agree(r["closed_width"], r["refit_width"])

    rng = np.random.default_rng(0)
    train, test = (linear(folder / name, 10_000, np.ones(10), rng) for name in ("a.csv", "b.csv"))
    commands: dict[str, Command] = {
        "gpucal": fit(train, test, "--method=cv+", "-o", folder / "intervals.csv"),
        "MAPIE": [sys.executable, "-m", "bench.regression", "--mapie", train, test],
    }
    ours, theirs = measure(commands, 3, self_timed={"MAPIE"}).values()
    costs = [f"{side.median:.2f} s and {side.peak_rss / MB:.0f} MB" for side in (ours, theirs)]
    name = f"CV+ at 10,000 x 10,000 ({costs[0]}, MAPIE {costs[1]})"
    print(verdict(name, theirs.median / ours.median, 10, "times as fast", at_least=True))
    agree(*(json.loads(side.stdout)["mean_width"] for side in (ours, theirs)))

    train, test = (linear(folder / name, 50_000, np.ones(10), rng) for name in ("a.csv", "b.csv"))
    saved, folds = folder / "c.json", folder / "folds.npy"
    np.save(folds, np.arange(50_000) % 10)
    columns = ["--target=y", "--prediction=x0", f"--folds={folds}"]
    run_once([GPUCAL, "regress", "calibrate", train, *columns, "-o", saved])
    large: dict[str, Command] = {
        "CV+ from predictions": [GPUCAL, "regress", "predict", saved, test, "--prediction=x*"],
        "CV+": fit(train, test, "--method=cv+"),
        "jackknife+": fit(train, test, "--method=jackknife+"),
    }
    for name, command in large.items():
        run = run_once(command)
        name += f" at 50,000 x 50,000, in {run.seconds:.2f} s"
        print(verdict(name, run.peak_rss / MB, 200, "MB"))


def python() -> None:
    """Time gpucal.regress beside the same split conformal method in NumPy."""
    from gpucal import regress

    rng = np.random.default_rng(0)
    print(f"{hardware()}.\n")
    print("| Calibrate and predict, rows of each | gpucal (ms) | NumPy (ms) | Ratio to NumPy |")
    print("|--:|--:|--:|--:|")

    def ours(y: Array, mu: Array) -> tuple[Array, Array]:
        intervals = regress.calibrate(target=y, prediction=mu).predict(prediction=mu)
        return intervals.lower, intervals.upper

    def numpy(y: Array, mu: Array) -> tuple[Array, Array]:
        index = -(-9 * (len(y) + 1) // 10) - 1
        q = np.partition(np.abs(y - mu), index)[index]
        return mu - q, mu + q

    for rows in (1000, 1_000_000):
        y, mu = rng.standard_normal((2, rows))
        if not np.allclose(ours(y, mu), numpy(y, mu)):
            raise SystemExit(f"the intervals of {rows} rows disagree")
        a, b = (
            1000 * np.median(timeit.repeat(partial(side, y, mu), number=1, repeat=9))
            for side in (ours, numpy)
        )
        print(f"| {rows:,} | {a:.3g} | {b:.3g} | {a / b:.2f} |")


def agree(ours: Any, theirs: Any) -> None:
    if abs(ours / theirs - 1) > 0.01:
        raise SystemExit(f"the widths disagree: {ours} and {theirs}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.regression", description=__doc__)
    parser.add_argument("--only", choices=["lei", "adapt", "speed", "python"])
    parser.add_argument("--chart", type=Path, default=data.CACHE / "adaptive.png")
    parser.add_argument("--mapie", type=Path, nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.mapie:
        mapie(*args.mapie)
        return
    data.CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        if args.only in (None, "lei"):
            lei(Path(folder))
        if args.only in (None, "adapt"):
            adapt(Path(folder), args.chart)
        if args.only in (None, "speed"):
            speed(Path(folder))
        if args.only == "python":  # This needs the package, as with PYTHONPATH=python.
            python()


if __name__ == "__main__":
    main()
