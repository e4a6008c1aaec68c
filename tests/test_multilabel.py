import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pytest
from scipy.special import expit
from unit_risk import threshold, unit_of

NAMES = np.array(["cat", "sea lion", "émeu", "a, b", "fox", "it's"])
SEVERAL = "--task multilabel"


@pytest.fixture
def findings(gpucal):
    rng = np.random.default_rng(0)
    truth = rng.random((500, 6)) < [0.5, 0.3, 0.2, 0.1, 0.05, 0.01]
    probs = expit(rng.standard_normal(truth.shape) + 2 * truth - 1).round(3).astype(np.float32)
    np.save("p", probs)
    np.save("t", truth)
    Path("names.txt").write_text("\n".join(NAMES))
    return probs, truth


@pytest.mark.parametrize("delta", [None, "0.1"])
def test_cuts_are_those_of_brute_force(gpucal, findings, delta):
    probs, truth = findings
    line = f"calibrate p.npy --labels t.npy {SEVERAL}" + (f" --delta {delta}" if delta else "")
    got = gpucal.json(f"{line} --alpha 0.1,0.25")
    assert (got["rows"], got["units"], got["input"]) == (500, truth.any(axis=1).sum(), "probs")
    assert [level["cut"] for level in got["levels"]] == [
        -threshold(-probs[truth], unit_of(truth)[truth], alpha, delta) for alpha in ("0.1", "0.25")
    ]
    cuts = gpucal.json(f"{line} --by class -o c.json")["levels"][0]["cuts"]
    cuts = np.array(cuts, float)
    assert cuts.tolist() == [
        -threshold(-p[t], np.flatnonzero(t), "0.1", delta)
        for p, t in zip(probs.T, truth.T, strict=True)
    ]
    gpucal.ok("predict c.json p.npy -o m.npy")
    assert np.array_equal(np.load("m.npy"), probs >= cuts)


def test_evaluation(gpucal, findings):
    probs, truth = findings
    cut = gpucal.json(f"calibrate p.npy --labels t.npy {SEVERAL} -o c.json")["levels"][0]["cut"]
    e = gpucal.json("evaluate c.json p.npy --labels t.npy --report r.html")
    kept, some = probs >= cut, truth.any(axis=1)
    found = (kept & truth).sum(axis=1)
    assert e["recall"] == pytest.approx((found[some] / truth.sum(axis=1)[some]).mean())
    assert e["precision"] == pytest.approx(found.sum() / kept.sum())
    assert e["mean_size"] == pytest.approx(kept.sum() / 500)
    assert e["accuracy"] == pytest.approx((kept == truth).all(axis=1).mean())
    assert (e["rows"], e["units"], e["verdict"]["result"]) == (500, some.sum(), "plausible")
    sets = [
        json.loads(line)["set"] for line in gpucal.ok("predict c.json p.npy").stdout.splitlines()
    ]
    order = np.argsort(-probs, axis=1, kind="stable")
    assert sets == [row[:n].tolist() for row, n in zip(order, kept.sum(axis=1), strict=True)]


def test_every_spelling_of_the_labels(gpucal, findings):
    probs, truth = findings
    want = gpucal.json(f"calibrate p.npy --labels t.npy {SEVERAL}")["levels"]
    indices = [np.flatnonzero(row) for row in truth]
    table = pd.DataFrame({
        "probs": list(probs), "indices": indices, "names": [NAMES[i].tolist() for i in indices],
        "flags": list(truth.astype(int)), "joined": ["|".join(NAMES[i]) for i in indices],
        "spaced": [" ".join(map(str, i)) for i in indices],
    })  # fmt: skip
    table.to_parquet("t.parquet")
    table[["probs", "names"]].to_parquet("two.parquet")
    table.drop(columns="probs").to_json("t.jsonl", orient="records", lines=True)
    table.drop(columns="probs").to_csv("t.csv", index=False)
    pyarrow.feather.write_feather(pa.Table.from_pandas(table), "t.arrow")
    pd.DataFrame(truth * 1, columns=NAMES).iloc[:, ::-1].to_csv("hot.csv", index=False)
    np.save("padded", np.sort(np.where(truth, np.arange(6), -1))[:, 1:])
    lines = [
        f"p.npy --labels t.{kind}:{column}"
        for kind in ("parquet", "jsonl", "csv", "arrow")
        for column in table.columns[1:]
    ]
    lines += ["p.npy --labels hot.csv", "p.npy --labels padded.npy --ignore-label -1"]
    for line in [*lines, "t.parquet:probs --labels :indices", "two.parquet"]:
        assert gpucal.json(f"calibrate {line} {SEVERAL} --classes names.txt")["levels"] == want, (
            line
        )
    for labels in ("t.npy", "hot.csv", "t.parquet:names", "t.jsonl:indices", "t.csv:joined"):
        gpucal.fails(f"calibrate p.npy --labels {labels} --input logits", SEVERAL)
    gpucal.fails("calibrate p.npy --labels t.npy", SEVERAL)


