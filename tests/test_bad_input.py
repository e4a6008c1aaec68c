from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax

CALIBRATE = "calibrate x.npy --labels y.npy -o c.json"


@pytest.mark.parametrize(
    ("probs", "row", "message"),
    [
        (False, [0, 0, np.nan, 0, 0, 0, 0], "has NaN for class 2; drop the row"),
        (False, [0, 0, 0, 0, 0, 0, np.inf], "has +inf"),
        (False, [1e300] * 7, "beyond float32"),
        (False, [-np.inf] * 7, "is -inf for all 7 classes"),
        (True, [1.1, -0.1, 0, 0, 0, 0, 0], "negative probability -0.1 for class 1"),
        (True, [0.5, 0.47, 0, 0, 0, 0, 0], "sum to 0.97"),
    ],
)
@pytest.mark.parametrize("at", [0, 412])
def test_a_bad_row(gpucal, sample, probs, row, message, at):
    values = (softmax(sample[0], axis=1) if probs else sample[0]).astype(float)
    np.save("x.npy", values)
    gpucal.ok(CALIBRATE)
    before = Path("c.json").read_bytes()
    values[at] = row
    np.save("x.npy", values)
    for line in (
        CALIBRATE,
        "predict c.json x.npy -o s.npz",
        "evaluate c.json x.npy --labels y.npy",
    ):
        gpucal.fails(line, f"x.npy: row {at} ", message)
    assert Path("c.json").read_bytes() == before
    assert sorted(path.name for path in Path().iterdir()) == ["c.json", "x.npy", "y.npy"]


def test_shapes_that_do_not_fit(gpucal, sample):
    logits, labels = sample
    gpucal.ok(CALIBRATE)
    np.save("narrow.npy", logits[:, :5])
    gpucal.fails("predict c.json narrow.npy", "narrow.npy", "5 classes", "c.json was made for 7")
    gpucal.fails("predict c.json x.npy narrow.npy", "narrow.npy", "one model")
    gpucal.fails("calibrate y.npy --labels x.npy", "outputs come first")
    np.save("y.npy", labels[:-1])
    gpucal.fails(CALIBRATE, "x.npy has 600 rows", "y.npy has 599 labels")
    np.save("x.npy", logits[:0])
    np.save("y.npy", labels[:0])
    gpucal.fails(CALIBRATE, "x.npy: it has no rows")


def test_a_truncated_file(gpucal, sample):
    whole = Path("x.npy").read_bytes()
    for size, message in [(128 + 28 * 100 + 3, "truncated at row 100 of 600"), (40, "truncated")]:
        Path("x.npy").write_bytes(whole[:size])
        gpucal.fails(CALIBRATE, "x.npy", message, "again")


def test_values_that_may_be_either_kind(gpucal, sample):
    np.save("x.npy", 1 / (1 + np.exp(-sample[0])))
    gpucal.fails(CALIBRATE, "x.npy", "--input logits", "--normalize")
    gpucal.fails(CALIBRATE + " --input probs", "row 0", "--normalize")
    for flags in ("--input logits", "--input probs --normalize"):
        gpucal.ok(f"{CALIBRATE} {flags}")
        gpucal.ok("predict c.json x.npy")


@pytest.mark.parametrize(
    "flag",
    [
        *("--alpha 0", "--alpha 1", "--alpha 90", "--alpha nan", "--alpha 0.1,0.10"),
        *("--score best", "--mode x", "--input x", "--device tpu", "--isa mmx", "--label-base 2"),
        *("--temperature 0", "--temperature -1", "--lambda -1 --score raps", "--first-row -1"),
        *("--kreg -1 --score raps", "--threads -1", "--max-memory lots", "--unknown"),
    ],
)
def test_bad_usage(gpucal, sample, flag):
    gpucal.fails(f"{CALIBRATE} {flag}", flag.split()[0].lstrip("-"), "--help", status=2)


def test_what_is_missing_is_named(gpucal, sample):
    gpucal.ok(CALIBRATE)
    gpucal.fails("predict c.json", "OUTPUTS", status=2)
    gpucal.fails("calibrat", "calibrate", status=2)
    gpucal.fails("predict c.json x.npy -o sets.xlsx", "sets.xlsx", ".npz", status=2)
    gpucal.fails("predict c.json x.npy --alpha 0.2", "no level at alpha 0.2, only at 0.1")
    gpucal.fails("predict c.json gone.npy", "gone.npy")
    gpucal.fails("predict x.npy x.npy", "x.npy", "not a valid calibrator")
