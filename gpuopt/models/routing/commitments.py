"""What a new plan owes to an earlier one: customers that are locked to a vehicle, and those that cost to move."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError, ItemError
from gpuopt.models.inputs import whole_number
from gpuopt.models.routing.vehicles import not_negative

ANY_VEHICLE = -1


@dataclass(frozen=True)
class Commitments:
    """Each array has an entry for each node."""

    locked_to: NDArray[np.int64]  # the only vehicle that may serve it, or ANY_VEHICLE
    ranks: NDArray[np.int64]  # its place in that vehicle's locked start, from 1; or 0
    previous: NDArray[np.int64]  # its vehicle in the previous plan, or ANY_VEHICLE
    change_cost: float

    @classmethod
    def of(
        cls, customers: range, vehicles: int, locked: Any, locked_starts: Any, previous_plan: Any, change_cost: Any
    ) -> "Commitments":
        if (previous_plan is None) != (change_cost is None):
            raise InputError("previous_plan and change_cost go together; to search from a plan, use solve(start=...)")
        locked_to, previous = np.full((2, customers.stop), ANY_VEHICLE)
        ranks = np.zeros(customers.stop, np.int64)
        for what, routes in (("locked", locked), ("locked_starts", locked_starts)):
            for vehicle, rank, customer in _entries(routes, what, customers, vehicles):
                if locked_to[customer] not in (ANY_VEHICLE, vehicle):
                    both = f"vehicles {locked_to[customer]} and {vehicle}"
                    raise ItemError(f"customer {customer} is locked to both {both}", customer)
                locked_to[customer] = vehicle
                ranks[customer] = rank if what == "locked_starts" else 0
        for vehicle, _, customer in _entries(previous_plan, "previous_plan", customers, vehicles):
            previous[customer] = vehicle
        return cls(locked_to, ranks, previous, not_negative(change_cost or 0, "change_cost"))

    @cached_property
    def has_locks(self) -> bool:
        return bool((self.locked_to != ANY_VEHICLE).any())

    @property
    def vehicles(self) -> set[int]:
        """Those that have something of their own, and so cannot stand in for others of their type."""
        previous = self.previous.tolist() if self.change_cost else []
        return {*self.locked_to.tolist(), *previous} - {ANY_VEHICLE}

    def moved(self, vehicle: int, customers: Collection[int]) -> int:
        """How many of these customers had another vehicle in the previous plan."""
        before = self.previous[list(customers)]
        return int(((before != ANY_VEHICLE) & (before != vehicle)).sum())

    def allows(self, vehicle: int, customer: int) -> bool:
        return self.locked_to[customer] in (ANY_VEHICLE, vehicle)


def _entries(routes: Any, what: str, customers: range, vehicles: int) -> Iterator[tuple[int, int, int]]:
    """Each vehicle, rank and customer of a mapping or a list of routes. Reloads are passed over."""
    if routes is None:
        return
    try:
        keyed = routes.items() if isinstance(routes, Mapping) else enumerate(routes)
        listed = [(key, list(route)) for key, route in keyed]
    except TypeError:
        raise InputError(f"{what} must give a list of customers for each vehicle, as in {{0: [3, 5]}}") from None
    seen = set()
    for key, route in listed:
        if (vehicle := whole_number(key, f"a vehicle in {what}", 0)) >= vehicles and route:
            raise InputError(f"{what} names vehicle {vehicle}, but the vehicles are 0 to {vehicles - 1}")
        nodes = [whole_number(node, f"a customer in {what}", 0) for node in route]
        for rank, customer in enumerate((node for node in nodes if node >= customers.start), 1):
            if customer not in customers:
                raise InputError(f"{what} names customer {customer}, but the last node is {customers[-1]}")
            if customer in seen:
                raise ItemError(f"{what} names customer {customer} more than once", customer)
            seen.add(customer)
            yield vehicle, rank, customer
