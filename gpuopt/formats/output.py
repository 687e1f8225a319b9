"""Writing files: checking a path before the work, replacing a file in one step, and CSV that stays text."""

import csv
import io
import os
import re
import shutil
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gpuopt.errors import InputError
from gpuopt.formats.drafts import draft_beside
from gpuopt.formats.source import PathLike

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\ud800-\udfff\ufffe\uffff]")
_FORMULA = re.compile(r"[\t\r]|\s*'*[=+\-@]")


def check_destination(path: PathLike, suffixes: Collection[str]) -> str:
    """The path's suffix in lower case, if it is among `suffixes` and the path can be written."""
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"cannot write {path}: the name must end in one of {', '.join(suffixes)}")
    with _draft(path):
        return suffix


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a file so that a failure or an interruption leaves its old content in place."""
    with _draft(path) as (draft, target):
        with draft.open("wb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())  # or a power cut could leave the new name on an empty file
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """CSV in which no text can be taken for a formula by a spreadsheet."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row] for row in rows
    )
    text = buffer.getvalue()
    return text if text.isascii() else "\ufeff" + text  # without the mark, Excel assumes a legacy code page


def printable(text: object) -> str:
    """Users' text for a terminal or a picture: on one line, with nothing that could move a cursor."""
    return _CONTROL.sub(lambda match: " " if match[0].isspace() else ascii(match[0])[1:-1], str(text))


@contextmanager
def _draft(path: PathLike) -> Iterator[tuple[Path, Path]]:
    """A new, empty file beside the one that `path` leads to, and that one."""
    try:
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise OSError(f"the folder {Path(path).parent} does not exist")
        if target.exists() and not target.is_file():
            raise OSError("it is a folder" if target.is_dir() else "it is not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError("it is read-only")
        with draft_beside(target) as draft:
            yield draft, target
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write {path}: {getattr(error, 'strerror', None) or error}") from None
