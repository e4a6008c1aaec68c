"""Each way to install, used from outside the checkout. Run by make test-install."""

import ctypes.util
import hashlib
import json
import os
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
USE = """
import importlib.metadata as m, importlib.resources as r, numpy as np, gpucal
assert "site-packages" in gpucal.__file__ and r.files("gpucal").joinpath("py.typed").is_file()
assert [need for need in m.requires("gpucal") if "extra" not in need] == ["numpy>=1.24"]
print(gpucal.calibrate(np.load("x.npy"), np.load("y.npy")).threshold)
"""
USE_CUDA = """
import numpy as np, gpucal
x, y = np.load("x.npy"), np.load("y.npy")
try:
    print(gpucal.calibrate(x, y, device="cuda").summary.device)
except gpucal.Error as error:
    print(error)
"""


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def wheel(**settings):
    command = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", "wheels", ROOT]
    run(*command, env=os.environ | settings)
    return next(Path("wheels").iterdir())


def programs(path):
    """Return the names of a wheel's engines and commands."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".so") or "/scripts/" in name]
    return sorted(Path(name).name for name in names)


def check_cuda(env):
    """Check that the installed package and command run on the emulator, and explain no driver."""
    run("make", "-C", ROOT, "build/emulator/libcuda.so.1")
    emulated = env | {"LD_LIBRARY_PATH": str(ROOT / "build" / "emulator")}
    assert run("python", "-c", USE_CUDA, env=emulated) == "cuda:0\n"
    command = ["gpucal", "calibrate", "x.npy", "--labels=y.npy", "--device=cuda", "--json"]
    assert json.loads(run(*command, env=emulated))["device"] == "cuda:0"
    if not ctypes.util.find_library("cuda"):
        assert "no NVIDIA driver" in run("python", "-c", USE_CUDA, env=env)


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
    if source == "wheel" and sysconfig.get_platform() == "linux-x86_64":
        assert programs(*Path("wheels").iterdir()) == ["gpucal", "gpucal-cuda", "libgpucal-cuda.so"]
        check_cuda(without_go)


def test_leaving_cuda_out(gpucal):
    assert programs(wheel(GPUCAL_CUDA="0")) == ["gpucal", "libgpucal.so"]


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
