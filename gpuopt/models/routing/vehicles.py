"""The kinds of vehicle in a fleet, and their drivers' breaks."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.models.inputs import finite_array, real_number, whole_number
from gpuopt.models.routing import measures
from gpuopt.models.routing.measures import Limit, Measure, limit_on, rate_on
from gpuopt.models.routing.roads import Profile
from gpuopt.models.routing.windows import Window, checked_windows

__all__ = ["LIMITS", "RATES", "Break", "Profile", "VehicleType", "not_negative"]

MAX_RELOAD_DEPOTS = 255  # the search numbers them in a byte


@dataclass(frozen=True)
class Break:
    """A rest of `duration` that starts within `windows`: a pair (earliest, latest), a list of them, or None.

    It may be taken anywhere on the way between two stops, with at most `max_load` aboard. One that is not `required`
    is skipped if the route is finished by the time that its last window closes.
    """

    duration: float
    windows: Any = None
    max_load: float | Sequence[float] | None = None
    required: bool = True
    name: str = ""

    def __post_init__(self) -> None:
        what = f"the break {self.name!r}" if self.name else "a break"
        checked = {
            "duration": not_negative(self.duration, f"the duration of {what}"),
            "windows": checked_windows(self.windows, what),
            "max_load": _capacity(self.max_load, f"max_load of {what}"),
            "required": _flag(self.required, f"required of {what}"),
            "name": str(self.name),
        }
        for field, value in checked.items():
            object.__setattr__(self, field, value)


@dataclass(frozen=True, kw_only=True)
class VehicleType:
    """`count` vehicles that are alike, each of which drives one route at most. None is no limit, in any field.

    A vehicle leaves the depot `start` and goes to the depot `end`, by default the same; unless it `returns`, its
    route ends at the last customer. `capacity` is one number, or one for each dimension of the demands. `customers`
    are the nodes that it may serve. On the way it may call at its `reload_depots`, `max_reloads` times, each of which
    takes `reload_time`.

    It works within its `shift`, takes its `breaks` in their order, and may leave late to shorten its duration.
    It travels as the problem's `profile` of that name says, `speed_factor` times as fast. `service_time` and
    `setup_time`, one number or one for each node, replace the problem's own.

    If it is used, it costs `fixed_cost`, and each other cost for a unit of the quantity in its name. Service time
    includes set-up, duration includes waiting, and overtime is the duration beyond `overtime_after`.
    """

    count: int | None = None
    capacity: float | Sequence[float] | None = None
    start: int = 0
    end: int | None = None
    returns: bool = True
    fixed_cost: float = 0.0
    distance_cost: float = rate_on(measures.DISTANCE, default=1.0)
    travel_time_cost: float = rate_on(measures.TRAVEL_TIME)
    service_time_cost: float = rate_on(measures.SERVICE_TIME)
    duration_cost: float = rate_on(measures.DURATION)
    overtime_cost: float = rate_on(measures.OVERTIME)
    overtime_after: float | None = None
    shift: tuple[float | None, float | None] | None = None
    breaks: Sequence[Break] = ()
    max_duration: float | None = None  # not a `limit_on`, since it shapes the timetable
    max_distance: float | None = limit_on(measures.DISTANCE, "distance", "travels {}")
    max_travel_time: float | None = limit_on(measures.TRAVEL_TIME, "time", "travels for {}")
    max_stops: int | None = limit_on(measures.STOPS, "stops", "serves {} customers")
    customers: Collection[int] | None = None
    reload_depots: Sequence[int] = ()
    max_reloads: int | None = limit_on(measures.RELOADS, "reload", "reloads {} times")
    reload_time: float = 0.0
    profile: str | None = None
    speed_factor: float = 1.0
    service_time: float | Sequence[float] | None = None
    setup_time: float | Sequence[float] | None = None
    name: str = ""

    def __post_init__(self) -> None:
        of = f"of {self.name!r}" if self.name else "of a vehicle type"
        returns = _flag(self.returns, f"returns {of}")
        if self.end is not None and not returns:
            raise InputError(f"the route {of} ends at its last customer, so it cannot end at depot {self.end}")
        checked: dict[str, Any] = {
            "count": _count(self.count, f"the count {of}"),
            "capacity": _capacity(self.capacity, f"the capacity {of}"),
            "start": whole_number(self.start, f"the start {of}", 0),
            "end": None if self.end is None else whole_number(self.end, f"the end {of}", 0),
            "returns": returns,
            "fixed_cost": not_negative(self.fixed_cost, f"the fixed cost {of}"),
            "overtime_after": _limit(self.overtime_after, f"overtime_after {of}"),
            "shift": _shift(self.shift, f"the shift {of}"),
            "breaks": _breaks(self.breaks, f"the breaks {of}"),
            "max_duration": _limit(self.max_duration, f"max_duration {of}", positive=True),
            "customers": None if self.customers is None else _nodes(self.customers, f"the customers {of}"),
            "reload_depots": tuple(sorted(_nodes(self.reload_depots, f"the reload depots {of}"))),
            "reload_time": not_negative(self.reload_time, f"the reload time {of}"),
            "speed_factor": real_number(self.speed_factor, f"the speed factor {of}", positive=True),
            "service_time": _times(self.service_time, f"the service time {of}"),
            "setup_time": _times(self.setup_time, f"the set-up time {of}"),
            "name": str(self.name),
        }
        for name in RATES:
            checked[name] = not_negative(getattr(self, name), f"the {name.replace('_', ' ')} {of}")
        for name, limit in LIMITS.items():
            check = _count if limit.measure.quantity == "count" else _limit
            checked[name] = check(getattr(self, name), f"{name} {of}")
        for field, value in checked.items():
            object.__setattr__(self, field, value)
        if self.overtime_cost and self.overtime_after is None:
            raise InputError(f"the overtime cost {of} needs overtime_after, the duration at which overtime begins")
        if len(self.reload_depots) > MAX_RELOAD_DEPOTS:
            raise InputError(f"there are {len(self.reload_depots)} reload depots {of}; the most is {MAX_RELOAD_DEPOTS}")
        if (self.max_reloads or self.reload_time) and not self.reload_depots:
            raise InputError(f"the reloads {of} need reload_depots, such as [{self.start}]")

    @property
    def last_depot(self) -> int | None:
        """Where its route ends, or None if that is at a customer."""
        if not self.returns:
            return None
        return self.start if self.end is None else self.end

    def may_serve(self, customer: int) -> bool:
        return self.customers is None or customer in self.customers

    def rate(self, measure: Measure) -> float:
        """The most that a unit of `measure` costs, with the rates on its parts."""
        return float(sum(getattr(self, name) for name, own in RATES.items() if own.is_within(measure)))

    def limits(self, measure: Measure) -> bool:
        """Whether it has a limit on `measure`, or on a part of it."""
        names = (name for name, limit in LIMITS.items() if limit.measure.is_within(measure))
        return any(getattr(self, name) is not None for name in names)


def _declared(kind: str) -> dict[str, Any]:
    return {field.name: field.metadata[kind] for field in fields(VehicleType) if kind in field.metadata}


LIMITS: dict[str, Limit] = _declared("limit")
RATES: dict[str, Measure] = _declared("rate")


def not_negative(value: object, what: str) -> float:
    if (number := real_number(value, what)) < 0:
        raise InputError(f"{what} must not be negative, but is {number:g}")
    return number


def _flag(value: object, what: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be true or false, not {value!r}")
    return bool(value)


def _count(value: float | None, what: str) -> int | None:
    return None if value is None or value == math.inf else whole_number(value, what, 0)


def _limit(value: float | None, what: str, positive: bool = False) -> float | None:
    if value is None or value == math.inf:
        return None
    return real_number(value, what, positive=True) if positive else not_negative(value, what)


def _capacity(value: float | Sequence[float] | None, what: str) -> tuple[float, ...] | None:
    if value is None:
        return None
    amounts = np.atleast_1d(np.asarray(value, dtype=object)).tolist()
    return tuple(math.inf if amount in (None, math.inf) else not_negative(amount, what) for amount in amounts)


def _times(value: float | Sequence[float] | None, what: str) -> float | tuple[float, ...] | None:
    if value is None:
        return None
    if np.isscalar(value):
        return not_negative(value, what)
    return tuple(finite_array(value, what, 1, signed=False).tolist())


def _shift(value: tuple[float | None, float | None] | None, what: str) -> Window | None:
    if value is None:
        return None
    if not hasattr(value, "__len__") or len(value) != 2:
        raise InputError(f"{what} must be a pair (earliest, latest), not {value!r}")
    earliest = 0.0 if value[0] is None else not_negative(value[0], f"the start of {what}")
    latest = math.inf if value[1] in (None, math.inf) else not_negative(value[1], f"the end of {what}")
    if latest < earliest:
        raise InputError(f"{what} ends at {latest:g}, before it starts at {earliest:g}")
    return earliest, latest


def _breaks(value: Any, what: str) -> tuple[Break, ...]:
    breaks = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not all(isinstance(rest, Break) for rest in breaks):
        raise InputError(f"{what} must be a list of Break, as in [Break(30, (720, 840))], not {value!r}")
    rested = 0.0
    for number, rest in enumerate(breaks, 1):
        opens = next((opens for opens, closes in rest.windows if rested <= closes), None)
        if opens is None:
            raise InputError(f"{what} cannot be taken in their order: break {number} closes before it can start")
        rested = max(rested, opens) + rest.duration
    return breaks


def _nodes(value: Collection[int], what: str) -> frozenset[int]:
    if isinstance(value, frozenset) and set(map(type, value)) == {int} and min(value) >= 0:
        return value  # thousands of vehicles may share it
    if isinstance(value, str) or not isinstance(value, Collection):
        raise InputError(f"{what} must be a list of node numbers, not {value!r}")
    if any(isinstance(node, bool | np.bool_) for node in value):
        raise InputError(f"{what} must be node numbers, not a mask of true and false")
    nodes = finite_array(list(value), what, 1, signed=False).tolist() if len(value) else []
    return frozenset(whole_number(node, f"each of {what}", 0) for node in nodes)
