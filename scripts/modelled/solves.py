"""A solve as a command line states it. The scripts share these options, and costs.json states its launches by them."""

import argparse
import json
import os
import runpy
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import fit_problems
import numpy as np
import own_problems
from common import folder, instances

import gpuopt
from gpuopt.backends import Backend
from gpuopt.cli.problems import open_problem
from gpuopt.errors import InputError, unknown
from gpuopt.methods import make_method
from gpuopt.models.base import Model
from gpuopt.models.batch import require_model
from modelled.devices import DEVICES

ROOT = Path(__file__).parents[2]


def positive(text: str) -> float:
    with suppress(ValueError, ZeroDivisionError):
        if (number := float(Fraction(text))) > 0:
            return number
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number or fraction")


def arguments(description: str | None = None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("problem", help="a name or file as for `gpuopt solve`, a public instance, or 'FILE.py:EXPRESSION'")
    add("--device", choices=DEVICES, default="rtx4090")
    add("--time", type=positive, help="the limit in modelled seconds")
    add("--iterations", type=int)
    add("--target", type=float, help="stop at this objective")
    add("--seed", type=int)
    add("--method", default="auto")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="a parameter of the method; repeatable")
    add("--population", type=int)
    add("--rounding")
    add("--instance", type=int, help="which of a file's problems")
    add("--instances", type=int, help="solve so many copies with solve_many, or fit so many curves of 'fit:FAMILY'")
    add("--share", type=positive, default=1.0, help="model this part of the device, such as 1/8, to save time")
    return parser


def set_covering(root: Path, name: str) -> gpuopt.Problem:
    numbers = iter(own_problems.numbers(root / f"scp/{name}.txt").tolist())
    rows, columns = next(numbers), next(numbers)
    cost, covers = np.array([next(numbers) for _ in range(columns)]), np.zeros((rows, columns), int)
    for row in covers:
        row[[next(numbers) - 1 for _ in range(next(numbers))]] = 1
    return gpuopt.Problem(gpuopt.Binary(columns), lambda x: cost @ x, inequalities=lambda x: 1 - covers @ x)


AS_PYTHON = {
    "qap": own_problems.quadratic_assignment,
    "pfsp": own_problems.flow_shop,
    "maxcut": own_problems.max_cut,
    "scp": set_covering,
}
"""The families of public instances that are stated as plain Python objectives."""


def public_problem(name: str) -> Model:
    instance = instances()[name]
    if instance.family in AS_PYTHON:
        return AS_PYTHON[instance.family](folder(), name)
    if instance.family in ("belgium", "xml100"):
        return gpuopt.read(folder() / instance.family / f"{name}.vrp", rounding=instance.rounding)
    return instance.read()


def problem_of(given: argparse.Namespace) -> Model:
    if "GPUOPT_INSTANCES" in os.environ and given.problem in instances():
        return public_problem(given.problem)
    script, colon, expression = given.problem.partition(".py:")
    if not colon:
        return open_problem(given.problem, rounding=given.rounding, instance=given.instance)
    path = Path(f"{script}.py")
    problem = eval(expression, runpy.run_path(str(path if path.exists() else ROOT / path)))
    require_model(problem)
    return problem


def settings(pairs: Sequence[str]) -> dict[str, Any]:
    """The values of KEY=VALUE pairs, which are JSON or else text."""
    values: dict[str, Any] = {}
    for key, _, text in (pair.partition("=") for pair in pairs):
        values[key] = text
        with suppress(ValueError):
            values[key] = json.loads(text)
    return values


def search_of(given: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `gpuopt.solve`."""
    if given.set and given.method == "auto":
        raise InputError("--set gives the parameters of one method, so name it with --method")
    method = make_method(given.method, **settings(given.set)) if given.set else given.method
    options = {name: getattr(given, name) for name in ("iterations", "target", "seed", "population")}
    return {"method": method, "time_limit": given.time, **options}


class Job(NamedTuple):
    """What a command line asks for. The kind and size are those by which similar launches are found."""

    name: str
    kind: str
    size: int
    run: Callable[[Backend], Any]


def job_of(given: argparse.Namespace) -> Job:
    """A solve, a `solve_many` or a `fit`."""
    if given.instances is not None and given.instances < 1:
        raise InputError("--instances must be 1 or more")
    if given.problem.startswith("fit:"):
        return _fit(given)
    problem, search = problem_of(given), search_of(given)

    def run(backend: Backend) -> Any:
        if given.instances:
            return gpuopt.solve_many([problem] * given.instances, backend=backend, progress=False, **search)
        return gpuopt.solve(problem, backend=backend, **search)

    return Job(given.problem, problem.kind, problem.space.n, run)


def _fit(given: argparse.Namespace) -> Job:
    families = fit_problems.TUNED_ON | fit_problems.UNTOUCHED
    if (name := given.problem.removeprefix("fit:")) not in families:
        raise unknown("family of curves", name, families)
    if not given.instances:
        raise InputError("say how many curves to fit with --instances")
    family = families[name]
    _, curves = family.draw(given.instances)

    def run(backend: Backend) -> Any:
        options = {"seed": given.seed, **settings(given.set)}
        return gpuopt.fit(family.model, family.t, curves, family.bounds, backend=backend, **options)

    return Job(given.problem, "fit", len(family.t), run)
