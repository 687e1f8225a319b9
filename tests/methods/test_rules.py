"""`adaptive-sa` on hard rules, flat objectives and numbers of very different sizes, against exact answers."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuopt
from gpuopt import Binary, Integer, Permutation, Problem
from gpuopt.backends import Cpu, Emulator, Numpy
from gpuopt.methods import AdaptiveSA
from gpuopt.models.custom.interpreted import Interpreted
from gpuopt.models.custom.translation import translate
from gpuopt.search.local import SearchWarning
from gpuopt.search.policies import LEVELS, heats

ALONE = {"population": 1, "threads": 1, "seed": 1}


def test_many_rules_are_kept_at_no_cost_and_a_start_is_changed_as_little_as_can_be():
    people, days, need = 15, 14, np.array([4, 3, 2])

    def short(x):
        return np.concatenate([need[s] - (x.reshape(people, days) == s + 1).sum(axis=0) for s in range(3)])

    def hurried(x):
        rows = x.reshape(people, days)
        return ((rows[:, 1:] > 0) & (rows[:, 1:] < rows[:, :-1])).sum(axis=1)

    old = np.repeat([1] * 4 + [2] * 3 + [3] * 2 + [0] * 6, days)
    most = np.where(np.arange(people * days) == 5, 0, 3)
    problem = Problem(Integer([0] * len(most), most), lambda x: (x != old).sum(), [short, hurried])
    for start in None, np.minimum(old, most).tolist():
        found = gpuopt.solve(problem, evaluations=600_000, start=start, **ALONE)
        assert (found.method, found.feasible, found.objective) == ("adaptive-sa", True, 2)


@pytest.mark.parametrize("kind", ["inequalities", "equalities"])
def test_a_count_of_clashes_is_a_rule_for_each_pair(kind):
    apart = np.triu(np.random.default_rng(4).random((30, 30)) < 0.2, 1)
    worth = np.arange(30) % 7 + 1

    def clashes(x):
        return sum(x[a] * x[b] for a in range(30) for b in range(30) if apart[a, b])

    def best(free):
        if not free:
            return 0
        first, *rest = free
        return max(best(rest), worth[first] + best([other for other in rest if not apart[first, other]]))

    problem = Problem(Binary(30), lambda x: worth @ x, maximize=True, **{kind: clashes})
    plain = Interpreted(problem.statement, Numpy(), lambda: False)
    assert apart.sum() < translate(plain, bounds_check=True).pricing(plain).rules < 1.3 * apart.sum()
    found = gpuopt.solve(problem, AdaptiveSA(race=0), evaluations=20_000, backend="emulator", population=1, seed=1)
    assert (found.feasible, found.objective) == (True, best(list(range(30))))


def test_a_very_tight_knapsack_is_filled():
    value, weight = np.random.default_rng(3).integers(1, 500, (2, 400))
    room = int(weight.sum() // 100)
    best = np.zeros(room + 1, int)
    for gain, size in zip(value, weight, strict=True):
        best[size:] = np.maximum(best[size:], best[:-size] + gain)
    problem = Problem(Binary(400), lambda x: value @ x, lambda x: weight @ x - room, maximize=True)
    found = gpuopt.solve(problem, evaluations=2_000_000, **ALONE)
    assert found.feasible and found.objective >= 0.99 * best[-1]


def test_bins_are_filled_to_the_brim_and_real_loads_leave_no_residue():
    cuts = np.sort(np.random.default_rng(5).integers(1, 50, (8, 4)), axis=1)
    pieces = np.diff(cuts, prepend=0, append=50).ravel()  # so 8 bins of 50 hold them exactly
    weight = pieces[pieces > 0] / 10

    def loads(x):
        return np.bincount(x, weight, 70)

    problem = Problem(Integer([0] * len(weight), 69), lambda x: np.count_nonzero(loads(x)), lambda x: loads(x) - 5.01)
    found = gpuopt.solve(problem, evaluations=1_000_000, **ALONE)
    assert (found.method, found.feasible, found.objective) == ("adaptive-sa", True, 8)


def test_a_rule_under_a_count_is_met():
    cost, weight = np.random.default_rng(6).random((50, 12)), np.arange(1, 51)
    problem = Problem(
        Integer([0] * 50, 11),
        lambda x: cost[np.arange(50), x].sum(),
        lambda x: (np.bincount(x, weight, 12) > 0).sum() - 3,
    )
    best = min(cost[:, sites].min(axis=1).sum() for sites in itertools.combinations(range(12), 3))
    found = gpuopt.solve(problem, evaluations=500_000, **ALONE)
    assert found.feasible and found.objective <= 1.25 * best


@pytest.mark.parametrize("closed", [1e18, np.inf])
def test_a_sum_stays_exact_beside_huge_terms(closed):
    random = np.random.default_rng(7)
    distance = np.where(random.random((9, 9)) < 0.4, closed, random.random((9, 9)))
    tours = np.array([(0, *rest) for rest in itertools.permutations(range(1, 9))])
    problem = Problem(Permutation(9), lambda x, d: d[x, np.roll(x, 1)].sum(), data=distance)
    found = gpuopt.solve(problem, iterations=100_000, **ALONE)
    assert found.objective == pytest.approx(distance[tours, np.roll(tours, 1, axis=1)].sum(axis=1).min(), rel=1e-14)
    assert min(point.objective for point in found.history) == pytest.approx(found.objective, rel=1e-14)


def test_a_move_that_lanes_price_ahead_and_discard_raises_nothing():
    cost = np.random.default_rng(1).integers(1, 99, (14, 14))
    problem = Problem(Permutation(14), lambda x: cost[np.arange(14), x].sum() + 1 / int(abs(x[0] - 2) + abs(x[5] - 9)))

    def outcomes(backend):
        for seed in range(16):
            try:
                yield gpuopt.solve(
                    problem, "adaptive-sa", population=1, iterations=900, seed=seed, backend=backend
                ).solution
            except ZeroDivisionError:
                yield None

    on_one_lane = list(outcomes(Cpu(1)))
    assert list(outcomes(Emulator())) == on_one_lane and None in on_one_lane and any(on_one_lane)


def test_tabu_search_finds_a_planted_colouring_that_annealing_misses():
    random = np.random.default_rng(2)
    planted = np.arange(200) % 18
    a, b = np.nonzero(np.triu((random.random((200, 200)) < 0.5) & (planted[:, None] != planted)))
    problem = Problem(Integer([0] * 200, 17), lambda x: (x[a] == x[b]).sum())
    assert gpuopt.solve(problem, evaluations=600_000, **ALONE).objective == 0
    assert gpuopt.solve(problem, AdaptiveSA(race=0), evaluations=600_000, **ALONE).objective > 0


def test_a_priced_search_uses_every_core_however_slow_a_whole_evaluation_is():
    random = np.random.default_rng(1)
    covers, cost = (random.random((700, 4000)) < 0.01).astype(int), random.integers(1, 99, 4000)
    problem = Problem(Binary(4000), lambda x: cost @ x, lambda x: 1 - covers @ x)
    assert gpuopt.solve(problem, "adaptive-sa", time_limit=0.2, threads=3, backend="cpu").population == 3


def test_a_starved_search_says_which_line_is_in_the_way():
    def slow(order):
        state = 1
        for _ in range(3000):
            for item in order:
                state = (state * 31 + item) % 1009
        return state

    with pytest.warns(SearchWarning, match=r"(?s)moves for each variable.*for _ in range\(3000\)"):
        gpuopt.solve(Problem(Permutation(300), slow, jit=True), time_limit=2, **ALONE)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(0.01, 0.9), st.integers(1, 40), st.integers(1, 7))
def test_every_entrant_gets_a_heat_within_the_share_of_the_race(share, chains, kinds):
    *raced, final = heats(share, chains, kinds)
    entered = {heat.first + (heat.turn + c) % heat.entrants for heat in raced for c in range(chains)}
    assert entered == set(range(len(LEVELS) + kinds - 1))
    assert final.begin == raced[-1].end <= share + 1e-12 and final.end == 1
