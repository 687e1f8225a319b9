"""Forecast a solve on a device that is not here. Every time that it prints is modelled; see docs/forecast.md."""

import argparse
import json
import runpy
import sys
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

from modelled.backend import Modelled
from modelled.devices import DEVICES

import gpuopt
from gpuopt import formats
from gpuopt.cli.problems import open_problem
from gpuopt.errors import InputError
from gpuopt.methods import make_method
from gpuopt.models.base import Model
from gpuopt.models.batch import require_model
from gpuopt.search import Method


def forecast(
    problem: Model,
    device: str,
    method: str | Method = "auto",
    *,
    share: float = 1,
    slower: float = 1,
    threads: int | None = 1,
    **options: Any,
) -> dict[str, Any]:
    """The JSON object of `gpuopt solve`, in modelled seconds, with the model's own figures under "modelled"."""
    backend = Modelled(DEVICES[device].part(share), problem, slower, threads)
    result = gpuopt.solve(problem, method, backend=backend, **options)
    history = [(point.seconds, point.objective) for point in result.history if point.feasible]
    modelled = {"device": device, "share": share, "slower": slower, "kernels": backend.profile(), "history": history}
    return formats.annotate(problem, result.to_dict()) | {"backend": f"modelled {device}", "modelled": modelled}


def positive(text: str) -> float:
    with suppress(ValueError, ZeroDivisionError):
        if (number := float(Fraction(text))) > 0:
            return number
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number or fraction")


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("problem", help="a name or file as for `gpuopt solve`, or 'FILE.py:EXPRESSION' for a problem made in Python")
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
    add("--share", type=positive, default=1.0, help="model this part of the device, such as 1/8, to save time")
    add("--slower", type=positive, default=1.0, help="make warps so many times slower")
    return parser


def problem_of(given: argparse.Namespace) -> Model:
    script, colon, expression = given.problem.partition(".py:")
    if not colon:
        return open_problem(given.problem, rounding=given.rounding, instance=given.instance)
    problem = eval(expression, runpy.run_path(f"{script}.py"))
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


def print_summary(record: dict[str, Any]) -> None:
    for name in "problem", "backend", "method", "parameters", "population", "objective", "feasible", "stop_reason":
        print(f"{name:12} {record[name]}")
    work = f"{record['iterations']:,} iterations, {record['evaluations']:,} evaluations"
    print(f"{'modelled':12} {record['seconds']:.3f} s, {work}\n")
    print(f"{'kernel':20} launches modelled s   core s  longest s    items    teams  scratch; cost")
    for kernel, account in record["modelled"]["kernels"].items():
        times = "{launches:8} {seconds:10.4f} {core_seconds:8.3f} {longest:10.4f} {items:8}".format(**account)
        cost = f"as on {account['cost_measured_on']}" if account["cost_measured_on"] else "assumed"
        print(f"{kernel:20} {times}", f"{account['teams']:8}  {account['scratch']}; {cost}" if account["teams"] else "")


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--threads", type=int, help="real threads to work with; by default all")
    parser.add_argument("--json", action="store_true")
    given = parser.parse_args()
    try:
        model = {"share": given.share, "slower": given.slower, "threads": given.threads}
        record = forecast(problem_of(given), given.device, **model, **search_of(given))
    except (gpuopt.GpuoptError, OSError) as error:
        sys.exit(f"error: {error}")
    if given.json:
        print(json.dumps(record))
    else:
        print_summary(record)


if __name__ == "__main__":
    main()
