"""One problem on many devices: independent searches that now and then pass on their best solution."""

import dataclasses
import math
import secrets
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Unpack

from gpuopt.errors import GpuoptError
from gpuopt.experiments.pool import Seat
from gpuopt.experiments.pools import open_pool
from gpuopt.experiments.task import Memory, packed, unpacked
from gpuopt.models.base import Model, Solution
from gpuopt.models.batch import require_model
from gpuopt.models.inputs import whole_number
from gpuopt.search import Method
from gpuopt.solving.options import Options, completed, takes_options
from gpuopt.solving.result import Point, Progress, Result, extend_history
from gpuopt.solving.signals import deferred_interrupt
from gpuopt.solving.solver import Solver, derived_seed, make_budget

EXCHANGES = 9
REPORT_SECONDS = 0.25


class Report(NamedTuple):
    """All that an island tells. It does not grow with the population."""

    result: Result  # with no stop reason while it goes on
    score: tuple[float, float]
    fraction: float
    arrived: bool  # at the exchange


def _settle(memory: Memory, parcel: bytes, method: str | Method, options: dict[str, Any]) -> Report:
    memory["island"] = Solver(unpacked(memory, parcel, "island"), method, **options)
    return _search(memory, 0.0, None)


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

    def __init__(self, seats: list[Seat], callers: ThreadPoolExecutor) -> None:
        self.seats, self._callers = dict(enumerate(seats)), callers
        self.reports: dict[int, Report] = {}
        self.history: list[Point] = []
        self._score = (math.inf, math.inf)

    def ask(self, calls: dict[int, tuple[Any, ...]]) -> None:
        futures = {k: self._callers.submit(self.seats[k], *call) for k, call in calls.items()}
        errors: dict[int, GpuoptError] = {}
        for k, future in futures.items():
            try:
                self.reports[k] = future.result()
            except GpuoptError as error:
                errors[k] = error
                del self.seats[k]
        if not self.reports:  # none could even start, so the fault is not theirs
            raise next(iter(errors.values()))
        for k, cause in errors.items():
            warnings.warn(f"island {k} is lost: {cause}", stacklevel=3)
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
        return dict.fromkeys(chosen, best.result.solution)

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

    def search(self, exchanges: int, counted: bool, halt: Callable[[], str | None]) -> str:
        """A `counted` search is repeatable: an island that reaches the target waits for the rest to arrive."""
        for leg in range(1, exchanges + 2):
            immigrants, travelling = self.immigrants() if leg > 1 else {}, list(self.seats)
            while travelling:
                if reason := halt() or (None if counted else self.goal()):
                    return reason
                self.ask({k: (_search, leg / (exchanges + 1), immigrants.pop(k, None)) for k in travelling})
                travelling = [k for k in self.seats if not self.reports[k].arrived]
            if reason := self.goal() or (None if self.seats else "error"):
                return reason
        reasons = [self.reports[k].result.stop_reason for k in self.seats]
        return next((reason for reason in reasons if reason != "finished"), "finished")


@takes_options
def solve_on_islands(
    problem: Model,
    method: str | Method = "auto",
    *,
    islands: int,
    exchanges: int = EXCHANGES,
    ray: str | None = None,
    callback: Callable[[Progress], bool | None] | None = None,
    **options: Unpack[Options],
) -> Result:
    """`gpuopt.solve` on that many `islands`: Ray actors, or with no `ray`, processes on this machine's devices.

    The limits, the population and the threads are each island's. At `exchanges` even steps of the budget, the worse
    half restart from the best solution of all. If an island is lost, the others go on, with a warning.
    """
    require_model(problem)
    islands, exchanges = whole_number(islands, "islands"), whole_number(exchanges, "exchanges", 0)
    given = completed(options)
    backend, threads, seed = given["backend"], given["threads"], given["seed"]
    threads = None if threads is None else whole_number(threads, "threads")
    budget, parcel = make_budget(problem, options), packed(problem)
    seed = secrets.randbits(31) if seed is None else whole_number(seed, "the seed", 0)
    given["time_limit"] = budget.seconds
    with ThreadPoolExecutor(islands) as callers, open_pool(ray, islands, [backend], 0) as pool:
        seats, given["threads"] = pool.seats(islands, backend, threads)
        all_of = Archipelago(seats, callers)
        seeds = [seed, *(derived_seed(seed, k << 48) for k in range(1, islands))]  # clear of restarts' branches
        all_of.ask({k: (_settle, parcel, method, given | {"seed": own}) for k, own in enumerate(seeds)})
        with deferred_interrupt(threading.Event()) as interrupt:

            def halt() -> str | None:
                asked = callback is not None and callback(all_of.progress())
                return "interrupted" if interrupt.is_set() else "callback" if asked else None

            result = all_of.result(all_of.search(exchanges, budget.seconds is None, halt))
    verdict = problem.check(result.solution)
    judged: dict[str, Any] = {"objective": verdict.objective, "feasible": verdict.feasible}
    own = {"count": islands, "exchanges": exchanges, "lost": islands - len(all_of.seats)}
    return dataclasses.replace(
        result,
        **judged,
        seed=seed,
        violations=verdict.violations,
        details={**result.details, **verdict.details, "archipelago": own},
        history=[*all_of.history[:-1], all_of.history[-1]._replace(**judged)],
    )
