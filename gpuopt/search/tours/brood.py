"""A generation of edge assembly crossover: the launches of kernels/methods/eax.cu, and the arrays between them."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gpuopt.backends.signatures import Fields
from gpuopt.models.routing.tsp import TSP
from gpuopt.search.search import Search, State
from gpuopt.search.tours.base import PADDING

BLOCK_CYCLES = 64  # as in kernels/methods/eax.cu
SMALL_ROOM = 100  # segments in a child of one cycle. More would not fit in shared memory, and are seldom any use
LARGE_ROOM = 1024  # in a child of a block, or of one-way tours, whose cycles are long
MERGE_ROOM = 2048  # in all the children that a tour adopts at once
PAIR_BYTES = 32  # of scratch for each city, to find the cycles of a pair
LEAST_SHARE = 256  # cities, for a team that goes through a part of a tour


class Brood:
    """The record `Brood`, for up to `rows` tours. All of it follows from the tours, so it is no part of a state."""

    def __init__(self, search: Search, state: State, rows: int, children: int, broods: int) -> None:
        n, length = search.n, state.near_lengths.dtype
        self.rows, self.children, self.adoptions = rows, min(children, n), state.adoptions
        self.most_children = min(children * broods, n)
        self.change_room = 5 * n + 4096
        self.merge_room = min(MERGE_ROOM, min(broods, n) * state.adoptions * n + 1)
        self.segment_bytes = 28 + 2 * length.itemsize  # a Segment and an int
        self.surveys = search.zeros((rows, n, 2 + 8 // length.itemsize), length)
        self.cycle_ports = search.zeros((rows, n), np.int32)
        self.cycle_bounds = search.zeros((rows, n // 2 + 1), np.int32)
        self.cycle_counts = search.zeros(rows, np.int32)
        self.merits = search.zeros((rows, self.most_children), np.float32)
        self.gains = search.zeros((rows, self.most_children), np.int64)
        self.changes = search.zeros((rows, self.change_room), np.int32)
        self.placements = search.zeros((rows, self.merge_room, 3), np.int32)
        self.placed = search.zeros(rows, np.int32)
        self.tally = search.zeros(3, np.int64)
        self.records: dict[str, Any] = {}  # packed once for a run; empty while the surveys are out of date


_BROODS: WeakKeyDictionary[Search, Brood] = WeakKeyDictionary()


def take_census(search: Search, state: State) -> None:
    """Call this whenever anything but `breed` has changed the tours of the run."""
    teams = _teams_to_a_tour(search, state.size, search.n // LEAST_SHARE)
    search.write(state.counts, 0)
    search.launch("eax_count", state.size * teams, tours=state, census=state, teams=teams)
    if search in _BROODS:
        _BROODS[search].records = {}


def breed(search: Search, state: State, step: int, children: int, broods: int) -> list[int]:
    """One generation. Returns the children built, the edges in which parents differ, and the adoptions."""
    assert isinstance(search.problem, TSP)
    n, size = search.n, state.size
    if search not in _BROODS or _BROODS[search].rows < size:
        _BROODS[search] = Brood(search, state, size, children, broods)
    brood = _BROODS[search]
    stale = not brood.records
    if stale:
        brood.records = {name: Fields(vars(state)) for name in ("tours", "lists", "census")}
        brood.records["brood"] = Fields(vars(brood), records=None)  # no circle, which would hold the memory
    records = brood.records.copy()
    lists, census = records.pop("lists"), records.pop("census")
    pairing = {"step": step, "population": size, "blocks": state.blocks}
    small = search.problem.distances.symmetric and not state.blocks
    room = min(n + 1, SMALL_ROOM if small else LARGE_ROOM)
    sharing = _teams_to_a_tour(search, size, n // LEAST_SHARE)
    breeding = _teams_to_a_tour(search, size, brood.most_children)

    search.write(brood.tally, 0)
    search.launch("eax_survey", size * sharing, lists=lists, teams=sharing, all=stale, **records)
    search.launch("eax_pair", size, PAIR_BYTES * n + PADDING, **records, **pairing)
    scratch = room * brood.segment_bytes + 4 * BLOCK_CYCLES
    search.launch("eax_breed", size * breeding, scratch + 8, teams=breeding, room=room, **brood.records, **pairing)
    scratch = brood.merge_room * brood.segment_bytes + 16 * room + 4 * brood.most_children
    search.launch("eax_adopt", size, scratch + PADDING, census=census, **records)
    search.launch("eax_move", size * sharing, teams=sharing, **records)
    counts: list[int] = search.download(brood.tally).tolist()
    return counts


def _teams_to_a_tour(search: Search, tours: int, most: int) -> int:
    """Enough to keep the device busy to the end of a launch. No result depends on it."""
    items = search.width if search.width.gpu else 8 * search.width
    return max(1, min(items // tours, most))
