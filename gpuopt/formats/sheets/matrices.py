"""A matrix as people have it: named on both sides, one or none; whole or a triangle; or a row for each pair."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product, takewhile

import numpy as np

from gpuopt.formats.sheets.choices import Choices
from gpuopt.formats.sheets.columns import MAX_COLUMNS, Sheet
from gpuopt.formats.sheets.headings import PAIRS, STOPS, split_unit, words_of
from gpuopt.formats.sheets.times import spelled_amount
from gpuopt.formats.sheets.units import UNITS, Unit, factor
from gpuopt.formats.source import MAX_MATRIX_NODES, Source, quoted
from gpuopt.formats.table import Row, Table, heading, looks_numeric
from gpuopt.formats.values import Values, is_number
from gpuopt.models.inputs import Floats

NO_WAY = {"", "-", "--", "\u2013", "\u2014", "\u221e", "x", "null", "none", "nil", "nan", "na", "n/a", "#n/a", "<na>"}
NO_WAY |= {"inf", "+inf", "infinity", "'-"}

_TITLES_WITHIN = 10  # rows
_NAMES_WITHIN = 3  # columns
_SMALL_MATRIX = 2000**2  # entries
_MAX_SPARSITY = 200  # entries of a larger matrix for each pair that is listed
_TOTALS = {"total", "totals", "sum", "grandtotal"}


@dataclass
class Matrix:
    """From row to column, with NaN for no way."""

    source: Source
    values: Floats
    names: list[str] | None
    lines: Sequence[int]  # of each place
    unit: Unit | None = None
    is_time: bool = False
    notes: list[str] = field(default_factory=list)
    beside: list[list[str]] = field(default_factory=list)  # other columns, each with its heading first
    separator: str = ","
    names_bind: bool = True  # they are the user's own, so a sheet of stops is matched to them


@dataclass
class Grid:
    """The cells of a table that has the shape of a matrix."""

    lines: list[int]
    cells: list[list[str]]
    names: list[str] | None
    captions: list[str]  # the titles and the corner, which may name a unit
    beside: list[list[str]] = field(default_factory=list)
    named_twice: bool = False
    fault: tuple[str, int] | None = None  # it is a matrix, but not a whole one

    def has_distances(self) -> bool:
        """Whether either triangle has one in most of its cells, with no 0, and not the same throughout."""
        pairs = [(i, j) for i in range(min(len(self.cells), 30)) for j in range(i)]
        halves = [self.cells[i][j] for i, j in pairs], [self.cells[j][i] for i, j in pairs]
        given = [[cell for cell in half if cell.lower() not in NO_WAY] for half in halves]
        return any(2 * len(half) > len(pairs) and len(set(half)) > 1 and not any(map(_is_zero, half)) for half in given)


def find_grid(rows: list[Row], *, certain: bool = False) -> Grid | None:
    """The matrix that the rows make, by their shape. If it is `certain` that they do, any diagonal will serve."""
    width = max((len(cells) for _, cells in rows), default=0)
    if not 2 <= len(rows) <= 2 * width + _TITLES_WITHIN or width > len(rows) + MAX_COLUMNS:
        return None
    titles = len(list(takewhile(lambda row: _may_be_title(row[1], width), rows[: min(_TITLES_WITHIN, len(rows) - 2)])))
    for skipped in range(titles, -1, -1):  # the first row of a triangle is as short as a title
        body = _trimmed(rows[skipped:])
        grid = _named_on_both_sides(body) or _by_shape(body, certain)
        above = [cell for _, cells in rows[:skipped] for cell in cells]
        if grid and all(cell == str(len(grid.lines)) for cell in above if _is_entry(cell) and cell):
            grid.captions += above
            return grid
    return None


def _may_be_title(cells: list[str], width: int) -> bool:
    """A few words, or the size on a line of its own."""
    filled = [cell for cell in cells if cell]
    return len(filled) == 1 or (2 * len(filled) < width and not any(map(looks_numeric, filled)))


def _trimmed(rows: list[Row]) -> list[Row]:
    """Without the empty columns on the left, and each row's empty cells on the right."""
    margin = min(next(k for k, cell in enumerate(cells) if cell) for _, cells in rows)
    ends = [next(k for k in range(len(cells), 0, -1) if cells[k - 1]) for _, cells in rows]
    return [(line, cells[margin:end]) for (line, cells), end in zip(rows, ends, strict=True)]


