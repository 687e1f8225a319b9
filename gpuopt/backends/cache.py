"""The folder of compiled code, which processes and machines may share, and which gpuopt can do without."""

import errno
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from gpuopt.errors import BackendError

DIGEST_BYTES = 32
DRAFT_PREFIX = "gpuopt-draft-"
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def cache_folder() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "gpuopt")
    return Path(os.environ.get("GPUOPT_CACHE") or default).absolute()


def entry(key: str, suffix: str) -> Path:
    """Where the entry for `key` belongs. The key must hold all that the entry depends on."""
    return cache_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}{suffix}"


def read(path: Path) -> bytes | None:
    """The content of an entry, unless it is missing or damaged. Each ends with a digest of the rest."""
    with suppress(OSError):
        data = path.read_bytes()
        content, digest = data[:-DIGEST_BYTES], data[-DIGEST_BYTES:]
        if hashlib.sha256(content).digest() == digest:
            return content
    return None


def publish(path: Path, content: bytes) -> None:
    """Add an entry, if the cache can be written. A rename is atomic, so writers need no lock."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with _drafts_in(path.parent) as folder:
            draft = folder / path.name
            draft.write_bytes(content + hashlib.sha256(content).digest())
            draft.replace(path)


@contextmanager
def workshop() -> Iterator[Path]:
    """A temporary folder for a compiler's files. A full disk ends the block with an error that gives the cure."""
    try:
        with _drafts_in(Path(tempfile.gettempdir())) as folder:
            yield folder
    except OSError as error:
        # tempfile finds no usable folder if it can write to none.
        if error.errno in NO_ROOM or "No usable temporary directory" in str(error):
            raise no_room(error.strerror or str(error)) from None
        raise


def no_room(cause: str) -> BackendError:
    folder = tempfile.tempdir or os.environ.get("TMPDIR") or "the temporary folder"
    return BackendError(
        f"there is no room in {folder} to compile the kernels ({cause}); free some space, or set TMPDIR to another disk"
    )


@contextmanager
def _drafts_in(parent: Path) -> Iterator[Path]:
    """A folder that is locked while it is in use. What a killed process left is removed by the next build."""
    for folder in parent.glob(f"{DRAFT_PREFIX}*"):
        # An empty folder may be about to be locked.
        with suppress(OSError), _locking(folder) as abandoned:
            if abandoned and any(folder.iterdir()):
                shutil.rmtree(folder)
    drafts = tempfile.TemporaryDirectory(prefix=DRAFT_PREFIX, dir=parent, ignore_cleanup_errors=True)
    with drafts as name, _locking(Path(name), wait=True):
        yield Path(name)


@contextmanager
def _locking(folder: Path, wait: bool = False) -> Iterator[bool]:
    """Whether the lock was taken. The system releases it when a process ends, however it ends."""
    with ExitStack() as stack:
        locked = False
        with suppress(ImportError, OSError):  # Windows and some network file systems have no such locks
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY | os.O_NOFOLLOW)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
            locked = True
        yield locked
