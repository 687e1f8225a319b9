import json

import numpy as np
import pytest

from gpuopt.errors import InputError
from gpuopt.formats import read

pytestmark = pytest.mark.filterwarnings("error", "ignore:these coordinates look like a matrix")

SYMMETRIC = [[0, 12, 31, 25], [12, 0, 17, 40], [31, 17, 0, 9], [25, 40, 9, 0]]
ONE_WAY = [[0, 12, 31, 25], [13, 0, 17, 40], [33, 18, 0, 9], [26, 44, 8, 0]]
NAMED = ",a,b,c,d\na,0,12,31,25\nb,13,0,17,40\nc,33,18,0,9\nd,26,44,8,0\n"


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        "0,12,31,25\n0,0,17,40\n0,0,0,9\n0,0,0,0\n",
        ",a,b,c,d\na,0,,,\nb,12,0,,\nc,31,17,0,\nd,25,40,9,0\n",
        ",a,b,c,d\na,-,12,31,25\nb,-,-,17,40\nc,-,-,-,9\nd,-,-,-,-\n",
        "0\n12,0\n31,17,0\n25,40,9,0\n",
        "12\n31 17\n25 40 9\n",
        "a\nb,12\nc,31,17\nd,25,40,9\n",
        "x\ny,12\nz,31,17\np,25,40,9\n",
        "0,12,31,25\n0,17,40\n0,9\n0\n",
        "12,31,25\n17,40\n9\n",
        ",12,31,25\n,,17,40\n,,,9\n,,,\n",
        "4\n0 12 31 25\n12 0 17 40\n31 17 0 9\n25 40 9 0\n",
        "9999 12 31 25\n12 9999 17 40\n31 17 9999 9\n25 40 9 9999\n",
        "3,12,31,25\n12,2,17,40\n31,17,4,9\n25,40,9,1\n",
        "from,to,km\na,b,12\na,c,31\na,d,25\nb,c,17\nb,d,40\nc,d,9\n",
        "a,b,12\na,c,31\na,d,25\nb,c,17\nb,d,40\nc,d,9\n",
        ",a,b,c,d\na,0,12 km,31 km,25 km\nb,12 km,0,17000 m,40 km\nc,31 km,17 km,0,9 km\nd,25 km,40 km,9 km,0\n",
    ],
)
def test_layouts_of_a_symmetric_matrix(saved, text):
    assert read(saved(text, "m.txt")).distances.matrix.tolist() == SYMMETRIC


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c,d\n" + lines(ONE_WAY),
        NAMED.partition("\n")[2],
        NAMED[1:],
        "Roads of the county\n\n" + "".join(f",,{line}\n" for line in NAMED.split()),
        "from,D,b,A,c\na,25,12,0,31\nb,40,0,13,17\nc,9,18,33,0\nd,0,44,26,8\n",
        NAMED.replace(",a,b,c,d", ",to a,to b,to c,to d"),
        "origin_id;destination_id;Distance\n"
        + lines((f"{a};{b};{ONE_WAY[i][j]}",) for i, a in enumerate("abcd") for j, b in enumerate("abcd")),
    ],
)
def test_layouts_of_a_named_matrix(saved, text):
    problem = read(saved(text, "m.csv"))
    assert (problem.labels, problem.distances.matrix.tolist()) == (list("abcd"), ONE_WAY)


@pytest.mark.parametrize("names", ["WXYZ", "pdwq", ["lat", "lon", "demand", "name"], "0123", "ABCDEFGHIJKLMNOP"])
@pytest.mark.parametrize("sides", [1, 2])
def test_the_shape_decides_before_any_heading(saved, names, sides):
    matrix = (np.arange(len(names) ** 2).reshape(len(names), -1) + 5) * (1 - np.eye(len(names), dtype=int))
    rows = [["", *names], *([name, *row] for name, row in zip(names, matrix, strict=True))]
    problem = read(saved(lines(row[2 - sides :] for row in rows), "m.csv"))
    assert (problem.labels, problem.distances.matrix.tolist()) == (list(names), matrix.tolist())


@pytest.mark.parametrize("text", ["0,0\n3,4\n", "0,0\n1,5\n2,7\n", "0,5\n4,0\n7,8\n", "name,x,y\nx,1,2\ny,3,4\n"])
def test_a_few_places_with_zeros_are_no_matrix(saved, text):
    assert read(saved(text, "a.csv")).distances.matrix is None


def test_two_rows_of_two(saved):
    assert read(saved("0,7\n7,0\n", "m.csv")).check([0, 1]).objective == 14
    assert read(saved("x,y\n0,3\n4,0\n", "m.csv")).check([0, 1]).objective == 10


@pytest.mark.parametrize(
    ("text", "other"),
    [
        ("x,y,z\n0,1,2\n3,0,4\n5,6,0\n", "places"),
        (lines((i, j, i + j) for i in range(1, 5) for j in range(1, i)), "jobs"),
    ],
)
def test_two_plausible_readings_are_settled_by_a_flag(saved, text, other):
    with pytest.raises(InputError, match="say which with --table"):
        read(path := saved(text, "m.txt"))
    assert read(path, table="matrix").distances.matrix is not None
    assert read(path, table=other).kind == "smtwt" or read(path, table=other).distances.matrix is None


@pytest.mark.parametrize(
    "word", ["", "null", "None", "NaN", "inf", "N/A", "#N/A", "-", "99999", str(2**63 - 1), "1e30"]
)
def test_no_way(saved, word):
    problem = read(saved(NAMED.replace("17", word).replace("25", word), "m.csv"))
    assert np.argwhere(problem.distances.forbidden).tolist() == [[0, 3], [1, 2]]
    assert "2 ways are forbidden" in problem.reading[1]


