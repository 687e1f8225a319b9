"""The grammar of CSV as spreadsheets save it: any separator, title rows, empty rows and decimal commas."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, islice

import numpy as np

from gpuopt.formats.source import MAX_ITEMS, Source, quoted
from gpuopt.formats.values import Values, is_number
from gpuopt.models.inputs import Floats

Row = tuple[int, list[str]]  # a line number, and the cells of the row that starts there

_SEPARATORS = "\t;,| "
_HEADER_WITHIN = 50  # rows
_MAX_PADDING = 10  # cells for each character of the text, once short rows are filled up with empty ones
_SMALL_TABLE = 1_000_000  # cells
_DECLARATION = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_UNIT = re.compile(r"\(.*?\)|\[.*?\]")
_GROUPING = re.compile(r"(?<=\d)[ '\u2019\u00a0\u2009\u202f](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_NUMERIC = re.compile(r"[+-]?[\d.,]*\d[.,]?([eE][+-]?\d+)?")
_FORMULA_GUARD = re.compile(r"^'(?='*[=+\-@])")


def heading(cell: str) -> str:
    """A column's heading without its case, punctuation or unit: "Due date (h)" is "duedate"."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", cell[:200]).lower())


def looks_numeric(cell: str) -> bool:
    return is_number(cell) or bool(_NUMERIC.fullmatch(_plain(cell)))


class Table:
    """The rows under a header. Columns are asked for by meaning, and `unused` tells which never were."""

    def __init__(self, source: Source, separator: str, header: Row, rows: list[Row], names: Mapping[str, str]):
        self.source, self.separator = source, separator
        self.line, self.header = header
        self.meanings = [names.get(heading(cell)) for cell in self.header]
        self._used: set[int] = set()
        self.rows = [row for row in rows if row[1] != self.header]  # joined files repeat their header
        if not self.rows:
            raise source.error("there are no rows under the header", self.line)
        for line, cells in self.rows:
            if len(cells) != len(self.header):
                if any(cells[len(self.header) :]):
                    cause = f"this row has {len(cells)} cells, but there are {len(self.header)} columns"
                    raise source.error(f"{cause}; put quotes around a cell that contains {separator!r}", line)
                cells[:] = (cells + [""] * len(self.header))[: len(self.header)]

    def __contains__(self, meaning: str) -> bool:
        return meaning in self.meanings

    def __len__(self) -> int:
        return len(self.rows)

    def line_of(self, row: int) -> int:
        return self.rows[row][0]

    def column(self, meaning: str) -> int:
        found = [k for k, name in enumerate(self.meanings) if name == meaning]
        if len(found) > 1:
            both = " and ".join(quoted(self.header[k]) for k in found[:2])
            raise self.source.error(f"the columns {both} mean the same; remove or rename one", self.line)
        return found[0]

    def cells(self, column: str | int) -> list[str]:
        index = self.column(column) if isinstance(column, str) else column
        self._used.add(index)
        return [cells[index] for _, cells in self.rows]

    def names(self, column: str | int) -> list[str]:
        """Text that users will see again."""
        names = [_FORMULA_GUARD.sub("", cell) for cell in self.cells(column)]
        if self.source.legacy and (odd := next((name for name in names if not name.isascii()), None)):
            self.source.warn(f"read as Windows-1252; if the name {quoted(odd)} is wrong, save the file as UTF-8")
        return names

    def numbers(self, column: str | int, blank: float | None = None, *, finite: bool = True) -> Values:
        """A column of numbers, in which an empty cell stands for `blank` if that is given."""
        index = self.column(column) if isinstance(column, str) else column
        return self.parsed(self.cells(index), index, blank, finite=finite)

    def parsed(self, cells: list[str], column: int, blank: float | None = None, *, finite: bool = True) -> Values:
        """The numbers in `cells`, which are those of that column or parts of them."""
        title = quoted(self.header[column])
        try:
            array = np.array(cells, dtype=np.float64)
            # In a file with semicolons, a point may separate thousands; and only Python reads 1_0 as a number.
            joined = "".join(cells)
            plain = "_" not in joined and not (self.separator == ";" and "." in joined)
        except ValueError:
            plain = False
        if not plain:
            array = self._local_numbers(cells, title, blank)
        values = Values(self.source, array, self.line_of)
        if finite and not np.isfinite(array).all():
            given = np.array(list(map(bool, cells)))
            values.refuse(given & ~np.isfinite(array), f"{{}} in column {title} is not a finite number")
        return values

    def unused(self) -> list[str]:
        """The headings of columns that hold something and that nobody has asked for."""
        spare = (k for k in range(len(self.header)) if k not in self._used)
        return [self.header[k] or f"column {k + 1}" for k in spare if any(cells[k] for _, cells in self.rows)]

    def _local_numbers(self, cells: list[str], title: str, blank: float | None) -> Floats:
        """Numbers with decimal commas or thousands separators. Only 1,234 and 1.234 can be read two ways."""
        texts = [_plain(cell) for cell in cells]
        own = self._marks_in(texts)
        marks = own or self._marks
        array = np.empty(len(cells))
        for row, text in enumerate(texts):
            mark = _decimal_mark(text)
            if mark is None and (seen := next((m for m in ".," if m in text), None)):
                if marks == {seen} or (not marks and (seen == "." or self.separator == ";")):
                    mark = seen
                elif len(marks) == 1 and (seen == "," or own):
                    (mark,) = marks
                else:
                    cause = f"{quoted(cells[row])} in column {title} could have decimals or thousands"
                    raise self.source.error(f"{cause}; save it with no thousands separator", self.line_of(row))
            if mark:
                whole, _, decimals = text.partition(mark)
                other = ".,".replace(mark, "")
                text = (whole.replace(other, "") if _GROUPED[other].fullmatch(whole) else whole) + "." + decimals
            if not text and blank is not None:
                array[row] = blank
            elif is_number(text):
                array[row] = float(text)
            else:
                cause = f"{quoted(cells[row])} in column {title} is not a number" if text else f"{title} is empty"
                raise self.source.error(cause, self.line_of(row))
        return array

    @cached_property
    def _marks(self) -> set[str]:
        known = [k for k, meaning in enumerate(self.meanings) if meaning not in (None, "name")]
        return self._marks_in(_plain(cells[k]) for _, cells in self.rows for k in known or range(len(cells)))

    @staticmethod
    def _marks_in(texts: Iterable[str]) -> set[str]:
        return {mark for text in texts if (mark := _decimal_mark(text))}


