import io
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

FIT = "regress fit train.csv --target y --test test.csv"


@pytest.fixture
def table(gpucal):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((260, 3)), columns=["a", "b", "=c<d>"])
    frame.insert(1, "y", 5 + 3 * frame.a - 2 * frame["=c<d>"] + rng.standard_normal(260))
    frame[:200].to_csv("train.csv")
    frame[200:].to_csv("test.csv", index=False)
    return frame


def test_parametric_equals_the_textbook(gpucal, table):
    x, y = np.c_[table.drop(columns="y"), np.ones(260)], table.y.to_numpy()
    beta, squares, *_ = np.linalg.lstsq(x[:200], y[:200])
    leverage = np.sum(x[200:] @ np.linalg.inv(x[:200].T @ x[:200]) * x[200:], axis=1)
    half = stats.t.ppf(0.95, 196) * np.sqrt(squares / 196 * (1 + leverage))
    result = gpucal.json(f"{FIT} --method parametric -o i.csv")
    got = pd.read_csv("i.csv")
    assert list(got) == ["row", "prediction", "lower", "upper"]
    assert got.upper.to_numpy() == pytest.approx(x[200:] @ beta + half, abs=1e-9)
    assert result["coverage"] == np.mean(abs(y[200:] - x[200:] @ beta) <= half)
    assert result["guarantee"].startswith("none")


@pytest.mark.parametrize("learner", ["ols", "ridge", "lasso", "mlp --steps 3"])
def test_every_method_runs_and_names_its_guarantee(gpucal, table, learner):
    table[200:202].to_csv("test.csv", index=False)
    for method in ["split", "full", "jackknife", "jackknife+", "cv+", "multisplit", "roo", "slcp"]:
        done = gpucal.ok(f"{FIT} --method {method} --learner {learner}")
        got = pd.read_csv(io.StringIO(done.stdout))
        assert len(got) == (200 if method == "roo" else 2)
        assert (got.lower < got.upper).all()
        assert ("guarantee: none" in done.stderr) == (method == "jackknife")
        tuned_once = learner in ("ridge", "lasso") and method in ("full", "jackknife+")
        assert ("approximately" in done.stderr) == tuned_once


def test_features_are_matched_by_name_in_any_format(gpucal, table):
    want = gpucal.ok(FIT).stdout
    test = table[200:]
    test[["=c<d>", "b", "a"]].assign(note="x").to_parquet("shuffled.parquet")
    table[:90].to_csv("part1.csv", index=False)
    table[90:200].iloc[:, ::-1].to_csv("part2.csv", index=False)
    table[:200].to_csv("bare.csv", index=False, header=False)
    test.to_csv("bare_test.csv", index=False, header=False)
    test.drop(columns="y").to_csv("bare_x.csv", index=False, header=False)
    np.savez("train", x=table[:200].drop(columns="y"), y=table.y[:200])
    np.save("x.npy", test.drop(columns="y"))
    for line in [
        "train.csv --target y --test shuffled.parquet",
        "part1.csv part2.csv --target y --test test.csv",
        "bare.csv --target 2 --test bare_test.csv",
        "bare.csv --target 2 --test bare_x.csv",
        "train.npz --target y --test x.npy",
    ]:
        assert gpucal.ok(f"regress fit {line}").stdout == want, line


def test_bad_tables(gpucal, table):
    for frame, parts in [
        (table.assign(site="north"), ['"site"', "holds text", "FILE:SELECTOR"]),
        (table.assign(b=table.b.mask(table.index == 44)), ["row 44", '"b"']),
        (table.assign(b=table.b.mask(table.index == 44, np.inf)), ["row 44", '"b"', "fill it in"]),
        (table.assign(b=0.1), ['"b"', "singular", "--learner ridge"]),
    ]:
        frame.to_csv("bad.csv", index=False)
        gpucal.fails("regress fit bad.csv --target y --test bad.csv -o i.csv", "bad.csv", *parts)
        assert not Path("i.csv").exists()
    gpucal.fails("regress fit train.csv:a,y --target y --test test.csv", "include the targets")
    gpucal.fails(f"{FIT} -o test.csv", "test.csv", "overwrite")
    gpucal.fails(f"{FIT} --penalty 1", "ridge or lasso", status=2)
    table.drop(columns="b").to_csv("test.csv", index=False)
    gpucal.fails(FIT, "test.csv", 'no column "b"')


def test_loco_writes_tables_and_a_plot_in_which_names_stay_text(gpucal, table):
    result = gpucal.json("regress loco train.csv --target y -o g.csv --local l.csv --plot p.svg")
    assert [f["important"] for f in result["features"]] == [True, False, True]
    assert pd.read_csv("g.csv").feature.tolist() == ["a", "b", "'=c<d>"]
    local = pd.read_csv("l.csv").query("feature == 'a'")
    assert local.value.tolist() == pytest.approx(table.a[:200].tolist())
    assert "=c<d>" in ET.parse("p.svg").getroot().itertext()
