"""The figures of evaluate against NumPy, its verdict, and its report."""

import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import betabinom

CALIBRATE = "calibrate cal.npy --labels cal_y.npy -o c.json"
EVALUATE = "evaluate c.json x.npy --labels y.npy"


def draw(rows=2000, classes=12):
    rng = np.random.default_rng(1)
    for x, y in ("cal.npy", "cal_y.npy"), ("x.npy", "y.npy"):
        logits = (rng.uniform(0.2, 5, (rows, 1)) * rng.standard_normal((rows, classes))).astype(
            "f4"
        )
        labels = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
        np.save(x, logits)
        np.save(y, labels)
    return rng, logits, labels


def outcomes(gpucal, labels):
    lines = gpucal.ok("predict c.json x.npy").stdout.splitlines()
    sets = [json.loads(line)["set"] for line in lines]
    return np.array([y in s for y, s in zip(labels, sets, strict=True)]), np.array(
        [len(s) for s in sets]
    )


@pytest.mark.parametrize("options", ["", " --by class", " --score lac --smooth"])
def test_figures(gpucal, options):
    rng, _, labels = draw()
    labels[labels == 5] = -100
    groups = rng.choice([2, 10, 1], len(labels))
    np.save("y.npy", labels)
    np.save("g.npy", groups)
    gpucal.ok(CALIBRATE + options)
    e = gpucal.json(EVALUATE + " --groups g.npy --ignore-label=-100")
    covered, sizes, groups, labels = (
        a[labels >= 0] for a in (*outcomes(gpucal, labels), groups, labels)
    )

    def parts(key, masks):
        masks = {str(name): m for name, m in masks.items() if m.any()}
        assert e[key] == [
            dict(
                name=name,
                rows=m.sum(),
                covered=covered[m].sum(),
                coverage=covered[m].mean(),
                mean_size=sizes[m].mean(),
            )
            for name, m in masks.items()
        ]
        return np.abs([covered[m].mean() - 0.9 for m in masks.values()])

    bins = {f"{a}-{b}": (a <= sizes) & (sizes <= b) for a, b in [(0, 1), (2, 3), (4, 10), (11, 12)]}
    assert e["sscv"] == pytest.approx(parts("by_size", bins).max())
    assert e["class_gap"] == pytest.approx(
        parts("by_class", {c: labels == c for c in range(12)}).mean()
    )
    parts("by_group", {g: groups == g for g in (1, 2, 10)})
    assert (e["rows"], e["ignored"]) == (len(labels), 2000 - len(labels))
    assert (e["coverage"], e["mean_size"], e["median_size"]) == (
        covered.mean(),
        sizes.mean(),
        np.median(sizes),
    )
    assert (e["empty_rate"], e["singleton_rate"]) == ((sizes == 0).mean(), (sizes == 1).mean())
    assert e["size_histogram"] == np.bincount(sizes).tolist()


def test_verdict_follows_the_beta_binomial_law(gpucal):
    _, logits, labels = draw()
    k = gpucal.json(CALIBRATE)["levels"][0]["rank"]
    law, v = betabinom(2000, k, 2001 - k), gpucal.json(EVALUATE)["verdict"]
    covered = round(v["coverage"] * 2000)
    assert v["result"] == "plausible"
    assert v["p_value"] == pytest.approx(min(1, 2 * law.cdf(covered), 2 * law.sf(covered - 1)))
    assert [v["low"], v["expected"], v["high"]] == pytest.approx(
        np.array([law.ppf(0.005), law.mean(), law.ppf(0.995)]) / 2000
    )

    np.save("y.npy", np.roll(labels, 1))
    assert "under-covers" in gpucal.ok(EVALUATE).stdout
    gpucal.ok(CALIBRATE + " --score lac")
    np.save("y.npy", logits.argmax(axis=1))
    assert gpucal.json(EVALUATE)["verdict"]["result"] == "over-covers"


