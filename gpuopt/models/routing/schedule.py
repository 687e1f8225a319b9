"""What a vehicle does along a route, and which rules that breaks, worked out from the problem's own data."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, compress, islice, pairwise
from operator import add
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


class _Stops(NamedTuple):
    """The data of a row of nodes, as lists. A leg is that into the node, and counts for nothing if it is forbidden."""

    nodes: list[int]
    legs: list[float]
    travel: list[float]
    forbidden: list[bool]
    earliest: list[float]
    latest: list[float]
    service: list[float]
    demands: list[list[float]]
    collected: list[list[float]]


def drive(data: ProblemData, vehicle: int, customers: Sequence[int]) -> Route:
    """The vehicle leaves as early as it can without adding to the route's duration."""
    return drive_all(data, {vehicle: customers})[0]


def drive_all(data: ProblemData, routes: Mapping[int, Sequence[int]]) -> list[Route]:
    """From the customers of each vehicle. Their data are looked up all at once, which is far quicker."""
    nodes, ends = [], [0]
    for vehicle, customers in routes.items():
        kind = data.vehicle_types[data.type_of(vehicle)]
        nodes += [kind.start, *customers, *([] if kind.last_depot is None else [kind.last_depot])]
        ends.append(len(nodes))
    here = np.array(nodes, np.int64)
    before = np.roll(here, 1)
    forbidden = np.zeros(len(here), np.bool_) if data.forbidden is None else data.forbidden[before, here]
    legs, travel = data.distances(before, here), data.travel_time(before, here)
    legs[forbidden] = travel[forbidden] = 0
    arrays = (here, legs, travel, forbidden, *data.time_windows[here].T, data.service_time[here], data.demands[here])
    columns = [array.tolist() for array in (*arrays, data.pickups[here] + data.transfers[here])]
    return [
        _follow(data, vehicle, customers, _Stops(*(column[first:last] for column in columns)))
        for (vehicle, customers), (first, last) in zip(routes.items(), pairwise(ends), strict=True)
    ]


def _follow(data: ProblemData, vehicle: int, customers: Sequence[int], stops: _Stops) -> Route:
    index = data.type_of(vehicle)
    kind = data.vehicle_types[index]
    hours = data.hours(kind)
    if kind.returns:
        stops.earliest[-1], stops.latest[-1] = 0.0, hours.latest
    loads = list(_loads(stops))
    time, so_far = _departure(hours, stops), 0.0
    on_leaving = zip(*loads, strict=True)
    visits = [Visit(kind.start, time, 0.0, time, time, next(on_leaving), 0.0)]
    for k, load in enumerate(on_leaving, 1):
        arrival = time + stops.travel[k]
        start = max(arrival, stops.earliest[k])
        time, so_far = start + stops.service[k], so_far + stops.legs[k]
        visits.append(Visit(stops.nodes[k], arrival, start - arrival, start, time, load, so_far))
    distance, barred = math.fsum(stops.legs[1:]), list(compress(pairwise(stops.nodes), stops.forbidden[1:]))
    faults = [Fault("edge", f"takes the forbidden edge {a}-{b}") for a, b in barred]
    faults += _order_faults(data, kind, customers)
    faults += _time_faults(data, kind, hours, visits, stops.latest)
    for peak, capacity in zip(map(max, loads), data.capacities[index].tolist(), strict=True):
        if peak > capacity * SLACK:
            faults.append(Fault("capacity", f"carries {peak:.12g}, above the capacity {capacity:.12g}"))
    if kind.max_distance and distance > kind.max_distance * SLACK:
        faults.append(Fault("distance", f"travels {distance:.12g}, above the limit {kind.max_distance:.12g}"))
    cost = math.inf if barred else kind.fixed_cost + kind.distance_cost * distance
    name = vehicle_name(data, vehicle)
    return Route(vehicle, name, index, visits, distance, time - visits[0].departure, cost, faults)


def _loads(stops: _Stops) -> Iterator[list[float]]:
    """In each dimension, on leaving each stop: what is yet to be delivered, and what has been collected."""
    for demands, collected in zip(zip(*stops.demands, strict=True), zip(*stops.collected, strict=True), strict=True):
        to_deliver = reversed(list(accumulate(demands[:0:-1], initial=0.0)))
        loads = map(add, to_deliver, accumulate(collected))
        yield [load if load.is_integer() else round(load, 12) for load in loads]


def vehicle_name(data: ProblemData, vehicle: int) -> str:
    index = data.type_of(vehicle)
    kind = data.vehicle_types[index]
    if not kind.name:
        return f"vehicle {vehicle + 1}"
    return kind.name if kind.count == 1 else f"{kind.name} {vehicle - data.first_vehicles[index] + 1}"


def _departure(hours: Hours, stops: _Stops) -> float:
    """The earliest of the departures that wait least, and are not late anywhere on that account."""
    busy, latest_start, without_waiting = 0.0, hours.latest_start, hours.earliest
    rows = zip(stops.travel, stops.earliest, stops.latest, stops.service, strict=True)
    for way, earliest, latest, serving in islice(rows, 1, None):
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
        if visit.start > deadline and visit.node >= data.depots and (late := after(visit.start, deadline)):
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
