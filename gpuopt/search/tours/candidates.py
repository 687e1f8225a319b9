"""Candidate lists, which kernels/search/tours/candidates.cuh builds from what is prepared here."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.source import kernel_file
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.tsp import TSP
from gpuopt.search.search import Search
from gpuopt.search.tree import kd_tree

MAX_NEIGHBOURS = kernel_file("search/tours/candidates.cuh").constant("MAX_NEIGHBOURS")


def candidate_lists(search: Search, neighbours: int) -> dict[str, Any]:
    """The fields of the record `Candidates`, for a method's state."""
    n, width = search.n, min(neighbours, search.n - 1)
    lists = {"near": search.zeros((n, width), np.int32), "near_lengths": search.allocate("Length", n, width)}
    lists["neighbours"] = width
    if search.form.fields["distance"]["points"] is None:
        lists |= {name: search.upload(np.arange(n, dtype=np.int32)) for name in ("guide", "guide_place")}
        scratch = search.room("int", MAX_NEIGHBOURS) + search.room("char", n)
        search.launch("candidates_from_table", n, scratch, lists=lists, prices=search.upload(_prices(search)))
    else:
        tree = search.each(_tree)
        lists |= {name: search.upload(tree[name]) for name in ("guide", "guide_place")}
        leaves = len(tree["boxes"]) // 2
        shape = {"leaves": leaves, "leaf_size": -(-n // leaves)}
        search.launch("candidates_from_points", n, lists=lists, boxes=search.upload(tree["boxes"]), **shape)
    return lists


def _tree(problem: TSP) -> dict[str, NDArray[Any]]:
    guide, boxes = kd_tree(problem.distances.points)
    return {"guide": guide.astype(np.int32), "guide_place": np.argsort(guide).astype(np.int32), "boxes": boxes}


def _prices(search: Search) -> Any:
    """Plain symmetric tours have none, so a stack of them needs no work for each instance."""
    if search.constant("SYMMETRIC") and not search.form.offset:
        return np.zeros((2, search.n), np.int64)
    return search.each(_prices_of)


def _prices_of(problem: TSP) -> NDArray[np.int64]:
    form = problem.device(tabulate=True)
    return city_prices(form.fields["distance"]["table"], problem.tolls * form.scale, problem.distances.symmetric)


def city_prices(table: NDArray[Any], tolls: Floats, symmetric: bool) -> NDArray[np.int64]:
    """What every tour pays to leave each city, and to enter it, whichever edges it takes."""
    prices = np.tile(tolls.astype(np.int64), (2, 1))
    if not symmetric:
        reduced = table - prices[0][:, None] - prices[1]
        np.fill_diagonal(reduced, reduced.max())
        leaving = reduced.min(axis=1).clip(0)
        prices += leaving, (reduced - leaving[:, None]).min(axis=0).clip(0)
    return prices
