"""What is measured along a route, so that a vehicle can have a limit on it or pay for it.

A field of `VehicleType` that is declared by `limit_on` or `rate_on` needs no other code on the host. Its validation,
the check of a plan, the bounds on costs, the kernels' units and the reading of a sheet all follow from its measure.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

Quantity = Literal["length", "time", "count"]


class Drive(NamedTuple):
    """What a vehicle did on one route."""

    legs: list[float]  # their lengths
    travel: list[float]  # the time of each leg
    stays: list[float]  # the times of set-up and of service
    duration: float
    overtime: float
    customers: list[int]
    reloads: int


@dataclasses.dataclass(frozen=True, eq=False)
class Measure:
    name: str  # as `Route.costs` has it
    quantity: Quantity
    amount: Callable[[Drive], float]
    part_of: "Measure | None" = None  # one that it never exceeds, and whose bounds and switches serve for it too

    def is_within(self, other: "Measure") -> bool:
        return other in (self, self.part_of)


DISTANCE = Measure("distance", "length", lambda drive: math.fsum(drive.legs))
TRAVEL_TIME = Measure("travel time", "time", lambda drive: math.fsum(drive.travel))
SERVICE_TIME = Measure("service time", "time", lambda drive: math.fsum(drive.stays))
DURATION = Measure("duration", "time", lambda drive: drive.duration)
OVERTIME = Measure("overtime", "time", lambda drive: drive.overtime, part_of=DURATION)
STOPS = Measure("stops", "count", lambda drive: len(drive.customers))
RELOADS = Measure("reloads", "count", lambda drive: drive.reloads)


class Limit(NamedTuple):
    measure: Measure
    rule: str  # the kind of `Fault` that it is to exceed it
    text: str  # what the vehicle then does, with a place for the amount


def limit_on(measure: Measure, rule: str, text: str) -> Any:
    """A field for the most of `measure` that a route may have. None is no limit."""
    return dataclasses.field(default=None, metadata={"limit": Limit(measure, rule, text)})


def rate_on(measure: Measure, default: float = 0.0) -> float:
    """A field for the cost of each unit of `measure`."""
    return dataclasses.field(default=default, metadata={"rate": measure})
