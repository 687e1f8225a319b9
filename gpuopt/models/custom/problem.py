"""`gpuopt.Problem`."""

import copy
import dataclasses
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from gpuopt.backends import Backend, Numpy, open_backend
from gpuopt.compiler.python.source import plain_function
from gpuopt.errors import InputError
from gpuopt.models.base import ROUNDING_SLACK, DeviceModel, Model, Solution, Verdict, Workers
from gpuopt.models.constrained import DEFAULT_TOLERANCE
from gpuopt.models.custom.batched import Batched
from gpuopt.models.custom.compiled import fastest
from gpuopt.models.custom.digest import digest
from gpuopt.models.custom.interpreted import Interpreted
from gpuopt.models.custom.opened import Opened
from gpuopt.models.custom.rules import UNNAMED
from gpuopt.models.custom.snippet import Snippet, defines
from gpuopt.models.custom.statement import Between, Function, Part, Reading, Statement, as_objectives
from gpuopt.models.custom.workers import Spread
from gpuopt.models.inputs import real_number
from gpuopt.models.spaces import Box, Space, Variable
from gpuopt.models.spaces.names import title

Objective = Function | Mapping[str, Function]
Constraints = Function | Between | Sequence[Function | Between] | Mapping[str, Function | Between]

CHANGES = "changes"  # the term that `change_cost` adds


