"""Table 2 of Wang (2012): mean results of 40 particles after 1,000 iterations, ours and then the paper's.

Equalities have a tolerance of 1e-3, which the paper's figures imply. A mean is over the runs that end feasible, and
their number follows it if that is not all of them.
"""

import argparse
from collections.abc import Iterator
from statistics import mean

from common import print_table, solve_seeds

import gpuopt
from gpuopt.methods import make_method
from gpuopt.models.constrained import ConstrainedModel

VARIANTS = {
    "PSO": make_method("pso"),
    "BPSO": make_method("obpso", opposition=0, boundary_search=False),
    "OBPSO-1": make_method("obpso", boundary_search=False),
    "OBPSO": make_method("obpso"),
    "OBPSO, printed penalty": make_method("obpso", steady_penalty=False),
}
PAPER = {  # the first four variants
    "g01": (-13.013, -14.46, -15, -15),
    "g02": (-0.47191, -0.58944, -0.70536, -0.79973),
    "g03": (-1.00468, -1.00339, -1.00287, -1.00126),
    "g04": (-30665.5,) * 4,
    "g05": (5213.14, 5228.32, 5154.76, 5126.68),
    "g06": (-6961.81,) * 4,
    "g07": (25.9185, 25.3492, 24.8576, 24.4196),
    "g08": (-0.095825,) * 4,
    "g09": (680.679, 680.630, 680.630, 680.630),
    "g10": (7639.4, 7474.5, 7292.82, 7049.2605),
    "g11": (0.749,) * 4,
    "g12": (-1,) * 4,
    "g13": (0.819146, 0.61415, 0.52312, 0.33837),
}


def row(name: str, runs: int) -> Iterator[str]:
    problem = gpuopt.load(name)
    assert isinstance(problem, ConstrainedModel)
    problem.tolerance = 1e-3
    yield name
    for method, printed in zip(VARIANTS.values(), [*PAPER[name], None], strict=True):
        results = solve_seeds(problem, method, runs, population=40, iterations=1000)
        found = [result.objective for result in results if result.feasible]
        ours = (f"{mean(found):.6g}" if found else "none") + (f" ({len(found)})" if 0 < len(found) < runs else "")
        yield ours if printed is None else f"{ours} / {printed:.6g}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PAPER))
    parser.add_argument("--runs", type=int, default=30)
    options = parser.parse_args()
    print_table(["Problem", *VARIANTS], (list(row(name, options.runs)) for name in options.problems))
