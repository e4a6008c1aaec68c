"""gpucal compare: its table, its command and its refusals."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

SCORES = ["aps", "lac", "raps", "saps", "topk", "margin"]


def run_command(gpucal, command):
    """Run a recommended command in a shell, and return the calibrator's summary."""
    script = f'gpucal() {{ "$0" "$@" --json; }}; {command}'
    done = subprocess.run(["bash", "-c", script, gpucal.binary], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_each_score_has_medians_within_their_ranges(gpucal, sample):
    logits, labels = sample
    result = gpucal.json("compare x.npy --labels y.npy")
    assert (result["splits"], result["rows"]) == (100, 600)
    assert result["accuracy"] == pytest.approx((logits.argmax(axis=1) == labels).mean())
    assert [m["score"] for m in result["methods"]] == SCORES
    for method in result["methods"]:
        assert method["coverage"] == pytest.approx(0.9, abs=0.015)
        for figure in ("coverage", "mean_size", "empty_rate", "class_gap"):
            low, high = method[f"{figure}_range"]
            assert low <= method[figure] <= high
    assert result["recommended"] == min(result["methods"], key=lambda m: m["mean_size"])["score"]
    text = gpucal.ok("compare x.npy --labels y.npy").stdout
    assert "costs a little of the guarantee" in text
    assert text.splitlines()[-1] == result["command"]


@pytest.mark.parametrize("name", ["it's $(a) <b>.csv", "new\nline\t'é.csv"])
def test_the_command_runs_with_the_flags_that_were_given(gpucal, sample, name):
    logits, labels = sample
    np.savetxt(name, 50 * np.exp(logits), delimiter="\t")
    np.save("my labels.npy", np.where(np.arange(600) < 10, -100, labels + 1))
    Path("class names").write_text("\n".join("abcdefg"))
    line = ["compare", name, "--labels", "my labels.npy", "--classes", "class names"]
    line += ["--delimiter", "\t", "--header=no", "--label-base=1", "--ignore-label=-100"]
    line += ["--input=probs", "--normalize", "--alpha=0.2", "--seed=3", "--temperature=auto"]
    line += ["--lambda=0.3", "--max-memory=64MiB", "--report=r.html"]
    result = json.loads(gpucal.ok([*line, "--json"]).stdout)
    made = run_command(gpucal, gpucal.ok(line).stdout.splitlines()[-1])
    for key in ("rows", "ignored", "held_out", "input", "temperature"):
        assert made[key] == result[key]
    assert (made["score"], made["seed"]) == (result["recommended"], 3)
    assert made["levels"][0]["alpha"] == 0.2
    assert json.loads(Path("calibrator.json").read_text())["class_names"] == list("abcdefg")
    page = Path("r.html").read_text()
    assert "<b>.csv" not in page
    assert page.count("<svg") == 4
    assert "gpucal calibrate " in page


def test_pas_is_compared_if_there_is_a_prior(gpucal, sample):
    counts = 3.0 ** np.arange(7)
    np.save("x.npy", sample[0] + np.log(counts))  # as if trained on other frequencies than these
    np.save("counts.npy", counts)
    line = "compare x.npy --labels y.npy --prior counts.npy --kreg auto"
    result = gpucal.json(line)
    assert [m["score"] for m in result["methods"]] == [*SCORES, "pas"]
    assert run_command(gpucal, result["command"])["score"] == "pas"
    gpucal.fails(line + " --report counts.npy", "counts.npy")
    np.save("counts.npy", np.ones(7))
    same = gpucal.json(line)
    assert same["methods"][-1] == same["methods"][1] | {"score": "pas"}
    assert run_command(gpucal, same["command"])["score"] == same["recommended"]


def test_vector_scaling_takes_probabilities_as_their_logarithms(gpucal, sample):
    logs = sample[0] - np.log(np.exp(sample[0]).sum(axis=1, keepdims=True))
    np.save("logs.npy", logs)
    np.save("probs.npy", np.exp(logs))
    sizes = [
        [m["mean_size"] for m in gpucal.json(f"compare {x} --labels y.npy {flags}")["methods"]]
        for x, flags in [
            ("probs.npy", "--vector-scaling"),
            ("logs.npy", "--vector-scaling"),
            ("logs.npy", "--temperature auto"),
        ]
    ]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.01)
    assert sizes[1] != sizes[2]


def test_empty_sets_are_pointed_out(gpucal, sample):
    line = "compare x.npy --labels y.npy --alpha"
    assert "--non-empty" in gpucal.json(f"{line} 0.45")["advice"]
    assert "--non-empty" not in gpucal.json(f"{line} 0.05")["advice"]


def test_positions_are_split_only_if_they_are_called_independent(gpucal, sample):
    logits, labels = sample
    np.save("images.npy", logits.reshape(6, 100, 7).transpose(0, 2, 1))
    np.save("masks.npy", labels.reshape(6, 100))
    line = "compare images.npy --labels masks.npy"
    gpucal.fails(line + " --report r.html", "would cut a unit apart", "--units none")
    assert not Path("r.html").exists()
    result = gpucal.json(line + " --units none")
    assert result["methods"] == gpucal.json("compare x.npy --labels y.npy")["methods"]
    assert run_command(gpucal, result["command"])["rows"] == 600


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--by class", "one plain threshold"),
        ("--task multilabel", "one label"),
        ("--weights y.npy", "one plain threshold"),
        ("--score lac", "tries every score"),
        ("--units y.npy", "would cut a unit apart"),
        ("--splits 0", "positive"),
    ],
)
def test_other_options_are_refused_with_the_reason(gpucal, sample, flags, reason):
    gpucal.fails(f"compare x.npy --labels y.npy {flags}", reason, status=2)


def test_a_pipe_is_refused_and_an_input_is_not_overwritten(gpucal, sample):
    rows = "".join(",".join(map(str, row)) + "\n" for row in sample[0])
    gpucal.fails("compare - --labels y.npy", "reads the inputs twice", status=2, input=rows)
    assert gpucal.run("compare x.npy --labels y.npy --report y.npy").returncode != 0
    assert (np.load("y.npy") == sample[1]).all()
