"""Ray: a task for each run and an actor for each island. Problems travel in its object store, never as files."""

import dataclasses
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any
from unittest.mock import patch

from gpuopt.backends.machine import usable_cores
from gpuopt.errors import BackendError, GpuoptError
from gpuopt.experiments.pool import Pool, Seat
from gpuopt.experiments.task import Memory, Outcome, Task, explained, packed, perform
from gpuopt.experiments.worker import WorkerLost
from gpuopt.models.base import Model

try:
    import ray
except ImportError:
    raise BackendError('Ray is not installed; pip install "gpuopt[ray]", or leave it out to run here') from None

_memory: Memory = {}  # of a worker's process


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(_memory, *arguments)


class _Seat:
    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return _call(function, *arguments)


class Cluster(Pool):
    def __init__(self, workers: int | None, retries: int) -> None:
        self._workers = workers
        # Ray would otherwise start a new process for each task that has a GPU.
        self._remote = ray.remote(max_retries=retries, max_calls=0)(_call)
        self._running: dict[Future[Outcome], Any] = {}
        self._actors: list[Any] = []
        self._seen: list[dict[str, float]] = []
        self._stale = 0.0
        self._slots = 1

    def _nodes(self) -> list[dict[str, float]]:
        """The resources of each node. Nodes come and go."""
        if time.monotonic() > self._stale:
            self._seen, self._stale = [n["Resources"] for n in ray.nodes() if n["Alive"]], time.monotonic() + 5
        return self._seen

    def _needs(self, backend: str, threads: int) -> tuple[dict[str, int], int]:
        """What one run takes, and how many such the cluster has room for."""
        nodes = self._nodes()
        gpu = backend == "cuda" or (backend == "auto" and any(node.get("GPU") for node in nodes))
        room = sum(min(node.get("CPU", 0) // threads, node.get("GPU", 0) if gpu else 2**31) for node in nodes)
        return {"num_cpus": threads, "num_gpus": int(gpu)}, int(room)

    def require(self, count: int, backend: str, threads: int | None) -> None:
        """Ray would wait for ever for what no node has."""
        needs, room = self._needs(backend, cores := threads or 1)
        if room < count:
            each = f"{cores} core{'s' * (cores > 1)}{' and a GPU' * needs['num_gpus']}"
            raise BackendError(f"the Ray cluster has room for {room} workers with {each}, and {count} must fit")

    def slots(self) -> int:
        return self._workers or self._slots

    def parcel(self, problem: Model) -> Any:
        return ray.put(packed(problem))

    def submit(self, parcel: Any, task: Task) -> Future[Outcome]:
        task = dataclasses.replace(task, threads=task.threads or 1, checkpoint=None)
        needs, room = self._needs(task.backend, task.threads or 1)
        self._slots = 2 * room + 2
        reference = self._remote.options(**needs).remote(perform, parcel, task)
        self._running[future := reference.future()] = reference
        return future

    def outcome(self, future: Future[Outcome]) -> Outcome:
        del self._running[future]
        try:
            return future.result()
        except ray.exceptions.RayError as error:
            return Outcome(explained(getattr(error, "cause", None) or error).split("\n")[0])

    def seats(self, count: int, backend: str, threads: int | None) -> tuple[list[Seat], int | None]:
        if threads is None:
            most = int(max(node.get("CPU", 0) for node in self._nodes()))
            threads = next((cores for cores in range(most, 0, -1) if self._needs(backend, cores)[1] >= count), 1)
        self.require(count, backend, threads)
        seat = ray.remote(**self._needs(backend, threads)[0])(_Seat)
        self._actors += (actors := [seat.remote() for _ in range(count)])
        return [partial(_ask, actor) for actor in actors], threads

    def close(self) -> None:
        """The cluster may outlive us, and should not go on working for nobody."""
        for reference in self._running.values():
            ray.cancel(reference, force=True)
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
