"""Records what a release does, in testdata/NAME, for the compatibility tests."""

import argparse
import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

import flags
from cases import commands
from inputs import write_inputs
from programs import HERE, PROGRAMS, go
from runs import run, saved_by


def record(tree: Path, destination: Path) -> None:
    """Write a record. The inputs of an earlier one are kept, since NumPy's draws may change."""
    if not (destination / "inputs").exists():
        write_inputs(destination / "inputs")
    binary = tree / "bin" / "gpucal"
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(destination / "inputs", Path(scratch) / "work")
        (folder / "saved").mkdir()
        runs = [_record_run(binary, case, line, folder) for case, line in commands()]
        results = {name: program(tree, folder) for name, program in PROGRAMS.items()}
        shutil.rmtree(destination / "saved", ignore_errors=True)
        shutil.copytree(folder / "saved", destination / "saved")

    (destination / "runs.jsonl").write_text("".join(_compact(each) + "\n" for each in runs))
    for name, result in (results | {"flags": flags.describe(binary)}).items():
        lines = [f"{_compact(key)}:{_compact(value)}" for key, value in result.items()]
        (destination / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (destination / "api.go").write_text(go(HERE / "_apigen", "run", ".", tree))


def _record_run(binary: Path, case: str, line: str, folder: Path) -> dict[str, Any]:
    saved = saved_by(line)
    earlier = (folder / saved).read_bytes() if saved and (folder / saved).exists() else None
    result, messages = run(binary, line, folder)
    if (result["status"] != 0) != (case == "failures"):
        raise SystemExit(f"gpucal {line}\nended with status {result['status']}: {messages}")
    if earlier and earlier != (folder / saved).read_bytes():
        raise SystemExit(f"gpucal {line}\ngave other bytes than the command that first wrote them")
    return {"case": case, "line": " ".join(line.split()), "result": result}


def _compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", help="the release's tag or short commit hash")
    parser.add_argument("tree", type=Path, help="its source, after make build library")
    arguments = parser.parse_args()
    record(arguments.tree.resolve(), HERE / "testdata" / arguments.name)
