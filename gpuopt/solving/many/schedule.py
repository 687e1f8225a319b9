"""The work of one call: chunks of instances, each run as stacks or in turn, within their share of the time."""

import dataclasses
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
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
from gpuopt.solving.many.lockstep import Deadline, Lockstep
from gpuopt.solving.many.results import Results
from gpuopt.solving.many.saved import SavedResults
from gpuopt.solving.result import Result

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
        self._threads = device.threads if type(device) is Cpu else 1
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
            for rest in self._run_stack(job):
                self._run_job(rest)
        else:
            self._run_in_turn(job.numbers if isinstance(job, Group) else job)

    def _run_stack(self, group: Group) -> list[Job]:
        """Returns the jobs that remain of it."""
        count = len(group.numbers)
        lockstep = None
        try:
            lockstep = self._started(group)
            batch, suspects = lockstep.run(lambda fraction: self._report(fraction * count))
        except TooMany:
            self._chunks.max_size = max(count // 2, self._threads)
            return [group.part(half) for half in np.array_split(np.arange(count), 2)]
        except Diverges as split:
            # Instances that part ways during a search would go on doing so.
            return _split(group, split.cases) if lockstep is None else [group.numbers]
        except (ValueError, OverflowError, CompileError):  # a lone solve says what is wrong, and with which instances
            return [group.numbers]
        self.results.add_batch(batch)
        numbers = batch.outcomes["number"]
        self._count_as_done(numbers[self.results.finished[numbers]])
        return [group.numbers[suspects]]

    def _started(self, group: Group) -> Lockstep:
        gpu = Width.of(self.device.width).gpu
        max_bytes = int(CARD_SHARE * gpu.memory) if gpu else MAX_HOST_STACK_BYTES
        stack = Stack(self.device, len(group.numbers), group.choice.width, max_bytes)
        deadline = None
        if self.budget.seconds and (allowed := self._time_for(self._weight(group.numbers))):
            deadline = Deadline(self.seconds() + allowed, self.budget.seconds)
        seeds, keeps_history = self.results.seeds[group.numbers], len(self.results) <= MAX_HISTORIES
        return Lockstep(group, stack, seeds, self.options.get("target"), self.seconds, deadline, keeps_history)

    def _run_in_turn(self, numbers: Numbers) -> None:
        """On a processor each thread solves instances of its own, unless they run the user's Python."""
        workers = 1 if "custom" in self.instances.kinds(numbers) else min(self._threads, len(numbers))
        waiting = numbers.tolist()  # the last is the largest, and goes first
        if workers <= 1:
            self._work(waiting, self.device, 1)
            return
        devices = [Cpu(self._threads // workers) for _ in range(workers)]
        if not self.budget.only_timed:
            for device in devices:
                device.width = self.device.width  # so that each gets the population of a lone solve
        with ThreadPoolExecutor(workers) as pool:
            try:
                for future in as_completed(pool.submit(self._work, waiting, device, workers) for device in devices):
                    future.result()
            except BaseException:
                self._chunks.interrupt.set()
                raise

    def _work(self, waiting: list[int], device: Backend, workers: int) -> None:
        while not self._chunks.interrupted:
            with self._lock:
                if not waiting:
                    return
                number = waiting.pop()
                seconds = self._time_for(workers * self.instances.sizes[number])
            outcome, compile_seconds = self._solve_alone(number, device, seconds)
            with self._lock:
                self._compiled_alone += compile_seconds / workers
                self._note(number, outcome)

    def _solve_alone(self, number: int, device: Backend, seconds: float | None) -> tuple[Result | Exception, float]:
        """The result or the error, and the seconds spent on compiling."""
        options: Any = {**self.options, "seed": int(self.results.seeds[number]), "backend": device}
        options |= {"time_limit": seconds, "callback": lambda _: self._chunks.interrupted}
        of_the_call, device.counters = device.counters, Counters()
        try:
            result = solve(self.instances.problem(number), self.method, **options)
        except Exception as error:
            return error, device.counters.compile_seconds
        finally:
            device.counters = of_the_call
        if result.stop_reason == "callback":
            result = dataclasses.replace(result, stop_reason="interrupted")
        return result, result.compile_seconds

    def _note(self, number: int, outcome: Result | Exception) -> None:
        if isinstance(outcome, Result):
            self.results.add_lone(number, outcome)
        elif isinstance(outcome, BackendError) and self.results.errors and not self.results.finished.any():
            raise outcome  # nothing has worked, so the machine is at fault
        else:
            self.results.errors[number] = outcome
            traceback.clear_frames(outcome.__traceback__)  # they hold the solve's arrays
        if self.results.finished[number] or number in self.results.errors:
            self._count_as_done(np.array([number]))

    def _count_as_done(self, numbers: Numbers) -> None:
        self._done += len(numbers)
        self._weight_left -= self._weight(numbers)
        self.results.seconds = self.seconds()
        if self._file and self._file.due(self.results.seconds):
            self._file.save(self.results)
        self._report(0)

    def _report(self, running: float) -> bool:
        """Show the progress, given the running instances' worth in finished ones. Returns whether to stop."""
        total = len(self.results)
        self._chunks.show(self._done + running - (total - len(self._waiting)))
        now = ManyProgress(self._done, total, self.seconds(), (self._done + running) / total)
        if self._callback is not None and self._callback(now):
            self._chunks.interrupt.set()
        return self._chunks.interrupted


def _split(group: Group, cases: Numbers) -> list[Job]:
    """A stack for each case that several instances share, and the rest in turn."""
    sizes = np.bincount(cases)
    return [*(group.part(cases == case) for case in np.flatnonzero(sizes > 1)), group.numbers[sizes[cases] == 1]]
