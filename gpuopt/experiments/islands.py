"""One problem on many devices: independent searches that now and then pass on their best solution."""

import dataclasses
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Unpack

import numpy as np

from gpuopt.errors import GpuoptError, InputError
from gpuopt.experiments.island_checkpoint import Saved, resuming
from gpuopt.experiments.pool import Seat
from gpuopt.experiments.pools import open_pool
from gpuopt.experiments.task import pickled, unpickled
from gpuopt.formats.source import PathLike
from gpuopt.models.base import Model, Solution
from gpuopt.models.batch import require_model
from gpuopt.models.inputs import whole_number
from gpuopt.models.spaces.names import plain
from gpuopt.processes import Memory
from gpuopt.search import Method
from gpuopt.solving.budgets import make_budget
from gpuopt.solving.checkpoint import Checkpoint, snapshot_bytes
from gpuopt.solving.evidence import Probe
from gpuopt.solving.options import Options, completed, takes_options
from gpuopt.solving.result import Point, Progress, Result, extend_history
from gpuopt.solving.seeds import derived_seed, given_or_fresh
from gpuopt.solving.signals import deferred_interrupt
from gpuopt.solving.snapshot import Snapshot
from gpuopt.solving.solver import Solver

EXCHANGES = 9
REPORT_SECONDS = 0.25


class Report(NamedTuple):
    """All that an island tells. It does not grow with the population."""

    result: Result  # with no stop reason while it goes on
    score: tuple[float, float]
    fraction: float
    arrived: bool  # at the exchange


def _begin(memory: Memory, parcel: bytes, method: str | Method, options: dict[str, Any], saved: bytes) -> Report:
    """Begin a search, or go on with the one that is `saved`."""
    if resume := Snapshot.from_bytes(saved) if saved else None:
        options = options | {"start": resume.solution, "population": resume.population}
    memory["island"] = Solver(unpickled(memory, parcel, "island"), method, resume=resume, **options)
    return _search(memory, 0.0, None)


def _snapshot(memory: Memory, fingerprint: str, probes: list[Probe]) -> bytes:
    return snapshot_bytes(memory["island"], fingerprint, probes)


def _leave(memory: Memory) -> None:
    memory.pop("island").close()


def _search(memory: Memory, share: float, immigrant: Solution | None) -> Report:
    """Go on towards that share of the budget, for a moment."""
    solver: Solver = memory["island"]
    pause = time.monotonic() + REPORT_SECONDS
    if immigrant is not None:
        solver.restart(immigrant)
    while not (arrived := solver.stop_reason() or solver.spent(share)) and time.monotonic() < pause:
        solver.advance(share)
    result = solver.result(solver.stop_reason() or "", recheck=False)
    return Report(result, solver.score, solver.progress().fraction, bool(arrived))


