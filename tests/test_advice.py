"""Each conversion that a message advises is run, and must give the right threshold."""

import argparse
import bz2
import contextlib
import gzip
import json
import lzma
import pickle
import re
import shutil
import sqlite3
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pytest
import scipy.io
import scipy.sparse

need = pytest.importorskip

ROWS = 200
ADVICE = re.compile(r" in (Python|R|a shell): (.+)")
# The names that advice leaves for its reader to put in.
PLACEHOLDERS = {"OUTPUTS": "logits", "LABELS": "labels", "TABLE": "run"}
CASES = {}


@pytest.fixture
def data():
    """Logits that every type of float8 holds exactly, and their labels."""
    rng = np.random.default_rng(0)
    values = np.array([0, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1, 1.25, 1.5, 1.75, 2, 2.5, 3])
    x = (rng.choice(values, (ROWS, 5)) * rng.choice([-1, 1], (ROWS, 5))).astype("f4")
    y = (x + rng.gumbel(size=x.shape)).argmax(axis=1)
    np.save("labels.npy", y)
    return x, y


def threshold(x, y):
    """LAC's threshold at 90%, by sorting."""
    p = np.exp(x.astype("f8"))
    scores = 1 - p[np.arange(ROWS), y] / p.sum(axis=1)
    return np.sort(scores)[180]  # the rank is ceil(0.9 * 201)


def table(x, y):
    return pd.DataFrame(x, columns=[f"logit_{j}" for j in range(x.shape[1])]).assign(label=y)


def dump(path, *values, protocol=4):
    Path(path).write_bytes(b"".join(pickle.dumps(value, protocol) for value in values))


def case(name, cause, save, then=""):
    """Add a file, what its message must say, how to save it, and any further arguments."""
    CASES[name] = cause, save, then


def saved_by(name, cause, then=""):
    return lambda save: case(name, cause, save, then)


LABELS = " --labels labels.npy"

case("complex.npy", "complex", lambda f, x, y: np.save(f, x.astype("c8")), LABELS)
case("complex.npz:x", "complex", lambda f, x, y: np.savez(f, x=x.astype("c8")), LABELS)
case("out.npy", "complex", lambda f, x, y: np.save(f, x.astype("c16")), LABELS)
case('it\'s "é".npy', "complex", lambda f, x, y: np.save(f, x.astype("c8")), LABELS)
case("long.npy", "convert", lambda f, x, y: np.save(f, x.astype(np.longdouble)), LABELS)
case("records.npy", "structured", lambda f, x, y: np.save(f, table(x, y).to_records(index=False)))
case(
    "sparse.npz",
    "sparse",
    lambda f, x, y: scipy.sparse.save_npz(f, scipy.sparse.csr_matrix(x)),
    LABELS,
)
case("objects.npy", "Namespace", lambda f, x, y: np.save(f, argparse.Namespace(logits=x, labels=y)))
case(
    "objects.npz:run",
    "Python objects",
    lambda f, x, y: np.savez(f, run=argparse.Namespace(logits=x), labels=y),
)
case("complex_dict.npy:x", "complex", lambda f, x, y: np.save(f, {"x": x.astype("c8")}), LABELS)


def narrow(kind, save=np.save, order="C"):
    return lambda f, x, y: save(f, x.astype(getattr(need("ml_dtypes"), kind), order=order))


case("bfloat16.npy", "bfloat16", narrow("bfloat16"), LABELS)
case("e4m3.npy", "float8", narrow("float8_e4m3fn"), LABELS)
case("e5m2.npy", "float8_e5m2", narrow("float8_e5m2"), LABELS)
case("e5m2_fortran.npy", "float8_e5m2", narrow("float8_e5m2", order="F"), LABELS)
case("e5m2.npz:arr_0", "float8_e5m2", narrow("float8_e5m2", np.savez_compressed), LABELS)


@saved_by("appended.npy", "several times", LABELS)
def _(f, x, y):
    with Path(f).open("wb") as out:
        for batch in np.split(x, [64, 128]):
            np.save(out, batch)


