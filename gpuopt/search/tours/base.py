"""The base of the methods that build tours and improve them by local search (kernels/search/tours)."""

from dataclasses import dataclass

from gpuopt.backends import Array
from gpuopt.backends.source import kernel_file
from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.routing.distances import EARTH_RADIUS
from gpuopt.models.routing.tsp import TSP
from gpuopt.search.method import Method
from gpuopt.search.search import Search, State
from gpuopt.search.tours.candidates import candidate_lists

MAX_DEPTH = kernel_file("search/tours/probe.cuh").constant("MAX_DEPTH")
TABLE_CITIES = 300  # beyond this, computing a distance in the plane is quicker than fetching it


@dataclass(frozen=True, kw_only=True)
class TourMethod(Method):
    models = (TSP,)

    def form(self, problem: Model) -> DeviceModel:
        assert isinstance(problem, TSP)
        if problem.distances.metric in EARTH_RADIUS:  # too dear to compute, so tabulated as far as usual
            return problem.device()
        return problem.device(tabulate=problem.space.n <= TABLE_CITIES)


def new_state(search: Search, rows: int, neighbours: int) -> State:
    """Candidate lists and room for tours: the records `Candidates` and `Tours`."""
    max_trivial = 3 if search.constant("SYMMETRIC") else 2  # so few cities have only one tour
    return State(
        **candidate_lists(search, neighbours),
        best_genes=search.genes(rows),
        places=search.genes(rows),
        best_scores=search.scores(rows),
        evaluations=0,
        finished=search.n <= max_trivial,
    )


def build(search: Search, state: State, count: int, step: int, weights: Array | None) -> None:
    """Fill the first `count` rows by walks. Before the first iteration, row 0 is the warm start if there is one."""
    start = search.plain_start() if step < 0 else None
    arguments = {"lists": state, "tours": state, "step": step, "weights": weights, "start": start}
    search.launch("tours_build", count, search.room("bool", search.n), **arguments)
    state.evaluations += count


def descend(search: Search, state: State, count: int, depth: int, part: int, parts: int) -> None:
    """One part of a local search of the first `count` rows."""
    arguments = {"lists": state, "tours": state, "depth": depth, "part": part, "parts": parts}
    queue = search.room("int", search.n) + search.room("bool", search.n)
    search.launch("tours_descend", count, queue, **arguments)


def descent_parts(cities: int, each: int) -> int:
    return -(-cities // each)
