"""Tabulate coverage, set size and class gap of the methods on the example data."""

import json
import tempfile
from pathlib import Path

from bench.commands import GPUCAL, calibrate
from bench.measure import run_once

EXAMPLE = Path("examples/fashion-mnist")
METHODS = [
    *(f"--score {score}" for score in ("aps", "lac", "raps", "saps", "topk", "margin")),
    "--score auto --lambda auto --kreg auto",
    "--temperature auto",
    "--vector-scaling",
    "--delta 0.05",
    "--by cluster",
    "--by class",
    "--by class --score lac",
]


def table() -> str:
    """Return the table of docs/choosing.md."""
    lines = ["| Flags | Coverage | Mean size | Class gap |", "|---|--:|--:|--:|"]
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "calibrator.json")
        for flags in METHODS:
            files = EXAMPLE / "calibration_logits.npy", EXAMPLE / "calibration_labels.npy"
            run_once(calibrate(*files, "--alpha", "0.05", "-o", saved, *flags.split()))
            test = [EXAMPLE / "test_logits.npy", f"--labels={EXAMPLE / 'test_labels.npy'}"]
            seen = json.loads(
                run_once([GPUCAL, "evaluate", saved, *map(str, test), "--json"]).stdout
            )
            figures = f"{seen['coverage']:.3f} | {seen['mean_size']:.2f} | {seen['class_gap']:.3f}"
            lines.append(f"| `{flags}` | {figures} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(table())
