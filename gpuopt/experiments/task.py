"""One run, as a worker does it."""

import json
import pickle
import platform
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpuopt.backends import Backend, open_backend
from gpuopt.errors import GpuoptError, InputError
from gpuopt.formats import annotate, json_text
from gpuopt.models.base import Model
from gpuopt.search import Method
from gpuopt.solving.checkpoint import Checkpoint
from gpuopt.solving.loop import finish
from gpuopt.solving.solver import Solver
from gpuopt.version import __version__

Memory = dict[Any, Any]
"""What a worker keeps from one call to the next."""


@dataclass(frozen=True)
class Task:
    digest: str  # of the problem
    method: str | Method
    backend: str
    threads: int | None
    options: dict[str, Any]  # the rest of those of `solve`
    checkpoint: Path | None = None


@dataclass(frozen=True)
class Outcome:
    """An error, or three JSON texts."""

    error: str | None = None
    result: str | None = None
    history: str | None = None
    machine: str | None = None
    warnings: tuple[str, ...] = ()


def perform(memory: Memory, parcel: Model | bytes, task: Task) -> Outcome:
    """Nothing that goes wrong in a run escapes it. An interruption does, after the checkpoint is written."""
    machine = _software()
    with warnings.catch_warnings(record=True) as caught:
        try:
            problem, backend = unpacked(memory, parcel, task.digest), _backend(memory, task)
            machine = machine | {"device": backend.describe()} | (_cupy() if backend.name == "cuda" else {})
            file = Checkpoint(task.checkpoint, lazy=True) if task.checkpoint else None
            solver = (file.open if file else Solver)(problem, task.method, backend=backend, **task.options)
            result = finish(solver, file, None)
            texts = None, json_text(annotate(problem, result.to_dict())), json_text(result.history)
        except Exception as error:
            return Outcome(explained(error), machine=json.dumps(machine))
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    return Outcome(*texts, json.dumps(machine), tuple(str(warning.message) for warning in caught))


def explained(error: BaseException) -> str:
    text = str(error) if isinstance(error, GpuoptError) else f"{type(error).__name__}: {error}"
    return text.encode(errors="replace").decode()


def packed(problem: Model) -> bytes:
    """A problem for another process. Pickles only ever travel between a driver and its own workers."""
    import cloudpickle

    try:
        return cloudpickle.dumps(problem)
    except Exception as error:
        raise InputError(f"{problem.name} cannot be sent to a worker: {explained(error)}") from None


def unpacked(memory: Memory, parcel: Model | bytes, digest: str) -> Model:
    """The last problem is kept, with its tables and compiled functions."""
    if isinstance(parcel, Model):
        return parcel
    if memory.get("digest") != digest:
        memory.update(problem=pickle.loads(parcel), digest=digest)
    return memory["problem"]


def _backend(memory: Memory, task: Task) -> Backend:
    if (key := (task.backend, task.threads)) not in memory:
        memory[key] = open_backend(*key)
    return memory[key]


@cache
def _software() -> dict[str, str]:
    versions = {"gpuopt": __version__, "python": platform.python_version(), "numpy": np.__version__}
    return versions | {"system": f"{platform.system()} {platform.release()}", "host": platform.node()}


def _cupy() -> dict[str, str]:
    import cupy

    return {"cupy": getattr(cupy, "__version__", "")}