def find_table(source: Source, names: Mapping[str, str], fits: Callable[[set[str]], bool]) -> Table | None:
    """The table under the first row whose headings, as `names` translates them, satisfy `fits`."""
    for separator in separators(source):
        opening = head(source, separator)
        for skipped, (line, cells) in enumerate(opening):
            if fits({names[key] for key in map(heading, cells) if key in names}):
                warn_of_figures(source, opening[:skipped])
                return Table(source, separator, (line, cells), all_rows(source, separator)[skipped + 1 :], names)
    return None


def warn_of_figures(source: Source, above: list[Row]) -> None:
    if figures := [line for line, cells in above if any(map(looks_numeric, cells))]:
        source.warn(f"the numbers on line {figures[0]} are above the header, and are not read")


def likely_separator(source: Source) -> str:
    """For a table with no known headings: the first separator that splits most of the opening rows."""
    for separator in separators(source):
        widths = [len(cells) for _, cells in head(source, separator)]
        if 2 * sum(width > 1 for width in widths) > len(widths):
            return separator
    return ","


def head(source: Source, separator: str) -> list[Row]:
    return list(islice(_rows(source, separator, source.text[: 2**17 - 1], strict=False), _HEADER_WITHIN))


def all_rows(source: Source, separator: str) -> list[Row]:
    source.limit(source.text.count("\n") - _HEADER_WITHIN, 2 * MAX_ITEMS, "lines")
    rows = list(_rows(source, separator, source.text, strict=True))
    source.limit(len(rows) - 1, MAX_ITEMS, "rows")
    line, widest = max(rows, key=lambda row: len(row[1]), default=(0, []))
    if len(rows) * len(widest) > max(_SMALL_TABLE, _MAX_PADDING * len(source.text)):
        raise source.error(f"this row has {len(widest):,} cells, and most of the {len(rows):,} rows far fewer", line)
    return rows


def separators(source: Source) -> Sequence[str]:
    if source.sheet is not None:
        return ","
    declared = _DECLARATION.match(source.text)
    return [declared[1]] if declared and declared[1] in _SEPARATORS else _SEPARATORS


def _rows(source: Source, separator: str, text: str, *, strict: bool) -> Iterator[Row]:
    """The rows that hold something, other than a remark or the declaration of the separator."""
    lines: Iterable[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    # No text has a NUL of its own, so a row that ends in this one has swallowed the rest of the file.
    reader = csv.reader(chain(lines, ["\0"] * strict), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for raw in reader:
            line, start = start, reader.line_num + 1
            if not raw:
                continue
            cells = [cell.strip() for cell in raw]
            if raw[-1].endswith("\0"):
                if start - line == 1:
                    return
                raise source.error("a quote that opens here is never closed", line)
            remark = cells[0].startswith(("#", "```")) and (separator == " " or not any(cells[1:]))
            if any(cells) and not remark and not (line == 1 and _DECLARATION.match(text)):
                yield line, cells
    except csv.Error as error:
        raise source.error(f"this row cannot be read ({error}); is a quote left open?", start) from None


def _plain(cell: str) -> str:
    return _GROUPING.sub("", cell).replace("\u2212", "-")


def _decimal_mark(text: str) -> str | None:
    """The decimal mark that a number's spelling proves, if it proves one."""
    last = max(text.rfind("."), text.rfind(","))
    if last < 0 or not _NUMERIC.fullmatch(text):
        return None
    mark = text[last]
    if _GROUPED[mark].fullmatch(text):
        return ".,".replace(mark, "") if text.count(mark) > 1 else None
    return mark
