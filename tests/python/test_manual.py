"""The examples of the manual, run as they are written."""

from pathlib import Path

import numpy as np
from manual import examples, run_shell

import gpucal


def test_the_readmes_python(sample):
    names = {"logits": sample[0], "labels": sample[1], "new_logits": sample[0][:50]}
    exec(examples("README.md", "python")[0], names)
    assert len(names["sets"]) == 50


def test_the_python_page(sample):
    x, y = sample
    names = {"logits": x, "labels": y, "test_logits": x[:300], "test_labels": y[:300]}
    exec(examples("docs/python.md", "python")[0], names)
    assert names["result"].rows == 300


def test_the_shards_of_the_scaling_page(cli):
    rng = np.random.default_rng(0)
    for shard in range(3):
        np.savez(f"shard{shard}", x=rng.normal(size=(1000, 5)), y=rng.integers(5, size=1000))
    run_shell(examples("docs/scaling.md", "sh")[0])
    cli.ok("calibrate shard*.npz --labels :y -o whole.json")
    assert Path("calibrator.json").read_bytes() == Path("whole.json").read_bytes()


def test_serving(sample):
    x, y = sample
    names = {"gpucal": gpucal, "logits": x, "labels": y, "request_logits": x[40:50]}
    exec(examples("docs/python.md", "python")[2], names)
    assert names["sets"] == names["cal"].predict(x)[40:50]
