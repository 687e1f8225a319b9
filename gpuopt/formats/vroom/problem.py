"""VROOM's request as a VRP. The vehicles' starts and ends are the depots, and the tasks follow in their order."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

from gpuopt.errors import InputError
from gpuopt.formats.options import Options
from gpuopt.formats.source import Source
from gpuopt.formats.values import build
from gpuopt.formats.vroom.network import ANYWHERE, HOUR, Network
from gpuopt.formats.vroom.request import DEFAULT_PER_HOUR, Place, Request, Task, Vehicle, Window, read_request
from gpuopt.formats.wording import counted
from gpuopt.models.base import Solution
from gpuopt.models.routing.vehicles import Break, VehicleType
from gpuopt.models.routing.vrp import VRP

DAY = 24 * HOUR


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
    network = Network(source, request, matrices, places, options)
    origin = _origin(request, network.longest_leg())

    def by_node(values: list[Any], at_depots: Any = 0) -> list[Any]:
        return [at_depots] * len(depots) + values

    work = _Work(tasks, len(depots))
    nothing = [0] * max(request.dimensions, 1)
    problem = build(
        source,
        VroomProblem,
        vehicles=[_vehicle_type(source, vehicle, work, depots, network, origin) for vehicle in vehicles],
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


class _Work:
    """What the tasks are to a vehicle. Many vehicles share their skills and type, so each answer is kept."""

    def __init__(self, tasks: list[Task], depots: int) -> None:
        self._tasks, self._depots = tasks, depots
        self.allowed, self.stays = cache(self._allowed), cache(self._stays)

    def _allowed(self, skills: frozenset[int]) -> frozenset[int] | None:
        """The nodes that those skills can serve, or None for all."""
        nodes = frozenset(node for node, task in enumerate(self._tasks, self._depots) if task.skills <= skills)
        return None if len(nodes) == len(self._tasks) else nodes

    def _stays(self, kind: str) -> list[list[float] | None]:
        """Each node's service time and set-up time for that type of vehicle, or None if they are the usual ones."""
        services = [(task.service, task.service_per_type) for task in self._tasks]
        setups = [(task.setup, task.setup_per_type) for task in self._tasks]
        return [
            [0.0] * self._depots + [per_type.get(kind, usual) for usual, per_type in times]
            if any(kind in per_type for _, per_type in times)
            else None
            for times in (services, setups)
        ]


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
    source: Source, vehicle: Vehicle, work: _Work, depots: dict[Place, int], network: Network, origin: int
) -> VehicleType:
    rested = sum(pause.service for pause in vehicle.breaks)  # which VROOM's reply charges as time on tasks
    service, setup = work.stays(vehicle.type)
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
            customers=work.allowed(vehicle.skills),
            max_stops=vehicle.max_tasks,
            max_travel_time=vehicle.max_travel_time,
            max_distance=None if vehicle.max_distance is None else vehicle.max_distance / (network.metres or 1),
            profile=network.profile_of(vehicle.profile),
            speed_factor=_speed_factor(vehicle),
            service_time=service,
            setup_time=setup,
            fixed_cost=vehicle.fixed + vehicle.per_task_hour / HOUR * rested,
            service_time_cost=vehicle.per_task_hour / HOUR,
            **_travel_costs(vehicle, network),
        )
    except InputError as error:
        raise source.error(error) from None


def _speed_factor(vehicle: Vehicle) -> float:
    """VROOM multiplies durations by a whole number of hundredths."""
    return 100 / math.floor(min(100 / vehicle.speed_factor, 2**53) + 0.5)


def _travel_costs(vehicle: Vehicle, network: Network) -> dict[str, Any]:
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


def _reading(request: Request, network: Network, origin: int) -> tuple[str, str]:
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
