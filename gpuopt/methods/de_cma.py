"""A portfolio of `de`, `cma-es` and coordinate search, which share one budget by their progress."""

from dataclasses import dataclass
from typing import Any

from gpuopt.errors import InputError
from gpuopt.methods.de import DE
from gpuopt.models.base import Model
from gpuopt.search import Search, State, parameter
from gpuopt.search.strategy import NOISE_COPIES, StrategyMethod, usual_offspring


@dataclass(frozen=True, kw_only=True)
class DECMA(DE, StrategyMethod):
    """Differential evolution, CMA-ES and coordinate search, with more turns for whichever makes progress.

    The population is divided evenly into islands, each of which runs all three. An iteration is about one evaluation
    for each of its places.
    """

    name = "de-cma"
    source = '#include "methods/de_cma.cu"'
    kernel = "de_cma_evolve"

    polish: float = parameter(5.0, "evaluations for local search, per evaluation of the evolution", least=0, most=100)
    de_share: float = parameter(0.2, "of the evaluations while none makes progress", above=0, most=1)
    sweep_share: float = parameter(0.05, "the same for coordinate search; CMA-ES has the rest", least=0, most=1)
    reward: float = parameter(4.0, "the factor on the share of whichever found the best point", least=1, most=1000)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.de_share + self.sweep_share > 1:
            raise InputError(f"de_share and sweep_share of {self.name} must add up to at most 1")

    def _first_offspring(self, problem: Model) -> int:
        return self.offspring or max(usual_offspring(problem.space.n), self.lanes or 1)

    def _island_words(self, problem: Model, size: int) -> int:
        return super()._island_words(problem, size) + self.strategy_words(problem, self._first_offspring(problem))

    def _new_islands(self, search: Search, islands: int, size: int) -> State:
        state = self.new_state(search, islands, max(size, NOISE_COPIES))
        state.sizes = self.strategy_sizes(search.problem, islands, self._first_offspring(search.problem))
        return state

    def _arguments(self, search: Search, state: State) -> dict[str, Any]:
        return super()._arguments(search, state) | {"adapting": self.record(**state.sizes), "sharing": self.record()}
