"""Python functions of one solution, run by the interpreter."""

import contextvars
import ctypes
import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Backend, Cpu
from gpuopt.models.base import ROUNDING_SLACK, DeviceModel
from gpuopt.models.custom.opened import Opened, checked, on_host, seconds_for
from gpuopt.models.custom.source import addresses, encoding, preamble, python_model
from gpuopt.models.custom.statement import SKIPPED, Part, Statement
from gpuopt.models.inputs import Floats

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_bool)


class Interpreted(Opened):
    """On `cpu` the kernels call back for each solution, on the solve's own thread, so that a search costs no launch
    for each evaluation. On other backends the functions are called between launches."""

    evaluation = "interpreted"

    def __init__(self, statement: Statement, backend: Backend, halted: Callable[[], bool]) -> None:
        self._x = statement.space.values(statement.space.some_genes())[0].astype(statement.dtype)
        super().__init__(statement, backend, halted)
        self.functions: Sequence[Callable[[Any], Any]] = [statement.caller(part) for part in statement.parts]
        self._form = self.external()

    def size_of(self, part: Part) -> int:
        with np.errstate(all="ignore"):
            return checked(part, self.statement.caller(part)(self._x.copy()), np).size

    def row_filler(self, first_part: int = 0) -> Callable[[NDArray[Any], Floats], None]:
        """A function that puts what the parts return for one x into one row."""
        calls = list(zip(self.statement.parts, self.functions, self.outputs.starts, self.outputs.sizes, strict=False))
        skips = self.statement.skip_infeasible and first_part == 0
        calls = calls[1:] + calls[:1] if skips else calls[first_part:]  # an objective that may be skipped comes last
        dtype = self.statement.dtype
        skipped = -SKIPPED if self.maximize else SKIPPED

        def fill_row(x: NDArray[Any], row: Floats) -> None:
            for part, function, first, size in calls:
                if skips and not first and not self._is_feasible(row):
                    value = math.nan if self._checking else skipped
                else:
                    value = function(x.astype(dtype))
                if size == 1 and (isinstance(value, float) or (type(value) in (int, np.int64) and abs(value) < 2**63)):
                    row[first] = value
                else:
                    row[first : first + size] = checked(part, value, np, size).ravel()

        return fill_row

    def _is_feasible(self, row: Floats) -> bool:
        return bool((self.excess(self._converted(row[None])[1]) <= ROUNDING_SLACK * self._checking).all())

    def fill(self, genes: Any, returned: Any, stop: Callable[[], bool], first_part: int = 0) -> None:
        table, fill_row, self.done = on_host(returned), self.row_filler(first_part), 0
        try:
            with np.errstate(all="ignore"):  # NaN and infinity only rank worst
                for x, row in zip(self.space.values(on_host(genes)), table, strict=True):
                    if stop():
                        break
                    fill_row(x, row)
                    self.done += 1
        finally:
            if table is not returned:
                returned.set(table)

    def constraints_alone(self, genes: NDArray[Any]) -> Floats | None:
        return self._converted(self.returned(genes, first_part=1))[1]

    def affordable(self, seconds: float) -> int | None:
        return max(int(seconds / self.seconds_each(seconds / 20)), 1)

    def seconds_each(self, patience: float) -> float:
        fill_row, row = self.row_filler(), np.zeros(self.outputs.starts[-1])
        return seconds_for(lambda: fill_row(self._x, row), patience)

    def runs_on(self, backend: Backend) -> Backend:
        if type(backend) is not Cpu:
            return backend
        serial = backend if backend.threads == 1 else Cpu(1)
        serial.counters, self.backend = backend.counters, serial
        library = serial.compile(
            f'{encoding(self.space)}#include "models/custom/callback.cuh"\n#include "models/custom/library.cu"'
        )
        model = python_model(self, preamble(self, solo=True), data=self._mailbox(), **addresses(serial, library))
        self._form = dataclasses.replace(model, calls_back=True)
        return serial

    def _mailbox(self) -> NDArray[np.int64]:
        """As in kernels/models/custom/callback.cuh. Nothing may be raised through a kernel, so `settle` reports it."""
        x, row = np.zeros(self.space.value_count), np.zeros(self.outputs.starts[-1])
        fill_row, halted, quiet = self.row_filler(), self._halted, _quiet_context()

        def call() -> bool:
            try:
                if self._error is None and not (self._begun and halted()):
                    self._begun = True
                    quiet.run(fill_row, x, row)
                    return True
            except BaseException as error:
                self._error = error
            self._skipped += 1
            return False

        self._lent = (callback := _CALLBACK(call)), x, row  # kept alive while kernels hold their addresses
        address = ctypes.cast(callback, ctypes.c_void_p).value
        return np.array([address, x.ctypes.data, row.ctypes.data, len(row)], np.int64)

    def device(self, precise: bool = False) -> DeviceModel:
        return self._form


def _quiet_context() -> contextvars.Context:
    """The present one, but that NumPy warns of nothing. Entering `np.errstate` for each call would cost more."""
    with np.errstate(all="ignore"):
        return contextvars.copy_context()
