"""The twins of kernels/search/select.cu."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Table = NDArray[Any]

FIRST_RUN, FAN_IN = 32, 4


def better(a: Table, b: Table) -> NDArray[np.bool_]:
    """Where the scores `a` beat the scores `b`."""
    return (a[..., 1] < b[..., 1]) | ((a[..., 1] == b[..., 1]) & (a[..., 0] < b[..., 0]))


def ranking(scores: Table) -> Table:
    """The indices along the last axis of individuals, best first."""
    return np.lexsort((scores[..., 0], scores[..., 1]))


def _order_runs(scores: Table, width: int) -> Table:
    return np.lexsort((scores[:, 0], scores[:, 1], np.arange(len(scores)) // width))


def rank_runs(items: int, scores: Table, count: int, order: Table) -> None:
    order[:] = _order_runs(scores, FIRST_RUN)


def merge_runs(items: int, scores: Table, count: int, width: int, order: Table, merged: Table) -> None:
    merged[:] = _order_runs(scores, width * FAN_IN)


def gather(
    k: int, order: Table, genes: Table, scores: Table, n: int, picked_genes: Table, picked_scores: Table
) -> None:
    picked_genes[:], picked_scores[:] = genes[order[:k]], scores[order[:k]]


def pick_best(items: int, count: int, scores: Table, **arrays: Any) -> None:
    gather(1, ranking(scores), scores=scores, **arrays)


TWINS: dict[str, Callable[..., None]] = {twin.__name__: twin for twin in (rank_runs, merge_runs, gather, pick_best)}
