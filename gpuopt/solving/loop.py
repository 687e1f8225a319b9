"""The solve loop."""

from collections.abc import Callable, Mapping
from contextlib import closing, nullcontext
from functools import partial
from typing import Any, Unpack

from gpuopt.formats.source import PathLike
from gpuopt.models.base import Model
from gpuopt.models.batch import require_model
from gpuopt.search import Method
from gpuopt.solving.alternatives import Alternatives
from gpuopt.solving.checkpoint import Checkpoint
from gpuopt.solving.options import Options, completed, takes_options
from gpuopt.solving.ranks import solve_by_rank
from gpuopt.solving.result import Progress, Result
from gpuopt.solving.signals import deferred_interrupt
from gpuopt.solving.solver import Solver


@takes_options
def solve(
    problem: Model,
    method: str | Method = "auto",
    *,
    pinned: Mapping[Any, Any] | None = None,
    change_cost: Any = None,
    solutions: int | None = None,
    min_difference: int | None = None,
    callback: Callable[[Progress], bool | None] | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """Search until the first of the limits, or for up to 10 s if there is none, and return the best solution.

    `method` is a name or a configured object such as `gpuopt.methods.GA(mutation=0.2)`. `time_limit` is in
    seconds, and covers set-up but not compiling. `target` ends the search at a feasible objective that good.
    Without a `seed`, a fresh one is drawn and reported. `start` is a solution to begin from. `callback` is
    called after each span of iterations, and stops the search by returning True. Ctrl-C stops it too, with
    `stop_reason` "interrupted". An exception from the problem's functions or the callback passes through, with
    the result so far as its attribute `gpuopt_result`. `workers` is for a function that only the interpreter can run:
    a number of processes, -1 for one on each core, or a function like `map`.

    `patience` ends the search after that many seconds without an improvement, and with no other limit nothing else
    does. `solutions=k` also gives up to k good solutions that differ in at least `min_difference` variables or items,
    and takes a fifth of the budget for that.

    For a `Problem`, `start` is repaired if it no longer fits, `pinned` holds parts of the solution as its space
    describes, and `change_cost` is added to the objective for each entry that differs from `start`.

    `checkpoint` is a file that the search is saved to, at its end, on Ctrl-C or SIGTERM, and `checkpoint_every` so
    many seconds (by default, from 1 to 60 as it goes on). If the file exists the search resumes from it, and the
    limits count what was spent before.
    """
    require_model(problem)
    has_pins = bool(pinned) if isinstance(pinned, Mapping) else pinned is not None
    if has_pins or change_cost is not None:
        problem = problem.replanned(options.get("start"), pinned, change_cost)
    choice = Alternatives.asked_for(problem, solutions, min_difference)
    search = partial(_search, method=method, callback=callback, every=checkpoint_every)
    if problem.ranked_terms:
        return solve_by_rank(problem, completed(options), checkpoint, choice, search)
    return search(problem, dict(options), checkpoint, choice)


def _search(
    problem: Model,
    options: dict[str, Any],
    checkpoint: PathLike | None,
    choice: Alternatives | None,
    *,
    method: str | Method,
    callback: Callable[[Progress], bool | None] | None,
    every: float | None,
) -> Result:
    file = Checkpoint.asked_for(checkpoint, every)
    options = choice.reserve(options) if choice else options
    solver = (file.open if file else Solver)(problem, method, **options)
    return finish(solver, file, callback, choice=choice)


def finish(
    solver: Solver,
    file: Checkpoint | None,
    callback: Callable[[Progress], bool | None] | None,
    stride: int | None = None,
    choice: Alternatives | None = None,
) -> Result:
    """Run a solve to its end. `stride` is the most iterations between two calls of `callback`."""
    deferred = deferred_interrupt(solver.interrupt, terminate=file is not None)
    with closing(file) if file else nullcontext(), closing(solver), solver.keeping_best(), deferred:
        while True:
            if choice:
                choice.note(solver)
            is_asked_to_stop = callback is not None and callback(solver.progress())
            if reason := _reason_to_stop(solver, is_asked_to_stop):
                if file and (reason == "interrupted" or not file.lazy):
                    file.save(solver)
                result = solver.result(reason)
                return choice.added_to(result, solver) if choice else result
            if file and file.due(solver.seconds):
                file.save(solver)
            solver.advance(most=stride)


def _reason_to_stop(solver: Solver, is_asked_to_stop: bool | None) -> str | None:
    if solver.interrupt.is_set():
        return "interrupted"
    return "callback" if is_asked_to_stop else solver.stop_reason()
