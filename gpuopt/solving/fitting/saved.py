"""The checkpoint of `fit`: a NumPy archive of the curves that are finished. docs/fitting.md describes it."""

import hashlib
import io
import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError
from gpuopt.formats.output import check_destination, write_atomically
from gpuopt.formats.source import PathLike
from gpuopt.solving.fitting.curves import Curves
from gpuopt.solving.fitting.model import points_within

FORMAT, VERSION = "gpuopt fit", 1
MIN_SECONDS = 5.0  # between two writes
WORK_TO_A_WRITE = 20  # the fit runs at least so many times as long as the last write took
HASHED_POINTS = 1 << 20  # at a time
MODEL_PROBES = 8

Columns = dict[str, NDArray[Any]]


class SavedFit:
    """`options` are those that change the answers. The model is known by its values at a few points."""

    def __init__(self, path: PathLike, curves: Curves, options: dict[str, Any]) -> None:
        self.path = Path(path)
        check_destination(self.path, [self.path.suffix.lower()])
        self._identity, self._probes = _digest(curves, options), _probes(curves)
        self._due = time.perf_counter() + MIN_SECONDS

    def restore(self, columns: Columns, seed: int | None) -> tuple[int, int | None]:
        """Fill the first rows of `columns` from the file, if it exists. Returns how many, and the seed to use."""
        if not self.path.exists():
            return 0, seed
        try:
            saved = self._read()
            if seed not in (None, saved["seed"]):
                raise InputError(f"it was made with seed {saved['seed']}")
        except (InputError, OSError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"cannot resume from {self.path}: {reason}; remove it or name another file") from None
        done = len(saved["cost"])
        for name, column in columns.items():
            column[:done] = saved[name]
        return done, int(saved["seed"])

    def _read(self) -> Columns:
        content = self.path.read_bytes()
        try:
            with np.lib.npyio.NpzFile(io.BytesIO(content)) as archive:
                saved = dict(archive)
            known, version = str(saved["format"]) == FORMAT, int(saved["version"])
        except Exception:  # a damaged archive raises errors of many kinds
            known = False
        if not known:
            raise InputError("it is damaged, or no checkpoint of fit")
        if version > VERSION:
            raise InputError(f"it is version {version} of the format, but this gpuopt reads up to {VERSION}")
        if str(saved["identity"]) != self._identity:
            raise InputError("it belongs to other data, bounds or options")
        if not np.allclose(saved["probes"], self._probes, rtol=1e-9, atol=0, equal_nan=True):
            raise InputError("it belongs to another model")
        return saved

    def save(self, columns: Columns, done: int, seed: int, only_if_due: bool = False) -> None:
        began = time.perf_counter()
        if only_if_due and began < self._due:
            return
        header = {
            "format": FORMAT,
            "version": VERSION,
            "identity": self._identity,
            "probes": self._probes,
            "seed": seed,
        }
        arrays: dict[str, Any] = header | {name: column[:done] for name, column in columns.items()}
        file = io.BytesIO()
        np.savez(file, **arrays)
        write_atomically(self.path, file.getvalue())
        ended = time.perf_counter()
        self._due = ended + max(MIN_SECONDS, WORK_TO_A_WRITE * (ended - began))


def _digest(curves: Curves, options: dict[str, Any]) -> str:
    digest = hashlib.sha256(repr((curves.shape, curves.curve_shape, sorted(options.items()))).encode())
    size = max(HASHED_POINTS // curves.points, 1)
    for first in range(0, curves.count, size):
        for rows in curves.chunk(first, min(first + size, curves.count)):
            digest.update(b"none" if rows is None else rows.tobytes())
    return digest.hexdigest()


def _probes(curves: Curves) -> NDArray[np.float64]:
    shares = np.random.default_rng(1).random((MODEL_PROBES, len(curves.model.names)))
    t, points = curves.first_t(), points_within(*curves.outer_bounds(), shares)
    return np.array([np.broadcast_to(curves.model(t, point), curves.curve_shape) for point in points])
