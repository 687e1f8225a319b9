"""SciPy calls the objective only where the constraints hold, and objectives rely on that."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Backend
from gpuopt.models.base import DeviceModel, Model, Verdict, Workers
from gpuopt.models.custom import Problem
from gpuopt.models.custom.batched import beside
from gpuopt.models.custom.opened import array_module, on_host
from gpuopt.models.custom.statement import SKIPPED, Part, Statement, with_data
from gpuopt.models.inputs import Floats


def as_taken(problem: Problem, x: Floats, backend: Backend) -> Any:
    """One point as the functions take it. A vectorised one takes a batch of one, in the backend's kind of array."""
    return backend.expose(backend.upload(x[None])) if problem.batched else x.copy()


def returned_by(part: Part, x: Any) -> Any:
    """What one of the problem's functions gives, at a point or at rows."""
    xp = array_module(x)
    return on_host(with_data(beside(part, xp), xp)(x.copy()))


def violations(statement: Statement, x: Any) -> list[Any]:
    """For each constraint, by how much each of its values is out."""
    found = []
    for part in statement.parts[1:]:
        values = np.reshape(returned_by(part, x), (*x.shape[:-1], -1)).astype(float)
        lower, upper = np.ravel(part.lower).astype(float), np.ravel(part.upper).astype(float)
        with np.errstate(invalid="ignore"):
            excess = np.fmax(lower - values, values - upper) - statement.tolerance * (lower == upper)
        found.append(np.maximum(excess, 0))
    return found


@dataclass(frozen=True)
class Guard:
    """The objective, never called at an infeasible point if `strict`; otherwise only forgiven for failing there."""

    statement: Statement
    strict: bool

    def __call__(self, x: Any, *args: Any) -> Any:
        objective = self.statement.parts[0].function
        if not self.strict:
            try:
                value = objective(x.copy(), *args)
                if not (isinstance(value, float) and math.isnan(value)):
                    return value
            except Exception:
                if np.all(self._is_feasible(x)):
                    raise
        feasible = self._is_feasible(x)
        if x.ndim == 1:
            return objective(x, *args) if feasible else SKIPPED
        xp = array_module(x)
        costs = xp.full(len(x), SKIPPED)
        if feasible.any():
            costs[xp.asarray(feasible)] = objective(x[xp.asarray(feasible)], *args).ravel()
        return costs

    def _is_feasible(self, x: Any) -> Any:
        return (np.concatenate(violations(self.statement, x), axis=-1) == 0).all(axis=-1)


def guarded(problem: Problem, compiles: bool, strict: bool) -> Model:
    return Guarded(problem, compiles and not problem.batched, strict) if problem.statement.is_constrained else problem


class Guarded(Model):
    """The problem as it stands if it compiles, and with its objective behind a `Guard` if the interpreter runs it."""

    kind = Problem.kind

    def __init__(self, plain: Problem, compiles: bool, strict: bool) -> None:
        self._plain, self._compiles = plain, compiles
        self._guarded = plain.restated(Guard(plain.statement, strict))
        self._guarded.jit = False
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
