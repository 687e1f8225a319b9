import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import gpuopt
from gpuopt.cli import progress, solve
from gpuopt.errors import InputError
from gpuopt.solving.result import Progress

QUICK = "--backend numpy --iterations 5 --population 16 --seed 1"
KEYS = "problem method backend seed objective feasible solution iterations evaluations seconds stop_reason"


def spawn(line, **more):
    environment = {**os.environ, "PYTHONPATH": str(Path(gpuopt.__file__).parents[1]), **more}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen([sys.executable, *line.split()], env=environment, **pipes)


@pytest.mark.parametrize(
    ("problem", "file"),
    [("towns-40", "a.tour"), ("parcels-60", "a.sol"), ("workshop-30", "a.csv"), ("g04", "a.csv"), ("g04", "a.json")],
)
def test_solve_then_evaluate_then_start_again(run, problem, file):
    solved = run(f"solve {problem} {QUICK} --json --out {file}")
    record = json.loads(solved.out)
    assert solved.status == 0 and set(KEYS.split()) <= set(record)
    assert f"{record['method']} on numpy" in solved.err
    judged = json.loads(run(f"evaluate {problem} {file} --json").out)
    assert all(judged[key] == record[key] for key in ("problem", "objective", "feasible", "solution"))
    again = run(f"solve {problem} {QUICK} --seed 2 --iterations 0 --population 2 --start {file} --json")
    assert json.loads(again.out)["objective"] <= record["objective"] + 1e-9


def test_the_summary_says_what_auto_took(run):
    facts = dict(line.split(maxsplit=1) for line in run(f"solve towns-40 {QUICK}").out.splitlines() if line)
    assert facts["method"].partition(" (chosen by auto)")[0] in gpuopt.methods.REGISTRY and facts["backend"] == "numpy"
    assert sorted(map(int, facts["tour"].split())) == list(range(1, 41))
    assert {"compiling", "search", "objective"} <= set(facts)


def test_options_reach_the_library(run, monkeypatch):
    seen = {}

    def spy(problem, method, **options):
        seen.update(options, problem=problem, method=method)
        return gpuopt.solve(problem, iterations=0, backend="numpy")

    monkeypatch.setattr(solve, "solve", spy)
    run(
        "solve parcels-60 --method SA --set epoch=7 --set first-acceptance=0.5 --time 1.5 --evaluations 900 "
        "--target -3 --threads 2 --vehicles 30 --capacity 50 --rounding exact"
    )
    assert [seen[key] for key in ("time_limit", "evaluations", "target", "threads")] == [1.5, 900, -3, 2]
    assert seen["method"] == gpuopt.methods.SA(epoch=7, first_acceptance=0.5)
    problem = seen["problem"]
    assert (problem.vehicles, problem.capacity, problem.distances.rounding) == (30, 50, "exact")


def test_a_negative_target_may_have_an_exponent(run):
    done = run("solve g06 --backend numpy --iterations 300 --seed 1 --target -1e3 --json")
    assert json.loads(done.out)["stop_reason"] == "target"


def test_nothing_feasible_is_status_1_and_still_strict_json(run):
    Path("a.toml").write_text('minimize = "log(-x)"\n[variables]\nx = { min = 1, max = 2 }\n')
    done = run(f"solve a.toml {QUICK} --json")
    record = json.loads(done.out, parse_constant=pytest.fail)
    assert (done.status, record["feasible"], record["objective"]) == (1, False, None)
    assert "fault" in run(f"solve a.toml {QUICK}").out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("nowhere.tsp", "cannot read nowhere.tsp"),
        ("town-40", "did you mean 'towns-40'"),
        ("g06 --vehicles 2", "--vehicles does not apply"),
        ("g06 --method psoo", "did you mean 'pso'"),
        ("g06 --method pso --set inerta=1", "did you mean 'inertia'"),
        ("g06 --method pso --set inertia=[/b]", "not '[/b]'"),
        ("g06 --method pso --set inertia", "KEY=VALUE"),
        ("g06 --iteration 5", "did you mean '--iterations'"),
        ("g06 --time soon", "--time: invalid float value: 'soon'"),
        ("g06 --set inertia=1", "name it with --method"),
        ("g06 --out a.tour", "must end in one of .json, .csv"),
        ("g06 --out no/a.json", "does not exist"),
        ("g06 --plot a.gif", "must end in one of .png"),
        ("a.csv --out ./a.csv", "would replace the problem"),
        ("a.csv --start a.txt", "cannot start from a.txt: city 1 appears more than once"),
    ],
)
def test_bad_input_is_one_line_before_any_search(run, monkeypatch, line, cause):
    Path("a.csv").write_text("x,y\n0,0\n1,1\n")
    Path("a.txt").write_text("1 1")
    monkeypatch.setattr(solve, "solve", lambda *_, **__: pytest.fail("the search began"))
    done = run(f"solve {line} --json")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert done.err.startswith("error: ") and cause in done.err


