import math
import pickle

import numpy as np
import pytest

import gpuopt
from gpuopt.errors import InputError
from gpuopt.models.routing.vehicles import Break, Profile, VehicleType
from gpuopt.models.routing.vrp import VRP
from gpuopt.solving.identity import fingerprint


def street(vehicles=None, **rules):
    """A depot and three customers, 10 apart."""
    return VRP([(10 * k, 0) for k in range(4)], vehicles=vehicles or VehicleType(), **rules)


def test_a_schedule_leaves_late_to_spare_waiting_but_not_too_late():
    windows = [(0, 500), (0, 40), (100, 120), None]
    van = VehicleType(capacity=9, fixed_cost=5, distance_cost=2, name="van")
    problem = street(van, time_windows=windows, service_time=3, demands=[0, 2, 3, 0], pickups=[0, 0, 1, 4])
    (route,) = problem.schedule([[], [1, 2, 3]])
    assert (route.name, route.distance, route.duration, route.cost, route.faults) == ("van 2", 60, 116, 125, [])
    assert route.visits == [
        (0, 30, 0, 30, 30, (5,), 0),
        (1, 40, 0, 40, 43, (3,), 10),
        (2, 53, 47, 100, 103, (1,), 20),
        (3, 113, 0, 113, 116, (5,), 30),
        (0, 146, 0, 146, 146, (5,), 60),
    ]


@pytest.mark.parametrize(
    ("vehicle", "rules", "fault"),
    [
        ({"capacity": (9, 2)}, {"demands": [(0, 0), (1, 1), (1, 1), (1, 1)]}, "carries 3, above the capacity 2"),
        ({"capacity": 5}, {"demands": [0, 0, 0, 3], "pickups": [0, 3, 0, 0]}, "carries 6, above the capacity 5"),
        ({"capacity": 5}, {"demands": [0, 0, 3, 0], "pairs": [(1, 3, 3)]}, "carries 6, above the capacity 5"),
        ({}, {"pairs": [(3, 1, 1)]}, "delivers to customer 1 before it picks up from customer 3"),
        ({}, {"time_windows": [None, None, (0, 30), None], "speed": 0.5}, "reaches customer 2 at 40, after its"),
        ({}, {"time_windows": [(0, 59), None, None, None]}, "finishes at 60, but must finish by 59"),
        ({"shift": (5, 34), "returns": False}, {}, "finishes at 35, but must finish by 34"),
        ({"max_duration": 7}, {"durations": np.full((4, 4), 2)}, "takes 8, above the limit 7"),
        ({"max_distance": 59}, {}, "travels 60, above the limit 59"),
        ({"customers": [1, 3]}, {}, "may not serve customer 2"),
        ({}, {"forbidden_edges": [(3, 0)]}, "takes the forbidden edge 3-0"),
        ({}, {"pickups": [0, 1, 0, 0], "backhauls": "last"}, "serves customer 2 after a backhaul, customer 1"),
        ({}, {"pickups": [0, 1, 1, 1], "backhauls": "strict"}, "has only backhauls"),
        ({"max_stops": 2}, {}, "serves 3 customers, above the limit 2"),
        ({"max_travel_time": 29, "speed_factor": 2}, {}, "travels for 30, above the limit 29"),
        ({}, {"time_windows": [None, None, [(0, 5), (8, 9)], None]}, "reaches customer 2 at 20, after its window"),
        ({}, {"time_windows": [None, (0, 5), None, None], "lateness_cost": 1, "max_lateness": 4}, "reaches customer 1"),
        ({"breaks": [Break(5, (0, 3))], "shift": (4, 99)}, {}, "starts break 1 at 4, after its window closes at 3"),
        ({"breaks": [Break(5, (0, 3), max_load=1)]}, {"demands": [0, 1, 1, 1]}, "carries more than break 1 allows"),
        ({}, {"locked": {1: [2]}}, "serves customer 2, which is locked to another vehicle"),
        ({}, {"locked_starts": {0: [2]}}, "serves customer 1 before customer 2, against its locked start"),
    ],
)
def test_each_rule_is_checked(vehicle, rules, fault):
    problem = street(VehicleType(**vehicle), **rules)
    (found,) = problem.check([[1, 2, 3]]).violations
    assert found.startswith(f"route 0 {fault}")
    assert problem.score(np.array([[~0, 1, 2]]))[0, 1] > 0


def test_vehicles_are_numbered_type_by_type_and_have_their_own_ends():
    fleet = [VehicleType(count=1, end=1), VehicleType(count=2, start=1, returns=False, fixed_cost=100)]
    problem = street(fleet, depots=2)
    verdict = problem.check([[2], [], [3]])
    assert (verdict.objective, verdict.details["vehicles"], verdict.feasible) == (20 + 10 + 100 + 20, 2, True)
    assert problem.decode(problem.encode([[[2], [], [3]]])[0]) == [[2], [3]]
    assert problem.check([[], [], [], [2, 3]]).violations == ("there are 4 routes, but only 3 vehicles",)
    assert problem.check([[1, 2, 2]]).violations == ("customer 1 does not exist", "customer 2 appears more than once")


