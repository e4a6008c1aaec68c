"""Time whole processes side by side and tabulate the results."""

import json
import os
import platform
import shlex
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

Command = Sequence[str | Path]

MB = 10**6


class MeasureError(Exception):
    """A command could not be run, or exited with a status other than 0."""


@dataclass(frozen=True)
class Run:
    """One execution of a command: wall time, peak resident bytes and standard output."""

    seconds: float
    peak_rss: int
    stdout: str


@dataclass(frozen=True)
class Result:
    """The timed runs of one command, in order."""

    runs: Sequence[Run]

    @property
    def median(self) -> float:
        """The median wall time in seconds."""
        return statistics.median(run.seconds for run in self.runs)

    @property
    def spread(self) -> tuple[float, float]:
        """The shortest and the longest wall time in seconds."""
        seconds = [run.seconds for run in self.runs]
        return min(seconds), max(seconds)

    @property
    def peak_rss(self) -> int:
        """The largest resident set of any run, in bytes."""
        return max(run.peak_rss for run in self.runs)

    @property
    def stdout(self) -> str:
        """The standard output of the last run."""
        return self.runs[-1].stdout


def measure(
    commands: Mapping[str, Command], repeats: int, self_timed: Collection[str] = ()
) -> dict[str, Result]:
    """Run each named command once untimed, then `repeats` times.

    The commands take turns, so that a drift in the machine's speed falls on all of them alike.
    Those named in `self_timed` print a JSON object whose "seconds" replaces their wall time, which
    leaves out Python's imports. Raises MeasureError at the first failure.
    """
    if repeats < 1:
        raise ValueError(f"need at least 1 repetition, not {repeats}")
    for command in commands.values():
        run_once(command)
    rounds = [
        {name: run_once(command) for name, command in commands.items()} for _ in range(repeats)
    ]
    for runs in rounds:
        for name in self_timed:
            runs[name] = replace(runs[name], seconds=json.loads(runs[name].stdout)["seconds"])
    return {name: Result([runs[name] for runs in rounds]) for name in commands}


def run_once(command: Command) -> Run:
    """Run a command to its end. The peak RSS is that of its largest process, not of their sum."""
    # On Linux ru_maxrss survives exec, so a direct child would report at least this interpreter's
    # size. GNU time forks the command from a process of about 1 MB, at a cost of about 1 ms.
    gnu_time = shutil.which("gtime") or shutil.which("time")
    if gnu_time is None:
        raise MeasureError("GNU time not found; install the package time (Homebrew: gnu-time)")
    arguments = [str(argument) for argument in command]
    with tempfile.NamedTemporaryFile("r") as kibibytes:
        start = time.perf_counter()
        process = subprocess.run(
            [gnu_time, "--format=%M", f"--output={kibibytes.name}", "--", *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        seconds = time.perf_counter() - start
        if process.returncode != 0:
            failure = f"{shlex.join(arguments)}: exit status {process.returncode}"
            raise MeasureError(f"{failure}\n{process.stderr}".rstrip())
        return Run(seconds, int(kibibytes.read()) * 1024, process.stdout)


def table(results: Mapping[str, Result], baseline: str) -> str:
    """Return a Markdown table, with each median also as a multiple of the one named `baseline`."""
    lines = [
        f"| Command | Median (s) | Range (s) | Ratio to {baseline} | Peak RSS (MB) |",
        "|---|--:|--:|--:|--:|",
    ]
    for name, result in results.items():
        shortest, longest = result.spread
        lines.append(
            f"| {name} | {result.median:.3f} | {shortest:.3f} to {longest:.3f} "
            f"| {result.median / results[baseline].median:.2f} | {result.peak_rss / MB:.1f} |"
        )
    return "\n".join(lines)


def hardware() -> str:
    """Describe the processor, usable cores, memory and operating system in one line."""
    cpu = _cpuinfo()
    model = cpu.get("model name", platform.machine())
    flags = cpu.get("flags", cpu.get("Features", "")).split()
    for flag, name in (("avx512f", "AVX-512"), ("avx2", "AVX2"), ("asimd", "NEON")):
        if flag in flags:
            model += f" ({name})"
            break
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return f"{model}, {cores} cores, {memory:.0f} GiB, {platform.system()} {platform.machine()}"


def _cpuinfo() -> dict[str, str]:
    path = Path("/proc/cpuinfo")
    lines = path.read_text().splitlines() if path.exists() else []
    return {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
