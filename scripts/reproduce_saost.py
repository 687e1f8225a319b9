"""saost against sa at equal evaluations, with one chain each. Alizamir, Rebennack and Pardalos report no results.

Figures are gaps to the best known, in per cent. With price=0 no threshold is ever reached, so that column shows what
optimal stopping adds to the mere use of several neighbourhoods.
"""

import argparse
from typing import Any

from common import instances, print_table, solve_seeds
from intervals import mean

from gpuopt.methods import SA, SAOST

INSTANCES = ["berlin52", "kroB100", "pr144", "kroA200", "wt40-041", "wt100-011", "wt100-036", "wt100-086"]
METHODS = {
    "sa": SA(),
    "saost": SAOST(),
    "saost, price=0": SAOST(price=0),
    "saost, the paper's two neighbourhoods": SAOST(neighbourhoods="adjacent,swap"),
}


def compare(name: str, seeds: int, evaluations: int) -> list[Any]:
    instance, options = instances()[name], {"evaluations": evaluations, "population": 1, "threads": 1}
    problem, row = instance.read(), [name]
    for method in METHODS.values():
        results = solve_seeds(problem, method, range(seeds), **options)
        row.append(mean([instance.gap(result.objective) for result in results]))
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", default=INSTANCES)
    parser.add_argument("--seeds", type=int, default=15)
    parser.add_argument("--evaluations", type=int, default=300_000)
    options = parser.parse_args()
    print_table(
        ["Instance", *METHODS], (compare(name, options.seeds, options.evaluations) for name in options.instances)
    )


if __name__ == "__main__":
    main()
