"""Table 5 of Kao, Chen and Huang (2012), with the paper's parameters and fleet sizes, beside its figures.

    python scripts/reproduce_paco.py [INSTANCE ...] [--seeds 5] [--ablation] [--store FILE]

`--ablation` repeats each run without disturbance and resetting. `--store` keeps finished runs for next time.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import mean
from typing import Any

from common import instances, print_table

import gpuopt
from gpuopt.methods.paco import PACO

ITERATIONS = 1000
STORE_VERSION = 1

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


class Runs:
    """Objectives by instance, seed and disturbance, kept as lines of JSON if there is a file."""

    def __init__(self, store: Path | None, threads: int | None) -> None:
        self.store, self.threads = store, threads
        records = [json.loads(line) for line in store.read_text().splitlines()] if store and store.exists() else []
        if any(record.get("version") != STORE_VERSION for record in records):
            sys.exit(f"{store} is not a store of version {STORE_VERSION}")
        self.known = {tuple(record["run"]): record["objective"] for record in records}

    def objective(self, name: str, seed: int, disturb: bool) -> float:
        if (run := (name, seed, disturb)) not in self.known:
            problem, method = instances()[name].read(vehicles=PAPER[name][0]), PACO(unit=1, disturb=disturb)
            result = gpuopt.solve(problem, method, iterations=ITERATIONS, seed=seed, threads=self.threads)
            self.known[run] = result.objective if result.feasible else float("inf")
            if self.store:
                with self.store.open("a") as lines:
                    print(json.dumps({"version": STORE_VERSION, "run": run, "objective": self.known[run]}), file=lines)
        return float(self.known[run])


def rows(names: list[str], runs: Runs, seeds: range, ablation: bool) -> Iterator[list[Any]]:
    gaps = []
    for name in names:
        instance, (fleet, *theirs) = instances()[name], PAPER[name]
        ours = [runs.objective(name, seed, True) for seed in seeds]
        means = [theirs[1], mean(ours)]
        if ablation:
            means.append(mean(runs.objective(name, seed, False) for seed in seeds))
        gaps.append([max(instance.gap(value), 0) for value in means])  # best-known values are rounded
        spreads = [
            " / ".join(f"{round(value, 2):g}" for value in three)
            for three in (theirs, (min(ours), means[1], max(ours)))
        ]
        yield [name, fleet, instance.best_known, *spreads, *(f"{gap:.2f}%" for gap in gaps[-1])]
    yield ["mean", "", "", "", "", *(f"{mean(column):.2f}%" for column in zip(*gaps, strict=True))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="INSTANCE", default=list(PAPER))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--ablation", action="store_true")
    parser.add_argument("--store", type=Path)
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in PAPER]:
        parser.error(f"not in the paper: {', '.join(unknown)}")
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    runs = Runs(options.store, options.threads)
    header = ["instance", "fleet", "best known", "paper: best / mean / worst", "here", "paper's mean gap", "here"]
    for table in FIRST_SET, SECOND_SET:
        if names := [name for name in table if name in options.names]:
            body = rows(names, runs, range(1, options.seeds + 1), options.ablation)
            print_table(header + ["undisturbed"] * options.ablation, body)


if __name__ == "__main__":
    main()