class Problem(Model):
    """A problem of your own: minimise `objective(x, *data)` where each inequality `g(x, *data)` is at most 0 and
    each equality is within `tolerance` of 0. A constraint may return one number or several.

    Rules have names if they are given as a dict of functions, or return a dict or a pandas Series. The objective is
    then the sum of its terms. A list of such objectives is ranked: no gain in a later one outweighs a loss in an
    earlier one.

    `space` is a `Real`, `Integer`, `Binary`, `Choice`, `Permutation`, `Lists`, `Subset` or `Composite`, or a list of
    `Variable`s. The functions are Python functions of one solution, which are compiled into the kernels; or, with
    `batch`, functions of an array with a solution in each row; or strings of CUDA C++. A function that does not compile
    runs in the interpreter, with a warning: `jit=False` does not try, and `jit=True` tries Numba next and then raises.
    Compiled functions check their indices unless `bounds_check` is false. With `skip_infeasible`, a Python objective
    is called only where the constraints hold.

    `objectives` is how many numbers the objective returns, or their names. `maximize` may have an entry for each.
    """

    kind = "custom"
    _workers: Workers = 1

    def __init__(
        self,
        space: Space | Sequence[Variable],
        objective: Objective | Sequence[Objective],
        inequalities: Constraints = (),
        equalities: Constraints = (),
        data: Any = (),
        maximize: bool | Sequence[bool] = False,
        *,
        objectives: int | Sequence[str] = 1,
        batch: bool = False,
        jit: bool | None = None,
        bounds_check: bool = True,
        skip_infeasible: bool = False,
        tolerance: float = DEFAULT_TOLERANCE,
        name: str | None = None,
    ) -> None:
        if isinstance(objective, list | tuple):
            objective, self.ranked_terms = _ranked(objective)
        if isinstance(objective, Mapping):
            objective, objectives = _named(objective, objectives)
        self.space, (self.maximize, several) = as_space(space), as_objectives(objectives, maximize)
        self.objectives = len(several.names) if several else 1
        self.name = name or _name_of(objective) or "custom"
        self.batched, self.jit, self.bounds_check = batch, jit, bounds_check
        data = tuple(data) if type(data) in (tuple, list) else (data,)
        parts = (
            Part("objective", objective, data),
            *_constraints("inequality", inequalities, data, -math.inf),
            *_constraints("equality", equalities, data, 0.0),
        )
        self._snippets = isinstance(objective, str)
        if self._snippets and batch:
            raise InputError("a batch objective is a Python function, not a snippet")
        if several and (self._snippets or skip_infeasible):
            raise InputError(f"{'a snippet' if self._snippets else 'skip_infeasible'} is for a single objective")
        if several and self.ranked_terms:
            raise InputError("objectives are either ranked or traded off on a front, not both")
        if skip_infeasible and (self._snippets or batch):
            raise InputError("skip_infeasible is for Python functions of one solution")
        if self._snippets and not self.space.is_plain:
            raise InputError("a snippet takes a permutation or a vector of numbers")
        for part in parts:
            (_require_snippet if self._snippets else _require_function)(part)
        dtype, tolerance = self.space.value_dtype, as_tolerance(tolerance)
        self.statement = Statement(
            self.name, self.space, dtype, parts, self.maximize, tolerance, bool(skip_infeasible), several
        )

    @property
    def senses(self) -> tuple[bool, ...]:
        return self.statement.objectives.senses

    @property
    def objective_names(self) -> tuple[str, ...]:
        return self.statement.objectives.names

    def open(self, backend: Backend, halted: Callable[[], bool] = lambda: False) -> Opened:
        if self._snippets or self.batched:
            return (Snippet if self._snippets else Batched)(self.statement, backend, halted)
        if self._workers == 1:
            plain = Interpreted(self.statement, backend, halted)
        else:
            plain = Spread(self.statement, backend, halted, self._workers)
        return plain if self.jit is False else fastest(plain, bool(self.jit), self.bounds_check)

    def with_workers(self, workers: Workers) -> "Problem":
        spread = copy.copy(self)
        spread._workers = workers
        return spread

    def restated(self, objective: Any, *rules: Part, space: Space | None = None) -> "Problem":
        """A copy with another objective and more constraints."""
        changed, (first, *others) = copy.copy(self), self.statement.parts
        changed.space = space or self.space
        parts = first._replace(function=objective), *others, *rules
        changed.statement = dataclasses.replace(self.statement, space=changed.space, parts=parts)
        return changed

    def replanned(self, start: Solution | None, pinned: Mapping[Any, Any] | None, change_cost: Any) -> "Problem":
        if pinned is not None and not isinstance(pinned, Mapping):
            raise InputError(f"pinned must be a dict, not {pinned!r:.80}")
        space, objective = self.space.pinned(pinned) if pinned else self.space, self.statement.parts[0].function
        if self._snippets and (change_cost is not None or space.pins is not None):
            raise InputError("a snippet takes no change_cost, and no pins on a permutation")
        if change_cost is None:
            return self.restated(objective, space=space)
        terms = objective if isinstance(objective, dict) else {UNNAMED: objective}
        if CHANGES in terms:
            raise InputError(f"change_cost adds a term {CHANGES!r}, but the objective has one of that name")
        changed = self.restated(terms | {CHANGES: self._changes(start, change_cost)}, space=space)
        changed.ranked_terms = self.ranked_terms and (*self.ranked_terms[:-1], (*self.ranked_terms[-1], CHANGES))
        return changed

    def _changes(self, start: Solution | None, change_cost: Any) -> Reading:
        if start is None:
            raise InputError("change_cost needs a start, from which the changes are counted")
        if self.objectives > 1:
            raise InputError("change_cost is for a single objective; with several, make the changes one of them")
        self.repaired_start(start)  # which says what is wrong with it
        cost = self.space.change_cost(start, change_cost)
        return Reading((lambda x: -cost(x)) if self.maximize else cost, self.space.numbered())

    def repaired_start(self, solution: Solution) -> Solution:
        try:
            return self.space.repaired(solution)
        except InputError as error:
            raise InputError(f"cannot start from that solution: {error}") from None

    def at_rank(self, rank: int, reached: Sequence[float]) -> "Problem":
        objective = self.statement.parts[0]
        terms = [{name: objective.function[name] for name in names} for names in self.ranked_terms]
        rules = []
        for above, best in enumerate(reached):
            slack = ROUNDING_SLACK * abs(best) * (not float(best).is_integer())
            limits = (best - slack, math.inf) if self.maximize else (-math.inf, best + slack)
            rules.append(Part(f"rank {above + 1}", terms[above], objective.data, *limits))
        stage = self.restated(terms[rank], *rules)
        stage.ranked_terms = ()
        return stage

    def _plain(self) -> Opened:
        """For use outside a solve. Nothing is kept, since the data and what the functions read may change."""
        if self._snippets:
            return self.open(open_backend(threads=1))
        return (Batched if self.batched else Interpreted)(self.statement, Numpy(), lambda: False)

    def score(self, genes: NDArray[Any]) -> NDArray[Any]:
        scores = (plain := self._plain()).score(genes)
        if (error := plain.settle({})[1]) is not None:
            raise error
        return scores

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        return self._plain().check(solution, shown_from)

    def device(self, precise: bool = False) -> DeviceModel:
        """The form that suits any backend. `open` gives the one for a backend's own kernels."""
        return self.external()

    def identity(self) -> str:
        """A digest of the space, the data, the functions' code and the values that they read but do not change."""
        parts = [(part.label, part.function, part.lower, part.upper, part.data) for part in self.statement.parts]
        later = list(self.space.identity())  # what version 0.1 lacked counts only where it is used
        if self.statement.skip_infeasible:
            later.append("skips")
        if self.ranked_terms:
            later.append(self.ranked_terms)
        if self.objectives > 1:
            later.append(str(self.senses))
        return digest(self.space.fields(), self.maximize, self.statement.tolerance, self.batched, parts, *later)


