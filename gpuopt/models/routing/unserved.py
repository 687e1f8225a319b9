"""Why a customer is in no route of a plan."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuopt.models.routing.problem_data import ProblemData
from gpuopt.models.routing.schedule import Route, drive
from gpuopt.models.routing.split import SLACK

BY_OTHERS = ("edge", "backhaul")  # rules that a route of one customer may break, and a longer one keep


class Unserved(NamedTuple):
    customer: int
    required: bool
    reason: str


def request(data: ProblemData, customer: int) -> list[int]:
    """The customer, or its pair in order."""
    partner = int(data.partners[customer])
    if not partner:
        return [customer]
    return [customer, partner] if partner > 0 else [-partner, customer]


def explain(data: ProblemData, routes: Sequence[Route], customer: int) -> Unserved:
    return Unserved(customer, math.isinf(data.prizes[customer]), _reason(data, routes, customer))


def _reason(data: ProblemData, routes: Sequence[Route], customer: int) -> str:
    stops, counts = request(data, customer), np.diff(data.first_vehicles)
    allowed = [k for k, kind in enumerate(data.vehicle_types) if counts[k] and all(map(kind.may_serve, stops))]
    if not allowed:
        return "no vehicle may serve " + ("it" if len(stops) == 1 else "both it and its partner")
    if data.forbidden is not None:
        if np.delete(data.forbidden[:, customer], customer).all():
            return "every edge to it is forbidden"
        if np.delete(data.forbidden[customer], customer).all() and all(data.vehicle_types[k].returns for k in allowed):
            return "every edge from it is forbidden"
    alone = {k: drive(data, int(data.first_vehicles[k]), stops).faults for k in allowed}
    hindrances = {k: [fault for fault in faults if fault.rule not in BY_OTHERS] for k, faults in alone.items()}
    able = [k for k in allowed if not hindrances[k]]
    if not able:
        nearest = min(allowed, key=lambda k: (len(hindrances[k]), -data.capacities[k].sum()))
        return f"even with no other stop, a vehicle {' and '.join(fault.text for fault in hindrances[nearest])}"
    if math.isfinite(data.prizes[customer]):
        return "it is optional, and no visit was found that its prize pays for"
    rivals = [route for route in routes if route.type in able]
    if idle := [k for k in able if counts[k] > sum(route.type == k for route in rivals)]:
        faults = min((alone[k] for k in idle), key=len)
        if not faults:
            return "it was left out, although an idle vehicle could serve it"
        return f"no place was found for it among other stops, and alone a vehicle {faults[0].text}"
    if len(stops) == 1 and all(_is_full(data, route, customer) for route in rivals):
        return "the vehicles that could serve it are full"
    rules = "time windows and working hours" if data.timed else "rules"
    return f"the vehicles that could serve it are all in use, and no place was found for it within the {rules}"


def _is_full(data: ProblemData, route: Route, customer: int) -> bool:
    first, last = route.visits[0].load + data.demands[customer], route.visits[-1].load + data.pickups[customer]
    return bool((np.maximum(first, last) > data.capacities[route.type] * SLACK).any())
