"""Write the fixtures beside this file with pyarrow. The Go tests hold the same formulas."""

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


def main() -> None:
    table = every_type()
    few = table.select(["float32", "int8", "bool", "category", "list"])
    write_parquet_files(table, few)
    write_arrow_files(table, few)


if __name__ == "__main__":
    main()
