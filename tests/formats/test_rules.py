"""A fleet's rules in sheets: reloads, breaks, windows, costs of time, priorities, groups, balance and locks."""

import math

import pytest

from gpuopt.errors import InputError
from gpuopt.formats import read, write_solution

pytestmark = pytest.mark.filterwarnings("error")

PLACES = ["Depot,0,0,0", "Inn,30,0,4", "Spa,30,40,4", "Zoo,0,40,4"]


def stops_with(headings="", *cells):
    """The cells are those of the Inn, the Spa and the Zoo."""
    rows = ["name,x (km),y (km),demand", *PLACES]
    extra = [headings, "," * headings.count(","), *cells]
    return "\n".join(map(",".join, zip(rows, extra, strict=True)) if headings else rows)


@pytest.fixture
def plan(saved):
    def plan(stops=None, fleet=None, **options):
        options = {"speed": 60} | ({"fleet": saved(fleet, "fleet.csv")} if fleet else {"capacity": 12}) | options
        return read(saved(stops or stops_with(), "stops.csv"), **options)

    return plan


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("windows", "08:00-09:00; 14:00-15:30"),
        ("opening hours", "8:00 - 9:00 and 2 pm - 3:30 pm"),
        ("window 1,window 2", "14:00-15:30,08:00-09:00"),
        ("tw1 start,tw1 end,tw2 start,tw2 end", "8:00,9:00,14:00,15:30"),
        ("earliest,latest,earliest 2,latest 2", "8:00,9:00,14:00,15:30"),
    ],
)
def test_several_windows(plan, headings, cells):
    blank = "," * headings.count(",")
    problem = plan(stops_with(headings, cells, blank, blank))
    assert (problem.windows_of(1), problem.windows_of(2)) == ([(480, 540), (840, 930)], [(0, math.inf)])


def test_soft_windows(plan):
    problem = plan(stops_with("latest,late cost (per hour),max late (min)", "0:20,30,", "0:50,,25", "1:00,,"))
    assert problem.check([[1, 2], [3]]).objective == 120 + 80 + 5
    assert [problem.check(routes).feasible for routes in ([[1, 2], [3]], [[3, 2, 1]], [[1, 2, 3]])] == [
        True,
        True,
        False,
    ]
    with pytest.raises(InputError, match="'late penalty' is a cost for each unit of time"):
        plan(stops_with("latest,late penalty", "9:00,1", ",", ","))


def test_set_up_and_release_times(plan):
    problem = plan(stops_with("set-up (min),release", "10,", ",09:00", ","))
    assert [visit.departure for visit in problem.schedule([[1, 2]])[0].visits] == [540, 580, 620, 670]


def test_priorities_run_the_way_that_the_user_says(plan):
    numbered = stops_with("Priority", "1", "3", "")
    with pytest.warns(UserWarning, match="a larger number .* if 1 comes first, give --column rank=Priority"):
        assert plan(numbered).priorities.tolist() == [0, 1, 3, 0]
    assert plan(numbered, columns={"rank": "Priority"}).priorities.tolist() == [0, 3, 1, 0]
    assert plan(stops_with("priority", "High", "", "low")).priorities.tolist() == [0, 2, 1, 0]


def test_groups_need_a_heading_that_says_so(plan):
    assert plan(stops_with("one of", "locker", "", "locker")).groups == ((1, 3),)
    with pytest.warns(UserWarning, match="if one stop of each 'group' is enough, give --column group=group"):
        assert plan(stops_with("group", "hotels", "", "hotels")).groups == ()


def test_reloads(plan):
    assert plan(capacity=4, trips=3).check([[1, 0, 2, 0, 3]]).objective == 60 + 100 + 80
    assert not plan(capacity=4, trips=2).check([[1, 0, 2, 0, 3]]).feasible
    kinds = plan(fleet="name,capacity,reloads,reload (min)\nA,4,yes,15\nB,4,no,15\n").vehicle_types
    assert [(k.reload_depots, k.max_reloads, k.reload_time) for k in kinds] == [((0,), None, 15), ((), None, 0)]
    with pytest.warns(UserWarning, match="'refill' are read as places where vehicles may reload"):
        problem = plan(stops_with("type,service (min)", ",", ",", ",") + "\nTap,15,20,0,refill,7", capacity=8)
    assert (problem.labels[1], problem.vehicle_types[0].reload_time, problem.check([[2, 3, 1, 4]]).feasible) == (
        "Tap",
        7,
        True,
    )


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("break (min),break window", "30,11:00-13:00", [(30, ((660, 780),))]),
        ("lunch duration,lunch earliest,lunch latest", "0:45,11:00,13:00", [(45, ((660, 780),))]),
        ("break", "12:00-12:30", [(30, ((720, 720),))]),
        ("break start,break end,break (h)", "12:00,12:30,0.5", [(30, ((720, 720),))]),
        ("break 1,break 2 (min),break 2 window", "12:00-12:30,5,9:00-9:30", [(5, ((540, 570),)), (30, ((720, 720),))]),
        ("shift,break", "22:00-06:00,02:00-02:20", [(20, ((1560, 1560),))]),
    ],
)
def test_breaks(plan, headings, cells, expected):
    (kind,) = plan(fleet=f"name,capacity,{headings}\nVan,12,{cells}\n").vehicle_types
    assert [(rest.duration, rest.windows) for rest in kind.breaks] == expected


