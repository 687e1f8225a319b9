"""A user's problem as one solve uses it, and its evaluation by batch functions."""

import sys
import time
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Backend
from gpuopt.errors import InputError
from gpuopt.models.base import UNBEATABLE, DeviceModel, Verdict, signs_of
from gpuopt.models.constrained import ConstrainedModel
from gpuopt.models.custom.statement import Outputs, Part, Statement, with_data
from gpuopt.models.inputs import Floats

QUICK_SECONDS = 1e-3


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

    def __init__(self, statement: Statement, backend: Backend, halted: Callable[[], bool]) -> None:
        self.statement, self.backend, self._halted = statement, backend, halted
        self.name, self.space = statement.name, statement.space
        self.maximize, self.tolerance = statement.maximize, statement.tolerance
        self._begun, self._checking, self._skipped = False, False, 0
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
                scores[:, -1] = (xp.maximum(beyond, 0.0) + 0 * constraints).cumsum(axis=1)[
                    :, -1
                ]  # in the kernels' order
        return xp.where(xp.isfinite(scores).all(axis=1)[:, None], scores, np.inf)

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        self._checking = True
        try:
            return super().check(solution, shown_from)
        finally:
            self._checking = False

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


class Batched(Opened):
    """Functions of a whole population, given as CuPy arrays on cuda and as NumPy arrays otherwise."""

    evaluation = "batch"
    batched = True

    def __init__(self, statement: Statement, backend: Backend, halted: Callable[[], bool]) -> None:
        self._xp = array_module(backend.expose(backend.zeros(1, np.uint8)))
        moved = [part._replace(data=tuple(map(self._moved, part.data))) for part in statement.parts]
        self._functions = {part.label: with_data(part, self._xp) for part in moved}
        self._values = statement.space.value_reader(self._xp)
        super().__init__(statement, backend, halted)

    def _moved(self, value: Any) -> Any:
        numeric = isinstance(value, np.ndarray) and value.dtype.kind in "biufc"
        return self._xp.asarray(value) if numeric and self._xp is not np else value

    def _call(self, part: Part, values: Any, size: int | None = None) -> Any:
        with np.errstate(all="ignore"):
            table = checked(part, self._functions[part.label](self.statement.batch(values)), self._xp)
        table = table if table.ndim else table[None]  # a batch of one, squeezed
        if table.shape[:1] != (len(values),) or size not in (None, table.size // len(values)):
            wanted = f"({len(values)},)" if size == 1 else f"({len(values)}, {size or 'k'})"
            raise InputError(
                f"{part.title()} got a batch of shape {values.shape} and returned {table.shape}, not {wanted}"
            )
        return table.reshape(len(values), -1)

    def size_of(self, part: Part) -> int:
        return self._call(part, self._values(self._xp.asarray(self.space.some_genes()))).shape[1]

    def fill(self, genes: Any, returned: Any, stop: Callable[[], bool], first_part: int = 0) -> None:
        self.done = 0
        if stop():
            return
        values = self._values(self._xp.asarray(genes))
        calls = list(zip(self.statement.parts, self.outputs.starts, self.outputs.sizes, strict=False))
        for part, first, size in calls[first_part:]:
            table = self._call(part, values, size)
            returned[:, first : first + size] = table if array_module(returned) is self._xp else on_host(table)
        self.done = len(genes)

    def constraints_alone(self, genes: NDArray[Any]) -> Floats | None:
        return self._converted(self.returned(genes, first_part=1))[1]

    def affordable(self, seconds: float) -> int | None:
        """A slow function may be slow for each row or for each call, so it gets a few rows if there is time."""
        genes, patience = self.space.some_genes(), seconds / 20
        if self._xp is not np or (each := seconds_for(lambda: self.returned(genes), 0)) < QUICK_SECONDS:
            return None
        if rows := min(16, int(patience / each)):
            each = seconds_for(lambda: self.returned(genes.repeat(rows, axis=0)), 0) / rows
        return max(int(seconds / each), 1)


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
