from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.special import log_softmax

GOLDEN = Path(__file__).resolve().parent.parent / "testdata"
STARTS = [0, 1, 200, 203, 600]


def shard(gpucal, sample, flags="", starts=STARTS):
    x, y = sample
    columns = {"g": np.array(["z", "b", "a"]).repeat(200), "w": 1 + np.arange(600) / 100}
    arrays = {"x": x, "y": np.where((np.arange(600) - 200) // 3 == 0, -1, y), **columns}
    np.savez("all", **arrays)
    for i, (start, end) in enumerate(pairwise(starts)):
        np.savez("s", **{key: array[start:end] for key, array in arrays.items()})
        line = f"score s.npz:x --labels :y --ignore-label -1 --first-row {start} {flags}"
        assert gpucal.json(f"{line} -o {i}.part")["rows"] == end - start


@pytest.mark.parametrize(
    "flags",
    [
        "--alpha 0.1,0.3 --seed 7",
        "--score raps --temperature 2 --delta 0.1 --keep-scores",
        "--by class --smooth",
        "--by cluster --clusters 2",
        "--groups g --weights w",
        "--folds g",
    ],
)
def test_parts_give_the_calibrator_of_one_run(gpucal, sample, flags):
    shard(gpucal, sample, flags)
    want = gpucal.json(f"calibrate all.npz:x --labels :y --ignore-label -1 {flags} -o whole.json")
    del want["accuracy"], want["chosen"]  # A part does not hold them.
    assert gpucal.json("merge 3.part [012].part --rows 600 -o merged.json") == want
    assert Path("merged.json").read_bytes() == Path("whole.json").read_bytes()


def test_the_first_rows_are_judged_together(gpucal, sample):
    x = sample[0].copy()
    x[0] = log_softmax(x[0])
    shard(gpucal, (x, sample[1]))
    assert gpucal.json("merge 0.part")["detected"] == "log-probabilities"
    assert gpucal.json("merge *.part")["detected"] == "logits"


def test_overlaps_gaps_and_other_settings_are_refused(gpucal, sample):
    shard(gpucal, sample)
    for line, parts in [
        ("*.part 1.part", ["1.part and 1.part overlap in rows 1 to 199"]),
        ("0.part 1.part 3.part", ["1.part and 3.part", "gap at rows 200 to 202"]),
        ("[123].part", ["starts at row 1", "--first-row 1"]),
        ("[012].part --rows 600", ["after 203 rows"]),
        ("2.part --first-row 200", ["ignored label"]),
        ("y.npy", ["not a part", "gpucal score"]),
    ]:
        gpucal.fails(f"merge {line} -o c.json", *parts)
    for flags in ["--seed 1", "--score lac", "--alpha 0.2", "--by class", "--temperature 2"]:
        gpucal.ok(f"score x.npy --labels y.npy --ignore-label -1 --first-row 600 {flags} -o other")
        gpucal.fails(
            "merge *.part other -o c.json", "other was scored with " + flags[2:].split()[0]
        )
    gpucal.fails("merge *.part -o 0.part", "overwrite")
    gpucal.fails("score x.npy --labels y.npy --score auto -o p", "tune", status=2)
    assert not Path("c.json").exists()


def test_a_damaged_part_is_refused(gpucal, sample):
    shard(gpucal, sample, "--groups g", [0, 600])
    whole = Path("0.part").read_bytes()
    for at in [*range(0, len(whole), 397), *range(len(whole) - 400, len(whole), 9)]:
        for data in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            Path("0.part").write_bytes(data)
            gpucal.fails("merge 0.part", "0.part")


def test_part_format_1_stays_readable(gpucal):
    # Never regenerated. Its LAC scores are 1/32 to 9/32 in group a, and 10/32 to 18/32 in b.
    groups = gpucal.json(f"merge {GOLDEN / 'format1.part'}")["levels"][0]["groups"]
    assert [(g["name"], g["threshold"]) for g in groups] == [("a", 9 / 32), ("b", 18 / 32)]
