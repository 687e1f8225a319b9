"""A follower's best replies to many leaders at once (kernels/search/replies.cu)."""

import numpy as np

from gpuopt.backends import Backend
from gpuopt.errors import BackendError
from gpuopt.models.base import Fallback, Model
from gpuopt.models.inputs import Floats
from gpuopt.models.spaces import Box
from gpuopt.search.search import AT_START, Budget, Search, Span, State

MOST_GENES = 2**24  # in the populations of one batch of leaders


class ReplySearch:
    """`problem` is opened, and its variables are a leader's and then those of `own`."""

    def __init__(self, problem: Model, own: Box, backend: Backend) -> None:
        if not backend.compiles:
            raise BackendError("searching for a follower's reply needs a C++ compiler or a GPU")
        self._own, self._backend = own, backend
        self._open(problem)

    def _open(self, problem: Model) -> None:
        device, source = problem.runs_on(self._backend), '#include "search/replies.cu"'
        self._fields = device.upload_fields(self._own.fields())
        self._search = Search(
            problem, problem.device(), device, source, {}, seed=0, population=1, budget=Budget(), start=None
        )

    def __call__(self, starts: Floats, guessed: bool, population: int, iterations: int) -> tuple[Floats, Floats]:
        """The best row found for each of `starts`, and its score. If `guessed`, it is no worse than that start."""
        most = max(MOST_GENES // (population * starts.shape[1]), 1)
        found = [self._run(starts[k : k + most], guessed, population, iterations) for k in range(0, len(starts), most)]
        return np.vstack([rows for rows, _ in found]), np.vstack([scores for _, scores in found])

    def _run(self, starts: Floats, guessed: bool, population: int, iterations: int) -> tuple[Floats, Floats]:
        search, count = self._search, len(starts) * population
        state = State(population=population, starts=search.upload(starts), guessed=guessed)
        state.members, state.next_members = search.genes(count), search.genes(count)
        state.scores, state.next_scores = search.scores(count), search.scores(count)
        for one in Span(AT_START.first, iterations).cut(1):
            batch = state.next_members, state.next_scores
            search.iterate("evolve_replies", count, one, batch, own=self._fields, all=state)
            state.next_members, state.next_scores = state.members, state.scores
            state.members, state.scores = batch
        if isinstance(error := search.problem.settle(search.model)[1], Fallback):
            self._open(error.problem)
            return self._run(starts, guessed, population, iterations)
        if error is not None:
            raise error
        best, scores = search.genes(len(starts)), search.scores(len(starts))
        search.launch("pick_replies", len(starts), all=state, n=search.n, best=best, best_scores=scores)
        return search.download(best), search.download(scores)
