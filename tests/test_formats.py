"""Every layout of the same numbers gives the same calibrator, byte for byte."""

import gzip
import json
import pickle
import resource
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
import safetensors.numpy


def table(x, y):
    return pd.DataFrame(x, columns=[f"logit_{j}" for j in range(x.shape[1])]).assign(label=y)


def lists(x, y, kind):
    return pa.table({"label": y, "logits": pa.array(list(x), kind)})


def torch_save(make):
    def save(x, y):
        torch = pytest.importorskip("torch")
        torch.save(make(torch.from_numpy(x), torch.from_numpy(y)), "d.pt")

    return save


def part_files(x, y):
    Path("parts").mkdir()
    Path("parts/_SUCCESS").touch()
    pq.write_table(lists(x[:0], y[:0], pa.list_(pa.float32())), "parts/empty.parquet")
    for i in range(12):  # part-10 must follow part-9
        table(x, y)[50 * i : 50 * i + 50].to_parquet(f"parts/part-{i}.parquet", index=False)


def mixed_shards(x, y):
    np.savez("a.npz", x=x[:1], y=y[:1])
    table(x, y)[1:300].iloc[:, ::-1].to_csv("b.csv", index=False)
    table(x, y)[:0].to_parquet("c.parquet")
    np.savez("d.npz", x=x[300:].astype("f8"), y=y[300:].astype("u1"))


def ipc_stream(x, y):
    data = lists(x, y, pa.list_(pa.float32()))
    with pa.ipc.new_stream("d.arrows", data.schema) as writer:
        writer.write_table(data, max_chunksize=100)


def pickled(make, protocol):
    return lambda x, y: Path("d.bin").write_bytes(pickle.dumps(make(x, y), protocol))


def batches(x, y):
    return [{"logits": x[i : i + 64], "labels": y[i : i + 64]} for i in range(0, len(x), 64)]


SEPARATE = "d.npy --labels y.npy"
LAYOUTS = {
    "big-endian": (lambda x, y: np.save("d.npy", x.astype(">f8")), SEPARATE),
    "fortran": (lambda x, y: np.save("d.npy", np.asfortranarray(x)), SEPARATE),
    "unit axes": (lambda x, y: np.save("d.npy", x[None, :, None, :, None]), SEPARATE),
    "label row": (lambda x, y: np.save("d.npy", y[None] * 1.0), "x.npy --labels d.npy"),
    "label column": (lambda x, y: np.save("d.npy", y[:, None]), "x.npy --labels d.npy"),
    "one-hot": (lambda x, y: np.savez("d", a=x, b=np.eye(7)[y]), "d.npz --labels :b"),
    "one array": (lambda x, y: np.save("d.npy", np.c_[y, x]), "d.npy:2-8 --labels :1"),
    "npz": (lambda x, y: np.savez("d", logits=x, labels=y), "d.npz"),
    "deflated": (lambda x, y: np.savez_compressed("d", x, y, x), "d.npz:arr_2"),
    "safetensors": (lambda x, y: safetensors.numpy.save_file({"x": x, "y": y}, "d"), "d"),
    "pt dict": (torch_save(lambda x, y: {"out": {"x": x}, "y": y, "epoch": 3}), "d.pt"),
    "pt strided": (torch_save(lambda x, y: (x.T.contiguous().T, y.repeat(2)[600:])), "d.pt"),
    "pt batches": (torch_save(batches), "d.pt"),
    "pickled tuple": (pickled(lambda x, y: (x, y), 2), "d.bin"),
    "pickled lists": (pickled(lambda x, y: {"x": x.tolist(), "y": list(y)}, 3), "d.bin"),
    "pickled examples": (pickled(lambda x, y: list(zip(x, y, strict=True)), 4), "d.bin"),
    "pickled batches": (pickled(batches, 5), "d.bin"),
    "dict in npy": (lambda x, y: np.save("d.npy", {"logits": x, "labels": y}), "d.npy"),
    "json document": (
        lambda x, y: Path("d.json").write_text(json.dumps({"z": x.tolist(), "y": y.tolist()})),
        "d.json",
    ),
    "parquet columns": (lambda x, y: table(x, y).to_parquet("d.parquet"), "d.parquet"),
    "parquet list": (
        lambda x, y: pq.write_table(lists(x, y, pa.list_(pa.float64())), "d.parquet", 77),
        "d.parquet",
    ),
    "feather": (
        lambda x, y: pa.feather.write_feather(lists(x, y, pa.list_(pa.float32(), 7)), "d.arrow"),
        "d.arrow:logits --labels :label",
    ),
    "ipc stream": (ipc_stream, "d.arrows"),
    "part files": (part_files, "parts"),
    "glob": (part_files, "parts/part-*:logit_* --labels parts/part-*:label"),
    "mixed shards": (mixed_shards, "a.npz b.csv c.parquet d.npz"),
    "csv": (lambda x, y: table(x, y).to_csv("d.csv"), "d.csv"),
    "csv gzip": (lambda x, y: table(x, y).to_csv("d.csv.gz"), "d.csv.gz:2-8 --labels :9"),
    "csv bare": (lambda x, y: np.savetxt("d.txt", np.c_[y, x]), "d.txt"),
    "csv excel": (
        lambda x, y: table(x, y).to_csv("d.csv", sep=";", decimal=",", encoding="utf-16"),
        "d.csv",
    ),
    "csv by name": (
        lambda x, y: table(x, y * 1.0).iloc[:, [3, 7, 0, 6, 5, 1, 2, 4]].to_csv("d.tsv", sep="\t"),
        "d.tsv --labels :label",
    ),
    "csv labels": (lambda x, y: pd.Series(y, name="y").to_csv("d.csv"), "x.npy --labels d.csv"),
    "csv one-hot": (
        lambda x, y: pd.get_dummies(y, prefix="is").to_csv("d.csv"),
        "x.npy --labels d.csv",
    ),
    "json lines": (
        lambda x, y: Path("d.jsonl").write_text(
            "".join(
                json.dumps({"y": int(b), "z": a.tolist()}) + "\n" for a, b in zip(x, y, strict=True)
            )
        ),
        "d.jsonl",
    ),
}


