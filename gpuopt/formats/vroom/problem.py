"""VROOM's request as a VRP. The vehicles' starts and ends are the depots, and the tasks follow in their order."""

import math
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.formats.options import Options
from gpuopt.formats.source import MAX_MATRIX_NODES, Source, quoted
from gpuopt.formats.values import build
from gpuopt.formats.vroom.request import DEFAULT_PER_HOUR, Matrices, Place, Request, Task, Vehicle, Window, read_request
from gpuopt.formats.wording import counted
from gpuopt.models.base import Solution
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.distances import Distances
from gpuopt.models.routing.vehicles import Break, Profile, VehicleType
from gpuopt.models.routing.vrp import VRP

HOUR, DAY = 3600, 86_400
ANYWHERE = Place(None, None)  # where a vehicle with no start is: no way from any task

_DEFAULT_SPEED = 50.0  # km/h as the crow flies, for a motor vehicle
_SLOWER_PROFILES = {"bike|bicycle|cycl": 12.0, "foot|walk|pedestrian|hiking|wheelchair": 4.0}


class VroomProblem(VRP):
    """It keeps what the reply must repeat. Its times are VROOM's less `origin`, which is a midnight."""

    request: Request
    places: list[Place]  # of each node
    origin: int
    metres: float | None  # in each unit of its distances; None if it has only durations
    reports_distance: bool

    def task(self, node: int) -> Task:
        return self.request.tasks[node - self.depots]

    def routes_of(self, steps: Sequence[Sequence[tuple[str, int]]]) -> Solution:
        """From the type and id of each vehicle's tasks."""
        nodes = {(task.type, task.id): node for node, task in enumerate(self.request.tasks, self.depots)}
        for kind, number in (step for route in steps for step in route if step not in nodes):
            raise InputError(f"a step names {kind} {number}, which the request does not have")
        return [[nodes[step] for step in route] for route in steps]

    def stated_routes(self) -> Solution | None:
        """Those of the vehicles' `steps`, for a search to start from."""
        steps = [vehicle.steps for vehicle in self.request.vehicles]
        return self.routes_of(steps) if any(steps) else None


def read_vroom(source: Source, options: Options) -> VroomProblem:
    request, matrices = read_request(source)
    tasks, vehicles = request.tasks, request.vehicles
    ends = [place for vehicle in vehicles for place in (vehicle.start or ANYWHERE, vehicle.end) if place]
    depots = {place: node for node, place in enumerate(dict.fromkeys(ends))}
    places = [*depots, *(task.place for task in tasks)]
    network = _Network(source, request, matrices, places, options)
    origin = _origin(request, network.longest_leg())

    def by_node(values: list[Any], at_depots: Any = 0) -> list[Any]:
        return [at_depots] * len(depots) + values

    nothing = [0] * max(request.dimensions, 1)
    problem = build(
        source,
        VroomProblem,
        vehicles=[_vehicle_type(source, vehicle, tasks, depots, network, origin) for vehicle in vehicles],
        depots=len(depots),
        demands=by_node(
            [task.delivery if task.type == "job" and task.delivery else nothing for task in tasks], nothing
        ),
        pickups=by_node([task.pickup if task.type == "job" and task.pickup else nothing for task in tasks], nothing),
        pairs=[
            (k, k + 1, task.pickup or nothing) for k, task in enumerate(tasks, len(depots)) if task.type == "pickup"
        ],
        time_windows=by_node([_from_origin(task.windows, origin) for task in tasks], None),
        service_time=by_node([task.service for task in tasks]),
        setup_time=by_node([task.setup for task in tasks]),
        locations=list(map(network.location, places)),
        priorities=by_node([task.priority for task in tasks]),
        labels=_depot_names(list(depots)) + [task.description or f"{task.type} {task.id}" for task in tasks],
        **network.arguments(),
    )
    problem.request, problem.places, problem.origin = request, places, origin
    problem.metres, problem.reports_distance = network.metres, network.reports_distance
    problem.distances.unit = {None: "s", 1.0: "m", 1000.0: "km"}[network.metres]
    problem.clock = _clock
    problem.reading = _reading(request, network, origin)
    try:
        if routes := problem.stated_routes():
            problem.encode([routes])
    except InputError as error:
        raise source.error(f"the vehicles' steps are no plan: {str(error).removeprefix('solution 0: ')}") from None
    return problem


