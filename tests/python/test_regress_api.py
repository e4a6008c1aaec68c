"""gpucal.regress, against the command line and against sorting in NumPy."""

import math
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from manual import ROOT, examples

import gpucal
from gpucal import regress

ROWS = 199
MODELS = ["m_0", "m_1", "m_2"]


@pytest.fixture
def frame(cli):
    """Every kind of column, also saved as t.csv."""
    rng = np.random.default_rng(0)
    mu, rho = rng.normal(size=ROWS), rng.uniform(0.5, 2, ROWS)
    columns = {
        "y": mu + rho * rng.normal(size=ROWS),
        "mu": mu,
        "rho": rho,
        "lo": mu - rho,
        "hi": mu + rho,
        "w": rng.uniform(0.5, 2, ROWS),
        "site": rng.choice(["north", "south"], ROWS),
        "fold": np.arange(ROWS) % 3,
    }
    made = pd.DataFrame(columns | {name: mu + i for i, name in enumerate(MODELS)})
    made.to_csv("t.csv", index=False)
    return made


def flags(keywords):
    def text(value):
        return ",".join(map(str, np.atleast_1d(value)))

    return " ".join(f"--{key.replace('_', '-')}={text(value)}" for key, value in keywords.items())


def ends(intervals):
    return np.c_[intervals.prediction, intervals.lower, intervals.upper].tolist()


MU = {"prediction": "mu"}
CASES = {
    "abs": (MU, {}),
    "scaled": (MU | {"scale": "rho"}, {}),
    "cqr": ({"lower": "lo", "upper": "hi"}, {}),
    "signed": (MU, {"score": "signed", "lower_share": 0.25, "delta": 0.2}),
    "alphas": (MU, {"alpha": [0.2, 0.05]}),
    "delta": (MU, {"delta": 0.1}),
    "groups": (MU | {"groups": "site"}, {}),
    "bins": (MU | {"bin_by": "rho"}, {"bins": 3}),
    "edges": (MU | {"bin_by": "rho"}, {"bin_edges": np.array([1, 1.5])}),
    "weights": (MU | {"weights": "w"}, {}),
}


@pytest.mark.parametrize(("columns", "method"), CASES.values(), ids=CASES)
def test_each_method_is_the_command_lines(cli, frame, columns, method):
    named = columns | {"target": "y"}
    summary = cli.json(f"regress calibrate t.csv {flags(named | method)} -o cli.json")
    written = cli.json(f"regress predict cli.json t.csv {flags(columns)} -o cli.csv")
    judged = cli.json(f"regress evaluate cli.json t.csv {flags(named)}")
    expected = np.loadtxt("cli.csv", delimiter=",", skiprows=1)[:, 1:].tolist()
    arrays = {key: frame[name].to_numpy() for key, name in named.items()}
    tables = ["t.csv", ["t.csv"], frame, pa.Table.from_pandas(frame)]
    for table, given in [(None, arrays), *((table, named) for table in tables)]:
        cal = regress.calibrate(table, **given, **method)
        cal.save("python.json")
        assert Path("python.json").read_bytes() == Path("cli.json").read_bytes()
        assert cal.summary == summary
        assert cal.evaluate(table, **given) == judged
        new = {key: given[key] for key in columns}
        assert ends(cal.predict(table, **new)) == expected
        assert cal.predict_to(table, "python.csv", **new) == written
        assert Path("python.csv").read_bytes() == Path("cli.csv").read_bytes()
    empty = cal.predict(**{key: arrays[key][:0] for key in columns})
    assert (len(empty), empty.lower.shape, empty.widths.dtype) == (0, (0,), np.float64)


def test_intervals_are_those_of_sorting(frame):
    y, mu, rho, lo, hi = (frame[name].to_numpy() for name in ("y", "mu", "rho", "lo", "hi"))
    cal = regress.calibrate(target=y, prediction=mu, alpha=[0.1, 0.2])
    assert cal.threshold == np.sort(abs(y - mu))[179]
    assert np.allclose(cal.predict(prediction=mu, alpha=0.2).upper, mu + np.sort(abs(y - mu))[159])

    cal = regress.calibrate(target=y, prediction=mu, scale=rho)
    q = np.sort(abs(y - mu) / rho)[179]
    assert np.allclose(cal.predict(prediction=mu, scale=rho).widths, 2 * q * rho)

    cal = regress.calibrate(target=y, lower=lo, upper=hi)
    q = np.sort(np.maximum(lo - y, y - hi))[179]
    assert np.allclose(cal.predict(lower=lo, upper=hi).lower, lo - q)


def test_cv_plus_takes_each_form_of_predictions(cli, frame):
    cli.ok("regress calibrate t.csv --target y --prediction mu --folds fold -o cli.json")
    cli.ok("regress predict cli.json t.csv --prediction m_* -o cli.csv")
    expected = np.loadtxt("cli.csv", delimiter=",", skiprows=1)[:, 1:]
    cal = regress.calibrate(target=frame.y, prediction=frame.mu, folds=frame.fold)
    cal.save("python.json")
    assert Path("python.json").read_bytes() == Path("cli.json").read_bytes()

    matrix = frame[MODELS].to_numpy()
    upper = matrix[:, frame.fold] + abs(frame.y - frame.mu).to_numpy()
    assert np.allclose(expected[:, 2], np.sort(upper)[:, 179])
    for name in MODELS:
        np.save(name, frame[name])
    shuffled = frame[["m_2", "m_0", "m_1"]]  # Names pair these with their folds.
    files = [f"{name}.npy" for name in shuffled]
    for form in (matrix, list(matrix.T), shuffled, pa.Table.from_pandas(shuffled), files):
        assert ends(cal.predict(prediction=form)) == expected.tolist()
    for table in ("t.csv", frame, shuffled):
        assert ends(cal.predict(table, prediction="m_*")) == expected.tolist()
    assert len(cal.predict(prediction=matrix[:0])) == 0
    with pytest.raises(gpucal.Error, match="each of its 3 models"):
        cal.predict(prediction=list(matrix.T)[:2])


