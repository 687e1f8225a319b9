"""Every kind of move, priced through every kind of structure, against a whole evaluation."""

from itertools import pairwise

import numpy as np
import pytest

from gpuopt import Binary, Composite, Integer, Lists, Permutation, Problem, Subset, Variable
from tests.compiler.audit import audited
from tests.compiler.drafts import DRAFTS
from tests.compiler.test_incremental import plan_of

N = 18
R = np.random.default_rng(8)
D, W = R.integers(1, 99, (N + 1, N + 1)), R.integers(1, 30, N)
TERMS, ROWS, STATE = "terms", "rows that a move reaches", "a saved state"


def lengths(routes):
    return [sum(D[a, b] for a, b in pairwise([N, *route, N])) for route in routes]


def runs(x):
    """For each row, the days by which runs of work are too long. The inner loop carries a state."""
    excess = np.zeros(12)
    for person, row in enumerate(x.reshape(12, 14)):
        run = 0
        for shift in row:
            run = run + 1 if shift else 0
            excess[person] += max(run - 3, 0)
    return excess


def by_team(x):
    """A state that is carried only among the trips of one team."""
    last, changes = np.zeros(12, int), 0
    for k in range(120):
        changes += last[k % 12] != x[k]
        last[k % 12] = x[k]
    return changes


def machines(x):
    order, machine = x
    free, last = np.zeros(3, int), np.full(3, N)
    for job in order:
        free[machine[job]] += W[job] + D[last[machine[job]], job]
        last[machine[job]] = job
    return free.max()


def clashes(x):
    used = np.zeros((6, 4), int)
    for k in range(N):
        used[x[k], x[N + k]] += 1
    return np.maximum(used - 1, 0).sum() + (W * x[:N]).sum()


def open_sites(x):
    return W @ x + D[:, :N][:, x == 1].min(axis=1).sum() if x.any() else 1e9


TWINS = [Variable(f"v{k}", values=tuple(range(6)) if k < N else (0, 1, 3)[k % 2 :]) for k in range(2 * N)]
ROUTES = Problem(Lists(N, 6, optional=True), lambda x: max(lengths(x)), lambda x: [W[r].sum() - 50 for r in x])
PROBLEMS = {
    "rows with a state": (
        Problem(Integer([0] * 168, 2), lambda x: np.abs(x.reshape(12, 14).sum(0) - 9).sum(), runs),
        {},
    ),
    "groups with a state": (Problem(Integer([0] * 120, 3), by_team), {}),
    "pinned lists": (ROUTES, {"pinned": {0: [3, 4]}}),
    "bins": (Problem(Lists(N, 8, ordered=False), lambda x: sum(W[box].sum() ** 2 + box[0] for box in x if box)), {}),
    "medians": (Problem(Subset(N, 9), lambda x: D[:, x].min(axis=1).sum()), {}),
    "a subset in order": (Problem(Subset(N, (2, 9)), lambda x: (np.diff(x) ** 2).sum() - W[x].sum()), {}),
    "an order with labels": (Problem(Composite(Permutation(N), Integer([0] * N, 2)), machines), {}),
    "twins": (Problem(TWINS, clashes), {}),
    "a selection": (Problem(Binary(N), open_sites), {}),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_price_is_that_of_a_whole_evaluation(name):
    problem, options = PROBLEMS[name]
    walk = audited(problem, **options)
    assert walk["priced"] > 300 and walk["wrong"] == 0


@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["clique", "facility_location", "bandwidth", "dominating_set", "job_shop", "unordered_pairs", "lot_sizes"]
)
def test_first_drafts_are_priced_rightly(name):
    walk = audited(Problem(*DRAFTS[name], jit=True))
    assert walk["moves priced by"] != "a whole evaluation" and walk["priced"] > 300 and walk["wrong"] == 0


def test_a_loop_with_a_state_is_redone_only_where_a_move_reaches():
    for space, function in (Integer([0] * 168, 2), lambda x: runs(x).sum()), (Integer([0] * 120, 3), by_team):
        plan = plan_of(space, function)
        assert ROWS in plan.found and plan.effort < plan.whole_effort / 4


def test_the_work_of_a_move_does_not_grow_with_the_number_of_rules():
    def effort(rules):
        covers = np.random.default_rng(0).integers(0, rules, (rules, 3))
        return plan_of(Binary(rules), lambda x: np.maximum(1 - x[covers].sum(axis=1), 0).sum()).effort

    assert effort(6000) < 1.2 * effort(600)


@pytest.mark.parametrize(
    ("function", "guide"),
    [
        (lambda x: np.bincount(x, W, 4).max(), ("a maximum",)),
        (lambda x: -np.bincount(x, W, 4).min(), ("a minimum",)),
        (lambda x: np.count_nonzero(np.bincount(x, W, 4)), ("a count",)),
        (lambda x: 1e9 if W @ x > 50 else -x.sum(), ("a fixed penalty",)),
        (lambda x: np.bincount(x, W, 4).min(), ()),
        (lambda x: (x[1:] == x[:-1]).sum(), ()),
    ],
)
def test_only_what_the_search_must_fight_gets_a_guide(function, guide):
    assert plan_of(Integer([0] * N, 3), function).guided_by == guide
