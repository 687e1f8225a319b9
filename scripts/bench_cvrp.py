"""Vehicle routing: the default solver beside PyVRP, on small and large instances, and what more chains buy."""

import argparse
import multiprocessing
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean
from typing import Any

from common import Instance, folder, in_fresh_process, instances, on_each_core, print_table, solve_seeds

import gpuopt
from gpuopt.backends.machine import usable_cores
from gpuopt.methods import SISR

Row = list[Any]

TEN = (101, 157, 204, 251, 303, 401, 502, 613, 801, 1001)
SAMPLE = (148, 172, 200, 233, 266, 317, 367, 429, 524, 599, 733, 766, 819, 895, 936)  # none was used for tuning
WIDE = (327, 449, 548)
LONG = (223, 284, 384, 429)
FIRST_SET = (
    "A-n33-k5 A-n46-k7 A-n60-k9 B-n35-k5 B-n45-k5 B-n68-k9 B-n78-k10 E-n30-k3 E-n51-k5 E-n76-k7 F-n72-k4 F-n135-k7 "
    "M-n101-k10 M-n121-k7 P-n76-k4 P-n101-k4"
)  # of Kao, Chen and Huang (2012)


def x_instances(keep: Callable[[int], bool]) -> list[str]:
    found = [instance for instance in instances().values() if instance.name.startswith("X-") and keep(instance.size)]
    return [instance.name for instance in sorted(found, key=lambda instance: instance.size)]


def solve(problem: gpuopt.CVRP, seed: int, method: Any = "auto", **budget: Any) -> gpuopt.Result:
    return solve_seeds(problem, method, [seed], backend="cpu", **budget)[0]


def gap(instance: Instance, result: gpuopt.Result) -> float:
    return instance.gap(result.objective) if result.feasible else float("inf")


def pyvrp_routes(name: str, seconds: float, seed: int) -> list[list[int]]:
    """PyVRP's clock starts after it has read the instance and built its neighbourhoods."""
    import pyvrp
    from pyvrp.stop import MaxRuntime

    data = pyvrp.read(folder() / "cvrplib" / f"{name}.vrp", "round")
    best = pyvrp.solve(data, MaxRuntime(seconds), seed, collect_stats=False).best
    return [[visit.idx + 1 for visit in route if visit.is_client()] for route in best.routes()]


def beside_pyvrp(chosen: Sequence[Instance], options: argparse.Namespace) -> Iterator[Row]:
    """PyVRP has one thread, so it gets a process on each core, and the best of them counts."""
    cores, seconds = usable_cores(), options.seconds or 10
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        for instance in chosen:
            problem = instance.read()
            ours = solve(problem, options.seed, time=seconds)
            runs = [pool.submit(pyvrp_routes, instance.name, seconds, options.seed * cores + k) for k in range(cores)]
            verdicts = [problem.check(run.result()) for run in runs]
            theirs = min((verdict.objective for verdict in verdicts if verdict.feasible), default=float("inf"))
            yield [instance.name, gap(instance, ours), instance.gap(theirs), ours.evaluations / ours.seconds / 1e6]


def until_best_known(chosen: Sequence[Instance], options: argparse.Namespace) -> Iterator[Row]:
    """The best known is passed as the target, which only ends the run. Names with a k fix the fleet."""
    for instance in chosen:
        _, limited, vehicles = instance.name.partition("-k")
        problem = instance.read(vehicles=int(vehicles) if limited else None)
        target = instance.best_known + 0.005  # published to two decimals
        result = solve(problem, options.seed, time=options.seconds or 10, target=target)
        yield [instance.name, gap(instance, result), float(result.stop_reason == "target"), result.seconds]


def measured_solve(instance: Instance, seconds: float | None, seed: int, **options: Any) -> Row:
    """By default with the literature's budget, of 2.4 s for each customer."""
    result = solve(instance.read(), seed, time=seconds or 2.4 * (instance.size - 1), **options)
    return [instance.name, gap(instance, result), result.seconds]


