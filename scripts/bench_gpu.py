"""A modelled GPU against 16 modelled cores, each with its own defaults. No GPU is used; see docs/forecast.md.

Each forecast is added to the file of results as it ends, and is not made again, so the script can be stopped and run
in parts. It prints the tables of all that the file holds. Use a new file after a change to the code.
"""

import argparse
import itertools
import json
import runpy
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from common import instances, print_table
from forecast import forecast, positive
from modelled.devices import DEVICES, Card

from gpuopt.models.base import Model

VERSION = 1
INSTANCES = ("X-n502-k39", "X-n766-k71", "X-n1001-k43", "Antwerp1", "rl5915", "usa13509", "d18512")
OBJECTIVES = {"python-30": 30, "python-200": 200}  # sizes of examples/quadratic_assignment.py
CLOSE_GAP = 0.1  # per cent
PROCESSOR = "cpu16"


class Run(NamedTuple):
    problem: str
    seconds: float
    seed: int
    share: float
    device: str
    slower: float


Results = dict[Run, dict[str, Any]]


def problem_named(name: str) -> Model:
    if name not in OBJECTIVES:
        return instances()[name].read()
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "quadratic_assignment.py"))
    return example["problem"](*example["instance"](OBJECTIVES[name]))


def measure(run: Run, threads: int | None) -> dict[str, Any]:
    began, model = time.process_time(), {"share": run.share, "slower": run.slower, "threads": threads}
    record = forecast(problem_named(run.problem), run.device, **model, time_limit=run.seconds, seed=run.seed)
    kernels, history = record["modelled"]["kernels"].values(), record["modelled"]["history"]
    figures = {name: record[name] for name in ("method", "population", "objective", "feasible", "evaluations")}
    return figures | {
        "rate": record["evaluations"] / (record["seconds"] - (history[0][0] if history else 0)),  # after set-up
        "history": history,
        "longest_launch": max(kernel["longest"] for kernel in kernels),
        "core_seconds": time.process_time() - began,
    }


def read_results(path: Path) -> Results:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    rows = [json.loads(line) for line in lines]
    if any(row["version"] != VERSION for row in rows):
        sys.exit(f"{path} is not of version {VERSION}")
    return {Run(**row["run"]): row["figures"] for row in rows}


def gap(run: Run, figures: dict[str, Any]) -> str:
    return f"{instances()[run.problem].gap(figures['objective']):.3f}%" if figures["feasible"] else "infeasible"


def time_to_close_gap(run: Run, figures: dict[str, Any]) -> str:
    instance = instances()[run.problem]
    times = [seconds for seconds, objective in figures["history"] if instance.gap(objective) <= CLOSE_GAP]
    return f"{times[0]:.2f} s" if times else "never"


def rate(run: Run, figures: dict[str, Any]) -> str:
    return f"{figures['rate'] / 1e6:.3g} M"


def rows(results: Results, device: str, problems: set[str], cell: Any) -> Iterator[list[Any]]:
    for problem, seconds, seed, share in sorted({run[:4] for run in results if run.problem in problems}):
        runs = [Run(problem, seconds, seed, share, *on) for on in ((PROCESSOR, 1), (device, 1), (device, 2))]
        cells = [cell(run, results[run]) if run in results else "" for run in runs]
        yield [problem, seconds, seed, "whole" if share == 1 else f"1/{1 / share:g}", *cells]


def print_tables(results: Results, device: str) -> None:
    public = {run.problem for run in results} - OBJECTIVES.keys()
    tours = {name for name in public if instances()[name].family == "tsp"}
    tables = (
        ("Modelled gap", public, gap),
        (f"Modelled time to a gap of {CLOSE_GAP}%", tours, time_to_close_gap),
        ("Modelled evaluations a second", OBJECTIVES.keys() & {run.problem for run in results}, rate),
    )
    header = ["Limit s", "Seed", "Of each device", f"`{PROCESSOR}`", f"`{device}`", "With warps twice as slow"]
    for title, problems, cell in tables:
        if problems:
            print_table([title, *header], rows(results, device, problems, cell))


def main() -> None:
    cards = [name for name, device in DEVICES.items() if isinstance(device, Card)]
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("problems", nargs="*", default=[*OBJECTIVES, *INSTANCES], help="public instances, python-30 or python-200")
    add("--results", type=Path, default=Path("gpu-forecasts.jsonl"))
    add("--device", choices=cards, default="rtx4090")
    add("--times", type=positive, nargs="+", default=[3.0, 10.0])
    add("--seeds", type=int, nargs="+", default=[1])
    add("--slower", type=int, nargs="*", choices=(1, 2), default=[2, 1], help="with no value, the processor alone")
    add("--share", type=positive, default=1.0, help="model this part of both devices, such as 1/8")
    add("--threads", type=int, help="real threads to work with; by default all")
    add("--print", action="store_true", help="make no forecasts")
    given = parser.parse_args()
    if unknown := [name for name in given.problems if name not in OBJECTIVES and name not in instances()]:
        sys.exit(f"unknown problems: {', '.join(unknown)}")

    devices = [(PROCESSOR, 1), *((given.device, slower) for slower in given.slower)]
    for seconds, problem, seed, on in itertools.product(given.times, given.problems, given.seeds, devices):
        run = Run(problem, seconds, seed, given.share, *on)
        if given.print or run in read_results(given.results):
            continue
        row = {"version": VERSION, "run": run._asdict(), "figures": measure(run, given.threads)}
        with given.results.open("a", encoding="utf-8") as file:
            file.write(json.dumps(row) + "\n")
        print(f"{run} took {row['figures']['core_seconds']:.0f} core-seconds", file=sys.stderr)
    print_tables(read_results(given.results), given.device)


if __name__ == "__main__":
    main()
