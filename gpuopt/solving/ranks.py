"""Ranked soft rules: a search for each rank, in which the ranks above may not get worse.

Weights could not promise that. However large they are, a lower rule may be larger still.
"""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gpuopt.errors import InputError
from gpuopt.formats.source import PathLike
from gpuopt.models.base import Model
from gpuopt.solving.alternatives import Alternatives
from gpuopt.solving.budgets import has_limit, make_budget
from gpuopt.solving.result import Result, judged

Search = Callable[[Model, dict[str, Any], PathLike | None, Alternatives | None], Result]

STOPPED_BY_USER = ("callback", "interrupted")


def solve_by_rank(
    problem: Model, options: dict[str, Any], checkpoint: PathLike | None, choice: Alternatives | None, search: Search
) -> Result:
    """Each rank gets an equal share of the limits, and a checkpoint file of its own."""
    if options["target"] is not None:
        raise InputError("a target is for one objective, not for ranked rules")
    options, count = options | _shares(problem, options), len(problem.ranked_terms)
    stages: list[Result] = []
    reached: list[float] = []
    for number in range(count):
        is_last = number == count - 1
        file = checkpoint if checkpoint is None or is_last else _beside(Path(checkpoint), number)
        last = search(problem.at_rank(len(reached), reached), options, file, choice if is_last else None)
        stages.append(last)
        if last.stop_reason in STOPPED_BY_USER:
            break
        if last.feasible:  # and otherwise the next share goes to the same rank
            reached.append(last.objective)
        options = options | {"start": last.solution, "seed": last.seed}
    return _joined(problem, stages)


def _shares(problem: Model, options: dict[str, Any]) -> dict[str, Any]:
    budget, count = make_budget(problem, options), len(problem.ranked_terms)
    if not has_limit(options) and options["patience"] is not None:
        return {}
    return {
        "time_limit": budget.seconds and budget.seconds / count,
        "iterations": budget.iterations and budget.iterations // count,
        "evaluations": budget.evaluations and max(budget.evaluations // count, 1),
    }


def _beside(path: Path, rank: int) -> Path:
    return path.with_name(f"{path.stem}.rank{rank + 1}{path.suffix}")


def _joined(problem: Model, stages: list[Result]) -> Result:
    """The last stage's result, as one of the whole problem. Each stage's history is of its own rank."""
    spent: dict[str, Any] = dict.fromkeys(("seconds", "iterations", "evaluations"), 0)
    history = []
    for stage in stages:
        history += [
            point._replace(**{key: getattr(point, key) + spent[key] for key in spent}) for point in stage.history
        ]
        spent = {key: before + getattr(stage, key) for key, before in spent.items()}
    counters = [dataclasses.asdict(stage.counters) for stage in stages]
    last, verdict = stages[-1], problem.check(stages[-1].solution)
    history[-1] = history[-1]._replace(objective=verdict.objective)
    ranks = [sum(verdict.breakdown.get(name, 0) for name in names) for names in problem.ranked_terms]
    return dataclasses.replace(
        last,
        **judged(verdict),
        **spent,
        history=history,
        details=stages[0].details | last.details | {"ranks": ranks},
        counters=type(last.counters)(**{key: sum(own[key] for own in counters) for key in counters[0]}),
        solution_objectives=[problem.check(solution).objective for solution in last.solutions],
    )
