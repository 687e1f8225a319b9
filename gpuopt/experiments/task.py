"""One run, as a worker does it."""

import json
import pickle
import platform
import time
import warnings
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpuopt.backends import Backend, open_backend
from gpuopt.errors import InputError
from gpuopt.formats import annotate, json_text
from gpuopt.models.base import Model
from gpuopt.processes import Memory, explained
from gpuopt.search import Method
from gpuopt.solving.checkpoint import Checkpoint
from gpuopt.solving.evidence import harmless_probes
from gpuopt.solving.loop import finish
from gpuopt.solving.solver import Solver
from gpuopt.version import __version__

LONG_RUN_SECONDS = 60
"""Beside such a time limit, what the first use of anything costs is lost."""


@dataclass(frozen=True)
class Task:
    digest: str  # of the problem
    method: str | Method
    backend: str
    threads: int | None
    options: dict[str, Any]  # the rest of those of `solve`
    checkpoint: Path | None = None
    probing: bool = False  # the store lacks the problem's values at fixed points


@dataclass(frozen=True)
class Outcome:
    """An error, or JSON texts."""

    error: str | None = None
    result: str | None = None
    history: str | None = None
    machine: str | None = None
    warnings: tuple[str, ...] = ()
    probes: str | None = None


def perform(memory: Memory, parcel: Model | bytes, task: Task) -> Outcome:
    """Nothing that goes wrong in a run escapes it. An interruption does, after the checkpoint is written."""
    machine = _software()
    with warnings.catch_warnings(record=True) as caught:
        try:
            problem, backend = unpacked(memory, parcel, task.digest), _backend(memory, task.backend, task.threads)
            machine = machine | {"device": backend.describe()} | (_cupy() if backend.name == "cuda" else {})
            warming = _warm_up(memory, problem, backend, task)
            file = Checkpoint(task.checkpoint, lazy=True) if task.checkpoint else None
            solver = (file.open if file else Solver)(problem, task.method, backend=backend, **task.options)
            result = finish(solver, file, None)
            result.counters.compile_seconds += warming
            texts = None, json_text(annotate(problem, result.to_dict())), json_text(result.history)
        except Exception as error:
            return Outcome(explained(error), machine=json.dumps(machine))
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    messages = tuple(dict.fromkeys(str(warning.message) for warning in caught))
    probes = harmless_probes(problem, result.seconds / max(result.evaluations, 1)) if task.probing else None
    return Outcome(*texts, json.dumps(machine), messages, None if probes is None else json.dumps(probes))


def _warm_up(memory: Memory, problem: Model, backend: Backend, task: Task) -> float:
    """Rehearse the first iteration of a method on a problem, once in each worker, and give the seconds that it took.

    Imports, the problem's tables, new threads and cold pages would otherwise count against whichever run came first.
    """
    if not _worth_warming(problem, task):
        return 0.0
    if memory.get("warm for") != task.digest:
        memory.update({"warm for": task.digest, "warm": set()})
    settings = repr((task.method, task.backend, task.threads, task.options | {"seed": None}))
    if settings in memory["warm"]:
        return 0.0
    began = time.perf_counter()
    with closing(Solver(problem, task.method, backend=backend, **task.options)) as solver:
        if solver.stop_reason() in (None, "time"):
            solver.advance(most=1)
    if solver.interrupt.is_set():
        raise KeyboardInterrupt
    memory["warm"].add(settings)
    return time.perf_counter() - began


def _worth_warming(problem: Model, task: Task) -> bool:
    """A user's own code may be dear or have effects, so it is not run beyond a budget that only counts."""
    if (seconds := task.options.get("time_limit")) is not None:
        return seconds < LONG_RUN_SECONDS
    counted = any(task.options.get(limit) is not None for limit in ("iterations", "evaluations"))
    our_method = isinstance(task.method, str) or type(task.method).__module__.startswith("gpuopt.methods.")
    return not counted or (our_method and problem.kind != "custom")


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


def try_backend(memory: Memory, name: str, threads: int | None) -> list[str]:
    """Open it, and give the warnings of a fall back to another."""
    with warnings.catch_warnings(record=True) as caught:
        _backend(memory, name, threads)
    return [str(warning.message) for warning in caught]


def _backend(memory: Memory, name: str, threads: int | None) -> Backend:
    if (key := (name, threads)) not in memory:
        memory[key] = open_backend(*key)
    return memory[key]


@cache
def _software() -> dict[str, str]:
    versions = {"gpuopt": __version__, "python": platform.python_version(), "numpy": np.__version__}
    return versions | {"system": f"{platform.system()} {platform.release()}", "host": platform.node()}


def _cupy() -> dict[str, str]:
    import cupy

    return {"cupy": getattr(cupy, "__version__", "")}
