"""From a user's limits to a budget, and the population that suits it."""

from collections.abc import Mapping
from typing import Any

from gpuopt.errors import InputError
from gpuopt.models.base import Model
from gpuopt.models.inputs import real_number, whole_number
from gpuopt.search import Budget

MAX_POPULATION = 2**29
MIN_DEFAULT_SECONDS, MAX_DEFAULT_SECONDS = 2.0, 9.0  # so that a solve with no limit ends within 10 s
ITEMS_TO_A_SECOND = 20  # between those two
PATIENCES_PLANNED = 4  # the length of a schedule, if only the patience is given; it doubles while there are gains


def has_limit(options: Mapping[str, Any]) -> bool:
    return any(options.get(limit) is not None for limit in ("time_limit", "iterations", "evaluations"))


def make_budget(problem: Model, options: Mapping[str, Any]) -> Budget:
    """With no limit given, a few seconds by the size of the problem, or a few times the patience."""
    if has_limit(options):
        return stated_budget(options)
    return Budget(max(default_seconds(problem.space.n), PATIENCES_PLANNED * (patience_of(options) or 0)))


def default_seconds(items: int) -> float:
    return min(max(items / ITEMS_TO_A_SECOND, MIN_DEFAULT_SECONDS), MAX_DEFAULT_SECONDS)


def stated_budget(options: Mapping[str, Any]) -> Budget:
    seconds, iterations, evaluations = map(options.get, ("time_limit", "iterations", "evaluations"))
    return Budget(
        None if seconds is None else real_number(seconds, "the time limit", positive=True),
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
