"""The genetic algorithm with edge assembly crossover (Nagata and Kobayashi, 2013)."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Width
from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Search, Span, State, parameter
from gpuopt.search.tours.base import MAX_DEPTH, build, descent_parts, new_state
from gpuopt.search.tours.candidates import MAX_NEIGHBOURS
from gpuopt.search.tours.generation import breed, count_edges
from gpuopt.search.tours.sweeps import SWEPT_CITIES, SweepingMethod, first_descent

CITIES_TO_A_BROOD, MAX_BROODS = 800, 64  # few pairs have more cycles than that gives children
GPU_ADOPTIONS = 3  # fewer generations of more tours, since a GPU has width to spare and no speed
GPU_SWEEPS = 14  # each is cheaper than the one before, and the last leaves few moves
IDLE_SHARE = 0.05  # of a generation's broods: if fewer give a child that is adopted, it is idle
ENTROPY_UNIT = 2**16  # of the fixed point in which kernels add up entropy

# The sizes of runs.
COUNTED_SIZE = 100  # under a counted budget
FIRST_SIZE, MIN_SIZE, GROWTH = 30, 8, 4  # under a time limit, where each run may be so many times the last
MAX_GENES = 2**25  # in a default population
USEFUL_SIZE = 20  # a run of fewer tours is no better than ils
ONLY_RUN_SHARE = 0.4  # of a population that is too small for a second run
SHED_SHARE = 32  # a run that is late sheds one tour in so many

# The local search that starts a run is cut into iterations, which should take no longer than a generation.
HEAD_START_CITIES = 4000
TIMED_PART_CITIES, MAX_TIMED_PARTS = 1000, 200
COUNTED_PART_CITIES, MAX_COUNTED_PARTS = 16_000, 32  # fewer, since they count against a limit on iterations

# How long a run takes, as fitted to runs on a CPU core.
SLOW_MACHINE = 2  # how much slower than the one measured a machine may be
SERIAL_SHARE = 0.03  # of a tour's work, what a run takes however wide the device, at a busy team's pace
GENERATIONS_PER_EDGE = 1 / 6  # that a run still needs, for each edge in which two of its tours differ
MAX_GENERATIONS = 130  # at a run's mean pace, since the broods of a long tour work side by side
TRIAL_GENERATIONS = 8  # before that pace is believed


def generations_needed(n: int) -> float:
    return 30 + min(n / 18, MAX_GENERATIONS)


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
    neighbours: int = parameter(10, "candidate edges at each city", least=1, most=MAX_NEIGHBOURS)
    depth: int = parameter(
        5, "steps in a move of the first local search: 1 is 2-opt, 2 adds Or-opt and 3-opt", least=1, most=MAX_DEPTH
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
        wanted, affordable = COUNTED_SIZE, affordable_population(n, budget, width)
        if self.grow and budget.only_timed:  # then it is only a limit, and the clock sizes each run
            wanted, affordable = FIRST_SIZE * GROWTH**2, 2 * affordable
        return int(max(4, min(max(wanted, width), MAX_GENES // n, affordable)))

    def start(self, search: Search) -> State:
        count, fitted = search.population, self.fitted(search)
        state = new_state(search, count + 1, self.neighbours)  # the last row keeps the best tour of earlier runs
        state.weights = search.zeros(state.near.shape, np.int32)
        state.counts = search.zeros((search.n, search.constant("EDGE_SLOTS")), np.int32)
        state.rises = search.upload(_entropy_steps(count))
        state.sweeps, state.adoptions, state.runs = fitted.sweeps or 0, fitted.adoptions or 1, 0
        state.clocked = self.grow and search.budget.only_timed
        search.launch("eax_weigh", search.n, lists=state, weights=state.weights)
        self._begin_run(search, state, self._first_size(search, state), AT_START.first, 0.0)

        # One tour is improved before the others, so that a search that is stopped early has a good one.
        all_at_once = state.parts == 1 or (state.clocked and search.width.gpu)
        state.head_start = state.head_parts = 0 if all_at_once else descent_parts(search.n, HEAD_START_CITIES)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        for step in range(span.first, span.last):
            now = span.progress(step)
            if state.head_start:
                first_descent(search, state, 1, self.depth, state.head_parts - state.head_start, state.head_parts)
                state.head_start -= 1
            elif state.part < state.parts:
                self._descend(search, state)
            elif state.idle < self.patience:
                self._breed(search, state, step, now)
            elif not state.blocks:
                self._begin_second_stage(search, state)
            else:
                self._keep_best(search, state)
                self._begin_run(search, state, self._next_size(search, state, now), step, now)

    def iteration_cost(self, search: Search, state: State) -> int:
        return search.population * min(self.children * self._broods(search.n), search.n)

    def details(self, search: Search, state: State) -> dict[str, Any]:
        return {"runs": state.runs, "last_run_size": state.size}

    def _begin_run(self, search: Search, state: State, size: int, step: int, now: float) -> None:
        build(search, state, size, step, state.weights)
        state.size, state.runs = size, state.runs + 1
        state.began = state.seeded = now  # the second becomes the time of its first generation
        state.blocks, state.idle, state.pairings, state.first_differences = False, 0, 0, 0
        if search.budget.iterations is None:
            parts = min(descent_parts(size * search.n, TIMED_PART_CITIES), MAX_TIMED_PARTS)
        else:
            parts = min(descent_parts(size * search.n, COUNTED_PART_CITIES), MAX_COUNTED_PARTS)
        state.part, state.parts = 0, min(parts, state.sweeps or parts)

    def _descend(self, search: Search, state: State) -> None:
        first_descent(search, state, state.size, self.depth, state.part, state.parts)
        state.part += 1
        if state.part == state.parts:
            count_edges(search, state)

    def _begin_second_stage(self, search: Search, state: State) -> None:
        self._keep_best(search, state, recall=True)
        count_edges(search, state)
        state.blocks, state.idle = True, 0

    def _breed(self, search: Search, state: State, step: int, now: float) -> None:
        size = state.size
        stats = breed(search, state, step, self.children, self._broods(search.n))
        state.evaluations += stats.children
        broods = max(size, stats.children / self.children)
        state.idle = state.idle + 1 if stats.adoptions < IDLE_SHARE * broods else 0
        if not state.pairings:
            state.seeded = now
        state.pairings += size
        differences = stats.differences / size
        state.first_differences = state.first_differences or differences

        # A run that would not converge in time sheds tours, since a small converged run beats a large unfinished one.
        if state.clocked and size > MIN_SIZE and self._is_late(state, differences, now):
            self._keep_best(search, state)
            state.size -= 1 + size // SHED_SHARE
            count_edges(search, state)

    def _is_late(self, state: State, differences: float, now: float) -> bool:
        """By the run's pace, and the edges in which two of its tours differ now and did at its start."""
        if state.pairings <= TRIAL_GENERATIONS * state.size:
            return False
        max_generations = MAX_GENERATIONS / math.sqrt(state.adoptions)
        per_edge = min(GENERATIONS_PER_EDGE, max_generations / max(state.first_differences, 1))
        generation = state.size * (now - state.seeded) / state.pairings  # as a share of the budget
        return differences * per_edge * generation > 1 - now

    def _first_size(self, search: Search, state: State) -> int:
        count = search.population
        if not state.clocked:
            return count
        if search.width.gpu:  # so many take little longer than one
            return min(count, 2 * FIRST_SIZE)
        time_for_more_runs = count >= 2 * GROWTH * FIRST_SIZE
        wanted = count // GROWTH**2 if time_for_more_runs else int(ONLY_RUN_SHARE * count)
        return min(count, max(FIRST_SIZE, wanted))

    def _next_size(self, search: Search, state: State, now: float) -> int:
        """As much as the time left allows, at the pace of the last run; or a step towards that, if it is far more."""
        if not state.clocked:
            return state.size
        overhead = SERIAL_SHARE * search.width  # in tours
        runs_left = (1 - now) / max(now - state.began, 1e-9)
        size = (state.size + overhead) * runs_left - overhead
        if size >= 3 * GROWTH * state.size:
            size = GROWTH * state.size
        return min(search.population, max(MIN_SIZE, int(size)))

    def _broods(self, n: int) -> int:
        return self.broods or min(max(n // CITIES_TO_A_BROOD, 1), MAX_BROODS)

    def _keep_best(self, search: Search, state: State, recall: bool = False) -> None:
        search.launch("eax_keep", 1, tours=state, population=state.size, kept=search.population, recall=recall)


def _entropy_steps(population: int) -> NDArray[np.int32]:
    """What one more tour adds to f log f, for each number f of tours that have an edge."""
    holders = np.arange(population + 2)
    steps = np.diff(holders * np.log(holders.clip(1)))
    return np.rint(steps * ENTROPY_UNIT).astype(np.int32)
