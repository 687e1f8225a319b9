"""Candidate lists, local search and `ils`, and what holds for all three TSP methods."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import gpuopt
from gpuopt import TSP
from gpuopt.backends import Width, open_backend
from gpuopt.backends.grid import Gpu
from gpuopt.methods import EAX, ILS, Budget
from gpuopt.methods.auto import resolve
from gpuopt.methods.ils import chain_scratch
from gpuopt.search.occupancy import resident_teams
from gpuopt.search.tours.candidates import city_prices
from gpuopt.search.tours.sweeps import first_descent
from gpuopt.solving.snapshot import Snapshot, thaw
from gpuopt.solving.solver import Solver
from tests.cases.tours import ONE_WAY, UNTABULATED
from tests.released.releases import RELEASES

CARD = Width.of_gpu(Gpu(128, 24 * 2**30, 48, 24, 2**16, 100 * 2**10, 99 * 2**10, 2**10), lambda *_: 128)
seeds = st.integers(0, 2**31)


def started(problem, method, backend, population=1):
    return Solver(problem, method, backend=backend, population=population, iterations=1, seed=1)


def clusters(random, count, each, spread):
    return random.integers(0, 10**5, (count, 2)).repeat(each, axis=0) + random.integers(0, spread, (count * each, 2))


def lists_of(problem, method, backend):
    state = started(problem, method, backend).state
    near, lengths = backend.download(state.near), backend.download(state.near_lengths)
    assert all(len({city, *row}) == len(row) + 1 for city, row in enumerate(near.tolist()))
    assert np.array_equal(lengths, np.sort(np.take_along_axis(problem.distances.table, near, axis=1), axis=1))
    return near, lengths


@settings(max_examples=5)
@given(seed=seeds, each=st.sampled_from([1, 20, 320]), spread=st.sampled_from([1, 4, 300]))
def test_lists_from_points_hold_the_nearest_and_the_nearest_in_each_quadrant(backend, seed, each, spread):
    points = clusters(np.random.default_rng(seed), 320 // each, each, spread)
    problem = TSP(points, rounding="tsplib")
    near, lengths = lists_of(problem, ILS(neighbours=8), backend)
    table = problem.distances.table
    assert np.array_equal(lengths[:, :4], np.sort(table, axis=1)[:, 1:5])
    offsets = points - points[:, None]
    quadrants = np.where(offsets.any(axis=2), (offsets > 0) @ [1, 2], -1)
    for quadrant in range(4):
        within = np.where(quadrants == quadrant, table, np.inf)
        assert np.array_equal(np.take_along_axis(within, near, axis=1).min(axis=1), within.min(axis=1))


@pytest.mark.parametrize("spread", [1, 30])
def test_lists_from_a_table_join_clusters_that_nearest_neighbours_leave_apart(backend, spread):
    problem = TSP(clusters(np.random.default_rng(1), 4, 15, spread), rounding="tsplib")

    def components(near):
        return connected_components((near[:, :, None] == np.arange(60)).any(axis=1), directed=False)[0]

    assert components(problem.distances.neighbours(10)) == 4
    assert components(lists_of(problem, EAX(neighbours=10), backend)[0]) == 1


def test_many_cities_on_each_spot_cost_little_more_than_the_spots():
    spots = np.random.default_rng(1).integers(0, 10**5, (30, 2))
    alone, crowded = (
        gpuopt.solve(TSP(spots.repeat(each, axis=0), rounding="tsplib"), method, iterations=15, seed=1).objective
        for each, method in ((1, "eax"), (50, "ils"))
    )
    assert crowded < 1.3 * alone


def test_prices_leave_a_free_edge_out_of_and_into_every_city():
    table = ONE_WAY.distances.table.astype(np.int32) + 50 * np.arange(35, dtype=np.int32)
    leaving, entering = city_prices(table, np.zeros(35), symmetric=False)
    reduced = np.where(np.eye(35), np.inf, table - leaving[:, None] - entering)
    assert not reduced.min(axis=0).any()
    assert not reduced.min(axis=1).any()


def exchanges(tour, depth, symmetric):
    """The tours one 2-opt move away, and from depth 2 those one 3-opt move away."""
    for i, j, k in itertools.combinations(range(len(tour) + 1), 3):
        before, a, b, after = tour[:i], tour[i:j], tour[j:k], tour[k:]
        middles = [b[::-1] + a[::-1]] if symmetric else []
        if depth > 1:
            middles += [b + a, b[::-1] + a, b + a[::-1], a[::-1] + b[::-1]] if symmetric else [b + a]
        yield from (before + middle + after for middle in middles)


@pytest.mark.parametrize(
    ("symmetric", "depth", "sweeps"),
    [(True, 1, 0), (True, 2, 0), (True, 8, 0), (False, 2, 0), (True, 1, 1), (True, 5, 1)],
)
@settings(max_examples=4)
@given(seed=seeds)
def test_local_search_ends_where_no_exchange_helps(backend, symmetric, depth, sweeps, seed):
    table = np.random.default_rng(seed).integers(0, 1000, (16, 16))
    problem = TSP(distances=table + table.T if symmetric else table)
    solver = started(problem, EAX(neighbours=15, sweeps=sweeps), backend)
    lengths = [None, solver.progress().objective]
    while lengths[-1] != lengths[-2]:  # don't-look bits can miss a move, but not in a pass that finds none
        first_descent(solver.search, solver.state, 1, depth, 0, 1)
        lengths.append(backend.download(solver.state.best_scores)[0, 0])
    tour = backend.download(solver.state.best_genes)[0].tolist()
    assert problem.check(tour).objective == lengths[-1]
    assert problem.score(np.array(list(exchanges(tour, depth, symmetric))))[:, 0].min() >= lengths[-1]


@pytest.mark.parametrize(
    ("method", "symmetric"), [("eax", True), ("eax", False), ("mmas", True), ("ils", False)], ids=str
)
@given(seed=seeds, n=st.integers(1, 8), longest=st.sampled_from([1, 3, 1000]), population=st.integers(1, 5))
def test_tiny_problems_get_the_optimum(method, symmetric, seed, n, longest, population):
    table = np.random.default_rng(seed).integers(0, longest, (n, n))
    problem = TSP(distances=table + table.T if symmetric or n < 3 else table + np.triu(table + 1) + 1)
    tours = np.array([(0, *rest) for rest in itertools.permutations(range(1, n))])
    if problem.distances.symmetric == symmetric:  # other kinds would each need compiling
        result = gpuopt.solve(problem, method, iterations=150, population=population, seed=seed, backend="cpu")
        assert result.objective == problem.score(tours)[:, 0].min()


@pytest.mark.parametrize("stretches", [1, 3])
def test_ils_keeps_count_when_its_chains_cross_a_plateau_of_one_way_edges(stretches):
    problem = TSP(distances=np.random.default_rng(2).integers(0, 25, (30, 30)) // 3)
    solver = started(problem, ILS(temperature=20, trials=30, stretches=stretches), "cpu", population=16)
    for step in range(300):
        solver.method.step(solver.search, solver.state, gpuopt.methods.Span(step, step + 1))
        rows = 1 + (step > 0)  # the best is first kept after the descent
        assert np.array_equal(problem.score(solver.state.best_genes[:rows]), solver.state.best_scores[:rows])


@settings(max_examples=10)
@given(seed=seeds, stretches=st.integers(1, 40), chains=st.integers(1, 45))
def test_ils_keeps_count_in_any_number_of_stretches(seed, stretches, chains):
    method = ILS(temperature=5, trials=4, stretches=stretches)
    solver = Solver(UNTABULATED, method, backend="cpu", population=chains, iterations=100, seed=seed)
    solver.method.step(solver.search, solver.state, gpuopt.methods.Span(0, 6))
    tours, scores = solver.state.best_genes, solver.state.best_scores
    assert [UNTABULATED.check(tour).objective for tour in tours.tolist()] == scores[:, 0].tolist()
    assert np.array_equal(solver.state.places[0], tours[0].argsort())


def test_a_card_gets_long_stretches_and_one_wave_of_chains():
    problem, budget = TSP(np.random.default_rng(1).random((50_000, 2))), Budget(seconds=1)
    method = ILS().for_device(problem, budget, CARD)
    chains = method.default_population(problem, budget, CARD)
    scratch = chain_scratch(50_000, method.stretches)
    assert 4000 <= 50_000 / method.stretches < 8000
    assert CARD / 2 < chains <= resident_teams(method, problem, CARD, "ils_try", scratch)
    assert ILS().for_device(problem, budget, 16) == ILS()


def test_more_chains_improve_the_one_tour_further():
    narrow, wide = (
        gpuopt.solve(UNTABULATED, ILS(trials=2), iterations=6, population=chains, seed=1, backend="cpu").objective
        for chains in (1, 32)
    )
    assert wide < 0.99 * narrow


def test_fixed_edges_are_kept_and_a_huge_length_is_no_harm():
    table = np.abs(np.subtract.outer(*[np.arange(40) * 10**9] * 2))
    result = gpuopt.solve(TSP(distances=table, fixed_edges=[(0, 30), (10, 39)]), "eax", iterations=40, seed=1)
    assert result.feasible
    assert result.objective == (2 * 39 + 2 * 19) * 10**9  # out and back, and a detour for cities 11 to 29


def test_the_tour_through_the_fixed_edge_of_linhp318(instances):
    problem = gpuopt.read(instances / "tsplib" / "linhp318.tsp")
    result = gpuopt.solve(problem, iterations=600, target=45214, seed=1, backend="cpu")
    assert (result.objective, result.feasible) == (45214, True)


@pytest.mark.parametrize(
    ("n", "budget", "width", "expected"),
    [
        (1000, Budget(seconds=10), 2, EAX),
        (1000, Budget(seconds=0.05), 2, ILS),
        (20_000, Budget(seconds=10), 2, ILS),
        (20_000, Budget(seconds=3600), 2, EAX),
        (1000, Budget(iterations=20), 2, ILS),
        (1000, Budget(iterations=1000), 2, EAX),
        (1000, Budget(evaluations=5000), 2, ILS),
        (20_000, Budget(seconds=3), CARD, EAX),
        (100_000, Budget(seconds=3), CARD, ILS),
    ],
)
def test_auto_takes_eax_only_if_it_can_converge(n, budget, width, expected):
    problem = TSP(np.zeros((n, 2)))
    assert type(resolve("auto", problem, budget, SimpleNamespace(width=width, compiles=True))) is expected


@pytest.mark.parametrize("name", ["eax-on-tsp-cpu", "ils-on-tsp-fixed-cpu"])
def test_a_released_checkpoint_keeps_all_its_tours(name, tmp_path):
    (solve,) = (solve for solve in RELEASES[0].work.SOLVES if solve.name == name)
    path = RELEASES[0].extract(name, tmp_path)
    before = Snapshot.from_bytes(path.read_bytes())
    solve.run(path, callback=lambda _: True)
    after = Snapshot.from_bytes(path.read_bytes())
    assert after.kernels == "layout 2"
    backend = open_backend("cpu")
    form = EAX().form(solve.model)
    old, new = (thaw(snapshot, backend, form)[1] for snapshot in (before, after))
    assert np.array_equal(old.best_genes, new.best_genes)
    assert np.array_equal(old.best_scores, new.best_scores)
