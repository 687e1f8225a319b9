"""Success-history adaptive differential evolution (Tanabe and Fukunaga, 2013) with the ε comparison and gradient
repair of Takahama and Sakai (2006), restarts, and polishing by sequential quadratic programming (Powell, 1978)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Search, Span, State, parameter
from gpuopt.search.least_squares import finish, finish_code
from gpuopt.search.rounds import UNLIMITED, IslandMethod, constraint_count, divide

EPOCH = 256
"""Iterations between the times that islands learn of the best point."""
EARLY_FINISHES = (0, 1, 2, 4, 8, 16, 32, 64, 128)
"""The iterations after which a sum of squares gets Levenberg-Marquardt, besides the ends of epochs."""


@dataclass(frozen=True, kw_only=True)
class DE(IslandMethod):
    """Adaptive differential evolution with restarts, gradient repair and a quasi-Newton polish.

    The population is divided evenly into islands. An iteration is about one evaluation for each of its places,
    spent on generations or on local search.
    """

    name = "de"
    source = '#include "methods/de.cu"'
    kernel = "de_evolve"
    stacks = True

    island_size: int = parameter(192, "the most individuals on one island", least=1, most=4096)
    polish: float = parameter(0.5, "evaluations for local search, per evaluation of the evolution", least=0, most=100)
    repair: float = parameter(0.1, "the same for moving members onto the equality constraints", least=0, most=100)
    tournament: int = parameter(6, "how many compete to guide a mutation", least=1, most=1000)
    patience: int = parameter(100, "generations without progress before a restart", least=1)
    relaxation: int = parameter(200, "generations for which small violations count as none", least=0)
    block: int = parameter(100, "the most variables that one local search moves", least=1, most=2000)
    derivatives: bool = parameter(True, "use a compiled problem's exact derivatives, if it has them")

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        size = min(self.island_size, max(12, (budget.evaluations or UNLIMITED) // 20))
        words, scratch = self._island_words(problem, size), self._scratch_words(problem, size)
        return size * self.islands_for(problem, budget, width, words, scratch)

    def _island_words(self, problem: Model, size: int) -> int:
        """About what an island needs: its members, their archive and trials, and the local search's matrices."""
        n, m = problem.space.n, constraint_count(problem)
        block = min(self.block, n)
        return (3 * n + m + 4) * size + block * (2 * block + m)

    def _scratch_words(self, problem: Model, size: int) -> int:
        evolution, descent = 5 * size // 2, 5 * min(self.block, problem.space.n) + constraint_count(problem)
        return max(evolution, descent) + 12

    def most_evaluations(self, search: Search, state: State) -> int:
        return 2 * search.population

    def start(self, search: Search) -> State:
        state = self._new_islands(search, *divide(search.population, self.island_size))
        state.champion, state.champion_score = search.genes(1), search.scores(1)
        self.step(search, state, AT_START)
        return state

    def _new_islands(self, search: Search, islands: int, size: int) -> State:
        return self.new_state(search, islands, size)

    def _arguments(self, search: Search, state: State) -> dict[str, Any]:
        return {"rules": self.record(), "champion": state.champion, "champion_score": state.champion_score}

    def step(self, search: Search, state: State, span: Span) -> None:
        islands, _, size = state.constraints.shape
        scratch = self._scratch_words(search.problem, size)
        finishes = self.polish > 0 and self.derivatives and finish_code(search, islands) is not None
        for part in _parts(span, islands > 1, finishes):
            self.run(search, state, part, self.kernel, scratch, **self._arguments(search, state))
            ends_epoch = part.last > 0 and part.last % EPOCH == 0
            if finishes and (ends_epoch or part.last in EARLY_FINISHES):
                finish(search, state, self.rounds(search, state))
                self.count_evaluations(search, state)
            if islands > 1 and ends_epoch:
                state.champion, state.champion_score = search.top(state.best_genes, state.best_scores)


def _parts(span: Span, has_islands: bool, finishes: bool) -> Iterator[Span]:
    """The span, cut wherever the host has something to do."""
    if span is AT_START or not (has_islands or finishes):
        yield span
        return
    for last in EARLY_FINISHES if finishes else ():
        if span.first < last < span.last:
            yield span._replace(last=last)
            span = span._replace(first=last)
    yield from span.cut(EPOCH)