def _named_on_both_sides(rows: list[Row]) -> Grid | None:
    """Columns are matched to rows by name, so they may come in any order and have others between them."""
    (line, header), body = rows[0], rows[1:]
    if header[0] and len(header) == len(body) == max(len(cells) for _, cells in body) - 1:
        header = ["", *header]  # R leaves out the corner
    if len(header) < 3:
        return None
    body = [(at, cells + [""] * (len(header) - len(cells))) for at, cells in body]
    keys = [_key(title) for title in header]
    shared = [set(keys[k + 1 :]) & {_key(cells[k]) for _, cells in body} - {""} for k in range(_NAMES_WITHIN)]
    side = shared.index(known := max(shared, key=len))
    if looks_numeric(header[side]) or 2 * len(known) < min(len(body), len(header) - 1):
        return None
    places, under = list[Row](), list[list[str]]()
    for at, cells in body:
        if _key(cells[side]) not in known and _is_about_places(cells[side]):
            under.append(cells)
        else:
            places.append((at, cells))
    names = [cells[side] for _, cells in places]
    free: dict[str, list[int]] = {}
    for column in range(side + 1, len(header)):
        free.setdefault(keys[column], []).append(column)
    columns = [free[key].pop(0) if free.get(key) else None for key in map(_key, names)]
    spare = sorted(column for left in free.values() for column in left)
    strays = [k for k in spare if keys[k] not in ("x", "y") and not _is_about_places(header[k])]
    if any(looks_numeric(header[k]) for k in strays) and not any(map(looks_numeric, names)):
        return None  # the first row is no header
    grid = Grid([at for at, _ in places], [], names, header[: side + 1], named_twice=True)
    if None in columns:
        k = columns.index(None)
        found = f"column {k + 1} is {quoted(header[strays[0]])}" if strays else "no column has that name"
        grid.fault = f"row {k + 1} is {quoted(names[k])}, but {found}", grid.lines[k]
    elif strays and all(_is_entry(cells[strays[0]]) for _, cells in places):
        advice = "the matrix must be square; if that is no place, head it 'demand' or remove it"
        grid.fault = f"the column {quoted(header[strays[0]])} has no row; {advice}", line
    elif long := [at for at, cells in places if len(cells) > len(header)]:
        grid.fault = f"this row has more cells than the {len(header)} columns", long[0]
    else:
        kept = [column for column in columns if column is not None]
        grid.cells = [[cells[k] for k in kept] for _, cells in places]
        grid.beside = [[header[k], *(cells[k] for _, cells in places)] for k in (*range(side), *spare)]
        grid.beside += [[cells[side], *(cells[k] for k in kept)] for cells in under]
    return grid if not grid.fault or len(known) >= min(3, len(body) - 1, len(header) - 2) > 0 else None


