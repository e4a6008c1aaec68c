"""Folders that are tables, and what Parquet and Arrow files say about their own columns."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from pyarrow import feather

ROWS, CLASSES = 600, 4
VECTOR = pa.struct(
    [
        pa.field("type", pa.int8(), nullable=False),
        ("size", pa.int32()),
        ("indices", pa.list_(pa.field("element", pa.int32(), nullable=False))),
        ("values", pa.list_(pa.field("element", pa.float64(), nullable=False))),
    ]
)

rng = np.random.default_rng(1)
P = rng.dirichlet(np.full(CLASSES, 0.5), ROWS)
P[P < 0.05] = 0
P /= P.sum(axis=1, keepdims=True)
Y = np.array([rng.choice(CLASSES, p=row) for row in P])
COLUMNS = {f"p{i}": P[:, i] for i in range(CLASSES)}
TABLE = pa.table({**COLUMNS, "label": Y})


def check(gpucal, line: str, **options: Any) -> None:
    """The threshold is the order statistic that sorting gives, over exactly the rows of TABLE."""
    got = gpucal.json(f"calibrate {line} --score lac --alpha 0.1 -o c.json", **options)
    want = np.sort(1 - P[np.arange(ROWS), Y])[int(np.ceil((ROWS + 1) * 0.9)) - 1]
    assert got["rows"] == ROWS
    assert got["levels"][0]["threshold"] == pytest.approx(want, abs=1e-6)


def stream(table: pa.Table, **options: Any) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def write(table: pa.Table, path: str | Path) -> None:
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        pq.write_table(table, path, row_group_size=250, data_page_size=512, write_batch_size=50)
    elif path.suffix == ".feather":
        feather.write_feather(table, path, chunksize=250)
    elif path.suffix == ".jsonl":
        path.write_text("".join(json.dumps(row) + "\n" for row in table.to_pylist()))
    else:
        path.write_bytes(stream(table))


def partition(table: pa.Table, keys: list[str], kind: str = "parquet") -> None:
    ds.write_dataset(table, "t", format=kind, partitioning=keys, partitioning_flavor="hive")


@pytest.mark.parametrize("kind", ["parquet", "arrow", "csv"])
def test_partition_keys_are_columns(gpucal, kind: str) -> None:
    sites = np.array(["a/b c", "Zürich=1%", "7"])[np.arange(ROWS) % 3]
    partition(TABLE.append_column("site", pa.array(sites)), ["site", "label"], kind)
    files = " ".join(map(str, Path("t").glob("*/*/*")))
    for spec in ["t", "t/", "t/*", f"t/*/*/*.{kind}", files]:
        check(gpucal, f"{spec} --labels :label")
    check(gpucal, "t")
    gpucal.ok("calibrate t --labels :label --groups :site -o g.json")
    stored = json.dumps(json.loads(Path("g.json").read_text()), ensure_ascii=False)
    assert all(f'"{site}"' in stored for site in set(sites))


@pytest.mark.parametrize("suffix", ["jsonl", "arrows"])
def test_keys_of_files_whose_rows_are_unknown(gpucal, suffix: str) -> None:
    for label in range(CLASSES):
        write(pa.table(COLUMNS).filter(label == Y), f"t/label={label}.0/part.{suffix}")
    check(gpucal, "t")
    np.save("x.npy", P[np.argsort(Y, kind="stable")])
    check(gpucal, "x.npy --labels t:label")


def test_a_key_beside_stored_columns(gpucal) -> None:
    table = pa.table(
        {"key": np.arange(ROWS) // 200, "a": 3 * P[:, 0], "b": 3 * P[:, 1], "label": Y % 3}
    )
    partition(table, ["key"])
    write(table, "whole.parquet")
    for columns in ["key,a,b", "b,key,a"]:
        line = f"calibrate {{}}:{columns} --input logits --score lac -o c.json"
        assert (
            gpucal.json(line.format("t"))["levels"]
            == gpucal.json(line.format("whole.parquet"))["levels"]
        )


def test_a_key_is_not_a_class(gpucal) -> None:
    table = pa.table(
        {**dict(zip("abcd", P.T, strict=True)), "label": Y, "year": 2020 + np.arange(ROWS) % 2}
    )
    partition(table, ["year"])
    check(gpucal, "t")
    assert "year" not in gpucal.ok("calibrate t -o c.json").stderr


def test_a_null_key_matters_only_if_picked(gpucal) -> None:
    partition(TABLE.append_column("site", pa.array([None, 1] * (ROWS // 2))), ["site"])
    check(gpucal, "t --labels :label")
    gpucal.fails(
        "calibrate t --labels :label --groups :site", "__HIVE_DEFAULT_PARTITION__", '"site" is null'
    )


def save_dataset(folder: str) -> None:
    """The layout of Dataset.save_to_disk, after a map that left a cache file."""
    names = [f"data-0000{i}-of-00002.arrow" for i in range(2)]
    for i, name in enumerate(names):
        write(TABLE.slice(300 * i, 300), f"{folder}/{name}")
    write(TABLE, f"{folder}/cache-2e14.arrow")
    Path(folder, "state.json").write_text(
        json.dumps({"_data_files": [{"filename": name} for name in names]})
    )
    Path(folder, "dataset_info.json").write_text("{}")


def test_hugging_face_folders(gpucal) -> None:
    save_dataset("d/train")
    save_dataset("d/test")
    Path("d/dataset_dict.json").write_text('{"splits": ["train", "test"]}')
    gpucal.fails("calibrate d", "DatasetDict", "d/train, d/test")
    gpucal.fails("calibrate d/test/*.arrow", "cache-2e14.arrow", "give the folder, d/test")
    check(gpucal, "d/test")
    check(gpucal, "d/test/data-*.arrow")
    Path("d/test/data-00001-of-00002.arrow").unlink()
    gpucal.fails("calibrate d/test", "data-00001-of-00002.arrow, which is missing")


@pytest.mark.parametrize("name", ["h.parquet", "h.arrows"])
def test_class_labels_name_the_classes(gpucal, name: str) -> None:
    names = ["cat", "dog", "émeu", "fox"]
    info = {"info": {"features": {"label": {"names": names, "_type": "ClassLabel"}}}}
    write(TABLE.replace_schema_metadata({"huggingface": json.dumps(info)}), name)
    check(gpucal, name)
    assert names in json.loads(Path("c.json").read_text(encoding="utf-8")).values()


def commit(version: int, *actions: dict[str, Any]) -> None:
    Path("t/_delta_log").mkdir(parents=True, exist_ok=True)
    Path(f"t/_delta_log/{version:020}.json").write_text("\n".join(map(json.dumps, actions)))


def save_delta() -> None:
    """A table that is partitioned by label, and whose first version was overwritten."""
    write(pa.table(COLUMNS), "t/label=0/old.parquet")
    commit(
        0,
        {"protocol": {"minReaderVersion": 1, "minWriterVersion": 2}},
        {"metaData": {"partitionColumns": ["label"], "configuration": {}}},
        {"add": {"path": "label=0/old.parquet", "partitionValues": {"label": "0"}}},
    )
    adds = []
    for label in range(CLASSES):
        write(pa.table(COLUMNS).filter(label == Y), f"t/label={label}/new part.parquet")
        adds.append(
            {
                "add": {
                    "path": f"label={label}/new%20part.parquet",
                    "partitionValues": {"label": str(label)},
                }
            }
        )
    commit(1, *adds, {"remove": {"path": "label=0/old.parquet"}})


def test_delta_follows_its_log(gpucal) -> None:
    save_delta()
    for spec in ["t", "t/label=*", "t/*/new*"]:
        check(gpucal, spec)
    gpucal.fails("calibrate t/*/*.parquet", "old.parquet", "Delta table", "give the folder")
    gpucal.fails(["calibrate", *Path("t").glob("*/*.parquet")], "old.parquet", "Delta table")
    Path(f"t/_delta_log/{0:020}.json").unlink()
    gpucal.fails("calibrate t", "Delta table", "commit 0")


@pytest.mark.parametrize(
    ("action", "why"),
    [
        (
            {"add": {"path": "label=0/old.parquet", "deletionVector": {"cardinality": 1}}},
            "deleted rows",
        ),
        ({"add": {"path": "s3://bucket/part.parquet"}}, "outside its folder"),
        ({"metaData": {"configuration": {"delta.columnMapping.mode": "name"}}}, "column names"),
        (
            {"protocol": {"minReaderVersion": 3, "readerFeatures": ["catalogManaged"]}},
            "catalogManaged",
        ),
    ],
)
def test_delta_that_is_more_than_its_files(gpucal, action: dict[str, Any], why: str) -> None:
    save_delta()
    commit(2, action)
    gpucal.fails("calibrate t", "Delta table", why)


@pytest.mark.parametrize(
    ("marker", "name"), [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/x", "Hudi")]
)
def test_other_versioned_tables_are_named(gpucal, marker: str, name: str) -> None:
    write(TABLE, "lake/t/data/a.parquet")
    Path("lake/t", marker).parent.mkdir()
    Path("lake/t", marker).write_text("{}")
    for spec in ["lake", "lake/t", "lake/t/data", "lake/t/data/*.parquet"]:
        gpucal.fails(f"calibrate {spec}", f"{name} table")
    check(gpucal, "lake/t/data/a.parquet")


def vectors(sparse_every: int) -> list[Any]:
    def vector(i: int, row: Any) -> dict[str, Any]:
        if i % sparse_every != sparse_every // 2:
            return {"type": 1, "values": row}
        return {"type": 0, "size": CLASSES, "indices": np.flatnonzero(row), "values": row[row > 0]}

    return [vector(i, row) for i, row in enumerate(P)]


@pytest.mark.parametrize("name", ["v.parquet", "v.feather", "v.arrows"])
@pytest.mark.parametrize("sparse_every", [1, 3, 10 * ROWS])
def test_spark_vectors(gpucal, name: str, sparse_every: int) -> None:
    rows = vectors(sparse_every)
    write(pa.table({"probability": pa.array(rows, VECTOR), "label": Y.astype(float)}), name)
    for selector in ["", ":probability", ":probability.values"]:
        check(gpucal, name + selector)
    gpucal.fails(f"calibrate {name} --labels :probability.type", "nothing named")
    for bad, why in [
        (None, "null"),
        ({"type": 1, "values": [1.0]}, "length 1"),
        ({"type": 0, "size": 5, "indices": [0], "values": [1.0]}, "length 5"),
        ({"type": 0, "size": 4, "indices": [4], "values": [1.0]}, "index 4"),
    ]:
        rows[333] = bad
        write(pa.table({"probability": pa.array(rows, VECTOR), "label": Y}), name)
        gpucal.fails(f"calibrate {name}", "row 333", why)


@pytest.mark.parametrize("name", ["i.parquet", "i.feather"])
def test_a_named_pandas_index_is_not_a_class(gpucal, name: str) -> None:
    frame = pd.DataFrame(P, columns=list("abcd")).assign(
        label=Y, time=P[:, 0] + 1, run=np.arange(ROWS) % 4
    )
    write(pa.Table.from_pandas(frame.set_index(["time", "run"])), name)
    check(gpucal, name)


def test_appended_streams(gpucal) -> None:
    whole = b"".join(stream(TABLE.slice(at, 200)) for at in range(0, ROWS, 200))
    Path("a.arrows").write_bytes(whole)
    check(gpucal, "a.arrows")
    check(gpucal, "-", input=whole.decode("latin-1"), encoding="latin-1")
    for tail, why in [
        (b"x", "trailing"),
        (bytes(8), "trailing"),
        (stream(pa.table(COLUMNS)), "other columns"),
    ]:
        Path("a.arrows").write_bytes(whole + tail)
        gpucal.fails("calibrate a.arrows", why)
        np.save("x.npy", P)
        gpucal.fails("calibrate x.npy --labels a.arrows:label", why)


@pytest.mark.parametrize("name", ["j.parquet", "j.feather"])
def test_joined_files_are_refused(gpucal, name: str) -> None:
    write(TABLE, name)
    one = Path(name).read_bytes()
    for tail, why in [(one, "joined end to end"), (b"\n", "bytes were added")]:
        Path(name).write_bytes(one + tail)
        gpucal.fails(f"calibrate {name}", why)
    if name == "j.feather":
        check(gpucal, "-", input=one.decode("latin-1"), encoding="latin-1")
        gpucal.fails(
            "calibrate -", "trailing", input=(one + one).decode("latin-1"), encoding="latin-1"
        )


@pytest.mark.parametrize("version", [pa.ipc.MetadataVersion.V4, pa.ipc.MetadataVersion.V5])
def test_unions_do_not_stop_other_columns(gpucal, version: Any) -> None:
    kinds, child = pa.array(np.zeros(ROWS, np.int8)), [pa.array(P[:, 0])]
    table = TABLE.add_column(0, "u", pa.UnionArray.from_sparse(kinds, child))
    table = table.add_column(
        3, "v", pa.UnionArray.from_dense(kinds, pa.array(range(ROWS), pa.int32()), child)
    )
    Path("u.arrows").write_bytes(stream(table, metadata_version=version))
    check(gpucal, "u.arrows")


@pytest.mark.parametrize("layout", ["columns", "list", "vector"])
@pytest.mark.parametrize("dictionary", [False, True])
@pytest.mark.parametrize("pages", ["1.0", "2.0"])
def test_page_checksums(gpucal, layout: str, dictionary: bool, pages: str) -> None:
    outputs = {
        "columns": COLUMNS,
        "list": {"p": list(P)},
        "vector": {"p": pa.array(vectors(3), VECTOR)},
    }[layout]
    options = {"use_dictionary": dictionary, "data_page_version": pages, "write_statistics": False}
    pq.write_table(
        pa.table({**outputs, "label": Y}),
        "c.parquet",
        compression=None,
        write_page_checksum=True,
        **options,
    )
    check(gpucal, "c.parquet")
    data = bytearray(Path("c.parquet").read_bytes())
    data[data.index(P[(P > 0) & (P < 1)][-1].tobytes())] ^= 1
    Path("c.parquet").write_bytes(data)
    gpucal.fails("calibrate c.parquet", "checksum")
