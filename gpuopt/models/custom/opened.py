"""A user's problem as one solve uses it."""

import sys
import time
from abc import abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Backend
from gpuopt.errors import InputError
from gpuopt.models.base import UNBEATABLE, DeviceModel, Verdict, signs_of
from gpuopt.models.constrained import ConstrainedModel
from gpuopt.models.custom.rules import Rule, Terms
from gpuopt.models.custom.statement import Outputs, Part, Statement
from gpuopt.models.inputs import Floats


def array_module(array: Any) -> Any:
    cupy = sys.modules.get("cupy")
    return cupy if cupy is not None and isinstance(array, cupy.ndarray) else np


def on_host(array: Any) -> Any:
    return array if array_module(array) is np else array.get()


class Opened(ConstrainedModel):
    """A subclass says how to get the numbers that the functions return.

    While searching, a halt or an exception makes the remaining rows score worst, so that the method finishes its
    iteration and keeps what the rows before had found.
    """

    kind = "custom"
    repeatable = False  # for all that we know of an arbitrary function
    evaluation: ClassVar[str]
    functions: Sequence[Callable[[Any], Any]] = ()  # for each part, where the host calls them

    def __init__(self, statement: Statement, backend: Backend, halted: Callable[[], bool]) -> None:
        self.statement, self.backend, self._halted = statement, backend, halted
        self.name, self.space = statement.name, statement.space
        self.maximize, self.tolerance = statement.maximize, statement.tolerance
        self._begun, self._checking, self._skipped = False, False, 0
        self._broken: dict[str, float] = {}
        self._error: BaseException | None = None
        self.objectives = len(self.senses)
        self.outputs = Outputs(statement, [self.objectives, *map(self.size_of, statement.parts[1:])])
        self.inequalities, self.equalities = self.outputs.inequalities, self.outputs.equalities
        self.constraint_names = self.outputs.names

    @property
    def senses(self) -> tuple[bool, ...]:
        return self.statement.objectives.senses

    @property
    def objective_names(self) -> tuple[str, ...]:
        return self.statement.objectives.names

    def assessment(self) -> str:
        digits = "".join(str(int(sense)) for sense in self.senses)
        return f'#define MAXIMIZED "{digits}"\n#include "models/custom/assess.cuh"\n'

    @abstractmethod
    def size_of(self, part: Part) -> int:
        """How many constraints a function returns."""

    @abstractmethod
    def fill(self, genes: Any, returned: Any, stop: Callable[[], bool], first_part: int = 0) -> None:
        """Put what the functions from `first_part` on return for each row of `genes` into that row of `returned`,
        counting the rows in `self.done`. Before each step that may be slow, return if `stop()`."""

    def returned(self, genes: Any, first_part: int = 0) -> Any:
        """What the functions return for each row. Exceptions pass through."""
        table = array_module(genes).full((len(genes), self.outputs.starts[-1]), np.nan)
        self.fill(genes, table, lambda: False, first_part)
        return table

    def measure(self, genes: Any) -> tuple[Floats, Floats]:
        return self._converted(self.returned(genes) if self._checking else self._guarded(genes))

    def _converted(self, returned: Any) -> tuple[Floats, Floats]:
        xp = array_module(returned)
        if self.objectives > 1:
            costs = returned[:, : self.objectives] * xp.asarray(signs_of(self.senses))
        else:
            costs = -returned[:, 0] if self.maximize else returned[:, 0]
            costs = costs if self._checking else xp.maximum(costs, UNBEATABLE)
        if not self.constraint_names:
            return costs, returned[:, :0]
        source, sign, bound = (xp.asarray(column[1:]) for column in self.outputs.fields.values())
        return costs, sign * (returned[:, source] - bound)

    def _guarded(self, genes: Any) -> Any:
        table = array_module(genes).full((len(genes), self.outputs.starts[-1]), np.nan)
        self.done = 0
        try:
            if self._error is None:
                self.fill(genes, table, lambda: (self._begun or self.done > 0) and self._halted())
        except BaseException as error:
            self._error = error
        if self.done < len(genes):
            table[self.done :] = np.nan
        self._begun, self._skipped = True, self._skipped + len(genes) - self.done
        return table

    def score(self, genes: Any) -> Floats:
        return self.scores_of(*self.measure(genes))

    def scores_of(self, cost: Any, constraints: Any) -> Floats:
        """As for any constrained model, but in the same kind of array, so that CuPy's stay on the device."""
        xp = array_module(cost)
        scores = xp.zeros((len(cost), self.objectives + 1))
        scores[:, :-1] = cost.reshape(-1, self.objectives)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.constraint_names:
                beyond = constraints.copy()
                beyond[:, self.inequalities :] = abs(beyond[:, self.inequalities :]) - self.tolerance
                excesses = xp.maximum(beyond, 0.0) + 0 * constraints  # NaN where a constraint is infinite
                scores[:, -1] = excesses.cumsum(axis=1)[:, -1]  # added in the kernels' order
        return xp.where(xp.isfinite(scores).all(axis=1)[:, None], scores, np.inf)

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        self._checking, self._broken = True, {}
        objective = self.functions[0] if self.functions else None
        try:
            if isinstance(objective, Terms):
                objective.latest = None  # since it may be skipped
            verdict = super().check(solution, shown_from)
        finally:
            self._checking = False
        breakdown = objective.breakdown() if isinstance(objective, Terms) else {}
        return replace(verdict, breakdown=breakdown, broken=self._broken)

    def describe_violation(self, k: int, value: float, excess: float) -> str:
        source, sign = (self.outputs.fields[column][k + 1] for column in ("source", "sign"))
        number = bisect_right(self.outputs.starts, source) - 1
        part, rule = self.statement.parts[number], self.functions[number] if self.functions else None
        name = part.name or part.title()
        self._broken[name] = self._broken.get(name, 0.0) + float(excess)
        entry, size = source - self.outputs.starts[number], self.outputs.sizes[number]
        if isinstance(rule, Rule) and (part.name or rule.has_labels):
            label = rule.label(entry)
        elif part.name:
            label = f"entry {entry}" * (size > 1)
        else:
            return super().describe_violation(k, value, excess)
        if part.between or k >= self.inequalities:
            amount = f"{abs(value):.6g} {'short' if sign * value < 0 else 'over'}"
        else:
            amount = f"broken by {excess:.6g}"
        return f"{name}: {label}, {amount}" if label else f"{name}: {amount}"

    def check_all(self, genes: NDArray[Any]) -> tuple[Floats, NDArray[np.bool_]]:
        if not self.batched:
            return super().check_all(genes)
        self._checking = True
        try:
            return self._check_batch(genes)
        finally:
            self._checking = False

    def _is_a_value(self, cost: float) -> bool:
        return bool(cost < np.inf)

    def settle(self, fields: Mapping[str, Any]) -> tuple[int, BaseException | None]:
        report, self._skipped, self._error = (self._skipped, self._error), 0, None
        return report

    def device(self, precise: bool = False) -> DeviceModel:
        return self.external()

    def notes(self) -> dict[str, Any]:
        return super().notes() | {"evaluation": self.evaluation}


