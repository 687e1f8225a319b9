"""What the annealing methods share: chains, and the schemes by which they work together (kernels/search/chains.cuh).

The independent, synchronous and cooperative schemes are those of Avila-George, Torres-Jimenez and Hernández, "New
bounds for ternary covering arrays using a parallel simulated annealing" (2012).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpuopt.models.base import Model
from gpuopt.search.method import Method
from gpuopt.search.parameters import parameter
from gpuopt.search.search import AT_START, Budget, Search, Span, State

SCHEMES = ("resample", "independent", "synchronous", "cooperative")
GPU_EPOCHS = 128  # at least, in a solve. Resampling so often turns many short chains into a few long ones


@dataclass(frozen=True, kw_only=True)
class Annealing(Method):
    """The population is the number of chains, and an iteration is one move in each."""

    scheme: str = parameter("resample", f"how chains work together: {', '.join(SCHEMES)}", choices=SCHEMES)
    resample: float = parameter(
        0.125, "the share of chains that restart from better ones each epoch, with scheme=resample", least=0, most=0.5
    )
    epoch: int | None = parameter(None, "iterations between exchanges; by default set from the size", least=1)

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        orders = 4 if problem.space.n < 200 else 1  # for each team
        chains = width * (32 if problem.space.is_vector else orders)
        chains = max(chains, 16 if problem.batched else problem.parallel)  # a call for a few rows is mostly overhead
        return max(1, min(chains, (budget.evaluations or 2**62) // (200 * problem.space.n)))

    def start(self, search: Search) -> State:
        count, ledger_size = search.population, search.form.fields.get("ledger_size", 0)
        state = State(
            genes=search.genes(count),
            scores=search.scores(count),
            candidates=search.genes(count),
            candidate_scores=search.scores(count),
            best_genes=search.genes(count),
            best_scores=search.scores(count),
            ledgers=search.zeros((count, ledger_size), np.int32) if ledger_size else None,
            ledger_size=ledger_size,
            shared_genes=search.genes(1),
            shared_score=search.scores(1),
            evaluations=count,
        )
        batch, alike = (state.candidates, state.candidate_scores), self.scheme != "resample"
        search.iterate("chains_start", count, AT_START, batch, chains=state, start=search.plain_start(), alike=alike)
        return state

    def epoch_length(self, search: Search) -> int:
        steps = search.budget.iterations or (search.budget.evaluations or 2**62) // search.population
        return self.epoch or max(32, min(steps // 32, 1000 * search.n))

    def _timed_epoch(self, search: Search, span: Span) -> int:
        """A GPU's chains may end before one usual epoch does, so under a time limit the pace sets a shorter one."""
        usual, budget = self.epoch_length(search), search.budget
        if self.epoch or not search.width.gpu or not span.pace or budget.iterations or budget.evaluations:
            return usual
        steps = max(int(1 / (GPU_EPOCHS * span.pace)), 32)
        return min(usual, 1 << (steps.bit_length() - 1))  # a power of two, so that epochs still end as the pace varies

    def epochs(self, search: Search, state: State, span: Span, together: bool = True) -> Iterator[Span]:
        """The pieces of `span` to walk. Chains exchange solutions after each piece that ends an epoch."""
        epoch = self._timed_epoch(search, span)
        for piece in span.cut(epoch):
            yield piece
            state.evaluations += piece.length * search.population
            if together and piece.last % epoch == 0:
                self._exchange(search, state)

    def _exchange(self, search: Search, state: State) -> None:
        count = search.population
        if self.scheme == "resample" and (restarts := int(self.resample * count)):
            search.launch("chains_resample", restarts, chains=state, order=search.rank(state.scores), count=count)
        elif self.scheme == "synchronous":
            genes, score = search.top(state.genes, state.scores)
            search.launch("chains_adopt", count, chains=state, sources=None, shared_genes=genes, shared_score=score)
        elif self.scheme == "cooperative":
            queue = {"sources": search.zeros(count, np.int32), "shared_score": state.shared_score}
            search.launch("chains_queue", 1, scores=state.scores, count=count, **queue)
            search.launch("chains_adopt", count, chains=state, shared_genes=state.shared_genes, **queue)
            state.shared_genes, state.shared_score = search.top(state.genes, state.scores)
