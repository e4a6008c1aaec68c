"""device= from Python, on the emulated driver."""

import subprocess
import sys
from pathlib import Path

from test_emulated import ROOT, emulated, log

SCRIPT = """
import sys, numpy as np, gpucal
x, y = np.load("x.npy"), np.load("y.npy")
try:
    cal = gpucal.calibrate(x, y, device="cuda")
except gpucal.Error as error:
    sys.exit(print(error, gpucal.calibrate(x, y).summary.device))
cal.save("python.json")
batches = gpucal.Accumulator(device="cuda")
for rows in np.split(np.arange(600), 3):
    batches.add(x[rows], y[rows])
assert batches.calibrator().threshold == cal.threshold
assert cal.predict(x, device="cuda") == cal.predict(x, device="cpu")
assert cal.evaluate(x, y, device="cuda") | {"device": "cpu"} == cal.evaluate(x, y, device="cpu")
print(cal.summary.device)
"""


def run(env):
    env = env | {"PYTHONPATH": str(ROOT / "python")}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=env, capture_output=True, text=True)
    # Asking is the only way to learn whether a loaded driver has been initialized.
    asked = "gpucal emulator: cuCtxGetCurrent: cuInit has not succeeded\n"
    assert (done.returncode, done.stderr.replace(asked, "")) == (0, "")
    return done.stdout


def test_the_cpus_bytes(gpucal, sample):
    assert run(emulated()) == "cuda:0\n"
    assert "predict_" in log()
    gpucal.ok("calibrate x.npy --labels y.npy -o c.json")
    assert Path("python.json").read_bytes() == Path("c.json").read_bytes()


def test_without_a_driver_or_a_device_the_cpu_still_works(gpucal, sample):
    for env, cause in [({}, "no NVIDIA driver"), (emulated(DEVICES=0), "found no device")]:
        said = run(env)
        assert cause in said
        assert said.endswith(" cpu\n")
