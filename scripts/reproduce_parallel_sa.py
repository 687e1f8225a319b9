"""Avila-George, Torres-Jimenez and Hernández's ternary covering arrays: the rows reached, and the three schemes.

Every array is verified by brute force. The schemes are compared at equal evaluations, not in seconds.
"""

import argparse
import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

from common import print_table, solve_seeds
from intervals import mean, rate

from gpuopt import CoveringArray, cover
from gpuopt.methods import SA
from gpuopt.search.chains import SCHEMES

SYMBOLS = 3
PAPER = {  # "strength,columns": the rows in Table 2
    "3,4": 27, "3,5": 33, "3,6": 33, "3,7": 39, "3,8": 42, "3,9": 45, "3,10": 45, "3,15": 57,
    "4,5": 81, "4,6": 111, "4,7": 123,
}  # fmt: skip


def verify(array: list[list[int]], strength: int) -> None:
    for columns in combinations(range(len(array[0])), strength):
        shown = {tuple(row[c] for c in columns) for row in array}
        if len(shown) != SYMBOLS**strength or not set().union(*shown) <= set(range(SYMBOLS)):
            raise SystemExit(f"columns {columns} are not covered")


def rows_reached(case: str, seeds: int, evaluations: int) -> list[Any]:
    strength, columns = map(int, case.split(","))
    options = {"evaluations": evaluations, "population": 1, "threads": 1}
    found = [cover(strength, columns, SYMBOLS, seed=seed, **options) for seed in range(seeds)]
    for one in found:
        verify(one.array, strength)
    rows = [one.rows for one in found]
    return [strength, columns, PAPER[case], min(rows), mean(rows, 1)]


def schemes(size: list[int], chains: list[int], seeds: int) -> Iterator[list[Any]]:
    """The paper's schedule down to where nothing moves: L moves at each temperature, shared among the chains."""
    rows, strength, columns = size
    problem, first, last = CoveringArray(rows, strength, columns, SYMBOLS), 4.0, 0.2
    length, levels = rows * columns * SYMBOLS**2, round(math.log(last / first, 0.99))
    for count in chains:
        for scheme in SCHEMES if count > 1 else SCHEMES[1:2]:
            epoch = -(-length // count)
            method = SA(scheme=scheme, epoch=epoch, first_temperature=first, last_temperature=last)
            options = {"iterations": levels * epoch, "population": count, "threads": 1}
            results = solve_seeds(problem, method, range(seeds), **options)
            for result in results:
                if result.objective == 0:
                    verify(problem.array(result.solution).tolist(), strength)
            yield [
                count,
                scheme,
                rate([result.objective == 0 for result in results]),
                mean([result.objective for result in results], 1),
                mean([result.history[-1].iterations / 1000 for result in results], 1),
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("rows", "schemes"), help="by default both")
    parser.add_argument("--cases", nargs="+", choices=PAPER, default=PAPER, metavar="STRENGTH,COLUMNS")
    parser.add_argument("--evaluations", type=int, default=600_000, help="for each search for few rows")
    parser.add_argument("--size", type=int, nargs=3, default=[41, 3, 7], help="rows, strength and columns for schemes")
    parser.add_argument("--chains", type=int, nargs="+", default=[1, 4, 32])
    parser.add_argument("--seeds", type=int, help="by default 3 for rows and 10 for schemes")
    options = parser.parse_args()
    if options.part != "schemes":
        table = (rows_reached(case, options.seeds or 3, options.evaluations) for case in options.cases)
        print_table(["Strength", "Columns", "The paper", "Fewest", "Mean"], table)
    if options.part != "rows":
        header = ["Chains", "Scheme", "Covered", "Tuples missing", "Thousands of moves in each chain to its best"]
        print_table(header, schemes(options.size, options.chains, options.seeds or 10))


if __name__ == "__main__":
    main()
