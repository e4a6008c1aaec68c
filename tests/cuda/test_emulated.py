"""The real host code and gorgonia.org/cu on the emulated driver. Run by make test-emulator."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
CALIBRATE = "calibrate x.npy --labels y.npy --alpha 0.1,0.3"
# Makes --device auto take the GPU for any job.
EAGER = {"GPUCAL_AUTO_MIN_VALUES": "0"}


def emulated(**settings):
    Path("log").unlink(missing_ok=True)
    return {
        "LD_LIBRARY_PATH": str(ROOT / "build" / "emulator"),
        "GPUCAL_EMU_SEED": "3",
        "GPUCAL_EMU_LOG": "log",
        **{k if k in EAGER else f"GPUCAL_EMU_{k}": str(v) for k, v in settings.items()},
    }


def log():
    return Path("log").read_text()


def same(a, b):
    return Path(a).read_bytes() == Path(b).read_bytes()


@pytest.fixture
def on_cpu(gpucal, sample):
    gpucal.ok(f"{CALIBRATE} --device cpu -o cpu.json")
    gpucal.ok("predict cpu.json x.npy --device cpu -o cpu.npz")


@pytest.mark.parametrize("score", ["aps", "lac", "raps", "saps", "topk", "margin"])
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_the_cpus_exact_bytes(gpucal, sample, score, dtype):
    np.save("x.npy", sample[0].astype(dtype))
    for device in ("cpu", "cuda"):
        flags = f"--device {device} --first-row 5000000000 --batch-rows 77"
        for line in (
            f"{CALIBRATE} --score {score} -o {device}.json --scores-out {device}.npy",
            f"predict {device}.json x.npy -o {device}.jsonl",
        ):
            done = gpucal.ok(f"{line} {flags} --json", env=emulated())
            assert f'"device": "{device}' in done.stdout
            assert done.stderr == ""  # where the emulator reports leaks and misuse
    assert all(same(f"cpu.{end}", f"cuda.{end}") for end in ("json", "npy", "jsonl"))


@pytest.mark.parametrize("score", ["aps", "lac", "topk", "margin"])
def test_masks_and_content_draws(gpucal, sample, score):
    sample[0][::7, 3] = -np.inf
    np.save("x.npy", sample[0])
    accuracy = np.mean(sample[0].argmax(axis=1) == sample[1])
    for device in ("cpu", "cuda"):
        flags = f"--device {device} --batch-rows 77"
        line = f"{CALIBRATE} --score {score} --draws content -o {device}.json {flags}"
        assert gpucal.json(line, env=emulated())["accuracy"] == accuracy
        gpucal.ok(f"predict {device}.json x.npy -o {device}.jsonl {flags}", env=emulated())
    assert all(same(f"cpu.{end}", f"cuda.{end}") for end in ("json", "jsonl"))


@pytest.mark.parametrize("flags", ["", "--by class --smooth"])
def test_a_prior(gpucal, sample, flags):
    np.save("counts.npy", [30, 500, 7, 1, 90, 2, 11])
    for device in ("cpu", "cuda"):
        for line in (
            f"{CALIBRATE} --score pas --prior counts.npy {flags} -o {device}.json",
            f"predict {device}.json x.npy --non-empty -o {device}.jsonl",
        ):
            gpucal.ok(f"{line} --device {device}", env=emulated())
    assert all(same(f"cpu.{end}", f"cuda.{end}") for end in ("json", "jsonl"))


def test_labels_that_are_not_listed_count_as_missed(gpucal, sample):
    ids = np.argsort(-sample[0])[:, :3]
    np.save("ids.npy", ids)
    np.save("x.npy", np.take_along_axis(sample[0], ids, axis=1))
    for device in ("cpu", "cuda"):
        line = "calibrate x.npy --labels y.npy --class-ids ids.npy --alpha 0.2"
        gpucal.ok(f"{line} --device {device} -o {device}.json", env=emulated())
    assert same("cpu.json", "cuda.json")


@pytest.mark.parametrize("task", ["accept --labels y.npy", "outlier", "outlier --score msp"])
def test_decisions(gpucal, sample, task):
    for device in ("cpu", "cuda"):
        for line in (
            f"calibrate x.npy --task {task} --alpha 0.3 -o {device}.json",
            f"predict {device}.json x.npy -o {device}.jsonl",
        ):
            made = gpucal.json(f"{line} --device {device} --batch-rows 77", env=emulated())
            assert made["device"].startswith(device)
    assert all(same(f"cpu.{end}", f"cuda.{end}") for end in ("json", "jsonl"))


def test_selection_stays_on_the_device_if_it_fits(gpucal, on_cpu):
    for free, on_device in [(1 << 30, True), (10_000, False)]:
        gpucal.ok(f"{CALIBRATE} --device cuda -o c.json", env=emulated(FREE=free))
        assert bool(re.search("cuLaunchKernel.*count_digits", log())) == on_device
        assert same("c.json", "cpu.json")


def test_batches_go_to_several_streams(gpucal, on_cpu):
    gpucal.ok(f"{CALIBRATE} --device cuda --threads 1 --batch-rows 1", env=emulated())
    launches = [line for line in log().splitlines() if "score_" in line and "Launch" in line]
    assert len(launches) == 600
    assert len({re.search(r"stream.(\d+)", line)[1] for line in launches}) == 2


def test_running_out_of_memory_shrinks_the_batch(gpucal, on_cpu):
    line = "predict cpu.json x.npy --device cuda -o s.npz"
    done = gpucal.ok(line, env=emulated(MEMORY=30_000, FREE=1 << 30))
    assert done.stderr == ""
    assert log().count("cuLaunchKernel") > 3 * 6
    assert same("s.npz", "cpu.npz")
    gpucal.fails(line, "not even one row", env=emulated(MEMORY=50, FREE=1 << 30))
    gpucal.ok(line, env=emulated(PINNED=10_000))
    assert same("s.npz", "cpu.npz")
    gpucal.fails(line, "no page-locked memory", env=emulated(PINNED=50))


def test_only_the_kernels_that_run_are_compiled(gpucal, on_cpu):
    gpucal.ok(f"{CALIBRATE} --device cuda", env=emulated())
    launched = set(re.findall(r"cuLaunchKernel.*?((?:score|count|predict|describe)_\w+)", log()))
    assert log().count("cuModuleLoad") == len(launched) == 2


@pytest.mark.parametrize(
    ("line", "want"),
    [(f"{CALIBRATE} -o out.json", "cpu.json"), ("predict cpu.json x.npy -o out.npz", "cpu.npz")],
)
def test_any_call_may_fail(gpucal, on_cpu, line, want):
    """Whichever call fails, auto gives the CPU's bytes, and cuda gives those or an error."""
    gpucal.binary = ROOT / "bin" / "gpucal-cuda"
    line += " --threads 1 --batch-rows 200"
    out = Path("out" + Path(want).suffix)
    gpucal.ok(f"{line} --device cuda", env=emulated())
    calls = re.findall(r"^(cu[A-Za-z0-9]+)", log(), re.MULTILINE)
    assert len(set(calls)) > 20
    warned = failed = 0
    for name in sorted(set(calls) - {"cuInit"}):
        for nth in sorted({1, (calls.count(name) + 1) // 2, calls.count(name)}):
            done = gpucal.ok(line, env=emulated(FAIL=f"{name}:{nth}+", **EAGER))
            assert "injected" in done.stderr
            assert same(out, want), name
            warned += done.stderr.count("continuing on the CPU") == 1
            out.unlink()

            done = gpucal.run(f"{line} --device cuda", env=emulated(FAIL=f"{name}:{nth}"))
            if done.returncode == 0:
                assert same(out, want), name
                assert re.search("Free|Destroy|Unload|Release|Current|StreamSync", name)
            else:
                assert (done.returncode, out.exists()) == (1, False)
                assert name in done.stderr.splitlines()[-1]
                failed += 1
    assert min(warned, failed) > 30


def test_auto_hands_over_only_a_job_that_repays_it(gpucal, on_cpu):
    assert gpucal.json(CALIBRATE, env=emulated())["device"] == "cpu"
    assert not Path("log").exists()
    assert gpucal.json(f"{CALIBRATE} -o c.json", env=emulated(**EAGER))["device"] == "cuda:0"
    assert same("c.json", "cpu.json")
    assert (
        gpucal.json(f"{CALIBRATE} --device cuda:1", env=emulated(DEVICES=2))["device"] == "cuda:1"
    )
    gpucal.fails(f"{CALIBRATE} --device cuda:1", "no device 1", env=emulated())


@pytest.mark.parametrize(
    "cause",
    [
        "no NVIDIA driver",
        "found no device",
        "compute capability 6.1",
        "make cuda",
        "could not start",
    ],
)
def test_without_a_usable_gpu(gpucal, on_cpu, cause):
    env = {
        "no NVIDIA driver": {},
        "found no device": emulated(DEVICES=0),
        "compute capability 6.1": emulated(CAPABILITY=61),
        "make cuda": emulated(),
        "could not start": emulated(FAIL="cuInit:1"),
    }[cause] | EAGER
    if cause == "make cuda":
        gpucal.binary = Path(shutil.copy(gpucal.binary, ".")).resolve()
    if not env.get("LD_LIBRARY_PATH") and Path("/proc/driver/nvidia").exists():
        pytest.skip("this machine has a driver")
    assert gpucal.ok(f"{CALIBRATE} -o c.json", env=env).stderr == ""
    assert same("c.json", "cpu.json")
    gpucal.fails(f"{CALIBRATE} --device cuda", cause, "--device cpu", env=env)
    assert cause in gpucal.ok("devices", env=env).stdout


def test_bad_rows_get_the_cpus_message(gpucal, sample):
    sample[0][[411, 500], 3] = np.nan
    np.save("x.npy", sample[0])
    on_cpu = gpucal.fails(f"{CALIBRATE} --device cpu", "row 411")
    for flags in ("--device cuda", "--batch-rows 9"):
        assert gpucal.fails(f"{CALIBRATE} {flags}", env=emulated(**EAGER)).stderr == on_cpu.stderr


def test_the_emulator_is_named_and_never_timed(gpucal):
    (device,) = gpucal.json("devices", env=emulated())["cuda"]["devices"]
    assert device["usable"]
    assert "emulated" in device["name"]
    report = gpucal.json("bench --rows 50,300 --classes 3,200 --repeats 1", env=emulated())
    assert len(report["cases"]) == 4
    for case in report["cases"]:
        cpu, gpu = case["results"]
        assert case["equal"] is True
        assert cpu["calibrate"]["kernel_seconds"] > 0
        assert gpu == {"device": "cuda:0", "emulated": True, "calibrate": None, "predict": None}
        assert case["resident"] == gpu
    assert "cuEventElapsedTime" in log()


@pytest.mark.parametrize(
    ("method", "applied"),
    [
        ("--by class --smooth", "x.npy"),
        ("--by cluster --delta 0.2", "x.npy --non-empty"),
        ("--groups g.npy --weights w.npy", "x.npy --groups g.npy --weights w.npy"),
        ("--folds g.npy", "x.npy other.npy x.npy"),
        ("--vector-scaling --score auto", "x.npy"),
    ],
)
def test_every_guarantee_gives_the_cpus_bytes(gpucal, sample, method, applied):
    np.save("g.npy", np.arange(600) % 3)
    np.save("w.npy", 1 + np.arange(600) / 100)
    np.save("other.npy", sample[0] / 2)
    results = []
    for device in ("cpu", "cuda"):
        lines = [
            f"{CALIBRATE} {method} --keep-scores -o c.json --quiet",
            f"predict c.json {applied}",
            f"p-values c.json {applied}",
        ]
        printed = [gpucal.ok(f"{line} --device {device}", env=emulated()).stdout for line in lines]
        results.append([Path("c.json").read_text(), *printed])
    assert "predict_" in log()
    assert results[0] == results[1]
