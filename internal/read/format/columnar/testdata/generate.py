"""Write the fixtures beside this file with pyarrow. The Go tests hold the same formulas."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

HERE = Path(__file__).parent
ROWS = 70
INTEGERS = ["int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"]
FLOATS = ["float16", "float32", "float64"]


def number(i: int) -> int:
    return i * i % 101


def word(i: int) -> str:
    return ["cat", "", "a rather long name, é", "a rather long dog"][number(i) % 4]


def lists(width: int) -> list[list[int]]:
    return [[number(row * width + i) for i in range(width)] for row in range(ROWS)]


def every_type() -> pa.Table:
    """Return a column of each type that is read, among some that are not."""
    numbers = np.array([number(i) for i in range(ROWS)])
    words = [word(i) for i in range(ROWS)]
    fixed = pa.array(lists(3), pa.list_(pa.float32(), 3))
    columns: dict[str, Any] = {
        "no_time": pa.array(numbers, pa.timestamp("ms")),
        "no_map": pa.array([[("k", 1)]] * ROWS, pa.map_(pa.string(), pa.int8())),
        "no_nested": pa.array([[[1]]] * ROWS),
        "no_words": pa.array([["a"]] * ROWS),
        "no_records": pa.array([[{"a": 1}]] * ROWS),
        "no_matrix": pa.FixedShapeTensorArray.from_numpy_ndarray(np.zeros((ROWS, 2, 2), "f4")),
    }
    for name in INTEGERS + FLOATS:
        columns[name] = (numbers if name.startswith("u") else -numbers).astype(name)
    columns |= {
        "huge": numbers * (2**56 + 2**20),
        "bool": numbers % 2 == 1,
        "text": words,
        "large_text": pa.array(words, pa.large_string()),
        "category": pa.array(words).dictionary_encode(),
        "coded": pa.array(numbers).dictionary_encode(),
        "list": pa.array(lists(11), pa.list_(pa.float32())),
        "single": pa.array(lists(1), pa.list_(pa.float64())),
        "large": pa.array(lists(2), pa.large_list(pa.int16())),
        "fixed": fixed,
        "tensor": pa.ExtensionArray.from_storage(pa.fixed_shape_tensor(pa.float32(), [3]), fixed),
        "out": [{"n": number(i), "deep": {"list": row}} for i, row in enumerate(lists(3))],
        "__index_level_0__": numbers,
    }
    return pa.table(columns)


def faults() -> pa.Table:
    """Return columns that go wrong in row 41, or in the row that they name."""

    def spoil(value: object, row: int = 41) -> list[object]:
        return [value if i == row else good for i, good in enumerate(lists(3))]

    return pa.table(
        {
            "good": [number(i) for i in range(ROWS)],
            "null": [None if i == 41 else number(i) for i in range(ROWS)],
            "null_text": [None if i == 41 else word(i) for i in range(ROWS)],
            "null_struct": [None if i == 41 else {"n": number(i)} for i in range(ROWS)],
            "null_list": spoil(None),
            "null_item": spoil([1, None, 3]),
            "empty": spoil([]),
            "short": spoil([1, 2]),
            "long": spoil([1, 2, 3, 4, 5, 6]),
            "short_69": spoil([1], 69),
            "long_69": spoil([1, 2, 3, 4], 69),
            "null_0": spoil(None, 0),
            "empty_0": spoil([], 0),
        }
    )


def ragged() -> pa.Table:
    """Return columns of lists whose lengths differ, and some that go wrong in row 41."""

    def rows(value: Callable[[int], object]) -> list[Any]:
        return [[value(row + i) for i in range(number(row) % 5)] for row in range(ROWS)]

    def fixed(value: Callable[[int], object]) -> list[Any]:
        return [[value(row + i) for i in range(3)] for row in range(ROWS)]

    def spoil(good: list[Any], value: object) -> list[Any]:
        return [*good[:41], value, *good[42:]]

    def name(i: int) -> str:
        return ["cat", "", "a rather long émeu", 'a "b"\\\n'][number(i) % 4]

    integers, names = rows(lambda i: number(i) - 20), rows(name)
    quarters = rows(lambda i: number(i) / 4)
    category = pa.dictionary(pa.int8(), pa.string())
    return pa.table(
        {
            "good": [number(i) for i in range(ROWS)],
            "int64": integers,
            "int8": pa.array(integers, pa.large_list(pa.field("item", pa.int8(), nullable=False))),
            "out": [{"int64": row} for row in integers],
            "huge": pa.array(rows(lambda i: 2**64 - 1 - i), pa.list_(pa.uint64())),
            "float16": pa.array(quarters).cast(pa.list_(pa.float16())),
            "float64": quarters,
            "tenths": pa.array(rows(lambda i: number(i) / 10), pa.list_(pa.float32())),
            "bool": rows(lambda i: number(i) % 2 == 1),
            "text": names,
            "large_text": pa.array(names, pa.large_list(pa.large_string())),
            "view": pa.array(names, pa.list_(pa.string_view())),
            "category": pa.array(names, pa.list_(category)),
            "fixed": pa.array(fixed(lambda i: number(i) - 20), pa.list_(pa.int32(), 3)),
            "fixed_text": pa.array(fixed(name), pa.list_(pa.string(), 3)),
            "nothing": [[]] * ROWS,
            "bad_list": spoil(integers, None),
            "bad_struct": spoil([{"int64": row} for row in integers], None),
            "bad_item": spoil(integers, [1, None]),
            "bad_text": pa.array(spoil(names, [None]), pa.list_(category)),
            "bad_nothing": spoil([[]] * ROWS, [None]),
            "bad_float": spoil(quarters, [1.0, float("nan")]),
        }
    )


def write_parquet(name: str, table: pa.Table, **options: object) -> None:
    pq.write_table(table, HERE / f"{name}.parquet", **options)


def write_arrow(name: str, table: pa.Table, rows: int = ROWS, **options: object) -> None:
    new = pa.ipc.new_stream if name.endswith(".arrows") else pa.ipc.new_file
    with new(HERE / name, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table, max_chunksize=rows)


def write_parquet_files(table: pa.Table, few: pa.Table) -> None:
    tiny = {"data_page_size": 1, "write_batch_size": 8, "write_statistics": False}
    write_parquet("all_default", table)
    write_parquet(
        "all_plain_v2", table, use_dictionary=False, data_page_version="2.0", compression="zstd"
    )
    delta = dict.fromkeys([*INTEGERS, "huge", "large.list.element"], "DELTA_BINARY_PACKED")
    delta |= {"text": "DELTA_BYTE_ARRAY", "large_text": "DELTA_LENGTH_BYTE_ARRAY"}
    delta |= {"float16": "DELTA_BYTE_ARRAY"}
    write_parquet("all_delta", table, use_dictionary=False, column_encoding=delta, compression=None)
    split = [*INTEGERS, *FLOATS, "list.list.element"]
    write_parquet("all_split", table, use_dictionary=False, use_byte_stream_split=split)
    for codec in ["gzip", "brotli", "lz4", "zstd"]:
        write_parquet(f"few_{codec}", few, compression=codec)
    write_parquet("few_groups", few, row_group_size=25, compression=None)
    write_parquet("few_tiny", few, dictionary_pagesize_limit=64, compression=None, **tiny)
    write_parquet("few_tiny_v2", few, data_page_version="2.0", **tiny)
    write_parquet("few_checksums", few, compression=None, write_page_checksum=True)
    required = pa.schema([field.with_nullable(False) for field in few.schema])
    write_parquet("few_required", few.cast(required), use_compliant_nested_type=False)
    write_parquet("faults", faults(), compression=None)
    write_parquet("faults_tiny", faults(), row_group_size=42, **tiny)
    write_parquet("no_rows", few.slice(0, 0))


def write_arrow_files(table: pa.Table, few: pa.Table) -> None:
    words = [word(i) for i in range(ROWS)]
    union = pa.UnionArray.from_dense(
        pa.array([0] * ROWS, pa.int8()), pa.array([0] * ROWS, pa.int32()), [pa.array([1])]
    )
    table = table.add_column(0, "view", pa.array(words, pa.string_view()))
    table = table.add_column(0, "no_union", union).add_column(0, "no_nulls", pa.nulls(ROWS))
    write_arrow("all_plain.arrow", table)
    write_arrow("all_lz4.arrow", table, 37, compression="lz4")
    write_arrow("all_zstd.arrows", table, compression="zstd")
    write_arrow("few_legacy.arrows", few, 25, use_legacy_format=True)
    write_arrow("few_lz4.arrow", few, compression="lz4")
    write_arrow("few_zstd.arrows", few, compression="zstd")
    write_arrow("faults.arrow", faults(), 30)
    write_arrow("faults.arrows", faults(), compression="lz4")
    write_arrow("no_rows.arrows", few.slice(0, 0))
    # The second dictionary extends the first, and the third replaces it.
    batches = [pa.array(words[a:b]).dictionary_encode() for a, b in [(0, 2), (2, 2), (40, ROWS)]]
    batches[1] = pa.array(words[:40]).dictionary_encode()[2:]
    changing = pa.table({"category": pa.chunked_array(batches)})
    write_arrow("few_dictionaries.arrows", changing, emit_dictionary_deltas=True)


def write_ragged_files(table: pa.Table) -> None:
    bare = {"write_statistics": False, "store_schema": False}
    write_parquet("ragged_default", table)
    tiny = {"data_page_size": 1, "write_batch_size": 32, "dictionary_pagesize_limit": 64}
    write_parquet("ragged_tiny", table, use_compliant_nested_type=False, **tiny, **bare)
    encodings = {
        "int64": "DELTA_BINARY_PACKED",
        "float64": "BYTE_STREAM_SPLIT",
        "text": "DELTA_BYTE_ARRAY",
        "large_text": "DELTA_LENGTH_BYTE_ARRAY",
    }
    write_parquet(
        "ragged_v2",
        table,
        row_group_size=40,
        data_page_version="2.0",
        compression="zstd",
        use_dictionary=False,
        column_encoding={f"{name}.list.element": value for name, value in encodings.items()},
        **bare,
    )
    write_arrow("ragged_plain.arrow", table)
    write_arrow("ragged_zstd.arrows", table, 37, compression="zstd")
    # Row i is i copies of i, which adds up to several chunks of text.
    long = pa.table({"good": range(2000), "int64": [[i] * i for i in range(2000)]})
    write_parquet("long_lists", long, compression="zstd")
    write_arrow("long_lists.arrows", long, 2000, compression="zstd")


def main() -> None:
    table = every_type()
    few = table.select(["float32", "int8", "bool", "category", "list"])
    write_parquet_files(table, few)
    write_arrow_files(table, few)
    write_ragged_files(ragged())


if __name__ == "__main__":
    main()
