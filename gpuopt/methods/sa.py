"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983), with many chains that resample each other."""

from dataclasses import dataclass

import numpy as np

from gpuopt.methods.base import Method
from gpuopt.methods.parameters import parameter
from gpuopt.methods.search import AT_START, Budget, Search, Span, State
from gpuopt.models.base import Model
from gpuopt.models.spaces import Box


@dataclass(frozen=True, kw_only=True)
class SA(Method):
    """Annealing chains whose temperature calibrates itself.

    An iteration is one move in each chain. Each chain steers its temperature so that the share of uphill moves
    that it accepts falls geometrically over the budget.
    """

    name = "sa"
    source = '#include "methods/sa.cu"'

    first_acceptance: float = parameter(0.05, "the share of uphill moves accepted at the start", above=0, most=1)
    last_acceptance: float = parameter(1e-4, "and at the end", above=0, most=1)
    resample: float = parameter(
        0.125, "the share of chains that restart from better ones each epoch", least=0, most=0.5
    )
    epoch: int | None = parameter(None, "iterations between resamplings; by default set from the size", least=1)

    @classmethod
    def suitability(cls, problem: Model, budget: Budget, width: int) -> float:
        return 2

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        chains = width * (32 if isinstance(problem.space, Box) else 4 if problem.space.n < 200 else 1)
        return max(1, min(chains, (budget.evaluations or 2**62) // (200 * problem.space.n)))

    def start(self, search: Search) -> State:
        count = search.population
        state = State(
            genes=search.genes(count),
            scores=search.scores(count),
            candidates=search.genes(count),
            candidate_scores=search.scores(count),
            best_genes=search.genes(count),
            best_scores=search.scores(count),
            thermostats=search.zeros((count, 2, 3), np.float64),
            evaluations=count,
        )
        batch = state.candidates, state.candidate_scores
        search.iterate("sa_start", count, AT_START, batch, chains=state, start=search.plain_start())
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        count, batch = search.population, (state.candidates, state.candidate_scores)
        steps = search.budget.iterations or (search.budget.evaluations or 2**62) // count
        epoch = self.epoch or max(32, min(steps // 32, 1000 * search.n))
        for piece in span.cut(epoch):
            search.iterate("sa_walk", count, piece, batch, 16 * search.n, chains=state, schedule=self)
            if piece.last % epoch == 0 and (restarts := int(self.resample * count)):
                order = search.rank(state.scores)
                search.launch("sa_resample", restarts, chains=state, order=order, count=count)
        state.evaluations += span.length * count
