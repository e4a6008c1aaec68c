"""A user's program, which passes every keyword and prints its results as JSON.

It runs in a copy of a record. Add to it, but change no call: each was written against a release.
"""

import json
import pickle
from pathlib import Path

import numpy as np

import gpucal

cal, test = dict(np.load("cal.npz")), dict(np.load("test.npz"))
x, y, new = cal["logits"], cal["y"], test["logits"]
results = {}


def file_of(calibrator):
    calibrator.save("client.json")
    return Path("client.json").read_text()


def error_of(call):
    try:
        call()
    except (gpucal.Error, OSError, TypeError) as error:
        return type(error).__name__
    return None


progress = []
running = {"device": "cpu", "isa": "portable", "threads": 1, "batch_rows": 7, "max_memory": "64MiB"}
raps = gpucal.calibrate(
    x,
    y + 1,
    alpha=[0.2, "0.1"],
    score="raps",
    mode="randomized",
    lambda_=0.25,
    kreg=1,
    temperature=1.5,
    seed=7,
    input="logits",
    classes=list("abcde"),
    label_base=1,
    ignore_label=[-100],
    first_row=3,
    scores_out="client.npy",
    progress=lambda done, total: progress.append([done, total]),
    **running,
)
results["raps"] = {
    "file": file_of(raps),
    "summary": raps.summary,
    "properties": [raps.rows, raps.classes, raps.alpha, raps.threshold, raps.class_names],
    "ranks": [level.rank for level in raps.levels],
    "scores": np.load("client.npy")[:3].tolist(),
    "progress": progress[-1],
    "pickled": file_of(pickle.loads(pickle.dumps(raps))) == file_of(raps),
}

sets = raps.predict(new, alpha=0.1, non_empty=True, first_row=0, **running)
results["sets"] = {
    "rows": list(sets),
    "slice": list(sets[2:4]),
    "names": sets.names(0),
    "arrays": [a.tolist() for a in (sets.sizes, sets.indptr, sets.indices, sets.to_mask()[0])],
    "shape": [len(sets), sets.classes, *sets.to_csr().shape],
    "class_names": sets.class_names,
}
stream = raps.stream(first_row=5)
results["stream"] = [list(stream.predict(new[:1])), list(stream.predict(new[1:])), stream.next_row]
results["predict_to"] = raps.predict_to(new, "client.csv", ids=np.arange(len(new)), first_row=0)
results["evaluate"] = raps.evaluate(x, y, features=cal["probs"], report="client.html")
results["report"] = "<html" in Path("client.html").read_text()

text = {"header": "yes", "delimiter": ",", "decimal": ".", "encoding": "utf-8"}
calibrators = {
    "files": gpucal.calibrate("cal.csv", "cal.csv:label", **text),
    "normalize": gpucal.calibrate(cal["votes"], y, normalize=True),
    "class": gpucal.calibrate(x, y, by="class", delta=0.3, alpha=0.3),
    "cluster": gpucal.calibrate(x, y, by="cluster", clusters=2, cluster_share=0.6, smooth=True),
    "tuned": gpucal.calibrate(x, y, temperature="auto", tune_rows=50, vector_scaling=False),
}
results["files"] = {name: file_of(c) for name, c in calibrators.items()}
results["thresholds"] = calibrators["class"].thresholds

weighted = gpucal.calibrate(
    x, y, by="group", groups=cal["group"], weights=cal["weight"], keep_scores=True
)
beside = {"groups": test["group"], "weights": test["weight"]}
results["weighted"] = list(weighted.stream().predict(new, **beside))
results["p_values"] = weighted.p_values(new, first_row=0, **beside)[:3].tolist()

models = [np.load(f"fold{fold}.npy") for fold in range(3)]
results["cv"] = list(gpucal.calibrate(x, y, folds=cal["fold"]).predict(models, first_row=0))

with gpucal.Accumulator(score="saps", by="group") as accumulator:
    for rows in slice(50), slice(50, None):
        accumulator.add(x[rows], y[rows], groups=cal["group"][rows])
    results["accumulator"] = file_of(accumulator.calibrator())

results["load"] = list(gpucal.load(Path("saved/aps.json")).predict(new))
results["plan"] = [
    gpucal.plan(0.1, epsilon=0.02, confidence=0.95).rows,
    gpucal.plan(alpha=0.1, rows=1000, horizon=500, delta=0.05),
]
results["errors"] = [
    error_of(lambda: gpucal.calibrate(x, y, alpha=2)),
    error_of(lambda: gpucal.calibrate(x, y + 1)),
    error_of(lambda: gpucal.calibrate(x, y, no_such_keyword=1)),
    error_of(lambda: gpucal.load("no_such_file.json")),
]
print(json.dumps(results))
