"""The report's banner, its advice, and what it says of the run."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd

FASHION = Path(__file__).parents[1] / "examples" / "fashion-mnist"
CALIBRATE = "calibrate cal_x.npy --labels cal_y.npy -o c.json --score lac"
EVALUATE = "evaluate c.json x.npy --labels y.npy --report r.html"


def fashion():
    """Save the example's outputs, and return the test half."""
    np.save("cal_x.npy", np.load(FASHION / "calibration_logits.npy"))
    np.save("cal_y.npy", np.load(FASHION / "calibration_labels.npy"))
    x, y = np.load(FASHION / "test_logits.npy"), np.load(FASHION / "test_labels.npy")
    np.save("x.npy", x)
    np.save("y.npy", y)
    return x, y


def findings():
    """Return the level, title and whole text of each finding, the banner first."""
    page = Path("r.html").read_text(encoding="utf-8")
    pattern = r'class="finding (?:banner )?(\w+)">\s*<h2>(.*?)</h2>(.*?)</section>'
    return [tuple(map(html.unescape, f)) for f in re.findall(pattern, page, re.DOTALL)]


def about():
    page = Path("r.html").read_text(encoding="utf-8").split("<h2>Terms")[0]
    return dict(re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", page))


def test_a_weak_class_leads_and_its_remedy_works(gpucal):
    fashion()
    gpucal.ok(f"{CALIBRATE} --classes {FASHION / 'classes.txt'} --seed 7")
    e = gpucal.json(EVALUATE)
    worst = min(e["by_class"], key=lambda part: part["coverage"])
    level, title, text = findings()[0]
    assert (level, e["verdict"]["result"]) == ("caution", "plausible")
    assert worst["name"] in title
    assert f"{worst['coverage']:.1%}" in title
    facts = about()
    assert [facts[k] for k in ("Calibrator", "Outputs", "Labels")] == ["c.json", "x.npy", "y.npy"]
    assert (facts["Seed"], facts["Model accuracy"]) == ("7", f"{e['accuracy']:.1%}")
    threshold = pd.read_json("c.json", typ="series")["levels"][0]["threshold"]
    assert abs(float(facts["Threshold"]) - threshold) < 1e-6

    gpucal.ok(CALIBRATE + " " + re.findall("<code>(.*?)</code>", text)[0])
    gpucal.ok(EVALUATE)
    assert not any("Class" in title or level == "broken" for level, title, _ in findings())


def test_one_shifted_class_breaks_a_guarantee_by_class(gpucal):
    x, y = fashion()
    keep = (y != 8) | (np.arange(len(y)) % 8 == 0)  # too few to move the overall coverage
    x[y == 8, 8] -= 6
    np.save("x.npy", x[keep])
    np.save("y.npy", y[keep])
    gpucal.ok(CALIBRATE + " --by class")
    assert gpucal.json(EVALUATE)["verdict"]["result"] == "plausible"
    assert findings()[0][:2] == ("broken", "The guarantee does not hold for class “8”")
    warning = gpucal.ok("evaluate c.json x.npy --labels y.npy").stderr
    assert "the guarantee for each class does not hold" in warning
    assert "“8” has" in warning


def test_shuffled_labels_come_before_what_they_cause(gpucal):
    _, y = fashion()
    np.save("y.npy", np.random.default_rng(0).permutation(y))
    gpucal.ok(CALIBRATE)
    gpucal.json(EVALUATE)
    assert findings()[0][:2] == ("broken", "The labels may not belong to these rows")


def test_a_slab_goes_by_the_name_of_its_feature(gpucal):
    x, y = fashion()
    rng = np.random.default_rng(0)
    hard = x.argmax(axis=1) != y
    age = np.where(hard, rng.uniform(60, 70, len(y)), rng.uniform(20, 70, len(y)))
    pd.DataFrame({"height": rng.normal(size=len(y)), "<age>": age}).to_csv("f.csv", index=False)
    gpucal.ok(CALIBRATE)
    gpucal.ok(EVALUATE + " --features f.csv")
    level, title, text = findings()[0]
    assert level == "caution"
    assert "slab" in title
    assert re.search("(with|chiefly) “<age>”", text)


def test_regression_tells_uneven_groups_from_a_broken_guarantee(gpucal):
    rng = np.random.default_rng(1)
    group = np.arange(4000) % 20 == 0
    for name, spread in ("cal", 3), ("same", 3), ("shifted", 6):
        y = rng.normal(size=4000) * np.where(group, spread, 1)
        pd.DataFrame({"y": y, "mu": 0.0, "g": group.astype(int)}).to_csv(f"{name}.csv", index=False)
    columns = "--target y --prediction mu"
    for by, test, level in (
        ("", "same", "caution"),
        ("--groups g", "same", "fine"),
        ("--groups g", "shifted", "broken"),
    ):
        gpucal.ok(f"regress calibrate cal.csv {columns} {by} -o c.json")
        gpucal.ok(f"regress evaluate c.json {test}.csv {columns} --groups g --report r.html")
        assert findings()[0][0] == level
    assert about()["Model error"] == f"{np.abs(y).mean():.2f}"
