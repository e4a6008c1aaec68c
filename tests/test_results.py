import csv
import json
import os
import pty
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from scipy.special import log_softmax, softmax
from scipy.stats import beta


def test_lac_equals_numpy(gpucal, sample):
    logits, labels = sample
    result = gpucal.json(
        "calibrate x.npy --labels y.npy --score lac --alpha 0.1,0.25,0.001 --temperature 2"
        " -o c.json --scores-out s.npy"
    )
    scores = 1 - softmax(logits.astype(float) / 2, axis=1)
    true = scores[np.arange(600), labels]
    assert np.load("s.npy") == pytest.approx(true, abs=1e-6)
    ranges = [level.pop("coverage_range") for level in result["levels"]]
    assert ranges[0] == pytest.approx(beta.ppf([0.025, 0.975], 541, 60))
    assert result["levels"] == [
        {"alpha": 0.1, "rank": 541, "threshold": pytest.approx(np.sort(true)[540], abs=1e-6)},
        {"alpha": 0.25, "rank": 451, "threshold": pytest.approx(np.sort(true)[450], abs=1e-6)},
        {"alpha": 0.001, "rank": 601, "threshold": "inf"},
    ]
    keys = ("rows", "classes", "input", "score", "device")
    assert [result[key] for key in keys] == [600, 7, "logits", "lac", "cpu"]

    sets = scores <= np.sort(true)[450]
    seen = gpucal.json("evaluate c.json x.npy --labels y.npy --alpha 0.25")
    assert seen["coverage"] == 451 / 600
    assert seen["mean_size"] == sets.sum() / 600
    assert seen["empty_rate"] == (~sets.any(axis=1)).mean()


def test_all_formats_hold_the_same_sets(gpucal, sample):
    gpucal.ok("calibrate x.npy --labels y.npy -o c.json")
    for name in ("s.jsonl", "s.csv", "s.npz"):
        assert gpucal.json(f"predict c.json x.npy -o {name} --batch-rows 7")["rows"] == 600
    text = Path("s.jsonl").read_text()
    assert gpucal.ok("predict c.json x.npy").stdout == text
    rows = [json.loads(line) for line in text.splitlines()]
    sets = [row["set"] for row in rows]
    assert [row["row"] for row in rows] == list(range(600))
    assert {0, 1, 2, 3} <= set(map(len, sets))
    for logits, members in zip(sample[0], sets, strict=True):
        assert members == np.argsort(-logits)[: len(members)].tolist()

    table = csv.DictReader(Path("s.csv").read_text().splitlines())
    assert [list(map(int, row["set"].split())) for row in table] == sets
    assert zipfile.ZipFile("s.npz").testzip() is None
    matrix = scipy.sparse.load_npz("s.npz")
    assert matrix.shape == (600, 7)
    assert [part.tolist() for part in np.split(matrix.indices, matrix.indptr[1:-1])] == sets
    assert matrix.toarray().sum() == sum(map(len, sets))

    gpucal.ok("predict c.json x.npy -o again.npz --threads 1")
    assert Path("again.npz").read_bytes() == Path("s.npz").read_bytes()


def test_element_types_do_not_matter(gpucal, sample):
    logits, labels = sample
    files = set()
    for i, integer in enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"]):
        np.save("x.npy", logits.astype("f2").astype(["f2", "f4", "f8"][i % 3]))
        np.save("y.npy", (labels + i % 2).astype(integer))
        gpucal.ok(f"calibrate x.npy --labels y.npy --label-base {i % 2} -o c.json")
        files.add(Path("c.json").read_text())
    assert len(files) == 1


def test_the_kind_is_detected_and_enforced(gpucal, sample):
    np.save("logp.npy", log_softmax(sample[0], axis=1))
    np.save("p.npy", softmax(sample[0], axis=1))
    results = [
        gpucal.json(f"calibrate {name}.npy --labels y.npy --temperature 1.5 -o {name}.json")
        for name in ("x", "logp", "p")
    ]
    assert [(r["input"], r["detected"]) for r in results] == [
        ("logits", "logits"),
        ("logits", "log-probabilities"),
        ("probs", "probabilities"),
    ]
    thresholds = [r["levels"][0]["threshold"] for r in results]
    assert thresholds == pytest.approx([thresholds[0]] * 3, abs=1e-6)

    gpucal.ok("predict x.json logp.npy")
    gpucal.fails("predict x.json p.npy", "p.npy", "looks like probabilities", "made from logits")
    gpucal.fails("predict p.json x.npy", "x.npy", "looks like logits", "made from probs")
    gpucal.fails("predict p.json p.npy --input logits", "--input says logits")


def test_a_class_may_be_absent(gpucal, sample):
    np.save("y.npy", sample[1] % 3)
    assert gpucal.json("calibrate x.npy --labels y.npy")["classes"] == 7


def test_progress_shows_on_a_terminal_only(gpucal):
    np.save("x.npy", np.random.default_rng(0).standard_normal((400_000, 40), dtype="f4"))
    np.save("y.npy", np.zeros(400_000, "u1"))
    line = "calibrate x.npy --labels y.npy --isa portable --threads 1 --batch-rows 1"
    ours, theirs = pty.openpty()
    with subprocess.Popen(gpucal.argv(line), stdout=subprocess.DEVNULL, stderr=theirs):
        os.close(theirs)
        screen = b""
        while b"rows/s" not in screen:
            screen += os.read(ours, 4096)
    os.close(ours)
    assert b"calibrating" in screen
    assert gpucal.ok(line).stderr == ""


def test_bench_on_a_file(gpucal, sample):
    (case,) = gpucal.json("bench x.npy --labels y.npy --device cpu --repeats 1")["cases"]
    assert (case["rows"], case["classes"], case["bytes"]) == (600, 7, 600 * 7 * 4)
    assert case["equal"] is None
    run = case["results"][0]["calibrate"]
    assert run["gb_per_s"] == pytest.approx(case["bytes"] / 1e9 / run["seconds"])
    assert min(run["read_seconds"], run["kernel_seconds"], run["selection_seconds"]) > 0
