# Generated from internal/option by "make generate". Do not edit.
"""The keywords of each group of options. docs/cli.md and docs/regression.md describe them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, TypedDict

from gpucal._types import Data, Level, Path


class TextFormat(TypedDict, total=False):
    header: Literal["auto", "yes", "no"] | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None


class Resources(TypedDict, total=False):
    threads: int | None
    max_memory: int | str | None


class Batching(TypedDict, total=False):
    batch_rows: int | None


class Reading(TypedDict, total=False):
    input: Literal["auto", "logits", "probs"] | None
    classes: Iterable[object] | Path | None
    class_axis: int | None
    first_row: int | None
    shard: int | None
    device: str | None
    isa: Literal["auto", "portable", "avx2", "avx512", "neon"] | None


class Labeling(TypedDict, total=False):
    ignore_label: object | None
    label_base: int | None


class Scoring(TypedDict, total=False):
    task: Literal["classification", "multilabel"] | None
    alpha: Level | Sequence[Level] | None
    score: Literal["aps", "lac", "raps", "saps", "topk", "margin", "pas", "auto"] | None
    prior: Data | Mapping[int, float] | None
    mode: Literal["randomized", "inclusive", "exclusive"] | None
    lambda_: float | Literal["auto"] | None
    kreg: int | Literal["auto"] | None
    temperature: float | Literal["auto"] | None
    normalize: bool | None
    seed: int | None
    draws: Literal["index", "content"] | None


class Guaranteeing(TypedDict, total=False):
    by: Literal["class", "group", "cluster"] | None
    units: Data | None
    clusters: int | None
    cluster_share: float | None
    delta: float | None
    smooth: bool | None
    keep_scores: bool | None


class AllRows(TypedDict, total=False):
    groups: Data | None
    weights: Data | None
    folds: Data | None
    class_ids: Data | None
    vector_scaling: bool | None
    tune_rows: int | None


class Recording(TypedDict, total=False):
    scores_out: Path | None


class Applying(TypedDict, total=False):
    alpha: Level | None
    non_empty: bool | None


class RowColumns(TypedDict, total=False):
    groups: Data | None
    weights: Data | None
    class_ids: Data | None


class Judging(TypedDict, total=False):
    units: Data | None
    features: Data | None
    report: Path | None


class Identifying(TypedDict, total=False):
    ids: Data | None
    text_ids: bool | None


class Comparing(TypedDict, total=False):
    alpha: Level | None
    splits: int | None
    units: Data | None
    report: Path | None


class Compared(TypedDict, total=False):
    prior: Data | Mapping[int, float] | None
    mode: Literal["randomized", "inclusive", "exclusive"] | None
    lambda_: float | Literal["auto"] | None
    kreg: int | Literal["auto"] | None
    temperature: float | Literal["auto"] | None
    normalize: bool | None
    seed: int | None
    vector_scaling: bool | None
    tune_rows: int | None


class Predictions(TypedDict, total=False):
    target: Data | None
    prediction: Data | None
    scale: Data | None
    lower: Data | None
    upper: Data | None
    bin_by: Data | None


class Intervals(TypedDict, total=False):
    score: Literal["abs", "scaled", "signed", "cqr"] | None
    lower_share: float | None
    bin_edges: Iterable[float] | None
    bins: int | None


class IntervalLevels(TypedDict, total=False):
    alpha: Level | Sequence[Level] | None
    delta: float | None


class IntervalFolds(TypedDict, total=False):
    folds: Data | None


class IntervalRows(TypedDict, total=False):
    groups: Data | None
    weights: Data | None


class IntervalLevel(TypedDict, total=False):
    alpha: Level | None


class IntervalReport(TypedDict, total=False):
    report: Path | None
