"""The ways between the nodes of a request: from its matrices, or else along great circles."""

import math
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from gpuopt.formats.options import Options
from gpuopt.formats.source import MAX_MATRIX_NODES, Source, quoted
from gpuopt.formats.vroom.request import Matrices, Place, Request
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.distances import TABLE_LIMIT, Distances
from gpuopt.models.routing.vehicles import Profile

HOUR = 3600
ANYWHERE = Place(None, None)  # where a vehicle with no start is: no way from any task

MIN_NODES_TO_A_PLACE = 2  # from which smaller tables are worth a look-up of each node's place

_DEFAULT_SPEED = 50.0  # km/h as the crow flies, for a motor vehicle
_SLOWER_PROFILES = {"bike|bicycle|cycl": 12.0, "foot|walk|pedestrian|hiking|wheelchair": 4.0}


class Network:
    """For each profile that a vehicle has. `tables` is empty if the coordinates serve, with no matrix at all."""

    def __init__(self, source: Source, request: Request, given: Matrices, places: list[Place], options: Options):
        self.source, self.places, self._request = source, places, request
        self.given = {vehicle.profile: given.get(vehicle.profile, {}) for vehicle in request.vehicles}
        unrouted = [name for name, matrices in self.given.items() if "durations" not in matrices]
        if unrouted and (unused := [name for name in given if name not in self.given]):
            cause = f"there are no durations for the profile {quoted(unrouted[0])}"
            raise source.error(f"{cause}, and no vehicle has the profile {quoted(unused[0])}; is one mistyped?")
        self.by_index = any(self.given.values())
        self.coordinates = self._coordinates()
        speed = options.take("speed") if unrouted else None
        self.speeds = {name: speed or _usual_speed(name) for name in unrouted}  # in km/h
        self.reports_distance = all("distances" in self.given[name] or name in unrouted for name in self.given)
        needs_distance = any(vehicle.per_km or vehicle.max_distance is not None for vehicle in request.vehicles)
        self.metres = 1.0 if self.reports_distance or needs_distance else None
        self.tables: Matrices = {}
        self.locations = list(map(self._location, places))
        self._nodes: Sequence[int] = range(len(places))  # that have a row of the tables
        if self.by_index or ANYWHERE in places:
            self._share_places()
            source.limit(len(self._nodes), MAX_MATRIX_NODES, "tasks, starts and ends")
            self.tables = {name: self._tables(name) for name in self.given}
        else:
            self._need_coordinates("there are no matrices")
            self.metres = 1000.0
        if unrouted:
            speeds = " and ".join(f"{speed:g} km/h by {name}" for name, speed in self.speeds.items())
            source.warn(
                f"no matrix gives the roads, so travel is along great circles at {speeds}; --speed changes that"
            )

    def _location(self, place: Place) -> Hashable:
        """What is the same for tasks at one place."""
        if place == ANYWHERE:
            return place
        return place.row if self.by_index else place.location

    def _share_places(self) -> None:
        """If there are many nodes at far fewer places, the tables get a row for each place, and not for each node."""
        first_nodes: dict[Hashable, int] = {}
        for node, location in enumerate(self.locations):
            first_nodes.setdefault(location, node)
        is_worthwhile = len(self.places) > max(TABLE_LIMIT, MIN_NODES_TO_A_PLACE * len(first_nodes))
        matrices = [matrix for own in self.given.values() for matrix in own.values()]
        staying_is_free = not any(matrix.diagonal().any() for matrix in matrices)
        if is_worthwhile and staying_is_free:
            rows = {location: row for row, location in enumerate(first_nodes)}
            self.locations = [rows[location] for location in self.locations]
            self._nodes = list(first_nodes.values())

    def longest_leg(self) -> float:
        """In seconds, or more."""
        if self.tables:
            return max(float(np.nanmax(tables["durations"])) for tables in self.tables.values())
        return 2 * float(self._great_circles([0]).max()) / 1000 / min(self.speeds.values()) * HOUR

    def has_costs(self, name: str) -> bool:
        return "costs" in self.given[name]

    def profile_of(self, name: str) -> str | None:
        """The first profile is the problem's own, which cannot have costs."""
        return None if name == next(iter(self.given)) and not self.has_costs(name) else name

    def arguments(self) -> dict[str, Any]:
        """Those of the VRP."""
        profiles = {name: self._profile(name) for name in self.given}
        first = next(iter(profiles.values()))
        return {
            "coordinates": self.coordinates,
            "locations": self.locations,
            "metric": "euclidean" if self.coordinates is None else "great-circle",
            "distances": first.distances,
            "durations": first.durations,
            "speed": first.speed,
            "profiles": {name: profile for name, profile in profiles.items() if self.profile_of(name)},
        }

    def _profile(self, name: str) -> Profile:
        if not self.tables:
            return Profile(speed=self.speeds[name] / HOUR)
        tables = self.tables[name]
        if self.metres is None:  # the durations stand in for the distances, which spares the search a matrix
            return Profile(distances=tables["durations"], edge_costs=tables.get("costs"))
        return Profile(distances=tables["distances"], durations=tables["durations"], edge_costs=tables.get("costs"))

    def _tables(self, name: str) -> dict[str, Floats]:
        """Its matrices with a row for each of `_nodes`."""
        tables = {
            kind: self._by_node(matrix, f"{kind!r} of {quoted(name)}") for kind, matrix in self.given[name].items()
        }
        if "durations" not in tables:
            self._need_coordinates(f"there are no durations for the profile {quoted(name)}")
            tables.setdefault("distances", np.rint(self._great_circles(self._nodes)))
            tables["durations"] = np.rint(tables["distances"] / 1000 / self.speeds[name] * HOUR)
        elif self.metres and "distances" not in tables:
            self._need_coordinates(f"per_km and max_distance need distances, which the profile {quoted(name)} lacks")
            self.source.warn(f"the profile {quoted(name)} has no distances, so they are those of great circles")
            tables["distances"] = np.rint(self._great_circles(self._nodes))
        if ANYWHERE in self.places:
            nowhere = self._nodes.index(self.places.index(ANYWHERE))
            for table in tables.values():
                table[nowhere] = table[:, nowhere] = 0
        return tables

    def _by_node(self, matrix: Floats, what: str) -> Floats:
        for node, place in enumerate(self.places):
            if place.row is None and place != ANYWHERE:
                raise self.source.error(f"there are matrices, so {self._owner(node)} needs an index beside its place")
            if (place.row or 0) >= len(matrix):
                raise self.source.error(
                    f"{self._owner(node)} has the index {place.row}, but {what} has {len(matrix)} rows"
                )
        rows = [self.places[node].row or 0 for node in self._nodes]
        return matrix[np.ix_(rows, rows)]

    def _coordinates(self) -> Floats | None:
        """Latitudes and longitudes, if every place has them."""
        stand_in = self.places[-1].location
        locations = [stand_in if place == ANYWHERE else place.location for place in self.places]
        if None in locations:
            return None
        coordinates = np.array(locations, np.float64)[:, ::-1]
        return coordinates if (np.abs(coordinates) <= (90, 180)).all() else None

    def _need_coordinates(self, cause: str) -> None:
        for node, place in enumerate(self.places if self.coordinates is None else ()):
            longitude, latitude = place.location or (math.inf, math.inf)
            if place != ANYWHERE and (abs(longitude) > 180 or abs(latitude) > 90):
                raise self.source.error(f"{cause}, so {self._owner(node)} needs a [longitude, latitude] on the earth")

    def _great_circles(self, rows: Sequence[int]) -> Floats:
        """In metres, from those nodes to all of `_nodes`."""
        distances, every = Distances(self.coordinates, metric="great-circle"), np.array(self._nodes)
        return np.array([1000 * distances(np.full(len(every), row), every) for row in rows])

    def _owner(self, node: int) -> str:
        tasks, place = self._request.tasks, self.places[node]
        if (task := node - (len(self.places) - len(tasks))) >= 0:
            return f"{tasks[task].type} {tasks[task].id}"
        return next(f"vehicle {each.id}" for each in self._request.vehicles if place in (each.start, each.end))


def _usual_speed(profile: str) -> float:
    slower = (speed for pattern, speed in _SLOWER_PROFILES.items() if re.search(pattern, profile.lower()))
    return next(slower, _DEFAULT_SPEED)
