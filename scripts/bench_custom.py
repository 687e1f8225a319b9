"""Evaluations a second of a Python objective: against the same one as a C++ snippet, and under SciPy and pymoo."""

import argparse
import math
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numba
import numpy as np
from common import print_table

import gpuopt


def rastrigin(x):
    total = 10.0 * len(x)
    for i in range(len(x)):
        total += x[i] * x[i] - 10 * math.cos(2 * math.pi * x[i])
    return total


RASTRIGIN = """
DEVICE double objective(const double* x, int n) {
    double total = 10.0 * n;
    for (int i = 0; i < n; ++i) total += x[i] * x[i] - 10 * cos(2 * PI * x[i]);
    return total;
}"""


def rosenbrock(x):
    total = 0.0
    for i in range(len(x) - 1):
        total += 100 * (x[i + 1] - x[i] * x[i]) ** 2 + (1 - x[i]) ** 2
    return total


ROSENBROCK = """
DEVICE double objective(const double* x, int n) {
    double total = 0;
    for (int i = 0; i + 1 < n; ++i) {
        const double bend = x[i + 1] - x[i] * x[i];
        total += 100 * (bend * bend) + (1 - x[i]) * (1 - x[i]);
    }
    return total;
}"""


def bass(x, sales):
    total, before = 0.0, 0.0
    for year in range(len(sales)):
        decay = math.exp(-(x[0] + x[1]) * (year + 1))
        share = (1 - decay) / (1 + x[1] / x[0] * decay)
        total += (x[2] * (share - before) - sales[year]) ** 2
        before = share
    return total


BASS = """
DEVICE double objective(const double* x, int n, const double* sales) {
    double total = 0, before = 0;
    for (int year = 0; year < 15; ++year) {
        const double decay = exp(-(x[0] + x[1]) * (year + 1)), share = (1 - decay) / (1 + x[1] / x[0] * decay);
        const double error = x[2] * (share - before) - sales[year];
        total += error * error, before = share;
    }
    return total;
}"""


def assignment(x, flow, distance):
    total = 0.0
    for a in range(len(x)):
        for b in range(len(x)):
            total += flow[a, b] * distance[x[a], x[b]]
    return total


ASSIGNMENT = """
DEVICE double objective(Team team, const int* x, int n, const double* flow, const double* distance) {
    return ordered_sum(team, n, [&](int a) {
        double total = 0;
        for (int b = 0; b < n; ++b) total += flow[a * n + b] * distance[x[a] * n + x[b]];
        return total;
    });
}"""


class Task(NamedTuple):
    space: Any
    function: Callable[..., float]
    snippet: str
    data: tuple[Any, ...] = ()


RANDOM = np.random.default_rng(1)
SALES = 1000 * np.exp(-((np.arange(15) - 7) ** 2) / 20) * RANDOM.normal(1, 0.05, 15)
TASKS = {
    "rastrigin-10": Task(gpuopt.Real([-5.12] * 10, 5.12), rastrigin, RASTRIGIN),
    "rosenbrock-30": Task(gpuopt.Real([-5] * 30, 10), rosenbrock, ROSENBROCK),
    "bass-15": Task(gpuopt.Real([1e-4, 0, 1e3], [0.2, 1, 1e5]), bass, BASS, (SALES,)),
    "assignment-20": Task(gpuopt.Permutation(20), assignment, ASSIGNMENT, tuple(RANDOM.random((2, 20, 20)))),
}


def ours(task: Task, objective: Any, seconds: float, threads: int, seed: int, **options: Any) -> float:
    problem = gpuopt.Problem(task.space, objective, data=task.data, **options)
    result = gpuopt.solve(problem, time_limit=seconds, backend="cpu", threads=threads, seed=seed)
    return result.evaluations / result.seconds


def scipy_rate(task: Task, function: Callable[..., float], seconds: float, seed: int) -> float:
    """With its defaults, but no polish and no early stop. A permutation is the order of a vector of keys."""
    from scipy.optimize import differential_evolution

    if isinstance(task.space, gpuopt.Permutation):
        bounds, objective = [(0, 1)] * task.space.n, lambda keys, *data: function(keys.argsort(), *data)
    else:
        bounds, objective = list(zip(task.space.least, task.space.most, strict=True)), function
    began = time.perf_counter()
    options = {"callback": lambda intermediate_result: time.perf_counter() > began + seconds, "maxiter": 10**9}
    found = differential_evolution(objective, bounds, task.data, tol=0, polish=False, seed=seed, **options)
    return found.nfev / (time.perf_counter() - began)


def pymoo_rate(task: Task, seconds: float, seed: int) -> float:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem
    from pymoo.termination.max_time import TimeBasedTermination

    space, algorithm = task.space, GA()
    if ordered := isinstance(space, gpuopt.Permutation):
        algorithm = GA(sampling=PermutationRandomSampling(), crossover=OrderCrossover(), mutation=InversionMutation())
    lower, upper = (0, space.n - 1) if ordered else (space.least, space.most)
    problem = FunctionalProblem(space.n, lambda x: task.function(x, *task.data), xl=lower, xu=upper)  # element-wise
    found = minimize(problem, algorithm, TimeBasedTermination(seconds), seed=seed)
    return found.algorithm.evaluator.n_eval / found.exec_time


def rows(names: list[str], seconds: float, repeats: int) -> Iterator[list[Any]]:
    for name in names:
        task = TASKS[name]
        jitted = numba.njit(task.function)
        point = gpuopt.solve(gpuopt.Problem(task.space, task.snippet, data=task.data), iterations=0, backend="cpu")
        assert math.isclose(jitted(np.array(point.solution), *task.data), point.objective), "not the same function"
        measured = [
            [
                ours(task, task.function, seconds, 1, seed),
                ours(task, task.snippet, seconds, 1, seed),
                ours(task, task.function, seconds, 2, seed),
                ours(task, task.function, seconds, 1, seed, jit=False),
                scipy_rate(task, task.function, seconds, seed),
                scipy_rate(task, jitted, seconds, seed),
                pymoo_rate(task, seconds, seed),
            ]
            for seed in range(repeats)
        ]
        python, snippet, two, plain, scipy, scipy_jitted, pymoo = map(statistics.median, zip(*measured, strict=True))
        rates = (
            f"{rate / 1e3:,.{int(rate < 1e5)}f}" for rate in (python, two, snippet, plain, scipy, scipy_jitted, pymoo)
        )
        yield [name, *rates, f"{snippet / python:.2f}", f"{python / scipy:.0f}", f"{python / pymoo:.0f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--seconds", type=float, default=0.5)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("Thousands of evaluations a second, on one thread unless stated.")
    header = ["Objective", "Python", "2 threads", "Snippet", "`jit=False`", "SciPy", "SciPy, `njit`", "pymoo"]
    ratios = ["Snippet ÷ Python", "Python ÷ SciPy", "Python ÷ pymoo"]
    print_table(header + ratios, rows(arguments.only, arguments.seconds, arguments.repeats))
