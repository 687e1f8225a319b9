"""The data of a routing problem with a real fleet's rules, checked and in one form."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError, ItemError, unknown
from gpuopt.models.frames import aligned, labels_of
from gpuopt.models.inputs import Floats, finite_array, labels_for, real_number, refuse_times, whole_number
from gpuopt.models.routing.distances import Distances, warn_of_one_triangle
from gpuopt.models.routing.vehicles import VehicleType

BACKHAULS = ("mixed", "last", "strict")
MOST_VEHICLES = 2_000_000


class Pair(NamedTuple):
    """Goods that one vehicle takes from one customer to another."""

    pickup: int
    delivery: int
    amount: tuple[float, ...]


class Hours(NamedTuple):
    """When a vehicle may work, by its shift and the opening hours of its depots."""

    earliest: float
    latest_start: float
    latest: float


class ProblemData:
    """`VRP` describes the arguments. Arrays have a row for each node, and the depots come first."""

    labels: list[str] | None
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
        time_windows: ArrayLike | None = None,
        service_time: ArrayLike = 0.0,
        durations: ArrayLike | None = None,
        speed: float | None = None,
        prizes: ArrayLike | None = None,
        forbidden_edges: ArrayLike = (),
        fewest_vehicles: bool = False,
        metric: str = "euclidean",
        rounding: str = "exact",
        name: str = "vrp",
        labels: Sequence[str] | None = None,
    ) -> None:
        self.name = name
        self.distances = Distances(coordinates, distances, metric, rounding)
        self.nodes = self.distances.n
        self.depots = whole_number(depots, "depots, the number of nodes at the front that are depots,")
        if self.nodes <= self.depots:
            raise InputError(f"there are {self.nodes} nodes and {self.depots} depots, which leaves no customer")
        self.labels = labels_for(self.distances.labels or labels_of(demands) if labels is None else labels, self.nodes)
        if not isinstance(fewest_vehicles, bool | np.bool_):
            raise InputError(f"fewest_vehicles must be true or false, not {fewest_vehicles!r}")
        self.fewest_vehicles = bool(fewest_vehicles)
        self._set_travel(durations, speed, forbidden_edges)
        self._set_times(time_windows, service_time)
        self._set_loads(demands, pickups, pairs)
        self._set_backhauls(backhauls)
        self._set_prizes(prizes)
        self._set_fleet(vehicles)
        warn_of_one_triangle(self.distances)

    @property
    def customers(self) -> range:
        return range(self.depots, self.nodes)

    @property
    def dimensions(self) -> int:
        return self.demands.shape[1]

    @property
    def windowed(self) -> bool:
        """Whether the time of day matters."""
        early, late = self.time_windows.T
        return bool(early.any() or np.isfinite(late).any() or any(kind.shift for kind in self.vehicle_types))

    @property
    def timed(self) -> bool:
        """Whether any rule is about time."""
        return self.windowed or any(kind.max_duration for kind in self.vehicle_types)

    def travel_time(self, a: ArrayLike, b: ArrayLike) -> Floats:
        return self.distances(a, b) / self.speed if self.durations is None else self.durations(a, b)

    def hours(self, kind: VehicleType) -> Hours:
        earliest, latest = kind.shift or (0, None)
        latest = math.inf if latest is None else latest
        if kind.last_depot is not None:
            latest = min(latest, self.time_windows[kind.last_depot, 1].item())
        opens, closes = self.time_windows[kind.start].tolist()
        return Hours(max(earliest or 0.0, opens), min(latest, closes), latest)

    def type_of(self, vehicle: int) -> int:
        """Vehicles are numbered type by type."""
        return int(self.first_vehicles.searchsorted(vehicle, side="right")) - 1

    def _by_node(self, values: Any, what: str) -> Any:
        values = aligned(values, self.distances.labels or self.labels, what)
        refuse_times(values, what)
        try:
            array = np.array(values, dtype=np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{what} must be an array of numbers: {error}") from None
        if array.ndim == 0 or len(array) != self.nodes:
            found = len(array) if array.ndim else "only one"
            raise InputError(f"{what} needs an entry for each of the {self.nodes} nodes, depots too, but has {found}")
        return array

    def _refuse(self, bad: NDArray[np.bool_] | np.bool_, cause: str) -> None:
        if bad.any():
            node = int(bad.argmax())
            raise ItemError(f"{'depot' if node < self.depots else 'customer'} {node} {cause}", node)

    def _set_travel(self, durations: ArrayLike | None, speed: float | None, forbidden_edges: ArrayLike) -> None:
        if durations is not None and speed is not None:
            raise InputError("give durations or a speed, not both")
        self.speed = 1.0 if speed is None else real_number(speed, "the speed", positive=True)
        self.durations = None if durations is None else self._durations(durations)
        matrices = [self.distances] if self.durations is None else [self.distances, self.durations]
        masks = [matrix.forbidden for matrix in matrices if matrix.forbidden is not None]
        if len(edges := np.asarray(forbidden_edges, dtype=object)):
            if edges.ndim != 2 or edges.shape[1] != 2:
                raise InputError("forbidden_edges must be a list of pairs (from, to)")
            ends = np.array([self._node(end, "an end of a forbidden edge", 0) for end in edges.flat])
            masks.append(np.zeros((self.nodes, self.nodes), np.bool_))
            masks[-1][ends[::2], ends[1::2]] = True
        self.forbidden: NDArray[np.bool_] | None = np.logical_or.reduce(masks) if masks else None

    def _durations(self, given: Any) -> Distances:
        labels = self.distances.labels or self.labels
        if hasattr(given, "iloc"):
            given = aligned(aligned(given, labels, "durations").T, labels, "durations").T
        try:
            durations = Distances(matrix=given)
        except InputError as error:
            raise InputError(str(error).replace("distances", "durations")) from None
        if durations.n != self.nodes:
            raise InputError(f"durations has {durations.n} rows, but there are {self.nodes} nodes")
        return durations

    def _node(self, value: Any, what: str, least: int) -> int:
        if (node := whole_number(value, what, least)) >= self.nodes:
            raise InputError(f"{what} is {node}, but the last node is {self.nodes - 1}")
        return node

    def _set_times(self, time_windows: Any, service_time: Any) -> None:
        if np.isscalar(service_time):
            service_time = [0] * self.depots + [service_time] * len(self.customers)
        self.service_time = finite_array(self._by_node(service_time, "service_time"), "service_time", 1, signed=False)
        self._refuse(self.service_time[: self.depots] > 0, "has a service time; start the shifts later instead")
        if time_windows is None:
            time_windows = [None] * self.nodes
        if isinstance(time_windows, list | tuple):
            time_windows = [(None, None) if window is None else window for window in time_windows]
        windows = self._by_node(time_windows, "time_windows")
        if windows.shape[1:] != (2,):
            raise InputError(f"time_windows must have a row (earliest, latest) a node, not shape {windows.shape}")
        windows[np.isnan(windows[:, 0]) | np.isneginf(windows[:, 0]), 0] = 0
        windows[np.isnan(windows[:, 1]), 1] = np.inf
        self._refuse((windows < 0).any(axis=1), "has a negative time in its window")
        self._refuse(np.isinf(windows[:, 0]), "has a time window that never opens")
        self._refuse(windows[:, 1] < windows[:, 0], "has a time window that closes before it opens")
        self.time_windows: Floats = windows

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

    def _set_prizes(self, prizes: ArrayLike | None) -> None:
        self.prizes: Floats = np.full(self.nodes, np.inf) if prizes is None else self._by_node(prizes, "prizes")
        if self.prizes.ndim != 1:
            raise InputError(f"prizes must have one number a node, not shape {self.prizes.shape}")
        self.prizes[np.isnan(self.prizes)] = np.inf
        self.prizes[: self.depots] = 0
        self._refuse(self.prizes < 0, "has a negative prize")
        for pickup, delivery, _ in self.pairs:
            if math.isinf(self.prizes[pickup] + self.prizes[delivery]):
                self.prizes[[pickup, delivery]] = np.inf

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
        if not 0 < sum(counts) <= MOST_VEHICLES:
            raise InputError(f"the fleet has {sum(counts):,} vehicles; it must have from 1 to {MOST_VEHICLES:,}")
        self.first_vehicles = np.cumsum([0, *counts])  # of each type, and then the size of the fleet

    def _check_type(self, kind: VehicleType, name: str) -> None:
        for verb, depot in (("starts", kind.start), ("ends", kind.end or 0)):
            if depot >= self.depots:
                raise InputError(f"{name} {verb} at node {depot}, but the depots are nodes 0 to {self.depots - 1}")
        if kind.capacity is not None and np.size(kind.capacity) != self.dimensions:
            raise InputError(f"{name} has {np.size(kind.capacity)} capacities, but the loads have {self.dimensions}")
        if strangers := [node for node in kind.customers or () if node not in self.customers]:
            raise InputError(f"{name} may serve node {min(strangers)}, which is not a customer")
        if (hours := self.hours(kind)).latest_start < hours.earliest:
            raise InputError(f"{name} can never leave: its depot is closed throughout its shift")
