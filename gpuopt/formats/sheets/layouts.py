"""What a table holds. The shape of the whole is looked at first, and single headings only after that."""

from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gpuopt.errors import InputError
from gpuopt.formats.sheets.choices import Choices
from gpuopt.formats.sheets.columns import MAX_COLUMNS, Sheet
from gpuopt.formats.sheets.headings import JOBS, PAIRS, STOPS, VEHICLES, Vocabulary
from gpuopt.formats.sheets.json_matrices import is_json, json_matrices
from gpuopt.formats.sheets.matrices import Grid, Matrix, find_grid, grid_matrix, pair_matrices, unheaded_pairs
from gpuopt.formats.source import PathLike, Source, load, quoted
from gpuopt.formats.table import Row, all_rows, head, likely_separator, looks_numeric, separators, warn_of_figures
from gpuopt.formats.values import looks_like_degrees

Roles = set[str | None]


class Layout(NamedTuple):
    table: str  # as --table calls it
    vocabulary: Vocabulary
    fits: Callable[[Roles], bool]


def _located(roles: Roles) -> bool:
    return {"x", "y"} <= roles or {"latitude", "longitude"} <= roles or "lat_lon" in roles


def _paired(roles: Roles) -> bool:
    return {"origin", "destination"} <= roles and bool({"distance", "duration"} & roles)


_JOB_ROLES = {"processing_time", "due_date"}
_PAIRS = Layout("matrix", PAIRS, _paired)
LAYOUTS = [Layout("places", STOPS, _located), _PAIRS, Layout("jobs", JOBS, _JOB_ROLES.issubset)]
"""The columns that identify each kind of sheet."""

_LIKELY_SHEETS = {  # the title of the sheet that each option takes from a workbook
    "durations": r".*(duration|time|minute).*",
    "distances": r".*(distance|matrix|km).*",
    "fleet": r".*(fleet|vehicle|truck|van|driver).*",
}


class Header(NamedTuple):
    layout: Layout
    separator: str
    above: list[Row]


def is_matrix(source: Source) -> bool:
    """Whether a file of numbers has the shape of one."""
    return find_grid(all_rows(source, likely_separator(source))) is not None


def contents(source: Source, choices: Choices, table: str | None, *, located: bool = False) -> Sheet | list[Matrix]:
    """A sheet of stops or of jobs, or matrices. Stops that are `located` by another file need no coordinates."""
    if is_json(source):
        return json_matrices(source, source.document)
    layouts = [layout for layout in LAYOUTS if table in (None, layout.table)]
    header = _find_header(source, layouts[:1] if located else layouts, choices)
    if header is None and located:
        header = _best_header(source, Layout("places", STOPS, any), choices)
    separator, rows = likely_separator(source), None
    if table in (None, "matrix"):
        try:
            rows = all_rows(source, separator)
        except InputError:
            if header is None:  # otherwise the header's separator may be another, and serve
                raise
        grid = find_grid(rows or [], certain=table == "matrix" and header is None)
        if grid and (header is None or _outweighs(source, grid, header)):
            return [grid_matrix(source, separator, grid)]
    if header is None:
        sheet = _unheaded(source, separator, rows or all_rows(source, separator), choices, table, layouts)
    else:
        sheet = _sheet(source, header, choices, rows if separator == header.separator else None)
    return pair_matrices(sheet) if sheet.vocabulary is PAIRS else sheet


def _outweighs(source: Source, grid: Grid, header: Header) -> bool:
    """Whether a table is a matrix, although some of its headings mean something."""
    if grid.named_twice:
        return len(grid.lines) > (3 if grid.fault else 2)
    if len(grid.cells) < 3 or not grid.has_distances():
        return False
    if len(grid.cells) == 3 and header.layout is not _PAIRS:
        table = header.layout.table
        raise source.error(f"this could be {table} or a matrix; say which with --table {table} or --table matrix")
    return len(grid.cells) > 3


def _possible_headers(source: Source, separator: str) -> list[Row]:
    """The opening rows, as far as a header and what stands above it could reach."""
    rows = head(source, separator)
    cells_so_far = accumulate(len(set(cells)) for _, cells in rows)
    return [
        (line, cells[:MAX_COLUMNS])
        for (line, cells), count in zip(rows, cells_so_far, strict=True)
        if count <= 2 * MAX_COLUMNS
    ]


def _find_header(source: Source, layouts: list[Layout], choices: Choices) -> Header | None:
    likely = likely_separator(source)
    for separator in separators(source):
        opening = _possible_headers(source, separator)
        for skipped, (_, cells) in enumerate(opening):
            if len(cells) < 2 or (separator == " " and any(likely in cell.strip(likely) for cell in cells)):
                continue  # spaces that stand within cells separate nothing
            for layout in layouts:
                if layout.fits({meaning.role for meaning in choices.meanings(cells, layout.vocabulary)}):
                    return Header(layout, separator, opening[:skipped])
    return None


def _best_header(source: Source, layout: Layout, choices: Choices) -> Header | None:
    """For a sheet that needs no column in particular: the first row with the most known headings."""
    best, most = None, 0
    for separator in dict.fromkeys([likely_separator(source), *separators(source)[:-1]]):
        opening = _possible_headers(source, separator)
        for skipped, (_, cells) in enumerate(opening):
            known = sum(meaning.role is not None for meaning in choices.meanings(cells, layout.vocabulary))
            if known > most and not any(map(looks_numeric, cells)):
                best, most = Header(layout, separator, opening[:skipped]), known
    return best


