"""Seeded logits and labels of a calibrated classifier, of any shape, cached as `.npy` files.

Each row is Gaussian noise in which one random class is raised to a random log-odds against the
rest, and its label is drawn from the softmax of the row as stored. So top-1 accuracy is near 0.8 at
any large number of classes, most rows are easy, and a few need sets of hundreds of classes.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np
from numpy.typing import NDArray

Precision = Literal["float32", "float16"]
Chunk = tuple[NDArray[np.floating], NDArray[np.int64]]

CACHE = Path("build/bench")

# Part of each cache key: raise it with any change to the values generated.
_VERSION = 1
_NOISE_SD = 2.0
_LOG_ODDS_MEAN = 2.2
_LOG_ODDS_SD = 2.0
_CHUNK_VALUES = 1 << 18


@dataclass(frozen=True)
class Dataset:
    """The paths of a rows x classes matrix of logits and of its int64 labels."""

    logits: Path
    labels: Path


def dataset(
    rows: int, classes: int, *, dtype: Precision = "float32", seed: int = 0, cache: Path = CACHE
) -> Dataset:
    """Return the files for these parameters, generating them unless `cache` holds them.

    Memory does not grow with `rows`, and a file appears under its name only once it is whole.
    """
    if rows < 1 or classes < 2:
        raise ValueError(f"need at least 1 row and 2 classes, not {rows} x {classes}")
    directory = cache / f"{rows}x{classes}-{dtype}-seed{seed}-v{_VERSION}"
    files = Dataset(directory / "logits.npy", directory / "labels.npy")
    if files.logits.exists() and files.labels.exists():
        return files

    directory.mkdir(parents=True, exist_ok=True)
    with (
        _create_npy(files.logits, (rows, classes), dtype) as logits_file,
        _create_npy(files.labels, (rows,), "int64") as labels_file,
    ):
        for logits, labels in chunks(rows, classes, dtype=dtype, seed=seed):
            logits_file.write(logits.data)
            labels_file.write(labels.data)
    return files


def images(shape: tuple[int, int, int, int], cache: Path = CACHE) -> Dataset:
    """Return channels-first logits of a shape, and uint8 masks whose top rows are 255."""
    count, classes, height, width = shape
    directory = cache / f"{'x'.join(map(str, shape))}-v{_VERSION}"
    files = Dataset(directory / "logits.npy", directory / "masks.npy")
    if files.logits.exists() and files.labels.exists():
        return files
    directory.mkdir(parents=True, exist_ok=True)
    with (
        _create_npy(files.logits, shape, "float32") as logits_file,
        _create_npy(files.labels, (count, height, width), "uint8") as masks_file,
    ):
        for image in range(count):
            logits, labels = zip(*chunks(height * width, classes, seed=image), strict=True)
            logits_file.write(np.concatenate([chunk.T for chunk in logits], axis=1).tobytes())
            mask = np.concatenate(labels).astype(np.uint8)
            mask[: image % 32 * width] = 255
            masks_file.write(mask.data)
    return files


def chunks(
    rows: int, classes: int, *, dtype: Precision = "float32", seed: int = 0
) -> Iterator[Chunk]:
    """Yield the logits and labels of `dataset`, a cache-sized run of rows at a time."""
    rng = np.random.default_rng(seed)
    chunk_rows = max(1, _CHUNK_VALUES // classes)
    for start in range(0, rows, chunk_rows):
        logits = _draw_logits(min(chunk_rows, rows - start), classes, rng).astype(dtype, copy=False)
        yield logits, _draw_labels(logits, rng)


def _draw_logits(rows: int, classes: int, rng: np.random.Generator) -> NDArray[np.float32]:
    logits = rng.standard_normal((rows, classes), dtype=np.float32)
    logits *= _NOISE_SD
    favourite = np.arange(rows), rng.integers(classes, size=rows)
    logits[favourite] = -np.inf
    rest = np.log(np.exp(logits).sum(axis=1))
    logits[favourite] = rest + rng.normal(_LOG_ODDS_MEAN, _LOG_ODDS_SD, rows)
    return logits


def _draw_labels(logits: NDArray[np.floating], rng: np.random.Generator) -> NDArray[np.int64]:
    # These logits stay far below 88, where float32 exp overflows, so they need no shift.
    mass = np.exp(logits, dtype=np.float32)
    # A float32 sum misplaces at most 2^-24 of the mass a class, and is four times as fast.
    mass.cumsum(axis=1, out=mass)
    cut = rng.random((len(mass), 1), dtype=np.float32) * mass[:, -1:]
    return np.asarray((mass >= cut).argmax(axis=1), np.int64)


@contextmanager
def _create_npy(path: Path, shape: tuple[int, ...], dtype: str) -> Iterator[BinaryIO]:
    """Open a `.npy` file just past its header; it takes the name `path` if the block succeeds."""
    partial = path.with_suffix(f".{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            yield file
            # Write-back would otherwise compete with the benchmark that follows.
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
