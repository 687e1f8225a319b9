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
PROBLEMS = ("X-n1001-k43", "Ghent1", "d18512", "sko100a", "G35", "tai100_20_0", "scpnrg1")
FAMILIES = {
    "ants": "X-n101-k25 --method paco",
    "particles": "'scripts/bench_limits.py:random_problem(\"formula\", 30)' --method pso",
    "chromosomes": "X-n101-k25 --method ga",
    "chains": "X-n101-k25 --method sa",
    "samples": "X-n101-k25 --method np",
}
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


def table_row(name: str, cores: list[Figures], card: list[Figures]) -> list[str]:
    evaluations = sum(run["evaluations"] for run in card) / sum(run["evaluations"] for run in cores)
    label = f"{name.capitalize()}, on {card[0]['problem']}" if name in FAMILIES else name
    methods = " / ".join(f"`{method}`" for method in dict.fromkeys([cores[0]["method"], card[0]["method"]]))
    note = " (assumed cost)" if any(run["assumed"] for run in card) else ""
    return [label, methods, quality(cores), quality(card) + note, f"{evaluations:.1f}"]


def main() -> None:
    cards = [name for name, device in DEVICES.items() if isinstance(device, Card)]
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("rows", nargs="*", default=[*PROBLEMS, *FAMILIES], help=f"public instances, or {', '.join(FAMILIES)}")
    add("--results", type=Path, default=Path("gpu-forecasts.jsonl"))
    add("--device", choices=cards, default="rtx4090")
    add("--time", type=positive, default=3.0)
    add("--seeds", type=int, nargs="+", default=[1])
    add("--share", type=positive, default=1.0, help="model this part of both devices, such as 1/8")
    add("--workers", type=int, default=usable_cores(), help="forecasts to make at once; by default one on each core")
    given = parser.parse_args()
    if unknown := [name for name in given.rows if name not in FAMILIES and name not in instances()]:
        sys.exit(f"unknown problems: {', '.join(unknown)}")

    def runs(row: str, device: str) -> list[Run]:
        return [Run(row, device, given.time, given.share, seed) for seed in given.seeds]

    devices = PROCESSOR, given.device
    longest_first = [run for device in devices[::-1] for row in given.rows for run in runs(row, device)]
    make_missing(longest_first, given.results, given.workers)
    results = read_results(given.results)
    rows = [table_row(row, *([results[run] for run in runs(row, on)] for on in devices)) for row in given.rows]
    header = [f"Modelled gap after {given.time:g} s", "Method", *(f"`{on}`" for on in devices), "Times the evaluations"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
