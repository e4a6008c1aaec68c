"""Run a peer on a file, and print as JSON the seconds that it took, without its imports."""

import json
import math
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

ALPHA = 0.1
Figures = dict[str, float]


def numpy_scores(logits_path: str, labels: NDArray[np.int64]) -> NDArray[np.float32]:
    """Return APS scores without a sort, from cache-sized chunks on all cores."""
    layout = np.load(logits_path, mmap_mode="r")
    rows, classes = layout.shape
    step, workers = max(1, (1 << 17) // classes), os.cpu_count() or 1
    u = np.random.default_rng(0).random(rows, dtype=np.float32)
    scores = np.empty(rows, np.float32)

    def work(worker: int) -> None:
        values, flags = np.empty((step, classes), np.float32), np.empty((step, classes), bool)
        ones = np.ones(classes, np.float32)
        with open(logits_path, "rb", buffering=0) as file:  # noqa: PTH123
            for start in range(worker * step, rows, workers * step):
                part = slice(start, min(rows, start + step))
                z, above = values[: part.stop - start], flags[: part.stop - start]
                os.preadv(file.fileno(), [z.data], layout.offset + 4 * classes * start)
                z -= z.max(axis=1, keepdims=True)
                np.exp(z, out=z)
                own, total = z[np.arange(len(z)), labels[part]], z @ ones
                z *= np.greater(z, own[:, None], out=above)
                scores[part] = (z @ ones + u[part] * own) / total

    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(work, range(workers)))
    return scores


def numpy_calibrate(logits_path: str, labels_path: str) -> Figures:
    start = time.perf_counter()
    scores = numpy_scores(logits_path, np.load(labels_path))
    k = math.ceil((len(scores) + 1) * (1 - ALPHA))
    threshold = float(np.partition(scores, k - 1)[k - 1])
    return {"seconds": time.perf_counter() - start, "threshold": threshold}


def torch_calibrate(logits_path: str, labels_path: str) -> Figures:
    """Calibrate APS without a sort, in chunks that fit the cache, on all cores."""
    import torch

    start = time.perf_counter()
    logits = torch.from_numpy(np.load(logits_path, mmap_mode="c"))
    labels = torch.from_numpy(np.load(labels_path))
    u = torch.rand(len(labels), generator=torch.Generator().manual_seed(0))
    scores, step = torch.empty(len(labels)), max(1, (1 << 19) // logits.shape[1])
    with torch.inference_mode():
        for first in range(0, len(labels), step):
            part = slice(first, first + step)
            p = logits[part].softmax(dim=1)
            own = p.gather(1, labels[part, None])
            scores[part] = p.mul_(p > own).sum(dim=1) + u[part] * own[:, 0]
    threshold = float(scores.kthvalue(math.ceil((len(scores) + 1) * (1 - ALPHA))).values)
    return {"seconds": time.perf_counter() - start, "threshold": threshold}


def numpy_partition(path: str) -> Figures:
    scores = np.load(path)
    k = len(scores) * 9 // 10
    start = time.perf_counter()
    value = float(np.partition(scores, k)[k])
    return {"seconds": time.perf_counter() - start, "value": value}


def torchcp(logits_path: str, labels_path: str, test_logits: str, test_labels: str) -> Figures:
    import torch

    # TorchCP imports torch_geometric, which calls this. PyTorch has dropped it, and
    # classification does not use it.
    torch.jit.script = getattr(torch.jit, "script", lambda function, *_, **__: function)
    from torchcp.classification.predictor import SplitPredictor
    from torchcp.classification.score import APS, LAC

    def calibrated(score: Any) -> Any:
        predictor = SplitPredictor(score, device="cpu")
        logits, labels = (torch.from_numpy(np.load(path)) for path in (logits_path, labels_path))
        predictor.calculate_threshold(logits, labels, ALPHA)
        return predictor

    torch.manual_seed(0)
    start = time.perf_counter()
    predictor = calibrated(APS())
    middle = time.perf_counter()
    sets = predictor.predict_with_logits(torch.from_numpy(np.load(test_logits))).numpy()
    end = time.perf_counter()
    return {
        "seconds": middle - start,
        "predict_seconds": end - middle,
        "coverage": coverage(sets, test_labels),
        "inclusive_aps": float(calibrated(APS(randomized=False)).q_hat),
        "lac": float(calibrated(LAC()).q_hat),
    }


def mapie(logits_path: str, labels_path: str, test_logits: str, test_labels: str) -> Figures:
    from mapie.classification import SplitConformalClassifier
    from scipy.special import softmax
    from sklearn.base import BaseEstimator, ClassifierMixin

    class Saved(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
        """A fitted model whose features are its logits."""

        def fit(self, logits: Any, _: Any = None) -> "Saved":
            self.classes_ = np.arange(logits.shape[1])
            return self

        def predict_proba(self, logits: Any) -> Any:
            return softmax(logits, axis=1)

        def predict(self, logits: Any) -> Any:
            return logits.argmax(axis=1)

    start = time.perf_counter()
    logits = np.load(logits_path)
    model = SplitConformalClassifier(
        Saved().fit(logits), 1 - ALPHA, conformity_score="aps", prefit=True, random_state=0
    ).conformalize(logits, np.load(labels_path))
    middle = time.perf_counter()
    randomized = {"include_last_label": "randomized"}
    _, sets = model.predict_set(np.load(test_logits), conformity_score_params=randomized)
    return {
        "seconds": middle - start,
        "predict_seconds": time.perf_counter() - middle,
        "coverage": coverage(sets[:, :, 0], test_labels),
    }


def mapie_recall(probs_path: str, labels_path: str) -> Figures:
    from mapie.risk_control import MultiLabelClassificationController

    start = time.perf_counter()
    controller = MultiLabelClassificationController(
        lambda probs: probs, risk="recall", method="crc", target_level=1 - ALPHA
    )
    controller.calibrate(np.load(probs_path), np.load(labels_path))
    cut = float(np.ravel(controller.best_predict_param)[0])
    return {"seconds": time.perf_counter() - start, "cut": cut}


def coverage(sets: NDArray[Any], labels_path: str) -> float:
    return float(sets[np.arange(len(sets)), np.load(labels_path)].mean())


PEERS: dict[str, Callable[..., Figures]] = {
    peer.__name__: peer
    for peer in (numpy_calibrate, torch_calibrate, numpy_partition, torchcp, mapie, mapie_recall)
}

if __name__ == "__main__":
    print(json.dumps(PEERS[sys.argv[1]](*sys.argv[2:])))
