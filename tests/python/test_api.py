import copy
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import gpucal

pytestmark = pytest.mark.filterwarnings("ignore:.*used for clustering")

GROUPS, WEIGHTS = np.array(["b", "a", "c"] * 200), 1 + np.arange(600) / 100
METHODS = [
    ({}, ""),
    ({"alpha": [0.18, "0.05"], "seed": 2**63}, f"--alpha 0.18,0.05 --seed {2**63}"),
    ({"score": "raps", "lambda_": 0.1, "kreg": np.int8(0)}, "--score raps --lambda 0.1 --kreg 0"),
    ({"mode": "inclusive", "temperature": 2}, "--mode inclusive --temperature 2"),
    ({"by": "class", "smooth": True}, "--by class --smooth"),
    ({"by": "cluster", "delta": 0.2}, "--by cluster --delta 0.2"),
    ({"groups": GROUPS, "weights": WEIGHTS}, "--groups g.npy --weights w.npy"),
    ({"ignore_label": 3, "first_row": 77}, "--ignore-label 3 --first-row 77"),
]
TUNED = [({"score": "auto", "temperature": "auto"}, "--score auto --temperature auto")]


def saved(calibrator):
    calibrator.save("python.json")
    return Path("python.json").read_bytes()


@pytest.mark.parametrize(("options", "flags"), METHODS + TUNED)
def test_the_command_lines_bytes(cli, sample, options, flags):
    np.save("g.npy", GROUPS)
    np.save("w.npy", WEIGHTS)
    printed = cli.json(f"calibrate x.npy --labels y.npy {flags} -o c.json")
    cal = gpucal.calibrate(*sample, **options)
    assert saved(cal) == Path("c.json").read_bytes()
    assert cal.summary == printed

    applied, flags = ({}, "") if "groups" not in options else (options, flags)
    lines = cli.ok(f"predict c.json x.npy {flags}").stdout.splitlines()
    assert cal.predict(sample[0], **applied) == [json.loads(line)["set"] for line in lines]
    want = cli.json(f"evaluate c.json x.npy --labels y.npy {flags}")
    assert gpucal.load("c.json").evaluate(*sample, **applied) == want


@pytest.mark.parametrize(("options", "_"), METHODS)
def test_batches_give_what_one_call_does(sample, options, _):
    x, y = sample
    whole, options = gpucal.calibrate(x, y, **options), dict(options)
    columns = {key: options.pop(key) for key in ("groups", "weights") if key in options}
    batches = np.split(np.arange(600), [1, 2, 3, 4, 50, 51, 400])
    with gpucal.Accumulator(**options) as accumulator:
        for rows in batches:
            accumulator.add(x[rows], y[rows], **{key: v[rows] for key, v in columns.items()})
            if rows[-1] == 399:
                early = accumulator.calibrator()
                before = saved(early)
        assert saved(accumulator.calibrator()) == saved(whole)
        assert saved(early) == before != saved(whole)
    with pytest.raises(gpucal.Error, match="closed"):
        accumulator.add(x, y)

    stream, sets = whole.stream(), []
    for rows in batches:
        sets += stream.predict(x[rows], **{key: v[rows] for key, v in columns.items()})
    assert whole.predict(x, **columns) == sets
    assert stream.next_row == 600


def test_an_accumulator_never_goes_on_with_part_of_a_batch(sample):
    x, y = sample
    accumulator = gpucal.Accumulator()
    accumulator.add(x, y)
    with pytest.raises(gpucal.Error, match=r"batch 2: .* 6 classes"):
        accumulator.add(x[:, 1:], y)
    with pytest.raises(gpucal.Error, match="looks like probabilities"):
        accumulator.add(np.full_like(x, 1 / 7), y)
    assert accumulator.calibrator().rows == 600
    with pytest.raises(gpucal.Error, match="row 0 has label 9"):
        accumulator.add(x, np.full(600, 9))
    with pytest.raises(gpucal.Error, match="start again"):
        accumulator.calibrator()


def test_a_loop_that_reuses_draws_is_warned_of(sample):
    cal = gpucal.calibrate(*sample)
    with pytest.warns(gpucal.CalibrationWarning, match="stream"):
        [cal.predict(batch) for batch in np.split(sample[0], 10)]


