"""A sheet of an .xlsx workbook as CSV text, in which each row keeps its number as a line."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice, repeat
from typing import Any

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row [^>]{0,300}hidden="(?:1|true)"')
_ENTITY = re.compile(rb"<!ENTITY")
_DATA = re.compile(r"[-+]?[\d.,:]+")
_MOST_ROWS = 2**20  # Excel's own limit
_PIECE = 2**20


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook" in data


def sheet_text(data: bytes, sheet: str | None, likely: str, most_bytes: int) -> tuple[str, str, list[str]]:
    """The text and the title of a sheet, and warnings."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that openpyxl drops
            return _sheet_text(data, sheet, likely, most_bytes)
    except (_Refusal, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise ValueError(f"the workbook is damaged or cut short ({error!s:.80})") from None


class _Refusal(ValueError):
    pass


def _sheet_text(data: bytes, sheet: str | None, likely: str, most_bytes: int) -> tuple[str, str, list[str]]:
    from openpyxl import load_workbook

    too_large = _Refusal(f"it unpacks to more than the limit of {most_bytes >> 20} MiB")
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > most_bytes:  # zipfile reads no more than is declared
        raise too_large
    if any(_holds(archive, name, _ENTITY) for name in archive.namelist() if name.endswith((".xml", ".rels"))):
        raise _Refusal("its XML defines entities, which no spreadsheet does")
    chosen = _choose(load_workbook(io.BytesIO(data), read_only=True, data_only=True), sheet, likely)
    written: Iterator[Any] = repeat(())
    if _holds(archive, chosen._worksheet_path, _FORMULA):
        written = _rows(load_workbook(io.BytesIO(data), read_only=True)[chosen.title])
    text, size = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    for number, (row, formulas) in enumerate(zip(_rows(chosen), written, strict=False), 1):
        for cell, formula in zip(row, formulas, strict=False):
            if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise _Refusal(f"the formula in {formula.coordinate} has no value yet; save the file in a spreadsheet")
        cells = [_text(cell.value) for cell in row]
        size += len(cells) + sum(map(len, cells))  # a shared string may be used a million times
        if size > most_bytes or number > _MOST_ROWS:
            raise too_large
        writer.writerow(cells)
    hidden = _holds(archive, chosen._worksheet_path, _HIDDEN_ROW)
    return text.getvalue(), chosen.title, ["hidden rows are read too; delete those that are not meant"] * hidden


def _choose(book: Any, sheet: str | None, likely: str) -> Any:
    if sheet is not None:
        found = [page for page in book.worksheets if page.title.strip().casefold() == sheet.strip().casefold()]
        if not found:
            raise _Refusal(f"it has no sheet {sheet!r}, only {_titles(book.worksheets)}")
        return found[0]
    filled = [page for page in book.worksheets if page.sheet_state == "visible" and _has_cells(page)]
    if len(filled) > 1:  # a sheet of notes holds no problem
        filled = [page for page in filled if _has_cells(page, _DATA)] or filled
    named = [page for page in filled if re.fullmatch(likely, page.title.strip(), re.IGNORECASE)]
    if len(filled) > 1 and len(named) != 1:
        raise _Refusal(f"it has the sheets {_titles(filled)}; choose one with --sheet NAME, or as FILE#NAME")
    return (named or filled or book.worksheets)[0]


def _titles(pages: list[Any]) -> str:
    return ", ".join(repr(page.title) for page in pages)


def _has_cells(page: Any, like: re.Pattern[str] | None = None) -> bool:
    values = (cell.value for row in islice(_rows(page), _MOST_ROWS) for cell in row if cell.value is not None)
    return any(like is None or like.fullmatch(_text(value)) for value in values)


def _rows(page: Any) -> Iterator[Any]:
    page.reset_dimensions()  # some programs state a size that would cut the sheet short
    return iter(page.iter_rows())


def _holds(archive: zipfile.ZipFile, name: str, pattern: re.Pattern[bytes]) -> bool:
    with archive.open(name) as member:
        tail = b""
        while piece := member.read(_PIECE):
            if pattern.search(tail + piece):
                return True
            tail = piece[-400:]
    return False


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        if value.year <= 1904:  # a time of day past 24:00, or in a date's format
            return _text(value - datetime(*((1904, 1, 1) if value.year == 1904 else (1899, 12, 31))))
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, time):
        return _text(datetime.combine(datetime.min, value) - datetime.min)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return "" if value is None else " ".join(str(value).splitlines())
