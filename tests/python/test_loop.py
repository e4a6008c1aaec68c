"""Small batches, one after another."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax

import gpucal

pytestmark = pytest.mark.filterwarnings("error", "ignore:this process keeps numbering")


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
@pytest.mark.parametrize("options", [{}, {"by": "class", "smooth": True}, {"draws": "content"}])
def test_the_thin_call_gives_what_files_do(cli, sample, dtype, options):
    x, y = sample[0].astype(dtype), sample[1]
    np.save("x.npy", x)
    want = gpucal.calibrate("x.npy", "y.npy", **options)
    accumulator, stream, sets = gpucal.Accumulator(**options), want.stream(non_empty=True), []
    for rows, kind in zip(np.split(np.arange(600), [0, 1, 9, 9, 300]), "qqiBhq", strict=True):
        accumulator.add(x[rows], y[rows].astype(kind))
        sets += stream.predict(x[rows])
    assert accumulator.calibrator().summary == want.summary
    assert want.predict("x.npy", non_empty=True) == sets
    assert want.predict(x[7:], first_row=7, non_empty=True) == sets[7:]


def test_sets_that_outgrow_the_thin_calls_buffer():
    x = np.random.default_rng(0).standard_normal((400, 1000))
    with pytest.warns(gpucal.CalibrationWarning, match="too few"):
        cal = gpucal.calibrate(x[:5], x[:5].argmax(axis=1))
    assert np.array_equal(
        cal.predict(x).indices.reshape(400, 1000), np.argsort(-x.astype("f4"), kind="stable")
    )


def test_the_thin_call_names_a_bad_row(sample):
    cal = gpucal.calibrate(*sample)
    sample[0][17, 2] = np.nan
    with pytest.raises(gpucal.Error, match="row 17 has NaN"):
        cal.predict(sample[0])
    with pytest.raises(gpucal.Error, match="6 classes"):
        cal.predict(sample[0][:5, 1:].copy())
    with pytest.raises(gpucal.OptionError, match="first_row"):
        cal.predict(sample[0][:5], first_row=-1)


def test_empty_batches(sample):
    cal = gpucal.calibrate(*sample, keep_scores=True)
    accumulator = gpucal.Accumulator()
    for empty in (sample[0][:0], [], np.empty(0)):
        accumulator.add(empty, [])
        assert cal.predict(empty).to_mask().shape == cal.p_values(empty).shape == (0, 7)
    assert accumulator.rows == 0
    with pytest.raises(gpucal.Error, match="no rows"):
        cal.evaluate(sample[0][:0], sample[1][:0])
    with pytest.raises(gpucal.Error, match="0 rows"):
        accumulator.add(sample[0][:0], sample[1])


@pytest.mark.parametrize("classes", [2, 7])
@pytest.mark.parametrize("kind", [np.asarray, lambda x: softmax(x, axis=1)])
def test_a_vector_of_the_calibrators_width_is_one_row(cli, sample, classes, kind):
    x = kind(sample[0][:, :classes])
    cal = gpucal.calibrate(x, np.minimum(sample[1], classes - 1), score="lac")
    cal.save("c.json")
    want = cal.predict(x[:20])
    assert [list(cal.predict(row)) for row in x[:20]] == [[members] for members in want]
    assert cal.predict(x[3].tolist()) == cal.stream().predict(x[3]) == want[3:4]
    np.save("row.npy", x[3])
    assert json.loads(cli.ok("predict c.json row.npy").stdout)["set"] == want[3]


def test_two_values_stay_two_rows_of_a_one_column_model(cli, sample):
    p = softmax(sample[0], axis=1)[:, 0]
    cal = gpucal.calibrate(p, sample[1] == 0, score="lac")
    cal.save("c.json")
    loaded, pair = gpucal.load("c.json"), np.array([0.25, 0.75])
    assert len(cal.predict(pair)) == len(pickle.loads(pickle.dumps(cal)).predict(pair)) == 2
    assert loaded.predict(p[:2]) == cal.predict(p)[:2]
    stream = loaded.stream()
    assert [len(stream.predict(batch)) for batch in (p, pair)] == [600, 2]


def test_a_few_logits_may_lie_between_0_and_1(sample):
    cal, few = gpucal.calibrate(*sample), np.random.default_rng(0).random((8, 7))
    assert cal.predict(few) == cal.predict(few, input="logits")
    with pytest.raises(gpucal.Error, match="looks like values in"):
        cal.predict(np.tile(few, (20, 1)))
    with pytest.raises(gpucal.Error, match="looks like probabilities"):
        cal.predict(softmax(few[:1], axis=1))
    with pytest.warns(gpucal.CalibrationWarning, match="sum to about 1"):
        cal.predict(softmax(few[:1], axis=1) + 0.001)

    binary = gpucal.calibrate(sample[0][:, 0], sample[1] == 0, input="logits")
    assert binary.predict([0.3]) == binary.predict([0.3], input="logits")


def test_a_level_is_found_despite_rounding(sample):
    assert gpucal.calibrate(*sample, alpha=1 - 0.9).alpha == 0.1
    cal = gpucal.calibrate(*sample, alpha=[0.3, 0.1])
    assert cal.predict(sample[0], alpha=1 - 0.9) == cal.predict(sample[0], alpha=0.1)
    with pytest.raises(gpucal.Error, match="no level"):
        cal.predict(sample[0], alpha=0.1000001)
    with pytest.warns(gpucal.CalibrationWarning, match="miscoverage.*only 10%"):
        gpucal.calibrate(*sample, alpha=0.9)


def test_evaluation_reads_labels_as_calibration_did(sample):
    x, y = sample[0], np.where(np.arange(600) % 9, sample[1] + 1, -100)
    options = {"label_base": 1, "ignore_label": -100}
    accumulator = gpucal.Accumulator(**options)
    accumulator.add(x, y)
    cal = gpucal.calibrate(x, y, label_base=1, ignore_label=iter([-100]))
    want = cal.evaluate(x, y, **options)
    for made in (cal, pickle.loads(pickle.dumps(cal)), accumulator.calibrator()):
        assert made.evaluate(x, y) == want
    assert cal.evaluate(*sample, label_base=0).rows == 600
    with pytest.warns(gpucal.CalibrationWarning, match="counted from 0"):
        assert cal.evaluate(*sample) == cal.evaluate(*sample, label_base=0)


def test_classes_as_a_dict(sample):
    names = list("gfedcba")
    id2label = dict(reversed(list(enumerate(names))))
    label2id = {name: index for index, name in id2label.items()}
    for classes in (id2label, {str(k): v for k, v in id2label.items()}, label2id):
        assert gpucal.calibrate(*sample, classes=classes).class_names == names
    with pytest.raises(gpucal.OptionError, match="column order"):
        gpucal.calibrate(*sample, classes=dict(enumerate(names, 1)))


def test_labels_are_matched_to_classes_that_count_from_1(sample):
    x, y = sample
    want = gpucal.calibrate(x, y)
    inner = (y > 0) & (y < 6)  # Neither 0 nor 7 shows which is meant.
    for labels in (y + 1, y):
        cal = gpucal.calibrate(x, labels, classes=np.arange(1, 8))
        assert cal.threshold == want.threshold
        assert (
            cal.evaluate(x[inner], labels[inner]).accuracy
            == want.evaluate(x[inner], y[inner]).accuracy
        )
        blind = gpucal.calibrate(x[inner], labels[inner], classes=range(1, 8))
        assert blind.threshold == gpucal.calibrate(x[inner], y[inner]).threshold
    order = np.array([3, 1, 2, 7, 6, 5, 4])
    assert gpucal.calibrate(x, order[y], classes=order).threshold == want.threshold
    with pytest.warns(gpucal.CalibrationWarning, match="label 0 is the class named .2."):
        gpucal.calibrate(x, y, classes=order - 1)


def test_pickled_accumulators_merge_and_go_on(cli, sample):
    x, y = sample
    Path("names.txt").write_text("\n".join("abcdefg"))
    options = {"draws": "content", "by": "class", "classes": "names.txt"}
    want, states = gpucal.calibrate(x, y, **options), []
    for rank in range(3):
        accumulator = gpucal.Accumulator(shard=rank, progress=lambda *_: None, **options)
        accumulator.add(x[rank:300:3], y[rank:300:3])
        states.append(pickle.dumps(accumulator))
    Path("names.txt").unlink()
    shards = [pickle.loads(state) for state in states]
    shards[1].add(x[300:], y[300:])
    assert gpucal.merge(shards).summary == want.summary
    with pytest.raises(gpucal.Error, match=r"overlap.*its own shard"):
        gpucal.merge([*shards, shards[0]])
    with pytest.raises(TypeError, match="item 0"):
        gpucal.merge([want])


def test_a_shard_has_its_own_indices(sample):
    x, y = sample
    accumulator = gpucal.Accumulator(shard=3)
    accumulator.add(x, y)
    cal = gpucal.calibrate(x, y, first_row=3 << 40)
    assert gpucal.merge([accumulator]).threshold == cal.threshold
    assert (
        cal.stream(shard=3).predict(x)
        == cal.predict(x, shard=3)
        == cal.predict(x, first_row=3 << 40)
    )
    assert cal.predict(x, shard=3) != cal.predict(x)


def test_progress_and_short_reprs(capsys):
    x = np.random.default_rng(0).standard_normal((300, 500))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cal = gpucal.calibrate(x, x.argmin(axis=1), by="class", progress=True)
        assert capsys.readouterr().err == "\rgpucal: 300 rows of 300 (100%)\n"
        result = cal.evaluate(x, x.argmin(axis=1))
    accumulator = gpucal.Accumulator(progress=True)
    for _ in range(2):
        accumulator.add(x, x.argmax(axis=1))
    accumulator.calibrator()
    assert capsys.readouterr().err.endswith("\rgpucal: 600 rows\n")
    for shown in (cal, cal.summary, result, cal.predict(x), cal.stream(), accumulator):
        assert len(repr(shown)) < 600
    assert "coverage" in repr(result)


def test_a_path_is_not_taken_for_a_flag(cli, sample):
    with pytest.raises(FileNotFoundError, match=r"my --label-base 1\.npy"):
        gpucal.calibrate("my --label-base 1.npy", sample[1])
