"""On real Ray clusters, which listen on loopback only."""

import os
import secrets
import shutil
import signal
import sys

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

    class Telling(GA):
        def details(self, search, state):
            return {"gpus": len(ray.get_gpu_ids())}

    ray.init(address)  # a connection of the caller's own is used, and left open
    assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"] * 2
    Experiment(TSP, Telling(), **SMALL | {"backend": "auto"}).run(tmp_path / "gpu", ray=address)
    assert [run.result.details["gpus"] for run in read_store(tmp_path / "gpu")] == [1]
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
