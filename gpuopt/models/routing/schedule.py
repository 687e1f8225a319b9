"""What a vehicle does along a route, and which rules that breaks, worked out from the problem's own data."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, compress, pairwise
from operator import add, mul
from typing import Any, NamedTuple

import numpy as np

from gpuopt.models.routing.faults import Fault, limit_faults, order_faults, too_late
from gpuopt.models.routing.measures import DISTANCE, TRAVEL_TIME, Drive
from gpuopt.models.routing.problem_data import ProblemData
from gpuopt.models.routing.split import SLACK
from gpuopt.models.routing.time_data import Hours
from gpuopt.models.routing.timetable import Call, Label, best_timetable, too_laden
from gpuopt.models.routing.vehicles import RATES, VehicleType

__all__ = ["Fault", "Rest", "Route", "Visit", "drive", "drive_all", "vehicle_name"]


class _VisitRow(NamedTuple):
    node: int
    arrival: float
    wait: float
    start: float  # of the set-up, and then the service
    departure: float
    load: tuple[float, ...]  # on leaving
    distance: float  # from the start of the route


class Visit(_VisitRow):
    """A stop on a route. It unpacks as the seven fields of its base, and has these besides."""

    setup: float = 0.0
    lateness: float = 0.0  # after a soft window's close
    trip: int = 0  # a reload begins the next one


class Rest(NamedTuple):
    """A break as it is taken. From `arrival` to `start` the driver waits for its window."""

    index: int  # type: ignore[assignment]  # in the vehicle type's `breaks`
    name: str
    after: int  # the index in `visits` of the stop that it follows
    arrival: float
    start: float
    end: float


class Route(NamedTuple):
    """`visits` has the depots too. `costs` has the parts of `cost` that are not 0."""

    vehicle: int
    name: str
    type: int
    visits: list[Visit]
    distance: float
    duration: float
    cost: float
    faults: list[Fault]
    breaks: Sequence[Rest] = ()
    trips: int = 1
    travel_time: float = 0.0
    lateness: float = 0.0
    costs: Mapping[str, float] = {}


class _Stops(NamedTuple):
    """The data of a row of nodes, as lists. A leg is that into the node, and counts for nothing if it is forbidden."""

    nodes: list[int]
    legs: list[float]
    travel: list[float]
    edge_costs: list[float]
    forbidden: list[bool]
    opens: list[float]
    due: list[float]
    closes: list[float]
    lateness_cost: list[float]
    release: list[float]
    setup: list[float]
    service: list[float]
    demands: list[list[float]]
    pickups: list[list[float]]
    transfers: list[list[float]]


def drive(data: ProblemData, vehicle: int, customers: Sequence[int]) -> Route:
    """The vehicle leaves as early as it can without adding to the route's duration."""
    return drive_all(data, {vehicle: customers})[0]


def drive_all(data: ProblemData, routes: Mapping[int, Sequence[int]]) -> list[Route]:
    """From the stops of each vehicle. The data of a type's routes are looked up all at once, which is far quicker."""
    by_type: dict[int, list[int]] = {}
    for vehicle in routes:
        by_type.setdefault(data.type_of(vehicle), []).append(vehicle)
    driven = {}
    for index, vehicles in by_type.items():
        kind = data.vehicle_types[index]
        last = [] if kind.last_depot is None else [kind.last_depot]
        rows = [[kind.start, *routes[vehicle], *last] for vehicle in vehicles]
        columns = _look_up(data, kind, [node for row in rows for node in row])
        for vehicle, (first, end) in zip(vehicles, pairwise(accumulate(map(len, rows), initial=0)), strict=True):
            driven[vehicle] = _follow(data, vehicle, index, _Stops(*(column[first:end] for column in columns)))
    return [driven[vehicle] for vehicle in routes]


def vehicle_name(data: ProblemData, vehicle: int) -> str:
    index = data.type_of(vehicle)
    kind = data.vehicle_types[index]
    if not kind.name:
        return f"vehicle {vehicle + 1}"
    return kind.name if kind.count == 1 else f"{kind.name} {vehicle - data.first_vehicles[index] + 1}"


