import math
from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt import TSP, InputError


@given(n=st.sampled_from([1, 2, 3, 31, 33, 65]), size=st.sampled_from([1e-100, 1, 1e100]), seed=st.integers(0, 99))
def test_batch_objective(backend, n, size, seed):
    random = np.random.default_rng(seed)
    places, tours = random.random((n, 2)) * size, [random.permutation(n).tolist() for _ in range(3)]
    expected = [sum(math.dist(places[a], places[b]) for a, b in pairwise([*tour, tour[0]])) for tour in tours]
    for device in backend, "numpy":
        np.testing.assert_allclose(gpuopt.evaluate(TSP(places), tours, device), expected, rtol=1e-12)


def test_an_asymmetric_tour_has_a_direction():
    problem = TSP(distances=[[np.inf, 1, 10], [20, np.inf, 2], [3, 30, np.inf]])
    assert [problem.check(tour).objective for tour in ([0, 1, 2], [2, 1, 0])] == [6, 60]


@pytest.mark.parametrize("symmetric", [True, False])
def test_fixed_edges_are_kept_at_least_cost(symmetric):
    matrix = np.random.default_rng(0).integers(1, 100, (7, 7))
    problem = TSP(distances=matrix + matrix.T * symmetric, fixed_edges=[(0, 3), (3, 5), (6, 1)])
    verdicts = [problem.check([0, *rest]) for rest in permutations(range(1, 7))]
    result = gpuopt.solve(problem, "sa", iterations=3000, population=4, seed=1)
    assert result.feasible
    assert result.objective == min(v.objective for v in verdicts if v.feasible) > min(v.objective for v in verdicts)
    assert "the fixed edge 0-3 is not used" in problem.check(range(7)).violations


@pytest.mark.parametrize(
    ("edges", "message"),
    [([(0, 9)], "does not join"), ([(0, 1), (0, 2), (0, 3)], "too many"), ([(0, 1), (1, 2), (2, 0)], "loop")],
)
def test_impossible_fixed_edges(edges, message):
    with pytest.raises(InputError, match=message):
        TSP(np.eye(4, 2), fixed_edges=edges)


def test_faults_are_named():
    problem = TSP(np.eye(4, 2))
    faults = ("city 8 does not exist", "city 2 appears more than once", "city 3 is missing", "city 4 is missing")
    assert problem.check([0, 1, 1, 7], shown_from=1).violations == faults
    with pytest.raises(InputError, match="solution 1: item 1 appears more than once"):
        gpuopt.evaluate(problem, [[0, 1, 2, 3], [0, 1, 1, 3]])
