"""One solve in progress: it owns the budget, the best solution and the history."""

import dataclasses
import math
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Unpack

from numpy.typing import NDArray

from gpuopt.backends import Counters
from gpuopt.errors import InputError
from gpuopt.methods.auto import resolve
from gpuopt.models.base import Fallback, Model, Solution, Verdict
from gpuopt.models.batch import require_model
from gpuopt.models.inputs import real_number, whole_number
from gpuopt.models.spaces.names import plain
from gpuopt.search import Budget, Method, Search, Span
from gpuopt.solving.agreement import agrees, may_reach, reaches
from gpuopt.solving.budgets import (
    checked_population,
    expected_budget,
    has_limit,
    make_budget,
    max_population,
    patience_of,
)
from gpuopt.solving.front import judged_front
from gpuopt.solving.layouts import StateLost, layout_mark, restored
from gpuopt.solving.options import Options, checked_workers, completed
from gpuopt.solving.pacing import COARSE, FINE, Pacer, is_milestone, less_closing_time
from gpuopt.solving.patience import Patience
from gpuopt.solving.placement import place
from gpuopt.solving.result import Point, Progress, Result, extend_history, judged
from gpuopt.solving.seeds import derived_seed, given_or_fresh
from gpuopt.solving.snapshot import Snapshot, cost_units, freeze

SCORE_BYTES = 16  # a method keeps at least two solutions and their scores for each individual


