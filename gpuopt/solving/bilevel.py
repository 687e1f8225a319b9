"""`gpuopt.Bilevel`: a leader's problem, in which each candidate is scored after its followers' best reply."""

import copy
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Backend, open_backend
from gpuopt.errors import InputError
from gpuopt.models.base import DeviceModel, Model, Solution, Verdict
from gpuopt.models.constrained import DEFAULT_TOLERANCE
from gpuopt.models.custom.digest import digest
from gpuopt.models.custom.opened import Opened, seconds_for
from gpuopt.models.custom.problem import Constraints, Problem, as_space
from gpuopt.models.custom.statement import Between
from gpuopt.models.inputs import Floats, whole_number
from gpuopt.models.spaces import Composite, Space, Variable
from gpuopt.solving.replies import ReplySearch

Function = Callable[..., Any]

FINAL_POPULATIONS, FINAL_ITERATIONS = 4, 25  # times the usual, for the reply to a solution that is reported


@dataclass(frozen=True, eq=False)
class Follower:
    """One who chooses y from `space` once the leader has chosen x.

    Either `objective(x, y)` and the constraints, which take the same arguments, state its problem, and a `population`
    searches it for so many `iterations`, beginning with `start` if that is given. Or `reply(x)` returns its best y, or
    NaNs if it has none.
    """

    space: Space | Sequence[Variable]
    objective: Function | None = None
    inequalities: Constraints = ()
    equalities: Constraints = ()
    maximize: bool = False
    _: KW_ONLY
    reply: Function | None = None
    population: int = 20
    iterations: int = 50
    start: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        if (self.objective is None) == (self.reply is None):
            raise InputError("a follower needs either an objective, to be searched, or an exact reply")
        if self.reply is not None and (self.inequalities or self.equalities):
            raise InputError("an exact reply keeps its own constraints, so the follower takes none")
        whole_number(self.population, "a follower's population", 2)
        whole_number(self.iterations, "a follower's iterations", 0)


class Bilevel(Model):
    """Minimise `objective(x, y)` over the leader's x from `space`, where y is the reply of the follower to x.

    Given a list of `followers`, who do not affect each other, y is a tuple of their replies. The constraints take x and
    y too, and an x to which a follower has no feasible reply is infeasible. The other arguments are `Problem`'s.
    """

    kind = "bilevel"
    repeatable = False  # a reported solution gets a better reply than it was searched with
    _leader: Opened | None = None  # these two, once it is opened
    _repliers: list["_Searched | _Exact"]

    def __init__(
        self,
        space: Space | Sequence[Variable],
        objective: Function,
        followers: Follower | Sequence[Follower],
        inequalities: Constraints = (),
        equalities: Constraints = (),
        maximize: bool | Sequence[bool] = False,
        *,
        objectives: int | Sequence[str] = 1,
        jit: bool | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
        name: str = "bilevel",
    ) -> None:
        self.name, self.space = name, as_space(space)
        self.followers = tuple(followers) if (listed := isinstance(followers, list | tuple)) else (followers,)
        if not self.followers or not all(isinstance(follower, Follower) for follower in self.followers):
            raise InputError(f"the followers must be a Follower or a list of them, not {followers!r:.80}")
        self._spaces = [as_space(follower.space) for follower in self.followers]
        shared: dict[str, Any] = {"jit": jit, "tolerance": tolerance}
        f, g, h = (_joined(given, listed) for given in (objective, inequalities, equalities))
        joint = Composite(self.space, *self._spaces)
        self._stated = Problem(joint, f, g, h, maximize=maximize, objectives=objectives, name=name, **shared)
        self.maximize, self.objectives = self._stated.maximize, self._stated.objectives
        self._problems = [self._problem_of(*pair, shared) for pair in zip(self.followers, self._spaces, strict=True)]

    def _problem_of(self, follower: Follower, space: Space, shared: dict[str, Any]) -> Problem:
        if follower.reply is not None:  # whose numbers are worked out as so many objectives would be
            return Problem(self.space, follower.reply, objectives=space.n, **shared)
        f, g, h = (_joined(given, False) for given in (follower.objective, follower.inequalities, follower.equalities))
        return Problem(Composite(self.space, space), f, g, h, maximize=follower.maximize, **shared)

    @property
    def senses(self) -> tuple[bool, ...]:
        return self._stated.senses

    @property
    def objective_names(self) -> tuple[str, ...]:
        return self._stated.objective_names

    def open(self, backend: Backend, halted: Callable[[], bool] = lambda: False) -> "Bilevel":
        opened = copy.copy(self)
        opened._leader = self._stated.open(backend)
        opened._repliers = [
            (_Searched if follower.reply is None else _Exact)(follower, space, problem.open(backend), backend)
            for follower, space, problem in zip(self.followers, self._spaces, self._problems, strict=True)
        ]
        return opened

    def _opened(self) -> "Bilevel":
        return self if self._leader else self.open(open_backend())

    def _with_replies(self, genes: NDArray[Any], final: bool) -> tuple[Floats, Floats]:
        """Each row with its replies after it; and for each row and follower, by how much the reply is infeasible."""
        leading = self.space.as_vector(genes)
        replies, violations = zip(*(replier(genes, leading, final) for replier in self._repliers), strict=True)
        return np.hstack([leading, *replies]), np.column_stack(violations)

    def score(self, genes: NDArray[Any]) -> Floats:
        if self._leader is None:
            return self._opened().score(genes)
        joint, violations = self._with_replies(genes, final=False)
        scores = self._leader.score(joint)
        scores[:, -1] += violations.sum(axis=1)
        scores[~np.isfinite(scores[:, -1])] = np.inf
        if (error := self._leader.settle({})[1]) is not None:
            raise error
        return scores

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        """After a search for the replies with a hundred times the usual budget. They are in `details["replies"]`."""
        if faults := self.space.faults(solution):
            return Verdict(math.nan, tuple(faults))
        return self._opened()._verdicts(self.encode([solution]))[0]

    def _verdicts(self, genes: NDArray[Any]) -> list[Verdict]:
        assert self._leader is not None
        verdicts = []
        for row, violations in zip(*self._with_replies(genes, final=True), strict=True):
            parts: Solution = self._leader.decode(row)
            verdict = self._leader.check(parts)
            faults = tuple(f"follower {k} has no feasible reply" for k in np.flatnonzero(violations))
            verdicts.append(replace(verdict, violations=faults + verdict.violations, details={"replies": parts[1:]}))
        return verdicts

    def check_all(self, genes: NDArray[Any]) -> tuple[Floats, NDArray[np.bool_]]:
        verdicts = self._opened()._verdicts(genes)
        return np.array([v.objectives for v in verdicts]), np.array([v.feasible for v in verdicts])

    def device(self, precise: bool = False) -> DeviceModel:
        return self.external()

    def affordable(self, seconds: float) -> int | None:
        rows = self.space.some_genes().repeat(8, axis=0)
        return max(int(seconds * len(rows) / seconds_for(lambda: self.score(rows), seconds / 20)), 1)

    def identity(self) -> str:
        searches = [(follower.population, follower.iterations, follower.start) for follower in self.followers]
        return digest([problem.identity() for problem in (self._stated, *self._problems)], searches)

    def notes(self) -> dict[str, Any]:
        return self._leader.notes() if self._leader else {}


