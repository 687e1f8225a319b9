"""What the benchmark scripts share: the public instances, their best-known values, runs, and plain tables."""

import csv
import multiprocessing
import os
import re
import resource
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import gpuopt
from gpuopt.backends import Cpu
from gpuopt.backends.machine import usable_cores
from gpuopt.experiments import Experiment
from gpuopt.models.base import Model

FILES = {  # the folder and the suffix of each family that gpuopt reads as it is
    "tsp": ("tsplib", "tsp"),
    "atsp": ("tsplib", "atsp"),
    "cvrp": ("cvrplib", "vrp"),
    "belgium": ("belgium", "vrp"),
}


@dataclass(frozen=True)
class Instance:
    family: str
    name: str
    size: int
    best_known: float
    rounding: str

    def read(self, **options: Any) -> Model:
        if self.family == "smtwt":
            jobs, number = map(int, re.findall(r"\d+", self.name))
            if jobs == 1000:
                return gpuopt.read(folder() / "smtwt" / f"wt_1000_{number}.txt")
            return gpuopt.read(folder() / "smtwt" / f"wt{jobs}.txt", instance=number)
        library, suffix = FILES[self.family]
        return gpuopt.read(folder() / library / f"{self.name}.{suffix}", rounding=self.rounding, **options)

    def gap(self, objective: float) -> float:
        """In per cent of the best known, or of 1 where that is 0."""
        return 100 * (objective - self.best_known) / (abs(self.best_known) or 1)


def folder() -> Path:
    if "GPUOPT_INSTANCES" not in os.environ:
        sys.exit("Set GPUOPT_INSTANCES to the folder of benchmark instances; see docs/benchmarks.md.")
    return Path(os.environ["GPUOPT_INSTANCES"])


@cache
def instances() -> dict[str, Instance]:
    with open(folder() / "best_known.csv", newline="") as lines:
        return {
            row["instance"]: Instance(
                row["family"], row["instance"], int(row["size"]), float(row["best_known"]), row["rounding"]
            )
            for row in csv.DictReader(lines)
        }


def solve_seeds(
    problems: Any, method: Any, seeds: int | Sequence[int], workers: int = 0, **options: Any
) -> list[gpuopt.Result]:
    """The results of an `Experiment`, by problem and then seed. A count of seeds starts at 1.

    If GPUOPT_STORE names a file, the runs are kept there: a script that was stopped then does only what is missing,
    and `gpuopt report` can show them. Use a new file after a change to the code.
    """
    experiment = Experiment(problems, method, seeds, **options)
    with tempfile.TemporaryDirectory() as scratch:
        store = os.environ.get("GPUOPT_STORE") or Path(scratch, "runs.db")
        if experiment.run(store, workers=workers).failed:
            sys.exit("A run failed, so the table would be incomplete.")
        return [record.result for record in experiment.records(store)]


def on_each_core(function: Callable[[Instance], list[Any]], chosen: Sequence[Instance]) -> list[list[Any]]:
    """The row that `function` gives for each instance. Each core takes one at a time, the last and largest first."""
    with ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(function, chosen[::-1]))[::-1]


def in_fresh_process(function: Callable[..., list[Any]], *arguments: Any) -> list[Any]:
    """The row that `function` gives in a new process, and then that process's peak memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return [*process.submit(function, *arguments).result(), process.submit(_peak_megabytes).result()]


def _peak_megabytes() -> int:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 10**6
    # On Linux, getrusage would count the parent's peak too.
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 // 10**6


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, a row as soon as it is ready."""
    print(f"\n{Cpu().describe()}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(f'{cell:.6g}' if isinstance(cell, float) else str(cell) for cell in row)} |", flush=True)