class Solver:
    """Call `advance` until `stop_reason` gives one, then `result` and `close`. `gpuopt.solve` has the arguments.

    With `whole_iterations`, an interruption never cuts an iteration short, so that a snapshot can follow it.
    """

    def __init__(
        self,
        problem: Model,
        method: str | Method = "auto",
        *,
        resume: Snapshot | None = None,
        whole_iterations: bool = False,
        **options: Unpack[Options],
    ) -> None:
        require_model(problem)
        given = completed(options)
        self.budget = make_budget(problem, given)
        target, threads = given["target"], given["threads"]
        if target is not None and problem.objectives > 1:
            raise InputError("a target is for a single objective; with several, choose from the front by goals")
        if given["patience"] is not None and problem.objectives > 1:
            raise InputError("patience is for a single objective; with several, give a limit")
        if problem.ranked_terms:
            raise InputError("ranked rules take a search for each rank, which only gpuopt.solve makes")
        self._patient_for, self._is_limited = patience_of(given), has_limit(given)
        self.target = None if target is None else real_number(target, "the target")
        self.seed = given_or_fresh(given["seed"])
        opening = time.perf_counter()
        threads = None if threads is None else whole_number(threads, "threads")
        self.backend, self._placed = place(given["backend"], threads, problem, self.budget, given["population"])
        self.backend.counters = Counters(compile_seconds=time.perf_counter() - opening)
        self._began = self.backend.clock() - self.backend.counters.compile_seconds
        self.interrupt, self._whole_iterations = threading.Event(), whole_iterations
        self.intact = True  # no exception has cut an iteration short
        self._repairs: list[str] = []
        start = None if given["start"] is None else self._repaired(problem, given["start"])
        if given["workers"] is not None:
            problem = problem.with_workers(checked_workers(given["workers"]))
        self.problem = problem.open(self.backend, self._halted)
        try:
            self._asked = method, given["population"], start
            self._set_up(*self._asked, resume)
        except BaseException:
            self.close()
            raise

    def _repaired(self, problem: Model, start: Solution) -> Solution:
        repaired = problem.repaired_start(start)
        if repaired is not start:
            self._repairs = problem.space.faults(start)
        return repaired

    def close(self) -> None:
        """Release what the problem took for this solve."""
        self.problem.close()

    def _set_up(
        self, method: str | Method, population: int | None, start: Solution | None, resume: Snapshot | None
    ) -> None:
        problem = self.problem
        self.backend = problem.runs_on(self.backend)
        expected = expected_budget(problem, self.budget)
        self.method = resolve(method, problem, expected, self.backend)
        if start is None and method == "auto" and not self.method.models:
            start = problem.guess()
        if population is None:
            self.method = self.method.for_device(problem, expected, self.backend.width)
            usual = self.method.default_population(problem, expected, self.backend.width)
            population = int(min(usual, max_population(self.budget)))
        population = checked_population(population, self.budget)
        self.backend.require(population * 2 * (problem.space.n * problem.space.dtype.itemsize + SCORE_BYTES))
        self.search = Search(
            problem,
            self.method.form(problem) if self.backend.compiles else problem.external(),
            self.backend,
            self.method.source,
            self.method.twins,
            seed=self.seed,
            population=population,
            budget=self.budget,
            start=None if start is None else self._encoded(start),
        )
        self.iterations = 0
        self.history: list[Point] = []
        self.score = (math.inf, math.inf)  # violation, cost
        if resume is None:
            self._begin(0)
            self._opening = [self.evaluations, self._iteration_cost()]
        else:
            self._resume(resume)
        self._pacer = Pacer(self._search_budget(), self._planned_iterations(), FINE)
        is_patient = self._patient_for is not None or (not self._is_limited and problem.objectives == 1)
        self._patience = Patience(self._patient_for, problem.space.n, self.seconds) if is_patient else None
        with self.keeping_best():
            self._take_stock()

    def _search_budget(self) -> Budget:
        return less_closing_time(self.budget, self.problem.space.n * self.problem.check_effort)

    def extend(self, seconds: float) -> None:
        """Move the time limit to that many seconds."""
        self.budget = dataclasses.replace(self.budget, seconds=seconds)
        self._pacer.budget = self._search_budget()

    def _begin(self, evaluations: int) -> None:
        """Start the method. After a restart it counts from 0 again, with random numbers that it has not had yet."""
        self._restarted = [self.iterations, evaluations]
        self.search.seed = derived_seed(self.seed, evaluations)
        self.state = self.method.start(self.search)

    def _resume(self, saved: Snapshot) -> None:
        self._began -= saved.seconds
        self.iterations, self._opening = saved.iterations, saved.opening
        self._restarted = saved.restarted
        self.search.seed = derived_seed(self.seed, saved.restarted[1])
        try:
            self.state = restored(saved, self.method, self.search, self.backend)
        except StateLost as cause:
            warnings.warn(f"the checkpoint was made {cause}; going on from its best solution alone", stacklevel=1)
            self._begin(saved.evaluations)
        self._read_best()  # which is no news
        self.history = [Point(*point) for point in saved.history]

    def snapshot(self, fingerprint: str) -> Snapshot:
        """All that is needed to go on from here."""
        state, arrays = freeze([self.search.start, self.state], self.backend)
        return Snapshot(
            problem=self.problem.name,
            fingerprint=fingerprint,
            method=self.method.name,
            parameters=dataclasses.asdict(self.method),
            kernels=layout_mark(self.method, self.backend),
            costs=cost_units(self.search.form),
            seed=self.seed,
            population=self.search.population,
            budget=dataclasses.asdict(self.budget),
            iterations=self.iterations,
            evaluations=self.evaluations,
            seconds=self.seconds,
            opening=self._opening,
            restarted=self._restarted,
            history=list(self.history),
            solution=plain(self.problem.decode(self._genes)),
            state=state,
            arrays=arrays,
        )

    def restart(self, solution: Solution) -> None:
        """Search afresh from a better solution, at this point of the schedule, if the budget has room for that."""
        if self.evaluations + self._opening[0] <= (self.budget.evaluations or math.inf):
            self.search.start = self._encoded(solution)
            self._begin(self.evaluations)
            self._take_stock()

    def _halted(self) -> bool:
        interrupted = self.interrupt.is_set() and not self._whole_iterations
        return interrupted or self.seconds >= (self.budget.seconds or math.inf)

    def _encoded(self, start: Solution) -> Any:
        try:
            return self.problem.encode([start])[0]
        except InputError as error:
            raise InputError(f"cannot start from that solution: {str(error).removeprefix('solution 0: ')}") from None

    def _planned_iterations(self) -> int | None:
        limits = [self.budget.iterations]
        if self.budget.evaluations is not None:
            limits.append((self.budget.evaluations - self._opening[0]) // max(self._opening[1], 1))
        return min((limit for limit in limits if limit is not None), default=None)

    def _iteration_cost(self) -> int:
        return self.method.iteration_cost(self.search, self.state)

    @property
    def seconds(self) -> float:
        return self.backend.clock() - self._began - self.backend.counters.compile_seconds

    @property
    def evaluations(self) -> int:
        return int(self._restarted[1] + self.state.evaluations)

    def spent(self, share: float = 1) -> str | None:
        """The limit that has no room for another iteration within that `share` of it, if any."""
        return self._pacer.spent(self.iterations, self.evaluations, self._iteration_cost(), self.seconds, share)

    def advance(self, share: float = 1, most: int | None = None) -> None:
        """Run one short span of iterations, within that `share` of the budget, and no more than `most` of them."""
        began, before = self.seconds, self._restarted[0]
        span = self._pacer.next_span(self.iterations, self.evaluations, self._iteration_cost(), began, share)
        if self._patience and (limit := self._pacer.budget.seconds) and self._pacer.planned is None:
            span = self._patience.hurried(span, began, self.evaluations, limit)
        if most is not None:
            span = span._replace(last=span.first + max(min(span.length, most), 1))
        own = Span(span.first - before, span.last - before, span.origin + span.pace * before, span.pace)
        self.method.step(self.search, self.state, own)
        self.iterations = span.last
        pacer = self._pacer  # which a fallback replaces
        self._take_stock()
        pacer.observe(span, self.seconds - began)

    def _take_stock(self) -> None:
        skipped, error = self.problem.settle(self.search.model)
        if isinstance(error, Fallback):
            return self._fall_back(error.problem)
        self.state.evaluations -= skipped
        self.intact &= error is None
        self._read_best()
        if self._patience:
            self._patience.note(self.score, self.seconds, self.evaluations)
        return self._act_on(error or self.problem.audit(self._genes, is_last=False))

    def _act_on(self, error: BaseException | None) -> None:
        if isinstance(error, Fallback):
            self._fall_back(error.problem)
        elif isinstance(error, KeyboardInterrupt):
            self.interrupt.set()
        elif error is not None:
            raise error

    def _fall_back(self, problem: Model) -> None:
        """Begin again. Under a time limit the best so far is kept; a counted run must not depend on when this is."""
        method, population, start = self._asked
        if self.history and self.budget.seconds is not None:
            start = self.problem.decode(self._genes)
        self.problem = problem
        self._set_up(method, population, start, None)

    @contextmanager
    def keeping_best(self) -> Iterator[None]:
        """Let an exception pass as it is, but for the result so far in its attribute `gpuopt_result`."""
        try:
            yield
        except BaseException as error:
            if self.history:
                with suppress(AttributeError):  # a frozen exception
                    result = error.gpuopt_result = self.result("error", recheck=False)  # type: ignore[attr-defined]
                    error.add_note(f"The best so far, {result.objective}, is in this exception's gpuopt_result.")
            raise

    def _read_best(self) -> None:
        genes, (violation, cost) = self.search.best(self.state.best_genes, self.state.best_scores)
        if self.history and (violation, cost) > self.score:  # only after a restart
            return
        self._genes: NDArray[Any] = genes
        if (violation, cost) < self.score or not self.history:
            objective = self.search.form.objective(cost)
            point = Point(self.seconds, self.iterations, self.evaluations, objective, violation == 0)
            extend_history(self.history, point)
        self.score = (violation, cost)

    def stop_reason(self) -> str | None:
        """Before it stops, its best is audited. If the kernels misjudged that, the search may go on without them."""
        reason = self._reason_to_stop()
        if reason and (error := self.problem.audit(self._genes, is_last=True)):
            self._act_on(error)
            return self._reason_to_stop()
        return reason

    def _reason_to_stop(self) -> str | None:
        spent = self.spent()
        if spent and self._patient_for and not self._is_limited:
            self.extend(2 * max(self.seconds, self.budget.seconds or 0))
            spent = None
        for reason, goal, fineness in ("target", self.target, FINE), ("optimal", self.problem.bound, COARSE):
            if goal is not None and (spent or self.is_repeatable_here(fineness)) and self._reaches(goal):
                return reason
        if self.state.finished:
            return "finished"
        has_stalled = self._patience is not None and self._patience.is_over(self.seconds, self.evaluations)
        return spent or ("patience" if has_stalled else None)

    def is_repeatable_here(self, fineness: int = FINE) -> bool:
        """Spans are sized by the clock. To stay repeatable, a counted run acts on its best only at fixed iterations."""
        return self._pacer.planned is None or is_milestone(self.iterations, fineness)

    @property
    def best_genes(self) -> NDArray[Any]:
        return self._genes

    def _reaches(self, goal: float) -> bool:
        best, form, maximize = self.history[-1], self.search.form, self.problem.maximize
        if not (best.feasible and may_reach(best.objective, goal, maximize, form.scale)):
            return False
        if form.external or form.calls_back:  # the figure is the host's own, and may have been dear to get
            return bool(reaches(best.objective, goal, maximize))
        verdict = self.problem.check(self.problem.decode(self._genes))
        return verdict.feasible and bool(reaches(verdict.objective, goal, maximize))

    def progress(self) -> Progress:
        best, genes, evaluations, seconds = (self.history[-1], self._genes, self.evaluations, self.seconds)
        return Progress(
            self.method.name,
            self.backend.name,
            self.search.population,
            best.objective,
            best.feasible,
            self.iterations,
            evaluations,
            seconds,
            self._pacer.fraction(self.iterations, evaluations, seconds),
            lambda: self.problem.decode(genes),
        )

    def result(self, stop_reason: str, recheck: bool = True) -> Result:
        """The best solution so far, judged afresh on the host unless the problem cannot be asked again."""
        error = self.problem.audit(self._genes, is_last=True) if recheck else None
        if error and not isinstance(error, Fallback):  # it was stopped from outside, so a warning is all that is left
            raise error
        if self.problem.objectives > 1:
            solution, verdict, front = judged_front(self.problem, *self.method.front(self.search, self.state), recheck)
            return dataclasses.replace(self._report(stop_reason, solution, verdict, list(self.history)), **front)
        solution, claimed = self.problem.decode(self._genes), self.history[-1]
        believed = Verdict(claimed.objective, () if claimed.feasible else ("it was not scored as feasible",))
        verdict = self.problem.check(solution) if recheck else believed
        is_comparable = claimed.feasible and verdict.feasible and self.problem.repeatable
        if is_comparable and not agrees(verdict.objective, claimed.objective, self.search.form.scale, self.search.n):
            message = f"the kernels scored the best solution {claimed.objective}, but it is {verdict.objective}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        last = claimed._replace(objective=verdict.objective, feasible=verdict.feasible)
        return self._report(stop_reason, solution, verdict, [*self.history[:-1], last])

    def _report(self, stop_reason: str, solution: Solution, verdict: Verdict, history: list[Point]) -> Result:
        details = {**self.problem.notes(), **verdict.details, **self.method.details(self.search, self.state)}
        if self._repairs:
            details["start repaired"] = self._repairs
        return Result(
            problem=self.problem.name,
            method=self.method.name,
            backend=self.backend.name,
            seed=self.seed,
            **judged(verdict),
            space=self.problem.space,
            solution=solution,
            iterations=self.iterations,
            evaluations=self.evaluations,
            seconds=self.seconds,
            stop_reason=stop_reason,
            population=self.search.population,
            parameters=dataclasses.asdict(self.method),
            details=details | ({"backend_choice": self._placed} if self._placed else {}),
            counters=dataclasses.replace(self.backend.counters),
            history=history,
        )
