"""The solve loop."""

from collections.abc import Callable, Sequence
from typing import Any

from gpuopt.backends import Backend
from gpuopt.methods import Method
from gpuopt.models.base import Model
from gpuopt.solving.result import Progress, Result
from gpuopt.solving.signals import deferred_interrupt
from gpuopt.solving.solver import Solver


def solve(
    problem: Model,
    method: str | Method = "auto",
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    evaluations: int | None = None,
    target: float | None = None,
    seed: int | None = None,
    population: int | None = None,
    backend: str | Backend = "auto",
    threads: int | None = None,
    start: Sequence[Any] | None = None,
    callback: Callable[[Progress], bool | None] | None = None,
) -> Result:
    """Search until the first of the limits, or for up to 10 s if there is none, and return the best solution.

    `method` is a name or a configured object such as `gpuopt.methods.GA(mutation=0.2)`. `time_limit` is in
    seconds, and covers set-up but not compiling. `target` ends the search at a feasible objective that good.
    Without a `seed`, a fresh one is drawn and reported. `start` is a solution to begin from. `callback` is
    called after each span of iterations, and stops the search by returning True. Ctrl-C stops it too, with
    `stop_reason` "interrupted". An exception from the problem's functions or the callback passes through, with
    the result so far as its attribute `gpuopt_result`.
    """
    solver = Solver(
        problem,
        method,
        time_limit=time_limit,
        iterations=iterations,
        evaluations=evaluations,
        target=target,
        seed=seed,
        population=population,
        backend=backend,
        threads=threads,
        start=start,
    )
    with deferred_interrupt(solver.interrupt) as interrupt, solver.keeping_best():
        while True:
            asked = callback is not None and callback(solver.progress())
            if reason := "interrupted" if interrupt.is_set() else "callback" if asked else solver.stop_reason():
                return solver.result(reason)
            solver.advance()
