"""What the checkpoints of `solve`, `solve_many` and `fit` share: when to write, and how to refuse a file."""

import io
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError
from gpuopt.formats.output import check_destination, write_atomically
from gpuopt.formats.source import PathLike
from gpuopt.models.inputs import real_number

RISKED_SHARE = 0.1  # of the time so far, between two writes
MIN_SECONDS, MAX_SECONDS = 1.0, 60.0  # between two writes
WORK_TO_A_WRITE = 50  # the work goes on at least so many times as long as the last write took

Archive = dict[str, NDArray[Any]]


class SavedWork:
    """Written `every` so many seconds. By default, so that a kill loses a tenth of the work or a minute at most."""

    def __init__(self, path: PathLike, every: float | None = None, first_due: float = MIN_SECONDS) -> None:
        self.path = Path(path)
        self._every = None if every is None else real_number(every, "the time between checkpoints", positive=True)
        self._due = self._every or first_due

    def require_writable(self) -> None:
        check_destination(self.path, [self.path.suffix.lower()])

    @contextmanager
    def refusing(self) -> Iterator[None]:
        try:
            yield
        except (InputError, OSError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"cannot resume from {self.path}: {reason}; remove it or name another file") from None

    def due(self, seconds: float) -> bool:
        return seconds >= self._due

    def write(self, content: Callable[[], bytes], seconds: float) -> None:
        """At that many `seconds` into the work. A full disk must not end it, so a failure is only a warning."""
        began = time.perf_counter()
        try:
            write_atomically(self.path, content())
        except InputError as error:
            warnings.warn(f"no checkpoint was saved: {error}", stacklevel=3)
        taken = time.perf_counter() - began
        usual = min(max(RISKED_SHARE * seconds, MIN_SECONDS), MAX_SECONDS)
        self._due = seconds + taken + (self._every or max(usual, WORK_TO_A_WRITE * taken))


def require_file(path: PathLike | None, every: float | None) -> None:
    if path is None and every is not None:
        raise InputError("a time between checkpoints needs a checkpoint file")


def require_version(version: int, newest: int) -> None:
    if version > newest:
        raise InputError(f"it is version {version} of the format, but this gpuopt reads up to {newest}")


def archived(arrays: dict[str, Any]) -> bytes:
    """As `np.savez` writes them, but never pickled."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.save(entry, array, allow_pickle=False)
    return file.getvalue()


def unarchived(content: bytes, header_of: Callable[[Archive], Any], format: str, newest: int, of: str) -> Archive:
    """The arrays of a NumPy archive, whose header must name that `format`. `of` is the function that writes it."""
    try:
        with np.lib.npyio.NpzFile(io.BytesIO(content)) as archive:
            arrays = dict(archive)
        header = header_of(arrays)
        is_known, version = str(header["format"]) == format, int(header["version"])
    except Exception:  # a damaged archive raises errors of many kinds
        is_known = False
    if not is_known:
        raise InputError(f"it is damaged, or no checkpoint of {of}")
    require_version(version, newest)
    return arrays
