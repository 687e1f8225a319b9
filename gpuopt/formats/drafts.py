"""The temporary file through which another is replaced, and clearing away those that a killed process left."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

PATTERN = ".gpuopt-????????????.tmp"
NEWBORN_SECONDS = 60
"""An empty draft that is younger than this may belong to a process that is about to lock it."""


@contextmanager
def draft_beside(target: Path) -> Iterator[Path]:
    """A new, empty file, which is removed after the block unless it has been renamed."""
    _clear_abandoned(target.parent)
    draft = target.with_name(f".gpuopt-{os.urandom(6).hex()}.tmp")
    draft.touch(exist_ok=False)
    try:
        with _locking(draft):
            yield draft
    finally:
        draft.unlink(missing_ok=True)


@lru_cache(maxsize=64)  # once for each folder, which may hold many files
def _clear_abandoned(folder: Path) -> None:
    for draft in folder.glob(PATTERN):
        with suppress(OSError):
            status = draft.lstat()
            is_newborn = not status.st_size and time.time() < status.st_mtime + NEWBORN_SECONDS
            if draft.is_file() and not is_newborn:
                with _locking(draft) as abandoned:
                    if abandoned:
                        draft.unlink()


@contextmanager
def _locking(path: Path) -> Iterator[bool]:
    """Whether the lock was free. The system releases it when a process ends, however it ends."""
    if sys.platform == "win32":  # where an open file cannot be renamed
        yield False
        return
    import fcntl

    with path.open("rb+") as file:
        locked = False
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            locked = True
        yield locked
