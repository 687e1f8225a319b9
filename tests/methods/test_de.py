import dataclasses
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


class Steep(Recorded):
    """So ill-conditioned that forward differences miss its minimum. Its compiled form has derivatives."""

    SOURCE = """using Cost = double;
#include "models/box.cuh"
RECORD Model {
    Box space;

    static constexpr int inequalities = 1, equalities = 0;
    static constexpr double tolerance = 0;

    DEVICE double measure(Vector x, Vector constraints) const {
        constraints[0] = x[2] * x[2] - 4;
        return 1e8 * (x[0] - x[1]) * (x[0] - x[1]) + (x[0] - 3) * (x[0] - 3) - x[2];
    }
    DEVICE double gradient(Vector x, int d, Vector slopes) const {
        slopes[0] = d == 2 ? 2 * x[2] : 0;
        return d == 2 ? -1 : d == 1 ? -2e8 * (x[0] - x[1]) : 2e8 * (x[0] - x[1]) + 2 * (x[0] - 3);
    }
    DEVICE Score evaluate(Solo, Vector x) const { return score_vector(*this, x); }
};"""

    def __init__(self):
        def cost(x):
            return 1e8 * (x[:, 0] - x[:, 1]) ** 2 + (x[:, 0] - 3) ** 2 - x[:, 2]

        super().__init__(Real([-5] * 3, 5), cost, [lambda x: x[:, 2] ** 2 - 4])

    def device(self, precise=False):
        return dataclasses.replace(self.external(), source=self.SOURCE, external=False)


def test_the_polish_takes_exact_derivatives_where_the_model_has_them():
    exact, emulated, rough = (
        solve(Steep(), DE(derivatives=derivatives), evaluations=500, backend=backend)
        for derivatives, backend in ((True, "cpu"), (True, "emulator"), (False, "cpu"))
    )
    assert exact.solution == emulated.solution == pytest.approx([3, 3, 2], abs=1e-6)
    assert exact.evaluations == 500
    assert rough.objective > exact.objective + 1e-6


def test_with_lanes_local_search_is_charged_for_its_small_rounds():
    def in_local_search(lanes):
        problem = Recorded(Real([-5] * 4, 5), lambda x: np.cos(9 * x).sum(axis=1) + bowl(1)(x))
        solve(problem, DE(lanes=lanes), evaluations=20_000, population=128)
        sizes = np.array([len(points) for points in problem.rounds])
        return sizes[sizes < 12].sum() / sizes.sum()

    assert 0 < 5 * in_local_search(32) < in_local_search(1)


def test_auto_is_de_and_solves_a_problem_with_equalities():
    result = solve(gpuopt.load("g05"), "auto", evaluations=2000)
    assert (result.method, result.feasible) == ("de", True)
    assert result.objective == pytest.approx(gpuopt.catalog.entry("g05").best_known, abs=1e-6)
