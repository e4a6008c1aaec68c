"""When the driver is first touched, and which device is taken. Run by make test-emulator."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from test_emulated import CALIBRATE, EAGER, ROOT, emulated, log

PRELUDE = """
import ctypes, os, sys, threading, types, numpy as np, gpucal
x, y = np.load("x.npy"), np.load("y.npy")

def use_device(ordinal):
    driver, context = ctypes.CDLL("libcuda.so.1"), ctypes.c_void_p()
    assert driver.cuInit(0) == 0
    assert driver.cuDevicePrimaryCtxRetain(ctypes.byref(context), ordinal) == 0
    assert driver.cuCtxSetCurrent(context) == 0

def device_of(**options):
    return gpucal.calibrate(x, y, **options).summary.device
"""


def python(script, env):
    env = env | {"PYTHONPATH": str(ROOT / "python")}
    command = [sys.executable, "-c", PRELUDE + script]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_work_on_the_cpu_leaves_the_driver_alone(gpucal, sample):
    script = """
sys.addaudithook(lambda event, _: event == "subprocess.Popen" and print(event))
assert device_of() == device_of(device="cpu") == "cpu"
gpucal.calibrate(x, y).predict(x)
maps = open("/proc/self/maps").read()
print("libgpucal-cuda.so" in maps, "libcuda.so" in maps, os.path.exists("log"))
print(device_of(device="cuda"))
"""
    assert python(script, emulated()) == "True False False\ncuda:0\n"
    assert log().count("cuInit") == 1

    gpucal.binary = ROOT / "bin" / "gpucal-cuda"
    for env in ({}, emulated()):
        assert gpucal.json(CALIBRATE, env=env)["device"] == "cpu"
    assert not Path("log").exists()


def test_the_engine_neither_exports_nor_imports_a_driver_function():
    def names(library):
        symbols = subprocess.check_output(["nm", "-D", library], text=True)
        return set(re.findall(r" (cu[A-Z]\w*)", symbols))

    driver = names(ROOT / "build" / "emulator" / "libcuda.so.1")
    assert {"cuInit", "cuMemAlloc_v2"} <= driver
    assert not driver & names(ROOT / "python" / "gpucal" / "libgpucal-cuda.so")


def test_threads_start_the_driver_once(sample):
    script = """
from concurrent.futures import ThreadPoolExecutor
print(*set(ThreadPoolExecutor(4).map(lambda _: device_of(device="cuda"), range(4))))
"""
    assert python(script, emulated()) == "cuda:0\n"
    assert log().count("cuInit") == 1


def test_a_driver_that_lacks_a_function(gpucal, sample):
    Path("old.c").write_text("int cuInit(unsigned flags) { return 0; }")
    subprocess.run(["cc", "-shared", "-fPIC", "old.c", "-o", "libcuda.so.1"], check=True)
    env = {"LD_LIBRARY_PATH": str(Path.cwd())} | EAGER
    gpucal.fails(f"{CALIBRATE} --device cuda", "cuDeviceGetCount", "driver is older", env=env)
    assert gpucal.json(CALIBRATE, env=env)["device"] == "cpu"


def test_a_child_forked_after_its_parent_used_cuda(sample):
    script = """
use_device(0)
if os.fork() == 0:
    print(device_of())
    try:
        device_of(device="cuda")
    except gpucal.Error as error:
        print(error)
    sys.exit()
assert os.wait()[1] == 0
print(device_of())
"""
    in_child, error, in_parent = python(script, emulated(**EAGER)).splitlines()
    assert (in_child, in_parent) == ("cpu", "cuda:0")
    assert "forked after its parent used CUDA" in error


def test_the_probe_only_reads_properties(gpucal):
    assert len(gpucal.json("devices", env=emulated(DEVICES=3))["cuda"]["devices"]) == 3
    assert not re.findall(r"^cu\w*(?:Ctx|Module|MemAlloc)\w*", log(), re.MULTILINE)


@pytest.mark.parametrize(
    ("devices", "rank", "want"),
    [(4, "3", 3), (4, "6", 2), (1, "3", 0), (4, "-1", 0), (4, "", 0), (4, "x", 0)],
)
def test_local_rank(gpucal, sample, devices, rank, want):
    env = emulated(DEVICES=devices, **EAGER) | {"LOCAL_RANK": rank}
    for device, ordinal in [("cuda", want), ("auto", want), ("cuda:0", 0)]:
        assert gpucal.json(f"{CALIBRATE} --device {device}", env=env)["device"] == f"cuda:{ordinal}"


@pytest.mark.parametrize(
    ("setup", "want"),
    [
        ("", 3),
        ("use_device(2)", 2),
        ("use_device(2); pretend_torch(True)", 1),
        ("use_device(2); pretend_torch(False)", 2),
        ("pretend_torch(True, cuda=None)", 3),
    ],
)
def test_the_current_device_comes_before_local_rank(sample, setup, want):
    script = f"""
def pretend_torch(initialized, cuda="12.1"):  # The real one cannot use the emulator.
    state = types.SimpleNamespace(is_initialized=lambda: initialized, current_device=lambda: 1)
    torch = sys.modules["torch"] = types.ModuleType("torch")
    torch.cuda, torch.version = state, types.SimpleNamespace(cuda=cuda)
    torch.Tensor = type("Tensor", (), dict())
{setup}
for device in ("auto", "cuda"):
    batches = gpucal.Accumulator(device=device)
    batches.add(x, y)
    print(device_of(device=device), batches.calibrator().summary.device)
print(device_of(device="cuda:0"))
"""
    printed = python(script, emulated(DEVICES=4, **EAGER) | {"LOCAL_RANK": "3"})
    assert printed.split() == [f"cuda:{want}"] * 4 + ["cuda:0"]


def test_a_stream_follows_the_current_device(sample):
    script = """
stream = gpucal.calibrate(x, y).stream(device="cuda")
for ordinal in (2, 1):
    use_device(ordinal)
    before = len(open("log").read())
    stream.predict(x)
    print(*(line for line in open("log").read()[before:].splitlines() if "Retain" in line))
"""
    lines = python(script, emulated(DEVICES=3)).splitlines()
    assert [set(re.findall(r"device=(\d)", line)) for line in lines] == [{"2"}, {"1"}]
