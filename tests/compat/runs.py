"""Runs a command line, and reads what it printed and wrote as plain data."""

import csv
import json
import math
import shlex
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet


def saved_by(line: str) -> str | None:
    """Return the calibrator or part that a command line writes, if any."""
    words = shlex.split(line)
    output = words[words.index("-o") + 1] if "-o" in words else ""
    return output if output.startswith("saved/") else None


def run(binary: Path, line: str, folder: Path) -> tuple[dict[str, Any], str]:
    """Return a run's exit status, what it printed and what it wrote to out.*; and its stderr."""
    words = shlex.split(line)
    done = subprocess.run([binary, *words], cwd=folder, capture_output=True, text=True)
    result: dict[str, Any] = {"status": done.returncode}
    if done.returncode != 0:
        return result, done.stderr
    if "--json" in words:
        result["printed"] = json.loads(done.stdout)
    elif words[0] in ("predict", "p-values") and "-o" not in words:
        result["written"] = _columns([json.loads(row) for row in done.stdout.splitlines()])
    for path in folder.glob("out.*"):
        result["written"] = _read(path)
        path.unlink()
    return result, done.stderr


def _read(path: Path) -> dict[str, Any]:
    match path.suffix:
        case ".jsonl":
            return _columns([json.loads(row) for row in path.read_text().splitlines()])
        case ".csv":
            rows = csv.DictReader(path.read_text().splitlines())
            return _columns([{key: _cell(text) for key, text in row.items()} for row in rows])
        case ".parquet":
            return pyarrow.parquet.read_table(path).to_pydict()
        case ".npy":
            return _array(np.load(path))
        case ".npz":
            with np.load(path) as arrays:
                return {key: _array(array) for key, array in arrays.items()}
    raise ValueError(f"there is no reader for {path.name}")


def _columns(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {key: [row[key] for row in rows] for key in rows[0]}


def _array(array: np.ndarray) -> dict[str, Any]:
    values = array.astype(str) if array.dtype.kind == "S" else array
    return {"dtype": str(array.dtype), "values": values.tolist()}


def _cell(text: str) -> float | str:
    """Read a CSV's cell as a number if it is a finite one."""
    try:
        number = float(text)
    except ValueError:
        return text
    return number if math.isfinite(number) else text
