"""The problem behind a call of `minimize` is still recognised by the digest that version 0.1 put in checkpoints."""

import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import gpuopt
from gpuopt.solving import checkpoint
from gpuopt.solving.identity import former_fingerprints
from gpuopt.solving.snapshot import Snapshot
from tests.released.releases import RELEASES
from tests.released.work_0_1 import bowl

RELEASED = {False: "f8af7f0c6285c40f9c502dd5a43128f4", True: "ffee716ce5dd572e50ba30c7ef6c65ad"}


def stored_digest(path, vectorized):
    limits = [LinearConstraint([1, 1, 1], 0, 2), NonlinearConstraint(bowl, 0, 9), Bounds(0, 1)]
    options = {"method": "pso", "iterations": 1, "backend": "numpy", "jit": False, "checkpoint": path}
    gpuopt.minimize(bowl, [(0, 2)] * 3, constraints=limits, vectorized=vectorized, integrality=[0, 1, 0], **options)
    return Snapshot.from_bytes(path.read_bytes()).fingerprint


@pytest.mark.parametrize("vectorized", RELEASED)
def test_it_is_the_same_problem(tmp_path, vectorized, monkeypatch):
    if not RELEASES[0].recognises("python"):
        pytest.skip("the digests are of another version of Python's bytecode")
    monkeypatch.setattr(checkpoint, "fingerprint", lambda problem: former_fingerprints(problem)[0])
    assert stored_digest(tmp_path / "file", vectorized) == RELEASED[vectorized]
