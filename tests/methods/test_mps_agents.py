"""`co-mps`, `tsp-mps` and `as-mps`."""

from itertools import combinations_with_replacement, permutations

import numpy as np
import pytest

import gpuopt
from gpuopt.methods import ASMPS, TSPMPS, CoMPS
from gpuopt.methods.as_mps import PAIRS, SINGLES, by_rule, seats
from gpuopt.methods.tsp_mps import farthest_insertion
from gpuopt.solving.solver import Solver
from tests.cases import PROBLEMS
from tests.cases.mps import CLINIC

FIVE_JOBS = gpuopt.SMTWT([8, 4, 1, 7, 3], [4, 5, 3, 1, 2], [10, 18, 8, 19, 15])  # table 4-1 of the thesis
STILL = {"small_draws": 0, "big_draws": 0}


def one_iteration(solver):
    solver.method.step(solver.search, solver.state, gpuopt.methods.Span(solver.iterations, solver.iterations + 1))
    solver.iterations += 1


def test_the_local_search_follows_the_thesis_example(backend):
    method = CoMPS(**STILL, patience=1, newborns=0, local_search="pass")
    result = gpuopt.solve(FIVE_JOBS, method, start=[3, 2, 0, 1, 4], population=1, iterations=2, seed=1, backend=backend)
    assert (result.solution, result.objective) == ([0, 2, 1, 3, 4], 20)


def test_the_memory_follows_the_thesis_equations(backend):
    problem, method = (
        PROBLEMS["smtwt"],
        CoMPS(rule="random", patience=1, stride=9, elites=4, newborns=0, local_search="none"),
    )
    solver, n = Solver(problem, method, population=5, iterations=9, seed=2, backend=backend), problem.space.n
    state, reaches, merits = solver.state, np.full((2, n, n), n - 1), np.ones((n, n))
    for _ in range(2):
        before = backend.download(state.seed_scores)[:, 0]
        one_iteration(solver)
        positions, costs = backend.download(state.places), backend.download(state.seed_scores)[:, 0]
        elite_total = backend.download(state.best_scores)[:, 0].sum()
        for agent, (places, cost) in enumerate(zip(positions, costs, strict=True)):
            ends = np.cumsum(problem.processing_times[places.argsort()])[places]
            shares = problem.weights * np.maximum(ends - problem.due_dates, 0) / cost
            assert shares.sum() == pytest.approx(1)
            merits[range(n), places] += (1 - cost / elite_total) * (1 - shares)
            if agent == costs.argmin() and cost < before.min():
                merits[range(n), places] += (1 - (cost / elite_total) ** 2) * (1 - shares**2)
            change = np.array([9, -9])[:, None, None] * (1 if cost < before[agent] else -1)
            reaches = np.clip(reaches + change + abs(np.arange(n) - places[:, None]), 1, n - 1)
    assert reaches.min() < n - 1
    np.testing.assert_array_equal(backend.download(state.reaches), reaches)
    np.testing.assert_allclose(backend.download(state.merits), merits)


def newborn(problem, method, voters, progress, backend):
    solver = Solver(problem, method, population=len(voters), iterations=1, seed=3, backend=backend)
    state = solver.state
    backend.write(state.seeds, [*voters, voters[0]])
    backend.write(state.news, 3)
    backend.write(state.best_scores, np.iinfo(np.int64).max)
    method.step(solver.search, state, gpuopt.methods.Span(0, 1, progress))
    return backend.download(state.seeds)[-1].tolist()


def test_new_borns_take_what_the_others_agree_on(backend):
    voters = np.array([[3, 2, 5, 1, 4], [2, 3, 5, 1, 4], [4, 3, 1, 2, 5], [3, 2, 4, 1, 5], [3, 5, 2, 1, 4]]) - 1
    method = CoMPS(**STILL, elites=1)
    assert newborn(FIVE_JOBS, method, voters, 0.9, backend) == [2, 1, 4, 0, 3]  # as in section 4.4.8
    early = newborn(FIVE_JOBS, method, voters, 0.1, backend)
    assert (early[0], early[3], early[4], sorted(early)) == (2, 0, 3, [0, 1, 2, 3, 4])


def test_a_new_born_tour_does_not_depend_on_where_the_others_start(backend):
    def edges(tour):
        return set(map(frozenset, zip(tour, np.roll(tour, 1), strict=True)))

    tour = np.random.default_rng(1).permutation(38)
    voters = [tour, np.roll(tour, 9), np.roll(tour[::-1], 20)]
    assert edges(newborn(PROBLEMS["tsp"], TSPMPS(**STILL), voters, 0.4, backend)) == edges(tour)


def test_farthest_insertion_on_the_thesis_example():
    costs = np.array([[0, 4, 7, 10, 3], [4, 0, 9, 8, 2], [7, 9, 0, 6, 7], [10, 8, 6, 0, 9], [3, 2, 7, 9, 0]], float)
    # Cities 4, 3, 2 and 5 join in that order, each where it adds least.
    assert farthest_insertion(costs, np.array([0])).tolist() == [[0, 2, 3, 1, 4]]


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7])
def test_small_problems_are_solved_to_optimality(n):
    random = np.random.default_rng(n)
    one_way = random.integers(1, 99, (n, n))
    jobs = gpuopt.SMTWT(random.integers(1, 20, n), random.integers(1, 9, n), random.integers(0, 30, n))
    for problem in jobs, gpuopt.TSP(distances=one_way + one_way.T), *[gpuopt.TSP(distances=one_way)] * (n > 2):
        best = problem.score(np.array(list(permutations(range(n)))))[:, 0].min()
        method = CoMPS(rule="random") if problem is jobs else TSPMPS(varied=False)
        result = gpuopt.solve(problem, method, evaluations=150 * n * n, seed=1, backend="cpu")
        assert (result.objective, result.evaluations <= 150 * n * n) == (best, True)


def test_the_best_timetable_of_a_small_clinic_is_found():
    pairs = list(combinations_with_replacement(CLINIC.slots.tolist(), 2))
    best = gpuopt.evaluate(CLINIC, [[*a, *b] for a in pairs for b in pairs], "cpu").min()
    result = gpuopt.solve(CLINIC, "as-mps", evaluations=600, seed=1, backend="cpu")
    assert gpuopt.evaluate(CLINIC, [result.solution], "cpu")[0] == best


def test_agents_keep_to_their_appointment_rules():
    clinic, random = gpuopt.load("pre-admission-clinic", replications=4), np.random.default_rng(0)
    booked = [sorted(clinic.decode(by_rule(clinic, rule, 1, random)[0])) for rule in (SINGLES, PAIRS)]
    assert booked == [[0, 0, 30, 60, 90, 120, 150, 240, 270, 300], [0, 0, 60, 60, 120, 120, 240, 240, 300, 300]]
    solver = Solver(clinic, ASMPS(local_search="none", patience=99), population=8, iterations=20, seed=1, backend="cpu")
    first = solver.state.seed_scores[:8, 0].copy()
    while not solver.stop_reason():
        solver.advance()
    assert (solver.state.seed_scores[:8, 0] < first).all()
    for genes, allowed in zip(solver.state.seeds, seats(clinic)[[SINGLES, PAIRS] * 4 + [0] * 4], strict=True):
        assert (np.bincount(genes.astype(int), minlength=28) <= allowed).all()


def test_too_large_a_memory_is_refused():
    with pytest.raises(gpuopt.InputError, match="up to 2,000 items"):
        gpuopt.solve(gpuopt.TSP(np.zeros((2001, 2))), "tsp-mps", backend="cpu")
