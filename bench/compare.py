"""Time gpucal beside TorchCP, MAPIE, NumPy and PyTorch, taking turns, and check the results."""

import argparse
import json
import math
import statistics
import sys
from pathlib import Path
from typing import Any

import numpy as np

from bench import data
from bench.commands import GPUCAL, READFLOOR, calibrate, positive, printed, verdict
from bench.measure import MB, Command, hardware, measure, run_once
from bench.speed import predict

ROWS = 1_000_000
# TorchCP and MAPIE hold several copies of the input, so they get fewer rows, and their
# times are scaled up. Both do the same work on each row.
FEWER = 50_000


def peer(name: str, *paths: Path) -> Command:
    # Its threads would fight over the cores with those of BLAS.
    limit = ["env", "OPENBLAS_NUM_THREADS=1"] * (name == "numpy_calibrate")
    return [*limit, sys.executable, "-m", "bench.peers", name, *paths]


def agreement(few: data.Dataset, test: data.Dataset, figures: dict[str, Any]) -> bool:
    """Print and judge how the peers' results compare with ours."""
    ok = True
    for key, flags in [("inclusive_aps", ["--mode", "inclusive"]), ("lac", ["--score", "lac"])]:
        ours = printed(calibrate(few.logits, few.labels, *flags))["levels"][0]["threshold"]
        gap = abs(ours - figures["TorchCP"][key])
        print(f"- TorchCP's {key} threshold differs from ours by {gap:.1e}")
        ok &= gap <= 1e-5

    saved = data.CACHE / "few.json"
    run_once(calibrate(few.logits, few.labels, "-o", saved))
    evaluate: Command = [GPUCAL, "evaluate", saved, test.logits, "--labels", test.labels, "--json"]
    seen = {"gpucal": printed(evaluate)["coverage"]}
    from bench.peers import numpy_scores

    test_scores = numpy_scores(str(test.logits), np.load(test.labels))
    for name in ("NumPy", "PyTorch"):
        seen[name] = float((test_scores <= figures[name]["threshold"]).mean())
    seen |= {name: figures[name]["coverage"] for name in ("TorchCP", "MAPIE")}
    error = math.sqrt(2 * 0.09 / FEWER)
    for name, coverage in seen.items():
        print(f"- {name} covers {coverage:.4f}, {(coverage - 0.9) / error:+.1f} standard errors")
        ok &= abs(coverage - 0.9) <= 4 * error
    return bool(ok)


def selection(repeats: int) -> None:
    path = data.CACHE / "scores.npy"
    if not path.exists():
        np.save(path, np.random.default_rng(0).random(10**8))
    commands: dict[str, Command] = {
        "gpucal": ["bin/selection", path],
        "numpy": peer("numpy_partition", path),
    }
    ours, theirs = measure(commands, repeats, self_timed=commands).values()
    if json.loads(ours.stdout)["value"] != json.loads(theirs.stdout)["value"]:
        raise SystemExit("selection and numpy.partition disagree")
    name = f"selection among 10^8 ({ours.median:.3f} s, numpy.partition {theirs.median:.3f} s)"
    print(verdict(name, theirs.median / ours.median, 3, "times as fast", at_least=True))


def chart(seconds: dict[str, tuple[float, float]], path: Path) -> None:
    import matplotlib.pyplot as plt

    plt.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "gpucal"}
    figure, panels = plt.subplots(1, 2, figsize=(8, 2.4), sharex=True, sharey=True)
    for column, (panel, title) in enumerate(zip(panels, ("Calibrate", "Predict"), strict=True)):
        for row, (name, times) in enumerate(seconds.items()):
            if not math.isnan(value := times[column]):
                panel.plot(value, row, "o", color="#c2410c" if name == "gpucal" else "#475569")
                panel.annotate(f"{value:.3g} s", (value, row), (7, -3), textcoords="offset points")
        panel.set(title=title, xscale="log", xlabel="seconds for 1,000,000 x 1,000 (log scale)")
        panel.margins(x=0.22, y=0.15)
    panels[0].set_yticks(range(len(seconds)), list(seconds))
    panels[0].invert_yaxis()
    figure.savefig(path, bbox_inches="tight", metadata={"Date": None, "Creator": None})


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.compare", description=__doc__)
    parser.add_argument("--repeats", type=positive, default=3, help="timed runs of each")
    parser.add_argument("--chart", type=Path, default=data.CACHE / "peers.svg")
    args = parser.parse_args()
    files, few, test = (data.dataset(n, 1000, seed=i) for i, n in enumerate((ROWS, FEWER, FEWER)))
    paths = few.logits, few.labels, test.logits, test.labels
    peers = {
        "NumPy": peer("numpy_calibrate", files.logits, files.labels),
        "PyTorch": peer("torch_calibrate", files.logits, files.labels),
        "TorchCP": peer("torchcp", *paths),
        "MAPIE": peer("mapie", *paths),
    }
    ours = {
        "read floor": [READFLOOR, files.logits],
        "gpucal": calibrate(files.logits, files.labels),
        "predict": predict(files, "aps"),
    }
    results = measure(ours | peers, args.repeats, self_timed=peers)

    floor = results["read floor"].median
    seconds = {
        "read floor": (floor, floor),
        "gpucal": (results["gpucal"].median, results["predict"].median),
        "NumPy": (results["NumPy"].median, math.nan),
        "PyTorch": (results["PyTorch"].median, math.nan),
    }
    for name in ("TorchCP", "MAPIE"):
        runs = [json.loads(run.stdout)["predict_seconds"] for run in results[name].runs]
        seconds[name] = results[name].median * ROWS / FEWER, statistics.median(runs) * ROWS / FEWER
    print(f"{hardware()}.\n")
    print(
        "| APS | Rows run | Calibrate (s) | Times gpucal | Predict (s) | Times gpucal | Peak MB |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    ratios = {name: np.divide(times, seconds["gpucal"]) for name, times in seconds.items()}
    for name, times in seconds.items():
        cells = [f"{t:.3g} | {r:.3g}" for t, r in zip(times, ratios[name], strict=True)]
        rows = FEWER if name in ("TorchCP", "MAPIE") else ROWS
        line = f"| {name} | {rows:,} | {' | '.join(cells)} | {results[name].peak_rss / MB:.0f} |"
        print(line.replace("nan", ""))
    print()
    for name, ratio, target in [
        ("calibration beside TorchCP", ratios["TorchCP"][0], 100),
        ("prediction beside TorchCP", ratios["TorchCP"][1], 100),
        ("calibration beside NumPy", ratios["NumPy"][0], 3),
    ]:
        print(verdict(name, ratio, target, "times as fast", at_least=True))
    selection(args.repeats)
    chart(seconds, args.chart)
    if not agreement(few, test, {name: json.loads(results[name].stdout) for name in peers}):
        raise SystemExit("a peer disagrees")


if __name__ == "__main__":
    main()
