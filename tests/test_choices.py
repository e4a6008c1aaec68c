import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import log_softmax, softmax

NAMES = ["ant", "bee", "cat", "dog", "eel", "fox", "gnu"]


@pytest.fixture
def want(gpucal, sample):
    return pytest.approx(
        gpucal.json("calibrate x.npy --labels y.npy")["levels"][0]["threshold"], abs=1e-6
    )


def threshold(summary):
    return summary["levels"][0]["threshold"]


def strays(x, y):
    rng = np.random.default_rng(1)
    return {
        "fold": np.arange(600) % 5, "top1": x.argmax(axis=1), "correct": x.argmax(axis=1) == y,
        "best": x.argmax(axis=1), "site": rng.integers(7, size=600), "year": np.full(600, 2020),
    }  # fmt: skip


def save(kind, x, columns):
    if kind == "npz":
        np.savez("t", logits=x, **columns)
    elif kind == "parquet":
        pd.DataFrame({"logits": list(x), **columns}).to_parquet("t.parquet")
    else:
        pd.DataFrame(x, columns=NAMES).assign(**columns).to_csv("t.csv", index=False)
    return f"t.{kind}"


@pytest.mark.parametrize("kind", ["npz", "parquet", "csv"])
@pytest.mark.parametrize("name", ["label", "Y_TRUE", "targets", "gt", "species"])
def test_the_labels_are_found_among_strays(gpucal, sample, want, kind, name):
    x, y = sample
    got = gpucal.json(f"calibrate {save(kind, x, strays(x, y) | {name: y.astype(float)})}")
    assert (threshold(got), got["chosen"]["labels"]) == (want, name)


@pytest.mark.parametrize("kind", ["npz", "parquet"])
@pytest.mark.parametrize("name", ["fold", "top1", "correct", "best", "site", "year"])
def test_a_stray_is_never_taken_for_the_labels(gpucal, sample, kind, name):
    path = save(kind, sample[0], {name: strays(*sample)[name]})
    done = gpucal.fails(f"calibrate {path} -o c.json", f'"{name}"', "--labels")
    if name != "year":
        gpucal.ok(f"calibrate {path} " + re.search(r"confirm with (--labels \S+)", done.stderr)[1])


def test_labels_that_are_sorted_are_borne_out(gpucal, sample):
    x, y = (np.tile(array.T, 20).T for array in sample)
    order = np.argsort(y, kind="stable")
    assert (
        gpucal.json(f"calibrate {save('npz', x[order], {'species': y[order]})}")["rows"] == 12_000
    )


def test_float_labels_beside_float_columns(gpucal, sample, want):
    x, y = sample
    pd.DataFrame(x, columns=NAMES).assign(label=y.astype(np.float32)).to_parquet("t.parquet")
    got = gpucal.json("calibrate t.parquet -o c.json")
    assert threshold(got) == want
    assert got["chosen"] == {
        "outputs": ", ".join(NAMES),
        "labels": "label",
        "classes": ", ".join(NAMES) + "; from the headers",
    }
    assert re.search(r"labels +label\n", gpucal.ok("evaluate c.json t.parquet").stdout)
    assert gpucal.json("predict c.json t.parquet -o s.npz")["chosen"]["outputs"] == ", ".join(NAMES)


@pytest.mark.parametrize("place", [0, 3, 7])
@pytest.mark.parametrize("kind", [softmax, log_softmax, None])
def test_a_stray_float_is_not_a_class(gpucal, sample, want, kind, place):
    x, y = sample
    table = pd.DataFrame(kind(x.astype(float), axis=1) if kind else x, columns=NAMES)
    table.insert(place, "seconds", np.random.default_rng(0).uniform(0.1, 0.3, 600))
    table.assign(label=np.array(NAMES)[y]).to_csv("t.csv", index=False)
    if kind and place != 3:
        assert threshold(gpucal.json("calibrate t.csv")) == want
    elif not kind:
        gpucal.fails("calibrate t.csv", '"seconds"', "t.csv:NAME,NAME")
    assert threshold(gpucal.json("calibrate t.csv:" + ",".join(NAMES))) == want


def test_a_rare_class_need_not_occur(gpucal, sample):
    x, y = sample
    x[:, 6] -= 6
    done = gpucal.ok(f"calibrate {save('csv', x, {'label': y % 6})}")
    assert '"gnu" is taken for a class' in done.stderr


def test_scaled_probabilities_are_asked_about(gpucal, sample):
    np.save("bytes", (255 * softmax(sample[0], axis=1)).round().astype(np.uint8))
    gpucal.fails("calibrate bytes.npy --labels y.npy", "--input probs --normalize")
    gpucal.ok("calibrate bytes.npy --labels y.npy --input probs --normalize -o c.json")
    gpucal.ok("predict c.json bytes.npy -o s.npz")
    np.save("quantised", (10 * sample[0] + 128).astype(np.uint8))
    assert gpucal.json("calibrate quantised.npy --labels y.npy")["input"] == "logits"


def test_version_and_mistyped_flags(gpucal):
    assert gpucal.ok("--version").stdout == gpucal.ok("version").stdout
    for typed, meant in [
        ("--lables", "--labels"), ("--ignore_label", "--ignore-label"), ("--temp", "--temperature"),
        ("-labels", "--labels"), ("--alhpa", "--alpha"),
    ]:  # fmt: skip
        gpucal.fails(f"calibrate x.npy {typed} 1", f"did you mean {meant}?", status=2)
    assert "did you mean" not in gpucal.fails("calibrate x.npy --zebra 1", status=2).stderr
