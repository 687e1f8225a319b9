"""A plan as a dispatcher reads it: each vehicle's stops in the user's own names, times and units.

The terminal, the picture and every file that shows a plan are made from `itineraries`.
"""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpuopt.formats.numbering import item_names, renamed
from gpuopt.formats.vroom import VroomProblem
from gpuopt.formats.wording import counted
from gpuopt.models.base import Model, Solution
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.schedule import Rest, Route, Visit, vehicle_name
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.routing.vrp import VRP

Routed = TSP | CVRP | VRP
Facts = dict[str, str | float]
"""By heading. A clock time is text, and so is a blank."""


class Line(NamedTuple):
    """One row of an itinerary. Its times are the model's, and are 0 if the problem has none."""

    activity: str  # start, stop, reload, break or end
    node: int | None  # None for a break
    name: str
    number: int | None  # of a stop among its route's, from 1
    facts: Facts
    arrival: float = 0.0
    start: float = 0.0
    departure: float = 0.0
    is_late: bool = False

    @property
    def title(self) -> str:
        return f"{self.name} (reload)" if self.activity == "reload" else self.name


class Itinerary(NamedTuple):
    vehicle: int
    name: str
    lines: list[Line]
    totals: Facts
    summary: str  # the totals in a few words

    @property
    def nodes(self) -> list[int]:
        return [line.node for line in self.lines if line.node is not None]

    def columns(self) -> dict[str, list[str]]:
        """The facts of its lines by heading, ready to print."""
        titles = self.lines[0].facts
        return {title: _spelled_column(title, [line.facts[title] for line in self.lines]) for title in titles}


def itineraries(problem: Routed, solution: Solution) -> list[Itinerary]:
    """One for each vehicle that is used, or one for a tour."""
    names = item_names(problem)
    if isinstance(problem, VRP):
        day = _Day(problem, names)
        return [day.itinerary(route) for route in problem.schedule(solution)]
    if isinstance(problem, CVRP):
        return [
            _plain(problem, names, k, f"route {k + 1}", [0, *route, 0]) for k, route in enumerate(solution) if route
        ]
    if not problem.closed:
        return [_plain(problem, names, 0, "path", list(solution))]
    first = solution.index(problem.start or 0)
    return [_plain(problem, names, 0, "tour", [*solution[first:], *solution[: first + 1]])]


def shows_times(problem: Model) -> bool:
    return isinstance(problem, VRP) and (problem.timed or problem.clock is not None or problem.durations is not None)


def minute_of(problem: VRP) -> float:
    """In the times of a problem that has a `clock`."""
    return 60.0 if isinstance(problem, VroomProblem) else 1.0


def moment(problem: VRP, time: float) -> str | float:
    return problem.clock(time) if problem.clock else time


def spelled(value: str | float) -> str:
    """A figure with two decimals at most, or three digits if it is small."""
    if isinstance(value, str):
        return value
    return f"{round(value, 2) if abs(value) >= 1 else float(f'{value:.3g}'):.12g}"


def _spelled_column(title: str, values: list[str | float]) -> list[str]:
    """Numbers with the same decimals, and no more of them than are needed."""
    numbers = [value for value in values if not isinstance(value, str)]
    limit = 1 if title.endswith("(min)") or max(numbers, default=0) >= 3 else 3
    decimals = next(k for k in range(limit + 1) if k == limit or all(round(x, k) == round(x, 6) for x in numbers))
    return [value if isinstance(value, str) else f"{value:.{decimals}f}" for value in values]


def unserved_reasons(problem: Model, solution: Solution) -> dict[int, str]:
    if not isinstance(problem, VRP):
        return {}
    names = _called(problem)
    return {left.customer: _spoken(left.reason, names) for left in problem.unserved(solution)}


