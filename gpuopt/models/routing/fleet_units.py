"""The integer units in which kernels measure a VRP's lengths, times, loads and costs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.models.inputs import Floats, binary_scale, exact_scale, fixed_point
from gpuopt.models.routing.distances import DeviceDistances, Distances
from gpuopt.models.routing.vrp import VRP

BEYOND_REACH = 2**59  # a limit that does not apply
PLAN_LIMIT = 2.0**52  # on the cost of a plan
RANKED_LIMIT = 2.0**60  # and with the weight of its vehicles
LOAD_LIMIT = 2.0**30
FINE = 2.0**18  # units in an amount that cannot be exact


class Units(NamedTuple):
    lengths: DeviceDistances
    cost: float  # in one of the problem's units
    time: float | None  # the same; None if time is measured as the distance that it covers


def open_roads(distances: Distances) -> Distances:
    """Kernels count a VRP's forbidden edges apart, so those get an ordinary length in place of their penalty."""
    if distances.forbidden is None:
        return distances
    longest = distances.table.max(where=~distances.forbidden, initial=0)
    return Distances.derived(np.minimum(distances.table, longest), distances.coordinates)


def choose_units(problem: VRP, roads: Distances) -> Units:
    """Exact ones if there are any. Lengths are coarsened if they leave no room for the costs."""
    starts = [problem.hours(kind).earliest for kind in problem.distinct_types]
    times = np.unique([*problem.time_windows[:, 0], *problem.service_time, *starts]) * problem.timed
    time = None if problem.durations is None else _time_scale(open_roads(problem.durations), times)
    also = [] if time else as_distance(problem, times).tolist()
    bound = problem.cost_bound(roads.longest) or 1.0
    finest = min(PLAN_LIMIT, RANKED_LIMIT / (1 + problem.space.n * problem.fewest_vehicles)) / bound
    lengths = roads.device(also=also)
    if cost := _exact_cost_scale(problem, lengths.scale, roads.longest, finest):
        return Units(lengths, cost, time)
    dearest = max(kind.distance_cost for kind in problem.distinct_types)
    if dearest and lengths.scale > (coarse := finest * dearest / FINE):
        lengths = roads.device(precise=True, also=[*also, 2.0**57 / roads.n / coarse])  # lengths leave room for this
    return Units(lengths, finest, time)


def as_distance(problem: VRP, times: ArrayLike) -> Floats:
    """Times as the distances that they cover, without the dust of the product: 3 at a speed of 0.1 is 0.3."""
    product = np.minimum(times, 1e200) * problem.speed
    tidied = product.round(9)
    return np.where(np.abs(tidied - product) <= 4e-16 * product, tidied, product)


def whole_limits(values: ArrayLike, scale: float) -> NDArray[np.int64]:
    return fixed_point(np.minimum(values, BEYOND_REACH / scale), scale, up=False)


def load_scale(amounts: Floats, capacities: Floats) -> float:
    """For one dimension. Every dimension comes to about the same size, so that their overloads can be added."""
    largest = max(amounts.max(), np.minimum(capacities, amounts.sum()).max()) or 1.0
    if exact := exact_scale(np.append(amounts, math.ceil(largest)), LOAD_LIMIT):
        return exact * math.floor(LOAD_LIMIT / math.ceil(largest) / exact)
    return binary_scale(largest, LOAD_LIMIT)


def _time_scale(durations: Distances, times: Floats) -> float:
    limit = PLAN_LIMIT / durations.n
    exact = exact_scale(np.append(times, durations.table), limit)
    return exact or binary_scale(max(times.max(), durations.longest), limit)


def _exact_cost_scale(problem: VRP, length_scale: float, longest: float, finest: float) -> float | None:
    """The least scale that makes the cost of a unit of length whole, and the other costs whole or fine enough."""
    rates = np.array([kind.distance_cost for kind in problem.distinct_types])
    lumps = np.append([kind.fixed_cost for kind in problem.distinct_types], problem.prizes[np.isfinite(problem.prizes)])
    for multiple in [1 / (rates.max() or 1), *10.0 ** np.arange(10)]:
        scale = length_scale * multiple
        is_fine = longest * rates.max() * scale >= FINE * 16
        if scale <= finest and _is_whole(rates * multiple) and (is_fine or _is_whole(lumps * scale)):
            return float(scale)
    return None


def _is_whole(values: Floats) -> bool:
    return bool(np.allclose(values, np.rint(values), rtol=1e-14, atol=0))
