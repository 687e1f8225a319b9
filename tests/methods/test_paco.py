from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuopt
from gpuopt import CVRP
from gpuopt.errors import InputError
from gpuopt.methods import PACO
from gpuopt.solving.solver import Solver
from tests.cases.paco import ONE_WAY

BRIEF = {"moves": 8, "cooling": 0.1}


def scattered(n, seed=0, scale=100, **limits):
    rng = np.random.default_rng(seed)
    demands = [0, *rng.integers(1, 10, n)]
    return CVRP(rng.random((n + 1, 2)) * scale, demands=demands, **{"capacity": 20} | limits)


def colony(problem, backend, iterations, population=4, **parameters):
    """The state at the start and after each iteration, on the host."""
    solver = Solver(problem, PACO(**parameters), iterations=iterations, population=population, seed=3, backend=backend)
    for step in range(iterations + 1):
        if step:
            solver.method.step(solver.search, solver.state, gpuopt.methods.Span(step - 1, step))
        yield {key: backend.download(x) if hasattr(x, "shape") else x for key, x in vars(solver.state).items()}


def nearest_neighbour(problem, fill=True):
    left, routes, distance = list(range(1, problem.space.n + 1)), [], problem.distances

    def fits(route):
        length = sum(distance(a, b) + problem.service_time[b] for a, b in pairwise([0, *route, 0]))
        within = problem.demands[route].sum() <= problem.capacity and length <= (problem.max_length or np.inf)
        return within or len(routes) == problem.vehicles

    while left:
        routes.append(route := [])
        while options := [c for c in left if fits([*route, c]) or not fill]:
            if not fits([*route, chosen := min(options, key=lambda c: distance([0, *route][-1], c))]):
                break
            route.append(chosen)
            left.remove(chosen)
    return routes


@pytest.mark.parametrize("problem", [scattered(40), ONE_WAY], ids=["capacity", "length and fleet"])
def test_a_greedy_ant_takes_the_nearest_customer_who_fits(problem, backend):
    assert gpuopt.solve(problem, "paco", iterations=0, backend=backend).solution == nearest_neighbour(problem)


@pytest.mark.parametrize("fill", [False, True])
def test_an_ant_goes_home_when_its_choice_is_too_heavy_unless_it_fills(fill, backend):
    problem = scattered(40)
    assert nearest_neighbour(problem, True) != nearest_neighbour(problem, False)
    *_, state = colony(problem, backend, 1, greed=1, moves=0, fill=fill)
    assert problem.decode(state["genes"][0]) == nearest_neighbour(problem, fill)


def test_ants_choose_by_the_pseudo_random_proportional_rule():
    problem, ants = scattered(5), 20_000
    *_, state = colony(problem, gpuopt.backends.Cpu(), 1, ants, greed=0.3, beta=1.5, moves=0)
    weights = problem.distances(0, np.arange(1, 6)) ** -1.5
    expected = 0.7 * weights / weights.sum() + 0.3 * (weights == weights.max())
    assert np.bincount(~state["genes"][:, 0]) / ants == pytest.approx(expected, abs=0.012)


@pytest.mark.parametrize("problem", [scattered(35), ONE_WAY], ids=["symmetric", "one-way"])
def test_the_elite_lay_pheromone_on_their_personal_bests(problem, backend):
    _, before, after = colony(problem, backend, 2, elites=2, evaporation=0.25, greed=0.2, **BRIEF)
    expected, fitness = 0.75 * before["pheromone"], after["personal_fitness"][:, 0]
    for ant in np.argsort(fitness, kind="stable")[:2]:
        for route in problem.decode(after["personal_genes"][ant]):
            for a, b in pairwise([0, *route, 0]):
                expected[a, b] += after["yardstick"] / fitness[ant]
                expected[b, a] += after["yardstick"] / fitness[ant] * problem.distances.symmetric
    assert after["pheromone"] == pytest.approx(expected, rel=1e-12)
    assert (fitness == np.minimum(before["personal_fitness"], after["fitness"])[:, 0]).all()


def test_fitness_is_the_cost_plus_the_penalised_excess(backend):
    *_, state = colony(ONE_WAY, backend, 1, 12, greed=0, penalty=7, moves=0)
    excesses = []
    for genes, (fitness, _) in zip(state["genes"], state["fitness"], strict=True):
        routes = ONE_WAY.decode(genes)
        travel = np.array([sum(ONE_WAY.distances(a, b) for a, b in pairwise([0, *route, 0])) for route in routes])
        loads, serving = (
            np.array([by[route].sum() for route in routes]) for by in (ONE_WAY.demands, ONE_WAY.service_time)
        )
        excesses.append([np.maximum(loads - 18, 0).sum(), np.maximum(travel + serving - 70, 0).sum()])
        assert fitness == travel.sum() + 7 * sum(excesses[-1])
    assert np.any(excesses, axis=0).all()


