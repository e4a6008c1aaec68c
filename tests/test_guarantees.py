import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from scipy.stats import beta

CALIBRATE = "calibrate x.npy --labels y.npy -o c.json"


def test_groups_in_json_equal_numpy(gpucal, sample):
    x, y = sample
    site = np.array(["s10", "s9", "=x"])[np.arange(600) % 3]
    pd.DataFrame(x).assign(y=y, site=site).to_csv("d.csv")
    line = "calibrate d.csv --labels :y --score lac -o c.json"
    scores = 1 - softmax(x.astype(float), axis=1)[np.arange(600), y]
    for flags, of in [("--by class", y.astype(str)), ("--by group --groups site", site)]:
        for group in gpucal.json(f"{line} {flags}")["levels"][0]["groups"]:
            own = np.sort(scores[of == group["name"]])
            assert (group["rows"], group["rank"]) == (len(own), -(-9 * (len(own) + 1) // 10))
            assert group["threshold"] == pytest.approx(own[group["rank"] - 1], abs=1e-6)
    assert gpucal.json("evaluate c.json d.csv --labels :y --groups :site")["coverage"] == 543 / 600
    gpucal.fails("predict c.json d.csv", "--groups", status=2)


def test_the_likely_range_is_the_beta_law(gpucal, sample):
    (level,) = gpucal.json(CALIBRATE)["levels"]
    assert level["coverage_range"] == pytest.approx(beta(541, 60).interval(0.95))
    assert "0.8750 to 0.9228" in gpucal.ok(CALIBRATE).stdout


def test_p_values_in_every_format(gpucal, sample):
    gpucal.ok(CALIBRATE)
    gpucal.fails("p-values c.json x.npy", "--keep-scores")
    gpucal.ok(f"{CALIBRATE} --score topk --mode inclusive --keep-scores --scores-out s.npy")
    ranks = np.argsort(np.argsort(-sample[0])) + 1
    want = (1 + (np.load("s.npy") >= ranks[..., None]).sum(axis=2)) / 601
    for name in ("p.npy", "p.csv"):
        gpucal.ok(f"p-values c.json x.npy -o {name}")
    assert (np.load("p.npy") == want).all()
    assert pd.read_csv("p.csv").filter(like="p_").to_numpy() == pytest.approx(want)
    rows = [json.loads(line) for line in gpucal.ok("p-values c.json x.npy").stdout.splitlines()]
    assert [row["p_values"] for row in rows] == want.tolist()
    assert [row["credibility"] for row in rows] == want.max(axis=1).tolist()
    assert [row["confidence"] for row in rows] == (1 - np.sort(want)[:, -2]).tolist()


def test_under_delta_sets_follow_the_rank_and_not_alpha(gpucal, sample):
    made = gpucal.json(f"{CALIBRATE} --delta 0.05 --keep-scores")
    n, k = made["rows"], made["levels"][0]["rank"]
    gpucal.ok("p-values c.json x.npy -o p.npy")
    p = np.load("p.npy")
    held = np.zeros(p.shape, bool)
    for row, line in enumerate(gpucal.ok("predict c.json x.npy").stdout.splitlines()):
        held[row, json.loads(line)["set"]] = True
    assert (held == (p > (n + 1 - k) / (n + 1))).all()
    assert held.sum() > (p > 0.1).sum()


def test_the_advice_for_a_thin_rare_cluster_works(gpucal, sample):
    def calibrate(rows_of_class_6):
        np.save("y.npy", np.where(np.arange(600) < rows_of_class_6, 6, np.arange(600) % 6))
        said = gpucal.ok(f"{CALIBRATE} --by cluster --cluster-share 0.3 --clusters 1").stderr
        return said, json.loads(Path("c.json").read_text())["levels"][0]["groups"][-1]

    said, rare = calibrate(2)
    assert rare["threshold"] == "inf"
    assert 'add rows of the rare classes, which have in all: "6" (2 rows)' in said
    said, rare = calibrate(18)
    assert 9 <= rare["rows"] <= 18
    assert rare["threshold"] != "inf"
    assert "too few" not in said


def test_smoothing_admits_an_unseen_class_at_random(gpucal, sample):
    np.save("y.npy", sample[1] % 6)
    said = gpucal.ok(f"{CALIBRATE} --by class --smooth").stderr
    assert "random share" in said
    assert "exclude nothing" not in said
    lines = gpucal.ok("predict c.json x.npy").stdout.splitlines()
    assert np.mean([6 in json.loads(line)["set"] for line in lines]) == pytest.approx(0.9, abs=0.04)


def test_cv_plus_takes_one_file_for_each_fold(gpucal, sample):
    np.save("f.npy", np.arange(600) % 3)
    gpucal.ok(CALIBRATE)
    want = gpucal.ok("predict c.json x.npy").stdout
    gpucal.ok(f"{CALIBRATE} --folds f.npy")
    for fold in range(3):
        np.save(f"fold{fold}.npy", sample[0])
    # With one model in every fold, CV+ is the split method.
    assert gpucal.ok("predict c.json fold*.npy").stdout == want
    gpucal.fails("predict c.json fold0.npy fold1.npy", "3 folds", status=2)
    sample[0][77, 1] = np.nan
    np.save("fold2.npy", sample[0])
    gpucal.fails("predict c.json fold0.npy fold1.npy fold2.npy", "fold2.npy: row 77 has NaN")


def test_score_auto_prints_the_comparison(gpucal, sample):
    text = gpucal.ok(f"{CALIBRATE} --score auto --lambda auto --temperature auto").stdout
    assert all(f"\n{score} " in text for score in ("aps", "lac", "raps", "saps", "topk", "margin"))
    assert json.loads(Path("c.json").read_text())["held_out"] == 120


def test_a_bad_weight(gpucal, sample):
    np.save("w.npy", np.where(np.arange(600) == 5, -1.0, 1.0))
    gpucal.fails(f"{CALIBRATE} --weights w.npy", "w.npy: row 5 has the weight -1")


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--by group", "--groups"),
        ("--by class --groups y.npy", "no other --by"),
        ("--delta 1", "between 0 and 1"),
        ("--folds y.npy --smooth", "its own guarantee"),
        ("--folds y.npy --by class", "ranks all the rows together"),
        ("--folds y.npy --score auto", "other folds' models"),
        ("--lambda auto", "rank term"),
        ("--vector-scaling --temperature 2", "for each class"),
        ("--clusters 3", "--by cluster"),
    ],
)
def test_refusals_give_the_reason(gpucal, sample, flags, reason):
    gpucal.fails(f"{CALIBRATE} {flags}", reason, status=2)


