"""A Pareto front on the host: checking it, and choosing a compromise from it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError
from gpuopt.models.base import Model, Solution, Verdict, signs_of
from gpuopt.models.inputs import Floats, finite_array

COMPROMISE = "the point whose worst objective is nearest its best, as a share of the front's range"
TIE_BREAK = 1e-6  # the weight of the sum of the shortfalls, beside the largest


class Choice(NamedTuple):
    """One point of a front."""

    row: int
    objectives: tuple[float, ...]
    solution: Solution


def judged_front(
    problem: Model, genes: NDArray[Any], outcomes: Floats, recheck: bool
) -> tuple[Solution, Verdict, dict[str, Any]]:
    """The solution that stands for a front, its verdict, and the fields that a `Result` has for the front."""
    front, solutions = checked_front(problem, genes, outcomes, recheck)
    if solutions:
        solution, verdict = stated_compromise(problem, front, solutions, recheck)
    else:
        solution, verdict = nearest_to_feasible(problem, genes[0], outcomes[0], recheck)
    about = {"objectives": verdict.objectives, "objective_names": problem.objective_names, "senses": problem.senses}
    return solution, verdict, about | {"front": front, "front_solutions": solutions}


def checked_front(
    problem: Model, genes: NDArray[Any], outcomes: Floats, recheck: bool
) -> tuple[Floats, list[Solution]]:
    """The objectives and solutions of the feasible rows that no other dominates, from best to worst in the first."""
    import moocore

    signs, feasible = signs_of(problem.senses), outcomes[:, -1] == 0
    genes, values = genes[feasible], outcomes[feasible, :-1] * signs
    if recheck and len(genes):
        values, feasible = problem.check_all(genes)
        genes, values = genes[feasible], values[feasible]
    if not len(genes):
        return values, []
    kept = np.flatnonzero(moocore.is_nondominated(values * signs))
    kept = kept[np.lexsort((values[kept] * signs).T[::-1])]
    return values[kept] + 0.0, [problem.decode(row) for row in genes[kept]]


def stated_compromise(
    problem: Model, front: Floats, solutions: list[Solution], recheck: bool
) -> tuple[Solution, Verdict]:
    row = compromise_row(front, problem.senses)
    objectives = tuple(front[row].tolist())
    details = problem.check(solutions[row]).details if recheck else {}
    return solutions[row], Verdict(objectives[0], (), {**details, "compromise": COMPROMISE}, objectives)


def nearest_to_feasible(
    problem: Model, genes: NDArray[Any], outcome: Floats, recheck: bool
) -> tuple[Solution, Verdict]:
    """What a result has in place of a compromise, if its front is empty."""
    solution, objectives = problem.decode(genes), tuple((outcome[:-1] * signs_of(problem.senses)).tolist())
    if recheck and not (verdict := problem.check(solution)).feasible:
        return solution, verdict
    return solution, Verdict(objectives[0], ("it was not scored as feasible",), objectives=objectives)


def compromise_row(
    front: Floats, senses: Sequence[bool], weights: ArrayLike | None = None, goals: ArrayLike | None = None
) -> int:
    """By the achievement function of Wierzbicki (1980): the largest weighted shortfall from the goals is least."""
    weights, goals = preferences(len(senses), weights, goals)
    if not len(front):
        raise InputError("nothing feasible was found, so there is no front to choose from")
    signs = signs_of(senses)
    costs = front * signs
    ranges = np.ptp(costs, axis=0)
    shortfalls = (costs - (costs.min(axis=0) if goals is None else goals * signs)) / np.where(ranges > 0, ranges, 1)
    counted = (weights > 0) & ((ranges > 0) | (not ranges[weights > 0].any()))  # one that never varies decides nothing
    worst = (shortfalls * weights / weights.max())[:, counted].max(axis=1)
    return int((worst + TIE_BREAK * shortfalls.sum(axis=1)).argmin())


def preferences(count: int, weights: ArrayLike | None, goals: ArrayLike | None) -> tuple[Floats, Floats | None]:
    """The weights and the goals, if they suit a front of `count` objectives."""

    def one_each(values: ArrayLike, what: str) -> Floats:
        if len(array := finite_array(values, f"the {what}", 1)) != count:
            raise InputError(f"there are {count} objectives, so give {count} {what}, not {len(array)}")
        return array

    given = np.ones(count) if weights is None else one_each(weights, "weights")
    if (given < 0).any() or not given.any():
        raise InputError("the weights must not be negative, nor all 0")
    return given, None if goals is None else one_each(goals, "goals")
