"""`read`: which reader a file goes to."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime

from gpuopt.formats.fleet import classic_reader, has_fleet_rules, is_ortools, read_ortools, read_vrplib
from gpuopt.formats.jobs import is_or_library, read_or_library
from gpuopt.formats.keywords import has_keywords
from gpuopt.formats.options import Options
from gpuopt.formats.sheets import is_json, is_matrix, read_sheet
from gpuopt.formats.source import PathLike, Source, load
from gpuopt.formats.tsplib import read_tsplib
from gpuopt.formats.utilities import find_utilities, read_utilities
from gpuopt.formats.vroom import is_request, read_vroom
from gpuopt.models.base import Model

Reader = Callable[[Source, Options], Model]

_MAIN_SHEETS = "stops|customers|orders|deliveries|places|locations|jobs"


def read(
    path: PathLike,
    *,
    rounding: str | None = None,
    vehicles: int | None = None,
    instance: int | None = None,
    jobs: int | None = None,
    capacity: float | None = None,
    sheet: str | None = None,
    table: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    begin: str | datetime | None = None,
    distances: PathLike | None = None,
    durations: PathLike | None = None,
    minimize: str | None = None,
    speed: float | None = None,
    fleet: PathLike | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    closed: bool | None = None,
    depot: str | Sequence[float] | None = None,
    trips: int | None = None,
    balance: str | None = None,
    balance_cost: float | None = None,
    previous: PathLike | None = None,
    change_cost: float | None = None,
) -> Model:
    """The problem in a file, which may be compressed. docs/files.md describes the formats and these options.

    `rounding` is "tsplib", "exact" or "dimacs". `vehicles` and `capacity` describe the fleet, in place of what the
    file says. `instance` picks one of an OR-Library file's instances, from 1, and `jobs` gives their size.

    For sheets: `sheet` picks one of a workbook's, `table` says whether it holds "places", "jobs" or a "matrix", and
    `columns` maps roles to headings. `begin` is when work on jobs with dates begins. `distances`, `durations` and
    `fleet` are further files, `speed` is in km/h, and `minimize` is "distance" or "duration". `start` and `end` are
    a name or an id, and `closed=False` leaves out the way back. `depot` is the place of a depot that no row has.

    Each vehicle may make so many `trips`, reloading between them. With `balance`, the busiest route costs
    `balance_cost` for each of its "stops", each unit of its "load", or each minute of its "duration". Each stop that
    leaves its vehicle of the `previous` plan, a CSV file, costs `change_cost`.

    An option that does not apply to the file is an error. The problem's `reading` says what was understood.
    """
    given = dict(locals())
    source = load(given.pop("path"), given.pop("sheet"), _MAIN_SHEETS)
    options = Options(**given)
    problem = _reader(source, options)(source, options)
    options.refuse_rest(source)
    return problem


def _read_keywords(source: Source, options: Options) -> Model:
    return (read_vrplib if has_fleet_rules(source) else read_tsplib)(source, options)


def _read_formula(source: Source, options: Options) -> Model:
    from gpuopt.formats.formula import parse_toml

    return parse_toml(source.text, source.path)


def _read_table(source: Source, options: Options) -> Model:
    if is_json(source) and is_request(source.document):
        return read_vroom(source, options)
    if is_json(source) and is_ortools(source.document):
        return read_ortools(source, options)
    utilities = None if is_json(source) else find_utilities(source)
    return read_sheet(source, options) if utilities is None else read_utilities(utilities)


def _refuse_solution(source: Source, options: Options) -> Model:
    raise source.error("this is a solution, not a problem")


_BY_SUFFIX: dict[str, Reader] = {
    **dict.fromkeys((".csv", ".tsv", ".json"), _read_table),
    **dict.fromkeys((".sol", ".tour", ".res"), _refuse_solution),
    ".toml": _read_formula,
}


def _reader(source: Source, options: Options) -> Reader:
    if source.sheet is not None:
        return _read_table
    if source.suffix in _BY_SUFFIX:
        return _BY_SUFFIX[source.suffix]
    if has_keywords(source):
        return _read_keywords
    if "table" in options or "columns" in options:
        return _read_table
    if "jobs" not in options and (classic := classic_reader(source)):
        return classic
    if source.suffix in (".tsp", ".atsp", ".vrp"):
        return _read_keywords
    return read_or_library if is_or_library(source) and ("jobs" in options or not is_matrix(source)) else _read_table
