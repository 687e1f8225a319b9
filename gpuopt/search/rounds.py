"""What the vector methods share: teams that each search by rounds of ask, evaluate and tell.

The kernels' side is kernels/search/vector/rounds.cuh.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from gpuopt.backends import Width
from gpuopt.backends.signatures import Fields
from gpuopt.backends.source import kernel_file
from gpuopt.models.base import Model
from gpuopt.models.constrained import ConstrainedModel
from gpuopt.models.spaces import Box
from gpuopt.search.method import Method
from gpuopt.search.occupancy import resident_teams
from gpuopt.search.parameters import parameter
from gpuopt.search.search import ASK, AT_START, TELL, Budget, Search, Span, State

UNLIMITED = 2**62
STATE_WORDS = kernel_file("search/vector/rounds.cuh").constant("STATE_WORDS")
MEMORY_WORDS = 2**27
"""What all the teams of a default population may keep: a gigabyte."""
CARD_SHARE = 1 / 8
"""Of a GPU's memory, which islands may take instead, if that is more."""
ISLAND_BUDGET = 25_000
"""Evaluations for each variable. Islands do not share what they learn, so each needs a fair budget of its own."""


def constraint_count(problem: Model) -> int:
    """A problem that does not measure its constraints one by one has its total violation as the only one."""
    return problem.inequalities + problem.equalities if isinstance(problem, ConstrainedModel) else 1


def teams_for(problem: Model, width: int, numbers_each: int) -> int:
    """As many teams as the device runs at once and a gigabyte holds; one if the host does the evaluating."""
    return 1 if problem.device().external else max(1, min(width, MEMORY_WORDS // numbers_each))


@dataclass(frozen=True, kw_only=True)
class RoundsMethod(Method):
    """A method whose kernel calls `run_rounds`."""

    spaces = (Box,)
    measures: ClassVar[bool] = True  # as in its kernel: it reads each constraint's value

    def most_evaluations(self, search: Search, state: State) -> int:
        """In one iteration, if the budget allows them."""
        return search.population

    def iteration_cost(self, search: Search, state: State) -> int:
        # The kernels stop exactly at the budget, so an iteration that might not fit is still begun.
        left = (search.budget.evaluations or UNLIMITED) - state.evaluations
        return max(1, min(self.most_evaluations(search, state), left))

    def new_state(self, search: Search, teams: int, width: int) -> State:
        """For teams that ask for up to `width` points at a time. The first `run` gives them their heaps."""
        return State(
            candidates=search.zeros((teams, search.n, width), float),
            constraints=search.zeros((teams, constraint_count(search.problem) * self.measures, width), float),
            scores=search.zeros((teams, width, 2), float),
            counts=search.zeros(teams, np.int32),
            best_genes=search.genes(teams),
            best_scores=search.scores(teams),
            heap=search.zeros((teams, STATE_WORDS), np.int64),
            spent=search.zeros(1, np.int64),
            counted=0,
            evaluations=0,
        )

    def rounds(self, search: Search, state: State, starting: bool = False) -> Fields:
        """The record `Rounds`."""
        problem, (teams, constraints, width) = search.problem, state.constraints.shape
        equalities = problem.equalities if constraints and isinstance(problem, ConstrainedModel) else 0
        skipped = state.counted - state.evaluations  # rows that the host passed over when it was interrupted
        derived = {
            "start": search.plain_start() if starting else None,
            "needed_words": None,
            "heap_words": state.heap.shape[1],
            "budget": min(search.budget.evaluations or UNLIMITED, UNLIMITED) + skipped,
            "tolerance": problem.tolerance if isinstance(problem, ConstrainedModel) else 0.0,
            "inequalities": constraints - equalities,
            "equalities": equalities,
            "population": search.population,
            "teams": teams,
            "width": width,
        }
        return Fields(vars(state) | derived)

    def run(self, search: Search, state: State, span: Span, kernel: str, scratch_words: int, **arguments: Any) -> None:
        """Launch `kernel` until every team has run the iterations of `span`."""
        teams, _, width = state.constraints.shape
        scratch = 8 * max(scratch_words, width)
        if span is AT_START:
            needed = search.zeros(1, np.int64)
            measuring = Fields(self.rounds(search, state) | {"needed_words": needed})
            search.launch(kernel, teams, scratch, span=span, rounds=measuring, **arguments)
            state.heap = search.zeros((teams, int(search.download(needed)[0])), np.int64)
        arguments["rounds"] = self.rounds(search, state, starting=span is AT_START)
        if search.form.external:
            batch = state.candidates, state.scores, state.counts, state.constraints if self.measures else None
            # Several teams go in step, so that the batches do not depend on where the spans are cut.
            # A twin runs one iteration to a launch.
            for one in span.cut(1) if teams > 1 or self.twins else [span]:
                search.launch(kernel, teams, scratch, span=one._replace(stage=ASK), **arguments)
                telling = one._replace(stage=TELL)
                while search.score_externally(*batch):
                    search.launch(kernel, teams, scratch, span=telling, **arguments)
        else:
            search.launch(kernel, teams, scratch, span=span, **arguments)
        self.count_evaluations(search, state)

    def count_evaluations(self, search: Search, state: State) -> None:
        spent = search.download(state.spent)[0].item()
        state.evaluations, state.counted = state.evaluations + spent - state.counted, spent


@dataclass(frozen=True, kw_only=True)
class IslandMethod(RoundsMethod):
    """One whose teams are islands, with rounds of all sizes."""

    kernel: ClassVar[str]

    lanes: int | None = parameter(
        None, "count work as so many lanes pay for it, not in evaluations; by default a team's", least=1, most=1024
    )

    def for_device(self, problem: Model, budget: Budget, width: int) -> Self:
        # Where evaluations are counted or the host makes them, they are what matters, on any device.
        timed = budget.evaluations is None and not problem.device().external
        lanes = Width.of(width).lanes
        return replace(self, lanes=lanes) if self.lanes is None and timed and lanes > 1 else self

    def islands_for(self, problem: Model, budget: Budget, width: int, words: int, scratch_words: int) -> int:
        """One wave of the kernel, if the memory and the budget are enough for so many."""
        affordable = (budget.evaluations or UNLIMITED) // (ISLAND_BUDGET * problem.space.n)
        if affordable <= 1 or problem.device().external:
            return 1
        wave = resident_teams(self, problem, width, self.kernel, 8 * scratch_words)
        gpu = Width.of(width).gpu
        room = max(MEMORY_WORDS, int(CARD_SHARE * gpu.memory) // 8 if gpu else 0)
        return max(1, min(wave, room // words, affordable))

    def record(self, **derived: Any) -> Fields:
        """The parameters as a kernel's record."""
        return Fields(vars(self) | {"lanes": self.lanes or 1} | derived)


def divide(population: int, most: int) -> tuple[int, int]:
    """The fewest teams of at most `most` that hold a population, and the size of the largest."""
    teams = -(-population // most)
    return teams, -(-population // teams)
