"""The kinds of vehicle in a fleet."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from gpuopt.errors import InputError
from gpuopt.models.inputs import finite_array, real_number, whole_number


@dataclass(frozen=True, kw_only=True)
class VehicleType:
    """`count` vehicles that are alike, each of which drives one route at most. None is no limit, in any field.

    A vehicle leaves the depot `start` and goes to the depot `end`, by default the same; unless it `returns`, its
    route ends at the last customer. It works within its `shift`, and may leave late to keep to `max_duration`.
    `capacity` is one number, or one for each dimension of the demands. `customers` are the nodes that it may serve.
    If it is used, it costs `fixed_cost`, and `distance_cost` for each unit of distance.
    """

    count: int | None = None
    capacity: float | Sequence[float] | None = None
    start: int = 0
    end: int | None = None
    returns: bool = True
    fixed_cost: float = 0.0
    distance_cost: float = 1.0
    shift: tuple[float | None, float | None] | None = None
    max_duration: float | None = None
    max_distance: float | None = None
    customers: Collection[int] | None = None
    name: str = ""

    def __post_init__(self) -> None:
        of = f"of {self.name!r}" if self.name else "of a vehicle type"
        if not isinstance(self.returns, bool | np.bool_):
            raise InputError(f"returns {of} must be true or false, not {self.returns!r}")
        if self.end is not None and not self.returns:
            raise InputError(f"the route {of} ends at its last customer, so it cannot end at depot {self.end}")
        checked = {
            "count": None if self.count is None else whole_number(self.count, f"the count {of}", 0),
            "capacity": _capacity(self.capacity, f"the capacity {of}"),
            "start": whole_number(self.start, f"the start {of}", 0),
            "end": None if self.end is None else whole_number(self.end, f"the end {of}", 0),
            "returns": bool(self.returns),
            "fixed_cost": not_negative(self.fixed_cost, f"the fixed cost {of}"),
            "distance_cost": not_negative(self.distance_cost, f"the distance cost {of}"),
            "shift": _shift(self.shift, f"the shift {of}"),
            "max_duration": _limit(self.max_duration, f"max_duration {of}"),
            "max_distance": _limit(self.max_distance, f"max_distance {of}"),
            "customers": _customers(self.customers, f"the customers {of}"),
            "name": str(self.name),
        }
        for field, value in checked.items():
            object.__setattr__(self, field, value)

    @property
    def last_depot(self) -> int | None:
        """Where its route ends, or None if that is at a customer."""
        if not self.returns:
            return None
        return self.start if self.end is None else self.end

    def may_serve(self, customer: int) -> bool:
        return self.customers is None or customer in self.customers


def not_negative(value: object, what: str) -> float:
    if (number := real_number(value, what)) < 0:
        raise InputError(f"{what} must not be negative, but is {number:g}")
    return number


def _limit(value: float | None, what: str) -> float | None:
    return None if value is None or value == math.inf else real_number(value, what, positive=True)


def _capacity(value: float | Sequence[float] | None, what: str) -> tuple[float, ...] | None:
    if value is None:
        return None
    amounts = np.atleast_1d(np.asarray(value, dtype=object)).tolist()
    return tuple(math.inf if amount in (None, math.inf) else not_negative(amount, what) for amount in amounts)


def _shift(value: tuple[float | None, float | None] | None, what: str) -> tuple[float, float] | None:
    if value is None:
        return None
    if not hasattr(value, "__len__") or len(value) != 2:
        raise InputError(f"{what} must be a pair (earliest, latest), not {value!r}")
    earliest = 0.0 if value[0] is None else not_negative(value[0], f"the start of {what}")
    latest = math.inf if value[1] in (None, math.inf) else not_negative(value[1], f"the end of {what}")
    if latest < earliest:
        raise InputError(f"{what} ends at {latest:g}, before it starts at {earliest:g}")
    return earliest, latest


def _customers(value: Collection[int] | None, what: str) -> frozenset[int] | None:
    if value is None:
        return None
    if isinstance(value, str) or not isinstance(value, Collection):
        raise InputError(f"{what} must be a list of node numbers, not {value!r}")
    if any(isinstance(node, bool | np.bool_) for node in value):
        raise InputError(f"{what} must be node numbers, not a mask of true and false")
    nodes = finite_array(list(value), what, 1, signed=False).tolist() if len(value) else []
    return frozenset(whole_number(node, f"each of {what}", 0) for node in nodes)
