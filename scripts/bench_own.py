"""Users' own problems, as plain Python with no hints, on public instances. Schedules run beside CP-SAT.

python scripts/bench_own.py [FAMILY ...] [--time 10] [--seeds 1]
"""

import argparse
import csv
import os
from pathlib import Path
from statistics import mean

from own_problems import FAMILIES, read_job_shop, read_project

import gpuopt

INSTANCES = {
    "tour": ("rat575", "p654", "gr666"),
    "assignment": ("sko81", "sko100a", "tai80b", "tai100a", "wil100"),
    "flow_shop": ("tai50_20_0", "tai100_20_0", "tai200_20_0"),
    "max_cut": ("G1", "G14", "G22", "G35", "G43"),
    "knapsack": ("mknapcb2-001", "mknapcb3-021", "mknapcb5-021", "mknapcb6-011", "mknapcb8-011", "mknapcb9-021"),
    "job_shop": ("ft10", "ta01", "ta31"),
    "project": ("j6025_2", "j12011_2", "j12050_2"),
}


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(INSTANCES))
    parser.add_argument("--time", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=1)
    given, folder = parser.parse_args(), Path(os.environ["GPUOPT_INSTANCES"])
    with (folder / "best_known.csv").open() as file:
        best = {row["instance"]: float(row["best_known"]) for row in csv.DictReader(file)}

    def gap(name: str, objective: float) -> float:
        return 100 * abs(objective / best[name] - 1)

    print("| Problem | Gaps in % | Mean | Millions of moves a second | CP-SAT |\n| --- | --- | --- | --- | --- |")
    for family in given.families:
        gaps, speeds, peers = {}, [], []
        for name in INSTANCES[family]:
            problem = FAMILIES[family](folder, name)
            results = [gpuopt.solve(problem, time_limit=given.time, seed=seed + 1) for seed in range(given.seeds)]
            gaps[name] = mean(gap(name, r.objective) if r.feasible else float("inf") for r in results)
            speeds += [result.evaluations / result.seconds / 1e6 for result in results]
            if family in ("job_shop", "project"):
                peers.append(gap(name, by_cp_sat(family, folder, name, given.time)))
        each = ", ".join(f"{name} {value:.2f}" for name, value in gaps.items())
        peer = f"{', '.join(f'{value:.2f}' for value in peers)}; mean {mean(peers):.2f}%" if peers else ""
        print(
            f"| {family.replace('_', ' ')} | {each} | {mean(gaps.values()):.2f}% | {mean(speeds):.2g} | {peer} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
