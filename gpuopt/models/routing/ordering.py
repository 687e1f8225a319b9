"""A quick, fair order in which to visit places, for searches that have no construction of their own."""

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.routing.distances import TABLE_LIMIT, Distances


def curve_order(distances: Distances) -> NDArray[np.int64]:
    """Nearest neighbour from place 0 where there is a table; otherwise along a Hilbert curve."""
    if distances.matrix is None and distances.n > TABLE_LIMIT:
        assert distances.coordinates is not None
        return np.argsort(_hilbert_index(distances.coordinates[:, :2]), kind="stable")
    order = _nearest_neighbour(distances.table)
    if distances.places is None:
        return order
    return np.argsort(np.argsort(order)[distances.places], kind="stable")


def _nearest_neighbour(table: NDArray[np.float64]) -> NDArray[np.int64]:
    order, barred = np.zeros(len(table), np.int64), np.zeros(len(table))
    for k in range(1, len(table)):
        barred[order[k - 1]] = np.inf
        order[k] = (table[order[k - 1]] + barred).argmin()
    return order


def _hilbert_index(points: NDArray[np.float64], bits: int = 20) -> NDArray[np.int64]:
    side = 1 << bits
    x, y = ((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1) * (side - 1)).astype(np.int64).T
    index = np.zeros(len(points), np.int64)
    for bit in reversed(range(bits)):
        right, up = x >> bit & 1, y >> bit & 1
        index = 4 * index + (3 * right ^ up)
        mirror = (side - 1) * (right & ~up)
        x, y = np.where(up, x, y ^ mirror), np.where(up, y, x ^ mirror)
    return index
