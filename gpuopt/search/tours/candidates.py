"""Candidate lists, which kernels/search/tours/candidates.cuh builds from what is prepared here."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.inputs import Floats
from gpuopt.models.routing.tsp import TSP
from gpuopt.search.search import Search
from gpuopt.search.tree import plant_tree

MOST_NEIGHBOURS = 32


def candidate_lists(search: Search, neighbours: int) -> dict[str, Any]:
    """The fields of the record `Candidates`, for a method's state."""
    problem, n = search.problem, search.n
    assert isinstance(problem, TSP)
    table, points = (search.form.fields["distance"][name] for name in ("table", "points"))
    guide, tree = (np.arange(n, dtype=np.int32), None) if points is None else plant_tree(search, points)
    shape = n, min(neighbours, n - 1)
    lists = {
        "near": search.zeros(shape, np.int32),
        "near_lengths": search.allocate("Length", *shape),
        "guide": search.upload(guide),
        "guide_place": search.upload(np.argsort(guide).astype(np.int32)),
        "neighbours": shape[1],
    }
    if tree is None:
        prices = search.upload(city_prices(table, problem.tolls * search.form.scale, problem.distances.symmetric))
        search.launch("candidates_from_table", n, n + 4 * MOST_NEIGHBOURS + 8, lists=lists, prices=prices)
    else:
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
