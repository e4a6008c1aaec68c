"""The tasks accept and outlier, against the command line."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from manual import examples

import gpucal


@pytest.mark.parametrize("kind", [gpucal.Acceptor, gpucal.Detector])
@pytest.mark.filterwarnings("ignore:the false discovery rate", "ignore:nothing is flagged")
def test_it_agrees_with_the_command_line(cli, sample, kind):
    x, y = sample
    accepts = kind is gpucal.Acceptor
    task, labels = ("accept", y) if accepts else ("outlier", None)
    made = gpucal.calibrate(x, labels, task=task, alpha=0.3)
    line = f"calibrate x.npy --task {task} --alpha 0.3 -o c.json" + " --labels y.npy" * accepts
    assert made.summary == cli.json(line)
    made.save("made.json")
    assert Path("made.json").read_bytes() == Path("c.json").read_bytes()

    new = np.r_[x, x[:200] / 9 - 1]
    np.save("new.npy", new)
    summary = cli.json("predict c.json new.npy -o d.npz")
    for each in (made, kind.load("c.json"), pickle.loads(pickle.dumps(made))):
        got = vars(each.predict([new[:100], new[100:]])).values()
        assert all(map(np.array_equal, got, np.load("d.npz").values()))
    assert made.predict_to(new, "d.csv", ids=np.arange(800) + 5) == summary
    assert pd.read_csv("d.csv").id[0] == 5
    assert len(made.predict(x[:0])) == 0
    assert len(made.predict(x[0])) == 1
    np.save("marks.npy", marks := np.r_[y, y[:200]] if accepts else np.arange(800) >= 600)
    assert made.evaluate(new, marks) == cli.json("evaluate c.json new.npy --labels marks.npy")

    for other in (gpucal.load, (gpucal.Detector if accepts else gpucal.Acceptor).load):
        with pytest.raises(gpucal.Error, match=f"gpucal.{kind.__name__}.load"):
            other("c.json")
    with pytest.raises(gpucal.OptionError, match=r"gpucal\.calibrate"):
        gpucal.Accumulator(task=task)


def test_small_batches_are_accepted_as_one_large_one(sample):
    acceptor = gpucal.calibrate(*sample, task="accept", alpha=0.3)
    parts = [acceptor.predict(part).confidence for part in np.split(sample[0], 100)]
    whole = acceptor.predict(sample[0])
    assert np.array_equal(np.concatenate(parts), whole.confidence)
    assert np.array_equal(whole.accepted, whole.confidence >= acceptor.cut)


def test_a_loop_over_outliers_is_warned_once():
    detector = gpucal.calibrate(np.arange(99.0), task="outlier")
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        found = [detector.predict([score]).p_value[0] for score in (0.0, 49.5, 98.0, 1e9)]
    assert found == [1, 0.5, 0.02, 0.01]
    assert ["each call" in str(warning.message) for warning in seen] == [True]
    assert len(detector.predict(np.empty(0))) == 0


@pytest.mark.filterwarnings("ignore:nothing is")
def test_the_manual(sample):
    names = {"gpucal": gpucal, "logits": sample[0], "labels": sample[1]}
    names["new_logits"] = sample[0][:50]
    exec(examples("docs/decisions.md", "python")[0], names)
    assert len(names["answers"]) == len(names["flags"]) == 50