@pytest.fixture
def want(gpucal, sample):
    gpucal.ok("calibrate x.npy --labels y.npy -o want.json --scores-out want.npy")
    return Path("want.json").read_text(), Path("want.npy").read_bytes()


def calibrated(gpucal, inputs, **options):
    done = gpucal.ok(f"calibrate {inputs} -o got.json --scores-out got.npy", **options)
    assert done.stderr == ""
    return Path("got.json").read_text(), Path("got.npy").read_bytes()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(gpucal, sample, want, layout):
    save, inputs = LAYOUTS[layout]
    save(*sample)
    assert calibrated(gpucal, inputs) == want
    assert calibrated(gpucal, inputs + " --threads 3 --batch-rows 11") == want


@pytest.mark.parametrize(
    ("layout", "name", "labels"),
    [
        ("csv", "d.csv", ""),
        ("csv gzip", "d.csv.gz", ""),
        ("json lines", "d.jsonl", "--labels :y"),
        ("ipc stream", "d.arrows", ""),
        ("big-endian", "d.npy", "--labels y.npy"),
    ],
)
def test_standard_input(gpucal, sample, want, layout, name, labels):
    LAYOUTS[layout][0](*sample)
    piped = Path(name).read_bytes().decode("latin-1")
    assert calibrated(gpucal, f"- {labels}", input=piped, encoding="latin-1") == want


def test_thousands_of_shards_with_few_files_open(gpucal, sample):
    x, y = np.tile(sample[0], (5, 1)), np.tile(sample[1], 5)
    np.savez("whole", x=x, y=y)
    for i in range(3000):
        np.savez(f"s{i}", x=x[i : i + 1], y=y[i : i + 1])
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32))}
    assert calibrated(gpucal, "s*.npz", **limit) == calibrated(gpucal, "whole.npz")


def test_one_column_is_a_binary_problem(gpucal):
    rng = np.random.default_rng(1)
    z = rng.normal(0, 2, 500).astype("f4")
    p = 1 / (1 + np.exp(-z))
    y = rng.random(500) < p
    np.savez("both", p=np.c_[1 - p, p], z=np.c_[0 * z, z], y=y.astype(int))
    pd.DataFrame({"p": p, "spam": y}).to_csv("p.csv", index=False)
    np.savez("z", z=z, y=y)
    assert calibrated(gpucal, "p.csv") == calibrated(gpucal, "both.npz:p")
    assert calibrated(gpucal, "z.npz --input logits") == calibrated(gpucal, "both.npz:z")
    assert (
        gpucal.ok("predict got.json z.npz").stdout
        == gpucal.ok("predict got.json both.npz:z").stdout
    )
    gpucal.fails("predict got.json p.csv", "looks like probabilities")
    gpucal.fails("calibrate z.npz", "negative probability", "--input logits")


