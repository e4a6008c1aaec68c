"""The command line, driven as a user would, with files from the real libraries."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent


class Gpucal:
    binary = ROOT / "bin" / "gpucal"

    def argv(self, line):
        return [self.binary, *(line.split() if isinstance(line, str) else map(str, line))]

    def run(self, line, **options):
        return subprocess.run(self.argv(line), capture_output=True, text=True, **options)

    def ok(self, line, **options):
        done = self.run(line, **options)
        assert done.returncode == 0, done.stderr
        return done

    def json(self, line, **options):
        return json.loads(self.ok(line + " --json", **options).stdout)

    def fails(self, line, *parts, status=1, **options):
        done = self.run(line, **options)
        assert done.returncode == status, done.stderr
        assert "goroutine" not in done.stderr
        for part in parts:
            assert part in done.stderr
        return done


@pytest.fixture
def gpucal():
    return Gpucal()


@pytest.fixture
def sample(gpucal):
    """Logits and labels, also saved as x.npy and y.npy."""
    rng = np.random.default_rng(0)
    logits = (2 * rng.standard_normal((600, 7))).astype(np.float32)
    labels = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    np.save("x.npy", logits)
    np.save("y.npy", labels)
    return logits, labels


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
