"""Thresholds on units by brute force, in exact fractions, and images to try them on."""

import math
from fractions import Fraction

import numpy as np
from scipy.stats import binom


def allows(loss, n, alpha, delta):
    if delta is None:
        return loss + 1 <= Fraction(alpha) * (n + 1)
    a, r = float(alpha), min(float(loss) / n, float(alpha))
    divergence = (r * math.log(r / a) if r else 0) + (1 - r) * math.log((1 - r) / (1 - a))
    bentkus = math.e * binom.cdf(math.ceil(loss), n, a)
    return min(math.exp(-n * divergence), bentkus) <= float(delta)


def threshold(scores, units, alpha="0.1", delta=None):
    """The least score at which the units' missed shares add up to little enough."""
    _, units, sizes = np.unique(units, return_inverse=True, return_counts=True)
    candidates = np.unique(scores)
    low, high = 0, len(candidates)
    while low < high:
        middle = (low + high) // 2
        missed = np.bincount(units, scores > candidates[middle]).astype(int)
        loss = sum(map(Fraction, missed.tolist(), sizes.tolist()))
        low, high = (low, middle) if allows(loss, len(sizes), alpha, delta) else (middle + 1, high)
    return float(candidates[low]) if low < len(candidates) else math.inf


def images(seed, n=40, classes=5, height=18, width=20):
    """Channels-first logits and masks. Images differ in difficulty, and in how much is 255."""
    rng = np.random.default_rng(seed)
    masks = rng.choice(classes, (n, height, width), p=np.diff(np.linspace(0, 1, classes + 1) ** 2))
    logits = rng.standard_normal((n, classes, height, width))
    skill = rng.uniform(0.5, 4, (n, 1, 1, 1))
    logits += skill * (masks[:, None] == np.arange(classes)[:, None, None])
    masks[rng.random(masks.shape) < rng.uniform(0, 0.8, (n, 1, 1))] = 255
    return logits.astype(np.float32), masks.astype(np.uint8)


def flat(logits):
    return np.moveaxis(logits, 1, -1).reshape(-1, logits.shape[1])


def unit_of(masks):
    return np.broadcast_to(np.arange(len(masks)), masks.T.shape).T
