import math
from itertools import permutations

import numpy as np
import pytest

import gpuopt
from gpuopt.methods import SA
from gpuopt.methods.twins.operators import PermutationOperators
from gpuopt.methods.twins.random import streams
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
    assert backend.download(solver.state.thermostats)[0, 0, 0] == pytest.approx(temperature)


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
