import resource
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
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
