"""What other libraries hold gives the calibrator of the same numbers in NumPy."""

from pathlib import Path

import h5py
import numpy as np
import polars as pl
import pytest
import torch
import zarr
from transformers.modeling_outputs import BaseModelOutput, ImageClassifierOutput
from transformers.trainer_utils import EvalPrediction, PredictionOutput

import gpucal

NAMES = list("gfedcba")


def saved(*inputs, **options):
    gpucal.calibrate(*inputs, **options).save("saved.json")
    return Path("saved.json").read_bytes()


def test_hugging_face(sample):
    x, y = sample
    want, logits = saved(x, y), torch.from_numpy(x).requires_grad_()
    assert saved(ImageClassifierOutput(loss=torch.tensor(1.0), logits=logits), y) == want
    batches = [ImageClassifierOutput(logits=each) for each in logits.split(256)]
    assert saved(batches, torch.from_numpy(y).split(256)) == want
    assert saved(PredictionOutput(x, y, {})) == want
    assert saved(EvalPrediction((x, x + 1), y)) == want
    assert saved(EvalPrediction(x, y * 0), y) == want
    assert saved([EvalPrediction(x[:9], y[:9]), EvalPrediction(x[9:], y[9:])]) == want
    cal = gpucal.calibrate(x, y)
    assert cal.predict(PredictionOutput(x, y, {})) == cal.predict(x)
    assert cal.evaluate(PredictionOutput(x, y, {})).coverage == cal.evaluate(x, y).coverage
    with pytest.raises(TypeError, match="no 'logits', but holds 'last_hidden_state'"):
        gpucal.calibrate(BaseModelOutput(last_hidden_state=logits), y)


def test_polars(sample):
    x, y = sample
    words = np.array(NAMES)[y]
    wide = pl.DataFrame(x, schema=NAMES).with_columns(y=pl.Series(words).cast(pl.Categorical))
    fixed, lists = pl.Series(x), pl.Series(x.tolist(), dtype=pl.List(pl.Float32))
    for frame in (
        wide,
        pl.concat([wide[:9], wide[9:]], rechunk=False),
        wide.select(pl.struct(NAMES).alias("logits"), "y"),
        pl.DataFrame({"logits": fixed, "loss": x[:, 0], "y": y}),
        pl.DataFrame({"logits": lists, "y": y}),
    ):
        frame.write_parquet("t.parquet")
        assert saved(frame) == saved(frame, "y") == saved("t.parquet")
    for series in (fixed, lists, pl.concat([lists[:9], lists[9:]], rechunk=False)):
        assert saved(series[5:], pl.Series(y)[5:]) == saved(x[5:], y[5:])
    with pytest.raises(gpucal.Error, match="row 1 is null"):
        gpucal.calibrate(pl.Series([[1.0, 2.0], None]), y[:2])


def test_bfloat16_through_dlpack(sample):
    class OnlyDLPack:
        def __dlpack__(self, **keywords):
            return tensor.__dlpack__(**keywords)

    tensor = torch.from_numpy(sample[0]).bfloat16().T.contiguous().T
    assert saved(OnlyDLPack(), sample[1]) == saved(tensor.float().numpy(), sample[1])


def test_h5py_and_zarr(sample, monkeypatch):
    x, y = sample
    want = saved(x, y, classes=NAMES)
    monkeypatch.delattr(h5py.Dataset, "__array__")
    monkeypatch.delattr(zarr.Array, "__array__")
    with h5py.File("t.h5", "w") as file:
        logits = file.create_dataset("x", data=x.astype(">f4"), chunks=(64, 3), compression="gzip")
        labels = file.create_dataset("y", data=[NAMES[i] for i in y], dtype=h5py.string_dtype())
        assert saved(logits, labels, classes=NAMES) == want
    assert saved(zarr.array(x, chunks=(64, 3)), zarr.array(y), classes=NAMES) == want


def test_a_mask_in_a_tensor(sample):
    x, y = sample
    cal, out = gpucal.calibrate(x, y), torch.ones(x.shape[::-1], dtype=torch.bool).T
    assert cal.predict_mask(torch.from_numpy(x), out=out) is out
    assert np.array_equal(out.numpy(), cal.predict(x).to_mask())
