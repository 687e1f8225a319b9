"""Headings, units and what a reader says that it understood."""

import numpy as np
import pytest

from gpuopt.errors import InputError
from gpuopt.formats import item_names, read

pytestmark = pytest.mark.filterwarnings("error")

ROWS = "Yard,48.1371,11.5754,0\nBrewery,48.2012,11.4903,4\nChapel,48.0644,11.6631,5\n"
PLACES = [[48.1371, 11.5754], [48.2012, 11.4903], [48.0644, 11.6631]]


def with_column(title, *cells):
    rows = ["name,lat,lon,demand", *ROWS.split()]
    return "".join(f"{row},{cell}\n" for row, cell in zip(rows, [title, *cells], strict=True))


@pytest.mark.parametrize(
    "header",
    [
        "name,latitude,longitude,demand_kg",
        "stop_name,stop_lat,stop_lon,Order Qty",
        "CustomerName,GPSLatitude,GPSLongitude,TotalWeightKg",
        "Client,Latitude (deg),Longitude (deg),Pallets",
        "Address,Position (lat),Position (lng),delivery [kg]",
    ],
)
def test_headings_are_matched_by_their_words(saved, header):
    problem = read(saved(f"{header}\n{ROWS}", "a.csv"), capacity=9)
    assert (problem.labels[1], problem.demands.tolist()) == ("Brewery", [0, 4, 5])
    assert (problem.distances.coordinates.tolist(), problem.unit) == (PLACES, "km")


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("urgent", 1),
        ("must visit", "no"),
        ("pickup_start", "9:00"),
        ("ETA", "9:00"),
        ("driver", "Al"),
        ("max_stops", 3),
        ("customerdemandtoday", 3),
    ],
)
def test_a_column_that_looks_like_a_rule_is_refused_until_it_is_ignored(saved, title, cell):
    path = saved(with_column(title, "", cell, cell), "a.csv")
    with pytest.raises(InputError, match=f"'{title}' states .*--column '?ignore={title}"):
        read(path, capacity=9)
    assert read(path, capacity=9, columns={"ignore": title}).kind == "cvrp"


def test_columns_can_be_chosen(saved):
    path = saved(with_column("Fässer", 0, 1, 2), "a.csv")
    assert read(path, capacity=9, columns={"demand": "fasser"}).demands.tolist() == [0, 1, 2]
    with pytest.raises(InputError, match="no such column, only 'name'"):
        read(path, columns={"demand": "Kegs"})
    with pytest.raises(InputError, match="did you mean 'demand'"):
        read(path, columns={"demnad": "Fässer"})


def test_pairs_without_a_header_may_be_degrees(saved):
    path = saved("".join(f"{lon},{lat}\n" for lat, lon in PLACES), "a.csv")
    with pytest.warns(UserWarning, match="look like degrees.*--column lat=1"):
        assert read(path).distances.metric == "euclidean"
    assert read(path, columns={"lat": 2, "lon": 1}).distances.coordinates.tolist() == PLACES


def test_x_and_y_may_be_degrees_too(saved):
    path = saved("X,Y\n" + "".join(f"{lon},{lat}\n" for lat, lon in PLACES), "a.csv")
    with pytest.warns(UserWarning, match="look like degrees.*--column lon=1 --column lat=2"):
        read(path)
    assert read(path, columns={"lon": 1, "lat": 2}).distances.coordinates.tolist() == PLACES


def test_a_place_may_be_in_one_cell(saved):
    text = "Lat/Lng\tname\n" + "".join(f"{lat}, {lon}\tx\n" for lat, lon in PLACES)
    assert read(saved(text, "a.tsv")).distances.coordinates.tolist() == PLACES


def test_names_tell_stops_apart(saved):
    with pytest.warns(UserWarning, match="not used: 'city'"):
        assert read(saved("city,customer,x,y\nUlm,Inn,0,0\nUlm,Spa,1,1\n", "a.csv")).labels == ["Inn", "Spa"]
    assert item_names(read(saved("name,x,y\nInn,0,0\nInn,1,1\nSpa,2,2\n", "a.csv"))) == ["Inn (1)", "Inn (2)", "Spa"]


def test_a_tour_starts_at_the_depot_or_the_first_row(saved):
    genes = np.array([2, 0, 1])
    assert read(saved(with_column("type", "shop", "Depot", "shop"), "a.csv"), columns={"ignore": "demand"}).decode(
        genes
    ) == [1, 2, 0]
    assert read(saved("x,y\n0,0\n1,1\n2,2\n", "a.csv")).decode(genes) == [0, 1, 2]


