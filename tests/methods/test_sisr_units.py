"""The kernels' integer units must not change a fleet's answer, whatever the scale of each quantity."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuopt
from gpuopt import VRP, VehicleType
from gpuopt.methods import SISR
from gpuopt.models.routing import fleet_form
from gpuopt.models.routing.fleet_rules import Rules
from gpuopt.solving.solver import Solver

BUILD = Rules(True, True, True, max_distance=True, windows=True, durations=True, paced=True)
SCALES = st.floats(-6, 15).map(lambda power: 10.0**power)


@pytest.fixture(autouse=True, scope="module")
def one_build():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fleet_form, "rules_of", lambda *_, **__: BUILD)
        yield


@settings(max_examples=60)
@given(
    length=SCALES,
    time=SCALES,
    load=SCALES,
    lump=SCALES,
    origin=st.sampled_from([0, 1e3, 1e6]),
    seed=st.integers(0, 999),
)
def test_a_plan_that_meets_every_limit_exactly_is_accepted_and_one_just_over_is_not(
    length, time, load, lump, origin, seed
):
    random, plan = np.random.default_rng(seed), [[1, 2, 3, 4, 5]]
    data = {
        "coordinates": random.random((6, 2)) * length,
        "speed": length / time,
        "service_time": random.random() * time,
        "demands": [0, *random.random(5) * load],
    }
    (route,) = VRP(**data, vehicles=VehicleType(shift=(origin * time, None))).schedule(plan)
    limits = {"capacity": route.visits[0].load[0], "max_duration": route.duration, "max_distance": route.distance}
    windows = [None, *((visit.start, visit.start) for visit in route.visits[1:-1])]

    def verdicts(limits):
        van = VehicleType(count=1, fixed_cost=lump, shift=(origin * time, route.visits[-1].arrival), **limits)
        problem = VRP(**data, vehicles=van, time_windows=windows)
        solver = Solver(problem, start=plan, population=1, iterations=1, seed=1, backend="cpu", threads=1)
        return problem.check(plan).feasible, solver.history[0].feasible

    assert verdicts(limits) == (True, True)
    name = random.choice(list(limits))
    assert verdicts(limits | {name: limits[name] * (1 - 1e-5)}) == (False, False)


@settings(max_examples=25)
@given(length=SCALES, fixed=st.floats(2, 15), prize=st.floats(0.5, 6))
def test_huge_fixed_costs_and_prizes_blur_no_distance(length, fixed, prize):
    """One van of two is worth using and can serve eight of ten customers, so their order and choice are at stake."""
    random = np.random.default_rng(0)
    places = random.random((11, 2))

    def solved(length, fixed, prize):
        fleet = [
            VehicleType(count=1, capacity=8, fixed_cost=cost, max_distance=9 * length) for cost in (fixed, 3 * prize)
        ]
        problem = VRP(places * length, vehicles=fleet, demands=[0] + [1] * 10, prizes=[prize] * 11)
        return gpuopt.solve(problem, SISR(), population=1, iterations=3000, seed=1, backend="cpu", threads=1)

    plain, scaled = solved(1, 10, 100), solved(length, length * 10**fixed, length * 10 ** (fixed + prize))
    assert scaled.details["unserved"] == plain.details["unserved"]
    assert scaled.details["distance"] == pytest.approx(plain.details["distance"] * length, rel=1e-9)
