"""Tensors on the emulated device. test_resident.py runs these in a process that has the driver."""

import os
import pickle
import re
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from emulated_tensor import Tensor
from unit_risk import images

import gpucal

pytestmark = pytest.mark.filterwarnings(
    "error",
    "ignore:this process keeps numbering",
    "ignore:.*tie at the threshold",
    "ignore:.*top-1",
    "ignore:the false discovery rate",
)
LOG = Path(os.environ["GPUCAL_EMU_LOG"])


@contextmanager
def logged():
    lines, start = [], LOG.stat().st_size
    yield lines
    lines += LOG.read_bytes()[start:].decode().splitlines()


def copied(lines):
    return sum(int(re.search(r"bytes=(\d+)", line)[1]) for line in lines if "cuMemcpy" in line)


def data(rows, classes):
    rng = np.random.default_rng(classes)
    x = (4 * rng.standard_normal((rows, classes))).astype(np.float32)
    return x, labels_of(x)


def labels_of(x):
    return (x + np.random.default_rng(0).gumbel(size=x.shape)).argmax(axis=1)


def same(on_gpu, on_cpu, device="cuda:0"):
    assert on_gpu == on_cpu | {"device": device}


VIEWS = {
    "whole": lambda x: x,
    "offset": lambda x: x[1:],
    "padded": lambda x: x[:, :-3],
    "inner": lambda x: x[:, 1:-1],
    "last token": lambda x: x.reshape(-1, 3, x.shape[1])[:, -1],
    "kept axis": lambda x: x[:, None],
    "expanded": lambda x: np.lib.stride_tricks.as_strided(x, x.shape, (0, x.itemsize)),
    "class-major": lambda x: x.reshape(x.shape[::-1]).T,
    "reversed": lambda x: x[::-1, ::-2],
}


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("dtype", ["f4", "f2", "bfloat16"])
@pytest.mark.parametrize("classes", [10, 130])
def test_any_view_gives_the_cpus_results(view, dtype, classes):
    x = data(90, classes)[0]
    if dtype == "bfloat16":
        stored = (x.view(np.uint32) >> 16).astype(np.uint16)
        x = (stored.astype(np.uint32) << 16).view(np.float32)
    else:
        stored = x = x.astype(dtype)
    tensor = Tensor(stored, old=classes == 10, bfloat16=dtype == "bfloat16").viewed(VIEWS[view])
    x = VIEWS[view](x)
    y = labels_of(x.reshape(len(x), -1))
    want = gpucal.calibrate(x, y, draws="content")
    same(gpucal.calibrate(tensor, Tensor(np.c_[y, y])[:, 1], draws="content").summary, want.summary)
    assert want.predict(tensor) == want.predict(x)
    same(want.evaluate(tensor, y), want.evaluate(x, y))


@pytest.mark.parametrize(
    "options",
    [
        {"by": "class", "smooth": True},
        {"score": "raps", "ignore_label": 2},
        {"keep_scores": True},
        {"score": "pas", "prior": [9, 1, 40, 3, 200], "keep_scores": True},
    ],
)
def test_a_loop_and_a_list_of_batches(options):
    x, y = data(400, 5)
    tensor, parts = Tensor(x), np.s_[:1, 1:1, 1:130, 130:]
    want, accumulator = gpucal.calibrate(x, y, **options), gpucal.Accumulator(**options)
    stream, sets = want.stream(), []
    for rows in parts:
        accumulator.add(tensor[rows], Tensor(y[rows]))
        sets += stream.predict(tensor[rows])
    same(gpucal.merge([pickle.loads(pickle.dumps(accumulator))]).summary, want.summary)
    same(gpucal.calibrate([tensor[rows] for rows in parts], y, **options).summary, want.summary)
    assert want.predict(x) == sets
    assert want.predict(tensor[7]) == want.predict(tensor[7:8]) == want.predict(x[7])
    if "keep_scores" in options:
        assert np.array_equal(want.p_values(tensor), want.p_values(x))


def test_only_a_sample_and_the_results_cross_the_bus():
    x, y = data(3000, 1000)
    tensor, mask = Tensor(x), Tensor(np.ones(x.shape, bool))
    with logged() as lines:
        cal = gpucal.calibrate(tensor, y, score="lac", alpha=0.3)
    assert 0 < copied(lines) < (1 << 20) + (1 << 19) < x.nbytes / 7
    with logged() as lines:
        cal.predict_mask(tensor, out=mask)
    assert 0 < copied(lines) < 300_000
    assert np.array_equal(mask.whole().reshape(x.shape), cal.predict(x).to_mask())


