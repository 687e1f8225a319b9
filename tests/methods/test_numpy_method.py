from dataclasses import dataclass

import numpy as np
import pytest

import gpuopt
from gpuopt.methods import Hybrid, Method, NumpyMethod, State
from tests.cases import PROBLEMS


@dataclass(frozen=True, kw_only=True)
class Nudge(NumpyMethod):
    def ask(self, search, state, random):
        rows, space = np.tile(state.best, (search.population, 1)), search.problem.space
        if space.is_vector:
            steps = random.normal(size=rows.shape) * (space.upper - space.lower) * 0.3 * (1 - state.progress) ** 4
            return np.clip(rows + steps, space.lower, space.upper)
        for row in rows:
            first, last = np.sort(random.choice(search.n + 1, 2, replace=False))
            row[first:last] = row[first:last][::-1]
        return rows


Nudge.name = "nudge"  # set late, so that it does not enter the registry
OPTIONS = {"iterations": 60, "population": 16, "seed": 3, "threads": 1}
PEAK = gpuopt.Problem(
    gpuopt.Integer([0] * 3, 9), lambda x: x.sum(axis=1), lambda x: x[:, 0] - 4, maximize=True, batch=True
)


def essence(result):
    return result.solution, result.objective, result.evaluations


def test_it_maximises_under_a_constraint_and_counts_its_evaluations(backend):
    assert essence(gpuopt.solve(PEAK, Nudge(), backend=backend, **OPTIONS)) == ([4, 9, 9], 22, 61 * 16)


@pytest.mark.parametrize("family", ["tsp", "cvrp", "smtwt", "formula"])
def test_it_improves_and_resumes_exactly_on_another_backend(family, tmp_path):
    problem, file = PROBLEMS[family], tmp_path / "file"
    unbroken = gpuopt.solve(problem, Nudge(), backend="cpu", **OPTIONS)
    assert unbroken.feasible and len(unbroken.history) > 1
    broken = gpuopt.solve(
        problem, Nudge(), backend="numpy", checkpoint=file, callback=lambda now: now.iterations, **OPTIONS
    )
    assert broken.iterations < 60
    assert essence(gpuopt.solve(problem, Nudge(), backend="cpu", checkpoint=file, **OPTIONS)) == essence(unbroken)
    assert gpuopt.solve(problem, Nudge(), start=unbroken.solution, iterations=0).objective <= unbroken.objective


@pytest.mark.parametrize(
    ("family", "rows", "cause"),
    [
        ("tsp", np.zeros((1, 38)), "no permutation of 0 to 37"),
        ("formula", [[np.nan, 1]], "NaN or not between"),
        ("formula", [[0, 0]], "NaN or not between"),
        ("formula", [20, 1], r"from 1 to 16 rows of 2 genes, but gave the shape \(2,\)"),
        ("formula", [[20, 1]] * 17, "from 1 to 16 rows"),
    ],
)
def test_a_row_outside_the_space_is_refused(family, rows, cause):
    class Stray(Nudge):
        def ask(self, search, state, random):
            return rows

    with pytest.raises(gpuopt.InputError, match=cause):
        gpuopt.solve(PROBLEMS[family], Stray(), backend="numpy", **OPTIONS)


def test_it_runs_inside_a_hybrid(monkeypatch):
    monkeypatch.setitem(gpuopt.methods.REGISTRY.defined, "nudge", Nudge)
    assert gpuopt.solve(PEAK, Hybrid(first="nudge", then="nudge"), **OPTIONS).objective == 22


@pytest.mark.parametrize("name", ["cpu", "numpy"])
def test_any_method_may_do_without_kernels(name):
    class Still(Method):
        def default_population(self, problem, budget, width):
            return 1

        def start(self, search):
            return State(best_genes=search.genes(1), best_scores=search.upload(np.zeros((1, 2))), evaluations=1)

        def step(self, search, state, span):
            state.evaluations += span.length

    Still.name = "still"
    assert essence(gpuopt.solve(gpuopt.load("sphere-2"), Still(), iterations=3, backend=name)) == ([0, 0], 0, 4)
