import math
import sys
from itertools import permutations

import numpy as np
import pytest

import gpuopt
from gpuopt import CVRP, TSP, InputError
from gpuopt.models.routing.distances import Distances

pytestmark = pytest.mark.filterwarnings("error")

RANDOM = np.random.default_rng(4)
MATRIX = RANDOM.uniform(10, 99, (7, 7)).round(1)
BARRED = (MATRIX < 35) & ~np.eye(7, dtype=bool)  # the very edges that a tour would like
NO_WAY = [None, np.nan, np.inf, 9999, 1e6, 2**31 - 1, 1e15, sys.maxsize, 1e30, 3.4028235e38, sys.float_info.max]


def barred(value):
    return np.where(BARRED, value, MATRIX.astype(object)).tolist()


@pytest.mark.parametrize("value", NO_WAY)
def test_every_spelling_of_no_way_is_the_same_problem(value):
    distances = Distances(matrix=barred(value))
    assert np.array_equal(distances.forbidden, BARRED)
    assert np.array_equal(distances.table, Distances(matrix=barred(np.inf)).table)
    assert distances.device().scale == 10


def test_placeholders_may_be_mixed_or_added_to_a_distance():
    mixed = np.where(BARRED, RANDOM.choice([1e9, 2**31 - 1, np.inf, 1e30], (7, 7)), MATRIX)
    assert np.array_equal(Distances(matrix=mixed).forbidden, BARRED)
    assert np.array_equal(Distances(matrix=MATRIX + 1e12 * BARRED).forbidden, BARRED)


@pytest.mark.parametrize("matrix", [MATRIX * 1e100, MATRIX + 7_654_321 * BARRED, np.where(BARRED, 9999, 50 * MATRIX)])
def test_long_distances_are_still_distances(matrix):
    assert Distances(matrix=matrix).forbidden is None


@pytest.mark.parametrize("method", ["auto", "sa", "ga"])
def test_the_best_tour_without_them_is_found(method):
    free = np.where(BARRED, np.inf, MATRIX)
    best = min(free[[0, *rest], [*rest, 0]].sum() for rest in permutations(range(1, 7)))
    result = gpuopt.solve(TSP(distances=barred(1e30)), method, iterations=300, population=32, seed=1, threads=1)
    assert result.feasible and result.objective == pytest.approx(best)


def test_a_plan_that_uses_one_is_infeasible_and_names_it():
    matrix = [[0, 1, None, 2], [1, 0, 1, 2], [1, 1, 0, 1], [1, 1, 1, 0]]
    verdict = TSP(distances=matrix).check([0, 2, 1, 3], shown_from=1)
    assert (verdict.objective, verdict.violations) == (math.inf, ("the edge 1-3 is forbidden",))
    routing = CVRP(distances=matrix, demands=[0, 1, 1, 1], capacity=2, max_length=4, labels="abcd")
    assert routing.check([[2, 1], [3]]).violations[0] == "the way from 'a' to 'c' is forbidden"
    assert routing.check([[1, 2], [3]]).feasible


@pytest.mark.parametrize(
    ("cut", "message"),
    [
        (np.s_[:, 3], "'d' cannot be reached"),
        (np.s_[:, 0], "^'a' cannot be reached"),
        (np.s_[2, :], "'c' cannot be left"),
        (np.s_[:5, 5:], "'f', 'g' cannot be reached"),
    ],
)
def test_a_place_that_is_cut_off_is_named(cut, message):
    matrix = MATRIX.copy()
    matrix[cut] = 2**31 - 1
    with pytest.raises(InputError, match=message):
        TSP(distances=matrix, labels="abcdefg")
    with pytest.raises(InputError, match=message):
        CVRP(distances=matrix, demands=range(7), capacity=9, labels="abcdefg")


def test_a_dead_end_can_only_end_a_path():
    matrix = MATRIX.copy()
    matrix[6, 1:] = matrix[1:, 6] = np.inf
    with pytest.raises(InputError, match="no tour can pass through place 6"):
        TSP(distances=matrix)
    assert TSP(distances=matrix, end=6).check([1, 2, 3, 4, 5, 0, 6]).feasible