def test_names_stay_text_and_a_warning_is_one_line(run):
    Path("[red]a.csv").write_text("name,x,y,[/]\n[/bold],0,0,1\n:smile:\x1b[2J,1,1,1\n")
    done = run(f"solve [red]a.csv {QUICK}")
    assert done.status == 0 and all(text in done.out for text in ("[red]a", "[/bold]", r":smile:\x1b[2J"))
    warning, following = done.err.splitlines()[:2]
    assert warning.startswith("warning: [red]a.csv: columns not used: '[/]'") and following.startswith("read: ")


def test_a_failed_write_does_not_lose_the_result(run, monkeypatch):
    def refuse(*_):
        raise InputError("the disk is full")

    monkeypatch.setattr(solve.formats, "write_solution", refuse)
    done = run(f"solve towns-40 {QUICK} --out a.tour")
    assert done.status == 2 and done.out.startswith("tour ") and "written" not in done.out


def test_a_bug_has_its_own_status_and_a_traceback_on_request(run, monkeypatch):
    monkeypatch.setattr(solve, "solve", None)
    done = run("solve g06")
    assert done.status == 3 and "TypeError" in done.err and "Traceback" not in done.err
    monkeypatch.setenv("GPUOPT_DEBUG", "1")
    with pytest.raises(TypeError):
        run("solve g06")


def test_ctrl_c_prints_and_writes_the_best_so_far(tmp_path):
    with spawn(f"-m gpuopt solve towns-40 --backend numpy --time 60 --json --out {tmp_path}/a.tour") as child:
        assert "on numpy" in child.stderr.readline()
        child.send_signal(signal.SIGINT)
        record = json.loads(child.communicate(timeout=30)[0])
    assert (child.returncode, record["stop_reason"]) == (130, "interrupted")
    stored = gpuopt.formats.read_solution(tmp_path / "a.tour", gpuopt.load("towns-40"))
    assert stored == (record["solution"], record["objective"])


def test_a_plain_solve_imports_nothing_heavy_and_survives_an_ascii_terminal():
    child = spawn(f"-X importtime -m gpuopt solve bakery-20 {QUICK}", PYTHONIOENCODING="ascii")
    out, imports = child.communicate(timeout=60)
    assert child.returncode == 0 and r"Caf\xe9 Nord" in out
    assert " numpy" in imports and not any(f" {heavy}" in imports for heavy in ("matplotlib", "scipy", "numba"))


def test_the_live_display_has_the_best_the_rate_and_the_time_left(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "err", type(progress.err)(stderr=True, force_terminal=True, width=100))
    with progress.progress_display() as show:
        show(Progress("sa", "cpu", 8, 7542, True, 10, 45_000_000, 30.0, 0.25, list))
    out, err = capsys.readouterr()
    assert not out and "sa on cpu" in err and "best 7542, 1.5M evals/s, 1:30 left" in err


def test_a_clinic_shows_its_timetable_and_how_sure_its_cost_is(run):
    solved = run("solve pre-admission-clinic --method ga --backend numpy --population 2 --iterations 0 --out day.json")
    assert "patients)" in solved.out
    assert solved.out.split()[0].replace(":", "").isdigit()
    interval = [line for line in solved.out.splitlines() if line.startswith("95% interval")]
    assert interval[0].split()[2:] in [
        line.split()[2:] for line in run("evaluate pre-admission-clinic day.json").out.splitlines()
    ]
