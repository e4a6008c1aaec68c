"""gpucal compare on the emulated driver, where each score has a run of its own."""

import json

import numpy as np
import pytest
from test_emulated import emulated


@pytest.mark.parametrize("settings", [{}, {"MEMORY": 200_000, "FREE": 1 << 30}])
def test_the_cpus_figures(gpucal, sample, settings):
    np.save("counts.npy", 1 + np.arange(7))
    line = "compare x.npy --labels y.npy --prior counts.npy --threads 2 --batch-rows 250"
    done = gpucal.ok(f"{line} --device cuda --json", env=emulated(**settings))
    assert done.stderr == ""  # where the emulator reports leaks and misuse
    on_gpu = json.loads(done.stdout)
    assert on_gpu["device"] == "cuda:0"
    assert on_gpu["methods"] == gpucal.json(f"{line} --device cpu")["methods"]
