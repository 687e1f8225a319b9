import numpy as np

import gpuopt
from gpuopt.methods import MMAS, Span
from gpuopt.search.tours.base import build
from gpuopt.solving.solver import Solver
from tests.cases import PROBLEMS

PROBLEM = PROBLEMS["tsp"]


def test_trails_and_weights_follow_the_rule(backend):
    method = MMAS(depth=0, evaporation=0.5, alpha=1.5, beta=3, patience=6)
    solver = Solver(PROBLEM, method, population=3, iterations=1, seed=1, backend=backend)
    state, read = solver.state, backend.download
    near, lengths = read(state.near), read(state.near_lengths)
    trails, best, since_reset, age, idle, resets = np.ones(near.shape), np.inf, (np.inf, []), 0, 0, 0
    for step in range(1, 40):
        winner = min(((PROBLEM.check(t).objective, t) for t in read(state.best_genes)[:3].tolist()), key=lambda w: w[0])
        best, age, idle = min(best, winner[0]), age + 1, idle + 1
        if winner[0] < since_reset[0]:
            since_reset, idle = winner, 0
        length, tour = winner if age % 10 else since_reset
        travelled = np.isin(abs(np.argsort(tour)[near] - np.argsort(tour)[:, None]), [1, len(tour) - 1])
        trails = np.clip(0.5 * trails + 0.5 * travelled * best / length, state.least_trail, 1)
        if idle == 6:
            trails, since_reset, age, idle, resets = np.ones(near.shape), (np.inf, []), 0, 0, resets + 1
        method.step(solver.search, state, Span(step, step + 1))
        np.testing.assert_allclose(read(state.trails), trails, rtol=1e-5)
        weights = 2**23 * trails**1.5 * (lengths[:, :1] / lengths) ** 3
        np.testing.assert_allclose(read(state.weights), weights, rtol=1e-4, atol=1)
    assert resets


def test_an_ant_takes_each_candidate_in_proportion_to_its_weight():
    solver = Solver(PROBLEM, MMAS(neighbours=4), population=5000, iterations=1, seed=1, backend="cpu")
    state = solver.state
    state.weights[:] = [100, 400, 200, 300]
    build(solver.search, state, 5000, 1, state.weights)
    first, second = state.best_genes[:5000, :2].T
    np.testing.assert_allclose((state.near[first] == second[:, None]).mean(axis=0), [0.1, 0.4, 0.2, 0.3], atol=0.025)


def test_trails_alone_teach_the_colony():
    optimum = gpuopt.solve(PROBLEM, "eax", iterations=30, seed=1, backend="cpu").objective
    taught, blind = (
        gpuopt.solve(PROBLEM, MMAS(depth=0, alpha=alpha), iterations=400, seed=1, backend="cpu").objective
        for alpha in (1, 0)
    )
    assert taught <= 1.01 * optimum < blind
