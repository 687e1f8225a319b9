"""What `solve_many` returns. A stack's outcomes stay in arrays until somebody asks for one `Result`."""

import dataclasses
import math
import operator
from collections.abc import Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Counters
from gpuopt.models.inputs import Floats
from gpuopt.solving.many.groups import Flags
from gpuopt.solving.many.instances import Instances
from gpuopt.solving.result import Point, Result, judged

STOP_REASONS = ("time", "iterations", "evaluations", "target", "optimal", "finished", "interrupted")
"""Checkpoints store a reason by its position, so new ones go at the end."""

_POINT = [("seconds", "f8"), ("iterations", "i8"), ("evaluations", "i8"), ("objective", "f8"), ("feasible", "?")]
HISTORY = np.dtype([("number", "i8"), *_POINT])
OUTCOME = np.dtype([("number", "i8"), *_POINT, ("stop_reason", "i1")])
NO_BATCH = -1


@dataclasses.dataclass(frozen=True)
class Batch:
    """The outcomes of one stack."""

    outcomes: NDArray[Any]  # an OUTCOME for each instance
    genes: NDArray[Any]  # and its best solution
    history: NDArray[Any]  # of HISTORY, in the order of the instances' numbers
    details: dict[str, NDArray[Any]]  # the method's figures that differ between instances
    shared: dict[str, Any]  # the fields of `Result` that do not, as JSON

    def part(self, rows: Flags) -> "Batch":
        details = {name: column[rows] for name, column in self.details.items()}
        return Batch(self.outcomes[rows], self.genes[rows], self.history, details, self.shared)


class Results(Sequence[Result]):
    """A `Result` for each instance, in the order given, and their main fields as arrays.

    An instance that failed or was never begun has NaN for its objective, and a `Result` with no solution.
    """

    def __init__(self, instances: Instances, seeds: NDArray[np.int64]) -> None:
        count = len(instances)
        self.seeds = seeds
        self.objectives: Floats = np.full(count, np.nan)
        self.feasible: Flags = np.zeros(count, bool)
        self.finished: Flags = np.zeros(count, bool)  # it was searched until its budget or its target ended it
        self.errors: dict[int, Exception] = {}  # by the number of the instance
        self.seconds = self.compile_seconds = 0.0  # of the whole call
        self.interrupted = False
        self.instances = instances
        self.batches: list[Batch] = []
        self.lone: dict[int, Result] = {}  # of the instances that ran in turn
        self._places = np.full((count, 2), NO_BATCH, np.int32)  # each one's batch, and its row there

    def add_batch(self, batch: Batch) -> None:
        outcomes, numbers = batch.outcomes, batch.outcomes["number"]
        self.objectives[numbers], self.feasible[numbers] = outcomes["objective"], outcomes["feasible"]
        self.finished[numbers] = outcomes["stop_reason"] != STOP_REASONS.index("interrupted")
        self._places[numbers, 0], self._places[numbers, 1] = len(self.batches), np.arange(len(numbers))
        self.batches.append(batch)

    def add_lone(self, number: int, result: Result) -> None:
        self.objectives[number], self.feasible[number] = result.objective, result.feasible
        self.finished[number] = result.stop_reason != "interrupted"
        self.lone[number] = result

    def __len__(self) -> int:
        return len(self.seeds)

    def __repr__(self) -> str:
        counts = f"{self.finished.sum():,} finished, {self.feasible.sum():,} feasible, {len(self.errors):,} failed"
        return f"<Results of {len(self):,} instances: {counts}>"

    @overload
    def __getitem__(self, index: int) -> Result: ...

    @overload
    def __getitem__(self, index: slice) -> list[Result]: ...

    def __getitem__(self, index: int | slice) -> Result | list[Result]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there is no instance {index} among {len(self):,}")
        number = int(index) % len(self)
        if number in self.lone:
            return self.lone[number]
        batch, row = self._places[number]
        return self._unsolved(number) if batch == NO_BATCH else self._from_batch(self.batches[batch], row)

    @cached_property
    def solutions(self) -> NDArray[Any] | list[Any]:
        """An array with a row for each instance if all are numbers of one shape, and otherwise a list.

        Lists of lists, such as routes, never make an array. A missing solution is None, or a row of -1 or NaN.
        """
        found: list[Any] = [None] * len(self)
        for batch in self.batches:
            numbers = batch.outcomes["number"]
            for number, solution in zip(numbers.tolist(), self.instances.solutions(numbers, batch.genes), strict=True):
                found[number] = solution
        for number, result in self.lone.items():
            found[number] = result.solution
        present = [number for number, solution in enumerate(found) if solution is not None]
        table = _as_table([found[number] for number in present])
        if table is None or _is_nested(found[present[0]]):
            return found
        whole = np.full((len(self), *table.shape[1:]), np.nan if table.dtype.kind == "f" else -1, table.dtype)
        whole[present] = table
        return whole

    def _from_batch(self, batch: Batch, row: int) -> Result:
        number, seconds, iterations, evaluations, objective, feasible, reason = batch.outcomes[row].item()
        problem = self.instances.problem(number)
        solution = problem.decode(batch.genes[row])
        verdict = problem.check(solution)
        if verdict.objective == objective:
            objective = verdict.objective  # an int, if the problem's data are whole numbers
        first, last = np.searchsorted(batch.history["number"], [number, number + 1])
        history = [Point(*point[1:]) for point in batch.history[first:last].tolist()]
        last_point = history.pop() if history else Point(seconds, iterations, evaluations, objective, feasible)
        own_details = {name: column[row].tolist() for name, column in batch.details.items()}
        shared: dict[str, Any] = {
            **batch.shared,
            **judged(verdict),
            "objective": objective,
            "feasible": feasible,
            "details": {**batch.shared["details"], **verdict.details, **own_details},
            "counters": Counters(**batch.shared["counters"]),
        }
        return Result(
            problem=problem.name,
            space=problem.space,
            seed=int(self.seeds[number]),
            solution=solution,
            iterations=iterations,
            evaluations=evaluations,
            seconds=seconds,
            stop_reason=STOP_REASONS[reason],
            history=[*history, last_point._replace(objective=objective, feasible=feasible)],
            **shared,
        )

    def _unsolved(self, number: int) -> Result:
        error = self.errors.get(number)
        return Result(
            problem=f"instance {number}",
            method="",
            backend="",
            seed=int(self.seeds[number]),
            objective=math.nan,
            feasible=False,
            solution=[],
            iterations=0,
            evaluations=0,
            seconds=0.0,
            stop_reason="interrupted" if error is None else "error",
            violations=("its search was not begun" if error is None else describe(error),),
            population=0,
            parameters={},
            details={},
            counters=Counters(),
            history=[],
        )


def describe(error: Exception) -> str:
    return str(error) if type(error).__module__ == "gpuopt.errors" else f"{type(error).__name__}: {error}"


def _is_nested(solution: Any) -> bool:
    return isinstance(solution, list) and any(isinstance(entry, list) for entry in solution[:1])


def _as_table(solutions: list[Any]) -> NDArray[Any] | None:
    if not all(type(solution) in (list, np.ndarray) for solution in solutions):  # their parts have names
        return None
    try:
        table = np.array(solutions)
    except (ValueError, TypeError):  # they differ in shape
        return None
    return table if len(table) and table.dtype.kind in "if" else None
