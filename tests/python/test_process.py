"""What the engine does to the process that hosts it."""

import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import gpucal

PACKAGE = str(Path(gpucal.__file__).parents[1])
START = "import os, numpy as np, gpucal\n"
# A million million rows, in no memory.
ENDLESS = "np.broadcast_to(np.arange(1000.0), (10**12, 1000)), np.broadcast_to(0, 10**12)"


def python(script):
    command = [sys.executable, "-u", "-c", START + script]
    return subprocess.Popen(command, env={"PYTHONPATH": PACKAGE}, stdout=subprocess.PIPE, text=True)


def output(script):
    process = python(script)
    text = process.communicate(timeout=60)[0]
    assert process.returncode == 0
    return text


def test_the_engine_loads_on_first_use():
    loaded = "print('libgpucal' in open('/proc/self/maps').read())\n"
    assert output(f"{loaded}gpucal.plan(rows=9)\n{loaded}").split() == ["False", "True"]


def test_ctrl_c_stops_a_call_and_leaves_the_engine_usable():
    process = python(f"""
try:
    gpucal.calibrate({ENDLESS}, progress=lambda *_: print("working"))
except KeyboardInterrupt:
    print("rank", gpucal.plan(rows=19).rank)
""")
    try:
        assert process.stdout.readline() == "working\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[0].endswith("rank 18\n")
    finally:
        process.kill()


def test_other_threads_run_during_a_call(cli, sample):
    # Only another Python thread can fill the pipe that the engine is waiting on.
    subprocess.run(["mkfifo", "pipe.npy"], check=True)
    writer = threading.Timer(0.2, lambda: Path("pipe.npy").write_bytes(Path("x.npy").read_bytes()))
    writer.start()
    assert gpucal.calibrate("pipe.npy", sample[1]).rows == 600
    writer.join()


@pytest.mark.parametrize("kept", [4096, 20_000_000])
def test_a_memory_map_that_shrinks_is_an_error(cli, kept):
    np.save("x.npy", np.full((10_000, 1000), 2, np.float32))
    said = output(f"""
x = np.load("x.npy", mmap_mode="r")
os.truncate("x.npy", {kept})
try:
    gpucal.calibrate(x, np.zeros(len(x), int))
except gpucal.Error as error:
    print(error)
""")
    assert "is gone" in said


def test_a_forked_child_gets_an_error_and_not_a_hang():
    said = output("""
cal = gpucal.calibrate(np.arange(40.0).reshape(20, 2), np.zeros(20, int))
if os.fork() == 0:
    try:
        cal.predict([[1.0, 2.0]])
    except RuntimeError as error:
        print(error)
    del cal
    os._exit(0)
assert os.wait()[1] == 0
""")
    assert "spawn" in said


def test_a_parent_loads_and_forked_workers_predict(cli, sample):
    cal = gpucal.calibrate(*sample)
    cal.save("c.json")
    said = output("""
import pickle
for wrong in ("x.npy", "damaged.json", "none.json"):
    open("damaged.json", "w").write(open("c.json").read().replace('"rank": 541', '"rank": 999'))
    try:
        gpucal.load(wrong)
    except (gpucal.Error, FileNotFoundError) as error:
        print(wrong in str(error))
cal = pickle.loads(pickle.dumps(gpucal.load("c.json")))
os.remove("c.json")
print(cal.threshold, len(repr(cal.summary)) > 0, "libgpucal" in open("/proc/self/maps").read())
for worker in range(2):
    if os.fork() == 0:
        print(cal.predict(np.load("x.npy")).sizes.sum())
        os._exit(0)
    assert os.wait()[1] == 0
""")
    members = str(cal.predict(sample[0]).sizes.sum())
    assert said.split() == [*["True"] * 3, str(cal.threshold), "True", "False", members, members]
