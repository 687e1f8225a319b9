"""`scipy.sparse.csgraph`, for a graph that is given as an array."""

from typing import Any

import numpy as np

from gpuopt.compiler.library.checks import require, takes_only
from gpuopt.compiler.python.registry import implements

SMALLEST_WEIGHT = 1e-8  # SciPy takes a smaller entry of a dense array for no edge


@implements("scipy.sparse.csgraph.connected_components")
def connected_components(csgraph: Any, directed: bool = True, *, return_labels: bool = True) -> Any:
    """Weakly connected ones, numbered in the order of their first nodes."""
    weights = np.asarray(csgraph)
    takes_only(weights.ndim == 2 and weights.shape[0] == weights.shape[1], "graphs as square arrays")
    require(np.isfinite(weights).all(), "a graph has a weight that is not finite")
    joined, size = np.abs(weights * 1.0) > SMALLEST_WEIGHT, len(weights)
    labels, waiting, count = np.full(size, -1), np.zeros(size, int), 0
    for first in range(size):
        if labels[first] < 0:
            labels[first], waiting[0], depth = count, first, 1
            while depth:
                depth -= 1
                node = waiting[depth]
                for other in range(size):
                    if labels[other] < 0 and (joined[node, other] or joined[other, node]):
                        labels[other], waiting[depth] = count, other
                        depth += 1
            count += 1
    return (count, labels.astype(np.int32)) if return_labels else count
