"""gpucal.compare, beside the command line."""

import numpy as np
import pytest

import gpucal


def test_it_has_the_figures_of_the_command_line(cli, sample):
    result = gpucal.compare(*sample, alpha=0.2, splits=30, seed=1)
    printed = cli.json("compare x.npy --labels y.npy --alpha 0.2 --splits 30 --seed 1")
    assert result.methods == printed["methods"]
    assert result.methods[0].coverage == pytest.approx(0.8, abs=0.03)


def test_its_command_is_python(sample):
    logits, labels, classes = sample[0], sample[1] + 1, list("abcdefg")
    result = gpucal.compare(
        logits, labels, alpha=0.2, label_base=1, classes=classes, ignore_label=[1, 2]
    )
    names = {"gpucal": gpucal, "outputs": logits, "labels": labels, "classes": classes}
    made = eval(result.command, names)
    assert (made.summary.score, made.alpha, made.rows) == (result.recommended, 0.2, result.rows)
    assert made.class_names == classes


def test_a_prior_adds_pas(sample):
    prior = {label: 3**label for label in range(7)}
    logits = sample[0] + np.log(list(prior.values()))
    result = gpucal.compare(logits, sample[1], prior=prior)
    names = {"gpucal": gpucal, "outputs": logits, "labels": sample[1], "prior": prior}
    assert eval(result.command, names).summary.score == "pas"


def test_other_options_are_refused(sample):
    with pytest.raises(gpucal.OptionError, match="does not take weights"):
        gpucal.compare(*sample, weights=sample[1])
    with pytest.raises(TypeError, match="choose from"):
        gpucal.compare(*sample, split=3)
