"""A warp estimates computed distances in float32, and must still get exactly those of the host."""

import numpy as np
import pytest

from gpuopt.models.routing.distances import Distances

LENGTHS = """
#include "models/routing/distances.cuh"
KERNEL void lengths(Solo, int item, Distances distance, int* found) {
    found[item] = distance(item / distance.n, item % distance.n);
}
"""
N = 120


def awkward_points(random):
    """Sets of points, many of whose distances lie on a point of rounding or just beside one."""
    steps = np.arange(N)[:, None]
    for size in 10.0, 1e4, 4e7:
        yield random.random((N, 2)) * size
        yield random.integers(0, size, (N, 2)).astype(float)
    yield steps * [1.5, 2.0] + random.choice([-1e-9, 0, 1e-9], (N, 2))
    yield steps * [300.0, 400.0] + 1e9 + random.choice([-1e-5, 0, 1e-5], (N, 2))
    yield np.column_stack([(steps + 1000) ** 2, steps + 1000]) * (steps > 0)  # within 1e-6 of a half
    yield random.integers(0, 3, (N, 2)).astype(float)


@pytest.mark.parametrize(
    ("metric", "rounding", "unit"),
    [
        ("euclidean", "tsplib", 1),
        ("ceiling", "tsplib", 1),
        *(("euclidean", "exact", unit) for unit in (1, 1e-90, 1e90)),
    ],
)
def test_computed_distances_are_those_of_the_table(backend, metric, rounding, unit):
    narrow = 0
    for points in awkward_points(np.random.default_rng(1)):
        distances = Distances(points * unit, None, metric, rounding)
        computed, table = distances.device(tabulate=False), distances.device(tabulate=True).fields["table"]
        if table.dtype != np.int32:
            continue
        narrow += 1
        found = backend.zeros((N, N), np.int32)
        program = backend.compile(computed.source + LENGTHS)
        program.launch("lengths", N * N, distance=backend.upload_fields(computed.fields), found=found)
        assert np.array_equal(backend.download(found), table)
    assert narrow >= 8
