"""Total relay operating times after 300 iterations, beside tables 2 and 5 of Liu and Yang (2012)."""

import argparse
from collections.abc import Iterator
from statistics import mean
from typing import Any

from common import print_table, solve_seeds

import gpuopt
from gpuopt.methods import make_method

VARIANTS: dict[str, dict[str, bool]] = {"pso": {"simplex": False}, "original": {"fly_elite": False}, "proposed": {}}
PAPER = {  # the population, and each variant's total
    "relay-8-bus": (141, {"pso": 2.0468, "original": 2.0278, "proposed": 1.9783}),
    "relay-14-bus": (1601, {"pso": 4.2233, "original": 3.6362, "proposed": 3.1829}),
}


def rows(options: argparse.Namespace) -> Iterator[list[Any]]:
    for name in options.problems:
        problem, (population, totals) = gpuopt.load(name), PAPER[name]
        budget = {"population": options.population or population, "iterations": 300}
        for variant in options.variants:
            method = make_method("nm-pso", repairs=options.repairs, **VARIANTS[variant])
            results = solve_seeds(problem, method, options.runs, **budget)
            found = [result.objective if result.feasible else float("inf") for result in results]
            evaluations = f"{mean(result.evaluations for result in results):,.0f}"
            yield [name, variant, budget["population"], evaluations, min(found), mean(found), totals[variant]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PAPER))
    parser.add_argument("--variants", nargs="+", choices=list(VARIANTS), default=list(VARIANTS))
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--population", type=int, help="by default the paper's")
    parser.add_argument("--repairs", type=int, default=1, help="steps for each infeasible particle in an iteration")
    header = ["Problem", "Variant", "Particles", "Evaluations", "Best", "Mean", "Paper"]
    print_table(header, rows(parser.parse_args()))
