"""The prevalence-adjusted score from Python."""

import pickle
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpucal

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "fashion-mnist"
TRAIN = np.repeat(np.arange(7), [30, 500, 7, 1, 90, 2, 11])[::-1]
COUNTS = np.bincount(TRAIN)
NAMES = np.array(list("gfedcba"))


def softmax(logits, axis):
    weights = np.exp(logits.astype(np.float64))
    return weights / weights.sum(axis, keepdims=True)


@pytest.mark.parametrize(
    "prior",
    [
        COUNTS,
        COUNTS.tolist(),
        Counter(TRAIN),
        Counter(NAMES[TRAIN]),
        pd.Series(TRAIN).value_counts(),
        pd.Series(NAMES[TRAIN]).value_counts(normalize=True),
    ],
)
def test_each_form_of_a_prior(sample, prior):
    x, y = sample
    want = gpucal.calibrate(x, y, score="pas", prior=prior, classes=NAMES)
    assert want.summary["prior"] == pytest.approx(COUNTS / COUNTS.sum())
    accumulator = gpucal.Accumulator(score="pas", prior=prior, classes=NAMES)
    for rows in np.array_split(np.arange(len(y)), 4):
        accumulator.add(x[rows], y[rows])
        accumulator = pickle.loads(pickle.dumps(accumulator))
    assert gpucal.merge([accumulator]).threshold == want.threshold


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ([], "needs prior"),
        ([np.nan] * 7, "fill it in"),
        (NAMES, "give a number"),
        (np.ones((7, 2)), "shape"),
        (set(COUNTS), "no order"),
        (pd.Series([1, 2], [0, 0]), "two counts"),
    ],
)
def test_a_bad_prior(sample, prior, message):
    with pytest.raises(gpucal.Error, match=message):
        gpucal.calibrate(*sample, score="pas", prior=prior)


def test_images_give_the_masks_of_numpy():
    rng = np.random.default_rng(0)
    shares = (COUNTS / COUNTS.sum())[:, None, None]
    x = (2 * rng.standard_normal((40, 7, 9, 8)) + np.log(shares)).astype(np.float32)
    y = (x + rng.gumbel(size=x.shape)).argmax(axis=1)
    cal = gpucal.calibrate(x, y, score="pas", prior=COUNTS)
    scores = -softmax(x, 1) / shares
    clear = ~np.isclose(scores, cal.threshold, rtol=1e-5)
    assert np.array_equal(cal.predict_mask(x)[clear], (scores <= cal.threshold)[clear])
    assert 0.9 <= cal.evaluate(x, y).coverage < 0.93


@pytest.mark.filterwarnings("ignore:.*scores tie")  # Rows are drawn with replacement.
def test_the_guarantee_and_the_rare_classes_on_a_long_tail():
    x, y = (np.load(EXAMPLE / f"test_{name}.npy") for name in ("logits", "labels"))
    prior = 1 / np.arange(1, 11) ** 2
    x = (x + np.log(prior)).astype(np.float32)  # as a model trained on those frequencies would give
    chance = (prior / np.bincount(y))[y] / prior.sum()
    rng, found = np.random.default_rng(0), {"lac": [], "pas": []}
    for _ in range(100):
        rows = rng.choice(len(y), 499, p=chance)
        for score, options in [("lac", {}), ("pas", {"prior": prior})]:
            cal = gpucal.calibrate(x[rows], y[rows], score=score, **options)
            covered = cal.predict_mask(x)[np.arange(len(y)), y]
            found[score].append(
                [covered @ chance, np.mean(np.bincount(y, covered) / np.bincount(y))]
            )
    (_, lac_by_class), (coverage, by_class) = (np.mean(found[score], axis=0) for score in found)
    assert coverage == pytest.approx(0.9, abs=0.005)
    assert by_class > lac_by_class + 0.1
