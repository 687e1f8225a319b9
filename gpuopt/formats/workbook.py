"""A sheet of an .xlsx workbook as CSV text, in which each row keeps its number as a line.

The parts of the workbook (ECMA-376, SpreadsheetML) are streamed, and only cells that hold something are kept. The work
therefore follows the size of the file, however many cells were formatted and however far apart they lie.
"""

import csv
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import Enum
from functools import cache, cached_property
from typing import NamedTuple
from xml.parsers import expat

MAX_ROWS, MAX_COLUMNS = 2**20, 2**14  # of a sheet in Excel
MAX_SHEETS = 1000
_SECONDS_A_DAY = 86_400
_FIRST_TRUE_DATE = 366  # a smaller number of days is a span of time, whatever its format
_TRUE = ("1", "true")
_FIGURE = re.compile(r"[-+]?[\d.,:]+")
_NOT_A_CODE = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\][]*\]')  # literals, colours and locales in a format
_ESCAPED_CONTROL = re.compile(r"_x00[01][0-9A-Fa-f]_")

Attributes = dict[str, str]


class Shown(Enum):
    """What a cell's format shows of its number."""

    NUMBER = 0
    DATE = 1
    DATE_AND_TIME = 2
    ELAPSED = 3


_BUILT_IN_FORMATS = {
    **dict.fromkeys((*range(14, 18), *range(27, 32), 36, *range(50, 55), 57, 58), Shown.DATE),
    **dict.fromkeys((*range(18, 23), *range(32, 36), 45, 47, 55, 56), Shown.DATE_AND_TIME),
    46: Shown.ELAPSED,
}


class SheetText(NamedTuple):
    text: str
    title: str
    warnings: list[str]


class Refusal(ValueError):
    """The workbook is whole, but cannot be read as asked."""


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook" in data


def sheet_text(data: bytes, sheet: str | None, likely: str, check_size: Callable[[int], None]) -> SheetText:
    """The sheet called `sheet`, or else the only one with data, or the one whose title matches `likely`.

    `check_size` raises a `Refusal` if it is given too many bytes.
    """
    with _opened(data, check_size) as book:
        return book.text(book.named(sheet) if sheet is not None else book.likeliest(likely))


def sheet_texts(data: bytes, check_size: Callable[[int], None]) -> list[SheetText]:
    """Every sheet that is not hidden."""
    with _opened(data, check_size) as book:
        return list(map(book.text, book.visible))


@contextmanager
def _opened(data: bytes, check_size: Callable[[int], None]) -> Iterator["_Book"]:
    try:
        yield _Book(zipfile.ZipFile(io.BytesIO(data)), check_size)
    except Refusal:
        raise
    except (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, LookupError, RuntimeError, ValueError) as error:
        raise Refusal(f"the workbook is damaged or cut short ({error!s:.80})") from None