@pytest.mark.parametrize(
    ("calibration", "evaluation", "reason"),
    [
        (" --score lac", "", "tie"),
        (" --score lac --by class", "", "tie"),
        (" --score topk --mode inclusive", "", "inclusive"),
        (" --alpha 0.5", " --non-empty", "--non-empty"),
        (" --score lac --delta 0.05", "", "--delta"),
        (" --score lac --weights w.npy", " --weights w.npy", "lower bound"),
    ],
)
def test_expected_excess_is_no_shift(gpucal, calibration, evaluation, reason):
    rng = np.random.default_rng(0)
    for x, y in ("cal.npy", "cal_y.npy"), ("x.npy", "y.npy"):
        top = rng.integers(2, size=2000)
        np.save(x, np.array([[0.75, 0.25], [0.25, 0.75]], "f4")[top])
        np.save(y, top ^ (rng.random(2000) < 0.25))
    np.save("w.npy", np.ones(2000))
    gpucal.ok(CALIBRATE + calibration)
    v = gpucal.json(EVALUATE + evaluation)["verdict"]
    assert v["result"] == "plausible"
    assert reason in v["text"]


def test_worst_slab(gpucal):
    rng, _, labels = draw(6000)
    gpucal.ok(CALIBRATE)
    features = (rng.standard_normal((6000, 3)) * [1e-4, 1e-4, 1e4]).astype("f4")
    np.save("f.npy", features)
    slab = gpucal.json(EVALUATE + " --features f.npy")["worst_slab"]
    assert slab["search_coverage"] < slab["coverage"] == pytest.approx(0.9, abs=0.05)

    weak = features[:, 0] + features[:, 1] > 1.5e-4
    labels[weak] = rng.integers(12, size=weak.sum())
    np.save("y.npy", labels)
    slab = gpucal.json(EVALUATE + " --features f.npy")["worst_slab"]
    covered, _ = outcomes(gpucal, labels)
    at = sum(features[:, j].astype("f8") * slab["direction"][j] for j in range(3))
    inside = (slab["low"] <= at) & (at <= slab["high"])
    searched = inside.sum() - slab["rows"]
    assert searched >= 300
    assert covered[inside].sum() == slab["covered"] + round(slab["search_coverage"] * searched)
    assert slab["coverage"] < covered[weak].mean() + 0.1 < 0.6

    features[4321, 2] = np.nan
    np.save("f.npy", features)
    gpucal.fails(EVALUATE + " --features f.npy --report r.html", "f.npy", "row 4321", "feature 2")
    assert not Path("r.html").exists()


def test_same_bytes_however_it_is_run(gpucal):
    rng, _, _ = draw()
    np.save("f.npy", rng.standard_normal((2000, 5)))
    np.save("cal_g.npy", rng.integers(5, size=2000))
    np.save("g.npy", rng.integers(40, size=2000))
    gpucal.ok(CALIBRATE + " --groups cal_g.npy")
    results = set()
    for running in "--threads 1", "--threads 4 --batch-rows 7":
        done = gpucal.ok(
            f"{EVALUATE} --features f.npy --groups g.npy --report r.html --json {running}"
        )
        results.add((done.stdout, Path("r.html").read_bytes()))
    assert len(results) == 1


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data.strip())


def test_report_keeps_names_as_text(gpucal):
    draw(classes=3)
    names = ["<script>x</script>", "a & <b>é", "$\\frac{1}$"]
    Path("names.txt").write_text("\n".join(names), encoding="utf-8")
    gpucal.ok(CALIBRATE + " --classes names.txt")
    gpucal.ok(EVALUATE + " --report r.html")
    page = Page("r.html")
    assert "svg" in page.tags
    assert not page.tags & {"script", "b"}
    assert page.links == ["data:,"]
    assert set(names) <= set(page.texts)
    gpucal.fails(EVALUATE + " --report x.npy", "x.npy")


@pytest.mark.parametrize(("rows", "classes"), [(1, 2), (12, 2), (300, 20_000)])
def test_report_is_small(gpucal, rows, classes):
    draw(rows, classes)
    gpucal.ok(CALIBRATE)
    gpucal.ok(EVALUATE + " --report r.html")
    text = Path("r.html").read_text(encoding="utf-8")
    assert len(text) < 100_000
    assert "NaN" not in text
