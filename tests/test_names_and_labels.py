import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

NAMES = ["=cmd()", "café", 'say "hi", then', "@home", "dog", "sea lion", "</b>"]


def sets_of(gpucal, line):
    return [json.loads(row) for row in gpucal.ok(f"predict {line}").stdout.splitlines()]


@pytest.fixture
def frame(sample):
    x, y = sample
    Path("names.txt").write_text("\n".join(NAMES) + "\n")
    return pd.DataFrame(x, columns=NAMES).assign(truth=np.array(NAMES)[y])


def test_names_from_any_place_give_one_calibrator(gpucal, frame):
    frame.to_csv("d.csv", index=False)
    frame.iloc[:, ::-1].astype({"truth": "category"}).to_parquet("d.parquet")
    frame.rename(columns={name: f"logit_{name}" for name in NAMES}).to_csv("prefixed.csv")
    frame.truth.to_csv("words.csv", index=False, header=False)
    np.save("words.npy", frame.truth.to_numpy(str))
    files = set()
    for inputs in (
        "d.csv",
        "prefixed.csv",
        "d.parquet --classes names.txt",
        "x.npy --labels y.npy --classes names.txt",
        "x.npy --labels words.csv --classes names.txt",
        "x.npy --labels words.npy --classes names.txt",
    ):
        gpucal.ok(f"calibrate {inputs} -o c.json")
        files.add(Path("c.json").read_text())
    (file,) = files
    assert json.loads(file)["class_names"] == NAMES
    gpucal.fails("calibrate x.npy --labels words.npy", "row 0", "--classes")
    gpucal.fails("calibrate d.csv -o names.txt --classes names.txt", "would overwrite")


def test_columns_are_matched_by_name(gpucal, frame):
    frame.to_csv("d.csv", index=False)
    gpucal.ok("calibrate d.csv -o c.json")
    frame.iloc[:, ::-1].assign(loss=0.5).to_csv("other.csv")
    want = sets_of(gpucal, "c.json x.npy")
    assert sets_of(gpucal, "c.json other.csv") == want
    assert all(row["names"] == [NAMES[i] for i in row["set"]] for row in want)
    frame.rename(columns={"dog": "wolf"}).to_csv("other.csv")
    gpucal.fails("predict c.json other.csv", "other.csv", '"wolf" is not a known class')
    frame.loc[321, "truth"] = "wolf"
    frame.to_csv("d.csv")
    gpucal.fails("evaluate c.json d.csv", "row 321", '"wolf"', "--ignore-label")


def test_classes_named_by_numbers(gpucal, sample):
    x, y = sample
    grades = np.array([3, 4, 5, 6, 7, 8, 9])
    pd.DataFrame(x, columns=grades).assign(grade=grades[y]).to_csv("d.csv")
    want = gpucal.json("calibrate x.npy --labels y.npy")["levels"]
    assert gpucal.json("calibrate d.csv")["levels"] == want
    gpucal.fails("calibrate d.csv --labels y.npy", "matched by name")


@pytest.mark.parametrize(("mark", "kind"), [("-100", "i8"), ("255", "u1"), ("nan", "f4")])
def test_ignored_rows_are_dropped_and_counted(gpucal, sample, mark, kind):
    x, y = sample
    keep = np.arange(600) % 5 != 0
    np.savez("kept", x=x[keep], y=y[keep])
    x[~keep] = np.nan
    np.savez("d", x=x, y=np.where(keep, y, float(mark)).astype(kind))
    gpucal.fails("calibrate d.npz", "row 0", f"--ignore-label {mark.replace('nan', 'NaN')}")
    flags = f"--ignore-label {mark}"
    got = gpucal.json(f"calibrate d.npz {flags} --score lac -o got.json --scores-out s.npy")
    gpucal.ok("calibrate kept.npz --score lac -o want.json")
    assert (got["rows"], got["ignored"], len(np.load("s.npy"))) == (480, 120, 480)
    assert Path("got.json").read_text() == Path("want.json").read_text()
    seen, want = (gpucal.json(f"evaluate got.json {f}.npz {flags}") for f in ("d", "kept"))
    assert seen == want | {"ignored": 120}


@pytest.mark.parametrize(
    "ids",
    [[2**62 + i for i in range(600)], [f"{i:04}" for i in range(600)], ["=1+1", "a\nb"] * 300],
)
def test_ids_and_names_reach_the_sets_as_text(gpucal, frame, ids):
    frame.assign(key=ids).to_csv("d.csv", index=False)
    gpucal.ok("calibrate d.csv --labels :truth -o c.json")
    rows = sets_of(gpucal, "c.json d.csv --id-column key --batch-rows 7")
    assert [row["id"] for row in rows] == ids

    gpucal.ok("predict c.json d.csv --id-column key -o s.parquet")
    assert pq.read_table("s.parquet").to_pylist() == rows

    gpucal.ok("predict c.json d.csv --id-column key -o s.csv")
    with Path("s.csv").open(newline="") as file:
        cells = list(csv.DictReader(file))
    assert not any(cell.startswith(("=", "@")) for row in cells for cell in row.values())
    assert [row["id"].lstrip("'") for row in cells] == list(map(str, ids))
    assert [row["names"].lstrip("'") for row in cells] == ["|".join(r["names"]) for r in rows]
    gpucal.fails("predict c.json d.csv --id-column key -o s.npz", "no place for row ids")


def test_labels_that_are_not_classes(gpucal, sample):
    for labels, message in [
        (sample[1] + 0.5 * (np.arange(600) == 9), "row 9 has label"),
        (np.eye(7)[sample[1]] * (np.arange(600) != 9)[:, None], "row 9 is not one-hot"),
        (np.where(np.arange(600) == 9, 2**32 + 1, sample[1]), "row 9 has label 4294967297"),
    ]:
        np.save("y.npy", labels)
        gpucal.fails("calibrate x.npy --labels y.npy", "y.npy", message)
