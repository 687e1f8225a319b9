"""Iterated dynasearch (Congram, Potts and van de Velde, 2002; Grosso, Della Croce and Tadei, 2004)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.declarations import define
from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.smtwt import SMTWT
from gpuopt.search import Budget, Method, Search, Span, State, parameter
from gpuopt.search.dispatching import edd, rachamadugu_morton, wspt
from gpuopt.search.occupancy import resident_teams

NARROW_LIMIT = 2**27  # a sum of a few such terms fits in an int
MAX_GENES = 2**24  # in a default population
MAX_DISPATCHED = 50_000  # jobs that the host orders by R&M, over all its look-aheads
PRICE_ARRAYS, INDEX_ARRAYS = 9, 2  # in the scratch of a Timeline and a Neighbourhood


def dispatched_orders(problem: SMTWT) -> NDArray[np.int32]:
    """The schedules of a few dispatching rules, best first."""
    n = problem.space.n
    # Loose due dates favour a short look-ahead, and tight ones a share of the whole schedule.
    lookaheads = (2, n / 20, n / 80)[: max(1, MAX_DISPATCHED // n)]
    orders = np.array([edd(problem), wspt(problem), *(rachamadugu_morton(problem, k) for k in lookaheads)])
    return orders[np.argsort(problem.score(orders)[:, 0], kind="stable")]


@dataclass(frozen=True, kw_only=True)
class Dynasearch(Method):
    """Chains that make the best set of independent swaps and insertions, kick, and merge their best schedules.

    An iteration is one search of the neighbourhood in each chain, which counts as one evaluation.
    """

    name = "dynasearch"
    source = '#include "methods/dynasearch.cu"'
    models = (SMTWT,)
    stacks = True

    swaps: int = parameter(6, "random swaps in a kick", least=1, most=1000)
    backtrack: int = parameter(5, "kicks between returns to the best schedule", least=1)
    effort: int = parameter(2**17, "the most moves that a chain considers in an iteration", least=1)
    epoch: int = parameter(32, "iterations between merges", least=1)
    cooperate: bool = parameter(True, "whether the chains merge their best schedules")

    def form(self, problem: Model) -> DeviceModel:
        form = problem.device()
        p, w, d = (form.fields[name].astype(float) for name in ("processing", "weight", "due"))
        # Independent moves change the cost by no more than these two: for the jobs that jump, and those between.
        largest = max(max(w.max(), 1) * (p.sum() + abs(d).max()), max(p.max(), 1) * w.sum())
        price = np.int32 if largest <= NARROW_LIMIT else np.int64
        options, entries = {"Price": price}, problem.space.n + 2
        scratch = (PRICE_ARRAYS * np.dtype(price).itemsize + INDEX_ARRAYS * np.dtype(np.int32).itemsize) * entries
        return replace(form, source=form.source + define(options), options=options, scratch=scratch)

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        chains = resident_teams(self, problem, width, "dynasearch_walk")
        return max(1, min(chains, MAX_GENES // problem.space.n))

    def start(self, search: Search) -> State:
        count, starts = search.population, search.each(dispatched_orders)
        if search.start is not None:
            # A lone chain takes the given start. Others need not wait for it if a rule does better.
            starts = np.array([search.start, *starts], np.int32)
        state = State(
            genes=search.genes(count),
            untried=search.genes(count),
            best_genes=search.genes(count),
            best_scores=search.scores(count),
            kicks=search.zeros(count, np.int64),
            evaluations=count,
            finished=search.n == 1,
        )
        search.launch("dynasearch_start", count, chains=state, starts=search.upload(starts), count=len(starts))
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        count = search.population
        for piece in span.cut(self.epoch):
            search.launch("dynasearch_walk", count, span=piece, chains=state, kick=self, effort=self.effort)
            if self.cooperate and piece.last % self.epoch == 0:
                self.merge(search, state)
        state.evaluations += span.length * count

    def merge(self, search: Search, state: State) -> None:
        """Combine all the chains' best schedules, pair by pair, and give the result to each."""
        count = search.population
        for level in range((count - 1).bit_length()):
            gap = 1 << level
            search.launch("dynasearch_merge", (count + gap - 1) // (2 * gap), chains=state, gap=gap)
        search.launch("dynasearch_share", count, chains=state)

    def details(self, search: Search, state: State) -> dict[str, Any]:
        return {"kicks": search.download(state.kicks).sum().item()}
