import json
from pathlib import Path

import pytest

import gpuopt
from gpuopt import catalog, doctor
from gpuopt.methods import REGISTRY


@pytest.mark.parametrize(
    ("name", "options", "status", "said"),
    [
        ("A-n33-k5", "", 0, "objective  661\n"),
        ("A-n33-k5", "--vehicles 5 --capacity 90", 1, "route 1 carries 92, above the capacity 90"),
        ("CMT6", "--rounding exact", 0, "objective  555.43"),
        ("CMT6", "", 1, "may be meant for --rounding exact"),
        ("B-n50-k8", "", 1, "appears more than once"),
        ("B-n57-k7", "", 1, "states a cost of 1153, but the true cost is 1155"),
    ],
)
def test_evaluate_on_published_solutions(run, instances, name, options, status, said):
    done = run(f"evaluate {options}", *(str(instances / "cvrplib" / f"{name}.{end}") for end in ("vrp", "sol")))
    assert done.status == status and said in done.out + done.err


def test_evaluate_tells_an_invalid_solution_from_an_unreadable_one(run):
    Path("a.tour").write_text("TOUR_SECTION\n1 2 2\n")
    done = run("evaluate one-way-15 a.tour --json")
    record = json.loads(done.out, parse_constant=pytest.fail)
    assert (done.status, record["objective"], record["feasible"]) == (1, None, False)
    assert "city 2 appears more than once" in record["violations"]
    assert run("evaluate parcels-60 a.tour").status == 2


def test_list_has_every_method_and_problem(run):
    firsts = {line.split()[0] for line in run("list").out.splitlines() if line.strip()}
    assert {"auto", *REGISTRY, *catalog.names()} <= firsts
    assert [method["name"] for method in json.loads(run("list --json").out)["methods"]] == sorted(REGISTRY)


def test_list_shows_a_methods_parameters(run):
    assert "inertia" in run("list pso").out
    assert all(run(f"list {name}").status == 0 for name in REGISTRY)
    assert "did you mean 'pso'" in run("list psoo").err


def test_doctor_runs_its_checks(run):
    done = run("doctor --backend numpy")
    assert done.status == 0 and "passed" in done.out and "all is well; working: numpy" in done.out


def test_doctor_fails_for_a_failed_check_or_a_backend_that_was_asked_for(run, monkeypatch):
    reports = {name: doctor.Report(name, name != "cuda", "[/none]") for name in gpuopt.backends.NAMES}
    monkeypatch.setattr(doctor, "examine", lambda names: [reports[name] for name in names])
    assert (run("doctor").status, run("doctor --backend cuda").status) == (0, 1)
    reports["cpu"] = doctor.Report("cpu", True, "", (doctor.Check("ga on tsp", False, "wrong [b]sum"),))
    done = run("doctor")
    assert done.status == 1 and "ga on tsp: wrong [b]sum" in done.out
    assert json.loads(run("doctor --json").out)["healthy"] is False


def test_help_version_and_usage(run):
    assert run("--version").out == f"gpuopt {gpuopt.__version__}\n"
    assert "SECONDS" in run("solve --help").out
    assert (run("solve").status, run("solve g06 --time [/b]").status, run("sovle").status) == (2, 2, 2)


def test_plot_writes_a_picture(run):
    assert run("solve g04 --backend numpy --iterations 3 --seed 1 --plot a.PNG").status == 0
    assert Path("a.PNG").read_bytes().startswith(b"\x89PNG")
