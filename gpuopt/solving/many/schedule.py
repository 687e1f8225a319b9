"""The work of one call: chunks of instances, each run as stacks or in turn, within their share of the time."""

import dataclasses
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from gpuopt.backends import Backend, Counters, Cpu, Width
from gpuopt.backends.each import Diverges
from gpuopt.backends.stack import Stack, TooMany
from gpuopt.errors import BackendError, CompileError
from gpuopt.search import Budget, Method
from gpuopt.solving.loop import solve
from gpuopt.solving.many.choice import Chooser
from gpuopt.solving.many.chunks import Chunks
from gpuopt.solving.many.groups import Group, Numbers
from gpuopt.solving.many.instances import Job
from gpuopt.solving.many.lockstep import Lockstep
from gpuopt.solving.many.results import Results
from gpuopt.solving.many.saved import SavedResults

STACKED_OPTIONS = {"population", "seed", "backend", "threads", "time_limit", "iterations", "evaluations", "target"}
"""With any other option, the instances run in turn."""

INSTANCES_TO_A_THREAD = 64  # in a first chunk, so that threads seldom wait for each other at the end of a launch
INSTANCES_TO_A_WARP = 8  # the same on a GPU
MAX_CHUNK = 2**17
MAX_HOST_STACK_BYTES = 2**28
CARD_SHARE = 0.5  # of a GPU's memory, for one stack. Scratch may take another quarter
MAX_HISTORIES = 100_000  # instances. In a larger call, a history has only its last point
MIN_SECONDS = 1e-6  # an instance that is begun too late still gets its first solution


class ManyProgress(NamedTuple):
    """What the callback of `solve_many` gets."""

    done: int  # instances that have finished or failed
    total: int
    seconds: float
    fraction: float  # of the work, including that on the instances which are running


