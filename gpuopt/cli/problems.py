"""The PROBLEM argument and the options for reading it, which several commands share."""

import os
from typing import Annotated, Any

from gpuopt import catalog, formats
from gpuopt.cli.arguments import Argument
from gpuopt.errors import InputError
from gpuopt.models.base import Model
from gpuopt.resources import PROBLEMS

_ITEMS = {
    "tsp": ("city", "cities"),
    "cvrp": ("customer", "customers"),
    "smtwt": ("job", "jobs"),
    "clinic": ("patient", "patients"),
}


READING = "Reading the problem"

Problem = Annotated[str, Argument("PROBLEM", "A file, or a name from `gpuopt list`.")]
Rounding = Annotated[
    str | None, Argument("RULE", "tsplib (the default for TSPLIB and VRPLIB files) or exact.", READING)
]
Vehicles = Annotated[int | None, Argument("K", "The most routes allowed.", READING)]
Capacity = Annotated[float | None, Argument("Q", "What a vehicle can carry.", READING)]
Instance = Annotated[int | None, Argument("K", "Which instance of an OR-Library file, from 1.", READING)]
Jobs = Annotated[int | None, Argument("N", "Jobs in each instance, if the file's name does not say.", READING)]


def open_problem(name: str, **options: Any) -> Model:
    """The problem in the file `name` if there is one, or else the one of that name in the catalog."""
    if (os.path.exists(name) and not os.path.isdir(name)) or any(mark in name for mark in (".", "/", os.sep)):
        return formats.read(name, **options)
    for sample in (PROBLEMS / "samples").iterdir():
        if sample.stem == name.lower():
            return formats.read(sample, **options)
    problem = catalog.load(name)
    for option, value in options.items():
        if value is not None:
            raise InputError(f"--{option} does not apply to {name}")
    return problem


def describe(problem: Model) -> str:
    one, many = _ITEMS.get(problem.kind, ("variable", "variables"))
    size = f"{problem.space.n:,} {one if problem.space.n == 1 else many}"
    return f"{problem.name} ({problem.kind}, {size}{', maximising' * problem.maximize})"
