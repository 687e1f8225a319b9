from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt.methods import SAOST, Span
from gpuopt.methods.saost import BINS, distributions
from gpuopt.solving.solver import Solver
from tests.cases import PROBLEMS
from tests.support.external import on_the_host

THRESHOLD = """#include "methods/saost/stopping.cuh"
KERNEL void threshold(Solo, int, const double* changes, int count, double range, double price, double* gap) {
    *gap = stopping_gap(changes, count, range, price);
}"""

TOUR = PROBLEMS["tsp"]


def best_to_stop(changes, widest, price):
    """Value iteration on the paper's chain: the gaps at which no way of going on beats stopping."""
    gaps = np.arange(widest + 1.0)
    value, after = gaps, np.maximum(gaps[:, None] - changes, 0).astype(int)
    for _ in range(3000):
        going_on = price + gaps / widest * value[after].mean(axis=1) + (1 - gaps / widest) * value
        value = np.minimum(gaps, going_on)
    return (gaps <= going_on).tolist()


@given(st.lists(st.integers(0, 25), min_size=1, max_size=6), st.integers(1, 30), st.integers(0, 60))
def test_the_threshold_is_the_policy_that_value_iteration_finds(backend, changes, widest, tenths):
    changes, price, gap = np.sort(changes).astype(float), tenths / 10 + 0.01234567, backend.zeros(1, float)
    arguments = {"changes": backend.upload(changes), "count": len(changes), "range": widest, "price": price}
    backend.compile(THRESHOLD).launch("threshold", 1, gap=gap, **arguments)
    assert (np.arange(widest + 1) <= backend.download(gap)).tolist() == best_to_stop(changes, widest, price)


def neighbours(name, order):
    n = len(order)
    for i, j in permutations(range(n), 2):
        moved = list(order)
        if name == "insertion":
            moved.insert(j, moved.pop(i))
        elif name == "reversal" and i < j:
            moved[i : j + 1] = reversed(moved[i : j + 1])
        elif name == "swap" or (name == "adjacent" and j == (i + 1) % n):
            moved[i], moved[j] = moved[j], moved[i]
        else:
            continue
        yield tuple(moved)


@pytest.mark.parametrize("name", ["adjacent", "swap", "reversal", "insertion"])
def test_each_neighbourhood_and_its_sampled_changes(backend, name):
    problem = gpuopt.TSP(TOUR.distances.coordinates[:5], rounding="tsplib")
    method, start = SAOST(neighbourhoods=name, samples=160), [3, 1, 4, 0, 2]
    solver = Solver(problem, method, iterations=100, population=160, start=start, seed=1, backend=backend)
    solver.advance()
    tried = backend.download(solver.state.candidates)
    assert set(map(tuple, tried.tolist())) == set(neighbours(name, start))
    changes = np.sort(np.abs(problem.score(tried)[:, 0] - problem.check(start).objective))
    np.testing.assert_allclose(backend.download(solver.state.changes)[0], changes.reshape(BINS, -1).mean(axis=1))


def turns(method, steps):
    """The chain's turn and cost after each step."""
    solver = Solver(TOUR, method, iterations=steps, population=1, seed=1, backend="cpu")
    for step in range(steps):
        method.step(solver.search, solver.state, Span(step, step + 1, 0, 1 / steps))
        if solver.state.turns[0]["ends"]:
            yield step, solver.state.turns[0].copy(), solver.state.scores[0, 0]


def test_a_turn_ends_at_its_threshold_or_its_cap_and_only_then_does_the_chain_cool():
    history, causes = list(turns(SAOST(price=0.3, levels=8, cap=25), 1500)), set()
    for (step, turn, cost), (_, following, _) in pairwise(history):
        cause = "threshold" if cost <= turn["threshold"] else "cap" if step + 1 >= turn["ends"] else None
        assert (following != turn) == bool(cause)
        assert following["ends"] <= step + 26
        assert following["temperature"] <= turn["temperature"]
        causes.add(cause)
    assert causes == {"threshold", "cap", None}
    assert history[-1][1]["level"] == 7


def test_the_neighbourhood_with_the_farthest_threshold_goes_first():
    for changes, kind in ([[1], [9]], 1), ([[1], [1.5]], 0):  # a swap costs twice as much
        method = SAOST(neighbourhoods="adjacent, swap", price=1e-4)
        solver = Solver(TOUR, method, iterations=1000, population=1, seed=1, backend="cpu")
        solver.state.changes, solver.state.unit = np.repeat(np.array(changes, float), BINS, axis=1), 1e4
        solver.advance()
        assert solver.state.turns[0]["kind"] == kind


def test_an_objective_on_the_host_gives_the_same_search():
    method, options = SAOST(levels=5), {"iterations": 300, "population": 3, "seed": 1, "backend": "cpu"}
    assert gpuopt.solve(on_the_host(TOUR), method, **options).solution == gpuopt.solve(TOUR, method, **options).solution


def test_it_finds_known_optima():
    jobs = gpuopt.SMTWT([4, 9, 2, 7, 5, 3], [3, 1, 4, 1, 5, 9], [5, 9, 4, 12, 8, 6])
    optimum = min(jobs.check(order).objective for order in permutations(range(6)))
    assert gpuopt.solve(jobs, "saost", iterations=3000, population=2, seed=1).objective == optimum
    result = gpuopt.solve(PROBLEMS["formula"], "saost", iterations=50_000, population=16, seed=1)
    assert result.objective == pytest.approx(-6961.81, rel=0.01)


@pytest.mark.parametrize("points", [[[0, 0]], [[0, 0], [3, 4]], [[1, 1]] * 4])
def test_problems_on_which_no_move_changes_anything(points):
    problem = gpuopt.TSP(points, rounding="tsplib")
    assert gpuopt.solve(problem, "saost", iterations=300, seed=1).objective == 10 * (len(points) == 2)


def test_a_neighbourhood_without_samples_borrows_the_others():
    assert distributions(np.array([[2, np.nan], [np.inf, np.nan]])).tolist() == [[2] * BINS] * 2


def test_a_wrong_neighbourhood_is_named():
    with pytest.raises(gpuopt.InputError, match="did you mean 'reversal'"):
        SAOST(neighbourhoods="swap,reverse")
    with pytest.raises(gpuopt.InputError, match="unknown neighbourhood for this problem 'swap'"):
        gpuopt.solve(PROBLEMS["formula"], SAOST(neighbourhoods="swap"), iterations=1)
