"""What every problem type provides: a NumPy objective, a check of one solution, and its form on a device."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Backend
from gpuopt.backends.declarations import CompileOptions
from gpuopt.errors import InputError
from gpuopt.models.spaces import Space

Solution = Any
"""Mostly a list. A space with a shape gives an array, and one with names may give a dict or a named tuple."""

Workers = int | Callable[..., Any]
"""A number of processes, or a function like `map`."""

UNBEATABLE = -1e300
"""The cost that stands for minus infinity, as in kernels/models/custom/outputs.cuh."""

ROUNDING_SLACK = 1e-9
"""How far the host lets a limit be exceeded, since sums and libm calls may differ in their last bits."""


@dataclass(frozen=True)
class Verdict:
    """The host's judgement of one solution. The objective is NaN if the solution is too malformed to have one."""

    objective: float
    violations: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict, compare=False)  # such as a confidence interval
    objectives: tuple[float, ...] = ()  # all of them, where there are several; `objective` is the first
    breakdown: Mapping[Any, float] = field(default_factory=dict, compare=False)  # the objective's named terms
    broken: Mapping[str, float] = field(default_factory=dict, compare=False)  # each violated rule, and by how much

    @property
    def feasible(self) -> bool:
        return not self.violations


@dataclass(frozen=True)
class DeviceModel:
    """A problem as kernels see it.

    `source` is C++ that defines the record `Model`, and `fields` fills that record, with a nested mapping for
    each nested record. A kernel's cost is `objective * scale + offset`; a negative scale maximises.
    """

    source: str
    fields: Mapping[str, Any]
    cost_type: type[np.generic] = np.float64
    scale: float = 1.0
    offset: int = 0
    scratch: int = 0  # bytes that `Model::evaluate` takes from its team
    external: bool = False  # kernels cannot evaluate it: `Model.score` does, between launches
    calls_back: bool = False  # `Model::evaluate` calls the interpreter
    options: CompileOptions = field(default_factory=dict, kw_only=True)  # those that `source` begins by defining

    def objective(self, costs: Any) -> Any:
        """Kernels' costs in the user's units. Integers that need no scaling stay exact."""
        if self.cost_type is np.float64 and np.ndim(costs):
            costs = np.where(np.equal(costs, UNBEATABLE), -np.inf, costs)
        elif self.cost_type is np.float64 and costs == UNBEATABLE:
            costs = -np.inf
        return costs - self.offset if self.scale == 1 else (costs - self.offset) / self.scale


def tidy(value: float, whole: bool) -> float:
    """An objective as users expect to see it: an int if the problem's data are whole numbers."""
    return int(value) if whole else float(value)


def signs_of(senses: Sequence[bool]) -> NDArray[np.float64]:
    """The factors between objectives and costs, given which objectives are maximised."""
    return np.where(senses, -1.0, 1.0)


class Fallback(Exception):
    """From `settle`: the kernels cannot evaluate this problem after all, and `problem` is its slower form."""

    def __init__(self, problem: "Model") -> None:
        super().__init__()
        self.problem = problem


