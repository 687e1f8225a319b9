import math
from itertools import accumulate, permutations

import numpy as np
import pytest

import gpuopt
from gpuopt.methods import SA, Span
from gpuopt.search.chains import SCHEMES
from gpuopt.search.twins.operators import PermutationOperators
from gpuopt.search.twins.random import streams
from gpuopt.solving.solver import Solver
from tests.cases import PROBLEMS

ASYMMETRIC = gpuopt.TSP(distances=np.random.default_rng(0).integers(1, 99, (7, 7)))


def plain_chain(problem, method, seed, steps):
    """One annealing chain, a move at a time, with full evaluations."""
    space = PermutationOperators(problem.space.fields())
    genes, temperature, tried, accepted = space.sample(streams(seed, 1, -1)), 0, 0, 0
    for step in range(steps):
        random = streams(seed, 1, step)
        moved = space.mutate(genes, random, 0)
        rise = problem.score(moved)[0, 0] - problem.score(genes)[0, 0]
        takes = rise <= 0 or rise < -temperature * math.log(random.skip(3).uniform()[0])
        if rise > 0:
            temperature, tried, accepted = temperature or rise, tried + 1, accepted + takes
        genes = moved if takes else genes
        if (step + 1) % 32 == 0:
            share = method.first_acceptance * (method.last_acceptance / method.first_acceptance) ** ((step + 1) / steps)
            gain = np.clip(200 / steps / share, 0.01, 0.5)
            temperature, tried, accepted = (
                temperature * math.exp(np.clip(gain * (share * tried - accepted), -1, 1)),
                0,
                0,
            )
    return genes[0].tolist(), temperature


@pytest.mark.parametrize("problem", [PROBLEMS["tsp"], PROBLEMS["smtwt"], ASYMMETRIC], ids=repr)
def test_lanes_pricing_moves_side_by_side_walk_the_sequential_chain(backend, problem):
    method = SA(first_acceptance=0.3, last_acceptance=0.01)
    solver = Solver(problem, method, iterations=400, population=1, seed=3, backend=backend)
    while not solver.stop_reason():
        solver.advance()
    genes, temperature = plain_chain(problem, method, 3, 400)
    assert backend.download(solver.state.genes)[0].tolist() == genes
    assert backend.download(solver.state.thermostats)[0, 0]["temperature"] == pytest.approx(temperature)


def test_it_finds_the_optimum_of_a_small_problem():
    optimum = min(ASYMMETRIC.check([0, *rest]).objective for rest in permutations(range(1, 7)))
    assert gpuopt.solve(ASYMMETRIC, "sa", iterations=2000, population=4, seed=1).objective == optimum


def test_the_temperature_follows_the_scale_of_the_costs():
    matrix = PROBLEMS["tsp"].distances.table
    tours = [
        gpuopt.solve(gpuopt.TSP(distances=matrix * scale), "sa", iterations=5000, population=2, seed=1).solution
        for scale in (1, 1024)
    ]
    assert tours[0] == tours[1]


def exchanged(scheme, costs, shared):
    """Whose solution each chain has after an exchange, one chain after another; and the shared one."""
    if scheme == "independent":
        return costs, shared
    if scheme == "synchronous":
        return [min(costs)] * len(costs), shared
    if scheme == "resample":
        ranked = sorted(range(len(costs)), key=costs.__getitem__)
        donors = dict(zip(ranked[::-1], ranked[: len(costs) // 8], strict=False))
        return [costs[donors.get(c, c)] for c in range(len(costs))], shared
    held = list(accumulate(costs, min, initial=shared))
    return held[1:], held[-1]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_exchanges_solutions_as_it_says(backend, scheme):
    problem, method, shared = PROBLEMS["tsp"], SA(scheme=scheme, epoch=1), math.inf
    solver = Solver(problem, method, iterations=9, population=35, seed=1, backend=backend)
    search, state, random = solver.search, solver.state, np.random.default_rng(1)
    assert len(np.unique(backend.download(state.genes), axis=0)) == (35 if scheme == "resample" else 1)
    for step in range(3):
        for _ in method.epochs(search, state, Span(step, step + 1)):
            tours = np.array([random.permutation(38) for _ in range(35)])
            backend.write(state.genes, tours)
            backend.write(state.scores, scores := problem.score(tours))
        expected, shared = exchanged(scheme, scores[:, 0].tolist(), shared)
        assert problem.score(backend.download(state.genes))[:, 0].tolist() == expected
        assert backend.download(state.scores)[:, 0].tolist() == expected


def test_given_temperatures_fall_geometrically():
    method = SA(first_temperature=100, last_temperature=1)
    solver = Solver(PROBLEMS["tsp"], method, iterations=128, population=1, seed=1, backend="cpu")
    method.step(solver.search, solver.state, Span(0, 65, 0, 1 / 128))
    assert solver.state.thermostats[0, 0]["temperature"] == pytest.approx(10)
    with pytest.raises(gpuopt.InputError, match="both first_temperature and last_temperature"):
        SA(first_temperature=1)
