"""Ray: a task for each run on a CPU, and an actor for each GPU or island. Problems travel in its object store.

A process stays on the card on which it started CUDA, whichever Ray assigns it later, and some errors end its use of
that card for good. So a GPU's runs go to an actor, which holds the card while it lives and is ended by any error.
"""

import dataclasses
import logging
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

from gpuopt.backends.machine import usable_cores
from gpuopt.errors import BackendError, GpuoptError
from gpuopt.experiments.pool import Pool, Seat
from gpuopt.experiments.task import Outcome, Parcel, Task, perform, pickled
from gpuopt.processes import Memory, WorkerLost, explained

try:
    import ray
except ImportError:
    raise BackendError('Ray is not installed; add it with pip install "gpuopt[ray]", or run without it') from None

UNLIMITED = 2**20  # nodes
_NOT_INSTALLED = "a node of the Ray cluster lacks gpuopt; install on every node the wheel that `pip wheel` makes of it"

Resources = dict[str, float]

_memory: Memory = {}  # of a worker's process


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(_memory, *arguments)


class _Seat:
    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return _call(function, *arguments)


class _Attempt(NamedTuple):
    reference: Any
    parcel: Any
    task: Task
    number: int
    actor: Any  # None for a run on a CPU


def _node_groups() -> list[tuple[Resources, int]]:
    """The kinds of node that an autoscaler may start, and the most of each. Ray has no public call for it."""
    try:
        groups = ray._private.state.state.get_cluster_config().node_group_configs
    except (AttributeError, ray.exceptions.RayError):  # no autoscaler, or a client that cannot see it
        return []
    counts = [UNLIMITED if group.max_count < 0 else group.max_count for group in groups]
    return [(dict(group.resources), count) for group, count in zip(groups, counts, strict=True) if count]


def _room(groups: list[tuple[Resources, int]], needs: dict[str, int]) -> int:
    """How many runs fit at once on so many of each kind of node."""
    total = 0
    for node, count in groups:
        runs = node.get("CPU", 0) // needs["num_cpus"]
        total += count * int(min(runs, node.get("GPU", 0)) if needs["num_gpus"] else runs)
    return total