class _Book:
    def __init__(self, archive: zipfile.ZipFile, check_size: Callable[[int], None]) -> None:
        self.archive, self.check_size = archive, check_size
        check_size(sum(member.file_size for member in archive.infolist()))  # zipfile reads no more than is declared
        if "xl/workbook.bin" in archive.namelist():
            raise Refusal("it is a binary workbook; save it as .xlsx or CSV")
        links = self._elements("xl/_rels/workbook.xml.rels", "Relationship")["Relationship"]
        paths = {link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"])).lstrip("/") for link in links}
        kinds = {link["Id"]: link["Type"].rpartition("/")[2] for link in links}
        self._parts = {kinds[key]: path for key, path in paths.items()}
        found = self._elements("xl/workbook.xml", "sheet", "workbookPr", "calcPr")
        sheets = {sheet["name"]: sheet for sheet in found["sheet"] if kinds.get(sheet["id"]) == "worksheet"}
        if len(sheets) > MAX_SHEETS:
            raise Refusal(f"its {len(sheets):,} sheets are more than the limit of {MAX_SHEETS:,}")
        self._paths = {title: paths[sheet["id"]] for title, sheet in sheets.items()}
        self.visible = [title for title, sheet in sheets.items() if sheet.get("state", "visible") == "visible"]
        self._pages: dict[str, _Page] = {}
        from_1904 = any(settings.get("date1904") in _TRUE for settings in found["workbookPr"])
        self.epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)
        # Programs that cannot calculate ask the spreadsheet to do so on opening, and save a 0 for each formula.
        self.awaits_calculation = any(settings.get("fullCalcOnLoad") in _TRUE for settings in found["calcPr"])

    def named(self, sheet: str) -> str:
        for title in self._paths:
            if title.strip().casefold() == sheet.strip().casefold():
                return title
        raise Refusal(f"it has no sheet {sheet!r}, only {_listed(list(self._paths))}")

    def likeliest(self, likely: str) -> str:
        filled = [title for title in self.visible if self.page(title).rows]
        if len(filled) > 1:  # a sheet of notes holds no problem
            filled = [title for title in filled if self.page(title).has_figures] or filled
        named = [title for title in filled if re.fullmatch(likely, title.strip(), re.IGNORECASE)]
        if len(filled) > 1 and len(named) != 1:
            raise Refusal(f"it has the sheets {_listed(filled)}; choose one with --sheet NAME, or as FILE#NAME")
        return (named or filled or list(self._paths))[0]

    def text(self, title: str) -> SheetText:
        page = self.page(title)
        return SheetText(page.text(), title, page.warnings())

    def page(self, title: str) -> "_Page":
        path = self._paths[title]
        if path not in self._pages:
            page = self._pages[path] = _Page(self)
            self._parse(path, page.start, page.end, page.content.add)
        return self._pages[path]

    @cached_property
    def strings(self) -> list[str]:
        """The texts that cells refer to by number."""
        strings, content = list[str](), _Content()

        def end(tag: str) -> None:
            content.end(tag)
            if tag == "si":
                strings.append(_one_line(content.take()))

        if "sharedStrings" in self._parts:
            self._parse(self._parts["sharedStrings"], lambda tag, _: content.start(tag), end, content.add)
        return strings

    @cached_property
    def styles(self) -> dict[str, Shown]:
        """By the number that cells give as their style."""
        formats, styles, within = dict(_BUILT_IN_FORMATS), dict[str, Shown](), set[str]()

        def start(tag: str, attributes: Attributes) -> None:
            within.add(tag)
            if tag == "numFmt" and "numFmts" in within:
                formats[int(attributes["numFmtId"])] = _shown_by(attributes["formatCode"])
            elif tag == "xf" and "cellXfs" in within:
                styles[str(len(styles))] = formats.get(int(attributes.get("numFmtId", 0)), Shown.NUMBER)

        if "styles" in self._parts:
            self._parse(self._parts["styles"], start, within.discard)
        return styles

    def _elements(self, path: str, *tags: str) -> dict[str, list[Attributes]]:
        """The attributes of each element with one of those tags."""
        found: dict[str, list[Attributes]] = {tag: [] for tag in tags}

        def start(tag: str, attributes: Attributes) -> None:
            if tag in found:
                found[tag].append({_local(name): value for name, value in attributes.items()})

        self._parse(path, start, lambda tag: None)
        return found

    def _parse(
        self,
        path: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None],
        text: Callable[[str], None] | None = None,
    ) -> None:
        def refuse_entities(*_: object) -> None:
            raise Refusal("its XML defines entities, which no spreadsheet does")

        local, parser = cache(_local), expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = refuse_entities
        parser.StartElementHandler = lambda tag, attributes: start(local(tag), attributes)
        parser.EndElementHandler = lambda tag: end(local(tag))
        parser.CharacterDataHandler = text
        with self.archive.open(path) as part:
            while piece := part.read(2**22):
                parser.Parse(piece)
        parser.Parse(b"", True)


@dataclass
class _Content:
    """Gathers the value of a cell or a shared string, without its formula or its phonetic guide."""

    pieces: list[str] = field(default_factory=list)
    in_value: bool = False
    in_guide: bool = False

    def start(self, tag: str) -> None:
        self.in_guide |= tag == "rPh"
        self.in_value = tag in ("v", "t") and not self.in_guide

    def add(self, text: str) -> None:
        if self.in_value:
            self.pieces.append(text)

    def end(self, tag: str) -> None:
        self.in_value = False
        self.in_guide &= tag != "rPh"

    def take(self) -> str:
        text, self.pieces = "".join(self.pieces), []
        return text