def _by_shape(rows: list[Row], certain: bool) -> Grid | None:
    """A square or a triangle with nothing on its diagonal, once a header or a column of names is set aside."""
    # Each reading is tried in turn: with columns of facts such as demands, a column of names, and a header, or without.
    for with_facts, named, headed in product((True, False), (False, True), (False, True)):
        header, body = rows[0][1] if headed else [], rows[headed:]
        names = [cells[0] for _, cells in body] if named else None
        if names and all(map(_is_entry, names)) and not (len(set(names)) == len(names) and "".join(names).isdecimal()):
            continue
        titles = header[named:]
        extra = [k for k, title in enumerate(titles) if with_facts and _is_about_places(title)]
        if with_facts and not extra:
            continue
        cells = [cells[named:] for _, cells in body]
        beside = [[titles[k], *("".join(row[k : k + 1]) for row in cells)] for k in extra]
        if extra:
            titles, *cells = ([cell for k, cell in enumerate(row) if k not in extra] for row in (titles, *cells))
        square = _squared(cells, bool(named), certain)
        if square is None or len(square) > len(body) + 1 or (headed and len(titles) != len(square)):
            continue
        if headed and all(map(looks_numeric, titles)) and not _count_up(titles):
            continue
        lines = [line for line, _ in body]
        return Grid([*lines, lines[-1]][: len(square)], square, names or titles or None, header[:named], beside)
    return None


def _squared(rows: list[list[str]], named: bool, certain: bool) -> list[list[str]] | None:
    """The rows, padded to a square, if they make one or a triangle. Empty rows and trailing cells were lost."""
    if not named and all(len(row) <= len(rows) + 1 and not any(row[: k + 1]) for k, row in enumerate(rows)):
        rows = [*rows, []]
    n, lengths = len(rows), [len(row) for row in rows]
    if n < 2 or max(lengths) > n:
        return None
    words = [k for row in rows[:2] for k, cell in enumerate(row) if not _is_entry(cell)]
    if len(words) > (n > 3) or 0 in words:  # one may be a slip, which is named later; in front, it is a name
        return None
    if max(lengths) < n and not (named and n > 2 and all(length <= k for k, length in enumerate(lengths))):
        return None  # only a named lower triangle has nothing in its last column
    if n > 2 and lengths in (list(range(n, 0, -1)), list(range(n - 1, -1, -1))) and all(rows[0] + rows[1][:1]):
        rows = [[""] * (n - len(row)) + row for row in rows]  # an upper triangle, set flush left
    square = [row + [""] * (n - len(row)) for row in rows]
    if _has_no_diagonal(square):
        return square
    numberings = [[str(k + first) for k in range(n)] for first in (0, 1)]
    numbered = square[0] in numberings or [row[0] for row in square] in numberings
    if not named and not numbered:  # a triangle without its diagonal has a row too few
        if not any(cell for k, row in enumerate(square) for cell in row[k + 1 :]):
            return [[""] * (n + 1), *([*row, ""] for row in square)]
        if not any(cell for k, row in enumerate(square) for cell in row[:k]):
            return [*(["", *row] for row in square), [""] * (n + 1)]
    symmetric = n > 3 and all(square[i][j] == square[j][i] for i in range(n) for j in range(i))
    return square if (certain or symmetric) and min(lengths) == n else None


