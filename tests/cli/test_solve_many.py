"""`gpuopt solve` with several problems."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from gpuopt.resources import PROBLEMS

QUICK = "--backend numpy --iterations 3 --population 8"


def test_each_file_gets_the_answer_of_its_lone_solve_and_a_solution_file(run):
    solved = run(f"solve towns-40 {QUICK} workshop-30 --seed 5 --json --out best-{{}}.json")
    records = json.loads(solved.out)["results"]
    assert (solved.status, [record["file"] for record in records]) == (0, ["towns-40", "workshop-30"])
    for record in records:
        alone = json.loads(run(f"solve {record['file']} {QUICK} --seed {record['seed']} --json").out)
        checked = json.loads(run(f"evaluate {record['file']} best-{record['file']}.json --json").out)
        assert (record["solution"], record["objective"]) == (alone["solution"], checked["objective"])


def test_a_file_that_cannot_be_read_is_named_and_the_others_are_solved(run):
    Path("broken.tsp").write_text("DIMENSION: three\n")
    solved = run(f"solve towns-40 broken.tsp parcels-60 {QUICK} --out all.csv")
    rows = list(csv.DictReader(Path("all.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert (solved.status, [row["file"] for row in rows]) == (2, ["towns-40", "parcels-60"])
    assert "broken.tsp" in solved.err
    assert "2 of 3" in solved.out
    assert rows[0]["objective"] in solved.out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out one.tour", "a pattern such as"),
        ("--out {}.tour", "2 solutions to towns.tour"),
        ("--plot a.png", "--plot is for one problem"),
        ("--out all.json --checkpoint all.json", "would replace all.json"),
    ],
)
def test_output_that_would_lose_something_is_refused(run, flags, message):
    for folder in "a", "b":
        Path(folder).mkdir()
        shutil.copy(PROBLEMS / "samples" / "towns-40.tsp", f"{folder}/towns.tsp")
    refused = run(f"solve a/towns.tsp b/towns.tsp {QUICK} {flags}")
    assert (refused.status, message in refused.err) == (2, True), refused.err
