"""Table 5 of Kao, Chen and Huang (2012), with the paper's parameters and fleet sizes, beside its figures.

A run that reaches the best known value stops there.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import intervals
import numpy as np
from common import instances, print_table, solve_seeds

from gpuopt.backends.machine import usable_cores
from gpuopt.methods.paco import PACO

ITERATIONS = 1000

# The fleet (the paper's Tables 6 and 7), and the best, mean and worst of its 20 runs (Table 5).
FIRST_SET = {
    "A-n33-k5": (5, 661, 661, 661),
    "A-n46-k7": (7, 914, 914, 914),
    "A-n60-k9": (9, 1354, 1356.4, 1369),
    "B-n35-k5": (5, 955, 955, 955),
    "B-n45-k5": (5, 751, 751, 751),
    "B-n68-k9": (9, 1275, 1286.25, 1288),
    "B-n78-k10": (10, 1221, 1228.1, 1252),
    "E-n30-k3": (3, 534, 534, 534),
    "E-n51-k5": (5, 521, 522.65, 528),
    "E-n76-k7": (7, 685, 691.15, 694),
    "F-n72-k4": (4, 237, 237, 237),
    "F-n135-k7": (7, 1170, 1193.45, 1229),
    "M-n101-k10": (10, 820, 822.9, 824),
    "M-n121-k7": (7, 1034, 1039.6, 1127),
    "P-n76-k4": (4, 593, 597.95, 616),
    "P-n101-k4": (4, 683, 693.35, 706),
}
SECOND_SET = {
    "CMT1": (5, 524.61, 527.54, 543.16),
    "CMT2": (10, 835.26, 842.71, 852.14),
    "CMT3": (8, 829.92, 838.29, 844.65),
    "CMT4": (12, 1040.23, 1053.22, 1077.68),
    "CMT5": (17, 1348.73, 1375.05, 1392.93),
    "CMT6": (6, 555.43, 556.72, 560.24),
    "CMT7": (11, 909.68, 917.93, 932.06),
    "CMT8": (9, 868.61, 880.47, 895.7),
    "CMT9": (14, 1171.94, 1194.96, 1233.9),
    "CMT10": (18, 1454.81, 1498.23, 1577.52),
    "CMT11": (7, 1042.11, 1045.01, 1049.45),
    "CMT12": (10, 819.56, 821.55, 825.95),
    "CMT13": (11, 1562.64, 1575.55, 1596.63),
    "CMT14": (11, 866.37, 866.81, 867.77),
}
PAPER = FIRST_SET | SECOND_SET


def objectives(names: list[str], method: PACO, seeds: int) -> np.ndarray:
    """A row for each instance. Three elites keep few threads busy, so each core takes runs of its own."""
    problems = [
        {"problem": instances()[name].read(vehicles=PAPER[name][0]), "best_known": instances()[name].best_known}
        for name in names
    ]
    results = solve_seeds(problems, method, seeds, usable_cores(), iterations=ITERATIONS, target="best_known")
    return np.reshape([result.objective if result.feasible else np.inf for result in results], (-1, seeds))


def gaps(names: list[str], found: Any) -> np.ndarray:
    """Best-known values are rounded, so a gap may come out just below 0."""
    return np.maximum([instances()[name].gap(row) for name, row in zip(names, found, strict=True)], 0)


def rows(names: list[str], seeds: int, ablation: bool) -> Iterator[list[Any]]:
    ours = objectives(names, PACO(unit=1), seeds)
    tables = [[np.array(PAPER[name][2:3]) for name in names], ours]
    if ablation:
        tables.append(objectives(names, PACO(unit=1, disturb=False), seeds))
    columns = [gaps(names, table) for table in tables]
    for k, name in enumerate(names):
        fleet, *theirs = PAPER[name]
        threes = theirs, (min(ours[k]), ours[k].mean(), max(ours[k]))
        spreads = [" / ".join(f"{round(value, 2):g}" for value in three) for three in threes]
        yield [name, fleet, instances()[name].best_known, *spreads, *(f"{column[k].mean():.2f}%" for column in columns)]
    means = [f"{intervals.mean(column.mean(axis=0))}%" for column in columns[1:]]  # intervals over the seeds
    yield ["mean", "", "", "", "", f"{columns[0].mean():.2f}%", *means]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="INSTANCE", default=list(PAPER))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--ablation", action="store_true", help="repeat each run without disturbance and resetting")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in PAPER]:
        parser.error(f"not in the paper: {', '.join(unknown)}")
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    header = ["Instance", "Fleet", "Best known", "Paper: best / mean / worst", "Here: best / mean / worst"]
    header += ["Paper: mean gap", "Here: mean gap"]
    for table in FIRST_SET, SECOND_SET:
        if names := [name for name in table if name in options.names]:
            print_table(header + ["Undisturbed"] * options.ablation, rows(names, options.seeds, options.ablation))


if __name__ == "__main__":
    main()
