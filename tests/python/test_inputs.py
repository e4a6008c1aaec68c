import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpucal

NAMES = list("gfedcba")


def threshold(*inputs, **options):
    return gpucal.calibrate(*inputs, **options).threshold


def test_every_layout_gives_one_threshold(sample):
    x, y = sample
    unaligned = np.frombuffer(b"\0" + x.tobytes(), np.float32, offset=1).reshape(x.shape)
    np.save("a.npy", x[:100])
    np.save("b.npy", x[100:])
    for outputs in [
        np.asfortranarray(x),
        np.repeat(x, 2, axis=1)[:, ::2],
        x[::-1, ::-1].copy()[::-1, ::-1],
        x[:, None, :],
        *(x.astype(dtype) for dtype in (">f4", np.float64, np.longdouble, object)),
        unaligned,
        np.load("x.npy", mmap_mode="r"),
        x.tolist(),
        pd.DataFrame(x),
        pd.DataFrame(x).convert_dtypes(),
        pd.DataFrame({"logits": list(x)}),
        pd.Series(list(x)),
        Path("x.npy"),
        ["a.npy", Path("b.npy")],
    ]:
        assert threshold(outputs, y) == threshold(x, y), type(outputs)
    words = np.array(NAMES)[y]
    for labels in [
        y.astype(np.uint8),
        y.astype(float),
        np.eye(7, dtype=bool)[y],
        y.tolist(),
        "y.npy",
        words,
        words.astype("S"),
        words.tolist(),
        pd.Series(words, dtype="category"),
        pd.Series(y, dtype="Int64"),
    ]:
        assert threshold(x, labels, classes=NAMES) == threshold(x, y), type(labels)


def test_a_frames_columns_are_matched_by_name(cli, sample):
    frame = pd.DataFrame(sample[0], columns=NAMES).assign(truth=np.array(NAMES)[sample[1]])
    frame.to_parquet("t.parquet")
    cli.ok("calibrate t.parquet --labels :truth -o c.json")
    cal = gpucal.calibrate(frame, "truth")
    cal.save("python.json")
    assert Path("python.json").read_bytes() == Path("c.json").read_bytes()
    assert cal.predict(frame[sorted(NAMES)]) == cal.predict(sample[0])
    assert cal.predict(frame) == cal.predict(sample[0])


def test_torch_tensors(cli, sample):
    torch = pytest.importorskip("torch")
    x, y = map(torch.from_numpy, sample)
    for dtype in (torch.float32, torch.float16, torch.bfloat16, torch.float8_e4m3fn):
        want = threshold(x.to(dtype).float().numpy(), sample[1])
        for tensor in (x.clone().requires_grad_(), x.T.contiguous().T):
            assert threshold(tensor.to(dtype), y, ignore_label=torch.tensor(-100)) == want


def test_arrays_are_not_copied():
    x = np.random.default_rng(0).standard_normal((4000, 1000), np.float32)
    for outputs in (x, x[:, ::2], pd.DataFrame(x, copy=False)):
        tracemalloc.start()
        gpucal.calibrate(outputs, np.zeros(4000, int))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < x.nbytes / 20


def test_no_input_crashes_the_interpreter(sample):
    x, y = sample
    cal = gpucal.calibrate(x, y)
    dtypes = ["f2", "f8", "i1", "u8", "?", "c8", "M8[s]", "U2", "S1", "O", "V4", "i4,f4"]
    shapes = [(), (0,), (0, 7), (600, 0), (600,), (600, 1), (600, 7), (1, 7), (600, 7, 2)]
    odd = [np.zeros(shape, dtype) for shape in shapes for dtype in dtypes]
    odd += [None, 3, "", b"x", [], [[]], [[1], [1, 2]], {"a": 1}, object(), ["a", 1], "\ud800"]
    odd += [np.broadcast_to(np.float32(0), (600, 2**40)), np.ma.masked_less(x, 0), pd.DataFrame()]
    refused = 0
    for value in odd:
        for attempt in [
            lambda v: gpucal.calibrate(v, y),
            lambda v: gpucal.calibrate(x, v),
            lambda v: gpucal.calibrate(x, y, groups=v, weights=v),
            lambda v: gpucal.Accumulator().add(v, y),
            lambda v: cal.evaluate(x, y, features=v),
            lambda v: cal.predict(v, first_row=0),
        ]:
            try:
                with warnings.catch_warnings(action="ignore"):
                    attempt(value)
            except (ValueError, TypeError, OSError) as error:
                refused += 1
                assert "bug" not in str(error), value  # noqa: PT017
    assert refused > 4 * len(odd)