class _Network:
    """The ways between the nodes for each profile: from the request's matrices, or else along great circles."""

    def __init__(self, source: Source, request: Request, given: Matrices, places: list[Place], options: Options):
        self.source, self.places, self._request = source, places, request
        self.given = {vehicle.profile: given.get(vehicle.profile, {}) for vehicle in request.vehicles}
        unrouted = [name for name, matrices in self.given.items() if "durations" not in matrices]
        self.by_index = any(self.given.values())
        self.coordinates = self._coordinates()
        speed = options.take("speed") if unrouted else None
        self.speeds = {name: speed or _usual_speed(name) for name in unrouted}  # in km/h
        self.reports_distance = all("distances" in self.given[name] or name in unrouted for name in self.given)
        needs_distance = any(vehicle.per_km or vehicle.max_distance is not None for vehicle in request.vehicles)
        self.metres = 1.0 if self.reports_distance or needs_distance else None
        self.tables: Matrices = {}
        if self.by_index or ANYWHERE in places:
            source.limit(len(places), MAX_MATRIX_NODES, "tasks, starts and ends")
            self.tables = {name: self._tables(name) for name in self.given}
        else:
            self._need_coordinates("there are no matrices")
            self.metres = 1000.0
        if unrouted:
            speeds = " and ".join(f"{speed:g} km/h by {name}" for name, speed in self.speeds.items())
            source.warn(
                f"no matrix gives the roads, so travel is along great circles at {speeds}; --speed changes that"
            )

    def location(self, place: Place) -> Hashable:
        """What is the same for tasks at one place."""
        return place.row if self.by_index else place.location

    def longest_leg(self) -> float:
        """In seconds, or more."""
        if self.tables:
            return max(float(np.nanmax(tables["durations"])) for tables in self.tables.values())
        return 2 * float(self._great_circles([0]).max()) / 1000 / min(self.speeds.values()) * HOUR

    def has_costs(self, name: str) -> bool:
        return "costs" in self.given[name]

    def profile_of(self, name: str) -> str | None:
        """The first profile is the problem's own, which cannot have costs."""
        return None if name == next(iter(self.given)) and not self.has_costs(name) else name

    def arguments(self) -> dict[str, Any]:
        """Those of the VRP."""
        profiles = {name: self._profile(name) for name in self.given}
        first = next(iter(profiles.values()))
        return {
            "coordinates": self.coordinates,
            "metric": "euclidean" if self.coordinates is None else "great-circle",
            "distances": first.distances,
            "durations": first.durations,
            "speed": first.speed,
            "profiles": {name: profile for name, profile in profiles.items() if self.profile_of(name)},
        }

    def _profile(self, name: str) -> Profile:
        if not self.tables:
            return Profile(speed=self.speeds[name] / HOUR)
        tables = self.tables[name]
        if self.metres is None:  # the durations stand in for the distances, which spares the search a matrix
            return Profile(distances=tables["durations"], edge_costs=tables.get("costs"))
        return Profile(distances=tables["distances"], durations=tables["durations"], edge_costs=tables.get("costs"))

    def _tables(self, name: str) -> dict[str, Floats]:
        """Its matrices with a row for each node."""
        tables = {
            kind: self._by_node(matrix, f"{kind!r} of {quoted(name)}") for kind, matrix in self.given[name].items()
        }
        if "durations" not in tables:
            self._need_coordinates(f"there are no durations for the profile {quoted(name)}")
            tables.setdefault("distances", np.rint(self._great_circles(range(len(self.places)))))
            tables["durations"] = np.rint(tables["distances"] / 1000 / self.speeds[name] * HOUR)
        elif self.metres and "distances" not in tables:
            self._need_coordinates(f"per_km and max_distance need distances, which the profile {quoted(name)} lacks")
            self.source.warn(f"the profile {quoted(name)} has no distances, so they are those of great circles")
            tables["distances"] = np.rint(self._great_circles(range(len(self.places))))
        if ANYWHERE in self.places:
            nowhere = self.places.index(ANYWHERE)
            for table in tables.values():
                table[nowhere] = table[:, nowhere] = 0
        return tables

    def _by_node(self, matrix: Floats, what: str) -> Floats:
        for node, place in enumerate(self.places):
            if place.row is None and place != ANYWHERE:
                raise self.source.error(f"there are matrices, so {self._owner(node)} needs an index beside its place")
            if (place.row or 0) >= len(matrix):
                raise self.source.error(
                    f"{self._owner(node)} has the index {place.row}, but {what} has {len(matrix)} rows"
                )
        rows = [place.row or 0 for place in self.places]
        return matrix[np.ix_(rows, rows)]

    def _coordinates(self) -> Floats | None:
        """Latitudes and longitudes, if every place has them."""
        stand_in = self.places[-1].location
        locations = [stand_in if place == ANYWHERE else place.location for place in self.places]
        if None in locations:
            return None
        coordinates = np.array(locations, np.float64)[:, ::-1]
        return coordinates if (np.abs(coordinates) <= (90, 180)).all() else None

    def _need_coordinates(self, cause: str) -> None:
        for node, place in enumerate(self.places if self.coordinates is None else ()):
            longitude, latitude = place.location or (math.inf, math.inf)
            if place != ANYWHERE and (abs(longitude) > 180 or abs(latitude) > 90):
                raise self.source.error(f"{cause}, so {self._owner(node)} needs a [longitude, latitude] on the earth")

    def _great_circles(self, rows: Sequence[int]) -> Floats:
        """In metres, from those nodes to all."""
        distances, every = Distances(self.coordinates, metric="great-circle"), np.arange(len(self.places))
        return np.array([1000 * distances(np.full(len(every), row), every) for row in rows])

    def _owner(self, node: int) -> str:
        tasks, place = self._request.tasks, self.places[node]
        if (task := node - (len(self.places) - len(tasks))) >= 0:
            return f"{tasks[task].type} {tasks[task].id}"
        return next(f"vehicle {each.id}" for each in self._request.vehicles if place in (each.start, each.end))


