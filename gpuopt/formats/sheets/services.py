"""Matrices in JSON: the answers of OSRM, openrouteservice, GraphHopper, Valhalla and Google, or plain lists of rows."""

import math
from typing import Any

import numpy as np

from gpuopt.formats.documents import read_json
from gpuopt.formats.sheets.headings import STOPS, split_unit
from gpuopt.formats.sheets.matrices import Matrix, mirror_triangle
from gpuopt.formats.sheets.units import KILOMETRE, METRE, SECOND, UNITS, Unit
from gpuopt.formats.source import MAX_MATRIX_NODES, Source, quoted

_DISTANCES = ("distances", "distance", "distancematrix", "matrix", "costs", "costmatrix")
_DURATIONS = ("durations", "duration", "times", "timematrix", "durationmatrix", "traveltimes")
_NAMES = ("names", "labels", "origin_addresses")
_SIGNATURES = ("code", "sources", "metadata", "info", "hints")  # keys that mark a service's answer
_NO_RULES = ("destination_addresses", "units", "status", "weights")


def is_json(source: Source) -> bool:
    return source.suffix == ".json" or source.text[:4096].lstrip()[:2].strip() in ("{", '{"', "[", "[[", "[{")


def json_matrices(source: Source) -> list[Matrix]:
    """The distances, the durations, or both."""
    document = read_json(source)
    if isinstance(document, list):
        document = (
            _route_matrix(source, document) if document and isinstance(document[0], dict) else {"matrix": document}
        )
    if not isinstance(document, dict) or "solution" in document:
        raise source.error("this is a solution, not a problem" if isinstance(document, dict) else "it holds no matrix")
    for key in ("code", "status"):
        if isinstance(document.get(key), str) and document[key].strip().lower() != "ok":
            raise source.error(f"the service answered {quoted(document[key])}, not a matrix")
    try:
        _refuse_other_destinations(source, document)
        tables = _tables(document)
    except (KeyError, TypeError, AttributeError):
        raise source.error("this is not laid out like the answer of any service that gpuopt knows") from None
    if not tables:
        raise source.error('expected a matrix, as "distances" or "durations" with a list for each row')
    matrices = [_matrix(source, *table) for table in tables]
    if len({len(matrix.values) for matrix in matrices}) > 1:
        raise source.error("the distances and the durations differ in size")
    _add_facts(source, matrices, {key: value for key, value in document.items() if key not in (t[0] for t in tables)})
    return sorted(matrices, key=lambda matrix: matrix.is_time)


def _tables(document: dict[str, Any]) -> list[tuple[str, Any, Unit | None, bool]]:
    """The key, the rows and the unit of each matrix, and whether it holds times."""
    cells: Any
    if "rows" in document:  # Google
        cells = [row["elements"] for row in document["rows"]]
        return [
            ("rows", [[cell.get(key, {}).get("value") for cell in row] for row in cells], unit, unit == SECOND)
            for key, unit in (("distance", METRE), ("duration", SECOND))
        ]
    stated = document.get("units") or document.get("metadata", {}).get("query", {}).get("units")
    if cells := document.get("sources_to_targets"):  # Valhalla
        if not isinstance(cells, dict):
            keys = {"distances": "distance", "durations": "time"}
            cells = {name: [[cell[key] for cell in row] for row in cells] for name, key in keys.items()}
        units = {"distances": UNITS.get(stated or "", KILOMETRE), "durations": SECOND}
        return [("sources_to_targets", cells[key], unit, unit == SECOND) for key, unit in units.items()]
    from_service, tables = any(key in document for key in _SIGNATURES), []
    for key, rows in document.items():
        words, unit = split_unit(key)
        is_time = "".join(words) in _DURATIONS
        if (is_time or "".join(words) in _DISTANCES) and rows is not None:
            usual = SECOND if is_time else UNITS.get(stated or "", METRE)
            tables.append((key, rows, unit or (usual if from_service else None), is_time))
    return tables


def _route_matrix(source: Source, cells: list[Any]) -> dict[str, Any]:
    """Google's Routes API lists the pairs, and leaves out each 0."""
    n = math.isqrt(len(cells))
    rows: list[list[Any]] = [[{}] * n for _ in range(n)]
    try:
        for cell in cells:
            if cell.get("condition", "ROUTE_EXISTS") == "ROUTE_EXISTS":
                seconds = float(cell["duration"].removesuffix("s"))
                entry = {"distance": {"value": cell.get("distanceMeters", 0)}, "duration": {"value": seconds}}
                rows[cell.get("originIndex", 0)][cell.get("destinationIndex", 0)] = entry
    except (KeyError, TypeError, AttributeError, IndexError, ValueError):
        raise source.error("expected a square matrix; save a list of stops as CSV") from None
    return {"rows": [{"elements": row} for row in rows]}


def _refuse_other_destinations(source: Source, document: dict[str, Any]) -> None:
    for one, other in (("sources", "destinations"), ("origin_addresses", "destination_addresses")):
        if document.get(one) and document.get(other):
            a, b = ([p.get("location") if isinstance(p, dict) else p for p in document[key]] for key in (one, other))
            if a != b:
                raise source.error(f"its {one} and {other} differ; ask for the same places in the same order")


def _matrix(source: Source, key: str, rows: Any, unit: Unit | None, is_time: bool) -> Matrix:
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) for row in rows):
        raise source.error(f"{quoted(key)} must have a list for each row")
    source.limit(len(rows), MAX_MATRIX_NODES, "nodes in a matrix")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows):
            raise source.error(f"{quoted(key)} has {len(rows)} rows, but row {number} has {len(row)} entries")
        if not set(map(type, row)) <= {int, float, type(None)}:
            raise source.error(f"row {number} of {quoted(key)} holds something other than numbers and null")
    matrix = Matrix(source, np.array(rows, dtype=np.float64), None, [0] * len(rows), unit, is_time)
    np.fill_diagonal(matrix.values, 0)
    mirror_triangle(matrix)
    return matrix


def _add_facts(source: Source, matrices: list[Matrix], rest: dict[str, Any]) -> None:
    """Other keys become columns beside the matrix, to be used or refused like any others."""
    n = len(matrices[0].values)
    for key, value in rest.items():
        if key in _NAMES and isinstance(value, list) and len(value) == n:
            for matrix in matrices:
                matrix.names = list(map(str, value))
                matrix.names_bind = key != "origin_addresses"
        elif key == "depot" and type(value) is int and 0 <= value < n:
            matrices[0].beside.append([key, *(str(int(k == value)) for k in range(n))])
        elif key in ("vehicle_capacities", "capacities") and isinstance(value, list) and value:
            if value.count(value[0]) < len(value):
                raise source.error("its vehicles differ; list them in a sheet, and give that as --fleet")
            matrices[0].beside.append(["capacity", *[str(value[0])] * n])
        elif key not in (*_SIGNATURES, *_NO_RULES) and STOPS.rule(key):
            cells = value if isinstance(value, list) else [value] * n
            if len(cells) != n:
                raise source.error(f"{quoted(key)} has {len(cells)} entries, but the matrix has {n} places")
            matrices[0].beside.append([key, *("" if cell is None else str(cell) for cell in cells)])
