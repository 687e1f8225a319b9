"""The discriminative sampler, `mps` and `d-mps`."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import gpuopt
from gpuopt.methods import DMPS, MPS
from gpuopt.methods.auto import resolve
from gpuopt.solving.solver import Solver

DRAW = """#include "search/pursuit/sampler.cuh"
KERNEL void draw(Team team, int, int* weights, int count, const double* uniforms, double speed_up, int* drawn) {
    for (int k = 0; k < 4; ++k) store(team, drawn[k], discriminate(team, weights, count, uniforms[k], speed_up));
}"""


@given(st.integers(0, 999), st.sampled_from([1, 3, 31, 33, 70]), st.sampled_from([3, 2**24]), st.sampled_from([1, 7.5]))
def test_the_sampler_inverts_the_sorted_distribution(backend, seed, count, heaviest, speed_up):
    random = np.random.default_rng(seed)
    weights, uniforms, drawn = (
        random.integers(0, heaviest, count, np.int32),
        random.random(4),
        backend.zeros(4, np.int32),
    )
    arrays = {"weights": backend.upload(weights), "uniforms": backend.upload(uniforms), "drawn": drawn}
    backend.compile(DRAW).launch("draw", 1, count=count, speed_up=speed_up, **arrays)
    for uniform, found in zip(uniforms, backend.download(drawn), strict=True):
        order = np.argsort(-weights, kind="stable")
        passed = np.cumsum(weights[order]) > uniform**speed_up * weights.sum()
        assert found == (order[passed.argmax()] if weights.any() else -1)
        weights[found] = 0


def recorded(space, objective, **options):
    """A problem, and the list of the points at which its objective is called."""
    calls = []
    return gpuopt.Problem(space, lambda x: (calls.append(tuple(x)), objective(x))[1], jit=False, **options), calls


@pytest.mark.parametrize("fit", ["values", "ranks"])
def test_cheap_points_lie_in_their_spheres_and_are_scored_by_the_spline(backend, fit):
    problem, calls = recorded(gpuopt.Real([0, -5, 1], [1, 5, 3]), lambda x: np.sin(x).sum())
    method = DMPS(fit=fit, cheap_points=64, radius=0.2, contraction=1)
    solver = Solver(problem, method, population=35, iterations=1, seed=1, backend=backend)
    knots, costs = (np.array(calls) - [0, -5, 1]) / [1, 10, 2], np.sin(calls).sum(axis=1)
    solver.advance()
    cheap = (backend.download(solver.state.cheap_points) - [0, -5, 1]) / [1, 10, 2]
    targets = (costs - costs.min()) / np.ptp(costs) if fit == "values" else costs.argsort().argsort() / 35
    coefficients = np.linalg.solve(cdist(knots, knots) - 6, targets - targets.mean())
    expected = (cdist(cheap, knots) - 6) @ coefficients + targets.mean()
    np.testing.assert_allclose(backend.download(solver.state.guesses), expected, atol=1e-7)
    gaps = np.linalg.norm(cheap - knots[costs.argmin()], axis=1)
    assert gaps[:32].max() <= 0.2 < np.median(gaps[32:64]) < gaps[32:64].max() <= 3**0.5 / 2


def test_a_full_spline_keeps_the_points_nearest_the_best(backend):
    problem, calls = recorded(gpuopt.Real([0, 0], [1, 1]), lambda x: x @ x)
    solver = Solver(problem, DMPS(knots=10, cheap_points=64), population=37, iterations=0, seed=1, backend=backend)
    knots, points = backend.download(solver.state.knots).T, np.array(calls)
    nearest = points[cdist(points, [min(calls, key=np.linalg.norm)])[:, 0].argsort()[:5]]
    assert set(map(tuple, nearest)) < set(map(tuple, knots)) < set(calls)
    assert len(set(map(tuple, knots))) == 10


def test_the_spheres_are_duals_and_bounce():
    method, limits = DMPS(contraction=0.5, patience=2), [1, 16]
    radii, seen = [4, 16], []
    for idle in 0, 0, 0, *range(1, 13):
        seen.append(radii := method.resized(radii, limits, idle))
    assert seen[:4] == [[8, 8], [16, 4], [16, 2], [16, 2]]
    assert seen[4::2] == [[8, 4], [4, 8], [2, 16], [1, 16], [1, 1], [1, 2]]


@pytest.mark.parametrize("method", ["mps", "d-mps"])
@pytest.mark.parametrize("budget", [1, 7, 1000])
def test_only_new_feasible_points_are_evaluated_until_none_is_left(method, budget):
    space = [gpuopt.Variable("a", 0, 5, 1), gpuopt.Variable("b", values=(1, 2, 4, 8)), gpuopt.Variable("c", 3, 3)]
    problem, calls = recorded(space, lambda x: -x[0] * x[1], inequalities=[lambda x: x[0] + x[1] - 8])
    feasible = {point for point in product(range(6), (1, 2, 4, 8), [3]) if point[0] + point[1] <= 8}
    result = gpuopt.solve(
        problem, gpuopt.methods.make_method(method, cheap_points=8), evaluations=budget, seed=1, backend="cpu"
    )
    searched = calls[: result.evaluations]
    assert len(calls) <= result.evaluations + 1  # the last call checks the result
    assert len(set(searched)) == result.evaluations == min(budget, len(feasible))
    assert set(searched) <= feasible
    assert result.stop_reason == ("finished" if budget == 1000 else "evaluations")


@pytest.mark.parametrize("method", ["mps", "d-mps"])
def test_hopeless_problems_end(method):
    never = gpuopt.Problem(gpuopt.Integer(0, 4), lambda x: 0.0, [lambda x: 1.0 + x[0]], jit=False)
    result = gpuopt.solve(never, method, evaluations=50, seed=1, backend="cpu")
    assert (result.solution, result.feasible, result.stop_reason) == ([0], False, "finished")
    for value in np.nan, 1.0:
        flat = gpuopt.Problem(gpuopt.Real([0, 0], 1), lambda x, value=value: value, jit=False)
        assert gpuopt.solve(flat, method, evaluations=21, seed=1, backend="cpu").evaluations == 21


def test_the_quadratic_step_finds_a_tilted_bowl_exactly():
    hessian, centre = np.array([[4, 1, 0], [1, 3, -1], [0, -1, 2]]), np.array([0.3, -1.2, 2.0])
    problem = gpuopt.Problem(
        gpuopt.Real([-5] * 3, 5), lambda x: -(x - centre) @ hessian @ (x - centre), maximize=True, jit=False
    )
    assert gpuopt.solve(problem, MPS(), evaluations=32, seed=1, backend="cpu").solution == pytest.approx(
        centre, abs=1e-5
    )


def test_told_constraints_are_modelled():
    search = gpuopt.AskTell(gpuopt.Real([-2, -2], 2), inequalities=1, evaluations=50, seed=1, backend="cpu")
    while not search.done:
        x = search.ask()
        search.tell(x.sum(axis=1), (x**2).sum(axis=1) - 2)
    result = search.finish()
    assert (result.method, result.evaluations, result.feasible) == ("mps", 50, True)
    assert result.objective == pytest.approx(-2, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "evaluations", "expected"), [("gear-train", 400, "d-mps"), ("g06", 100, "mps"), ("g06", 10**5, "de")]
)
def test_auto_goes_by_the_budget(name, evaluations, expected):
    problem, budget = gpuopt.load(name), gpuopt.methods.Budget(evaluations=evaluations)
    assert resolve("auto", problem, budget, gpuopt.backends.Cpu()).name == expected
