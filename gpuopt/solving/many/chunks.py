"""Working through many items a chunk at a time, with a progress bar, until Ctrl-C."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, Self

from gpuopt.solving.signals import deferred_interrupt

CHUNK_SECONDS = 0.5  # long enough for the host's share of a chunk to vanish
BAR_DELAY_SECONDS = 1.0  # a quick call shows no bar


class Chunks:
    """A context in which iterating gives slices of `range(count)`. They double from `first_size` while they are quick.

    Ctrl-C sets `interrupt`, which ends the iteration; with `terminate`, so does SIGTERM. The bar is shown if
    `progress` is true, or by default if standard error is a terminal.
    """

    def __init__(
        self, count: int, first_size: int, max_size: int, progress: bool | None = None, terminate: bool = False
    ) -> None:
        self.count, self.max_size, self.done = count, max_size, 0
        self.interrupt = threading.Event()
        self._size, self._terminate = first_size, terminate
        self._shows = progress if progress is not None else bool(sys.stderr and sys.stderr.isatty())
        self._began, self._exits = time.perf_counter(), ExitStack()
        self._bar: Any = None

    def __enter__(self) -> Self:
        self._exits.enter_context(deferred_interrupt(self.interrupt, self._terminate))
        return self

    def __exit__(self, *error: Any) -> None:
        self._exits.__exit__(*error)

    @property
    def interrupted(self) -> bool:
        return self.interrupt.is_set()

    def __iter__(self) -> Iterator[slice]:
        while self.done < self.count and not self.interrupted:
            left = self.count - self.done
            size = left if left < 2 * self._size else self._size  # a small last chunk would not fill the device
            size = max(1, min(size, self.max_size))
            began = time.perf_counter()
            yield slice(self.done, self.done + size)
            self.done += size
            self.show(self.done)
            if time.perf_counter() - began < CHUNK_SECONDS / 2:
                self._size = 2 * size

    def show(self, done: float) -> None:
        """Move the bar, also from within a chunk."""
        if not self._shows or time.perf_counter() - self._began < BAR_DELAY_SECONDS:
            return
        if self._bar is None:
            from rich import console, progress

            columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
            bar = progress.Progress(*columns, console=console.Console(stderr=True), redirect_stdout=False)
            self._bar = self._exits.enter_context(bar)
            self._bar.add_task("", total=self.count)
        self._bar.update(self._bar.task_ids[0], completed=int(done))
