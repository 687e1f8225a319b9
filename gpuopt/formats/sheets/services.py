"""The replies of map services: OSRM, openrouteservice, GraphHopper, Valhalla, and Google's two matrix APIs."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.formats.sheets.units import KILOMETRE, METRE, UNITS, Unit
from gpuopt.formats.source import MAX_MATRIX_NODES, Source, quoted
from gpuopt.formats.wording import counted

Document = dict[str, Any]

MATRIX_KEYS = ("distances", "durations", "times")
KEYS = (
    *("code", "sources", "destinations", "fallback_speed_cells", "data_version"),  # OSRM
    "metadata",  # openrouteservice
    *("info", "hints", "weights", "status"),  # GraphHopper
    *("sources_to_targets", "targets", "units", "algorithm", "id", "warnings"),  # Valhalla
    *("rows", "origin_addresses", "destination_addresses"),  # Google
)
"""What the services send besides their matrices. None of these states a rule."""

_SIGNATURES = ("code", "sources", "metadata", "info", "hints")
_SAME_PLACE = 2e-4  # degrees, about 20 m: a place may be moved onto the road differently as a source and as a target
_ROUTE_EXISTS, _ROUTE_NOT_FOUND = ("ROUTE_EXISTS", 1), ("ROUTE_NOT_FOUND", 2)  # by name or number, as clients save them


@dataclass
class Reply:
    """A list for each row, with None where there is no way. Durations are in seconds."""

    distances: Any = None
    durations: Any = None
    unit: Unit = METRE
    notes: list[str] = field(default_factory=list)
    no_way: list[Any] = field(default_factory=list)  # pairs (row, column), whatever their entries are


def unwrapped(source: Source, document: Document) -> Document:
    """The part of a document that holds the matrices, unless it reports a failure."""
    solution = document.get("solution")
    if document.get("status") == "finished" and isinstance(solution, dict):  # GraphHopper's batch requests
        return {"info": {}, **solution}
    for key in ("code", "status"):
        if isinstance(document.get(key), str) and document[key].strip().lower() != "ok":
            raise source.error(f"the service answered {quoted(document[key])}, not a matrix")
    if failure := document.get("error"):
        message = failure.get("message") if isinstance(failure, dict) else failure
        raise source.error(f"the service answered {str(message)!r:.120}, not a matrix")
    return document


def read_reply(source: Source, document: Document | list[Any]) -> Reply | None:
    """None if the document is no service's."""
    try:
        if isinstance(document, list):
            return _google_routes(source, document)
        _refuse_other_destinations(source, document)
        if "rows" in document:
            return _google_distance_matrix(document)
        if "sources_to_targets" in document:
            return _valhalla(source, document)
        if document.keys() & _SIGNATURES and document.keys() & MATRIX_KEYS:
            return _tables(source, document)
    except InputError:
        raise
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError):
        raise source.error("this is not laid out like the answer of any service that gpuopt knows") from None
    return None


def _tables(source: Source, document: Document) -> Reply:
    """OSRM's table, openrouteservice's matrix or GraphHopper's."""
    stated = document.get("units") or document.get("metadata", {}).get("query", {}).get("units")
    reply = Reply(document.get("distances"), document.get("durations") or document.get("times"))
    reply.unit = _length_unit(source, stated, METRE)
    if estimated := document.get("fallback_speed_cells"):
        reply.notes.append(f"the service found no road for {counted(len(estimated), 'way')}, and took straight lines")
    return reply


def _valhalla(source: Source, document: Document) -> Reply:
    cells, unit = document["sources_to_targets"], _length_unit(source, document.get("units"), KILOMETRE)
    if isinstance(cells, dict):  # with verbose=false
        return Reply(cells.get("distances"), cells.get("durations"), unit)
    rows = [sorted(row, key=lambda cell: cell.get("to_index", 0)) for row in cells]
    rows.sort(key=lambda row: row[0].get("from_index", 0))
    distances, durations = ([[cell.get(key) for cell in row] for row in rows] for key in ("distance", "time"))
    return Reply(distances, durations, unit)


