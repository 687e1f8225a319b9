"""Every public benchmark file in the folder that GPUOPT_INSTANCES names."""

import csv

import pytest

from gpuopt.formats import check_solution, read

FAULTY = {
    "B-n50-k8": ["appears more than once", "is missing"],
    "B-n57-k7": ["states a cost of 1153, but the true cost is 1155"],
    "E-n30-k3": ["states a cost of 534, but the true cost is 537"],
}


def published(instances, *families):
    with (instances / "best_known.csv").open() as file:
        rows = {row["instance"]: row for row in csv.DictReader(file) if row["family"] in families}
    assert rows
    return rows


def test_tsplib(instances):
    rows, tours = published(instances, "tsp", "atsp"), 0
    for path in (instances / "tsplib").glob("*tsp"):
        problem, row = read(path), rows.pop(path.stem)
        assert (problem.name, problem.space.n) == (row["instance"], int(row["size"]))
        if (tour := path.with_suffix(".opt.tour")).exists():
            _, verdict = check_solution(tour, problem)
            assert (verdict.objective, verdict.violations) == (float(row["best_known"]), ()), path.name
            tours += 1
    assert not rows and tours == len(list((instances / "tsplib").glob("*.tour")))


def test_cvrplib(instances):
    for name, row in published(instances, "cvrp").items():
        problem = read(instances / "cvrplib" / f"{name}.vrp", rounding=row["rounding"])
        stored, verdict = check_solution(instances / "cvrplib" / f"{name}.sol", problem)
        if name in FAULTY:
            assert all(fault in "; ".join(verdict.violations) for fault in FAULTY[name]), name
        else:
            assert verdict.violations == (), name
            assert verdict.objective == pytest.approx(stored.cost, abs=0.05), name
            assert -0.05 <= verdict.objective - float(row["best_known"]) <= 0.01 * verdict.objective, name


def test_tardiness(instances):
    rows = published(instances, "smtwt")
    problems = [read(path) for path in (instances / "smtwt").glob("wt_*.txt")]
    problems += [read(instances / "smtwt" / f"wt{n}.txt", instance=k) for n in (40, 100) for k in (1, 7, 125)]
    for problem in problems:
        assert problem.space.n == int(rows[problem.name]["size"])
        by_due_date = problem.check(problem.due_dates.argsort().tolist()).objective
        assert by_due_date >= float(rows[problem.name]["best_known"])
    first = read(instances / "smtwt" / "wt40.txt", instance=1)
    assert (first.processing_times[0], first.weights[1], first.due_dates[-1]) == (26, 10, 1814)
