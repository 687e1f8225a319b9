"""Where every file becomes text: decompression, decoding, size limits, and errors that say where."""

import codecs
import io
import json
import os
import re
import warnings
import zlib
from dataclasses import dataclass
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from gpuopt.errors import InputError
from gpuopt.formats.workbook import Refusal, is_workbook, sheet_text, sheet_texts

PathLike = str | os.PathLike[str]

MAX_BYTES = 512 * 2**20
MAX_ITEMS = 2_000_000
MAX_MATRIX_NODES = 10_000
# Tables, JSON and workbooks pack to between a third and a fortieth of their size. Far beyond that lies only repetition,
# by which a small file could take minutes and gigabytes to read.
MAX_EXPANSION = 100
ANY_EXPANSION_BYTES = 2 * 2**20  # so little is quick to read, whatever it holds

_MAX_DIGITS = 20  # of an integer in JSON: those of a 64-bit id. A longer one is read as a float
_LONG_INTEGER = re.compile(f"[0-9]{{{_MAX_DIGITS + 1}}}")
_COMPRESSED = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .zip and .ods; .xls
_MARKS = {  # UTF-32's marks come first, since one of them begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# For each byte that is not part of a UTF-8 sequence, since files that were joined mix the two.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


@dataclass(frozen=True)
class Source:
    """A file's text, with every line ending in a plain newline."""

    path: str
    text: str
    legacy: bool = False  # it was not Unicode, so letters outside ASCII are a guess
    sheet: str | None = None  # the title of the workbook's sheet that the text stands for

    @property
    def stem(self) -> str:
        return self._name.stem

    @property
    def suffix(self) -> str:
        return self._name.suffix.lower()

    @property
    def _name(self) -> Path:
        name = Path(os.fsencode(self.path).decode(errors="replace"))
        return Path(name.stem) if name.suffix.lower() in _COMPRESSED_SUFFIXES else name

    @cached_property
    def document(self) -> Any:
        """The text as JSON."""
        try:
            return json.loads(self.text, parse_int=_integer if _LONG_INTEGER.search(self.text) else None)
        except json.JSONDecodeError as error:
            raise self.error(f"this is not valid JSON: {error.msg}", error.lineno) from None
        except RecursionError:
            raise self.error("its JSON is nested too deeply") from None

    def error(self, cause: object, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {cause}")

    def warn(self, cause: str) -> None:
        warnings.warn(f"{self.path}: {cause}", stacklevel=2)

    def limit(self, count: int, maximum: int, what: str, line: int | None = None) -> None:
        if count > maximum:
            raise self.error(f"{count:,} {what} are more than the limit of {maximum:,}", line)


def load(path: PathLike, sheet: str | None = None, likely: str = "") -> Source:
    """The text of a file, however it was compressed and encoded.

    Of a workbook's several sheets it takes `sheet`, which may also be given as `book.xlsx#sheet`, or else the one
    whose title matches `likely`.
    """
    name, notes = os.fspath(path), list[str]()
    if (parts := re.fullmatch(r"(?is)(.*?\.xls[xm])#(.+)", name)) and not os.path.exists(name):
        name, sheet = parts.groups()
    try:
        data, packed = _content(name)
        if is_workbook(data):
            (text, sheet, notes), legacy = sheet_text(data, sheet, likely, partial(_check_size, packed=packed)), False
        elif sheet is not None:
            raise ValueError("--sheet is for workbooks, and this is none")
        else:
            text, legacy = _decode(data)
    except (OSError, ValueError) as error:
        raise _unreadable(name, error) from None
    # Byte-order marks turn up inside files that were joined, and old DOS tools end a file with Ctrl-Z.
    for old, new in (("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\u200b", ""), ("\x1a", "")):
        text = text.replace(old, new)
    if not text or text.isspace():
        raise InputError(f"{name}: the file is empty")
    source = Source(name, text, legacy, sheet)
    for note in notes:
        source.warn(note)
    return source


def load_sheets(path: PathLike) -> dict[str, Source]:
    """By title, all the sheets of a workbook. Any other file has none."""
    name = os.fspath(path)
    try:
        data, packed = _content(name)
        sheets = sheet_texts(data, partial(_check_size, packed=packed)) if is_workbook(data) else []
    except (OSError, ValueError) as error:
        raise _unreadable(name, error) from None
    return {sheet.title: Source(f"{name}#{sheet.title}", sheet.text, sheet=sheet.title) for sheet in sheets}


def _unreadable(name: str, error: Exception) -> InputError:
    return InputError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}")


def quoted(text: str) -> str:
    """Users' text for a message: on one line, and short."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) <= _MAX_DIGITS else float(digits)


def _content(path: str) -> tuple[bytes, int]:
    """The bytes once they are decompressed, and how many the file has."""
    with open(path, "rb") as file:
        if (size := os.fstat(file.fileno()).st_size) > MAX_BYTES:
            raise ValueError(f"its {size / 2**20:,.0f} MiB are more than the limit of {MAX_BYTES >> 20} MiB")
        data = _bounded(file, MAX_BYTES)
    for magic, module in _COMPRESSED.items():
        if data.startswith(magic):
            codec = import_module(module)
            try:
                return _bounded(codec.open(io.BytesIO(data)), len(data)), len(data)
            except (OSError, EOFError, zlib.error, getattr(codec, "LZMAError", OSError)) as error:
                raise ValueError(f"the compressed data is damaged or cut short ({error})") from None
    return data, len(data)


def _check_size(unpacked: int, packed: int) -> None:
    if unpacked > MAX_BYTES:
        raise Refusal(f"it unpacks to more than the limit of {MAX_BYTES >> 20} MiB")
    if unpacked > max(ANY_EXPANSION_BYTES, MAX_EXPANSION * packed):
        raise Refusal(f"it unpacks to over {MAX_EXPANSION} times its size; if that is meant, give it as plain text")


def _bounded(stream: IO[bytes], packed: int) -> bytes:
    pieces, size = [], 0
    while piece := stream.read(2**20):
        size += len(piece)
        _check_size(size, packed)
        pieces.append(piece)
    return b"".join(pieces)


def _decode(data: bytes) -> tuple[str, bool]:
    if data.startswith(_ARCHIVES):
        raise ValueError("it is a workbook that is not .xlsx, or a zip archive; save it as .xlsx or CSV, or unpack it")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8":  # UTF-16 with no mark shows in the zero half of its digits and separators
        even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
        if max(even, odd) > 4 * min(even, odd) + min(len(data), 4096) // 8:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text, legacy = data.decode(encoding), False
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"its {encoding.upper()} text is damaged or cut short ({error.reason})") from None
        # Numbers and keywords are the same in every legacy code page; only names can come out wrong.
        text, legacy = data.decode(errors="surrogateescape").translate(_WINDOWS_1252), True
    if "\0" in text:
        raise ValueError("it is not a text file")
    return text, legacy
