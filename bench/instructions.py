"""Count the PTX instructions that the kernels execute for each logit, on the emulator.

The counts are exact. They are not timings, and ptxas does not turn PTX into machine instructions
one for one.
"""

import argparse
import hashlib
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bench.data import Precision, dataset

ROWS, CLASSES = 1024, 1000
WARP = 32
BINARY = Path("bin/gpucal-cuda")
SCORING = ("score_",)
PREDICTING = ("predict_", "set_ends", "gather_sets")


@dataclass(frozen=True)
class Count:
    """Instructions for each logit."""

    executed: float  # summed over the threads
    issued: float  # the fewest that the warps can issue, times the 32 lanes of each


@dataclass(frozen=True)
class Case:
    """A job to count."""

    name: str
    predicts: bool
    score: str
    dtype: Precision


CASES = [
    Case("Score APS, float32", False, "aps", "float32"),
    Case("Score APS, float16", False, "aps", "float16"),
    Case("Predict LAC, float32", True, "lac", "float32"),
    Case("Predict APS, float32", True, "aps", "float32"),
]


def build(ptx: Path | None) -> Path:
    """Build the command and an emulator that runs `ptx`, and return the emulator's folder."""
    folder, variables = Path("build/emulator-ptx"), []
    if ptx is not None:
        text = ptx.read_bytes()
        folder = Path(f"{folder}-{hashlib.sha256(text).hexdigest()[:12]}")
        copy = folder / "kernels.ptx"
        if not copy.exists():
            folder.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(text)
        variables = [f"EMU_PTX={copy}", f"EMU_PTX_FOLDER={folder}"]
    subprocess.run(["make", "-s", "cuda", f"{folder}/libcuda.so.1", *variables], check=True)
    return folder


def read_log(log: str, kernels: tuple[str, ...], logits: int) -> Count:
    """Add up every launch of each kernel whose name starts with one of `kernels`.

    Each row is in exactly one batch. There are several even when `--batch-rows` allows one, since
    the rows that were read to detect the kind of input go first.
    """
    pattern = r"^executed kernel=(\w+) instructions=(\d+) warp_instructions=(\d+)$"
    launches = [
        (int(executed), int(issued))
        for name, executed, issued in re.findall(pattern, log, re.MULTILINE)
        if name.startswith(kernels)
    ]
    if not launches:
        raise ValueError(f"the emulator's log counts no launch of {kernels[0]}")
    executed, issued = map(sum, zip(*launches, strict=True))
    return Count(executed / logits, WARP * issued / logits)


def measure(case: Case, emulator: Path) -> Count:
    """Run the case on the emulator, and count its instructions if it gives the CPU's bytes."""
    data = dataset(ROWS, CLASSES, dtype=case.dtype)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        env = {k: v for k, v in os.environ.items() if not k.startswith("GPUCAL_")}
        env |= {"LD_LIBRARY_PATH": str(emulator), "GPUCAL_EMU_LOG": str(folder / "log")}

        def run(device: str, output: str, *arguments: str | Path) -> bytes:
            flags = ["--device", device, "--batch-rows", str(ROWS), "--quiet"]
            subprocess.run([BINARY, *arguments, *flags, "-o", folder / output], env=env, check=True)
            return (folder / output).read_bytes()

        job: list[str | Path] = ["calibrate", data.logits, "--labels", data.labels]
        job += ["--score", case.score, "--alpha", "0.1"]
        suffix = "json"
        if case.predicts:
            run("cpu", "calibrator.json", *job)
            job, suffix = ["predict", folder / "calibrator.json", data.logits], "jsonl"
        if run("cuda", f"cuda.{suffix}", *job) != run("cpu", f"cpu.{suffix}", *job):
            raise ValueError(f"{case.name}: the PTX's result differs from the CPU's")
        kernels = PREDICTING if case.predicts else SCORING
        return read_log((folder / "log").read_text(), kernels, ROWS * CLASSES)


def table(emulator: Path) -> str:
    """Return each case's counts."""
    lines = [
        f"PTX instructions for each logit, emulated, {ROWS:,} rows of {CLASSES:,} classes\n",
        "| Job | Executed | Issued, at least |",
        "|---|--:|--:|",
    ]
    for case in CASES:
        count = measure(case, emulator)
        lines.append(f"| {case.name} | {count.executed:.1f} | {count.issued:.1f} |")
    return "\n".join(lines)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--ptx",
        type=Path,
        metavar="FILE",
        help="count this PTX, which must have the kernels and parameters of kernels/gpucal.ptx",
    )
    try:
        print(table(build(parser.parse_args().ptx)))
    except (OSError, ValueError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
