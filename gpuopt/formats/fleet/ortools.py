"""The `data` dictionary of OR-Tools' routing guides, saved as JSON, where it states more than a CVRP can."""

from typing import Any

import numpy as np

from gpuopt.formats.documents import number_table
from gpuopt.formats.options import Options
from gpuopt.formats.source import Source, quoted
from gpuopt.formats.values import Ints, build
from gpuopt.formats.wording import counted
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.vehicles import VehicleType
from gpuopt.models.routing.vrp import VRP

_MATRICES = ("distance_matrix", "time_matrix")
_KEYS = (
    *(*_MATRICES, "num_vehicles", "vehicle_capacities", "depot", "starts", "ends", "pickups_deliveries"),
    *("demands", "time_windows", "service_times", "service_time", "names", "labels", "name", "locations"),
)


def is_ortools(document: Any) -> bool:
    if not isinstance(document, dict) or not document.keys() & _MATRICES:
        return False
    capacities = document.get("vehicle_capacities")
    differ = isinstance(capacities, list) and any(each != capacities[0] for each in capacities)
    only_vehicles = document.get("num_vehicles", 1) != 1 and not document.keys() & {"demands", "time_windows"}
    return differ or only_vehicles or bool(document.keys() & {"starts", "ends", "pickups_deliveries"})


def read_ortools(source: Source, options: Options) -> VRP:
    data = _Data(source)
    count, starts, ends = data.vehicles()
    depots = sorted({*starts, *ends})
    order = np.concatenate([depots, np.delete(np.arange(data.n), depots)])
    node = np.argsort(order).tolist()
    capacities: list[Any] = [None] * count
    if "vehicle_capacities" in data.given:
        capacities = data.numbers("vehicle_capacities", count, "vehicle").tolist()
    if "capacity" in options:
        capacities = [options.take("capacity")] * count
    if "demands" in data.given and capacities[0] is None:
        raise source.error("it has demands, so 'vehicle_capacities' or --capacity is needed")
    if any(capacity is not None and capacity < 0 for capacity in capacities):
        raise source.error("a capacity is negative")
    matrices = [matrix[np.ix_(order, order)] for matrix in data.matrices]
    names = data.given.get("names") or data.given.get("labels")
    problem = build(
        source,
        VRP,
        order,
        distances=matrices[0],
        durations=matrices[-1] if "time_matrix" in data.given else None,
        vehicles=[
            VehicleType(count=1, capacity=capacity, start=node[start], end=node[end])
            for capacity, start, end in zip(capacities, starts, ends, strict=True)
        ],
        depots=len(depots),
        labels=[str(names[k]) for k in order] if isinstance(names, list) and len(names) == data.n else None,
        **data.loads(order, node),
        **data.times(order, len(depots)),
    )
    aim = "distance" if "distance_matrix" in data.given else "travel time"
    problem.reading = (
        f"OR-Tools' data: routes to {counted(len(problem.customers), 'stop')} with {counted(count, 'vehicle')}",
        f"the total {aim} is minimised, and a vehicle that is not used costs nothing",
    )
    return problem


class _Data:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.given: dict[str, Any] = {key: value for key, value in source.document.items() if value is not None}
        for key in (key for key in self.given if key not in _KEYS):
            raise source.error(f"{quoted(key)} is not supported beside OR-Tools' keys; remove it if it states no rule")
        self.matrices = [number_table(source, repr(key), self.given[key]) for key in _MATRICES if key in self.given]
        if len({len(matrix) for matrix in self.matrices}) != 1:
            raise source.error("expected a 'distance_matrix', a 'time_matrix', or both in one size")
        self.n = len(self.matrices[0])

    def numbers(self, key: str, count: int | None, each: str, width: int | None = None) -> Floats:
        """A list with a number, or with `width` numbers, for each of `count` things."""
        try:
            values = np.array(self.given[key], np.float64)
        except (TypeError, ValueError):
            values = np.empty((0, 0, 0))
        if values.ndim and not values.size and count is None and values.ndim < 3:
            return values
        if not values.ndim or values.shape[1:] != ((width,) if width else ()) or not np.isfinite(values).all():
            raise self.source.error(f"{key!r} must list {counted(width or 1, 'number')} for each {each}")
        if count not in (None, len(values)):
            raise self.source.error(f"{key!r} has {len(values)} entries, but needs one for each {each}, {count} in all")
        return values

    def places(self, key: str, values: Floats) -> Any:
        if ((values % 1 != 0) | (values < 0) | (values >= self.n)).any():
            raise self.source.error(f"{key!r} must name places by their rows in the matrix, from 0 to {self.n - 1}")
        return values.astype(np.int64).tolist()

    def vehicles(self) -> tuple[int, list[int], list[int]]:
        """Their number, and where each starts and ends."""
        lists = [self.given[key] for key in ("starts", "ends", "vehicle_capacities") if key in self.given]
        count = self.given.get("num_vehicles", len(lists[0]) if lists and isinstance(lists[0], list) else 1)
        if type(count) is not int or not 0 < count <= 10 * self.n:
            raise self.source.error(f"'num_vehicles' must be a whole number from 1 to {10 * self.n}")
        if "starts" in self.given:
            starts = self.places("starts", self.numbers("starts", count, "vehicle"))
        else:
            self.given["depot"] = [self.given.get("depot", 0)] * count
            starts = self.places("depot", self.numbers("depot", count, "fleet"))
        ends = self.places("ends", self.numbers("ends", count, "vehicle")) if "ends" in self.given else starts
        return count, starts, ends

    def loads(self, order: Ints, node: list[int]) -> dict[str, Any]:
        """OR-Tools adds each demand to the load, so a pair's are opposite, and beside pairs the others are pickups."""
        demands = self.numbers("demands", self.n, "place") if "demands" in self.given else np.zeros(self.n)
        if "pickups_deliveries" not in self.given:
            return {"demands": demands[order]}
        listed = self.places("pickups_deliveries", self.numbers("pickups_deliveries", None, "pair", 2))
        pairs = []
        for pickup, delivery in listed:
            amount = max(-demands[delivery], 0.0)
            if demands[pickup] < amount:
                cause = f"place {delivery} unloads {amount:g}, but its pickup {pickup} loads only {demands[pickup]:g}"
                raise self.source.error(cause)
            if demands[delivery] > 0:
                advice = "a delivery unloads if its demand is negative"
                self.source.warn(f"the demand of the delivery {delivery} adds to the load, as in OR-Tools; {advice}")
            demands[pickup] -= amount
            demands[delivery] += amount
            pairs.append((node[pickup], node[delivery], amount))
        return {"pickups": demands[order], "pairs": pairs}

    def times(self, order: Ints, depots: int) -> dict[str, Any]:
        times: dict[str, Any] = {}
        if "time_windows" in self.given:
            times["time_windows"] = self.numbers("time_windows", self.n, "place", 2)[order]
        for key in self.given.keys() & {"service_times", "service_time"}:
            if not isinstance(self.given[key], list):
                self.given[key] = [0 if place in order[:depots] else self.given[key] for place in range(self.n)]
            times["service_time"] = self.numbers(key, self.n, "place")[order]
        return times
