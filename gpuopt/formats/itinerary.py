"""A fleet's plan as a dispatcher reads it: each vehicle's stops in the user's own names, times and units."""

import math
import re
from typing import Any

from gpuopt.formats.numbering import item_names, renamed
from gpuopt.models.base import Model, Solution
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.schedule import Route, Visit, vehicle_name
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.routing.vrp import VRP


def shows_times(problem: VRP) -> bool:
    return problem.timed or problem.clock is not None or problem.durations is not None


def visit_facts(problem: VRP, visit: Visit) -> dict[str, Any]:
    """By heading. The load is that on leaving, and the distance is from the start of the route."""
    facts: dict[str, Any] = {}
    if problem.windowed:
        earliest, latest = problem.time_windows[visit.node].tolist()
        facts["earliest"] = moment(problem, earliest) if earliest else ""
        facts["latest"] = moment(problem, latest) if math.isfinite(latest) else ""
    if shows_times(problem):
        facts["arrival"] = moment(problem, visit.arrival)
        facts[_headed("wait", "min" if problem.clock else None)] = visit.wait
        facts["departure"] = moment(problem, visit.departure)
    if problem.demands.any() or problem.pickups.any() or problem.transfers.any():
        for dimension, load in enumerate(visit.load):
            unit = "".join(problem.load_units[dimension : dimension + 1])
            facts[_headed("load", unit or str(dimension + 1) * (problem.dimensions > 1))] = load
    facts[_headed("distance", problem.distances.unit)] = visit.distance
    return facts


def moment(problem: VRP, time: float) -> str | float:
    return problem.clock(time) if problem.clock else time


def unserved_reasons(problem: VRP, solution: Solution) -> dict[int, str]:
    names = _called(problem)
    return {left.customer: _spoken(left.reason, names) for left in problem.unserved(solution)}


def plan_record(problem: VRP, solution: Solution) -> dict[str, Any]:
    """For JSON, with times as numbers."""
    names = item_names(problem)

    def record(route: Route) -> dict[str, Any]:
        stops = [{"name": names[visit.node], **visit._asdict()} for visit in route.visits]
        return {key: getattr(route, key) for key in ("vehicle", "name", "distance", "duration", "cost")} | {
            "stops": stops
        }

    reasons = unserved_reasons(problem, solution)
    return {
        "routes": [record(route) for route in problem.schedule(solution)],
        "unserved": [{"node": node, "name": names[node], "reason": reason} for node, reason in reasons.items()],
    }


def named_faults(problem: Model, solution: Solution) -> list[str]:
    """A solution's faults, with places and vehicles as the user knows them."""
    if not isinstance(problem, TSP | CVRP | VRP):
        return list(problem.check(solution, shown_from=1).violations)
    names = _called(problem)
    faults = [_spoken(fault, names) for fault in problem.check(solution, int(not isinstance(problem, TSP))).violations]
    if isinstance(problem, VRP):
        return [re.sub(r"^route (\d+)", lambda k: vehicle_name(problem, int(k[1]) - 1), fault) for fault in faults]
    return faults


def _called(problem: Model) -> list[str]:
    return [repr(name) if problem.labels else name for name in item_names(problem)]


def _spoken(message: str, names: list[str]) -> str:
    return re.sub(r"\b(customer|city) (?=['\"])", "", renamed(message, names))


def _headed(title: str, unit: str | None) -> str:
    return f"{title} ({unit})" if unit else title
