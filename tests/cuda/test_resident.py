"""Runs resident_cases.py, since the driver can be chosen only as a process starts."""

import subprocess
import sys
from pathlib import Path

import pytest
from test_emulated import ROOT, emulated

CASES = Path(__file__).with_name("resident_cases.py")


def run(selection, **settings):
    env = emulated(DEVICES=2, PROTECT=1, **settings) | {
        "GPUCAL_EMU_LOG": str(Path("log").resolve())
    }
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        CASES,
        "-k",
        selection,
    ]
    done = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-2000:]
    assert "skipped" not in done.stdout


def test_tensors_on_the_device(gpucal):
    run("not wrong_kernel and not mid_run")


def test_a_failing_device(gpucal):
    run("mid_run", FAIL="cuLaunchKernel:5+")


@pytest.mark.parametrize(
    "kernel",
    [
        "score_",
        "predict_",
        "describe_rows",
        "count_digits",
        "set_ends",
        "gather_sets",
        "write_mask",
    ],
)
def test_a_wrong_kernel_falls_back(gpucal, kernel):
    run("wrong_kernel", CORRUPT=kernel)