class Archipelago:
    """The driver's view: the last report of every island, the lost ones too."""

    def __init__(self, seats: list[Seat], callers: ThreadPoolExecutor, begun: Saved) -> None:
        self.seats, self._callers, self._begun = dict(enumerate(seats)), callers, begun
        self.leg, self._arrivals = begun.leg, dict(begun.immigrants)
        self.snapshots = [array.tobytes() for array in begun.arrays]
        self.reports: dict[int, Report] = {}
        self.history = [Point(*point) for point in begun.history]
        self._score = tuple(begun.score)

    def gather(self, calls: dict[int, tuple[Any, ...]]) -> dict[int, Any]:
        """The answers of those islands that are not lost over it."""
        futures = {k: self._callers.submit(self.seats[k], *call) for k, call in calls.items()}
        answers: dict[int, Any] = {}
        errors: dict[int, GpuoptError] = {}
        for k, future in futures.items():
            try:
                answers[k] = future.result()
            except GpuoptError as error:
                errors[k] = error
                del self.seats[k]
        if not self.reports and not answers:  # none could even start, so the fault is not theirs
            raise next(iter(errors.values()))
        for k, cause in errors.items():
            warnings.warn(f"island {k} is lost: {cause}", stacklevel=4)
        return answers

    def ask(self, calls: dict[int, tuple[Any, ...]]) -> None:
        self.reports |= self.gather(calls)
        if (best := self.best()).score < self._score or not self.history:
            self._score, now = best.score, self.result("")
            extend_history(
                self.history, Point(now.seconds, now.iterations, now.evaluations, now.objective, now.feasible)
            )

    def ranking(self) -> list[int]:
        return sorted(self.reports, key=lambda k: (self.reports[k].score, k))

    def best(self) -> Report:
        return self.reports[self.ranking()[0]]

    def immigrants(self) -> dict[int, Solution]:
        """The best solution goes to the worse half, and to islands that have converged. The rest keep their own."""
        ranking, best = self.ranking(), self.best()
        behind = [k for k in ranking if k in self.seats and self.reports[k].score > best.score]
        worse = ranking[(len(ranking) + 1) // 2 :]
        chosen = [k for k in behind if k in worse or self.reports[k].result.stop_reason == "finished"]
        return dict.fromkeys(chosen, plain(best.result.solution))

    def goal(self) -> str | None:
        reasons = [self.reports[k].result.stop_reason for k in self.ranking()]
        return next((reason for reason in reasons if reason in ("target", "optimal")), None)

    def result(self, stop_reason: str) -> Result:
        results = [report.result for report in self.reports.values()]
        return dataclasses.replace(
            self.best().result,
            iterations=max(result.iterations for result in results),
            evaluations=sum(result.evaluations for result in results),
            seconds=max(result.seconds for result in results),
            stop_reason=stop_reason,
        )

    def progress(self) -> Progress:
        now, fraction = self.result(""), max(report.fraction for report in self.reports.values())
        facts = now.method, now.backend, now.population, now.objective, now.feasible
        return Progress(*facts, now.iterations, now.evaluations, now.seconds, fraction, lambda: now.solution)

    def saved(self, fingerprint: str, probes: list[Probe]) -> bytes:
        """A lost island keeps its last snapshot, and on resuming takes in the best that it had found since."""
        for k, snapshot in self.gather(dict.fromkeys(self.seats, (_snapshot, fingerprint, probes))).items():
            self.snapshots[k] = snapshot
        lost = {k: plain(report.result.solution) for k, report in self.reports.items() if k not in self.seats}
        now: dict[str, Any] = {"leg": self.leg, "history": self.history, "score": self._score}
        return dataclasses.replace(
            self._begun,
            **now,
            immigrants=list((lost | self._arrivals).items()),
            arrays=[np.frombuffer(snapshot, np.uint8) for snapshot in self.snapshots],
        ).to_bytes()

    def search(self, counted: bool, halt: Callable[[], str | None]) -> str:
        """A `counted` search is repeatable: an island that reaches the target waits for the rest to arrive."""
        legs = self._begun.exchanges + 1
        while True:
            travelling = list(self.seats)
            while travelling:
                if reason := halt() or (None if counted else self.goal()):
                    return reason
                share, left = self.leg / legs, [k for k in travelling if k in self.seats]  # saving may lose some
                self.ask({k: (_search, share, self._arrivals.pop(k, None)) for k in left})
                travelling = [k for k in self.seats if not self.reports[k].arrived]
            if reason := self.goal() or (None if self.seats else "error"):
                return reason
            if self.leg == legs:
                break
            self.leg, self._arrivals = self.leg + 1, self.immigrants()
        reasons = [self.reports[k].result.stop_reason for k in self.seats]
        return next((reason for reason in reasons if reason != "finished"), "finished")


def _finish(
    archipelago: Archipelago, counted: bool, file: Checkpoint | None, callback: Callable[[Progress], bool | None] | None
) -> Result:
    def save(file: Checkpoint) -> None:
        now = archipelago.progress()
        probes = file.probes(now.seconds, now.evaluations)
        file.write(lambda: archipelago.saved(file.fingerprint, probes), now.seconds)

    def halt() -> str | None:
        now = archipelago.progress()
        if file and file.due(now.seconds):
            save(file)
        asked = callback is not None and callback(now)
        if interrupt.is_set():
            return "interrupted"
        return "callback" if asked else None

    with deferred_interrupt(threading.Event(), terminate=file is not None) as interrupt:
        result = archipelago.result(archipelago.search(counted, halt))
        if file:
            save(file)
        archipelago.gather(dict.fromkeys(archipelago.seats, (_leave,)))
    return result


@takes_options
def solve_on_islands(
    problem: Model,
    method: str | Method = "auto",
    *,
    islands: int,
    exchanges: int | None = None,
    ray: str | None = None,
    callback: Callable[[Progress], bool | None] | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """`gpuopt.solve` on that many `islands`: Ray actors, or with no `ray`, processes on this machine's devices.

    The limits, the population and the threads are each island's. At `exchanges` even steps of the budget, by default
    9, the worse half restart from the best solution of all. If an island is lost, the others go on, with a warning.
    One `checkpoint` file, which this process writes, holds them all.
    """
    require_model(problem)
    if problem.objectives > 1:
        raise InputError("islands share one best solution, so they are for a single objective")
    islands = whole_number(islands, "islands")
    exchanges = None if exchanges is None else whole_number(exchanges, "exchanges", 0)
    given, file = completed(options), Checkpoint.asked_for(checkpoint, checkpoint_every)
    if file and file.holds_work(problem, method):
        begun, method, given = resuming(file, problem, method, given, islands, exchanges)
    else:
        seed = given_or_fresh(given["seed"])
        begun = Saved.fresh(seed, islands, EXCHANGES if exchanges is None else exchanges)
    backend, threads, seed = given["backend"], given["threads"], begun.seed
    threads = None if threads is None else whole_number(threads, "threads")
    budget, parcel = make_budget(problem, given), pickled(problem)
    given["time_limit"] = budget.seconds
    with ThreadPoolExecutor(islands) as callers, open_pool(ray, islands, [backend], 0) as pool:
        seats, given["threads"] = pool.seats(islands, backend, threads)
        archipelago = Archipelago(seats, callers, begun)
        seeds = [seed, *(derived_seed(seed, k << 48) for k in range(1, islands))]  # clear of restarts' branches
        settings = [given | {"seed": own} for own in seeds]
        archipelago.ask({k: (_begin, parcel, method, settings[k], archipelago.snapshots[k]) for k in range(islands)})
        result = _finish(archipelago, budget.seconds is None, file, callback)
    verdict = problem.check(result.solution)
    if file:
        file.close()
    judged: dict[str, Any] = {"objective": verdict.objective, "feasible": verdict.feasible}
    own = {"count": islands, "exchanges": begun.exchanges, "lost": islands - len(archipelago.seats)}
    return dataclasses.replace(
        result,
        **judged,
        seed=seed,
        violations=verdict.violations,
        breakdown=verdict.breakdown,
        broken=verdict.broken,
        details={**result.details, **verdict.details, "archipelago": own},
        history=[*archipelago.history[:-1], archipelago.history[-1]._replace(**judged)],
    )
