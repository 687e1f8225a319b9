"""When a value, a unit or an unused column could change the answer, a sheet's reader understands it or asks."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpuopt.errors import InputError
from gpuopt.formats import read
from gpuopt.formats.sheets.nights import working_period

pytestmark = pytest.mark.filterwarnings("error")

LOADS = "name,x (km),y (km),load (kg)\nYard,0,0,0\nInn,6,8,40\n"


@pytest.fixture
def sheet(saved):
    def sheet(stops, fleet=None, **options):
        return read(saved(stops, "stops.csv"), fleet=fleet and saved(fleet, "fleet.csv"), **options)

    return sheet


def typed(heading, *types):
    rows = [f"S{k},{k},1,{kind},{k}" for k, kind in enumerate(types, 1)]
    return "\n".join([f"name,x,y,{heading},demand", "Depot,0,0,,0", *rows])


@pytest.mark.parametrize(
    ("heading", "delivery", "pickup"),
    [("type", "Drop-off", "Return"), ("kind", "D", "P"), ("action", "", "pick up"), ("what", "delivery", "collection")],
)
def test_pickups_are_known_by_many_words(sheet, heading, delivery, pickup):
    problem = sheet(typed(heading, delivery, pickup), capacity=9)
    assert (problem.demands.ravel().tolist(), problem.pickups.ravel().tolist()) == ([0, 1, 0], [0, 0, 2])


@pytest.mark.parametrize("kind", ["charging station", "Lunch", "pickup + delivery", "return to depot", "cancelled"])
def test_a_type_that_states_a_rule_is_refused(sheet, kind):
    with pytest.raises(InputError, match=rf"line 4: the type '{kind[:6]}"):
        sheet(typed("type", "delivery", kind), capacity=9)


def test_any_other_type_is_named(sheet):
    with pytest.warns(UserWarning, match="'kiosk', 'leegoed' in column 'type'"):
        assert sheet(typed("type", "kiosk", "leegoed"), capacity=9).demands.tolist() == [0, 1, 2]


def orders(heading, second_place="5,0"):
    rows = ["Depot,,depot,0,0,0", "A,7,delivery,1,0,4", f"B,7,pickup,{second_place},4", "C,8,delivery,2,0,3"]
    return "\n".join([f"name,{heading},type,x,y,demand", *rows])


@pytest.mark.parametrize("heading", ["order", "Order No.", "job_id", "booking ref", "ID"])
def test_a_pickup_and_a_delivery_that_share_an_order_are_a_pair(sheet, heading):
    problem = sheet(orders(heading), capacity=9)
    assert (problem.pairs, problem.demands.ravel().tolist()) == (((2, 1, (4,)),), [0, 0, 0, 3])


def test_an_exchange_at_one_place_is_no_pair(sheet):
    problem = sheet(orders("order", "1,0"), capacity=9)
    assert (problem.pairs, problem.pickups.sum(), problem.demands.sum()) == ((), 4, 7)


def test_a_column_that_might_pair_them_is_asked_about(sheet):
    with pytest.raises(InputError, match="give --column shipment=Auftrag, and if not, --column ignore=Auftrag"):
        sheet(orders("Auftrag"), capacity=9)
    assert len(sheet(orders("Auftrag"), capacity=9, columns={"shipment": "Auftrag"}).pairs) == 1


@pytest.mark.parametrize(
    ("heading", "works", "rests"),
    [
        ("active", "TRUE", "FALSE"),
        ("Available?", "yes", "no"),
        ("is_available", "1", "0"),
        ("in service", "x", ""),
        ("status", "Active", "In repair"),
        ("status", "", "sold"),
        ("out of service", "", "yes"),
    ],
)
def test_a_vehicle_that_is_not_available_does_not_drive(sheet, heading, works, rests):
    problem = sheet(LOADS, f"name,count,capacity,{heading}\nA,2,50,{works}\nB,3,50,{rests}\n")
    assert [kind.count for kind in problem.vehicle_types] == [2, 0]


@pytest.mark.parametrize(
    ("headings", "cells", "cost"),
    [
        ("fixed cost (EUR),cost per km (ct)", "12,25", 17),
        ("fixed_cost_usd,cost_per_km_cents", "12,25", 17),
        ("fixed cost (£),cost per mile (pence)", "12,160.9344", 32),
        ("fixed cost in euro,cost per km in cents", "12,25", 17),
        ("fixed cost (kr),cost per km (øre/km)", "12,25", 17),
        ("fixed cost (k€),€/km", "1.5,2", 1540),
        ("fixed cost,variable cost (EUR/mile)", "0,1.609344", 20),
        ("fixed cost (cents),cost per km (cents)", "1200,25", 1700),
    ],
)
def test_money_is_brought_to_one_unit(sheet, headings, cells, cost):
    problem = sheet(LOADS, f"name,capacity,{headings}\nVan,50,{cells}\n")
    assert problem.check([[1]]).objective == pytest.approx(cost)


@pytest.mark.parametrize(
    ("headings", "cells", "cause"),
    [
        ("fixed cost (EUR),cost per km ($)", "1,1", "different currencies"),
        ("fixed cost,cost per km (cents)", "1,1", "but 'fixed cost' does not"),
        ("variable cost (EUR/100km)", "1", "unit of .* is not understood"),
        ("fixed cost (EUR per week)", "1", "must be for one day or route"),
        ("speed (knots)", "9", "must be in km/h or mph"),
        ("condition", "in repair", "'condition' says 'in repair' of a vehicle; give --column active=condition"),
        ("fixed cost (EUR),cost per km (MXN)", "1,1", "different currencies"),
        ("status", "blue", "line 2: 'blue' .* whether the vehicle can drive"),
        ("active", "no", "no vehicle is available"),
    ],
)
def test_what_a_fleet_leaves_in_doubt_is_refused(sheet, headings, cells, cause):
    with pytest.raises(InputError, match=cause):
        sheet(LOADS, f"name,capacity,{headings}\nVan,50,{cells}\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("job,duration,due,weight_t\na,1,2,3\n", "is in t, but a job's weight is what it costs to be late"),
        ("job,duration,due,weight\n,h,h,[lbs]\na,1,2,3\n", "is in lb"),
        ("job,duration,due,status\na,1,2,open\nb,1,2,Done\n", "'status' states which rows count"),
        ("Part,Setting time (h),Due (h)\na,1,2\n", "none for processing_time"),
        ("x,y,demand,unit,capacity\n0,0,0,kg,9\n1,1,2,t,\n", "units that differ from row to row"),
        ("x,y,demand (kg),capacity (1000 kg)\n0,0,0,9\n1,1,2,\n", r"unit of 'capacity \(1000 kg\)'"),
        ("x,y,latest,service (min per pallet)\n0,0,,\n1,1,9,2\n", r"unit of 'service \(min per pallet\)'"),
    ],
)
def test_what_a_sheet_leaves_in_doubt_is_refused(sheet, text, cause):
    with pytest.raises(InputError, match=cause):
        sheet(text)


@pytest.mark.parametrize(
    ("stops", "fleet", "advice"),
    [
        ("job,duration,due,zip,worth\na,1,2,1011,3\n", None, "'worth' may be the weight.*--column weight=worth"),
        ("name,x,y,kegs\nDepot,0,0,0\nInn,1,1,2\n", None, "--column demand=kegs, or give --column ignore=kegs"),
        (LOADS, "name,capacity,einsatzbereit\nA,50,ja\nB,50,nein\n", "--column active=einsatzbereit"),
        ("x,y,today\n0,0,yes\n1,1,no\n", None, "if 'today' says which rows count, delete the others"),
        ("name,x,y,type\nDepot,0,0,depot\nA,1,1,charger\n", None, "'charger' .* the tour visits it"),
        (
            "name,x,y,demand,pickup,capacity\nDepot,0,0,0,0,9\nA,1,1,5,1,\n",
            None,
            "each 1 in 'pickup' is read as a load",
        ),
        ("name,x,y,demand,capacity\nInn,0,0,0,9\nSpa,1,1,5,\nZoo,2,2,0,\n", None, "'Inn' .* is taken for the depot"),
        (LOADS, "name,capacity,fixed cost ($)\nA,50,120\n", "each km of travel costs 1, beside its other costs"),
        (LOADS, "name,capacity,autonomy\nA,50,120\n", "'autonomy' may be the .*max_length"),
        (LOADS, "name,capacity (Zentner)\nA,50\n", "'zentner' .* is no known unit"),
    ],
)
def test_a_skipped_column_that_could_fill_a_role_is_named(sheet, stops, fleet, advice):
    with pytest.warns(UserWarning, match=advice):
        sheet(stops, fleet)


@pytest.mark.parametrize("heading", ["Peak", "Partner", "lock code", "frozen", "alternative", "importance"])
def test_a_heading_that_only_sounds_like_a_rule_is_no_obstacle(sheet, heading):
    assert sheet(f"{heading},x,y\nEiger,0,0\nJungfrau,3,4\n").labels == ["Eiger", "Jungfrau"]


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y,demand,capacity\n,m,[km],(kg),t\nYard,0,0,0,2\nInn,3000,4,700,\n",
        "name,x (m),y (km),demand,unit,capacity (t)\nYard,0,0,0,,2\nInn,3000,4,700,kg,\n",
    ],
)
def test_units_under_the_header_or_beside_the_amounts(sheet, text):
    problem = sheet(text)
    assert (problem.capacity, problem.load_units, problem.check([[1]]).objective) == (2000, ("kg",), 10_000)


VISITS = "id;name;lat;lon;latest;service (min)\n1;Inn;-33,9;151,2;9:00;5\n2;Spa;-33,8;151,1;12:00;5\n"


def test_a_customer_does_not_become_the_depot_silently(sheet):
    with pytest.warns(UserWarning, match="'Inn' .* is taken for the depot.*--depot"), pytest.warns(match="service"):
        sheet(VISITS, speed=30)
    with pytest.raises(InputError, match=r"line 2: the depot 'Yard' .* has a demand of 5"):
        sheet(LOADS.replace("0,0,0", "0,0,5"), "name,capacity\nVan,50\n", start="Yard")


@pytest.mark.parametrize("depot", ["-33.875,151.125", (-33.875, 151.125), "(-33.875, 151.125)"])
def test_a_depot_that_no_row_has(sheet, depot):
    problem = sheet(VISITS, speed=30, depot=depot)
    assert problem.distances.coordinates.tolist() == [[-33.875, 151.125], [-33.9, 151.2], [-33.8, 151.1]]
    assert (problem.labels, problem.ids, problem.time_windows[0, 1]) == (["Depot", "Inn", "Spa"], [0, 1, 2], math.inf)


def test_the_option_for_a_depot_serves_each_kind_of_problem(sheet):
    assert sheet("x,y,demand\n3,4,1\n", capacity=1, depot="0,0").check([[1]]).objective == 10
    assert sheet("x,y\n3,4\n3,0\n", depot="0,0").check([0, 1, 2]).objective == 12
    assert sheet(LOADS, capacity=50, depot="Yard").labels[0] == "Yard"
    with pytest.raises(InputError, match="latitude first"):
        sheet(VISITS, speed=30, depot="151.1,-33.9")
    with pytest.raises(InputError, match="line 2: this row is marked as a depot"):
        sheet(orders("order"), capacity=9, depot="9,9")


def hours(*windows):
    return "name,x (km),y (km),window\n" + "".join(
        f"{'Depot' if k == 0 else k},{k},0,{w}\n" for k, w in enumerate(windows)
    )


@pytest.mark.parametrize(
    ("windows", "shift", "expected"),
    [
        (
            ["21:00-05:00", "23:30-00:30", "02:00-04:00", "22:00-00:00"],
            None,
            [(21, 29), (23.5, 24.5), (26, 28), (22, 24)],
        ),
        (["9 pm-5 am", "-03:00", "01:00-"], None, [(21, 29), (0, 27), (25, math.inf)]),
        (["21:00-29:00", "02:00-04:00"], None, [(21, 29), (26, 28)]),
        (["00:00-24:00", "02:00-04:00"], "22:00-06:00", [(0, math.inf), (26, 28)]),
        (["06:00-12:00", "19:00-07:00"], None, [(6, 12), (0, 7)]),
        (["00:00-48:00", "09:00-10:00", "33:00-34:00"], None, [(0, 48), (9, 10), (33, 34)]),
    ],
)
def test_windows_that_pass_midnight(sheet, windows, shift, expected):
    problem = sheet(hours(*windows), shift and f"name,shift\nVan,{shift}\n", speed=30)
    assert list(map(tuple, (problem.time_windows / 60).tolist())) == expected


def test_a_night_with_no_hours_of_work_is_guessed_aloud(sheet):
    with pytest.warns(UserWarning, match="taken to start at 23:00"):
        assert sheet(hours("", "23:00-01:00", "02:00-03:00"), speed=30).time_windows[2].tolist() == [1560, 1620]
    with pytest.raises(InputError, match="closes before it opens"):
        sheet(hours("", "17:00-09:00"), speed=30)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(0, 23), st.integers(1, 22), st.integers(0, 23), st.integers(1, 22))
def test_a_window_is_open_at_the_same_hours_of_work_as_its_clock_times(start, length, opens, span):
    period = working_period([(60 * start, 60 * (start + length))], recurs=True)
    placed = period.occurrences((60 * opens, 60 * (opens + span)))
    for hour in range(start, start + length):
        assert any(a < 60 * hour + 30 < b for a, b in placed) == ((hour - opens) % 24 < span)


def test_jobs_that_are_due_after_midnight(sheet):
    assert sheet("duration (min),due\n5,23:00\n5,00:00\n5,02:00\n", begin="22:00").due_dates.tolist() == [60, 120, 240]
    with pytest.warns(UserWarning, match="line 2 is read as due before work begins"):
        assert sheet("duration (min),due\n5,07:00\n", begin="08:00").due_dates.tolist() == [-60]


ROADS = [[0, 4, 7, 3], [4, 0, 2, 6], [7, 2, 0, 5], [3, 6, 5, 0]]


def test_the_data_of_or_tools(saved):
    def data(**keys):
        return read(saved(json.dumps({"distance_matrix": ROADS, **keys}), "data.json"))

    problem = data(num_vehicles=2, starts=[3, 1], ends=[1, 1])
    assert (problem.ids, problem.check([[2, 3]]).objective) == ([1, 3, 0, 2], 3 + 7 + 2)
    problem = data(pickups_deliveries=[[2, 1]], demands=[0, -3, 3, 2], vehicle_capacities=[4], depot=0)
    assert [problem.check([route]).feasible for route in ([2, 1, 3], [1, 2, 3], [3, 2, 1])] == [True, False, False]
    assert data(num_vehicles=1, depot=2).start == 2
    assert data(demands=[0, 1, 1, 1], vehicle_capacities=[1, 2]).capacities.ravel().tolist() == [1, 2]
    with pytest.raises(InputError, match="'depot_capacity' is not supported"):
        data(starts=[0], depot_capacity=2)
    with pytest.raises(InputError, match="from 0 to 3"):
        data(pickups_deliveries=[[1, 4]])
