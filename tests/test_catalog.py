import numpy as np
import pytest

from gpuopt import catalog

FORMULAS = [entry for entry in catalog.entries() if entry.kind == "formula"]


def random_genes(problem, count):
    space = problem.space
    return np.random.default_rng(1).uniform(space.lower, space.upper, (count, space.n))


@pytest.mark.parametrize("number", range(1, 25))
def test_cec_2006_agrees_with_pygmo(number):
    pygmo = pytest.importorskip("pygmo")
    theirs, ours = pygmo.problem(pygmo.cec2006(number)), catalog.load(f"g{number:02}")
    assert (ours.inequalities, ours.equalities) == (theirs.get_nic(), theirs.get_nec())
    np.testing.assert_array_equal([ours.space.lower, ours.space.upper], theirs.get_bounds())
    points = np.vstack([random_genes(ours, 200), catalog.entry(ours.name).best_solution])
    expected = np.array([theirs.fitness(point) for point in points])
    cost, constraints = ours.measure(points)
    found = np.column_stack(
        [cost, np.roll(constraints, ours.equalities, axis=1)]
    )  # pygmo has equalities first
    scale = np.median(np.abs(expected), axis=0)
    np.testing.assert_allclose(found / scale, expected / scale, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("entry", FORMULAS, ids=lambda entry: entry.name)
def test_the_best_solution_has_the_best_value(entry):
    problem = catalog.load(entry.name)
    verdict = problem.check(entry.best_solution)
    assert problem.name == entry.name
    assert verdict.objective == pytest.approx(
        entry.best_known, rel=1e-9, abs=0 if entry.best_known else 1e-14
    )
    assert verdict.feasible == (entry.name != "g20"), verdict.violations
