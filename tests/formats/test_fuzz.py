"""Whatever happens to a file, it is read or refused with an InputError, and numbers are never misread."""

import json
import math
import random
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpuopt.errors import InputError
from gpuopt.formats import check_solution, csv_text, read, write_solution
from gpuopt.resources import PROBLEMS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

ROUNDS = 250
SAMPLES = {path.name: path for path in sorted((PROBLEMS / "samples").iterdir()) if path.suffix != ".toml"}
BARE = {"wt2.txt": b"5 6 3 4\n7 8\n", "jobs.txt": b"5,3,7\n6,4,8\n", "matrix.csv": b",A,B\nA,0,1\nB,2,0\n"}
BARE["matrix.txt"] = b"0 1 2\n3 0 4\n5 6 0\n"
BARE["pairs.csv"] = b"from,to,km,time\na,b,1,0:05\na,c,2,7 min\nb,c,3,1 h\n"
BARE["table.json"] = b'{"code": "Ok", "durations": [[0, 1], [2, 0]], "demands": [0, 1], "capacity": 2, "depot": 0}'
BARE["hours.csv"] = b"x,y,window,service,speed\n0,0,2030-01-02 8:00 - 2030-01-02 5 pm,,9\n1,1,9:00-26:00,5 min,\n"
WORDS = [
    *b"nan inf -1 0 1e308 1e-320 99999999999999999999 1.5 1,5 1.234 - . , ; : # \" ' [ ] { } null".split(),
    *b"EOF DIMENSION: DEPOT_SECTION TOUR_SECTION EDGE_WEIGHT_SECTION VEHICLES: Route Cost x id".split(),
    *(b"\n", b"\r", b"\t", b" ", b"\0", b"\xff", b"\xc2\xa0", "²".encode(), "٣".encode()),
]


def mutated(data, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(min(len(data), rng.choice([150, len(data)])) + 1)
        end = start + rng.choice([0, 1, 2, 5, 20, len(data)])
        copied = data[rng.randrange(len(data) + 1) :][:30]
        data = data[:start] + rng.choice([b"", copied, rng.choice(WORDS), rng.choice(WORDS)]) + data[end:]
    return data


@pytest.mark.parametrize("name", [*SAMPLES, *BARE])
def test_damaged_problems(saved, name):
    rng, data, refused = random.Random(name), BARE.get(name) or SAMPLES[name].read_bytes(), 0
    for _ in range(ROUNDS):
        path = saved(mutated(data, rng), rng.choice([name, name, "unnamed"]))
        try:
            assert read(path).space.n > 0
        except InputError as error:
            assert path.name in str(error) and "\n" not in str(error)
            refused += 1
    assert 0 < refused < ROUNDS


@pytest.mark.parametrize(
    ("name", "suffix"),
    [("one-way-15.atsp", suffix) for suffix in (".tour", ".json", ".csv")]
    + [("bakery-20.csv", suffix) for suffix in (".sol", ".json", ".csv")],
)
def test_damaged_solutions(saved, name, suffix):
    rng, problem, path = random.Random(suffix), read(SAMPLES[name]), saved("", f"a{suffix}")
    solution = [[k, k + 10] for k in range(1, 11)] if problem.kind == "cvrp" else list(range(15))
    write_solution(path, problem, {"solution": solution, "objective": problem.check(solution).objective})
    data, verdicts = path.read_bytes(), []
    for _ in range(ROUNDS):
        with suppress(InputError):
            verdicts.append(check_solution(saved(mutated(data, rng), path.name), problem)[1])
    assert not all(verdict.feasible for verdict in verdicts)


@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9, width=32)] * 2), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ".")]),
)
def test_numbers_survive_any_spreadsheet(saved, places, style):
    separator, mark = style
    text = "".join(f"{x!r}{separator}{y!r}\n" for x, y in places).replace(".", mark)
    problem = read(saved(f"x{separator}y\n{text}", "a.csv"))
    assert problem.distances.coordinates.tolist() == list(map(list, places))


@given(st.text("=+-@'\",;#\n aé1", min_size=1, max_size=6).map(str.strip).filter(bool))
def test_any_name_survives_csv(saved, name):
    assert read(saved(csv_text([("name", "x", "y"), (name, 1, 2)]), "a.csv")).labels == [name]


