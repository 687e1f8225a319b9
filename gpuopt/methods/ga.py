"""A genetic algorithm (Holland, 1975) with tournament selection and (μ + μ) survival."""

from dataclasses import dataclass

import numpy as np

from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Method, Search, Span, State, parameter
from gpuopt.search.twins.ga import TWINS


@dataclass(frozen=True, kw_only=True)
class GA(Method):
    """An elitist genetic algorithm with the crossover and mutation of the problem's encoding.

    An iteration is a generation: as many children as parents, of all of whom the better half survives.
    """

    name = "ga"
    source = '#include "methods/ga.cu"'
    twins = TWINS

    tournament: int = parameter(2, "how many compete to be a parent", least=1, most=1000)
    crossover: float = parameter(0.8, "the chance that a child has two parents", least=0, most=1)
    mutation: float = parameter(0.5, "the chance that a child is mutated", least=0, most=1)

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        roomy = max(min(256, 2**18 // problem.space.n), 4, 2 * width)
        return max(2, min(roomy, int((budget.evaluations or 2**62) ** 0.5) // 2))

    def start(self, search: Search) -> State:
        count = search.population
        state = State(
            best_genes=search.genes(2 * count),
            best_scores=search.scores(2 * count),
            # The first children take the first slots, so that they outrank the empty ones even if they score worst.
            order=search.upload(np.roll(np.arange(2 * count, dtype=np.int32), count)),
            children=search.genes(count),
            child_scores=search.scores(count),
            evaluations=0,
        )
        self.step(search, state, AT_START)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        count, batch = search.population, (state.children, state.child_scores)
        start = search.plain_start() if span is AT_START else None
        for generation in span.cut(1):
            arguments = {"pool": state, "breeding": self, "population": count, "start": start}
            search.iterate("ga_breed", count, generation, batch, search.n + 8, **arguments)
            state.order = search.rank(state.best_scores)
            state.evaluations += count
