"""Success-history adaptive differential evolution (Tanabe and Fukunaga, 2013) with the ε comparison and gradient
repair of Takahama and Sakai (2006), restarts, and polishing by sequential quadratic programming (Powell, 1978)."""

from dataclasses import dataclass

from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Search, Span, State, parameter
from gpuopt.search.rounds import UNLIMITED, RoundsMethod, constraint_count, divide, teams_for

EPOCH = 256
"""Iterations between the times that islands learn of the best point."""


@dataclass(frozen=True, kw_only=True)
class DE(RoundsMethod):
    """Adaptive differential evolution with restarts, gradient repair and a quasi-Newton polish.

    The population is divided evenly into islands. An iteration is about one evaluation for each of its places,
    spent on generations or on local search.
    """

    name = "de"
    source = '#include "methods/de.cu"'

    island_size: int = parameter(192, "the most individuals on one island", least=1, most=4096)
    polish: float = parameter(0.5, "evaluations for local search, per evaluation of the evolution", least=0, most=100)
    repair: float = parameter(0.1, "the same for moving members onto the equality constraints", least=0, most=100)
    tournament: int = parameter(6, "how many compete to guide a mutation", least=1, most=1000)
    patience: int = parameter(100, "generations without progress before a restart", least=1)
    relaxation: int = parameter(200, "generations for which small violations count as none", least=0)
    block: int = parameter(100, "the most variables that one local search moves", least=1, most=2000)

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        n, evaluations = problem.space.n, budget.evaluations or UNLIMITED
        size = min(self.island_size, max(12, evaluations // 20))
        islands = teams_for(problem, width, self._heap_words(problem, size) + size * (n + constraint_count(problem)))
        # Islands do not share what they learn about the landscape, so each needs a fair budget of its own.
        return size * max(1, min(islands, evaluations // (25_000 * n)))

    def _heap_words(self, problem: Model, size: int) -> int:
        n, m = problem.space.n, constraint_count(problem)
        block = min(self.block, n)
        return (2 * n + 4) * size + n + block * (2 * block + m + 7) + 6 * m + 12

    def most_evaluations(self, search: Search, state: State) -> int:
        return 2 * search.population

    def start(self, search: Search) -> State:
        islands, size = divide(search.population, self.island_size)
        state = self.new_state(search, islands, size, self._heap_words(search.problem, size))
        state.champion, state.champion_score = search.genes(1), search.scores(1)
        self.step(search, state, AT_START)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        islands, constraints, size = state.constraints.shape
        scratch = 3 * size + 5 * min(self.block, search.n) + constraints + 8
        for part in span.cut(EPOCH) if islands > 1 and span is not AT_START else [span]:
            champion = {"champion": state.champion, "champion_score": state.champion_score}
            self.run(search, state, part, "de_evolve", scratch, rules=self, **champion)
            if islands > 1 and part.last and part.last % EPOCH == 0:
                state.champion, state.champion_score = search.top(state.best_genes, state.best_scores)
