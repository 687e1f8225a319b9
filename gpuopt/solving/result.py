"""What a solve reports: while it runs, and at its end."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from gpuopt.backends import Counters
from gpuopt.errors import InputError
from gpuopt.models.base import Solution
from gpuopt.models.inputs import Floats
from gpuopt.solving.front import Choice, compromise_row

MAX_HISTORY = 512
OF_A_FRONT = ("objectives", "objective_names", "senses", "front", "front_solutions")


class Point(NamedTuple):
    """The best solution at a moment when it had just improved."""

    seconds: float
    iterations: int
    evaluations: int
    objective: float
    feasible: bool


def extend_history(history: list[Point], point: Point) -> None:
    """Append, dropping every other point when there are too many. The first and the last always stay."""
    if len(history) >= MAX_HISTORY:
        del history[1::2]
    history.append(point)


@dataclass(frozen=True)
class Progress:
    """What a callback gets. The objective is the device's figure; only the result's is checked on the host."""

    method: str
    backend: str
    population: int
    objective: float
    feasible: bool
    iterations: int
    evaluations: int
    seconds: float
    fraction: float  # of the budget that is spent
    _decode: Callable[[], Solution] = field(repr=False)

    @property
    def solution(self) -> Solution:
        return self._decode()


@dataclass(frozen=True)
class Result:
    """The best solution found, with its objective and feasibility as the host computed them.

    With several objectives, `solution` is a compromise on the `front`; `objective` and `history` are of the first.
    """

    problem: str
    method: str
    backend: str
    seed: int
    objective: float
    feasible: bool
    solution: Solution = field(repr=False)
    iterations: int
    evaluations: int
    seconds: float  # set-up and search, without compiling
    stop_reason: str  # time, iterations, evaluations, target, optimal, finished, callback, interrupted or error
    violations: tuple[str, ...]
    population: int
    parameters: dict[str, Any]
    details: dict[str, Any]  # figures of the problem's and the method's own
    counters: Counters = field(repr=False)
    history: list[Point] = field(repr=False)
    objectives: tuple[float, ...] = ()  # of `solution`, where there are several
    objective_names: tuple[str, ...] = field(default=(), repr=False)
    senses: tuple[bool, ...] = field(default=(), repr=False)  # whether each is maximised
    front: Floats | None = field(default=None, repr=False, compare=False)  # a row of objectives for each solution
    front_solutions: list[Solution] | None = field(default=None, repr=False)

    def compromise(self, weights: ArrayLike | None = None, goals: ArrayLike | None = None) -> Choice:
        """The point of the front whose largest weighted shortfall from the `goals` is least.

        A shortfall is a share of the front's range in that objective. By default each goal is the best on the front.
        """
        if self.front is None or self.front_solutions is None:
            raise InputError("there is one objective, so there is no front to choose from")
        row = compromise_row(self.front, self.senses, weights, goals)
        return Choice(row, tuple(self.front[row].tolist()), self.front_solutions[row])

    @property
    def compile_seconds(self) -> float:
        return self.counters.compile_seconds

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints. JSON has no infinity, so an objective that is not finite is null."""
        left_out = ("counters", "history", *(OF_A_FRONT if self.front is None else ()))
        record = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.name not in left_out}
        if self.front is not None:
            record["front"] = self.front.tolist()
        record.update(dataclasses.asdict(self.counters), violations=list(self.violations))
        return record | {"objective": self.objective if math.isfinite(self.objective) else None}
