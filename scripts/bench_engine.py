"""The engine's own figures: batch objectives against NumPy, start-up time, and quality on six small problems."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from common import folder, instances, print_table

import gpuopt
from gpuopt.backends import Cpu
from gpuopt.models.base import Model
from gpuopt.models.batch import Evaluator

POPULATION = 4096
ROUNDS = 10  # in turns, so that a noisy spell does not fall on one side


def fastest(run: Callable[[], object], seconds: float = 0.15) -> float:
    times, until = [], time.perf_counter() + seconds
    while (began := time.perf_counter()) < until or len(times) < 2:
        run()
        times.append(time.perf_counter() - began)
    return min(times)


def random_genes(problem: Model) -> np.ndarray:
    random, space = np.random.default_rng(1), problem.space
    if isinstance(space, gpuopt.Box):
        return random.uniform(space.lower, space.upper, (POPULATION, space.n))
    return random.permuted(np.tile(np.arange(space.n, dtype=np.int32), (POPULATION, 1)), axis=1)


def batch_objectives() -> Iterator[list[Any]]:
    problems = {name: instances()[name].read() for name in ("kroA200", "pcb3038", "X-n101-k25", "wt100-001")}
    problems |= {name: gpuopt.load(name) for name in ("g07", "g02", "rastrigin-30")}
    batches = {name: (problem, random_genes(problem)) for name, problem in problems.items()}
    cvrp, tours = batches["X-n101-k25"]
    batches["X-n101-k25, as routes"] = cvrp, np.where(np.arange(cvrp.space.n) % 4, tours, ~tours)
    for name, (problem, genes) in batches.items():
        runs = [partial(problem.score, genes)]
        for threads in 1, 2:
            evaluator = Evaluator(problem, Cpu(threads))
            runs.append(partial(evaluator, genes, np.zeros((POPULATION, 2), evaluator.form.cost_type)))
        plain = fastest(runs[0])
        one, two = np.min([[fastest(run) for run in runs[1:]] for _ in range(ROUNDS)], axis=0)
        yield [name, *(f"{1e3 * t:.3f}" for t in (plain, one, two)), f"{plain / two:.1f}", f"{one / two:.2f}"]


def command(*arguments: Any, **environment: str) -> tuple[dict[str, Any], float]:
    """The result, and the seconds from starting Python to the line which says that the search has begun."""
    began = time.perf_counter()
    line = [sys.executable, "-m", "gpuopt", "solve", *map(str, arguments), "--seed", "1", "--json"]
    with subprocess.Popen(line, env=os.environ | environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        first, seconds = child.stderr.readline().decode(), time.perf_counter() - began
        if "population" not in first:
            sys.exit(first)
        return json.loads(child.communicate()[0]), seconds


def six_problems() -> dict[str, list[Any]]:
    return {
        "berlin52": [folder() / "tsplib/berlin52.tsp"],
        "gr96": [folder() / "tsplib/gr96.tsp"],
        "A-n33-k5": [folder() / "cvrplib/A-n33-k5.vrp"],
        "CMT6": [folder() / "cvrplib/CMT6.vrp", "--rounding", "exact"],
        "wt40-001": [folder() / "smtwt/wt40.txt", "--instance", 1],
        "g06": ["g06"],
    }


def start_up() -> Iterator[list[Any]]:
    for name, problem in six_problems().items():
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (command(*problem, "--time", 0.1, GPUOPT_CACHE=cache)[1] for _ in range(6))
        yield [name, f"{cold:.1f}", f"{np.median(warm):.2f}"]


def quality() -> Iterator[list[Any]]:
    for name, problem in six_problems().items():
        best = gpuopt.catalog.entry(name).best_known if name == "g06" else instances()[name].best_known
        result, _ = command(*problem, "--time", 5)
        yield [name, result["method"], result["feasible"], f"{result['objective']:.9g}", f"{best:.9g}"]


BATCH_RATIOS = "NumPy ÷ 2 threads", "1 thread ÷ 2 threads"
TABLES = {
    "batch": (["Problem", "NumPy, ms", "1 thread, ms", "2 threads, ms", *BATCH_RATIOS], batch_objectives),
    "start": (["Problem", "Cold, s", "Warm, s"], start_up),
    "quality": (["Problem", "Method", "Feasible", "Objective at 5 s", "Best known"], quality),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=TABLES)
    only = parser.parse_args().only
    for header, rows in [TABLES[only]] if only else TABLES.values():
        print_table(header, rows())
