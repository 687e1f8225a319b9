import csv
import json
import math

import pytest

from gpuopt.errors import InputError
from gpuopt.formats import check_solution, read, write_solution

pytestmark = pytest.mark.filterwarnings("error")

STOPS = """name,x (km),y (km),weight (kg),volume (m3),earliest,latest,service (min),skills
Inn,30,0,400,1,09:00,10:00,15,
North,0,0,,,,,,
Spa,30,40,300,2,,12:00,10,lift
South,0,40,0,0,,,,
"""
FLEET = """vehicle,count,payload (t),capacity (l),start,end,shift,max hours,fixed cost,cost per mile,skills
Van,2,0.5,4000,North,,08:00-16:00,,10,1.609344,
Truck,1,2,9000,north,South,06:30-18:00,8,50,3.218688,Lift; ice
"""
ROADS = "seconds,Spa,South,North,Inn\nSpa,0,60,120,180\nSouth,240,0,300,360\nNorth,420,480,0,540\nInn,600,660,720,0\n"


@pytest.fixture
def plan(saved):
    return lambda stops=STOPS, fleet=FLEET, **options: read(
        saved(stops, "stops.csv"), **{"fleet": fleet and saved(fleet, "fleet.csv"), "speed": 60, **options}
    )


def test_stops_and_a_fleet(plan):
    problem = plan()
    assert (problem.labels, problem.depots, problem.load_units) == (["North", "South", "Inn", "Spa"], 2, ("kg", "m3"))
    assert problem.time_windows[2:].tolist() == [[540, 600], [0, 720]]
    van, truck = problem.vehicle_types
    assert (van.name, van.count, van.capacity, van.shift, van.customers) == ("Van", 2, (500, 4), (480, 960), {2})
    assert (truck.start, truck.end, truck.max_duration, truck.customers) == (0, 1, 480, None)
    assert problem.check([[], [], [2, 3]]).objective == pytest.approx(50 + 2 * 100)
    assert [visit.arrival for visit in problem.schedule([[], [], [2, 3]])[0].visits] == [510, 540, 595, 635]


def test_a_road_matrix_is_matched_by_name_and_converted(plan, saved):
    problem = plan(speed=None, durations=saved(ROADS, "roads.csv"), minimize="distance")
    assert (problem.travel_time(0, 2), problem.travel_time(2, 3), problem.distances(0, 2)) == (9, 10, 30)


def test_a_map_service_gives_both_matrices(saved):
    table = saved(
        json.dumps({"code": "Ok", "distances": [[0, 9000], [8000, 0]], "durations": [[0, 600], [660, 0]]}), "t.json"
    )
    problem = read(saved("name,deadline\nDepot,\nInn,0:09\n", "stops.csv"), distances=table)
    assert (problem.unit, problem.travel_time(0, 1), problem.check([[1]]).objective) == ("m", 10, 17000)
    assert "at 00:10, after its window closes at 00:09" in problem.check([[1]]).violations[0]


def test_durations_without_a_unit_are_checked_against_the_map(saved):
    stops = saved("lat,lon,latest\n50,4,\n50.1,4,9:00\n", "stops.csv")
    with pytest.warns(UserWarning, match="taken to be in minutes"):
        read(stops, durations=saved("0,15\n15,0\n", "m.csv"))
    with pytest.raises(InputError, match=r"would mean 0\.74 km/h"):
        read(stops, durations=saved("0,900\n900,0\n", "m.csv"))


def test_bare_numbers_throughout_need_no_speed(saved):
    problem = read(saved("x,y,demand,ready time,due date,service\n0,0,0,0,99,0\n3,4,1,7,9,2\n", "a.csv"), capacity=1)
    assert (problem.travel_time(0, 1), problem.time_windows[1].tolist(), problem.clock) == (5, [7, 9], None)


