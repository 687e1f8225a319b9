"""A CVRP or a VRP in the form that ruin and recreate works on (kernels/models/routing/fleet.cuh)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.declarations import Declarations, define
from gpuopt.backends.source import assemble
from gpuopt.models.inputs import Floats, binary_scale
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.distances import DeviceDistances, Distances
from gpuopt.models.routing.fleet_bounds import longest_route, min_routes, running_costs
from gpuopt.models.routing.fleet_rules import Rules, rules_of
from gpuopt.models.routing.fleet_scales import Scales, choose_lengths, choose_scales
from gpuopt.models.routing.fleet_tables import Tables, renumbered, struct_array
from gpuopt.models.routing.fleet_units import COST_LIMIT, CostUnit, fine_unit, lengths_at, open_roads, unit_for
from gpuopt.models.routing.ordering import curve_order
from gpuopt.models.routing.vrp import VRP, FleetModel

ROUNDING_GAIN = {"exact": 0.0, "dimacs": 0.2, "tsplib": 1.0}  # the most that a detour can save
CACHED_NODES = 300  # so few have their distances in the cache in any order
DEAR_VEHICLE_EDGES = 10  # a vehicle that costs as much as so many of the dearest edge is worth a search of its own
SIMILAR_COSTS = 1.5  # and only if no vehicle costs more than so many times another
ROUNDING_MARGIN = 1.001  # on a bound, since lengths and times are rounded up

# A matrix of road travel keeps the triangle inequality but for rounding and a few odd turns. A sample tells.
MIN_SAMPLED_NODES, SAMPLED_EDGES, SAMPLED_SHARE, MAX_GAIN = 40, 200, 0.95, 0.02


@dataclass(frozen=True, kw_only=True)
class FleetForm(FleetModel):
    """Figures are in the kernels' units."""

    rules: Rules
    roads: Distances  # by which customers count as near
    length_scale: float
    cost_unit: CostUnit
    length_costs: Floats  # for each type, about what a unit of length costs, with the time that it takes
    time_per_length: float  # about
    vehicles: int  # that a plan can use
    longest_route: int  # in stops, of those that keep the rules
    triangular: bool  # the triangle inequality holds, or nearly
    shortcut: int  # no insertion lowers a route's cost by more
    time_shortcut: int = 0  # nor its travel time, if the roads are triangular
    dearest_stop: int = 0
    cost_bound: int = 0
    spare_members: int = 0  # of groups: all but one of each

    @property
    def requests(self) -> int:
        """The customers, with each group as one."""
        return int(self.fields["n"] - self.spare_members)

    def objective(self, costs: Any) -> Any:
        if not self.cost_unit.tiers:
            return super().objective(costs)
        return self.cost_unit.objective(costs % self.vehicle_weight if self.vehicle_weight else costs)


def fleet_form(problem: CVRP | VRP) -> FleetForm:
    return _of_cvrp(problem) if isinstance(problem, CVRP) else _of_vrp(problem)


def _source(lengths: DeviceDistances, rules: Rules) -> tuple[str, Declarations]:
    source = f'{lengths.source}{define(rules.options())}#include "models/routing/fleet.cuh"\n'
    return source, assemble(source).declarations


def _numbering(roads: Distances, depots: int) -> dict[str, NDArray[np.int32]]:
    """The kernels number the nodes so that near ones are together, which spares cache misses."""
    order = curve_order(roads) if roads.n > CACHED_NODES else np.arange(roads.n)
    names = np.append(np.arange(depots), order[order >= depots]).astype(np.int32)
    return {"names": names, "numbers": np.argsort(names).astype(np.int32)}


def _rounding_gain(roads: Distances, scale: float) -> int:
    """No detour is further below 0, in the kernels' lengths."""
    gain = ROUNDING_GAIN[roads.rounding] if roads.matrix is None else roads.longest
    return math.ceil(gain * scale) + 1


def _of_cvrp(problem: CVRP) -> FleetForm:
    roads, n, stops = problem.distances, problem.space.n, longest_route(problem)
    rules, service = Rules(durations=problem.max_length is not None), problem.service_time * bool(problem.max_length)
    lengths, length, shared = choose_lengths([roads], service, rules.durations, stops)
    if rules.durations and not shared:  # service times are measured as lengths even so
        length = fine_unit(binary_scale(max(roads.longest, service.max()), COST_LIMIT / roads.n), stops)
        lengths = lengths_at([roads], length.scale)
    capacity = min(problem.capacity, 2 * problem.demands.sum() + 1)
    load = unit_for(problem.demands, capacity, COST_LIMIT / n, stops)
    source, declared = _source(lengths, rules)
    numbering, vehicles = _numbering(roads, 1), min(problem.vehicles or n, n)
    limits = {"capacity": (load.limits([capacity]),), "max_duration": length.limits(problem.max_length or math.inf)}
    fields = {
        **{field.name: None if field.pointer else 0 for field in declared.fields("Model")},
        **numbering,
        "distance": renumbered(lengths.fields, numbering["names"]),
        "deliveries": load.amounts(problem.demands)[numbering["names"], None],
        "windows": np.outer(length.amounts(service)[numbering["names"]], [0, 0, 1]),
        "vehicle_types": struct_array(declared.dtype("VehicleType"), [{"count": vehicles, **limits}]),
        "n": n,
        "depots": 1,
        "types": 1,
    }
    return FleetForm(
        source,
        fields,
        np.int64,
        length.scale,
        rules=rules,
        roads=roads,
        length_scale=length.scale,
        cost_unit=CostUnit(length.scale),
        length_costs=np.ones(1),
        time_per_length=1.0,
        vehicles=vehicles,
        longest_route=stops,
        triangular=roads.matrix is None,
        shortcut=_rounding_gain(roads, length.scale),
    )


