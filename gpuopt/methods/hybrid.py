"""One method after another."""

import dataclasses
import json
import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from gpuopt.errors import InputError
from gpuopt.methods.registry import make_method
from gpuopt.models.base import DeviceModel, Model
from gpuopt.search import Budget, Method, Search, Span, State, parameter
from gpuopt.search.local import LocalSearch

STAGE_SEEDS = 0xD1B54A32D192ED03  # a stride between seeds that no user would pick


@dataclass(frozen=True, kw_only=True)
class Hybrid(Method):
    """One method, and then another from each of the best solutions that the first found.

    An iteration is one of whichever method is running. Each method is a name, an object such as `PSO(inertia=0.6)`,
    or a name followed by its parameters in JSON, which is how it is stored. The population is the first's.
    """

    name = "hybrid"
    source = "// Its two methods bring their own kernels."

    first: str | Method = parameter("ga", "the method that explores")  # noqa: RUF009
    then: str | Method = parameter("sa", "the method that goes on from its result")  # noqa: RUF009
    share: float = parameter(0.5, "of the budget, for the first", above=0, most=1)
    best: int = parameter(1, "how many of the best solutions the second starts from, in turn", least=1, most=10_000)
    then_population: int | None = parameter(None, "by default, the second method's own choice", least=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        for role in "first", "then":
            object.__setattr__(self, role, _text_of(_method_of(getattr(self, role))))

    @cached_property
    def _methods(self) -> tuple[Method, Method]:
        return _method_of(self.first), _method_of(self.then)

    @cached_property
    def _shares(self) -> list[tuple[float, float]]:
        """The stretch of the budget that each stage has: the first method's, then one for each start of the second."""
        return list(pairwise([0.0, *np.linspace(self.share, 1, self.best + 1).tolist()]))

    def form(self, problem: Model) -> DeviceModel:
        """Both methods share one. That of a local search only adds the pricing of moves, so it serves the other too."""
        if not all(method.source for method in self._methods):
            return problem.external()
        local = [method for method in self._methods if isinstance(method, LocalSearch) and method.fits(problem)]
        return local[0].form(problem) if local else problem.device()

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        return self._methods[0].default_population(problem, _part_of(budget, self.share), width)

    def start(self, search: Search) -> State:
        for method in self._methods:
            if method.models or not method.fits(search.problem):
                raise InputError(f"a hybrid joins general methods that take the problem, and {method.name} is not one")
        state = State(best_genes=search.genes(1), best_scores=search.scores(1), best=None, seeds=[], evaluations=0)
        self._open(search, state, 0, 0, search.population)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        budget, at = search.budget, span.first
        by_clock = budget.seconds is not None and (span.origin != 0 or budget == Budget(budget.seconds))
        while at < span.last and not state.finished:
            low, high = self._shares[state.stage]
            is_last = state.stage >= (len(state.seeds) or math.inf)
            over = at == span.first and span.progress(at) >= high if by_clock else at >= state.began + state.planned
            if over and not is_last:
                self._hand_over(search, state, at)
                continue
            last = span.last if by_clock or is_last else min(span.last, state.began + state.planned)
            if budget.evaluations is not None:
                last = min(last, at + (budget.evaluations - state.evaluations) // self.iteration_cost(search, state))
            origin, pace = 0.0, 1 / max(state.planned, 1)
            if by_clock and high > low:
                origin, pace = (span.origin + span.pace * state.began - low) / (high - low), span.pace / (high - low)
            if last > at and not state.inner.finished:
                own = Span(at - state.began, last - state.began, origin, pace)
                self._running(state).step(self._inner(search, state), state.inner, own)
                self._take_stock(search, state)
            state.finished, at = last == at or (is_last and state.inner.finished), last

    def iteration_cost(self, search: Search, state: State) -> int:
        return max(self._running(state).iteration_cost(self._inner(search, state), state.inner), 1)

    def _running(self, state: State) -> Method:
        return self._methods[state.stage > 0]

    def _stage_budget(self, search: Search, stage: int, iterations: int, evaluations: int) -> Budget:
        """What a stage has, if it begins when so many are spent."""
        low, high = self._shares[stage]
        until = _part_of(search.budget, high)
        return Budget(
            _part_of(search.budget, high - low).seconds,
            until.iterations and max(until.iterations - iterations, 1),
            until.evaluations and max(until.evaluations - evaluations, 1),
        )

    def _inner(self, search: Search, state: State) -> Search:
        method = self._running(state)
        inner = search.branch(state.stage > 0, method.source, method.twins)
        inner.population, inner.budget = state.population, Budget(*state.budget)
        inner.seed = (search.seed + state.stage * STAGE_SEEDS) % 2**63
        inner.start = state.seeds[state.stage - 1] if state.stage else search.start
        return inner

    def _hand_over(self, search: Search, state: State, iteration: int) -> None:
        if state.stage == 0:
            genes, scores = map(search.download, search.top(state.inner.best_genes, state.inner.best_scores, self.best))
            found = max(int((scores[:, 1] < _worst(scores.dtype)).sum()), 1)  # the other rows may be empty
            state.seeds = [genes[k % found].copy() for k in range(self.best)]
        budget = self._stage_budget(search, state.stage + 1, iteration, state.evaluations)
        width = search.width if search.budget.seconds else 1  # a counted run must not depend on the device
        population = self.then_population or self._methods[1].default_population(search.problem, budget, width)
        room = (search.budget.evaluations or math.inf) - state.evaluations
        state.finished = room < 1
        if not state.finished:
            self._open(search, state, state.stage + 1, iteration, int(min(population, room)))

    def _open(self, search: Search, state: State, stage: int, iteration: int, population: int) -> None:
        state.stage, state.began, state.population = stage, iteration, population
        budget = self._stage_budget(search, stage, iteration, state.evaluations)
        state.budget = dataclasses.astuple(budget)
        state.inner = self._running(state).start(self._inner(search, state))
        state.counted = 0
        self._take_stock(search, state)
        limits = [] if budget.iterations is None else [budget.iterations]
        if budget.evaluations is not None:
            limits.append((budget.evaluations - state.counted) // self.iteration_cost(search, state))
        state.planned = max(min(limits, default=0), 0)

    def _take_stock(self, search: Search, state: State) -> None:
        state.evaluations += state.inner.evaluations - state.counted
        state.counted = state.inner.evaluations
        genes, scores = search.top(state.inner.best_genes, state.inner.best_scores)
        score = search.download(scores)[0].tolist()[::-1]
        if state.best is None or score <= state.best:
            state.best, state.best_genes, state.best_scores = score, genes, scores


def _worst(cost_type: np.dtype[np.generic]) -> float:
    return math.inf if cost_type.kind == "f" else np.iinfo(np.int64).max


def _part_of(budget: Budget, share: float) -> Budget:
    counts = (
        None if count is None else max(int(count * share), 1) for count in (budget.iterations, budget.evaluations)
    )
    return Budget(budget.seconds and budget.seconds * share, *counts)


def _method_of(given: str | Method) -> Method:
    if isinstance(given, Method):
        return given
    name, _, text = str(given).partition(" ")
    try:
        parameters = json.loads(text or "{}")
    except ValueError:
        parameters = None
    if not isinstance(parameters, dict):
        raise InputError(f"""expected a method's name, or as in 'ga {{"mutation": 0.2}}', not {given!r:.80}""")
    return make_method(name, **parameters)


def _text_of(method: Method) -> str:
    values = ((field, getattr(method, field.name)) for field in dataclasses.fields(method))
    changed = {field.name: value for field, value in values if value != field.default}
    return f"{method.name} {json.dumps(changed)}" if changed else method.name
