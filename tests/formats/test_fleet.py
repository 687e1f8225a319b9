import csv

import numpy as np
import pytest

from gpuopt.errors import InputError
from gpuopt.formats import fleet, write_solution
from gpuopt.formats.options import Options
from gpuopt.formats.source import load

VRPLIB = """NAME: small
TYPE: MDVRPTW
DIMENSION: 5
VEHICLES: 3
VEHICLES_MAX_DURATION: 90
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 0 0
2 10 0
3 3 4
4 10 5
5 6 8
DEMAND_SECTION
1 0
2 0
3 4
4 5
5 6
TIME_WINDOW_SECTION
1 0 100
2 0 100
3 10 20
4 0 50
5 0 60
PRIZE_SECTION
1 0
2 0
3 0
4 0
5 7
CAPACITY_SECTION
1 10
2 10
3 12
VEHICLES_DEPOT_SECTION
1 1
2 1
3 2
VEHICLES_ALLOWED_CLIENTS_SECTION
1 3 5
2 3 5
3 3 4 5
DEPOT_SECTION
1
2
EOF
"""
SOLOMON = """T1

VEHICLE
NUMBER     CAPACITY
  2         12

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0   0   0   0    0  900   0
    1   1   1   4   20  800  10
    2   3   4   5   30  700  10
"""
LI_AND_LIM = "2 10 1\n0 0 0 0 0 100 0 0 0\n1 3 4 -5 0 90 2 2 0\n2 6 8 5 0 80 3 0 1\n"
CORDEAU = "2 2 2 2\n0 10\n50 12\n1 3 4 1 5 1 2 1 2\n2 10 5 2 6 1 2 1 2\n3 0 0 0 0 0 0\n4 10 0 0 0 0 0\n"
FAMILIES = "mtvrptwr gvrp solomon vrptw pcvrptw mdvrptw sdvrptw hfvrp vrpb pdptw mdvrp"


def read(path, **options):
    source = load(path)
    return (fleet.classic_reader(source) or fleet.read_vrplib)(source, Options(**options))


@pytest.mark.parametrize("family", FAMILIES.split())
def test_published_solutions_are_feasible_at_their_published_values(instances, family):
    with open(instances / "best_known.csv") as lines:
        best = {row["instance"]: float(row["best_known"]) for row in csv.DictReader(lines) if row["family"] == family}
    plans = [path for path in sorted((instances / family).iterdir()) if path.suffix in (".sol", ".res")]
    assert plans
    for plan in plans[::2]:
        (path,) = (path for end in (".vrp", ".txt", "") if (path := plan.with_suffix(end)).exists())
        problem = read(path)
        routes, cost = (fleet.read_res if plan.suffix == ".res" else fleet.read_sol)(load(plan), problem)
        if plan.suffix == ".res":
            routes = [[problem.ids.index(customer) for customer in route] for route in routes]
        verdict = problem.check(routes)
        assert verdict.violations == (), plan
        assert verdict.objective == pytest.approx(best[plan.stem], rel=1e-5), plan
        assert cost is None or float(fleet.scaled_cost(cost, verdict.objective)) == pytest.approx(best[plan.stem], 1e-5)


def test_vrplib_keeps_each_vehicles_own_rules_and_number(saved):
    problem = read(saved(VRPLIB, "small.vrp"))
    kinds = [(kind.count, kind.capacity, kind.start, kind.customers) for kind in problem.vehicle_types]
    assert kinds == [(2, (10,), 0, {2, 4}), (1, (12,), 1, {2, 3, 4})]
    assert problem.prizes[2:].tolist() == [np.inf, np.inf, 7]
    assert {kind.max_duration for kind in problem.vehicle_types} == {90}
    routes, cost = fleet.read_sol(load(saved("Route #1: 2\nRoute #3: 3\nCost: 27000", "small.sol")), problem)
    assert routes == [[2], [], [3]]
    assert problem.check(routes).objective == float(fleet.scaled_cost(cost, 27)) == 27
    assert fleet.scaled_cost("28", 27) == "28"