class Model(ABC):
    """A problem to solve."""

    kind: ClassVar[str]
    check_effort: ClassVar[int] = 1  # how long `check` takes for each item, as a multiple of a tour's
    name: str
    space: Space
    maximize: bool = False  # the first objective, if there are several
    objectives: int = 1
    ranked_terms: tuple[tuple[Any, ...], ...] = ()  # the names of the objective's terms, rank by rank, if it has ranks
    bound: float | None = None  # no objective can be better, by the problem's nature; reaching it ends a solve
    repeatable: bool = True  # a solution always gets the same objective
    batched: bool = False  # it is evaluated between launches, and wide batches cost little more than narrow ones
    parallel: int = 1  # how many solutions the host evaluates at once, between launches
    labels: list[str] | None = None  # users' names for the cities, nodes or jobs
    ids: list[int] | None = None  # a file's own numbers for them
    unit: str | None = None  # of the objective, where the input says
    reading: tuple[str, ...] = ()  # what a reader took the file to mean, for the user to check

    def __repr__(self) -> str:
        return f"<{self.kind} {self.name!r} of size {self.space.n}>"

    @property
    def senses(self) -> tuple[bool, ...]:
        """For each objective, whether it is maximised."""
        return (self.maximize,)

    @property
    def objective_names(self) -> tuple[str, ...]:
        return tuple(f"f{j + 1}" for j in range(self.objectives))

    @abstractmethod
    def score(self, genes: NDArray[Any]) -> NDArray[Any]:
        """A row of (cost, violation) for each row of genes, in NumPy. The cost is negated when maximising.

        With several objectives, a row has a cost for each before the violation.
        """

    @abstractmethod
    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        """Judge one solution from the problem's own data. Messages number cities and jobs from `shown_from`."""

    def check_all(self, genes: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """For each row of genes, the several objectives that `check` finds, and whether it is feasible."""
        verdicts = [self.check(self.decode(row)) for row in genes]
        return np.array([v.objectives for v in verdicts]), np.array([v.feasible for v in verdicts])

    def assessment(self) -> str:
        """With several objectives, the C++ after the compiled form that kernels/models/outcome.cuh asks for."""
        raise NotImplementedError

    @abstractmethod
    def device(self, precise: bool = False) -> DeviceModel:
        """The compiled form. `precise` trades speed for objective values that are good to 12 digits."""

    def open(self, backend: Backend, halted: Callable[[], bool] = lambda: False) -> "Model":
        """The problem as one solve on `backend` uses it. A slow `score` may skip rows once `halted()` is true."""
        return self

    def runs_on(self, backend: Backend) -> Backend:
        """Where the search goes, once the problem has been opened on `backend`."""
        return backend

    def with_workers(self, workers: Workers) -> "Model":
        """The problem with its evaluations shared among processes, if only the interpreter can do them."""
        return self

    def close(self) -> None:  # noqa: B027
        """Release what `open` took, such as processes. A solve calls this on the opened problem, however it ends."""

    def identity(self) -> Any:
        """The data that make it this problem and no other: arrays, numbers and strings, in lists and mappings.

        Checkpoints and stores keep a digest of it, so it must never change for a problem that a release could state.
        With None, the problem is known by its compiled form.
        """
        return None

    def affordable(self, seconds: float) -> int | None:
        """About how many evaluations fit in that time, if they may be few enough to matter."""
        return None

    def settle(self, fields: Mapping[str, Any]) -> tuple[int, BaseException | None]:
        """Since the last call: how many rows were skipped, and what the user's code raised.

        Both kinds of row scored worst, so that the iteration could finish. `fields` is the record on the device.
        """
        return 0, None

    def audit(self, genes: NDArray[Any], is_last: bool) -> BaseException | None:
        """A `Fallback` or an error, if the kernels misjudge a search's best. It may skip any call but the last."""
        return None

    def external(self) -> DeviceModel:
        """The form whose kernels only propose and select, leaving evaluation to `score`."""
        source = f'using Cost = double;\n#include "{self.space.header}"\n#include "models/external.cuh"\n'
        scale = -1.0 if self.maximize else 1.0
        return DeviceModel(source, {"space": self.space.fields()}, scale=scale, external=True)

    def encode(self, solutions: Sequence[Any] | NDArray[Any]) -> NDArray[Any]:
        """Rows of genes for a batch of solutions."""
        return self.space.encode(solutions)

    def decode(self, genes: NDArray[Any]) -> Solution:
        """The solution that one row of genes stands for."""
        return self.space.decode(genes)

    def replanned(self, start: Solution | None, pinned: Mapping[Any, Any] | None, change_cost: Any) -> "Model":
        """The problem that keeps the pins, and charges for each entry that differs from `start`."""
        raise InputError(f"pinned and change_cost are for a gpuopt.Problem, not for a {self.kind} problem")

    def repaired_start(self, solution: Solution) -> Solution:
        """A start that suits the problem, which may have changed since that solution was found."""
        return solution

    def at_rank(self, rank: int, reached: Sequence[float]) -> "Model":
        """With `ranked_terms`: the search for the best at one, among solutions that match what those above reached."""
        raise NotImplementedError

    def traits(self, genes: NDArray[Any]) -> NDArray[Any]:
        """For each row of genes, a number for each variable or item. Two solutions really differ where these do."""
        return self.space.traits(self.space.values(genes))

    def plain(self, genes: NDArray[Any]) -> NDArray[Any]:
        """Genes as the space's own operators need them, without any marks of the model's."""
        return genes

    def guess(self) -> Solution | None:
        """A quick constructive solution, if the problem type has one."""
        return None

    def notes(self) -> dict[str, Any]:
        """Settings that a reader of a result needs, such as a tolerance."""
        return {}
