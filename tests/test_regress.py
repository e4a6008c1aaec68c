import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

CALIBRATE = "regress calibrate t.csv --target y --prediction mu -o c.json"


@pytest.fixture
def t(gpucal):
    rng = np.random.default_rng(0)
    x = rng.random(399)
    frame = pd.DataFrame(
        {"x": x, "mu": 1e6 + x, "rho": 0.1 + x, "site": np.where(x < 0.3, "a", "b")}
    )
    frame = frame.assign(y=frame.mu + frame.rho * rng.standard_normal(399), w=1.0)
    frame = frame.assign(lo=frame.mu - 6 * x + 0.2, hi=frame.mu + 6 * x)
    frame.to_csv("t.csv", index=False)
    return frame


def intervals(gpucal, flags):
    text = gpucal.ok(f"regress predict c.json t.csv {flags}").stdout
    return pd.read_csv(io.StringIO(text))


def kth(values, k):
    return np.sort(values)[k - 1]


@pytest.mark.parametrize("score", ["abs", "scaled", "signed", "cqr"])
def test_scores_equal_numpy_in_float64(gpucal, t, score):
    flags = {"scaled": "--scale rho", "cqr": "--lower lo --upper hi"}.get(score, "")
    r = t.y - t.mu
    q = kth(
        {"scaled": abs(r) / t.rho, "cqr": np.maximum(t.lo - t.y, t.y - t.hi)}.get(score, abs(r)),
        360,
    )
    lower, upper = {
        "abs": (t.mu - q, t.mu + q),
        "scaled": (t.mu - q * t.rho, t.mu + q * t.rho),
        "signed": (t.mu - kth(-r, 380), t.mu + kth(r, 380)),
        "cqr": (t.lo - q, t.hi + q),
    }[score]
    gpucal.ok(f"{CALIBRATE} --score {score} {flags} --batch-rows 7")
    got = intervals(gpucal, f"--prediction mu {flags}")
    assert list(got) == ["row", "prediction", "lower", "upper"]
    assert got.prediction.tolist() == t.mu.tolist()
    assert np.c_[got.lower, got.upper] == pytest.approx(np.c_[lower, upper], rel=1e-15)
    lower, upper = got.lower, got.upper  # The last digit is that of the score's own test.

    line = f"regress evaluate c.json t.csv --target y --prediction mu {flags} --groups site"
    seen = gpucal.json(f"{line} --report r.html")
    holds, width = (lower <= t.y) & (t.y <= upper), np.maximum(0, upper - lower)
    penalty = 20 * (np.maximum(0, lower - t.y) + np.maximum(0, t.y - upper))
    assert seen["coverage"] == holds.mean()
    assert seen["mean_width"] == pytest.approx(width.mean())
    assert seen["median_width"] == pytest.approx(np.median(width))
    assert seen["interval_score"] == pytest.approx((upper - lower + penalty).mean())
    assert seen["empty"] == (lower > upper).sum()
    assert seen["crossed"] == (score == "cqr") * (t.lo > t.hi).sum()
    assert [g["coverage"] for g in seen["by_group"]] == holds.groupby(t.site).mean().tolist()
    assert "Coverage by group" in Path("r.html").read_text()


def test_groups_bins_delta_and_weights(gpucal, t):
    residual = abs(t.y - t.mu)
    want = [kth(own, -(-9 * (len(own) + 1) // 10)) for _, own in residual.groupby(t.site)]
    for flags, applied in [
        ("--groups site", "--groups site"),
        ("--bin-by x --bin-edges 0.3", "--bin-by x"),
        ("--groups site --weights w", "--groups site --weights w"),
    ]:
        groups = gpucal.json(f"{CALIBRATE} {flags}")["levels"][0]["groups"]
        assert [g["threshold"] for g in groups] == want
        got = intervals(gpucal, f"--prediction mu {applied}")
        assert got.upper.tolist() == (t.mu + np.where(t.site == "a", *want)).tolist()
    groups = gpucal.json(f"{CALIBRATE} --bin-by x --bins 3")["levels"][0]["groups"]
    assert [g["rows"] for g in groups] == [133] * 3
    rank = gpucal.json("plan --alpha 0.1 --rows 399 --delta 0.05")["rank"]
    assert gpucal.json(f"{CALIBRATE} --delta 0.05")["levels"][0]["threshold"] == kth(residual, rank)


@pytest.mark.parametrize("folds", [4, 399])
def test_cv_plus_equals_numpy(gpucal, t, folds):
    fold = np.arange(399) % folds
    models = np.random.default_rng(1).standard_normal((20, folds))
    np.savez("more", fold=fold, models=models)
    assert "1-2*alpha" in gpucal.json(f"{CALIBRATE} --folds more.npz:fold")["guarantee"]
    got, residual = intervals(gpucal, "--prediction more.npz:models"), abs(t.y - t.mu).to_numpy()
    lower, upper = np.sort(models[:, fold] - residual), np.sort(models[:, fold] + residual)
    assert got.lower.tolist() == pytest.approx(lower[:, 39], abs=1e-15)
    assert got.upper.tolist() == pytest.approx(upper[:, 359], abs=1e-15)
    gpucal.fails("regress predict c.json t.csv --prediction mu", f"takes {folds} number")


def test_infinite_intervals_are_written_and_counted(gpucal, t):
    assert "at least 999 rows" in gpucal.ok(f"{CALIBRATE} --alpha 0.001").stderr
    line = "regress predict c.json t.csv --prediction mu --id-column site -o i.jsonl"
    assert gpucal.json(line)["infinite"] == 399
    row = json.loads(Path("i.jsonl").read_text().splitlines()[0])
    assert row == {
        "row": 0,
        "id": t.site[0],
        "prediction": t.mu[0],
        "lower": "-inf",
        "upper": "inf",
    }


def test_bad_input(gpucal, t, sample):
    gpucal.fails(f"{CALIBRATE} --scale site", '"site"', "holds text")
    gpucal.fails(f"{CALIBRATE} --score cqr", "--lower", status=2)
    gpucal.ok(CALIBRATE)
    gpucal.fails("predict c.json x.npy", "for regression", "gpucal regress")
    for column, value, message in [("rho", 0.0, "must be positive"), ("y", np.nan, "missing")]:
        t.assign(**{column: t[column].mask(t.index == 44, value)}).to_csv("t.csv", na_rep="nan")
        gpucal.fails(f"{CALIBRATE} --scale rho", f"t.csv:{column}: row 44", message)


@pytest.mark.parametrize(("y", "mu"), [(0.99, 3), (0.9, 0.2)])
@pytest.mark.parametrize("score", ["abs", "signed"])
def test_a_target_that_ties_is_inside(gpucal, y, mu, score):
    pd.DataFrame({"y": [y] * 50, "mu": mu}).to_csv("t.csv", index=False)
    gpucal.ok(f"{CALIBRATE} --score {score}")
    assert gpucal.json("regress evaluate c.json t.csv --target y --prediction mu")["coverage"] == 1