def test_pairs_that_are_not_listed_are_forbidden(saved):
    with pytest.warns(UserWarning, match="2 of the 6 pairs"):
        problem = read(saved("from,to,cost\n1,2,5\n2,1,6\n2,10,7\n10,1,8\n", "m.csv"))
    assert problem.labels == ["1", "2", "10"] and problem.check([0, 1, 2]).objective == 20
    assert not problem.check([0, 2, 1]).feasible


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{line},{load}\n" for line, load in zip(NAMED.split(), ["Demand (kg)", 0, 4, 5, 6], strict=True)),
        NAMED + "demand,0,4,5,6\n",
        "demand,a,b,c,d\n" + lines([load, *row] for load, row in zip([0, 4, 5, 6], ONE_WAY, strict=True)),
        json.dumps({"distance_matrix": ONE_WAY, "demands": [0, 4, 5, 6], "depot": 0}),
    ],
)
def test_demands_beside_a_matrix(saved, text):
    problem = read(saved(text, "m.txt"), capacity=10)
    assert (problem.kind, problem.demands.tolist(), problem.distances.matrix.tolist()) == (
        "cvrp",
        [0, 4, 5, 6],
        ONE_WAY,
    )


def cells(cell):
    return [[cell(i, j, value) for j, value in enumerate(row)] for i, row in enumerate(ONE_WAY)]


@pytest.mark.parametrize(
    ("document", "unit"),
    [
        (ONE_WAY, None),
        (
            {
                "code": "Ok",
                "durations": ONE_WAY,
                "sources": [{"name": "High St", "location": [k, 0]} for k in range(4)],
            },
            "s",
        ),
        ({"code": "Ok", "durations": SYMMETRIC, "distances": ONE_WAY}, "m"),
        ({"distances": ONE_WAY, "metadata": {"query": {"units": "km"}}}, "km"),
        ({"sources_to_targets": cells(lambda i, j, d: {"distance": d, "time": 1}), "units": "miles"}, "mi"),
        (
            {
                "rows": [
                    {"elements": row}
                    for row in cells(lambda i, j, d: {"distance": {"value": d}, "duration": {"value": 1}})
                ]
            },
            "m",
        ),
        (
            np.ravel(
                cells(lambda i, j, d: {"originIndex": i, "destinationIndex": j, "distanceMeters": d, "duration": "1s"})
            ).tolist(),
            "m",
        ),
    ],
)
def test_the_answers_of_map_services(saved, document, unit):
    problem = read(saved(json.dumps(document), "m.json"))
    assert (problem.distances.matrix.tolist(), problem.unit) == (ONE_WAY, unit)


def test_durations_are_minimised_on_request(saved):
    path = saved(json.dumps({"code": "Ok", "durations": SYMMETRIC, "distances": ONE_WAY}), "m.json")
    assert read(path, minimize="duration").distances.matrix.tolist() == SYMMETRIC


def test_stops_are_matched_to_a_matrix_by_name_or_else_by_order(saved):
    stops = saved("code,customer,demand\nd,Dock,0\nA,Arms,1\nb,Barn,2\n", "stops.csv")
    problem = read(stops, distances=saved(NAMED, "m.csv"), capacity=5, columns={"name": "customer", "id": "code"})
    assert problem.distances.matrix.tolist() == [[0, 26, 44], [25, 0, 12], [40, 13, 0]]
    with pytest.raises(InputError, match=r"it has 4 places, but .* has 3 stops"):
        read(stops, distances=saved(lines(ONE_WAY), "m.csv"), capacity=5)
    with pytest.raises(InputError, match="line 4: 'b' is not among the places"):
        read(stops, distances=saved(NAMED.replace("b", "e"), "m.csv"), capacity=5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (NAMED.replace("31", "2147483647").replace("17", "").replace(",8,", ",inf,"), "line 4: 'c' cannot be reached"),
        ("0,1,,1\n1,0,,1\n1,1,0,1\n1,1,,0\n", "line 3: place 3 cannot be reached"),
        (NAMED.replace("17", "-1"), "line 3: the distance -1 is negative; leave a cell empty"),
        (NAMED.replace("17", "l7"), "line 3: 'l7' in column 'c' is not a number"),
        (NAMED.rpartition("d,26")[0], "the column 'd' has no row"),
        (NAMED.replace("\nd,", "\ne,"), "line 5: row 4 is 'e', but column 4 is 'd'"),
        ("from,to,km\na,b,1\nb,a,1\na,b,2\n", "line 2: this pair is 1 here, but differs"),
        ('{"code": "TooBig"}', "the service answered 'TooBig'"),
        ('{"durations": [[0, 1, 2], [1, 0, 2]]}', "2 rows, but row 1 has 3"),
        ('{"durations": [[0]], "sources": [{"location": [1, 1]}], "destinations": [{"location": [2, 2]}]}', "differ"),
        ('{"matrix": [[0, 1], [1, 0]], "priorities": [1, 2]}', "'priorities' states priorities"),
    ],
)
def test_faults(saved, text, cause):
    with pytest.raises(InputError, match=f"m.txt.*{cause}"):
        read(saved(text, "m.txt"))


@pytest.mark.parametrize("text", [NAMED, json.dumps(ONE_WAY), "from,to,km\na,b,1\nc,d,1\n"])
def test_the_limit_on_places(saved, monkeypatch, text):
    for module in ("sheets.matrices", "documents"):
        monkeypatch.setattr(f"gpuopt.formats.{module}.MAX_MATRIX_NODES", 3)
    with pytest.raises(InputError, match="4 nodes in a matrix are more than the limit of 3"):
        read(saved(text, "m.txt"))