def _usual_speed(profile: str) -> float:
    slower = (speed for pattern, speed in _SLOWER_PROFILES.items() if re.search(pattern, profile.lower()))
    return next(slower, _DEFAULT_SPEED)


def _origin(request: Request, longest_leg: float) -> int:
    """A midnight before any vehicle needs to leave, so that timestamps become times of day."""
    shifts = [vehicle.window or (0, math.inf) for vehicle in request.vehicles]
    windows = [window for task in request.tasks for window in task.windows] + shifts
    windows += [window for vehicle in request.vehicles for pause in vehicle.breaks for window in pause.windows]
    first = min((opens for opens, _ in windows if opens), default=0)
    first = min(first, *(closes for _, closes in windows))
    if not all(opens for opens, _ in shifts):  # that vehicle may do all the work before the first window opens
        stays = [[task.setup, *task.setup_per_type.values()] for task in request.tasks]
        stays += [[task.service, *task.service_per_type.values()] for task in request.tasks]
        stays += [[pause.service] for vehicle in request.vehicles for pause in vehicle.breaks]
        slowest = min(vehicle.speed_factor for vehicle in request.vehicles)
        first -= sum(map(max, stays)) + (len(request.tasks) + 1) * longest_leg / slowest
    return int(max(first, 0) // DAY * DAY)


def _from_origin(windows: Sequence[Window], origin: int) -> list[Window] | None:
    return [(max(opens - origin, 0), closes - origin) for opens, closes in windows] or None


def _vehicle_type(
    source: Source, vehicle: Vehicle, tasks: list[Task], depots: dict[Place, int], network: _Network, origin: int
) -> VehicleType:
    def own_times(stays: list[tuple[float, dict[str, float]]]) -> list[float] | None:
        if not any(vehicle.type in per_type for _, per_type in stays):
            return None
        return [0.0] * len(depots) + [per_type.get(vehicle.type, usual) for usual, per_type in stays]

    rested = sum(pause.service for pause in vehicle.breaks)  # which VROOM's reply charges as time on tasks
    able = [node for node, task in enumerate(tasks, len(depots)) if task.skills <= vehicle.skills]
    shifts = _from_origin([vehicle.window] if vehicle.window else [], origin)
    try:
        return VehicleType(
            name=vehicle.description or f"vehicle {vehicle.id}",
            count=1,
            capacity=vehicle.capacity or None,
            start=depots[vehicle.start or ANYWHERE],
            end=depots[vehicle.end] if vehicle.end else None,
            returns=vehicle.end is not None,
            shift=shifts[0] if shifts else None,
            breaks=[
                Break(each.service, _from_origin(each.windows, origin), each.max_load or None, name=each.description)
                for each in vehicle.breaks
            ],
            customers=None if len(able) == len(tasks) else able,
            max_stops=vehicle.max_tasks,
            max_travel_time=vehicle.max_travel_time,
            max_distance=None if vehicle.max_distance is None else vehicle.max_distance / (network.metres or 1),
            profile=network.profile_of(vehicle.profile),
            speed_factor=_speed_factor(vehicle),
            service_time=own_times([(task.service, task.service_per_type) for task in tasks]),
            setup_time=own_times([(task.setup, task.setup_per_type) for task in tasks]),
            fixed_cost=vehicle.fixed + vehicle.per_task_hour / HOUR * rested,
            service_time_cost=vehicle.per_task_hour / HOUR,
            **_travel_costs(vehicle, network),
        )
    except InputError as error:
        raise source.error(error) from None


def _speed_factor(vehicle: Vehicle) -> float:
    """VROOM multiplies durations by a whole number of hundredths."""
    return 100 / math.floor(min(100 / vehicle.speed_factor, 2**53) + 0.5)


def _travel_costs(vehicle: Vehicle, network: _Network) -> dict[str, Any]:
    if network.has_costs(vehicle.profile):
        if (vehicle.per_hour, vehicle.per_km) != (DEFAULT_PER_HOUR, 0):
            raise InputError(f"vehicle {vehicle.id} has a matrix of costs, so it can have no per_hour or per_km")
        return {"distance_cost": 0}
    if network.metres is None:
        return {"distance_cost": vehicle.per_hour / HOUR / _speed_factor(vehicle)}
    return {"distance_cost": vehicle.per_km * network.metres / 1000, "travel_time_cost": vehicle.per_hour / HOUR}


def _depot_names(depots: list[Place]) -> list[str]:
    real = {place: number for number, place in enumerate((place for place in depots if place != ANYWHERE), 1)}
    names = {place: "depot" if len(real) == 1 else f"depot {number}" for place, number in real.items()}
    return [names.get(place, "anywhere") for place in depots]


def _clock(seconds: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(seconds / 60), 60)) if math.isfinite(seconds) else "any time"


def _reading(request: Request, network: _Network, origin: int) -> tuple[str, str]:
    jobs = sum(task.type == "job" for task in request.tasks)
    counts = {"job": jobs, "shipment": (len(request.tasks) - jobs) // 2, "vehicle": len(request.vehicles)}
    sizes = ", ".join(counted(count, word) for word, count in counts.items() if count)
    notes = [
        f"{name} along great circles at {network.speeds[name]:g} km/h"
        if name in network.speeds
        else f"{name} by matrix"
        for name in network.given
    ]
    if origin:
        notes.append(f"hours count from the timestamp {origin}")
    if any(vehicle.steps for vehicle in request.vehicles):
        notes.append("the vehicles' steps are a plan to start from")
    return f"VROOM's request: {sizes}", "; ".join(notes)