def as_space(space: Any) -> Space:
    if isinstance(space, Space):
        return space
    if isinstance(space, Sequence) and all(isinstance(variable, Variable) for variable in space):
        return Box(space)
    raise InputError(
        f"the space must be one such as Real, Permutation or Lists, or a list of Variables, not {space!r:.80}"
    )


def as_tolerance(tolerance: Any) -> float:
    if real_number(tolerance, "the tolerance") < 0:
        raise InputError(f"the tolerance must not be negative, but is {tolerance}")
    return float(tolerance)


def _name_of(function: Any) -> str:
    """It is empty for a lambda."""
    name: str = getattr(function, "__name__", "")
    return name if name.isidentifier() else ""


def _ranked(objectives: Sequence[Objective]) -> tuple[dict[str, Function], tuple[tuple[str, ...], ...]]:
    """All the terms, and the names of those at each rank."""
    terms: dict[str, Function] = {}
    ranks = []
    for rank, given in enumerate(objectives, 1):
        named = given if isinstance(given, Mapping) else {_name_of(given) or f"rank {rank}": given}
        if not named or named.keys() & terms.keys():
            raise InputError(f"rank {rank} of the objective must have terms, with names that no other rank has")
        terms |= named
        ranks.append(tuple(named))
    return terms, tuple(ranks) if len(ranks) > 1 else ()


def _named(terms: Mapping[str, Function], objectives: Any) -> tuple[dict[str, Function], Any]:
    """A dict of functions, and the objectives. If there are several, they are those functions and have their names."""
    if not terms:
        raise InputError("the objective has no terms")
    is_listed = isinstance(objectives, list | tuple)
    if (len(objectives) if is_listed else objectives) == 1:
        return dict(terms), objectives
    matches = set(objectives) == set(terms) if is_listed else objectives == len(terms)
    if not matches:
        raise InputError(f"objectives is {objectives!r:.80}, but the functions are {', '.join(map(repr, terms))}")
    names = list(objectives if is_listed else terms)
    return {name: terms[name] for name in names}, names


def _constraints(noun: str, given: Any, data: tuple[Any, ...], lower: float) -> list[Part]:
    if isinstance(given, Mapping):
        entries = [(f"{noun} {name!r}", title(name), entry) for name, entry in given.items()]
    else:
        listed = given if isinstance(given, list | tuple) else [given] * (given is not None)
        entries = [(f"{noun} {k}", "", entry) for k, entry in enumerate(listed)]
    parts = []
    for label, name, entry in entries:
        limited = entry if isinstance(entry, Between) else Between(entry, lower, 0.0)
        if isinstance(limited.function, Mapping):
            raise InputError(f"{label} must be a function; to name the rules, give one dict of them all")
        own = data if limited.data is None else limited.data
        parts.append(Part(label, limited.function, own, limited.lower, limited.upper, name or None, limited is entry))
    return parts


def _require_snippet(part: Part) -> None:
    if not isinstance(part.function, str):
        raise InputError(f"the objective is a C++ snippet, so {part.title()} must be one too")
    if not defines(part.function, name := "objective" if part.label == "objective" else "constraint"):
        raise InputError(f"{part.label} is text, so it must be C++ that defines `DEVICE double {name}(...) {{...}}`")


def _require_function(part: Part) -> None:
    if isinstance(part.function, dict):
        for name, term in part.function.items():
            _require_function(Part(f"the objective's term {name!r}", term, part.data))
        return
    if not callable(part.function):
        raise InputError(f"{part.label} must be a function, not {part.function!r:.80}")
    try:
        signature = inspect.signature(plain_function(part.function), follow_wrapped=False)
    except (TypeError, ValueError):  # some built-ins have none
        return
    try:
        signature.bind(None, *part.data)
    except TypeError:
        given = f"x and the {len(part.data)} entries of data" if part.data else "x alone"
        raise InputError(f"{part.title()} is called with {given}, but takes {signature}") from None
