"""A genetic algorithm (Holland, 1975) with (μ + μ) survival, and optionally local search."""

import math
from dataclasses import dataclass

import numpy as np

from gpuopt.backends import Width
from gpuopt.backends.signatures import Fields
from gpuopt.errors import InputError
from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Method, Search, Span, State, parameter
from gpuopt.search.occupancy import CARD_SHARE, resident_teams
from gpuopt.search.twins.ga import PERTURBATIONS, RECOMBINATIONS, TWINS, Breeding


@dataclass(frozen=True, kw_only=True)
class GA(Method):
    """An elitist genetic algorithm with the crossover and mutation of the problem's encoding.

    An iteration is a generation: as many children as parents, of all of whom the better half survives.
    """

    name = "ga"
    source = '#include "methods/ga.cu"'
    stacks = True
    twins = TWINS

    tournament: int = parameter(2, "how many compete to be a parent", least=1, most=1000)
    crossover: float = parameter(0.8, "the chance that a child has two parents", least=0, most=1)
    mutation: float = parameter(0.5, "the chance that a child is mutated", least=0, most=1)
    selection: str = parameter("tournament", "how parents are drawn", choices=("tournament", "roulette"))
    recombination: str = parameter("encoding", "the crossover of vectors", choices=RECOMBINATIONS)
    perturbation: str = parameter("encoding", "the mutation of vectors", choices=PERTURBATIONS)
    scale: float = parameter(0.8, "a gaussian mutation's deviation at the start, as a share of the range", above=0)
    shrink: float = parameter(0.4, "the share of that which is gone by the end", least=0, most=1)
    local_search: int = parameter(0, "mutations to try on each child, keeping every gain", least=0)
    refined: int = parameter(0, "give the local search to so many of the best instead", least=0)

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        n, gpu = problem.space.n, Width.of(width).gpu
        balanced = math.isqrt(budget.evaluations or 2**62) // 2  # there are then four times as many generations
        wide = 2 * width
        if gpu and balanced > width and not problem.device().external:
            # One wave of children. Each has three rows of genes.
            wave = resident_teams(self, problem, width, "ga_breed", n + 8)
            wide = min(wave, int(CARD_SHARE * gpu.memory) // (3 * n * problem.space.dtype.itemsize))
        return max(2, min(max(min(256, 2**18 // n), 4, wide), balanced))

    def start(self, search: Search) -> State:
        if not search.problem.space.is_vector and {self.recombination, self.perturbation} != {"encoding"}:
            raise InputError("the recombination and perturbation of ga can be chosen for vectors, not permutations")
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
        if self.local_search:
            state.trials, state.trial_scores = search.genes(self._climbers(count)), search.scores(self._climbers(count))
        self.step(search, state, AT_START)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        count, batch = search.population, (state.children, state.child_scores)
        start = search.plain_start() if span is AT_START else None
        pool, breeding = Fields(vars(state)), Fields(self._breeding()._asdict())
        arguments = {"pool": pool, "breeding": breeding, "population": count, "start": start}
        climbs = self.local_search and span is not AT_START
        rank = search.selection.ranker(state.best_scores, state.order)
        for generation in span.cut(1):
            search.iterate("ga_breed", count, generation, batch, search.n + 8, **arguments)
            if climbs and self.refined:
                rank()
            if climbs:
                self._improve(search, state, generation)
            rank()
            state.evaluations += count

    def iteration_cost(self, search: Search, state: State) -> int:
        return search.population + self.local_search * self._climbers(search.population)

    def _climbers(self, population: int) -> int:
        return min(self.refined or population, population)

    def _breeding(self) -> Breeding:
        kinds = RECOMBINATIONS.index(self.recombination), PERTURBATIONS.index(self.perturbation)
        roulette = self.selection == "roulette"
        return Breeding(self.tournament, roulette, self.crossover, self.mutation, *kinds, self.scale, self.shrink)

    def _improve(self, search: Search, state: State, generation: Span) -> None:
        tries = Span(generation.first * self.local_search, generation.last * self.local_search)
        climbers = self._climbers(search.population)
        search.iterate(
            "ga_improve",
            climbers,
            tries,
            (state.trials, state.trial_scores),
            pool=state,
            first=0 if self.refined else search.population,
            progress=generation.progress(generation.first),
            trials=state.trials,
            trial_scores=state.trial_scores,
        )
        state.evaluations += climbers * self.local_search
