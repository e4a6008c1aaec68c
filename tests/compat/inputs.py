"""Writes the small inputs that a release is recorded on."""

from pathlib import Path

import numpy as np

NAMES = ["ant", "bee", "cat", "dog", "eel"]
CALIBRATION_ROWS, TEST_ROWS, FOLDS = 160, 24, 3


def write_inputs(folder: Path) -> None:
    """Write the same kinds of file for calibration (cal*) and for testing (test*)."""
    rng = np.random.default_rng(0)
    folder.mkdir(parents=True)
    (folder / "names.txt").write_text("\n".join(NAMES) + "\n")
    for name, rows in ("cal", CALIBRATION_ROWS), ("test", TEST_ROWS):
        arrays = _classification(rng, rows)
        np.savez(folder / name, **arrays)
        probs = {f"prob_{c}": column for c, column in zip(NAMES, arrays["probs"].T, strict=True)}
        labels = {"id": np.arange(rows) + 700, "label": np.array(NAMES)[arrays["y"]]}
        _write_csv(folder / f"{name}.csv", labels | probs)
        table = _regression(rng, rows)
        _write_csv(folder / f"{name}_regress.csv", table)
        if name == "cal":
            _write_shards(folder, arrays)
        else:
            _write_pieces(folder, arrays["logits"], rng)
            # The jackknife+ has a model for each calibration row.
            models = table["mu"][:, None] + 0.2 * rng.standard_normal((rows, CALIBRATION_ROWS))
            np.save(folder / "jackknife.npy", models.astype(np.float16))
    for name, rows in ("train_fit", 60), ("test_fit", 6):
        a, b = rng.standard_normal((2, rows))
        y = 2 * a - 0.3 * b + rng.standard_normal(rows)
        _write_csv(folder / f"{name}.csv", {"a": a, "b": b, "y": y})


def _classification(rng: np.random.Generator, rows: int) -> dict[str, np.ndarray]:
    logits = (1.5 * rng.standard_normal((rows, len(NAMES)))).astype(np.float32)
    y = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1).astype(np.int8)
    probs = np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)
    row = np.arange(rows)
    return {
        "logits": logits,
        "half": logits.astype(np.float16),
        "probs": probs,
        "logprobs": np.log(probs),
        # Counts of votes tie within a row and between rows, and many are 0.
        "votes": np.round(8 * probs).astype(np.uint8),
        "p": probs[:, 0].astype(np.float64),
        "y": y,
        "y_from_1": y + 1,
        "y_binary": y == 0,
        "y_ignored": np.where(row % 9 == 0, -100, np.where(row % 13 == 0, -1, y)).astype(np.int8),
        # The last class is too rare to cluster, or to have a finite threshold of its own.
        "y_rare": np.where((y == 4) & (row > 20), 0, y).astype(np.int8),
        "group": rng.integers(3, size=rows).astype(np.int8),
        "weight": np.exp(0.5 * rng.standard_normal(rows)).astype(np.float32),
        "fold": (row % FOLDS).astype(np.int8),
    }


def _write_shards(folder: Path, arrays: dict[str, np.ndarray]) -> None:
    half = CALIBRATION_ROWS // 2
    for shard, rows in enumerate([slice(half), slice(half, None)]):
        np.savez(folder / f"shard{shard}", **{key: a[rows] for key, a in arrays.items()})


def _write_pieces(folder: Path, logits: np.ndarray, rng: np.random.Generator) -> None:
    np.save(folder / "one_row.npy", logits[:1])
    np.save(folder / "two_rows.npy", logits[:2])
    # The second names say nothing of the folds, and are not in alphabetical order.
    for fold, other_name in enumerate(["north", "east", "south"]):
        outputs = (logits + 0.7 * rng.standard_normal(logits.shape)).astype(np.float32)
        np.save(folder / f"fold{fold}.npy", outputs)
        np.save(folder / f"{other_name}.npy", outputs)


def _regression(rng: np.random.Generator, rows: int) -> dict[str, np.ndarray]:
    x = rng.uniform(0, 3, rows)
    mu, rho = 2 * x - 2, 0.3 + x / 3
    columns = {
        "id": np.arange(rows) + 700,
        "x": x,
        "tied": (x > 2.5).astype(int),
        "y": mu + rho * rng.standard_normal(rows),
        "mu": mu,
        "rho": rho,
        "lo": mu - rho + 0.3 * rng.standard_normal(rows),
        "hi": mu + rho + 0.3 * rng.standard_normal(rows),
        "group": rng.choice(["east", "west"], rows),
        "weight": np.exp(0.5 * rng.standard_normal(rows)),
        "fold": np.arange(rows) % FOLDS,
    }
    if rows == TEST_ROWS:
        columns |= {f"mu_{fold}": mu + 0.2 * rng.standard_normal(rows) for fold in range(FOLDS)}
    return columns


def _write_csv(path: Path, columns: dict[str, np.ndarray]) -> None:
    cells = [
        np.char.mod("%.5f" if column.dtype.kind == "f" else "%s", column)
        for column in columns.values()
    ]
    lines = [columns, *zip(*cells, strict=True)]
    path.write_text("".join(",".join(line) + "\n" for line in lines))
