"""Interpreted functions, spread over processes."""

import math
import pickle
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from queue import SimpleQueue
from typing import Any

import numpy as np

from gpuopt.backends import Backend, Numpy
from gpuopt.errors import GpuoptError, InputError
from gpuopt.models.base import Workers
from gpuopt.models.custom.interpreted import Interpreted
from gpuopt.models.custom.opened import on_host
from gpuopt.models.custom.statement import Statement
from gpuopt.models.inputs import Floats
from gpuopt.processes import Memory, Worker, WorkerLost, explained

SHARES_EACH = 4  # of a batch for each worker, so that a slow point holds up few others
MAX_LOSSES = 8  # points in a row that end their worker, before the function is given up


class Spread(Interpreted):
    """A point whose worker dies is tried once more, alone. If that worker dies too, the point ranks worst."""

    def __init__(self, statement: Statement, backend: Backend, halted: Callable[[], bool], workers: Workers) -> None:
        super().__init__(statement, backend, halted)
        self._map = workers if callable(workers) else None
        self._workers = [] if callable(workers) else [Worker() for _ in range(workers)]
        self.parallel = len(self._workers) or 1
        self._idle: SimpleQueue[Worker] = SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads, self._parcel = ThreadPoolExecutor(self.parallel), b""
        self._informed: set[Worker] = set()
        self._losses = 0

    def runs_on(self, backend: Backend) -> Backend:
        import cloudpickle

        try:
            self._parcel = cloudpickle.dumps(self.statement)
        except Exception as error:
            raise InputError(f"{self.name} cannot be sent to a worker: {explained(error)}") from None
        return backend

    def affordable(self, seconds: float) -> int | None:
        return self.parallel * (super().affordable(seconds) or 1)

    def fill(self, genes: Any, returned: Any, stop: Callable[[], bool], first_part: int = 0) -> None:
        if self._checking or first_part or not self._parcel:
            super().fill(genes, returned, stop, first_part)
            return
        rows, table, self.done = on_host(genes), on_host(returned), 0
        if self._map is not None:
            outcomes = [] if stop() else self._map(partial(_evaluate, {}, self._parcel), rows[:, None])
        else:
            shares = np.array_split(rows, min(len(rows), SHARES_EACH * self.parallel))
            first = self._threads.submit(self._share, shares[0]) if not stop() else None
            later = self._threads.map(lambda share: None if self._halted() else self._share(share), shares[1:])
            outcomes = [first and first.result(), *later]
        for outcome in outcomes:
            if outcome is None:
                break
            found, error = outcome
            table[self.done : self.done + len(found)] = found
            self.done += len(found)
            if error is not None:
                raise pickle.loads(error)
        if table is not returned:
            returned.set(table)

    def _share(self, rows: Any, again: bool = False) -> tuple[Floats, bytes | None]:
        worker = self._idle.get()
        try:
            outcome: tuple[Floats, Any] = worker.call(
                _evaluate, b"" if worker in self._informed else self._parcel, rows
            )
            self._informed.add(worker)
            self._losses = 0
            return outcome
        except WorkerLost as error:
            self._informed.discard(worker)
            lost = error
        finally:
            self._idle.put(worker)
        if not again:
            outcomes = [self._share(row[None], again=True) for row in rows]
            good = next((k for k, (_, error) in enumerate(outcomes) if error), len(rows) - 1)
            return np.concatenate([found for found, _ in outcomes[: good + 1]]), outcomes[good][1]
        self._losses += 1
        nothing = np.full((1, self.outputs.starts[-1]), math.nan)
        if self._losses >= MAX_LOSSES:
            return nothing[:0], pickle.dumps(
                GpuoptError(f"{self.name} cannot be evaluated: {MAX_LOSSES} times in a row, {lost}")
            )
        warnings.warn(f"a point ranks worst, since twice {lost}", RuntimeWarning, stacklevel=1)
        return nothing, None

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.retire()

    def notes(self) -> dict[str, Any]:
        return super().notes() | ({"workers": self.parallel} if self._workers else {})


def _evaluate(memory: Memory, parcel: bytes, genes: Any) -> tuple[Floats, bytes | None]:
    """In a worker: what the functions return for the rows, up to the first at which one raises."""
    if "problem" not in memory:
        memory["problem"] = Interpreted(pickle.loads(parcel), Numpy(), lambda: False)
    problem = memory["problem"]
    table = np.full((len(genes), problem.outputs.starts[-1]), math.nan)
    try:
        problem.fill(genes, table, lambda: False)
    except Exception as error:
        return table[: problem.done], _packed(error)
    return table, None


def _packed(error: Exception) -> bytes:
    """With its traceback as a note. cloudpickle also takes a class that the script itself defines."""
    import cloudpickle

    error.add_note(f"In a worker:\n{''.join(traceback.format_tb(error.__traceback__))}".rstrip())
    try:
        pickle.loads(parcel := cloudpickle.dumps(error))
    except Exception:
        return pickle.dumps(GpuoptError(explained(error)))
    return bytes(parcel)