def test_stagnation_mixes_pairs_of_trails_and_resets_the_best_ants(backend):
    # Greedy ants that ignore the trails repeat themselves, so iteration 3 is the second in vain.
    options = {"greed": 1, "moves": 0, "period": 2, "disturbance": 1, "alpha": 0}
    *_, before, after = colony(scattered(36), backend, 3, **options)
    old, new = before["pheromone"], after["pheromone"]
    assert (before["status"][-1], after["status"][-1]) == (0, 1)
    assert (new == new.T).all()
    assert (new != old).any()
    for i in range(len(old)):
        for j in range(i + 1, len(old) - 1, 2):
            assert (old[i, j : j + 2].min() * (1 - 1e-12) <= new[i, j : j + 2]).all()
            assert (new[i, j : j + 2] <= old[i, j : j + 2].max() * (1 + 1e-12)).all()
    assert (after["personal_fitness"] == np.iinfo(np.int64).max).all()
    assert (after["best_scores"] == before["best_scores"]).all()


def test_only_ants_near_the_global_best_are_reset():
    states = colony(scattered(20), gpuopt.backends.Cpu(), 30, 16, greed=0, period=1, reset=60, unit=1, moves=0)
    before, after = next(pair for pair in pairwise(states) if pair[1]["status"][-1])
    fitness = np.minimum(before["personal_fitness"], after["fitness"])[:, 0]
    near = fitness - fitness.min() <= 60 * scattered(20).device().scale
    assert 0 < near.sum() < 16
    assert (after["personal_fitness"][:, 0] == np.where(near, np.iinfo(np.int64).max, fitness)).all()


def test_without_disturbance_there_is_none():
    results = [gpuopt.solve(scattered(6), PACO(disturb=disturb), iterations=20, seed=1) for disturb in (True, False)]
    assert [result.details["disturbances"] > 0 for result in results] == [True, False]


@settings(max_examples=12)
@given(st.integers(1, 6), st.integers(0, 999), st.sampled_from([1e-3, 100, 1e6]))
def test_small_problems_are_solved_at_any_scale(n, seed, scale):
    problem = scattered(n, seed, scale)
    optimum = problem.score(np.array(list(permutations(range(n)))))[:, 0].min()
    result = gpuopt.solve(problem, PACO(greed=0.3), iterations=15, population=8, seed=seed, backend="cpu")
    assert result.feasible
    assert result.objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("n", [1, 2, 3, 33])
def test_coincident_customers_cost_nothing(n, backend):
    result = gpuopt.solve(scattered(n, scale=0), PACO(**BRIEF), iterations=2, population=1, backend=backend)
    assert (result.objective, result.feasible) == (0, True)


def test_annealing_repairs_an_overloaded_last_vehicle():
    problem = CVRP([(0, 0), (1, 0), (2, 0), (3, 0), (4, 0)], demands=[0, 4, 4, 6, 6], capacity=10, vehicles=2)
    assert not gpuopt.solve(problem, "paco", iterations=0).feasible
    assert gpuopt.solve(problem, PACO(greed=1), iterations=1, population=1, seed=1).feasible


def test_forbidden_edges_are_avoided():
    distances = ONE_WAY.distances.matrix.copy()
    distances[1:, 1:][np.random.default_rng(1).random((9, 9)) < 0.4] = 1e12
    problem = CVRP(distances=distances, demands=ONE_WAY.demands, capacity=18)
    assert gpuopt.solve(problem, PACO(unit=1), iterations=20, seed=1).objective < 300
    wide = CVRP(distances=np.where(distances < 1e12, distances * 10**9, np.inf), demands=ONE_WAY.demands, capacity=18)
    assert "Length = i64" in wide.device().source
    assert gpuopt.solve(wide, PACO(unit=10**9), iterations=20, seed=1).objective < 300 * 10**9


def test_the_defaults_are_the_papers(instances):
    problem = gpuopt.read(instances / "cvrplib" / "A-n60-k9.vrp", vehicles=9)
    result = gpuopt.solve(problem, "paco", iterations=1, seed=1)
    assert (result.population, result.details["moves"], result.details["unit"]) == (29, 265, 1)
    assert result.evaluations == 1 + 29 + 3 * 51 * 265


def test_refusals():
    with pytest.raises(InputError, match="last_temperature of paco must be at most"):
        PACO(last_temperature=3)
    with pytest.raises(InputError, match="up to 4,000 customers"):
        gpuopt.solve(scattered(4001), "paco")
