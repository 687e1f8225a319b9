"""From a user's limits to a budget, and the population that suits it."""

from collections.abc import Mapping
from typing import Any

from gpuopt.errors import InputError
from gpuopt.models.base import Model
from gpuopt.models.inputs import real_number, whole_number
from gpuopt.search import Budget

MAX_POPULATION = 2**29
PATIENCES_PLANNED = 4  # the length of a schedule, if only the patience is given; it doubles while there are gains


def has_limit(options: Mapping[str, Any]) -> bool:
    return any(options.get(limit) is not None for limit in ("time_limit", "iterations", "evaluations"))


def make_budget(problem: Model, options: Mapping[str, Any]) -> Budget:
    """With no limit given, from 2 to 9 seconds by the size of the problem, or a few times the patience."""
    time_limit = options.get("time_limit")
    iterations, evaluations = options.get("iterations"), options.get("evaluations")
    if not has_limit(options):
        time_limit = max(min(max(problem.space.n / 20, 2), 9), PATIENCES_PLANNED * (patience_of(options) or 0))
    return Budget(
        None if time_limit is None else real_number(time_limit, "the time limit", positive=True),
        None if iterations is None else whole_number(iterations, "iterations", 0),
        None if evaluations is None else whole_number(evaluations, "evaluations"),
    )


def patience_of(options: Mapping[str, Any]) -> float | None:
    seconds = options.get("patience")
    return None if seconds is None else real_number(seconds, "the patience", positive=True)


def expected_budget(problem: Model, budget: Budget) -> Budget:
    """The budget for choosing a method and a population: a slow objective turns seconds into few evaluations."""
    if budget.seconds is None or budget != Budget(budget.seconds):
        return budget
    return Budget(budget.seconds, evaluations=problem.affordable(budget.seconds))


def max_population(budget: Budget) -> int:
    return min(budget.evaluations or MAX_POPULATION, MAX_POPULATION)


def checked_population(given: Any, budget: Budget) -> int:
    if (population := whole_number(given, "the population")) > MAX_POPULATION:
        raise InputError(f"a population of {population:,} is more than the limit of {MAX_POPULATION:,}")
    if population > max_population(budget):
        raise InputError(f"a population of {population:,} is more than the {budget.evaluations:,} evaluations")
    return population