def test_reloads_release_times_and_groups_and_pyvrp_reads_the_plan(saved, tmp_path):
    places = ["1 0 0", "2 3 4", "3 6 8", "4 0 7", "5 0 9"]
    sections = {
        "NODE_COORD": places,
        "DEMAND": ["1 0", "2 5", "3 5", "4 5", "5 5"],
        "RELEASE_TIME": ["1 0", "2 0", "3 40", "4 0", "5 0"],
        "VEHICLES_RELOAD_DEPOT": ["1 1", "2 1"],
        "MUTUALLY_EXCLUSIVE_GROUP": ["1 4 5", "2 2"],
        "DEPOT": ["1"],
    }
    text = "TYPE: MTVRP\nDIMENSION: 5\nVEHICLES: 2\nCAPACITY: 5\nVEHICLES_MAX_RELOADS: 1\nEDGE_WEIGHT_TYPE: EUC_2D\n"
    text += "".join("\n".join([f"{name}_SECTION", *lines, ""]) for name, lines in sections.items())
    problem, plan = read(path := saved(text + "EOF\n", "trips.vrp")), [[1, 0, 2], [3]]
    assert (problem.check(plan).objective, problem.check(plan).feasible, problem.groups) == (44, True, ((3, 4),))
    assert [visit.departure for visit in problem.schedule(plan)[0].visits] == [30, 35, 40, 50, 60]
    assert not problem.check([[1, 0, 2, 0, 3]]).feasible
    write_solution(tmp_path / "trips.sol", problem, {"solution": plan, "objective": 44})
    assert fleet.read_sol(load(tmp_path / "trips.sol"), problem) == (plan, "44")
    pyvrp = pytest.importorskip("pyvrp")
    theirs = pyvrp.read_solution(tmp_path / "trips.sol", pyvrp.read(path, "round"))
    assert (theirs.distance(), theirs.is_feasible(), theirs.num_trips()) == (44, True, 3)


def test_the_classic_formats_have_their_own_conventions(saved):
    solomon, paired, depots = (read(saved(text, "file")) for text in (SOLOMON, LI_AND_LIM, CORDEAU))
    assert solomon.check([[1]]).objective == 2.8
    assert read(saved(SOLOMON, "file"), rounding="exact").check([[1]]).objective == pytest.approx(2 * 2**0.5)
    assert (solomon.time_windows[1].tolist(), solomon.service_time[1], solomon.demands[2]) == ([20, 800], 10, 5)
    assert (paired.pairs, paired.fewest_vehicles) == (((2, 1, (5,)),), True)
    assert depots.ids == [3, 4, 1, 2]
    assert [(kind.capacity, kind.max_duration) for kind in depots.vehicle_types] == [((10,), None), ((12,), 50)]
    text = fleet.res_text(depots, [[2], [], [], [3]], 20)
    assert text == "20.00\n1\t1\t11.00\t5\t0 1 0\n2\t2\t12.00\t6\t0 2 0\n"
    assert fleet.read_res(load(saved(text, "file.res")), depots) == ([[1], [], [], [2]], "20.00")


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (VRPLIB, "VEHICLES_ALLOWED_CLIENTS", "VEHICLES_RELOAD_DEPOT", "node 3 is not a depot"),
        (VRPLIB, "PRIZE_", "MUTUALLY_EXCLUSIVE_GROUP_", "there is no node 0"),
        (VRPLIB, "3 10 20", "3 30 20", "line 22: the window closes at 20, before"),
        (VRPLIB, "3 12\n", "", "there are 3 vehicles, but CAPACITY_SECTION has 2"),
        (VRPLIB, "3 2\nVEH", "3 4\nVEH", "line 38: node 4 is not a depot"),
        (VRPLIB, "3 3 4 5", "3 3 9", "line 42: there is no node 9"),
        (SOLOMON, "700  10", "700", "line 12: expected 7 numbers"),
        (SOLOMON, "20  800", "820  800", "line 11: customer 1 has a time window that closes before"),
        (LI_AND_LIM, "-5", "-4", "line 3: node 1 has the load -4 and its partner 5"),
        (LI_AND_LIM, "2 2 0", "2 7 0", "line 3: node 1 is paired with 7"),
        (CORDEAU, "2 2 2 2", "1 2 2 2", "type 1, with periods, is not supported"),
        (CORDEAU, "4 10 0 0 0 0 0\n", "", "promises 4 nodes, but there are 3"),
    ],
    ids=lambda value: value[:12],
)
def test_a_fault_is_refused_by_name(saved, text, old, new, message):
    with pytest.raises(InputError, match=message):
        read(saved(text.replace(old, new), "file"))
