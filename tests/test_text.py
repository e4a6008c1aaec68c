"""JSON documents, class lists, Unicode names, thousands separators and overlong lines."""

import csv
import json
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

NAMES = ["cat", "dog", "émeu", "fox", "a|b", 'say "b"', "tench, Tinca"]


def nfd(text):
    return unicodedata.normalize("NFD", text)


def write(path, text):
    Path(path).write_text(text, encoding="utf-8")


def calibrate(gpucal, line, command="calibrate"):
    gpucal.ok(f"{command} {line} -o c.json")
    return json.loads(Path("c.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("indent", [None, 2])
def test_documents_of_arrays(gpucal, sample, indent):
    logits, labels = (a.tolist() for a in sample)
    want = calibrate(gpucal, "x.npy --labels y.npy")
    records = [{"logits": x, "label": y} for x, y in zip(logits, labels, strict=True)]
    for document in {"logits": logits, "labels": labels, "epoch": 3}, records, {"rows": records}:
        write("d.json", json.dumps(document, indent=indent))
        assert calibrate(gpucal, "d.json") == want
    write("x.json", json.dumps(logits, indent=indent))
    write("y.json", json.dumps(labels, indent=indent))
    assert calibrate(gpucal, "x.json --labels y.json") == want
    write("lines.json", "".join(json.dumps(record) + "\n" for record in records))
    assert calibrate(gpucal, "lines.json") == want


@pytest.mark.parametrize("orient", ["split", "records", "index", "columns", "table", "values"])
def test_pandas_orients(gpucal, sample, orient):
    logits, labels = sample
    want = calibrate(gpucal, "x.npy --labels y.npy")
    frame = pd.DataFrame(logits.astype(float))
    frame.to_json("x.json", orient=orient, double_precision=15)
    pd.Series(labels).to_json("y.json")
    assert calibrate(gpucal, "x.json --labels y.json") == want
    if orient != "values":
        frame.add_prefix("p").assign(label=labels).to_json(
            "d.json", orient=orient, indent=1, double_precision=15
        )
        assert calibrate(gpucal, "d.json") == want


def test_document_with_more_axes(gpucal, sample):
    logits, labels = sample[0].reshape(60, 10, 7), sample[1].reshape(60, 10)
    np.savez("d.npz", logits=logits, labels=labels)
    write("d.json", json.dumps({"logits": logits.tolist(), "labels": labels.tolist()}))
    line = ":logits --labels :labels --class-axis -1"
    assert calibrate(gpucal, "d.json" + line) == calibrate(gpucal, "d.npz" + line)


def test_document_with_ragged_labels(gpucal, sample):
    truth = sample[0] > 1
    np.save("hot.npy", truth)
    lists = [np.flatnonzero(row).tolist() for row in truth]
    write("d.json", json.dumps({"logits": sample[0].tolist(), "labels": lists}))
    want = calibrate(gpucal, "x.npy --labels hot.npy --task multilabel")
    assert calibrate(gpucal, "d.json --task multilabel") == want


@pytest.mark.parametrize("parent", ["scores", "out"])
def test_keys_in_no_fixed_order(gpucal, sample, parent):
    logits, labels = sample
    rows = [
        {parent: {NAMES[c]: float(x[c]) for c in np.argsort(-x)}, "label": int(y)}
        for x, y in zip(logits, labels, strict=True)
    ]
    write("d.jsonl", "".join(json.dumps(row) + "\n" for row in rows))
    write("names.txt", "\n".join(NAMES))
    write("others.txt", "\n".join("abcdefg"))
    np.save("hot.npy", np.eye(7)[labels])
    np.save("digits.npy", labels.astype(str))
    np.save("words.npy", np.array(NAMES)[labels])
    want = calibrate(gpucal, "x.npy --labels y.npy --classes names.txt")
    for line in (
        "d.jsonl",
        f"d.jsonl:{parent}",
        "d.jsonl --labels hot.npy",
        "d.jsonl --labels digits.npy",
    ):
        gpucal.fails(f"calibrate {line} -o c.json", "JSON keys", "--classes")
        assert calibrate(gpucal, f"{line} --classes names.txt") == want
    gpucal.fails("calibrate d.jsonl --classes others.txt -o c.json", "change order", "KEY,KEY")
    by_name = calibrate(gpucal, f"d.jsonl:{parent} --labels words.npy --score lac")
    assert by_name["levels"] == calibrate(gpucal, "x.npy --labels y.npy --score lac")["levels"]
    gpucal.fails("predict c.json d.jsonl", "change order", "--classes")
    sets = gpucal.ok("predict c.json x.npy --classes names.txt").stdout
    assert gpucal.ok("predict c.json d.jsonl --classes names.txt").stdout == sets


def test_keys_in_a_fixed_order_number_the_classes(gpucal, sample):
    names = list("gfedcba")
    rows = [
        {**dict(zip(names, x.tolist(), strict=True)), "label": int(y)}
        for x, y in zip(*sample, strict=True)
    ]
    write("d.jsonl", "".join(json.dumps(row, sort_keys=True) + "\n" for row in rows))
    write("names.txt", "\n".join(names))
    warned = gpucal.ok("calibrate d.jsonl -o c.json").stderr
    assert "alphabetical order: a, b" in warned
    assert "--classes" in warned
    want = calibrate(gpucal, "x.npy --labels y.npy --classes names.txt")
    write("kept.jsonl", "".join(json.dumps(row) + "\n" for row in rows))
    assert calibrate(gpucal, "kept.jsonl") == want
    assert "alphabetical" not in gpucal.ok("calibrate kept.jsonl -o c.json").stderr
    assert calibrate(gpucal, "d.jsonl --classes names.txt") == want
    assert calibrate(gpucal, "d.jsonl:" + ",".join(names)) == want


def test_layouts_of_class_names(gpucal, sample):
    id2label = dict(reversed(list(enumerate(NAMES))))
    write("list.json", json.dumps(NAMES))
    write("id2label.json", json.dumps(id2label, indent=1))
    write("label2id.json", json.dumps({name: i for i, name in id2label.items()}))
    write("config.json", json.dumps({"architectures": ["Bert"], "id2label": id2label}, indent=2))
    write("plain.txt", "\n".join(NAMES))
    pd.Series(id2label).to_csv("bare.csv", header=False)
    pd.Series(id2label).rename_axis("ID").rename("LABEL").to_csv("header.tsv", sep="\t")
    documents = ["list.json", "id2label.json", "label2id.json", "config.json"]
    for file in [*documents, "plain.txt", "bare.csv", "header.tsv"]:
        assert calibrate(gpucal, f"x.npy --labels y.npy --classes {file}")["class_names"] == NAMES


@pytest.mark.parametrize(("first", "second"), [(nfd, str), (str, nfd)])
def test_class_names_match_under_normalization(gpucal, sample, first, second):
    logits, labels = sample
    write("first.txt", first("\n".join(NAMES)))
    write("second.txt", second("\n".join(NAMES)))
    names = [second(name) for name in NAMES]
    np.save("words.npy", np.array(names)[labels])
    want = calibrate(gpucal, "x.npy --labels y.npy --classes first.txt")
    assert calibrate(gpucal, "x.npy --labels words.npy --classes first.txt") == want
    pd.DataFrame(logits, columns=names)[names[::-1]].assign(**{second("vérité"): labels}).to_csv(
        "d.csv", index=False
    )
    assert calibrate(gpucal, f"d.csv --labels :{first('vérité')} --classes first.txt") == want
    assert (
        gpucal.ok("predict c.json x.npy --classes second.txt").stdout
        == gpucal.ok("predict c.json x.npy").stdout
    )


def test_labels_match_names_with_other_spaces(gpucal, sample):
    want = calibrate(gpucal, "x.npy --labels y.npy")["levels"]
    unbroken = [name.replace(" ", "\u00a0") for name in NAMES]
    for names, words in (NAMES, unbroken), (unbroken, NAMES):
        write("names.txt", "\n".join(names))
        np.save("words.npy", np.array(words)[sample[1]])
        assert calibrate(gpucal, "x.npy --labels words.npy --classes names.txt")["levels"] == want


def test_groups_match_under_normalization(gpucal, sample):
    groups = np.array(["Zürich", "Bern", nfd("Zürich")] * 200)
    np.save("mixed.npy", groups)
    np.save("nfc.npy", np.where(groups == "Bern", "Bern", "Zürich"))
    want = calibrate(gpucal, "x.npy --labels y.npy --groups nfc.npy")
    assert calibrate(gpucal, "x.npy --labels y.npy --groups mixed.npy") == want
    sets = gpucal.ok("predict c.json x.npy --groups nfc.npy").stdout
    stored = Path("c.json").read_text(encoding="utf-8")
    assert "Zürich" in stored
    write("nfd.json", nfd(stored))
    for calibrator in "c.json", "nfd.json":
        assert gpucal.ok(f"predict {calibrator} x.npy --groups mixed.npy").stdout == sets


@pytest.mark.parametrize("header", ["LABEL", "Label"])
def test_header_in_any_case(gpucal, sample, header):
    logits, labels = sample
    write("names.txt", "\n".join(NAMES))
    want = calibrate(gpucal, "x.npy --labels y.npy --classes names.txt")
    for column in labels, np.array(NAMES)[labels]:
        pd.DataFrame({header: column}).to_csv("y.csv", index=False)
        pd.DataFrame(logits).assign(**{header: column}).to_csv("d.csv", index=False)
        for line in "x.npy --labels y.csv", "d.csv", "d.csv --labels :label":
            assert calibrate(gpucal, line + " --classes names.txt") == want


def test_labels_match_headers_in_upper_case(gpucal, sample):
    logits, labels = sample
    want = calibrate(gpucal, "x.npy --labels y.npy")["levels"]
    frame = pd.DataFrame(logits, columns=NAMES).assign(label=np.array(NAMES)[labels])
    frame.rename(columns=str.upper).to_csv("d.csv", index=False)
    assert calibrate(gpucal, "d.csv")["levels"] == want


@pytest.mark.parametrize(("separator", "decimal"), [(".", ","), (",", ".")])
def test_thousands_are_asked_about(gpucal, separator, decimal):
    rng = np.random.default_rng(0)
    y = rng.integers(500, 3000, 200)
    rows = list(zip(y, y + rng.integers(-200, 200, 200), strict=True))
    write("plain.csv", "y;mu\n" + "".join(f"{a};{b}\n" for a, b in rows))
    write("d.csv", "y;mu\n" + "".join(f"{a:,};{b:,}\n" for a, b in rows).replace(",", separator))
    line, command = "--target y --prediction mu", "regress calibrate"
    gpucal.fails(f"{command} d.csv {line} -o c.json", f"--decimal {decimal} for thousands")
    want = calibrate(gpucal, f"plain.csv {line}", command)
    assert calibrate(gpucal, f"d.csv {line} --decimal {decimal}", command) == want


def test_a_bar_in_a_name_survives_csv(gpucal, sample):
    write("names.txt", "\n".join(NAMES))
    calibrate(gpucal, "x.npy --labels y.npy --classes names.txt")
    gpucal.ok("predict c.json x.npy -o sets.csv")
    with Path("sets.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert any("a|b" in row["names"] for row in rows)
    for row in rows:
        assert next(csv.reader([row["names"]], delimiter="|")) == [
            NAMES[int(i)] for i in row["set"].split()
        ]


@pytest.mark.parametrize(
    ("file", "start", "line"),
    [
        ("long.csv", "a,b\n", "long.csv"),
        ("long.jsonl", '{"a": 1}\n', "long.jsonl"),
        ("long.json", "[\n", "long.json"),
        ("long.txt", "cat\n", "x.npy --classes long.txt"),
    ],
)
def test_an_overlong_line_is_refused(gpucal, sample, file, start, line):
    with Path(file).open("w") as out:
        out.write(start + "1" * (1 << 20))
        out.truncate(300 << 20)
    gpucal.fails(f"calibrate {line} --labels y.npy -o c.json", file, "limit of 256 MiB")
