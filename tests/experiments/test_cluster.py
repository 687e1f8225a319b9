"""On real Ray clusters, which listen on loopback only."""

import os
import secrets
import shutil
import signal
import sys
import warnings
from concurrent.futures import Future
from types import SimpleNamespace

import pytest

import gpuopt
from gpuopt.experiments import Experiment, read_store, solve_on_islands
from gpuopt.methods import GA
from tests.cases import PROBLEMS
from tests.support.mortal import mortal

TSP = PROBLEMS["tsp"]
SMALL = {"iterations": 30, "population": 8, "backend": "cpu"}
TOKEN = secrets.token_hex()  # one for the process, since Ray keeps the first that it sees


@pytest.fixture
def ray(monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", TOKEN)  # or Ray writes one in the home folder
    handler = signal.getsignal(signal.SIGTERM)
    yield pytest.importorskip("ray")
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def address(ray):
    """Two nodes of one core. The second claims a GPU."""
    from ray.cluster_utils import Cluster

    from gpuopt.experiments.cluster import loopback_only

    with loopback_only():
        cluster = Cluster()  # whose nodes die with this process
        try:
            node = {"node_ip_address": "127.0.0.1", "include_dashboard": False, "resources": {"TPU": 0}}
            cluster.add_node(**node, no_monitor=True, include_log_monitor=False)
            cluster.add_node(**node, num_gpus=1)
            yield cluster.address
        finally:
            ray.shutdown()
            cluster.shutdown()


def essence(result):
    return result.solution, result.objective, result.iterations, result.evaluations


def test_tasks_and_islands_on_two_nodes(ray, address, tmp_path):
    """One test, since a cluster takes seconds to start."""
    store, folder = tmp_path / "store", tmp_path / "instances"
    folder.mkdir()
    shutil.copy(gpuopt.resources.PROBLEMS / "samples" / "towns-40.tsp", folder)
    experiment = Experiment("*.tsp", mortal(tmp_path / "deaths", seed=2), 6, folder=folder, **SMALL)
    shutil.rmtree(folder)  # workers need no files
    assert experiment.run(store, ray=address).done == 6
    assert (tmp_path / "deaths").read_text() == "x"
    expected = [gpuopt.solve(gpuopt.load("towns-40"), "ga", seed=seed, **SMALL) for seed in range(1, 7)]
    assert [essence(run.result) for run in experiment.records(store)] == list(map(essence, expected))
    assert not ray.is_initialized()

    packing = Experiment(TSP, "ils", 20, **SMALL)
    assert packing.run(tmp_path / "packs", ray=address).done == 20
    assert any("packed" in run.machine for run in read_store(tmp_path / "packs"))
    expected = [gpuopt.solve(TSP, "ils", seed=seed, threads=1, **SMALL) for seed in range(1, 21)]
    assert [essence(run.result) for run in packing.records(tmp_path / "packs")] == list(map(essence, expected))

    class Telling(GA):
        def details(self, search, state):
            if search.seed == 2:
                raise RuntimeError(f"an illegal memory access in process {os.getpid()}")
            return {"gpus": len(ray.get_gpu_ids()), "process": os.getpid()}

    ray.init(address)  # a connection of the caller's own is used, and left open
    assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"] * 2
    with pytest.warns(UserWarning, match="seed 2 failed"):
        Experiment(TSP, Telling(), 3, **SMALL | {"backend": "auto"}).run(tmp_path / "gpu", ray=address, workers=1)
    before, failed, after = read_store(tmp_path / "gpu")
    assert before.result.details["gpus"] == after.result.details["gpus"] == 1
    assert before.result.details["process"] == int(failed.error.split()[-1]) != after.result.details["process"]
    assert Experiment(TSP, "ga", 4, **SMALL | {"backend": "auto"}).run(tmp_path / "queue", ray=address).done == 4
    with pytest.raises(gpuopt.BackendError, match="room for 0 workers with 2 cores"):
        Experiment(TSP, threads=2, **SMALL).run(store, ray=address)
    with pytest.warns(UserWarning, match="seed 1 failed: WorkerCrashedError"):
        doomed = Experiment(TSP, mortal(tmp_path / "more", seed=1), 2, **SMALL)
        assert doomed.run(store, ray=address, retries=0).done == 1

    options = SMALL | {"islands": 2, "seed": 1}
    assert essence(solve_on_islands(TSP, "ga", ray=address, **options)) == essence(
        solve_on_islands(TSP, "ga", **options)
    )
    with pytest.warns(UserWarning, match="island 0 is lost"):
        result = solve_on_islands(TSP, mortal(tmp_path / "island", seed=1), ray=address, **options)
    assert (result.iterations, result.feasible, result.details["archipelago"]["lost"]) == (30, True, 1)
    with pytest.raises(gpuopt.BackendError, match="room for 2 workers with 1 core, and 3 must fit"):
        solve_on_islands(TSP, "ga", ray=address, **options | {"islands": 3})


def test_a_local_cluster_stays_on_loopback_and_starts_no_dashboard(ray, tmp_path):
    seen = []

    def look(tally):
        if tally.done:
            seen.append((ray.nodes()[0]["NodeManagerAddress"], *ray._private.worker._global_node.all_processes))

    assert Experiment(TSP, "ga", **SMALL).run(tmp_path / "store", ray="local", callback=look).done == 1
    assert {"127.0.0.1", "raylet", "dashboard"} & set(seen[0]) == {"127.0.0.1", "raylet"}
    assert not ray.is_initialized()
    assert "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER" not in os.environ


def test_without_ray_the_extra_is_named(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "ray", None)
    monkeypatch.delitem(sys.modules, "gpuopt.experiments.cluster", raising=False)
    with pytest.raises(gpuopt.BackendError, match=r"gpuopt\[ray\]"):
        Experiment(TSP).run(tmp_path / "store", ray="local")


def test_a_cluster_with_no_workers_yet_is_waited_for(ray, tmp_path):
    from ray.cluster_utils import Cluster

    from gpuopt.experiments.cluster import loopback_only

    with loopback_only():
        cluster, node = Cluster(), {"node_ip_address": "127.0.0.1", "include_dashboard": False, "resources": {"TPU": 0}}
        try:
            cluster.add_node(**node, num_cpus=0, no_monitor=True, include_log_monitor=False)
            with warnings.catch_warnings():
                warnings.filterwarnings("always", "waiting for the Ray cluster to add workers with 1 core")
                warnings.showwarning = lambda message, *_: "waiting" in str(message) and cluster.add_node(**node)
                assert Experiment(TSP, "ga", **SMALL).run(tmp_path / "store", ray=cluster.address).done == 1
        finally:
            ray.shutdown()
            cluster.shutdown()


def test_the_nodes_that_an_autoscaler_may_add_count(ray, monkeypatch):
    from ray.core.generated.autoscaler_pb2 import ClusterConfig

    from gpuopt.experiments.cluster import Cluster

    groups = [{"resources": {"CPU": 8, "GPU": 2}, "max_count": 3}, {"resources": {"CPU": 64}, "max_count": 0}]
    monkeypatch.setattr(
        ray._private.state.state, "get_cluster_config", lambda: ClusterConfig(node_group_configs=groups)
    )
    monkeypatch.setattr(ray, "nodes", lambda: [{"Alive": True, "Resources": {"CPU": 2}}])
    with pytest.warns(UserWarning, match="waiting .* 1 core and a GPU"):
        Cluster(None, 0).require(6, "auto", 1)
    with pytest.raises(gpuopt.BackendError, match="room for 6 workers"):
        Cluster(None, 0).require(7, "cuda", 1)
    with pytest.raises(gpuopt.BackendError, match="room for 0 workers with 16 cores"):
        Cluster(None, 0).require(1, "cpu", 16)


def test_kills_for_lack_of_memory_use_up_the_retries(ray, monkeypatch):
    from gpuopt.experiments.cluster import Cluster
    from gpuopt.experiments.task import Task

    def killed(*_):
        attempts.append(future := Future())
        future.set_exception(ray.exceptions.OutOfMemoryError("the node is low on memory"))
        return SimpleNamespace(future=lambda: future)

    monkeypatch.setattr(ray._private.state.state, "get_cluster_config", lambda: None)
    monkeypatch.setattr(ray, "nodes", list)
    pool, attempts = Cluster(None, retries=2), []
    assert pool._remote._max_retries == 0  # with any, Ray retries such a task for ever
    pool._remote = SimpleNamespace(options=lambda **_: SimpleNamespace(remote=killed))
    future = pool.submit(b"", Task("", "ga", "cpu", 1, {}))
    while again := pool.again(future):
        future = again
    assert len(attempts) == 3
    assert "OutOfMemoryError" in pool.outcome(future).error
