"""Planning models as a user writes them with `Lists` and `Subset`, on public instances; and the planning examples.

python scripts/bench_planning.py [FAMILY or INSTANCE ...] [--time 10] [--seeds 1] [--threads N]
"""

import argparse
import math
import re
import sys
from collections.abc import Callable, Iterator
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from common import folder, instances, print_table

import gpuopt

sys.path.insert(0, str(Path(__file__).parents[1]))  # for the examples


def numbers(family: str, name: str) -> Any:
    return np.array(re.findall(r"-?[\d.]+", (folder() / family / f"{name}.txt").read_text()), float)


def cvrp(name: str) -> gpuopt.Problem:
    given: Any = instances()[name].read()
    places, demand, capacity = given.distances.coordinates, given.demands, given.capacity
    distance = np.rint(np.linalg.norm(places[:, None] - places, axis=2)).astype(int)

    def length(routes: Any) -> Any:
        return sum(distance[a, b] for route in routes for a, b in pairwise([0, *route, 0]))

    def overload(routes: Any) -> Any:
        return [demand[route].sum() - capacity for route in routes]

    vehicles = math.ceil(1.1 * demand.sum() / capacity) + 1
    return gpuopt.Problem(gpuopt.Lists(range(1, len(places)), vehicles), length, overload)


def orienteering(name: str) -> gpuopt.Problem:
    n, vehicles, limit, *rows = numbers("top", name)
    table, last = np.reshape(rows, (-1, 3)), int(n) - 1
    distance, prize = np.linalg.norm(table[:, None, :2] - table[:, :2], axis=2), table[:, 2].astype(int)

    def too_long(routes: Any) -> Any:
        return [sum(distance[a, b] for a, b in pairwise([0, *route, last])) - limit for route in routes]

    space = gpuopt.Lists(range(1, last), int(vehicles), optional=True)
    return gpuopt.Problem(space, lambda routes: sum(prize[route].sum() for route in routes), too_long, maximize=True)


def bin_packing(name: str) -> gpuopt.Problem:
    _, capacity, *weights = numbers("binpack", name).astype(int)
    return import_module("examples.bin_packing").problem(np.array(weights), capacity)


def p_median(name: str) -> gpuopt.Problem:
    n, _, p, *edges = numbers("pmed", name).astype(int)
    distance = np.where(np.eye(n, dtype=bool), 0, 10**9)
    for i, j, length in np.reshape(edges, (-1, 3)):
        distance[i - 1, j - 1] = distance[j - 1, i - 1] = length
    for via in range(n):
        distance = np.minimum(distance, distance[:, via, None] + distance[via])
    return gpuopt.Problem(gpuopt.Subset(n, p), lambda sites: distance[:, sites].min(axis=1).sum())


FAMILIES: dict[str, tuple[Callable[[str], gpuopt.Problem], tuple[str, ...]]] = {
    "cvrp": (cvrp, ("X-n101-k25", "X-n139-k10", "X-n181-k23", "X-n223-k34", "X-n284-k15")),
    "orienteering": (orienteering, ("p4.2.k", "p4.4.l", "p7.3.q")),
    "bin_packing": (bin_packing, ("Falkenauer_u250_00", "Falkenauer_t120_00", "HARD0")),
    "p_median": (p_median, ("pmed15", "pmed25", "pmed34")),
}
EXAMPLES = ("roster", "timetable", "technicians", "factory")


def cases(chosen: list[str]) -> Iterator[tuple[str, gpuopt.Problem, dict[str, Any]]]:
    for family, (model, names) in FAMILIES.items():
        yield from ((name, model(name), {}) for name in names if family in chosen or name in chosen)
    for name in EXAMPLES:
        if name in chosen or "examples" in chosen:
            example = import_module(f"examples.{name}")
            options = {"pinned": getattr(example, "FIXED", None), "population": getattr(example, "CHAINS", None)}
            yield name, example.problem, options


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chosen", nargs="*", default=[*FAMILIES, "examples"])
    parser.add_argument("--time", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--threads", type=int)
    given, rows = parser.parse_args(), []
    for name, problem, options in cases(given.chosen):
        options |= {"time_limit": given.time, "threads": given.threads}
        results = [gpuopt.solve(problem, seed=seed, **options) for seed in range(1, given.seeds + 1)]
        objective = mean(result.objective for result in results)
        gap = "" if name in EXAMPLES else f"{abs(instances()[name].gap(objective)):.2f}%"
        feasible = f"{sum(result.feasible for result in results)} of {len(results)}"
        moves = mean(result.evaluations / result.seconds for result in results)
        rows.append([name, f"{objective:,.0f}", gap, feasible, results[0].details["evaluation"], f"{moves:,.0f}"])
    print_table(["Instance", "Objective", "Gap", "Feasible", "Evaluation", "Moves a second"], rows)


if __name__ == "__main__":
    main()
