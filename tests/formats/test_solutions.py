import csv
import json
import os

import numpy as np
import pytest
import vrplib

from gpuopt.errors import InputError
from gpuopt.formats import check_solution, check_writable, read, read_solution, write_solution
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.smtwt import SMTWT

XY = [[0, 0], [3, 0], [3, 4], [0, 4]]
NAMES = ["=1+1", 'a, "b"\nc', "Zürich", "'@x"]


def tour_problem(**more):
    return TSP(XY, **more)


def route_problem(**more):
    return CVRP(XY, demands=[0, 1, 1, 1], capacity=2, **more)


def job_problem(**more):
    return SMTWT([2, 3, 4, 1], [1, 2, 3, 4], [2, 2, 9, 1], **more)


def write(path, problem, solution):
    write_solution(path, problem, {"solution": solution, "objective": problem.check(solution).objective})
    return path


@pytest.mark.parametrize("ids", [None, [0, 1, 2, 3], [3, 1, 2, 4], [70, 0, 50, 9]])
@pytest.mark.parametrize(
    ("make", "solution", "suffixes"),
    [
        (tour_problem, [2, 0, 3, 1], [".tour", ".json", ".CSV"]),
        (route_problem, [[3, 1], [2]], [".sol", ".json", ".csv"]),
        (job_problem, [3, 0, 2, 1], [".json", ".csv"]),
    ],
)
def test_we_read_back_all_that_we_write(tmp_path, make, solution, suffixes, ids):
    problem = make(labels=NAMES, name="two\nlines")
    problem.ids = ids
    for suffix in suffixes:
        stored, verdict = check_solution(write(tmp_path / f"a{suffix}", problem, solution), problem)
        assert (stored.solution, verdict.violations) == (solution, ())
        assert stored.cost == (None if suffix.lower() == ".csv" else verdict.objective)
    assert len(list(tmp_path.iterdir())) == len(suffixes)


def test_vrplib_reads_our_routes_and_they_index_its_arrays(saved, tmp_path):
    nodes = "NODE_COORD_SECTION\n1 0 0\n2 3 0\n3 3 4\nDEMAND_SECTION\n1 1\n2 0\n3 1\nDEPOT_SECTION\n2\n-1\n"
    path = saved("CAPACITY: 1\nEDGE_WEIGHT_TYPE: EUC_2D\n" + nodes, "a.vrp")
    theirs = vrplib.read_solution(write(tmp_path / "a.sol", read(path), [[1], [2]]))
    assert theirs == {"routes": [[0], [2]], "cost": 14}
    assert vrplib.read_instance(path)["edge_weight"][1, [0, 2]].sum() == 7


