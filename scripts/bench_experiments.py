"""What an experiment costs beside its runs, and what packs and a second Ray worker gain.

    python scripts/bench_experiments.py [overhead] [packs] [ray] [--runs 10000]

The overhead is measured against a plain loop over the same solves. Memory is read from /proc, so on Linux only.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from common import print_table

import gpuopt
from gpuopt.backends import Cpu
from gpuopt.experiments import Experiment, Tally, read_store

PARTS = ["overhead", "packs", "ray"]
PACKED_PROBLEMS, PACKED_SEEDS = 40, 25
TINY = {"iterations": 1, "population": 4}
RAY_RUNS, RAY_SECONDS = 8, 1.3


def megabytes() -> float:
    """The resident memory of this process and its workers."""
    children = [pid for file in Path("/proc/self/task").glob("*/children") for pid in file.read_text().split()]
    pages = sum(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in ("self", *children))
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def overhead(folder: Path, count: int) -> Iterator[list[Any]]:
    problem, backend = gpuopt.load("towns-40"), Cpu(threads=1)
    gpuopt.solve(problem, "ga", backend=backend, **TINY)
    began = time.perf_counter()
    for seed in range(1, count // 10 + 1):
        gpuopt.solve(problem, "ga", seed=seed, backend=backend, **TINY)
    bare = 1000 * (time.perf_counter() - began) / (count // 10)
    yield ["a plain loop, with no store", count // 10, f"{bare:.2f}", "", ""]
    for label, options in ("a worker process", {}), ("this process", {"workers": 0}):
        memory: list[float] = []

        def sample(now: Tally, memory: list[float] = memory) -> None:
            if len(memory) < 3 and now.done >= (count // 10, count // 2, count)[len(memory)]:
                memory.append(megabytes())

        began = time.perf_counter()
        tally = Experiment(problem, "ga", count, backend="cpu", threads=1, **TINY).run(
            folder / label, callback=sample, **options
        )
        each = 1000 * (time.perf_counter() - began) / tally.done
        yield [label, tally.done, f"{each:.2f}", f"{each - bare:.2f}", " / ".join(f"{size:.0f}" for size in memory)]


def packs(folder: Path) -> Iterator[list[Any]]:
    tours = [gpuopt.TSP(cities) for cities in np.random.default_rng(1).random((PACKED_PROBLEMS, 100, 2))]
    options: dict[str, Any] = {"iterations": 10, "population": 1, "backend": "cpu"}
    Experiment(tours[:2], "ils", 4, **options).run(folder / "compiled")
    experiment = Experiment(tours, "ils", PACKED_SEEDS, **options)
    for label, pack in ("alone", False), ("in packs", True):
        began = time.perf_counter()
        tally = experiment.run(folder / label, pack=pack)
        seconds = time.perf_counter() - began
        length = fmean(run.result.objective for run in read_store(folder / label))
        yield [label, tally.done, f"{seconds:.2f}", f"{length:.6f}"]


def scaling(folder: Path) -> Iterator[list[Any]]:
    from gpuopt.experiments.cluster import open_cluster

    problem, options = gpuopt.load("towns-40"), {"population": 4, "backend": "cpu", "threads": 1}
    iterations = gpuopt.solve(problem, "sa", time_limit=RAY_SECONDS, **options).iterations
    experiment, times = Experiment(problem, "sa", RAY_RUNS, iterations=iterations, **options), []
    with open_cluster("local", None, 0):  # started once, and outside the timings
        Experiment(problem, "sa", 4, time=0.5, **options).run(folder / "warm", ray="local")
        for workers in 1, 2:
            began = time.perf_counter()
            experiment.run(store := folder / f"ray-{workers}", ray="local", workers=workers, pack=False)
            times.append(time.perf_counter() - began)
            each = fmean(run.result.seconds for run in read_store(store))
            yield [workers, RAY_RUNS, f"{each:.2f}", f"{times[-1]:.2f}", f"{times[0] / times[-1]:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="overhead|packs|ray", default=PARTS)
    parser.add_argument("--runs", type=int, default=10_000)
    options = parser.parse_args()
    if options.runs < 10 or not set(options.parts) <= set(PARTS):
        parser.error("the parts are overhead, packs and ray, and --runs is at least 10")
    with tempfile.TemporaryDirectory() as folder:
        if "overhead" in options.parts:
            header = ["runs go in", "runs", "ms a run", "overhead, ms", "MB at 10% / 50% / 100%"]
            print_table(header, overhead(Path(folder), options.runs))
        if "packs" in options.parts:
            print_table(["runs go", "runs", "seconds", "mean length"], packs(Path(folder)))
        if "ray" in options.parts:
            print_table(["Ray workers", "runs", "seconds a run", "seconds in all", "speed-up"], scaling(Path(folder)))


if __name__ == "__main__":
    main()
