"""The data of a routing problem with a real fleet's rules, checked and in one form."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError, ItemError, unknown
from gpuopt.models.frames import labels_of
from gpuopt.models.inputs import Floats, finite_array, labels_for, whole_number
from gpuopt.models.routing.commitments import ANY_VEHICLE, Commitments
from gpuopt.models.routing.distances import Distances, warn_of_one_triangle
from gpuopt.models.routing.roads import Profile, Roads
from gpuopt.models.routing.split import SLACK
from gpuopt.models.routing.time_data import TimeData
from gpuopt.models.routing.vehicles import VehicleType, not_negative

BACKHAULS = ("mixed", "last", "strict")
BALANCES = ("duration", "load", "stops")
MAX_VEHICLES = 2_000_000
MAX_PRIORITY = 10_000  # so that a plan's rank fits in 64 bits
# The fields of a vehicle type that version 0.2 had, and that its stored work is known by.
RELEASED_TERMS = ("start", "last_depot", "fixed_cost", "distance_cost", "shift", "max_duration", "max_distance")

ByVehicle = Mapping[int, Sequence[int]] | Sequence[Sequence[int]]


class Pair(NamedTuple):
    """Goods that one vehicle takes from one customer to another."""

    pickup: int
    delivery: int
    amount: tuple[float, ...]


class ProblemData(TimeData):
    """`VRP` describes the arguments. Arrays have a row for each node, and the depots come first."""

    clock: Callable[[float], str] | None = None  # spells a time of day in messages
    load_units: tuple[str, ...] = ()  # what each dimension of a load is called, where the input says

    def __init__(
        self,
        coordinates: ArrayLike | None = None,
        distances: ArrayLike | None = None,
        *,
        vehicles: VehicleType | Sequence[VehicleType],
        depots: int = 1,
        demands: ArrayLike | None = None,
        pickups: ArrayLike | None = None,
        pairs: Iterable[Sequence[Any]] = (),
        backhauls: str = "mixed",
        time_windows: ArrayLike | Sequence[Any] | None = None,
        lateness_cost: ArrayLike | None = None,
        max_lateness: ArrayLike | None = None,
        release_times: ArrayLike | None = None,
        service_time: ArrayLike = 0.0,
        setup_time: ArrayLike = 0.0,
        locations: Sequence[Any] | None = None,
        durations: ArrayLike | None = None,
        speed: float | None = None,
        profiles: Mapping[str, Profile] | None = None,
        prizes: ArrayLike | None = None,
        priorities: ArrayLike | None = None,
        groups: Iterable[Iterable[int]] = (),
        forbidden_edges: ArrayLike = (),
        fewest_vehicles: bool = False,
        balance: str | None = None,
        balance_cost: float | None = None,
        locked: ByVehicle | None = None,
        locked_starts: ByVehicle | None = None,
        previous_plan: ByVehicle | None = None,
        change_cost: float | None = None,
        metric: str = "euclidean",
        rounding: str = "exact",
        name: str = "vrp",
        labels: Sequence[str] | None = None,
    ) -> None:
        self.name = name
        self.distances = Distances(coordinates, distances, metric, rounding, _shared_places(distances, locations))
        self.nodes = self.distances.n
        self.depots = whole_number(depots, "depots, the number of nodes at the front that are depots,")
        if self.nodes <= self.depots:
            raise InputError(f"there are {self.nodes} nodes and {self.depots} depots, which leaves no customer")
        self.labels = labels_for(self.distances.labels or labels_of(demands) if labels is None else labels, self.nodes)
        if not isinstance(fewest_vehicles, bool | np.bool_):
            raise InputError(f"fewest_vehicles must be true or false, not {fewest_vehicles!r}")
        self.fewest_vehicles = bool(fewest_vehicles)
        self._set_travel(Profile(durations=durations, speed=speed), forbidden_edges, profiles or {})
        self._set_windows(time_windows)
        self._set_lateness(lateness_cost, max_lateness)
        self._set_stays(service_time, setup_time, locations, release_times)
        self._set_loads(demands, pickups, pairs)
        self._set_backhauls(backhauls)
        self._set_fleet(vehicles)
        self._set_balance(balance, balance_cost)
        fleet = int(self.first_vehicles[-1])
        self.commitments = Commitments.of(self.customers, fleet, locked, locked_starts, previous_plan, change_cost)
        self._set_prizes(prizes, priorities)
        self._set_groups(groups)
        warn_of_one_triangle(self.distances)

    @property
    def dimensions(self) -> int:
        return self.demands.shape[1]

    @property
    def windowed(self) -> bool:
        """Whether the time of day matters."""
        early, late = self.time_windows.T
        of_nodes = early.any() or np.isfinite(late).any() or self.release_times.any()
        return bool(of_nodes or any(kind.shift or kind.breaks for kind in self.vehicle_types))

    @property
    def timed(self) -> bool:
        """Whether any rule is about a route's schedule."""
        return self.windowed or any(map(self.duration_price, self.vehicle_types))

    @property
    def vehicles_are_alike(self) -> bool:
        """Whether it makes no difference which vehicle drives a route."""
        return len(self.vehicle_types) == 1 and not self.commitments.vehicles

    @property
    def spare_members(self) -> int:
        """The customers that no plan visits: all but one of each group."""
        return sum(len(group) - 1 for group in self.groups)

    @cached_property
    def has_reloads(self) -> bool:
        return any(kind.reload_depots for kind in self.vehicle_types)

    @cached_property
    def absence_weights(self) -> NDArray[np.int64]:
        """What leaving each required customer out counts for: locks before priorities, and those before numbers."""
        levels = self.priorities // (np.gcd.reduce(self.priorities) or 1)
        levels += (levels.max() + 1) * (self.commitments.locked_to != ANY_VEHICLE)
        return np.where(np.isinf(self.prizes), 1 + levels * (len(self.customers) + 1), 0)

    @cached_property
    def workloads(self) -> NDArray[np.float64]:
        """What each node adds to a route's load or stops, whichever is balanced."""
        if self.balance == "load":
            return self.demands[:, 0] + self.pickups[:, 0] + np.maximum(self.transfers[:, 0], 0)
        return (np.arange(self.nodes) >= self.depots).astype(np.float64)

    def roads_of(self, kind: VehicleType) -> Roads:
        return self.roads if kind.profile is None else self.profiles[kind.profile]

    def travel_time(self, a: ArrayLike, b: ArrayLike) -> Floats:
        return self.roads.travel_time(a, b)

    def duration_price(self, kind: VehicleType) -> Callable[[float], tuple[float, float]] | None:
        """What a duration is over the limit, and what it costs; or None if it does not matter."""
        if not (kind.max_duration or kind.duration_cost or kind.overtime_cost or self.balance == "duration"):
            return None

        def price(duration: float) -> tuple[float, float]:
            rate = kind.duration_cost + (self.balance_cost if self.balance == "duration" else 0)
            overtime = max(duration - (kind.overtime_after or 0), 0)
            excess = max(duration - (kind.max_duration or math.inf) * SLACK, 0)
            return excess, rate * duration + kind.overtime_cost * overtime

        return price

    def type_of(self, vehicle: int) -> int:
        """Vehicles are numbered type by type."""
        return int(self.first_vehicles.searchsorted(vehicle, side="right")) - 1

    def identity(self) -> Any:
        places = [getattr(self.distances, name) for name in ("coordinates", "matrix", "metric", "rounding")]
        travel = [self.speed, self.durations and self.durations.matrix, self.forbidden]
        loads = [self.demands, self.pickups, self.transfers, self.partners, self.backhauls]
        fleet = [[getattr(kind, term) for term in RELEASED_TERMS] for kind in self.vehicle_types]
        allowed = [None if kind.customers is None else sorted(kind.customers) for kind in self.vehicle_types]
        vehicles = [fleet, allowed, self.capacities, self.first_vehicles.tolist(), self.fewest_vehicles]
        released = [places, self.depots, travel, loads, self.time_windows, self.service_time, self.prizes, vehicles]
        return [*released, later] if (later := self._later_rules()) else released

    def _later_rules(self) -> dict[str, Any]:
        """The data of the rules that version 0.2 lacked, where they are used."""
        plain, locks = VehicleType(), self.commitments
        known = {*RELEASED_TERMS, "count", "capacity", "end", "returns", "customers", "name", "breaks"}
        rules: dict[str, Any] = {
            f"{index} {term}": repr(value)
            for index, kind in enumerate(self.vehicle_types)
            for term, value in vars(kind).items()
            if term not in known and value != getattr(plain, term)
        }
        rules |= {
            "breaks": [
                repr((index, dataclasses.replace(rest, name="")))
                for index, kind in enumerate(self.vehicle_types)
                for rest in kind.breaks
            ],
            "profiles": {str(name): roads.identity() for name, roads in self.profiles.items()},
            "windows": [repr(windows) for windows in self.hard_windows.items()],
            "lateness": (self.deadlines > self.time_windows[:, 1]).any() and [self.deadlines, self.lateness_costs],
            "releases": self.release_times.any() and [self.release_times],
            "setups": any(self.setup_times(k).any() for k in self.vehicle_types) and [self.setup_time, self.locations],
            "priorities": self.priorities.any() and [self.priorities],
            "places": self.distances.places is not None and [self.distances.places],
            "groups": list(map(list, self.groups)),
            "balance": self.balance and [self.balance, self.balance_cost],
            "commitments": locks.vehicles and [locks.locked_to, locks.ranks, locks.previous, locks.change_cost],
        }
        return {name: data for name, data in rules.items() if data}

    def _set_travel(self, own: Profile, forbidden_edges: ArrayLike, profiles: Mapping[str, Profile]) -> None:
        closed = None
        if len(edges := np.asarray(forbidden_edges, dtype=object)):
            if self.distances.places is not None:
                raise InputError("forbidden_edges need a matrix with a row for each node; put inf in this one instead")
            if edges.ndim != 2 or edges.shape[1] != 2:
                raise InputError("forbidden_edges must be a list of pairs (from, to)")
            ends = np.array([self._node(end, "an end of a forbidden edge", 0) for end in edges.flat])
            closed = np.zeros((self.nodes, self.nodes), np.bool_)
            closed[ends[::2], ends[1::2]] = True
        labels = self.distances.labels or self.labels
        self.roads = Roads.of(own, Roads(self.distances, None, 1.0, None, closed, None), labels)
        self.speed, self.durations, self.forbidden = self.roads.speed, self.roads.durations, self.roads.forbidden
        if not isinstance(profiles, Mapping) or not all(isinstance(given, Profile) for given in profiles.values()):
            raise InputError("profiles must map names to profiles, as in {'bike': Profile(speed=15)}")
        self.profiles = {
            name: Roads.of(profile, self.roads, labels, f" of the profile {name!r}")
            for name, profile in profiles.items()
        }

    def _set_loads(self, demands: Any, pickups: Any, pairs: Iterable[Sequence[Any]]) -> None:
        given = {}
        for what, values in (("demands", demands), ("pickups", pickups)):
            if values is not None:
                amounts = self._by_node(values, what)
                amounts = finite_array(amounts, what, min(amounts.ndim, 2), signed=False).reshape(self.nodes, -1)
                self._refuse(amounts[: self.depots].any(axis=1), f"must have no {what}")
                given[what] = amounts
        self.pairs = tuple(self._pair(pair) for pair in pairs)
        widths = {amounts.shape[1] for amounts in given.values()} | {len(pair.amount) for pair in self.pairs}
        if len(widths) > 1:
            raise InputError(f"demands, pickups and pairs must have the same dimensions, not {sorted(widths)}")
        shape = self.nodes, max(widths, default=1)
        self.demands: Floats = given.get("demands", np.zeros(shape))
        self.pickups: Floats = given.get("pickups", np.zeros(shape))
        self.transfers: Floats = np.zeros(shape)  # what pairs add to the load at each node
        self.partners = np.zeros(self.nodes, np.int32)  # a pickup's delivery, or minus a delivery's pickup
        ends = np.array([node for pair in self.pairs for node in pair[:2]], np.int64)
        self._refuse(np.bincount(ends) > 1, "is in more than one pair; give the place a node for each")
        for pickup, delivery, amount in self.pairs:
            self.transfers[pickup], self.transfers[delivery] = amount, np.negative(amount)
            self.partners[pickup], self.partners[delivery] = delivery, -pickup

    def _pair(self, pair: Any) -> Pair:
        if not hasattr(pair, "__len__") or len(pair) != 3:
            raise InputError(f"a pair is (pickup, delivery, amount), not {pair!r}")
        pickup, delivery = (self._node(node, "a customer of a pair", self.depots) for node in list(pair)[:2])
        if pickup == delivery:
            raise ItemError(f"customer {pickup} is paired with itself", pickup)
        amount = finite_array(np.atleast_1d(list(pair)[2]), "the amount of a pair", 1, signed=False)
        return Pair(pickup, delivery, tuple(amount.tolist()))

    def _set_backhauls(self, backhauls: str) -> None:
        if backhauls not in BACKHAULS:
            raise unknown("backhauls", backhauls, BACKHAULS)
        self.backhauls = backhauls
        self.is_backhaul: NDArray[np.bool_] = (self.pickups.sum(axis=1) > 0) & (backhauls != "mixed")
        both = self.is_backhaul & (self.demands.any(axis=1) | (self.partners != 0))
        self._refuse(both, f"has a pickup and also a demand or a pair, which backhauls={backhauls!r} does not allow")

    def _set_prizes(self, prizes: ArrayLike | None, priorities: ArrayLike | None) -> None:
        self.prizes: Floats = np.full(self.nodes, np.inf) if prizes is None else self._by_node(prizes, "prizes")
        if self.prizes.ndim != 1:
            raise InputError(f"prizes must have one number a node, not shape {self.prizes.shape}")
        self.prizes[np.isnan(self.prizes)] = np.inf
        self.prizes[: self.depots] = 0
        self._refuse(self.prizes < 0, "has a negative prize")
        self.prizes[self.commitments.locked_to != ANY_VEHICLE] = np.inf
        for pickup, delivery, _ in self.pairs:
            if math.isinf(self.prizes[pickup] + self.prizes[delivery]):
                self.prizes[[pickup, delivery]] = np.inf
        levels = self._optional(priorities, "priorities", 0.0)
        self._refuse((levels > MAX_PRIORITY), f"has a priority above {MAX_PRIORITY:,}")
        self._refuse(levels % 1 > 0, "has a priority that is not a whole number")
        self._refuse(
            (levels > 0) & np.isfinite(self.prizes), "has both a prize and a priority; raise its prize instead"
        )
        self.priorities = levels.astype(np.int64)

    def _set_groups(self, groups: Iterable[Iterable[int]]) -> None:
        """The members of a group come to share the largest prize and priority, and the previous vehicle."""
        try:
            listed = [[self._node(node, "a member of a group", self.depots) for node in group] for group in groups]
        except TypeError:
            raise InputError("groups must be a list of lists of customers, as in [[1, 2], [3, 4, 5]]") from None
        self.groups = tuple(tuple(group) for group in listed if len(group) > 1)
        memberships = np.bincount([node for group in listed for node in group] or [0], minlength=self.nodes)
        self._refuse(memberships > 1, "is in more than one group, or twice in one")
        self.leaders = np.arange(self.nodes)  # the first member of each node's group
        for group in map(list, self.groups):
            self.leaders[group] = group[0]
            for values in (self.prizes, self.priorities, self.commitments.previous):
                values[group] = values[group].max()
        grouped = np.bincount(self.leaders, minlength=self.nodes)[self.leaders] > 1
        self._refuse(grouped & (self.partners != 0), "is in both a group and a pair, which is not supported")
        self._refuse(grouped & (self.commitments.locked_to != ANY_VEHICLE), "is locked, so leave its group out")

    def _set_balance(self, balance: str | None, balance_cost: float | None) -> None:
        if balance is not None and balance not in BALANCES:
            raise unknown("balance", balance, BALANCES)
        if (balance is None) != (balance_cost is None):
            raise InputError("balance and balance_cost go together, as in balance='stops', balance_cost=10")
        self.balance_cost = not_negative(balance_cost or 0, "balance_cost")
        self.balance = balance if self.balance_cost else None

    def _set_fleet(self, vehicles: Any) -> None:
        kinds = tuple(vehicles) if isinstance(vehicles, list | tuple) else (vehicles,)
        if not all(isinstance(kind, VehicleType) for kind in kinds):
            raise InputError("vehicles must be a VehicleType or a list of them, as in VehicleType(count=3, capacity=9)")
        self.vehicle_types: tuple[VehicleType, ...] = kinds
        self.capacities: Floats = np.full((len(kinds), self.dimensions), np.inf)
        for index, kind in enumerate(kinds):
            self._check_type(kind, repr(kind.name) if kind.name else f"vehicle type {index}")
            self.capacities[index] = np.inf if kind.capacity is None else kind.capacity
        counts = [len(self.customers) if kind.count is None else kind.count for kind in kinds]
        if not 0 < sum(counts) <= MAX_VEHICLES:
            raise InputError(f"the fleet has {sum(counts):,} vehicles; it must have from 1 to {MAX_VEHICLES:,}")
        self.first_vehicles = np.cumsum([0, *counts])  # of each type, and then the size of the fleet

    def _check_type(self, kind: VehicleType, name: str) -> None:
        for verb, depot in (
            ("starts", kind.start),
            ("ends", kind.end or 0),
            ("reloads", max(kind.reload_depots, default=0)),
        ):
            if depot >= self.depots:
                raise InputError(f"{name} {verb} at node {depot}, but the depots are nodes 0 to {self.depots - 1}")
        if kind.capacity is not None and np.size(kind.capacity) != self.dimensions:
            raise InputError(f"{name} has {np.size(kind.capacity)} capacities, but the loads have {self.dimensions}")
        for rest in kind.breaks:
            if rest.max_load is not None and np.size(rest.max_load) != self.dimensions:
                raise InputError(f"max_load of a break of {name} must have {self.dimensions} numbers, as loads have")
        if kind.profile is not None and kind.profile not in self.profiles:
            raise unknown("profile", kind.profile, self.profiles)
        stays = self.service_times(kind) + self.setup_times(kind)
        self._refuse(stays[: self.depots] > 0, f"has a service or set-up time for {name}; use reload_time instead")
        extremes = (min(kind.customers), max(kind.customers)) if kind.customers else ()
        if strangers := [node for node in extremes if node not in self.customers]:
            raise InputError(f"{name} may serve node {min(strangers)}, which is not a customer")
        if (hours := self.hours(kind)).latest_start < hours.earliest:
            raise InputError(f"{name} can never leave: its depot is closed throughout its shift")


def _shared_places(matrix: Any, locations: Any) -> NDArray[np.int32] | None:
    """Each node's row, if `locations` has more entries than a plain matrix has rows."""
    if not (isinstance(matrix, np.ndarray | list | tuple) and isinstance(locations, Sized)):
        return None
    if len(locations) <= len(matrix):
        return None
    rows = np.asarray(locations)
    if rows.ndim != 1 or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= len(matrix):
        cause = f"there are {len(rows)} locations, and distances has only {len(matrix)} rows"
        raise InputError(f"{cause}, so each location must be the number of a row, from 0 to {len(matrix) - 1}")
    return rows.astype(np.int32)
