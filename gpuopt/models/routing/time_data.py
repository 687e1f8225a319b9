"""When the nodes of a routing problem may be served, and how long that takes."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError, ItemError
from gpuopt.models.frames import aligned
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.node_data import NodeData
from gpuopt.models.routing.vehicles import VehicleType
from gpuopt.models.routing.windows import Window, checked_windows, is_list_of_windows


class Hours(NamedTuple):
    """When a vehicle may work, by its shift and the opening hours of its depots."""

    earliest: float
    latest_start: float
    latest: float


class TimeData(NodeData):
    """`VRP` describes the arguments."""

    @cached_property
    def locations(self) -> NDArray[np.int64]:
        """A number for each node, which is the same for those in one place."""
        if self._locations is not None:
            return self._locations
        if self.distances.matrix is None:
            return np.unique(self.distances.points, axis=0, return_inverse=True)[1].ravel()
        together = self.distances.matrix == 0
        return np.argmax(together & together.T, axis=1)

    def windows_of(self, node: int) -> list[Window]:
        """All of them. `time_windows` has the opening of the first and the close of the last."""
        return list(self._several_windows.get(node) or [tuple(self.time_windows[node].tolist())])

    def service_times(self, kind: VehicleType) -> Floats:
        return self.service_time if kind.service_time is None else self._at_customers(kind.service_time, "service_time")

    def setup_times(self, kind: VehicleType) -> Floats:
        return self.setup_time if kind.setup_time is None else self._at_customers(kind.setup_time, "setup_time")

    def hours(self, kind: VehicleType) -> Hours:
        earliest, latest = kind.shift or (0, None)
        latest = math.inf if latest is None else latest
        if kind.last_depot is not None:
            latest = min(latest, self.time_windows[kind.last_depot, 1].item())
        opens, closes = self.time_windows[kind.start].tolist()
        return Hours(max(earliest or 0.0, opens), min(latest, closes), latest)

    def _set_stays(self, service_time: Any, setup_time: Any, locations: Any, release_times: Any) -> None:
        self.service_time = self._at_customers(service_time, "service_time")
        self._refuse(self.service_time[: self.depots] > 0, "has a service time; start the shifts later instead")
        self.setup_time = self._at_customers(setup_time, "setup_time")
        self._refuse(self.setup_time[: self.depots] > 0, "has a set-up time; start the shifts later instead")
        self.release_times = self._optional(release_times, "release_times", 0.0)
        self._refuse(np.isinf(self.release_times), "is never released")
        self._refuse(self.release_times[: self.depots] > 0, "has a release time; give it a time window instead")
        self._locations = None
        if locations is not None:
            numbers: dict[Any, int] = {}
            given = aligned(locations, self.distances.labels or self.labels, "locations")
            named = [numbers.setdefault(str(place), len(numbers)) for place in given]
            self._locations = self._by_node(named, "locations").astype(np.int64)

    def _set_lateness(self, lateness_cost: Any, max_lateness: Any) -> None:
        if lateness_cost is None and max_lateness is not None:
            raise InputError("max_lateness needs lateness_cost, which makes the windows soft; it may be 0")
        rates = self._optional(lateness_cost, "lateness_cost", math.inf)
        rates[: self.depots] = math.inf
        is_soft = np.isfinite(rates)
        self.lateness_costs: Floats = np.where(is_soft, rates, 0.0)
        grace = np.where(is_soft, self._optional(max_lateness, "max_lateness", math.inf), 0.0)
        self.deadlines: Floats = self.time_windows[:, 1] + grace  # which hold whatever the cost
        self.hard_windows = {
            node: (*windows[:-1], (windows[-1][0], float(self.deadlines[node])))
            for node, windows in self._several_windows.items()
        }

    def _set_windows(self, time_windows: Any) -> None:
        self._several_windows: dict[int, tuple[Window, ...]] = {}
        if time_windows is None:
            time_windows = [None] * self.nodes
        if isinstance(time_windows, np.ndarray) and time_windows.ndim == 3:
            time_windows = list(time_windows)
        if isinstance(time_windows, list | tuple):
            time_windows = [self._hull(node, entry) for node, entry in enumerate(time_windows)]
        windows = self._by_node(time_windows, "time_windows")
        if windows.shape[1:] != (2,):
            raise InputError(f"time_windows must have a row (earliest, latest) a node, not shape {windows.shape}")
        windows[np.isnan(windows[:, 0]) | np.isneginf(windows[:, 0]), 0] = 0
        windows[np.isnan(windows[:, 1]), 1] = np.inf
        self._refuse((windows < 0).any(axis=1), "has a negative time in its window")
        self._refuse(np.isinf(windows[:, 0]), "has a time window that never opens")
        self._refuse(windows[:, 1] < windows[:, 0], "has a time window that closes before it opens")
        self.time_windows: Floats = windows

    def _hull(self, node: int, entry: Any) -> Any:
        """A node's entry of `time_windows` as one pair. If it has several windows, they are noted."""
        if not is_list_of_windows(entry):
            return (None, None) if entry is None else entry
        windows = checked_windows(entry, f"node {node}")
        if len(windows) > 1:
            if node < self.depots:
                raise ItemError(f"depot {node} has several time windows; give its vehicles shifts instead", node)
            self._several_windows[node] = windows
        return windows[0][0], windows[-1][1]
