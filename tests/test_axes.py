import gzip
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from safetensors.numpy import save_file
from unit_risk import flat, images, threshold, unit_of

SEGMENT = "calibrate x.npy --labels y.npy --ignore-label 255"


@pytest.fixture
def scenes(gpucal):
    x, y = images(0)
    y[3] = 255
    for name, array in {"x": x, "y": y, "fx": flat(x), "fy": y.ravel()}.items():
        np.save(name, array)
    return x, y


def flat_scores(gpucal, flags=""):
    gpucal.ok(f"calibrate fx.npy --labels fy.npy --ignore-label 255 --scores-out s.npy {flags}")
    return np.load("s.npy")


def thresholds(summary):
    return [[float(g["threshold"]) for g in v.get("groups", [v])] for v in summary["levels"]]


@pytest.mark.parametrize("score", ["aps", "lac", "raps", "saps", "topk --mode inclusive", "margin"])
@pytest.mark.parametrize("delta", [None, "0.2"])
def test_thresholds_are_those_of_brute_force(gpucal, scenes, score, delta):
    y = scenes[1]
    scores, units, labels = flat_scores(gpucal, f"--score {score}"), unit_of(y)[y < 5], y[y < 5]
    alphas = ["0.1", "0.35", "0.01"]
    flags = f"--score {score} --alpha {','.join(alphas)}" + (f" --delta {delta}" if delta else "")
    got = gpucal.json(f"{SEGMENT} {flags}")
    assert (got["rows"], got["units"], got["empty_units"]) == (len(scores), 39, 1)
    assert thresholds(got) == [[threshold(scores, units, a, delta)] for a in alphas]
    assert thresholds(gpucal.json(f"{SEGMENT} {flags} --by class")) == [
        [threshold(scores[labels == c], units[labels == c], a, delta) for c in range(5)]
        for a in alphas
    ]


def test_many_scores_spill_and_agree(gpucal):
    x, y = images(1, n=30, classes=3, height=150, width=170)
    for name, array in {"x": x, "y": y, "fx": flat(x), "fy": y.ravel()}.items():
        np.save(name, array)
    scores, units, labels = flat_scores(gpucal), unit_of(y)[y < 3], y[y < 3]
    for flags in ("", "--max-memory 4MiB --threads 3"):
        assert thresholds(gpucal.json(f"{SEGMENT} {flags}")) == [[threshold(scores, units)]]
        assert thresholds(gpucal.json(f"{SEGMENT} --by class {flags}")) == [
            [threshold(scores[labels == c], units[labels == c]) for c in range(3)]
        ]


def test_every_layout_gives_the_same_scores(gpucal, scenes):
    x, y = scenes
    want = flat_scores(gpucal).tobytes()
    np.save("last", np.ascontiguousarray(np.moveaxis(x, 1, -1)))
    np.save("middle", np.ascontiguousarray(np.moveaxis(x, 1, 2)))
    np.save("fortran", np.asfortranarray(x))
    np.save("wide", x.astype(">f8"))
    np.save("y1", y[:, None].astype(np.int64))
    np.savez("stored", logits=x, masks=y)
    np.savez_compressed("packed", logits=x, masks=y)
    save_file({"logits": x, "masks": y}, "both.safetensors")
    Path("x.npy.gz").write_bytes(gzip.compress(Path("x.npy").read_bytes()))
    for i in range(2):
        np.save(f"shard{i}", np.split(x, [1])[i])
    found = set()
    for line in [
        *(f"{name} --labels y.npy" for name in ("x.npy", "last.npy", "middle.npy", "fortran.npy")),
        *("wide.npy --labels y1.npy", "x.npy.gz --labels y.npy", "shard*.npy --labels y.npy"),
        *("stored.npz", "packed.npz", "both.safetensors", "stored.npz --batch-rows 7"),
        "stored.npz --isa portable",
    ]:
        got = gpucal.json(f"calibrate {line} --ignore-label 255 --scores-out s.npy")
        assert np.load("s.npy").tobytes() == want, line
        found.add(got["levels"][0]["threshold"])
    assert len(found) == 1


