"""Which method `auto` takes: that of the first row of `TABLE` that applies. docs/methods.md prints the same table."""

import math
from collections.abc import Callable
from typing import NamedTuple

from gpuopt.backends import Backend
from gpuopt.errors import InputError
from gpuopt.methods.registry import BUILT_IN, REGISTRY, make_method
from gpuopt.models.base import Model
from gpuopt.models.spaces import Box
from gpuopt.search import Budget, Method
from gpuopt.search.moves import pricing_of
from gpuopt.search.rounds import constraint_count


class Situation(NamedTuple):
    problem: Model
    budget: Budget
    width: int  # the teams that the device runs at once

    @property
    def n(self) -> int:
        return self.problem.space.n

    @property
    def evaluations(self) -> float:
        return self.budget.evaluations or math.inf


Test = Callable[[Situation], bool]


def kind(name: str) -> Test:
    return lambda at: at.problem.kind == name


def vector(at: Situation) -> bool:
    return at.problem.space.is_vector


def permutation(at: Situation) -> bool:
    return not at.problem.space.is_vector


def discrete(at: Situation) -> bool:
    return isinstance(at.problem.space, Box) and bool(at.problem.space.levels.all())


def unconstrained(at: Situation) -> bool:
    return constraint_count(at.problem) == 0


def priced(at: Situation) -> bool:
    """Whether it is a compiled function or a formula without noise."""
    return pricing_of(at.problem) is not None


def many_variables(at: Situation) -> bool:
    return at.n > 20


def few_levels_or_free(at: Situation) -> bool:
    """Under constraints, `de` does better over wide ranges, which it treats as real."""
    return constraint_count(at.problem) == 0 or (
        isinstance(at.problem.space, Box) and at.problem.space.levels.max() <= 64
    )


def has_items(at: Situation) -> bool:
    return any(part.kind != "vector" for part in at.problem.space.segments)


def has_categories(at: Situation) -> bool:
    """Whether its values are labels, between which the differences that `de` takes mean nothing."""
    space = at.problem.space
    if not isinstance(space, Box) or not space.levels.any() or not (discrete(at) or many_variables(at)):
        return False
    pricing = pricing_of(at.problem)
    return pricing is not None and pricing.plan.has_categories


def suits_the_portfolio(at: Situation) -> bool:
    """Under constraints, `de` alone is the quicker, unless there may be noise."""
    if discrete(at) or getattr(at.problem, "equalities", None):
        return False
    return constraint_count(at.problem) == 0 or not at.problem.repeatable


def several_objectives(at: Situation) -> bool:
    return at.problem.objectives > 1


def few_evaluations(at: Situation) -> bool:
    """Whether a spline is likely to repay its cost. docs/papers/mps.md has the measurements."""
    return at.n <= 100 and at.evaluations <= min(200 * at.n, 2000)


def few_batches(at: Situation) -> bool:
    return at.problem.batched and at.evaluations < 2000 * at.n


def one_at_a_time(at: Situation) -> bool:
    return not at.problem.batched


def room_to_converge(at: Situation) -> bool:
    from gpuopt.methods.eax import converges

    return converges(at.n, at.budget, at.width)


class Row(NamedTuple):
    method: str
    problem: str
    tests: tuple[Test, ...]
    claim: float  # what the `suitability` of a method from outside the package has to exceed


TABLE = (
    Row("moea", "Several objectives", (several_objectives,), 10),
    Row("nsga2", "Several objectives, with no compiler and no GPU", (several_objectives,), 5),
    Row("eax", "A TSP, if the budget lets a population converge", (kind("tsp"), room_to_converge), 10),
    Row("ils", "Any other TSP", (kind("tsp"),), 8),
    Row("sisr", "A CVRP", (kind("cvrp"),), 10),
    Row("sisr", "A VRP", (kind("vrp"),), 10),
    Row("dynasearch", "Weighted tardiness", (kind("smtwt"),), 10),
    Row("as-mps", "A clinic's appointments", (kind("clinic"),), 12),
    Row("d-mps", "Up to 100 discrete variables, with few evaluations to spend", (discrete, few_evaluations), 11),
    Row("mps", "Up to 100 other variables, with few evaluations to spend", (vector, few_evaluations), 11),
    Row("sa", "A covering array", (kind("covering-array"),), 10),
    Row(
        "adaptive-sa",
        "A compiled function of an order, lists or a subset, alone or with variables",
        (has_items, priced),
        3,
    ),
    Row(
        "adaptive-sa", "A compiled function whose values are labels, such as machines or colours", (has_categories,), 3
    ),
    Row(
        "adaptive-sa",
        "A compiled function or formula of over 20 discrete variables",
        (discrete, many_variables, few_levels_or_free, priced),
        3,
    ),
    Row(
        "sa",
        "Any other function of over 20 discrete variables, unconstrained",
        (discrete, many_variables, unconstrained),
        3,
    ),
    Row(
        "adaptive-sa",
        "Any other function of over 20 variables with up to 64 levels each",
        (discrete, many_variables, few_levels_or_free, one_at_a_time),
        3,
    ),
    Row(
        "de-cma",
        "Real variables with no constraints, or with inequalities and perhaps noise",
        (vector, suits_the_portfolio),
        8,
    ),
    Row("de", "Any other variables", (vector,), 8),
    # Annealing gets more from each evaluation, but on a small budget it would ask for a row or two at a time.
    Row("ga", "A permutation with a batch function, on a small budget", (permutation, few_batches), 2.5),
    Row("sa", "Any other permutation", (permutation,), 2),
    Row("pso", "Variables, with no compiler and no GPU", (vector,), 3),
    Row("ga", "A permutation, with no compiler and no GPU", (permutation,), 1),
)


def resolve(method: str | Method, problem: Model, budget: Budget, backend: Backend) -> Method:
    """The method that a solve will use, or an error that says which would do."""
    if method == "auto":
        return _choose(Situation(problem, budget, backend.width), backend)()
    chosen = method if isinstance(method, Method) else make_method(method)
    if _runs(type(chosen), problem, backend):
        return chosen
    instead = ", ".join(sorted(name for name, other in REGISTRY.items() if _runs(other, problem, backend)))
    if chosen.fits(problem):
        raise InputError(f"{chosen.name} needs a C++ compiler or a GPU; on the numpy backend use {instead}")
    raise InputError(f"{chosen.name} takes {chosen.accepts()}, not this {problem.kind} problem; these do: {instead}")


def _choose(at: Situation, backend: Backend) -> type[Method]:
    applying = (row for row in TABLE if all(test(at) for test in row.tests))
    row = next(row for row in applying if _runs(REGISTRY[row.method], at.problem, backend))
    claims = {REGISTRY[row.method]: row.claim}
    for name in REGISTRY:
        if name not in BUILT_IN and _runs(REGISTRY[name], at.problem, backend):
            claims[REGISTRY[name]] = REGISTRY[name].suitability(*at)
    return max(claims, key=claims.__getitem__)


def _runs(method: type[Method], problem: Model, backend: Backend) -> bool:
    return method.fits(problem) and bool(backend.compiles or method.twins or not method.source)
