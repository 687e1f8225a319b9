"""How far, how long and how dear the way between two nodes is, for each way of travelling."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError
from gpuopt.models.frames import aligned
from gpuopt.models.inputs import Floats, real_number
from gpuopt.models.routing.distances import Distances


@dataclass(frozen=True, eq=False, kw_only=True)
class Profile:
    """A way of travelling, such as by bike. What it leaves out is as the problem has it.

    `distances`, `durations` and `edge_costs` are matrices with a row for each node. An edge's cost is paid on top of
    the vehicle's other costs. An infinite entry in any of them forbids that edge.
    """

    distances: ArrayLike | None = None
    durations: ArrayLike | None = None
    speed: float | None = None
    edge_costs: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Roads:
    """A profile, checked and complete. Travel takes `durations`, or else the distance over the `speed`."""

    distances: Distances
    durations: Distances | None
    speed: float
    edge_costs: Distances | None
    closed: NDArray[np.bool_] | None  # the problem's `forbidden_edges`
    forbidden: NDArray[np.bool_] | None  # those, and the infinite entries

    @classmethod
    def of(cls, profile: Profile, base: "Roads", labels: Sequence[str] | None, of: str = "") -> "Roads":
        """`base`, with what `profile` gives in place of its own. Messages say what it is a profile `of`."""
        if profile.durations is not None and profile.speed is not None:
            raise InputError(f"give durations or a speed{of}, not both")

        def matrix(what: str, rounding: str = "exact") -> Distances | None:
            given = getattr(profile, what)
            return None if given is None else _matrix(given, what + of, base.distances, labels, rounding)

        distances = matrix("distances", base.distances.rounding) or base.distances
        durations, speed, edge_costs = matrix("durations") or base.durations, base.speed, matrix("edge_costs")
        if profile.speed is not None:
            durations, speed = None, real_number(profile.speed, f"the speed{of}", positive=True)
        masks = [base.closed, *(table.forbidden for table in (distances, durations, edge_costs) if table)]
        given_masks = [mask for mask in masks if mask is not None]
        forbidden = np.logical_or.reduce(given_masks) if given_masks else None
        return cls(distances, durations, speed, edge_costs, base.closed, forbidden)

    def travel_time(self, a: ArrayLike, b: ArrayLike) -> Floats:
        return self.distances(a, b) / self.speed if self.durations is None else self.durations(a, b)

    def forbids(self, a: ArrayLike, b: ArrayLike) -> NDArray[np.bool_]:
        if self.forbidden is None:
            return np.zeros(np.broadcast(a, b).shape, np.bool_)
        return self.forbidden[self.distances.place_of(a), self.distances.place_of(b)]

    def identity(self) -> list[Any]:
        return [self.speed, *(table and table.matrix for table in (self.distances, self.durations, self.edge_costs))]


def _matrix(given: Any, what: str, like: Distances, labels: Sequence[str] | None, rounding: str) -> Distances:
    if hasattr(given, "iloc"):
        given = aligned(aligned(given, labels, what).T, labels, what).T
    try:
        matrix = Distances(matrix=given, rounding=rounding, places=like.places)
    except InputError as error:
        if "not of shape" in str(error) and np.ndim(given) == 3:
            raise InputError(f"{what} has three axes, but time-dependent travel is not supported") from None
        raise InputError(str(error).replace("distances", what)) from None
    if matrix.place_count != like.place_count:
        rows = "nodes" if like.places is None else "places"
        raise InputError(f"{what} has {matrix.place_count} rows, but there are {like.place_count} {rows}")
    return matrix
