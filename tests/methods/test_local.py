"""`adaptive-sa` and `vns` against enumeration."""

import itertools

import numpy as np
import pytest

import gpuopt
from gpuopt import Binary, Integer, Permutation, Problem
from gpuopt.methods import VNS
from gpuopt.solving.solver import Solver

R = np.random.default_rng(4)
PROFITS, WEIGHTS, GRAPH = R.integers(10, 99, 14), R.integers(10, 99, (3, 14)), np.triu(R.integers(0, 10, (9, 9)), 1)


def cut(x):
    return (GRAPH * (x[..., :, None] != x[..., None, :])).sum(axis=(-2, -1))


@pytest.mark.parametrize("method", ["adaptive-sa", "vns"])
def test_a_knapsack_is_solved(method):
    rows = np.array(list(itertools.product((0, 1), repeat=14)))
    best = (rows @ PROFITS)[(rows @ WEIGHTS.T <= 300).all(axis=1)].max()
    problem = Problem(Binary(14), lambda x: x @ PROFITS, lambda x: x @ WEIGHTS.T - 300, maximize=True, jit=False)
    assert gpuopt.solve(problem, method, iterations=15_000, population=2, seed=1).objective == best


@pytest.mark.parametrize("descent", ["first", "steepest", "sampled"])
def test_shaking_finds_the_best_cut_and_the_host_evaluating_changes_nothing(descent):
    options = {"method": VNS(descent=descent, reach=1), "iterations": 2500, "population": 1, "seed": 2}
    found = gpuopt.solve(Problem(Integer([0] * 9, 2), cut, maximize=True, jit=False), **options)
    assert found.objective == cut(np.array(list(itertools.product(range(3), repeat=9)))).max()
    assert (
        gpuopt.solve(Problem(Integer([0] * 9, 2), cut, maximize=True, batch=True), **options).solution == found.solution
    )


def test_a_steepest_descent_takes_the_best_relabelling_each_time():
    x, problem = np.zeros(9, int), Problem(Integer([0] * 9, 2), cut, maximize=True, jit=False)
    solver = Solver(problem, VNS(descent="steepest", shakes=0), iterations=999, population=1, start=x.tolist(), seed=1)
    for _ in range(3):
        best = max(cut(np.where(np.arange(9) == v, label, x)) for v in range(9) for label in range(3))
        last = solver.iterations + 2 * 9 + 1
        while solver.iterations < last:
            solver.advance(most=last - solver.iterations)
        x = np.array(solver.progress().solution)
        assert cut(x) == best


def test_a_descent_ends_where_no_swap_insertion_or_reversal_gains():
    costs = R.random((7, 7))

    def cost(p):
        return costs[np.arange(7), p].sum() + costs[p[:-1], p[1:]].sum()

    p = gpuopt.solve(
        Problem(Permutation(7), cost, jit=False), VNS(shakes=0), iterations=2000, population=1, seed=1
    ).solution
    for i, j in itertools.permutations(range(7), 2):
        swapped, moved = p.copy(), p.copy()
        swapped[i], swapped[j] = p[j], p[i]
        moved.insert(j, moved.pop(i))
        reversed_ = p[: min(i, j)] + p[min(i, j) : max(i, j) + 1][::-1] + p[max(i, j) + 1 :]
        assert min(cost(np.array(other)) for other in (swapped, moved, reversed_)) >= cost(np.array(p))


def test_auto_fills_a_thousand_bits_and_a_fault_reaches_the_user():
    rare = np.zeros(1000)
    found = gpuopt.solve(Problem(Binary(1000), lambda x: (sum(x),), maximize=True), evaluations=50_000, seed=1)
    assert (found.method, found.objective) == ("adaptive-sa", 1000)
    with pytest.raises(IndexError):
        gpuopt.solve(
            Problem(Binary(1000), lambda x: x.sum() + rare[x.sum()], maximize=True), evaluations=50_000, seed=20
        )


@pytest.mark.parametrize("method", ["sa", "saost", "vns"])
def test_every_chain_method_takes_the_compilers_prices(method):
    a, b = np.arange(400), np.roll(np.arange(400), 1)
    problem = Problem(Integer([0] * 400, 3), lambda x: (x[a] == x[b]).sum(), lambda x: x.sum() - 400)
    solver = Solver(problem, method, iterations=100_000, population=1, seed=1)
    assert "namespace priced" in solver.search.form.source
    found = gpuopt.solve(problem, method, iterations=100_000, population=1, seed=1)
    assert found.feasible and found.objective == 0
