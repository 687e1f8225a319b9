"""Iterated local search (Martin, Otto and Felten, 1991) with moves after Lin and Kernighan (1973)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gpuopt.backends import Width
from gpuopt.backends.source import kernel_file
from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Search, Span, State, parameter
from gpuopt.search.occupancy import resident_teams
from gpuopt.search.tours.base import MAX_DEPTH, build, descent_parts, new_state
from gpuopt.search.tours.candidates import MAX_NEIGHBOURS
from gpuopt.search.tours.sweeps import SWEPT_CITIES, SweepingMethod, first_descent

CORE = kernel_file("core/team.cuh")
CPU_STRETCH, GPU_STRETCH = 25_000, 4000
"""In cities. Shorter stretches merge their trials side by side, but below a few thousand they miss many moves."""
MIN_STRETCH = 8
CITIES_TO_A_CHAIN = 16  # with fewer, most trials would clash
MIN_TRIALS, MAX_TRIALS = 4, 400
LONE_TRIALS = 16  # the least for a single chain, whose trials cannot clash
TIMED_TRIALS, COUNTED_TRIALS = 1024, 8192  # of all chains in an iteration. A time limit needs short iterations
LOG_ROOM, LOG_ROOM_TO_A_TRIAL = 1024, 32  # flips
PART_CITIES = 4000  # in an iteration of the first descent
GPU_SWEEPS = 40  # of the first descent. No stretch may hold a long move that it leaves
GOLDEN_RATIO = 0.6180339887498949  # its multiples spread the cuts most evenly


def chain_scratch(n: int, stretches: int) -> int:
    """For a chain's copy of its stretch, and the queue of its local search."""
    cities = -(-n // stretches)
    return 3 * CORE.room("int", cities) + CORE.room("bool", cities)


def default_trials(search: Search, stretches: int) -> int:
    """Few enough for an iteration to be short and its trials to fit together, but enough to repay the cutting."""
    n = search.n
    in_all = max(TIMED_TRIALS if search.budget.seconds else COUNTED_TRIALS, n // 32)
    brief = min(in_all // search.population, max(128, n // 256), MAX_TRIALS)
    without_clashes = n // (CITIES_TO_A_CHAIN * stretches)
    floor = LONE_TRIALS if search.population == 1 else MIN_TRIALS
    return max(floor, min(brief, without_clashes))


@dataclass(frozen=True, kw_only=True)
class ILS(SweepingMethod):
    """Iterated local search, by chains that all improve one tour.

    An iteration cuts the tour into stretches. Each chain makes `trials` trials on a copy of one: a double-bridge kick,
    then local search around it. The trials that the chains keep are then replayed on it, as far as they fit together.
    """

    name = "ils"
    source = '#include "methods/ils.cu"'
    stacks = True

    neighbours: int = parameter(6, "candidate edges at each city", least=1, most=MAX_NEIGHBOURS)
    depth: int = parameter(10, "steps in a move: 1 is 2-opt, 2 adds Or-opt and 3-opt", least=1, most=MAX_DEPTH)
    reach: int = parameter(400, "the most cities in each of the three segments of a kick", least=1)
    temperature: float = parameter(0.2, "the mean rise accepted at the start, in mean edges; it falls to 0", least=0)
    trials: int | None = parameter(
        None, "by each chain in an iteration; by default set from the size", least=1, most=10**4
    )
    stretches: int | None = parameter(
        None, "into which each iteration cuts the tour, each with its own chains; by default set from the size", least=1
    )

    def for_device(self, problem: Model, budget: Budget, width: int) -> Self:
        if not Width.of(width).gpu:
            return self
        n = problem.space.n
        sweeps = GPU_SWEEPS if n > SWEPT_CITIES else 0
        stretches = self.stretches or max(1, min(n // GPU_STRETCH, width))
        return replace(self, stretches=stretches, sweeps=sweeps if self.sweeps is None else self.sweeps)

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        n, stretches = problem.space.n, self.stretches or 1
        teams = resident_teams(self, problem, width, "ils_try", chain_scratch(n, stretches))
        if width > 1 and not Width.of(width).gpu:
            teams *= 2  # so that no core waits long for another
        chains = min(teams, n // CITIES_TO_A_CHAIN)
        return max(1, chains // stretches) * stretches

    def start(self, search: Search) -> State:
        state = new_state(search, 2, self.neighbours)
        build(search, state, 1, AT_START.first, None)
        return self.with_chains(search, state)

    def step(self, search: Search, state: State, span: Span) -> None:
        for one in span.cut(1):
            if state.part < state.parts:
                first_descent(search, state, 1, self.depth, state.part, state.parts)
                state.part += 1
            else:
                self._iterate(search, state, one)

    def iteration_cost(self, search: Search, state: State) -> int:
        return search.population * state.trials

    def with_chains(self, search: Search, state: State) -> State:
        """The state with the records `Cut` and `Logs`, before the first descent."""
        n, chains, fitted = search.n, search.population, self.fitted(search)
        state.sweeps = fitted.sweeps or 0
        wanted = fitted.stretches or n // CPU_STRETCH
        state.stretches = max(1, min(wanted, chains, n // MIN_STRETCH))
        state.cities = search.zeros(n, np.int32)
        state.local_near = search.zeros(state.near.shape, np.int32)
        state.local_lengths = search.zeros(state.near.shape, state.near_lengths.dtype)
        state.trials = self.trials or default_trials(search, state.stretches)
        state.room = LOG_ROOM + LOG_ROOM_TO_A_TRIAL * state.trials
        state.flips = search.allocate("Flip", chains, state.room)
        state.ends = search.zeros((chains, state.trials), np.int32)
        state.gains = search.zeros((chains, state.trials), np.int64)
        state.part, state.parts = 0, descent_parts(n, PART_CITIES)
        return state

    def _iterate(self, search: Search, state: State, span: Span) -> None:
        n, chains = search.n, search.population
        state.offset = int(span.first * GOLDEN_RATIO % 1 * n)
        scratch = chain_scratch(n, state.stretches)
        records = {"tours": state, "cut": state, "logs": state}
        settings = {"depth": self.depth, "reach": self.reach, "temperature": self.temperature}
        search.launch("ils_cut", n, lists=state, tours=state, cut=state)
        search.launch("ils_try", chains, scratch, span=span, neighbours=state.neighbours, **records, **settings)
        search.launch("ils_merge", state.stretches, scratch, chains=chains, **records)
        state.evaluations += self.iteration_cost(search, state)
