"""A follower's best replies to many leaders at once, by an island of `de` for each."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuopt.backends import Backend
from gpuopt.errors import BackendError
from gpuopt.methods.de import DE
from gpuopt.models.base import Fallback, Model
from gpuopt.models.inputs import Floats
from gpuopt.models.spaces import Box
from gpuopt.search import AT_START, Budget, Search, Span

MAX_GENES = 2**22  # in the populations of one batch of leaders


@dataclass(frozen=True, kw_only=True)
class _Replies(DE):
    source = '#include "search/vector/replies.cu"'
    kernel = "evolve_replies"

    def replies(self, search: Search, starts: Floats, iterations: int, **arguments: Any) -> tuple[Floats, Floats]:
        size = search.population // len(starts)
        state = self._new_islands(search, len(starts), size)
        search.write(state.best_genes, starts)
        scratch = self._scratch_words(search.problem, size)
        for span in AT_START, Span(0, iterations):
            self.run(search, state, span, self.kernel, scratch, rules=self.record(), **arguments)
        return search.download(state.best_genes), search.download(state.best_scores)


class ReplySearch:
    """`problem` is opened, and its variables are a leader's and then those of `own`."""

    def __init__(self, problem: Model, own: Box, backend: Backend) -> None:
        if not backend.compiles:
            raise BackendError("searching for a follower's reply needs a C++ compiler or a GPU")
        self._own, self._backend, self._method = own, backend, _Replies(polish=0.3, relaxation=0, tournament=4)
        self._open(problem)

    def _open(self, problem: Model) -> None:
        device, source = problem.runs_on(self._backend), self._method.source
        self._fields = device.upload_fields(self._own.fields())
        self._search = Search(
            problem, problem.device(), device, source, {}, seed=0, population=1, budget=Budget(), start=None
        )

    def __call__(self, starts: Floats, guessed: bool, population: int, iterations: int) -> tuple[Floats, Floats]:
        """The best row found for each of `starts`, and its score. If `guessed`, it is no worse than that start."""
        size = max(MAX_GENES // (population * starts.shape[1]), 1)
        found = [self._run(starts[k : k + size], guessed, population, iterations) for k in range(0, len(starts), size)]
        return np.vstack([rows for rows, _ in found]), np.vstack([scores for _, scores in found])

    def _run(self, starts: Floats, guessed: bool, population: int, iterations: int) -> tuple[Floats, Floats]:
        search = self._search
        search.population = len(starts) * population
        search.budget = Budget(evaluations=search.population * (iterations + 1))
        found = self._method.replies(search, starts, iterations, own=self._fields, guessed=guessed)
        if isinstance(error := search.problem.settle(search.model)[1], Fallback):
            self._open(error.problem)
            return self._run(starts, guessed, population, iterations)
        if error is not None:
            raise error
        return found