def test_too_few_rows_give_infinite_floats():
    with pytest.warns(gpucal.CalibrationWarning):
        cal = regress.calibrate(target=[1.0, 2.0], prediction=[1.5, 2.5])
    intervals = cal.predict(prediction=[0.0])
    assert cal.threshold == cal.summary.levels[0].threshold == math.inf
    assert ends(intervals) == [[0, -math.inf, math.inf]]
    assert repr(intervals) == "<gpucal.regress.Intervals: 1 rows, mean width inf>"


def test_a_high_alpha_warns_that_it_is_the_miscoverage(cli, frame):
    with pytest.warns(gpucal.CalibrationWarning, match=r"miscoverage, so at 0\.9 "):
        regress.calibrate(frame, target="y", **MU, score="signed", alpha=0.9)
    frame[["y", "mu"]].to_csv("small.csv", index=False)
    line = "regress fit small.csv --target y --test small.csv --alpha"
    assert "miscoverage" in cli.ok(f"{line} 0.5").stderr
    assert "miscoverage" not in cli.ok(f"{line} 0.4").stderr


def test_an_empty_interval_has_no_width():
    reach = np.arange(19.0)  # The scores are -reach, so the threshold is -1.
    cal = regress.calibrate(target=np.zeros(19), lower=-reach, upper=reach)
    assert cal.predict(lower=[0.0, 0.0], upper=[1.0, 5.0]).widths == pytest.approx([0, 3])


def test_ids_a_report_and_progress(frame):
    cal, seen = regress.calibrate(frame, target="y", prediction="mu"), []
    cal.predict_to(frame, "i.csv", prediction="mu", ids="site")
    assert pd.read_csv("i.csv").id.tolist() == frame.site.tolist()
    cal.evaluate(frame, target="y", **MU, report="r.html", progress=lambda *n: seen.append(n))
    assert "<html" in Path("r.html").read_text()
    assert seen[-1] == (ROWS, ROWS)


def test_a_loaded_calibrator_serves_forked_workers(frame):
    cal = regress.calibrate(frame, target="y", prediction="mu")
    cal.save("c.json")
    assert ends(pickle.loads(pickle.dumps(cal)).predict(frame, **MU)) == ends(
        cal.predict(frame, **MU)
    )
    script = """
import os
from gpucal import regress
cal = regress.load("c.json")
if os.fork() == 0:
    print(cal.predict(prediction=[0.0]).upper[0], flush=True)
    os._exit(0)
os.wait()
"""
    program = f"import sys; sys.path.insert(0, {str(ROOT / 'python')!r}){script}"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=60)
    assert float(done.stdout) == cal.threshold, done.stderr


def test_a_loaded_calibrator_does_not_overwrite_its_file(frame):
    regress.calibrate(frame, target="y", **MU).save("c.html")
    with pytest.raises(gpucal.Error, match=r"c\.html"):
        regress.load("c.html").evaluate(frame, target="y", **MU, report="c.html")


def test_the_other_task_gets_each_fronts_remedy(cli, frame, sample):
    regress.calibrate(frame, target="y", **MU).save("intervals.json")
    gpucal.calibrate(*sample).save("sets.json")
    with pytest.raises(gpucal.Error, match=r"for regression; .* gpucal\.regress\.load"):
        gpucal.load("intervals.json")
    with pytest.raises(gpucal.Error, match=r"for classification; .* gpucal\.load"):
        regress.load("sets.json")
    cli.fails("predict intervals.json x.npy", "gpucal regress predict")
    cli.fails("regress predict sets.json t.csv --prediction mu", "gpucal predict")


def test_mistakes_name_the_keyword_and_a_remedy(frame):
    cal = regress.calibrate(frame, target="y", prediction="mu", scale="rho")
    for table, keywords, error, message in [
        (frame, {"prediction": "nu"}, gpucal.Error, "prediction: .* no column 'nu'; it has 'y'"),
        (frame, {"prediction": "m_*"}, gpucal.Error, "name one column"),
        (None, MU, gpucal.OptionError, "give the table as the first argument"),
        (frame.mu.to_numpy(), {}, TypeError, "give arrays by keyword"),
        (None, {"prediction": []}, gpucal.OptionError, "goes with scale"),
        (None, {"prediction": [], "scale": [1.0]}, gpucal.Error, "scales"),
        (frame, {"bins": 3}, TypeError, "unexpected keyword argument 'bins'"),
    ]:
        with pytest.raises(error, match=message):
            cal.predict(table, **keywords)


def test_the_manuals_example(frame):
    names = {"y": frame.y, "mu": frame.mu, "new_mu": frame.mu[:5], "held_out": frame, "test": frame}
    exec(examples("docs/regression.md", "python")[0], names)
    assert len(names["intervals"]) == 5
    assert names["result"].coverage >= 0.9
