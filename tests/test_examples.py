"""Each example against brute force, written here without its objective."""

import itertools

import numpy as np
import pytest
from scipy.optimize import least_squares

import gpuopt
from examples import bass_diffusion, deteriorating_jobs, max_3_cut, quadratic_assignment, time_windows

ORDERS = np.array(list(itertools.permutations(range(7))))


def solved(example, data):
    result = gpuopt.solve(example.problem(*data), evaluations=100_000, seed=1, backend="cpu")
    assert result.feasible
    assert result.details["evaluation"] == "compiled"
    return result


def test_quadratic_assignment():
    flow, distance = data = quadratic_assignment.instance(7)
    costs = (flow * distance[ORDERS[:, :, None], ORDERS[:, None, :]]).sum(axis=(1, 2))
    assert solved(quadratic_assignment, data).objective == pytest.approx(costs.min())


def test_time_windows():
    travel, opens, closes = data = time_windows.instance(7)
    tours = np.pad(ORDERS + 1, ((0, 0), (1, 1)))
    legs, time, on_time = travel[tours[:, :-1], tours[:, 1:]], 0, True
    for stop, leg in zip(ORDERS.T, legs.T, strict=False):
        time = np.maximum(time + leg, opens[stop])
        on_time &= time <= closes[stop]
    lengths = legs.sum(axis=1)
    assert lengths[on_time].min() > lengths.min(), "the windows should matter"
    assert solved(time_windows, data).objective == pytest.approx(lengths[on_time].min())


def test_max_3_cut():
    _, edges, weights = data = max_3_cut.instance(9)
    groups = np.array(list(itertools.product(range(3), repeat=9)))
    best = ((groups[:, edges[:, 0]] != groups[:, edges[:, 1]]) @ weights).max()
    assert best < weights.sum()
    assert solved(max_3_cut, data).objective == best


def test_deteriorating_jobs():
    """Brute force tries every split between the machines too, so it also checks that orders can express the best."""
    _, duration, extra, date = data = deteriorating_jobs.instance(7, machines=2)

    def one_machine(jobs):
        time = total = np.zeros(len(jobs), int)
        for job in jobs.T:
            time = time + duration[job] + extra[job] * (time > date[job])
            total = total + time
        return total

    best = min((one_machine(ORDERS[:, :cut]) + one_machine(ORDERS[:, cut:])).min() for cut in range(8))
    assert solved(deteriorating_jobs, data).objective == best


def test_bass_diffusion():
    (sales,) = data = bass_diffusion.instance(12)

    def residuals(x):
        p, q, market = (np.asarray(value)[..., None] for value in x)
        growth = np.exp((p + q) * np.arange(13))
        return market * np.diff(p * (growth - 1) / (p * growth + q)) - sales

    space = bass_diffusion.problem(sales).space
    grid = np.reshape(np.meshgrid(*np.linspace(space.least, space.most, 40).T), (3, -1))
    errors = (residuals(grid) ** 2).sum(axis=1)
    polished = least_squares(residuals, grid[:, errors.argmin()], x_scale=space.most)
    result = solved(bass_diffusion, data)
    assert result.objective <= errors.min()
    assert result.objective == pytest.approx(2 * polished.cost, rel=1e-4)
    assert result.solution == pytest.approx([0.02, 0.4, 10_000], rel=0.2)
