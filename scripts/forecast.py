"""Forecast a solve on a device that is not here. Every time that it prints is modelled; see docs/forecast.md."""

import argparse
import json
import sys
from typing import Any

from modelled.backend import Modelled
from modelled.calibration import Costs
from modelled.devices import DEVICES
from modelled.solves import arguments, job_of, positive, problem_of, search_of

import gpuopt
from gpuopt import formats
from gpuopt.models.base import Model
from gpuopt.search import Method


def forecast(
    problem: Model,
    device: str,
    method: str | Method = "auto",
    *,
    name: str = "",
    share: float = 1,
    slower: float = 1,
    threads: int | None = 1,
    **options: Any,
) -> dict[str, Any]:
    """The JSON object of `gpuopt solve`, in modelled seconds, with the model's own figures under "modelled"."""
    backend = Modelled(DEVICES[device].part(share), Costs(problem, name), slower, threads)
    result = gpuopt.solve(problem, method, backend=backend, **options)
    history = [(point.seconds, point.objective) for point in result.history if point.feasible]
    modelled = {"device": device, "share": share, "slower": slower, "kernels": backend.profile(), "history": history}
    return formats.annotate(problem, result.to_dict()) | {"backend": f"modelled {device}", "modelled": modelled}


def forecast_many(given: argparse.Namespace, slower: float = 1, threads: int | None = 1) -> dict[str, Any]:
    """The modelled instances a second of a `solve_many` or a `fit`, the host's checks included."""
    job = job_of(given)
    backend = Modelled(DEVICES[given.device].part(given.share), Costs(job, job.name), slower, threads)
    seconds, kernels = backend.seconds_of(job.run), backend.profile()
    return {
        "problem": job.name,
        "backend": f"modelled {given.device}",
        "instances": given.instances,
        "seconds": seconds,
        "instances_per_second": given.instances / seconds,
        "kernel_seconds": sum(kernel["seconds"] for kernel in kernels.values()),
        "modelled": {"device": given.device, "share": given.share, "slower": slower, "kernels": kernels},
    }


def print_many(record: dict[str, Any]) -> None:
    print("{problem}, {backend}: {instances:,} instances in {seconds:.3f} modelled s".format(**record))
    print("{instances_per_second:,.0f} a second; the kernels take {kernel_seconds:.3f} s\n".format(**record))


def print_solve(record: dict[str, Any]) -> None:
    for name in "problem", "backend", "method", "parameters", "population", "objective", "feasible", "stop_reason":
        print(f"{name:12} {record[name]}")
    work = f"{record['iterations']:,} iterations, {record['evaluations']:,} evaluations"
    print(f"{'modelled':12} {record['seconds']:.3f} s, {work}\n")


def print_kernels(record: dict[str, Any]) -> None:
    print(f"{'kernel':26} launches modelled s   core s  longest s    items    teams  scratch; cost")
    for kernel, account in record["modelled"]["kernels"].items():
        times = "{launches:8} {seconds:10.4f} {core_seconds:8.3f} {longest:10.4f} {items:8}".format(**account)
        print(f"{kernel:26} {times}", "{teams:8}  {scratch}; {cost}".format(**account) if account["teams"] else "")


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--slower", type=positive, default=1.0, help="make warps so many times slower")
    parser.add_argument("--threads", type=int, default=1, help="real threads to work with")
    parser.add_argument("--json", action="store_true")
    given = parser.parse_args()
    try:
        if given.instances is not None or given.problem.startswith("fit:"):
            record = forecast_many(given, given.slower, given.threads)
        else:
            model = {"name": given.problem, "share": given.share, "slower": given.slower, "threads": given.threads}
            record = forecast(problem_of(given), given.device, **model, **search_of(given))
    except (gpuopt.GpuoptError, OSError) as error:
        sys.exit(f"error: {error}")
    if given.json:
        print(json.dumps(record))
    else:
        (print_many if given.instances else print_solve)(record)
        print_kernels(record)


if __name__ == "__main__":
    main()
