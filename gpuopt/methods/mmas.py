"""The MAX-MIN ant system (Stützle and Hoos, 2000)."""

import math
from dataclasses import dataclass

import numpy as np

from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Search, Span, State, parameter
from gpuopt.search.tours.base import MAX_DEPTH, TourMethod, build, descend, descent_parts, new_state
from gpuopt.search.tours.candidates import MAX_NEIGHBOURS

REPEAT_CHANCE = 0.05  # that an ant of a converged colony builds the best tour; the paper's p_best


@dataclass(frozen=True, kw_only=True)
class MMAS(TourMethod):
    """The MAX-MIN ant system, with candidate lists and local search.

    In a cycle every ant builds a tour and improves it, and then one good tour lays a trail. An iteration is a
    cycle; above 1,000 cities a cycle with local search takes several iterations, so that each stays short.
    """

    name = "mmas"
    source = '#include "methods/mmas.cu"'
    stacks = True

    alpha: float = parameter(1.0, "the power of the trail in an ant's choice", least=0, most=100)
    beta: float = parameter(2.0, "and of the edge's shortness", least=0, most=100)
    evaporation: float | None = parameter(
        None, "the share of a trail lost in a cycle; by default 0.2, or 0.02 at depth 0", above=0, most=1
    )
    neighbours: int = parameter(12, "candidate edges at each city", least=1, most=MAX_NEIGHBOURS)
    depth: int = parameter(
        5, "steps in a local search move: 0 is no search, 1 is 2-opt, 2 adds Or-opt and 3-opt", least=0, most=MAX_DEPTH
    )
    patience: int | None = parameter(
        None, "cycles without a shorter tour before the trails are reset; by default 10 / evaporation", least=1
    )

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        return max(2, min(25, 2**16 // problem.space.n), min(width, 2**26 // problem.space.n))

    def start(self, search: Search) -> State:
        ants = search.population
        state = new_state(search, ants + 2, self.neighbours)
        state.trails = search.zeros(state.near.shape, np.float32)
        state.weights = search.zeros(state.near.shape, np.int32)
        state.memory = search.zeros(3, np.int32)
        state.ants, state.alpha, state.beta = ants, self.alpha, self.beta
        state.evaporation = self.evaporation or (0.2 if self.depth else 0.02)
        state.patience = self.patience or math.ceil(min(10 / state.evaporation, 2**30))
        step_chance, choices = REPEAT_CHANCE ** (1 / search.n), max(state.neighbours / 2, 2)
        state.least_trail = 1 / (2 * search.n) if self.depth else min((1 / step_chance - 1) / (choices - 1), 1)
        search.launch("mmas_lay", search.n, lists=state, tours=state, colony=state)
        build(search, state, ants, AT_START.first, state.weights)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        parts = descent_parts(search.n, 1000) if self.depth else 1
        for step in range(span.first, span.last):
            if step and step % parts == 0:
                search.launch("mmas_judge", 1, tours=state, colony=state, searches=self.depth > 0)
                search.launch("mmas_lay", search.n, lists=state, tours=state, colony=state)
                build(search, state, search.population, step, state.weights)
            if self.depth:
                descend(search, state, search.population, self.depth, step % parts, parts)
