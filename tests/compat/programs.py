"""Runs the programs of this folder against a built tree: a release's, or this one."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent


def output_of(command: list[Any], folder: Path, **variables: str) -> str:
    """Return what a command prints, or raise an error with its messages."""
    env = os.environ | {"CGO_ENABLED": "0"} | variables
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout


def go(tree: Path, *words: Any) -> str:
    """Run the go command in a tree, whose module then supplies gpucal."""
    return output_of([os.environ.get("GO", "go"), *words], tree)


def python_names(tree: Path, folder: Path) -> Any:
    return _python("python_names.py", tree, folder)


def python_client(tree: Path, folder: Path) -> Any:
    return _python("python_client.py", tree, folder)


def go_client(tree: Path, folder: Path) -> Any:
    return json.loads(go(tree, "run", HERE / "_client" / "main.go", folder))


def _python(script: str, tree: Path, folder: Path) -> Any:
    command = [sys.executable, HERE / script]
    return json.loads(output_of(command, folder, PYTHONPATH=str(tree / "python")))


# Each takes a tree and a scratch copy of a record. Its result is kept as NAME.json.
PROGRAMS = {program.__name__: program for program in [python_names, python_client, go_client]}