def test_a_guessed_depot_is_named(saved):
    with pytest.warns(UserWarning, match=r"'Spa' \(line 3\) is taken for the depot"):
        problem = read(saved("name,x,y,demand\nInn,0,0,3\nSpa,1,1,0\n", "a.csv"), capacity=5)
    assert "the depot is 'Spa' (line 3)" in problem.reading[1]


def test_minutes_are_never_added_to_kilometres(saved):
    text = with_column("service (min),max distance (m)", ",40000", "30,", "30,")
    problem = read(saved(text, "a.csv"), capacity=9)
    assert (problem.max_length, problem.service_time.any()) == (40, False)


def test_loads_and_coordinates_are_converted(saved):
    problem = read(saved("x (km),y (m),demand (kg),capacity (t)\n0,0,0,1.2\n3,4000,700,\n", "a.csv"))
    assert (problem.capacity, problem.check([[1]]).objective, problem.unit) == (1200, 10, "km")


@pytest.mark.parametrize(
    ("text", "begin"),
    [
        ("processing time (min),due date (h)\n90,2\n30,27.5\n", None),
        ("duration_hours,due_minutes\n1.5,120\n0.5,1650\n", None),
        ("duration,due\n1h 30m,2 hours\n30 min,27.5 h\n", None),
        ("duration,due\n1:30,10:00\n0:30:00,35:30\n", "8:00"),
        ("duration (min),due\n90,2030-03-04 10:00\n30,2030-03-05T11:30:00\n", "2030-03-04 08:00"),
        ("duration (min),due\n90,3/12/2030 10:00 AM\n30,3/13/2030 11:30 am\n", "2030-03-12 08:00"),
        ("duration (min),due\n90,4 Mar 2030 24:00\n30,06.03.2030 01:30\n", "2030-03-04 22:00"),
    ],
)
def test_the_times_of_jobs_are_brought_to_one_unit(saved, text, begin):
    problem = read(saved(text, "a.csv"), begin=begin)
    assert (problem.processing_times.tolist(), problem.due_dates.tolist(), problem.unit) == (
        [90, 30],
        [120, 1650],
        "min",
    )


def test_a_priority_is_a_weight_once_the_user_says_so(saved):
    path = saved("job,duration,priority,deadline\na,5,3,9\n", "a.csv")
    with pytest.raises(InputError, match="if a larger number matters more, give --column weight=priority"):
        read(path)
    assert read(path, columns={"weight": "priority"}).weights.tolist() == [3]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("duration (h),due\n1,2030-03-04\n", {}, "--begin '2030-03-04 08:00'"),
        ("duration (h),due\n1,2030-03-04\n", {"begin": "08:00"}, "say when work begins"),
        ("duration,due\n1,2030-03-04\n", {"begin": "2030-03-01"}, "'duration' needs a unit"),
        ("duration (h),due\n1,03/04/2030\n", {"begin": "2030-03-01"}, "the day or the month first"),
        ("duration (h),due\n1,2030-02-30\n", {"begin": "2030-03-01"}, "line 2: '2030-02-30' .* is not a time"),
        ("duration (h),due (working days)\n1,2\n", {}, "working days, which cannot be converted"),
        ("duration (km),due\n1,2\n", {}, "is in km, but a time is needed"),
        ("duration,due\n5 min,2\n7,3\n", {}, "line 3: '7' .* has no unit"),
        ("x,y,demand (kg),capacity (m3)\n0,0,0,5\n", {}, "m3, which cannot be converted to kg"),
        ("x,y,stop time\n0,0,9:30\n", {}, "'stop time' could hold times of day"),
        ("x,y,open\n0,0,1\n1,1,0\n", {}, "'open' states time windows"),
        ("x,y,demand,depot\n0,0,0,North\n", {"capacity": 1}, "'North' .* neither yes nor no"),
    ],
)
def test_faults(saved, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(text, "a.csv"), **options)


def test_small_coordinates_and_names_in_tsplib(saved):
    nodes = "".join(f"{9 - k} 48.{k}123 11.{k * k}45 Stop {k}\n" for k in range(6))
    path = saved(f"EDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{nodes}", "a.tsp")
    with pytest.warns(UserWarning, match="give --rounding exact"):
        assert read(path).labels == [f"Stop {k}" for k in range(5, -1, -1)]
    problem = read(path, rounding="exact", start="stop 5", end=9)
    assert (problem.start, problem.end, problem.closed) == (0, 5, False)
