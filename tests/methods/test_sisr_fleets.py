"""`sisr` on problems with a fleet's rules."""

import math

import numpy as np
import pytest

import gpuopt
from gpuopt import VRP, VehicleType
from gpuopt.experiments import Experiment
from gpuopt.methods import SISR
from gpuopt.models.routing import fleet_form
from gpuopt.models.routing.fleet_rules import Rules
from gpuopt.solving.solver import Solver
from tests.cases.sisr import EVERY_RULE, every_rule
from tests.methods.test_sisr_rules import MIXES

UNTIMED = MIXES["untimed"][0]
WINDOWS = MIXES["windows"][0]


def town(n, seed=0, vehicles=None, **rules):
    random = np.random.default_rng(seed)
    opens = np.append(0, random.integers(60, 400, n))
    return VRP(
        random.integers(0, 60, (n + 1, 2)),
        vehicles=vehicles or VehicleType(capacity=40),
        demands=[0, *random.integers(1, 10, n)],
        time_windows=np.column_stack([opens, opens + np.where(opens, 60, 700)]),
        service_time=10,
        rounding="tsplib",
        **rules,
    )


def test_a_problem_compiles_only_its_own_rules():
    assert SISR().form(gpuopt.CVRP([(0, 0), (1, 1)], demands=[0, 1], capacity=1)).rules == Rules()
    assert SISR().form(town(5)).rules == WINDOWS
    assert SISR().form(every_rule()).rules == EVERY_RULE


def test_lanes_agree_with_one_lane_on_windows_and_traded_tails():
    problem, method = town(40), SISR(cross_rate=1, exchanges=3, parts=1)
    one, many = (
        gpuopt.solve(problem, method, population=2, iterations=40, seed=1, backend=name) for name in ("cpu", "emulator")
    )
    assert one.solution == many.solution


def test_the_first_plan_serves_everyone_though_it_is_laid_out_many_times():
    result = gpuopt.solve(town(400), iterations=0, population=1, backend="cpu")
    assert (result.method, result.feasible) == ("sisr", True)
    assert result.details["vehicles"] < 80


def test_the_fewest_vehicles_come_before_distance_even_if_a_customer_cannot_be_served():
    places = [(0, 0), *[(x, 0) for x in (10, -10) * 3], (500, 0)]
    windows = [None, *[(20 * k + 10, 20 * k + 10) for k in range(6)], (0, 1)]
    for fewest, expected in ((False, (2, 40)), (True, (1, 120))):
        problem = VRP(places, vehicles=VehicleType(), time_windows=windows, fewest_vehicles=fewest, rounding="tsplib")
        result = gpuopt.solve(problem, population=1, iterations=2000, seed=1, backend="cpu")
        assert (result.details["vehicles"], result.objective, result.details["unserved"]) == (*expected, [7])
        assert result.violations[0].startswith("customer 7 is not served: even with no other stop, a vehicle reaches")


def test_a_start_that_breaks_the_rules_is_mended():
    problem = town(30)
    result = gpuopt.solve(problem, start=[list(range(1, 25))], population=1, iterations=1500, seed=1, backend="cpu")
    assert result.feasible


def test_islands_that_exchange_routes_keep_every_customer_and_the_fleet():
    problem = town(90, vehicles=VehicleType(count=14, capacity=40))
    result = gpuopt.solve(problem, SISR(islands=4, exchanges=60), population=4, iterations=600, seed=1, backend="cpu")
    assert result.feasible


@pytest.mark.parametrize(
    ("speed", "rate", "fixed"), [(0.7, 0.37, 1 / 3), (1, math.pi, 1e7), (1e-3, 1e-4, 0), (3, 0, 2)]
)
def test_the_kernels_costs_are_the_hosts_in_any_units(speed, rate, fixed, monkeypatch):
    monkeypatch.setattr(fleet_form, "rules_of", lambda *_, **__: UNTIMED)
    random = np.random.default_rng(0)
    fleet = [VehicleType(distance_cost=rate * k, fixed_cost=fixed, max_duration=400 / speed) for k in (1, 1.1)]
    problem = VRP(random.random((13, 2)) * 99, vehicles=fleet, speed=speed, service_time=30 / speed)
    solver = Solver(problem, population=1, iterations=50, seed=1, backend="cpu")
    assert solver.history[-1].objective == pytest.approx(solver.result("").objective, rel=1e-6)


def test_a_checkpoint_goes_on_as_if_it_had_not_stopped(tmp_path):
    problem, options = town(30), {"population": 2, "iterations": 400, "seed": 1, "backend": "cpu"}
    path = tmp_path / "run"
    stopped = gpuopt.solve(problem, checkpoint=path, callback=lambda now: now.iterations > 100, **options)
    assert stopped.iterations < 400
    assert gpuopt.solve(town(30), checkpoint=path, **options).solution == gpuopt.solve(problem, **options).solution


def test_a_one_way_ring_is_found_though_no_customer_can_be_served_alone(monkeypatch):
    monkeypatch.setattr(fleet_form, "rules_of", lambda *_, **__: EVERY_RULE)
    random = np.random.default_rng(0)
    ring = np.append(0, 1 + random.permutation(12))
    closed = np.ones((13, 13), bool)
    closed[ring, np.roll(ring, -1)] = False
    places, edges = random.integers(0, 50, (13, 2)), np.argwhere(closed)
    problem = VRP(places, vehicles=VehicleType(count=2), forbidden_edges=edges, rounding="tsplib")
    assert gpuopt.solve(problem, population=1, iterations=5000, seed=1, backend="cpu").solution == [ring[1:].tolist()]


def test_experiments_and_islands_take_it(tmp_path):
    problem, options = town(20), {"population": 1, "iterations": 300, "backend": "cpu", "threads": 1}
    alone = gpuopt.solve(problem, seed=1, **options)
    experiment = Experiment(problem, "sisr", [1], **options)
    experiment.run(tmp_path / "runs.db", workers=0)
    assert [record.result.solution for record in experiment.records(tmp_path / "runs.db")] == [alone.solution]
    solver = Solver(problem, seed=2, **options)  # as an island takes in another's solution
    solver.restart(alone.solution)
    assert solver.result("").objective == alone.objective
