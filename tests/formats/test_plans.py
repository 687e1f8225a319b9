"""A plan as CSV, GeoJSON, a workbook and a page."""

import csv
import json
import re
from datetime import timedelta
from html.parser import HTMLParser

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from gpuopt import CVRP, TSP, VRP, VehicleType
from gpuopt.errors import InputError
from gpuopt.formats import check_solution, check_writable, printable, read, read_solution, write_solution

pytestmark = pytest.mark.filterwarnings("error")

STOPS = """name,lat,lon,load (kg),latest,late cost (per min),service (min)
Depot,50,8,0,,,
Inn,50.1,8,4,08:05,1,10
Spa,50,8.2,4,,,10
Zoo,49.9,8,4,,,10
Far,55,8,4,09:00,,10
"""
FLEET = "name,capacity,shift,trips,reload (min),break\nIdle,4,,,,\nAnn,4,08:00-16:00,2,20,08:25-08:40\nBo,4,,,,\n"
PLAN = [[], [1, 0, 2], [3]]


@pytest.fixture
def problem(saved):
    return read(saved(STOPS, "stops.csv"), fleet=saved(FLEET, "fleet.csv"), speed=60)


@pytest.fixture
def written(tmp_path):
    def written(problem, solution, suffix):
        record = {"solution": solution, "objective": problem.check(solution).objective}
        write_solution(path := tmp_path / f"plan{suffix}", problem, record)
        return path

    return written


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, text):
        self.texts.append(text)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".json", ".sol", ".res"])
def test_a_plan_with_a_break_and_a_reload_reads_back(problem, written, suffix):
    stored, verdict = check_solution(written(problem, PLAN, suffix), problem)
    assert (stored.solution, len(verdict.violations)) == (PLAN, 1)


def test_the_rows_of_a_plan(problem, written):
    rows = [
        row for row in csv.DictReader(written(problem, PLAN, ".csv").read_text().splitlines()) if row["route"] == "2"
    ]
    assert [row["activity"] for row in rows] == ["start", "stop", "break", "reload", "stop", "end"]
    assert rows[1]["late (min)"].startswith("6.1")
    assert [(row["arrival"], row["departure"]) for row in rows if row["activity"] == "break"] == [("08:25", "08:40")]


def test_a_workbook_has_a_sheet_for_each_driver_and_can_be_edited(problem, written):
    book = load_workbook(path := written(problem, PLAN, ".xlsx"))
    assert book.sheetnames == ["Summary", "Ann", "Bo", "Not served"]
    header, first, *_ = book["Ann"].values
    assert dict(zip(header, first, strict=True))["departure"] == timedelta(hours=8)
    book["Bo"].insert_rows(3)
    book["Bo"]["B3"] = 5
    book.save(path)
    assert read_solution(path, problem).solution == [[], [1, 0, 2], [4, 3]]


def test_geojson_has_the_longitude_first(problem, written):
    features = json.loads(written(problem, PLAN, ".geojson").read_text())["features"]
    kinds = [feature["properties"]["kind"] for feature in features]
    assert kinds == ["route", "route", "depot", "stop", "stop", "stop", "not served"]
    assert features[1]["geometry"] == {"type": "LineString", "coordinates": [[8, 50], [8, 49.9], [8, 50]]}
    assert [features[4]["properties"][key] for key in ("name", "vehicle", "stop")] == ["Spa", "Ann", 2]


def test_geojson_is_cut_at_the_date_line_and_needs_coordinates(written, tmp_path):
    path = TSP([[10, 179], [20, -177]], metric="great-circle", start=0, end=1)
    route = json.loads(written(path, [0, 1], ".geojson").read_text())["features"][0]["geometry"]
    assert route["coordinates"] == [[[179, 10], [180, 12.5]], [[-180, 12.5], [-177, 20]]]
    with pytest.raises(InputError, match="GeoJSON needs coordinates"):
        check_writable(tmp_path / "a.geojson", TSP(distances=[[0, 1], [1, 0]]))


def test_the_page_has_a_map_and_a_timeline_and_loads_nothing(problem, written):
    page = Page(path := written(problem, PLAN, ".html"))
    assert page.tags.count("circle") == 3 and {"Timeline", "reloading", "break", "late", "Not served"} <= set(
        page.texts
    )
    assert not page.attributes & {"src", "href"} and not re.search(r"https?:|url\(|@import", path.read_text("utf-8"))


@pytest.mark.parametrize(
    ("problem", "solution"),
    [
        (TSP(distances=[[0, 1, 2], [3, 0, 4], [5, 6, 0]]), [0, 2, 1]),
        (CVRP([[0, 0], [3, 4], [0, 1]], demands=[0, 1, 2], capacity=2), [[1], [2]]),
        (VRP([[0, 0], [0, 0]], vehicles=VehicleType(shift=(0, 1))), []),
    ],
)
def test_tours_plain_routes_and_empty_plans(written, problem, solution):
    assert read_solution(written(problem, solution, ".xlsx"), problem).solution == solution
    assert "svg" in Page(written(problem, solution, ".html")).tags


NAMES = ["=1+1", "</script><img src=x>", '"><b>', "a/b:c*[d]?" * 5, "'", "summary", "007", "\x01&amp;", "@A1", "08:00"]


@settings(max_examples=15, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from(NAMES) | st.text(min_size=1, max_size=40).filter(str.strip), min_size=3, max_size=3))
def test_names_stay_text(written, names):
    def named(stop, *drivers):
        fleet = [VehicleType(count=1, name=name, shift=(0, 9999)) for name in drivers]
        places = [[50, 8], [51, 8], [50, 9]]
        return VRP(places, vehicles=fleet, metric="great-circle", labels=["a depot", stop, "a stop"], name=stop)

    problem, plan = named(*names), [[1], [2]]
    book = load_workbook(path := written(problem, plan, ".xlsx"))
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    assert (book.worksheets[1]["C3"].value, book["Summary"]["A3"].value) == (printable(names[0]), printable(names[2]))
    assert read_solution(path, problem).solution == plan
    page = Page(written(problem, plan, ".html"))
    assert printable(names[0]) in page.texts
    assert page.tags == Page(written(named("x", "y", "z"), plan, ".html")).tags
    features = json.loads(written(problem, plan, ".geojson").read_text())["features"]
    assert (features[0]["properties"]["vehicle"], features[3]["properties"]["name"]) == (names[1], names[0])