def test_costs_of_time_and_limits(plan):
    headings = "cost per hour,overtime after (h),overtime cost per hour,max stops,max driving (h)"
    problem = plan(fleet=f"name,capacity,{headings}\nVan,12,30,2,15,3,2.5\nCar,12,6,,,2,2\n")
    assert (problem.check([[1, 2, 3]]).objective, problem.unit) == (pytest.approx(140 / 2 + 20 / 4), None)
    assert problem.check([[1, 2, 3]]).feasible and len(problem.check([[], [1, 2, 3]]).violations) == 2


def test_vehicles_with_their_own_speeds_and_matrices(plan, saved):
    saved("minutes,Zoo,Spa,Inn,Depot\nZoo,0,1,2,3\nSpa,4,0,5,6\nInn,7,8,0,9\nDepot,10,11,12,0\n", "boat.csv")
    problem = plan(fleet="name,capacity,speed,durations\nVan,9,60,\nBike,9,15,\nBoat,9,5,boat.csv\n", speed=None)
    assert [problem.schedule([*[[]] * k, [1]])[0].duration for k in range(3)] == [60, 240, 21]


def test_balance(plan):
    assert plan(balance="stops", balance_cost=10).check([[1, 2], [3]]).objective == 200 + 20
    with pytest.raises(InputError, match="--balance and --balance-cost go together"):
        plan(balance="load")


FLEET = "name,count,capacity\nTruck,1,12\nVan,2,12\n"


def test_locks(plan):
    problem = plan(stops_with("locked to,locked position", "van 2,2", "Van 2,1", "Truck,"), FLEET)
    plans = [[3], [], [2, 1]], [[3], [], [1, 2]], [[3], [2, 1]], [[], [], [2, 1, 3]]
    assert [problem.check(routes).feasible for routes in plans] == [True, False, False, False]


def test_changes_are_counted_from_an_earlier_plan_although_stops_have_come_and_gone(plan, tmp_path):
    write_solution(tmp_path / "morning.csv", plan(fleet=FLEET), {"solution": [[1], [], [2, 3]], "objective": 180})
    later = stops_with().replace("Inn,30,0,4\n", "") + "\nPub,30,0,4"
    problem = plan(later, FLEET, previous=tmp_path / "morning.csv", change_cost=7)
    assert [problem.check(routes).objective for routes in ([[], [], [2, 1, 3]], [[2, 1, 3]])] == [140, 154]
    by_column = plan(stops_with("previous vehicle", "Truck", "", "Van 1"), FLEET, change_cost=7)
    assert by_column.check([[1, 2, 3]]).objective == 147


@pytest.mark.parametrize(
    ("stops", "fleet", "cause"),
    [
        (stops_with("locked to", "Van", "", ""), FLEET, "line 3: 'Van' is not one available vehicle"),
        (stops_with("locked to,locked position", "Truck,2", ",", ","), FLEET, "must run 1, 2, 3"),
        (stops_with("previous vehicle", "Truck", "", ""), FLEET, "--change-cost"),
        (stops_with("rush hour factor", "2", "", ""), None, "states time-dependent travel"),
        (None, "name,capacity,peak speed\nVan,9,20\n", "states time-dependent travel"),
        (None, "name,capacity,break (min)\nVan,9,20\n", "line 2: a break needs a time to start by"),
        (None, "name,capacity,overtime cost per hour\nVan,9,20\n", "line 2: .* needs overtime_after"),
        ("from,to,departure,minutes\na,b,8:00,5\na,b,9:00,7\nb,a,8:00,5\n", None, "states time-dependent travel"),
    ],
)
def test_faults(plan, stops, fleet, cause):
    with pytest.raises(InputError, match=cause):
        plan(stops, fleet)
