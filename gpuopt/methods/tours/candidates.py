"""Candidate lists, which kernels/methods/tours/candidates.cuh builds from what is prepared here."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.methods.search import Search
from gpuopt.models.inputs import Floats
from gpuopt.models.tsp import TSP

MOST_NEIGHBOURS = 32
LEAF_SIZE = 12


def candidate_lists(search: Search, neighbours: int) -> dict[str, Any]:
    """The fields of the record `Candidates`, for a method's state."""
    problem, n = search.problem, search.n
    assert isinstance(problem, TSP)
    table, points = (search.form.fields["distance"][name] for name in ("table", "points"))
    guide, boxes = (np.arange(n), None) if points is None else kd_tree(points)
    shape = n, min(neighbours, n - 1)
    lists = {
        "near": search.zeros(shape, np.int32),
        "near_lengths": search.zeros(shape, np.int32 if "Length = int" in search.form.source else np.int64),
        "guide": search.upload(guide.astype(np.int32)),
        "guide_place": search.upload(np.argsort(guide).astype(np.int32)),
        "neighbours": shape[1],
    }
    if boxes is None:
        prices = search.upload(city_prices(table, problem.tolls * search.form.scale, problem.distances.symmetric))
        search.launch("candidates_from_table", n, n + 4 * MOST_NEIGHBOURS + 8, lists=lists, prices=prices)
    else:
        leaves = len(boxes) // 2
        tree = {"boxes": search.upload(boxes), "leaves": leaves, "leaf_size": -(-n // leaves)}
        search.launch("candidates_from_points", n, 0, lists=lists, **tree)
    return lists


def city_prices(table: NDArray[Any], tolls: Floats, symmetric: bool) -> NDArray[np.int64]:
    """What every tour pays to leave each city, and to enter it, whichever edges it takes."""
    prices = np.tile(tolls.astype(np.int64), (2, 1))
    if not symmetric:
        reduced = table - prices[0][:, None] - prices[1]
        np.fill_diagonal(reduced, reduced.max())
        leaving = reduced.min(axis=1).clip(0)
        prices += leaving, (reduced - leaving[:, None]).min(axis=0).clip(0)
    return prices


def kd_tree(points: Floats) -> tuple[NDArray[np.int64], Floats]:
    """The points' order in a balanced k-d tree, and for each node, from 1, the least and greatest coordinates."""
    n = len(points)
    leaves = 1 << ((n - 1) // LEAF_SIZE).bit_length()
    order = np.arange(-(-n // leaves) * leaves)
    axes = np.full((points.shape[1], len(order)), np.nan)  # the padding sorts last
    axes[:, :n] = points.T
    boxes = [np.zeros((2, len(axes), 1))]
    for level in range(leaves.bit_length()):
        nodes = axes.take(order, axis=1).reshape(len(axes), 1 << level, -1)
        low, high = np.fmin.reduce(nodes, axis=2), np.fmax.reduce(nodes, axis=2)
        boxes.append(np.nan_to_num([low, high], nan=np.inf))
        if 1 << level < leaves:
            keys = nodes[np.nan_to_num(high - low).argmax(axis=0), np.arange(1 << level)]
            order = np.take_along_axis(order.reshape(keys.shape), keys.argsort(axis=1, kind="stable"), axis=1).ravel()
    return order[:n], np.concatenate(boxes, axis=2).transpose(2, 0, 1).copy()
