"""TSPLIB's .tsp and .atsp files and VRPLIB's .vrp files (Reinelt, "TSPLIB 95")."""

import math
import re
from typing import Any

import numpy as np

from gpuopt.formats.keywords import Keywords
from gpuopt.formats.numbering import path_ends
from gpuopt.formats.options import Options
from gpuopt.formats.source import MAX_ITEMS, MAX_MATRIX_NODES, Source
from gpuopt.formats.values import Block, Ints, Values, build, check_demands, depot_first, looks_like_degrees
from gpuopt.models.inputs import Floats, is_whole
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP

_METRICS = {  # the metric, and how many coordinates it takes
    "EUC_2D": ("euclidean", 2),
    "EUC_3D": ("euclidean", 3),
    "EXACT_2D": ("euclidean", 2),
    "CEIL_2D": ("ceiling", 2),
    "MAN_2D": ("manhattan", 2),
    "MAN_3D": ("manhattan", 3),
    "MAX_2D": ("maximum", 2),
    "MAX_3D": ("maximum", 3),
    "ATT": ("att", 2),
    "GEO": ("geo", 2),
}
_MOTOR_SPEEDS = {"XRAY1": (1.0, 1.0, 1.0), "XRAY2": (1.25, 1.5, 1.15)}
# Each triangle as (the upper one when read by rows, with the diagonal). Columns of one are rows of the other.
_TRIANGLES = {
    f"{side}{diagonal}_{by}": ((side == "UPPER") == (by == "ROW"), bool(diagonal))
    for by in ("ROW", "COL")
    for diagonal in ("", "_DIAG")
    for side in ("UPPER", "LOWER")
}
_NAMED = re.compile(r"(?i)(\s*(?:[-+.\d][-+.\de]*\s+){3,4})(?!(?:nan|inf|infinity)\s*$)([^-+.\d\s].*)")
_MIN_SPACING = 2  # between typical neighbours; below it, rounding to whole numbers decides the answer
SHARED_KEYS = (
    *("TYPE", "DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
    *("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION"),
)
_TOUR_KEYS = (*SHARED_KEYS, "FIXED_EDGES_SECTION")
_ROUTE_KEYS = (
    *SHARED_KEYS,
    *("CAPACITY", "VEHICLES", "DISTANCE", "SERVICE_TIME"),
    *("DEMAND_SECTION", "DEPOT_SECTION", "SERVICE_TIME_SECTION"),
)


def read_tsplib(source: Source, options: Options) -> TSP | CVRP:
    file = Keywords(source)
    if "TOUR_SECTION" in file:
        raise file.error("TOUR_SECTION", "this is a tour, not a problem")
    routing = "DEMAND_SECTION" in file
    if routing:  # before TYPE, since "time windows" says more than "VRPTW"
        file.allow_only(_ROUTE_KEYS, "CVRP")
    kind = file.word("TYPE", ("TSP", "ATSP", "CVRP", "ACVRP", "DCVRP", "VRP"), "CVRP" if routing else "TSP")
    if kind.endswith("TSP"):
        file.allow_only(_TOUR_KEYS, "TSP")
        return _tour_problem(file, options)
    file.allow_only(_ROUTE_KEYS, "CVRP")
    return _routing_problem(file, options)


class Nodes:
    """A file's nodes in the order of their ids, which is also the order of a matrix's rows."""

    def __init__(self, file: Keywords) -> None:
        self.file = file
        stated = file.number("DIMENSION", minimum=1, whole=True)
        self.n = int(stated or 0)
        file.source.limit(self.n, MAX_ITEMS, "nodes", file.line("DIMENSION"))
        self.labels: list[str] | None = None  # names that follow the coordinates
        self._ids: Ints | None = None

    @property
    def ids(self) -> Ints:
        return np.arange(1, self.n + 1) if self._ids is None else self._ids

    def section(self, key: str, what: str, *widths: int) -> Values:
        """What follows the id on each node's line."""
        block, names = _without_names(self.file[key]) if key == "NODE_COORD_SECTION" else (self.file[key], None)
        rows = block.rows(f"a node's id and {what}", *(1 + width for width in widths))
        if not len(rows):
            raise self.file.error(key, f"{key} is empty; is the file cut short?")
        self.file.source.limit(len(rows), MAX_ITEMS, "nodes", self.file.line(key))
        ids = rows.columns(0).ids("node id")
        self.n = self.n or len(ids)
        if len(ids) != self.n:
            raise self.miscount(key, f"{len(ids)} nodes", rows, len(ids) < self.n)
        if self._ids is None:
            self._ids = np.sort(ids)
        self.indices(rows.columns(0))
        if names:
            self.labels = [names[row] for row in np.argsort(ids)]
        return rows.rows(np.argsort(ids)).columns(slice(1, None))

    def indices(self, ids: Values) -> Ints:
        found = np.minimum(np.searchsorted(self.ids, ids.array), self.n - 1)
        ids.refuse(self.ids[found] != ids.array, "there is no node {}")
        return found

    def miscount(self, key: str, found: str, values: Values, short: bool) -> Exception:
        size = "DIMENSION is" if "DIMENSION" in self.file else "the other sections have"
        hint = "; is the file cut short, or DIMENSION wrong?" if short else ""
        line = values.line_of(len(values) - 1) if len(values) else self.file.line(key)
        return self.file.source.error(f"{size} {self.n}, but {key} ends here with {found}{hint}", line)


def _without_names(block: Block) -> tuple[Block, list[str] | None]:
    """The numbers and the names of a section in which every line ends in a name."""
    if not _NAMED.fullmatch(block.text.lstrip()[:1000].partition("\n")[0]):
        return block, None
    lines = block.text.split("\n")
    parts = [_NAMED.fullmatch(line) for line in lines]
    if any(line.strip() and not part for line, part in zip(lines, parts, strict=True)):
        return block, None
    numbers = "\n".join(part[1] if part else "" for part in parts)
    return Block(block.source, numbers, block.line), [part[2].strip().strip('"') for part in parts if part]


def _tour_problem(file: Keywords, options: Options) -> TSP:
    nodes = Nodes(file)
    geometry = read_geometry(nodes, options)
    geometry |= {"labels": nodes.labels, **path_ends(file.source, options, nodes.ids.tolist(), nodes.labels)}
    if "FIXED_EDGES_SECTION" not in file:
        return build(file.source, TSP, nodes.ids, **geometry)
    listed = file.listed("FIXED_EDGES_SECTION")
    ends = nodes.indices(listed)
    if len(ends) % 2:
        raise file.error("FIXED_EDGES_SECTION", "FIXED_EDGES_SECTION must list pairs of nodes")
    edges = ends.reshape(-1, 2)
    listed.refuse(np.repeat(edges[:, 0] == edges[:, 1], 2), "a fixed edge joins node {} to itself")
    listed.refuse(np.bincount(ends)[ends] > 2, "node {} has more than two fixed edges")

    def last_line(city: int) -> int:
        return listed.line_of(int(np.flatnonzero(ends == city)[-1]))

    return build(file.source, TSP, nodes.ids, last_line, fixed_edges=edges.tolist(), **geometry)


def _routing_problem(file: Keywords, options: Options) -> CVRP:
    nodes = Nodes(file)
    geometry = read_geometry(nodes, options)
    demands = nodes.section("DEMAND_SECTION", "its demand", 1).columns(0)
    service: Any = file.number("SERVICE_TIME") or 0.0
    order = depot_first(_depot(nodes), nodes.n)
    if "SERVICE_TIME_SECTION" in file:
        if service:
            raise file.error("SERVICE_TIME", "give SERVICE_TIME or a SERVICE_TIME_SECTION, not both")
        times = nodes.section("SERVICE_TIME_SECTION", "its service time", 1).columns(0)
        service = times.not_negative("service time")[order]
    if order[0]:
        for key, index in (("coordinates", order), ("distances", np.ix_(order, order))):
            geometry[key] = None if geometry[key] is None else geometry[key][index]

    capacity = options.take("capacity", file.number("CAPACITY"))
    if not capacity:
        raise file.error("CAPACITY", "a CAPACITY above 0 is needed, in the file or as --capacity")
    fleet_line = None if "vehicles" in options else file.line("VEHICLES")
    vehicles = options.take("vehicles", file.number("VEHICLES", minimum=1, whole=True))
    check_demands(demands.rows(order), capacity, vehicles, fleet_line)
    return build(
        file.source,
        CVRP,
        nodes.ids[order],
        demands.rows(order).line_of,
        demands=demands.array[order],
        capacity=capacity,
        vehicles=vehicles,
        max_length=file.number("DISTANCE") or None,  # some libraries write 0 for no limit
        service_time=service,
        labels=nodes.labels and [nodes.labels[node] for node in order],
        **geometry,
    )


def _depot(nodes: Nodes) -> int:
    if "DEPOT_SECTION" not in nodes.file:
        return 0
    depots = nodes.file.listed("DEPOT_SECTION")
    if len(depots) != 1:
        cause = f"lists {len(depots)} depots; several depots are not supported" if len(depots) else "is empty"
        raise nodes.file.error("DEPOT_SECTION", f"DEPOT_SECTION {cause}")
    return int(nodes.indices(depots)[0])


def read_geometry(nodes: Nodes, options: Options) -> dict[str, Any]:
    """The arguments of a model that say how far apart the nodes are."""
    file, explicit = nodes.file, "EDGE_WEIGHT_SECTION" in nodes.file
    kind = file.word("EDGE_WEIGHT_TYPE", [*_METRICS, *_MOTOR_SPEEDS, "EXPLICIT"], "EXPLICIT" if explicit else None)
    if kind == "EXPLICIT":
        drawn = [key for key in ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION") if key in file]
        places = nodes.section(drawn[0], "its coordinates", 2, 3).array if drawn else None
        matrix = _matrix(nodes)
        rounding = options.take("rounding", "tsplib" if is_whole(matrix) else "exact")  # keep stated decimals
        return {"coordinates": places, "distances": matrix, "rounding": rounding}
    if explicit:
        raise file.error("EDGE_WEIGHT_TYPE", f"there is an EDGE_WEIGHT_SECTION, so {kind} should be EXPLICIT")
    chosen = "rounding" in options
    rounding = options.take("rounding", "exact" if kind == "EXACT_2D" else "tsplib")
    metric, width = _METRICS.get(kind, ("", 3))
    places = nodes.section("NODE_COORD_SECTION", f"{width} coordinates for {kind}", width).array
    if metric:
        if rounding == "tsplib" and metric != "geo" and not chosen:
            _warn_if_rounded_away(file.source, places)
        return {"coordinates": places, "distances": None, "metric": metric, "rounding": rounding}
    file.source.limit(nodes.n, MAX_MATRIX_NODES, f"nodes with {kind} distances", file.line("DIMENSION"))
    return {"coordinates": places, "distances": _motor_times(places, kind), "rounding": rounding}


def _warn_if_rounded_away(source: Source, places: Floats) -> None:
    extent = max(float(axis.max()) - float(axis.min()) for axis in places.T)
    if len(places) > 4 and extent < _MIN_SPACING * math.sqrt(len(places)) and not is_whole(places):
        advice = "give --rounding exact"
        if looks_like_degrees(places):
            advice += "; if they are degrees, a CSV file with latitude and longitude gives km"
        cause = f"the coordinates span only {extent:.3g}, and TSPLIB rounds each distance to a whole number"
        source.warn(f"{cause}; {advice}")


def _matrix(nodes: Nodes) -> Floats:
    file, key = nodes.file, "EDGE_WEIGHT_SECTION"
    layout = file.word("EDGE_WEIGHT_FORMAT", ["FULL_MATRIX", *_TRIANGLES], "FULL_MATRIX")
    file.source.limit(nodes.n, MAX_MATRIX_NODES, "nodes in a matrix", file.line("DIMENSION"))
    weights = file[key].numbers(infinite=True)
    if not nodes.n:
        if layout != "FULL_MATRIX" or not len(weights) or math.isqrt(len(weights)) ** 2 != len(weights):
            raise file.error(key, "there is no DIMENSION to give the size of the matrix")
        nodes.n = math.isqrt(len(weights))
    n = nodes.n
    if layout == "FULL_MATRIX":
        given = np.ones((n, n), dtype=np.bool_)
    else:
        upper, diagonal = _TRIANGLES[layout]
        given = np.tri(n, k=0 if diagonal else -1, dtype=np.bool_)
        given = given.T if upper else given
    needed = int(np.count_nonzero(given))
    if len(weights) != needed:
        found = f"{len(weights)} numbers where {layout} needs {needed}"
        raise nodes.miscount(key, found, weights, len(weights) < needed)
    weights.refuse((weights.array < 0) & ~np.eye(n, dtype=np.bool_)[given], "the distance {} is negative")
    matrix = np.zeros((n, n))
    if layout != "FULL_MATRIX":
        matrix.T[given] = weights.array
    matrix[given] = weights.array
    return matrix


def _motor_times(angles: Floats, kind: str) -> Floats:
    """A diffractometer's three motors move at once, and the first can go either way round."""
    times = np.empty((len(angles), len(angles)))
    with np.errstate(over="ignore"):  # the model refuses what overflows
        for node, start in enumerate(angles):
            turns = np.abs(angles - start)
            turns[:, 0] = np.minimum(turns[:, 0], np.abs(turns[:, 0] - 360))
            times[node] = 100 * (turns / _MOTOR_SPEEDS[kind]).max(axis=1)
    return times
