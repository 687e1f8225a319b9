"""Yu and Luo's comparison of np and np-sa on Schaffer's f6: 3 by 3 subregions, 30 points in each, depth 10.

The optimum lies at the centre of the box, where every cut leaves it in the middle, or is shifted by each seed.
A run succeeds if it gets inside the innermost ring of local minima, whose value is 0.0097.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
from common import print_table, solve_seeds
from intervals import mean, rate

from gpuopt.formats.formula import parse_formula
from gpuopt.methods import NP, NPSA
from gpuopt.models.base import Model
from gpuopt.resources import PROBLEMS

POINTS, DEPTH, SUCCESS = 30, 10, 0.009

# Each with its population, and the iterations in a visit.
METHODS = {
    "np": (NP(max_depth=DEPTH), POINTS, 1),
    "np-sa, the paper's temperatures": (NPSA(max_depth=DEPTH, first_temperature=10, relative=False), 1, POINTS),
    "np-sa": (NPSA(max_depth=DEPTH), 1, POINTS),
}


def schaffer(shift: np.ndarray) -> Model:
    """Moving the box moves the optimum within it, and needs no new kernel."""
    text = (PROBLEMS / "schaffer-f6.toml").read_text()
    for offset in shift:
        text = text.replace("min = -100, max = 100", f"min = {-100 - offset}, max = {100 - offset}", 1)
    return parse_formula(text, "schaffer-f6.toml")


def rows(seeds: int, visits: int, shifted: bool) -> Iterator[list[Any]]:
    problems = [schaffer(shifted * np.random.default_rng(seed).uniform(-50, 50, 2)) for seed in range(seeds)]
    for name, (method, population, iterations) in METHODS.items():
        options = {"iterations": visits * iterations, "population": population, "threads": 1}
        results = [solve_seeds(problem, method, [seed], **options)[0] for seed, problem in enumerate(problems)]
        yield [
            "shifted" if shifted else "centred",
            name,
            rate([result.objective < SUCCESS for result in results]),
            mean([result.details["backtracks"] for result in results]),
            mean([result.objective for result in results], 4),
            f"{np.mean([result.evaluations for result in results]):,.0f}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--visits", type=int, default=2 * DEPTH)
    parser.add_argument("--optimum", nargs="+", choices=("centred", "shifted"), default=("centred", "shifted"))
    options = parser.parse_args()
    table = (row for optimum in options.optimum for row in rows(options.seeds, options.visits, optimum == "shifted"))
    print_table(["Optimum", "Method", "Success", "Backtracks", "Best value", "Evaluations"], table)


if __name__ == "__main__":
    main()
