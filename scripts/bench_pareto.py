"""Fronts beside pymoo's: the median hypervolume at 25,000 evaluations, and the processor time that a run takes.

Both libraries search pymoo's own problems, with a population of 100. Objectives are scaled so that the true front runs
from 0 to 1, and the reference point is 1.1. `--speed` times the catalog's compiled formulas instead, on one thread.
Runs are kept in `--record`, so the table can be made in parts.
"""

import argparse
import json
import time
from functools import cache
from pathlib import Path

import moocore
import numpy as np
from common import print_table
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.multi.srn import SRN
from pymoo.util.ref_dirs import get_reference_directions

import gpuopt

EVALUATIONS, POPULATION, REFERENCE = 25_000, 100, 1.1
OURS, THEIRS = ("auto", "nsga2", "mosa", "mopso"), ("NSGA-II", "NSGA-III", "SMS-EMOA", "MOEA/D")

# Each problem's arguments for pymoo, and the least and the most of each objective on its true front.
PROBLEMS = {
    **{name: ({}, 0, 1) for name in ("zdt1", "zdt2")},
    "zdt3": ({}, (0, -0.7734), (0.8518, 1)),
    "zdt4": ({}, 0, 1),
    "zdt6": ({}, (0.2808, 0), (1, 0.9212)),
    "dtlz1": ({"n_var": 7}, 0, 0.5),
    **{name: ({"n_var": 12}, 0, 1) for name in ("dtlz2", "dtlz3", "dtlz4")},
    **{name: ({"n_var": 12}, 0, (0.7071, 0.7071, 1)) for name in ("dtlz5", "dtlz6")},
    "dtlz7": ({"n_var": 22}, (0, 0, 2.614), (0.8594, 0.8594, 6)),
    **{f"wfg{k}": ({"n_var": 24, "n_obj": 3}, 0, (2, 4, 6)) for k in range(1, 10)},
    "bnh": ({}, (0, 4), (136, 50)),
    "srn": ({}, (10, -218), (223, 3)),
    "tnk": ({}, 0.04, 1.04),
    "osy": ({}, (-274, 4), (-42, 76)),
    "welded_beam": ({}, (2.38, 0.00044), (36.4, 0.0158)),
    "carside": ({}, (23.58, 3.585, 10.61), (42.77, 4, 12.45)),
    "dtlz1/5": ({"n_var": 9, "n_obj": 5}, 0, 0.5),
    "dtlz2/5": ({"n_var": 14, "n_obj": 5}, 0, 1),
    "wfg4/5": ({"n_var": 28, "n_obj": 5}, 0, (2, 4, 6, 8, 10)),
}


def their_problem(name):
    return SRN() if name == "srn" else get_problem(name.split("/")[0], **PROBLEMS[name][0])


def our_problem(name):
    theirs = their_problem(name)
    return gpuopt.Problem(
        gpuopt.Real(theirs.xl, theirs.xu),
        lambda x: theirs.evaluate(x, return_values_of=["F"]),
        [lambda x: theirs.evaluate(x, return_values_of=["G"])] * (theirs.n_ieq_constr > 0),
        objectives=theirs.n_obj,
        batch=True,
    )


@cache
def directions(objectives):
    return get_reference_directions("energy", objectives, POPULATION, seed=1)


def their_front(name, method, seed):
    problem = their_problem(name)
    if method == "MOEA/D" and problem.has_constraints():
        return None
    if method == "SMS-EMOA" and problem.n_obj > 3:  # its exact hypervolumes are slow there
        return None
    if method in ("NSGA-II", "SMS-EMOA"):
        algorithm = (NSGA2 if method == "NSGA-II" else SMSEMOA)(pop_size=POPULATION)
    else:
        algorithm = (NSGA3 if method == "NSGA-III" else MOEAD)(directions(problem.n_obj))
    population = minimize(problem, algorithm, ("n_eval", EVALUATIONS), seed=seed).pop
    return population.get("F")[population.get("CV")[:, 0] <= 0]


def our_front(problem, method, seed):
    result = gpuopt.solve(problem, method, evaluations=EVALUATIONS, population=POPULATION, seed=seed, threads=1)
    return result.front if result.feasible else np.empty((0, problem.objectives))


def hypervolume(name, front):
    _, least, most = PROBLEMS[name]
    scaled = (front - np.array(least)) / (np.array(most) - np.array(least))
    return float(moocore.hypervolume(scaled, ref=REFERENCE)) if len(front) else 0.0


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def quality(names, seeds, record):
    """`seeds` has each method's. The last row counts the problems on which the first is at least each other."""
    methods = list(seeds)
    runs = [json.loads(line) for line in record.read_text().splitlines()] if record.exists() else []
    known, table = {tuple(run["key"]): run["hypervolume"] for run in runs}, []
    for name in names:
        for key in ((name, method, seed) for method in methods for seed in seeds[method]):
            if key not in known:
                run = (our_front, our_problem(name)) if key[1] in OURS else (their_front, name)
                front, seconds = timed(*run, *key[1:])
                known[key] = np.nan if front is None else hypervolume(name, front)
                with record.open("a") as file:
                    print(json.dumps({"key": key, "hypervolume": known[key], "seconds": seconds}), file=file)
        table.append([np.median([known[name, method, seed] for seed in seeds[method]]) for method in methods])
        yield [name, *(f"{median:.4f}".replace("nan", "") for median in table[-1])]
    first, *others = np.transpose(table)
    counts = (f"{(first >= other).sum()} of {np.isfinite(other).sum()}" for other in others)
    yield [f"`{methods[0]}` is level or ahead on", "", *counts]


def speed(names, seeds):
    for name in (name for name in names if name in gpuopt.catalog.names()):
        problem, theirs = gpuopt.load(name), np.median([timed(their_front, name, "NSGA-II", s)[1] for s in seeds])
        cells = [name, f"{theirs:.2f}"]
        for method in "auto", "nsga2":
            our_front(problem, method, 0)  # compiles
            ours = np.median([timed(our_front, problem, method, seed)[1] for seed in seeds])
            cells += [f"{ours:.3f}", f"{theirs / ours:.0f}"]
        yield cells


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--methods", nargs="+", default=[*OURS, *THEIRS], choices=[*OURS, *THEIRS])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--slow-seeds", type=int, help="fewer, for pymoo's methods but NSGA-II")
    parser.add_argument("--record", type=Path, default=Path("bench_pareto.jsonl"))
    parser.add_argument("--speed", action="store_true")
    given = parser.parse_args()
    seeds = range(1, given.seeds + 1)
    if given.speed:
        header = ["Problem", "pymoo's NSGA-II, s", "`auto`, s", "Times faster", "`nsga2`, s", "Times faster"]
        print_table(header, speed(given.problems, seeds))
    else:
        by_method = {method: seeds[: given.slow_seeds] if method in THEIRS[1:] else seeds for method in given.methods}
        print_table(["Problem", *given.methods], quality(given.problems, by_method, given.record))