def seconds_for(call: Callable[[], object], patience: float) -> float:
    """How long a call takes. The first often loads something, so there is a second if that was within `patience`."""
    for _ in range(2):
        began = time.perf_counter()
        with np.errstate(all="ignore"):
            call()
        if (seconds := time.perf_counter() - began) > patience:
            break
    return max(seconds, 1e-7)


def checked(part: Part, value: Any, xp: Any, size: int | None = None) -> Any:
    """What a function returned, as an array of floats."""
    try:
        array = xp.asarray(value)
        if array.dtype.kind == "O":  # fractions and huge integers convert; None must not become NaN
            array = np.reshape([float(entry) for entry in array.flat], array.shape)
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None or array.dtype.kind not in "biuf":
        raise InputError(f"{part.title()} must return real numbers, not {value!r:.80}")
    if array.dtype.kind == "b" and part.label != "objective":
        raise InputError(f"{part.title()} returns true or false; for a <= b, or a == b, return a - b")
    if size is not None and array.size != size:
        hint = f"; for so many objectives, say objectives={array.size}" * (part.label == "objective" and array.size > 1)
        raise InputError(
            f"{part.title()} must return {size} number{'s' * (size != 1)} each time, not {array.size}{hint}"
        )
    return array.astype(np.float64, copy=False)