def test_alpha_is_its_shortest_decimal_in_any_type(sample):
    x, y = (array[:149] for array in sample)
    for alpha in (0.18, "0.18", np.float32(0.18), np.float32([0.18]), (0.18,)):
        level = gpucal.calibrate(x, y, alpha=alpha).levels[0]
        assert (level.alpha, level.rank) == (0.18, 123)


def test_sets_are_a_list_a_mask_and_a_matrix(sample):
    sets = gpucal.calibrate(*sample, classes=list("abcdefg"), alpha=0.4).predict(sample[0])
    plain = list(sets)
    assert [] in plain
    assert (len(sets), sets[-1], sets[np.int64(3)]) == (600, plain[599], plain[3])
    assert all(sets[part] == plain[part] for part in np.s_[5:50, ::-7, 9:9])
    with pytest.raises(IndexError):
        sets[600]
    mask = np.array([[c in members for c in range(7)] for members in plain])
    assert np.array_equal(sets.to_mask(), mask)
    assert np.array_equal(sets.to_csr().sorted_indices().toarray(), mask)
    assert sets.names(0) == ["abcdefg"[c] for c in plain[0]]


def test_p_values_cv_plus_files_and_plan(cli, sample):
    x, y = sample
    cal = gpucal.calibrate(x, y, keep_scores=True)
    assert np.array_equal(cal.p_values(x) > 0.1, cal.predict(x).to_mask())
    assert cal.predict_to(x, Path("s.jsonl"), ids=GROUPS).rows == 600
    assert json.loads(Path("s.jsonl").read_text().splitlines()[1])["id"] == "a"
    crossed = gpucal.calibrate(x, y, folds=GROUPS)
    assert crossed.predict([x, x, x]) == crossed.predict(["x.npy"] * 3) == cal.predict(x)
    assert gpucal.plan(0.1, epsilon=0.02, confidence=0.95).rows == 854
    assert gpucal.plan(rows=1000, delta=0.05) == cli.json("plan --alpha .1 --rows 1000 --delta .05")


def test_a_calibrator_is_pickled_and_shared_between_threads(sample):
    cal = gpucal.calibrate(*sample)
    want = cal.predict(sample[0])
    copies = [cal, cal, copy.deepcopy(cal), pickle.loads(pickle.dumps(cal))] * 2
    with ThreadPoolExecutor(4) as pool:
        assert all(sets == want for sets in pool.map(lambda c: c.predict(sample[0]), copies))


def test_errors_and_warnings_are_pythons_own(sample):
    x, y = sample
    with pytest.warns(gpucal.CalibrationWarning, match="at least 9 rows") as caught:
        assert gpucal.calibrate(x[:8], y[:8]).threshold == math.inf
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match=r"labels: row \d+ has label 7.*pass label_base=1"):
        gpucal.calibrate(x, y + 1)
    with pytest.raises(FileNotFoundError, match=r"none\.npy"):
        gpucal.calibrate("none.npy", y)
    with pytest.raises(FileNotFoundError, match="create its folder"):
        gpucal.calibrate(x, y).save("none/c.json")
    with pytest.raises(ValueError, match="input='probs', normalize=True"):
        gpucal.calibrate(np.full((600, 7), 0.5), y)
    with pytest.raises(ValueError, match=r"shape \(1, classes\)"):
        gpucal.calibrate(x, y).predict(x[0, 1:])
    with pytest.raises(TypeError, match="'aplha'"):
        gpucal.calibrate(x, y, aplha=0.1)
    with pytest.raises(AttributeError, match="thresholds"):
        _ = gpucal.calibrate(x, y, by="class").threshold
    for bad in [
        {"alpha": 0},
        {"alpha": []},
        {"temperature": 0},
        {"delta": math.nan},
        {"seed": -1},
        {"kreg": 1.5},
        {"score": "best"},
        {"max_memory": "lots"},
    ]:
        with pytest.raises(gpucal.OptionError, match=next(iter(bad))):
            gpucal.calibrate(x, y, **bad)