@pytest.mark.parametrize("shape", [(3, 5, 18, 20), (2, 5, 1100, 1000), (4, 5, 2, 3, 4), (1, 5, 9)])
def test_a_mask_has_the_shape_of_the_outputs(gpucal, scenes, shape):
    gpucal.ok(f"{SEGMENT} -o c.json")
    x = np.random.default_rng(2).standard_normal(shape, np.float32)
    np.save("new", x)
    np.save("rows", flat(x))
    np.save("last", np.moveaxis(x, 1, -1).copy())
    told = "" if x.ndim == 4 else "--class-axis 1"
    assert gpucal.json(f"predict c.json new.npy -o m.npy {told}")["units"] == len(x)
    gpucal.ok("predict c.json last.npy -o l.npy --class-axis -1")
    gpucal.ok("predict c.json rows.npy -o r.npz")
    gpucal.ok("predict c.json rows.npy -o r.npy")
    want, mask = scipy.sparse.load_npz("r.npz").toarray(), np.load("m.npy")
    assert (mask.dtype, mask.shape) == (bool, shape)
    assert np.array_equal(flat(mask), want)
    assert np.array_equal(np.load("r.npy"), want)
    assert np.array_equal(np.load("l.npy"), np.moveaxis(mask, 1, -1))


@pytest.mark.parametrize("by", ["", "--by class"])
def test_evaluation_counts_units_alike(gpucal, scenes, by):
    gpucal.ok(f"{SEGMENT} -o c.json {by}")
    x, y = images(5)
    np.savez("test", x=x, y=y)
    gpucal.ok("predict c.json test.npz:x -o m.npy")
    covered = np.take_along_axis(np.load("m.npy"), y[:, None] % 255, 1)[:, 0]
    e = gpucal.json("evaluate c.json test.npz --ignore-label 255 --report r.html")

    def mean_share(kept):
        return np.mean([c[k].mean() for c, k in zip(covered, kept, strict=True) if k.any()])

    assert (e["rows"], e["units"]) == ((y < 5).sum(), 40)
    assert e["coverage"] == pytest.approx(mean_share(y < 5))
    assert e["pooled_coverage"] == pytest.approx(covered[y < 5].mean())
    assert [c["coverage"] for c in e["by_class"]] == pytest.approx(
        [mean_share(y == c) for c in range(5)]
    )
    assert e["verdict"]["result"] == "plausible"
    assert Path("r.html").read_text().count('<img src="data:image/png') == 6
    np.savez("test", x=x + 2 * np.random.default_rng(0).standard_normal(x.shape), y=y)
    e = gpucal.json("evaluate c.json test.npz --ignore-label 255")
    assert e["verdict"]["result"] == "under-covers"


@pytest.mark.parametrize("by", ["", "--by class"])
def test_named_units(gpucal, scenes, by):
    x, y = scenes
    patients = np.array([f"p{i % 13}" for i in range(len(y))])
    np.save("patients", patients)
    scores, units, labels = flat_scores(gpucal, "--score lac"), unit_of(y)[y < 5] % 13, y[y < 5]
    strata = [labels == c for c in range(5)] if by else [labels >= 0]
    want = [[threshold(scores[rows], units[rows], "0.2") for rows in strata]]
    table = pd.DataFrame(flat(x)).add_prefix("z").assign(y=y.ravel())
    table["patient"] = patients[unit_of(y).ravel()]
    table.sample(frac=1, random_state=0).to_parquet("t.parquet", index=False)
    found = []
    for line, column in [
        ("x.npy --labels y.npy", "patients.npy"),
        ("t.parquet --labels :y", "patient"),
    ]:
        line += " --ignore-label 255"
        got = gpucal.json(
            f"calibrate {line} --units {column} --score lac --alpha 0.2 {by} -o c.json"
        )
        assert (thresholds(got), got["units"]) == (want, 13)
        gpucal.fails(f"evaluate c.json {line}", "--units")
        found.append(gpucal.json(f"evaluate c.json {line} --units {column}"))
    assert found[0]["units"] == 13
    assert found[0]["verdict"] == found[1]["verdict"]


