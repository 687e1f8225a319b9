"""A plan as VROOM's reply, and a reply as a plan."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from gpuopt.errors import InputError
from gpuopt.formats.source import Source
from gpuopt.formats.vroom.network import ANYWHERE
from gpuopt.formats.vroom.problem import VroomProblem
from gpuopt.formats.vroom.request import TASK_TYPES, Place, Task
from gpuopt.models.base import Solution
from gpuopt.models.routing.schedule import Route, Visit

Document = dict[str, Any]

_DUST = 1e-6  # seconds; times are cut to whole seconds, as VROOM's are, and 59.9999999 must not become 59
_CAUSES = {  # VROOM's word for each rule of a VRP
    "time": "delay",
    "break": "delay",
    "capacity": "load",
    "access": "skills",
    "pair": "precedence",
    "stops": "max_tasks",
    "distance": "max_distance",
}


def reply_of(problem: VroomProblem, record: Mapping[str, Any]) -> Document:
    """`record` has a `solution`, and perhaps the `seconds` that it took."""
    solution = record["solution"]
    routes = [_route(problem, route) for route in problem.schedule(solution)]
    left_out = sorted(set(problem.customers).difference(*solution))
    summary: Document = {"cost": sum(route["cost"] for route in routes), "routes": len(routes)}
    summary["unassigned"] = len(left_out)
    for key in ("delivery", "amount", "pickup") if problem.request.dimensions else ():
        summary[key] = _sums([route[key] for route in routes], problem.request.dimensions)
    for key in ("setup", "service", "duration", "waiting_time", "priority"):
        summary[key] = sum(route[key] for route in routes)
    if problem.reports_distance:
        summary["distance"] = sum(route["distance"] for route in routes)
    causes = dict.fromkeys(violation["cause"] for route in routes for violation in route["violations"])
    summary["violations"] = [{"cause": cause} for cause in causes]
    summary["computing_times"] = {"loading": 0, "solving": round(1000 * record.get("seconds", 0)), "routing": 0}
    unassigned = [_named(problem.task(node)) for node in left_out]
    return {"code": 0, "summary": summary, "unassigned": unassigned, "routes": routes}


def is_reply(document: Any) -> bool:
    return isinstance(document, dict) and "code" in document and "solution" not in document


def read_reply(source: Source, problem: VroomProblem) -> tuple[Solution, float | None]:
    """The routes, and the cost that the reply states."""
    reply, vehicles = source.document, problem.request.vehicles
    if not isinstance(reply["code"], int | float):
        raise source.error(f"its 'code' must be a number, not {reply['code']!r:.40}")
    if reply["code"] != 0:
        raise source.error(f"it reports an error and no plan: {reply.get('error')!r:.120}")
    steps: list[list[tuple[str, int]]] = [[] for _ in vehicles]
    try:
        for route in reply["routes"]:
            idle = (k for k, vehicle in enumerate(vehicles) if vehicle.id == route["vehicle"] and not steps[k])
            if (vehicle := next(idle, None)) is None:
                raise InputError(f"the request has no vehicle {route['vehicle']!r:.40} for this route")
            steps[vehicle] = [(step["type"], step["id"]) for step in route["steps"] if step["type"] in TASK_TYPES]
        cost = reply.get("summary", {}).get("cost")
        return problem.routes_of(steps), None if cost is None else float(cost)
    except InputError as error:
        raise source.error(error) from None
    except (KeyError, TypeError, AttributeError, ValueError):
        raise source.error("expected VROOM's reply, with a 'vehicle' and 'steps' for each of its 'routes'") from None


def _route(problem: VroomProblem, route: Route) -> Document:
    vehicle, dimensions = problem.request.vehicles[route.vehicle], problem.request.dimensions
    tasks = [problem.task(visit.node) for visit in route.visits if visit.node >= problem.depots]
    steps = list(_steps(problem, route))
    steps[0]["duration"] = 0
    for before, step in pairwise(steps):  # from whole seconds, so that the figures add up
        left = before["arrival"] + before["waiting_time"] + before["setup"] + before["service"]
        step["duration"] = before["duration"] + step["arrival"] - left
    figures: Document = {"vehicle": vehicle.id, "cost": _rounded(route.cost)}
    if vehicle.description:
        figures["description"] = vehicle.description
    if dimensions:
        figures["delivery"] = figures["amount"] = _sums([task.delivery for task in tasks], dimensions)
        figures["pickup"] = _sums([task.pickup for task in tasks], dimensions)
    figures |= {key: sum(step[key] for step in steps) for key in ("setup", "service", "waiting_time")}
    figures |= {"duration": steps[-1]["duration"], "priority": sum(task.priority for task in tasks)}
    if problem.reports_distance:
        figures["distance"] = steps[-1]["distance"]
    causes = dict.fromkeys(_CAUSES.get(fault.rule, fault.rule) for fault in route.faults)
    return figures | {"steps": steps, "violations": [{"cause": cause} for cause in causes]}


def _steps(problem: VroomProblem, route: Route) -> Iterator[Document]:
    """A route without a start or an end has those steps too, at its first or last task."""
    vehicle, kind = problem.request.vehicles[route.vehicle], problem.vehicle_types[route.type]
    visits, setups, services = route.visits, problem.setup_times(kind), problem.service_times(kind)

    def step(about: Document, arrival: float, start: float, visit: Visit, distance: float) -> Document:
        arrived, started = (math.floor(time + _DUST) + problem.origin for time in (arrival, start))
        about = {"setup": 0, "service": 0} | about | {"waiting_time": started - arrived, "arrival": arrived}
        if problem.request.dimensions:
            about["load"] = list(map(_whole_if_so, visit.load))
        if problem.reports_distance:
            about["distance"] = _rounded(distance * (problem.metres or 1))
        return about | {"violations": []}

    for k, visit in enumerate(visits):
        if k == 0:
            first = problem.places[visit.node]
            about = {"type": "start", **_placed(problem.places[visits[1].node] if first == ANYWHERE else first)}
        elif visit.node < problem.depots:
            about = {"type": "end", **_placed(problem.places[visit.node])}
        else:
            task = problem.task(visit.node)
            about = _named(task) | {"job": task.id}  # its older name
            about["setup"] = _whole_if_so(setups[visit.node]) if visit.setup else 0
            about["service"] = _whole_if_so(services[visit.node])
        yield step(about, visit.arrival, visit.start, visit, visit.distance)
        rests = [rest for rest in route.breaks if rest.after == k]
        following = visits[min(k + 1, len(visits) - 1)]
        travel = following.arrival - visit.departure - sum(rest.end - rest.arrival for rest in rests)
        left, driven = visit.departure, 0.0
        for rest in rests:
            pause = vehicle.breaks[rest.index]
            about = {"type": "break", "id": pause.id, "service": pause.service}
            about |= {"description": pause.description} if pause.description else {}
            left, driven = rest.end, driven + rest.arrival - left
            share = driven / travel if travel > 0 else 0
            yield step(
                about, rest.arrival, rest.start, visit, visit.distance + share * (following.distance - visit.distance)
            )
    if vehicle.end is None:
        ended = visits[0].departure + route.duration
        yield step(
            {"type": "end", **_placed(problem.places[visits[-1].node])}, ended, ended, visits[-1], route.distance
        )


def _named(task: Task) -> Document:
    described = {"description": task.description} if task.description else {}
    return {"type": task.type, "id": task.id, **described, **_placed(task.place)}


def _placed(place: Place) -> Document:
    given = {"location": place.location and list(place.location), "location_index": place.row}
    return {key: value for key, value in given.items() if value is not None}


def _sums(amounts: list[list[float]], dimensions: int) -> list[float]:
    return [_whole_if_so(sum(amount[k] for amount in amounts)) for k in range(dimensions)]


def _whole_if_so(number: float) -> float:
    return int(number) if number % 1 == 0 else float(number)


def _rounded(number: float) -> float:
    """Halves go up, as VROOM's do."""
    return math.floor(number + 0.5) if math.isfinite(number) else number
