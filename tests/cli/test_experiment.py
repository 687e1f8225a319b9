import csv
import json
from pathlib import Path

SPEC = """
problems = [{ problem = "towns-40", label = "=[red]towns", best_known = 4833 }, "g06"]
methods = ["ga"]
seeds = [1, 2]
iterations = 5
population = 8
backend = "numpy"
"""


def test_an_experiment_and_its_reports(run):
    Path("spec.toml").write_text(SPEC)
    first = run("experiment spec.toml --store runs.db")
    assert (first.status, "0 of 4 done" in first.err, "done now       4" in first.out) == (0, True, True)
    assert "done now       0" in run("experiment spec.toml --store runs.db").out
    assert "=[red]towns  ga" in run("report runs.db").out

    assert run("report runs.db --out runs.json").status == 0
    runs = json.loads(Path("runs.json").read_text())
    solved = json.loads(
        run("solve towns-40 --method ga --iterations 5 --population 8 --seed 2 --backend numpy --json").out
    )
    assert len(runs) == 4
    assert all(runs[1][key] == value for key, value in solved.items() if "seconds" not in key)

    run("report runs.db --out runs.csv")
    rows = list(csv.DictReader(Path("runs.csv").read_text().splitlines()))
    assert (rows[1]["problem"], int(rows[1]["objective"])) == ("'=[red]towns", solved["objective"])
    run("report runs.db --summary --out table.json")
    assert json.loads(Path("table.json").read_text())[0]["mean"] == (runs[0]["objective"] + runs[1]["objective"]) / 2


def test_a_failed_run_sets_the_status_and_is_reported(run):
    Path("spec.toml").write_text('problems = "g06"\nmethods = "ga"\nbackend = "numpy"\npopulation = 1_000_000_000')
    failed = run("experiment spec.toml --store runs.db --workers 0")
    assert (failed.status, "seed 1 failed: a population of" in failed.err) == (1, True)
    assert "0, 1 failed" in run("report runs.db").out
    run("report runs.db --out runs.json")
    assert json.loads(Path("runs.json").read_text()) == []


def test_bad_input_makes_no_file(run):
    Path("bad.toml").write_text(SPEC.replace('"g06"', '"gone.tsp"'))
    Path("spec.toml").write_text(SPEC)
    for line, cause in {
        "experiment bad.toml --store runs.db": "gone.tsp",
        "experiment spec.toml --store spec.toml": "not a database",
        "experiment spec.toml --store nowhere/runs.db": "does not exist",
        "report runs.db": "no such file",
        "report spec.toml --out page.pdf": "must end in",
        "solve g06 --ray local": "--islands",
        "solve g06 --checkpoint a.json --out a.json": "would replace the checkpoint",
    }.items():
        result = run(line)
        assert (result.status, cause in result.err) == (2, True), line
    assert sorted(path.name for path in Path().iterdir()) == ["bad.toml", "spec.toml"]
    assert Path("spec.toml").read_text() == SPEC