@pytest.mark.parametrize(
    ("vehicle", "rules", "reason"),
    [
        ({"customers": [1, 2]}, {}, "no vehicle may serve it"),
        ({"capacity": 5}, {"demands": [0, 1, 1, 6]}, "even with no other stop, a vehicle carries 6, above"),
        ({}, {"time_windows": [None, None, None, (0, 9)]}, "even with no other stop, a vehicle reaches customer 3"),
        ({}, {"forbidden_edges": [(0, 3), (1, 3), (2, 3)]}, "every edge to it is forbidden"),
        ({"count": 1, "capacity": 5}, {"demands": [0, 2, 2, 2]}, "the vehicles that could serve it are full"),
        ({"count": 1}, {"time_windows": [None, (10, 10), None, (0, 30)], "service_time": 1}, "the time windows"),
        ({}, {}, "an idle vehicle could serve it"),
    ],
)
def test_it_says_why_a_customer_is_not_served(vehicle, rules, reason):
    problem = street(VehicleType(**vehicle), **rules)
    ((customer, required, why),) = problem.unserved([[1, 2]])
    assert (customer, required, reason in why) == (3, True, True)
    verdict = problem.check([[1, 2]])
    assert (verdict.objective, verdict.violations) == (40, (f"customer 3 is not served: {why}",))


def test_an_optional_customer_costs_its_prize_and_breaks_no_rule():
    problem = street(prizes=[0, None, math.inf, 7.5])
    assert (problem.check([[1, 2]]).objective, problem.check([[1, 2]]).feasible) == (47.5, True)
    assert not problem.check([[1, 3]]).feasible


@pytest.mark.parametrize(
    ("vehicle", "rules", "message"),
    [
        ({}, {"demands": [1, 2, 3]}, "demands needs an entry for each of the 4 nodes, depots too, but has 3"),
        ({}, {"demands": [1, 2, 3, 4]}, "depot 0 must have no demands"),
        ({"capacity": 3}, {"demands": np.eye(4)[:, 1:]}, "has 1 capacities, but the loads have 3"),
        ({}, {"time_windows": [None, (5, 4), None, None]}, "customer 1 has a time window that closes before"),
        ({}, {"pairs": [(1, 2, 1), (2, 3, 1)]}, "customer 2 is in more than one pair"),
        ({}, {"pairs": [(1, 4, 1)]}, "is 4, but the last node is 3"),
        ({}, {"speed": 2, "durations": np.ones((4, 4))}, "not both"),
        ({}, {"backhauls": "lost"}, "did you mean 'last'"),
        ({}, {"prizes": [0, 1, -1, 1]}, "customer 2 has a negative prize"),
        ({"start": 1}, {}, "starts at node 1, but the depots are nodes 0 to 0"),
        ({"customers": [0]}, {}, "may serve node 0, which is not a customer"),
        ({"shift": (9, 3)}, {}, "ends at 3, before it starts at 9"),
        ({"shift": (9, 12)}, {"time_windows": [(0, 5), None, None, None]}, "can never leave"),
        ({"count": 0}, {}, "the fleet has 0 vehicles"),
        ({}, {"durations": np.ones((2, 4, 4))}, "time-dependent travel is not supported"),
        ({"profile": "bike"}, {"profiles": {"bikes": Profile(speed=2)}}, "did you mean 'bikes'"),
        ({"overtime_cost": 2}, {}, "needs overtime_after"),
        ({"reload_depots": [1]}, {}, "reloads at node 1, but the depots are nodes 0 to 0"),
        ({"breaks": [Break(9, (5, 6)), Break(1, (0, 13))]}, {}, "break 2 closes before it can start"),
        ({}, {"balance": "stops"}, "balance and balance_cost go together"),
        ({}, {"groups": [[1, 2], [2, 3]]}, "customer 2 is in more than one group"),
        ({"count": 2}, {"locked": {2: [1]}}, "names vehicle 2, but the vehicles are 0 to 1"),
        ({}, {"locked": {0: [1]}, "locked_starts": {1: [1]}}, "customer 1 is locked to both vehicles 0 and 1"),
        ({}, {"priorities": [0, 1, 1.5, 0]}, "customer 2 has a priority that is not a whole number"),
    ],
)
def test_bad_input_is_named(vehicle, rules, message):
    with pytest.raises(InputError, match=message):
        street(VehicleType(**vehicle), **rules)


