"""One translation of a problem's functions that serves every row of some stacked data."""

import copy
import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Numpy
from gpuopt.compiler.python.values import Array, Scalar, dtype_of
from gpuopt.compiler.statements import Table
from gpuopt.errors import CompileError
from gpuopt.models.custom.compiled import Compiled
from gpuopt.models.custom.interpreted import Interpreted
from gpuopt.models.custom.statement import Statement
from gpuopt.models.custom.translation import Translation, translate
from gpuopt.models.inputs import Floats

MAX_INTEGER = 2**61  # within what kernels compute exactly


class NeedsValues(BaseException):
    """The code depends on the numbers in the data. It is no `Exception`, so that no pass takes it for a refusal."""


class _Unknown:
    """In place of a table's values, of which only the type may be known."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.dtype = dtype

    def __getattr__(self, name: str) -> Any:
        raise NeedsValues

    def __getitem__(self, index: Any) -> Any:
        raise NeedsValues


def with_entries(statement: Statement, entries: Mapping[int, Any]) -> Statement:
    """The statement with some entries of its data replaced, by their positions."""
    data = {**dict(enumerate(statement.parts[0].data)), **entries}
    return _with_data(statement, tuple(map(data.get, range(max(data) + 1))))


def _with_data(statement: Statement, data: Any) -> Statement:
    """A constraint that has data of its own keeps them."""
    own = statement.parts[0].data
    parts = tuple(part._replace(data=data) if part.data is own else part for part in statement.parts)
    return dataclasses.replace(statement, parts=parts)


class StackedTranslation:
    """`plain` has the first row of each array of `data`. It may raise a CompileError or `NeedsValues`."""

    def __init__(self, plain: Interpreted, bounds_check: bool, data: Mapping[int, NDArray[Any]]) -> None:
        self._data = data
        self._tables = {position: _table_for(rows) for position, rows in data.items()}
        symbolic = copy.copy(plain)
        stand_ins = {position: _stand_in(self._tables[position], rows) for position, rows in data.items()}
        symbolic.statement = with_entries(plain.statement, stand_ins)
        with self.unknown_values():
            self.translation = translate(symbolic, bounds_check)
        self.opened = Compiled(plain, self.translation, insist=False)
        self.opened.compare_with_interpreter()

    @contextmanager
    def unknown_values(self) -> Iterator[None]:
        """Within, whatever reads the stacked numbers raises. Afterwards the tables hold those of the first row."""
        for table in self._tables.values():
            table.values = _Unknown(table.values.dtype)  # type: ignore[assignment]
        try:
            yield
        finally:
            self._hold(0)

    def _hold(self, row: int) -> None:
        for position, table in self._tables.items():
            table.values = np.array(self._data[position][row], table.values.dtype)

    def packed(self, rows: NDArray[np.intp]) -> NDArray[np.int64]:
        """The kernels' `data` for each of these rows."""
        first = self.translation.tables.packed()
        packed = np.tile(first, (len(rows), 1))
        for position, table in self._tables.items():
            if (number := self.translation.tables.numbers.get(table)) is not None:
                content = self._data[position][rows].astype(table.values.dtype, order="C")
                content_bytes = content.reshape(len(rows), -1).view(np.uint8)
                start = first[number] * first.itemsize  # the array begins with the offset of each table
                packed.view(np.uint8)[:, start : start + content_bytes.shape[1]] = content_bytes
        return packed

    def rounds_like(self, alone: Translation, row: int) -> bool:
        """Whether the row's own translation does the same arithmetic.

        It does not if NumPy has worked out a part of it beforehand, such as a mean, which shows as a new number.
        """
        self._hold(row)
        try:
            no_new_numbers = np.isin(_fractions(alone), _fractions(self.translation)).all()
        finally:
            self._hold(0)
        return bool(no_new_numbers) and alone.differentiable == self.translation.differentiable


class RowChecker(Interpreted):
    """Checks a solution for each row of stacked data, with nothing but the user's own functions run for each."""

    def __init__(self, statement: Statement, data: Mapping[int, NDArray[Any]]) -> None:
        self._stacked, self._entries = data, list(statement.parts[0].data)  # the functions read this list
        super().__init__(_with_data(statement, self._entries), Numpy(), lambda: False)
        self._checking = True

    def plainly_feasible(self, rows: NDArray[np.intp], genes: NDArray[Any]) -> tuple[Floats, NDArray[np.bool_]]:
        """The objectives, and where a solution is feasible with no doubt. The others need a check of their own."""
        returned, fill_row = np.full((len(rows), self.outputs.starts[-1]), np.nan), self.row_filler()
        with np.errstate(all="ignore"):
            for row, x, outputs in zip(rows.tolist(), self.space.values(genes), returned, strict=True):
                for position, array in self._stacked.items():
                    self._entries[position] = array[row] if array.ndim > 1 else array.item(row)
                try:
                    fill_row(x, outputs)
                except Exception:
                    outputs[:] = np.nan
            costs, constraints = self._converted(returned)
            sound = np.isfinite(returned).all(axis=1) & (self.excess(constraints) == 0).all(axis=1)
        return (-costs if self.maximize else costs), sound


def _fractions(translation: Translation) -> NDArray[np.float64]:
    values = np.concatenate([np.zeros(0), *(table.values.ravel() for table in translation.tables.numbers)])
    return np.abs(values[np.isfinite(values) & (values != np.rint(values))])


def _table_for(rows: NDArray[Any]) -> Table:
    """One of a row's shape, whose range holds the numbers of all rows."""
    if rows.dtype.kind not in "biuf" or not rows.size:
        raise CompileError("only arrays of real numbers can be stacked")
    extremes = np.array([rows.min(), rows.max()])
    if rows.dtype.kind in "iu" and max(map(abs, extremes.tolist())) > MAX_INTEGER:
        raise CompileError("the data hold integers that are too large for the kernels")
    table = Table(extremes)
    table.shape = rows.shape[1:]
    return table


def _stand_in(table: Table, rows: NDArray[Any]) -> Any:
    if rows.ndim > 1:
        return Array(table, table.shape, rows.dtype)
    return Scalar(table.at(), dtype_of(rows.item(0)), True)  # a function gets a Python number
