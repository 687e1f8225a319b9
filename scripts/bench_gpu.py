"""A modelled GPU against 16 modelled cores. No GPU is used; see docs/forecast.md.

Each forecast is added to the file of results as it ends, and is not made again, so the script can be stopped and run
in parts. Use a new file after a change to the code.
"""

import argparse
import json
import multiprocessing
import shlex
import sys
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from fractions import Fraction
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

from common import instances, print_table
from forecast import forecast
from modelled.devices import DEVICES, Card
from modelled.solves import arguments, positive, problem_of, search_of

from gpuopt.backends.machine import usable_cores

VERSION = 2
PROCESSOR = "cpu16"
SPECIALISED = ("X-n1001-k43", "Ghent1", "d18512")
IN_PYTHON = ("sko100a", "G35", "tai100_20_0", "scpnrg1")
FAMILIES = {
    "ants": "X-n101-k25 --method paco",
    "particles": "'scripts/bench_limits.py:random_problem(\"formula\", 30)' --method pso",
    "chromosomes": "X-n101-k25 --method ga",
    "chains": "X-n101-k25 --method sa",
    "samples": "X-n101-k25 --method np",
}
# A forecast does all of a card's work, so some rows model less time or a part of each device.
USUAL_SECONDS, FAMILY_SECONDS, PYTHON_SHARE = 3.0, 0.4, 1 / 16
MINOR_SHARE = 0.1  # of the kernels' time, below which an assumed cost is not pointed out


class Run(NamedTuple):
    row: str  # a public instance, or a key of FAMILIES
    device: str
    seconds: float
    share: float
    seed: int


Figures = dict[str, Any]


def measure(run: Run) -> Figures:
    solve = FAMILIES.get(run.row, run.row)
    if run.row == "ants" and run.device == PROCESSOR:  # the paper's three would leave most of the cores idle
        solve += f" --set annealed={max(3, round(16 * run.share))}"
    given = arguments().parse_args([*shlex.split(solve), f"--time={run.seconds}", f"--seed={run.seed}"])
    began, problem = time.process_time(), problem_of(given)
    # A worker's first solve imports modules and reads kernel files, which must not count against one of the devices.
    forecast(problem_of(given), run.device, name=given.problem, share=run.share, **search_of(given) | {"iterations": 0})
    record = forecast(problem, run.device, name=given.problem, share=run.share, **search_of(given))
    kernels = record["modelled"]["kernels"].values()
    unsure = sum(kernel["seconds"] for kernel in kernels if kernel["cost"] == "assumed")
    instance = instances().get(given.problem)
    return {name: record[name] for name in ("method", "population", "objective", "feasible", "evaluations")} | {
        "problem": instance.name if instance else problem.name,
        "gap": instance and instance.gap(record["objective"]) * (-1 if problem.maximize else 1),
        "assumed": unsure > MINOR_SHARE * sum(kernel["seconds"] for kernel in kernels),
        "longest_launch": max(kernel["longest"] for kernel in kernels),
        "core_seconds": time.process_time() - began,
    }


def read_results(path: Path) -> dict[Run, Figures]:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    rows = [json.loads(line) for line in lines]
    if any(row["version"] != VERSION for row in rows):
        sys.exit(f"{path} is not of version {VERSION}; delete it, or name another file with --results")
    return {Run(**row["run"]): row["figures"] for row in rows}


def make_missing(runs: list[Run], path: Path, workers: int) -> None:
    done = read_results(path)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        futures = {pool.submit(measure, run): run for run in runs if run not in done}
        for future in as_completed(futures):
            run, figures = futures[future], future.result()
            with path.open("a", encoding="utf-8") as file:
                file.write(json.dumps({"version": VERSION, "run": run._asdict(), "figures": figures}) + "\n")
            print(f"{run} took {figures['core_seconds']:.0f} core-seconds", file=sys.stderr)
    finally:
        pool.shutdown(cancel_futures=True)


def quality(runs: list[Figures]) -> str:
    """The mean gap, or the mean objective where no best value is listed."""
    if not all(run["feasible"] for run in runs):
        return "infeasible"
    if runs[0]["gap"] is None:
        return f"{mean(run['objective'] for run in runs):.3g}"
    return f"{mean(run['gap'] for run in runs):.3f}%"


def table_row(run: Run, cores: list[Figures], card: list[Figures]) -> list[str]:
    evaluations = sum(one["evaluations"] for one in card) / sum(one["evaluations"] for one in cores)
    label = f"{run.row.capitalize()}, on {card[0]['problem']}" if run.row in FAMILIES else run.row
    part = "whole" if run.share == 1 else str(Fraction(run.share).limit_denominator())
    methods = " / ".join(f"`{method}`" for method in dict.fromkeys([cores[0]["method"], card[0]["method"]]))
    note = " (kernel not simulated)" if any(one["assumed"] for one in card) else ""
    return [label, methods, f"{run.seconds:g}", part, quality(cores), quality(card) + note, f"{evaluations:.1f}"]


def main() -> None:
    cards = [name for name, device in DEVICES.items() if isinstance(device, Card)]
    parser = argparse.ArgumentParser(description=__doc__)
    add, every_row = parser.add_argument, [*SPECIALISED, *IN_PYTHON, *FAMILIES]
    add("rows", nargs="*", default=every_row, help=f"public instances, or {', '.join(FAMILIES)}")
    add("--results", type=Path, default=Path("gpu-forecasts.jsonl"))
    add("--device", choices=cards, default="rtx4090")
    add("--time", type=positive, help="modelled seconds; by default 3, or 0.4 for a family")
    add("--seeds", type=int, nargs="+", default=[1])
    add("--share", type=positive, help="the part of both devices to model; by default 1/16 for Python objectives")
    add("--workers", type=int, default=usable_cores(), help="forecasts to make at once; by default one on each core")
    given = parser.parse_args()
    if unknown := [name for name in given.rows if name not in FAMILIES and name not in instances()]:
        sys.exit(f"unknown problems: {', '.join(unknown)}")

    def runs(row: str, device: str) -> list[Run]:
        seconds = given.time or (FAMILY_SECONDS if row in FAMILIES else USUAL_SECONDS)
        share = given.share or (PYTHON_SHARE if row in IN_PYTHON else 1.0)
        return [Run(row, device, seconds, share, seed) for seed in given.seeds]

    devices = PROCESSOR, given.device
    longest_first = [run for device in devices[::-1] for row in given.rows for run in runs(row, device)]
    make_missing(longest_first, given.results, given.workers)
    results = read_results(given.results)
    rows = []
    for row in given.rows:
        cores, card = ([results[run] for run in runs(row, device)] for device in devices)
        rows.append(table_row(runs(row, PROCESSOR)[0], cores, card))
    gaps = [f"Modelled gap, `{device}`" for device in devices]
    print_table(["Problem", "Method", "Seconds", "Devices", *gaps, "Evaluations, card / cores"], rows)


if __name__ == "__main__":
    main()
