"""A VRP's data as the fields of the kernels' record `Model` (kernels/models/routing/fleet.cuh)."""

import dataclasses
from collections.abc import Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.backends.declarations import Declarations
from gpuopt.models.routing.commitments import ANY_VEHICLE
from gpuopt.models.routing.fleet_bounds import or_endless
from gpuopt.models.routing.fleet_rules import Rules, pickups_apart, uses_time
from gpuopt.models.routing.fleet_scales import Scales, travel_table
from gpuopt.models.routing.fleet_units import BEYOND_REACH, Ints, open_roads
from gpuopt.models.routing.measures import Measure
from gpuopt.models.routing.vehicles import LIMITS, RATES, Break, VehicleType
from gpuopt.models.routing.vrp import VRP
from gpuopt.models.routing.windows import Window

NO_COUNT_LIMIT = 2**30


def struct_array(dtype: np.dtype[Any], rows: Sequence[dict[str, Any]]) -> NDArray[Any]:
    """Fields that a row leaves out are 0. A nested struct is given as a tuple of its fields."""
    array = np.zeros(max(len(rows), 1), dtype)
    for index, row in enumerate(rows):
        for name, value in row.items():
            array[name][index] = value
    return array


@dataclasses.dataclass(frozen=True)
class Tables:
    """Rows are in the order of `names`: the problem's number for each of the kernels' nodes."""

    problem: VRP
    scales: Scales
    rules: Rules
    declared: Declarations
    names: NDArray[np.int32]

    def fields(self) -> dict[str, Any]:
        return {
            **self._roads(),
            **self._loads(),
            **self._stays(),
            **self._windows(),
            **self._requests(),
            **self._fleet(),
        }

    @property
    def kinds(self) -> list[VehicleType]:
        return list(self.problem.distinct_types)

    def _by_node(self, values: ArrayLike, rule: int = True, dtype: Any = np.int64) -> NDArray[Any] | None:
        return np.asarray(values, dtype)[self.names] if rule else None

    def _by_edge(self, tables: Sequence[NDArray[Any]]) -> NDArray[Any]:
        if self.problem.distances.places is not None:  # those keep their order
            return np.concatenate(tables)
        return np.concatenate([table[np.ix_(self.names, self.names)] for table in tables])

    def _times(self, values: ArrayLike) -> Ints:
        return self.scales.time.amounts(np.multiply(values, uses_time(self.problem)))

    def _instants(self, values: ArrayLike) -> Ints:
        """Of things that must be waited for."""
        reach = BEYOND_REACH / self.scales.time.scale
        return self.scales.time.amounts(np.clip(np.subtract(values, self.scales.origin), 0, reach))

    def _deadlines(self, values: ArrayLike) -> Ints:
        return self.scales.time.limits(values, self.scales.origin)

    def _roads(self) -> dict[str, Any]:
        scales, places = self.scales, self.problem.distances.place_count
        distance = renumbered(scales.lengths.fields, self.names)
        fields: dict[str, Any] = {"distance": distance, "travel_times": None, "edge_costs": None, "forbidden": None}
        if scales.tabulated:
            fields["travel_times"] = self._by_edge([self._times(travel_table(one)) for one in scales.profiles])
        elif self.rules.travel_times:
            fields["travel_times"] = distance["table"].astype(np.int64)
        free = np.broadcast_to(0, (places, places))
        if self.rules.edge_costs:
            costs = [open_roads(one.edge_costs).table if one.edge_costs else free for one in scales.profiles]
            fields["edge_costs"] = np.rint(self._by_edge(costs) * scales.cost.scale).astype(np.int64)
        if any(one.forbidden is not None for one in scales.profiles):
            masks = [free > 0 if one.forbidden is None else one.forbidden for one in scales.profiles]
            fields["forbidden"] = self._by_edge(masks)
        return fields

    def _load(self, amounts: NDArray[Any], apart: bool = False) -> Ints:
        """By node. Amounts that are kept `apart` take the dimensions after the problem's own."""
        table = np.zeros((len(amounts), self.rules.dimensions), np.int64)
        first = len(self.scales.loads) if apart else 0
        for k, unit in enumerate(self.scales.loads):
            table[:, first + k] = unit.amounts(amounts[:, k])
        return table[self.names]

    def _capacity(self, limits: Any) -> tuple[Ints]:
        given = np.full(self.problem.dimensions, np.inf) if limits is None else limits
        own = [unit.limits(limit) for unit, limit in zip(self.scales.loads, given, strict=True)]
        return (np.resize(own, self.rules.dimensions),)

    def _loads(self) -> dict[str, Any]:
        problem = self.problem
        deliveries, transfers = self._load(problem.demands), self._load(problem.transfers)
        if pickups_apart(problem):
            deliveries, pickups = deliveries + self._load(problem.pickups, apart=True), transfers
        else:
            pickups = self._load(problem.pickups) + transfers
        return {
            "deliveries": deliveries,
            "pickups": pickups if self.rules.pickups else None,
            "transfers": transfers if self.rules.reloads else None,
        }

    def _stay_rows(self) -> dict[Any, VehicleType]:
        """A type for each set of service and set-up times."""
        return {(kind.service_time, kind.setup_time): kind for kind in self.kinds}

    def _stays(self) -> dict[str, Any]:
        problem, kinds = self.problem, self._stay_rows().values()
        hull = [self._instants(problem.time_windows[:, 0]), self._deadlines(problem.deadlines)]
        windows = [np.column_stack([*hull, self._times(problem.service_times(kind))])[self.names] for kind in kinds]
        setups = [self._times(problem.setup_times(kind))[self.names] for kind in kinds]
        return {
            "windows": np.concatenate(windows),
            "setup_times": np.concatenate(setups) if self.rules.setups else None,
            "locations": self._by_node(problem.locations, dtype=np.int32) if self.rules.setups else None,
            "release_times": self._by_node(self._instants(problem.release_times), self.rules.releases),
        }

    def _gaps(self, windows: Sequence[Window]) -> list[tuple[Ints, Ints]]:
        return [(self._deadlines(one[1]), self._instants(other[0])) for one, other in pairwise(windows)]

    def _windows(self) -> dict[str, Any]:
        problem, scales = self.problem, self.scales
        fields: dict[str, Any] = dict.fromkeys(("first_gaps", "gaps", "soft_windows", "breaks"))
        gaps: list[tuple[Ints, Ints]] = []
        if self.rules.several_windows:
            by_node = [self._gaps(problem.hard_windows.get(node, ())) for node in self.names.tolist()]
            fields["first_gaps"] = np.cumsum([0, *map(len, by_node)], dtype=np.int32)
            gaps += chain.from_iterable(by_node)
        if self.rules.breaks:
            rows = [self._break(rest, gaps) for kind in self.kinds for rest in kind.breaks]
            fields["breaks"] = struct_array(self.declared.dtype("Break"), rows)
        if self.rules.several_windows:
            fields["gaps"] = np.array(gaps, np.int64) if gaps else np.zeros((1, 2), np.int64)
        if self.rules.lateness:
            soft = fields["soft_windows"] = np.zeros(problem.nodes, self.declared.dtype("SoftWindow"))
            due = np.where(problem.lateness_costs > 0, problem.time_windows[:, 1], np.inf)
            soft["due"] = self._deadlines(due)[self.names]
            soft["lateness_cost"] = [scales.rate(rate, scales.time) for rate in problem.lateness_costs[self.names]]
        return fields

    def _break(self, rest: Break, gaps: list[tuple[Ints, Ints]]) -> dict[str, Any]:
        """Its own gaps are added to `gaps`."""
        first, own = len(gaps), self._gaps(rest.windows)
        gaps += own
        hull = self._instants(rest.windows[0][0]), self._deadlines(rest.windows[-1][1]), self._times(rest.duration)
        limits = {"window": hull, "max_load": self._capacity(rest.max_load)}
        return {**limits, "first_gap": first, "gap_count": len(own), "required": rest.required}

    def _requests(self) -> dict[str, Any]:
        problem, rules, locks = self.problem, self.rules, self.problem.commitments
        numbers = np.argsort(self.names)
        required, change_cost = np.isinf(problem.prizes), int(self.scales.cost.lumps(locks.change_cost))
        prizes = self.scales.cost.lumps(np.where(required, 0, problem.prizes))
        prizes += change_cost * (locks.previous != ANY_VEHICLE)
        priorities = problem.absence_weights // (problem.space.n + 1)
        for pickup, delivery, _ in problem.pairs:
            for values in (prizes, priorities):
                values[pickup], values[delivery] = values[pickup] + values[delivery], 0
        next_in_group = np.arange(problem.nodes)
        for group in problem.groups:
            next_in_group[list(group)] = np.roll(group, -1)
        types = {vehicles[0]: index for index, vehicles in enumerate(problem.distinct_types.values())}
        any_type = self.declared.constant("ANY_TYPE")
        kinds = [self.declared.constant(kind) for kind in ("DEPOT", "LINEHAUL", "BACKHAUL")]
        is_customer = np.arange(problem.nodes) >= problem.depots
        previous = [types.get(vehicle, any_type) for vehicle in locks.previous.tolist()] if change_cost else any_type
        workloads = self.scales.work.amounts(problem.workloads * (problem.balance in ("load", "stops")))
        return {
            "prizes": self._by_node(np.where(required, self.declared.constant("REQUIRED"), prizes)),
            "priorities": self._by_node(priorities, rules.priorities, np.int32),
            "workloads": self._by_node(workloads, rules.balance),
            "partners": self._by_node(
                np.sign(problem.partners) * numbers[abs(problem.partners)], rules.pairs, np.int32
            ),
            "next_in_group": self._by_node(numbers[next_in_group], rules.groups, np.int32),
            "locked_ranks": self._by_node(locks.ranks, rules.locked_starts, np.int32),
            "previous_types": self._by_node(np.broadcast_to(previous, problem.nodes), rules.changes, np.int32),
            "kinds": self._by_node(np.take(kinds, is_customer * (1 + problem.is_backhaul)), rules.barred, np.int8),
            "change_cost": change_cost,
            "max_missing": int(problem.absence_weights.sum()),
            "balance_cost": self.scales.rate(problem.balance_cost, self.scales.work),
            "balances_duration": problem.balance == "duration",
            "lone_backhauls": problem.backhauls != "strict",
        }

    def _allowed(self, kind: VehicleType, vehicle: int) -> NDArray[np.bool_]:
        problem = self.problem
        allowed = np.full(problem.nodes, kind.customers is None)
        allowed[[*range(problem.depots), *(kind.customers or ())]] = True
        return (allowed & np.isin(problem.commitments.locked_to, (ANY_VEHICLE, vehicle)))[self.names]

    def _fleet(self) -> dict[str, Any]:
        types = self.problem.distinct_types
        families: dict[VehicleType, list[int]] = {}
        for index, kind in enumerate(types):
            family = dataclasses.replace(kind, capacity=None, fixed_cost=0, distance_cost=1)
            families.setdefault(family, []).append(index)
        siblings = {own: other for ring in families.values() for own, other in zip(ring, np.roll(ring, 1), strict=True)}
        stay_rows, rows, breaks, depots = list(self._stay_rows()), [], 0, list[int]()
        for index, (kind, vehicles) in enumerate(types.items()):
            offsets = {
                "road_row": self.problem.nodes * self.scales.profiles.index(self.problem.roads_of(kind)),
                "stay_row": self.problem.nodes * stay_rows.index((kind.service_time, kind.setup_time)),
                "first_break": breaks,
                "first_reload_depot": len(depots),
            }
            rows.append({"count": len(vehicles), "sibling": siblings[index], **offsets, **self._vehicle_type(kind)})
            breaks += len(kind.breaks)
            depots += kind.reload_depots
        allowed = np.array([self._allowed(kind, vehicles[0]) for kind, vehicles in types.items()])
        return {
            "vehicle_types": struct_array(self.declared.dtype("VehicleType"), rows),
            "allowed": None if allowed.all() else allowed,
            "reload_depots": np.array(depots, np.int32) if depots else None,
        }

    def _limit(self, value: float | None, measure: Measure) -> Any:
        if measure.quantity == "count":
            return min(or_endless(value), NO_COUNT_LIMIT)
        return self.scales.unit_of(measure).limits(or_endless(value))

    def _vehicle_type(self, kind: VehicleType) -> dict[str, Any]:
        scales, hours = self.scales, self.problem.hours(kind)

        return {
            **{name: self._limit(getattr(kind, name), limit.measure) for name, limit in LIMITS.items()},
            **{name: scales.rate(getattr(kind, name), scales.unit_of(measure)) for name, measure in RATES.items()},
            "capacity": self._capacity(kind.capacity),
            "start": kind.start,
            "end": self.declared.constant("OPEN_END") if kind.last_depot is None else kind.last_depot,
            "fixed_cost": scales.cost.lumps(kind.fixed_cost),
            "earliest": self._instants(hours.earliest),
            "latest_start": self._deadlines(hours.latest_start),
            "latest": self._deadlines(hours.latest),
            "max_duration": self._deadlines(or_endless(kind.max_duration) + scales.origin),
            "overtime_after": scales.time.limits(or_endless(kind.overtime_after)),
            "reload_time": self._times(kind.reload_time),
            "reload_depot_count": len(kind.reload_depots),
            "required_rest": self._times([rest.duration for rest in kind.breaks if rest.required]).sum(),
            "break_count": len(kind.breaks),
            "pace": scales.pace(self.problem, kind),
        }


def renumbered(distance: dict[str, Any], names: NDArray[np.int32]) -> dict[str, Any]:
    """The fields of the record `Distances`, with the nodes in the order of `names`."""
    fields = {**distance, **{key: distance[key][names] for key in ("points", "lattice") if distance[key] is not None}}
    if distance["places"] is not None:
        fields["places"] = distance["places"].reshape(-1, len(names))[:, names].ravel()
    elif distance["table"] is not None:
        rows = np.add.outer(np.arange(0, len(distance["table"]), len(names)), names).ravel()
        fields["table"] = distance["table"][np.ix_(rows, names)]
    return fields
