"""The TSP solvers on TSPLIB, beside LKH (the elkai package), on large instances, and at two widths.

The small, medium, atsp and lkh parts pass the optimum as `target`, so a run ends when it gets there.
"""

import argparse
import statistics
import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from common import Instance, in_fresh_process, instances, on_each_core, print_table, solve_seeds

import gpuopt

Row = list[Any]

LKH_INSTANCES = ["pcb442", "rat783", "pr1002", "pcb1173", "pr2392", "d2103"]
SIZES = {"small": ("tsp", 0, 399), "medium": ("tsp", 400, 2400), "atsp": ("atsp", 0, 10**9)}
# The method, the instances, the iterations and the smaller population.
WIDTHS = [
    ("eax", ["rat783", "pr1002"], 150, 4),
    ("mmas", ["pcb442", "rat575"], 40, 2),
    ("ils", ["pr1002", "pcb1173"], 8, 2),
]


def solve(problem: gpuopt.TSP, seeds: Sequence[int], method: str = "auto", **budget: Any) -> list[gpuopt.Result]:
    return solve_seeds(problem, method, seeds, backend="cpu", **budget)


def quality(part: str, chosen: list[Instance], seconds: float, seeds: range, summary: list[Row]) -> Iterator[Row]:
    every, times, missed = [], [], []
    for instance in chosen:
        runs = solve(instance.read(), seeds, time=seconds, target=instance.best_known)
        every += (gaps := [instance.gap(run.objective) for run in runs])
        times.append(statistics.mean(run.seconds for run in runs))
        missed += [instance.name] * any(gaps)
        yield [instance.name, runs[0].method, gaps.count(0), round(statistics.mean(gaps), 4), round(times[-1], 2)]
    means = round(statistics.mean(every), 4), round(statistics.mean(times), 2)
    summary.append([part, f"{every.count(0)} of {len(every)}", *means, ", ".join(missed)])


def lkh_tour(instance: Instance, seed: int) -> list[int]:
    """One run of LKH that stops at the optimum. elkai's own classes take no parameters, so this calls beneath them."""
    from elkai import _elkai

    distances = instance.read().distances
    if distances.matrix is not None or distances.metric != "euclidean":
        raise SystemExit(f"the lkh part takes EUC_2D instances, and {instance.name} is not one")
    cities = "".join(f"{i} {x} {y}\n" for i, (x, y) in enumerate(distances.coordinates.tolist(), 1))
    problem = f"TYPE : TSP\nDIMENSION : {distances.n}\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n{cities}"
    settings = f"RUNS = 1\nSEED = {seed}\nOPTIMUM = {instance.best_known:.0f}\nSTOP_AT_OPTIMUM = YES\n"
    return [city - 1 for city in _elkai.solve_problem(f"{settings}PROBLEM_FILE = :stdin:\n", problem)]


def lkh_row(instance: Instance, seconds: float, seeds: range) -> Row:
    """Each has one core and stops at the optimum. Failing that, LKH ends its run, and we end at the time limit."""
    problem, theirs, ours = instance.read(), [], []
    for seed in seeds:
        began = time.perf_counter()
        tour = lkh_tour(instance, seed)
        theirs.append((time.perf_counter() - began, problem.check(tour).objective))
        (run,) = solve(instance.read(), [seed], time=seconds, target=instance.best_known, threads=1)
        ours.append((run.seconds, run.objective))
    row: Row = [instance.name]
    times = [statistics.geometric_mean(spent for spent, _ in runs) for runs in (theirs, ours)]
    for runs, spent in zip((theirs, ours), times, strict=True):
        row += [sum(instance.gap(length) == 0 for _, length in runs), round(spent, 2)]
    return [*row, times[1] / times[0]]


def against_lkh(chosen: list[Instance], seconds: float, seeds: range) -> Iterator[Row]:
    rows = on_each_core(partial(lkh_row, seconds=seconds, seeds=seeds), chosen)
    yield from ([*row, round(ratio, 3)] for *row, ratio in rows)
    yield ["geometric mean", "", "", "", "", round(statistics.geometric_mean(row[-1] for row in rows), 3)]


def large_run(name: str, seconds: float, seed: int) -> Row:
    """A number stands for so many random cities. Their gap is from 0.7124 √n, the limit of the optimum for large n."""
    if name.isdigit():
        problem = gpuopt.TSP(np.random.default_rng(seed).random((int(name), 2)))
        optimum = 0.7124 * int(name) ** 0.5
    else:
        problem, optimum = instances()[name].read(), instances()[name].best_known
    (run,) = solve(problem, [seed], time=seconds)
    return [name, run.method, seconds, round(run.seconds, 2), round(100 * (run.objective / optimum - 1), 3)]


def large(runs: list[str], seed: int) -> Iterator[Row]:
    for name, seconds in (run.split(":") for run in runs):
        yield in_fresh_process(large_run, name, float(seconds), seed)


def width(names: list[str], seeds: range) -> Iterator[Row]:
    for method, usual, iterations, narrow in WIDTHS:
        for instance in (instances()[name] for name in usual if not names or name in names):
            problem, gaps = instance.read(), []
            for population in narrow, 32 * narrow:
                runs = solve(problem, seeds, method, iterations=iterations, population=population)
                gaps += [population, round(statistics.mean(instance.gap(run.objective) for run in runs), 3)]
            yield [method, instance.name, iterations, *gaps]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = [*SIZES, "lkh", "large", "width"]
    parser.add_argument("parts", nargs="*", default=parts, metavar="PART", help=f"any of {', '.join(parts)}")
    parser.add_argument("--instances", nargs="+", default=[], metavar="NAME", help="only these")
    parser.add_argument("--seconds", type=float, default=10, help="for the small, medium and atsp parts")
    parser.add_argument("--lkh-seconds", type=float, default=60, help="our time limit beside LKH")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--large", nargs="+", default=["d18512:60", "100000:1", "100000:10"], metavar="NAME:SECONDS")
    options = parser.parse_args()
    if unknown := {*options.parts} - {*parts} | {*options.instances} - instances().keys():
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    seeds = range(1, options.seeds + 1)
    summary: list[Row] = []
    for part in options.parts:
        if part == "lkh":
            chosen = [instances()[name] for name in options.instances or LKH_INSTANCES]
            header = ["Instance", "LKH optimal", "LKH s", "gpuopt optimal", "gpuopt s", "Ratio"]
            print_table(header, against_lkh(chosen, options.lkh_seconds, seeds))
        elif part == "large":
            print_table(["Instance", "Method", "Limit s", "Seconds", "Gap %", "Peak MB"], large(options.large, 1))
        elif part == "width":
            header = ["Method", "Instance", "Iterations", "Population", "Gap %", "Population", "Gap %"]
            print_table(header, width(options.instances, seeds))
        else:
            family, least, most = SIZES[part]
            named = [instances()[name] for name in options.instances or instances()]
            if chosen := [one for one in named if one.family == family and least <= one.size <= most]:
                header = ["Instance", "Method", "Optimal", "Gap %", "Seconds"]
                print_table(header, quality(part, chosen, options.seconds, seeds, summary))
    if summary:
        print_table(["Part", "Runs at the optimum", "Mean gap %", "Mean seconds", "Missed"], summary)


if __name__ == "__main__":
    main()
