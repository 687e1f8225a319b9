"""A solve between two iterations, as plain data, and its file. docs/experiments.md describes the format."""

import hashlib
import io
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Backend
from gpuopt.errors import InputError
from gpuopt.models.base import DeviceModel, Solution
from gpuopt.search import State
from gpuopt.solving.saving import require_version

VERSION = 1
DIGEST_BYTES = 32
WORST_INTEGER = np.iinfo(np.int64).max

Arrays = list[NDArray[Any]]
T = TypeVar("T")


@dataclass(frozen=True)
class Snapshot:
    problem: str
    fingerprint: str
    method: str
    parameters: dict[str, Any]
    kernels: str  # which layout they gave the state, from `layout_mark`
    costs: list[Any]  # from `cost_units`
    seed: int
    population: int
    budget: dict[str, Any]
    iterations: int
    evaluations: int
    seconds: float
    opening: list[int]  # the evaluations of the first population, and of the first iteration
    restarted: list[int]  # the iterations and evaluations before `state` began
    history: list[Any]
    solution: Solution
    state: Any  # from `freeze`
    arrays: Arrays
    probes: Sequence[Any] = ()  # the values of a problem stated in code, at fixed points

    def to_bytes(self) -> bytes:
        header = {field.name: getattr(self, field.name) for field in fields(self)}
        return sealed("checkpoint", VERSION, header, self.arrays)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Snapshot":
        return unsealed(data, "checkpoint", VERSION, cls)


def sealed(kind: str, version: int, header: dict[str, Any], arrays: Arrays) -> bytes:
    """A title, a line of JSON, the arrays, and a checksum."""
    line = json.dumps(header | {"arrays": len(arrays)}, default=lambda x: x.tolist())
    file = io.BytesIO()
    file.write(f"gpuopt {kind} {version}\n{line}\n".encode())
    for array in arrays:
        np.save(file, array, allow_pickle=False)
    file.write(hashlib.sha256(file.getbuffer()).digest())
    return file.getvalue()


def unsealed(data: bytes, kind: str, version: int, make: Callable[..., T]) -> T:
    """What `make` gives for the entries of the header and the `arrays`."""
    file = io.BytesIO(data)
    if not (title := re.fullmatch(rb"gpuopt (checkpoint|islands) (\d+)\r?\n", file.readline(40))):
        raise InputError("it is not a gpuopt checkpoint, or its beginning is damaged" if data else "it is empty")
    if title[1].decode() != kind:
        raise InputError(f"it was made {'without' if kind == 'islands' else 'with'} islands")
    require_version(int(title[2]), version)
    if hashlib.sha256(memoryview(data)[:-DIGEST_BYTES]).digest() != data[-DIGEST_BYTES:]:
        raise InputError("it is damaged or cut short (its checksum is wrong)")
    try:
        header = json.loads(file.readline())
        return make(**header | {"arrays": [np.load(file, allow_pickle=False) for _ in range(header["arrays"])]})
    except (ValueError, TypeError, KeyError, EOFError) as error:
        raise InputError(f"it is damaged ({error})") from None


def cost_units(form: DeviceModel) -> list[Any]:
    return [np.dtype(form.cost_type).name, form.scale, form.offset]


def freeze(value: Any, backend: Backend) -> tuple[Any, Arrays]:
    """A state as JSON and the arrays that it refers to. Two names for one array stay two names for one array."""
    arrays: Arrays = []
    places: dict[int, int] = {}

    def frozen(item: Any) -> Any:
        kind = type(item)
        if (on_device := backend.owns(item)) or isinstance(item, np.ndarray | np.generic):
            if places.setdefault(id(item), len(arrays)) == len(arrays):
                arrays.append(backend.download(item) if on_device else np.array(item))
            kept = "host" if isinstance(item, np.ndarray) else "scalar"
            return {"device" if on_device else kept: places[id(item)]}
        if kind in (dict, State):
            pairs = (item if kind is dict else vars(item)).items()
            return {kind.__name__.lower(): [[frozen(key), frozen(entry)] for key, entry in pairs]}
        if kind in (list, tuple):
            return {kind.__name__: [frozen(entry) for entry in item]}
        if item is None or kind in (bool, int, float, str):
            return item
        raise TypeError(f"a method's state must be plain data, but holds a {kind.__name__}")

    return frozen(value), arrays


def thaw(snapshot: Snapshot, backend: Backend, form: DeviceModel) -> Any:
    """What `freeze` was given, on this backend."""
    uploaded: dict[int, Any] = {}

    def thawed(item: Any) -> Any:
        if not isinstance(item, dict):
            return item
        ((kind, content),) = item.items()
        if kind == "device":
            if content not in uploaded:
                uploaded[content] = backend.upload(_recast(snapshot.arrays[content], snapshot.costs[0], form.cost_type))
            return uploaded[content]
        if kind in ("host", "scalar"):
            return snapshot.arrays[content] if kind == "host" else snapshot.arrays[content][()]
        if kind in ("list", "tuple"):
            return (list if kind == "list" else tuple)(map(thawed, content))
        entries = {thawed(key): thawed(entry) for key, entry in content}
        return entries if kind == "dict" else State(**entries)

    return thawed(snapshot.state)


def _recast(array: NDArray[Any], old: str, new: type[np.generic]) -> NDArray[Any]:
    """Scores are floats on the numpy backend where compiled kernels have integers."""
    if array.dtype != old or array.dtype == new or array.shape[-1:] != (2,):
        return array
    worst = array >= WORST_INTEGER
    scores = np.where(worst, 0, array).astype(new)
    scores[worst] = np.inf if scores.dtype.kind == "f" else WORST_INTEGER
    return scores
