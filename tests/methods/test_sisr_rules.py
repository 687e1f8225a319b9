"""`sisr` against enumeration, on small problems with any mix of rules. Many mixes share the build of their union."""

import math
from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuopt
from gpuopt import VRP
from gpuopt.methods import SISR
from gpuopt.models.routing import fleet_form
from gpuopt.models.routing.fleet_rules import Rules
from gpuopt.models.routing.schedule import drive
from gpuopt.models.routing.vehicles import Break, Profile, VehicleType
from tests.cases.sisr import EVERY_RULE

COMMON = "depots open costs capacities prizes fewest range stops "
SUMMARISED = COMMON + (
    "windows shifts durations pickups pairs allowed forbidden backhauls reloads releases setups profiles speeds "
    "priorities groups locks changes balance duration rates"
)
MIXES = {
    "untimed": (
        Rules(True, True, True, open=True, max_distance=True, max_stops=True, dimensions=2, durations=True),
        COMMON + "duration",
    ),
    "windows": (Rules(unserved=True, windows=True), "windows shifts prizes fewest alike"),
    "summarised": (EVERY_RULE._replace(several_windows=False, lateness=False, breaks=0, break_loads=False), SUMMARISED),
    "every rule": (EVERY_RULE, SUMMARISED + " several soft breaks"),
}