case("appended.pkl", "several times", lambda f, x, y: dump(f, (x[:64], y[:64]), (x[64:], y[64:])))
case("object.pkl", "Namespace", lambda f, x, y: dump(f, argparse.Namespace(logits=x, labels=y)))
case("protocol0.pkl", "protocol", lambda f, x, y: dump(f, (x, y), protocol=0))
case("frame.pkl", "DataFrame", lambda f, x, y: table(x, y).to_pickle(f))
case("series.pkl", "Series", lambda f, x, y: dump(f, {"logits": x, "labels": pd.Series(y)}))
case(
    "complex_batches.pkl:x",
    "complex",
    lambda f, x, y: dump(f, [{"x": b} for b in np.split(x.astype("c8"), [64, 128])]),
    LABELS,
)


def joblib(**options):
    return lambda f, x, y: need("joblib").dump({"logits": x, "labels": y}, f, **options)


case("plain.joblib", "joblib", joblib())
case("zlib.joblib", "joblib", joblib(compress=3))
case("gzip.joblib", "joblib", joblib(compress="gzip"))
case("frame.joblib", "joblib", lambda f, x, y: need("joblib").dump(table(x, y), f))


def torch_save(make, **options):
    def save(f, x, y):
        torch = need("torch")
        torch.save(make(torch, torch.from_numpy(x), torch.from_numpy(y)), f, **options)

    return save


case(
    "legacy.pt", "legacy", torch_save(lambda t, x, y: (x, y), _use_new_zipfile_serialization=False)
)
case("object.pt", "Namespace", torch_save(lambda t, x, y: argparse.Namespace(logits=x, labels=y)))
case("sparse.pt", "sparse", torch_save(lambda t, x, y: {"logits": x.to_sparse(), "labels": y}))
case("float8.pt", "float8_e5m2", torch_save(lambda t, x, y: x.to(t.float8_e5m2)), LABELS)
case(
    "float8_batches.pt",
    "float8_e4m3fn",
    torch_save(lambda t, x, y: list(x.to(t.float8_e4m3fn).split(64))),
    LABELS,
)
case("complex.pt:x", "complex", torch_save(lambda t, x, y: {"x": x.to(t.complex64)}), LABELS)
case("tensors.pkl", "torch", lambda f, x, y: dump(f, tuple(map(need("torch").from_numpy, (x, y)))))


@saved_by("float8.safetensors:x", "F8_E5M2", LABELS)
def _(f, x, y):
    torch = need("torch")
    need("safetensors.torch").save_file({"x": torch.from_numpy(x).to(torch.float8_e5m2)}, f)


@saved_by("run.h5", "HDF5")
def _(f, x, y):
    with need("h5py").File(f, "w") as out:
        out["logits"], out["labels"] = x, y


@saved_by("v73.mat", "MATLAB")
def _(f, x, y):
    # Version 7.3 is HDF5 after a header of 512 bytes, with the axes reversed.
    with need("h5py").File(f, "w", userblock_size=512) as out:
        out["logits"], out["labels"] = x.T, y[None].astype("f8")
    with Path(f).open("r+b") as out:
        out.write(b"MATLAB 7.3 MAT-file")


def zarr_group(version):
    def save(f, x, y):
        group = need("zarr").open_group(f, mode="w", zarr_format=version)
        group["logits"], group["labels"] = x, y

    return save


case("array.zarr", "Zarr", lambda f, x, y: need("zarr").save_array(f, x))
case("group2.zarr", "Zarr", zarr_group(2))
case("group3.zarr", "Zarr", zarr_group(3))
case("v5.mat", "MATLAB", lambda f, x, y: scipy.io.savemat(f, {"logits": x, "labels": y}))
case("run.orc", "ORC", lambda f, x, y: table(x, y).to_orc(f))
case("v1.feather", "Feather", lambda f, x, y: pa.feather.write_feather(table(x, y), f, version=1))
case(
    "run.xlsx",
    "spreadsheet",
    lambda f, x, y: need("openpyxl") and table(x, y).to_excel(f, index=False),
)


