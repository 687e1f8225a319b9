"""Each example against brute force, written here without its objective."""

import itertools

import numpy as np
import pytest
from scipy.optimize import least_squares

import gpuopt
from examples import (
    bass_diffusion,
    bin_packing,
    deteriorating_jobs,
    factory,
    max_3_cut,
    quadratic_assignment,
    roster,
    technicians,
    time_windows,
    timetable,
)
from gpuopt.models.custom.translation import translate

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


@pytest.mark.parametrize("example", [roster, timetable, technicians, factory], ids=lambda example: example.__name__)
def test_the_planning_examples_compile(example):
    plain = example.problem._plain()
    assert translate(plain, bounds_check=True).program.returned.size == plain.outputs.starts[-1]


def test_the_roster_counts_a_plan_of_early_shifts_by_hand():
    verdict = roster.problem.check(np.full((25, 28), "early"))
    assert verdict.breakdown["contract"] == 5 * (25 * 28 - sum(roster.contract))
    assert verdict.breakdown["requests"] == 3 * sum(wish != "early" for *_, wish in roster.requests)
    late_and_night, windows = 20 * (5 + 3) + 8 * (4 + 3), 25 * 23
    skills = dict.fromkeys(("a senior nurse", "an ICU nurse"), 2 * 28)
    assert verdict.broken == {"cover": late_and_night, **skills, "five days in a row": windows}
    assert verdict.violations[0] == "cover: day 0, late, 5 short"


@pytest.mark.long
def test_a_timetable_that_keeps_the_rules_has_a_room_for_every_lesson():
    result = gpuopt.solve(timetable.problem, evaluations=300_000, population=1, seed=1)
    week = timetable.with_rooms(result.solution.tolist())
    assert result.feasible and len(week) == len({(slot, own.teacher) for (slot, _), own in week.items()}) == 200
    assert all(room in own.rooms and slot not in timetable.away[own.teacher] for (slot, room), own in week.items())


def test_bin_packing_finds_the_packing_that_first_fit_misses():
    result = gpuopt.solve(bin_packing.problem(np.array([5, 4, 4, 3, 2, 2]), 10), "ga", evaluations=2000, seed=1)
    assert sorted(filter(None, result.solution)) in ([[0, 3, 4], [1, 2, 5]], [[0, 3, 5], [1, 2, 4]])
