"""The choice of a VRP's units. fleet_units.py says what they promise."""

import math
from typing import NamedTuple

import numpy as np

from gpuopt.models.inputs import Floats, binary_scale, exact_scale
from gpuopt.models.routing import fleet_bounds as bounds
from gpuopt.models.routing.distances import DeviceDistances, Distances
from gpuopt.models.routing.fleet_rules import uses_time
from gpuopt.models.routing.fleet_units import (
    COST_LIMIT,
    SUM_LIMIT,
    CostUnit,
    Unit,
    cost_unit,
    exact_length_scale,
    fine_unit,
    lengths_at,
    load_unit,
    open_roads,
    unit_for,
)
from gpuopt.models.routing.measures import DISTANCE, Measure
from gpuopt.models.routing.roads import Roads
from gpuopt.models.routing.vehicles import RATES, VehicleType
from gpuopt.models.routing.vrp import VRP

RANKED_LIMIT = 2.0**60  # on the cost of a plan with the weight of its vehicles
PRIORITY_PRICE = 16  # at most this many customers' absence is the price of a unit of priority (sisr/drafts.cuh)


class Scales(NamedTuple):
    profiles: list[Roads]  # those that are used, in the order of the kernels' tables
    lengths: DeviceDistances
    length: Unit
    time: Unit
    origin: float  # of the kernels' clock
    tabulated: bool  # travel times come from a table, and not from the lengths
    loads: list[Unit]  # of each dimension
    work: Unit  # of what is balanced
    cost: CostUnit

    def pace(self, problem: VRP, kind: VehicleType) -> float:
        """The kernels' time for a unit of that table, or else of length."""
        if not uses_time(problem):
            return 1.0
        if self.tabulated:
            return 1 / kind.speed_factor
        return tidied(self.time.scale / (self.length.scale * problem.roads_of(kind).speed * kind.speed_factor))

    def unit_of(self, measure: Measure) -> Unit:
        return _unit_of(measure, self.length, self.time)

    def rate(self, cost: float, unit: Unit) -> float:
        return tidied(cost * self.cost.scale / unit.scale)


def _unit_of(measure: Measure, length: Unit, time: Unit) -> Unit:
    return {"length": length, "time": time, "count": Unit(1.0)}[measure.quantity]


def tidied(number: float) -> float:
    """Without the dust of a product that should be whole."""
    return float(round(number)) if math.isclose(number, round(number), rel_tol=1e-14) else number


def choose_scales(problem: VRP) -> Scales:
    kinds, stops = list(problem.distinct_types), bounds.longest_route(problem)
    profiles = list(dict.fromkeys(map(problem.roads_of, kinds)))
    roads = [open_roads(profile.distances) for profile in profiles]
    tabulated = uses_time(problem) and any(profile.durations for profile in profiles)
    origin = bounds.time_origin(problem)
    speeds = {problem.roads_of(kind).speed * kind.speed_factor for kind in kinds}
    times = _times(problem, origin)
    is_limited = uses_time(problem) and not tabulated
    is_limited |= any(kind.limits(DISTANCE) for kind in kinds)
    as_lengths = times * min(speeds) if len(speeds) == 1 and not tabulated else None
    lengths, length, shared = choose_lengths(roads, as_lengths, is_limited, stops)
    time = Unit(length.scale * min(speeds), length.slack)
    if not shared and uses_time(problem):
        time = _own_time_unit(problem, profiles if tabulated else [], times, length, stops)

    amounts = np.array([problem.demands, problem.pickups, np.abs(problem.transfers)])
    loads = [load_unit(amounts[..., k], problem.capacities[:, k], stops) for k in range(problem.dimensions)]
    work = time
    if problem.balance in ("load", "stops"):
        work = unit_for(problem.workloads, problem.workloads.sum(), COST_LIMIT, 0)
    cost = _cost_unit(problem, profiles, length, time, work)
    return Scales(profiles, lengths, length, time, origin, tabulated, loads, work, cost)


