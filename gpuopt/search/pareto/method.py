"""The base of the methods for several objectives."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Array, Width
from gpuopt.backends.signatures import Fields
from gpuopt.models.base import DeviceModel, Model
from gpuopt.search.method import Method
from gpuopt.search.pareto.pool import Thinning, new_pool, survive
from gpuopt.search.search import AT_START, Budget, Search, Span, State

USUAL_POPULATION = 100
MIN_GENERATIONS = 25


@dataclass(frozen=True, kw_only=True)
class ParetoMethod(Method):
    """In an iteration, `kernel` makes a trial for each member of the population, and the better half of both survive.

    The kernel calls `run_trial` of kernels/search/pareto/trials.cuh.
    """

    several_objectives = True
    kernel: ClassVar[str]

    @abstractmethod
    def thinning(self, progress: float) -> Thinning:
        """Who goes, of a front that does not fit."""

    @abstractmethod
    def records(self, state: State) -> dict[str, Any]:
        """The kernel's own records: for each, an object with its fields."""

    def prepare(self, search: Search, records: dict[str, Fields]) -> None:
        """Whatever must come before the kernel in each iteration."""

    def own_state(self, search: Search) -> dict[str, Array]:
        return {}

    def batch(self, state: State) -> tuple[Array, ...]:
        """What the host fills if it evaluates: the arguments of `Search.score_externally`."""
        return state.trials, state.trial_outcomes

    def form(self, problem: Model) -> DeviceModel:
        form = problem.device()
        assessment = "" if form.external else problem.assessment()
        return replace(form, source=f"#define OBJECTIVES {problem.objectives}\n{form.source}\n{assessment}")

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        roomy = max(USUAL_POPULATION, width if Width.of(width).gpu else 0)
        return max(min(roomy, (budget.evaluations or 2**62) // MIN_GENERATIONS), 2 * problem.objectives)

    def start(self, search: Search) -> State:
        count = search.population
        state = State(
            **vars(new_pool(search)),
            **self.own_state(search),
            best_genes=search.genes(2 * count),
            best_scores=search.scores(2 * count),
            trials=search.genes(count),
            trial_outcomes=outcomes(search),
            trial_slots=search.zeros(count, np.int32),
            evaluations=0,
        )
        self.step(search, state, AT_START)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        count, batch = search.population, self.batch(state)
        start = search.plain_start() if span is AT_START else None
        records = {"pool": state, "sweep": state, "all": state, **self.records(state)}
        records = {name: Fields(vars(record)) for name, record in records.items()}  # which are cast only once
        sweep = records.pop("sweep")
        for one in span.cut(1):
            if span is not AT_START:
                self.prepare(search, records)
            search.iterate(self.kernel, count, one, batch, search.n + 8, start=start, **records)
            survive(search, records["pool"], sweep, self.thinning(span.progress(one.first)), one.first)
            state.evaluations += count

    def front(self, search: Search, state: State) -> tuple[NDArray[Any], NDArray[Any]]:
        genes, merits = search.top(state.best_genes, state.merits, search.population)
        leading = search.download(merits)[:, 1] == 0
        slots = search.download(search.rank(state.merits))[: search.population]
        return search.download(genes)[leading], search.download(state.outcomes)[slots[leading]]


def outcomes(search: Search) -> Array:
    """Room for an outcome for each member of the population."""
    return search.zeros((search.population, search.problem.objectives + 1), np.float64)


def new_survey(search: Search) -> dict[str, Array]:
    """The fields of the record `Survey`."""
    objectives = search.problem.objectives
    return {
        "leaders": search.zeros(1, np.int32),
        "extremes": search.zeros(objectives, np.int32),
        "lowest": search.zeros(objectives, np.float64),
        "ranges": search.zeros(objectives, np.float64),
    }