def _look_up(data: ProblemData, kind: VehicleType, nodes: list[int]) -> list[list[Any]]:
    roads, here = data.roads_of(kind), np.array(nodes, np.int64)
    before = np.roll(here, 1)
    forbidden = roads.forbids(before, here)
    legs, travel = roads.distances(before, here), roads.travel_time(before, here) / kind.speed_factor
    edge_costs = np.zeros(len(here)) if roads.edge_costs is None else roads.edge_costs(before, here)
    legs[forbidden] = travel[forbidden] = edge_costs[forbidden] = 0
    setup = data.setup_times(kind)[here]
    if setup.any():
        setup *= data.locations[before] != data.locations[here]
    times = (*data.time_windows[here].T, data.deadlines[here], data.lateness_costs[here], data.release_times[here])
    loads = (data.demands[here], data.pickups[here], data.transfers[here])
    arrays = (here, legs, travel, edge_costs, forbidden, *times, setup, data.service_times(kind)[here], *loads)
    return [array.tolist() for array in arrays]


def _follow(data: ProblemData, vehicle: int, index: int, stops: _Stops) -> Route:
    kind = data.vehicle_types[index]
    end = len(stops.nodes) - kind.returns  # after the last customer
    trips = list(pairwise([*(k for k in range(end) if stops.nodes[k] < data.depots), end]))
    loads = list(_loads(stops, trips))
    on_leaving = list(zip(*loads, strict=True))
    hours = data.hours(kind)
    hours = hours._replace(earliest=max(hours.earliest, *stops.release[: trips[0][1]]))
    calls = _calls(data, kind, stops, trips, on_leaving)
    label = best_timetable(hours, calls, kind.breaks, data.duration_price(kind))
    visits, rests, time_faults = _times(data, kind, hours, stops, calls, label, on_leaving)

    began, ended = visits[0].departure, max([visits[-1].departure, *(rest.end for rest in rests)])
    done = Drive(
        legs=stops.legs[1:],
        travel=stops.travel[1:],
        stays=stops.setup + stops.service,
        duration=ended - began,
        overtime=max(ended - began - (kind.overtime_after or 0), 0),
        customers=[node for node in stops.nodes if node >= data.depots],
        reloads=len(trips) - 1,
    )
    barred = list(compress(pairwise(stops.nodes), stops.forbidden[1:]))
    faults = [Fault("edge", f"takes the forbidden edge {a}-{b}") for a, b in barred]
    faults += order_faults(data, vehicle, stops.nodes[1:end])
    faults += time_faults
    if kind.max_duration and ended > (began + kind.max_duration) * SLACK:
        faults.append(Fault("time", f"takes {done.duration:.12g}, above the limit {kind.max_duration:.12g}"))
    faults += limit_faults(data, index, [max(column) for column in loads], done)

    costs = _costs(data, vehicle, kind, stops, visits, done)
    return Route(
        vehicle=vehicle,
        name=vehicle_name(data, vehicle),
        type=index,
        visits=visits,
        distance=DISTANCE.amount(done),
        duration=done.duration,
        cost=math.inf if barred else math.fsum(costs.values()),
        faults=faults,
        breaks=rests,
        trips=len(trips),
        travel_time=TRAVEL_TIME.amount(done),
        lateness=math.fsum(visit.lateness for visit in visits),
        costs=costs,
    )


def _costs(
    data: ProblemData, vehicle: int, kind: VehicleType, stops: _Stops, visits: list[Visit], done: Drive
) -> dict[str, float]:
    """Those that are not 0."""
    costs = {"fixed": kind.fixed_cost}
    for name, measure in RATES.items():
        if rate := getattr(kind, name):
            costs[measure.name] = rate * measure.amount(done)
    costs["edges"] = math.fsum(stops.edge_costs[1:])
    costs["lateness"] = math.fsum(map(mul, (visit.lateness for visit in visits), stops.lateness_cost))
    if change_cost := data.commitments.change_cost:
        costs["changes"] = change_cost * data.commitments.moved(vehicle, done.customers)
    return {name: cost for name, cost in costs.items() if cost}


