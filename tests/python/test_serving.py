"""A service predicts a request at a time, and must keep the guarantee."""

import warnings

import numpy as np
import pytest

import gpucal

GOLDEN = 0x9E3779B97F4A7C15


def mix(z):
    z %= 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def content_draw(row, seed):
    """As docs/numerics.md gives it."""
    fingerprint = 0
    for index, bits in enumerate((row + np.float32(0)).view(np.uint32).tolist()):
        x = (index * 0x9E3779B9 + bits) % 2**32
        x = (x ^ x >> 16) * 0x7FEB352D % 2**32
        fingerprint += x ^ x >> 15
    return (mix(mix(seed + 8 * GOLDEN) + (fingerprint % 2**32 + 1) * GOLDEN) >> 11) / 2**53


def test_content_draws_follow_the_manual(cli, sample):
    x, y = sample
    x[::5, 2] = -0.0
    np.save("x.npy", x)
    cli.ok(
        "calibrate x.npy --labels y.npy --score topk --draws content --seed 9 --scores-out s.npy"
    )
    above = (x > x[np.arange(600), y, None]).sum(axis=1)
    assert np.load("s.npy") == pytest.approx(above + [content_draw(row, 9) for row in x], abs=1e-9)


@pytest.mark.parametrize("draws", ["index", "content"])
def test_a_row_for_each_request_is_covered(gpucal_file, confident, draws):
    x, y = confident
    gpucal.calibrate(x[:2000], y[:2000], seed=42, draws=draws).save(gpucal_file)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        covered = [
            y[i] in gpucal.load(gpucal_file).predict(x[i, None])[0] for i in range(2000, 2600)
        ]
    assert np.mean(covered) == pytest.approx(0.9, abs=0.045)


def test_an_explicit_first_row_keeps_its_index(sample):
    x, y = sample
    cal = gpucal.calibrate(x, y, alpha=0.4)
    as_row_0 = [cal.predict(x[[i, 0]], first_row=0)[0] for i in range(50)]
    assert [cal.predict(x[[i]], first_row=0)[0] for i in range(50)] == as_row_0
    assert [cal.predict(x[[i]])[0] for i in range(50)] != as_row_0


@pytest.mark.parametrize("serve", [lambda c, x: c.predict(x), lambda c, x: c.stream().predict(x)])
def test_reuse_is_noticed_across_objects(gpucal_file, sample, serve):
    gpucal.calibrate(*sample, seed=id(serve)).save(gpucal_file)
    with pytest.warns(gpucal.CalibrationWarning, match="draws='content'"):
        [serve(gpucal.load(gpucal_file), batch) for batch in np.split(sample[0], 10)]


@pytest.fixture
def gpucal_file(tmp_path):
    return tmp_path / "calibrator.json"


@pytest.fixture
def confident():
    rng = np.random.default_rng(1)
    x = (6 * rng.standard_normal((2600, 10))).astype(np.float32)
    return x, (x + rng.gumbel(size=x.shape)).argmax(axis=1)
