"""The rules that a route can break, and what is said of each."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from gpuopt.models.routing.measures import Drive
from gpuopt.models.routing.problem_data import ProblemData
from gpuopt.models.routing.split import SLACK
from gpuopt.models.routing.vehicles import LIMITS


class Fault(NamedTuple):
    rule: str  # capacity, time, break, distance, stops, reload, access, lock, edge, backhaul or pair
    text: str  # what the vehicle does, such as "carries 12, above the capacity 10"


def too_late(data: ProblemData, rule: str, text: str, time: float, limit: float) -> list[Fault]:
    """A fault if `time` is after `limit`. They fill the two fields of `text`."""
    if time <= limit * SLACK:
        return []
    if data.clock and data.clock(time) != data.clock(limit):
        return [Fault(rule, text.format(data.clock(time), data.clock(limit)))]
    return [Fault(rule, text.format(f"{time:.12g}", f"{limit:.12g}"))]


def limit_faults(data: ProblemData, index: int, peaks: Sequence[float], drive: Drive) -> Iterator[Fault]:
    """For a route of vehicle type `index`, whose load is at most `peaks`."""
    for peak, capacity in zip(peaks, data.capacities[index].tolist(), strict=True):
        if peak > capacity * SLACK:
            yield Fault("capacity", f"carries {peak:.12g}, above the capacity {capacity:.12g}")
    for name, (measure, rule, text) in LIMITS.items():
        limit = getattr(data.vehicle_types[index], name)
        if limit is not None and (amount := measure.amount(drive)) > limit * SLACK:
            yield Fault(rule, f"{text.format(f'{amount:.12g}')}, above the limit {limit:.12g}")


def order_faults(data: ProblemData, vehicle: int, stops: Sequence[int]) -> Iterator[Fault]:
    """Those that depend only on who is served, and in which order. `stops` lie between the route's two ends."""
    kind = data.vehicle_types[data.type_of(vehicle)]
    for node in stops:
        if node < data.depots and node not in kind.reload_depots:
            yield Fault("reload", f"may not reload at depot {node}")
        elif node >= data.depots and not kind.may_serve(node):
            yield Fault("access", f"may not serve customer {node}")
    customers = [node for node in stops if node >= data.depots]
    if data.commitments.has_locks:
        yield from _lock_faults(data, vehicle, customers)
    if data.pairs:
        yield from _pair_faults(data, customers)
    if data.backhauls != "mixed":
        for is_trip, trip in groupby(stops, lambda node: node >= data.depots):
            if is_trip:
                yield from _backhaul_faults(data, list(trip))


def _lock_faults(data: ProblemData, vehicle: int, customers: list[int]) -> Iterator[Fault]:
    locks = data.commitments
    for customer in customers:
        if not locks.allows(vehicle, customer):
            yield Fault("lock", f"serves customer {customer}, which is locked to another vehicle")
    for before, customer in pairwise(customers):
        if locks.ranks[customer] and not 0 < locks.ranks[before] < locks.ranks[customer]:
            yield Fault("lock", f"serves customer {before} before customer {customer}, against its locked start")


def _pair_faults(data: ProblemData, customers: list[int]) -> Iterator[Fault]:
    position = {customer: k for k, customer in enumerate(customers)}
    for customer, k in position.items():
        partner = int(data.partners[customer])
        if partner and abs(partner) not in position:
            yield Fault("pair", f"serves customer {customer} without its partner, customer {abs(partner)}")
        elif partner > 0 and position[partner] < k:
            yield Fault("pair", f"delivers to customer {partner} before it picks up from customer {customer}")


def _backhaul_faults(data: ProblemData, trip: list[int]) -> Iterator[Fault]:
    backhaul = data.is_backhaul[trip]
    for k in np.flatnonzero(backhaul[:-1] & ~backhaul[1:])[:1]:
        yield Fault("backhaul", f"serves customer {trip[k + 1]} after a backhaul, customer {trip[k]}")
    if data.backhauls == "strict" and backhaul.all():
        yield Fault("backhaul", "has only backhauls")