@pytest.mark.parametrize("flags", ["", "--smooth", "--by cluster", "--vector-scaling"])
def test_units_none_is_the_flat_table(gpucal, scenes, flags):
    want = gpucal.json(f"calibrate fx.npy --labels fy.npy --ignore-label 255 {flags}")
    got = gpucal.json(f"{SEGMENT} --units none {flags} -o c.json")
    assert got == want | {"axes": 4, "class_axis": 1}
    assert "units" not in gpucal.json("evaluate c.json x.npy --labels y.npy --ignore-label 255")


@pytest.mark.parametrize("flags", ["", "--by class --delta 0.3", "--units :u", "--units none"])
def test_parts_of_different_sizes_merge(gpucal, flags):
    first, common = 0, f"--labels :y --ignore-label 255 {flags}"
    for i, (n, height) in enumerate([(14, 18), (1, 7), (20, 30)]):
        x, y = images(i, n=n, height=height)
        np.savez(f"s{i}", x=x, y=y, u=np.arange(n) % 11)
        first += gpucal.json(f"score s{i}.npz:x {common} --first-row {first} -o {i}.part")["rows"]
    gpucal.ok(f"calibrate s*.npz:x {common} -o whole.json")
    gpucal.ok(f"merge *.part --rows {first} -o merged.json")
    assert Path("merged.json").read_bytes() == Path("whole.json").read_bytes()
    gpucal.fails("predict whole.json s*.npz:x -o m.npy", "differ in shape", ".npz")
    assert gpucal.json("predict whole.json s*.npz:x -o m.npz")["rows"] == first


def test_shapes_that_are_refused(gpucal, scenes):
    x, y = scenes
    np.save("big", y.repeat(2, axis=1))
    np.save("square", x[:, :, :5])
    np.save("square_y", y[:, :5])
    np.save("last", np.moveaxis(x, 1, -1))
    np.save("one", x[:, 0])
    np.save("flags", y > 2)
    gpucal.ok(f"{SEGMENT} -o c.json")
    gpucal.ok("calibrate fx.npy --labels fy.npy --ignore-label 255 -o flat.json")
    for line, *parts in [
        ("calibrate x.npy --labels big.npy", "(40, 5, 18, 20)", "(40, 36, 20)", "resolution"),
        ("calibrate x.npy --labels fy.npy", "(40, 5, 18, 20)", "(14400,)"),
        ("calibrate x.npy --labels y.npy", "position (0, ", "--ignore-label 255"),
        (f"{SEGMENT} --class-axis 4", "cannot be 4"),
        ("predict c.json one.npy", "had 4 axes"),
    ]:
        gpucal.fails(line, *parts)
    for line in [
        "calibrate square.npy --labels square_y.npy --ignore-label 255",
        "calibrate one.npy --labels flags.npy",
        "predict c.json last.npy -o m.npy",
        "predict flat.json x.npy -o m.npy",
    ]:
        advice = re.search(r"--class-axis \d|--task \w+", gpucal.fails(line).stderr)[0]
        gpucal.ok(f"{line} {advice}")
    for flags in (
        "--smooth",
        "--by cluster",
        "--keep-scores",
        "--temperature auto",
        "--groups fy.npy",
    ):
        gpucal.fails(f"{SEGMENT} {flags}", "because", "--units none", status=2)


def test_a_leading_axis_of_one_keeps_its_meaning(gpucal, sample):
    np.save("x1", sample[0][None])
    np.save("y1", sample[1][None])
    done = gpucal.ok("calibrate x1.npy --labels y1.npy --json")
    assert json.loads(done.stdout) == gpucal.json("calibrate x.npy --labels y.npy")
    assert "--class-axis -1" in done.stderr
    assert gpucal.json("calibrate x1.npy --labels y1.npy --class-axis -1")["units"] == 1


def test_unshifted_tokens_get_a_warning(gpucal):
    rng = np.random.default_rng(0)
    tokens = rng.integers(50, size=(30, 21))
    logits = rng.standard_normal((30, 21, 50)) + 3 * np.eye(50)[np.roll(tokens, -1, axis=1)]
    np.savez("raw", logits=logits, labels=tokens)
    np.savez("shifted", logits=logits[:, :-1], labels=tokens[:, 1:])
    assert "logits[:, :-1] and labels[:, 1:]" in gpucal.ok("calibrate raw.npz").stderr
    assert not gpucal.ok("calibrate shifted.npz").stderr