def test_ambiguous_files_list_their_candidates(gpucal, sample):
    x, y = sample
    np.savez("d", logits=x, features=x, y=y)
    gpucal.fails("calibrate d.npz", '"logits" (float32 (600, 7))', '"features"', "d.npz:logits")
    gpucal.fails("calibrate d.npz:logit", 'nothing named "logit"', '"logits"')
    table(x, y).assign(id=range(600)).to_csv("d.csv", index=False)
    assert calibrated(gpucal, "d.csv")[0] == calibrated(gpucal, "x.npy --labels y.npy")[0]
    gpucal.fails("calibrate d.csv --labels label", "write :label")
    gpucal.fails("calibrate d.csv:1-12", "numbered 1 to 9")
    table(x, y).assign(loss=0.5).to_csv("d.csv", index=False)
    gpucal.fails("calibrate d.csv", '"loss"', "d.csv:1-7")
    np.savez("d", logits=x, y_pred=x.argmax(axis=1))
    gpucal.fails("calibrate d.npz", 'only "y_pred" (', "but by name none is", "--labels :y_pred")
    gpucal.fails("calibrate x.npy", "no labels were found", "--labels")


def test_three_axes_give_both_shapes(gpucal, sample):
    np.save("x.npy", np.stack([sample[0]] * 3))
    gpucal.fails("calibrate x.npy --labels y.npy", "(3, 600, 7)", "(600,)")


def test_shards_of_another_kind(gpucal, sample):
    np.save("p.npy", np.full((600, 7), 1 / 7))
    labels = "--labels y.npy " * 4
    gpucal.fails(f"calibrate x.npy x.npy x.npy p.npy {labels}", "p.npy: row 0", "x.npy looks like")


def test_other_formats_get_a_line_of_python(gpucal, sample, want):
    Path("d.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))
    gpucal.fails("calibrate d.h5", "HDF5", 'h5py.File("d.h5")')
    table(*sample).to_pickle("d.pkl")
    exec(gpucal.fails("calibrate d.pkl", "pickle").stderr.split("in Python: ")[1])
    assert calibrated(gpucal, "out.parquet") == want


def test_a_truncated_gzip_is_not_a_shorter_file(gpucal, sample):
    data = gzip.compress(table(*sample).to_csv().encode())
    for size in (len(data) // 2, len(data) - 3):
        Path("d.csv.gz").write_bytes(data[:size])
        gpucal.fails("calibrate d.csv.gz", "d.csv.gz", "truncated")


@pytest.mark.parametrize("layout", ["npz", "pt dict"])
def test_a_damaged_archive_leaves_no_calibrator(gpucal, sample, layout):
    save, name = LAYOUTS[layout]
    save(*sample)
    data = Path(name).read_bytes()
    flipped = bytearray(data)
    flipped[data.index(sample[0][300].tobytes())] ^= 1
    for damaged, cause in [(flipped, "checksum"), (data + b"\0", "follow"), (data * 2, "before")]:
        Path(name).write_bytes(damaged)
        gpucal.fails(f"calibrate {name} -o got.json", name, cause)
        assert not Path("got.json").exists()


@pytest.mark.parametrize(
    "flags",
    ["", "--by class", "--smooth", "--score auto", "--temperature auto", "--vector-scaling"],
)
def test_a_column_for_each_class_gives_the_same_sets(gpucal, flags):
    """Past the rows that detection reads, such columns reach the back end untransposed."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30_000, 5)).astype("f4")
    y = (x + rng.gumbel(size=x.shape)).argmax(1)
    np.save("x.npy", x)
    np.save("y.npy", y)
    columns = table(x, y).drop(columns="label")
    columns[:20_001].to_parquet("a.parquet", row_group_size=7001, index=False)
    columns[20_001:].to_parquet("b.parquet", index=False)
    results = []
    for outputs in ["x.npy", "a.parquet b.parquet"]:
        gpucal.ok(f"calibrate {outputs} --labels y.npy {flags} -o c.json")
        gpucal.ok(f"predict c.json {outputs} -o s.npz")
        results.append([Path(name).read_bytes() for name in ["c.json", "s.npz"]])
    assert results[0] == results[1]
