"""Matrices in JSON: a list of rows, an object with its own keys, or the reply of a map service."""

from typing import Any

import numpy as np

from gpuopt.formats.documents import number_table
from gpuopt.formats.sheets import services
from gpuopt.formats.sheets.headings import STOPS, is_aside, split_unit
from gpuopt.formats.sheets.matrices import Matrix, mirror_triangle
from gpuopt.formats.sheets.units import SECOND, UNITS, Unit
from gpuopt.formats.source import Source, quoted

_DISTANCES = ("distances", "distance", "distancematrix", "matrix", "costs", "costmatrix")
_DURATIONS = ("durations", "duration", "times", "timematrix", "durationmatrix", "traveltimes")
_NAMES = ("names", "labels", "origin_addresses")
_DESCRIPTIVE = ("name", "title", "description", "source", "version", "unit")


def is_json(source: Source) -> bool:
    return source.suffix == ".json" or source.text[:4096].lstrip()[:2].strip() in ("{", '{"', "[", "[[", "[{")


def json_matrices(source: Source, document: Any) -> list[Matrix]:
    """The distances, the durations, or both in that order."""
    if isinstance(document, list) and not (document and isinstance(document[0], dict)):
        document = {"matrix": document}
    if isinstance(document, dict):
        document = services.unwrapped(source, document)
        if "solution" in document or {"summary", "routes"} <= document.keys():
            raise source.error("this is a solution, not a problem")
    elif not isinstance(document, list):
        raise source.error("it holds no matrix")
    own_keys = isinstance(document, dict) and any(map(_matrix_kind, document.keys() - services.MATRIX_KEYS))
    if not own_keys and (reply := services.read_reply(source, document)):
        matrices = _of_service(source, reply)
    else:
        matrices = _of_keys(source, document)
    if isinstance(document, dict):
        _add_facts(source, matrices, {key: value for key, value in document.items() if not _matrix_kind(key)})
    return sorted(matrices, key=lambda matrix: matrix.is_time)


def _matrix_kind(key: str) -> str | None:
    words = "".join(split_unit(key)[0])
    if words in _DURATIONS:
        return "time"
    return "length" if words in _DISTANCES else None


def _of_keys(source: Source, document: dict[str, Any]) -> list[Matrix]:
    keys = {key: kind for key, rows in document.items() if (kind := _matrix_kind(key)) and rows is not None}
    stated = UNITS.get(str(document.get("units") or document.get("unit")).lower())
    matrices = []
    for key, kind in keys.items():
        if others := [other for other in keys if other != key and keys[other] == kind]:
            raise source.error(f"{quoted(key)} and {quoted(others[0])} could each be the matrix; remove one")
        unit = split_unit(key)[1]
        if unit is None and stated and (stated.kind == kind or (kind == "length" and len(keys) == 1)):
            unit = stated
        is_time = kind == "time" or bool(unit and unit.kind == "time")
        matrices.append(_matrix(source, key, document[key], unit, is_time))
    _check_sizes(source, matrices)
    for matrix in matrices:
        np.fill_diagonal(matrix.values, 0)
        mirror_triangle(matrix)
    _forbid_in_all(matrices)
    return matrices


def _of_service(source: Source, reply: services.Reply) -> list[Matrix]:
    tables = (("distances", reply.distances, reply.unit), ("durations", reply.durations, SECOND))
    matrices = [_matrix(source, key, rows, unit, unit == SECOND) for key, rows, unit in tables if rows is not None]
    matrices = [matrix for matrix in matrices if not np.isnan(matrix.values).all()]  # it was not asked for
    _check_sizes(source, matrices)
    if all(np.mean(matrix.values.diagonal() > 0) > 0.5 for matrix in matrices):
        cause = "most places are some way from themselves, so its origins and destinations differ"
        raise source.error(f"{cause}; ask for the same places in the same order")
    for matrix in matrices:
        for pair in reply.no_way:
            matrix.values[pair] = np.nan
        np.fill_diagonal(matrix.values, 0)
        matrix.notes += reply.notes
    _forbid_in_all(matrices)
    return matrices


def _matrix(source: Source, key: str, rows: Any, unit: Unit | None, is_time: bool) -> Matrix:
    values = number_table(source, quoted(key), rows)
    return Matrix(source, values, None, [0] * len(values), unit, is_time)


def _check_sizes(source: Source, matrices: list[Matrix]) -> None:
    if not matrices:
        raise source.error('expected a matrix, as "distances" or "durations" with a list for each row')
    if len({len(matrix.values) for matrix in matrices}) > 1:
        raise source.error("the distances and the durations differ in size")


def _forbid_in_all(matrices: list[Matrix]) -> None:
    """A way that has no duration does not exist, even if its distance is given as 0."""
    missing = np.logical_or.reduce([np.isnan(matrix.values) for matrix in matrices])
    for matrix in matrices:
        matrix.values[missing] = np.nan


def _add_facts(source: Source, matrices: list[Matrix], rest: dict[str, Any]) -> None:
    """Other keys become columns beside the matrix, to be used or refused like any others."""
    n, beside, unused = len(matrices[0].values), matrices[0].beside, []
    for key, value in rest.items():
        for_each_place = isinstance(value, list) and len(value) == n
        if key in _NAMES and for_each_place:
            for matrix in matrices:
                matrix.names = list(map(str, value))
                matrix.names_bind = key != "origin_addresses"
        elif key == "depot" and type(value) is int and 0 <= value < n:
            beside.append([key, *(str(int(k == value)) for k in range(n))])
        elif key in ("vehicle_capacities", "capacities") and isinstance(value, list) and value:
            if value.count(value[0]) < len(value):
                raise source.error("its vehicles differ; list them in a sheet, and give that as --fleet")
            beside.append(["capacity", *[str(value[0])] * n])
            if key == "vehicle_capacities" and "num_vehicles" not in rest:
                beside.append(["vehicles", *[str(len(value))] * n])
        elif key == "num_vehicles" and value == 1 and not any(STOPS.rule(other) == "loads" for other in rest):
            continue  # a tour
        elif key in (*services.KEYS, *_DESCRIPTIVE) or is_aside(key) or value is None:
            continue
        elif STOPS.rule(key):
            cells = value if isinstance(value, list) else [value] * n
            if len(cells) != n:
                raise source.error(f"{quoted(key)} has {len(cells)} entries, but the matrix has {n} places")
            beside.append([key, *("" if cell is None else str(cell) for cell in cells)])
        else:
            unused.append(key)
    if unused:
        source.warn(f"keys not used: {', '.join(map(quoted, unused[:20]))}")
