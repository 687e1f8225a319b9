"""What the nested partitions methods share: the walk over the partition tree (Shi and Ólafsson, 2000).

A visit to a region samples its subregions and the surrounding region in one iteration, perhaps searches them for
several more, and then moves to the best subregion or backtracks.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from gpuopt.backends import Array, Width
from gpuopt.backends.signatures import LANES
from gpuopt.errors import InputError
from gpuopt.models.base import Model
from gpuopt.models.regions import Region, Tree, partition_tree
from gpuopt.search.method import Method
from gpuopt.search.occupancy import CARD_SHARE, resident_teams
from gpuopt.search.parameters import parameter
from gpuopt.search.search import AT_START, Budget, Search, Span, State
from gpuopt.search.twins.selection import ranking

MAX_SUBREGIONS = 1024
GENES_TO_A_VISIT = 2**14  # for each warp, which takes several times longer over them than the host does over a visit
BACKTRACK = "where to go when the surrounding region wins: parent, root, or some levels up towards its best sample"
BACKTRACKS = ("parent", "root", "best")


class Visit:
    """The subregions of the current region, and the region that surrounds it, on the device."""

    def __init__(self, search: Search, state: State, tree: Tree, region: Region, subregions: Region) -> None:
        self.search, self.state, self.tree, self.region, self.subregions = search, state, tree, region, subregions
        inner = len(subregions.first)
        tables = {name: search.upload(table) for name, table in tree.tables(region, subregions).items()}
        self.regions = {"subregions": inner, "choices": None, "lower": None, "upper": None} | tables
        self.count = inner + (region.depth > 0)
        self.first_searched = 0 if (subregions.size > 1).any() else inner  # a single point needs no search
        self.searched = self.count - self.first_searched
        self.deepest = region.depth == tree.max_depth

    def iterate(self, kernel: str, span: Span, teams: int, candidates: int, first: int, **arguments: Any) -> None:
        """Run a kernel that has so many teams and candidates in each of the regions from `first` on."""
        regions = self.count - first
        genes, scores = self.search.genes(regions * candidates), self.search.scores(regions * candidates)
        batch = {"first_region": first, "genes": genes, "scores": scores}
        arguments |= {"regions": self.regions, "samples": self.state, "batch": batch}
        self.search.iterate(kernel, regions * teams, span, (genes, scores), **arguments)
        self.state.evaluations += span.length * regions * candidates

    def sample(self, span: Span, incumbent: Array | None, diverse: Array | None = None) -> None:
        seeds = {
            "incumbent": incumbent,
            "diverse": diverse,
            "diverse_count": 0 if diverse is None else diverse.shape[0],
        }
        self.iterate("np_sample", span, self.search.population, self.search.population, 0, seeds=seeds)

    def index(self) -> None:
        state = self.state
        results = {"elites": state.elites, "indices": state.indices}
        self.search.launch("np_index", state.slots, samples=state, count=self.count, n=self.search.n, **results)


@dataclass(frozen=True, kw_only=True)
class Partitioning(Method):
    """The population is the number of samples in each region."""

    source = '#include "search/partitions.cu"'
    usual_population: ClassVar[int]
    min_to_search: ClassVar[int] = 1  # a smaller population is only sampled

    backtrack: str = parameter("parent", BACKTRACK, choices=BACKTRACKS)
    levels: int | None = parameter(None, "how many levels backtrack=best climbs; by default half the depth", least=1)
    branches: int = parameter(
        64, "the most subregions for a position or a discrete variable", least=2, most=MAX_SUBREGIONS
    )
    parts: int = parameter(3, "the parts that a real variable's range is cut into", least=2, most=MAX_SUBREGIONS)
    axes: int = parameter(2, "how many real variables are cut at once", least=1, most=10)
    max_depth: int | None = parameter(
        None, "by default, where one point is left, or 2^-25 of each real variable's range", least=0
    )
    keep_best: bool | None = parameter(
        None, "the best point so far is a sample of the region that holds it; by default only after a warm start"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.parts**self.axes > MAX_SUBREGIONS:
            raise InputError(
                f"{self.parts} parts on each of {self.axes} axes make more than {MAX_SUBREGIONS} subregions"
            )

    def tree(self, problem: Model) -> Tree:
        return partition_tree(problem.space, self.branches, self.parts, self.axes, self.max_depth)

    def search_length(self, problem: Model, deepest: bool) -> int:
        """The iterations that follow the sampling in each visit."""
        return 0

    def search_regions(self, visit: Visit, span: Span) -> None:
        """Run some of those iterations."""

    def diverse(self, visit: Visit) -> Array | None:
        """Points to use in place of samples, fewer than the population."""
        return None

    def samples_to_fill(self, problem: Model, width: int) -> int:
        """How many samples, in all the regions together, keep a GPU busy."""
        wave = resident_teams(self, problem, width, "np_sample")
        return max(wave, width * GENES_TO_A_VISIT // problem.space.n)

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        regions, n, gpu = self.tree(problem).most_subregions + 1, problem.space.n, Width.of(width).gpu
        quick = width * 2**19 // (regions * n)
        affordable = (budget.evaluations or 2**62) // (16 * regions * (1 + self.search_length(problem, False)))
        busy = width * (LANES if problem.space.is_vector else 1)
        if gpu and affordable > self.usual_population and not problem.device().external:
            room = int(CARD_SHARE * gpu.memory) // (3 * n * problem.space.dtype.itemsize)  # three rows to a sample
            busy = min(self.samples_to_fill(problem, width), room)
        wanted = max(self.usual_population, busy // regions)
        return max(min(wanted, quick, affordable), min(self.usual_population, 4 if quick else 2))

    def start(self, search: Search) -> State:
        tree, count = self.tree(search.problem), search.population
        slots = tree.most_subregions + 1
        if slots * (count + 1) >= 2**31:
            raise InputError(f"{count:,} samples in each of {slots} regions are too many; use a smaller population")
        state = State(
            population=count,
            slots=slots,
            best_genes=search.genes(slots * (count + 1)),
            best_scores=search.scores(slots * (count + 1)),
            elites=search.genes(slots),
            indices=search.scores(slots),
            **tree.root._asdict(),
            iterations_here=0,
            visits=0,
            backtracks=0,
            evaluations=0,
        )
        whole = Visit(search, state, tree, tree.root, Region(0, tree.root.first[None], tree.root.size[None]))
        whole.sample(AT_START, search.plain_start())
        whole.index()
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        tree, first = self.tree(search.problem), span.first
        keeps_best = search.start is not None if self.keep_best is None else self.keep_best
        while first < span.last:
            region = Region(state.depth, state.first, state.size)
            visit = Visit(search, state, tree, region, tree.subregions(region))
            searched = visit.searched and search.population >= self.min_to_search
            length = 1 + (self.search_length(search.problem, visit.deepest) if searched else 0)
            last = min(span.last, first + length - state.iterations_here)
            if state.iterations_here == 0:
                incumbent = search.top(state.best_genes, state.best_scores)[0] if keeps_best else None
                visit.sample(Span(first, first + 1), incumbent, self.diverse(visit))
                first, state.iterations_here = first + 1, 1
            if first < last:
                self.search_regions(visit, Span(first, last))
            first, state.iterations_here = last, (state.iterations_here + last - first) % length
            if state.iterations_here == 0:
                visit.index()
                self.move_on(visit)

    def move_on(self, visit: Visit) -> None:
        """Ties go to the subregions, so that a best point is never left."""
        search, state, tree, (depth, first, size) = visit.search, visit.state, visit.tree, visit.subregions
        winner = int(ranking(search.download(state.indices))[0])
        elite = search.download(search.top(state.elites, state.indices)[0])[0]
        if winner < len(first):
            region = Region(depth, first[winner].copy(), size[winner].copy())
        elif self.backtrack == "best":
            depth = state.depth // 2 if self.levels is None else max(state.depth - self.levels, 0)
            region = tree.locate(tree.coordinates(elite), depth)
        else:
            region = tree.locate(state.first, state.depth - 1 if self.backtrack == "parent" else 0)
        state.depth, state.first, state.size = region
        state.visits += 1
        state.backtracks += winner == len(first)

    def iteration_cost(self, search: Search, state: State) -> int:
        return state.slots * search.population

    def details(self, search: Search, state: State) -> dict[str, Any]:
        deepest = self.tree(search.problem).max_depth
        return {"depth": state.depth, "max_depth": deepest, "backtracks": state.backtracks, "visits": state.visits}
