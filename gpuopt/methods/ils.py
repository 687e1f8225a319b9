"""Iterated local search (Martin, Otto and Felten, 1991) with moves after Lin and Kernighan (1973)."""

from dataclasses import dataclass

import numpy as np

from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Search, Span, State, parameter
from gpuopt.search.tours.base import MOST_DEPTH, PADDING, TourMethod, build, new_state
from gpuopt.search.tours.candidates import MOST_NEIGHBOURS


@dataclass(frozen=True, kw_only=True)
class ILS(TourMethod):
    """Iterated local search, by chains that all improve one tour.

    In an iteration each chain makes `trials` trials on a copy of the tour: a double-bridge kick, then local search
    around it. The trials that the chains keep are then replayed on the tour, as far as they fit together.
    """

    name = "ils"
    source = '#include "methods/ils.cu"'

    neighbours: int = parameter(6, "candidate edges at each city", least=1, most=MOST_NEIGHBOURS)
    depth: int = parameter(10, "steps in a move: 1 is 2-opt, 2 adds Or-opt and 3-opt", least=1, most=MOST_DEPTH)
    reach: int = parameter(400, "the most cities in each of the three stretches of a kick", least=1)
    temperature: float = parameter(0.2, "the mean rise accepted at the start, in mean edges; it falls to 0", least=0)
    trials: int | None = parameter(
        None, "by each chain in an iteration; by default set from the size", least=1, most=10**4
    )

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        return max(1, min(2 * width, problem.space.n // 16, 2**27 // problem.space.n))

    def start(self, search: Search) -> State:
        state, chains = new_state(search, 2, self.neighbours), search.population
        in_all = 1024 if search.budget.seconds else 8192  # few enough for an iteration to be short
        state.trials = self.trials or max(4, min(search.n // 16, 128, in_all // chains))
        state.room = 1024 + 32 * state.trials
        state.flips = search.zeros((chains, state.room, 4), np.int32)
        state.ends = search.zeros((chains, state.trials), np.int32)
        state.gains = search.zeros((chains, state.trials), np.int64)
        build(search, state, 1, AT_START.first, None)
        search.launch("ils_merge", 1, tours=state, logs=state, chains=0)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        shared = {"tours": state, "logs": state, "chains": search.population}
        settings = {"lists": state, "depth": self.depth, "reach": self.reach, "temperature": self.temperature}
        for one in span.cut(1):
            search.launch("ils_try", search.population, 13 * search.n + PADDING, span=one, **shared, **settings)
            search.launch("ils_merge", 1, 0, **shared)
        state.evaluations += span.length * self.iteration_cost(search, state)

    def iteration_cost(self, search: Search, state: State) -> int:
        return search.population * state.trials
