"""The genetic algorithm with edge assembly crossover (Nagata and Kobayashi, 2013)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Search, Span, State, parameter
from gpuopt.search.search import team_slowness
from gpuopt.search.tours.base import MOST_DEPTH, PADDING, TourMethod, build, descend, descent_parts, new_state
from gpuopt.search.tours.candidates import MOST_NEIGHBOURS

SLOTS = 64  # as in kernels/methods/eax.cu
FIRST_SIZE, LEAST_SIZE, GROWTH = 30, 8, 4  # of the runs under a time limit
SLOW_MACHINE = 2.5  # how much slower than the one measured a machine may be
GENERATIONS_PER_EDGE = 1 / 6  # that a run still needs, for each edge in which two of its tours differ


def generations_needed(n: int) -> float:
    return 30 + n / 18


def affordable_population(n: int, budget: Budget, width: int) -> float:
    """Roughly the largest that converges within the budget; infinite if the iterations are all that is limited."""
    sizes = [np.inf]
    if budget.evaluations:
        sizes.append(budget.evaluations / (EAX.children * generations_needed(n)))
    if budget.seconds:
        # Measured on a CPU core.
        turns = budget.seconds / (generations_needed(n) * (2e-5 + 6e-8 * n) * team_slowness(width))
        sizes.append(turns * width if turns >= 1 else turns)
    return min(sizes)


def converges(n: int, budget: Budget, width: int) -> bool:
    """Whether the budget lets a first population converge, even on a slow machine."""
    if budget.iterations is not None and budget.iterations < 2 * generations_needed(n):
        return False
    wary = replace(budget, seconds=budget.seconds and budget.seconds / SLOW_MACHINE)
    return affordable_population(n, wary, width) >= FIRST_SIZE


@dataclass(frozen=True, kw_only=True)
class EAX(TourMethod):
    """The genetic algorithm with edge assembly crossover, and selection that preserves the entropy of edges.

    An iteration is a generation, or a part of the local search that starts a run. A run that has converged is
    followed by another. Under a time limit alone the runs start small and grow to the population, as time allows.
    """

    name = "eax"
    source = '#include "methods/eax.cu"'

    children: int = parameter(30, "of each pair of parents", least=1)
    neighbours: int = parameter(10, "candidate edges at each city", least=1, most=MOST_NEIGHBOURS)
    depth: int = parameter(
        5, "steps in a move of the first local search: 1 is 2-opt, 2 adds Or-opt and 3-opt", least=1, most=MOST_DEPTH
    )
    patience: int = parameter(5, "generations that replace hardly any tour, before a stage ends", least=1)
    grow: bool = parameter(True, "under a time limit alone, fit the size of each run to the time")

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        n = problem.space.n
        clocked = self.grow and only_timed(budget)
        wanted = min(max(FIRST_SIZE * GROWTH**2 if clocked else 100, width), 2**26 // n)
        return int(max(4, min(wanted, affordable_population(n, budget, width) * (2 if clocked else 1))))

    def start(self, search: Search) -> State:
        count = search.population
        state = new_state(search, count + 1, self.neighbours)  # the last row keeps the best tour of earlier runs
        state.weights = search.zeros(state.near.shape, np.int32)
        state.counts = search.zeros((search.n, SLOTS), np.int32)
        holders = np.arange(count + 2)
        state.rises = search.upload(np.rint(np.diff(holders * np.log(holders.clip(1))) * 2**16).astype(np.int32))
        state.children, state.gains = search.genes(count), search.zeros(count, np.int64)
        state.tally, state.runs = search.zeros(3, np.int64), 0
        state.clocked = self.grow and only_timed(search.budget)
        search.launch("eax_weigh", search.n, lists=state, weights=state.weights)
        # A small default population means that there is time for one run only, of about half that size.
        first = max(FIRST_SIZE, count // GROWTH**2 if count >= 2 * GROWTH * FIRST_SIZE else int(0.4 * count))
        self._begin_run(search, state, min(count, first) if state.clocked else count, AT_START.first, 0.0)
        state.head_start = state.head_parts = descent_parts(search.n, 4000) if state.parts > 1 else 0
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        for step in range(span.first, span.last):
            now = span.progress(step)
            if state.head_start:  # one tour goes first, so that a search that is stopped early has a good one
                descend(search, state, 1, self.depth, state.head_parts - state.head_start, state.head_parts)
                state.head_start -= 1
            elif state.part < state.parts:
                self._seed(search, state)
            elif state.idle < self.patience:
                self._breed(search, state, step, now)
            elif not state.blocks:
                self._keep_best(search, state, recall=True)
                self._take_census(search, state)
                state.blocks, state.idle = True, 0
            else:
                self._keep_best(search, state)
                self._begin_run(search, state, self._next_size(search, state, now), step, now)

    def iteration_cost(self, search: Search, state: State) -> int:
        return search.population * min(self.children, search.n)

    def details(self, search: Search, state: State) -> dict[str, Any]:
        return {"runs": state.runs, "last_run_size": state.size}

    def _begin_run(self, search: Search, state: State, size: int, step: int, now: float) -> None:
        build(search, state, size, step, state.weights)
        state.size, state.runs, state.began = size, state.runs + 1, now
        # Spans are sized by the iterations before, so a part should not take much longer than a generation.
        each, most = (1000, 200) if search.budget.iterations is None else (16_000, 32)
        state.part, state.parts = 0, min(descent_parts(size * search.n, each), most)
        state.blocks, state.idle, state.seeded, state.pairings = False, 0, now, 0

    def _seed(self, search: Search, state: State) -> None:
        descend(search, state, state.size, self.depth, state.part, state.parts)
        state.part += 1
        if state.part == state.parts:
            self._take_census(search, state)

    def _breed(self, search: Search, state: State, step: int, now: float) -> None:
        size, records = state.size, {"tours": state, "census": state, "brood": state}
        settings = {"step": step, "population": size, "children": self.children, "blocks": state.blocks}
        search.write(state.tally, 0)
        search.launch("eax_breed", size, 80 * search.n + PADDING, lists=state, **records, **settings)
        search.launch("eax_replace", size, 0, **records)
        built, differences, replaced = search.download(state.tally).tolist()
        state.evaluations += built
        state.idle = state.idle + 1 if 20 * replaced < size else 0
        state.seeded, state.pairings = state.seeded if state.pairings else now, state.pairings + size
        # A run that would not converge in time sheds tours, since a small converged run beats a large unfinished one.
        needed = GENERATIONS_PER_EDGE * differences * (now - state.seeded) / state.pairings
        if state.clocked and state.pairings > 16 * size and needed > 1 - now and size > LEAST_SIZE:
            self._keep_best(search, state)
            state.size -= 1 + size // 32
            self._take_census(search, state)

    def _next_size(self, search: Search, state: State, now: float) -> int:
        """As much as the time left allows, at the pace of the last run; or a step towards that, if it is far more."""
        if not state.clocked:
            return state.size
        fits = state.size * (1 - now) / max(now - state.began, 1e-9)
        return min(
            search.population, max(LEAST_SIZE, int(fits if fits < 3 * GROWTH * state.size else GROWTH * state.size))
        )

    def _take_census(self, search: Search, state: State) -> None:
        search.write(state.counts, 0)
        search.launch("eax_count", state.size, tours=state, census=state)

    def _keep_best(self, search: Search, state: State, recall: bool = False) -> None:
        search.launch("eax_keep", 1, tours=state, population=state.size, kept=search.population, recall=recall)


def only_timed(budget: Budget) -> bool:
    return budget.iterations is None and budget.evaluations is None
