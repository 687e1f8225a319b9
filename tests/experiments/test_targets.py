"""Expected running times, ECDFs, LaTeX and IOHanalyzer's files, against figures worked out by hand."""

import csv
import json
import math
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt.experiments import Experiment, Record, ecdfs, expected_running_times, ioh, latex, summarise, write_report
from gpuopt.experiments.page import page
from gpuopt.solving.result import Point


def record(points, method="m", problem="p", best=0, maximize=False, budget="evaluations"):
    """A run of 1,000 evaluations in 10 s. Each point is the evaluations and the objective, or None if infeasible."""
    history = [Point(at / 100, at, at, math.nan if y is None else y, y is not None) for at, y in points]
    settings, report = {"method": method, "parameters": {}, budget: 1}, {"seconds": 10, "evaluations": 1000}
    facts = maximize, False, best, method, 1, None, "", settings, report | {"solution": [[1, 2], [3]]}, history, {}
    return Record("", problem, problem, *facts)


RUNS = [record([(1, 50), (100, 0.5), (300, 1e-9)]), record([(1, None), (200, 0.9)]), record([(1, None)])]


def test_expected_running_times_count_what_failed_runs_spent():
    rows = expected_running_times(summarise(RUNS), [1, "1e-8", 0])
    assert [(row["target"], row["hits"], row["expected"], row["unit"]) for row in rows] == [
        ("1", 2, (100 + 200 + 1000) / 2, "evaluations"),
        ("1e-08", 1, 300 + 1000 + 1000, "evaluations"),
        ("0", 0, None, "evaluations"),
    ]


def test_gaps_when_maximising_under_a_time_limit():
    cells = summarise([record([(1, 50), (400, 199), (700, 200)], best=200, maximize=True, budget="time")])
    assert [(row["expected"], row["unit"]) for row in expected_running_times(cells, "1%, 0%")] == [
        (4, "seconds"),
        (7, "seconds"),
    ]


@pytest.mark.parametrize("targets", ["", "1%,,2", "-1", "nan", "1%%", [True]])
def test_a_target_that_is_no_distance_is_refused(targets):
    with pytest.raises(gpuopt.InputError, match="a target must be a gap"):
        expected_running_times(summarise(RUNS), targets)


def test_each_problem_weighs_the_same_in_an_ecdf():
    costs, shares = ecdfs(summarise([*RUNS, record([(200, 1)], problem="q")]), [1, 1e-8])["m"]
    assert costs.tolist() == [100, 200, 300]
    assert shares == pytest.approx([1 / 12, 2 / 12 + 1 / 4, 3 / 12 + 1 / 4])


@given(st.lists(st.lists(st.floats(1e-10, 1e3), min_size=1, max_size=5), min_size=1, max_size=4))
def test_an_ecdf_counts_the_targets_that_each_run_has_passed(runs):
    runs = [sorted(values, reverse=True) for values in runs]
    costs, shares = ecdfs(summarise(record(list(enumerate(values, 1))) for values in runs))["m"]
    targets = [float(f"{error:.17g}") for error in np.logspace(2, -8, 51)]
    for cost, share in zip(costs, shares, strict=True):
        assert share == pytest.approx(np.mean([[values[: int(cost)][-1] <= t for t in targets] for values in runs]))


def test_an_optimum_of_0_gives_errors_on_an_axis_of_evaluations():
    (cell,) = cells = summarise([record([(1, 50), (100, 7.9995)])])
    assert (cell.row()[6], cell.figures()["gap_percent"], cell.figures()["error"]) == ("error 8", None, 7.9995)
    text = page("runs", cells)
    assert "799" not in text.partition("<svg")[0] and ">evaluations</text>" in text and ">seconds</text>" not in text


def test_latex_keeps_names_as_text_and_marks_the_best():
    runs = [record([(1, y)], method, r"[a]_\input{b}%") for method, y in (("a&b", 1e-5), ("a&b", 3e-5), ("c", 12.5))]
    assert latex.results_table(summarise([*runs, record([(1, None)], "c", runs[0].problem)])).splitlines()[-5:-2] == [
        r"problem & best & a\&b & c \\",
        r"\midrule",
        r"{[}a]\_\textbackslash{}input\{b\}\% & $0$ & $\mathbf{2.00 \times 10^{-5}} \pm 1.41 \times 10^{-5}$"
        r" & $12.5\,^\dagger$ \\",
    ]
    assert r"p & m & 650 (2/3) & $\infty$ (0/3) \\" in latex.running_times_table(summarise(RUNS), "1,0")


def test_the_files_for_iohanalyzer(tmp_path):
    (tmp_path / "runs.zip").write_bytes(ioh.archive(summarise([*RUNS, record([(5, 2)], "../x", "p-3")])))
    with zipfile.ZipFile(tmp_path / "runs.zip") as files:
        index = json.loads(files.read("2-m/IOHprofiler_f1_DIM3.json"))
        (scenario,) = index["scenarios"]
        blocks = files.read(f"2-m/{scenario['path']}").decode().split("evaluations raw_y\n")
        assert "1--x/IOHprofiler_f2_DIM3.json" in files.namelist()
    assert blocks == [
        "",
        "1 50.0\n100 0.5\n300 1e-09\n1000 1e-09\n",
        "1 50.0\n200 0.9\n1000 0.9\n",
        "1 50.0\n1000 50.0\n",
    ]
    assert scenario["runs"][0] == {"instance": 1, "evals": 1000, "best": {"evals": 300, "y": 1e-9, "x": []}}
    assert (index["algorithm"]["name"], index["function_name"], index["maximization"]) == ("m", "p", False)


def test_every_format_from_a_real_store(tmp_path):
    store = tmp_path / "store"
    Experiment(["sphere-2", "g06", "tnk"], "auto", 2, iterations=30, population=8, backend="numpy").run(
        store, workers=0
    )
    for name in "runs.html", "runs.tex", "runs.zip":
        write_report(store, tmp_path / name)
    write_report(store, tmp_path / "times.csv", targets="1e9")
    rows = list(csv.DictReader((tmp_path / "times.csv").read_text().splitlines()))
    assert (rows[0]["problem"], rows[0]["hits"], rows[0]["unit"]) == ("sphere-2", "2", "evaluations")
    assert 1 <= float(rows[0]["expected"]) <= 8
    assert (tmp_path / "runs.html").read_text().count("<svg") == 6
