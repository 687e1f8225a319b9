"""Real fleets: the default solver beside PyVRP, on the same cores for the same time, family by family."""

import argparse
import csv
import math
import multiprocessing
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from common import Instance, folder, in_fresh_process, print_table

import gpuopt
from gpuopt.backends.machine import usable_cores
from gpuopt.formats import read_solution, write_solution

Row = list[Any]

SECONDS = {"vrptw": 20, "pcvrptw": 20, "mdvrptw": 20, "hfvrp": 20, "vrpb": 20, "mtvrptwr": 20, "gvrp": 20}
SECONDS |= {"solomon": 10, "mdvrp": 10, "sdvrptw": 10, "pdptw": 10}
PYVRP_ROUNDING = {"dimacs": ("dimacs", 10), "tsplib": ("round", 1), "exact": ("exact", 1000)}
PYVRP_DRIFT = 1e-5  # its "exact" rounds each edge to a thousandth
PYVRP_GRACE = 30  # seconds to read the instance and to stop, after which it is killed
VEHICLE_COST = 10_000  # how PyVRP is asked for the fewest vehicles
LARGE = 10_000


def family_of(family: str, count: int | None, only: Sequence[str] | None) -> list[Instance]:
    """`count` of them, evenly spread by size, with the largest."""
    with open(folder() / "best_known.csv", newline="") as lines:
        rows = [row for row in csv.DictReader(lines) if row["family"] == family]
    found = [Instance(family, r["instance"], int(r["size"]), float(r["best_known"]), r["rounding"]) for r in rows]
    found.sort(key=lambda instance: (instance.size, instance.name))
    if only:
        return [instance for instance in found if instance.name in only]
    places = np.linspace(len(found) - 1, 0, min(count or len(found), len(found)))
    return [found[round(place)] for place in reversed(places)]


def path_of(instance: Instance) -> Path:
    paths = (folder() / instance.family / f"{instance.name}{suffix}" for suffix in (".vrp", ".txt", ""))
    return next(path for path in paths if path.exists())


def vrplib_text(problem: gpuopt.VRP) -> str:
    """A problem from one of the classic formats, in PyVRP's dialect."""
    vehicles = [kind for kind in problem.vehicle_types for _ in range(kind.count)]
    windows = np.minimum(problem.time_windows, 10**6)
    sections = {"NODE_COORD": problem.distances.coordinates, "SERVICE_TIME": problem.service_time}
    if problem.pairs:
        partners = [np.where(sign * problem.partners > 0, np.abs(problem.partners) + 1, 0) for sign in (-1, 1)]
        sections["PICKUP_AND_DELIVERY"] = np.column_stack([problem.transfers, windows, problem.service_time, *partners])
    else:
        sections |= {"DEMAND": problem.demands, "TIME_WINDOW": windows}
    sections["CAPACITY"] = [kind.capacity for kind in vehicles]
    sections["VEHICLES_DEPOT"] = [kind.start + 1 for kind in vehicles]
    sections["VEHICLES_MAX_DURATION"] = [kind.max_duration or 10**6 for kind in vehicles]
    sections["VEHICLES_FIXED_COST"] = [VEHICLE_COST * problem.fewest_vehicles] * len(vehicles)
    lines = [f"DIMENSION: {problem.nodes}", f"VEHICLES: {len(vehicles)}", "EDGE_WEIGHT_TYPE: EUC_2D"]
    for name, rows in sections.items():
        lines.append(f"{name}_SECTION")
        lines += [" ".join(f"{x:.12g}" for x in (k, *np.atleast_1d(row))) for k, row in enumerate(rows, 1)]
    return "\n".join([*lines, "DEPOT_SECTION", *map(str, range(1, problem.depots + 1)), "EOF", ""])


def pyvrp_figures(solution: Any, rounding: str, fewest: bool) -> tuple[int, float]:
    """The vehicles and the cost, which is infinite if PyVRP finds the plan infeasible."""
    import pyvrp

    if not solution.is_feasible():
        return solution.num_routes(), math.inf
    cost = pyvrp.CostEvaluator([0], 0, 0).cost(solution) / PYVRP_ROUNDING[rounding][1]
    return solution.num_routes(), cost - VEHICLE_COST * fewest * solution.num_routes()


def pyvrp_solve(path: Path, rounding: str, fewest: bool, seconds: float, seed: int) -> tuple[int, float]:
    """PyVRP's clock starts after it has read the instance and built its neighbourhoods."""
    import pyvrp
    from pyvrp.stop import MaxRuntime

    data = pyvrp.read(path, PYVRP_ROUNDING[rounding][0])
    return pyvrp_figures(pyvrp.solve(data, MaxRuntime(seconds), seed, collect_stats=False).best, rounding, fewest)


def pyvrp_best(path: Path, rounding: str, fewest: bool, seconds: float, seed: int, cores: int) -> tuple[int, float]:
    """PyVRP has one thread, so it gets a process on each core, and the best of those that finish counts."""
    with multiprocessing.get_context("spawn").Pool(cores) as pool:  # leaving it kills the processes
        runs = [
            pool.apply_async(pyvrp_solve, (path, rounding, fewest, seconds, seed * cores + k)) for k in range(cores)
        ]
        for run in runs:
            run.wait(seconds + PYVRP_GRACE)
        found = [run.get() for run in runs if run.ready()]
    return min(found, key=lambda run: (math.isinf(run[1]), run[0] * fewest, run[1]), default=(0, math.inf))


