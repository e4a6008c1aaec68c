"""The arm64 binary under qemu-user beside this machine's. Run by make test-arm64."""

from pathlib import Path

import numpy as np
import pytest

ARM64 = Path(__file__).resolve().parents[2] / "build" / "cross" / "linux-arm64" / "gpucal"


@pytest.mark.parametrize(
    ("method", "applied"),
    [
        *((f"--score {score}", "") for score in ("aps", "lac", "raps", "saps", "topk", "margin")),
        ("--by cluster --clusters 2", ""),
        ("--delta 0.05", ""),
        ("--smooth", ""),
        ("--weights w.npy", "--weights w.npy"),
        ("--score auto --temperature auto", ""),
        ("--vector-scaling", ""),
    ],
)
def test_arm64_gives_the_same_bytes(gpucal, sample, monkeypatch, method, applied):
    np.save("w.npy", 1 + np.arange(600) / 100)

    def results(isa):
        gpucal.ok(f"calibrate x.npy --labels y.npy {method} {isa} -o c.json --scores-out s.npy")
        sets = gpucal.ok(f"predict c.json x.npy {applied} {isa}").stdout
        return Path("c.json").read_text(), Path("s.npy").read_bytes(), sets

    here = results("")
    monkeypatch.setattr(gpucal, "argv", lambda line: ["qemu-aarch64", ARM64, *line.split()])
    assert results("--isa neon") == here
