"""The tasks accept and outlier, against NumPy and SciPy."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from manual import examples, run_shell
from scipy import special, stats

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "fashion-mnist"
ACCEPT = "calibrate x.npy --labels y.npy --task accept --alpha 0.3 -o c.json"
OUTLIER = "calibrate x.npy --task outlier --alpha 0.2 -o c.json"


def read(path):
    if path.endswith(".npz"):
        return pd.DataFrame(dict(np.load(path)))
    if path.endswith(".jsonl"):
        return pd.DataFrame(map(json.loads, Path(path).read_text().splitlines()))
    if path.endswith(".csv"):
        return pd.read_csv(path, engine="pyarrow")
    return pd.read_parquet(path)


@pytest.mark.parametrize("classes", [2, 7, 300])
@pytest.mark.parametrize("flags", ["", "--temperature auto"])
def test_accepting(gpucal, classes, flags):
    rng = np.random.default_rng(classes)
    x = (5 * rng.standard_normal((3000, classes))).astype(np.float32)
    y = (x + rng.gumbel(size=x.shape)).argmax(axis=1)
    y[::11] = -1
    np.save("x.npy", x)
    np.save("y.npy", y)
    made = gpucal.json(f"{ACCEPT} --ignore-label -1 {flags}")
    kept = y >= 0
    assert (made["held_out"], made["rows"]) == (kept.sum() // 5, kept.sum() - kept.sum() // 5)
    assert json.loads(Path("c.json").read_text())["cuts"][-1]["rows"] == made["rows"]

    summary = gpucal.json("predict c.json x.npy -o d.csv")
    d = read("d.csv")
    assert np.array_equal(d["class"], x.argmax(axis=1))
    top = special.softmax(x.astype(float) / made["temperature"], axis=1).max(axis=1)
    assert np.allclose(d.confidence, top, atol=1e-6)
    assert np.array_equal(d.accepted, d.confidence >= made["levels"][0]["cut"])
    assert summary["accepted"] == d.accepted.sum() > 0

    e = gpucal.json("evaluate c.json x.npy --labels y.npy --ignore-label -1")
    taken = d.accepted & kept
    errors = (d["class"] != y)[taken].sum()
    assert (e["accepted"], e["errors"]) == (taken.sum(), errors)
    assert e["verdict"]["p_value"] == pytest.approx(stats.binom.sf(errors - 1, taken.sum(), 0.3))


@pytest.mark.parametrize("score", ["energy", "msp", "own"])
def test_flagging(gpucal, sample, score):
    x, new = sample[0], np.random.default_rng(1).normal(0, 2, (400, 7)).astype(np.float32)
    new[:80] = new[:80] / 9 - 1
    oddness = {
        "energy": lambda z: -2 * special.logsumexp(z.astype(float) / 2, axis=1),
        "msp": lambda z: -special.softmax(z.astype(float) / 2, axis=1).max(axis=1),
        "own": lambda z: np.round(-z.max(axis=1)).astype(int),  # These tie heavily.
    }[score]
    np.save("x.npy", oddness(x) if score == "own" else x)
    np.save("new.npy", oddness(new) if score == "own" else new)
    np.save("marks.npy", np.arange(400) < 80)
    gpucal.ok(OUTLIER + f" --score {score} --temperature 2" * (score != "own"))
    gpucal.ok("predict c.json new.npy -o d.parquet")
    d = read("d.parquet")
    p = (1 + (oddness(x) >= oddness(new)[:, None]).sum(axis=1)) / 601
    assert np.array_equal(d.p_value, p)
    assert np.array_equal(d.outlier, stats.false_discovery_control(p) <= 0.2)
    e = gpucal.json("evaluate c.json new.npy --labels marks.npy")
    assert e["power"] == d.outlier[:80].mean() > 0.5
    assert e["false_discovery_share"] == d.outlier[80:].sum() / d.outlier.sum()
    assert e["verdict"]["result"] == "plausible"


@pytest.mark.parametrize("calibrate", [ACCEPT + " --classes names.txt", OUTLIER])
def test_every_format_holds_the_same_at_any_batch_size(gpucal, sample, calibrate):
    Path("names.txt").write_text("\n".join(["a", "b,c", 'd"e', "f", "g", "h", "i"]))
    gpucal.ok(calibrate)
    x = np.tile(sample[0], (5, 1))
    x[::3] = x[::3] / 9 - 1
    ids = [f"n{i}" for i in range(len(x))]
    pd.DataFrame({"key": ids, "logits": list(x)}).to_parquet("new.parquet")
    tables = []
    for end in ("jsonl", "csv", "parquet", "npz"):
        line = "predict c.json new.parquet" + " --id-column key" * (end != "npz")
        gpucal.ok(f"{line} -o a.{end}")
        gpucal.ok(f"{line} -o b.{end} --batch-rows 37 --threads 3 --isa portable")
        assert Path(f"a.{end}").read_bytes() == Path(f"b.{end}").read_bytes()
        tables.append(read(f"a.{end}"))
        assert tables[-1].to_dict("list") == tables[0][tables[-1].columns].to_dict("list")
    assert list(tables[0].id) == ids
    assert 0 < tables[0].iloc[:, -1].mean() < 1


@pytest.mark.parametrize("calibrate", [ACCEPT, OUTLIER])
def test_pipes_and_columns_of_a_table(gpucal, sample, calibrate):
    gpucal.ok(calibrate)
    saved, decided = Path("c.json").read_bytes(), gpucal.ok("predict c.json x.npy").stdout
    for line in (calibrate, "predict c.json x.npy"):
        argv = gpucal.argv(line.replace("x.npy", "-"))
        done = subprocess.run(
            argv, input=Path("x.npy").read_bytes(), capture_output=True, check=True
        )
    assert (Path("c.json").read_bytes(), done.stdout.decode()) == (saved, decided)
    assert gpucal.ok("predict /dev/stdin x.npy", input=saved.decode()).stdout == decided
    pd.DataFrame(sample[0]).add_prefix("logit_").to_parquet("x.parquet")
    assert gpucal.ok("predict c.json x.parquet").stdout == decided


def test_the_advice_when_nothing_is_accepted_works(gpucal):
    x, y = np.load(EXAMPLE / "test_logits.npy"), np.load(EXAMPLE / "test_labels.npy")

    def level(rows, alpha):
        np.savez("s.npz", logits=x[:rows], labels=y[:rows])
        done = gpucal.ok(f"calibrate s.npz --task accept --alpha {alpha} --json")
        return json.loads(done.stdout)["levels"][0], done.stderr

    first, warning = level(150, 0.05)
    assert first["cut"] == "inf"
    assert f"--alpha {first['alpha_needed']} " in warning
    assert f"about {first['rows_needed']} rows" in warning
    assert level(150, first["alpha_needed"])[0]["accepted"] > 0
    assert level(first["rows_needed"], 0.05)[0]["accepted"] > 0


def test_the_advice_on_too_few_inliers_works(gpucal):
    def predict(inliers):
        np.save("x.npy", np.linspace(0, 2, inliers))
        made = gpucal.ok("calibrate x.npy --task outlier -o c.json")
        done = gpucal.ok("predict c.json new.npy -o d.csv")
        return read("d.csv").outlier.sum(), made.stderr, done.stderr

    np.save("new.npy", np.r_[np.zeros(97), 5, 5, 5])
    assert "at least 9," in predict(8)[1]
    flagged, first, second = predict(9)
    assert (flagged, first) == (0, "")
    needed = int(re.search(r"about (\d+) inliers", second)[1])
    assert (predict(needed - 1)[0], predict(needed)[0]) == (0, 3)
    assert "each call" in gpucal.ok("predict c.json new.npy --first-row 100").stderr


def test_a_shift_shows_in_the_verdict_and_the_report(gpucal, sample):
    np.save("faint.npy", sample[0] - 1)
    np.save("none.npy", np.zeros(600, int))
    for calibrate, title in ((ACCEPT, "Too many accepted"), (OUTLIER, "inliers have shifted")):
        gpucal.ok(calibrate)
        e = gpucal.json("evaluate c.json faint.npy --labels none.npy --report r.html")
        assert e["verdict"]["result"] == "shifted"
        assert title in Path("r.html").read_text()


@pytest.mark.parametrize("calibrate", [ACCEPT, OUTLIER])
def test_what_would_void_the_guarantee_is_refused(gpucal, sample, calibrate):
    columns = [f"--{name} y.npy" for name in ("groups", "weights", "folds", "units", "class-ids")]
    columns.append("--prior y.npy")
    for flag in [*columns, "--by class", "--smooth", "--keep-scores", "--score aps", "--kreg 2"]:
        gpucal.fails(f"{calibrate} {flag}", flag.split()[0], status=2)
    gpucal.fails(calibrate.replace("calibrate", "score") + " --first-row 0", "calibrate", status=2)
    gpucal.ok(calibrate)
    gpucal.fails("predict c.json x.npy --groups y.npy", "--groups", status=2)
    gpucal.fails("predict c.json x.npy -o c.json", "c.json")
    gpucal.fails("predict c.json x.npy -o d.npy", ".parquet")
    gpucal.fails("p-values c.json x.npy", "gpucal predict")
    np.save("x.npy", sample[0].reshape(60, 10, 7))
    gpucal.fails("predict c.json x.npy", "independent rows")
    gpucal.fails(calibrate, "independent rows")


def test_bad_input_for_outliers(gpucal, sample):
    np.save("logs.npy", special.log_softmax(sample[0], axis=1))
    gpucal.fails("calibrate logs.npy --task outlier --score energy", "--score msp")
    assert gpucal.json("calibrate logs.npy --task outlier")["score"] == "msp"
    gpucal.fails(f"{OUTLIER} --labels y.npy", "only inliers", status=2)
    np.save("own.npy", sample[0][:, 0])
    gpucal.ok("calibrate own.npy --task outlier -o c.json")
    gpucal.fails("predict c.json x.npy", "one column")
    gpucal.fails("evaluate c.json own.npy --labels y.npy", "y.npy: row", "1, true or outlier")
    np.save("bad.npy", [1, 2, np.nan])
    gpucal.fails("predict c.json bad.npy -o d.csv", "bad.npy: row 2")
    assert not Path("d.csv").exists()


def test_the_manual(sample):
    for name in ("logits", "labels"):
        shutil.copy(EXAMPLE / f"calibration_{name}.npy", f"{name}.npy")
        shutil.copy(EXAMPLE / f"test_{name}.npy", f"test_{name}.npy")
    shutil.copy("x.npy", "inliers.npy")
    np.save("new.npy", np.r_[sample[0], sample[0] - 9])
    np.save("is_outlier.npy", np.arange(1200) >= 600)
    for example in examples("docs/decisions.md", "sh"):
        run_shell(example)
    assert read("answers.csv").accepted.mean() > 0.6
    assert read("flags.csv").outlier[600:].all()