def random_problem(rules, n, seed):
    random, depots = np.random.default_rng(seed), 1 + ("depots" in rules)
    nodes, dimensions = n + depots, 1 + ("capacities" in rules and "backhauls" not in rules)
    is_customer = np.arange(nodes) >= depots
    customers = random.permutation(np.flatnonzero(is_customer)).tolist()

    def maybe(rule, value, otherwise=None):
        return value if rule in rules and random.random() < 0.7 else otherwise

    def by_customer(most):
        return random.integers(0, most, nodes) * is_customer

    def random_break(opens):
        windows = [(opens, opens + random.integers(40)), *maybe("several", [(opens + 50, opens + 60)], [])]
        max_load = random.integers(3, 12, dimensions) if random.random() < 0.3 and backhauls == "mixed" else None
        return Break(random.integers(25), windows, max_load, required=random.random() < 0.6)

    def vehicle_type():
        returns = maybe("open", False, True)
        reloads = {"reload_depots": range(random.integers(depots), depots), "reload_time": random.integers(9)}
        return VehicleType(
            count=random.integers(1, 3),
            capacity=random.integers(4 if "reloads" in rules else 6, 9 if "reloads" in rules else 16, dimensions),
            start=random.integers(depots),
            end=random.integers(depots) if returns else None,
            returns=returns,
            fixed_cost=maybe("costs", random.integers(60), 0),
            distance_cost=maybe("costs", random.integers(4), 1),
            **{
                f"{what}_cost": maybe("rates", random.integers(3), 0)
                for what in ("travel_time", "service_time", "duration")
            },
            **maybe("rates", {"overtime_after": random.integers(90), "overtime_cost": 2}, {}),
            shift=maybe("shifts", (random.integers(40), random.integers(150, 300))),
            breaks=maybe("breaks", [random_break(opens) for opens in (40, 130)[: random.integers(1, 3)]], []),
            max_duration=maybe("duration", random.integers(70, 200)),
            max_travel_time=maybe("rates", random.integers(80, 200)),
            max_distance=maybe("range", random.integers(60, 160)),
            max_stops=maybe("stops", random.integers(1, 5)),
            customers=maybe("allowed", np.flatnonzero(is_customer & (random.random(nodes) < 0.8))),
            **maybe("reloads", {**reloads, "max_reloads": random.integers(1, 4)}, {}),
            profile=maybe("profiles", "other"),
            speed_factor=maybe("speeds", 2, 1),
            service_time=maybe("profiles", 3),
        )

    demands, pickups = random.integers(0, 6, (2, nodes, dimensions)) * is_customer[:, None]
    backhauls = maybe("backhauls", random.choice(["last", "strict"]), "mixed") if dimensions == 1 else "mixed"
    groups = [customers[:2]] * ("groups" in rules)
    free = customers[2 * len(groups) :]
    paired = np.reshape(free[: len(free) // 2 * 2 * ("pairs" in rules)], (-1, 2)).astype(int)[: random.integers(1, 3)]
    if backhauls != "mixed":
        pickups[paired.ravel()] = 0
        pickups *= random.random((nodes, 1)) < 0.5
        demands *= pickups == 0
    opens = by_customer(120)
    closes = opens + np.where(is_customer, random.integers(0, 90, nodes), 280)
    windows = [
        [(a, b), *maybe("several", [(b + 30, b + 45)] * int(c), [])]
        for a, b, c in zip(opens, closes, is_customer, strict=True)
    ]
    prizes = [maybe("prizes", random.integers(70)) for _ in range(nodes)]
    other = random.integers(1, 25, (3, nodes, nodes))
    vehicles = [vehicle_type() for _ in range(1 if "alike" in rules else 2)]
    last = sum(kind.count for kind in vehicles) - 1
    return VRP(
        random.integers(0, 50, (nodes, 2)),
        depots=depots,
        vehicles=vehicles,
        demands=demands,
        pickups=pickups if "pickups" in rules or backhauls != "mixed" else None,
        backhauls=backhauls,
        pairs=[(*pair, random.integers(0, 6, dimensions)) for pair in paired],
        time_windows=windows if "windows" in rules else None,
        lateness_cost=[maybe("soft", random.integers(4)) for _ in range(nodes)],
        max_lateness=maybe("soft", 30),
        release_times=by_customer(80) * ("releases" in rules),
        service_time=by_customer(12),
        setup_time=by_customer(12) * ("setups" in rules),
        locations=random.integers(0, 3, nodes),
        durations=random.integers(1, 50, (nodes, nodes)) if "durations" in rules else None,
        profiles={"other": Profile(distances=other[0] + other[0].T, durations=2 * other[1], edge_costs=other[2])},
        prizes=prizes,
        priorities=by_customer(3) * [prize is None for prize in prizes] * ("priorities" in rules and not groups),
        groups=groups,
        forbidden_edges=np.argwhere(random.random((nodes, nodes)) < 0.15 * ("forbidden" in rules)),
        fewest_vehicles="fewest" in rules,
        **maybe("balance", {"balance": random.choice(["duration", "load", "stops"]), "balance_cost": 4}, {}),
        locked=maybe("locks", {last: free[2:3]}),
        locked_starts=maybe("locks", {0: free[: random.integers(1, 3)]}),
        **maybe("changes", {"previous_plan": {0: customers[:2]} | {last: customers[2:]}, "change_cost": 15}, {}),
        rounding="tsplib",
    )


def rank(problem, plan):
    verdict = problem.check(plan)
    missing = problem.absence_weights[verdict.details["unserved"]].sum()
    return missing, verdict.details["vehicles"] * problem.fewest_vehicles, round(verdict.objective, 6)


def sound_routes(problem, vehicle):
    """By its groups and its work, the cheapest route that the host finds no fault in."""
    reloads = [[], *([depot] for depot in problem.vehicle_types[problem.type_of(vehicle)].reload_depots)]
    cheapest = {}
    for size in range(1, len(problem.customers) + 1):
        for order, between in product(permutations(problem.customers, size), product(reloads, repeat=size - 1)):
            stops = [
                stop for reload, customer in zip(([], *between), order, strict=True) for stop in (*reload, customer)
            ]
            served = frozenset(problem.leaders[list(order)].tolist())
            if len(served) == size and not (route := drive(problem, vehicle, stops)).faults:
                key = served, problem.work(route) if problem.balance else 0
                cheapest[key] = min((route.cost, stops), cheapest.get(key, (math.inf,)))
    return cheapest


def by_enumeration(problem):
    plans = {(frozenset(), 0, 0): (0, {})}
    for vehicles in problem.distinct_types.values():
        routes = sound_routes(problem, vehicles[0])
        for vehicle in vehicles:
            for ((served, used, busiest), (cost, plan)), ((more, work), (extra, stops)) in product(
                list(plans.items()), routes.items()
            ):
                key = served | more, used + 1, max(busiest, work)
                if not served & more and cost + extra < plans.get(key, (math.inf,))[0]:
                    plans[key] = cost + extra, {**plan, vehicle: stops}
    fleet = range(problem.first_vehicles[-1])
    return min(rank(problem, [plan.get(vehicle, []) for vehicle in fleet]) for _, plan in plans.values())


def solve_in(build, problem, rounds=False, backend="cpu"):
    method, budget = (SISR(islands=1), (12, 300)) if rounds else (SISR(), (2, 3000))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fleet_form, "rules_of", lambda *_, **__: build)
        options = {"population": budget[0], "iterations": budget[1], "threads": 1}
        return gpuopt.solve(problem, method, seed=1, backend=backend, **options)


@pytest.mark.parametrize("mix", MIXES)
@settings(max_examples=25)
@given(data=st.data(), n=st.integers(1, 5), seed=st.integers(0, 9999), rounds=st.booleans())
def test_any_mix_of_rules_matches_enumeration(mix, data, n, seed, rounds):
    build, names = MIXES[mix]
    rules = {rule for rule in names.split() if rule == "alike" or data.draw(st.booleans(), rule)}
    problem = random_problem(rules, min(n, 4) if "reloads" in rules else n, seed)
    result = solve_in(build, problem, rounds)
    assert not [fault for route in problem.schedule(result.solution) for fault in route.faults]
    assert rank(problem, result.solution) == by_enumeration(problem)
