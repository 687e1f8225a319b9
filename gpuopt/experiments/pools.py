"""Where runs and islands go: this process, worker processes on this machine's devices, or a Ray cluster."""

import dataclasses
import os
import warnings
from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import LifoQueue

from gpuopt.backends import may_have_gpu, open_backend
from gpuopt.backends.machine import usable_cores
from gpuopt.experiments.pool import Pool, Seat
from gpuopt.experiments.task import Outcome, Parcel, Task, perform, try_backend
from gpuopt.processes import Memory, Worker, WorkerLost


class Here(Pool):
    """This process: one run at a time, and nothing is pickled."""

    def __init__(self) -> None:
        self._memory: Memory = {}

    def slots(self) -> int:
        return 1

    def require(self, count: int, backend: str, threads: int | None) -> None:
        open_backend(backend)

    def parcel(self, problem: Parcel) -> Parcel:
        return problem

    def submit(self, parcel: Parcel, task: Task) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        future.set_result(perform(self._memory, parcel, task))
        return future


class Machine(Pool):
    """Processes that take this machine's GPUs in turn, or share its cores. A crash costs only the run that it hits."""

    def __init__(self, workers: int | None, gpus: list[str], retries: int) -> None:
        count = workers or len(gpus) or 1
        self._workers = [Worker(gpus[k % len(gpus)] if gpus else None) for k in range(count)]
        self._threads, self._retries = max(1, usable_cores() // count), retries
        self._callers = ThreadPoolExecutor(count)
        self._idle: LifoQueue[Worker] = LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def slots(self) -> int:
        return 2 * len(self._workers)  # so that none waits for the driver

    def require(self, count: int, backend: str, threads: int | None) -> None:
        """A worker tries the backend. If this process opened a GPU, one in exclusive mode would refuse its worker."""
        with suppress(WorkerLost):  # its runs have their own attempts
            for message in self._workers[-1].call(try_backend, backend, threads or self._threads):
                warnings.warn(message, RuntimeWarning, stacklevel=3)

    def submit(self, parcel: bytes, task: Task) -> Future[Outcome]:
        return self._callers.submit(
            self._perform, parcel, dataclasses.replace(task, threads=task.threads or self._threads)
        )

    def _perform(self, parcel: bytes, task: Task) -> Outcome:
        worker = self._idle.get()
        try:
            for attempt in range(1, self._retries + 2):
                try:
                    outcome: Outcome = worker.call(perform, parcel, task)
                    break
                except WorkerLost as error:
                    outcome = Outcome(f"{error} (attempt {attempt})")
            if outcome.error is not None and worker.gpu is not None:
                worker.retire()  # after some CUDA errors, a process can never use its GPU again
            return outcome
        finally:
            self._idle.put(worker)

    def seats(self, count: int, backend: str, threads: int | None) -> tuple[list[Seat], int | None]:
        return [worker.call for worker in self._workers[:count]], threads or self._threads

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._callers.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.retire()


def local_gpus() -> list[str]:
    """The GPUs that this process may use, as CUDA_VISIBLE_DEVICES names them. Counting them opens none."""
    try:
        import cupy

        count = cupy.cuda.runtime.getDeviceCount()
    except (ImportError, RuntimeError):  # a worker then says what is wrong
        return []
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    return [name.strip() for name in visible.split(",")][:count] if visible else [str(k) for k in range(count)]


@contextmanager
def open_pool(ray: str | None, workers: int | None, backends: Collection[str], retries: int) -> Iterator[Pool]:
    """On this machine, workers take GPUs if any of `backends` would."""
    if ray is not None:
        from gpuopt.experiments.cluster import open_cluster

        with open_cluster(ray, workers, retries) as cluster:
            yield cluster
        return
    if workers == 0:
        yield Here()
        return
    on_gpus = "cuda" in backends or ("auto" in backends and may_have_gpu())
    machine = Machine(workers, local_gpus() if on_gpus else [], retries)
    try:
        yield machine
    finally:
        machine.close()
