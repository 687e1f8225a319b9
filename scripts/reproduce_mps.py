"""Set the five mode pursuing methods beside Sharif's thesis and random search, in evaluations rather than seconds.

    python scripts/reproduce_mps.py [CASE ...] [--runs N] [--every K]

Each case runs at the thesis's parameters, then at our defaults, then as random search with as many evaluations as
the first had. `crossover`, which is run only when named, compares `mps` and `d-mps` with `de` by budget.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from statistics import fmean, median
from typing import Any

import numpy as np
from common import instances, print_table, solve_seeds

import gpuopt
from gpuopt import catalog
from gpuopt.methods import ASMPS, DMPS, TSPMPS, CoMPS, Method
from gpuopt.methods.as_mps import PAIRS, SINGLES, by_rule
from gpuopt.models.base import Model
from gpuopt.models.spaces import Box
from gpuopt.search.pursuit.screening import cheap_constraints, violations

Row = tuple[str, str, str, int, str]


def agents(kind: type[Any], *values: int, **others: Any) -> Method:
    """A row of the thesis's table 4-2 or 5-2."""
    names = ("neighbours", "stride", "patience", "big_draws", "small_draws", "elites")
    return kind(**dict(zip(names, values, strict=True)), **others)


PLAIN = DMPS(speed_up=1, fit="values")
# Evaluations, the thesis's method, its result. The camel's radius of 0.2 is in a range of 4.
DESIGNS = {
    "six-hump-camel": (60, replace(PLAIN, cheap_points=256, radius=0.05), "mean -1.0300"),
    "gear-train": (2000, replace(PLAIN, cheap_points=1250, contraction=0.7, patience=7), "median 5.5e-10"),
    "pressure-vessel": (400, replace(PLAIN, radius=0.65, contraction=0.55, patience=2), "mean 7223, best 7072.9"),
}
# Agents, iterations, the thesis's method, its result. It gives no iterations for tours, so these follow table 4-2.
ORDERS = {
    "wt40": (7, 40, agents(CoMPS, 30, 2, 5, 3, 4, 15, local_search="pass"), "0.19%, optimum in 93%"),
    "wt100": (20, 250, agents(CoMPS, 40, 3, 12, 8, 18, 30, local_search="pass"), "1.56%, optimum in 48%"),
    "burma14": (4, 40, agents(TSPMPS, 10, 1, 2, 3, 3, 6, local_search="pass", varied=False), "0.096%, optimum in 92%"),
    "gr21": (8, 40, agents(TSPMPS, 15, 2, 3, 5, 5, 9, local_search="pass", varied=False), "0.121%, optimum in 84%"),
    "gr96": (
        25,
        250,
        agents(TSPMPS, 40, 3, 8, 10, 20, 28, local_search="pass", varied=False),
        "0.623%, optimum in 64%",
    ),
}
CLINIC = "pre-admission-clinic"
CROSSOVER = ("rosenbrock-4", "ackley-10", "rastrigin-5", "g09", "welded-beam", "gear-train", "pressure-vessel")


def solve(problem: Model, method: str | Method, seed: int, **options: Any) -> gpuopt.Result:
    return solve_seeds(problem, method, [seed], backend="cpu", threads=1, **options)[0]


def best_of(problem: Model, genes: np.ndarray) -> float:
    solutions = problem.space.values(genes)
    return problem.check(solutions[gpuopt.evaluate(problem, solutions, threads=1).argmin()].tolist()).objective


def random_search(problem: Model, evaluations: int, seed: int) -> float:
    """The best of uniform points. Like our methods, it is not charged for those that break a cheap constraint."""
    random, space = np.random.default_rng(seed), problem.space
    if isinstance(space, Box):
        genes = random.uniform(space.lower, space.upper, (100 * evaluations, space.n))
        if cheap := cheap_constraints(problem):
            genes = genes[violations(problem, cheap(genes)) == 0]
        return best_of(problem, genes[:evaluations])
    sizes = np.diff([*range(0, evaluations, 20_000), evaluations])
    return min(best_of(problem, random.permuted(np.tile(np.arange(space.n), (size, 1)), axis=1)) for size in sizes)


def designs(name: str, runs: int) -> Iterator[Row]:
    problem, (evaluations, method, theirs) = gpuopt.load(name), DESIGNS[name]
    searches: dict[str, Callable[[int], float]] = {
        "its parameters": lambda seed: solve(problem, method, seed, evaluations=evaluations).objective,
        "our defaults": lambda seed: solve(problem, "d-mps", seed, evaluations=evaluations).objective,
        "random search": lambda seed: random_search(problem, evaluations, seed),
    }
    yield name, "the thesis", f"{evaluations:,}", 10, theirs
    for label, search in searches.items():
        found = [search(seed) for seed in range(runs)]
        figures = f"mean {fmean(found):.5g}, median {median(found):.5g}, best {min(found):.5g}"
        yield name, label, f"{evaluations:,}", runs, figures
    if name == "six-hump-camel":  # the thesis's runs end on reaching about this value, after 32 to 88 evaluations
        for label, configured in ("its parameters", method), ("our defaults", "d-mps"):
            counts = [evaluations_to(-1.029, problem, configured, seed) for seed in range(runs)]
            yield name, label, f"mean {fmean(counts):.0f}, median {median(counts):.0f}", runs, "to reach -1.029"


