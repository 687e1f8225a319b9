from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuopt
from gpuopt.methods import EAX, Span
from gpuopt.solving.solver import Solver
from tests.cases import PROBLEMS
from tests.cases.tours import ONE_WAY, UNTABULATED

CYCLES = """
#include "search/tours/cycles.cuh"
KERNEL void find(Team team, int, int n, int* orders, int* places, int* ports, int* bounds) {
    Cycles cycles{ports, bounds};
    cycles.find(team, {orders, places, n}, {orders + n, places + n, n}, n, Random(1));
}
"""


def edges(pairs, symmetric):
    return Counter(tuple(sorted(pair) if symmetric else pair) for pair in pairs)


def tour_edges(tour, symmetric):
    return edges(zip(tour, np.roll(tour, -1), strict=True), symmetric)


@pytest.mark.parametrize("symmetric", [True, False])
@settings(max_examples=15)
@given(b=st.integers(4, 70).flatmap(lambda n: st.permutations(range(n))))
def test_the_cycles_hold_each_edge_that_only_one_parent_has(backend, symmetric, b):
    n = len(b)
    orders = np.array([range(n), b], np.int32)  # in A, a city is its position
    found = {name: backend.zeros(n + 1, np.int32) for name in ("ports", "bounds")}
    parents = {"orders": backend.upload(orders), "places": backend.upload(orders.argsort(axis=1).astype(np.int32))}
    program = backend.compile(f"using Length = int; constexpr bool SYMMETRIC = {int(symmetric)};{CYCLES}")
    program.launch("find", 1, 40 * n + 100, n=n, **parents, **found)
    ports, bounds = map(backend.download, found.values())
    of_a, of_b = Counter(), Counter()
    for cycle in np.split(ports, bounds[1 : bounds.argmax() + 1])[:-1]:
        entered, left = cycle // 2, (cycle // 2 + 2 * (cycle % 2) - 1) % n
        of_a += edges(zip(entered, left, strict=True), symmetric)
        of_b += edges(zip(np.roll(entered, -1), left, strict=True), symmetric)
    a, b = (tour_edges(order, symmetric) for order in orders)
    assert (of_a, of_b) == (a - b, b - a)


@pytest.mark.parametrize("adoptions", [1, 30])
@pytest.mark.parametrize("problem", [PROBLEMS["tsp"], ONE_WAY, UNTABULATED], ids=["table", "one-way", "points"])
def test_children_are_shorter_tours_and_the_edge_frequencies_follow_them(backend, problem, adoptions):
    method = EAX(depth=1, patience=99, adoptions=adoptions)
    solver = Solver(problem, method, population=5, iterations=9, seed=3, backend=backend)
    state, lengths = solver.state, []
    for step in range(8):
        state.blocks = step % 2 == 0
        solver.method.step(solver.search, state, Span(step, step + 1))
        tours = backend.download(state.best_genes)[:5]
        lengths.append([problem.check(tour).objective for tour in tours.tolist()])
        assert backend.download(state.best_scores)[:5, 0].tolist() == lengths[-1]
        frequencies = np.zeros(state.counts.shape)
        for tour in tours:
            for a, b in tour_edges(tour, problem.distances.symmetric):
                frequencies[a, int(b) * 0x9E3779B9 % 2**32 >> 26] += 1
        assert np.array_equal(backend.download(state.counts), frequencies)
    assert (np.diff(lengths, axis=0) <= 0).all()
    assert sum(lengths[-1]) < sum(lengths[0])


def sizes_under_a_clock(problem, share_of_a_tour):
    """The size of the run at each iteration, if an iteration takes so much of the time for each tour."""
    solver = Solver(problem, "eax", population=480, time_limit=1, seed=1, backend="cpu")
    sizes, now = [], 0
    while now < 1:
        solver.method.step(solver.search, solver.state, Span(len(sizes), len(sizes) + 1, now))
        sizes.append(solver.state.size)
        now += share_of_a_tour * sizes[-1]
    return sizes


def test_runs_grow_while_there_is_time():
    assert list(dict.fromkeys(sizes_under_a_clock(PROBLEMS["tsp"], 2e-5)))[:3] == [30, 120, 480]


def test_a_run_that_would_not_converge_in_time_sheds_tours():
    table = np.random.default_rng(1).integers(0, 1000, (250, 250))
    sizes = sizes_under_a_clock(type(ONE_WAY)(distances=table), 1e-3)
    assert sizes[0] == 30
    assert sizes == sorted(sizes, reverse=True)
    assert sizes[-1] < 25


def test_a_tour_takes_the_changes_of_many_children_at_once():
    gains = []
    for adoptions in 1, 10:
        method = EAX(depth=1, adoptions=adoptions)
        solver = Solver(UNTABULATED, method, iterations=2, population=6, seed=1, backend="cpu")
        method.step(solver.search, solver.state, Span(0, 1))
        seeded = solver.state.best_scores[:6, 0].copy()
        method.step(solver.search, solver.state, Span(1, 2))
        gains.append(seeded - solver.state.best_scores[:6, 0])
    assert (gains[1] >= gains[0]).all()
    assert gains[1].sum() > 1.5 * gains[0].sum()


def test_the_number_of_teams_changes_nothing():
    method = EAX(children=4, broods=5, adoptions=2, sweeps=3, patience=1)
    alone, shared = (
        gpuopt.solve(UNTABULATED, method, iterations=40, population=5, seed=1, backend="cpu", threads=threads)
        for threads in (1, 3)
    )
    assert (alone.solution, alone.evaluations) == (shared.solution, shared.evaluations)
