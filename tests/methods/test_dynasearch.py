from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuopt
from gpuopt import SMTWT
from gpuopt.backends import Cpu
from gpuopt.methods import Dynasearch, Span
from gpuopt.search.dispatching import edd, rachamadugu_morton, wspt
from gpuopt.solving.solver import Solver


def workshop(n, seed=0, scale=1, least=1):
    rng = np.random.default_rng(seed)
    times = rng.integers(least, 30, n)
    return SMTWT(times * scale, rng.integers(least, 10, n), rng.integers(-5, times.sum() + 1, n) * scale)


def cost(problem, order):
    return problem.check(order).objective


def neighbours(order, i, j):
    inside = order[i : j + 1]
    for changed in [inside[-1], *inside[1:-1], inside[0]], inside[1:] + inside[:1], inside[-1:] + inside[:-1]:
        yield order[:i] + changed + order[j + 1 :]


def best_compound_change(problem, order):
    """The plain recursion, with each move priced by scoring its whole schedule."""
    best, base = [0, 0], cost(problem, order)
    for j in range(1, len(order)):
        prices = problem.score(np.array([list(neighbours(order, i, j)) for i in range(j)]).reshape(3 * j, -1))[:, 0]
        best.append(min(best[j], (best[:j] + prices.reshape(j, 3).min(axis=1) - base).min()))
    return best[-1]


def descent(problem, start, backend, **parameters):
    """A lone chain's schedule after each iteration, until its first kick."""
    solver = Solver(problem, Dynasearch(**parameters), population=1, seed=1, start=start, backend=backend)
    for step in range(10_000):
        solver.method.step(solver.search, solver.state, Span(step, step + 1))
        if backend.download(solver.state.kicks)[0]:
            return
        yield backend.download(solver.state.genes)[0].tolist()
    raise AssertionError("the descent never ended")


@pytest.mark.parametrize(("n", "scale"), [(2, 1), (7, 1), (33, 1), (40, 1), (12, 10**9)])
def test_each_step_makes_the_best_set_of_independent_moves(n, scale, backend):
    problem = workshop(n, n, scale, least=0)
    order = np.random.default_rng(n).permutation(n).tolist()
    for after in descent(problem, order, backend):
        assert cost(problem, after) - cost(problem, order) == best_compound_change(problem, order)
        order = after
    assert best_compound_change(problem, order) == 0


@given(st.integers(3, 20), st.integers(0, 999), st.sampled_from([1, 20, 2**17]))
def test_a_descent_ends_at_a_local_optimum_whatever_the_effort(n, seed, effort):
    problem, start = workshop(n, seed, least=0), list(range(n))
    *_, last = start, *descent(problem, start, Cpu(threads=1), effort=effort)
    assert best_compound_change(problem, last) == 0


@settings(max_examples=15)
@given(st.integers(1, 7), st.integers(0, 999), st.sampled_from([1, 0.1, np.pi, 10**9]))
def test_small_problems_are_solved(n, seed, scale):
    problem = workshop(n, seed, scale, least=0)
    result = gpuopt.solve(problem, iterations=60, population=2, seed=seed, backend="cpu")
    assert result.method == "dynasearch"
    assert result.objective == pytest.approx(problem.score(np.array(list(permutations(range(n)))))[:, 0].min())


def test_merging_takes_each_stretch_from_the_chain_that_does_it_best(backend):
    problem, chains, rng = workshop(42, 3), 5, np.random.default_rng(1)
    threes = np.arange(42, dtype=np.int32).reshape(14, 3)
    orders = np.array([rng.permuted(threes, axis=1).ravel() for _ in range(chains)])
    solver = Solver(problem, Dynasearch(), population=chains, backend=backend)
    backend.write(solver.state.best_genes, orders)
    backend.write(solver.state.best_scores, problem.score(orders))
    solver.method.merge(solver.search, solver.state)
    late = np.maximum(problem.processing_times[orders].cumsum(axis=1) - problem.due_dates[orders], 0)
    by_stretch = (problem.weights[orders] * late).reshape(chains, 14, 3).sum(axis=2)
    merged = backend.download(solver.state.best_genes)
    assert (problem.score(merged) == backend.download(solver.state.best_scores)).all()
    assert problem.score(merged)[:, 0].max() <= by_stretch.min(axis=0).sum() < by_stretch.sum(axis=1).min()


def test_the_start_is_no_worse_than_any_rule():
    problem = workshop(60)
    rules = [cost(problem, rule(problem)) for rule in (edd, wspt, rachamadugu_morton)]
    assert gpuopt.solve(problem, iterations=0, population=1).objective <= min(rules)


def test_it_stops_at_cost_zero():
    result = gpuopt.solve(SMTWT([3, 1, 2], [1, 1, 1], [6, 1, 3]), start=[0, 1, 2], population=1, time_limit=30)
    assert (result.objective, result.stop_reason, result.iterations) == (0, "optimal", 1)


@pytest.mark.parametrize(("number", "optimum"), [(19, 477684), (42, 425875)])
def test_hard_library_instances_are_solved(number, optimum, instances):
    problem = gpuopt.read(instances / "smtwt" / "wt100.txt", instance=number)
    assert gpuopt.solve(problem, iterations=20_000, population=2, seed=1, target=optimum).objective == optimum
