from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuopt
from gpuopt.compat.migrations import sisr as migrations
from gpuopt.methods import SISR
from gpuopt.search.routes.epochs import Epochs
from gpuopt.search.routes.start import nearest
from gpuopt.solving.solver import Solver
from tests.cases import PROBLEMS
from tests.released import work_0_1
from tests.released.releases import RELEASES


def scattered(n, capacity, seed=0, **options):
    random = np.random.default_rng(seed)
    return gpuopt.CVRP(
        random.random((n + 1, 2)) * 100, demands=[0, *random.integers(1, 10, n)], capacity=capacity, **options
    )


def brute_force(problem):
    """The least cost over every order of the customers and every way to cut it, or None if none is feasible."""
    n = problem.space.n
    orders = np.array(list(permutations(range(n))))
    opens = (2 * np.arange(2 ** (n - 1))[:, None] + 1) >> np.arange(n) & 1
    cost, violation = problem.score(np.where(opens[:, None], ~orders, orders).reshape(-1, n)).T
    return min(cost[violation == 0], default=None)


def advanced(problem, method, **options):
    """The solver after each span."""
    solver = Solver(problem, method, seed=1, **options)
    while not solver.stop_reason():
        solver.advance()
        yield solver


def test_it_is_the_default_for_routing():
    assert gpuopt.solve(PROBLEMS["cvrp"], iterations=0, backend="cpu").method == "sisr"


