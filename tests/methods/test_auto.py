import re
from dataclasses import dataclass
from pathlib import Path

import pytest

import gpuopt
from gpuopt import methods
from gpuopt.backends import Cpu, Numpy
from gpuopt.methods import REGISTRY, Budget
from gpuopt.methods.auto import TABLE, resolve
from gpuopt.methods.registry import BUILT_IN
from tests.cases import PROBLEMS


def test_each_file_is_one_method_that_is_exported():
    exports = Path(methods.__file__).read_text()
    for name in BUILT_IN:
        kind = REGISTRY[name]
        assert kind.__module__ == f"gpuopt.methods.{name.replace('-', '_')}"
        assert getattr(methods, kind.__name__) is kind and kind.__name__ in methods.__all__
        assert f"from {kind.__module__} import {kind.__name__} as" in exports


def test_the_manual_prints_the_table():
    page = (Path(__file__).parents[2] / "docs/methods.md").read_text().partition("\n## ")[0]
    printed = re.findall(r"(?m)^\| (.*?) \| \[`([\w-]+)`\]", page)
    assert printed == [(row.problem, row.method) for row in TABLE]


@pytest.mark.parametrize(
    ("problem", "budget", "device", "expected"),
    [
        (PROBLEMS["tsp"], Budget(60), Cpu, "eax"),
        (PROBLEMS["tsp"], Budget(iterations=5), Cpu, "ils"),
        (PROBLEMS["tsp"], Budget(60), Numpy, "ga"),
        (PROBLEMS["cvrp"], Budget(1), Cpu, "sisr"),
        (gpuopt.load("gear-train"), Budget(evaluations=500), Cpu, "d-mps"),
        (gpuopt.load("g07"), Budget(evaluations=500), Cpu, "mps"),
        (gpuopt.load("g07"), Budget(1), Cpu, "de"),
        (gpuopt.load("g07"), Budget(1), Numpy, "pso"),
        (gpuopt.CoveringArray(strength=2, columns=8, symbols=2, rows=12), Budget(1), Cpu, "sa"),
        (gpuopt.Problem(gpuopt.Integer([0] * 1000, 1), lambda x: x.sum(axis=1), batch=True), Budget(1), Cpu, "sa"),
    ],
)
def test_what_auto_takes(problem, budget, device, expected):
    backend = device()
    assert resolve("auto", problem.open(backend), budget, backend).name == expected


@pytest.mark.parametrize(("claim", "expected"), [(7, "de"), (9, "outsider")])
def test_a_method_from_outside_is_taken_if_it_claims_more(claim, expected):
    @dataclass(frozen=True, kw_only=True)
    class Outsider(methods.GA):
        name = "outsider"

        @classmethod
        def suitability(cls, problem, budget, width):
            return claim

    try:
        assert resolve("auto", gpuopt.load("g07"), Budget(1), Cpu()).name == expected
    finally:
        del REGISTRY.defined["outsider"]
