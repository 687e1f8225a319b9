"""What the TOML and JSON formats share: reading the text, and checking its keys and version."""

import re
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from gpuopt.errors import InputError, unknown
from gpuopt.formats.source import MAX_MATRIX_NODES, Source
from gpuopt.models.inputs import Floats, whole_number

ABOUT = ("description", "source", "best_known", "best_solution")  # for the catalog; a model never holds them

MAX_KEY_PARTS = 16  # tomllib's time and memory grow with the square of a dotted key's parts
_TOML_TEXT = re.compile(  # the four kinds of string, and comments
    r'"{3}(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^"\\\n])*"?|'
    r"'{3}.*?(?:'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}")


def read_document(text: str) -> dict[str, Any]:
    if _LONG_KEY.search(_TOML_TEXT.sub("text", text)):
        raise InputError(f"a key has more than {MAX_KEY_PARTS} parts with dots between them")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        # As a repr, which shows a no-break space for what it is.
        raise InputError(f"not valid TOML: {error}" + (f": {line.rstrip()!r:.100}" if line else "")) from None
    except RecursionError:
        raise InputError("not valid TOML: lists or tables nest too deeply") from None


def number_table(source: Source, what: str, rows: Any) -> Floats:
    """A square matrix from JSON's list of rows, with NaN for null."""
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) for row in rows):
        raise source.error(f"{what} must have a list for each row")
    if rows[0] and isinstance(rows[0][0], list):
        raise source.error(f"{what} has three axes, but time-dependent travel is not supported")
    source.limit(len(rows), MAX_MATRIX_NODES, "nodes in a matrix")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows):
            raise source.error(f"{what} has {len(rows)} rows, but row {number} has {len(row)} entries")
        if not set(map(type, row)) <= {int, float, type(None)}:
            raise source.error(f"row {number} of {what} holds something other than numbers and null")
    return np.array(rows, dtype=np.float64)


def check_version(document: Mapping[str, Any], newest: int) -> None:
    if (version := whole_number(document.get("version", newest), "version")) > newest:
        raise InputError(f"this is version {version} of the format, but this gpuopt reads up to {newest}")


def check_keys(given: Mapping[str, Any], valid: Collection[str], kind: str) -> None:
    for key in given:
        if key not in valid:
            raise unknown(kind, key, valid)


def text_of(value: Any, what: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{what} must be text in quotes, not {value!r:.60}")
    return value