class _Searched:
    def __init__(self, follower: Follower, space: Space, problem: Opened, backend: Backend) -> None:
        self._follower, self._search = follower, ReplySearch(problem, own := Composite(space), backend)
        self._start = own.lower[None] if follower.start is None else own.encode([[follower.start]])

    def __call__(self, genes: NDArray[Any], leading: Floats, final: bool) -> tuple[Floats, Floats]:
        population, iterations = self._follower.population, self._follower.iterations
        starts = np.hstack([leading, self._start.repeat(len(leading), axis=0)])
        rows, scores = self._search(starts, self._follower.start is not None, population, iterations)
        if final:
            rows, scores = self._search(rows, True, FINAL_POPULATIONS * population, FINAL_ITERATIONS * iterations)
        return rows[:, leading.shape[1] :], scores[:, 1]


class _Exact:
    def __init__(self, follower: Follower, space: Space, problem: Opened, backend: Backend) -> None:
        self._space, self._problem = space, problem

    def __call__(self, genes: NDArray[Any], leading: Floats, final: bool) -> tuple[Floats, Floats]:
        values, replies = self._problem.returned(genes), self._space.some_genes().repeat(len(genes), axis=0)
        if (given := ~np.isnan(values).any(axis=1)).any():
            try:
                replies[given] = self._space.encode(values[given])
            except InputError as error:
                raise InputError(f"a follower's reply is not in its space: {str(error).partition(': ')[2]}") from None
        return self._space.as_vector(replies), np.where(given, 0, np.inf)


def _takes_two(function: Function) -> bool:
    try:
        signature = inspect.signature(function)
    except ValueError:  # some built-ins have none
        return True
    try:
        signature.bind_partial(None, None)
    except TypeError:
        return False
    return True


def _joined(given: Any, listed: bool) -> Any:
    """A function of x and y, or a list of constraints on them, as `Problem` takes it for a `Composite` of them all."""
    if isinstance(given, list | tuple):
        return [_joined(entry, listed) for entry in given]
    if isinstance(given, Between):
        return replace(given, function=_joined(given.function, listed))
    if not callable(given) or not _takes_two(given):
        raise InputError(f"expected a function of x and y, not {given!r:.80}")

    def joined(parts: tuple[Any, ...], *data: Any) -> Any:
        return given(parts[0], parts[1:] if listed else parts[1], *data)

    joined.__name__ = getattr(given, "__name__", "")
    return joined