@settings(max_examples=40)
@given(st.integers(1, 6), st.integers(0, 1), st.sampled_from([None, 310]), st.integers(0, 999))
def test_it_finds_the_optimum_under_every_limit(n, idle, max_length, seed):
    least = -(-int(scattered(n, 12, seed).demands.sum()) // 12)
    problem = scattered(n, 12, seed, vehicles=least + idle, max_length=max_length, service_time=25)
    result, optimum = gpuopt.solve(problem, iterations=600, population=2, seed=1, backend="cpu"), brute_force(problem)
    assert result.feasible == (optimum is not None)
    assert optimum is None or result.objective == pytest.approx(optimum)


def test_no_route_dissolves_into_overloaded_neighbours(monkeypatch):
    places = np.vstack([[0, 0], 100 + np.random.default_rng(0).random((60, 2)) * 10])  # far from the depot
    problem, fleets = gpuopt.CVRP(places, demands=[0] + [1] * 60, capacity=10), []

    def counted(epochs, *phase, turn=Epochs.turn):
        turn(epochs, *phase)
        fleets.append((epochs.search.download(epochs.plans["genes"]) < 0).sum())

    monkeypatch.setattr(Epochs, "turn", counted)
    gpuopt.solve(problem, SISR(epoch=50), iterations=10_000, population=1, seed=1, backend="cpu")
    assert min(fleets) == 6


def test_one_way_streets_with_forbidden_edges_need_64_bits(backend):
    random = np.random.default_rng(2)
    matrix = np.where(random.random((7, 7)) < 0.3, np.inf, random.integers(10**9, 10**11, (7, 7)))
    problem = gpuopt.CVRP(distances=matrix, demands=[0, 4, 5, 3, 6, 2, 4], capacity=12, vehicles=2)
    assert "Length = i64" in problem.device().source
    result = gpuopt.solve(problem, iterations=150, population=1, seed=1, backend=backend)
    assert (result.objective, result.feasible) == (brute_force(problem), True)


def test_a_step_puts_a_customer_where_a_plain_scan_would(backend):
    """With one customer removed, no blinks and no heat, each change is the best move of some customer."""
    problem, last, changes = scattered(40, 500), None, 0
    method = SISR(removed=1, max_string=1, large_rate=0, blink_rate=0, first_temperature=1e-9, epoch=1)

    def length(route):
        return problem.check([route]).objective

    def best_move(route, customer):
        rest = [other for other in route if other != customer]
        return min(([*rest[:k], customer, *rest[k:]] for k in range(len(route))), key=length)

    for solver in advanced(problem, method, iterations=5, population=1, backend=backend, start=[list(range(1, 41))]):
        (route,) = solver.progress().solution
        if last and route != last and solver.iterations < 5:
            changes += 1
            assert route in [best_move(last, customer) for customer in last]
        last = route
    assert changes


@pytest.mark.parametrize("method", [SISR(parts=3, epoch=4), SISR(scheme="rounds", epoch=4)], ids=["parts", "rounds"])
def test_parts_are_whole_routes_in_even_shares_and_the_totals_are_the_hosts(backend, method, monkeypatch):
    monkeypatch.setattr(SISR, "form", lambda _, problem, form=SISR.form: form(SISR(), problem))  # one build for both
    problem = scattered(120, 30, vehicles=24, max_length=260, service_time=5, rounding="tsplib")
    for solver in advanced(problem, method, iterations=11, population=3, backend=backend):
        where, parts, idle = (backend.download(solver.state.plans[key])[0] for key in ("where", "part_rows", "idle"))
        part, slot, position = (where[name][1:] for name in ("part", "slot", "position"))
        assert abs(np.bincount(part) - 120 / len(parts)).max() <= 8
        names = solver.search.form.fields["names"][1:]
        routes = [names[slot == k][position[slot == k].argsort()].tolist() for k in np.unique(slot)]
        assert all(len(set(part[slot == k])) == 1 for k in np.unique(slot))
        assert (idle.min() >= 0, idle[:, 0].sum() + len(routes)) == (True, 24)
        totals = [parts["totals"][name].sum() for name in ("cost", "excess")]
        assert problem.score(problem.encode([routes])).tolist() == [totals]


def test_a_fleet_with_no_room_to_spare_is_packed():
    random = np.random.default_rng(0)
    cuts = np.sort([random.choice(np.arange(1, 100), 5, replace=False) for _ in range(12)])
    demands = random.permutation(np.diff(cuts, prepend=0, append=100).ravel())
    problem = gpuopt.CVRP(random.random((73, 2)), demands=[0, *demands], capacity=100, vehicles=12)
    assert not gpuopt.solve(problem, iterations=0, backend="cpu").feasible
    assert gpuopt.solve(problem, iterations=20_000, population=2, seed=1, backend="cpu").feasible


def test_a_start_with_too_many_routes_is_brought_within_the_fleet():
    problem = scattered(30, 50, vehicles=4)
    result = gpuopt.solve(problem, iterations=500, seed=1, backend="cpu", start=[[c] for c in range(1, 31)])
    assert result.feasible


@pytest.mark.parametrize("capacity", [9, 10**5])
def test_many_short_routes_and_one_long_one_without_a_matrix(capacity):
    problem = scattered(2100, capacity)
    first, later = (gpuopt.solve(problem, iterations=k, population=4, seed=1, backend="cpu") for k in (0, 2000))
    assert later.feasible
    assert later.objective < first.objective
    assert "table" not in vars(problem.distances)


def test_the_temperature_follows_the_scale_of_the_distances():
    small = PROBLEMS["cvrp"]
    problems = [gpuopt.CVRP(distances=small.distances.table * k, demands=small.demands, capacity=100) for k in (1, 64)]
    one, other = (gpuopt.solve(problem, iterations=100, population=2, seed=1, backend="cpu") for problem in problems)
    assert one.solution == other.solution


def test_chains_that_cooperate_beat_chains_that_do_not():
    problem, options = scattered(300, 60), {"iterations": 1000, "population": 48, "seed": 1, "backend": "cpu"}
    together, apart = (gpuopt.solve(problem, method, **options) for method in (SISR(), SISR(islands=48, exchanges=0)))
    assert together.objective < 0.995 * apart.objective


@given(st.integers(2, 150), st.integers(1, 64), st.booleans())
def test_neighbours_are_the_nearest_in_clusters_of_any_tightness(backend, n, k, flat):
    random = np.random.default_rng(n)
    places = random.normal(size=(n, 3 - flat)) * random.choice([0, 1e-3, 1, 50], (n, 1)) + random.integers(0, 3, (n, 1))
    search = Solver(PROBLEMS["cvrp"], "sisr", iterations=0, population=1, backend=backend).search
    problem = gpuopt.CVRP(places, demands=[0] * n, capacity=1)
    near = nearest(search, problem.distances, k, np.arange(n))
    assert not (near == np.arange(n)[:, None]).any()
    lengths = problem.distances(np.arange(n)[:, None], near)
    assert np.array_equal(lengths, np.sort(problem.distances.table, axis=1)[:, 1 : k + 1])


def test_a_long_budget_on_a_small_problem_goes_to_many_islands():
    result = gpuopt.solve(scattered(60, 60), time_limit=10, threads=2, backend="cpu", callback=lambda _: True)
    assert result.details["islands"] == result.population > 8


def test_a_released_checkpoint_goes_on_from_the_routes_that_its_chains_had(tmp_path, monkeypatch):
    (solve,) = (solve for solve in work_0_1.SOLVES if solve.method == SISR(parts=2, epoch=7))
    migrate, routes = migrations.migrate, []

    def watched(method, search, earlier):
        state = migrate(method, search, earlier)
        parts = [genes[:size] for genes, (size, _) in zip(earlier.state.genes[:2], earlier.state.shares, strict=False)]
        routes.append(sorted(search.problem.decode(migrations._renamed(search.form, np.concatenate(parts)))))
        slot, position = (state.plans["where"][0][name] for name in ("slot", "position"))
        routes.append(sorted(sorted(np.flatnonzero(slot == k), key=position.item) for k in set(slot[1:])))
        return state

    monkeypatch.setattr(migrations, "migrate", watched)
    solve.run(RELEASES[0].extract(solve.name, tmp_path))
    assert routes[0] == routes[1]
