import numpy as np
import pytest

from gpuopt.errors import InputError
from gpuopt.formats import read

TOUR = """NAME : box
TYPE : TSP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 3 0
3 3 4.4
4 0 4
EOF
"""
ROUTES = TOUR.replace("TSP", "CVRP").replace(
    "EOF", "CAPACITY : 10\nDEMAND_SECTION\n1 0\n2 4\n3 5\n4 6\nDEPOT_SECTION\n1\n-1\nEOF"
)
BOX = [[0, 3, 5, 4], [3, 0, 4, 5], [5, 4, 0, 3], [4, 5, 3, 0]]


def matrix(problem):
    full = problem.distances(*np.indices((problem.distances.n,) * 2))
    np.fill_diagonal(full, 0)
    return full.tolist()


@pytest.mark.parametrize(
    "text",
    [
        TOUR,
        TOUR.lower(),
        TOUR.replace(" ", "\t"),
        TOUR.replace(" : ", ":"),
        TOUR.replace(" : ", " "),
        TOUR.replace("EOF\n", ""),
        TOUR.replace("SECTION", "SECTION :"),
        TOUR.replace("TYPE : TSP\nDIMENSION : 4\n", "# a remark\nNODE_COORD_TYPE : TWOD_COORDS\n"),
        TOUR.replace("DIMENSION : 4\n", "").replace("EOF", "DIMENSION : 4\nCOMMENT : EOF: A_SECTION"),
        TOUR.replace("1 0 0\n2 3 0", "2 3.0e+00 0\n001 0 -0"),
    ],
)
def test_spellings_of_one_problem(saved, text):
    problem = read(saved(text, "box.tsp"))
    assert (problem.name, problem.ids, matrix(problem)) == ("box", None, BOX)


@pytest.mark.parametrize(
    ("kind", "second", "distance"),
    [
        ("EUC_2D", "1.5 2", 3),  # 2.5 rounds up, not to even
        ("EUC_3D", "1 2 2", 3),
        ("EXACT_2D", "1.5 2", 2.5),
        ("CEIL_2D", "1 1", 2),
        ("MAN_2D", "1.2 -2.4", 4),
        ("MAN_3D", "1 -2 3", 6),
        ("MAX_2D", "1 -2", 2),
        ("MAX_3D", "1 -2 3", 3),
        ("ATT", "30 40", 16),
        ("GEO", "0 1.30", 167),
        ("XRAY1", "350 2 3", 1000),
        ("XRAY2", "359 3 1.15", 200),
    ],
)
def test_every_weight_type(saved, kind, second, distance):
    origin = " 0" * len(second.split())
    text = f"EDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n1{origin}\n2 {second}\n"
    assert matrix(read(saved(text, "a.tsp"))) == [[0, distance], [distance, 0]]


