"""The papers' models, against the figures that the papers or exact methods give."""

import numpy as np
import pytest

from examples import (
    access_points,
    crossdocks,
    earthwork_flows,
    four_bar,
    grey_levels,
    multimode_project,
    sales_forecast,
    stone_quotas,
)


def test_thresholds():
    fit = [0.031, 0.2081, 0.25, 0.511, 32.12, 82.05, 127, 166.8, 25.5, 9.7, 17.05, 17.52]
    assert grey_levels.thresholds(fit) == pytest.approx([56.96, 99.72, 141.45], abs=0.005)
    assert grey_levels.thresholds([0.5, 0.5, 10, 30, 4, 4]) == pytest.approx([20])
    assert grey_levels.thresholds([1e-9, 1, 10, 12, 4, 4]) == [10]


def test_the_papers_linkage():
    design = [1.68 + np.radians(72) - 0.31, 24.30, 14.81, 24.48, 31.70, 4.02, -0.68]
    verdict = four_bar.problem(*four_bar.instance()).check([design[0] % (2 * np.pi), *design[1:]])
    assert verdict.feasible
    assert verdict.objective == pytest.approx(2.44, abs=0.03)


def test_the_combined_forecast():
    assert sales_forecast.problem().check([1420134, 0.028893, 0.258910]).objective == pytest.approx(2.4758, abs=5e-4)


def test_two_access_points_of_one_type_interfere():
    distance, _, _ = access_points.instance(3)
    found = access_points.achieved(np.array([1, 0, 1, 0, 0, 0, 0, 0, 0]), distance, np.full(9, 30))
    assert found == pytest.approx((2730, 5 / 9, 108 / 270, 8 / 9))


def test_customers_follow_the_stock():
    (net,) = crossdocks.planted(2)
    cost, overflow = crossdocks.simulate(np.array([2, 2, 1, 1, 1, 1, 1, 1]), net)
    assert (cost, overflow) == (400, 100)
    assert crossdocks.simulate(np.array([0, 0, 1, 1, 1, 1, 1, 1]), net)[0] == 4000


def test_a_schedule_keeps_precedences_and_capacities():
    (project,) = multimode_project.instance(12)
    modes, jobs = np.arange(12) % 3, np.arange(12)
    ends, _ = multimode_project.schedule(modes, np.random.default_rng(1).random(12), project)
    starts, periods = ends - project.duration[jobs, modes], np.arange(ends.max())[:, None]
    assert (ends[:, None] <= starts)[project.before > 0].all()
    used = ((starts <= periods) & (periods < ends)) @ project.need[jobs, modes]
    assert (used <= project.capacity * (periods >= project.ready)).all()


@pytest.mark.parametrize(
    ("plant", "figures"),
    [(None, (43713.4, 12376, 114838)), (9, (44460.8, 13052, 134119.6)), (6, (44257, 13052, 126626))],
)
def test_stone_quotas(plant, figures):
    x = stone_quotas.SPARE * (np.arange(10) == plant)
    assert stone_quotas.dust_jobs_and_tax(x, stone_quotas.best_use(x)) == pytest.approx(figures, abs=0.6)


def test_the_cheapest_earthworks():
    plan, fewest_trucks = [0, 2200, 0, 1460, 840, 0, 1080, 0, 10, 0], np.zeros(44)
    assert earthwork_flows.cost_and_time(plan, fewest_trucks)[0] == pytest.approx(31714.1)
    assert earthwork_flows.overload(plan, fewest_trucks).max() == 0
