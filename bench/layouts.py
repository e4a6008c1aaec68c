"""The benchmark's logits in other file formats, written by the real libraries and cached."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench import data

Matrix = NDArray[np.float32]


def _columns(logits: Matrix) -> Any:
    import pyarrow as pa

    return pa.table({f"logit_{j}": column for j, column in enumerate(np.asfortranarray(logits).T)})


def _lists(logits: Matrix) -> Any:
    import pyarrow as pa

    offsets = np.arange(0, logits.size + 1, logits.shape[1], dtype=np.int32)
    return pa.table({"logits": pa.ListArray.from_arrays(offsets, logits.ravel())})


def _safetensors(logits: Matrix, path: Path) -> None:
    from safetensors.numpy import save_file

    save_file({"logits": logits}, path)


def _torch(logits: Matrix, path: Path, bfloat16: bool = False) -> None:
    import torch

    tensor = torch.from_numpy(logits)
    torch.save(tensor.bfloat16() if bfloat16 else tensor, path)


def _parquet(table: Any, path: Path) -> None:
    import pyarrow.parquet

    pyarrow.parquet.write_table(table, path)


def _csv(logits: Matrix, path: Path) -> None:
    import pyarrow.csv

    pyarrow.csv.write_csv(_columns(logits), path)


WRITERS: dict[str, Callable[[Matrix, Path], None]] = {
    "copy.npy": lambda logits, path: np.save(path, logits),
    "float16.npy": lambda logits, path: np.save(path, logits.astype(np.float16)),
    "fortran.npy": lambda logits, path: np.save(path, np.asfortranarray(logits)),
    "stored.npz": lambda logits, path: np.savez(path, logits=logits),
    "deflated.npz": lambda logits, path: np.savez_compressed(path, logits=logits),
    "logits.safetensors": _safetensors,
    "logits.pt": _torch,
    "bfloat16.pt": lambda logits, path: _torch(logits, path, bfloat16=True),
    "list.parquet": lambda logits, path: _parquet(_lists(logits), path),
    "columns.parquet": lambda logits, path: _parquet(_columns(logits), path),
    "logits.csv": _csv,
}


def layout(files: data.Dataset, name: str) -> Path:
    """Return the logits of `files` in the layout `name`, a key of WRITERS."""
    path = files.logits.with_name(name)
    if not path.exists():
        partial = path.with_name(f"partial-{name}")
        WRITERS[name](np.load(files.logits), partial)
        partial.replace(path)
    return path