def _of_vrp(problem: VRP) -> FleetForm:
    kinds, n, scales = list(problem.distinct_types), problem.space.n, choose_scales(problem)
    priced = any(scales.rate(kind.distance_cost, scales.length) != 1 for kind in kinds)
    rules = rules_of(problem, priced=priced, paced=any(scales.pace(problem, kind) != 1 for kind in kinds))
    source, declared = _source(scales.lengths, rules)
    roads = open_roads(scales.profiles[0].distances)
    numbering = _numbering(roads, problem.depots)
    fields = Tables(problem, scales, rules, declared, numbering["names"]).fields()

    types, running = fields["vehicle_types"], running_costs(problem)
    prizes, fixed = np.maximum(fields["prizes"], 0), types["fixed_cost"]
    lumps = n * fields["change_cost"] + int(prizes.sum())
    lumps += sum(int(cost) * min(int(count), n) for cost, count in zip(fixed, types["count"], strict=True))
    margin = ROUNDING_MARGIN * scales.cost.scale
    bound = math.ceil(running.plan * margin) + lumps + 4 * n
    dearest = math.ceil(running.stop * margin) + int(fixed.max() + prizes.max()) + fields["change_cost"] + 4
    is_dear = fixed.min() > DEAR_VEHICLE_EDGES * running.edge * margin and fixed.max() <= SIMILAR_COSTS * fixed.min()
    fields |= {
        **numbering,
        "vehicle_weight": bound * problem.fewest_vehicles,
        "sheds_routes": problem.fewest_vehicles or bool(is_dear and np.isinf(problem.prizes[problem.depots :]).all()),
        "min_routes": min_routes(problem),
        "n": n,
        "depots": problem.depots,
        "types": len(kinds),
    }
    time_per_length, length_costs = _per_length(problem, scales, fields)
    gains = _gains(problem, scales, rules, fields)
    request = (1 + rules.pairs) * (1 + rules.reloads)
    return FleetForm(
        source,
        fields,
        np.int64,
        scales.cost.scale,
        vehicle_weight=fields["vehicle_weight"],
        rules=rules,
        roads=roads,
        length_scale=scales.length.scale,
        cost_unit=scales.cost,
        length_costs=length_costs,
        time_per_length=time_per_length,
        vehicles=min(int(problem.first_vehicles[-1]), n),
        longest_route=longest_route(problem) * (1 + rules.reloads),
        triangular=gains is not None and fields["forbidden"] is None,
        shortcut=request * (gains[0] if gains else math.ceil(running.edge * margin) + 1),
        time_shortcut=request * gains[1] if gains else 0,
        dearest_stop=dearest,
        cost_bound=bound,
        spare_members=problem.spare_members,
    )


def _per_length(problem: VRP, scales: Scales, fields: dict[str, Any]) -> tuple[float, Floats]:
    """About the time for a unit of length, and what that unit costs each type."""
    types, table = fields["vehicle_types"], fields["distance"]["table"]

    def for_a_length(amounts: NDArray[Any] | None, otherwise: float) -> float:
        return otherwise if amounts is None else float(amounts.mean()) / max(float(table.mean()), 1)

    times = types["pace"] * (for_a_length(fields["travel_times"], 1.0) or 1.0)
    costs = types["distance_cost"] + for_a_length(fields["edge_costs"], 0.0)
    costs = costs + times * (types["travel_time_cost"] + types["duration_cost"])
    if not costs.any():  # only such things as lateness cost
        lateness = scales.rate(float(problem.lateness_costs.mean()), scales.time)
        costs = times * (lateness + types["overtime_cost"] + fields["balance_cost"] * fields["balances_duration"])
    return float(times.mean()), costs


def _gains(problem: VRP, scales: Scales, rules: Rules, fields: dict[str, Any]) -> tuple[int, int] | None:
    """The most that a detour saves in cost and in time, if that is next to nothing."""
    types, nodes = fields["vehicle_types"], problem.nodes
    can_sample = rules.windows and nodes >= MIN_SAMPLED_NODES

    def gain(table: NDArray[Any] | None) -> float:
        if table is None:
            return 0.0
        return max(map(_sampled_gain, np.split(table, len(scales.profiles)))) if can_sample else math.inf

    if any(profile.distances.matrix is not None for profile in scales.profiles):
        length = gain(fields["distance"]["table"])
    else:
        length = _rounding_gain(problem.distances, scales.length.scale)
    time = gain(fields["travel_times"]) if scales.tabulated else length
    tolls = gain(fields["edge_costs"]) if any(profile.edge_costs for profile in scales.profiles) else 0.0
    if math.isinf(length + time + tolls):
        return None
    time *= types["pace"].max()
    cost = length * types["distance_cost"].max() + time * types["travel_time_cost"].max() + tolls
    return math.ceil(cost), math.ceil(time)


def _sampled_gain(table: NDArray[Any]) -> float:
    """What the best detour saves on nearly all edges of a sample; or infinity, if that is much."""
    first, second = np.random.default_rng(0).integers(len(table), size=(2, SAMPLED_EDGES))
    direct = table[first, second].astype(np.float64)
    gains = direct - (table[first].astype(np.float64) + table[:, second].T).min(axis=1)
    gain = float(np.quantile(gains, SAMPLED_SHARE))
    return gain + 1 if gain <= MAX_GAIN * direct.mean() else math.inf
