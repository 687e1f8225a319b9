"""CMA-ES against its equations in plain NumPy, what it must solve, and the portfolio that runs it beside `de`."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuopt
from gpuopt import Box, Real, Variable
from gpuopt.backends import Width
from gpuopt.methods import CMAES, DE, DECMA
from gpuopt.search import Budget
from gpuopt.search.twins.random import streams
from tests.backends.test_occupancy import ADA
from tests.support.recorded import Recorded, bowl

SIGMA = 0.002  # so small that no sample is near a bound


def solve(problem, method="cma-es", **options):
    return gpuopt.solve(problem, method, **{"seed": 1, "backend": "cpu", "threads": 1} | options)


def rotated(n, condition):
    """An ellipsoid with its minimum of 0 at all ones."""
    turn = np.linalg.qr(np.random.default_rng(n).normal(size=(n, n)))[0]
    return lambda x: ((x - 1) @ turn) ** 2 @ condition ** np.linspace(0, 1, n)


class Reference:
    """What the two forms share, from Hansen's tutorial. It follows a run from its first point, in a box of range 10."""

    def __init__(self, mean, count):
        self.mean, self.count, self.n, self.sigma = mean, count, len(mean), 10 * SIGMA
        self.raw = np.log((count + 1) / 2) - np.log(np.arange(1, count + 1))
        self.positive, self.negative = np.maximum(self.raw, 0), np.minimum(self.raw, 0)
        self.mu, self.mu_negative = (part.sum() ** 2 / (part @ part) for part in (self.positive, self.negative))
        self.positive, self.negative = self.positive / self.positive.sum(), self.negative / -self.negative.sum()
        self.rank_one = 2 / ((self.n + 1.3) ** 2 + self.mu)
        self.rank_mu = 2 * (self.mu - 1.75 + 1 / self.mu) / ((self.n + 2) ** 2 + self.mu)
        self.conjugate_rate, self.conjugate = (self.mu + 2) / (self.n + self.mu + 3), 0

    def extended(self, path, rate, shift):
        return (1 - rate) * path + np.sqrt(rate * (2 - rate) * self.mu) * shift

    def generation(self, number, objective):
        draws = streams(1, 1, number).fork(np.arange(self.n)).skip(2 * np.arange(self.count)[:, None])
        first, second = (((draws.bits() >> 9) + 0.5) / 2**23 for _ in range(2))
        z = np.sqrt(-2 * np.log(first)) * np.sin(np.pi * (second - 0.5))
        points = self.mean + self.sigma * self.steps(z, number)
        order = objective(points).argsort()
        z, self.mean, n, rate = z[order], self.positive @ points[order], self.n, self.conjugate_rate
        self.conjugate = self.extended(self.conjugate, rate, self.positive @ z)
        length = np.linalg.norm(self.conjugate) / (np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n)))
        self.sigma *= np.exp(rate * (length - 1) / (1 + rate + 2 * max(np.sqrt((self.mu - 1) / (n + 1)) - 1, 0)))
        self.learn(z, steady=length / np.sqrt(1 - (1 - rate) ** (2 * number + 2)) < 1.4 + 2 / (n + 1))
        return points


class Full(Reference):
    def __init__(self, mean, count):
        super().__init__(mean, count)
        self.covariance, self.path = np.eye(self.n), np.zeros(self.n)

    def steps(self, z, _):
        return z @ np.linalg.cholesky(self.covariance).T

    def learn(self, z, steady):
        n, one, many = self.n, self.rank_one, self.rank_mu
        limit = min(1 + one / many, 1 + 2 * self.mu_negative / (self.mu + 2), (1 - one - many) / (n * many))
        weights = self.positive + limit * self.negative * n / (z**2).sum(axis=1)
        rate = (4 + self.mu / n) / (n + 4 + 2 * self.mu / n)
        self.path = self.extended(self.path, rate, steady * self.positive @ z)
        y, path = self.steps(z, 0), self.steps(self.path, 0)
        kept = 1 + one * (not steady) * rate * (2 - rate) - one - many * (1 - limit)
        self.covariance = kept * self.covariance + one * np.outer(path, path) + many * (y.T * weights) @ y


class Limited(Reference):
    def __init__(self, mean, count):
        super().__init__(mean, count)
        self.paths, self.scales = np.zeros((4 + int(3 * np.log(self.n)), self.n)), 1
        self.stretches = 1 / (self.n * 1.5 ** np.arange(len(self.paths)))
        self.conjugate_rate = 2 * count / self.n

    def steps(self, z, number):
        for stretch, path in zip(self.stretches[: number + 1], self.paths, strict=False):
            z = z + stretch * np.outer(z @ path, path)
        return self.scales * z

    def learn(self, z, steady):
        rates = self.count / self.n / 4.0 ** np.arange(len(self.paths))
        self.paths = self.extended(self.paths, rates[:, None], self.positive @ z)
        weights = self.positive + self.negative * self.n / (z**2).sum(axis=1)
        damping = max(np.prod(1 + self.stretches * (self.paths**2).sum(axis=1)) / 10, 1)
        self.scales = self.scales * np.exp(self.rank_mu * (self.n + 2) / 3 / damping * weights @ z**2 / 2)


@pytest.mark.parametrize(("form", "n", "count"), [(Full, 1, 4), (Full, 7, 10), (Full, 33, 37), (Limited, 70, 9)])
def test_the_samples_are_those_of_the_equations(backend, form, n, count):
    objective, start = rotated(n, 100), np.full(n, 1.01)
    problem = Recorded(Real([-4] * n, 6), objective)
    method = CMAES(sigma=SIGMA, limited_memory=form is Limited, resample=False)
    solve(problem, method, backend=backend, population=count, iterations=8, start=start)
    reference = form(start, count)
    assert len(problem.rounds) == 9
    for number, points in enumerate(problem.rounds[1:]):
        assert points == pytest.approx(reference.generation(number, objective), abs=2e-6)


