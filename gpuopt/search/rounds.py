"""What the vector methods share: teams that each search by rounds of ask, evaluate and tell.

The kernels' side is kernels/search/vector/rounds.cuh.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpuopt.models.base import Model
from gpuopt.models.constrained import ConstrainedModel
from gpuopt.models.spaces import Box
from gpuopt.search.method import Method
from gpuopt.search.search import ASK, AT_START, TELL, Search, Span, State

UNLIMITED = 2**62
NOTES_WORDS = 64
"""Room in a team's heap for its scalars, and for rounding each of its arrays up to whole words."""


def constraint_count(problem: Model) -> int:
    """A problem that does not measure its constraints one by one has its total violation as the only one."""
    return problem.inequalities + problem.equalities if isinstance(problem, ConstrainedModel) else 1


def teams_for(problem: Model, width: int, numbers_each: int) -> int:
    """As many teams as the device runs at once and a gigabyte holds; one if the host does the evaluating."""
    return 1 if problem.device().external else max(1, min(width, 2**27 // numbers_each))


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

    def new_state(self, search: Search, teams: int, width: int, heap_words: int) -> State:
        """For teams that ask for up to `width` points at a time, and keep arrays of `heap_words` 8-byte words."""
        return State(
            candidates=search.zeros((teams, search.n, width), float),
            constraints=search.zeros((teams, constraint_count(search.problem) * self.measures, width), float),
            scores=search.zeros((teams, width, 2), float),
            counts=search.zeros(teams, np.int32),
            best_genes=search.genes(teams),
            best_scores=search.scores(teams),
            heap=search.zeros((teams, heap_words + NOTES_WORDS), np.int64),
            spent=search.zeros(1, np.int64),
            counted=0,
            evaluations=0,
        )

    def run(self, search: Search, state: State, span: Span, kernel: str, scratch_words: int, **arguments: Any) -> None:
        """Launch `kernel` until every team has run the iterations of `span`."""
        problem, (teams, constraints, width) = search.problem, state.constraints.shape
        equalities = problem.equalities if constraints and isinstance(problem, ConstrainedModel) else 0
        skipped = state.counted - state.evaluations  # rows that the host passed over when it was interrupted
        arguments["rounds"] = vars(state) | {
            "start": search.plain_start() if span is AT_START else None,
            "heap_words": state.heap.shape[1],
            "budget": min(search.budget.evaluations or UNLIMITED, UNLIMITED) + skipped,
            "tolerance": problem.tolerance if isinstance(problem, ConstrainedModel) else 0.0,
            "inequalities": constraints - equalities,
            "equalities": equalities,
            "population": search.population,
            "teams": teams,
            "width": width,
        }
        scratch = 8 * max(scratch_words, width)
        if search.form.external:
            batch = state.candidates, state.scores, state.counts, state.constraints if self.measures else None
            for one in span.cut(1):
                search.launch(kernel, teams, scratch, span=one._replace(stage=ASK), **arguments)
                while search.score_externally(*batch):
                    search.launch(kernel, teams, scratch, span=one._replace(stage=TELL), **arguments)
        else:
            search.launch(kernel, teams, scratch, span=span, **arguments)
        spent = int(search.download(state.spent)[0])
        state.evaluations, state.counted = state.evaluations + spent - state.counted, spent


def divide(population: int, most: int) -> tuple[int, int]:
    """The fewest teams of at most `most` that hold a population, and the size of the largest."""
    teams = -(-population // most)
    return teams, -(-population // teams)
