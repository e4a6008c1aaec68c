"""Each kind of input gives the calibrator of the same numbers in a plain array or a file."""

import ctypes
import gc
import threading
import tracemalloc
import warnings
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import gpucal
from gpucal import _dlpack

NAMES = list("gfedcba")


def saved(*inputs, **options):
    gpucal.calibrate(*inputs, **options).save("saved.json")
    return Path("saved.json").read_bytes()


def outcome(*inputs, **options):
    """Return the calibrator, or None if it is refused, and whether there was a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return saved(*inputs, **options), bool(caught)
        except gpucal.Error:
            return None, bool(caught)


def test_a_frame_is_read_as_its_parquet_file(sample):
    x, y = sample
    named = pd.DataFrame(x, columns=NAMES).assign(y=y)
    numbered = pd.DataFrame(x).add_prefix("p").assign(y=y)
    for frame, refused in [
        (named, False),
        (named.assign(loss=x[:, 0] ** 2), False),
        (named.assign(id=np.arange(600)), False),
        (named.astype({"e": float, "g": "float16"}).assign(y=np.array(NAMES)[y]), False),
        (numbered.iloc[:, ::-1], False),
        (numbered.assign(loss=0.5), True),
        (pd.DataFrame(x).add_prefix("c").assign(y=y).convert_dtypes(), False),
        (pd.DataFrame({"logits": list(x), "loss": 0.5, "y": y}), False),
    ]:
        frame.to_parquet("t.parquet")
        table = pa.Table.from_pandas(frame)
        chunked = pa.concat_tables([table[:1], table[1:130], table[130:130], table[130:]])
        assert (outcome("t.parquet")[0] is None) == refused
        for data in (frame, table, chunked, table.to_batches()[0], [frame[:99], frame[99:]]):
            assert outcome(data) == outcome("t.parquet"), list(frame)
            assert outcome(data, "y") == outcome("t.parquet", ":y"), list(frame)


def test_strings_name_columns_or_else_files(sample):
    x, y = sample
    site = np.array(["north", "south"])[np.arange(600) % 2]
    frame = pd.DataFrame(x).assign(site=site, when=pd.Timestamp(0), tokens=[[1], [1, 2]] * 300)
    want = saved(x, y, groups=site)
    assert saved(frame.assign(y=y), "y", groups="site") == want
    assert saved(frame.set_index("site"), "y.npy", groups="site") == want
    assert saved(x, pd.get_dummies(y), groups=frame[["site"]]) == want


def test_a_frame_of_classes_keeps_them_all(sample):
    x, y = sample
    whole = np.round(4 * x).astype(int)
    assert outcome(pd.DataFrame(whole), y) == (saved(whole, y), False)
    assert outcome(pd.DataFrame(whole, columns=NAMES), y) == (saved(whole, y, classes=NAMES), False)
    assert saved(pd.DataFrame(x).astype(object), y) == saved(x.astype(float), y)
    grades = ["A1", "A2", "B1", "B2", "C1", "C2", "native"]
    assert outcome(pd.DataFrame(x, columns=grades), y) == (saved(x, y, classes=grades), True)


@pytest.mark.parametrize("figure", ["loss", "id", "Entropy", "sample_weight", "confidence"])
def test_a_figure_is_not_a_class_unless_that_is_settled(sample, figure):
    x, y = sample
    frame = pd.DataFrame(x, columns=NAMES).assign(**{figure: np.linspace(0, 3, 600)})
    frame.to_csv("t.csv", index=False)
    for data in (frame, "t.csv"):
        with pytest.warns(UserWarning, match=f'"{figure}".* is left out'):
            assert gpucal.calibrate(data, y).class_names == NAMES
        assert gpucal.calibrate(data, y, classes=list(frame)).classes == 8
    names = [*NAMES[:6], figure]
    probs = np.exp(x) / np.exp(x).sum(axis=1, keepdims=True)
    assert outcome(pd.DataFrame(probs, columns=names), y) == (saved(probs, y, classes=names), False)


def test_a_figure_is_not_the_second_class_of_a_binary_model(sample):
    p, y = 1 / (1 + np.exp(-sample[0][:, 0])), sample[1] == 0
    cal = gpucal.calibrate(p, y)
    with pytest.warns(UserWarning, match="is left out"):
        assert cal.predict(pd.DataFrame({"p": p, "loss": p / 2})) == cal.predict(p)


def test_large_frames_are_not_copied():
    x = np.random.default_rng(0).standard_normal((50_000, 100), np.float32)
    y = x.argmax(axis=1)
    apart = {str(i): x[:, i].copy() for i in range(100)}
    block = pd.DataFrame(x, copy=False).assign(y=y)
    for data in (block, pd.DataFrame(apart | {"y": y}, copy=False), pa.table(apart | {"y": y})):
        tracemalloc.start()
        got = saved(data, "y")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert got == saved(x, y)
        assert peak < x.nbytes / 10


def test_batches(sample):
    x, y = sample
    site = np.array(["north", "south"])[np.arange(600) % 2]
    want = saved(x, y, groups=site)
    for cuts in ([1, 1, 250], [300], 600):
        xs, ys, sites = (np.split(each, cuts) for each in (x, y, site))
        assert saved(xs, tuple(ys), groups=sites) == want
        assert saved(x, [each.tolist() for each in ys], groups=site) == want
        assert saved("x.npy", ys, groups=sites) == want
    assert saved(list(x), list(np.eye(7)[y]), groups=site) == want
    assert saved("x.npy", list(np.eye(7)[y]), groups=site) == want
    assert saved([x[:9].astype(float), x[9:]], y, groups=site) == want
    with pytest.raises(gpucal.Error, match=r"batch 1 has shape \(591, 6\)"):
        gpucal.calibrate([x[:9], x[9:, 1:]], y)
    with pytest.raises(ValueError, match="row 599 has 6 values"):
        gpucal.calibrate([*x[:599], x[599, 1:]], y)
    with pytest.raises(gpucal.Error, match="row 599 "):
        gpucal.calibrate([x[:599], x[599:] * np.nan], y)


@pytest.mark.parametrize(
    "kind", [pa.list_(pa.float32()), pa.large_list(pa.float32()), pa.list_(pa.float32(), 7)]
)
def test_arrow_lists(sample, kind):
    x, y = sample
    rows = pa.array(x.tolist(), kind)
    assert saved(rows[5:], pa.array(y)[5:]) == saved(x[5:], y[5:])
    assert saved(pa.chunked_array([rows[:9], rows[:0], rows[9:]]), y) == saved(x, y)
    assert saved([rows[:9], rows[9:]], y) == saved(x, y)
    bad = {"is null": None, "holds a null": [1.0] * 6 + [None]}
    if not pa.types.is_fixed_size_list(kind):
        bad["has 2 values"] = [1.0, 2.0]
    for problem, row in bad.items():
        column = pa.chunked_array([rows[:598], pa.array([x[0].tolist(), row], kind)])
        for data in (column, pa.table({"logits": column, "p": np.full(600, 0.5)})):
            with pytest.raises(gpucal.Error, match=f"row 599 {problem}"):
                gpucal.calibrate(data, y)


class Versioned:
    def __init__(self, array):
        self._array = array

    def __dlpack__(self, **keywords):
        return self._array.__dlpack__(**keywords)


class Old(Versioned):
    def __dlpack__(self, stream=None):
        return self._array.__dlpack__(stream=stream)


@pytest.mark.parametrize("wrap", [Old, Versioned])
def test_dlpack(sample, wrap):
    x, y = sample
    for array in (x, np.asfortranarray(x), x[::-1].copy()[::-1], x.astype(np.float16)):
        assert saved(wrap(array), wrap(y)) == saved(array, y)
    assert saved([wrap(x[:9]), wrap(x[9:])], y) == saved(x, y)

    array = x.copy()
    alive, tensor = weakref.ref(array), _dlpack.take("outputs", wrap(array[1:, ::2]))
    assert (tensor.shape, tensor.strides, tensor.device) == ((599, 4), (28, 8), (1, 0))
    del array
    assert ctypes.c_float.from_address(tensor.address).value == x[1, 0]
    assert alive() is not None
    del tensor
    gc.collect()
    assert alive() is None


class Recording:
    """An array that has only a shape, a dtype and slicing."""

    def __init__(self, array, chunks=None, fault=None):
        self._array, self._fault, self.asked = array, fault, []
        self.shape, self.dtype, self.chunks = array.shape, array.dtype, chunks

    def __getitem__(self, rows):
        assert threading.current_thread() is threading.main_thread()
        if self._fault and rows.start:
            raise self._fault
        self.asked.append(rows)
        return self._array[rows]


def test_sliced_arrays_are_read_in_blocks():
    x = np.random.default_rng(0).standard_normal((5000, 1000), np.float32)
    y = x.argmax(axis=1)
    outputs = Recording(x, chunks=(300, 100))
    assert saved(outputs, Recording(y.astype(">i4"))) == saved(x, y)
    assert max(rows.stop - rows.start for rows in outputs.asked) == 900
    assert [rows.start for rows in outputs.asked] == list(range(0, 5000, 900))
    for fault in (KeyboardInterrupt, KeyError):
        with pytest.raises(fault):
            gpucal.calibrate(Recording(x, fault=fault), y)


def test_sliced_arrays_serve_every_operation(sample):
    x, y = sample
    names = [name * 200 for name in NAMES]
    assert saved(Recording(x), Recording(np.array(names)[y]), classes=names) == saved(
        x, y, classes=names
    )
    assert saved(Recording(x), Recording(y), temperature="auto") == saved(x, y, temperature="auto")
    cal = gpucal.calibrate(x, y)
    assert cal.predict([Recording(x[:9]), Recording(x[9:])]) == cal.predict(x)
    assert cal.evaluate(Recording(x), y).coverage == cal.evaluate(x, y).coverage
    with gpucal.Accumulator() as accumulator:
        accumulator.add(Recording(x), Recording(y))
        assert accumulator.calibrator().threshold == cal.threshold
    shrunk = Recording(x[:500])
    shrunk.shape = x.shape
    with pytest.raises(gpucal.Error, match=r"outputs\[0:600\] has shape \(500, 7\)"):
        gpucal.calibrate(shrunk, y)


def test_a_struct_column_holds_the_classes(sample):
    x, y = sample
    table = pa.table({"logits": pa.StructArray.from_arrays(list(x.T), NAMES), "y": y})
    assert saved(table[5:]) == saved(x[5:], y[5:], classes=NAMES)
