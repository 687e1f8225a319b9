"""Slack induction by string removals (Christiaens and Vanden Berghe, 2020), with chains that share a solution."""

import dataclasses
import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.backends import Width
from gpuopt.backends.declarations import define
from gpuopt.backends.signatures import Fields
from gpuopt.models.base import Model
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.fleet_form import FleetForm, fleet_form
from gpuopt.models.routing.vrp import VRP
from gpuopt.search import AT_START, Budget, Method, Search, Span, State, parameter
from gpuopt.search.occupancy import resident_teams
from gpuopt.search.routes.epochs import PACKING_SHARE, Epochs
from gpuopt.search.routes.plans import StepSize, island_rows, new_plans, new_proposals, step_scratch, step_size
from gpuopt.search.routes.small import build_savings, list_neighbours, starts_on_device
from gpuopt.search.routes.start import (
    Edge,
    Genes,
    base_penalties,
    first_genes,
    host_neighbours,
    mean_edge,
    to_search_numbers,
)
from gpuopt.search.routes.teamwork import HOT_STEPS, TEAMS_PER_ROUTE, USUAL_REMOVED, Workload

NEIGHBOUR_ENTRIES, MIN_NEIGHBOURS = 400_000, 20  # in all lists together, and in each
MAX_GENES, MAX_DRAFT_BYTES = 2**26, 2**29  # in a default population
FIRST_MULTIPLE = 10.0  # of the base penalties
ABSENCES_TO_DOUBLE = 16  # failures to place a customer that double the price of leaving it out
MAX_ROUNDS = 2**15  # that a claim can count
FIRST_EXCHANGE = 0.3  # of the budget
MAX_EXCHANGES, EXCHANGES_PER_ISLAND = 40, 10
FIRST_WINDOW_HEAT, LAST_WINDOW_HEAT, WINDOW_HEAT_CUSTOMERS = 2.0, 4.0, 300
"""Windows raise the barriers between plans, so a run freezes sooner. A larger problem could not recover from heat."""
FIRST_GROUP_HEAT, LAST_GROUP_HEAT = 2.0, 4.0  # the choice of members raises the barriers too
LEEWAY_EDGES = 2  # how far over its allowance a step may be, before the members of groups are chosen again


