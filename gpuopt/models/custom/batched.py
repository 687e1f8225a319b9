"""Users' functions of a whole population."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Backend
from gpuopt.errors import InputError
from gpuopt.models.base import Verdict
from gpuopt.models.custom.opened import Opened, array_module, checked, on_host, seconds_for
from gpuopt.models.custom.rules import leaves
from gpuopt.models.custom.statement import Part, Reading, Statement
from gpuopt.models.inputs import Floats
from gpuopt.models.spaces import Space

QUICK_SECONDS = 1e-3  # a call that is quicker says nothing of what a wide batch costs


def beside(part: Part, xp: Any) -> Part:
    """With its arrays of numbers in the kind of array that `xp` makes."""

    def moved(value: Any) -> Any:
        is_numeric = isinstance(value, np.ndarray) and value.dtype.kind in "biufc"
        return xp.asarray(value) if is_numeric else value

    return part if xp is np else part._replace(data=tuple(map(moved, part.data)))


class Batched(Opened):
    """Functions of a whole population, given as CuPy arrays on cuda and as NumPy arrays otherwise."""

    evaluation = "batch"
    batched = True
    _terms: dict[Any, float]  # of the objective, in a check

    def __init__(self, statement: Statement, backend: Backend, halted: Callable[[], bool]) -> None:
        self._xp = array_module(backend.expose(backend.zeros(1, np.uint8)))
        moved = [beside(part, self._xp) for part in statement.parts]
        self._functions = {part.label: self._batch_function(statement, part) for part in moved}
        self._values = statement.space.value_reader(self._xp)
        super().__init__(statement, backend, halted)

    def _batch_function(self, statement: Statement, part: Part) -> Callable[[Any], Any]:
        """A function of rows of values."""
        if not isinstance(part.function, dict):
            function = statement.function_of(part, self._xp)
            return lambda values: function(statement.batch(values))

        def term(name: Any, function: Callable[[Any], Any], space: Space, values: Any) -> Any:
            if not isinstance(part.function[name], Reading):
                return function(statement.batch(values))
            return self._xp.asarray([function(space.presented(x)) for x in on_host(values).astype(space.value_dtype)])

        terms = statement.terms(part, self._xp)
        return lambda values: {name: term(name, *pair, values) for name, pair in terms.items()}

    def _columns(self, part: Part, returned: Mapping[Any, Any], rows: int) -> Any:
        """A dict's arrays side by side, or their sum if they are the terms of one."""
        tables = {name: [checked(part, leaf, self._xp) for leaf in leaves(entry)] for name, entry in returned.items()}
        for name, own in tables.items():
            if any(table.shape[:1] != (rows,) for table in own):
                raise InputError(f"{name!r} of {part.title()} must have a value for each of the {rows} rows of a batch")
        blocks = {name: self._xp.hstack([table.reshape(rows, -1) for table in own]) for name, own in tables.items()}
        if not (self.objectives == 1 if part.label == "objective" else isinstance(part.function, dict)):
            return self._xp.hstack(list(blocks.values()))
        if part.label == "objective" and self._checking:
            self._terms = {name: float(block[0].sum()) for name, block in blocks.items()}
        return sum(block.sum(axis=1) for block in blocks.values())

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        self._terms = {}
        verdict = super().check(solution, shown_from)
        return replace(verdict, breakdown=self._terms)

    def _call(self, part: Part, values: Any, size: int | None = None) -> Any:
        with np.errstate(all="ignore"):
            returned = self._functions[part.label](values)
        if isinstance(returned, Mapping):
            returned = self._columns(part, returned, len(values))
        table = checked(part, returned, self._xp)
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
