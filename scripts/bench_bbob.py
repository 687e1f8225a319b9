"""COCO's 24 noiseless BBOB functions: `auto`, or any other method, beside pycma with IPOP restarts.

A run has 5,000 evaluations for each variable, and stops early within 1e-8 of the optimum, which counts as solved. It
scores the share that it reaches of 51 targets, evenly spaced in the logarithm from 1e2 to 1e-8 above the optimum.
Ours gets COCO's function for a batch at a time, and pycma for a point.
Times are of the processor, with our kernels already compiled.

With --store, finished runs are kept in that file and not made again, so the benchmark can be run in parts.
"""

import argparse
import json
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median
from typing import Any, NamedTuple

import numpy as np
from common import print_table

import gpuopt

TARGETS = np.logspace(2, -8, 51)
EVALUATIONS_EACH = 5000
BOUND = 5
STORE_VERSION = 1


class Run(NamedTuple):
    error: float
    evaluations: int
    seconds: float


def run_gpuopt(function: Any, method: str, seed: int, plain: bool) -> Run:
    space = gpuopt.Real([-BOUND] * function.dimension, BOUND)
    if plain:
        problem = gpuopt.Problem(space, lambda x: function(x), jit=False)
    else:
        problem = gpuopt.Problem(space, lambda rows: function(rows), batch=True)
    budget, optimum = EVALUATIONS_EACH * function.dimension, function.best_value()
    options: dict[str, Any] = {"evaluations": budget, "seed": seed, "backend": "cpu", "threads": 1}
    gpuopt.solve(problem, method, iterations=0, **options)
    began = time.process_time()
    result = gpuopt.solve(problem, method, target=optimum + TARGETS[-1], **options)
    return Run(result.objective - optimum, result.evaluations, time.process_time() - began)


def run_pycma(function: Any, seed: int) -> Run:
    """With the bounds, and starts and a first step size as in COCO's own example."""
    import cma

    n, optimum, random = function.dimension, function.best_value(), np.random.default_rng(seed)
    budget = EVALUATIONS_EACH * n
    values: list[float] = []

    def counted(x: Any) -> float:
        values.append(function(x))
        return values[-1]

    options = {"bounds": [-BOUND, BOUND], "maxfevals": budget, "ftarget": optimum + TARGETS[-1], "seed": seed}
    began = time.process_time()
    cma.fmin2(counted, lambda: random.uniform(-4, 4, n), 2, options | {"verbose": -9}, restarts=9)
    return Run(min(values[:budget]) - optimum, min(len(values), budget), time.process_time() - began)


class Runs:
    """Makes each run when it is first needed."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self.store = options, options.store
        saved = json.loads(self.store.read_text()) if self.store and self.store.exists() else {}
        if saved and saved.get("version") != STORE_VERSION:
            raise SystemExit(f"{self.store} is not a store of this benchmark.")
        self.made: dict[str, list[Any]] = saved.get("runs", {})

    def of(self, solver: str, number: int) -> Iterator[Run]:
        from cocoex import BareProblem

        for instance in self.options.instances:
            function, seed = BareProblem("bbob", number, self.options.dimension, instance), 100 * instance + number
            plain = self.options.plain and solver != "pycma"
            if (key := f"{solver}{' plain' * plain} {function}") not in self.made:
                run = run_pycma(function, seed) if solver == "pycma" else run_gpuopt(function, solver, seed, plain)
                self.made[key] = list(run)
                if self.store:
                    self.store.write_text(json.dumps({"version": STORE_VERSION, "runs": self.made}))
            yield Run(*self.made[key])


def reached(runs: list[Run]) -> float:
    return float(np.mean([run.error <= TARGETS for run in runs]))


def solved(runs: list[Run]) -> int:
    return sum(bool(run.error <= TARGETS[-1]) for run in runs)


def outcome(runs: list[Run]) -> str:
    """The runs that solved it; then the median evaluations if most did, and otherwise the median error."""
    if 2 * solved(runs) > len(runs):
        return f"{solved(runs)}/{len(runs)} in {median(run.evaluations for run in runs):,.0f}"
    return f"{solved(runs)}/{len(runs)}, error {median(max(run.error, TARGETS[-1]) for run in runs):.2g}"


def rows(options: argparse.Namespace) -> Iterator[list[str]]:
    runs, instances = Runs(options), len(options.instances)
    totals: list[list[Run]] = [[] for _ in options.solvers]
    for number in options.functions:
        found = [list(runs.of(solver, number)) for solver in options.solvers]
        totals = [total + new for total, new in zip(totals, found, strict=True)]
        yield [f"f{number}", *map(outcome, found)]
    yield ["Targets reached", *(f"{reached(total):.3f}" for total in totals)]
    yield [f"Solved, of {len(options.functions)}", *(f"{solved(total) / instances:.1f}" for total in totals)]
    yield ["Seconds a run", *(f"{mean(run.seconds for run in total):.2f}" for total in totals)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["auto", "pycma"], help="names of methods, and pycma")
    parser.add_argument("--dimension", type=int, default=20)
    parser.add_argument("--functions", type=int, nargs="+", default=range(1, 25), choices=range(1, 25), metavar="F")
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--plain", action="store_true", help="give ours a function of one point, not of a batch")
    parser.add_argument("--store", type=Path, help="a JSON file for the runs; use a new one after a change to the code")
    given = parser.parse_args()
    print_table(["Function", *given.solvers], rows(given))
