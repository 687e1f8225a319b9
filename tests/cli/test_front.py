import csv
import json
from pathlib import Path

import numpy as np
import pytest

import gpuopt

SOLVE = "solve osy --evaluations 3000 --population 20 --seed 1 --threads 1"


def test_the_front_is_written_and_its_compromise_read_back(run):
    shown = run(f"{SOLVE} --out front.json")
    record = json.loads(Path("front.json").read_text())
    assert not shown.status
    assert "20 solutions" in shown.out and "f2" in shown.out
    np.testing.assert_allclose(gpuopt.evaluate(gpuopt.load("osy"), record["front_solutions"]), record["front"])
    assert json.loads(run("evaluate osy front.json --json").out)["objectives"] == record["objectives"]

    assert not run(f"{SOLVE} --out front.csv --weights 0,1").status
    heading, *rows = csv.reader(Path("front.csv").read_text(encoding="utf-8-sig").splitlines())
    assert heading == ["f1", "f2", *(f"x{k}" for k in range(1, 7)), "compromise"]
    assert [list(map(float, row[:2])) for row in rows] == record["front"]
    assert [row[-1] for row in rows] == [""] * 19 + ["yes"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{SOLVE} --weights 1,2,3", "give 2 weights"),
        (f"{SOLVE} --goals low,high", "numbers with commas"),
        ("solve g06 --goals 1", "g06 has one"),
    ],
)
def test_bad_preferences(run, line, message):
    refused = run(line)
    assert refused.status and message in refused.err


@pytest.mark.parametrize("name", ["osy", "dtlz2"])
def test_the_picture_has_every_point(name):
    problem = gpuopt.load(name)
    result = gpuopt.solve(problem, evaluations=2000, population=20, seed=1, backend="numpy")
    axes = gpuopt.plots.draw(problem, result).axes[0]
    if problem.objectives == 2:
        np.testing.assert_array_equal(axes.collections[0].get_offsets(), result.front)
    else:
        assert len(axes.lines) == len(result.front) + 1
        assert axes.lines[0].get_ydata()[0] == 1  # the best in the first objective
