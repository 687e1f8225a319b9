"""`auto` on CEC 2006 beside SciPy's and pymoo's differential evolution, and on the other catalog problems.

A run succeeds when it is feasible and within 1e-4 of the best known value (CEC 2006) or within 1e-6 of it,
relatively (the others), and stops there. Times are of the whole call, with the kernels already compiled. pygmo's
own implementation of CEC 2006 judges every answer of ours, with no allowance for rounding.
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

import numpy as np
from common import print_table

import gpuopt
from gpuopt import catalog
from gpuopt.models.constrained import ConstrainedModel

CEC = [f"g{number:02}" for number in range(1, 25)]
OTHERS = [*(f"wu{number:02}" for number in range(1, 14)), "gear-train", "relay-8-bus"]
EVALUATIONS = 500_000


def goal(name: str) -> float:
    best = catalog.entry(name).best_known or 0.0
    return best + (1e-4 if name in CEC else 1e-6 * abs(best) or 1e-8)


def reference(name: str) -> Any:
    import pygmo

    return pygmo.problem(pygmo.cec2006(int(name[1:])))


def succeeded(name: str, result: gpuopt.Result) -> bool:
    if name not in CEC:
        return result.feasible and result.objective <= goal(name)
    judge = reference(name)
    (cost,), equalities, inequalities = np.split(judge.fitness(result.solution), [1, 1 + judge.get_nec()])
    return result.feasible and cost <= goal(name) and all(abs(equalities) <= 1e-4) and all(inequalities <= 0)


def run_gpuopt(name: str, runs: int) -> tuple[int, float, float]:
    """How many runs succeed, and their median evaluations and seconds."""
    problem, target, results, seconds = gpuopt.load(name), goal(name), [], []
    gpuopt.solve(problem, iterations=1, backend="cpu")
    for seed in range(1, runs + 1):
        began = time.perf_counter()
        results.append(gpuopt.solve(problem, evaluations=EVALUATIONS, target=target, seed=seed, backend="cpu"))
        seconds.append(time.perf_counter() - began)
    return sum(succeeded(name, r) for r in results), median(r.evaluations for r in results), median(seconds)


def run_scipy(name: str, limit: float) -> float:
    """Seconds to succeed, or infinity. It has its defaults but for the early stop and polish, on pygmo's C++."""
    from scipy.optimize import NonlinearConstraint, differential_evolution

    judge, target = reference(name), goal(name)
    upper = np.array([1e-4] * judge.get_nec() + [0.0] * judge.get_nic())
    constraints = NonlinearConstraint(lambda x: judge.fitness(x)[1:], np.where(upper > 0, -upper, -np.inf), upper)
    began, seconds = time.perf_counter(), math.inf

    def stop(intermediate_result: Any) -> bool:
        nonlocal seconds
        if intermediate_result.fun <= target and intermediate_result.maxcv == 0:
            seconds = time.perf_counter() - began
        return math.isfinite(seconds) or time.perf_counter() - began > limit

    bounds = np.transpose(judge.get_bounds())
    options = {"maxiter": 10**9, "tol": 0, "polish": False, "rng": 1, "callback": stop}
    differential_evolution(lambda x: judge.fitness(x)[0], bounds, constraints=constraints, **options)
    return seconds


def run_pymoo(name: str, limit: float) -> float:
    """The same for pymoo's DE with its defaults, which evaluates each generation in one NumPy call."""
    from pymoo.algorithms.soo.nonconvex.de import DE
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination

    model, target = gpuopt.load(name), goal(name)
    assert isinstance(model, ConstrainedModel) and isinstance(model.space, gpuopt.Box)

    class Wrapped(Problem):
        def _evaluate(self, x: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], out["G"] = model.score(x).T

    began = time.perf_counter()
    wrapped = Wrapped(n_var=model.space.n, n_ieq_constr=1, xl=model.space.lower, xu=model.space.upper)
    algorithm = DE().setup(wrapped, termination=NoTermination(), seed=1)
    while time.perf_counter() - began < limit:
        algorithm.next()
        if algorithm.opt[0].feas and algorithm.opt[0].F[0] <= target:
            return time.perf_counter() - began
    return math.inf


PEERS: dict[str, Callable[[str, float], float]] = {"SciPy": run_scipy, "pymoo": run_pymoo}


def rows(names: list[str], runs: int, limit: float) -> Iterator[list[Any]]:
    for name in names:
        successes, evaluations, seconds = run_gpuopt(name, runs)
        row = [name, f"{successes}/{runs}", f"{evaluations:,.0f}", f"{1000 * seconds:.1f}"]
        for peer in PEERS.values() if limit else ():
            taken = peer(name, limit) if name in CEC else math.inf
            row += [f"{1000 * taken:,.0f}", f"{taken / seconds:,.0f}"] if math.isfinite(taken) else ["-", "-"]
        yield row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=["cec"], help="catalog names, or the sets cec and others")
    parser.add_argument("--runs", type=int, default=25)
    parser.add_argument("--peer-seconds", type=float, default=10, help="for each peer and problem; 0 runs no peers")
    options = parser.parse_args()
    chosen = [name for given in options.problems for name in {"cec": CEC, "others": OTHERS}.get(given, [given])]
    peers = [title for peer in PEERS if options.peer_seconds for title in (f"{peer} ms", "Ratio")]
    print_table(["Problem", "Solved", "Evaluations", "ms", *peers], rows(chosen, options.runs, options.peer_seconds))
