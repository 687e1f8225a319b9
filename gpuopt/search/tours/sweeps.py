"""The first local search of a few long tours, spread over a whole GPU (kernels/search/tours/sweeps.cuh)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gpuopt.search.parameters import parameter
from gpuopt.search.search import Search, State
from gpuopt.search.tours.base import TourMethod, descend

SWEPT_CITIES = 200  # with fewer, one team is as quick as all the launches of the sweeps
MIN_ROUNDS = 3  # of a sweep. With fewer, cities side by side would find the same moves
MAX_SLOTS = 8192  # the cities of a tour that one round looks at, which keeps its launches short


@dataclass(frozen=True, kw_only=True)
class SweepingMethod(TourMethod):
    """A method whose state has the `sweeps` of its first local search."""

    layout_version = 2

    sweeps: int | None = parameter(
        None, "of the first local search; 0 gives a tour to one team, the default on a CPU", least=0, most=1000
    )

    def fitted(self, search: Search) -> Self:
        """With the device's defaults, if the budget lets them differ. Given a population, they are not yet filled."""
        if search.budget.only_timed:
            return self.for_device(search.problem, search.budget, search.width)
        return self


def first_descent(search: Search, state: State, count: int, depth: int, part: int, parts: int) -> None:
    """One part of a local search of the first `count` rows, by sweeps if there are any and the tours are symmetric."""
    if not state.sweeps or not search.constant("SYMMETRIC"):
        return descend(search, state, count, depth, part, parts)
    rounds = max(MIN_ROUNDS, -(-search.n // MAX_SLOTS))
    group_slots = search.constant("GROUP_SLOTS")
    groups = -(-search.n // (rounds * group_slots))
    if part == 0:
        slots = count * groups * group_slots
        state.asleep = search.zeros((count, search.n), np.uint8)
        state.move_flips = search.allocate("Flip", slots, depth + 1)
        state.move_sizes = search.zeros(slots, np.int32)
        state.move_gains = search.zeros(slots, np.int64)
    records: dict[str, Any] = {"tours": state, "moves": vars(state) | {"groups": groups, "depth": depth}}
    turns = state.sweeps * rounds
    for turn in range(turns * part // parts, turns * (part + 1) // parts):
        search.launch("tours_probe", count * groups, lists=state, round=turn % rounds, rounds=rounds, **records)
        search.launch("tours_commit", count, **records)
    if part == parts - 1:
        del state.asleep, state.move_flips, state.move_sizes, state.move_gains
