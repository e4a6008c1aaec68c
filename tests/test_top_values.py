import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from scipy.special import softmax

import gpucal as package

LISTED = "--labels :y --class-ids :ids"


def top(seed, rows=2000, classes=50, k=8):
    """Probabilities, and the ids of each row's k largest in no order."""
    rng = np.random.default_rng(seed)
    logits = 3.5 * rng.standard_normal((rows, classes))
    labels = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    ids = rng.permuted(np.argsort(-logits, axis=1)[:, :k], axis=1)
    return softmax(logits, axis=1), ids, labels


def save(name, probs, ids, labels):
    p = np.take_along_axis(probs, ids, -1)
    np.savez(name, p=p, logp=np.log(p), z=np.log(p) + 5, low=np.log(p) - 100, ids=ids, y=labels)


@pytest.mark.parametrize("score", ["aps", "lac", "raps", "topk"])
def test_probabilities_and_their_logarithms_give_the_full_rows_scores(gpucal, score):
    probs, ids, y = top(0)
    save("t", probs, ids, y)
    np.savez("full", p=probs, y=y)
    gpucal.ok(f"calibrate full.npz --score {score} --scores-out s.npy")
    scores = np.where((ids == y[:, None]).any(axis=1), np.load("s.npy"), np.inf)
    want = np.sort(scores)[math.ceil(2001 * 0.9) - 1]
    for values in ("p", "logp"):
        done = gpucal.ok(f"calibrate t.npz:{values} {LISTED} --score {score} --json")
        assert json.loads(done.stdout)["levels"][0]["threshold"] == pytest.approx(want, abs=1e-6)
        assert not done.stderr


@pytest.mark.parametrize("values", ["p", "logp", "z", "low"])
def test_sets_hold_class_ids_and_cover(gpucal, values):
    save("t", *top(0))
    probs, ids, y = top(1)
    save("new", probs, ids, y)
    gpucal.ok(f"calibrate t.npz:{values} {LISTED} -o c.json")
    gpucal.ok(f"predict c.json new.npz:{values} --class-ids ids -o s.npz")
    sets = scipy.sparse.load_npz("s.npz").tolil().rows
    assert all(set(each) <= set(listed) for each, listed in zip(sets, ids, strict=True))
    covered = np.mean([label in each for label, each in zip(y, sets, strict=True)])
    e = gpucal.json(f"evaluate c.json new.npz:{values} {LISTED} --report r.html")
    assert (e["coverage"], e["verdict"]["result"]) == (covered, "plausible")
    assert e["accuracy"] == (probs.argmax(axis=1) == y).mean()
    gpucal.fails(f"predict c.json new.npz:{values}", "--class-ids", status=2)


def test_a_level_that_cannot_be_reached(gpucal):
    probs, ids, y = top(0, k=2)
    save("t", probs, ids, y)
    line = f"calibrate t.npz:p {LISTED} -o c.json"
    error = gpucal.fails(line, "highest coverage").stderr
    assert not Path("c.json").exists()
    alpha = float(re.search(r"--alpha (0\.\d+)", error)[1])
    assert 1 - alpha == pytest.approx((ids == y[:, None]).any(axis=1).sum() / 2001, abs=1e-4)
    gpucal.ok(f"{line} --alpha {alpha}")
    gpucal.fails(f"{line} --alpha {alpha - 0.001:.4f}", "cannot be reached")
    gpucal.fails("calibrate t.npz:p --labels :y", "--class-ids")
    for flags in ("--smooth", "--by class", "--temperature auto"):
        gpucal.fails(f"{line} {flags}", "--class-ids", "because", status=2)


def test_padding_and_bad_ids(gpucal):
    probs, ids, y = top(0)
    p = np.take_along_axis(probs, ids, -1)
    want = package.calibrate(p, y, class_ids=ids)
    padded = (
        np.pad(p, [(0, 0), (1, 1)], constant_values=np.nan),
        np.pad(ids, [(0, 0), (1, 1)], constant_values=-1),
    )
    cal = package.calibrate(padded[0], y, class_ids=padded[1], input="probs")
    assert cal.threshold == want.threshold
    assert cal.predict(padded[0], class_ids=padded[1], first_row=0) == want.predict(
        p, class_ids=ids, first_row=0
    )
    for bad, message in [
        (ids[:, :3], "same shape"),
        (ids // 2, "twice"),
        (ids - 2, "id -2"),
        (p, "whole"),
    ]:
        with pytest.raises(package.Error, match=message):
            package.calibrate(p, y, class_ids=bad)


def test_tokens_batches_and_parts(gpucal):
    probs, ids, y = (a.reshape(40, 50, *a.shape[1:]) for a in top(0))
    save("t", probs, ids, y)
    gpucal.ok(f"calibrate t.npz:logp {LISTED} -o whole.json")
    accumulator = package.Accumulator()
    for first in (0, 20):
        save("s", *(a[first : first + 20] for a in (probs, ids, y)))
        gpucal.ok(f"score s.npz:logp {LISTED} --first-row {50 * first} -o {first}.part")
        batch = np.load("s.npz")
        accumulator.add(batch["logp"], batch["y"], class_ids=batch["ids"])
    gpucal.ok("merge *.part -o merged.json")
    cal = accumulator.calibrator()
    cal.save("added.json")
    assert len({Path(f"{name}.json").read_bytes() for name in ("whole", "merged", "added")}) == 1
    mask = cal.stream(first_row=0).predict(batch["logp"], class_ids=batch["ids"]).to_mask()
    assert np.take_along_axis(mask, batch["y"][..., None], -1).mean() > 0.88
