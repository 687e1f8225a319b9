"""The integer units in which kernels measure a fleet's lengths, times, loads and costs.

Each quantity has a unit of its own, which is exact if a power of ten makes its data whole. Otherwise it is so fine
that limits can be widened by all that rounding may add, and a plan that the host's check accepts always fits.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.models.inputs import Floats, binary_scale, exact_scale, fixed_point
from gpuopt.models.routing.distances import NARROW_LIMIT, TABLE_LIMIT, DeviceDistances, Distances
from gpuopt.models.routing.fleet_bounds import longest_open
from gpuopt.models.routing.split import SLACK

Ints = NDArray[np.int64]

BEYOND_REACH = 2**58  # a limit that does not apply
SUM_LIMIT = 2.0**56  # on a sum of times or loads over all customers
COST_LIMIT = 2.0**52  # on the cost or the length of a plan
FINE = 2.0**22  # units in the dearest edge, that make rounding harmless
MAX_QUANTA = 2**20  # in a lump of a tier
MAX_DIVISOR = 1000  # of a tier's least lump, that is tried as its quantum
ROUNDINGS_PER_STOP = 4  # its leg, service and set-up, and a reload's


class Unit(NamedTuple):
    scale: float  # of these in one of the problem's units
    slack: int = 0  # the most that rounding adds along a route

    def amounts(self, values: ArrayLike) -> Ints:
        return np.rint(np.multiply(values, self.scale)).astype(np.int64)

    def limits(self, values: ArrayLike, origin: float = 0.0) -> Ints:
        """With the host's own tolerance, measured from `origin`. Infinite ones are beyond reach."""
        reach = BEYOND_REACH / self.scale
        shifted = np.clip(np.multiply(np.minimum(values, 1e300), SLACK) - origin, -reach, reach)
        return fixed_point(shifted, self.scale, up=False) + self.slack


def unit_for(values: Floats, largest: float, limit: float, stops: int) -> Unit:
    """A unit for `values`, in which `largest` is within `limit`, on routes of up to so many `stops`."""
    scale = exact_scale(values, limit)
    if scale and largest * scale <= limit:
        return Unit(scale)
    return fine_unit(binary_scale(largest, limit), stops)


def fine_unit(scale: float, stops: float) -> Unit:
    return Unit(scale, math.ceil(ROUNDINGS_PER_STOP * (stops + 2)))


def load_unit(amounts: Floats, capacities: Floats, stops: int) -> Unit:
    """For one dimension. Every dimension comes to about the same size, so that their overloads can be added."""
    largest = max(amounts.max(), np.minimum(capacities, amounts.sum()).max()) or 1.0
    limit = min(SUM_LIMIT / amounts.size, 2.0**50)
    unit = unit_for(amounts.ravel(), largest, limit, stops)
    return unit if unit.slack else Unit(unit.scale * binary_scale(largest * unit.scale, limit))


def open_roads(distances: Distances) -> Distances:
    """Kernels count a VRP's forbidden edges apart, so those get an ordinary length in place of their penalty."""
    if distances.forbidden is None:
        return distances
    return Distances.derived(np.minimum(distances.table, longest_open(distances)), like=distances)


def exact_length_scale(roads: Sequence[Distances]) -> float | None:
    """The least power of ten that makes every length whole."""
    scales = []
    for one in roads:
        if one.whole:
            scales.append(1.0)
        elif one.matrix is not None:
            scales.append(exact_scale(one.table, COST_LIMIT) or math.inf)
        else:
            scales.append(10.0 if one.rounding == "dimacs" else math.inf)
    longest = max(one.longest for one in roads) or 1.0
    return max(scales) if max(scales) * longest * roads[0].n <= COST_LIMIT else None


