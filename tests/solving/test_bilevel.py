"""A leader and its followers, on problems whose replies are known."""

import numpy as np
import pytest

import gpuopt
from gpuopt import InputError
from gpuopt.backends import Emulator
from gpuopt.solving.bilevel import Bilevel, Follower
from gpuopt.solving.identity import fingerprint
from tests.support.nvrtc import Recorder, assert_fit_for_gpus

RUN = {"seed": 1, "backend": "cpu", "threads": 1}
PRICE, AMOUNT = gpuopt.Real([0], 10), gpuopt.Real([0], 10)


def revenue(x, y):
    return x[0] * y[0]


def surplus(x, y):
    """The buyer takes 8 - price, but no more than 3: the seller does best at a price of 5."""
    return (8 - x[0]) * y[0] - y[0] * y[0] / 2


def room(x, y):
    return y[0] - 3


def demand(x):
    return min(max(8 - x[0], 0.0), 3.0)


def market(**options):
    return Bilevel(PRICE, revenue, Follower(AMOUNT, surplus, room, maximize=True, **options), maximize=True)


@pytest.mark.parametrize("exact", [False, True])
def test_the_leader_allows_for_the_reply(exact):
    problem = Bilevel(PRICE, revenue, Follower(AMOUNT, reply=demand), maximize=True) if exact else market()
    result = gpuopt.solve(problem, "ga", evaluations=600, population=20, **RUN)
    assert result.feasible
    assert result.objective == pytest.approx(15, abs=0.02)
    assert result.details["replies"] == [[pytest.approx(demand(result.solution), abs=1e-6)]]


def test_a_weak_follower_flatters_the_search_but_not_the_result():
    claims = []
    problem = market(population=3, iterations=1)
    result = gpuopt.solve(problem, "ga", iterations=20, population=20, callback=claims.append, **RUN)
    assert claims[-1].objective > 16
    assert result.objective == pytest.approx(result.solution[0] * demand(result.solution), abs=0.1)


def test_a_reply_depends_on_its_leader_alone_on_any_backend():
    prices = np.linspace(0, 10, 35)[:, None]
    problem = market(population=5, iterations=8)
    scores = problem.open(gpuopt.backends.Cpu(2)).score(prices)
    np.testing.assert_array_equal(problem.open(Emulator()).score(prices[::-1].copy())[::-1], scores)
    np.testing.assert_array_equal(problem.open(gpuopt.backends.Cpu(1)).score(prices[20:21]), scores[20:21])


def test_the_search_for_replies_builds_for_gpus():
    recorder = Recorder()
    market().open(recorder)
    assert_fit_for_gpus(next(source for source in recorder.sources if "evolve_replies" in source.signatures))


def test_a_leader_is_infeasible_where_a_follower_has_no_reply():
    searched = Follower(AMOUNT, lambda x, y: y[0], lambda x, y: 2 * x[0] - y[0], population=6, iterations=10)
    exact = Follower(AMOUNT, reply=lambda x: x[0] if x[0] > 1 else np.nan)
    problem = Bilevel(PRICE, lambda x, y: y[0][0] + y[1][0], [searched, exact], jit=False)
    assert problem.check([3]).objective == pytest.approx(9, abs=1e-3)
    assert problem.check([6]).violations == ("follower 0 has no feasible reply",)
    assert problem.check([0.5]).violations == ("follower 1 has no feasible reply",)
    assert problem.score(np.array([[3.0], [6.0], [0.5]]))[:, 1] == pytest.approx([0, 2, np.inf], abs=0.5)


def test_orders_at_both_levels_and_several_objectives():
    """The follower matches the leader's order, so the front is that of the first item and its opposite."""
    follower = Follower(gpuopt.Permutation(3), lambda x, y: np.abs(x - y).sum(), population=8, iterations=4)
    problem = Bilevel(gpuopt.Permutation(3), lambda x, y: (x[0], -y[0]), follower, objectives=2, jit=False)
    result = gpuopt.solve(problem, iterations=2, population=8, **RUN)
    assert result.front.tolist() == [[0, 0], [1, -1], [2, -2]]
    assert result.details["replies"] == [result.solution]


def test_a_followers_exception_passes_through():
    follower = Follower(AMOUNT, lambda x, y: 1 / int(y[0] < 9))
    with pytest.raises(ZeroDivisionError):
        gpuopt.solve(Bilevel(PRICE, revenue, follower, jit=False), "ga", iterations=1, population=2, **RUN)


def test_the_followers_are_part_of_the_problem():
    assert fingerprint(market()) == fingerprint(market()) != fingerprint(market(iterations=9))
    exact = (Bilevel(PRICE, revenue, Follower(AMOUNT, reply=reply)) for reply in (demand, lambda x: x[0]))
    assert len(set(map(fingerprint, exact))) == 2


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Follower(AMOUNT), "either an objective"),
        (lambda: Follower(AMOUNT, surplus, reply=demand), "either an objective"),
        (lambda: Follower(AMOUNT, None, room, reply=demand), "takes none"),
        (lambda: Bilevel(PRICE, revenue, []), "must be a Follower"),
        (lambda: Bilevel(PRICE, demand, Follower(AMOUNT, surplus)), "function of x and y"),
        (lambda: Bilevel(PRICE, revenue, Follower(AMOUNT, reply=lambda x: 11), jit=False).check([1]), "not in its"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
