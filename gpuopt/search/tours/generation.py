"""A generation of edge assembly crossover: the launches of kernels/methods/eax.cu, and the arrays between them."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gpuopt.backends.signatures import Fields
from gpuopt.search.search import Search, State

SMALL_CHILD_SEGMENTS = 100  # in a child of one cycle. More would not fit in shared memory, and are seldom any use
LARGE_CHILD_SEGMENTS = 1024  # in a child of a block, or of one-way tours, whose cycles are long
MAX_MERGE_SEGMENTS = 2048  # in all the children that a tour adopts at once
SPARE_CHANGES = 4096  # entries for the edges by which children join their subtours, beyond one for each city
MIN_CITIES_TO_A_TEAM = 256  # where teams share a pass over one tour
ITEMS_TO_A_CORE = 8  # in a launch, so that no core waits long for another


class GenerationStats(NamedTuple):
    children: int  # that were built
    differences: int  # the edges in which parents differ, over all pairs
    adoptions: int


class Offspring:
    """The record `Offspring`, for up to `rows` tours. All of it follows from the tours, so it is no part of a state."""

    def __init__(self, search: Search, state: State, rows: int, children: int, broods: int) -> None:
        n = search.n
        self.rows, self.adoptions = rows, state.adoptions
        self.children = min(children, n)
        self.max_children = min(children * broods, n)
        self.change_room = (search.constant("CHANGE_ENTRIES_TO_AN_EDGE") + 1) * n + SPARE_CHANGES
        self.merge_room = min(MAX_MERGE_SEGMENTS, min(broods, n) * state.adoptions * n + 1)
        self.summaries = search.allocate("PositionSummary", rows, n)
        self.cycle_ports = search.zeros((rows, n), np.int32)
        self.cycle_bounds = search.zeros((rows, n // 2 + 1), np.int32)
        self.cycle_counts = search.zeros(rows, np.int32)
        self.fitness = search.zeros((rows, self.max_children), np.float32)
        self.gains = search.zeros((rows, self.max_children), np.int64)
        self.changes = search.zeros((rows, self.change_room), np.int32)
        self.placements = search.allocate("Placement", rows, self.merge_room)
        self.placement_counts = search.zeros(rows, np.int32)
        self.stats = search.allocate("GenerationStats", 1)


class _Records(NamedTuple):
    """The kernels' arguments, which are packed once and serve until something else changes the tours."""

    tours: Fields
    lists: Fields
    frequencies: Fields
    offspring: Fields


_OFFSPRING: WeakKeyDictionary[Search, Offspring] = WeakKeyDictionary()
_RECORDS: WeakKeyDictionary[Search, _Records] = WeakKeyDictionary()


def count_edges(search: Search, state: State) -> None:
    """Call this whenever anything but `breed` has changed the tours of the run."""
    teams = _teams_to_a_tour(search, state.size, search.n // MIN_CITIES_TO_A_TEAM)
    search.write(state.counts, 0)
    search.launch("eax_count", state.size * teams, tours=state, frequencies=state, teams=teams)
    _RECORDS.pop(search, None)


def breed(search: Search, state: State, step: int, children: int, broods: int) -> GenerationStats:
    """One generation."""
    n, size, room = search.n, state.size, search.room
    if search not in _OFFSPRING or _OFFSPRING[search].rows < size:
        _OFFSPRING[search] = Offspring(search, state, size, children, broods)
        _RECORDS.pop(search, None)
    arrays, all_changed = _OFFSPRING[search], search not in _RECORDS
    if all_changed:
        _RECORDS[search] = _Records(Fields(vars(state)), Fields(vars(state)), Fields(vars(state)), Fields(vars(arrays)))
    tours, lists, frequencies, offspring = _RECORDS[search]
    common: dict[str, Any] = {"tours": tours, "offspring": offspring}
    pairing = {"step": step, "population": size, "blocks": state.blocks}
    small = search.constant("SYMMETRIC") and not state.blocks
    segments = min(n + 1, SMALL_CHILD_SEGMENTS if small else LARGE_CHILD_SEGMENTS)
    sharing = _teams_to_a_tour(search, size, n // MIN_CITIES_TO_A_TEAM)
    breeding = _teams_to_a_tour(search, size, arrays.max_children)

    search.write(arrays.stats, np.zeros(1, arrays.stats.dtype))
    search.launch("eax_survey", size * sharing, lists=lists, teams=sharing, all=all_changed, **common)

    scratch = room("int", n) + room("int", 2 * n + 1) + room("CycleNode", n)
    search.launch("eax_pair", size, scratch, **common, **pairing)

    scratch = room("Segment", segments) + room("int", segments) + room("int", search.constant("MAX_BLOCK_CYCLES"))
    given = {"lists": lists, "frequencies": frequencies, "teams": breeding, "room": segments}
    search.launch("eax_breed", size * breeding, scratch, **given, **common, **pairing)

    merging = room("Segment", arrays.merge_room) + room("int", arrays.merge_room) + room("int", arrays.max_children)
    search.launch("eax_adopt", size, merging + 2 * room("int", 2 * segments), frequencies=frequencies, **common)
    search.launch("eax_move", size * sharing, teams=sharing, **common)
    return GenerationStats(*search.download(arrays.stats)[0].tolist())


def _teams_to_a_tour(search: Search, tours: int, limit: int) -> int:
    """Enough to keep the device busy to the end of a launch. No result depends on it."""
    items = search.width if search.width.gpu else ITEMS_TO_A_CORE * search.width
    return max(1, min(items // tours, limit))
