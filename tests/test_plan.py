"""gpucal plan, against SciPy."""

import pytest
from scipy import stats


@pytest.mark.parametrize(
    ("alpha", "epsilon", "confidence", "rows"),
    [(0.1, 0.02, 0.95, 854), (0.05, 0.01, 0.9, 1270), (0.1, 0.01, 0.99, 5958)],
)
def test_sample_size(gpucal, alpha, epsilon, confidence, rows):
    plan = gpucal.json(f"plan --alpha {alpha} --epsilon {epsilon} --confidence {confidence}")
    assert (plan["rows"], plan["alpha"]) == (rows, alpha)
    law = stats.beta(plan["rank"], rows + 1 - plan["rank"])
    within = law.cdf(1 - alpha + epsilon) - law.cdf(1 - alpha - epsilon)
    assert plan["prob_within"] == pytest.approx(within, rel=1e-10)
    assert plan["coverage_range"] == pytest.approx(law.interval(confidence), rel=1e-10)


@pytest.mark.parametrize(("rows", "rank"), [(19, 18), (1000, 901), (10**9, 900_000_001)])
def test_law_of_given_rows(gpucal, rows, rank):
    plan = gpucal.json(f"plan --alpha 0.1 --rows {rows}")
    law = stats.beta(float(rank), float(rows + 1 - rank))
    assert plan == {
        "rows": rows,
        "alpha": 0.1,
        "rank": rank,
        "min_rows": 9,
        "mean": pytest.approx(law.mean(), rel=1e-12),
        "std_dev": pytest.approx(law.std(), rel=1e-10),
        "confidence": 0.95,
        "coverage_range": pytest.approx(law.interval(0.95), rel=1e-10),
        "prob_below": pytest.approx(law.cdf(0.9), rel=1e-7),
    }


def test_delta_and_horizon(gpucal):
    plan = gpucal.json("plan --alpha 0.1 --rows 1000 --delta 0.05 --horizon 500 --confidence 0.9")
    assert (plan["rank"], plan["delta"], plan["min_rows"]) == (916, 0.05, 29)
    assert plan["prob_below"] <= 0.05
    law = stats.betabinom(500, 916, 85)
    assert plan["horizon"] == {
        "rows": 500,
        "mean": pytest.approx(law.mean()),
        "std_dev": pytest.approx(law.std()),
        "covered_range": list(law.interval(0.9)),
    }


@pytest.mark.parametrize(("options", "needed"), [("--rows 8", 9), ("--rows 28 --delta 0.05", 29)])
def test_too_few_rows(gpucal, options, needed):
    line = f"plan --alpha 0.1 --horizon 7 {options}"
    assert f"at least {needed} rows" in gpucal.ok(line).stderr
    plan = gpucal.json(line)
    assert plan["rank"] == plan["rows"] + 1
    assert (plan["coverage_range"], plan["horizon"]["covered_range"]) == ([1, 1], [7, 7])


def test_text(gpucal):
    text = gpucal.ok("plan --alpha 0.1 --rows 1000 --horizon 500").stdout
    assert "{:.4f} to {:.4f} (95% range)".format(*stats.beta(901, 100).interval(0.95)) in text
    assert "{:.0f} to {:.0f} (95%".format(*stats.betabinom(500, 901, 100).interval(0.95)) in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--rows 10", "alpha"),
        ("--alpha 90 --rows 10", "between 0 and 1"),
        ("--alpha 0.1", "either"),
        ("--alpha 0.1 --rows 10 --epsilon 0.1 --confidence 0.9", "either"),
        ("--alpha 0.1 --epsilon 0.1", "needs a confidence"),
        ("--alpha 0.1 --epsilon 0.1 --confidence 95", "use 0.95"),
        ("--alpha 0.1 --epsilon nan --confidence 0.9", "epsilon"),
        ("--alpha 0.1 --epsilon 1e-9 --confidence 0.9", "more than 10^12 rows"),
        ("--alpha 0.1 --epsilon 0.1 --confidence 0.9 --delta 0.1", "delta needs rows"),
        ("--alpha 0.1 --rows 0", "positive"),
        ("--alpha 0.1 --rows 9223372036854775807", "10^12"),
        ("--alpha 0.1 --rows 10 --horizon -1", "positive"),
        ("--alpha 0.1 --rows 10 --delta 1", "delta"),
        ("--alpha 0.1 --rows 10 --confidence 0", "positive"),
    ],
)
def test_bad_usage(gpucal, options, message):
    gpucal.fails(f"plan {options}", message, status=2)