def at_length(chosen: Sequence[Instance], options: argparse.Namespace) -> list[Row]:
    return on_each_core(partial(measured_solve, seconds=options.seconds, seed=options.seed, threads=1), chosen)


def with_memory(chosen: Sequence[Instance], options: argparse.Namespace) -> Iterator[Row]:
    return (in_fresh_process(measured_solve, instance, options.seconds or 60, options.seed) for instance in chosen)


def by_width(chosen: Sequence[Instance], options: argparse.Namespace) -> Iterator[Row]:
    """Counted in steps, so the figures are the same on any machine."""
    schemes = [(2, SISR()), (512, SISR(islands=512, exchanges=0)), (512, SISR())]
    for instance in chosen:
        problem = instance.read()
        results = [solve(problem, options.seed, method, population=size, iterations=20_000) for size, method in schemes]
        yield [instance.name, *(gap(instance, result) for result in results)]


def over_seeds(
    run: Callable[..., Iterable[Row]], chosen: Sequence[Instance], options: argparse.Namespace
) -> Iterator[Row]:
    """Each figure is the mean over the seeds."""
    seeds = range(options.seed, options.seed + options.seeds)
    tables = [run(chosen, argparse.Namespace(seconds=options.seconds, seed=seed)) for seed in seeds]
    for rows in zip(*tables, strict=True):
        names, *columns = zip(*rows, strict=True)
        yield [names[0], *map(fmean, columns)]


def with_means(suite: str, rows: Iterable[Row], summary: list[Row]) -> Iterator[Row]:
    """The `summary` gets a row if the suite stops at the best known."""
    kept = []
    for name, *figures in rows:
        kept.append(figures)
        yield [name, *(f"{figure:z.2f}" for figure in figures)]
    means = [fmean(column) for column in zip(*kept, strict=True)]
    if len(kept) > 1:
        yield ["**Mean**", *(f"{mean:z.3f}" for mean in means)]
    if SUITES[suite][0] is until_best_known:
        summary.append([suite, f"{means[1] * len(kept):g} of {len(kept)}", f"{means[0]:z.3f}", f"{means[2]:.1f}"])


PEER = beside_pyvrp, ["gpuopt gap %", "PyVRP gap %", "million steps/s"]
TARGET = until_best_known, ["gap %", "reached", "seconds"]
WIDTH = by_width, ["2 chains", "512 independent", "512 in rounds"]
SUITES = {
    "ten": (*PEER, lambda: x_instances(lambda size: size in TEN)),
    "sample": (*PEER, lambda: x_instances(lambda size: size in SAMPLE)),
    "others": (*PEER, lambda: x_instances(lambda size: size not in TEN)),
    "small": (*TARGET, FIRST_SET.split),
    "cmt": (*TARGET, lambda: [f"CMT{k}" for k in range(1, 15)]),
    "long": (at_length, ["gap %", "seconds"], lambda: x_instances(lambda size: size in LONG)),
    "large": (with_memory, ["gap %", "seconds", "peak MB"], lambda: ["Antwerp1"]),
    "belgium": (with_memory, ["gap %", "seconds", "peak MB"], lambda: ["Ghent1", "Brussels2", "Flanders1"]),
    "width": (*WIDTH, lambda: x_instances(lambda size: size in WIDE)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="+", choices=SUITES)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these instances in place of the suite's own")
    parser.add_argument("--seconds", type=float, help="for each run; by default 10, or more for the largest")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seeds", type=int, default=1, help="how many to average over, from that one on")
    options = parser.parse_args()
    if unknown := [name for name in options.only or [] if name not in instances()]:
        parser.error(f"best_known.csv does not list {', '.join(unknown)}")
    summary: list[Row] = []
    for suite in options.suites:
        run, columns, names = SUITES[suite]
        chosen = [instances()[name] for name in options.only or names()]
        print_table([suite, *columns], with_means(suite, over_seeds(run, chosen, options), summary))
    if summary:
        print_table(["Suite", "At the best known", "Mean gap %", "Mean seconds"], summary)


if __name__ == "__main__":
    main()
