"""Tiny solves that between them launch every kernel. Each module here lists some as `CASES`.

Every case goes through the conformance suite, and is assembled for a GPU. The `thorough` ones are assembled for each
architecture, built with full optimisation, and run under both sanitizers. `pytest --exhaustive` treats all cases so.
"""

import importlib
import pkgutil
from dataclasses import dataclass
from functools import cache
from typing import Any

import gpuopt
from gpuopt.backends.source import assemble
from gpuopt.doctor import small_problems

PROBLEMS = small_problems()


@dataclass(frozen=True)
class Case:
    problem: Any  # a model, or a key of PROBLEMS
    method: Any
    population: int
    iterations: int
    thorough: bool = True
    label: str = ""

    @property
    def model(self):
        return PROBLEMS[self.problem] if isinstance(self.problem, str) else self.problem

    @property
    def name(self):
        return "-".join(filter(None, (self.method.name, self.model.kind, self.label)))

    @property
    def source(self):
        """What a solve compiles, unless the problem is a user's own."""
        return assemble(f"{self.method.form(self.model).source}\n{self.method.source}")

    def options(self, **changes):
        return {"population": self.population, "iterations": self.iterations, "seed": 7} | changes

    def solve(self, **changes):
        return gpuopt.solve(self.model, self.method, **self.options(**changes))


@cache
def all_cases():
    modules = [importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)]
    cases = [case for module in modules for case in module.CASES]
    by_name = {case.name: case for case in cases}
    assert len(by_name) == len(cases), "two cases have one name; give one a label"
    return by_name
