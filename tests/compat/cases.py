"""The command lines that a release is recorded on. A record keeps its own copy of them.

A file that a command writes to `saved/` is kept in the record, for later commands to read.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from inputs import CALIBRATION_ROWS


@dataclass
class Classify:
    """A calibrator to make and apply. `outputs` and `labels` are arrays in the inputs."""

    flags: str = ""
    outputs: str = "logits"
    labels: str = "y"
    applying: str = ""  # flags that prediction needs too
    labelling: str = ""  # flags that evaluation needs too
    tests: str = ""  # what to predict, if not the same array of the test rows
    parts: bool = False


SCORES = ["aps", "lac", "raps", "saps", "topk", "margin"]
GROUPS, WEIGHTS = "--groups :group", "--weights :weight"
CLUSTERS = "--by cluster --clusters 2 --cluster-share 0.6"
FOLD_FILES = "fold0.npy fold1.npy fold2.npy"

CLASSIFY = {
    **{score: Classify(f"--score {score}", parts=True) for score in SCORES},
    **{
        f"{score}-{mode}": Classify(f"--score {score} --mode {mode}")
        for score in ["aps", "raps", "saps", "topk"]
        for mode in ["inclusive", "exclusive"]
    },
    **{f"{score}-probs": Classify(f"--score {score}", "probs") for score in SCORES},
    "defaults": Classify(),
    "settings": Classify("--score raps --lambda 0.25 --kreg 1 --temperature 1.7 --seed 42"),
    "last-seed": Classify("--seed 18446744073709551615 --classes names.txt"),
    "half": Classify(outputs="half"),
    "logprobs": Classify(outputs="logprobs"),
    "warm-probs": Classify("--temperature 2", "probs"),
    "probs-as-logits": Classify(outputs="probs", applying="--input logits"),
    "votes": Classify("--normalize", "votes", applying="--input probs", parts=True),
    "binary": Classify(outputs="p", labels="y_binary"),
    "binary-logit": Classify(outputs="p", labels="y_binary", applying="--input logits"),
    "label-base": Classify(labels="y_from_1", labelling="--label-base 1"),
    "ignored": Classify(
        labels="y_ignored", labelling="--ignore-label -100 --ignore-label -1", parts=True
    ),
    "alphas": Classify("--alpha 0.2,0.05,0.001", parts=True),
    "class": Classify("--by class", parts=True),
    "class-rare": Classify("--by class", labels="y_rare"),
    "class-delta": Classify("--by class --delta 0.2 --alpha 0.3,0.2"),
    "class-smooth": Classify("--by class --smooth --keep-scores"),
    "group": Classify("--by group", applying=GROUPS, parts=True),
    "group-delta": Classify("--by group --delta 0.2", applying=GROUPS),
    "group-smooth": Classify("--by group --smooth --keep-scores", applying=GROUPS),
    "cluster": Classify(CLUSTERS, parts=True),
    "cluster-delta": Classify(f"{CLUSTERS} --delta 0.3 --alpha 0.3"),
    "cluster-smooth": Classify(f"{CLUSTERS} --smooth --keep-scores"),
    "cluster-rare": Classify(f"{CLUSTERS} --keep-scores", labels="y_rare"),
    "cluster-rare-smooth": Classify(f"{CLUSTERS} --smooth", labels="y_rare"),
    "cluster-rare-all": Classify("--by cluster"),
    "cluster-count": Classify("--by cluster --cluster-share 0.6"),
    "delta": Classify("--delta 0.1 --keep-scores", parts=True),
    "smooth": Classify("--smooth --score topk --mode inclusive", parts=True),
    "keep-scores": Classify("--keep-scores", parts=True),
    "weights": Classify("--keep-scores", applying=WEIGHTS, parts=True),
    "weights-group": Classify("--by group", applying=f"{GROUPS} {WEIGHTS}", parts=True),
    "cv": Classify("--folds :fold", tests=FOLD_FILES, parts=True),
    "cv-unnamed": Classify("--folds :fold --score lac", tests="north.npy east.npy south.npy"),
    "tune-temperature": Classify("--temperature auto"),
    "tune-raps": Classify("--score raps --lambda auto --kreg auto --tune-rows 60"),
    "tune-score": Classify("--score auto"),
    "vector-scaling": Classify("--vector-scaling --tune-rows 80"),
}

# The flags of calibration alone, and the columns that prediction needs too.
MU, QUANTILES = "--prediction mu", "--lower lo --upper hi"
REGRESS = {
    "abs": ("", MU),
    "scaled": ("", f"{MU} --scale rho"),
    "signed": ("--score signed", MU),
    "signed-share": ("--score signed --lower-share 0.3 --delta 0.2 --alpha 0.2", MU),
    "cqr": ("", QUANTILES),
    "cqr-empty": ("--alpha 0.9", QUANTILES),
    "alphas": ("--alpha 0.2,0.05", MU),
    "infinite": ("--alpha 0.001", MU),
    "groups": ("--by group", f"{MU} --groups group"),
    "signed-groups": ("--score signed", f"{MU} --groups group"),
    "bins": ("--bins 4", f"{MU} --bin-by x"),
    "bins-tied": ("--bins 4", f"{MU} --bin-by tied"),
    "bin-edges": ("--bin-edges 1,2.5", f"{QUANTILES} --bin-by x"),
    "weights": ("", f"{MU} --weights weight"),
    "weights-groups": ("", f"{MU} --scale rho --weights weight --groups group"),
    "delta": ("--delta 0.1", MU),
    "cv": (f"{MU} --folds fold", ""),
    "jackknife": (f"{MU} --folds id", ""),
}
PER_FOLD = {"cv": "--prediction 'mu_*'", "jackknife": "--prediction jackknife.npy"}

FITS = [
    *(f"--method {m}" for m in ["split", "full", "jackknife", "jackknife+", "parametric"]),
    "--method cv+ --folds 4 --learner ridge",
    "--method multisplit --splits 2 --alpha 0.2 --seed 3",
    "--method slcp --bandwidth 1 --lower-share 0.4 --alpha 0.3",
    "--method full --learner lasso --penalty 0.05 --grid 20",
    "--score scaled --learner ridge --penalty 2",
    "--score signed --learner lasso --alpha 0.2 --test test_fit.csv",
    "--score cqr --learner mlp --hidden 4 --steps 20",
]

TEXT = "--header yes --delimiter , --decimal . --encoding utf-8"
RUNNING = "--device cpu --isa portable --threads 1 --batch-rows 7 --max-memory 64MiB --quiet"
OTHERS = {
    "named": [
        f"calibrate cal.csv --labels :label --keep-scores {TEXT} -o saved/named.json --json",
        *(
            f"predict saved/named.json test.csv --id-column id -o out.{suffix} --json"
            for suffix in ["jsonl", "csv", "parquet"]
        ),
        "predict saved/named.json test.csv -o out.npz",
        "predict saved/named.json test.csv --id-column id --text-ids",
        "p-values saved/named.json test.csv --id-column id",
        "p-values saved/named.json test.csv -o out.csv",
    ],
    "applying": [
        "predict saved/alphas.json test.npz:logits --alpha 0.05",
        "predict saved/alphas.json test.npz:logits --alpha 0.001",
        "predict saved/alphas.json test.npz:logits --non-empty --first-row 5000000000",
        "predict saved/alphas.json one_row.npy --first-row 0",
        "predict saved/alphas.json two_rows.npy",
        "p-values saved/keep-scores.json one_row.npy --first-row 0",
        "p-values saved/keep-scores.json two_rows.npy",
        f"predict saved/aps.json test.npz:logits {RUNNING}",
        f"evaluate saved/aps.json cal.npz:logits --labels :y {GROUPS} --features :probs --json",
        "regress predict saved/regress-alphas.json test_regress.csv --prediction mu "
        "--alpha 0.05 --id-column id -o out.jsonl",
    ],
    "shards": [
        "calibrate shard0.npz:logits shard1.npz:logits --labels shard0.npz:y --labels shard1.npz:y "
        f"--first-row 1000 {RUNNING} --scores-out out.npy --json",
    ],
    "plan": [
        "plan --alpha 0.1 --epsilon 0.02 --confidence 0.95 --json",
        "plan --alpha 0.1 --rows 1000 --horizon 500 --delta 0.05 --json",
    ],
    "machine": [
        "version --json",
        "devices --json",
        "bench --rows 100 --classes 3 --repeats 1 --device cpu --json",
    ],
    "failures": [
        "calibrate cal.npz:logits --labels :y --alpha 2",
        "calibrate cal.npz:logits --labels :y_from_1",
        "merge saved/aps-0.part saved/lac-1.part",
    ],
    "fit": [
        *(
            f"regress fit train_fit.csv --target y --test test_fit.csv {flags} -o out.csv --json"
            for flags in FITS
        ),
        "regress fit train_fit.csv --target y --method roo -o out.csv --json",
        "regress loco train_fit.csv --target y -o out.csv --json",
        "regress loco train_fit.csv --target y --local out.csv",
    ],
}


def commands() -> Iterator[tuple[str, str]]:
    """Yield the name of each case with each of its command lines, in the order to run them."""
    for name, case in CLASSIFY.items():
        for line in _classify(name, case):
            yield name, line
    for name, (flags, columns) in REGRESS.items():
        saved = f"saved/regress-{name}.json"
        making = f"cal_regress.csv --target y {flags} {columns}"
        applying = f"{saved} test_regress.csv {PER_FOLD.get(name, columns)}"
        yield f"regress-{name}", f"regress calibrate {making} -o {saved} --json"
        yield f"regress-{name}", f"regress predict {applying} -o out.csv --json"
        yield f"regress-{name}", f"regress evaluate {applying} --target y --json"
    for name, lines in OTHERS.items():
        for line in lines:
            yield name, line


def _classify(name: str, case: Classify) -> Iterator[str]:
    saved = f"saved/{name}.json"
    flags = f"--labels :{case.labels} {case.labelling} {case.flags} {case.applying}"
    yield f"calibrate cal.npz:{case.outputs} {flags} -o {saved} --json"

    applying = f"{saved} {case.tests or 'test.npz:' + case.outputs} {case.applying}"
    yield f"predict {applying} -o out.jsonl --json"
    yield f"evaluate {applying} --labels test.npz:{case.labels} {case.labelling} --json"
    if "--keep-scores" in case.flags:
        yield f"p-values {applying} -o out.npy"

    if case.parts:
        parts = [f"saved/{name}-{shard}.part" for shard in range(2)]
        for shard, part in enumerate(parts):
            place = f"--first-row {shard * CALIBRATION_ROWS // 2}"
            yield f"score shard{shard}.npz:{case.outputs} {flags} {place} -o {part} --json"
        yield f"merge {' '.join(parts)} --rows {CALIBRATION_ROWS} -o {saved} --json"
