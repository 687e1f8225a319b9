"""What the TOML and JSON formats share: reading the text, and checking its keys and version."""

import json
import re
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from gpuopt.errors import InputError, unknown
from gpuopt.formats.source import Source
from gpuopt.models.inputs import whole_number

ABOUT = ("description", "source", "best_known", "best_solution")  # for the catalog; a model never holds them


def read_document(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        # As a repr, which shows a no-break space for what it is.
        raise InputError(f"not valid TOML: {error}" + (f": {line.rstrip()!r:.100}" if line else "")) from None
    except RecursionError:
        raise InputError("not valid TOML: lists or tables nest too deeply") from None


def read_json(source: Source) -> Any:
    try:
        return json.loads(source.text, parse_int=lambda digits: int(digits) if len(digits) < 19 else float(digits))
    except json.JSONDecodeError as error:
        raise source.error(f"this is not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise source.error("its JSON is nested too deeply") from None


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
