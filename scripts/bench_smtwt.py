"""Weighted tardiness with the default method, on the cpu backend.

    library   the time to the best known on each instance of wt40 and wt100, for each seed
    large     the gap on the 1,000-job instances
    width     the gap after a fixed number of iterations, with few chains and with 32 times as many
    huge      the time limit on random instances of 10,000 and 100,000 jobs

`library` and `large` pass the best known as `target`, so a run ends when it gets there.
"""

import argparse
from collections.abc import Iterator
from statistics import mean
from typing import Any

import numpy as np
from common import Instance, instances, print_table, solve_seeds

import gpuopt
from gpuopt.methods.dynasearch import Dynasearch

Rows = Iterator[list[Any]]


def chosen(jobs: int, options: argparse.Namespace) -> list[Instance]:
    family = [instance for instance in instances().values() if instance.name.startswith(f"wt{jobs}-")]
    numbered = [each for each in family if not options.instances or int(each.name[-3:]) in options.instances]
    if not numbered:
        raise SystemExit(f"wt{jobs} has none of those instances")
    return numbered


def solve(problem: Any, options: argparse.Namespace, method: Any = "auto", **settings: Any) -> gpuopt.Result:
    return solve_seeds(problem, method, 1, backend="cpu", threads=options.threads, **settings)[0]


def library(options: argparse.Namespace) -> Rows:
    for jobs in 40, 100:
        problems = [{"problem": each.read(), "target": each.best_known} for each in chosen(jobs, options)]
        results = solve_seeds(
            problems, "auto", options.seeds, time=options.time, backend="cpu", threads=options.threads
        )
        hits = sum(result.stop_reason == "target" for result in results)
        seconds = [result.seconds for result in results]
        yield [f"wt{jobs}", f"{hits} of {len(seconds)}", f"{mean(seconds):.4f}", f"{max(seconds):.3f}"]


def large(options: argparse.Namespace) -> Rows:
    gaps = []
    for instance in chosen(1000, options):
        result = solve(instance.read(), options, time=options.time, target=instance.best_known)
        gaps.append(instance.gap(result.objective))
        yield [instance.name, int(instance.best_known), result.objective, f"{gaps[-1]:.5f}%", f"{result.seconds:.1f}"]
    yield ["mean", "", "", f"{mean(gaps):.5f}%", ""]


def width(options: argparse.Namespace) -> Rows:
    gaps = []
    for instance in chosen(1000, options):
        problem, colonies = instance.read(), [(2, Dynasearch()), (64, Dynasearch(cooperate=False)), (64, Dynasearch())]
        results = [
            solve(problem, options, method, population=chains, iterations=options.iterations)
            for chains, method in colonies
        ]
        gaps.append([instance.gap(result.objective) for result in results])
        yield [instance.name, *(f"{gap:.4f}%" for gap in gaps[-1])]
    yield ["mean", *(f"{mean(column):.4f}%" for column in zip(*gaps, strict=True))]


def huge(options: argparse.Namespace) -> Rows:
    random = np.random.default_rng(1)
    for jobs in 10_000, 100_000:
        times, weights = random.integers(1, 101, jobs), random.integers(1, 11, jobs)
        problem = gpuopt.SMTWT(times, weights, random.integers(times.sum() // 5, times.sum() * 4 // 5, jobs))
        result = solve(problem, options, time=options.time)
        yield [jobs, options.time, f"{result.seconds:.2f}", result.history[0].objective, result.objective]


PARTS = {
    "library": (library, ["set", "runs at the best known", "mean seconds", "longest"]),
    "large": (large, ["instance", "best known", "found", "gap", "seconds"]),
    "width": (width, ["instance", "2 chains", "64 independent", "64 cooperating"]),
    "huge": (huge, ["jobs", "limit", "seconds", "best rule", "found"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("instances", nargs="*", type=int, help="numbers within each set; by default all")
    parser.add_argument("--time", type=float, default=30, help="the limit for a run, in seconds")
    parser.add_argument("--seeds", type=int, default=5, help="for library")
    parser.add_argument("--iterations", type=int, default=320, help="for width")
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    rows, header = PARTS[options.part]
    print_table(header, rows(options))


if __name__ == "__main__":
    main()
