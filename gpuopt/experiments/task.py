"""One run or one pack of runs, as a worker does it."""

import json
import pickle
import platform
import time
import warnings
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuopt.backends import Backend, open_backend
from gpuopt.errors import InputError
from gpuopt.formats import annotate, json_text
from gpuopt.models.base import Model
from gpuopt.processes import Memory, explained
from gpuopt.search import Method
from gpuopt.solving.checkpoint import Checkpoint
from gpuopt.solving.evidence import harmless_probes
from gpuopt.solving.loop import finish, solve
from gpuopt.solving.result import Result
from gpuopt.solving.solver import Solver
from gpuopt.version import __version__

Parcel = Model | list[Model]

LONG_RUN_SECONDS = 60
"""Beside such a time limit, what the first use of anything costs is lost."""


class Member(NamedTuple):
    """One run of a pack."""

    problem: int  # its place among the pack's problems
    seed: int
    probing: bool


@dataclass(frozen=True)
class Task:
    """One run; or with `members`, a pack of runs that differ only in their problems and seeds."""

    digest: str  # of the problem, or of a pack's problems
    method: str | Method
    backend: str
    threads: int | None
    options: dict[str, Any]  # the rest of those of `solve`
    checkpoint: Path | None = None
    probing: bool = False  # the store lacks the problem's values at fixed points
    members: tuple[Member, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """An error, or JSON texts; or for a pack, the outcomes of its members."""

    error: str | None = None
    result: str | None = None
    history: str | None = None
    machine: str | None = None
    warnings: tuple[str, ...] = ()
    probes: str | None = None
    members: tuple["Outcome", ...] = ()
    seconds: float = 0.0  # of searching
    packs: bool = False  # such runs can share their launches
    on_gpu: bool = False


def perform(memory: Memory, parcel: Parcel | bytes, task: Task) -> Outcome:
    """Nothing that goes wrong in a run escapes it. An interruption does, after the checkpoint is written."""
    machine = _software()
    with warnings.catch_warnings(record=True) as caught:
        try:
            problems, backend = unpickled(memory, parcel, task.digest), _backend(memory, task.backend, task.threads)
            machine = machine | {"device": backend.describe()} | (_cupy() if backend.name == "cuda" else {})
            if task.members:
                outcome = _perform_pack(problems if isinstance(problems, list) else [problems], backend, task, machine)
            else:
                outcome = _perform_alone(memory, problems, backend, task, machine)
        except Exception as error:
            return Outcome(explained(error), machine=json.dumps(machine))
    messages = tuple(dict.fromkeys(str(warning.message) for warning in caught))
    return replace(outcome, warnings=messages, on_gpu=backend.name == "cuda")


def _perform_alone(memory: Memory, problem: Model, backend: Backend, task: Task, machine: dict[str, str]) -> Outcome:
    if problem.ranked_terms:  # which take a search for each rank
        result = solve(problem, task.method, backend=backend, **task.options)
        return _outcome_of(problem, result, machine, task.probing)
    warming = _warm_up(memory, problem, backend, task)
    file = Checkpoint(task.checkpoint, lazy=True, fingerprint=task.digest) if task.checkpoint else None
    solver = (file.open if file else Solver)(problem, task.method, backend=backend, **task.options)
    result = finish(solver, file, None)
    result.counters.compile_seconds += warming
    packs = solver.method.stacks and _is_ours(solver.method) and not solver.search.form.external
    return replace(_outcome_of(problem, result, machine, task.probing), packs=packs and backend.compiles)


def _perform_pack(problems: list[Model], backend: Backend, task: Task, machine: dict[str, str]) -> Outcome:
    """The runs share one clock, so each is given a share of its time, in proportion to its evaluations."""
    from gpuopt.solving.many.call import InstanceWarning, solve_many

    warnings.simplefilter("ignore", InstanceWarning)  # a run that fails here is done again alone
    instances = [problems[member.problem] for member in task.members]
    options: dict[str, Any] = task.options | {"seed": [member.seed for member in task.members]}
    results = solve_many(instances, task.method, backend=backend, progress=False, **options)
    if results.interrupted:
        raise KeyboardInterrupt
    found, machine = list(results), machine | {"packed": str(len(instances))}
    seconds_each = results.seconds / max(sum(result.evaluations for result in found), 1)
    members = []
    for number, (problem, result, member) in enumerate(zip(instances, found, task.members, strict=True)):
        if number in results.errors:
            members.append(Outcome(explained(results.errors[number])))
            continue
        history = [point._replace(seconds=seconds_each * point.evaluations) for point in result.history]
        timed = replace(result, seconds=seconds_each * result.evaluations, history=history)
        members.append(_outcome_of(problem, timed, machine, member.probing))
    return Outcome(members=tuple(members), seconds=results.seconds, packs=bool(results.batches))


def _outcome_of(problem: Model, result: Result, machine: dict[str, str], probing: bool) -> Outcome:
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    texts = json_text(annotate(problem, result.to_dict())), json_text(result.history), json.dumps(machine)
    probes = json.dumps(harmless_probes(problem, result.seconds / max(result.evaluations, 1))) if probing else None
    return Outcome(None, *texts, probes=probes, seconds=result.seconds)


def _is_ours(method: str | Method) -> bool:
    return isinstance(method, str) or type(method).__module__.startswith("gpuopt.methods.")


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
    return not counted or (_is_ours(task.method) and problem.kind != "custom")


def pickled(problem: Parcel) -> bytes:
    """A problem for another process. Pickles only ever travel between a driver and its own workers."""
    import cloudpickle

    try:
        return cloudpickle.dumps(problem)
    except Exception as error:
        name = "a pack of problems" if isinstance(problem, list) else problem.name
        raise InputError(f"{name} cannot be sent to a worker: {explained(error)}") from None


def unpickled(memory: Memory, parcel: Parcel | bytes, digest: str) -> Any:
    """The last problem is kept, with its tables and compiled functions."""
    if not isinstance(parcel, bytes):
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