def test_binary_masks(gpucal):
    rng = np.random.default_rng(1)
    truth = (rng.random((30, 16, 24)) < rng.uniform(0, 0.5, (30, 1, 1))).astype(np.uint8)
    logits = (rng.standard_normal(truth.shape) + 2 * truth).astype(np.float16)
    truth[0], truth[:, 0] = 0, 255
    np.savez("m", x=logits, y=truth, x1=logits[:, None])
    want = -threshold(-logits[truth == 1].astype(float), unit_of(truth)[truth == 1])
    units = (truth == 1).any(axis=(1, 2)).sum()
    for x in ("x", "x1"):
        line = f"m.npz:{x} --labels :y --ignore-label 255"
        got = gpucal.json(f"calibrate {line} {SEVERAL} -o c.json")
        assert (got["levels"][0]["cut"], got["units"], got["empty_units"]) == (
            want,
            units,
            30 - units,
        )
        gpucal.ok(f"predict c.json m.npz:{x} -o m.npy")
        assert np.array_equal(np.load("m.npy"), np.load("m.npz")[x] >= want)
        assert gpucal.json(f"evaluate c.json {line} --report r.html")["rows"] == 30 * 15 * 24
    gpucal.fails(f"calibrate m.npz:x --labels :y {SEVERAL}", "position (0, 0, 0)", "255")


def test_masks_with_a_plane_for_each_label(gpucal):
    rng = np.random.default_rng(2)
    truth = rng.random((30, 3, 16, 24)) < 0.2
    logits = (rng.standard_normal(truth.shape) + 2 * truth).astype(np.float32)
    np.savez("m", x=logits, y=truth)
    line = f"calibrate m.npz:x --labels :y {SEVERAL} --by class"
    gpucal.fails(line, "--class-axis", status=2)
    cuts = gpucal.json(f"{line} --class-axis 1 -o c.json")["levels"][0]["cuts"]
    assert cuts == [
        -threshold(-logits[:, c][truth[:, c]], unit_of(truth[:, c])[truth[:, c]]) for c in range(3)
    ]
    gpucal.ok("predict c.json m.npz:x -o m.npy")
    assert np.array_equal(np.load("m.npy"), logits >= np.array(cuts)[:, None, None])


def test_parts_merge(gpucal, findings):
    gpucal.ok(f"calibrate p.npy --labels t.npy {SEVERAL} --by class -o whole.json")
    for first, end in [(0, 123), (123, 500)]:
        np.savez("s", p=findings[0][first:end], t=findings[1][first:end])
        gpucal.ok(f"score s.npz {SEVERAL} --by class --first-row {first} -o {first}.part")
    gpucal.ok("merge *.part -o merged.json")
    assert Path("merged.json").read_bytes() == Path("whole.json").read_bytes()


def test_what_is_refused(gpucal, findings):
    probs, truth = findings
    gpucal.ok(f"calibrate p.npy --labels t.npy {SEVERAL} -o probs.json")
    np.save("z", probs * 9 - 4)
    gpucal.ok(f"calibrate z.npy --labels t.npy {SEVERAL} -o logits.json")
    np.save("narrow", truth[:, :4])
    np.save("none", truth & False)
    np.save("nan", np.where(np.arange(500)[:, None] == 7, np.nan, probs))
    for line, *parts in [
        ("predict probs.json z.npy", "row 0", "probabilities"),
        ("predict logits.json p.npy", "--input logits"),
        ("predict probs.json nan.npy", "row 7", "NaN"),
        ("p-values probs.json p.npy", "units"),
        (f"calibrate p.npy --labels narrow.npy {SEVERAL}", "twice", "6 classes"),
        (f"calibrate p.npy --labels none.npy {SEVERAL}", "no row has a true label"),
        ("evaluate probs.json p.npy --labels none.npy", "no row has a true label"),
    ]:
        gpucal.fails(line, *parts)
    for flags in ("--score lac", "--smooth", "--temperature 2", "--by cluster"):
        gpucal.fails(f"calibrate p.npy --labels t.npy {SEVERAL} {flags}", SEVERAL, status=2)
