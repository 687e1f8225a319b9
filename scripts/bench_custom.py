"""Evaluations a second of a Python objective, as a loop, a generator and NumPy: beside C++, SciPy and pymoo."""

import argparse
import itertools
import math
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from common import print_table

import gpuopt


def rastrigin(x):
    total = 10.0 * len(x)
    for i in range(len(x)):
        total += x[i] * x[i] - 10 * math.cos(2 * math.pi * x[i])
    return total


def rastrigin_generator(x):
    return 10 * len(x) + sum(v * v - 10 * math.cos(2 * math.pi * v) for v in x)


def rastrigin_numpy(x):
    return 10 * len(x) + np.sum(x**2 - 10 * np.cos(2 * np.pi * x))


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


def rosenbrock_generator(x):
    return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in itertools.pairwise(x))


def rosenbrock_numpy(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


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


def bass_generator(x, sales):
    p, q, market = x
    decays = (math.exp(-(p + q) * year) for year in range(len(sales) + 1))
    shares = [(1 - decay) / (1 + q / p * decay) for decay in decays]
    return sum((market * (shares[year + 1] - shares[year]) - sold) ** 2 for year, sold in enumerate(sales))


def bass_numpy(x, sales):
    p, q, market = x
    decay = np.exp(-(p + q) * np.arange(len(sales) + 1))
    return np.sum((market * np.diff((1 - decay) / (1 + q / p * decay)) - sales) ** 2)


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


def assignment_generator(x, flow, distance):
    return sum(flow[a, b] * distance[x[a], x[b]] for a in range(len(x)) for b in range(len(x)))


def assignment_numpy(x, flow, distance):
    return (flow * distance[np.ix_(x, x)]).sum()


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
    generator: Callable[..., float]
    numpy: Callable[..., float]
    snippet: str
    data: tuple[Any, ...] = ()


RANDOM = np.random.default_rng(1)
SALES = 1000 * np.exp(-((np.arange(15) - 7) ** 2) / 20) * RANDOM.normal(1, 0.05, 15)
ASSIGNMENTS = assignment, assignment_generator, assignment_numpy, ASSIGNMENT
TASKS = {
    "rastrigin-10": Task(gpuopt.Real([-5.12] * 10, 5.12), rastrigin, rastrigin_generator, rastrigin_numpy, RASTRIGIN),
    "rosenbrock-30": Task(gpuopt.Real([-5] * 30, 10), rosenbrock, rosenbrock_generator, rosenbrock_numpy, ROSENBROCK),
    "bass-15": Task(gpuopt.Real([1e-4, 0, 1e3], [0.2, 1, 1e5]), bass, bass_generator, bass_numpy, BASS, (SALES,)),
    "assignment-20": Task(gpuopt.Permutation(20), *ASSIGNMENTS, tuple(RANDOM.random((2, 20, 20)))),
}

SCRIPT = """
import time, numpy as np, gpuopt
gpuopt.solve(gpuopt.Problem(gpuopt.Real([-5] * 10, 5), lambda x: np.sum(x**2)), iterations=1, backend="cpu")
print(time.process_time())
"""


def ours(task: Task, objective: Any, seconds: float, seed: int, **options: Any) -> float:
    """By a method that evaluates every solution whole, and takes no derivatives."""
    problem = gpuopt.Problem(task.space, objective, data=task.data, **options)
    method = "ga" if isinstance(task.space, gpuopt.Permutation) else gpuopt.methods.DE(polish=0)
    result = gpuopt.solve(problem, method, time_limit=seconds, backend="cpu", threads=1, seed=seed)
    return result.evaluations / result.seconds


def overhead(task: Task) -> float:
    """The microseconds that `auto` adds to each evaluation in the interpreter."""
    inside = 0.0

    def timed(x: Any) -> float:
        nonlocal inside
        began = time.perf_counter()
        value = task.numpy(x, *task.data)
        inside += time.perf_counter() - began
        return value

    result = gpuopt.solve(gpuopt.Problem(task.space, timed, jit=False), evaluations=30_000, threads=1, seed=1)
    return 1e6 * (result.seconds - inside) / result.evaluations


def second_start() -> float:
    """The processor seconds of a script that compiles a function and takes one iteration, once that is cached."""
    return min(float(subprocess.check_output([sys.executable, "-c", SCRIPT])) for _ in range(4))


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
    problem = FunctionalProblem(space.n, lambda x: task.numpy(x, *task.data), xl=lower, xu=upper)  # element-wise
    found = minimize(problem, algorithm, TimeBasedTermination(seconds), seed=seed)
    return found.algorithm.evaluator.n_eval / found.exec_time


def rows(names: list[str], seconds: float, repeats: int) -> Iterator[list[Any]]:
    for name in names:
        task = TASKS[name]
        forms = task.function, task.generator, task.numpy
        point = gpuopt.solve(gpuopt.Problem(task.space, task.snippet, data=task.data), iterations=0, backend="cpu")
        assert all(math.isclose(form(np.array(point.solution), *task.data), point.objective) for form in forms)
        measured = [
            [
                *(ours(task, form, seconds, seed, jit=True) for form in forms),
                ours(task, task.snippet, seconds, seed),
                ours(task, task.numpy, seconds, seed, jit=False),
                scipy_rate(task, task.numpy, seconds, seed),
                pymoo_rate(task, seconds, seed),
            ]
            for seed in range(repeats)
        ]
        rates = [max(column) for column in zip(*measured, strict=True)]
        shown = (f"{rate / 1e3:,.{int(rate < 1e5)}f}" for rate in rates)
        yield [name, *shown, f"{max(rates[:4]) / min(rates[:4]):.2f}", f"{overhead(task):.1f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--seconds", type=float, default=0.5)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("Thousands of evaluations a second, on one thread.")
    header = ["Objective", "Loop", "Generator", "NumPy", "Snippet", "`jit=False`", "SciPy", "pymoo"]
    others = ["Fastest ÷ slowest of the first four", "Interpreter's overhead, µs"]
    print_table(header + others, rows(arguments.only, arguments.seconds, arguments.repeats))
    print(f"A second run of a script has taken its first iteration after {second_start():.2f} s of processor time.")
