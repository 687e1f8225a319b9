"""What every vector method must accept."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuopt
from gpuopt import Integer, Real, Variable
from gpuopt.models.base import Model, Verdict
from gpuopt.models.spaces import Box
from tests.cases import all_cases
from tests.support.recorded import Recorded, bowl

NAMES = ["de", "cma-es", "de-cma", "pso", "obpso", "nm-pso", "rga-pso", "aia-pso"]
every_method = pytest.mark.parametrize("method", NAMES)


def solve(problem, method, **options):
    return gpuopt.solve(problem, method, **{"seed": 1, "backend": "cpu", "threads": 1} | options)


@every_method
def test_the_host_evaluating_changes_nothing(method):
    case = next(case for case in all_cases().values() if case.method.name == method)
    if hasattr(case.method, "derivatives"):  # the host has none
        case = dataclasses.replace(case, method=dataclasses.replace(case.method, derivatives=False))
    outside = gpuopt.load("g06")
    outside.device = lambda precise=False: outside.external()
    fused, external = (
        dataclasses.replace(case, problem=problem).solve(backend="cpu") for problem in (gpuopt.load("g06"), outside)
    )
    assert (external.solution, external.evaluations) == (fused.solution, fused.evaluations)


@every_method
@settings(max_examples=12)
@given(
    n=st.integers(1, 6), budget=st.integers(1, 400), population=st.none() | st.integers(1, 90), seed=st.integers(0, 9)
)
def test_every_evaluation_is_counted_inside_the_box_and_the_best_is_returned(method, n, budget, population, seed):
    problem = Recorded(Real([-1] * n, 2), bowl(3), [lambda x: x.sum(axis=1) - 1], [lambda x: x[:, 0] - x[:, -1] ** 3])
    result = solve(problem, method, evaluations=budget, population=population and min(population, budget), seed=seed)
    seen = np.concatenate(problem.rounds)
    assert result.evaluations == len(seen) == budget
    assert seen.min() >= -1 and seen.max() <= 2
    assert problem.ranks(np.array([result.solution]))[0] == pytest.approx(min(problem.ranks(seen)))


@every_method
def test_maximising_where_most_values_are_undefined(method):
    def objective(x):
        return np.where(x[:, 1] > 4, np.inf, np.sqrt(x[:, 0] - 2) - x[:, 0] - x[:, 1] ** 2)

    problem = Recorded(Real([-5, -5], 5), objective, [lambda x: np.log(x[:, 1] + 3) - 9], maximize=True)
    assert solve(problem, method, evaluations=4000).objective == pytest.approx(-1.75, abs=2e-3)
    assert np.isfinite(np.concatenate(problem.rounds)).all()


@every_method
def test_a_function_that_is_never_defined(method):
    result = solve(Recorded(Real([0, 0], 1), lambda x: np.nan * x[:, 0], [bowl(2)]), method, evaluations=500)
    assert not result.feasible
    assert all(0 <= value <= 1 for value in result.solution)


@every_method
def test_with_nothing_feasible_the_least_violation_is_named(method):
    problem = Recorded(Real([0, 0], 1), bowl(0), [lambda x: x[:, 0] - 2, lambda x: 3 - x.sum(axis=1)])
    result = solve(problem, method, evaluations=2000)
    assert not result.feasible
    assert sum(result.solution) > 1.9
    assert [text.split(" is ")[0] for text in result.violations] == ["limit 1"]


@every_method
def test_mixed_variables_against_enumeration(method):
    listed = (0.5, 1.5, 4.0)
    space = Box([Variable("k", -3, 6, 1), Variable("v", values=listed), Variable("r", 0, 9), Variable("fixed", 2, 2)])
    problem = Recorded(space, bowl([2.4, 2, 3, 2]), [lambda x: x[:, 0] * x[:, 1] + x[:, 2] - 5.5])
    points = np.array([[k, v, min(3, 5.5 - k * v), 2] for k, v in itertools.product(range(-3, 7), listed)])
    result = solve(problem, method, evaluations=6000)
    assert result.feasible
    assert result.objective == pytest.approx(problem.objective(points[points[:, 2] >= 0]).min(), abs=0.01)


@every_method
def test_a_thousand_variables(method):
    problem = Recorded(Real([-1] * 1000, 1), bowl(0.5), [lambda x: x[:, 0]])
    result = solve(problem, method, evaluations=1500, population=20)
    assert result.feasible
    assert result.objective < min(problem.ranks(problem.rounds[0]))[1]


class ScoreOnly(Model):
    """It has no `measure`, on the host or in its kernels."""

    kind = name = "score only"
    space = Integer([-9, -9], 9)
    SOURCE = """using Cost = double;
#include "models/box.cuh"
RECORD Model {
    Box space;

    DEVICE Score evaluate(Solo, Vector x) const {
        const double a = space.value(0, x[0]), b = space.value(1, x[1]);
        return {a * a + 2 * b * b, max_of(7 - a - b, 0.0)};
    }
};"""

    def __init__(self, fused):
        self.fused = fused

    def score(self, genes):
        a, b = self.space.values(genes).T
        return np.column_stack([a * a + 2 * b * b, np.maximum(7 - a - b, 0)])

    def check(self, solution, shown_from=0):
        cost, violation = self.score(self.encode([solution]))[0]
        return Verdict(cost, ("too small",) * bool(violation))

    def device(self, precise=False):
        form = self.external()
        return dataclasses.replace(form, source=self.SOURCE, external=False) if self.fused else form


@pytest.mark.parametrize(("method", "fused"), [*((name, False) for name in NAMES), ("rga-pso", True)])
def test_a_model_that_only_scores(method, fused):
    assert solve(ScoreOnly(fused), method, evaluations=2000).solution == [5, 2]
