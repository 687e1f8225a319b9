from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import gpuopt
from gpuopt import Real
from gpuopt.methods import DE, de
from gpuopt.solving.solver import Solver
from tests.support.recorded import Recorded, bowl, half_spaces

QUADRATIC = """using Cost = double;
#include "search/vector/quadratic.cuh"
KERNEL void minimise(Team team, int, int n, int m, double* normals, double* factor, double* triangle, double* low,
                     double* high, double* gradient, double* step, double* multipliers, int* solved) {
    const Quadratic programme{n, m, {normals, n}, {factor, n}, {triangle, n}, low, high, step, multipliers};
    store(team, *solved, programme.solve(team, gradient));
}"""


def solve(problem, method="de", **options):
    return gpuopt.solve(problem, method, **{"seed": 1, "backend": "cpu", "threads": 1} | options)


@pytest.mark.parametrize(("n", "m"), [(1, 1), (2, 9), (7, 3), (33, 20)])
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), room=st.sampled_from([-0.2, 0, 0.3]))
def test_quadratic_programmes_meet_the_optimality_conditions(backend, n, m, seed, room):
    random = np.random.default_rng(seed)
    normals, factor = random.normal(size=(m, n)), random.normal(size=(n, n)) + 3 * np.eye(n)
    normals[-1] = normals[0]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    rows = np.vstack([normals, np.eye(n)])
    centre = rows @ random.normal(size=n)
    high = centre + np.append(room * random.random(m), np.ones(n))
    low = np.where(random.random(m + n) < 0.5, high - np.append(0.5 * random.integers(0, 2, m), [2] * n), -np.inf)
    gradient, inverse = 3 * random.normal(size=n), factor.T @ factor
    given = {"normals": normals, "factor": factor, "low": low, "high": high, "gradient": gradient}
    room_for = {"triangle": np.zeros((n, n)), "step": np.zeros(n), "multipliers": np.zeros(m + n)}
    arrays = {name: backend.upload(array) for name, array in (given | room_for | {"solved": np.int32([0])}).items()}
    backend.compile(QUADRATIC).launch("minimise", 1, 40 * (m + n) + 16, n=n, m=m, **arrays)
    step, multipliers, turned, solved = (
        backend.download(arrays[name]) for name in ("step", "multipliers", "factor", "solved")
    )

    bounded = np.isfinite(low)
    sides = {"A_ub": np.vstack([rows, -rows[bounded]]), "b_ub": np.append(high, -low[bounded])}
    assert solved[0] == linprog(np.zeros(n), **sides, bounds=(None, None)).success
    assert turned.T @ turned == pytest.approx(inverse, abs=1e-9)
    if solved[0]:
        values = rows @ step
        assert ((low - 1e-9 <= values) & (values <= high + 1e-9)).all()
        assert step == pytest.approx(-inverse @ (gradient + rows.T @ multipliers), abs=1e-6)
        assert values[multipliers > 1e-9] == pytest.approx(high[multipliers > 1e-9], abs=1e-9)
        assert values[multipliers < -1e-9] == pytest.approx(low[multipliers < -1e-9], abs=1e-9)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), n=st.integers(1, 8))
def test_linear_programmes_are_solved_from_inside_the_constraints(seed, n):
    random = np.random.default_rng(seed)
    matrix, limits, costs = random.normal(size=(2 * n, n)), random.random(2 * n), random.normal(size=n)
    result = solve(Recorded(Real([-9] * n, 9), lambda x: x @ costs, half_spaces(matrix, limits)), evaluations=600)
    assert result.objective == pytest.approx(linprog(costs, matrix, limits, bounds=(-9, 9)).fun, abs=1e-9)
    for row, limit in zip(matrix, limits, strict=True):
        assert sum(Fraction(a) * Fraction(x) for a, x in zip(row, result.solution, strict=True)) < limit


@pytest.mark.parametrize("tolerance", [1e-2, 1e-9])
def test_the_whole_tolerance_of_an_equality_is_used(tolerance):
    sphere = [lambda x: bowl(0)(x) - 4]
    problem = Recorded(Real([-5] * 4, 5), lambda x: x.sum(axis=1), equalities=sphere, tolerance=tolerance)
    result = solve(problem, evaluations=600)
    assert result.feasible
    assert result.objective == pytest.approx(-2 * (4 + tolerance) ** 0.5, abs=1e-11)


def test_evolution_alone_solves_a_function_with_no_slopes_and_many_valleys():
    def terraces(x):
        return np.floor(100 * (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1))

    assert solve(Recorded(Real([-4] * 6, 5), terraces), DE(polish=0), evaluations=30_000, target=0).objective == 0


def test_repair_reaches_an_equality_that_chance_does_not():
    problem = Recorded(Real([-5] * 3, 5), bowl(1), equalities=[lambda x: bowl(0)(x) - 9], tolerance=1e-9)
    assert [solve(problem, DE(polish=0, repair=share), evaluations=300).feasible for share in (0, 1)] == [False, True]


def test_variables_beyond_one_block_get_their_turn():
    assert solve(Recorded(Real([-5] * 30, 5), bowl(1)), DE(block=8), evaluations=2500).objective < 1e-10


def test_islands_learn_of_the_best_point(monkeypatch):
    def distinct_bests(epoch):
        monkeypatch.setattr(de, "EPOCH", epoch)
        problem, method = Recorded(Real([-5] * 20, 5), bowl(1)), DE(island_size=8, polish=0)
        solver = Solver(problem, method, iterations=3, population=64, seed=1, backend="cpu")
        while not solver.stop_reason():
            solver.advance()
        return len(np.unique(solver.state.best_scores[:, 0]))

    assert distinct_bests(2) < distinct_bests(100) == 8


def test_auto_is_de_and_solves_a_problem_with_equalities():
    result = solve(gpuopt.load("g05"), "auto", evaluations=2000)
    assert (result.method, result.feasible) == ("de", True)
    assert result.objective == pytest.approx(gpuopt.catalog.entry("g05").best_known, abs=1e-6)
