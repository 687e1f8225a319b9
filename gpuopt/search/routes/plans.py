"""The device memory of ruin and recreate. kernels/methods/sisr/plan.cuh has the structures whose sizes these are."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.signatures import Fields
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.fleet_form import FleetForm, longest_route
from gpuopt.models.routing.vrp import VRP
from gpuopt.search.search import Search

ISLAND = np.dtype(
    [("multiples", "f4", 3), ("streaks", "i4", 3), ("penalties", "f4", 4), ("most_routes", "i4"), ("parts", "i4")]
)
PART_WORDS = 9  # a word has 8 bytes
SPARE_SLOTS, SPARE_ROOM = 4, 8  # as in layout.cuh
MOST_NEAR = 48  # routes, for a pair

# The most in a step, with the removals as a multiple of their mean. A round lasts as long as its longest step, and
# its drafts should fit in shared memory.
WALK_REMOVED, WALK_DRAFTS = 6, 64
ROUND_REMOVED, ROUND_DRAFTS, ROUND_STOPS, ROUND_FAR_ROUTES = 2, 12, 448, 64


class Words(NamedTuple):
    """The size of a Route, and of what each of a track's arrays holds for a stop."""

    route: int
    stops: int
    heads: int
    tails: int
    peaks: int

    @classmethod
    def of(cls, form: FleetForm) -> "Words":
        rules, wide = form.rules, "Length = i64" in form.source
        summary = 4 * rules.windows
        return cls(7 + rules.dimensions, 1 + wide, summary, summary, 3 * rules.dimensions * rules.pickups)


class StepSize(NamedTuple):
    """The most that one step holds. A step that would need more is given up."""

    most_removed: int
    most_drafts: int
    most_stops: int
    far_routes: int


def most_slots(form: FleetForm, parts: int) -> int:
    return int(form.fields["types"] + form.vehicles + SPARE_SLOTS * parts)


def step_size(problem: CVRP | VRP, form: FleetForm, mean_removed: float, scheme: str, parts: int) -> StepSize:
    n, rounds = problem.space.n, scheme == "rounds"
    removed = min(n, math.ceil((ROUND_REMOVED if rounds else WALK_REMOVED) * mean_removed))
    drafts = min(ROUND_DRAFTS if rounds else WALK_DRAFTS, 2 * removed + 1)
    growth = 2 + removed * (1 + form.rules.pairs)
    needed = 3 * n + (drafts + 4) * growth  # at the very most: two drafts may move twice
    if not rounds:
        return StepSize(removed, drafts, needed, most_slots(form, parts))
    two_routes = 2 * (longest_route(problem) + growth)
    return StepSize(removed, drafts, min(needed, max(ROUND_STOPS, two_routes)), ROUND_FAR_ROUTES)


def island_rows(multiples: NDArray[Any], n: int, parts: list[int]) -> NDArray[np.int32]:
    rows = np.zeros(len(parts), ISLAND)
    rows["multiples"], rows["most_routes"], rows["parts"] = multiples, n, parts
    return rows.view(np.int32).reshape(len(parts), -1)


def new_plans(search: Search, form: FleetForm, rows: NDArray[np.int32]) -> dict[str, Any]:
    """The fields of the record Plans, for islands with these `island_rows`."""
    islands, parts = len(rows), int(rows.view(ISLAND)["parts"].max())
    n, nodes, words, slots = search.n, form.roads.n, Words.of(form), most_slots(form, parts)
    stops = 3 * n + (SPARE_ROOM + 4) * slots
    return {
        "genes": search.genes(islands),
        "record_genes": search.genes(islands),
        "best_genes": search.genes(islands),
        "best_scores": search.scores(islands),
        "island_rows": search.upload(rows),
        "part_rows": search.zeros((islands, parts, PART_WORDS), np.int64),
        "idle": search.zeros((islands, parts, form.fields["types"] + 1), np.int32),
        **{name: search.zeros((islands, stops, getattr(words, name)), np.int64) for name in words._fields[1:]},
        "routes": search.zeros((islands, slots, words.route), np.int64),
        "where": search.zeros((islands, nodes, 3), np.int32),
        "members": search.genes(islands),
        "absences": search.zeros((islands, nodes * form.rules.unserved), np.int64),
        "islands": islands,
        "parts": parts,
        "most_slots": slots,
        "most_stops": stops,
    }


def new_proposals(search: Search, form: FleetForm, plans: dict[str, Any], size: StepSize) -> Fields:
    """The record Proposals. It means nothing after a round, so it is no part of the state."""
    teams, words, types = search.population, Words.of(form), form.fields["types"]
    claims_width = plans["most_slots"] + form.roads.n + types + 1
    claimed_width = 2 * size.most_drafts + size.most_removed + 1
    return Fields(
        claims=search.zeros((plans["islands"], claims_width), np.int64),
        headers=search.zeros((teams, 4), np.int64),
        routes=search.zeros((teams, size.most_drafts, words.route), np.int64),
        stops=search.zeros((teams, size.most_stops, words.stops), np.int64),
        toggled=search.zeros((teams, size.most_removed), np.int32),
        claimed=search.zeros((teams, claimed_width), np.int32),
        claims_width=claims_width,
        claimed_width=claimed_width,
    )


def step_scratch(form: FleetForm, size: StepSize) -> int:
    """The bytes that Drafts takes, and then `recreate` and `place`."""
    words, types = Words.of(form), form.fields["types"]
    lists = [
        types + 1,
        *[size.most_removed] * 3,
        size.most_removed + 8,
        size.most_drafts + MOST_NEAR + size.far_routes + types,
    ]
    return 8 * (sum(words[1:]) * size.most_stops + words.route * size.most_drafts + sum(map(_words, lists)))


def epoch_scratch(form: FleetForm, plans: dict[str, Any]) -> int:
    """The bytes that `sisr_open` or `sisr_close` takes."""
    return 8 * (5 * _words(form.roads.n + 1) + _words(plans["most_slots"]) + _words(form.fields["types"] + 1))


def _words(integers: int) -> int:
    return math.ceil(integers / 2)
