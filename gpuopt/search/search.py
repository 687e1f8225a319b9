"""What a method works with: the problem on a device, its kernels, and the iterations to run."""

import copy
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gpuopt.backends import Array, Backend, Program, Width
from gpuopt.backends.base import Shape, Twins
from gpuopt.backends.source import kernel_file
from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.constrained import ConstrainedModel
from gpuopt.search.selection import Selection

ASK, TELL, FUSED = map(kernel_file("core/span.cuh").constant, ("ASK", "TELL", "FUSED"))

MAX_RANKED_ON_HOST = 64  # scores, which Python goes through in less time than a launch takes


@dataclass(frozen=True)
class Budget:
    """The limits of a solve, for choosing sizes. The solve loop enforces them."""

    seconds: float | None = None
    iterations: int | None = None
    evaluations: int | None = None

    @property
    def only_timed(self) -> bool:
        return self.iterations is None and self.evaluations is None


class Span(NamedTuple):
    """The iterations from `first` up to `last`. Kernels take it as their record `Span`."""

    first: int
    last: int
    origin: float = 0.0
    pace: float = 0.0
    stage: int = FUSED

    @property
    def length(self) -> int:
        return self.last - self.first

    def progress(self, step: int) -> float:
        """The share of the budget that is spent at iteration `step`."""
        return min(max(self.origin + self.pace * step, 0.0), 1.0)

    def cut(self, every: int) -> Iterator["Span"]:
        """Pieces that end at each multiple of `every`, so that what happens there does not depend on the span."""
        first = self.first
        while first < self.last:
            last = min(self.last, (first // every + 1) * every)
            yield Span(first, last, self.origin, self.pace)
            first = last


AT_START = Span(-1, 0)


class State(SimpleNamespace):
    """All that a method knows between steps: device arrays, NumPy arrays and JSON values, and nothing else.

    `best_genes` and `best_scores` have a row for each of any number of individuals, and their best row never
    gets worse. `evaluations` counts all that were made. A method that has nothing left to do sets `finished`.
    """

    best_genes: Array
    best_scores: Array
    evaluations: int
    finished: bool = False


class Search:
    """The fixed circumstances of one solve."""

    def __init__(
        self,
        problem: Model,
        form: DeviceModel,
        backend: Backend,
        source: str,
        twins: Twins,
        *,
        seed: int,
        population: int,
        budget: Budget,
        start: NDArray[Any] | None,
    ) -> None:
        self.problem, self.form, self.seed, self.population, self.budget = (problem, form, seed, population, budget)
        self.n = problem.space.n
        self.start = start  # the genes of the solution to start from, on the host
        self.width = Width.of(backend.width)  # under a counted budget, no result may depend on it
        self._backend = backend
        self.model = backend.upload_fields({**form.fields, "seed": seed} if "seed" in form.fields else form.fields)
        self._program = backend.compile(f"{form.source}\n{source}", twins)
        selection = Selection(backend, form.cost_type, problem.space.dtype)
        self.selection = selection
        self.rank, self.top = selection.rank, selection.top
        self._libraries: dict[str, Program] = {}
        self._branches: dict[Hashable, Search] = {}

    def library(self, source: str, twins: Twins | None = None) -> Program:
        """Kernels that do not need the model, so that one build serves every problem."""
        if source not in self._libraries:
            self._libraries[source] = self._backend.compile(source, twins)
        return self._libraries[source]

    def branch(self, key: Hashable, source: str, twins: Twins) -> "Search":
        """A copy with other kernels, for a method that runs inside another. The same `key` gives the same copy."""
        if key not in self._branches:
            other = self._branches[key] = copy.copy(self)
            other._program = self._backend.compile(f"{self.form.source}\n{source}", twins)
            other._branches = {}
        return self._branches[key]

    def each(self, function: Callable[..., Any], *values: Any) -> Any:
        """`function(problem, *values)`, where a value may be `form`.

        In a stack it is called for each instance, with that one's values. The numbers and arrays that it returns
        become `Each`, also within tuples and mappings.
        """
        return function(self.problem, *values)

    def agreed(self, function: Callable[[Any], Hashable]) -> Any:
        """`function(problem)`, for a choice of sizes that a whole stack must share. One that differs is split."""
        return function(self.problem)

    def dtype(self, name: str) -> np.dtype[Any]:
        """The NumPy type of a scalar, an alias or a struct in the kernels' source."""
        return self._program.declarations.dtype(name)

    def constant(self, name: str) -> Any:
        """The value of a `constexpr` variable or an enum's member in the kernels' source."""
        return self._program.declarations.constant(name)

    def room(self, name: str, count: int = 1) -> int:
        """The bytes of scratch that `team.take<name>(count)` uses."""
        return self._program.declarations.room(name, count)

    def zeros(self, shape: Shape, dtype: DTypeLike) -> Array:
        return self._backend.zeros(shape, dtype)

    def allocate(self, name: str, *shape: int) -> Array:
        """A zeroed array of a type in the kernels' source. Downloaded, an array of structs has their fields' names."""
        element = self.dtype(name)
        return self.zeros((*shape, *element.shape), element.base)

    def genes(self, *shape: int) -> Array:
        """Room for individuals."""
        return self.zeros((*shape, self.n), self.problem.space.dtype)

    def scores(self, *shape: int) -> Array:
        """Scores, all the worst possible."""
        cost = np.dtype(self.form.cost_type)
        scores = self.zeros((*shape, 2), cost)
        self.write(scores, np.inf if cost.kind == "f" else np.iinfo(np.int64).max)
        return scores

    def upload(self, values: ArrayLike) -> Array:
        return self._backend.upload(values)

    def write(self, array: Array, values: ArrayLike) -> None:
        self._backend.write(array, values)

    def download(self, array: Array) -> NDArray[Any]:
        return self._backend.download(array)

    def best(self, genes: Array, scores: Array) -> tuple[NDArray[Any], tuple[Any, Any]]:
        """On the host, the genes of the best individual, and its violation and cost. Ties go to the lower index."""
        if not self.width.gpu and self._backend.shares_memory and scores.shape[0] <= MAX_RANKED_ON_HOST:
            ranks = [(violation, cost) for cost, violation in self._backend.readable(scores).tolist()]
            best = min(ranks)
            return self._backend.readable(genes)[ranks.index(best)].copy(), best
        genes, scores = self.top(genes, scores)
        cost, violation = self.download(scores)[0].tolist()
        return self.download(genes)[0], (violation, cost)

    def plain_start(self) -> Array | None:
        """The starting solution on the device, in the form that general methods search."""
        return None if self.start is None else self.upload(self.problem.plain(self.start))

    def launch(self, kernel: str, items: int, /, scratch: int = 0, **arguments: Any) -> None:
        """Run a kernel. One that declares `model` or `seed` gets it, and the scratch that the model needs."""
        self._program.launch(kernel, items, **self._completed(kernel, scratch, arguments))

    def bind(self, kernel: str, items: int, /, scratch: int = 0, **arguments: Any) -> Callable[[], None]:
        """The same launch, to be made many times at less cost to the host."""
        return self._program.bind(kernel, items, **self._completed(kernel, scratch, arguments))

    def _completed(self, kernel: str, scratch: int, arguments: dict[str, Any]) -> dict[str, Any]:
        for parameter in self._program.signatures[kernel].parameters:
            if parameter.name == "model":
                arguments.setdefault("model", self.model)
                scratch += self.form.scratch
            elif parameter.name == "seed":
                arguments.setdefault("seed", self.seed)
        arguments["scratch"] = scratch
        return arguments

    def iterate(
        self, kernel: str, items: int, span: Span, batch: tuple[Array, ...], /, scratch: int = 0, **arguments: Any
    ) -> None:
        """Run a kernel that asks, evaluates and tells: in one launch, or two an iteration for an external model.

        `batch` is where the kernel puts its candidates and expects their scores; see `score_externally`.
        """
        if not self.form.external:
            return self.launch(kernel, items, scratch, span=span, **arguments)
        for one in span.cut(1):
            self.launch(kernel, items, scratch, span=one._replace(stage=ASK), **arguments)
            self.score_externally(*batch)
            self.launch(kernel, items, scratch, span=one._replace(stage=TELL), **arguments)

    def score_externally(
        self, candidates: Array, scores: Array, counts: Array | None = None, constraints: Array | None = None
    ) -> int:
        """Score rows of genes; or, given `counts`, the first `counts[t]` columns of each table `candidates[t]`.

        Given `constraints`, fill them too. With `counts`, only the costs are then set: the kernel adds up violations.
        Returns how many were scored.
        """
        genes = self._readable(candidates)
        if counts is None:
            if constraints is not None and isinstance(self.problem, ConstrainedModel):
                costs, values = self.problem.measure(genes)
                self._assign(scores, np.s_[...], self.problem.scores_of(costs, values))
                self._assign(constraints, np.s_[...], values)
            else:
                self._assign(scores, np.s_[...], self.problem.score(genes))
            return len(genes)
        used: tuple[Any, ...]
        if len(genes) == 1:  # a slice is several times quicker than a mask, and a lone team's rounds are small
            used = 0, slice(int(self._readable(counts)[0]))
        else:
            columns = np.ones_like(genes[:, 0]).cumsum(axis=1)  # CuPy or NumPy, like the others
            used = (columns <= self._readable(counts)[:, None],)
        if not len(rows := genes.transpose(0, 2, 1)[used].copy()):
            return 0
        if constraints is not None and isinstance(self.problem, ConstrainedModel):
            costs, values = self.problem.measure(rows)
            self._assign(scores, used, costs, lambda table: table[..., 0])
        else:
            self._assign(scores, used, told := self.problem.score(rows))
            values = told[:, 1:]
        if constraints is not None and values.size:
            self._assign(constraints, used, values, lambda table: table.transpose(0, 2, 1))
        return len(rows)

    def _readable(self, array: Array) -> Any:
        """A batch function takes the device's own arrays. Any other problem is NumPy code."""
        return self._backend.expose(array) if self.problem.batched else self._backend.readable(array)

    def _assign(self, array: Array, index: Any, values: Any, view: Callable[[Any], Any] = lambda table: table) -> None:
        table = self._readable(array)
        view(table)[index] = values
        if not (self.problem.batched or self._backend.shares_memory):
            self._backend.write(array, table)
