"""`solve_many` with routes, and the start that a small CVRP gets on the device."""

import itertools
from functools import partial

import numpy as np
import pytest

import gpuopt
from gpuopt import CVRP, VRP, InstanceWarning, VehicleType, solve_many
from gpuopt.methods import SISR
from gpuopt.solving.solver import Solver
from tests.solving.test_many import assert_as_alone

RANDOM = np.random.default_rng(8)
POINTS = RANDOM.random((5, 21, 2)) * [[[1]], [[50]], [[1]], [[900]], [[1]]]
DEMANDS = RANDOM.integers(1, 10, (5, 21)) * (np.arange(21) > 0)
DATA = {"coordinates": POINTS, "demands": DEMANDS, "capacity": np.array([20, 33, 20, 9, 500])}
WALK = SISR(scheme="parts")


def alone(data, make=CVRP):
    return [make(**dict(zip(data, row, strict=True))) for row in zip(*data.values(), strict=True)]


def savings_routes(problem):
    """Clarke and Wright's method, with every pair in order."""
    distance, routes = problem.distances, [[customer] for customer in range(1, problem.distances.n)]
    pairs = itertools.combinations(range(1, distance.n), 2)
    for a, b in sorted(pairs, key=lambda pair: distance(*pair) - distance(0, pair[0]) - distance(0, pair[1])):
        first, second = (next(route for route in routes if end in route) for end in (a, b))
        at_ends = a in (first[0], first[-1]) and b in (second[0], second[-1])
        if first is not second and at_ends and problem.demands[first + second].sum() <= problem.capacity:
            routes = [route for route in routes if route not in (first, second)]
            routes.append(first[:: 1 if first[-1] == a else -1] + second[:: 1 if second[0] == b else -1])
    return routes


def test_a_small_problem_starts_from_savings_routes_and_sorted_neighbours(backend):
    for problem in alone(DATA):
        solver = Solver(problem, WALK, iterations=0, population=1, seed=1, backend=backend)
        found, expected = solver.result("iterations").solution, savings_routes(problem)
        assert sorted(min(r, r[::-1]) for r in found) == sorted(min(r, r[::-1]) for r in expected)
        assert np.array_equal(backend.download(solver.state.neighbours), problem.distances.table.argsort(axis=1))


def test_stacked_routes_are_solved_as_alone(backend):
    options = {"iterations": 20, "population": 1, "backend": backend}
    results = solve_many(CVRP, WALK, data=DATA, seed=1, **options)
    assert (len(results.batches), results.lone) == (1, {})
    assert_as_alone(results, alone(DATA), WALK, **options)
    assert results.solutions == [result.solution for result in results]


def test_few_problems_are_built_for_many_stacked_routes(monkeypatch):
    built, original = [], CVRP.__init__
    monkeypatch.setattr(CVRP, "__init__", lambda self, *a, **k: built.append(self) or original(self, *a, **k))
    make = partial(CVRP, demands=DEMANDS[0], capacity=20)
    results = solve_many(make, data=(np.tile(POINTS, (12, 1, 1)),), iterations=5)
    assert (results.feasible.all(), len(results.solutions), len(built)) == (True, 60, 2)


def test_unusual_loads_are_solved_as_alone_and_impossible_ones_are_named():
    data = DATA | {"demands": DEMANDS * [[1], [0.25], [1], [1], [1]]}
    rounded = partial(CVRP, rounding="tsplib")
    assert_as_alone(solve_many(rounded, data=data, iterations=30), alone(data, rounded), iterations=30)
    with pytest.warns(InstanceWarning, match="instance 2: customer .* above the capacity 3"):
        results = solve_many(CVRP, data=DATA | {"capacity": [20, 20, 3, 20, 20]}, iterations=5)
    assert results.feasible.tolist() == [True, True, False, True, True]


def test_lists_of_routes_with_other_rules_share_a_stack():
    limited = [CVRP(POINTS[k], demands=DEMANDS[k], capacity=40, vehicles=4) for k in (0, 2, 4)]
    opens = RANDOM.random((3, 21)) * 4 * (np.arange(21) > 0)
    windows = np.stack([opens, opens + np.where(np.arange(21), 2, 20)], axis=2)
    fleets = [
        VRP(POINTS[2 * k], demands=DEMANDS[0], vehicles=VehicleType(count=9, capacity=40), time_windows=windows[k])
        for k in range(3)
    ]
    results = gpuopt.solve_many(limited + fleets, iterations=40, seed=1)
    assert (len(results.batches), results.lone) == (2, {})
    assert_as_alone(results, limited + fleets, iterations=40)