class Schedule:
    def __init__(
        self,
        results: Results,
        method: str | Method,
        options: dict[str, Any],
        budget: Budget,
        device: Backend,
        callback: Callable[[ManyProgress], bool | None] | None,
        file: SavedResults | None,
    ) -> None:
        self.results, self.instances = results, results.instances
        self.method, self.options, self.budget, self.device = method, options, budget, device
        self._callback, self._file = callback, file
        self._stacks = options.keys() <= STACKED_OPTIONS and (isinstance(method, str) or method.stacks)
        self._began = device.clock() - results.seconds
        self._compiled_alone = 0.0  # seconds, in lone solves, which keep their own counters
        self._waiting = np.flatnonzero(~results.finished)
        self._waiting = self._waiting[np.argsort(self.instances.sizes[self._waiting], kind="stable")]
        self._weight_left = self._weight(self._waiting)
        self._done = len(results) - len(self._waiting)
        self._lock = threading.Lock()  # over the results and the counts, while threads solve in turn
        device.counters = Counters()

    def run(self, progress: bool | None) -> None:
        width = Width.of(self.device.width)
        first_size = width * (INSTANCES_TO_A_WARP if width.gpu else INSTANCES_TO_A_THREAD)
        self._chunks = Chunks(len(self._waiting), first_size, MAX_CHUNK, progress, terminate=self._file is not None)
        with self._chunks:
            try:
                for chunk in self._chunks:
                    self._run_chunk(self._waiting[chunk])
            finally:
                self.results.interrupted = self._chunks.interrupted and self._weight_left > 0
                self.results.seconds, self.results.compile_seconds = self.seconds(), self._compile_seconds()
                if self._file:
                    self._file.save(self.results)

    def seconds(self) -> float:
        return self.device.clock() - self._began - self._compile_seconds()

    def _compile_seconds(self) -> float:
        return self.device.counters.compile_seconds + self._compiled_alone

    def _weight(self, numbers: Numbers) -> int:
        return int(self.instances.sizes[numbers].sum())

    def _time_for(self, weight: float) -> float | None:
        """The share of the time that is left, for instances of that total size."""
        if self.budget.seconds is None:
            return None
        return max((self.budget.seconds - self.seconds()) * min(weight / self._weight_left, 1), MIN_SECONDS)

    def _run_chunk(self, numbers: Numbers) -> None:
        each = dataclasses.replace(self.budget, seconds=self._time_for(self._weight(numbers) / len(numbers)))
        chooser = Chooser(self.method, self.options.get("population"), each, self.device)
        for job in self.instances.jobs(numbers, chooser) if self._stacks else [numbers]:
            self._run_job(job)

    def _run_job(self, job: Job) -> None:
        if self._chunks.interrupted:
            return
        if isinstance(job, Group) and len(job.numbers) > 1:
            self._run_stack(job)
        else:
            self._run_in_turn(job.numbers if isinstance(job, Group) else job)

    def _run_stack(self, group: Group) -> None:
        """A stack that is too large is halved. One whose instances part ways at their start is split by their ways."""
        count, gpu = len(group.numbers), Width.of(self.device.width).gpu
        max_bytes = int(CARD_SHARE * gpu.memory) if gpu else MAX_HOST_STACK_BYTES
        allowed = self._time_for(self._weight(group.numbers))
        deadline = None if allowed is None else self.seconds() + allowed
        seeds, keeps_history = self.results.seeds[group.numbers], len(self.results) <= MAX_HISTORIES
        lockstep, rest = None, list[Job]()
        try:
            stack = Stack(self.device, count, group.choice.width, max_bytes)
            lockstep = Lockstep(group, stack, seeds, self.options.get("target"), self.seconds, deadline, keeps_history)
            batch, suspects = lockstep.run(lambda fraction: self._report(fraction * count))
            self.results.add_batch(batch)
            self._count_as_done(batch.outcomes["number"])
            rest = [group.numbers[suspects]]
        except TooMany:
            self._chunks.max_size = max(count // 2, int(self.device.width) if not gpu else 1)
            rest = [group.part(half) for half in np.array_split(np.arange(count), 2)]
        except Diverges as split:
            if lockstep is None:
                sizes = np.bincount(split.cases)
                rest = [group.part(split.cases == case) for case in np.flatnonzero(sizes > 1)]
                rest.append(group.numbers[sizes[split.cases] == 1])
            else:
                rest = [group.numbers]
        except (ValueError, OverflowError, CompileError):  # a lone solve says what is wrong, and with which instances
            rest = [group.numbers]
        del lockstep, stack
        for job in rest:
            self._run_job(job)

    def _run_in_turn(self, numbers: Numbers) -> None:
        """On a processor each thread solves instances of its own, unless they run the user's Python."""
        threads = self.device.threads if type(self.device) is Cpu else 1
        workers = min(threads, len(numbers))
        waiting = numbers[::-1].tolist()  # the largest first
        if workers <= 1 or "custom" in self.instances.kinds(numbers):
            return self._work(waiting, self.device, 1)
        devices = [Cpu(threads // workers) for _ in range(workers)]
        for device in devices if not self.budget.only_timed else ():
            device.width = self.device.width  # so that each gets the population of a lone solve
        with ThreadPoolExecutor(workers) as pool:
            try:
                for future in [pool.submit(self._work, waiting, device, workers) for device in devices]:
                    future.result()
            except BaseException:
                self._chunks.interrupt.set()
                raise
        return None

    def _work(self, waiting: list[int], device: Backend, workers: int) -> None:
        while not self._chunks.interrupted:
            with self._lock:
                if not waiting:
                    return
                number = waiting.pop(0)
                seconds = self._time_for(workers * self.instances.sizes[number])
            self._solve_alone(number, device, seconds, workers)

    def _solve_alone(self, number: int, device: Backend, seconds: float | None, workers: int) -> None:
        options: Any = self.options | {
            "seed": int(self.results.seeds[number]),
            "backend": device,
            "time_limit": seconds,
        }
        counters = device.counters
        try:
            result = solve(self.instances.problem(number), self.method, callback=self._asked_to_stop, **options)
        except Exception as error:
            if isinstance(error, BackendError) and not self.results.finished.any() and self.results.errors:
                raise  # it is the machine that is at fault
            self.results.errors[number] = error
            result = None
        finally:
            own, device.counters = device.counters, counters
        with self._lock:
            self._compiled_alone += own.compile_seconds / workers if own is not counters else 0
            if result is not None:
                stopped = result.stop_reason == "callback"
                self.results.add_lone(
                    number, dataclasses.replace(result, stop_reason="interrupted") if stopped else result
                )
            self._count_as_done(np.array([number]))

    def _asked_to_stop(self, _: object) -> bool:
        return self._chunks.interrupted

    def _count_as_done(self, numbers: Numbers) -> None:
        failed = np.array([number in self.results.errors for number in numbers[:1].tolist()]).any()
        over = numbers if failed else numbers[self.results.finished[numbers]]
        self._done += len(over)
        self._weight_left -= self._weight(over)
        self.results.seconds = self.seconds()
        if self._file:
            self._file.save_if_due(self.results)
        self._report(0)

    def _report(self, running: float) -> bool:
        """Show the progress, given the running instances' worth in finished ones. Returns whether to stop."""
        total = len(self.results)
        self._chunks.show(self._done + running - (total - len(self._waiting)))
        now = ManyProgress(self._done, total, self.seconds(), (self._done + running) / total)
        if self._callback is not None and self._callback(now):
            self._chunks.interrupt.set()
        return self._chunks.interrupted