def _has_no_diagonal(square: list[list[str]]) -> bool:
    """Whether each cell of it is 0 or empty, or all hold one number that is far above the usual distance."""
    diagonal = {row[k] for k, row in enumerate(square)}
    if all(cell.lower() in NO_WAY or _is_zero(cell) for cell in diagonal):
        return len(square) > 2 or all(
            looks_numeric(cell) and not _is_zero(cell) for cell in (square[0][1], square[1][0])
        )
    if len(diagonal) > 1 or not is_number(large := diagonal.pop().replace(",", ".")):
        return False
    cells = [cell.replace(",", ".") for row in square[:50] for cell in row[:50]]
    others = sorted(float(cell) for cell in cells if cell != large and is_number(cell) and float(cell) > 0)
    return bool(others) and float(large) > others[len(others) // 2] * (2 if len(square) > 3 else 10)


def grid_matrix(source: Source, separator: str, grid: Grid) -> Matrix:
    if grid.fault:
        raise source.error(*grid.fault)
    n = len(grid.cells)
    source.limit(n, MAX_MATRIX_NODES, "nodes in a matrix")
    numbers = [str(k) for k in range(n)]
    if n > 3 and grid.cells[0] == numbers == [row[0] for row in grid.cells] and grid.cells[1][2] != "1":
        source.warn("the first row and column are read as distances; if they number the places, empty the corner")
    for k, cells in enumerate(grid.cells):
        cells[k] = "0"  # people leave the diagonal empty, or put a dash or a large number in it
    table = Table(source, separator, (grid.lines[0], [""] * n), list(zip(grid.lines, grid.cells, strict=True)), {})
    table.header = grid.names or [str(k) for k in range(1, n + 1)]
    unit, is_time = _stated_unit([*grid.captions, source.sheet or source.stem])
    columns = []
    for k in range(n):
        column, unit = _entries(table, k, unit)
        columns.append(column)
    matrix = Matrix(source, np.column_stack(columns), grid.names, grid.lines, unit, is_time, separator=separator)
    matrix.is_time |= bool(unit and unit.kind == "time")
    matrix.beside = [column for column in grid.beside if heading(column[0]) not in _TOTALS]
    if len(matrix.beside) < len(grid.beside):
        source.warn("the totals beside the matrix are not read")
    mirror_triangle(matrix)
    return matrix


def mirror_triangle(matrix: Matrix) -> None:
    """Fill a triangle that is all 0 or empty from the other."""
    values = matrix.values
    for half in (values, values.T):
        given = half > 0
        if len(values) > 2 and not np.tril(given).any() and given.any():
            lower = np.tri(len(values), k=-1, dtype=bool)
            half[lower] = half.T[lower]
            matrix.notes.append("one triangle is given, so each distance holds both ways")
            return


def _entries(table: Table, column: int, unit: Unit | None) -> tuple[Floats, Unit | None]:
    """A column of distances, and the unit of the matrix, which the first cell to name one sets if nothing else has."""
    cells = table.cells(column)
    try:
        array = table.parsed(cells, column, np.nan, finite=False).array
    except ValueError:
        kind = unit.kind if unit else "length"
        spelled = [spelled_amount(cell, kind) for cell in cells]
        plain = ["" if part or cell.lower() in NO_WAY else cell for part, cell in zip(spelled, cells, strict=True)]
        array = table.parsed(plain, column, np.nan, finite=False).array
        for row, part in enumerate(spelled):
            if part:
                unit = unit or part[1]
                array[row] = round(part[0] * factor(part[1], unit), 9)
                if np.isnan(array[row]):
                    raise table.source.error(
                        f"{quoted(cells[row])} is not in {unit.name}", table.line_of(row)
                    ) from None
    cause = "the distance {} is negative; leave a cell empty if there is no way"
    Values(table.source, array, table.line_of).refuse(array < 0, cause)
    return array, unit


def _stated_unit(captions: list[str]) -> tuple[Unit | None, bool]:
    """The unit that a corner, a title or a file's name gives, and whether it speaks of time."""
    words = [word for caption in captions for word in words_of(caption)]
    is_time = any(re.fullmatch(r"(travel)?times?|durations?", word) for word in words)
    speaks_of_travel = is_time or any(word.startswith("dist") for word in words)
    stated = [split_unit(caption)[1] for caption in captions if speaks_of_travel or "(" in caption]
    stated += [UNITS.get(word) for word in words if len(word) > 3 or word == "km"]
    kinds = ("time",) if is_time else ("time", "length")
    unit = next((unit for unit in stated if unit and unit.kind in kinds and 1e-3 <= unit.size <= 60), None)
    return unit, is_time


def pair_matrices(sheet: Sheet) -> list[Matrix]:
    """From a row for each origin and destination: the distances, the durations, or both."""
    if "distance" not in sheet and "duration" not in sheet:
        raise sheet.error("the column of distances is empty")
    sheet.refuse_unknown_rules()
    ends = [sheet.names(role) for role in ("origin", "destination")]
    lines: dict[str, int] = {}
    for row, pair in enumerate(zip(*ends, strict=True)):
        if not all(pair):
            raise sheet.error("the origin or the destination is empty", row)
        for name in pair:
            lines.setdefault(name, sheet.line_of(row))
    names = list(dict.fromkeys([*ends[0], *ends[1]]))
    if all(name.isdecimal() and len(name) < 16 for name in names):
        names.sort(key=int)
    sheet.source.limit(len(names), MAX_MATRIX_NODES, "nodes in a matrix")
    if len(names) ** 2 > max(_SMALL_MATRIX, _MAX_SPARSITY * len(sheet)):
        cause = f"it lists only {len(sheet):,} pairs of its {len(names):,} places"
        raise sheet.source.error(f"{cause}; a matrix has the whole way between places, not single roads")
    place = {name: k for k, name in enumerate(names)}
    if len({name.casefold() for name in names}) < len(names):
        raise sheet.error("two places' names differ only in case; spell each in one way")
    a, b = (np.array([place[name] for name in side]) for side in ends)
    listed = np.zeros((len(names),) * 2, bool)
    listed[a, b] = a != b
    matrices = []
    for role in (role for role in ("distance", "duration") if role in sheet):
        entries, unit = _entries(sheet, sheet.column(role), sheet.unit(role))
        values = np.full(listed.shape, np.nan)
        values[a, b] = entries
        differs = (values[a, b] != entries) & ~(np.isnan(entries) & np.isnan(values[a, b])) & (a != b)
        Values(sheet.source, entries, sheet.line_of).refuse(differs, "this pair is {} here, but differs further down")
        is_time = role == "duration" or bool(unit and unit.kind == "time")
        matrices.append(Matrix(sheet.source, values, names, [lines[name] for name in names], unit, is_time))
        if not (listed & listed.T).any():
            values[b, a] = np.where(a == b, 0, entries)
            matrices[-1].notes.append("each pair is listed once, so it holds both ways")
        np.fill_diagonal(values, 0)
    pairs = len(names) * (len(names) - 1)
    if missing := pairs - np.count_nonzero(listed) * (1 if (listed & listed.T).any() else 2):
        sheet.source.warn(f"{missing:,} of the {pairs:,} pairs of places are not listed, so those ways are forbidden")
    matrices[0].notes.insert(0, sheet.finish())
    return matrices


def unheaded_pairs(source: Source, separator: str, rows: list[Row], *, certain: bool) -> Sheet | None:
    """Rows such as `Mill,Quay,4.5`. With numbers for names, they could be other things unless that is `certain`."""
    if any(len(cells) != 3 or not _is_entry(cells[2]) for _, cells in rows):
        return None
    origins, destinations = ({cells[k] for _, cells in rows} for k in (0, 1))
    if not certain and (any(map(looks_numeric, origins)) or not origins & destinations):
        return None
    return Sheet(source, separator, (rows[0][0], ["origin", "destination", "distance"]), rows, PAIRS, Choices())


def _key(name: str) -> str:
    return " ".join(name.casefold().split())


def _is_about_places(title: str) -> bool:
    """Whether a heading beside a matrix is that of a fact about each place, rather than a place's name."""
    role = STOPS.meaning(title).role
    if role in ("depot", "item", "earliest", "latest", "x", "y", "z"):  # words that places are called by, too
        return len(words_of(title)) > 1 and not title[-1].isdigit()
    return role is not None or heading(title) in _TOTALS


def _is_entry(cell: str) -> bool:
    return cell.lower() in NO_WAY or looks_numeric(cell) or spelled_amount(cell, "length") is not None


def _is_zero(cell: str) -> bool:
    return bool(re.fullmatch(r"-?[0.,:]*0[.,]?(e[+-]?0+)?( ?[a-z]+)?", cell, re.IGNORECASE))


def _count_up(titles: list[str]) -> bool:
    return all(title.isdecimal() and len(title) < 16 for title in titles) and all(np.diff(list(map(int, titles))) > 0)
