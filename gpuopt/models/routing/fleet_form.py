"""A CVRP or a VRP in the form that ruin and recreate works on (kernels/models/routing/fleet.cuh)."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.models.inputs import fixed_point
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.distances import Distances
from gpuopt.models.routing.fleet_units import (
    BEYOND_REACH,
    Units,
    as_distance,
    choose_units,
    load_scale,
    open_roads,
    whole_limits,
)
from gpuopt.models.routing.ordering import curve_order
from gpuopt.models.routing.split import SLACK
from gpuopt.models.routing.vrp import VRP, FleetModel

Ints = NDArray[np.int64]

OPEN_END = REQUIRED = -1
BY_NODE = ("deliveries", "pickups", "windows", "prizes", "partners", "kinds")
ROUNDING_GAIN = {"exact": 0.0, "dimacs": 0.2, "tsplib": 1.0}  # the most that a detour can save


class Rules(NamedTuple):
    """What is compiled in. A build with more rules than a problem uses solves it too, only slower."""

    unserved: bool = False
    mixed: bool = False
    dimensions: int = 1
    windows: bool = False
    max_duration: bool = False
    max_distance: bool = False
    travel_times: bool = False
    pickups: bool = False
    pairs: bool = False
    barred: bool = False
    open: bool = False

    def source(self) -> str:
        flags = ", ".join(f"{rule.upper()} = {int(on)}" for rule, on in self._asdict().items() if rule != "dimensions")
        return f"constexpr bool {flags};\nconstexpr int DIMENSIONS = {self.dimensions};\n"


@dataclass(frozen=True, kw_only=True)
class FleetForm(FleetModel):
    rules: Rules
    roads: Distances
    length_scale: float
    time_per_length: float  # about, in the kernels' units
    vehicles: int  # that a plan can use
    triangular: bool  # the triangle inequality holds, but for rounding
    dearest_stop: int = 0
    cost_bound: int = 0

    @property
    def shortcut(self) -> int:
        """No insertion shortens a route by more."""
        gain = ROUNDING_GAIN[self.roads.rounding] if self.roads.matrix is None else self.roads.longest
        return (1 + self.rules.pairs) * (math.ceil(gain * self.length_scale) + 1)


def fleet_form(problem: CVRP | VRP) -> FleetForm:
    """The nodes are in an order that keeps near ones together, which spares cache misses."""
    form = _of_cvrp(problem) if isinstance(problem, CVRP) else _of_vrp(problem)
    fields, order = dict(form.fields), curve_order(form.roads)
    names = np.append(np.arange(fields["depots"]), order[order >= fields["depots"]]).astype(np.int32)
    numbers = np.argsort(names).astype(np.int32)
    distance = fields["distance"] = dict(fields["distance"])
    for record, key in ((distance, "table"), (fields, "travel_times"), (fields, "forbidden")):
        record[key] = None if record[key] is None else record[key][np.ix_(names, names)]
    for record, key in ((distance, "points"), (distance, "lattice"), *((fields, key) for key in BY_NODE)):
        record[key] = None if record[key] is None else record[key][names]
    if fields["allowed"] is not None:
        fields["allowed"] = fields["allowed"].take(names, axis=1)
    if fields["partners"] is not None:
        fields["partners"] = np.sign(fields["partners"]) * numbers[np.abs(fields["partners"])]
    source = f'{form.source}{form.rules.source()}#include "models/routing/fleet.cuh"\n'
    return dataclasses.replace(form, source=source, fields={**fields, "names": names, "numbers": numbers})


def rules_of(problem: VRP, mixed: bool) -> Rules:
    kinds, paired = problem.distinct_types, bool(problem.pairs)
    travel_times = problem.timed and problem.durations is not None
    restricted = any(kind.customers is not None for kind in kinds)
    return Rules(
        unserved=True,
        mixed=mixed,
        dimensions=problem.dimensions * (1 + _pickups_apart(problem)),
        windows=problem.windowed or travel_times or (problem.timed and paired),
        max_duration=any(kind.max_duration for kind in kinds),
        max_distance=any(kind.max_distance for kind in kinds),
        travel_times=travel_times,
        pickups=paired or bool(problem.pickups.any() and not _pickups_apart(problem)),
        pairs=paired,
        barred=restricted or problem.forbidden is not None or bool(problem.is_backhaul.any()),
        open=not all(kind.returns for kind in kinds),
    )


def fewest_routes(problem: CVRP | VRP, required_only: bool = True) -> int:
    """A lower bound from the capacities, and from the service times."""
    if isinstance(problem, CVRP):
        return math.ceil(problem.demands.sum() / problem.capacity)
    counted = np.isinf(problem.prizes) | (not required_only)
    loads = np.maximum(problem.demands[counted].sum(axis=0), problem.pickups[counted].sum(axis=0))
    capacities = problem.capacities.max(axis=0)
    trips = np.divide(loads, capacities, out=np.zeros(len(loads)), where=capacities > 0).max()
    shifts = problem.service_time[counted].sum() / (_longest_shift(problem) or math.inf)
    return min(max(math.ceil(max(trips, shifts) / SLACK), int(counted.any())), problem.space.n)


def longest_route(problem: CVRP | VRP) -> int:
    """No route that keeps the rules has more customers."""
    if isinstance(problem, CVRP):
        limits = [(problem.demands[1:], problem.capacity), (problem.service_time[1:], problem.max_length or math.inf)]
    else:
        amounts = (problem.demands + problem.pickups)[problem.depots :].T
        limits = list(zip(amounts, problem.capacities.max(axis=0) * (1 + problem.pickups.any()), strict=True))
        limits.append((problem.service_time[problem.depots :], _longest_shift(problem)))
    return min(int((np.sort(amounts).cumsum() <= limit * SLACK).sum()) for amounts, limit in limits)


def _longest_shift(problem: VRP) -> float:
    hours = {kind: problem.hours(kind) for kind in problem.distinct_types}
    return max(min(at.latest - at.earliest, kind.max_duration or math.inf) for kind, at in hours.items())


def _pickups_apart(problem: VRP) -> bool:
    """Backhauls are loaded when the vehicle is empty, so they are just more dimensions of the load."""
    return bool(problem.is_backhaul.any()) and not problem.pairs


def _of_cvrp(problem: CVRP) -> FleetForm:
    form = problem.device()
    own, nodes = form.fields, problem.distances.n
    times = [0, BEYOND_REACH, BEYOND_REACH, own["max_length"]]
    fields = {
        **dict.fromkeys(("travel_times", "forbidden", "allowed", *BY_NODE)),
        "distance": own["distance"],
        "deliveries": own["demand"].astype(np.int64),
        "windows": np.column_stack([np.zeros((nodes, 2), np.int64), own["service"]]),
        "vehicle_types": np.array([[own["vehicles"], 0, 0, 0, 0, 1, *times, BEYOND_REACH, own["capacity"]]], np.int64),
        "vehicle_weight": 0,
        "n": problem.space.n,
        "depots": 1,
        "types": 1,
        "fewest_routes": 1,
        "lone_backhauls": True,
    }
    return FleetForm(
        form.source.partition("#include")[0],
        fields,
        np.int64,
        form.scale,
        rules=Rules(max_duration=problem.max_length is not None),
        roads=problem.distances,
        length_scale=form.scale,
        time_per_length=1.0,
        vehicles=own["vehicles"],
        triangular=problem.distances.matrix is None,
    )


def _of_vrp(problem: VRP) -> FleetForm:
    roads, kinds, n = open_roads(problem.distances), problem.distinct_types, problem.space.n
    units = choose_units(problem, roads)
    rates = np.rint([kind.distance_cost * units.cost / units.lengths.scale for kind in kinds]).astype(np.int64)
    rules = rules_of(problem, mixed=rates.tolist() != [1])
    deliveries, pickups, capacities = _loads(problem, rules.dimensions)
    travel_times = _travel_times(problem, roads, units) if rules.travel_times else None
    early, late = problem.time_windows.T
    opens, closes = _times(problem, units, early), _deadlines(problem, units, late)
    allowed = np.array([_allowed(problem, kind.customers) for kind in kinds])
    # Each length is rounded up, by less than a unit.
    longest = roads.longest + 2 / units.lengths.scale
    bound = math.ceil(problem.cost_bound(longest) * units.cost * 1.001) + 2 * n
    fields: dict[str, Any] = {
        "distance": units.lengths.fields,
        "travel_times": travel_times,
        "deliveries": deliveries,
        "pickups": pickups,
        "windows": np.column_stack([opens, closes, _times(problem, units, problem.service_time * problem.timed)]),
        "prizes": _prizes(problem, units.cost),
        "partners": problem.partners,
        "kinds": ((np.arange(problem.nodes) >= problem.depots) * (1 + problem.is_backhaul)).astype(np.int8),
        "forbidden": problem.forbidden,
        "allowed": None if allowed.all() else allowed,
        "vehicle_types": _type_table(problem, units, rates, capacities),
        "vehicle_weight": bound * problem.fewest_vehicles,
        "n": n,
        "depots": problem.depots,
        "types": len(kinds),
        "fewest_routes": fewest_routes(problem),
        "lone_backhauls": problem.backhauls != "strict",
    }
    length = float(roads.table.mean()) * units.lengths.scale if travel_times is not None else 0
    return FleetForm(
        units.lengths.source,
        fields,
        np.int64,
        units.cost,
        vehicle_weight=bound * problem.fewest_vehicles,
        rules=rules,
        roads=roads,
        length_scale=units.lengths.scale,
        time_per_length=1.0 if travel_times is None else max(float(travel_times.mean()), 1) / max(length, 1),
        vehicles=min(int(problem.first_vehicles[-1]), n),
        triangular=roads.matrix is None and problem.durations is None and problem.forbidden is None,
        dearest_stop=math.ceil(problem.dearest_stop(longest) * units.cost) + int(fields["prizes"].max()) + 2,
        cost_bound=bound,
    )


def _times(problem: VRP, units: Units, values: ArrayLike) -> Ints:
    if units.time:
        return fixed_point(values, units.time)
    return fixed_point(as_distance(problem, values), units.lengths.scale)


def _deadlines(problem: VRP, units: Units, values: ArrayLike) -> Ints:
    if units.time:
        return whole_limits(values, units.time)
    return whole_limits(as_distance(problem, values), units.lengths.scale)


def _travel_times(problem: VRP, roads: Distances, units: Units) -> Ints:
    if problem.durations is None:
        return fixed_point(roads.table, units.lengths.scale)
    return _times(problem, units, open_roads(problem.durations).table)


def _allowed(problem: VRP, customers: Any) -> NDArray[np.bool_]:
    allowed = np.full(problem.nodes, customers is None)
    allowed[[*range(problem.depots), *(customers or ())]] = True
    return allowed


def _prizes(problem: VRP, scale: float) -> Ints:
    prizes = problem.prizes.copy()
    for pickup, delivery, _ in problem.pairs:
        prizes[pickup] += prizes[delivery]
        prizes[delivery] = 0
    return np.where(np.isinf(prizes), REQUIRED, np.rint(prizes * scale)).astype(np.int64)


def _loads(problem: VRP, dimensions: int) -> tuple[Ints, Ints, Ints]:
    """Deliveries and pickups by node, and capacities by distinct type."""
    limits = problem.capacities[[problem.type_of(vehicles[0]) for vehicles in problem.distinct_types.values()]]
    deliveries, pickups = np.zeros((2, problem.nodes, dimensions), np.int64)
    capacities = np.zeros((len(limits), dimensions), np.int64)
    for k in range(problem.dimensions):
        transfers = problem.transfers[:, k]
        amounts = np.array([problem.demands[:, k], problem.pickups[:, k], np.abs(transfers)])
        scale = load_scale(amounts, limits[:, k])
        brought, taken, moved = fixed_point(amounts, scale)
        deliveries[:, k], capacities[:, k] = brought, whole_limits(limits[:, k], scale)
        if _pickups_apart(problem):
            deliveries[:, problem.dimensions + k], capacities[:, problem.dimensions + k] = taken, capacities[:, k]
        else:
            pickups[:, k] = taken + np.where(transfers < 0, -moved, moved)
    return deliveries, pickups, capacities


def _type_table(problem: VRP, units: Units, rates: Ints, capacities: Ints) -> Ints:
    """Rows of the kernels' VehicleType."""
    kinds, rows = problem.distinct_types, []
    families: dict[Any, list[int]] = {}
    for index, kind in enumerate(kinds):
        families.setdefault(dataclasses.replace(kind, capacity=None, fixed_cost=0, distance_cost=1), []).append(index)
    siblings = {own: other for ring in families.values() for own, other in zip(ring, np.roll(ring, 1), strict=True)}
    for index, (kind, vehicles) in enumerate(kinds.items()):
        earliest, *latest = problem.hours(kind)
        rows.append(
            [
                *(len(vehicles), kind.start, OPEN_END if kind.last_depot is None else kind.last_depot, siblings[index]),
                *(round(kind.fixed_cost * units.cost), rates[index], _times(problem, units, earliest)),
                *_deadlines(problem, units, [*latest, kind.max_duration or math.inf]),
                whole_limits(kind.max_distance or math.inf, units.lengths.scale),
                *capacities[index],
            ]
        )
    return np.array(rows, np.int64)