def choose_lengths(
    roads: list[Distances], times: Floats | None, is_limited: bool, stops: int
) -> tuple[DeviceDistances, Unit, bool]:
    """The lengths and their unit; and whether that suits `times` too, given as the distances that they cover.

    If no limit depends on the lengths, they can be coarse enough for 32 bits.
    """
    n, longest = roads[0].n, max(one.longest for one in roads) or 1.0
    horizon = 0.0 if times is None else float(times.max())
    if exact := exact_length_scale(roads):
        both = None if times is None else exact_scale(_without_dust(times), SUM_LIMIT / n)
        shared = both is not None and max(both, exact) * longest * n <= COST_LIMIT
        shared = shared and exact * horizon * n <= SUM_LIMIT
        scale = max(both or 1.0, exact) if shared else exact
        return lengths_at(roads, scale), Unit(scale), shared
    scale = binary_scale(longest, COST_LIMIT / 4 / n)
    if len(roads) == 1 and not is_limited and (narrow := roads[0].device()).scale <= scale:
        return narrow, fine_unit(narrow.scale, stops), False
    return lengths_at(roads, scale), fine_unit(scale, stops), times is not None and horizon * scale * n <= SUM_LIMIT


def _without_dust(products: Floats) -> Floats:
    """A time of 3 at a speed of 0.1 covers 0.3."""
    rounded = np.minimum(products, 1e200).round(9)
    return np.where(np.abs(rounded - products) <= 4e-16 * products, rounded, products)


def _times(problem: VRP, origin: float) -> Floats:
    """Those that add up to a schedule. Limits need not be exact, since they are only compared with such sums."""
    if not uses_time(problem):
        return np.zeros(1)
    kinds = problem.vehicle_types
    stays = [times(kind) for kind in kinds for times in (problem.service_times, problem.setup_times)]
    others = [time for kind in kinds for time in (kind.reload_time, *(rest.duration for rest in kind.breaks))]
    others += [kind.overtime_after for kind in kinds if kind.overtime_cost and kind.overtime_after]
    due = problem.time_windows[(problem.lateness_costs > 0) & np.isfinite(problem.time_windows[:, 1]), 1]
    due = due[due < bounds.openings(problem).max() + bounds.busiest_time(problem, problem.space.n)]
    instants = np.maximum(np.append(bounds.openings(problem), due) - origin, 0)
    return np.unique(np.concatenate([instants, *stays, others]))


def travel_table(profile: Roads) -> Floats:
    if profile.durations is None:
        return open_roads(profile.distances).table / profile.speed
    return open_roads(profile.durations).table


def _own_time_unit(problem: VRP, tabulated: list[Roads], times: Floats, length: Unit, stops: int) -> Unit:
    kinds = problem.vehicle_types
    slowest = max(bounds.longest_travel(problem, kind) * max(kind.speed_factor, 1) for kind in kinds)
    largest, limit = max(times.max(), slowest), SUM_LIMIT / problem.nodes
    if tabulated and all(kind.speed_factor == 1 for kind in kinds):
        values = np.concatenate([times, *(travel_table(profile).ravel() for profile in tabulated)])
        return unit_for(values, largest, limit, stops)
    scale = binary_scale(largest, limit)
    if tabulated:
        return fine_unit(scale, stops * max(1, *(1 / kind.speed_factor for kind in kinds)))
    slowest_speed = min(problem.roads_of(kind).speed * kind.speed_factor for kind in kinds)
    from_lengths = length.slack / length.scale / slowest_speed * scale
    return Unit(scale, fine_unit(scale, stops).slack + math.ceil(from_lengths))


def _cost_unit(problem: VRP, profiles: list[Roads], length: Unit, time: Unit, work: Unit) -> CostUnit:
    kinds, n = problem.distinct_types, problem.space.n
    by_length = np.array([kind.distance_cost for kind in kinds])
    rates = [problem.lateness_costs / time.scale, np.array([problem.balance_cost / work.scale])]
    for name, measure in RATES.items():
        rates.append(np.array([getattr(kind, name) for kind in kinds]) / _unit_of(measure, length, time).scale)
    rates += [open_roads(profile.edge_costs).table.ravel() for profile in profiles if profile.edge_costs]

    prizes = problem.prizes[np.isfinite(problem.prizes)]
    lumps = np.concatenate([[kind.fixed_cost for kind in kinds], [problem.commitments.change_cost], prizes])
    counts = np.concatenate([[min(len(vehicles), n) for vehicles in kinds.values()], [n], np.ones(len(prizes))])
    top_priority = int(problem.absence_weights.max()) // (n + 1)
    limit = COST_LIMIT / (1 + 2 * PRIORITY_PRICE * top_priority)
    if problem.fewest_vehicles:
        limit = min(limit, RANKED_LIMIT / (n + 1))
    running = bounds.running_costs(problem)
    preferred = length.scale / min(by_length[by_length > 0], default=1.0)  # then the cheapest length is its own cost
    return cost_unit(np.concatenate(rates), running.edge, running.plan, lumps, counts, limit, preferred)
