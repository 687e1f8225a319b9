"""What a solve reports: while it runs, and at its end."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from gpuopt.backends import Counters
from gpuopt.errors import InputError
from gpuopt.models.base import Solution, Verdict
from gpuopt.models.inputs import Floats
from gpuopt.models.spaces import Space
from gpuopt.models.spaces.names import plain
from gpuopt.solving.front import Choice, compromise_row

MAX_HISTORY = 2048
OF_A_FRONT = ("objectives", "objective_names", "senses", "front", "front_solutions")
IF_ANY = ("breakdown", "broken", "solutions", "solution_objectives")  # JSON has these only if they are not empty


class Point(NamedTuple):
    """The best solution at a moment when it had just improved."""

    seconds: float
    iterations: int
    evaluations: int
    objective: float
    feasible: bool


def extend_history(history: list[Point], point: Point) -> None:
    """Append. When there are too many, every other point of the more crowded half goes. The first and last stay."""
    if len(history) >= MAX_HISTORY:
        gaps = [(b.evaluations + 1) / (a.evaluations + 1) for a, b in pairwise(history)]
        median = sorted(gaps)[len(gaps) // 2]
        dropped = set([k for k, gap in enumerate(gaps) if k and gap <= median][::2])
        history[:] = [kept for k, kept in enumerate(history) if k not in dropped]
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
    stop_reason: str  # the limit that was reached, or optimal, finished, callback, interrupted or error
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

    breakdown: Mapping[Any, float] = field(default_factory=dict, repr=False)  # the objective's named terms
    broken: Mapping[str, float] = field(default_factory=dict, repr=False)  # each violated rule, and by how much
    solutions: list[Solution] = field(default_factory=list, repr=False)  # those asked for with `solutions`, best first
    solution_objectives: list[float] = field(default_factory=list, repr=False)
    space: Space | None = field(default=None, repr=False, compare=False)

    def to_frame(self, solution: Solution | None = None) -> Any:
        """A pandas DataFrame of the solution, or of another, with a row for each variable or item.

        With several objectives it is the front, with a row for each solution.
        """
        import pandas

        if self.front is not None and solution is None:
            return pandas.DataFrame(self.front, columns=list(self.objective_names)).assign(
                solution=self.front_solutions
            )
        solution = self.solution if solution is None else solution
        if self.space is None:
            raise InputError("a stored result has no space; make the table by DataFrame(problem.space.table(solution))")
        if self.space.is_vector or not self.space.is_plain:
            columns = self.space.table(solution)
            with_gaps = {
                name: pandas.Series(column, dtype=object) for name, column in columns.items() if None in column
            }
            return pandas.DataFrame(columns | with_gaps)
        if all(isinstance(route, list) for route in solution):
            stops = [(k, position, stop) for k, route in enumerate(solution) for position, stop in enumerate(route)]
            return pandas.DataFrame(stops, columns=["route", "position", "item"])
        return pandas.DataFrame({"position": range(len(solution)), "item": solution})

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
        left_out = ["counters", "history", "space", *(OF_A_FRONT if self.front is None else ())]
        left_out += [name for name in IF_ANY if not getattr(self, name)]
        record = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.name not in left_out}
        if self.front is not None:
            record["front"] = self.front.tolist()
        named = ("solution", "front_solutions") if self.space is not None and not self.space.is_plain else ()
        record |= {name: plain(record[name]) for name in (*named, *IF_ANY) if name in record}
        record.update(dataclasses.asdict(self.counters), violations=list(self.violations))
        return record | {"objective": self.objective if math.isfinite(self.objective) else None}


def judged(verdict: Verdict) -> dict[str, Any]:
    """The fields of a `Result` that the host's check of its solution decides."""
    return {name: getattr(verdict, name) for name in ("objective", "feasible", "violations", "breakdown", "broken")}