ROADS = [[0, 4, 7, 3], [4, 0, 2, 6], [7, 2, 0, 5], [3, 6, 5, 0]]
DOCUMENTS = {
    "vroom": json.loads((PROBLEMS / "fleets" / "couriers.json").read_text()),
    "vroom by coordinates": {
        "vehicles": [{"id": 1, "end": [4, 52], "speed_factor": 2, "type": "a", "steps": [{"type": "job", "id": 1}]}],
        "jobs": [{"id": 1, "location": [4, 53], "service_per_type": {"a": 5}, "time_windows": [[1.7e9, 1.8e9]]}],
    },
    "or-tools": {
        "time_matrix": ROADS,
        "starts": [0, 0],
        "num_vehicles": 2,
        "vehicle_capacities": [4, 5],
        "demands": [0, 1, -1, 2],
        "pickups_deliveries": [[1, 2]],
        "time_windows": [[0, 99]] * 4,
        "service_time": 1,
    },
    "osrm": {
        "code": "Ok",
        "durations": ROADS,
        "sources": [{"location": [1, 2]}],
        "destinations": [{"location": [1, 2]}],
    },
    "valhalla": {"sources_to_targets": [[{"time": t, "distance": t} for t in row] for row in ROADS[:4]], "units": "km"},
    "google": [{"originIndex": a, "destinationIndex": b, "duration": f"{a ^ b}s"} for a in (0, 1) for b in (0, 1)],
}
VALUES = [None, True, -1, 0, 1, 2.5, 2**32, 10**19, 1e308, 1e-320, math.nan, "", "a", [], [0], [[1, 0]], {}, {"id": 1}]


def with_another_value(document, rng):
    """A copy in which one value, at any depth, is replaced."""
    if not isinstance(document, dict | list) or not document or rng.random() < 0.1:
        return rng.choice(VALUES)
    changed = document.copy()
    key = rng.choice(list(document) if isinstance(document, dict) else range(len(document)))
    changed[key] = with_another_value(document[key], rng)
    return changed


@pytest.mark.parametrize("name", DOCUMENTS)
def test_documents_with_any_value_anywhere(saved, name):
    rng, refused = random.Random(name), 0
    for _ in range(ROUNDS):
        try:
            assert read(saved(json.dumps(with_another_value(DOCUMENTS[name], rng)), "a.json")).space.n > 0
        except InputError as error:
            assert "a.json" in str(error)
            refused += 1
    assert 0 < refused < ROUNDS


RULES = {
    "stops.csv": """name,x,y,type,order,kg,window,release,set-up (min),late cost per h,priority,one of,locked to
Depot,0,0,depot,,0,20:00-06:00,,,,,,
Tap,1,1,reload,,0,,,,,,,
A,2,0,pickup,1,2,22:00-23:00; 01:00-02:00,21:00,5,9,2,,Van 1
B,0,2,delivery,1,2,,,,,,,
C,3,3,,,1,,,,,,g,
D,4,3,,,1,,,,,,g,""",
    "fleet.csv": """name,count,active,kg,depot,trips,shift,break (min),break window,speed,max stops,cost per hour
Van,2,yes,5,Depot,2,21:00-05:00,20,00:30-01:30,30,4,20
Bike,1,yes,2,Depot,1,,,,15,,10""",
}
CELLS = [
    "",
    "0",
    "-1",
    "2.5",
    "1e308",
    "1e-320",
    "inf",
    "nan",
    "no",
    "Depot",
    "pickup",
    "reload",
    "00:00",
    "9:00-",
    "-",
]


def test_a_fleets_rules_with_any_cell_anywhere(saved):
    rng, refused = random.Random(1), 0
    for _ in range(ROUNDS):
        tables = {name: [line.split(",") for line in text.splitlines()] for name, text in RULES.items()}
        row = rng.choice(rng.choice(list(tables.values()))[1:])
        row[rng.randrange(len(row))] = rng.choice(CELLS)
        stops, fleet = (saved(csv_text(rows).replace("'", ""), name) for name, rows in tables.items())
        try:
            assert read(stops, fleet=fleet).space.n > 0
        except InputError as error:
            assert ".csv" in str(error)
            refused += 1
    assert 0 < refused < ROUNDS
