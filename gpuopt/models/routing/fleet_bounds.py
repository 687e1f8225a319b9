"""Bounds on the routes and the costs of a plan, from a problem's data alone."""

import math
from typing import NamedTuple

import numpy as np

from gpuopt.models.inputs import Floats
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.distances import Distances
from gpuopt.models.routing.measures import DISTANCE, DURATION, SERVICE_TIME, STOPS, TRAVEL_TIME
from gpuopt.models.routing.problem_data import ProblemData
from gpuopt.models.routing.split import SLACK
from gpuopt.models.routing.vehicles import VehicleType


class RunningCosts(NamedTuple):
    """Bounds on all but fixed costs, prizes and the costs of changes."""

    edge: float  # of travelling any one
    stop: float  # that a customer adds to a plan
    plan: float


def longest_open(matrix: Distances) -> float:
    """No edge that is not forbidden is longer."""
    if matrix.forbidden is None:
        return matrix.longest
    return float(matrix.table.max(where=~matrix.forbidden, initial=0))


def longest_travel(data: ProblemData, kind: VehicleType) -> float:
    roads = data.roads_of(kind)
    plain = longest_open(roads.distances) / roads.speed if roads.durations is None else longest_open(roads.durations)
    return plain / kind.speed_factor


def longest_stay(data: ProblemData, kind: VehicleType) -> float:
    return float((data.service_times(kind) + data.setup_times(kind)).max()) + kind.reload_time


def busiest_time(data: ProblemData, stops: int) -> float:
    """No route with so many customers takes longer, but for waiting."""
    legs = 1 + data.has_reloads
    return max(
        (stops + 1) * (legs * longest_travel(data, kind) + longest_stay(data, kind))
        + sum(rest.duration for rest in kind.breaks)
        for kind in data.vehicle_types
    )


def openings(data: ProblemData) -> Floats:
    """Every time that something may have to wait for."""
    several = [opens for windows in data.hard_windows.values() for opens, _ in windows]
    shifts = [data.hours(kind).earliest for kind in data.vehicle_types]
    breaks = [opens for kind in data.vehicle_types for rest in kind.breaks for opens, _ in rest.windows]
    return np.unique(np.concatenate([data.time_windows[:, 0], data.release_times, several, shifts, breaks]))


def time_origin(data: ProblemData) -> float:
    """No plan gains by starting sooner. Times such as Unix seconds are measured from here, which keeps them fine."""
    hours = [data.hours(kind) for kind in data.vehicle_types]
    closes = [data.time_windows[:, 1].min(), *(at.latest_start for at in hours)]
    closes += [windows[0][1] for windows in data.hard_windows.values()]
    closes += [rest.windows[0][1] for kind in data.vehicle_types for rest in kind.breaks]
    opens = openings(data)
    first_event = min(min(closes), opens[opens > 0].min(initial=math.inf))
    if math.isinf(first_event):
        return 0.0
    in_good_time = math.floor(first_event - busiest_time(data, len(data.customers)))
    return float(max(min(at.earliest for at in hours), in_good_time))


def running_costs(data: ProblemData) -> RunningCosts:
    n, legs = len(data.customers), 2 + data.has_reloads
    span = max(openings(data).max() - time_origin(data), 0) + busiest_time(data, longest_route(data))
    edge = stop = 0.0
    for kind in data.vehicle_types:
        roads = data.roads_of(kind)
        travel = longest_travel(data, kind)
        for_leg = kind.rate(DISTANCE) * longest_open(roads.distances) + kind.rate(TRAVEL_TIME) * travel
        for_leg += longest_open(roads.edge_costs) if roads.edge_costs else 0
        for_stay = kind.rate(SERVICE_TIME) * longest_stay(data, kind) + kind.rate(DURATION) * span + kind.rate(STOPS)
        edge = max(edge, for_leg + kind.duration_cost * travel)
        stop = max(stop, legs * for_leg + for_stay)
    is_due = np.isfinite(data.time_windows[:, 1])
    lateness = data.lateness_costs[is_due] * np.minimum(data.deadlines[is_due] - data.time_windows[is_due, 1], span)
    work = data.workloads if data.balance != "duration" else np.array([span])
    shared = lateness.sum() + data.balance_cost * work.sum()
    worst = lateness.max(initial=0) * longest_route(data) + data.balance_cost * work.max()
    return RunningCosts(edge, stop + min(worst, shared), n * stop + shared)


def cost_bound(data: ProblemData) -> float:
    """No plan costs more."""
    lumps = max(kind.fixed_cost for kind in data.vehicle_types) + data.commitments.change_cost
    prizes = float(data.prizes.sum(where=np.isfinite(data.prizes)))
    return running_costs(data).plan + len(data.customers) * lumps + prizes


def min_routes(problem: CVRP | ProblemData, required_only: bool = True) -> int:
    """A lower bound from the capacities, the service times and the limits on stops."""
    if isinstance(problem, CVRP):
        return math.ceil(problem.demands.sum() / problem.capacity)
    kinds = problem.vehicle_types
    members = np.bincount(problem.leaders, minlength=problem.nodes)[problem.leaders]
    wanted = (np.isinf(problem.prizes) | (not required_only)) & (np.arange(problem.nodes) >= problem.depots)
    shares = wanted * (members == 1) if required_only else wanted / members
    loads = np.maximum(shares @ problem.demands, shares @ problem.pickups)
    capacities = _route_capacities(problem)
    by_load = np.divide(loads, capacities, out=np.zeros(len(loads)), where=capacities > 0).max()
    by_time = shares @ _least_service(problem) / (_longest_shift(problem) or math.inf)
    by_stops = shares.sum() / max(*(or_endless(kind.max_stops) for kind in kinds), 1)
    return min(max(math.ceil(max(by_load, by_time, by_stops) / SLACK), int(wanted.any())), len(problem.customers))


def longest_route(problem: CVRP | ProblemData) -> int:
    """No route that keeps the rules has more customers."""
    if isinstance(problem, CVRP):
        limits = [(problem.demands[1:], problem.capacity), (problem.service_time[1:], problem.max_length or math.inf)]
    else:
        amounts = (problem.demands + problem.pickups)[problem.depots :].T
        limits = list(zip(amounts, _route_capacities(problem) * (1 + problem.pickups.any()), strict=True))
        limits.append((_least_service(problem)[problem.depots :], _longest_shift(problem)))
        max_stops = max(or_endless(kind.max_stops) for kind in problem.vehicle_types)
        limits.append((np.ones(len(problem.customers)), max_stops))
    return min(int((np.sort(amounts).cumsum() <= limit * SLACK).sum()) for amounts, limit in limits)


def or_endless(limit: float | None) -> float:
    return math.inf if limit is None else limit


def _route_capacities(data: ProblemData) -> Floats:
    """The most that one vehicle carries, on all of its trips together."""
    reloads = [or_endless(kind.max_reloads) if kind.reload_depots else 0 for kind in data.vehicle_types]
    trips = np.minimum(np.add(reloads, 1), len(data.customers))
    return (data.capacities * trips[:, None]).max(axis=0)


def _least_service(data: ProblemData) -> Floats:
    return np.minimum.reduce([data.service_times(kind) for kind in data.vehicle_types])


def _longest_shift(data: ProblemData) -> float:
    hours = [(data.hours(kind), kind.max_duration) for kind in data.vehicle_types]
    return max(min(at.latest - at.earliest, limit or math.inf) for at, limit in hours)
