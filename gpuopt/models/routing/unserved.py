"""Why a customer is in no route of a plan."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpuopt.models.routing.commitments import ANY_VEHICLE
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
    reason = _reason(data, routes, customer)
    if np.count_nonzero(data.leaders == customer) > 1:
        reason = f"nor is any other of its group; for this one, {reason}"
    return Unserved(customer, math.isinf(data.prizes[customer]), reason)


def _reason(data: ProblemData, routes: Sequence[Route], customer: int) -> str:
    stops, fleet = request(data, customer), _candidates(data, customer)
    allowed = [k for k in fleet if all(map(data.vehicle_types[k].may_serve, stops))]
    if not allowed:
        return "no vehicle may serve " + ("it" if len(stops) == 1 else "both it and its partner")
    kinds = [data.vehicle_types[k] for k in allowed]
    roads, others = set(map(data.roads_of, kinds)), np.delete(np.arange(data.nodes), customer)
    if all(one.forbids(others, customer).all() for one in roads):
        return "every edge to it is forbidden"
    if all(kind.returns for kind in kinds) and all(one.forbids(customer, others).all() for one in roads):
        return "every edge from it is forbidden"
    alone = {k: drive(data, fleet[k][0], stops).faults for k in allowed}
    hindrances = {k: [fault for fault in faults if fault.rule not in BY_OTHERS] for k, faults in alone.items()}
    able = [k for k in allowed if not hindrances[k]]
    if not able:
        nearest = min(allowed, key=lambda k: (len(hindrances[k]), -data.capacities[k].sum()))
        return f"even with no other stop, a vehicle {' and '.join(fault.text for fault in hindrances[nearest])}"
    if math.isfinite(data.prizes[customer]):
        return "it is optional, and no visit was found that its prize pays for"
    rivals = [route for route in routes if route.type in able and route.vehicle in fleet[route.type]]
    if idle := [k for k in able if len(fleet[k]) > sum(route.type == k for route in rivals)]:
        faults = min((alone[k] for k in idle), key=len)
        if not faults:
            return "it was left out, although an idle vehicle could serve it"
        return f"no place was found for it among other stops, and alone a vehicle {faults[0].text}"
    if len(stops) == 1 and not data.has_reloads and all(_is_full(data, route, customer) for route in rivals):
        return "the vehicles that could serve it are full"
    rules = "time windows and working hours" if data.timed else "rules"
    return f"the vehicles that could serve it are all in use, and no place was found for it within the {rules}"


def _candidates(data: ProblemData, customer: int) -> dict[int, range]:
    """By type, the vehicles that no lock keeps from the customer."""
    if (vehicle := int(data.commitments.locked_to[request(data, customer)].max())) != ANY_VEHICLE:
        return {data.type_of(vehicle): range(vehicle, vehicle + 1)}
    return {k: range(*ends) for k, ends in enumerate(pairwise(data.first_vehicles.tolist())) if ends[0] < ends[1]}


def _is_full(data: ProblemData, route: Route, customer: int) -> bool:
    first, last = route.visits[0].load + data.demands[customer], route.visits[-1].load + data.pickups[customer]
    return bool((np.maximum(first, last) > data.capacities[route.type] * SLACK).any())
