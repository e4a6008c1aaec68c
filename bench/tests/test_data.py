from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pytest
from numpy.typing import NDArray

from bench import data

Sample = tuple[NDArray[np.float64], NDArray[np.int64]]


@pytest.fixture(scope="module", params=["float32", "float16"])
def sample(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Sample:
    """Probabilities of 5,000 rows in descending order, and each label's position among them."""
    files = data.dataset(5000, 1000, dtype=request.param, cache=tmp_path_factory.mktemp("cache"))
    logits, labels = np.load(files.logits), np.load(files.labels)
    assert (logits.shape, logits.dtype) == ((5000, 1000), request.param)
    assert (labels.shape, labels.dtype) == ((5000,), np.int64)
    weights = np.exp(logits, dtype=np.float64)
    order = np.argsort(-weights, axis=1)
    probabilities = np.take_along_axis(weights, order, axis=1) / weights.sum(axis=1, keepdims=True)
    return probabilities, (order == labels[:, None]).argmax(axis=1)


def aps_scores(probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    u = np.random.default_rng(1).random((len(probabilities), 1))
    return np.asarray(probabilities.cumsum(axis=1) - u * probabilities, np.float64)


def test_calibrated_so_aps_scores_are_uniform(sample: Sample) -> None:
    probabilities, positions = sample
    scores = aps_scores(probabilities)[np.arange(len(positions)), positions]
    # The 0.1% critical value of the Kolmogorov-Smirnov statistic.
    limit = 1.95 / np.sqrt(len(scores))
    assert np.abs(np.sort(scores) - np.linspace(0, 1, len(scores))).max() < limit


def test_accuracy_and_set_sizes_are_realistic(sample: Sample) -> None:
    probabilities, positions = sample
    sizes = (aps_scores(probabilities) <= 0.9).sum(axis=1)
    assert np.mean(positions == 0) == pytest.approx(0.8, abs=0.02)
    assert 20 < sizes.mean() < 60
    assert np.median(sizes) < 5
    assert np.quantile(sizes, 0.99) > 200


def test_rows_are_distinct(sample: Sample) -> None:
    probabilities, _ = sample
    assert len({row.tobytes() for row in probabilities}) == len(probabilities)


def test_seed_decides_the_bytes(tmp_path: Path) -> None:
    def generate(directory: str, seed: int) -> bytes:
        files = data.dataset(600, 1000, seed=seed, cache=tmp_path / directory)
        return files.logits.read_bytes() + files.labels.read_bytes()

    assert generate("a", seed=0) == generate("b", seed=0) != generate("a", seed=1)


def test_cached_files_are_reused(tmp_path: Path) -> None:
    inode = data.dataset(10, 3, cache=tmp_path).logits.stat().st_ino
    assert data.dataset(10, 3, cache=tmp_path).logits.stat().st_ino == inode


def test_interruption_leaves_no_file(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    def interrupted(*_: object, **__: object) -> Iterator[data.Chunk]:
        yield np.zeros((1, 3), np.float32), np.zeros(1, np.int64)
        raise KeyboardInterrupt

    monkeypatch.setattr(data, "chunks", interrupted)
    with pytest.raises(KeyboardInterrupt):
        data.dataset(10, 3, cache=tmp_path)
    assert not any(path.is_file() for path in tmp_path.rglob("*"))
