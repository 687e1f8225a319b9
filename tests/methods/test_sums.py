"""Costs that are one sum. On the emulator, the walker asserts that each price is a whole evaluation's."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuopt
from gpuopt import Binary, Composite, Integer, Permutation, Problem, Subset
from gpuopt.backends import Numpy
from gpuopt.methods import VNS, AdaptiveSA
from gpuopt.models.custom.interpreted import Interpreted
from gpuopt.models.custom.translation import translate

N = 70  # the tables of pairs are then large enough to be packed in bytes and shorts
R = np.random.default_rng(0)
FLOW, WIDE, REAL = R.integers(0, 9, (N, N)), R.integers(-999, 999, (N, N)), R.normal(size=(N, N))
A, B = np.nonzero(FLOW > 7)


def pricing_of(problem):
    plain = Interpreted(problem.statement, Numpy(), lambda: False)
    return translate(plain, bounds_check=True).pricing(plain)


SUMS = {
    "whole": Problem(Permutation(N), lambda p: 5 + (FLOW * WIDE[np.ix_(p, p)]).sum() + FLOW[0] @ p, maximize=True),
    "large whole floats": Problem(Permutation(N), lambda p, d=1e6 * WIDE: (1.0 * FLOW * d[np.ix_(p, p)]).sum()),
    "real": Problem(Permutation(N), lambda p: (FLOW * REAL[np.ix_(p, p)]).sum()),
    "subset": Problem(Subset(N, 12), lambda s: WIDE[np.ix_(s, s)].sum()),
    "an order with labels": Problem(
        Composite(Permutation(N), Integer([0] * N, 3)),
        lambda x: WIDE[x[0][A], x[0][B]].sum() + (x[1][A] * x[1][B]).sum(),
    ),
}


def marked(names):
    return [names[0], *(pytest.param(name, marks=pytest.mark.long) for name in names[1:])]


def same_on_both_backends(problem, method, iterations):
    claims, options = [], {"iterations": iterations, "population": 2, "seed": 1}
    found = gpuopt.solve(problem, method, backend="emulator", callback=claims.append, **options)
    assert claims[-1].objective == pytest.approx(found.objective, rel=1e-11)
    assert repr(gpuopt.solve(problem, method, backend="cpu", **options).solution) == repr(found.solution)


@pytest.mark.parametrize("name", marked(list(SUMS)))
def test_lanes_that_share_the_terms_change_nothing(name):
    assert pricing_of(SUMS[name]).plan.shares_terms
    same_on_both_backends(SUMS[name], AdaptiveSA(), 1500)


@pytest.mark.long
@pytest.mark.parametrize("descent", ["first", "steepest"])
def test_a_descent_misses_no_move_that_the_lanes_leave_unpriced(descent):
    same_on_both_backends(SUMS["whole"], VNS(descent=descent), 6000)


def test_terms_of_very_different_sizes_keep_their_exact_ledger():
    problem = Problem(Permutation(N), lambda p: (REAL * FLOW[np.ix_(p, p)]).sum() + 1e15 * (p[0] > p[1]))
    assert not pricing_of(problem).plan.shares_terms


QUADRATICS = {
    "cut": lambda x: (WIDE[A, B] * (x[A] != x[B])).sum(),
    "matrix": lambda x: x @ WIDE @ x + 7,
    "spins": lambda x: (WIDE[A, B] * (2 * x[A] - 1) * (2 * x[B] - 1)).sum() - FLOW[0] @ x,
    "real matrix": lambda x: x @ REAL @ x,
    "real with a linear part": lambda x: -0.5 * (REAL * np.outer(x, x)).sum() + REAL[0] @ x,
}


@pytest.mark.parametrize("name", QUADRATICS)
@pytest.mark.parametrize("low", [0, -3])
def test_the_couplings_give_the_cost_of_any_bits(name, low):
    function = QUADRATICS[name]
    tables = pricing_of(Problem(Integer([low] * N, low + 1), function, maximize=True)).couplings
    sources = np.repeat(np.arange(N), np.diff(tables["starts"]))

    @settings(max_examples=20)
    @given(st.lists(st.integers(0, 1), min_size=N, max_size=N).map(np.array))
    def check(bits):
        together = (tables["amounts"] * bits[sources] * bits[tables["targets"]]).sum()
        units = tables["constant"] + (tables["alone"] * bits).sum() / 2 + together / 4
        assert tables["unit"] * units == pytest.approx(-function(bits + low), abs=1e-8)

    check()


@pytest.mark.parametrize("function", [lambda x: (x[A] * x[B] * x[A - 1]).sum(), lambda x: x @ REAL @ x + 1e15 * x[0]])
def test_three_bits_in_a_term_or_a_term_that_dwarfs_the_rest_rule_out_couplings(function):
    assert pricing_of(Problem(Binary(N), function)).couplings is None


@pytest.mark.long
@pytest.mark.parametrize("name", ["spins", "real with a linear part"])
def test_lanes_that_sweep_together_change_nothing(name):
    same_on_both_backends(Problem(Binary(N), QUADRATICS[name]), AdaptiveSA(race=0, epoch=100), 700)


def test_sweeps_find_the_least_of_a_small_quadratic():
    matrix, rows = WIDE[:14, :14], np.array(list(product((0, 1), repeat=14)))
    found = gpuopt.solve(Problem(Binary(14), lambda x: x @ matrix @ x), AdaptiveSA(race=0), iterations=2000, seed=1)
    assert found.objective == ((rows @ matrix) * rows).sum(axis=1).min()