def plan_record(problem: VRP, solution: Solution) -> dict[str, Any]:
    """For JSON, with times as numbers."""
    names = item_names(problem)

    def stop(visit: Visit) -> dict[str, Any]:
        besides = {key: value for key in ("setup", "lateness", "trip") if (value := getattr(visit, key))}
        return {"name": names[visit.node], **visit._asdict(), **besides}

    def record(route: Route) -> dict[str, Any]:
        totals = {key: getattr(route, key) for key in ("vehicle", "name", "distance", "duration", "cost", "costs")}
        breaks = {"breaks": [rest._asdict() for rest in route.breaks]} if route.breaks else {}
        return {**totals, "stops": list(map(stop, route.visits)), **breaks}

    reasons = unserved_reasons(problem, solution)
    return {
        "routes": [record(route) for route in problem.schedule(solution)],
        "unserved": [{"node": node, "name": names[node], "reason": reason} for node, reason in reasons.items()],
    }


def named_faults(problem: Model, solution: Solution) -> list[str]:
    """A solution's faults, with places and vehicles as the user knows them."""
    if not isinstance(problem, Routed):
        return list(problem.check(solution, shown_from=1).violations)
    names = _called(problem)
    faults = [_spoken(fault, names) for fault in problem.check(solution, int(not isinstance(problem, TSP))).violations]
    if isinstance(problem, VRP):
        return [re.sub(r"^route (\d+)", lambda k: vehicle_name(problem, int(k[1]) - 1), fault) for fault in faults]
    return faults


class _Day:
    """Spells a fleet's routes. All have the same headings, which are those of the rules that the problem has."""

    def __init__(self, problem: VRP, names: list[str]) -> None:
        self.problem, self.names = problem, names
        self.has_windows, self.has_times = problem.windowed, shows_times(problem)
        self.has_releases = bool(problem.release_times.any())
        self.has_setups = self.has_times and any(problem.setup_times(kind).any() for kind in problem.vehicle_types)
        self.may_be_late = bool((problem.deadlines > problem.time_windows[:, 1]).any())
        self.span_unit = "min" if problem.clock else None
        self.distance = _headed("distance", problem.distances.unit)
        if problem.distances.unit == "s":  # the matrix holds durations
            self.distance = "travel (s)"
        carries = problem.demands.any() or problem.pickups.any() or problem.transfers.any()
        numbers = [str(k + 1) if problem.dimensions > 1 else None for k in range(problem.dimensions)]
        units = [*problem.load_units, *[""] * problem.dimensions]
        self.loads = [_headed("load", units[k] or number) for k, number in enumerate(numbers)] if carries else []

    def itinerary(self, route: Route) -> Itinerary:
        lines = list(self._lines(route))
        stops, unit = sum(line.activity == "stop" for line in lines), self.problem.distances.unit
        totals: Facts = {"stops": stops, self.distance: route.distance}
        words = [counted(stops, "stop"), f"{spelled(route.distance)} {unit or 'long'}"]
        if self.problem.has_reloads:
            totals["trips"] = route.trips
            words.insert(1, counted(route.trips, "trip"))
        if self.has_times:
            left = route.visits[0].departure
            totals |= {"from": moment(self.problem, left), "to": moment(self.problem, left + route.duration)}
            words.append(f"{spelled(totals['from'])} to {spelled(totals['to'])}")
        totals["cost"] = route.cost
        if not math.isclose(route.cost, route.distance):
            words.append(f"cost {spelled(route.cost)}")
            if len(route.costs) > 1 and route.costs.keys() - {"fixed", "distance"}:
                parts = ", ".join(f"{name} {spelled(cost)}" for name, cost in route.costs.items())
                words[-1] += f" ({parts})"
        return Itinerary(route.vehicle, route.name, lines, totals, ", ".join(words))

    def _lines(self, route: Route) -> Iterator[Line]:
        stops = 0
        for k, visit in enumerate(route.visits):
            number = None
            if visit.node >= self.problem.depots:
                activity, number = "stop", (stops := stops + 1)
            else:
                activity = {0: "start", len(route.visits) - 1: "end"}.get(k, "reload")
            facts, times = self._facts(visit), (visit.arrival, visit.start, visit.departure)
            yield Line(activity, visit.node, self.names[visit.node], number, facts, *times, visit.lateness > 0)
            for rest in (rest for rest in route.breaks if rest.after == k):
                own = dict.fromkeys(facts, "") | self._rest_facts(route, rest)
                yield Line("break", None, f"({rest.name or 'break'})", None, own, rest.arrival, rest.start, rest.end)

    def _facts(self, visit: Visit) -> Facts:
        """The load is that on leaving, and the distance is from the start of the route."""
        problem = self.problem
        facts: Facts = {}
        if self.has_releases:
            released = float(problem.release_times[visit.node])
            facts["released"] = moment(problem, released) if released else ""
        if self.has_windows:
            facts |= self._window(problem.windows_of(visit.node), visit.start)
        if self.has_times:
            facts |= self._arrival(visit.arrival, visit.start)
            if self.may_be_late:
                facts[_headed("late", self.span_unit)] = self._span(visit.lateness)
            if self.has_setups:
                facts[_headed("set-up", self.span_unit)] = self._span(visit.setup)
            facts["departure"] = moment(problem, visit.departure)
        return facts | dict(zip(self.loads, visit.load, strict=False)) | {self.distance: visit.distance}

    def _rest_facts(self, route: Route, rest: Rest) -> Facts:
        windows = self.problem.vehicle_types[route.type].breaks[rest.index].windows
        facts = self._window(windows, rest.start) | self._arrival(rest.arrival, rest.start)
        return facts | {"departure": moment(self.problem, rest.end)}

    def _window(self, windows: Any, start: float) -> Facts:
        """Of several windows, the one that is used."""
        earliest, latest = next((window for window in reversed(windows) if window[0] <= start), windows[0])
        return {
            "earliest": moment(self.problem, earliest) if earliest else "",
            "latest": moment(self.problem, latest) if math.isfinite(latest) else "",
        }

    def _arrival(self, arrival: float, start: float) -> Facts:
        return {"arrival": moment(self.problem, arrival), _headed("wait", self.span_unit): self._span(start - arrival)}

    def _span(self, time: float) -> float:
        return time / minute_of(self.problem)


