"""VROOM's request and reply. Where pyvroom is installed, VROOM itself is the reference."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest

from gpuopt.errors import InputError
from gpuopt.formats import check_solution, read, write_solution

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MONDAY = 1_900_000_000 // 86_400 * 86_400
DAY = {
    "vehicles": [
        {
            "id": 7,
            "description": "Ann",
            "start_index": 0,
            "end_index": 0,
            "capacity": [4],
            "skills": [1],
            "time_window": [MONDAY + 28_800, MONDAY + 40_000],
            "breaks": [{"id": 2, "service": 300, "time_windows": [[MONDAY + 29_500, MONDAY + 29_600]]}],
            "costs": {"fixed": 50, "per_hour": 7200},
        },
        {"id": 3, "end_index": 2, "capacity": [1], "max_tasks": 1},
    ],
    "jobs": [
        {"id": 11, "location_index": 1, "setup": 60, "service": 100, "delivery": [2], "skills": [1], "priority": 5},
        {"id": 12, "location_index": 1, "location": [4.5, 52.1], "description": "Mill", "pickup": [9]},
    ],
    "shipments": [
        {
            "amount": [3],
            "pickup": {"id": 1, "location_index": 1, "setup": 60},
            "delivery": {"id": 1, "location_index": 2},
        }
    ],
    "matrices": {"car": {"durations": [[0, 400, 900], [410, 0, 600], [910, 610, 0]]}},
}


@pytest.fixture
def problem_of(saved):
    return lambda request, **options: read(saved(json.dumps(request), "day.json"), **options)


@pytest.fixture
def reply_to(tmp_path):
    def reply_to(problem, solution):
        record = {"solution": solution, "objective": problem.check(solution).objective}
        write_solution(tmp_path / "plan.json", problem, record)
        return json.loads((tmp_path / "plan.json").read_text())

    return reply_to


def test_a_reply_by_hand(problem_of, reply_to, tmp_path):
    problem = problem_of(DAY)
    solution = problem.routes_of([[("job", 11), ("pickup", 1), ("delivery", 1)], []])
    reply = reply_to(problem, solution)
    (route,) = reply["routes"]
    rows = [
        (step["type"], step["arrival"] - MONDAY - 28_800, step["setup"], step["duration"], *step["load"])
        for step in route["steps"]
    ]
    assert rows == [
        ("start", 0, 0, 0, 2),
        ("job", 400, 60, 400, 0),
        ("pickup", 560, 0, 400, 3),
        ("break", 700, 0, 540, 3),
        ("delivery", 1460, 0, 1000, 0),
        ("end", 2370, 0, 1910, 0),
    ]
    assert (route["vehicle"], route["description"], route["cost"], route["service"]) == (7, "Ann", 50 + 2 * 1910, 400)
    assert [reply["summary"][key] for key in ("cost", "priority", "delivery", "unassigned")] == [3870, 5, [5], 1]
    assert reply["unassigned"] == [
        {"id": 12, "type": "job", "description": "Mill", "location": [4.5, 52.1], "location_index": 1}
    ]
    stored, verdict = check_solution(tmp_path / "plan.json", problem)
    assert (stored.solution, stored.cost, len(verdict.violations)) == (solution, 3870, 1)


def test_coordinates_alone_give_great_circles_and_say_so(problem_of, reply_to):
    request = {
        "vehicles": [{"id": 1, "start": [10, 0], "costs": {"per_km": 2}}],
        "jobs": [{"id": 1, "location": [11, 0]}],
    }
    for vehicle in ({}, {"start": None, "end": [10, 0]}):
        request["vehicles"][0] |= vehicle
        with pytest.warns(UserWarning, match="great circles at 36 km/h"):
            problem = problem_of(request, speed=36)
        summary = reply_to(problem, [[problem.depots]])["summary"]
        assert (summary["distance"], summary["duration"], summary["cost"]) == pytest.approx(
            (111_195, 11_119, 11_342), abs=1
        )


def test_many_jobs_at_a_few_places_need_no_matrix_of_all_jobs(problem_of, reply_to):
    jobs = [{"id": k, "location_index": 1 + k % 2, "setup": 5} for k in range(2500)]
    problem = problem_of({"vehicles": [{"id": 1, "end_index": 0}], "jobs": jobs, "matrices": DAY["matrices"]})
    assert problem.distances.table.shape == (4, 4)  # a vehicle with no start has a place of its own
    summary = reply_to(problem, [[problem.depots + job for job in (0, 2, 1, 3)]])["summary"]
    assert (summary["duration"], summary["setup"], summary["unassigned"]) == (600 + 910, 10, 2496)


def test_so_do_those_with_only_coordinates_and_a_vehicle_that_starts_anywhere(problem_of, reply_to):
    jobs = [{"id": k, "location": [11 + k % 2, 0]} for k in range(2500)]
    with pytest.warns(UserWarning, match="great circles"):
        problem = problem_of({"vehicles": [{"id": 1, "end": [10, 0]}], "jobs": jobs})
    assert problem.distances.table.shape == (4, 4)
    summary = reply_to(problem, [[problem.depots + job for job in (1, 3, 0)]])["summary"]
    assert summary["distance"] == 2 * 111_195


def changed(path, value):
    request = part = copy.deepcopy(DAY)
    *way, last = (int(key) if key.isdecimal() else key for key in path.split("."))
    for key in way:
        part = part[key]
    part[last] = value
    return request


def test_a_key_that_vroom_would_pass_over_is_named(problem_of):
    with pytest.warns(UserWarning, match="keys not used: 'time_window' of a job"):
        problem_of(changed("jobs.0.time_window", [0, 1]))


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("jobs.1.id", 11, "job 11 is there twice"),
        ("jobs.0.id", None, "'id' of job no. 1 must be a whole number, but is missing"),
        ("jobs.0.delivery", [1, 2], "'delivery' of job 11 must be a list of 1 amounts"),
        ("jobs.0.priority", 101, "up to 100, not 101"),
        ("jobs.0.time_windows", [5, 9], r"a list of pairs \[start, end\]"),
        ("jobs.0.location_index", 3, "job 11 has the index 3, but 'durations' of 'car' has 3 rows"),
        ("jobs.1.location_index", None, "job 12 needs an index"),
        ("vehicles.1.end_index", None, "vehicle 3 needs a start or an end"),
        ("vehicles.1.profile", "bike", "no durations for the profile 'bike', so vehicle 7 needs a .longitude"),
        ("matrices", {"Car": DAY["matrices"]["car"]}, "no vehicle has the profile 'Car'; is one mistyped"),
        ("vehicles.1.max_distance", 5, "need distances"),
        ("vehicles.1.steps", [{"type": "job", "id": 99}], "a step names job 99"),
        ("matrices.car.costs", DAY["matrices"]["car"]["durations"], "vehicle 7 has a matrix of costs"),
        ("matrices.car.durations", [[[0]]], "time-dependent travel is not supported"),
        ("shipments.0.pickup", None, "'pickup' of shipment no. 1 must be an object"),
        ("vehicles", [], "needs a list of 'vehicles'"),
    ],
)
def test_faults(problem_of, path, value, cause):
    with pytest.raises(InputError, match=cause):
        problem_of(changed(path, value))


def random_request(seed):
    """Every key of the request turns up for some seed."""
    rng = np.random.default_rng(seed)
    begins = int(rng.choice([0, MONDAY + 20_000]))

    def some(chance=0.5, /, **keys):
        return {key: value for key, value in keys.items() if rng.random() < chance}

    def number(low, high):
        return int(rng.integers(low, high))

    def windows():
        bounds = np.sort(rng.choice(9000, 2 * number(1, 3), replace=False)) + begins
        return bounds.reshape(-1, 2).tolist()

    def task(k):
        per_type = some(0.2, service_per_type={"big": number(0, 400)}, setup_per_type={"big": number(0, 99)})
        times = some(setup=number(1, 90), service=number(1, 300), time_windows=windows(), description=f"t{k}")
        return {"id": k, "location_index": number(0, 7), **times, **per_type}

    def vehicle(k):
        ends = some(0.7, start_index=number(0, 7), end_index=number(0, 7)) or {"start_index": 0}
        profile = ["car", "bike"][number(0, 2)]
        costs = some(fixed=number(0, 900), per_task_hour=number(0, 3600))
        if "costs" not in matrices[profile]:
            costs |= some(per_hour=number(1, 9000)) | some(0.5 * with_distances, per_km=number(1, 90))
        rest = {"id": 1, "service": 200, "time_windows": [[begins + 2000, begins + 5000]], **some(0.3, max_load=[4])}
        limits = some(0.3, max_tasks=number(2, 6), max_travel_time=number(900, 4000), speed_factor=0.7, type="big")
        limits |= some(0.3 * with_distances, max_distance=number(9000, 40_000))
        rules = some(time_window=[begins, begins + 12_000], breaks=[rest], skills=[1], description=f"v{k}")
        return {"id": k, "capacity": [6], "profile": profile, "costs": costs, **ends, **limits, **rules}

    def matrix(scale):
        return (rng.integers(scale, 2 * scale, (7, 7)) * (1 - np.eye(7, dtype=int))).tolist()

    with_distances = seed % 2
    matrices = {
        name: {"durations": matrix(300), **some(with_distances, distances=matrix(3000)), **some(0.2, costs=matrix(50))}
        for name in ("car", "bike")
    }
    demands = {"skills": [1], "priority": 9}
    return {
        "vehicles": [vehicle(k) for k in range(3)],
        "jobs": [task(k) | some(delivery=[number(1, 4)], pickup=[1]) | some(0.3, **demands) for k in range(7)],
        "shipments": [
            {"amount": [2], "pickup": task(k), "delivery": task(k), **some(0.3, **demands)} for k in range(2)
        ],
        "matrices": matrices,
    }


@pytest.mark.parametrize("seed", range(12))
def test_vrooms_own_plan_is_feasible_and_has_vrooms_figures(seed, problem_of, reply_to, saved, tmp_path):
    vroom = pytest.importorskip("vroom")
    problem = problem_of(request := random_request(seed))
    solved = vroom.Input.from_json(Path(tmp_path / "day.json")).solve(exploration_level=1, nb_threads=1)
    theirs = solved.to_dict()
    stored, verdict = check_solution(saved(json.dumps(theirs), "theirs.json"), problem)
    assert [fault for fault in verdict.violations if "not served" not in fault] == []
    ours = reply_to(problem, stored.solution)
    assert sorted(ours["unassigned"], key=type_and_id) == sorted(theirs["unassigned"], key=type_and_id)
    assert ours["summary"].pop("distance", 0) == solved.summary.distance  # which pyvroom leaves out of its reply
    assert ours["summary"].keys() == theirs["summary"].keys()
    for own, other in zip(ours["routes"], theirs["routes"], strict=True):
        assert (own["cost"], own["duration"]) == pytest.approx((other["cost"], other["duration"]), abs=3)
        assert untimed(own) == untimed(other)
        assert list(map(untimed, tasks_of(own))) == list(map(untimed, tasks_of(other)))
        assert sorted(sorted(step.keys() - {"distance"}) for step in own["steps"]) == sorted(
            map(sorted, other["steps"])
        )
        for step in own["steps"][1:-1]:
            start = step["arrival"] + step["waiting_time"]
            assert any(opens <= start <= closes for opens, closes in windows_of(request, own["vehicle"], step))


def type_and_id(step):
    return step["type"], step["id"]


def tasks_of(route):
    return [step for step in route["steps"] if step["type"] != "break"]


def untimed(figures):
    """Where a route has a choice of windows, or of legs for a break, VROOM may choose otherwise."""
    return {
        k: figures[k] for k in figures.keys() - {"steps", "cost", "arrival", "waiting_time", "duration", "distance"}
    }


def windows_of(request, vehicle, step):
    if step["type"] == "break":
        return request["vehicles"][vehicle]["breaks"][0]["time_windows"]
    task = request["jobs"][step["id"]] if step["type"] == "job" else request["shipments"][step["id"]][step["type"]]
    return task.get("time_windows", [[0, 2**32]])
