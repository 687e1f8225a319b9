"""Users' own problems, as first drafts in plain Python with no hints, solved by `auto`.

python scripts/bench_own.py [FAMILY ...] [--quick] [--time 10] [--seed 1]

Schedules run beside CP-SAT, colouring beside TabuCol, and three generated kinds beside HiGHS. The quick tier has one
instance of each family, and takes about six minutes. `Start` is the longest wait for a search to begin, with its
builds; for a first call, point GPUOPT_CACHE at an empty folder.
"""

import argparse
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import mean
from typing import Any

import first_drafts
import own_problems
from common import folder, instances, print_table
from generated_problems import GENERATED
from own_problems import read_job_shop, read_project
from unseen_problems import UNSEEN

import gpuopt

MAKERS = GENERATED | UNSEEN
INSTANCES = {
    "set_covering": ("scpb2", "scpnre1", "scpnrh3"),
    "bin_packing": ("Falkenauer_u1000_00", "Falkenauer_t501_00", "Schwerin2_BPP1"),
    "nurse_rostering": ("Instance7", "Instance9", "Instance14"),
    "car_sequencing": ("cars_19_71", "pb_300_01", "pb_400_05"),
    "colouring": ("DSJC500.1", "le450_15c", "flat300_26_0"),
    "generalised_assignment": ("c20200", "d10200", "e20400"),
    "p_median": ("pmed18", "pmed25", "pmed38"),
    "flexible_job_shop": ("mk13", "la21_rdata", "la38_edata"),
    "team_orienteering": ("p4.3.o", "p7.3.q", "p7.4.n"),
    "tour": ("rat575", "p654", "gr666"),
    "quadratic_assignment": ("sko81", "sko100a", "tai80b", "tai100a", "wil100"),
    "flow_shop": ("tai50_20_0", "tai100_20_0", "tai200_20_0"),
    "max_cut": ("G1", "G14", "G22", "G35", "G43"),
    "knapsack": ("mknapcb2-001", "mknapcb3-021", "mknapcb5-021", "mknapcb6-011", "mknapcb8-011", "mknapcb9-021"),
    "job_shop": ("ft10", "ta01", "ta31"),
    "project_scheduling": ("j6025_2", "j12011_2", "j12050_2"),
    **dict.fromkeys(MAKERS, ("1", "2")),
}
COUNTED = (
    "car_sequencing",
    "colouring",
    "latin_square",
    "frequencies",
)  # their best values are near 0, so gaps are differences


def by_cp_sat(family: str, folder: Path, name: str, seconds: float) -> float:
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    if family == "job_shop":
        machine, time = read_job_shop(folder, name)
        duration, steps = time.ravel().tolist(), time.shape[1]
        successors = [[k + 1] * ((k + 1) % steps > 0) for k in range(time.size)]
    else:
        successors, durations, need, capacity = read_project(folder, name)
        duration = durations.tolist()
    end, *start = (model.new_int_var(0, sum(duration), "") for _ in range(len(duration) + 1))
    intervals = [model.new_fixed_size_interval_var(at, length, "") for at, length in zip(start, duration, strict=True)]
    for k, later in enumerate(successors):
        for after in [start[j] for j in later] or [end]:
            model.add(start[k] + duration[k] <= after)
    if family == "job_shop":
        for m in range(steps):
            model.add_no_overlap(interval for interval, own in zip(intervals, machine.flat, strict=True) if own == m)
    else:
        for needs, most in zip(need.T.tolist(), capacity.tolist(), strict=True):
            model.add_cumulative(intervals, needs, most)
    model.minimize(end)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, os.cpu_count()
    return solver.objective_value if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE) else float("inf")


def case(family: str, name: str, seconds: float) -> tuple[gpuopt.Problem, float, Callable[[], float] | None]:
    """The problem, the value that it is measured against, and what runs a peer on it."""
    if family in MAKERS:
        return *MAKERS[family](int(name), seconds), None
    best = instances()[name].best_known
    if family == "colouring":  # the table has the fewest colours known, with which there need be no conflict
        from tabucol import fewest_conflicts

        graph = first_drafts.read_graph(folder(), name)
        return (
            first_drafts.colouring(folder(), name, int(best)),
            0,
            lambda: fewest_conflicts(*graph, int(best), seconds),
        )
    problem = (own_problems.FAMILIES.get(family) or getattr(first_drafts, family))(folder(), name)
    has_peer = family in ("job_shop", "project_scheduling")
    return problem, best, (lambda: by_cp_sat(family, folder(), name, seconds)) if has_peer else None


def gap(family: str, problem: gpuopt.Problem, objective: float, best: float) -> float:
    loss = best - objective if problem.maximize else objective - best
    return loss if family in COUNTED else 100 * loss / best


def rows(given: argparse.Namespace) -> Iterator[list[Any]]:
    for family in given.families:
        gaps, peers, waits = {}, [], []
        for name in INSTANCES[family][: 1 if given.quick else None]:
            problem, best, peer = case(family, name, given.time)
            began = time.perf_counter()
            result = gpuopt.solve(problem, time_limit=given.time, seed=given.seed)
            waits.append(time.perf_counter() - began - result.seconds)
            gaps[name] = gap(family, problem, result.objective, best) if result.feasible else float("inf")
            peers += [gap(family, problem, peer(), best)] if peer else []
        digits, unit = (0, "") if family in COUNTED else (2, "%")
        each = ", ".join(f"{name}: {value:.{digits}f}" for name, value in gaps.items())
        means = [f"{mean(values):.{digits or 1}f}{unit}" if values else "" for values in (gaps.values(), peers)]
        yield [family.replace("_", " "), each, *means, f"{max(waits):.1f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("families", nargs="*", default=list(INSTANCES), help=", ".join(INSTANCES))
    parser.add_argument("--quick", action="store_true", help="only the first instance of each family")
    parser.add_argument("--time", type=float, default=10)
    parser.add_argument("--seed", type=int, default=1)
    print_table(["Problem", "Gaps", "Mean", "Peer", "Start"], rows(parser.parse_args()))


if __name__ == "__main__":
    main()