class Cluster(Pool):
    def __init__(self, workers: int | None, retries: int) -> None:
        self._workers, self._retries = workers, retries
        # Ray would start a new process for each task that has a GPU. And if it may retry a task at all, it does so
        # without end when its memory monitor is what killed it, so the attempts are counted here.
        self._remote = ray.remote(max_retries=0, max_calls=0)(_call)
        self._running: dict[Future[Outcome], _Attempt] = {}
        self._actors: list[Any] = []  # of islands
        self._idle: list[tuple[int | None, Any]] = []  # actors whose run on a GPU has ended well, with their threads
        self._seen: list[tuple[Resources, int]] = []
        self._possible = _node_groups()
        self._stale = 0.0
        self._slots = self._room = 1

    def _nodes(self) -> list[tuple[Resources, int]]:
        """The resources of each node. Nodes come and go."""
        if time.monotonic() > self._stale:
            self._seen = [(node["Resources"], 1) for node in ray.nodes() if node["Alive"]]
            self._stale = time.monotonic() + 5
        return self._seen

    def _needs(self, backend: str, threads: int) -> dict[str, int]:
        """What one run takes."""
        any_gpu = any(node.get("GPU") for node, _ in self._nodes() + self._possible)
        return {"num_cpus": threads, "num_gpus": int(backend == "cuda" or (backend == "auto" and any_gpu))}

    def _most(self, needs: dict[str, int]) -> int:
        """How many runs fit at once, when the cluster has grown as far as it may."""
        return max(_room(self._nodes(), needs), _room(self._possible, needs))

    def require(self, count: int, backend: str, threads: int | None) -> None:
        """Ray would wait for ever for what no node has. But a cluster with no workers yet is one that expects some."""
        needs = self._needs(backend, cores := threads or 1)
        if _room(self._nodes(), needs) >= count:
            return
        each = "1 core" if cores == 1 else f"{cores} cores"
        if needs["num_gpus"]:
            each += " and a GPU"
        anything_known = any(node.get("CPU") for node, _ in self._nodes() + self._possible)
        if anything_known and (room := self._most(needs)) < count:
            raise BackendError(f"the Ray cluster has room for {room} workers with {each}, and {count} must fit")
        warnings.warn(f"waiting for the Ray cluster to add workers with {each}", stacklevel=3)

    def slots(self) -> int:
        return self._workers or self._slots

    def devices(self) -> int:
        return self._workers or self._room

    def parcel(self, problem: Parcel) -> Any:
        return ray.put(pickled(problem))

    def submit(self, parcel: Any, task: Task) -> Future[Outcome]:
        task = dataclasses.replace(task, threads=task.threads or 1, checkpoint=None)
        return self._attempt(parcel, task, 1)

    def _attempt(self, parcel: Any, task: Task, number: int) -> Future[Outcome]:
        needs = self._needs(task.backend, task.threads or 1)
        room, actor = _room(self._nodes(), needs), None
        self._room = max(room, 1)
        if needs["num_gpus"]:
            actor = self._idle_actor(task.threads) or ray.remote(**needs)(_Seat).remote()
            self._slots, remote = room + 1, actor.call  # work that waits is what makes an autoscaler add nodes
        else:
            self._slots, remote = 2 * room + 2, self._remote.options(**needs)
        reference = remote.remote(perform, parcel, task)
        self._running[future := reference.future()] = _Attempt(reference, parcel, task, number, actor)
        return future

    def _idle_actor(self, threads: int | None) -> Any:
        fitting = [place for place, (own, _) in enumerate(self._idle) if own == threads]
        return self._idle.pop(fitting[0])[1] if fitting else None

    def release_idle(self) -> None:
        while self._idle:
            ray.kill(self._idle.pop()[1])

    def _end(self, future: Future[Outcome], sound: bool) -> None:
        attempt = self._running.pop(future)
        if attempt.actor is not None and sound:
            self._idle.append((attempt.task.threads, attempt.actor))
        elif attempt.actor is not None:
            ray.kill(attempt.actor)

    def again(self, future: Future[Outcome]) -> Future[Outcome] | None:
        error, last = future.exception(), self._running[future]
        lost = isinstance(error, ray.exceptions.RayError) and not isinstance(error, ray.exceptions.RayTaskError)
        if not lost or last.number > self._retries:
            return None
        self._end(future, sound=False)
        return self._attempt(last.parcel, last.task, last.number + 1)

    def outcome(self, future: Future[Outcome]) -> Outcome:
        try:
            outcome = future.result()
        except ray.exceptions.RayError as error:
            hint = _NOT_INSTALLED if "No module named 'gpuopt'" in str(error) else None
            outcome = Outcome(hint or explained(getattr(error, "cause", None) or error).split("\n")[0])
        self._end(future, sound=outcome.error is None)
        return outcome

    def seats(self, count: int, backend: str, threads: int | None) -> tuple[list[Seat], int | None]:
        if threads is None:
            most = int(max(node.get("CPU", 0) for node, _ in self._nodes() + self._possible))
            fitting = (cores for cores in range(most, 0, -1) if self._most(self._needs(backend, cores)) >= count)
            threads = next(fitting, 1)
        self.require(count, backend, threads)
        seat = ray.remote(**self._needs(backend, threads))(_Seat)
        self._actors += (actors := [seat.remote() for _ in range(count)])
        return [partial(_ask, actor) for actor in actors], threads

    def close(self) -> None:
        """The cluster may outlive us, and should not go on working for nobody."""
        for attempt in self._running.values():
            if attempt.actor is None:
                ray.cancel(attempt.reference, force=True)
            else:
                ray.kill(attempt.actor)
        self.release_idle()
        for actor in self._actors:
            ray.kill(actor)


def _ask(actor: Any, *arguments: Any) -> Any:
    try:
        return ray.get(actor.call.remote(*arguments))
    except ray.exceptions.RayTaskError as error:
        raise error.cause if isinstance(error.cause, GpuoptError) else GpuoptError(explained(error.cause)) from None
    except ray.exceptions.RayError as error:
        raise WorkerLost(f"Ray lost its process ({type(error).__name__})") from None


@contextmanager
def loopback_only() -> Iterator[None]:
    """Ray nodes that start in this block listen on 127.0.0.1, and contact no other address.

    Left alone, Ray finds its address by opening a socket towards a public name server, and listens on every interface.
    Even with the dashboard and usage statistics off, it starts the dashboard's process, which queries cloud metadata
    services. No option turns that off, hence the patch; if Ray renames what it patches, nothing starts.
    """
    settings = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_USAGE_STATS_ENABLED": "0"}
    with (
        patch.dict(os.environ, settings),
        patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False),
        patch("ray._private.node.Node.start_api_server"),
    ):
        yield


@contextmanager
def open_cluster(address: str, workers: int | None, retries: int) -> Iterator[Cluster]:
    """The cluster at `address`, a new one for "local", or the one that this process has already joined."""
    with ExitStack() as stack:
        if not ray.is_initialized():
            options: dict[str, Any] = {}
            if address == "local":
                stack.enter_context(loopback_only())
                # Where Ray counts any TPUs, it asks a metadata service about them.
                options = {"include_dashboard": False, "num_cpus": usable_cores(), "resources": {"TPU": 0}}
            stack.callback(ray.shutdown)
            _connect(address, options)
        cluster = Cluster(workers, retries)
        stack.callback(cluster.close)
        yield cluster


def _connect(address: str, options: dict[str, Any]) -> None:
    handler = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **options)
    except Exception as error:
        raise BackendError(f"cannot use Ray at {address}: {error}") from None
    finally:
        if threading.current_thread() is threading.main_thread():
            with suppress(TypeError):  # a handler that was not set from Python
                signal.signal(signal.SIGTERM, handler)