@pytest.mark.parametrize(
    ("layout", "weights"),
    [
        ("FULL_MATRIX", "9 1 2 3 1 9 4\n5 2 4 9 6 3 5 6 9"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
    ],
)
def test_every_matrix_layout(saved, layout, weights):
    text = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    text += f"EDGE_WEIGHT_SECTION\n{weights}"
    assert matrix(read(saved(text, "a.tsp"))) == [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]
    with pytest.raises(InputError, match=r"line [56]: DIMENSION is 4.*cut short"):
        read(saved(text[:-2], "a.tsp"))


def test_a_matrix_keeps_its_direction_and_its_decimals(saved):
    assert matrix(read(saved("EDGE_WEIGHT_SECTION\n0 1.25\n7 0\n", "a.atsp"))) == [[0, 1.25], [7, 0]]


def test_exact_rounding(saved):
    assert matrix(read(saved(TOUR, "a.tsp"), rounding="exact"))[1][2] == pytest.approx(4.4)


def test_fixed_edges_are_honoured_in_the_files_numbering(saved):
    text = TOUR.replace("4 0 4", "0 0 4").replace("EOF", "FIXED_EDGES_SECTION\n0 2\n-1")
    problem = read(saved(text, "a.tsp"))
    assert problem.ids == [0, 1, 2, 3]
    assert problem.check([0, 2, 1, 3]).feasible
    assert not problem.check([0, 1, 2, 3]).feasible


def test_limits_of_routes(saved):
    text = ROUTES.replace("EOF", "VEHICLES : 2\nDISTANCE : 30\nSERVICE_TIME_SECTION\n1 0\n2 1\n4 3\n3 2\n")
    problem = read(saved(text, "a.vrp"))
    assert (problem.capacity, problem.vehicles, problem.max_length) == (10, 2, 30)
    assert problem.service_time.tolist() == [0, 1, 2, 3]
    problem = read(saved(text, "a.vrp"), vehicles=3, capacity=7)
    assert (problem.capacity, problem.vehicles) == (7, 3)


def test_the_depot_moves_to_the_front(saved):
    text = ROUTES.replace("1 0\n2 4\n3 5", "1 5\n2 4\n3 0").replace("1\n-1", "3\n-1")
    weights = "EXPLICIT\nEDGE_WEIGHT_SECTION\n" + " ".join(map(str, np.ravel(BOX)))
    for variant in (text, text.replace("EUC_2D", weights)):
        problem = read(saved(variant, "a.vrp"))
        assert (problem.ids, problem.demands.tolist()) == ([3, 1, 2, 4], [0, 5, 4, 6])
        assert matrix(problem)[0] == [0, 5, 4, 3]


@pytest.mark.parametrize(
    ("text", "old", "new", "cause"),
    [
        (TOUR, "4 0 4\nEOF\n", "", "line 8: DIMENSION is 4, .* 3 nodes; is the file cut short"),
        (TOUR, "0 4\nEOF\n", "0", "line 9: expected 3 numbers .* cut short"),
        (TOUR, ": 4", ": 3", "line 9: DIMENSION is 3, .* 4 nodes"),
        (TOUR, ": 4", ": four", "line 3: 'four' is not a number"),
        (TOUR, ": 4", ": 4000000000", "line 3: 4,000,000,000 nodes are more than the limit"),
        (TOUR, "4.4", "NaN", "line 8: nan is not a finite number"),
        (TOUR, "4.4", "4,4", "line 8: '4,4' is not a number; .*decimal point"),
        (TOUR, "4 0 4", "2 0 4", "line 9: the node id 2 appears twice"),
        (TOUR, "EUC_2D", "SPECIAL", "line 4: EDGE_WEIGHT_TYPE 'SPECIAL' is not supported"),
        (TOUR, "EUC_2D", "EUC_3D", "line 6: expected 4 numbers"),
        (TOUR, "TSP", "SOP", "line 2: TYPE 'SOP' is not supported"),
        (TOUR, "DIMENSION", "DIMENSON", "line 3: .*did you mean DIMENSION"),
        (TOUR, "EOF", "DIMENSION : 5", "line 10: DIMENSION was already given on line 3"),
        (TOUR, "NODE_COORD_SECTION\n", "", "line 5: expected a keyword"),
        (TOUR, "EOF", "CAPACITY : 5", "line 10: 'CAPACITY' is not supported in a TSP file"),
        (TOUR, "EOF", "EDGE_DATA_SECTION\n1 2", "line 10: .*missing edges"),
        (TOUR, "EOF", "FIXED_EDGES_SECTION\n1 2\n3 9\n-1", "line 12: there is no node 9"),
        (TOUR, "EOF", "FIXED_EDGES_SECTION\n1 2\n3 2\n4 2", "line 11: node 2 has more than two"),
        (TOUR, "EOF", "FIXED_EDGES_SECTION\n1 2\n3 3", "line 12: a fixed edge joins node 3 to itself"),
        (TOUR, "EOF", "FIXED_EDGES_SECTION\n1 2\n2 3\n3 1", "line 12: .*close a loop"),
        (ROUTES, "4 6", "4 11", "line 15: the demand 11 is above the capacity of 10"),
        (ROUTES, "4 6", "4 -6", "line 15: the demand -6 is negative"),
        (ROUTES, "4 6", "5 6", "line 15: there is no node 5"),
        (ROUTES, "1\n-1", "2\n-1", "line 13: the depot has a demand of 4"),
        (ROUTES, "1\n-1", "1\n2\n-1", "line 16: .*several depots"),
        (ROUTES, "CAPACITY : 10\n", "", "CAPACITY above 0 is needed"),
        (ROUTES, "EOF", "VEHICLES : 1", "line 19: the fleet is too small"),
        (ROUTES, "EOF", "DISTANCE : 1", "line 14: a route to customer 2 alone"),
        (ROUTES, "EOF", "FIXED_EDGES_SECTION\n1 2\n-1", "line 19: .*fixed edges"),
        (ROUTES, "EOF", "MAX_STOPS : 2", "line 19: 'MAX_STOPS' is not supported"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_fault_gets_the_file_the_line_and_the_cause(saved, text, old, new, cause):
    with pytest.raises(InputError, match=f"faulty.vrp.*{cause}"):
        read(saved(text.replace(old, new), "faulty.vrp"))


def test_text_after_the_end_is_not_skipped_silently(saved):
    with pytest.warns(UserWarning, match="after EOF on line 10"):
        read(saved(TOUR + TOUR, "a.tsp"))


def test_a_fault_deep_in_a_large_file_gets_its_line(saved):
    lines = [f"{k} {k}.123456 {k % 977}.654321" for k in range(1, 60_001)]
    lines[59_000] += "x"
    with pytest.raises(InputError, match=r"line 59003: .* is not a number"):
        read(saved("EDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n" + "\n".join(lines), "a.tsp"))
