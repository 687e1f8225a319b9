"""Clonal selection (de Castro and Von Zuben, 2002), as Cuevas et al. (2012) use it to fit histograms."""

from dataclasses import dataclass

from gpuopt.backends import Array
from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Method, Search, Span, State, parameter

USUAL_POPULATION = 100
MIN_ITERATIONS = 100


@dataclass(frozen=True, kw_only=True)
class Clonal(Method):
    """Clonal selection: the best members are cloned, the better they are the less their clones mutate.

    In an iteration each selected member yields to the best of its own clones, if that is better, and all the other
    members are drawn afresh. Affinity falls evenly with rank, from 1.
    """

    name = "clonal"
    source = '#include "methods/clonal.cu"'
    stacks = True

    selected: float = parameter(0.2, "the share of the population that is cloned", above=0, most=1)
    clones: int = parameter(10, "of each selected member", least=1, most=10_000)
    decay: float = parameter(4.0, "a clone flips exp(-decay * affinity) of its bits", least=0)
    bits: int = parameter(22, "in the word of a real variable", least=1, most=52)

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        cost = 1 + self.selected * (self.clones - 1)
        return max(min(max(USUAL_POPULATION, width), int((budget.evaluations or 2**62) / cost / MIN_ITERATIONS)), 5)

    def start(self, search: Search) -> State:
        count = search.population
        state = State(
            best_genes=search.genes(count),
            best_scores=search.scores(count),
            order=None,
            population=count,
            selected=max(round(self.selected * count), 1),
            evaluations=0,
        )
        trials = self.iteration_cost(search, state)
        state.trials, state.trial_scores = search.genes(trials), search.scores(trials)
        self._vary(search, state, AT_START, state.best_genes, state.best_scores)
        state.order = search.rank(state.best_scores)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        trials = {"trials": state.trials, "trial_scores": state.trial_scores}
        for one in span.cut(1):
            self._vary(search, state, one, state.trials, state.trial_scores)
            search.launch("clonal_select", search.population, all=state, clones=self.clones, n=search.n, **trials)
            state.order = search.rank(state.best_scores)

    def iteration_cost(self, search: Search, state: State) -> int:
        return int(search.population + state.selected * (self.clones - 1))

    def _vary(self, search: Search, state: State, span: Span, trials: Array, scores: Array) -> None:
        start = search.plain_start() if span is AT_START else None
        arguments = {"all": state, "by": self, "trials": trials, "trial_scores": scores, "start": start}
        search.iterate("clonal_vary", trials.shape[0], span, (trials, scores), **arguments)
        state.evaluations += trials.shape[0]
