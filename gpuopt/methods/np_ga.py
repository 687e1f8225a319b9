"""NP/GA: Shi, Ólafsson and Chen, "A new hybrid optimization algorithm" (1999)."""

from dataclasses import dataclass

from gpuopt.backends import Array
from gpuopt.backends.signatures import LANES
from gpuopt.models.base import Model
from gpuopt.search import Search, Span, State, parameter
from gpuopt.search.occupancy import resident_teams
from gpuopt.search.partitions import BACKTRACK, BACKTRACKS, Partitioning, Visit


def _scratch(problem: Model, deme: int) -> int:
    """For a deme's ranking, and for the marks of a crossover of permutations in each lane."""
    marks = 0 if problem.space.is_vector else LANES * (problem.space.n + 8)
    return 4 * (deme + 4) + marks


@dataclass(frozen=True, kw_only=True)
class NPGA(Partitioning):
    """Nested partitions with a genetic algorithm in each region.

    The population is the number of chromosomes in each region. An iteration samples them all, or breeds one
    generation. After the last generation the walk moves to the fittest region, or backtracks.
    """

    name = "np-ga"
    usual_population = 20
    min_to_search = 2

    backtrack: str = parameter("best", BACKTRACK, choices=BACKTRACKS)
    generations: int = parameter(20, "in each visit", least=0)
    deepest_generations: int = parameter(1000, "in each visit at the maximum depth", least=0)
    crossover: float = parameter(0.5, "the chance that two parents swap each variable of a vector", least=0, most=1)
    mutation: float = parameter(0.2, "the chance that a child is mutated", least=0, most=1)
    deme: int = parameter(20, "how many breed together; a larger population has several demes", least=2, most=1024)

    def search_length(self, problem: Model, deepest: bool) -> int:
        return self.deepest_generations if deepest else self.generations

    def samples_to_fill(self, problem: Model, width: int) -> int:
        return self.deme * resident_teams(self, problem, width, "np_breed", _scratch(problem, self.deme))

    def start(self, search: Search) -> State:
        state = super().start(search)
        state.diverse = None
        return state

    def diverse(self, visit: Visit) -> Array | None:
        return visit.state.diverse if visit.deepest else None

    def search_regions(self, visit: Visit, span: Span) -> None:
        count = visit.search.population
        demes = max(count // self.deme, 1)
        breeding = {"demes": demes, "crossover": self.crossover, "mutation": self.mutation}
        scratch = _scratch(visit.search.problem, count // demes)
        visit.iterate("np_breed", span, demes, count // 2, visit.first_searched, scratch=scratch, breeding=breeding)

    def move_on(self, visit: Visit) -> None:
        search, state = visit.search, visit.state
        if state.visits == 0 and search.population > 1:  # one sample stays random, so that every point has a chance
            state.diverse = search.top(state.elites, state.indices, min(visit.count, search.population - 1))[0]
        super().move_on(visit)
