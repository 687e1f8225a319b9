"""What experiments and islands ask of the place where they run."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from gpuopt.errors import GpuoptError
from gpuopt.experiments.task import Outcome, Parcel, Task, pickled
from gpuopt.processes import explained

Seat = Callable[..., Any]
"""Calls `function(memory, *arguments)` in one process that keeps its memory, or raises WorkerLost."""


class Pool(ABC):
    @abstractmethod
    def slots(self) -> int:
        """How many tasks to keep submitted."""

    def devices(self) -> int:
        """How many tasks run at once."""
        return max(self.slots() // 2, 1)

    @abstractmethod
    def require(self, count: int, backend: str, threads: int | None) -> None:
        """Fail unless that many such runs can go at once."""

    def parcel(self, problem: Parcel) -> Any:
        """The problem, ready for any number of tasks."""
        return pickled(problem)

    @abstractmethod
    def submit(self, parcel: Any, task: Task) -> Future[Outcome]: ...

    def again(self, future: Future[Outcome]) -> Future[Outcome] | None:
        """Another attempt at a task that has ended, if its worker was lost and it has one left."""
        return None

    def outcome(self, future: Future[Outcome]) -> Outcome:
        try:
            return future.result()
        except GpuoptError as error:
            return Outcome(explained(error))

    def release_idle(self) -> None:  # noqa: B027
        """Give up the devices that tasks have left and no new task has taken."""

    def seats(self, count: int, backend: str, threads: int | None) -> tuple[list[Seat], int | None]:
        """That many processes at once, and the threads for each."""
        raise NotImplementedError