@pytest.mark.parametrize("on_device", [True, False])
def test_a_warm_loop_loads_allocates_and_frees_nothing(on_device):
    x, y = data(512, 40)
    rows, labels, mask = (
        (Tensor(x) if on_device else x),
        Tensor(y),
        Tensor(np.empty((128, 40), bool)),
    )
    accumulator = gpucal.Accumulator(device="cuda")
    stream = gpucal.calibrate(x, y).stream(device="cuda")

    def step(start, size):
        part = slice(start, start + size)
        accumulator.add(rows[part], labels[part])
        stream.predict(rows[part])
        stream.predict_mask(rows[part], out=mask[:size])

    step(0, 128)
    with logged() as lines:
        for start, size in [(128, 128), (256, 128), (384, 77)]:
            step(start, size)
    assert sum("cuLaunchKernel" in line for line in lines) >= 9
    assert not [line for line in lines if re.search("Module|Alloc|Free|Create|Destroy", line)]


def test_a_tensor_runs_on_its_own_device():
    x, y = data(100, 6)
    tensor, want = Tensor(x, 1), gpucal.calibrate(x, y)
    for device in ("auto", "cuda", "cuda:1"):
        same(gpucal.calibrate(tensor, Tensor(y, 0), device=device).summary, want.summary, "cuda:1")
    with pytest.raises(gpucal.OptionError, match="outputs are on cuda:1"):
        gpucal.calibrate(tensor, y, device="cuda:0")


@pytest.mark.parametrize("view", ["whole", "inner", "class-major", "reversed"])
@pytest.mark.parametrize("place", [Tensor, np.array])
def test_a_mask_is_written_and_nothing_around_it(view, place):
    want = np.full((60, 12), 7, np.uint8)
    whole = place(want)
    out = whole.viewed(VIEWS[view]) if place is Tensor else VIEWS[view](whole)
    x, y = data(*VIEWS[view](want).shape)
    cal = gpucal.calibrate(x, y)
    assert cal.predict_mask(place(x), out=out) is out
    VIEWS[view](want)[...] = cal.predict_mask(x)
    assert np.array_equal(want.ravel(), whole.whole() if place is Tensor else whole.ravel())
    assert np.array_equal(cal.predict_mask(x), cal.predict(x).to_mask())


def test_what_cannot_run_in_place_is_copied_and_said_once():
    x, y = data(400, 6)
    folds = np.arange(400) % 2
    for reason, array, options in [
        ("tuning", x, {"temperature": "auto"}),
        ("vector scaling", x, {"vector_scaling": True}),
        ("float64", x.astype("f8"), {}),
        ("one column", x[:, 0], {"input": "logits"}),
        ("device='cpu'", x, {"device": "cpu"}),
    ]:
        labels = (array > 0).astype(int) if array.ndim == 1 else y
        with pytest.warns(gpucal.CalibrationWarning, match=reason) as said:
            made = [gpucal.calibrate(Tensor(array), labels, **options) for _ in range(2)]
        assert len(said) == 1
        want = gpucal.calibrate(array, labels, **options)
        assert made[0].levels == want.levels
        if "device" not in options:
            assert want.predict(Tensor(array)) == want.predict(array)
    crossed = gpucal.calibrate(Tensor(x), y, folds=Tensor(folds))
    with pytest.warns(gpucal.CalibrationWarning, match="CV"):
        assert crossed.predict([Tensor(x), Tensor(x / 2)]) == crossed.predict([x, x / 2])


def test_nothing_that_a_user_passes_faults_a_kernel():
    x, y = data(50, 8)
    cal, tensor, mask = gpucal.calibrate(x, y), Tensor(x), Tensor(np.zeros(x.shape, bool))
    strided = np.lib.stride_tricks.as_strided
    nan = np.where(np.arange(50)[:, None] == 33, np.nan, x).astype("f4")
    misaligned = Tensor(np.zeros(1700, np.uint8)).viewed(
        lambda v: v[2:1602].view("f4").reshape(50, 8)
    )
    for message, attempt in {
        "reach outside": lambda: cal.predict(tensor.viewed(lambda v: strided(v, (10**7, 8)))),
        "not a multiple": lambda: cal.predict(misaligned),
        "row 0 has label 8": lambda: gpucal.calibrate(tensor, Tensor(y * 0 + 8)),
        "row 0 has label -5": lambda: cal.evaluate(tensor, y * 0 - 5),
        "49 labels": lambda: gpucal.calibrate(tensor, Tensor(y[1:])),
        "row 33 has NaN": lambda: cal.predict_mask(Tensor(nan), out=mask),
        "7 classes": lambda: cal.predict(tensor[:, 1:]),
        "class_axis=2": lambda: cal.predict(tensor.viewed(lambda v: v.reshape(5, 10, 8))),
        "shape of the outputs": lambda: cal.predict_mask(tensor, out=mask[1:]),
        "bool or uint8": lambda: cal.predict_mask(tensor, out=tensor),
        "share memory": lambda: cal.predict_mask(tensor, out=mask.viewed(VIEWS["expanded"])),
    }.items():
        with pytest.raises(gpucal.Error, match=message):
            attempt()
    assert not mask.whole().any()
    assert cal.predict(tensor) == cal.predict(x)
    assert "violation" not in LOG.read_text()


