"""One search of a whole stack: a method's own `start` and `step`, run once for all the instances.

Each instance stops at the very iteration at which its lone solve would, so it gives the same answer.
"""

import dataclasses
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.each import Each
from gpuopt.backends.stack import Stack
from gpuopt.models.base import Model
from gpuopt.models.inputs import Floats
from gpuopt.search import Search
from gpuopt.solving.agreement import agrees, may_reach, reaches
from gpuopt.solving.many.groups import Flags, Group, case_numbers, merged
from gpuopt.solving.many.results import HISTORY, OUTCOME, STOP_REASONS, Batch
from gpuopt.solving.pacing import COARSE, FINE, Pacer, is_milestone

RUNNING = -1  # in place of a reason to stop
CLEAR_VIOLATION = 1e-6  # more than the last bits, in which the kernels and the host may differ


class Deadline(NamedTuple):
    """In seconds of the call."""

    stack: float
    call: float


class StackedSearch(Search):
    group: Group
    stack: Stack

    def each(self, function: Callable[..., Any], *values: Any) -> Any:
        def own(value: Any, row: int, number: int) -> Any:
            if value is self.form:
                return self.group.own_form(number)
            return value.values[row] if isinstance(value, Each) else value

        varies = any(isinstance(value, Each) for value in values)
        known: dict[int, tuple[Model, Any]] = {}  # by the id of a problem, which may be there with many seeds
        results = []
        for row, number in enumerate(self.group.numbers.tolist()):
            problem = self.group.problem(number)
            if varies or id(problem) not in known:
                known[id(problem)] = problem, function(problem, *(own(value, row, number) for value in values))
            results.append(known[id(problem)][1])
        return merged(results, self.stack.roster)

    def agreed(self, function: Callable[[Any], Hashable]) -> Any:
        examples, example_of = self.group.examples()
        choices = [function(self.group.problem(number)) for number in examples.tolist()]
        Each(case_numbers(choices)[example_of], self.stack.roster).common()  # or raise `Diverges`
        return choices[0]


