"""What a vehicle does along a route, and which rules that breaks, worked out from the problem's own data."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpuopt.models.routing.problem_data import Hours, ProblemData
from gpuopt.models.routing.split import SLACK
from gpuopt.models.routing.vehicles import VehicleType


class Visit(NamedTuple):
    node: int
    arrival: float
    wait: float
    start: float  # of the service
    departure: float
    load: tuple[float, ...]  # on leaving
    distance: float  # from the start of the route


class Fault(NamedTuple):
    rule: str  # capacity, time, distance, access, edge, backhaul or pair
    text: str  # what the vehicle does, such as "carries 12, above the capacity 10"


class Route(NamedTuple):
    """`visits` has the depots too."""

    vehicle: int
    name: str
    type: int
    visits: list[Visit]
    distance: float
    duration: float
    cost: float
    faults: list[Fault]


def drive(data: ProblemData, vehicle: int, customers: Sequence[int]) -> Route:
    """The vehicle leaves as early as it can without adding to the route's duration."""
    index = data.type_of(vehicle)
    kind = data.vehicle_types[index]
    nodes = np.array([kind.start, *customers, *([] if kind.last_depot is None else [kind.last_depot])], np.int64)
    legs, travel = data.distances(nodes[:-1], nodes[1:]), data.travel_time(nodes[:-1], nodes[1:])
    closed = np.zeros(len(legs), np.bool_) if data.forbidden is None else data.forbidden[nodes[:-1], nodes[1:]]
    legs[closed] = travel[closed] = 0
    hours, windows, service = data.hours(kind), data.time_windows[nodes].tolist(), data.service_time[nodes].tolist()
    if kind.returns:
        windows[-1] = [0.0, hours.latest]
    stops = list(zip(travel.tolist(), windows[1:], service[1:], strict=True))
    time = _departure(hours, stops)
    times = [(time, 0.0, time, time)]
    for way, (earliest, _), serving in stops:
        arrival = time + way
        start = max(arrival, earliest)
        time = start + serving
        times.append((arrival, start - arrival, start, time))
    demands = data.demands[nodes]
    to_deliver = np.cumsum(demands[::-1], axis=0)[::-1] - demands
    loads = to_deliver + np.cumsum(data.pickups[nodes] + data.transfers[nodes], axis=0)
    rows = zip(nodes.tolist(), times, loads.round(12).tolist(), [0.0, *np.cumsum(legs).tolist()], strict=True)
    visits = [Visit(node, *clock, tuple(load), so_far) for node, clock, load, so_far in rows]
    distance = math.fsum(legs.tolist())
    faults = [Fault("edge", f"takes the forbidden edge {nodes[k]}-{nodes[k + 1]}") for k in np.flatnonzero(closed)]
    faults += _order_faults(data, kind, customers)
    faults += _time_faults(data, kind, hours, visits, [latest for _, latest in windows])
    for peak, capacity in zip(loads.max(axis=0).tolist(), data.capacities[index].tolist(), strict=True):
        if peak > capacity * SLACK:
            faults.append(Fault("capacity", f"carries {peak:.12g}, above the capacity {capacity:.12g}"))
    if kind.max_distance and distance > kind.max_distance * SLACK:
        faults.append(Fault("distance", f"travels {distance:.12g}, above the limit {kind.max_distance:.12g}"))
    cost = math.inf if closed.any() else kind.fixed_cost + kind.distance_cost * distance
    name = vehicle_name(data, vehicle)
    return Route(vehicle, name, index, visits, distance, time - visits[0].departure, cost, faults)


def vehicle_name(data: ProblemData, vehicle: int) -> str:
    index = data.type_of(vehicle)
    kind = data.vehicle_types[index]
    if not kind.name:
        return f"vehicle {vehicle + 1}"
    return kind.name if kind.count == 1 else f"{kind.name} {vehicle - data.first_vehicles[index] + 1}"


def _departure(hours: Hours, stops: list[tuple[float, list[float], float]]) -> float:
    """The earliest of the departures that wait least, and are not late anywhere on that account."""
    busy, latest_start, without_waiting = 0.0, hours.latest_start, hours.earliest
    for way, (earliest, latest), serving in stops:
        busy += way
        latest_start = min(latest_start, latest - busy)
        without_waiting = max(without_waiting, earliest - busy)
        busy += serving
    return max(hours.earliest, min(without_waiting, latest_start, hours.latest - busy))


def _time_faults(
    data: ProblemData, kind: VehicleType, hours: Hours, visits: list[Visit], deadlines: list[float]
) -> Iterator[Fault]:
    def after(time: float, limit: float) -> tuple[str, str] | None:
        if time <= limit * SLACK:
            return None
        if data.clock and data.clock(time) != data.clock(limit):
            return data.clock(time), data.clock(limit)
        return f"{time:.12g}", f"{limit:.12g}"

    for visit, deadline in zip(visits, deadlines, strict=True):
        if visit.node >= data.depots and (late := after(visit.start, deadline)):
            yield Fault("time", f"reaches customer {visit.node} at {late[0]}, after its window closes at {late[1]}")
    began, ended = visits[0].departure, visits[-1].departure
    if late := after(ended, hours.latest):
        yield Fault("time", f"finishes at {late[0]}, but must finish by {late[1]}")
    if kind.max_duration and ended > (began + kind.max_duration) * SLACK:
        yield Fault("time", f"takes {ended - began:.12g}, above the limit {kind.max_duration:.12g}")


def _order_faults(data: ProblemData, kind: VehicleType, customers: Sequence[int]) -> Iterator[Fault]:
    for customer in customers if kind.customers is not None else ():
        if not kind.may_serve(customer):
            yield Fault("access", f"may not serve customer {customer}")
    position = {customer: k for k, customer in enumerate(customers)} if data.pairs else {}
    for customer, k in position.items():
        partner = int(data.partners[customer])
        if partner and abs(partner) not in position:
            yield Fault("pair", f"serves customer {customer} without its partner, customer {abs(partner)}")
        elif partner > 0 and position[partner] < k:
            yield Fault("pair", f"delivers to customer {partner} before it picks up from customer {customer}")
    if data.backhauls != "mixed":
        backhaul = data.is_backhaul[list(customers)]
        for k in np.flatnonzero(backhaul[:-1] & ~backhaul[1:])[:1]:
            yield Fault("backhaul", f"serves customer {customers[k + 1]} after a backhaul, customer {customers[k]}")
        if data.backhauls == "strict" and backhaul.all():
            yield Fault("backhaul", "has only backhauls")