def evaluations_to(goal: float, problem: Model, method: str | Method, seed: int) -> float:
    seen: list[float] = []

    def objective(x: np.ndarray) -> float:
        seen.append(problem.check(x.tolist()).objective)
        return seen[-1]

    watched = gpuopt.Problem(problem.space, objective, jit=False)
    gpuopt.solve(watched, method, seed=seed, backend="cpu", threads=1, evaluations=5000, target=goal)
    return next((count for count, value in enumerate(seen, 1) if value <= goal), np.inf)


def orders(name: str, runs: int, every: int) -> Iterator[Row]:
    """As in the thesis, a run stops at the optimum. Deviations leave out the instances whose optimum is 0."""
    population, iterations, method, theirs = ORDERS[name]
    chosen = [instance for key, instance in instances().items() if key.split("-")[0] == name][::every]
    plan = [(instance, instance.read(), seed) for instance in chosen for seed in range(runs)]

    def row(label: str, found: Sequence[float], spent: Sequence[int]) -> Row:
        gaps = [(instance.gap(value), instance.best_known) for (instance, _, _), value in zip(plan, found, strict=True)]
        figures = (
            f"{fmean(gap for gap, best in gaps if best):.3f}%, optimum in {fmean(gap <= 0 for gap, _ in gaps):.0%}"
        )
        return name, label, f"{fmean(spent):,.0f}", len(plan), figures

    yield name, "the thesis", "not given", 25 * (125 if name.startswith("wt") else 1), theirs
    counts: list[list[int]] = []
    for label, configured, size in ("its parameters", method, population), ("our defaults", method.name, None):
        options = {"iterations": iterations, "population": size}
        results = [solve(problem, configured, seed, target=at.best_known, **options) for at, problem, seed in plan]
        counts.append([result.evaluations for result in results])
        yield row(label, [result.objective for result in results], counts[-1])
    found = [random_search(problem, count, seed) for (_, problem, seed), count in zip(plan, counts[0], strict=True)]
    yield row("random search", found, counts[0])


def clinic(runs: int) -> Iterator[Row]:
    """Every cost is from fresh replications."""
    problem, evaluations = gpuopt.load(CLINIC), 516
    thesis = ASMPS(patience=2, local_search="none", shifts=False)

    def ruled(rule: int, orders: int) -> Callable[[int], float]:
        return lambda seed: best_of(problem, by_rule(problem, rule, orders, np.random.default_rng(seed)))

    def found(method: str | Method, **options: Any) -> Callable[[int], float]:
        return lambda seed: solve(problem, method, seed, **options).objective

    searches = [
        ("one each half hour, in booking order", 1, ruled(SINGLES, 1)),
        ("two each hour, in booking order", 1, ruled(PAIRS, 1)),
        ("one each half hour, best order found", evaluations, ruled(SINGLES, evaluations)),
        ("two each hour, best order found", evaluations, ruled(PAIRS, evaluations)),
        ("its parameters", evaluations, found(thesis, population=8, evaluations=evaluations)),
        ("our defaults", evaluations, found("as-mps", evaluations=evaluations)),
        ("random search", evaluations, lambda seed: random_search(problem, evaluations, seed)),
    ]
    means: list[float] = []
    for label, count, search in searches:
        means.append(fmean(map(search, range(runs))))
        gains = " and ".join(f"{1 - means[-1] / rule:.0%}" for rule in means[:2])
        yield CLINIC, label, str(count), runs, f"mean {means[-1]:.0f}" + f", {gains} below the rules" * (count > 1)


def crossover(names: Sequence[str], budgets: Sequence[int], runs: int) -> Iterator[list[str]]:
    for name in names:
        problem, best = gpuopt.load(name), catalog.entry(name).best_known
        ours = "d-mps" if problem.space.levels.all() else "mps"

        def error(method: str, each: int, problem: Model = problem, best: float = best) -> str:
            results = [solve(problem, method, seed, evaluations=each * problem.space.n) for seed in range(runs)]
            return f"{median((r.objective - best) / max(abs(best), 1) if r.feasible else np.inf for r in results):.1e}"

        yield [name, ours, *(f"{error(ours, each)} / {error('de', each)}" for each in budgets)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=[*DESIGNS, *ORDERS, CLINIC], metavar="CASE")
    parser.add_argument("--runs", type=int, help="for each instance; by default 25, or 1 for wt40 and wt100")
    parser.add_argument("--every", type=int, default=1, help="take only every K-th tardiness instance")
    parser.add_argument("--problems", nargs="+", default=CROSSOVER, help="for crossover")
    parser.add_argument("--budgets", nargs="+", type=int, default=(25, 50, 100, 200), help="evaluations a variable")
    given = parser.parse_args()
    if unknown := set(given.cases) - (known := {*DESIGNS, *ORDERS, CLINIC, "crossover"}):
        parser.error(f"unknown case {min(unknown)!r}; choose from {', '.join(sorted(known))}")

    def rows(case: str) -> Iterator[Row]:
        runs = given.runs or (1 if case.startswith("wt") else 25)
        return (
            clinic(runs)
            if case == CLINIC
            else designs(case, runs)
            if case in DESIGNS
            else orders(case, runs, given.every)
        )

    if cases := [case for case in given.cases if case != "crossover"]:
        print_table(("case", "search", "evaluations", "runs", "result"), (row for case in cases for row in rows(case)))
    if "crossover" in given.cases:
        header = ("problem", "ours", *(f"{each} a variable: ours / de" for each in given.budgets))
        print_table(header, crossover(given.problems, given.budgets, given.runs or 5))


if __name__ == "__main__":
    main()
