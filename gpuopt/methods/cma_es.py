"""The covariance matrix adaptation evolution strategy (Hansen and Ostermeier, 2001), with the active update of
Jastrebski and Arnold (2006) and the restarts of Auger and Hansen (2005). docs/cma-es.md lists the departures."""

from dataclasses import dataclass, replace
from typing import Self

from gpuopt.backends import Width
from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Search, Span, State
from gpuopt.search.rounds import divide
from gpuopt.search.strategy import MAX_OFFSPRING, NOISE_COPIES, StrategyMethod, usual_offspring

ROUND = 128
"""The most samples that are evaluated at once, unless a first generation is larger."""


@dataclass(frozen=True, kw_only=True)
class CMAES(StrategyMethod):
    """Active CMA-ES with growing restarts, a limited-memory form, and re-sampling of noise.

    The population is divided evenly into islands, and an island's part is a generation of its first run. An iteration
    is about one evaluation for each place in the population.
    """

    name = "cma-es"
    source = '#include "methods/cma_es.cu"'
    kernel = "cma_es_evolve"
    stacks = True

    def for_device(self, problem: Model, budget: Budget, width: int) -> Self:
        return replace(super().for_device(problem, budget, width), offspring=self._usual_size(problem, width))

    def _usual_size(self, problem: Model, width: int) -> int:
        return self.offspring or max(usual_offspring(problem.space.n), Width.of(width).lanes)

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        size = self._usual_size(problem, width)
        words = self.strategy_words(problem, size) + ROUND * problem.space.n
        return size * self.islands_for(problem, budget, width, words, ROUND)

    def most_evaluations(self, search: Search, state: State) -> int:
        islands, width, _ = state.scores.shape
        return int(search.population + islands * width)

    def start(self, search: Search) -> State:
        islands, size = divide(search.population, self.offspring or MAX_OFFSPRING)
        sizes = self.strategy_sizes(search.problem, islands, self.offspring or size)
        width = max(size, min(sizes["most_offspring"], ROUND), NOISE_COPIES)
        state = self.new_state(search, islands, width)
        state.sizes = sizes
        self.step(search, state, AT_START)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        self.run(search, state, span, self.kernel, 0, rules=self.record(**state.sizes))
