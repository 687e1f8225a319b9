"""The device memory of ruin and recreate, whose structures are in kernels/methods/sisr/."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.backends.declarations import Declarations
from gpuopt.backends.signatures import Fields
from gpuopt.backends.source import assemble
from gpuopt.models.routing.fleet_form import FleetForm
from gpuopt.search.search import Search

# The most in a step, with the removals as a multiple of their mean. A round lasts as long as its longest step, and
# its drafts should fit in shared memory and leave half of that to the first-level cache.
WALK_REMOVED, WALK_DRAFTS = 6, 64
ROUND_REMOVED, ROUND_DRAFTS, ROUND_STOPS, ROUND_FAR_ROUTES = 1.5, 12, 288, 64
REWRITES = 4  # of drafts in a step: two may trade tails, and then vehicles


class StepSize(NamedTuple):
    """The most that one step holds. A step that would need more is given up."""

    max_removed: int
    max_drafts: int
    max_stops: int
    far_routes: int


def declarations(form: FleetForm) -> Declarations:
    return _declarations(form.source)


def _declarations(source: str) -> Declarations:
    return assemble(f'{source}#include "methods/sisr/step.cuh"\n#include "methods/sisr/layout.cuh"').declarations


def max_slots(form: FleetForm, parts: int) -> int:
    return int(form.fields["types"] + form.vehicles + declarations(form).constant("SPARE_SLOTS") * parts)


def step_size(form: FleetForm, mean_removed: float, scheme: str, parts: int) -> StepSize:
    n, rounds = form.fields["n"], scheme == "rounds"
    removed = min(n, math.ceil((ROUND_REMOVED if rounds else WALK_REMOVED) * mean_removed))
    drafts = min(ROUND_DRAFTS if rounds else WALK_DRAFTS, 2 * removed + 1)
    growth = 2 + removed * declarations(form).constant("STOPS_PER_REQUEST")
    needed = 3 * n * (1 + form.rules.reloads) + (drafts + REWRITES) * growth
    if not rounds:
        return StepSize(removed, drafts, needed, max_slots(form, parts))
    two_routes = 2 * (form.longest_route + growth)
    return StepSize(removed, drafts, min(needed, max(ROUND_STOPS, two_routes)), ROUND_FAR_ROUTES)


def island_rows(search: Search, multiples: ArrayLike, parts: list[int]) -> NDArray[Any]:
    rows = np.zeros(len(parts), search.dtype("Island"))
    rows["multiples"], rows["max_routes"], rows["parts"] = multiples, search.n, parts
    return rows


def new_plans(search: Search, form: FleetForm, rows: NDArray[Any]) -> dict[str, Any]:
    """The fields of the record Plans, for islands with these `island_rows`."""
    islands, parts = len(rows), int(rows["parts"].max())
    nodes, slots = form.roads.n, max_slots(form, parts)
    share = search.constant("SPARE_SHARE")
    stops = (1 + form.rules.reloads + share) * search.n + (search.constant("SPARE_ROOM") + 2 + share) * slots
    return {
        "genes": search.genes(islands),
        "record_genes": search.genes(islands),
        "best_genes": search.genes(islands),
        "best_scores": search.scores(islands),
        "island_rows": search.upload(rows),
        "part_rows": search.allocate("Part", islands, parts),
        "idle": search.allocate("int", islands, parts, form.fields["types"] + 1),
        **{
            name: search.allocate(kind, islands, stops * kept)
            for name, (kind, kept) in _track(declarations(form)).items()
        },
        "routes": search.allocate("Route", islands, slots),
        "where": search.allocate("Whereabouts", islands, nodes),
        "members": search.genes(islands),
        "absences": search.allocate("i64", islands, nodes * form.rules.unserved),
        "islands": islands,
        "parts": parts,
        "max_slots": slots,
        "max_stops": stops,
    }


def new_proposals(search: Search, form: FleetForm, plans: dict[str, Any], size: StepSize) -> Fields:
    """The record Proposals. It means nothing after a round, so it is no part of the state."""
    teams = search.population
    claims_width = plans["max_slots"] + form.roads.n + form.fields["types"] + 1
    claimed_width = 2 * size.max_drafts + size.max_removed + 1
    return Fields(
        claims=search.allocate("i64", plans["islands"], claims_width),
        headers=search.allocate("Proposal", teams),
        routes=search.allocate("Route", teams, size.max_drafts),
        stops=search.allocate("Stop", teams, size.max_stops),
        toggled=search.allocate("int", teams, size.max_removed),
        claimed=search.allocate("int", teams, claimed_width),
        teams=teams,
        claims_width=claims_width,
        claimed_width=claimed_width,
    )


def step_scratch(form: FleetForm, size: StepSize) -> int:
    """The bytes that Drafts takes, and then `recreate`, `order_pool` and `find_place`."""
    return _step_scratch(form.source, form.fields["types"], size)


@lru_cache  # every span of steps asks
def _step_scratch(source: str, types: int, size: StepSize) -> int:
    declared = _declarations(source)
    candidates = size.max_drafts + 2 * declared.constant("NEAR") + size.far_routes + types
    lists = [types + 1, *[size.max_removed] * 3, size.max_removed + declared.constant("KEY_BATCH"), candidates]
    track = sum(declared.room(kind, size.max_stops * kept) for kind, kept in _track(declared).values())
    return track + declared.room("Route", size.max_drafts) + sum(declared.room("int", count) for count in lists)


def epoch_scratch(form: FleetForm, plans: dict[str, Any]) -> int:
    """The bytes that `sisr_open` or `sisr_close` takes."""
    room, nodes = declarations(form).room, form.roads.n + 1
    by_node = 3 * room("int", nodes) + room("i64", nodes)
    return by_node + room("int", plans["max_slots"]) + room("int", form.fields["types"] + 1)


def _track(declared: Declarations) -> dict[str, tuple[str, bool]]:
    """The arrays of a Track: the type of each, and whether these rules need it."""
    windows, peaks = declared.constant("WINDOWS"), declared.constant("PEAKS")
    return {"stops": ("Stop", True), "heads": ("Head", windows), "tails": ("Tail", windows), "peaks": ("Peaks", peaks)}