def test_pickups_shipments_and_prizes(saved):
    text = "x,y,type,quantity,shipment,prize\n0,0,depot,,,\n"
    text += "1,0,delivery,2,A,\n2,0,pickup,2,A,\n3,0,pickup,4,,7\n4,0,,5,,\n"
    problem = read(saved(text, "a.csv"), capacity=9)
    assert (problem.pairs, problem.prizes[1:].tolist()) == (((2, 1, (2,)),), [math.inf, math.inf, 7, math.inf])
    assert (problem.pickups.ravel().tolist(), problem.demands.ravel().tolist()) == ([0, 0, 0, 4, 0], [0, 0, 0, 0, 5])


def test_depots_and_open_routes_without_a_fleet(saved):
    path = saved("name,x,y,demand,depot\na,0,0,0,yes\nb,5,0,1,\nc,9,0,0,yes\n", "a.csv")
    assert [kind.start for kind in read(path, capacity=1).vehicle_types] == [0, 1]
    assert read(path, capacity=1, start="c", closed=False).check([[2]]).objective == 4
    assert read(path, capacity=1, start="c", end="a").check([[2]]).objective == 9


@pytest.mark.parametrize("suffix", [".csv", ".json", ".sol", ".res"])
def test_a_plan_is_read_back_with_its_vehicles(plan, tmp_path, suffix):
    problem, solution = plan(), [[], [2]]
    write_solution(path := tmp_path / f"plan{suffix}", problem, {"solution": solution, "objective": 70})
    stored, verdict = check_solution(path, problem)
    assert stored.solution == solution and len(verdict.violations) == 1 and "not served" in verdict.violations[0]


def test_the_sheet_of_a_plan(plan, tmp_path):
    problem = plan(STOPS.replace("12:00", "06:45"))
    write_solution(path := tmp_path / "plan.csv", problem, {"solution": [[2]], "objective": 70})
    first, inn, last, spa = csv.DictReader(path.read_text().splitlines())
    shown = ["vehicle", "name", "arrival", "wait (min)", "departure", "load (kg)", "distance (km)"]
    assert [first[title] for title in shown] == ["Van 1", "North", "08:30", "0", "08:30", "400", "0"]
    assert [inn[title] for title in shown] == ["Van 1", "Inn", "09:00", "0", "09:15", "0", "30"]
    assert (
        last["arrival"] == "09:45" and "reaches 'Spa' at 07:20, after its window closes at 06:45" in spa["not_served"]
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"speed": None}, "give the speed in km/h as --speed, or --durations"),
        ({"fleet": None}, "'skills' says which vehicle may serve a stop"),
        ({"vehicles": 2}, "--vehicles does not apply"),
        ({"fleet": FLEET.replace("South", "East")}, "fleet.csv, line 3: the end 'East' is not one stop"),
        ({"fleet": FLEET.replace("capacity (l)", "notes")}, r"no capacity for 'volume \(m3\)'"),
        ({"fleet": FLEET.replace("fixed cost", "rest every")}, "'rest every' states breaks"),
        ({"fleet": FLEET.replace("max hours", "max duration")}, "'max duration' has no unit"),
        ({"stops": STOPS.replace("10:00", "5:00")}, "line 2: this window closes before it opens; write 17:00"),
        ({"stops": STOPS.replace("10:00", "10:75")}, "line 2: '10:75' in column 'latest' is not a time"),
        ({"stops": STOPS.replace(":00", "00")}, "'latest' has no unit"),
        ({"stops": STOPS.replace(":00", "")}, "'latest' has no unit"),
        ({"stops": STOPS.replace("400,1", ",")}, "line 2: the demand is empty"),
    ],
)
def test_faults(plan, changes, cause):
    with pytest.raises(InputError, match=cause):
        plan(**changes)


def test_solomons_format_is_known_whatever_the_file_is_called(saved):
    text = "S\n\nVEHICLE\nNUMBER CAPACITY\n2 9\n\nCUSTOMER\nCUST NO. X Y\n\n0 0 0 0 0 99 0\n1 1 1 4 5 20 3\n"
    assert read(saved(text, "a.vrp")).check([[1]]).objective == 2.8
