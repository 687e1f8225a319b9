"""One solve in progress: it owns the budget, the best solution and the history."""

import dataclasses
import math
import secrets
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from gpuopt.backends import Backend, Counters, open_backend
from gpuopt.errors import InputError
from gpuopt.methods import Budget, Method, Search
from gpuopt.methods.registry import resolve
from gpuopt.models.base import Model, Verdict
from gpuopt.models.batch import require_model
from gpuopt.models.inputs import real_number, whole_number
from gpuopt.solving.pacing import Pacer, milestone_after
from gpuopt.solving.result import Point, Progress, Result, extend_history

MAX_POPULATION = 2**29
DRIFT = 1e-4
"""How far, relatively, a kernel's fixed-point objective may be from the host's."""


def make_budget(problem: Model, time_limit: float | None, iterations: int | None, evaluations: int | None) -> Budget:
    """With no limit given, from 2 to 9 seconds by the size of the problem."""
    if time_limit is None and iterations is None and evaluations is None:
        time_limit = min(max(problem.space.n / 20, 2), 9)
    return Budget(
        None if time_limit is None else real_number(time_limit, "the time limit", positive=True),
        None if iterations is None else whole_number(iterations, "iterations", 0),
        None if evaluations is None else whole_number(evaluations, "evaluations"),
    )