def lengths_at(roads: Sequence[Distances], scale: float) -> DeviceDistances:
    """The lengths of one profile after another."""
    first, longest = roads[0], max(one.longest for one in roads)
    dtype = np.int32 if longest * scale <= NARROW_LIMIT else np.int64
    if len(roads) == 1 and first.matrix is None and first.n > TABLE_LIMIT:
        plain, table = first.device(), None
        options = {"SCALED": scale != 1 or not first.whole}
    else:
        plain = Distances.derived(np.zeros((1, 1))).device()
        table = np.concatenate([fixed_point(one.table, scale).astype(dtype, copy=False) for one in roads])
        options = {"SYMMETRIC": all(one.symmetric for one in roads)}
    fields = {**plain.fields, "table": table, "scale": scale, "n": first.place_count}
    if first.places is not None:
        options["SHARED_PLACES"] = True
        fields["places"] = np.concatenate([first.places + k * first.place_count for k in range(len(roads))])
    return dataclasses.replace(plain, options={**plain.options, **options, "Length": dtype}, fields=fields, scale=scale)


class Tier(NamedTuple):
    """Lumps so large that no lower costs together outweigh a `quantum` of them. One counts as `weight` units."""

    least: float
    quantum: float
    weight: int


class CostUnit(NamedTuple):
    """Lumps are fixed costs, prizes and the cost of a change. Those that dwarf all else are shrunk, in `tiers`, to
    just above what they must outweigh. That ranks plans as before, and leaves the unit fine."""

    scale: float
    tiers: tuple[Tier, ...] = ()

    def lumps(self, values: ArrayLike) -> Ints:
        amounts = np.asarray(values, np.float64)
        units = np.rint(amounts * self.scale)
        for tier in self.tiers:
            units = np.where(amounts >= tier.least, np.rint(amounts / tier.quantum) * tier.weight, units)
        return units.astype(np.int64)

    def objective(self, costs: Any) -> Any:
        lumps = 0.0
        for tier in reversed(self.tiers):
            quanta, costs = divmod(costs, tier.weight)
            lumps = lumps + quanta * tier.quantum
        return lumps + costs / self.scale


def cost_unit(
    rates: Floats, edge: float, running: float, lumps: Floats, counts: Floats, limit: float, preferred: float
) -> CostUnit:
    """`rates` are for a unit of the kernels'. No `edge` costs more, nor a plan more than `running` and `counts` times
    its `lumps`. That must come within `limit`. The `preferred` scale is taken if it is exact or fine."""
    finest = limit / (float(running + lumps @ counts) or 1.0)
    for scale in (preferred, *(10.0 ** np.arange(16))):
        is_exact = _is_whole(rates * scale) and _is_whole(lumps * scale) and (edge * scale >= 1 or not edge)
        if scale <= finest and (is_exact or edge * scale >= FINE):
            return CostUnit(float(scale))
    if edge * finest >= FINE:
        return CostUnit(binary_scale(1.0, finest))
    base, levels = _levels(running or 1.0, lumps, counts)
    room = limit / math.prod(2 * (1 + quanta) for _, _, quanta in levels)
    scale, tiers = binary_scale(base, room), []
    weight = math.ceil(1.5 * base * scale) + int(counts.sum())
    for least, quantum, quanta in levels:
        tiers.append(Tier(least, quantum, weight))
        weight *= 1 + quanta
    return CostUnit(scale, tuple(tiers))


def _levels(running: float, lumps: Floats, counts: Floats) -> tuple[float, list[tuple[float, float, int]]]:
    """A bound on the costs that are in no tier; and each tier's least lump, its quantum, and their most in a plan."""
    order = np.argsort(lumps)
    lumps, counts = lumps[order], counts[order]
    below = running + np.cumsum(np.append(0, lumps * counts))
    levels: list[tuple[float, float, int]] = []
    end = len(lumps)
    for first in reversed(np.flatnonzero(lumps > below[:-1]).tolist()):
        if (quantum := _quantum(lumps[first:end])) > below[first]:
            levels.insert(
                0, (float(lumps[first]), quantum, int(np.rint(lumps[first:end] / quantum) @ counts[first:end]))
            )
            end = first
    return float(below[end]), levels


def _quantum(lumps: Floats) -> float:
    """Their greatest common divisor, or else a millionth of the largest. They are in order."""
    coarsest = float(lumps[-1]) / MAX_QUANTA
    distinct = np.unique(lumps)
    divisors = (float(lumps[0]) / k for k in range(1, MAX_DIVISOR + 1))
    return next((q for q in divisors if q >= coarsest and _is_whole(distinct / q)), coarsest)


def _is_whole(values: Floats) -> bool:
    return bool(np.allclose(values, np.rint(values), rtol=1e-14, atol=0))
