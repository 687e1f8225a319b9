from itertools import permutations

import numpy as np
import pytest

import gpuopt
from gpuopt import TSP, InputError

pytestmark = pytest.mark.filterwarnings("error")

MATRIX = np.random.default_rng(1).integers(1, 100, (7, 7))
ENDS = [{"start": 2, "end": 5}, {"start": 2, "closed": False}, {"end": 0}, {"closed": False}]


@pytest.mark.parametrize("method", ["ils", "eax", "sa", "ga"])
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("ends", ENDS, ids=str)
def test_the_shortest_path_is_found(method, symmetric, ends):
    matrix = MATRIX + MATRIX.T * symmetric
    paths = np.array(list(permutations(range(7))))
    paths = paths[(paths[:, 0] == ends.get("start", paths[:, 0])) & (paths[:, -1] == ends.get("end", paths[:, -1]))]
    problem = TSP(distances=matrix, **ends)
    result = gpuopt.solve(problem, method, iterations=400, population=64, seed=1, threads=1)
    assert result.feasible and result.solution in paths.tolist()
    assert result.objective == matrix[paths[:, :-1], paths[:, 1:]].sum(axis=1).min()
    assert gpuopt.evaluate(problem, [result.solution], "numpy") == [result.objective]
    assert problem.check(problem.guess()).feasible


def test_a_closed_tour_is_listed_from_its_start():
    problem = TSP(distances=MATRIX, labels="abcdefg", start="d", end="d")
    assert problem.closed and problem.decode(np.arange(7)) == [3, 4, 5, 6, 0, 1, 2]


def test_the_wrong_ends_are_faults():
    verdict = TSP(distances=MATRIX, start=6, end=0).check(range(7))
    assert verdict.violations == ("the path must start at city 6", "the path must end at city 0")


@pytest.mark.parametrize("n", [1, 2])
def test_the_smallest_paths(n):
    result = gpuopt.solve(TSP(distances=MATRIX[:n, :n], start=n - 1, closed=False), iterations=5, seed=1, threads=1)
    assert (result.solution, result.objective) == ([1, 0][-n:], MATRIX[1, 0] * (n - 1))


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        ({"start": 7}, "cities are 0 to 6"),
        ({"end": "z"}, "unknown city 'z'"),
        ({"start": 1, "end": 2, "closed": True}, "closed tour ends where it starts"),
        ({"start": 1, "end": 2, "fixed_edges": [(1, 2)]}, "close a loop"),
    ],
)
def test_impossible_ends(ends, message):
    with pytest.raises(InputError, match=message):
        TSP(distances=MATRIX, **ends)
