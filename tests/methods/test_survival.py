"""Ranking into fronts and thinning, against moocore and plain definitions."""

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt.backends import Cpu, Emulator
from gpuopt.backends.signatures import Fields
from gpuopt.backends.source import assemble
from gpuopt.search import Budget, Search
from gpuopt.search.pareto.pool import Rule, Thinning, new_pool, survival_source, survive
from tests.support.nvrtc import assert_fit_for_gpus


def survived(backend, costs, rule, violations=0):
    """The fronts, the merits within them, and the slots that survive."""
    count, objectives = costs.shape
    problem = gpuopt.Problem(gpuopt.Real([0], 1), abs, objectives=objectives)
    search = Search(
        problem, problem.external(), backend, "", {}, seed=1, population=count // 2, budget=Budget(), start=None
    )
    pool = new_pool(search)
    search.write(pool.outcomes, np.column_stack([costs, np.broadcast_to(violations, count)]))
    survive(search, Fields(vars(pool)), Fields(vars(pool)), Thinning(rule, divisions=3), 0)
    merits, order = search.download(pool.merits), search.download(pool.order)
    assert sorted(order) == list(range(count))
    return merits[:, 1], -merits[:, 0], order[: count // 2]


def peeled(costs):
    """Fronts by the definition, where a copy is dominated by its first."""
    covers = (costs[:, None] <= costs).all(axis=2)
    dominates = covers & (~covers.T | np.triu(np.ones_like(covers), 1))
    fronts, number = np.full(len(costs), -1), 0
    while (left := fronts < 0).any():
        fronts[left & ~dominates[left].any(axis=0)] = number
        number += 1
    return fronts


def sphere(count, objectives, seed=0):
    points = np.abs(np.random.default_rng(seed).normal(size=(count, objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@given(st.integers(1, 40), st.sampled_from([2, 3]), st.integers(2, 9), st.sampled_from(Rule), st.integers(0, 999))
def test_fronts_with_ties_and_violations(population, objectives, levels, rule, seed):
    random = np.random.default_rng(seed)
    costs = random.integers(levels, size=(2 * population, objectives)) - 2.0
    violations = random.integers(3, size=len(costs)) * (random.random(len(costs)) < 0.3)
    fronts, _, kept = survived(Cpu(1), costs, rule, violations)
    feasible = violations == 0
    np.testing.assert_array_equal(fronts[feasible], peeled(costs[feasible]))
    assert (np.diff(violations[np.argsort(fronts)]) >= 0).all()
    assert fronts[kept].max() <= np.delete(fronts, kept).min()


@pytest.mark.parametrize("rule", [Rule.CROWDING, Rule.CONTRIBUTION])
def test_a_large_pool(backend, rule):
    random = np.random.default_rng(1)
    costs, violations = random.integers(25, size=(1090, 3)).astype(float), random.random(1090) < 0.1
    fronts, merits, kept = survived(backend, costs, rule, violations)
    np.testing.assert_array_equal(fronts[~violations], peeled(costs[~violations]))
    assert fronts[kept].max() <= np.delete(fronts, kept).min() < fronts[violations].min()
    np.testing.assert_array_equal(merits, survived(Cpu(2), costs, rule, violations)[1])


def test_a_population_of_50_000_needs_no_table_of_pairs():
    backend, costs = Cpu(1), np.random.default_rng(1).random((100_000, 2))
    ranks = moocore.pareto_rank(costs)
    np.testing.assert_array_equal(survived(backend, costs, Rule.CONTRIBUTION)[0], ranks - ranks.min())
    assert backend.counters.bytes_uploaded + backend.allocated() < 300 * len(costs)


@pytest.mark.parametrize("count", [66, 1100])
def test_crowding_distances(count):
    costs = sphere(count, 3)
    ranked, expected = np.argsort(costs, axis=0), np.zeros(count)
    for column, order in zip(costs.T, ranked.T, strict=True):
        expected[order] += np.r_[np.inf, (column[order[2:]] - column[order[:-2]]) / np.ptp(column), np.inf]
    _, merits, kept = survived(Cpu(1), costs, Rule.CROWDING)
    np.testing.assert_allclose(merits, expected)
    assert set(kept) == set(np.argsort(-expected)[: count // 2])


def shifted_distances(points):
    squares = (np.maximum(points - points[:, None], 0) ** 2).sum(axis=2)
    np.fill_diagonal(squares, np.inf)
    return squares.min(axis=1)


@pytest.mark.parametrize("objectives", [2, 3, 5])
def test_the_least_contribution_goes_again_and_again(backend, objectives):
    costs = sphere(70, objectives)
    extremes = costs.argmin(axis=0)
    scaled = (costs - costs.min(axis=0)) / (np.delete(costs, extremes, axis=0).max(axis=0) - costs.min(axis=0))
    left = np.arange(70)
    while len(left) > 35:
        inside = np.minimum(scaled[left], 1.1 - 1e-9)
        worth = shifted_distances(scaled[left]) if objectives > 3 else moocore.hv_contributions(inside, ref=1.1)
        left = np.delete(left, np.where(np.isin(left, extremes), np.inf, worth).argmin())
    assert set(survived(backend, costs, Rule.CONTRIBUTION)[2]) == set(left)


def test_the_grid_thins_its_fullest_cell(backend):
    along = np.r_[np.linspace(0, 0.2, 30), np.linspace(0.4, 0.6, 4), np.linspace(0.8, 1, 6)]
    kept = survived(backend, np.column_stack([along, 1 - along]), Rule.GRID)[2]
    assert {0, *range(30, 40)} <= set(kept)


def test_groups_keep_the_extremes_and_thin_where_it_is_dense():
    along = np.random.default_rng(1).random(1100) ** 4
    kept = survived(Emulator(descending=True), np.column_stack([along, 1 - along]), Rule.CONTRIBUTION)[2]
    assert {along.argmin(), along.argmax()} <= set(kept)
    assert (along[kept] < 0.01).mean() < 0.2 * (along < 0.01).mean()


@pytest.mark.parametrize("objectives", [3, 5])
def test_the_kernels_build_for_gpus(objectives):
    assert_fit_for_gpus(assemble(survival_source(objectives)))
