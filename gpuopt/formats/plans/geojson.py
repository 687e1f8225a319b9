"""A plan as GeoJSON (RFC 7946): a line for each route, and a point for each depot and stop."""

import warnings
from typing import Any

from gpuopt.formats.colours import colour_of
from gpuopt.formats.itinerary import Routed, itineraries, unserved_reasons
from gpuopt.formats.numbering import file_ids, item_names
from gpuopt.formats.plans.geometry import is_on_earth, pieces, positions
from gpuopt.formats.plans.rows import rounded
from gpuopt.models.base import Solution

Feature = dict[str, Any]


def plan_features(problem: Routed, solution: Solution) -> dict[str, Any]:
    """The properties `stroke` and `marker-color` are those of the simplestyle convention, which many viewers follow."""
    if not is_on_earth(problem.distances):
        warnings.warn("the places are x and y, but a viewer of GeoJSON will take them for degrees", stacklevel=2)
    places, ids, names = positions(problem.distances), file_ids(problem), item_names(problem)

    def point(node: int, kind: str, **properties: Any) -> Feature:
        return _feature(
            "Point", places[node].tolist(), {"kind": kind, "id": ids[node], "name": names[node]} | properties
        )

    routes, stops, depots = [], [], {}
    for k, itinerary in enumerate(itineraries(problem, solution)):
        whose = {"vehicle": itinerary.name, "route": itinerary.vehicle + 1}
        properties = {"kind": "route", **whose, **rounded(itinerary.totals), "stroke": colour_of(k)}
        lines = [piece.tolist() for piece in pieces(problem.distances, places[itinerary.nodes])]
        if len(lines) > 1:
            routes.append(_feature("MultiLineString", lines, properties))
        elif len(lines[0]) > 1:
            routes.append(_feature("LineString", lines[0], properties))
        for line in itinerary.lines:
            if line.node is not None and line.activity == "stop":
                facts = {title: value for title, value in rounded(line.facts).items() if value != ""}
                stops.append(
                    point(line.node, "stop", **whose, stop=line.number, **facts, **{"marker-color": colour_of(k)})
                )
            elif line.node is not None:
                depots[line.node] = point(line.node, "depot")
    unserved = [point(node, "not served", reason=why) for node, why in unserved_reasons(problem, solution).items()]
    return {"type": "FeatureCollection", "features": [*routes, *depots.values(), *stops, *unserved]}


def _feature(shape: str, coordinates: Any, properties: dict[str, Any]) -> Feature:
    return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}
