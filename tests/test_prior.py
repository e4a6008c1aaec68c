"""The prevalence-adjusted score, and the files that give its prior."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

NAMES = ["ant", "bee", "cat", "dog", "eel", "fox", "gnu"]
COUNTS = np.array([30, 500, 7, 1, 90, 2, 11])
BY_NAME = pd.Series(COUNTS, pd.Index(NAMES, name="name"), name="count").sort_values()
BY_LABEL = pd.Series(COUNTS, name="count").rename_axis("label").sort_values()
PAS = "calibrate x.npy --labels y.npy --score pas"

WRITERS = {
    "counts.npy": lambda path: np.save(path, COUNTS),
    "row.npy": lambda path: np.save(path, COUNTS[None] / COUNTS.sum()),
    "named.npz": lambda path: np.savez(path, counts=BY_NAME.to_numpy(), names=list(BY_NAME.index)),
    "column.txt": lambda path: np.savetxt(path, COUNTS),
    "row.csv": lambda path: np.savetxt(path, COUNTS[None], delimiter=","),
    "names.csv": BY_NAME.to_csv,
    "headless.csv": lambda path: BY_NAME.to_csv(path, header=False),
    "indexed.csv": BY_NAME.reset_index().to_csv,
    "labels.csv": BY_LABEL.to_csv,
    "wide.csv": lambda path: BY_NAME.to_frame().T.to_csv(path, index=False),
    "names.parquet": BY_NAME.to_frame().to_parquet,
    "labels.parquet": BY_LABEL.to_frame().to_parquet,
    "names.json": BY_NAME.to_json,
    "labels.json": BY_LABEL.to_json,
    "labels.json.gz": BY_LABEL.to_json,
    "list.json": lambda path: Path(path).write_text(json.dumps(COUNTS.tolist())),
    "records.jsonl": lambda path: BY_NAME.reset_index().to_json(path, orient="records", lines=True),
}


@pytest.fixture
def named(sample):
    Path("names.txt").write_text("\n".join(NAMES))
    return f"{PAS} --classes names.txt"


@pytest.mark.parametrize("path", WRITERS)
def test_a_prior_in_any_format(gpucal, named, path):
    WRITERS[path](path)
    assert gpucal.json(f"{named} --prior {path}")["prior"] == pytest.approx(COUNTS / COUNTS.sum())


def test_columns_are_picked_and_labels_may_start_at_1(gpucal, sample):
    np.save("y.npy", sample[1] + 1)
    table = pd.DataFrame({"test": 1, "train": [*BY_LABEL, 9], "label": [*BY_LABEL.index + 1, 255]})
    table.to_csv("t.csv", index=False)
    line = f"{PAS} --label-base 1 --ignore-label 255 --prior t.csv"
    gpucal.fails(line, "t.csv", "FILE:NAMES,COUNTS")
    gpucal.fails(f"{line}:train", "may name the classes")
    assert gpucal.json(f"{line}:label,train")["prior"] == pytest.approx(COUNTS / COUNTS.sum())


def test_a_bad_prior_is_refused(gpucal, named):
    BY_NAME.rename({"cat": "kat"}).to_csv("typo.csv")
    BY_NAME.drop("dog").to_csv("short.csv")
    (BY_NAME - 1).to_csv("zero.csv")
    gpucal.fails(f"{named} --prior typo.csv", "typo.csv", '"kat"')
    gpucal.fails(f"{named} --prior short.csv", "short.csv", 'no count for the class "dog"')
    gpucal.fails(f"{named} --prior zero.csv", "zero.csv", '"dog" has 0', "add 1")
    gpucal.fails(f"{PAS} --prior zero.csv", "--classes")
    gpucal.fails(f"{named} --prior y.npy", "600 values", "7 classes")
    gpucal.fails(f"{named} --prior x.npy", "x.npy", "one count for each class")
    gpucal.fails(named, "--score pas needs --prior", status=2)
    np.save("counts.npy", COUNTS)
    assert gpucal.run(f"{PAS} --prior counts.npy -o counts.npy").returncode
    assert np.array_equal(np.load("counts.npy"), COUNTS)


def test_shards_need_one_prior(gpucal, sample):
    np.save("counts.npy", COUNTS)
    np.save("other.npy", COUNTS + 1)
    gpucal.ok(f"{PAS} --prior counts.npy -o whole.json")
    for part, first, prior in [("a", 0, "counts"), ("b", 300, "counts"), ("c", 300, "other")]:
        np.savez("shard.npz", logits=sample[0][first:][:300], labels=sample[1][first:][:300])
        gpucal.ok(f"score shard.npz --score pas --prior {prior}.npy --first-row {first} -o {part}")
    gpucal.ok("merge a b -o merged.json")
    assert Path("merged.json").read_text() == Path("whole.json").read_text()
    gpucal.fails("merge a c", "different priors")


@pytest.mark.parametrize("flag", ["--temperature auto", "--vector-scaling"])
def test_tuning(gpucal, sample, flag):
    np.save("counts.npy", COUNTS)
    gpucal.ok(f"{PAS} --prior counts.npy {flag} -o c.json")
    coverage = gpucal.json("evaluate c.json x.npy --labels y.npy")["coverage"]
    assert coverage == pytest.approx(0.9, abs=0.025)


def test_thin_classes_point_to_it(gpucal, sample):
    done = gpucal.ok("calibrate x.npy --labels y.npy --by class --alpha 0.005")
    assert "--score pas with --prior" in done.stderr