@pytest.mark.skipif("GPUCAL_EMU_CORRUPT" not in os.environ, reason="needs a wrong kernel")
def test_a_wrong_kernel_is_noticed():
    x, y = data(200, 12)
    want, tensor, mask = (
        gpucal.calibrate(x, y, draws="content"),
        Tensor(x),
        Tensor(np.empty(x.shape, bool)),
    )
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for _ in range(2):
            made = gpucal.calibrate(tensor, y, draws="content").summary
            same(made, want.summary, made.device)
            want.predict_mask(tensor, out=mask)
            assert np.array_equal(mask.whole().reshape(x.shape), want.predict_mask(x))
    assert made.device == "cpu"
    assert said
    assert all("wrong result" in str(each.message) for each in said)


@pytest.mark.skipif("GPUCAL_EMU_FAIL" not in os.environ, reason="needs a failing launch")
def test_a_failure_in_mid_run_moves_to_the_cpu():
    x, y = data(400, 12)
    with pytest.warns(gpucal.CalibrationWarning, match="CPU"):
        made = gpucal.calibrate(Tensor(x), y, batch_rows=50)
    assert made.levels == gpucal.calibrate(x, y).levels


@pytest.mark.parametrize(
    "view",
    [lambda x: x, lambda x: x[:, :, 1:, ::2], lambda x: np.moveaxis(x, 1, -1)],
    ids=["channels first", "cropped", "permuted"],
)
def test_images(view):
    x, y = images(0, n=10, height=7, width=12)
    masks = y if view(x).size == x.size else y[:, 1:, ::2]
    options = {"ignore_label": 255, "alpha": 0.3, "by": "class"}
    on_cpu = gpucal.calibrate(view(x), masks, device="cpu", **options)
    tensor = Tensor(x).viewed(view)
    on_gpu = gpucal.calibrate(tensor, Tensor(masks), **options)
    same(on_gpu.summary, on_cpu.summary)
    same(gpucal.calibrate(view(x), masks, device="cuda", **options).summary, on_cpu.summary)
    same(on_gpu.evaluate(tensor, masks), on_cpu.evaluate(view(x), masks, device="cpu"))
    want, out = (
        on_cpu.predict(view(x), device="cpu").to_mask(),
        Tensor(np.ones(view(x).shape, bool)),
    )
    assert on_gpu.predict_mask(tensor, out=out) is out
    assert np.array_equal(out.whole(), want.ravel())


def test_decisions():
    x, y = data(500, 40)
    on_gpu, on_cpu = (gpucal.calibrate(z, y, task="accept", alpha=0.3) for z in (Tensor(x), x))
    same(on_gpu.summary, on_cpu.summary)
    assert np.array_equal(on_gpu.predict(Tensor(x)).confidence, on_cpu.predict(x).confidence)
    by_msp = gpucal.calibrate(Tensor(x), task="outlier", score="msp")
    assert np.array_equal(by_msp.predict(Tensor(x)).p_value, by_msp.predict(x).p_value)
    for values in (x, x[:, 0].copy()):
        detector = gpucal.calibrate(values, task="outlier")
        with pytest.warns(gpucal.CalibrationWarning, match="copied from the GPU"):
            found = detector.predict(Tensor(values))
        assert np.array_equal(found.p_value, detector.predict(values).p_value)


def test_several_labels_pass_through_the_host():
    x, y = data(50, 4)
    truth = np.eye(4, dtype=bool)[y]
    with pytest.warns(gpucal.CalibrationWarning, match="copied from the GPU"):
        on_gpu = gpucal.calibrate(Tensor(x), Tensor(truth), task="multilabel")
    assert on_gpu.summary == gpucal.calibrate(x, truth, task="multilabel").summary


def test_scores_are_compared_in_place():
    x, y = data(90, 10)
    assert gpucal.compare(Tensor(x), y).methods == gpucal.compare(x, y, device="cpu").methods
