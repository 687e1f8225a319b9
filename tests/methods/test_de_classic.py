import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt.methods.de_classic import DESIGNS, STRATEGIES, DEClassic
from gpuopt.solving.solver import Solver

F = 0.125
MUTANTS = {
    "best1": lambda best, own, r: best + F * (r[0] - r[1]),
    "best2": lambda best, own, r: best + F * (r[0] + r[1] - r[2] - r[3]),
    "rand1": lambda best, own, r: r[0] + F * (r[1] - r[2]),
    "rand2": lambda best, own, r: r[0] + F * (r[1] + r[2] - r[3] - r[4]),
    "randtobest1": lambda best, own, r: r[0] + F * (best - r[0]) + F * (r[1] - r[2]),
    "currenttobest1": lambda best, own, r: own + F * (best - own) + F * (r[0] - r[1]),
}


def bowl(n):
    return gpuopt.Problem(gpuopt.Real([-9] * n, 9), lambda rows: (rows**2).sum(axis=1), batch=True)


class Central(DEClassic):
    def first_population(self, search):
        return super().first_population(search) / 3  # so that no mutant leaves the box


def one_generation(method, n, population, backend):
    solver = Solver(bowl(n), method, iterations=1, population=population, seed=1, backend=backend)
    before = solver.backend.download(solver.state.best_genes)
    solver.advance()
    return before, *map(solver.backend.download, (solver.state.trials, solver.state.best_genes))


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_trial_is_the_textbook_mutant_of_distinct_others(strategy, backend):
    method = Central(strategy=strategy, least_scale=F, most_scale=F, recombination=1)
    before, trials, after = one_generation(method, 3, 6, backend)
    best = min(before, key=lambda x: x @ x)
    for k, (own, trial) in enumerate(zip(before, trials, strict=True)):
        orders = np.array(list(itertools.permutations(np.delete(before, k, axis=0)))).swapaxes(0, 1)
        assert np.isclose(MUTANTS[strategy[:-3]](best, own, orders), trial).all(axis=1).any()
        assert (after[k] == min(trial, own, key=lambda x: x @ x)).all()


@pytest.mark.parametrize(("strategy", "mean"), [("rand1bin", 1 + 19 * 0.75), ("rand1exp", (1 - 0.75**20) / 0.25)])
def test_crossover_takes_the_expected_share(strategy, mean):
    before, trials, _ = one_generation(DEClassic(strategy=strategy, recombination=0.75), 20, 2000, "cpu")
    taken = before != trials
    assert taken.sum(axis=1).mean() == pytest.approx(mean, rel=0.05)
    assert taken.any(axis=1).all()
    assert (abs(trials) < 9).all()
    stretches = (taken & ~np.roll(taken, 1, axis=1)).sum(axis=1)
    assert (stretches.max() == 1) == strategy.endswith("exp")


@pytest.mark.parametrize("init", DESIGNS)
def test_the_first_population_is_stratified_as_its_design_says(init):
    first = one_generation(DEClassic(init=init), 2, 32, "numpy")[0]
    assert (len(set(((first[:, 0] + 9) / 18 * 32).astype(int))) == 32) == (init != "random")


@given(st.sampled_from(STRATEGIES), st.integers(1, 5), st.integers(1, 40), st.floats(0, 1))
def test_the_twin_agrees_at_any_size_and_trials_stay_in_the_box(strategy, n, population, recombination):
    method = DEClassic(strategy=strategy, recombination=recombination, most_scale=2)
    compiled, twin = (one_generation(method, n, population, backend) for backend in ("cpu", "numpy"))
    assert np.array_equal(compiled, twin)
    assert np.abs(compiled).max() <= 9
