"""Slack induction by string removals (Christiaens and Vanden Berghe, 2020), with chains that share a solution."""

import dataclasses
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.ordering import curve_order
from gpuopt.models.routing.savings import savings_routes, within_fleet
from gpuopt.search import Budget, Method, Search, Span, State, parameter
from gpuopt.search.search import team_slowness
from gpuopt.search.tree import plant_tree

MANY_RIVALS, MOST_RIVALS = 16, 128
"""Chains on one part: enough to be worth short epochs, and so many that further ones do better on a new island."""

HOT_STEPS = 1000
"""For each customer, to recover from the full first temperature. Shorter runs start cooler."""

STEPS_PER_SECOND = 300_000  # of a CPU core, roughly; it only decides the number of islands
MOST_NEIGHBOURS = 64
SET_UP_SECONDS = 4e-5  # for each customer, with savings routes; a shorter time limit gets a cruder start
MOST_ISLANDS, MOST_GENES = 128, 2**26  # in a default population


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
    max_string: int = parameter(
        10, "the most customers removed from one route, except in large steps", least=1, most=100
    )
    split_rate: float = parameter(0.5, "the share of strings that keep some customers in their middle", least=0, most=1)
    large_rate: float = parameter(0.3, "the share of steps that remove more, in longer strings", least=0, most=1)
    blink_rate: float = parameter(0.01, "the share of positions that an insertion overlooks", least=0, most=0.5)
    far_rate: float = parameter(0.1, "the share of steps that try far routes as well as near ones", least=0, most=1)
    first_temperature: float = parameter(1.0, "at the start, in mean edges of the first solution", least=1e-9, most=1e6)
    last_temperature: float = parameter(0.01, "and at the end", least=1e-9, most=1e6)
    islands: int | None = parameter(None, "solutions, each with its own chains; by default set by the budget", least=1)
    parts: int | None = parameter(None, "pieces that a solution is cut into; by default set by its size", least=1)
    epoch: int | None = parameter(None, "iterations between cuts; by default set by the chains on a part", least=1)

    def form(self, problem: Model) -> DeviceModel:
        """The nodes in an order that keeps near ones together, which spares cache misses."""
        form, order = problem.device(), curve_order(_routing(problem).distances)
        names = np.append(0, order[order > 0]).astype(np.int32)
        distance = dict(form.fields["distance"])
        if distance["table"] is None:
            distance["points"] = distance["points"][names]
        else:
            distance["table"] = distance["table"][np.ix_(names, names)]
        moved = {key: form.fields[key][names] for key in ("demand", "service")}
        fields = {**form.fields, **moved, "distance": distance, "names": names}
        return dataclasses.replace(form, fields=fields, scratch=0)  # only giant tours need scratch

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        """A multiple of `width`, with a chain for each part of each island that the budget can afford."""
        chains = (self.islands or _affordable_islands(problem, budget, width)) * self._part_limits(problem)[0]
        return min(width * math.ceil(chains / width), max(MOST_GENES // problem.space.n, 1))

    def _part_limits(self, problem: Model) -> tuple[int, int]:
        """The fewest parts that keep steps quick, and the most that leave each enough routes to rearrange."""
        n, routes = problem.space.n, math.ceil(_routing(problem).demands.sum() / _routing(problem).capacity)
        most = min(self.parts or max(1, min(routes // 5, n // 60)), n)
        return most if self.parts else min(math.ceil(n / 500), 16, most), most

    def _teamwork(self, search: Search) -> dict[str, int]:
        """How the chains are shared out, and how many steps they make between merges."""
        count, (fewest, most) = search.population, self._part_limits(search.problem)
        self_sufficient = 2 * _iterations(search.budget, count) >= _ample_steps(search.n)  # a chain needs no rivals
        if count >= MANY_RIVALS * most and not self_sufficient:
            islands = math.ceil(count / (MOST_RIVALS * most))
        else:
            islands = min(_affordable_islands(search.problem, search.budget, count), max(count // fewest, 1))
        islands = min(self.islands or islands, count)
        parts = min(most, count // islands)
        # Rivals must be compared before they have all drifted apart. Lone chains only need fresh cuts now and then,
        # but fines are steered between epochs, so a run needs many, also when islands share the time.
        rivals = count // (islands * parts)
        steps = min(_iterations(search.budget, count), _ample_steps(search.n) / 4)
        epoch = int(min(max(1500, search.n // parts) / (rivals + (rivals - 1) ** 2 / 32), max(steps / 100, 20)))
        return {"islands": islands, "parts": parts, "epoch": self.epoch or max(epoch, 8)}

    def start(self, search: Search) -> State:
        problem, count, teamwork = _routing(search.problem), search.population, self._teamwork(search)
        find = partial(_nearest, search) if problem.distances.matrix is None else problem.distances.neighbours
        neighbours = find(min(max(400_000 // search.n, 20), MOST_NEIGHBOURS), np.arange(search.n + 1))
        if search.start is not None:
            routes = problem.decode(search.start)
        elif (search.budget.seconds or math.inf) < SET_UP_SECONDS * search.n:
            routes = problem.guess()
        else:
            routes = savings_routes(problem, neighbours, find)
        edge = _mean_edge(problem, routes) * search.form.scale
        names, islands = search.form.fields["names"], teamwork["islands"]
        numbers = np.argsort(names).astype(np.int32)
        state = State(
            genes=search.genes(count),
            totals=search.zeros((count, 3), np.int64),
            credits=search.zeros(count, np.float64),
            shares=search.zeros((count, 2), np.int32),
            record_genes=search.genes(count),
            record_scores=search.scores(count),
            count=count,
            **teamwork,
            shared_genes=search.genes(islands),
            sternness=search.upload(np.full((islands, 2), 10.0)),
            load_fine=edge / max(float(search.form.fields["demand"][1:].mean()), 1),
            best_genes=search.genes(2 * islands),
            best_scores=search.scores(2 * islands),
            neighbours=search.upload(numbers[np.column_stack([names, neighbours[names]])]),
            edge=edge,
            evaluations=1,
        )
        stops = np.array([stop for route in within_fleet(problem, routes) for stop in (-route[0], *route[1:])])
        start = search.upload(np.where(stops < 0, -numbers[-stops], numbers[stops] - 1))
        search.launch("sisr_start", islands, islands=state, start=start, names=search.model["names"])
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        most_removed = min(search.n, math.ceil(6 * self.removed))
        moves = vars(self) | {
            "neighbours": state.neighbours,
            "reach": state.neighbours.shape[1],
            "most_removed": most_removed,
            "triangular": _routing(search.problem).distances.matrix is None,
        }
        walk = {"moves": moves, "cooling": self._cooling(search, state, span.pace)}
        scratch, names = _scratch_bytes(search.form, most_removed), search.model["names"]
        for piece in span.cut(state.epoch):
            search.launch("sisr_walk", state.count, scratch, span=piece, chains=state, islands=state, **walk)
            closes = piece.last % state.epoch == 0
            search.launch("sisr_merge", state.islands, chains=state, islands=state, names=names, closes=closes)
        state.evaluations += span.length * state.count

    def _cooling(self, search: Search, state: State, pace: float) -> dict[str, float]:
        worth = math.sqrt(state.parts * state.count / state.islands)  # in chains: k rivals do about the work of √k
        heat = math.sqrt(worth / max(pace * search.n * HOT_STEPS, worth))
        last = min(self.last_temperature, self.first_temperature)
        return {"first": max(self.first_temperature * heat, last) * state.edge, "last": last * state.edge}

    def details(self, search: Search, state: State) -> dict[str, Any]:
        return {"islands": state.islands, "parts": state.parts, "epoch": state.epoch}


def _routing(problem: Model) -> CVRP:
    assert isinstance(problem, CVRP)
    return problem


def _nearest(search: Search, k: int, among: NDArray[np.int64]) -> NDArray[np.int32]:
    """Like `Distances.neighbours`, but on the device, and in a straight line whatever the metric."""
    points = _routing(search.problem).distances.points[among]
    (n, axes), (order, tree) = points.shape, plant_tree(search, points)
    found = search.zeros((n, min(k, n - 1)), np.int32)
    places = {"points": search.upload(points[order]), "names": search.upload(order), "n": n, "axes": axes}
    search.launch("sisr_neighbours", n * (n > 1), wanted=found.shape[1], found=found, **places, **tree)
    return search.download(found)


def _iterations(budget: Budget, chains: int) -> float:
    """About how many the budget allows. A counted budget rules over the clock, so that a run is repeatable."""
    counted = [limit for limit in (budget.iterations, budget.evaluations and budget.evaluations / chains) if limit]
    speed = STEPS_PER_SECOND / team_slowness(chains)
    return min(counted, default=min(budget.seconds or 0, 1e9) * speed)


def _ample_steps(n: int) -> float:
    """Beyond these, a second solution gains more than further steps on the first."""
    return max(HOT_STEPS * n, min(n / 5, 40) * n**2)


def _affordable_islands(problem: Model, budget: Budget, chains: int) -> int:
    return int(min(max(_iterations(budget, chains) * chains / _ample_steps(problem.space.n), 1), MOST_ISLANDS))


def _scratch_bytes(form: DeviceModel, most_removed: int) -> int:
    """What `sisr_walk` takes: mostly its Plan (kernels/methods/sisr/plan.cuh)."""
    n, vehicles = form.fields["space"]["n"], form.fields["vehicles"]
    stops = 2 * n + 6 * vehicles + 2 * most_removed * (most_removed + 2)
    return 16 * stops + 32 * vehicles + 12 * n + 80 * most_removed + 256


def _mean_edge(problem: CVRP, routes: list[list[int]]) -> float:
    """A few huge distances, which often stand for forbidden edges, must not set the scale."""
    stops = np.array([stop for route in routes for stop in (0, *route)])
    legs = problem.distances(stops, np.roll(stops, -1))
    ordinary = legs[legs <= 1000 * np.median(legs[legs > 0])] if legs.any() else legs + 1
    return float(ordinary.mean())