def test_vector_scaling_tells_logits_from_log_probabilities(gpucal, sample):
    np.save("logp.npy", np.log(softmax(sample[0], axis=1)))
    gpucal.ok(f"{CALIBRATE} --vector-scaling")
    gpucal.fails("predict c.json logp.npy", "looks like log-probabilities")


def test_twelve_folds_are_paired_by_name_in_any_order(gpucal, sample):
    x = sample[0]
    folds = 1 + np.arange(600) % 12
    np.save("of.npy", folds)
    np.save("x.npy", x * folds[:, None])  # Each fold's model has a temperature of its own.
    for fold in range(1, 13):
        np.save(f"fold{fold}.npy", x[:100] * fold)
        np.save(f"{'abcdefghijkl'[fold - 1]}.npy", x[:100] * fold)
    gpucal.ok(f"{CALIBRATE} --folds of.npy --score lac")
    want = gpucal.ok(["predict", "c.json", *(f"{name}.npy" for name in "abcdefghijkl")]).stdout
    done = gpucal.ok(["predict", "c.json", *sorted(Path().glob("fold*.npy"))])
    assert done.stdout == want
    assert "fold10.npy" in done.stderr
    unnamed = gpucal.ok(["predict", "c.json", *(f"{name}.npy" for name in "ajklbcdefghi")])
    assert unnamed.stdout != want