@dataclass(frozen=True, kw_only=True)
class SISR(Method):
    """Annealing by ruin and recreate, with chains that improve separate routes of one solution.

    An iteration is one step in each chain: remove strings of customers from a few nearby routes, and put each
    customer back where it costs least.
    """

    name = "sisr"
    source = '#include "methods/sisr.cu"'
    models = (CVRP, VRP)
    stacks = True
    layout_version = 3
    former_defaults: ClassVar = {"removed": 10.0}

    removed: float | None = parameter(None, "customers removed in a step, on average; usually 10", least=1, most=100)
    max_string: int = parameter(
        10, "the most customers removed from one route, except in large steps", least=1, most=100
    )
    split_rate: float = parameter(0.5, "the share of strings that keep some customers in their middle", least=0, most=1)
    large_rate: float = parameter(0.3, "the share of steps that remove more, in longer strings", least=0, most=1)
    blink_rate: float = parameter(0.01, "the share of positions that an insertion overlooks", least=0, most=0.5)
    far_rate: float = parameter(0.1, "the share of steps that try far routes as well as near ones", least=0, most=1)
    cross_rate: float = parameter(0.5, "the share of steps in which two routes try to trade tails", least=0, most=1)
    first_temperature: float = parameter(1.0, "at the start, in mean edges of the first solution", least=1e-9, most=1e6)
    last_temperature: float = parameter(0.01, "and at the end", least=1e-9, most=1e6)
    scheme: str | None = parameter(
        None,
        "a chain to each part, or all on one plan in rounds; by default set by the device",
        choices=("parts", "rounds"),
    )
    islands: int | None = parameter(None, "solutions, each with its own chains; by default set by the budget", least=1)
    parts: int | None = parameter(None, "pieces of a solution, in that scheme; by default set by its size", least=1)
    epoch: int | None = parameter(None, "iterations between cuts; by default set by the scheme", least=1)
    exchanges: int | None = parameter(
        None, "times that islands pass routes on; by default set by their number", least=0
    )

    def form(self, problem: Model) -> FleetForm:
        """A scheme that cannot be chosen is compiled out, which saves a third of the compiling."""
        form = fleet_form(_routing(problem))
        schemes = define({"WALKS": self.scheme != "rounds", "ROUNDS": self.scheme != "parts"})
        return dataclasses.replace(form, source=form.source + schemes)

    def for_device(self, problem: Model, budget: Budget, width: int) -> Self:
        if self.scheme is None and Width.of(width).gpu:
            return dataclasses.replace(self, scheme="rounds")
        return self if self.scheme or self.islands else dataclasses.replace(self, scheme="parts")

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        """For parts, a multiple of `width` with a chain for each affordable part.

        For rounds, one wave of teams. A route changes at most once in a round, so short rounds beat wide ones.
        """
        if self.scheme == "rounds":
            form = self.form(problem)
            scratch = step_scratch(form, step_size(form, self.removed or USUAL_REMOVED, "rounds", 1))
            teams = resident_teams(self, problem, width, "sisr_propose", scratch)
            return max(min(teams, MAX_DRAFT_BYTES // scratch), 1)
        work = Workload(_routing(problem), budget, width)
        chains = (self.islands or work.affordable_islands(width)) * min(self.parts or work.min_parts, work.n)
        return min(width * math.ceil(chains / width), max(MAX_GENES // work.n, 1))

    def start(self, search: Search) -> State:
        form = _form(search)
        state, neighbours = self.empty_state(search, self.islands)
        if neighbours is None and search.start is None:
            _scale_by(search, state, build_savings(search, state.plans))
            _open_plans(search, state, AT_START.first)
            return state
        genes = search.each(partial(_first_genes, search), form, neighbours)
        if form.rules.unserved and search.start is None:
            genes = self._built(search, state, genes)
        set_scale(search, state, genes)
        take_up(search, state, genes, AT_START.first)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        epochs, size = Epochs(search, state), StepSize(*state.step_size)
        scratch = step_scratch(epochs.form, size)
        moves = {packing: self._moves(search, state, size, packing) for packing in (False, True)}
        for stretch in span.cut(MAX_ROUNDS):
            proposals = new_proposals(search, epochs.form, state.plans, size) if state.scheme == "rounds" else None
            for piece in (piece for epoch in stretch.cut(state.epoch) for piece in epoch.cut(state.plateau)):
                progress = span.progress(piece.first - piece.first % state.plateau)
                temperature = self._temperature(search, state, progress, span.pace)
                given = {"plans": epochs.plans, "moves": moves[progress < PACKING_SHARE]}
                if proposals is None:
                    steps = {"first": piece.first, "last": piece.last, "epoch": piece.first // state.epoch}
                    search.launch("sisr_walk", search.population, scratch, temperature=temperature, **steps, **given)
                else:
                    _run_rounds(search, piece, scratch, temperature, {**given, "proposals": proposals}, stretch.first)
                if piece.last % state.epoch == 0:
                    progress = span.progress(piece.last)
                    epochs.turn(piece.last, progress, self._exchanges_now(state, progress))
        epochs.report()
        state.evaluations += span.length * search.population

    def details(self, search: Search, state: State) -> dict[str, Any]:
        plans = state.plans
        return {"scheme": state.scheme, "islands": plans["islands"], "parts": plans["parts"], "epoch": state.epoch}

    def empty_state(
        self, search: Search, islands: int | None, multiples: ArrayLike = FIRST_MULTIPLE
    ) -> tuple[State, NDArray[np.int32] | None]:
        """A state with no solution yet. Also each node's neighbours in the problem's numbers, if the host has them."""
        form, chains = _form(search), search.population

        def layout(problem: CVRP | VRP) -> tuple[str, tuple[int, ...], int, float, float]:
            work = Workload(problem, search.budget, search.width)
            scheme, parts, epoch = work.teamwork(chains, self.scheme, islands, self.parts)
            worth = parts[0] if scheme == "parts" else min(chains / len(parts), TEAMS_PER_ROUTE * work.routes)
            return scheme, tuple(parts), epoch, self.removed or work.removed(chains), worth

        scheme, parts, epoch, removed, chains_worth = search.agreed(layout)
        plans = new_plans(search, form, island_rows(search, multiples, list(parts)))
        reach = min(max(NEIGHBOUR_ENTRIES // search.n, MIN_NEIGHBOURS), search.constant("MAX_NEIGHBOURS"))
        if starts_on_device(form):
            neighbours, lists = None, list_neighbours(search, reach)
        else:
            neighbours, renumbered = host_neighbours(search, reach)
            lists = search.upload(renumbered)
        state = State(
            plans=plans,
            best_genes=plans["best_genes"],
            best_scores=plans["best_scores"],
            neighbours=lists,
            base_penalties=search.allocate("float", search.constant("LIMITS")),
            scheme=scheme,
            epoch=self.epoch or epoch,
            plateau=epoch,  # iterations at one temperature
            removed=removed,
            step_size=list(step_size(form, removed, scheme, parts[0])),
            chains_worth=chains_worth,
            edge=0.0,  # the temperature's unit, once there is a solution
            exchanged=0,
            evaluations=1,
        )
        return state, neighbours

    def _built(self, search: Search, state: State, genes: Genes) -> Genes:
        """`genes`, which have no routes, with every customer that fits inserted."""
        form = _form(search)
        plans = new_plans(search, form, island_rows(search, FIRST_MULTIPLE, [1]))
        search.write(plans["genes"], genes)
        size = StepSize(1, 1, form.longest_route + 2 + search.constant("STOPS_PER_REQUEST"), plans["max_slots"])
        moves = Fields(self._moves(search, state, size, packing=False), blink_rate=0.0)
        Epochs(search, State(plans=plans, base_penalties=state.base_penalties)).build(moves, step_scratch(form, size))
        return search.download(plans["genes"])[0]

    def _moves(self, search: Search, state: State, size: StepSize, packing: bool) -> Fields:
        """While packing, a customer's absences count. Afterwards only the number left out does, before any cost."""
        form = _form(search)
        absence = min(2 * form.dearest_stop, form.cost_bound) if packing else form.cost_bound
        return Fields(
            vars(self) | size._asdict(),
            removed=state.removed,
            neighbours=state.neighbours,
            reach=state.neighbours.shape[1],
            shortcut=form.shortcut,
            time_shortcut=form.time_shortcut,
            leeway=LEEWAY_EDGES * state.edge if form.rules.groups else 0.0,
            triangular=form.triangular,
            absence=absence,
            per_absence=math.ceil(absence / ABSENCES_TO_DOUBLE) * packing,
        )

    def _temperature(self, search: Search, state: State, progress: float, pace: float) -> float:
        form = _form(search)
        if form.fields["sheds_routes"]:  # the annealing begins once the fleet is settled
            progress = max(progress - PACKING_SHARE, 0) / (1 - PACKING_SHARE)
        # A run with too few steps to recover from the full heat starts cooler.
        affordable = math.sqrt(state.chains_worth / max(pace * form.requests * HOT_STEPS, state.chains_worth))
        first, last = self.first_temperature * affordable, min(self.last_temperature, self.first_temperature)
        if form.rules.windows:
            smallness = min(WINDOW_HEAT_CUSTOMERS / search.n, 1) ** 2
            first *= 1 + FIRST_WINDOW_HEAT * affordable * smallness
            last *= 1 + LAST_WINDOW_HEAT * affordable * smallness
        if form.rules.groups:
            first, last = first * FIRST_GROUP_HEAT, last * LAST_GROUP_HEAT
        first = max(first, last)
        temperature: float = state.edge * first * (last / first) ** progress
        return temperature

    def _exchanges_now(self, state: State, progress: float) -> bool:
        """They are spread evenly over the later part of the budget."""
        islands = state.plans["islands"]
        wanted = min(EXCHANGES_PER_ISLAND * islands, MAX_EXCHANGES) if self.exchanges is None else self.exchanges
        due = math.ceil(wanted * (progress - FIRST_EXCHANGE) / (1 - FIRST_EXCHANGE))
        if islands == 1 or due <= state.exchanged:
            return False
        state.exchanged = due
        return True


def _routing(problem: Model) -> CVRP | VRP:
    assert isinstance(problem, CVRP | VRP)
    return problem


def _form(search: Search) -> FleetForm:
    assert isinstance(search.form, FleetForm)
    return search.form


def _first_genes(search: Search, problem: CVRP | VRP, form: FleetForm, neighbours: NDArray[np.int32]) -> Genes:
    return to_search_numbers(form, first_genes(search, problem, neighbours))


def set_scale(search: Search, state: State, genes: Genes) -> None:
    """Temperatures and penalties are in proportion to a mean edge of these `genes`."""
    _scale_by(search, state, search.each(lambda _, form, own: mean_edge(form, own), search.form, genes))


def _scale_by(search: Search, state: State, edge: Edge) -> None:
    state.edge = edge.temperature
    search.write(state.base_penalties, base_penalties(_form(search), edge))


def take_up(search: Search, state: State, genes: Genes, step: int) -> None:
    """Make `genes` the islands' solutions, and their best if it is."""
    search.write(state.plans["genes"], genes)
    _open_plans(search, state, step)


def _open_plans(search: Search, state: State, step: int) -> None:
    epochs = Epochs(search, state)
    epochs.open(step)
    epochs.report()


def _run_rounds(
    search: Search, piece: Span, scratch: int, temperature: float, given: dict[str, Any], first: int
) -> None:
    propose = search.bind("sisr_propose", search.population, scratch, first=first, temperature=temperature, **given)
    commit = search.bind("sisr_commit", search.population, **given)
    for _ in range(piece.length):
        propose()
        commit()
