"""Forecast a solve on a device that is not here. Every time that it prints is modelled; see docs/forecast.md."""

import json
import sys
from typing import Any

from modelled.backend import Modelled
from modelled.calibration import Costs
from modelled.devices import DEVICES
from modelled.solves import arguments, positive, problem_of, search_of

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


def print_summary(record: dict[str, Any]) -> None:
    for name in "problem", "backend", "method", "parameters", "population", "objective", "feasible", "stop_reason":
        print(f"{name:12} {record[name]}")
    work = f"{record['iterations']:,} iterations, {record['evaluations']:,} evaluations"
    print(f"{'modelled':12} {record['seconds']:.3f} s, {work}\n")
    print(f"{'kernel':20} launches modelled s   core s  longest s    items    teams  scratch; cost")
    for kernel, account in record["modelled"]["kernels"].items():
        times = "{launches:8} {seconds:10.4f} {core_seconds:8.3f} {longest:10.4f} {items:8}".format(**account)
        print(f"{kernel:20} {times}", "{teams:8}  {scratch}; {cost}".format(**account) if account["teams"] else "")


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--slower", type=positive, default=1.0, help="make warps so many times slower")
    parser.add_argument("--threads", type=int, help="real threads to work with; by default all")
    parser.add_argument("--json", action="store_true")
    given = parser.parse_args()
    try:
        model = {"name": given.problem, "share": given.share, "slower": given.slower, "threads": given.threads}
        record = forecast(problem_of(given), given.device, **model, **search_of(given))
    except (gpuopt.GpuoptError, OSError) as error:
        sys.exit(f"error: {error}")
    if given.json:
        print(json.dumps(record))
    else:
        print_summary(record)


if __name__ == "__main__":
    main()