def test_it_learns_a_rotated_ellipsoid_and_sooner_with_the_active_update():
    problem = Recorded(Real([-5] * 8, 5), rotated(8, 1e8))
    active, passive = (solve(problem, CMAES(active=on), evaluations=9000, target=1e-10) for on in (True, False))
    assert active.objective < 1e-10
    assert active.evaluations < passive.evaluations


def test_the_limited_form_learns_the_scales_of_many_variables():
    problem = Recorded(Real([-5] * 120, 5), lambda x: (x - 1) ** 2 @ np.geomspace(1, 1e4, 120))
    assert solve(problem, evaluations=40_000, target=1e-2).objective < 1e-2


def test_restarts_grow_and_small_runs_come_between():
    problem = Recorded(Real([-5] * 2, 5), bowl(1))
    solve(problem, CMAES(growth=4, resample=False), evaluations=20_000)
    sizes = [size for size, _ in itertools.groupby(map(len, problem.rounds))]
    assert sizes[:4] == [6, 24, 6, 96]


@settings(max_examples=5)
@given(seed=st.integers(0, 10**6), scale=st.sampled_from([1e-6, 1, 1e9]))
def test_an_optimum_on_bounds_and_constraints_in_any_units(seed, scale):
    inside_a_ball = [lambda x: (bowl(0)(x[:, :3]) - 3) / scale, lambda x: x[:, 0] - 4]
    problem = Recorded(Real([-5] * 5, 5), lambda x: scale * x.sum(axis=1), inside_a_ball)
    result = solve(problem, evaluations=5000, seed=seed, target=scale * (1e-7 - 13))
    assert result.solution == pytest.approx([-1, -1, -1, -5, -5], abs=1e-3)


def test_discrete_variables_go_on_moving_while_real_ones_converge():
    space = Box([Variable(f"x{d}", -9, 9, step=d % 2) for d in range(8)])
    problem = Recorded(space, lambda x: (x - 1) ** 2 @ np.geomspace(1e6, 1, 8))
    assert solve(problem, evaluations=6000, target=1e-12).objective < 1e-12
    assert np.concatenate(problem.rounds[-40:])[:, 1::2].std() > 0


@pytest.mark.parametrize("method", [CMAES, DECMA])
def test_noise_is_found_and_averaged_away(method):
    def regret(seed, resample):
        random = np.random.default_rng(seed)
        problem = Recorded(Real([-5] * 6, 5), lambda x: bowl(1)(x) + random.normal(size=len(x)))
        problem.repeatable = False
        found = solve(problem, method(resample=resample), evaluations=12_000, seed=seed).solution
        return bowl(1)(np.array([found]))[0]

    averaged, trusting = (np.mean([regret(seed, resample) for seed in range(3)]) for resample in (True, False))
    assert averaged < min(0.05, trusting / 3)


def test_heavy_noise_is_sampled_again_and_lanes_change_nothing():
    def rounds(backend):
        random = np.random.default_rng(1)
        problem = Recorded(Real([-1], 1), lambda x: random.normal(size=len(x)), [lambda x: x[:, 0]])
        problem.repeatable = False
        assert solve(problem, CMAES(), population=600, evaluations=25_000, backend=backend).feasible
        return [points.tobytes() for points in problem.rounds]

    seen = rounds("cpu")
    assert len(set(seen)) < len(seen) - 2
    assert rounds("emulator") == seen


def test_rounding_that_differs_from_row_to_row_is_no_noise():
    problem = Recorded(Real([-5] * 3, 5), lambda x: bowl(1)(x) + 1e-15 * np.arange(len(x)))
    solve(problem, CMAES(growth=1), evaluations=2000)
    assert {len(points) for points in problem.rounds[:-1]} == {7, 3}


def test_the_portfolio_solves_what_each_of_its_parts_alone_does_not():
    def valleys(x):
        return ((x - 1) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1))).sum(axis=1)

    def cone(x, ellipsoid=rotated(10, 1e6)):  # noqa: B008
        return np.sqrt(ellipsoid(x))

    for objective, loser in (valleys, "cma-es"), (cone, "de"):
        problem = Recorded(Real([-5] * 10, 5), objective)
        assert solve(problem, "de-cma", evaluations=15_000, target=1e-7).objective < 1e-7
        assert solve(problem, loser, evaluations=15_000, target=1e-7).objective > 1e-7


def test_the_shares_must_fit():
    with pytest.raises(gpuopt.InputError, match="add up to at most 1"):
        DECMA(de_share=0.8, sweep_share=0.3)


@pytest.mark.parametrize("method", [DE(), CMAES(), DECMA()], ids=lambda method: method.name)
def test_a_gpu_gets_one_wave_of_islands_that_fill_their_lanes(method):
    card = Width.of_gpu(ADA, lambda *_: 128)
    problem, budget = gpuopt.load("rosenbrock-30"), Budget(seconds=10)
    shaped = method.for_device(problem, budget, card)
    assert shaped.lanes == 32
    assert shaped.default_population(problem, budget, card) == 16 * ADA.multiprocessors * getattr(
        shaped, "island_size", 32
    )
    assert method.for_device(problem, Budget(evaluations=1000), card).lanes is None
    assert method.for_device(problem, budget, 16).lanes is None