def _sheet(source: Source, header: Header, choices: Choices, rows: list[Row] | None = None) -> Sheet:
    warn_of_figures(source, header.above)
    titles, *body = (rows or all_rows(source, header.separator))[len(header.above) :]
    return Sheet(source, header.separator, titles, body, header.layout.vocabulary, choices)


def _unheaded(
    source: Source, separator: str, rows: list[Row], choices: Choices, table: str | None, layouts: list[Layout]
) -> Sheet:
    """A table with no known headings: columns chosen by number, pairs of places, `x,y` lines or `p,w,d` lines."""
    if not rows:
        raise source.error("it holds no data")
    line, first = rows[0]
    numbered = [f"column {k}" for k in range(1, len(first) + 1)]
    for layout in layouts if any(map(looks_numeric, first)) else ():
        if layout.fits({meaning.role for meaning in choices.meanings(numbered, layout.vocabulary)}):
            return Sheet(source, separator, (line, numbered), rows, layout.vocabulary, choices)
    if table in (None, "matrix") and (pairs := unheaded_pairs(source, separator, rows, certain=table == "matrix")):
        return pairs
    if table == "matrix":
        raise source.error(
            "expected a square matrix, a triangle, or the columns origin, destination and distance", line
        )
    shape = "".join("9" if looks_numeric(cell) else "a" for cell in first if cell)
    guesses = {"99": (STOPS, "x y"), "a99": (STOPS, "name x y"), "999": (JOBS, "p w d")}
    vocabulary, header = guesses.get(shape, (None, ""))
    if vocabulary is None or (shape == "a99" and table is None and not _in_degrees(rows, 1)):
        line, first = max(rows[:5], key=lambda row: sum(bool(STOPS.meaning(cell).role) for cell in row[1][:50]))
        _refuse_half_a_layout(source, line, first, choices)
        raise source.error(
            f"cannot tell what problem {quoted(separator.join(first))} begins. A table needs the columns x and y, "
            "or latitude and longitude, or processing_time and due_date, or else is a square matrix. "
            "--column ROLE=HEADING says what a column is, and --distances FILE how far apart the stops are",
            line,
        )
    if shape == "999" and table != "jobs":
        _refuse_other_triples(source, rows, table)
    sheet = Sheet(source, separator, (line, header.split()), rows, vocabulary, choices)
    sheet.guessed = True
    return sheet


def _refuse_half_a_layout(source: Source, line: int, header: list[str], choices: Choices) -> None:
    """Name the one column that a sheet of places or of jobs lacks."""
    for vocabulary, needed in ((STOPS, {"x", "y"}), (STOPS, {"latitude", "longitude"}), (JOBS, _JOB_ROLES)):
        roles = {meaning.role for meaning in choices.meanings(header[:MAX_COLUMNS], vocabulary)}
        if len(missing := needed - roles) == 1:
            (has,), (lacks,) = needed - missing, missing
            cause = f"cannot tell what problem this is: there is a column for {has}, but none for {lacks}"
            raise source.error(f"{cause}; name it with --column {lacks}=HEADING", line)


def _refuse_other_triples(source: Source, rows: list[Row], table: str | None) -> None:
    """Three numbers a line are jobs, unless they could as well be something else."""
    firsts, pairs = [cells[0] for _, cells in rows], {tuple(cells[:2]) for _, cells in rows}
    n = len({name for pair in pairs for name in pair})
    if n > 3 and len(rows) == len(pairs) and len(rows) in (n * n, n * (n - 1), n * (n - 1) // 2):
        cause = "these lines could be from,to,distance or p,w,d; say which with --table matrix or --table jobs"
        raise source.error(cause, rows[0][0])
    counted = len(rows) > 3 and firsts in ([str(k + first) for k in range(len(rows))] for first in (0, 1))
    if table == "places" or counted or _in_degrees(rows, 0) or _in_degrees(rows, 1):
        advice = "add a header, or give --table jobs, or the columns' numbers as in --column x=2 --column y=3"
        raise source.error(f"these lines could be id,x,y or p,w,d; {advice}", rows[0][0])


def _in_degrees(rows: list[Row], first: int) -> bool:
    try:
        return looks_like_degrees(np.array([cells[first : first + 2] for _, cells in rows[:1000]], np.float64))
    except ValueError:
        return False


def read_matrices(path: PathLike, option: str, choices: Choices) -> list[Matrix]:
    """Those in a file that was given as "durations", or as "distances", which may hold durations too."""
    source = load(path, likely=_LIKELY_SHEETS[option])
    found = contents(source, choices, "matrix")
    assert isinstance(found, list)
    if any(STOPS.rule(column[0]) for column in found[0].beside):
        raise source.error("it has demands or other rules beside the matrix; move them to the sheet of stops")
    if option == "distances":
        return found
    if found[-1].unit and found[-1].unit.kind != "time":
        raise source.error(f"it is in {found[-1].unit.name}, but --durations needs times")
    found[-1].is_time = True
    return found[-1:]


def read_fleet(path: PathLike, choices: Choices) -> Sheet:
    source = load(path, likely=_LIKELY_SHEETS["fleet"])
    if header := _best_header(source, Layout("fleet", VEHICLES, any), choices):
        return _sheet(source, header, choices)
    raise source.error("expected a row for each vehicle, under headings such as name, count, capacity and shift_start")
