import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


def names():
    return sorted(path.name for path in Path().iterdir())


def test_an_output_never_replaces_an_input(gpucal, sample):
    gpucal.ok("calibrate x.npy --labels y.npy -o c.json")
    Path("link.jsonl").symlink_to("c.json")
    before = {name: Path(name).read_bytes() for name in names()}
    for line in (
        "calibrate x.npy --labels y.npy -o ./x.npy",
        "calibrate x.npy --labels y.npy --scores-out y.npy",
        "calibrate x.npy --labels y.npy -o both --scores-out both",
        "predict c.json x.npy -o link.jsonl",
    ):
        gpucal.fails(line, "would overwrite")
    assert {name: Path(name).read_bytes() for name in names()} == before


@pytest.mark.parametrize(
    "line",
    [
        "calibrate x.npy --labels y.npy -o old.jsonl",
        "calibrate x.npy --labels y.npy --scores-out old.jsonl",
        "predict c.json x.npy -o old.jsonl",
        "predict c.json x.npy -o old.npz",
        "predict c.json x.npy -o old.parquet",
    ],
)
def test_a_full_disk_leaves_the_earlier_file(gpucal, sample, line):
    gpucal.ok("calibrate x.npy --labels y.npy -o c.json")
    old = Path(line.split()[-1])
    old.write_text("earlier")
    before = names()
    # A limit on file size makes writes fail part way, as a full disk does.
    gpucal.fails(
        line,
        "room" if "npz" in line else "space",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
    )
    assert old.read_text() == "earlier"
    assert names() == before


def test_no_space_left_on_the_device(gpucal, sample):
    gpucal.fails("calibrate x.npy --labels y.npy -o /dev/full", "/dev/full", "no space left")


def bytes_written(process):
    fields = Path(f"/proc/{process.pid}/io").read_text().split()
    return int(fields[fields.index("wchar:") + 1])


@pytest.mark.parametrize(
    ("sent", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 130)]
)
def test_a_signal_leaves_the_earlier_file(gpucal, sample, sent, status):
    gpucal.ok("calibrate x.npy --labels y.npy -o c.json")
    np.save("big.npy", np.tile(sample[0], (100, 1)))
    Path("old.npz").write_text("earlier")
    before = names()
    line = "predict c.json " + "big.npy " * 500 + "-o old.npz"
    with subprocess.Popen(gpucal.argv(line), env={"TMPDIR": "."}) as process:
        while bytes_written(process) < 1 << 20:
            assert process.poll() is None
            time.sleep(0.002)
        process.send_signal(sent)
    assert process.returncode == status
    assert Path("old.npz").read_text() == "earlier"
    assert names() == before


def test_a_closed_pipe_ends_the_run_quietly(gpucal, sample):
    gpucal.ok("calibrate x.npy --labels y.npy -o c.json")
    line = "predict c.json " + "x.npy " * 2000
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(gpucal.argv(line), **pipes) as process:
        assert process.stdout.readline().startswith(b'{"row": 0')
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == -signal.SIGPIPE


def test_an_interrupt_ends_a_run_that_waits_on_a_pipe(gpucal):
    with subprocess.Popen(gpucal.argv("calibrate - -o c.json"), stdin=subprocess.PIPE) as process:
        process.stdin.write(b"0.25,0.75,1\n" * 100_000)  # more than a pipe holds
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=30) == 130
    assert names() == []


@pytest.mark.parametrize("name", ["big.npy", "big.npz", "big.csv", "big.parquet"])
def test_a_file_that_shrinks_while_it_is_read(gpucal, sample, name):
    gpucal.ok("calibrate x.npy --labels y.npy -o c.json")
    big = pd.DataFrame(np.random.default_rng(0).standard_normal((300_000, 7)).round(5))
    {
        "big.npy": lambda: np.save(name, np.ascontiguousarray(big)),
        "big.npz": lambda: np.savez_compressed(name, np.ascontiguousarray(big)),
        "big.csv": lambda: Path(name).write_text(big[:10_000].to_csv(header=False) * 60),
        "big.parquet": lambda: big.rename(columns=str).to_parquet(name, row_group_size=5000),
    }[name]()
    line = f"predict c.json {name}{':2-8' * name.endswith('csv')} --threads 1"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # Until its output is taken, the run can get no further than its buffers.
    with subprocess.Popen(gpucal.argv(line), **pipes) as process:
        process.stdout.readline()
        os.truncate(name, Path(name).stat().st_size * 9 // 10)
        error = process.communicate()[1].decode()
    assert process.returncode == 1
    assert name in error
    assert "shrank" in error


def test_a_mapped_file_gives_the_same_result_and_may_shrink(gpucal):
    x = np.random.default_rng(0).standard_normal((20_000, 1000), dtype="f4")
    np.savez("big.npz", x=x, y=x.argmax(axis=1) // 2 * 2)
    never, always = ({"GPUCAL_MMAP": mode} for mode in ("never", "always"))
    line = "calibrate big.npz big.npz --score lac -o c.json"
    assert gpucal.json(line, env=never) == gpucal.json(line, env=always)
    np.savez("swapped.npz", x=x.astype(">f4"), y=x.argmax(axis=1) // 2 * 2)
    assert gpucal.json(line.replace("big", "swapped"), env=always) == gpucal.json(line, env=never)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(gpucal.argv("predict c.json big.npz"), env=always, **pipes) as process:
        for _ in range(1000):
            process.stdout.readline()
        assert "big.npz" in Path(f"/proc/{process.pid}/maps").read_text()
        os.truncate("big.npz", 60_000_000)
        error = process.communicate()[1].decode()
    assert process.returncode == 1
    assert "big.npz" in error
    assert "shrank" in error