class _Page:
    """The cells of one sheet that hold something, by their row from 1 and their column from 0."""

    def __init__(self, book: _Book) -> None:
        self.book, self.content = book, _Content()
        self.rows: dict[int, dict[int, str]] = {}
        self._row, self._column = 0, -1
        self._cell: Attributes = {}
        self._is_formula = False
        self._formulas: dict[tuple[int, int], str | None] = {}  # each one's saved value
        self._hidden_rows: list[int] = []
        self._merged: list[str] = []

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            self._cell, self._is_formula = attributes, False
            self._column = _column_of(attributes["r"].rstrip("0123456789")) if "r" in attributes else self._column + 1
            if self._column >= MAX_COLUMNS:
                raise Refusal(f"row {self._row} has more than the {MAX_COLUMNS:,} cells that a sheet can have")
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1
            if not 0 < self._row <= MAX_ROWS:
                raise Refusal(f"it has a row {self._row:,}, but a sheet has rows 1 to {MAX_ROWS:,}")
            if attributes.get("hidden") in _TRUE:
                self._hidden_rows.append(self._row)
        elif tag == "f":
            self._is_formula = True
        elif tag == "mergeCell":
            self._merged.append(attributes["ref"])
        else:
            self.content.start(tag)

    def end(self, tag: str) -> None:
        if tag != "c":
            self.content.end(tag)
            return
        saved, kind = self.content.take(), self._cell.get("t", "n")
        if self._is_formula:
            self._formulas[self._row, self._column] = saved if saved or kind == "str" else None
        if saved and (text := self._spelled(saved, kind)):
            self.rows.setdefault(self._row, {})[self._column] = text

    @cached_property
    def has_figures(self) -> bool:
        return any(map(_FIGURE.fullmatch, {text for cells in self.rows.values() for text in cells.values()}))

    def text(self) -> str:
        # A shared string may be used a million times, and a cell may have thousands of empty ones on its left.
        self.book.check_size(sum(max(cells) + sum(map(len, cells.values())) for cells in self.rows.values()))
        text, line = io.StringIO(), 1
        writer = csv.writer(text, lineterminator="\n")
        for row, cells in sorted(self.rows.items()):
            text.write("\n" * (row - line))
            writer.writerow([cells.get(column, "") for column in range(max(cells) + 1)])
            line = row + 1
        return text.getvalue()

    def warnings(self) -> list[str]:
        """What the user sees in a spreadsheet, and the text does not show. Formulas with no value are refused."""
        found = self._check_formulas()
        if any(row in self.rows for row in self._hidden_rows):
            found.append("hidden rows are read too; delete those that are not meant")
        for cells in self._merged:
            corners = re.fullmatch(r"([A-Z]{1,3})(\d+):[A-Z]+(\d+)", cells)
            if corners and corners[2] != corners[3] and self._holds_data(int(corners[2]), _column_of(corners[1])):
                found.append(f"the merged cells {cells} count for their first row alone; unmerge and fill them")
                break
        return found

    def _holds_data(self, row: int, column: int) -> bool:
        cells = self.rows.get(row, {})
        return column in cells and any(map(_FIGURE.fullmatch, list(cells.values())[:50]))

    def _check_formulas(self) -> list[str]:
        totals = {row for row, cells in self.rows.items() if cells[min(cells)].lower().rstrip("s: ") == "total"}
        formulas = {place: saved for place, saved in self._formulas.items() if place[0] not in totals}
        missing = [place for place, saved in formulas.items() if saved is None]
        zeros = [place for place, saved in formulas.items() if saved == "0" and self.book.awaits_calculation]
        if not missing and len(zeros) == len(formulas):
            missing = zeros
        advice = "have a spreadsheet recalculate and save the file, or write values in place of formulas"
        if missing:
            raise Refusal(f"the formula in {_reference(*missing[0])} has no value yet; {advice}")
        if zeros:
            return [f"the formula in {_reference(*zeros[0])} is read as 0, but may not have been calculated; {advice}"]
        return []

    def _spelled(self, saved: str, kind: str) -> str:
        if kind == "s":
            return self.book.strings[int(saved)]
        if kind == "b":
            return str(saved in _TRUE)
        if kind not in ("n", "d"):
            return _one_line(saved)
        shown = self.book.styles.get(self._cell.get("s", "0"), Shown.NUMBER)
        if kind == "d":  # in ISO 8601
            spelled = saved.removesuffix("Z").replace("T", " ").strip()
            return spelled.removesuffix(" 00:00:00") if shown is Shown.DATE else spelled
        number = float(saved)
        if shown is not Shown.NUMBER and 0 <= number < (datetime.max - self.book.epoch).days:
            return _moment(number, shown, self.book.epoch)
        if number.is_integer() and abs(number) < 2**53:
            return str(int(number))
        return saved if saved.isdecimal() else repr(number)


def _moment(days: float, shown: Shown, epoch: datetime) -> str:
    """Midnight is left out only where the format hides it, since a bare date means all of that day."""
    seconds = round(days * _SECONDS_A_DAY)
    if shown is Shown.ELAPSED or days < _FIRST_TRUE_DATE:
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    spelled = (epoch + timedelta(seconds=seconds)).isoformat(" ")
    return spelled.removesuffix(" 00:00:00") if shown is Shown.DATE else spelled


def _shown_by(format_code: str) -> Shown:
    codes = _NOT_A_CODE.sub("", format_code[:255].lower()).partition(";")[0]
    if re.search(r"\[[hms]+\]", codes):
        return Shown.ELAPSED
    if re.search("[hs]", codes):
        return Shown.DATE_AND_TIME
    return Shown.DATE if re.search("[dmy]", codes) else Shown.NUMBER


def _local(name: str) -> str:
    """A tag or an attribute without the prefix of its namespace."""
    return name.rpartition(":")[2]


def _one_line(text: str) -> str:
    return " ".join(_ESCAPED_CONTROL.sub("", text).splitlines())


def _column_of(letters: str) -> int:
    if not (letters.isascii() and letters.isalpha()):
        raise ValueError(f"{letters!r} is no column")
    number = 0
    for letter in letters[:4].upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _reference(row: int, column: int) -> str:
    letters, number = "", column + 1
    while number:
        number, letter = divmod(number - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


def _listed(titles: list[str]) -> str:
    return ", ".join(repr(title) for title in titles[:20])
