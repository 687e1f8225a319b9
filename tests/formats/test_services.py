"""The replies of map services, laid out as their documentation and source have them."""

import json

import pytest

from gpuopt.errors import InputError
from gpuopt.formats import read

pytestmark = pytest.mark.filterwarnings("error")

METRES = [[0, 1200, 3100, 2500], [1300, 0, 1700, 4400], [3000, 1800, 0, 900], [2600, 4000, 800, 0]]
SECONDS = [[entry // 10 for entry in row] for row in METRES]
PAIRS = [(a, b) for a in range(4) for b in range(4)]


@pytest.fixture
def reply(saved):
    return lambda document, **options: read(saved(json.dumps(document), "reply.json"), **options)


def changed(rows, value):
    return [[value if (a, b) == (0, 2) else entry for b, entry in enumerate(row)] for a, row in enumerate(rows)]


def google(*fields, instead=None):
    """Protocol buffers leave out each 0, and the elements come in any order."""
    elements = []
    for a, b in reversed(PAIRS):
        known = {"distanceMeters": METRES[a][b], "duration": f"{SECONDS[a][b]}s", "condition": "ROUTE_EXISTS"}
        known["staticDuration"] = known["duration"]
        element = instead if instead is not None and (a, b) == (0, 2) else {field: known[field] for field in fields}
        elements.append({k: v for k, v in {"originIndex": a, "destinationIndex": b, **element}.items() if v})
    return elements


def valhalla(seconds, **rest):
    cells = [
        [{"from_index": a, "to_index": b, "time": seconds[a][b], "distance": METRES[a][b] / 1000} for b in range(4)]
        for a in range(4)
    ]
    return {"sources_to_targets": cells, "units": "kilometers", "algorithm": "costmatrix", **rest}


@pytest.mark.parametrize(
    ("document", "matrix", "unit"),
    [
        (google("duration", "condition"), SECONDS, "s"),
        (google("staticDuration"), SECONDS, "s"),
        (google("distanceMeters", "condition"), METRES, "m"),
        ({"rows": [{"elements": [{"duration": {"value": s}} for s in row]} for row in SECONDS]}, SECONDS, "s"),
        ({"sources_to_targets": {"durations": SECONDS}, "units": "miles"}, SECONDS, "s"),
        ({"code": "Ok", "durations": SECONDS, "distances": None, "fallback_speed_cells": [[0, 1]]}, SECONDS, "s"),
        ({"status": "finished", "solution": {"times": SECONDS, "weights": METRES}}, SECONDS, "s"),
        ({"distances": METRES, "times": SECONDS, "info": {"took": 3}, "hints": []}, METRES, "m"),
    ],
)
def test_a_reply_is_solved_by_what_it_holds(reply, document, matrix, unit):
    problem = reply(document)
    assert (problem.distances.matrix.tolist(), problem.unit) == (matrix, unit)


@pytest.mark.parametrize("minimize", ["distance", "duration"])
@pytest.mark.parametrize(
    "document",
    [
        google("distanceMeters", "duration", instead={"condition": "ROUTE_NOT_FOUND", "duration": "0s"}),
        google("distanceMeters", "duration", instead={}),
        valhalla(changed(SECONDS, None)),
        {"sources_to_targets": {"durations": changed(SECONDS, None), "distances": changed(METRES, 0)}},
        {"code": "Ok", "durations": changed(SECONDS, 0), "distances": changed(METRES, None)},
    ],
)
def test_an_unreachable_pair_is_forbidden_whatever_is_minimised(reply, document, minimize):
    problem = reply(document, minimize=minimize)
    assert [pair for pair in PAIRS if problem.distances.forbidden[pair]] == [(0, 2)]


def test_what_is_estimated_unused_or_failed_is_said(reply):
    assert (
        "no road for 1 way" in reply({"code": "Ok", "durations": SECONDS, "fallback_speed_cells": [[0, 1]]}).reading[1]
    )
    rows = [{"elements": [{"duration": {"value": s}, "duration_in_traffic": {"value": 9}} for s in r]} for r in SECONDS]
    assert "not duration_in_traffic" in reply({"status": "OK", "rows": rows}).reading[1]
    with pytest.warns(UserWarning, match="failed on 1 of the ways, such as that from origin 0 to destination 2"):
        reply(google("duration", instead={"status": {"code": 5}}))
    with pytest.warns(UserWarning, match="keys not used: 'tolls'"):
        reply({"matrix": METRES, "tolls": SECONDS})


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (
            valhalla(SECONDS, sources=[{"lat": 1, "lon": 2}], targets=[{"lat": 1, "lon": 3}]),
            "sources and targets differ",
        ),
        ({"times": [[s + 60 for s in row] for row in SECONDS], "info": {}}, "origins and destinations differ"),
        (google("duration")[:12], "12 elements are not each pair of places once"),
        (google("condition"), "a distance or duration"),
        ({"status": "processing"}, "answered 'processing'"),
        ({"error": {"code": 6004, "message": "Too many routes"}}, "answered 'Too many routes'"),
        (valhalla(SECONDS, units="furlongs"), "no unit of length"),
    ],
)
def test_faults(reply, document, cause):
    with pytest.raises(InputError, match=cause):
        reply(document)