@saved_by("run.avro", "Avro")
def _(f, x, y):
    fields = [
        {"name": "logits", "type": {"type": "array", "items": "float"}},
        {"name": "label", "type": "long"},
    ]
    rows = [{"logits": a.tolist(), "label": int(b)} for a, b in zip(x, y, strict=True)]
    with Path(f).open("wb") as out:
        need("fastavro").writer(out, {"type": "record", "name": "row", "fields": fields}, rows)


@saved_by("run.db", "SQLite")
def _(f, x, y):
    with contextlib.closing(sqlite3.connect(f)) as database:
        table(x, y).to_sql("run", database, index=False)


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def r(statement):
    def save(f, x, y):
        table(x.astype("f8"), y).to_csv("r.csv", index=False)
        code = (
            f'f <- "{f}"; d <- read.csv("r.csv"); logits <- unname(as.matrix(d[1:5])); {statement}'
        )
        subprocess.run([program("Rscript"), "-e", code], check=True)

    return save


case("frame.rds", "R object", r("saveRDS(d, f)"))
case("matrix.rds", "R object", r("saveRDS(logits, f, compress = FALSE)"), LABELS)
case("frame.RData", "R workspace", r("save(d, file = f)"))
case("two.RData", "R workspace", r("label <- d$label; save(logits, label, file = f)"))


def compressed(tool, compress):
    def save(f, x, y):
        program(tool)
        Path(f).write_bytes(compress(table(x, y).to_csv(index=False).encode()))

    return save


case("it's.csv.xz", "xz", compressed("xz", lzma.compress))
case("run.csv.bz2", "bzip2", compressed("bzip2", bz2.compress))
case("run.csv.lz4", "lz4", compressed("lz4", lambda data: pa.compress(data, "lz4", asbytes=True)))


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def follow(message):
    """Run the advice that ends a message, and return the one file that it writes."""
    advice = ADVICE.search(message)
    assert advice, message
    language, code = advice.groups()
    for placeholder, name in PLACEHOLDERS.items():
        code = code.replace(placeholder, name)
    before = files()
    if language == "Python":
        exec(code, {})
    else:
        subprocess.run(
            ["Rscript", "-e", code] if language == "R" else ["sh", "-c", code], check=True
        )
    after = files()
    assert before.items() <= after.items(), "the advice changed a file"
    (written,) = after.keys() - before.keys()
    return written


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", CASES)
def test_advice_gives_the_threshold(gpucal, data, name):
    cause, save, then = CASES[name]
    save(name.split(":")[0], *data)
    message = gpucal.fails(["calibrate", name, *then.split()]).stderr
    assert cause in message.replace(name.split(":")[0], "")
    written = follow(message)
    want = pytest.approx(threshold(*data), abs=1e-6)
    if written.suffix == ".json":
        # The advice has calibrated by itself, with the default score.
        np.save("x.npy", data[0])
        gpucal.ok("calibrate x.npy --labels labels.npy -o want.json")
        want = json.loads(Path("want.json").read_text())["levels"][0]["threshold"]
    else:
        gpucal.ok(["calibrate", written, *then.split(), "--score", "lac", "-o", "got.json"])
        written = Path("got.json")
    calibrator = json.loads(written.read_text())
    assert calibrator["rows"] == ROWS
    assert calibrator["levels"][0]["threshold"] == want


def test_advice_for_a_stream_leads_to_advice_for_the_file(gpucal, data):
    dump("run.pkl", argparse.Namespace(logits=data[0], labels=data[1]))
    Path("run.pkl.gz").write_bytes(gzip.compress(Path("run.pkl").read_bytes()))
    message = gpucal.fails("calibrate run.pkl.gz", "Namespace", "uncompressed file").stderr
    assert not ADVICE.search(message)
    assert ADVICE.search(gpucal.fails("calibrate run.pkl").stderr)
