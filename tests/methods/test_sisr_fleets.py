"""`sisr` on problems with a fleet's rules. Many mixes of rules share a build, which is that of their union."""

import math
from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuopt
from gpuopt import VRP, VehicleType
from gpuopt.experiments import Experiment
from gpuopt.methods import SISR
from gpuopt.models.routing import fleet_form
from gpuopt.models.routing.fleet_form import Rules
from gpuopt.models.routing.schedule import drive
from gpuopt.solving.solver import Solver
from tests.cases.sisr import every_rule

EVERY_RULE = Rules(*[True] * len(Rules._fields))._replace(dimensions=2)
UNTIMED = Rules(unserved=True, mixed=True, dimensions=2, max_duration=True, max_distance=True, open=True)
WINDOWS = Rules(unserved=True, windows=True)
MIXES = {
    UNTIMED: "depots open costs capacities prizes fewest duration range",
    WINDOWS: "windows shifts prizes fewest alike",
    EVERY_RULE: "depots open costs capacities prizes fewest duration range windows shifts durations pickups pairs "
    "allowed forbidden backhauls",
}


def random_problem(rules, n, seed):
    random, depots = np.random.default_rng(seed), 1 + ("depots" in rules)
    nodes, dimensions = n + depots, 1 + ("capacities" in rules and "backhauls" not in rules)
    is_customer = np.arange(nodes) >= depots

    def maybe(rule, value, otherwise=None):
        return value if rule in rules and random.random() < 0.7 else otherwise

    def vehicle_type():
        returns = maybe("open", False, True)
        return VehicleType(
            count=random.integers(1, 3),
            capacity=random.integers(6, 16, dimensions),
            start=random.integers(depots),
            end=random.integers(depots) if returns else None,
            returns=returns,
            fixed_cost=maybe("costs", random.integers(60), 0),
            distance_cost=maybe("costs", random.integers(4), 1),
            shift=maybe("shifts", (random.integers(40), random.integers(150, 300))),
            max_duration=maybe("duration", random.integers(70, 200)),
            max_distance=maybe("range", random.integers(60, 160)),
            customers=maybe("allowed", np.flatnonzero(is_customer & (random.random(nodes) < 0.8))),
        )

    demands, pickups = random.integers(0, 6, (2, nodes, dimensions)) * is_customer[:, None]
    backhauls = maybe("backhauls", random.choice(["last", "strict"]), "mixed") if dimensions == 1 else "mixed"
    paired = random.permutation(np.flatnonzero(is_customer))[: n // 2 * 2 * ("pairs" in rules)].reshape(-1, 2)
    paired = paired[: random.integers(1, 3)]
    if backhauls != "mixed":
        pickups[paired.ravel()] = 0
        pickups *= random.random((nodes, 1)) < 0.5
        demands *= pickups == 0
    opens = random.integers(0, 120, nodes) * is_customer
    closes = opens + np.where(is_customer, random.integers(0, 90, nodes), 280)
    return VRP(
        random.integers(0, 50, (nodes, 2)),
        depots=depots,
        vehicles=[vehicle_type() for _ in range(1 if "alike" in rules else 2)],
        demands=demands,
        pickups=pickups if "pickups" in rules or backhauls != "mixed" else None,
        backhauls=backhauls,
        pairs=[(*pair, random.integers(0, 6, dimensions)) for pair in paired],
        time_windows=np.column_stack([opens, closes]) if "windows" in rules else None,
        service_time=random.integers(0, 12, nodes) * is_customer,
        durations=random.integers(1, 50, (nodes, nodes)) if "durations" in rules else None,
        prizes=[maybe("prizes", random.integers(70)) for _ in range(nodes)],
        forbidden_edges=np.argwhere(random.random((nodes, nodes)) < 0.15 * ("forbidden" in rules)),
        fewest_vehicles="fewest" in rules,
        rounding="tsplib",
    )


def rank(problem, missing, vehicles, cost):
    return missing, vehicles * problem.fewest_vehicles, cost


def by_enumeration(problem):
    """The best rank of any plan whose routes the host finds no fault in."""
    customers, firsts = list(problem.customers), problem.first_vehicles.tolist()
    cheapest = {}
    for kind, size in product(range(len(firsts) - 1), range(1, len(customers) + 1)):
        for order in permutations(customers, size):
            if not (route := drive(problem, firsts[kind], order)).faults:
                key = kind, frozenset(order)
                cheapest[key] = min(route.cost, cheapest.get(key, math.inf))
    plans = {(frozenset(), 0): 0}
    for vehicle in range(firsts[-1]):
        for ((served, used), cost), ((kind, more), extra) in product(list(plans.items()), cheapest.items()):
            if kind == problem.type_of(vehicle) and not served & more:
                key = served | more, used + 1
                plans[key] = min(cost + extra, plans.get(key, math.inf))

    def ranked(served, used, cost):
        prizes = [problem.prizes[customer] for customer in customers if customer not in served]
        return rank(problem, prizes.count(math.inf), used, cost + sum(filter(math.isfinite, prizes)))

    return min(ranked(*key, cost) for key, cost in plans.items())


@pytest.mark.parametrize("build", MIXES, ids=["untimed", "windows", "every rule"])
@settings(max_examples=40)
@given(data=st.data(), n=st.integers(1, 5), seed=st.integers(0, 9999), rounds=st.booleans())
def test_any_mix_of_rules_matches_enumeration(build, data, n, seed, rounds):
    rules = {rule for rule in MIXES[build].split() if rule == "alike" or data.draw(st.booleans(), rule)}
    problem = random_problem(rules, n, seed)
    method, budget = (SISR(islands=1), (12, 200)) if rounds else (SISR(), (2, 3000))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fleet_form, "rules_of", lambda *_, **__: build)
        result = gpuopt.solve(problem, method, population=budget[0], iterations=budget[1], seed=1, backend="cpu")
    assert not [fault for route in problem.schedule(result.solution) for fault in route.faults]
    missing = sum(customer.required for customer in problem.unserved(result.solution))
    assert rank(problem, missing, result.details["vehicles"], result.objective) == by_enumeration(problem)
    assert result.feasible == (missing == 0)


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
    form = SISR().form(problem)
    legs = form.fields["distance"]["table"][0, form.fields["numbers"][1]] * 2
    fixed_cost, distance_cost = form.fields["vehicle_types"][-1, 4:6]
    assert form.objective(fixed_cost + distance_cost * legs) == pytest.approx(drive(problem, 12, [1]).cost, rel=2e-5)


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
