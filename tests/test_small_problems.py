"""Every method on problems so small or so flat that loops run empty."""

from itertools import permutations

import numpy as np
import pytest

import gpuopt
from gpuopt.methods import REGISTRY

PLACES = np.array([[0, 0], [30, 40], [60, 0], [20, -50]])


def tiny(family, n, flat):
    places = PLACES * (not flat)
    if family == "tsp":
        return gpuopt.TSP(places[:n], rounding="tsplib")
    if family == "cvrp":
        return gpuopt.CVRP(places[: n + 1], demands=[0, 2, 3, 2][: n + 1], capacity=5, rounding="tsplib")
    return gpuopt.SMTWT(*(np.ones((3, n)) if flat else np.array([[3, 1, 2], [1, 5, 2], [1, 0, 3]])[:, :n]))


PAIRS = [
    (name, family)
    for name, kind in REGISTRY.items()
    for family in ("tsp", "cvrp", "smtwt")
    if kind.fits(tiny(family, 3, False)) and kind.__module__.startswith("gpuopt.")
]


@pytest.mark.parametrize(("method", "family"), PAIRS)
def test_the_optimum_of_one_two_and_three_items(method, family):
    for n, flat in (1, False), (2, False), (3, False), (3, True):
        problem = tiny(family, n, flat)
        optimum = problem.score(np.array(list(permutations(range(n)))))[:, 0].min()
        result = gpuopt.solve(problem, method, iterations=40, seed=1, backend="cpu")
        assert (result.objective, result.feasible) == (optimum, True)
