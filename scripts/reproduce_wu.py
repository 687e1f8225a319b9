"""Table 2 of Wu (2012): the best and mean results of whole `rga-pso` and `aia-pso` runs, ours and then the paper's.

A whole run is 3 outer generations of 10 swarms of 100 particles, for 3,500 generations on wu01 to wu04 and 3,000 on
the others. Our results are strictly feasible; the paper's may violate constraints by about 1e-5.
"""

import argparse
from collections.abc import Iterator
from statistics import mean, median

from common import print_table, solve_seeds

import gpuopt
from gpuopt import catalog
from gpuopt.methods import make_method

METHODS = ("rga-pso", "aia-pso")
PAPER = {  # best and mean, by each method
    "wu01": ((24.323, 24.568), (24.358, 24.579)),
    "wu02": ((-30665.539, -30665.539), (-30665.539, -30665.539)),
    "wu03": ((680.632, 680.640), (680.633, 680.640)),
    "wu04": ((-15, -15), (-15, -15)),
    "wu05": ((1227.2321, 1228.8471), (1227.1598, 1228.1800)),
    "wu06": ((3.9521, 3.9577), (3.9516, 3.9581)),
    "wu07": ((-5.7398, -5.7398), (-5.7398, -5.7398)),
    "wu08": ((-83.2497, -83.2497), (-83.2497, -83.2497)),
    "wu09": ((-6.0441, -5.9883), (-6.0467, -5.9828)),
    "wu10": ((6299.8374, 6299.8412), (6299.8395, 6299.8420)),
    "wu11": ((10122.4732, 10122.4925), (10122.4852, 10122.4920)),
    "wu12": ((0.012692, 0.012724), (0.012667, 0.012715)),
    "wu13": ((5885.3018, 5895.0381), (5885.3249, 5886.5426)),
}


def row(name: str, runs: int) -> Iterator[str]:
    problem, generations, seconds = gpuopt.load(name), 3500 if name <= "wu04" else 3000, []
    yield from (name, f"{catalog.entry(name).best_known:.8g}")
    for method, printed in zip(METHODS, PAPER[name], strict=True):
        configured, whole = make_method(method, generations=generations), 3 * 1000 * (generations + 1)
        results = solve_seeds(problem, configured, runs, population=1000, evaluations=whole)
        found = [result.objective if result.feasible else float("inf") for result in results]
        seconds += [result.seconds for result in results]
        yield from (f"{ours:.8g} / {theirs}" for ours, theirs in zip((min(found), mean(found)), printed, strict=True))
    yield f"{median(seconds):.2f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PAPER))
    parser.add_argument("--runs", type=int, default=50)
    options = parser.parse_args()
    header = ["Problem", "Best known", *(f"`{method}` {what}" for method in METHODS for what in ("best", "mean"))]
    print_table([*header, "Seconds"], (list(row(name, options.runs)) for name in options.problems))
