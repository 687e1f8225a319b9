"""Time limits on very large problems, and how time and memory grow with size."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
from common import in_fresh_process, print_table

import gpuopt
from gpuopt.methods import REGISTRY
from gpuopt.models.base import Model

LARGE = {"tsp": 18_000, "cvrp": 18_000, "smtwt": 10_000, "formula": 1_000}
LARGEST_TAKEN = {"paco": 4_001, "co-mps": 2_000, "tsp-mps": 2_000}
LIMIT = 1.0


def random_problem(family: str, n: int) -> Model:
    random = np.random.default_rng(1)
    places = random.integers(0, 10**5, (n, 2))
    if family == "tsp":
        return gpuopt.TSP(places, rounding="tsplib")
    if family == "cvrp":
        return gpuopt.CVRP(places, demands=[0, *random.integers(1, 20, n - 1)], capacity=150, rounding="tsplib")
    if family == "smtwt":
        return gpuopt.SMTWT(random.integers(1, 101, n), random.integers(1, 11, n), random.integers(5 * n, 30 * n, n))
    return gpuopt.load("rastrigin", n=n)


def time_limits(methods: list[str]) -> Iterator[list[Any]]:
    """The longest wait between two callbacks is also the longest that Ctrl-C can take."""
    for name in methods:
        for family, n in LARGE.items():
            if REGISTRY[name].fits(problem := random_problem(family, n := LARGEST_TAKEN.get(name, n))):
                moments: list[Any] = []
                result = gpuopt.solve(problem, name, time_limit=LIMIT, seed=1, callback=moments.append)
                wait = np.diff([0, *(now.seconds for now in moments), result.seconds]).max()
                yield [name, family, f"{n:,}", f"{result.seconds:.2f}", f"{wait:.2f}"]


def by_family(rows: list[list[Any]]) -> Iterator[list[Any]]:
    for family, n in LARGE.items():
        if own := [row for row in rows if row[1] == family]:
            taken, slowest = [float(row[3]) for row in own], max(own, key=lambda row: float(row[4]))
            yield [family, f"{n:,}", len(own), f"{min(taken)} to {max(taken)}", f"{slowest[4]}, for `{slowest[0]}`"]


def first_answer(family: str, n: int) -> list[Any]:
    gpuopt.solve(random_problem(family, n), iterations=0, seed=1)  # loads libraries, and fills the kernel cache
    result = gpuopt.solve(random_problem(family, n), iterations=1, seed=1)
    return [family, f"{n:,}", result.method, f"{result.seconds:.2f}"]


def growth() -> Iterator[list[Any]]:
    for family, n in {"tsp": 10_000, "cvrp": 3_000, "smtwt": 1_000, "formula": 100}.items():
        yield from (in_fresh_process(first_answer, family, size) for size in (n, 10 * n))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", help="only these methods' time limits")
    methods = parser.parse_args().methods
    header = ["Method", "Problem", "Size", f"Seconds, of {LIMIT:g} allowed", "Longest wait, s"]
    print_table(header, rows := list(time_limits(methods or sorted(REGISTRY))))
    print_table(["Problem", "Size", "Methods", *header[-2:]], by_family(rows))
    if not methods:
        print_table(["Problem", "Size", "Method", "Set-up and one iteration, s", "Peak memory, MB"], growth())