def _google_distance_matrix(document: Document) -> Reply:
    rows: list[list[Document]]
    rows = [[cell if cell.get("status", "OK") == "OK" else {} for cell in row["elements"]] for row in document["rows"]]
    distances, durations = (
        [[cell.get(key, {}).get("value") for cell in row] for row in rows] for key in ("distance", "duration")
    )
    reply = Reply(distances, durations)
    if any("duration_in_traffic" in cell for row in rows for cell in row):
        reply.notes.append("the usual durations are used, and not duration_in_traffic")
    return reply


def _google_routes(source: Source, elements: list[Any]) -> Reply:
    """A list of pairs in any order. It has only the fields that the request asked for, and leaves out each 0."""
    elements = [{key.replace("_", "").lower(): value for key, value in element.items()} for element in elements]
    fields = {key for element in elements for key in element}
    if "error" in fields:
        unwrapped(source, next(element for element in elements if "error" in element))
    if not fields & {"distancemeters", "duration", "staticduration"} or "originindex" not in fields:
        cause = "expected a matrix, or Google's elements with originIndex, destinationIndex and a distance or duration"
        raise source.error(f"{cause}; save a list of stops as CSV")
    pairs = {(element.get("originindex", 0), element.get("destinationindex", 0)): element for element in elements}
    n = math.isqrt(len(pairs))
    source.limit(n, MAX_MATRIX_NODES, "nodes in a matrix")
    if len(pairs) != len(elements) or pairs.keys() != {(a, b) for a in range(n) for b in range(n)}:
        raise source.error(f"its {len(elements):,} elements are not each pair of places once; expected a square matrix")
    if failed := [pair for pair, element in pairs.items() if element.get("status", {}).get("code")]:
        first = f"from origin {failed[0][0]} to destination {failed[0][1]}"
        source.warn(f"the service failed on {len(failed):,} of the ways, such as that {first}, so they are forbidden")
    time_key = "duration" if "duration" in fields else "staticduration"
    rows = [[pairs[a, b] for b in range(n)] for a in range(n)]
    reply = Reply(no_way=failed + [pair for pair, element in pairs.items() if not _was_found(element, time_key)])
    if "distancemeters" in fields:
        reply.distances = [[element.get("distancemeters", 0) for element in row] for row in rows]
    if time_key in fields:
        reply.durations = [[float(element.get(time_key, "0s").removesuffix("s")) for element in row] for row in rows]
    if {"duration", "staticduration"} <= fields:
        reply.notes.append("duration is used, with any traffic, and not staticDuration")
    return reply


def _was_found(element: Document, time_key: str) -> bool:
    if element.get("condition") in _ROUTE_NOT_FOUND:
        return False
    return element.get("condition") in _ROUTE_EXISTS or time_key in element or "distancemeters" in element


def _length_unit(source: Source, stated: str | None, usual: Unit) -> Unit:
    unit = UNITS.get(stated.lower()) if stated else usual
    if unit is None or unit.kind != "length":
        raise source.error(f"its units, {quoted(str(stated))}, are no unit of length that gpuopt knows")
    return unit


def _refuse_other_destinations(source: Source, document: Document) -> None:
    sides = (("sources", "destinations"), ("sources", "targets"), ("origin_addresses", "destination_addresses"))
    for one, other in sides:
        if document.get(one) and document.get(other) and not _same_places(document[one], document[other]):
            raise source.error(f"its {one} and {other} differ; ask for the same places in the same order")


def _same_places(origins: list[Any], destinations: list[Any]) -> bool:
    if len(origins) != len(destinations):
        return False
    return all(map(_same_place, origins, destinations))


def _same_place(one: Any, other: Any) -> bool:
    if isinstance(one, list) and isinstance(other, list):  # older releases of Valhalla wrap each side in a list
        return _same_places(one, other)
    if not (isinstance(one, dict) and isinstance(other, dict)):
        return bool(one == other)
    a, b = (place.get("location") or [place.get("lon", 0), place.get("lat", 0)] for place in (one, other))
    return bool(np.allclose(a, b, rtol=0, atol=_SAME_PLACE))