class Lockstep:
    """`clock` gives the seconds of the call."""

    def __init__(
        self,
        group: Group,
        stack: Stack,
        seeds: NDArray[np.int64],
        target: float | None,
        clock: Callable[[], float],
        deadline: Deadline | None,
        keeps_history: bool,
    ) -> None:
        self.group, self.roster, self.target = group, stack.roster, target
        self.method, population, _, budget = group.choice
        self._clock, self._began = clock, clock()
        self._device, self._keeps_history = stack.device, keeps_history
        self._counters_before = dataclasses.replace(stack.counters)

        each_seed: Any = Each(seeds, self.roster)
        given: dict[str, Any] = {"seed": each_seed, "population": population, "budget": budget, "start": None}
        self.search = StackedSearch(group.first, group.form(stack), stack, self.method.source, {}, **given)
        self.search.group, self.search.stack = group, stack
        self.state = self.method.start(self.search)

        seconds = None if deadline is None else max(deadline.stack - self._began, 1e-9)
        self._call_seconds = deadline.call if deadline else np.inf
        # A lone solve looks at its target and at its count of evaluations on the fine series.
        watches = target is not None or budget.evaluations is not None
        fineness = FINE if watches or group.exact_history else COARSE
        self._pacer = Pacer(dataclasses.replace(budget, seconds=seconds), self._planned_iterations(), fineness)
        self.iterations = 0
        count, first = len(seeds), group.first
        self._outcomes = np.zeros(count, OUTCOME)
        self._genes = np.zeros((count, first.space.n), first.space.dtype)
        self._scores = np.full((count, 2), np.inf)
        self._claimed = np.zeros(count)  # the kernels' objectives
        self._bounds = group.bounds()
        self._history: list[NDArray[Any]] = []
        self._details: dict[str, Any] = {}
        self._own_details: dict[str, NDArray[Any]] = {}

    @property
    def seconds(self) -> float:
        return self._clock() - self._began

    def run(self, report: Callable[[float], bool]) -> tuple[Batch, Flags]:
        """The outcomes, and which of them are not to be trusted. `report(fraction)` says whether to stop."""
        while True:
            self._read_best()
            interrupted = report(self._pacer.fraction(self.iterations, int(self._evaluations().min()), self.seconds))
            self._retire(self._stop_reasons(interrupted))
            if not len(self.roster.live):
                return self._checked()
            self._advance()

    def _evaluations(self) -> NDArray[np.int64]:
        return self.roster.spread(self.state.evaluations)[self.roster.live]

    def _costs(self) -> NDArray[np.int64]:
        return self.roster.by_cases(lambda: self.method.iteration_cost(self.search, self.state))

    def _planned_iterations(self) -> int | None:
        budget = self.search.budget
        limits = [] if budget.iterations is None else [budget.iterations]
        if budget.evaluations is not None:
            affordable = (budget.evaluations - self._evaluations()) // np.maximum(self._costs(), 1)
            limits.append(int(Each(affordable, self.roster)))
        return min(limits, default=None)

    def _advance(self) -> None:
        """Run as many iterations as the instance with the least room can afford."""
        evaluations, costs = self._evaluations(), np.maximum(self._costs(), 1)
        tightest = (((self.search.budget.evaluations or 0) - evaluations) // costs).argmin()
        began = self.seconds
        span = self._pacer.next_span(self.iterations, int(evaluations[tightest]), int(costs[tightest]), began)
        self.method.step(self.search, self.state, span)
        self._device.wait()
        self.iterations = span.last
        self._pacer.observe(span, self.seconds - began)

    def _read_best(self) -> None:
        live, form = self.roster.live, self.search.form
        self._best_genes, best_scores = self.search.top(self.state.best_genes, self.state.best_scores)
        each_score = self.search.download(best_scores)[0]
        scores = self.roster.spread(each_score)[live]
        improved = (scores != self._scores[live]).any(axis=1) | (self.iterations == 0)
        self._scores[live] = scores
        self._claimed[live] = self.roster.by_cases(lambda: form.objective(each_score[0]))
        if self._keeps_history and improved.any():
            rows = live[improved]
            points = np.zeros(len(rows), HISTORY)
            points["number"], points["seconds"] = self.group.numbers[rows], self.seconds
            points["iterations"], points["evaluations"] = self.iterations, self._evaluations()[improved]
            points["objective"], points["feasible"] = self._claimed[rows], self._scores[rows, 1] == 0
            self._history.append(points)

    def _stop_reasons(self, interrupted: bool) -> NDArray[np.int8]:
        """For each live instance. A reason that is set later overrides one set earlier."""
        live, budget = self.roster.live, self.search.budget
        reasons = np.full(len(live), RUNNING, np.int8)
        limit = self._pacer.spent(self.iterations, 0, 0, self.seconds)
        if limit == "time" and self.iterations == 0 and self._clock() < self._call_seconds:
            limit = None  # the first iteration gains far more than the last ones of later stacks
        if limit:
            reasons[:] = STOP_REASONS.index(limit)
        if budget.evaluations is not None and limit != "iterations":
            reasons[self._evaluations() + self._costs() > budget.evaluations] = STOP_REASONS.index("evaluations")
        may_end = (reasons != RUNNING) | (self._pacer.planned is None)
        reasons[self.roster.spread(self.state.finished)[live]] = STOP_REASONS.index("finished")
        targets = np.full(len(live), np.nan if self.target is None else self.target)
        for reason, goals, fineness in ("optimal", self._bounds[live], COARSE), ("target", targets, FINE):
            reached = self._reaches(goals, may_end | is_milestone(self.iterations, fineness))
            reasons[reached] = STOP_REASONS.index(reason)
        if interrupted:
            reasons[reasons == RUNNING] = STOP_REASONS.index("interrupted")
        return reasons

    def _reaches(self, goals: Floats, among: Flags) -> Flags:
        """By the kernels' figure first, and then by the host's."""
        live, maximize = self.roster.live, self.group.first.maximize
        near = may_reach(self._claimed[live], goals, maximize, self.roster.spread(self.search.form.scale)[live])
        reached: Flags = among & near & (self._scores[live, 1] == 0)
        if reached.any():
            objectives, feasible = self.group.check(live[reached], self._download_genes()[live[reached]])
            reached[reached] = feasible & reaches(objectives, goals[reached], maximize)
        return reached

    def _download_genes(self) -> NDArray[Any]:
        return self.roster.spread(self.search.download(self._best_genes)[0])

    def _retire(self, reasons: NDArray[np.int8]) -> None:
        """Note the outcome of each instance that stops, and launch it no more."""
        stops = reasons != RUNNING
        if not stops.any():
            return
        rows = self.roster.live[stops]
        self._genes[rows] = self._download_genes()[rows]
        self._outcomes["stop_reason"][rows] = reasons[stops]
        self._outcomes["iterations"][rows] = self.iterations
        self._outcomes["evaluations"][rows] = self._evaluations()[stops]
        self._outcomes["seconds"][rows] = self.seconds
        for name, value in self.method.details(self.search, self.state).items():
            if isinstance(value, Each):
                self._own_details.setdefault(name, value.values.copy())[rows] = value.values[rows]
            else:
                self._details[name] = value
        self.roster.live = self.roster.live[~stops]

    def _checked(self) -> tuple[Batch, Flags]:
        outcomes, group = self._outcomes, self.group
        outcomes["number"] = group.numbers
        outcomes["objective"], outcomes["feasible"] = group.check(np.arange(len(outcomes)), self._genes)
        suspects = group.suspects(self.search) | np.isnan(outcomes["objective"]) | self._disagreements(group.first)
        before, after = vars(self._counters_before), vars(self._device.counters)
        shared = {
            "method": self.method.name,
            "backend": self._device.name,
            "population": self.search.population,
            "parameters": dataclasses.asdict(self.method),
            "details": group.first.notes() | self._details,
            "counters": {name: after[name] - before[name] for name in after},
        }
        history = np.concatenate([np.zeros(0, HISTORY), *self._history])
        history = history[np.argsort(history["number"], kind="stable")]
        return Batch(outcomes, self._genes, history, self._own_details, shared).part(~suspects), suspects

    def _disagreements(self, problem: Model) -> Flags:
        """Where the host's verdict is not the kernels'. A lone solve finds out why, and warns or falls back."""
        feasible, violations = self._outcomes["feasible"], self._scores[:, 1]
        scales = self.roster.spread(self.search.form.scale)
        differs = ~agrees(self._outcomes["objective"], self._claimed, scales, problem.space.n)
        doubtful: Flags = feasible & (violations == 0) & differs
        if problem.kind == "custom":  # built-in problems round their limits, but these should not
            doubtful |= np.where(feasible, violations > CLEAR_VIOLATION, violations == 0)
        return doubtful