def _plain(problem: TSP | CVRP, names: list[str], vehicle: int, name: str, path: list[int]) -> Itinerary:
    """Of a route with no times. `path` has both its ends."""
    nodes, distances = np.array(path), problem.distances
    legs = distances(nodes[:-1], nodes[1:]).astype(np.float64)
    if distances.forbidden is not None:
        legs[distances.forbidden[nodes[:-1], nodes[1:]]] = math.inf
    columns = {}
    if isinstance(problem, CVRP):
        to_deliver = np.cumsum(problem.demands[nodes[:0:-1]])[::-1]
        columns[_headed("load", "".join(problem.load_units))] = [*to_deliver.tolist(), 0.0]
    distance = _headed("distance", distances.unit)
    columns[distance] = [0.0, *np.cumsum(legs).tolist()]
    ends = {0: "start", len(path) - 1: "end"} if path[0] == path[-1] else {0: "start"}
    lines = [
        Line(ends.get(k, "stop"), node, names[node], None if k in ends else k, dict(zip(columns, facts, strict=True)))
        for k, (node, *facts) in enumerate(zip(path, *columns.values(), strict=True))
    ]
    stops, length = len(path) - len(ends), columns[distance][-1]
    summary = f"{counted(stops, 'stop')}, {spelled(length)} {distances.unit or 'long'}"
    return Itinerary(vehicle, name, lines, {"stops": stops, distance: length}, summary)


def _called(problem: Model) -> list[str]:
    return [repr(name) if problem.labels else name for name in item_names(problem)]


def _spoken(message: str, names: list[str]) -> str:
    return re.sub(r"\b(customers?|city) (?=['\"])", "", renamed(message, names))


def _headed(title: str, unit: str | None) -> str:
    return f"{title} ({unit})" if unit else title
