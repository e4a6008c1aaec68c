import pickle

import numpy as np
import pyarrow as pa
import pytest
from unit_risk import flat, images, threshold, unit_of

import gpucal


def contents(calibrator):
    return calibrator.__getstate__()[1]


def test_arrays_give_what_files_do(cli):
    x, y = images(0)
    np.savez("a", x=x, y=y)
    want = cli.json("calibrate a.npz --ignore-label 255")["levels"]
    last = np.moveaxis(x, 1, -1)
    padded = np.zeros((40, 6, 20, 30), np.float32)
    padded[:, :5, 1:19, :20] = x
    views = [x, last, last.copy(), np.moveaxis(last.copy(), -1, 1), padded[:, :5, 1:19, :20]]
    for outputs in [*views, np.array_split(x, 3)]:
        assert gpucal.calibrate(outputs, y, ignore_label=255).levels == want


def test_sets_have_the_shapes_of_the_inputs():
    x, y = images(0)
    cal = gpucal.calibrate(x, y, ignore_label=255)
    sets, rows = cal.predict(x, first_row=0), cal.predict(flat(x), first_row=0)
    assert sets == rows
    assert sets.to_mask().shape == x.shape
    assert np.array_equal(flat(sets.to_mask()), rows.to_mask())
    assert np.array_equal(sets.sizes, sets.to_mask().sum(axis=1))
    assert sets[2, 3, -1] == rows[2 * 360 + 3 * 20 + 19]
    stream, out = cal.stream(first_row=0), np.ones(x.shape, bool)
    for piece, mask in zip(np.array_split(x, 7), np.array_split(out, 7), strict=True):
        stream.predict_mask(piece, out=mask)
    assert np.array_equal(out, sets.to_mask())
    assert cal.predict(x[:0]).to_mask().shape == (0, 5, 18, 20)
    ragged = cal.predict([x[:2], x[2:3, :, :7]], first_row=0)
    assert [each.sizes.shape for each in ragged.batches()] == [(2, 18, 20), (1, 7, 20)]
    with pytest.raises(ValueError, match="batches"):
        ragged.to_mask()


@pytest.mark.parametrize("options", [{}, {"by": "class"}, {"units": "none"}])
def test_an_accumulator_takes_batches_of_any_size(options):
    batches = [images(i, n=1 + i % 3, height=3 + i) for i in range(20)]
    want = gpucal.calibrate(*map(list, zip(*batches, strict=True)), ignore_label=255, **options)
    accumulator = gpucal.Accumulator(ignore_label=255, class_axis=1, **options)
    for batch in batches:
        accumulator.add(*batch)
        accumulator = pickle.loads(pickle.dumps(accumulator))
    assert contents(accumulator.calibrator()) == contents(want)
    with pytest.raises(gpucal.Error, match="axes"):
        accumulator.add(flat(batches[0][0]), batches[0][1].ravel())


@pytest.mark.parametrize("named", [False, True])
def test_a_samplers_padding_is_dropped(named):
    x, y = images(3, n=41)
    options, patients = {"ignore_label": 255, "score": "lac"}, np.arange(41) % 17
    ranks = [gpucal.Accumulator(shard=rank, **options) for rank in range(3)]
    for i in range(42):
        one = slice(i % 41, i % 41 + 1)
        ranks[i % 3].add(x[one], y[one], units=patients[one] if named else None)
    want = gpucal.calibrate(x, y, units=patients if named else None, **options)
    assert contents(gpucal.merge(ranks, rows=41)) == contents(want)


def test_several_labels():
    rng = np.random.default_rng(0)
    truth = rng.random((300, 4)) < 0.3
    logits = (rng.standard_normal(truth.shape) + 2 * truth).astype(np.float32)
    cut, names = -threshold(-logits[truth], unit_of(truth)[truth]), ["a", 'b"', "c d", "é"]
    indices = [np.flatnonzero(row) for row in truth]
    for labels in [
        *(truth, truth.tolist(), indices, [set(row) for row in indices], pa.array(indices)),
        [[names[i] for i in row] for row in indices],
    ]:
        cal = gpucal.calibrate(logits, labels, task="multilabel", classes=names)
        assert cal.cut == cut
        assert cal.evaluate(logits, labels).recall > 0.9
    assert np.array_equal(cal.predict(logits).to_mask(), logits >= cut)
    for labels in (truth, indices):
        accumulator = gpucal.Accumulator(task="multilabel", classes=names)
        for i in range(300):
            accumulator.add(logits[i : i + 1], labels[i : i + 1])
        assert contents(pickle.loads(pickle.dumps(accumulator)).calibrator()) == contents(cal)