def _loads(stops: _Stops, trips: list[tuple[int, int]]) -> Iterator[list[float]]:
    """In each dimension, on leaving each stop: what the trip is yet to deliver, has collected, and holds for pairs."""
    spans = [*trips[:-1], (trips[-1][0], len(stops.nodes))]
    columns = (zip(*rows, strict=True) for rows in (stops.demands, stops.pickups, stops.transfers))
    for demands, pickups, transfers in zip(*columns, strict=True):
        own: list[float] = []
        for first, end in spans:
            to_deliver = reversed(list(accumulate(reversed(demands[first + 1 : end]), initial=0.0)))
            own += map(add, to_deliver, accumulate(pickups[first:end]))
        dust = (SLACK - 1) * max(transfers)  # what rounding leaves aboard once all pairs are delivered
        loads = map(add, own, (carried if abs(carried) > dust else 0.0 for carried in accumulate(transfers)))
        yield [load if load.is_integer() else float(f"{load:.14g}") for load in loads]


def _calls(
    data: ProblemData, kind: VehicleType, stops: _Stops, trips: list[tuple[int, int]], loads: list[tuple[float, ...]]
) -> list[Call]:
    """One for each stop after the start, and a last for the end of the route, even if that is at a customer."""
    calls = []
    for first, end in trips:
        if first:  # a reload begins once the next trip's goods are released
            opens = max(stops.opens[first], *stops.release[first:end])
            window = opens, stops.closes[first]
            calls.append(Call(stops.travel[first], [window], kind.reload_time, math.inf, 0.0, loads[first - 1]))
        for k in range(first + 1, end):
            windows = data.hard_windows.get(stops.nodes[k]) or [(stops.opens[k], stops.closes[k])]
            stay = stops.setup[k] + stops.service[k]
            calls.append(Call(stops.travel[k], windows, stay, stops.due[k], stops.lateness_cost[k], loads[k - 1]))
    home = stops.travel[-1] if kind.returns else 0.0
    return [*calls, Call(home, [(0.0, data.hours(kind).latest)], 0.0, math.inf, 0.0, loads[-1])]


def _times(
    data: ProblemData,
    kind: VehicleType,
    hours: Hours,
    stops: _Stops,
    calls: list[Call],
    label: Label,
    loads: list[tuple[float, ...]],
) -> tuple[list[Visit], list[Rest], list[Fault]]:
    """Drive by the label's choices. A vehicle that is late stays late."""
    time, so_far, driven, trip = label.departure(hours), 0.0, 0.0, 0
    visits, rests = [Visit(kind.start, time, 0.0, time, time, loads[0], 0.0)], list[Rest]()
    faults = too_late(data, "time", "leaves at {}, but must leave by {}", time, hours.latest_start)
    for is_break, (opens, closes) in label.steps():
        k = len(visits)
        call = calls[k - 1]
        if is_break:
            rest = kind.breaks[len(rests)]
            way = min(max(opens - time, 0.0), call.travel - driven)  # it drives on until the window opens
            start = max(time + way, opens)
            named = f"break {len(rests) + 1}"
            faults += too_late(data, "break", f"starts {named} at {{}}, after its window closes at {{}}", start, closes)
            if too_laden(rest, call.load):
                faults.append(Fault("break", f"carries more than {named} allows"))
            rests.append(Rest(len(rests), rest.name, k - 1, time + way, start, start + rest.duration))
            time, driven = start + rest.duration, driven + way
            continue
        arrival = time + (call.travel - driven)
        start = max(arrival, opens)
        time, driven = start + call.stay, 0.0
        if k == len(calls):
            faults += too_late(data, "time", "finishes at {}, but must finish by {}", time, closes)
            if not kind.returns:
                break
        elif start > closes:
            place = "customer" if stops.nodes[k] >= data.depots else "depot"
            text = f"reaches {place} {stops.nodes[k]} at {{}}, after its window closes at {{}}"
            faults += too_late(data, "time", text, start, closes)
        so_far += stops.legs[k]
        trip += stops.nodes[k] < data.depots and k < len(calls)
        visit = Visit(stops.nodes[k], arrival, start - arrival, start, time, loads[k], so_far)
        is_late = call.due < closes and start > call.due * SLACK
        if is_late or trip or stops.setup[k]:
            visit.setup, visit.lateness, visit.trip = stops.setup[k], start - call.due if is_late else 0.0, trip
        visits.append(visit)
    return visits, rests, faults