def pyvrp_agrees(path: Path, problem: gpuopt.VRP, result: gpuopt.Result) -> bool:
    """Whether PyVRP reads our .sol file as feasible, at our cost."""
    import pyvrp

    rounding = problem.distances.rounding
    with tempfile.TemporaryDirectory() as scratch:
        write_solution(plan := Path(scratch, "plan.sol"), problem, result.to_dict())
        solution = pyvrp.read_solution(plan, pyvrp.read(path, PYVRP_ROUNDING[rounding][0]))
    return math.isclose(pyvrp_figures(solution, rounding, False)[1], result.objective, rel_tol=PYVRP_DRIFT)


def compare(instance: Instance, options: argparse.Namespace) -> Row:
    """Where the fewest vehicles come first, a gap is given only at the best known fleet."""
    path, seconds = path_of(instance), options.seconds or SECONDS[instance.family]
    problem = gpuopt.read(path, rounding=instance.rounding)
    fewest = problem.fewest_vehicles
    target = instance.best_known + 0.005 if options.alone and not fewest else None  # published to two decimals
    budget = {"time_limit": seconds, "target": target}
    ours = gpuopt.solve(problem, seed=options.seed, backend="cpu", threads=options.cores, **budget)
    found = [(ours.details["vehicles"], ours.objective if ours.feasible else math.inf)]
    if not options.alone:
        with tempfile.TemporaryDirectory() as scratch:
            theirs = path if path.suffix == ".vrp" else Path(scratch, "converted.vrp")
            if theirs != path:
                theirs.write_text(vrplib_text(problem))
            found.append(pyvrp_best(theirs, instance.rounding, fewest, seconds, options.seed, options.cores))
    fleet = sum(map(bool, read_solution(path.with_suffix(".sol"), problem).solution)) if fewest else math.inf
    gaps = [instance.gap(cost) if vehicles <= fleet else math.inf for vehicles, cost in found]
    return [instance.name, gaps, pyvrp_agrees(path, problem, ours) if path.suffix == ".vrp" else None]


def family_rows(chosen: Sequence[Instance], options: argparse.Namespace, summary: list[Row]) -> Iterator[Row]:
    """A dash is no feasible plan, or none at the best known fleet. The `summary` gets the means of the rest."""
    columns, verdicts = [], []
    for instance in chosen:
        name, gaps, agrees = compare(instance, options)
        columns.append(gaps)
        verdicts += [] if agrees is None else [agrees]
        cells = [f"{gap:z.2f}" if math.isfinite(gap) else "-" for gap in gaps]
        yield [name, *cells, {True: "yes", False: "NO", None: ""}[agrees]]
    means = []
    for column in zip(*columns, strict=True):
        gaps = list(filter(math.isfinite, column))
        means.append(f"{fmean(gaps or [math.nan]):z.2f}" + f" (on {len(gaps)})" * (len(gaps) < len(chosen)))
    extremes = " to ".join(f"{size:,}" for size in sorted({chosen[0].size, chosen[-1].size}))
    sizes = f"{len(chosen)}, of {extremes} nodes"
    summary.append([chosen[0].family, sizes, *means, f"{sum(verdicts)} of {len(verdicts)}" if verdicts else ""])


def solve_large(seconds: float, seed: int, cores: int) -> Row:
    """Customers spread evenly over a square, with windows of two hours in a day of ten."""
    random = np.random.default_rng(seed)
    opens = random.uniform(60, 420, LARGE)
    problem = gpuopt.VRP(
        np.vstack([(40, 40), random.uniform(0, 80, (LARGE, 2))]),
        vehicles=gpuopt.VehicleType(capacity=200),
        demands=[0, *random.integers(1, 20, LARGE)],
        time_windows=np.vstack([(0, 600), np.column_stack([opens, opens + 120])]),
        service_time=10,
    )
    result = gpuopt.solve(problem, time_limit=seconds, seed=seed, backend="cpu", threads=cores)
    costs = [f"{cost:,.0f}" for cost in (result.history[0].objective, result.objective)]
    return [f"{LARGE:,}", "yes" if result.feasible else "NO", *costs, seconds, f"{result.seconds:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="+", choices=[*SECONDS, "large"])
    parser.add_argument("--count", type=int, help="instances of each family, spread by size; by default all")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these instances alone")
    parser.add_argument("--seconds", type=float, help="for each run; by default 10 or 20, by the family")
    parser.add_argument("--cores", type=int, default=usable_cores())
    parser.add_argument("--alone", action="store_true", help="without PyVRP's search, and only until the best known")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    header = ["gpuopt gap %", *["PyVRP gap %"] * (not options.alone), "Read back by PyVRP"]
    summary: list[Row] = []
    for family in options.families:
        if family == "large":
            row = in_fresh_process(solve_large, options.seconds or 10, options.seed, options.cores)
            print_table(["Customers", "Feasible", "First plan", "Best", "Limit s", "Seconds", "Peak MB"], [row])
        elif chosen := family_of(family, options.count, options.only):
            print_table([family, *header], family_rows(chosen, options, summary))
    if summary:
        print_table(["Family", "Instances", *header], summary)


if __name__ == "__main__":
    main()
