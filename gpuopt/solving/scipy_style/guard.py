"""SciPy calls the objective only where the constraints hold, and objectives rely on that."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Backend
from gpuopt.models.base import DeviceModel, Model, Verdict, Workers
from gpuopt.models.custom import Between, Problem, Scratch
from gpuopt.models.custom.opened import array_module, on_host
from gpuopt.models.inputs import Floats
from gpuopt.models.spaces import Box
from gpuopt.solving.scipy_style.problem import by_rows

NO_VALUE = 1e100
"""The cost of an infeasible point that has no objective. Infinity would hide how far from feasible it is."""


@dataclass(frozen=True)
class Request:
    """What `minimize` was given. With `vectorized`, its functions take a solution in each row."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    space: Box
    limits: list[Between]
    vectorized: bool
    jit: bool | None
    tolerance: float

    def problem(self, guard: "Guard | None" = None) -> Problem:
        objective = guard or (by_rows(self.fun) if self.vectorized else self.fun)
        settings: dict[str, Any] = {"batch": self.vectorized, "tolerance": self.tolerance}
        name = getattr(self.fun, "__name__", "")
        settings |= {"name": name if name.isidentifier() else None, "jit": False if guard else self.jit}
        problem = Problem(self.space, objective, self.limits, data=self.args, **settings)
        problem.statement = replace(problem.statement, dtype=self.space.dtype)  # SciPy passes floats even for integers
        return problem

    def as_taken(self, x: Floats, backend: Backend) -> Any:
        """One point as the functions take it: with `vectorized`, a batch of one in the backend's kind of array."""
        return backend.expose(backend.upload(x[None])) if self.vectorized else x.copy()

    def value(self, x: Any) -> float:
        """The objective at a point from `as_taken`."""
        return float(np.reshape(on_host(self.fun(x.T, *_beside(x, self.args))), ()))

    def violations(self, x: Any) -> list[Any]:
        """For each constraint, by how much each of its values is out: at one point, or with `vectorized` at rows."""
        found = []
        for limit in self.limits:
            data = [np.zeros(item.shape) if isinstance(item, Scratch) else item for item in limit.data or ()]
            function: Any = limit.function
            values = np.reshape(on_host(function(x.copy(), *_beside(x, data))), (*x.shape[:-1], -1)).astype(float)
            lower, upper = np.ravel(limit.lower).astype(float), np.ravel(limit.upper).astype(float)
            with np.errstate(invalid="ignore"):
                excess = np.fmax(lower - values, values - upper) - self.tolerance * (lower == upper)
            found.append(np.maximum(excess, 0))
        return found

    def feasible(self, x: Any) -> Any:
        return (np.concatenate(self.violations(x), axis=-1) == 0).all(axis=-1)


def _beside(x: Any, data: Sequence[Any]) -> Sequence[Any]:
    """The data with its arrays of numbers on the GPU, if `x` is."""
    if (xp := array_module(x)) is np:
        return data
    return [xp.asarray(item) if isinstance(item, np.ndarray) and item.dtype.kind in "biufc" else item for item in data]


@dataclass(frozen=True)
class Guard:
    """The objective, never called at an infeasible point if `strict`; otherwise only forgiven for failing there."""

    request: Request
    strict: bool

    def __call__(self, x: Any, *args: Any) -> Any:
        if not self.strict:
            try:
                value = (by_rows(self.request.fun) if self.request.vectorized else self.request.fun)(x.copy(), *args)
                if not (isinstance(value, float) and math.isnan(value)):
                    return value
            except Exception:
                if np.all(self.request.feasible(x)):
                    raise
        feasible = self.request.feasible(x)
        if not self.request.vectorized:
            return self.request.fun(x, *args) if feasible else NO_VALUE
        xp = array_module(x)
        costs = xp.full(len(x), NO_VALUE)
        if feasible.any():
            costs[xp.asarray(feasible)] = by_rows(self.request.fun)(x[xp.asarray(feasible)], *args).ravel()
        return costs


class Guarded(Model):
    """The problem as it stands if it compiles, and with its objective behind a `Guard` if the interpreter runs it."""

    kind = Problem.kind

    def __init__(self, plain: Model, guarded: Model, compiles: bool) -> None:
        self._plain, self._guarded, self._compiles = plain, guarded, compiles
        self.name, self.space, self.batched = plain.name, plain.space, plain.batched
        self.opened_plain = False

    def open(self, backend: Backend, halted: Callable[[], bool] = lambda: False) -> Model:
        if self._compiles:
            opened = self._plain.open(backend, halted)
            self.opened_plain = not opened.notes()["evaluation"].startswith("interpreted")
            if self.opened_plain:
                return opened
            opened.close()
        return self._guarded.open(backend, halted)

    def with_workers(self, workers: Workers) -> Model:
        self._guarded = self._guarded.with_workers(workers)
        return self

    def identity(self) -> Any:
        return self._plain.identity()

    def score(self, genes: NDArray[Any]) -> NDArray[Any]:
        return self._guarded.score(genes)

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        return self._guarded.check(solution, shown_from)

    def device(self, precise: bool = False) -> DeviceModel:
        return self._guarded.device(precise)
