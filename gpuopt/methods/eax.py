"""The genetic algorithm with edge assembly crossover (Nagata and Kobayashi, 2013)."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gpuopt.backends import Width
from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Earlier, Search, Span, State, parameter
from gpuopt.search.tours.base import MOST_DEPTH, build, descent_parts, new_state
from gpuopt.search.tours.brood import breed, take_census
from gpuopt.search.tours.candidates import MOST_NEIGHBOURS
from gpuopt.search.tours.sweeps import SWEPT_CITIES, SweepingMethod, first_descent, only_timed

SLOTS = 64  # as in kernels/methods/eax.cu
BROOD_CITIES, MOST_BROODS = 800, 64  # the cities for each brood. Few pairs have more cycles than that gives children
GPU_ADOPTIONS = 3  # fewer generations of more tours, since a GPU has width to spare and no speed
GPU_SWEEPS = 14  # each is cheaper than the one before, and the last leaves few moves
MOST_GENES = 2**25  # in a default population
FIRST_SIZE, LEAST_SIZE, GROWTH = 30, 8, 4  # of the runs under a time limit
IDLE_SHARE = 0.05  # of a generation's broods: if fewer give a child that is adopted, it is idle
USEFUL_SIZE = 20  # a run of fewer tours is no better than ils
SLOW_MACHINE = 2  # how much slower than the one measured a machine may be
SERIAL_SHARE = 0.03  # of a tour's work, what a run takes however wide the device, at a busy team's pace
GENERATIONS_PER_EDGE = 1 / 6  # that a run still needs, for each edge in which two of its tours differ
MOST_GENERATIONS = 130  # at a run's mean pace, since the broods of a long tour work side by side
TRIAL_GENERATIONS = 8  # before that pace is believed


def generations_needed(n: int) -> float:
    return 30 + min(n / 18, MOST_GENERATIONS)


def tour_seconds(n: int) -> float:
    """What each tour adds to a run, as measured on a CPU core."""
    return 6e-4 + 9e-6 * n + 2.3e-9 * n * min(n, 30_000)


def affordable_population(n: int, budget: Budget, width: int) -> float:
    """Roughly the largest that converges within the budget; infinite if the iterations are all that is limited."""
    sizes = [np.inf]
    if budget.evaluations:
        sizes.append(budget.evaluations / (EAX.children * (30 + n / 15)))
    if budget.seconds:
        turns = budget.seconds / (tour_seconds(n) * Width.of(width).slowness)
        sizes.append((turns - SERIAL_SHARE) * width)
    return min(sizes)


def converges(n: int, budget: Budget, width: int) -> bool:
    """Whether the budget lets a first population converge, even on a slow machine."""
    if budget.iterations is not None and budget.iterations < 2 * generations_needed(n):
        return False
    wary = replace(budget, seconds=budget.seconds and budget.seconds / SLOW_MACHINE)
    return affordable_population(n, wary, width) >= USEFUL_SIZE


@dataclass(frozen=True, kw_only=True)
class EAX(SweepingMethod):
    """The genetic algorithm with edge assembly crossover, and selection that preserves the entropy of edges.

    An iteration is a generation, or a part of the local search that starts a run. A run that has converged is
    followed by another. Under a time limit alone the runs start small and grow to the population, as time allows.
    """

    name = "eax"
    source = '#include "methods/eax.cu"'

    children: int = parameter(30, "in a brood", least=1)
    broods: int | None = parameter(None, "the most of each pair in a generation; by default set from the size", least=1)
    adoptions: int | None = parameter(
        None, "children of each brood whose changes their parent takes; by default 1, or 3 on a GPU", least=1, most=100
    )
    neighbours: int = parameter(10, "candidate edges at each city", least=1, most=MOST_NEIGHBOURS)
    depth: int = parameter(
        5, "steps in a move of the first local search: 1 is 2-opt, 2 adds Or-opt and 3-opt", least=1, most=MOST_DEPTH
    )
    patience: int = parameter(5, "generations that adopt hardly any child, before a stage ends", least=1)
    grow: bool = parameter(True, "under a time limit alone, fit the size of each run to the time")

    def for_device(self, problem: Model, budget: Budget, width: int) -> Self:
        if not Width.of(width).gpu:
            return self
        sweeps = GPU_SWEEPS if problem.space.n > SWEPT_CITIES else 0
        adoptions = self.adoptions or GPU_ADOPTIONS
        return replace(self, adoptions=adoptions, sweeps=sweeps if self.sweeps is None else self.sweeps)

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        n = problem.space.n
        clocked = self.grow and only_timed(budget)
        wanted = min(max(FIRST_SIZE * GROWTH**2 if clocked else 100, width), MOST_GENES // n)
        return int(max(4, min(wanted, affordable_population(n, budget, width) * (2 if clocked else 1))))

    def start(self, search: Search) -> State:
        count = search.population
        state = new_state(search, count + 1, self.neighbours)  # the last row keeps the best tour of earlier runs
        state.weights = search.zeros(state.near.shape, np.int32)
        state.counts = search.zeros((search.n, SLOTS), np.int32)
        holders = np.arange(count + 2)
        state.rises = search.upload(np.rint(np.diff(holders * np.log(holders.clip(1))) * 2**16).astype(np.int32))
        fitted = self.fitted(search)
        state.sweeps, state.adoptions, state.runs = fitted.sweeps or 0, fitted.adoptions or 1, 0
        state.clocked = self.grow and only_timed(search.budget)
        search.launch("eax_weigh", search.n, lists=state, weights=state.weights)
        # A small default population means that there is time for one run only, of about half that size.
        first = max(FIRST_SIZE, count // GROWTH**2 if count >= 2 * GROWTH * FIRST_SIZE else int(0.4 * count))
        hurried = state.clocked and search.width.gpu
        if hurried:  # so many take little longer than one
            first = FIRST_SIZE * 2
        self._begin_run(search, state, min(count, first) if state.clocked else count, AT_START.first, 0.0)
        state.head_start = state.head_parts = descent_parts(search.n, 4000) if state.parts > 1 and not hurried else 0
        return state

    def migrate(self, search: Search, earlier: Earlier) -> State | None:
        state = earlier.state
        del state.children, state.gains, state.tally
        state.sweeps, state.adoptions, state.first_differences = 0, 1, 0
        return state if earlier.same_costs else None

    def step(self, search: Search, state: State, span: Span) -> None:
        for step in range(span.first, span.last):
            now = span.progress(step)
            if state.head_start:  # one tour goes first, so that a search that is stopped early has a good one
                first_descent(search, state, 1, self.depth, state.head_parts - state.head_start, state.head_parts)
                state.head_start -= 1
            elif state.part < state.parts:
                self._seed(search, state)
            elif state.idle < self.patience:
                self._breed(search, state, step, now)
            elif not state.blocks:
                self._keep_best(search, state, recall=True)
                take_census(search, state)
                state.blocks, state.idle = True, 0
            else:
                self._keep_best(search, state)
                self._begin_run(search, state, self._next_size(search, state, now), step, now)

    def iteration_cost(self, search: Search, state: State) -> int:
        return search.population * min(self.children * self._broods(search.n), search.n)

    def details(self, search: Search, state: State) -> dict[str, Any]:
        return {"runs": state.runs, "last_run_size": state.size}

    def _begin_run(self, search: Search, state: State, size: int, step: int, now: float) -> None:
        build(search, state, size, step, state.weights)
        state.size, state.runs, state.began = size, state.runs + 1, now
        # Spans are sized by the iterations before, so a part should not take much longer than a generation.
        each, most = (1000, 200) if search.budget.iterations is None else (16_000, 32)
        most = min(most, state.sweeps or most)
        state.part, state.parts = 0, min(descent_parts(size * search.n, each), most)
        state.blocks, state.idle, state.seeded, state.pairings = False, 0, now, 0
        state.first_differences = 0

    def _seed(self, search: Search, state: State) -> None:
        first_descent(search, state, state.size, self.depth, state.part, state.parts)
        state.part += 1
        if state.part == state.parts:
            take_census(search, state)

    def _breed(self, search: Search, state: State, step: int, now: float) -> None:
        size = state.size
        built, differences, adopted = breed(search, state, step, self.children, self._broods(search.n))
        state.evaluations += built
        broods = max(size, built / self.children)
        state.idle = state.idle + 1 if adopted < IDLE_SHARE * broods else 0
        state.seeded, state.pairings = state.seeded if state.pairings else now, state.pairings + size
        # A run that would not converge in time sheds tours, since a small converged run beats a large unfinished one.
        state.first_differences = state.first_differences or differences / size
        needed = self._generations_left(state, differences / size) * size * (now - state.seeded) / state.pairings
        if state.clocked and state.pairings > TRIAL_GENERATIONS * size and needed > 1 - now and size > LEAST_SIZE:
            self._keep_best(search, state)
            state.size -= 1 + size // 32
            take_census(search, state)

    def _generations_left(self, state: State, differences: float) -> float:
        """By the edges in which two tours of the run differ, now and at its start."""
        most = MOST_GENERATIONS / math.sqrt(state.adoptions)
        return differences * min(GENERATIONS_PER_EDGE, most / max(state.first_differences, 1))

    def _next_size(self, search: Search, state: State, now: float) -> int:
        """As much as the time left allows, at the pace of the last run; or a step towards that, if it is far more."""
        if not state.clocked:
            return state.size
        overhead = SERIAL_SHARE * search.width  # in tours
        fits = (state.size + overhead) * (1 - now) / max(now - state.began, 1e-9) - overhead
        return min(
            search.population, max(LEAST_SIZE, int(fits if fits < 3 * GROWTH * state.size else GROWTH * state.size))
        )

    def _broods(self, n: int) -> int:
        return self.broods or min(max(n // BROOD_CITIES, 1), MOST_BROODS)

    def _keep_best(self, search: Search, state: State, recall: bool = False) -> None:
        search.launch("eax_keep", 1, tours=state, population=state.size, kept=search.population, recall=recall)
