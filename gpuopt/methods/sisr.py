"""Slack induction by string removals (Christiaens and Vanden Berghe, 2020), with chains that share a solution."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.methods.base import Method
from gpuopt.methods.parameters import parameter
from gpuopt.methods.search import Budget, Search, Span, State
from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.cvrp import CVRP
from gpuopt.models.savings import savings_routes, within_fleet

NEIGHBOURS = 64


@dataclass(frozen=True, kw_only=True)
class SISR(Method):
    """Annealing by ruin and recreate, with chains that improve separate parts of one solution.

    An iteration is one step in each chain: remove strings of customers from a few nearby routes, and put each
    customer back where it costs least.
    """

    name = "sisr"
    source = '#include "methods/sisr.cu"'
    models = (CVRP,)

    removed: float = parameter(10.0, "customers removed in a step, on average", least=1, most=100)
    max_string: int = parameter(10, "the most customers removed from one route", least=1, most=100)
    split_rate: float = parameter(0.5, "the share of strings that keep some customers in their middle", least=0, most=1)
    split_length: float = parameter(3.0, "about how many they keep", least=0)
    blink_rate: float = parameter(0.01, "the share of positions that an insertion overlooks", least=0, most=0.5)
    first_temperature: float = parameter(0.3, "at the start, in mean edges of the first solution", above=0, most=1e6)
    last_temperature: float = parameter(0.01, "and at the end", above=0, most=1e6)
    islands: int | None = parameter(None, "groups of chains that each share a solution", least=1)
    parts: int | None = parameter(None, "pieces that a shared solution is cut into", least=1)
    epoch: int | None = parameter(None, "iterations between cuts", least=1)
    fine: float = 10
    rise: float = 1.05
    fall: float = 0.95

    @classmethod
    def suitability(cls, problem: Model, budget: Budget, width: int) -> float:
        return 10

    def form(self, problem: Model) -> DeviceModel:
        return dataclasses.replace(problem.device(), scratch=0)  # which only giant tours need

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        return width * -(-problem.space.n // (500 * width))

    def start(self, search: Search) -> State:
        problem, count = search.problem, search.population
        assert isinstance(problem, CVRP)
        neighbours = problem.distances.neighbours(NEIGHBOURS)
        routes = savings_routes(problem, neighbours) if search.start is None else problem.decode(search.start)
        edge = _mean_edge(problem, routes) * search.form.scale
        routes = within_fleet(problem, routes)
        islands = min(self.islands or 1, count)
        parts = min(count // islands, self.parts or max(1, min(len(routes) // 5, search.n // 60)))
        fines = np.array([edge / max(search.form.fields["demand"][1:].mean(), 1), 1.0])
        state = State(
            genes=search.genes(count),
            totals=search.zeros((count, 3), np.int64),
            shares=search.zeros((count, 2), np.int32),
            record_genes=search.genes(count),
            record_scores=search.scores(count),
            count=count,
            islands=islands,
            parts=parts,
            epoch=self.epoch or max(16, min(3000, (search.budget.iterations or 2**62) // 200)),
            shared_genes=search.genes(islands),
            fines=search.upload(np.tile(self.fine * fines, (islands, 1))),
            least_fines=fines / 100,
            best_genes=search.genes(2 * islands),
            best_scores=search.scores(2 * islands),
            neighbours=search.upload(np.column_stack([np.arange(search.n + 1, dtype=np.int32), neighbours])),
            edge=edge,
            evaluations=1,
        )
        search.launch("sisr_start", islands, islands=state, start=search.upload(problem.encode([routes])[0]))
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        most = min(search.n, math.ceil(4 * self.removed))
        ruin = dataclasses.asdict(self) | {
            "neighbours": state.neighbours,
            "reach": state.neighbours.shape[1],
            "most_removed": most,
        }
        cooling = {"first": self.first_temperature * state.edge, "last": self.last_temperature * state.edge}
        steering = {
            "rise": self.rise,
            "fall": self.fall,
            "least_load": state.least_fines[0],
            "least_time": state.least_fines[1],
        }
        walk = {"ruin": ruin, "cooling": cooling, "blink_below": int(self.blink_rate * 2**32)}
        scratch, both = scratch_bytes(search.form, most), {"chains": state, "islands": state}
        for piece in span.cut(state.epoch):
            search.launch("sisr_walk", state.count, scratch, span=piece, **both, **walk)
            search.launch("sisr_merge", state.islands, steering=steering, closes=piece.last % state.epoch == 0, **both)
        state.evaluations += span.length * state.count

    def details(self, search: Search, state: State) -> dict[str, Any]:
        return {"islands": state.islands, "parts": state.parts, "epoch": state.epoch}


def scratch_bytes(form: DeviceModel, most_removed: int) -> int:
    """What `sisr_walk` takes: mostly its Plan (kernels/methods/sisr/plan.cuh)."""
    n, vehicles = form.fields["space"]["n"], form.fields["vehicles"]
    stops = 2 * n + 6 * vehicles + 2 * most_removed * (most_removed + 2)
    return 16 * stops + 32 * vehicles + 12 * n + 80 * most_removed + 256


def _mean_edge(problem: CVRP, routes: list[list[int]]) -> float:
    """A few huge distances, which often stand for forbidden edges, must not set the scale."""
    stops: NDArray[np.int64] = np.array([stop for route in routes for stop in (0, *route)])
    legs = problem.distances(stops, np.roll(stops, -1))
    return float(np.minimum(legs, 1000 * np.median(legs[legs > 0])).mean()) if legs.any() else 1.0