def test_it_is_known_by_its_data_and_not_by_its_names():
    plain = fingerprint(street())
    assert fingerprint(pickle.loads(pickle.dumps(street(VehicleType(name="van"), name="other")))) == plain
    changes = [{"speed": 2}, {"fewest_vehicles": True}, {"pairs": [(1, 2, 0)]}, {"forbidden_edges": [(1, 2)]}]
    vehicles = [VehicleType(count=2), VehicleType(returns=False), VehicleType(customers=[1]), VehicleType(capacity=1)]
    others = [street(**change) for change in changes] + [street(vehicle) for vehicle in vehicles]
    assert len({plain, *map(fingerprint, others)}) == len(others) + 1


def test_it_is_solved_with_no_compiler_too():
    problem = street(VehicleType(count=2, capacity=2), demands=[0, 1, 1, 1], fewest_vehicles=True)
    result = gpuopt.solve(problem, "ga", backend="numpy", iterations=3, population=8, seed=1)
    assert (result.objective, result.feasible, result.history[0].objective <= 100) == (80, True, True)


def test_a_reload_empties_the_vehicle_but_for_pairs_and_waits_for_released_goods():
    van = VehicleType(capacity=5, reload_depots=[0], reload_time=4)
    rules = {"demands": [0, 3, 4, 0], "pickups": [0, 2, 0, 0], "pairs": [(1, 3, 1)], "release_times": [0, 5, 50, 0]}
    problem = street(van, time_windows=[None, (0, 15), None, None], **rules)
    (route,) = problem.schedule([[1, 0, 2, 3]])
    assert [(v.node, v.start, v.load[0], v.trip) for v in route.visits] == [
        (0, 5, 3, 0),
        (1, 15, 3, 0),
        (0, 50, 5, 1),
        (2, 74, 1, 1),
        (3, 84, 0, 1),
        (0, 114, 0, 1),
    ]
    assert (route.faults, route.trips, route.distance) == ([], 2, 80)
    assert problem.decode(problem.encode([[[0, 1, 0, 0, 2, 3, 0]]])[0]) == [[1, 0, 2, 3]]


def test_a_break_interrupts_a_leg_or_fills_a_wait():
    on_the_way = street(VehicleType(shift=(0, 65), breaks=[Break(5, (14, 14), name="tea")]))
    (route,) = on_the_way.schedule([[1, 2, 3]])
    assert (route.breaks, route.visits[2].arrival, route.faults) == ([(0, "tea", 1, 14, 14, 19)], 25, [])
    waiting = street(VehicleType(breaks=[Break(20, (0, 99))]), time_windows=[None, (0, 10), None, (50, 50)])
    (route,) = waiting.schedule([[1, 2, 3]])
    assert (route.duration, route.faults) == (80, [])
    for required, duration in ((True, 110), (False, 20)):
        lunch = VehicleType(breaks=[Break(10, (100, 120), required=required)])
        assert street(lunch, time_windows=[None, (0, 10), None, None]).schedule([[1]])[0].duration == duration


def test_a_later_window_is_used_if_that_shortens_the_route():
    windows = [None, [(10, 20), (300, 310)], [(200, 210), (330, 340)], None]
    (route,) = street(VehicleType(max_duration=70), time_windows=windows).schedule([[1, 2]])
    assert ([visit.start for visit in route.visits], route.faults) == ([300, 310, 330, 350], [])


def test_a_route_lists_its_costs():
    costs = {"travel_time_cost": 2, "service_time_cost": 3, "duration_cost": 5, "overtime_cost": 7}
    van = VehicleType(profile="toll", speed_factor=2, overtime_after=20, setup_time=4, **costs)
    rules = {"time_windows": [None, (0, 2), None, None], "lateness_cost": 11, "locations": "abbc", "service_time": 1}
    problem = street(van, profiles={"toll": Profile(edge_costs=np.ones((4, 4)))}, **rules)
    (route,) = problem.schedule([[1, 2]])
    assert route.costs == {
        "distance": 40,
        "edges": 3,
        "travel time": 2 * 20,
        "service time": 3 * (4 + 2),
        "duration": 5 * 26,
        "overtime": 7 * 6,
        "lateness": 11 * 3,
    }


def test_the_busiest_route_changes_and_unserved_groups_are_paid_for():
    assert street(balance="stops", balance_cost=100).check([[1], [2, 3]]).objective == 80 + 200
    replanned = street(previous_plan=[[1, 2, 3]], change_cost=100, prizes=[0, None, None, 7]).check([[1], [2]])
    assert (replanned.objective, replanned.details["changes"]) == (60 + 7 + 200, 2)
    grouped = street(groups=[[2, 3]], prizes=[0, None, 5, 7])
    assert [grouped.check(plan).objective for plan in ([[1]], [[1, 2]])] == [20 + 7, 40]
    assert grouped.check([[1, 2, 3]]).violations == ("customers 2 and 3 are both served, but are in one group",)