class Solver:
    """Call `advance` until `stop_reason` gives one, then `result`. `gpuopt.solve` describes the arguments."""

    def __init__(
        self,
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
    ) -> None:
        require_model(problem)
        self.budget = make_budget(problem, time_limit, iterations, evaluations)
        self.target = None if target is None else real_number(target, "the target")
        seed = secrets.randbits(31) if seed is None else whole_number(seed, "the seed", 0)
        if seed >= 2**63:
            raise InputError(f"the seed must be below 2^63, not {seed}")
        self._began = time.perf_counter()
        self.backend = open_backend(backend, None if threads is None else whole_number(threads, "threads"))
        self.backend.counters = Counters(compile_seconds=time.perf_counter() - self._began)
        self.interrupt = threading.Event()
        self.problem = problem = problem.open(self.backend, self._halted)
        expected = self._expected_budget()
        self.method = resolve(method, problem, expected, self.backend)
        if start is None and method == "auto" and not self.method.models:
            start = problem.guess()
        self.search = Search(
            problem,
            self.method.form(problem) if self.backend.compiles else problem.external(),
            self.backend,
            self.method.source,
            self.method.twins,
            seed=seed,
            population=self._population(population, expected),
            budget=self.budget,
            start=None if start is None else self._encoded(start),
        )
        self.iterations = 0
        self.history: list[Point] = []
        self.state = self.method.start(self.search)
        self._pacer = Pacer(self.budget, self._planned_iterations())
        self._score = (math.inf, math.inf)  # violation, cost
        with self.keeping_best():
            self._take_stock()

    def _halted(self) -> bool:
        return self.interrupt.is_set() or self.seconds >= (self.budget.seconds or math.inf)

    def _expected_budget(self) -> Budget:
        """The budget for choosing a method and a population: a slow objective turns seconds into few evaluations."""
        if self.budget.seconds is None or self.budget != Budget(self.budget.seconds):
            return self.budget
        return Budget(self.budget.seconds, evaluations=self.problem.affordable(self.budget.seconds))

    def _population(self, given: int | None, expected: Budget) -> int:
        most = self.budget.evaluations or MAX_POPULATION
        if given is None:
            return min(self.method.default_population(self.problem, expected, self.backend.width), most)
        if (population := whole_number(given, "the population")) > min(most, MAX_POPULATION):
            limit = f"the limit of {MAX_POPULATION:,}" if population > MAX_POPULATION else f"the {most:,} evaluations"
            raise InputError(f"a population of {population:,} is more than {limit}")
        return population

    def _encoded(self, start: Sequence[Any]) -> Any:
        try:
            return self.problem.encode([start])[0]
        except InputError as error:
            raise InputError(f"cannot start from that solution: {str(error).removeprefix('solution 0: ')}") from None

    def _planned_iterations(self) -> int | None:
        limits = [self.budget.iterations]
        if self.budget.evaluations is not None:
            limits.append((self.budget.evaluations - self.state.evaluations) // max(self._iteration_cost(), 1))
        return min((limit for limit in limits if limit is not None), default=None)

    def _iteration_cost(self) -> int:
        return self.method.iteration_cost(self.search, self.state)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began - self.backend.counters.compile_seconds

    def advance(self) -> None:
        """Run one short span of iterations."""
        began = self.seconds
        span = self._pacer.next_span(self.iterations, self.state.evaluations, self._iteration_cost(), began)
        self.method.step(self.search, self.state, span)
        self.iterations = span.last
        self._take_stock()
        self._pacer.observe(span, self.seconds - began)

    def _take_stock(self) -> None:
        skipped, error = self.problem.settle(self.search.model)
        self.state.evaluations -= skipped
        self._read_best()
        if isinstance(error, KeyboardInterrupt):
            self.interrupt.set()
        elif error is not None:
            raise error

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
        genes, scores = self.search.top(self.state.best_genes, self.state.best_scores)
        cost, violation = self.backend.download(scores)[0].tolist()
        self._genes = self.backend.download(genes)[0]
        if (violation, cost) < self._score or not self.history:
            objective = self.search.form.objective(cost)
            point = Point(self.seconds, self.iterations, self.state.evaluations, objective, violation == 0)
            extend_history(self.history, point)
        self._score = (violation, cost)

    def stop_reason(self) -> str | None:
        # Spans are sized by the clock. To stay repeatable, a counted run ends early only at fixed iterations.
        spent = self._pacer.spent(self.iterations, self.state.evaluations, self._iteration_cost(), self.seconds)
        fixed = self.iterations == 0 or milestone_after(self.iterations - 1) == self.iterations
        if spent or fixed or self._pacer.planned is None:
            for reason, goal in ("target", self.target), ("optimal", self.problem.bound):
                if goal is not None and self._reaches(goal):
                    return reason
        return "finished" if self.state.finished else spent

    def _reaches(self, goal: float) -> bool:
        sign, best = -1 if self.problem.maximize else 1, self.history[-1]
        drift = 0 if self.search.form.scale in (1, -1) else DRIFT * abs(goal)
        if not best.feasible or sign * (best.objective - goal) > drift:
            return False
        if self.search.form.external:  # the figure is the host's own, and may have been dear to get
            return sign * (best.objective - goal) <= 1e-14 * abs(goal)
        verdict = self.problem.check(self.problem.decode(self._genes))
        return verdict.feasible and sign * (verdict.objective - goal) <= 1e-14 * abs(goal)

    def progress(self) -> Progress:
        best, genes, evaluations, seconds = (self.history[-1], self._genes, self.state.evaluations, self.seconds)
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
        solution, claimed = self.problem.decode(self._genes), self.history[-1]
        believed = Verdict(claimed.objective, () if claimed.feasible else ("it was not scored as feasible",))
        verdict, form = self.problem.check(solution) if recheck else believed, self.search.form
        resolution = 2 * self.search.n / form.scale if form.scale not in (1, -1) else 1e-9
        agrees = math.isclose(verdict.objective, claimed.objective, rel_tol=DRIFT, abs_tol=resolution)
        if claimed.feasible and verdict.feasible and not agrees and self.problem.repeatable:
            message = f"the kernels scored the best solution {claimed.objective}, but it is {verdict.objective}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return Result(
            problem=self.problem.name,
            method=self.method.name,
            backend=self.backend.name,
            seed=self.search.seed,
            objective=verdict.objective,
            feasible=verdict.feasible,
            solution=solution,
            iterations=self.iterations,
            evaluations=self.state.evaluations,
            seconds=self.seconds,
            stop_reason=stop_reason,
            violations=verdict.violations,
            population=self.search.population,
            parameters=dataclasses.asdict(self.method),
            details=self.problem.notes() | self.method.details(self.search, self.state),
            counters=dataclasses.replace(self.backend.counters),
            history=[*self.history[:-1], claimed._replace(objective=verdict.objective, feasible=verdict.feasible)],
        )
