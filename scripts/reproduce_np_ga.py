"""Shi, Ólafsson and Chen's product design experiments, with evaluations in place of their seconds.

Each seed has an instance of its own from the paper's generator, and all methods get the same instances.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
from common import print_table, solve_seeds
from intervals import difference, mean, rate

import gpuopt
from gpuopt.methods import GA, NPGA
from gpuopt.models.product import ProductDesign

SMALL = {"3x3": 20, "4x4": 50, "5x5": 100, "6x6": 200}  # attributes x levels, and customers
LARGE = {"10x10": 200, "20x20": 200, "30x30": 200, "50x20": 200}

# The paper's pure GA is that of np-ga, on the whole space and without end.
METHODS = {
    "np-ga": (NPGA(), 20),
    "the paper's GA": (NPGA(max_depth=0, deepest_generations=2**30), 20),
    "ga": (GA(), None),
}


def instances(size: str, seeds: int) -> list[ProductDesign]:
    attributes, levels = map(int, size.split("x"))
    return [ProductDesign.random(attributes, levels, (SMALL | LARGE)[size], seed) for seed in range(seeds)]


def solve(problem: ProductDesign, name: str, seed: int, **limits: Any) -> gpuopt.Result:
    method, population = METHODS[name]
    return solve_seeds(problem, method, [seed], population=population, threads=1, **limits)[0]


def against_enumeration(size: str, seeds: int, evaluations: int) -> list[Any]:
    problems = instances(size, seeds)
    designs = np.indices(problems[0].space.levels.astype(int)).reshape(problems[0].space.n, -1).T
    optima = [gpuopt.evaluate(problem, designs, threads=1).max() for problem in problems]
    row = [size, SMALL[size], f"{len(designs):,}"]
    for name in METHODS:
        runs = [
            solve(problems[seed], name, seed, evaluations=evaluations, target=optima[seed]) for seed in range(seeds)
        ]
        row.append(rate([run.objective == optimum for run, optimum in zip(runs, optima, strict=True)]))
    return row


def at_equal_evaluations(size: str, seeds: int, budgets: list[int]) -> Iterator[list[Any]]:
    problems = instances(size, seeds)
    for evaluations in budgets:
        ours, *others = (
            [
                100 * solve(problem, name, seed, evaluations=evaluations).objective
                for seed, problem in enumerate(problems)
            ]
            for name in METHODS
        )
        yield [size, f"{evaluations:,}", mean(ours, 1), *(difference(ours, other, 1) for other in others)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", default=[*SMALL, *LARGE], help=", ".join([*SMALL, *LARGE]))
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--evaluations", type=int, nargs="+", default=[30_000, 300_000])
    options = parser.parse_args()
    if small := [size for size in options.sizes if size in SMALL]:
        rows = (against_enumeration(size, options.seeds, max(options.evaluations)) for size in small)
        print_table(["Size", "Customers", "Designs", *(f"Optimal, {name}" for name in METHODS)], rows)
    if large := [size for size in options.sizes if size in LARGE]:
        rows = (row for size in large for row in at_equal_evaluations(size, options.seeds, options.evaluations))
        print_table(["Size", "Evaluations", "Share, np-ga (%)", "Lead over the paper's GA", "Lead over ga"], rows)


if __name__ == "__main__":
    main()
