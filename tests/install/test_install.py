"""Each way to install, used from outside the checkout. Run by make test-install."""

import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
USE = """
import importlib.metadata as m, importlib.resources as r, numpy as np, gpucal
assert "site-packages" in gpucal.__file__ and r.files("gpucal").joinpath("py.typed").is_file()
assert [need for need in m.requires("gpucal") if "extra" not in need] == ["numpy>=1.24"]
print(gpucal.calibrate(np.load("x.npy"), np.load("y.npy")).threshold)
"""


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def wheel():
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", "wheels", ROOT)
    return next(Path("wheels").iterdir())


@pytest.mark.parametrize("source", ["wheel", "folder", "git"])
def test_pip(gpucal, sample, source):
    run(sys.executable, "-m", "venv", "venv")
    without_go = os.environ | {"PATH": str(Path("venv/bin").resolve())}
    target = {"wheel": wheel, "folder": lambda: ROOT, "git": lambda: f"git+{ROOT.as_uri()}"}[source]
    run("venv/bin/pip", "install", "-q", target(), env=without_go if source == "wheel" else None)
    printed = run("gpucal", "calibrate", "x.npy", "--labels=y.npy", "--json", env=without_go)
    want = gpucal.json("calibrate x.npy --labels y.npy")
    assert json.loads(printed) == want
    assert float(run("python", "-c", USE, env=without_go)) == want["levels"][0]["threshold"]


def test_make_install_and_completion(tmp_path):
    run("make", "-C", ROOT, "install", "PREFIX=/opt/a b", f"DESTDIR={tmp_path}")
    prefix = tmp_path / "opt" / "a b"
    assert run(prefix / "bin" / "gpucal", "version").startswith("gpucal ")
    offered = run(prefix / "bin" / "gpucal", "__complete", "calibrate", "--score", "")
    assert "raps" in offered.split()
    script = prefix / "share" / "bash-completion" / "completions" / "gpucal"
    assert "gpucal" in run("bash", "-c", 'source "$0"; complete -p gpucal', script)
    run("make", "-C", ROOT, "uninstall", "PREFIX=/opt/a b", f"DESTDIR={tmp_path}")
    assert not [path for path in prefix.rglob("*") if path.is_file()]


def test_make_dist(tmp_path):
    run("make", "-C", ROOT, "dist", "PLATFORMS=linux-amd64", f"DIST={tmp_path}")
    sums = dict(line.split()[::-1] for line in (tmp_path / "SHA256SUMS").read_text().splitlines())
    assert sorted(name.rpartition(".")[2] for name in sums) == ["gz", "whl"]
    for name, digest in sums.items():
        assert hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() == digest
    run("tar", "-xf", next(tmp_path.glob("*.tar.gz")), "--strip-components=1", cwd=tmp_path)
    assert json.loads(run(tmp_path / "gpucal", "version", "--json"))["version"].startswith("v")