def test_names_are_kept_and_are_no_formulas(tmp_path):
    problem = tour_problem(labels=NAMES)
    record = json.loads(write(tmp_path / "a.json", problem, [1, 0, 2, 3]).read_text())
    assert record["solution_names"] == [NAMES[k] for k in (1, 0, 2, 3)]
    with write(tmp_path / "a.csv", problem, [0, 1, 2, 3]).open(encoding="utf-8-sig", newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'=1+1", NAMES[1], "Zürich", "''@x"]
    with pytest.warns(UserWarning, match="not used: 'position'"):
        assert read(tmp_path / "a.csv").labels == NAMES


def test_a_schedule_shows_its_times(tmp_path):
    lines = write(tmp_path / "a.csv", job_problem(), [3, 0, 2, 1]).read_text().splitlines()
    assert lines[:3] == ["position,id,start,end,due_date,tardiness,weight", "1,4,0,1,1,0,4", "2,1,1,3,2,1,1"]


def test_json_is_strict(tmp_path):
    record = {"solution": np.arange(4), "objective": np.float64("inf"), "more": {"gap": float("nan")}}
    write_solution(tmp_path / "a.json", tour_problem(), record)
    written = json.loads((tmp_path / "a.json").read_text())
    assert written == {"version": 1, "solution": [0, 1, 2, 3], "objective": None, "more": {"gap": None}}


@pytest.mark.parametrize(
    ("make", "text", "solution", "cost"),
    [
        (tour_problem, "comment: Length 14\ntour_section\n1 3\n2 4 -1 -1", [0, 2, 1, 3], 14),
        (tour_problem, "COMMENT: once the best (99)\nTOUR_SECTION\n1 3 2 4 1", [0, 2, 1, 3], None),
        (tour_problem, "1, 3, 2, 4\n", [0, 2, 1, 3], None),
        (tour_problem, "[0, 2, 1, 3]", [0, 2, 1, 3], None),
        (job_problem, "id;position\n1;4\n2;3\n3;1\n4;2\n", [2, 3, 1, 0], None),
        (route_problem, "ROUTE 1:\t3 1\r\nRoute #2:\nRoute #3: 2\nTime 5 s\ncost: 22.5", [[3, 1], [2]], 22.5),
    ],
)
def test_solutions_as_others_write_them(saved, make, text, solution, cost):
    assert read_solution(saved(text, "a.txt"), make()) == (solution, cost)


def test_a_tour_from_zero_is_read_aloud(saved):
    with pytest.warns(UserWarning, match="counts from 0"):
        stored = read_solution(saved("TOUR_SECTION\n0 2 1 3", "a.tour"), tour_problem())
    assert stored.solution == [0, 2, 1, 3]


def test_faults_are_named_in_the_files_own_numbers(saved):
    problem = tour_problem(fixed_edges=[(0, 2)])
    problem.ids = [70, 10, 50, 20]
    _, verdict = check_solution(saved("TOUR_SECTION\n70 50 50 2", "a.tour"), problem)
    assert set(verdict.violations) == {
        "city 2 does not exist",
        "city 50 appears more than once",
        "city 10 is missing",
        "city 20 is missing",
    }
    (fault,) = check_solution(saved("TOUR_SECTION\n70 10 50 20", "a.tour"), problem)[1].violations
    assert "70" in fault and "50" in fault


@pytest.mark.parametrize(
    ("stated", "right"), [("2.83", True), ("2.82", True), ("3", True), ("2.81", False), ("2", False)]
)
def test_a_stated_cost_is_held_to_the_digits_that_it_has(saved, stated, right):
    problem = CVRP([[0, 0], [1, 1]], demands=[0, 1], capacity=1)
    assert check_solution(saved(f"Route #1: 1\nCost {stated}", "a.sol"), problem)[1].feasible == right


@pytest.mark.parametrize(
    ("make", "text", "cause"),
    [
        (tour_problem, "Route #1: 1 2", "routes cannot be the solution"),
        (tour_problem, "NODE_COORD_SECTION\n1 0 0", "a problem, not a solution"),
        (tour_problem, "TOUR_SECTION\n1 2\n3.5", "line 3: the city 3.5 is not a whole number"),
        (tour_problem, "TOUR_SECTION\n1 2 3 4 -1\n4 3 2 1 -1", "line 3: .*after its closing -1"),
        (tour_problem, '{"solution": [0, 1,\n', "line 2: this is not valid JSON"),
        (tour_problem, '{"solution": [[0, 1]]}', "list of numbers"),
        (tour_problem, '{"version": 2, "solution": [0]}', "version 2"),
        (tour_problem, "[" * 100_000, "nested too deeply"),
        (route_problem, "TOUR_SECTION\n1 2", "cannot be the solution"),
        (route_problem, "Route #1: 1\nRoute #2: 2 x", "line 2: 'x' is not a number"),
        (route_problem, "Route #1: 1\n2 3", "line 2: expected a line like"),
        (route_problem, "Route #1: 1\nCost nan", "line 2: the cost 'nan'"),
        (route_problem, "id\n1\n", "columns id and route"),
    ],
    ids=lambda value: str(getattr(value, "__name__", value))[:30],
)
def test_an_unreadable_solution_is_an_input_error(saved, make, text, cause):
    with pytest.raises(InputError, match=cause):
        read_solution(saved(text, "a.txt"), make())


def test_a_bad_path_fails_early_and_leaves_nothing(tmp_path):
    (tmp_path / "folder.json").mkdir()
    causes = {"a.sol": r"\.tour, \.json, \.csv", "no/a.tour": "not exist", "folder.json": "a folder"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            check_writable(tmp_path / name, tour_problem())
    check_writable(tmp_path / "a.tour", tour_problem())
    assert os.listdir(tmp_path) == ["folder.json"]


def test_a_failed_write_keeps_the_old_file(saved, monkeypatch):
    def fill_the_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = saved("old", "a.tour")
    monkeypatch.setattr(os, "fsync", fill_the_disk)
    with pytest.raises(InputError, match="No space left"):
        write(path, tour_problem(), [0, 1, 2, 3])
    assert (path.read_text(), os.listdir(path.parent)) == ("old", ["a.tour"])


def test_a_link_and_permissions_survive_a_write(saved, tmp_path):
    real, link = saved("old", "real.tour"), tmp_path / "link.tour"
    real.chmod(0o600)
    link.symlink_to(real)
    write(link, tour_problem(), [0, 1, 2, 3])
    assert link.is_symlink() and "TOUR_SECTION" in real.read_text() and real.stat().st_mode & 0o777 == 0o600
