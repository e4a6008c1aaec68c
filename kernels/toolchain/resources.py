"""Assemble the PTX with NVIDIA's ptxas, fail on a register spill, and tabulate what it uses."""

import argparse
import os
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

PTX = Path("kernels/gpucal.ptx")


@dataclass(frozen=True)
class Multiprocessor:
    """The limits of one multiprocessor. Each has 65,536 registers, in four partitions."""

    warps: int
    blocks: int
    shared: int
    reserved_per_block: int


ARCHITECTURES = {
    "sm_75": Multiprocessor(32, 16, 64 << 10, 0),
    "sm_80": Multiprocessor(64, 32, 164 << 10, 1 << 10),
    "sm_90": Multiprocessor(64, 32, 228 << 10, 1 << 10),
    "sm_100": Multiprocessor(64, 32, 228 << 10, 1 << 10),
}


@dataclass(frozen=True)
class Usage:
    """Registers for each thread, and static shared bytes for each block."""

    registers: int
    shared: int

    def occupancy(self, threads: int, sm: Multiprocessor) -> float:
        """Return the share of a multiprocessor's warps that can be resident."""
        warps = threads // 32
        per_warp = -(-self.registers * 32 // 256) * 256
        blocks = min(
            sm.blocks,
            sm.warps // warps,
            16384 // per_warp * 4 // warps,
            sm.shared // max(1, self.shared + sm.reserved_per_block),
        )
        return blocks * warps / sm.warps


def assemble(ptxas: str, architecture: str) -> dict[str, Usage]:
    """Return each kernel's usage on one architecture."""
    command = [ptxas, "-v", f"-arch={architecture}", "--warning-as-error", "-o", os.devnull]
    done = subprocess.run([*command, PTX], capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(done.stderr)
    usage = {}
    for report in done.stderr.split("Compiling entry function '")[1:]:
        name = report.split("'")[0]
        if set(re.findall(r"(\d+) bytes (?:stack frame|spill)", report)) != {"0"}:
            raise SystemExit(f"{name} spills or uses the stack on {architecture}:\n{report}")
        shared = re.findall(r"(\d+) bytes smem", report) or ["0"]
        usage[name] = Usage(int(re.findall(r"Used (\d+) registers", report)[0]), int(shared[0]))
    return usage


def table(ptxas: str) -> str:
    """Return a Markdown table with the registers and occupancy on each architecture."""
    with ThreadPoolExecutor() as pool:
        reports = list(pool.map(lambda name: assemble(ptxas, name), ARCHITECTURES))
    lines = [
        f"| Kernel | Block | Shared bytes | {' | '.join(ARCHITECTURES)} |",
        "|---|--:|--:|" + "--:|" * len(ARCHITECTURES),
    ]
    for name, block in re.findall(r"\.entry (\w+)\([^)]*\)\s*\.maxntid (\d+)", PTX.read_text()):
        cells = [
            f"{report[name].registers}, {report[name].occupancy(int(block), sm):.0%}"
            for report, sm in zip(reports, ARCHITECTURES.values(), strict=True)
        ]
        lines.append(f"| `{name}` | {block} | {reports[0][name].shared} | {' | '.join(cells)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ptxas")
    parser.add_argument("--check", type=Path, help="a page that must hold the table")
    args = parser.parse_args()
    text = table(args.ptxas)
    print(text)
    if args.check and text not in args.check.read_text():
        raise SystemExit(f"{args.check}: its table of kernels is out of date; paste the one above")


if __name__ == "__main__":
    main()
