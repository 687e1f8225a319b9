"""The checkpoint of `fit`: a NumPy archive of the curves that are finished. docs/fitting.md describes it."""

import hashlib
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError
from gpuopt.formats.source import PathLike
from gpuopt.solving.fitting.curves import Curves
from gpuopt.solving.fitting.model import points_within
from gpuopt.solving.saving import Archive, SavedWork, archived, unarchived

FORMAT, VERSION = "gpuopt fit", 1
HASHED_POINTS = 1 << 20  # at a time
MODEL_PROBES = 8


class SavedFit(SavedWork):
    """`options` are those that change the answers. The model is known by its values at a few points."""

    def __init__(self, path: PathLike, curves: Curves, options: dict[str, Any]) -> None:
        super().__init__(path)
        self.require_writable()
        self._identity, self._probes = _digest(curves, options), _probes(curves)
        self._began = time.perf_counter()

    def restore(self, columns: Archive, seed: int | None) -> tuple[int, int | None]:
        """Fill the first rows of `columns` from the file, if it exists. Returns how many, and the seed to use."""
        if not self.path.exists():
            return 0, seed
        with self.refusing():
            saved = self._read()
            if seed not in (None, saved["seed"]):
                raise InputError(f"it was made with seed {saved['seed']}")
        done = len(saved["cost"])
        for name, column in columns.items():
            column[:done] = saved[name]
        return done, int(saved["seed"])

    def _read(self) -> Archive:
        saved = unarchived(self.path.read_bytes(), dict, FORMAT, VERSION, of="fit")
        if str(saved["identity"]) != self._identity:
            raise InputError("it belongs to other data, bounds or options")
        if not np.allclose(saved["probes"], self._probes, rtol=1e-9, atol=0, equal_nan=True):
            raise InputError("it belongs to another model")
        return saved

    def save(self, columns: Archive, done: int, seed: int, only_if_due: bool = False) -> None:
        seconds = time.perf_counter() - self._began
        if only_if_due and not self.due(seconds):
            return
        header = {"format": FORMAT, "version": VERSION, "identity": self._identity, "probes": self._probes}
        finished = {name: column[:done] for name, column in columns.items()}
        self.write(lambda: archived({**header, "seed": seed, **finished}), seconds)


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
