import numpy as np
import pytest
from scipy.spatial.distance import cdist

from gpuopt import InputError
from gpuopt.backends.source import assemble
from gpuopt.models.routing.distances import METRICS, Distances
from gpuopt.models.routing.ordering import curve_order
from tests.support.nvrtc import assert_fit_for_gpus

TABULATE = """
#include "models/routing/distances.cuh"
KERNEL void tabulate(Team team, int from, Distances distance, i64* table) {
    for (int to = team.rank; to < distance.n; to += team.size) row(table, from, distance.n)[to] = distance(from, to);
}"""

PLACES = np.random.default_rng(0).uniform(-80, 80, (40, 2)).round(2)


@pytest.mark.parametrize(
    ("metric", "rounding"),
    [*((metric, "tsplib") for metric in METRICS), ("euclidean", "exact"), ("euclidean", "dimacs")],
)
def test_kernels_compute_the_same_distances_as_the_host(backend, metric, rounding):
    distances = Distances([*PLACES, PLACES[0]], metric=metric, rounding=rounding)
    form, table = distances.device(tabulate=False), backend.zeros((41, 41), np.int64)
    backend.compile(form.source + TABULATE).launch(
        "tabulate", 41, distance=backend.upload_fields(form.fields), table=table
    )
    assert np.array_equal(backend.download(table), np.ceil((distances.table * form.scale).round(6)))


def test_computed_distances_compile_for_gpus():
    assert_fit_for_gpus(assemble(Distances(PLACES, metric="geo").device(tabulate=False).source + TABULATE), (75,))


@pytest.mark.parametrize(("metric", "name"), [("euclidean",) * 2, ("manhattan", "cityblock"), ("maximum", "chebyshev")])
def test_the_host_agrees_with_scipy(metric, name):
    points = np.column_stack([PLACES, PLACES[::-1, 0]])
    np.testing.assert_allclose(Distances(points, metric=metric).table, cdist(points, points, name), rtol=1e-14)


def test_halves_round_up_and_a_quarter_of_the_equator_is_right():
    assert Distances([[0, 0], [2.5, 0]], rounding="tsplib")(0, 1) == 3
    assert Distances([[0, 10], [0, 100]], metric="great-circle")(0, 1) == pytest.approx(np.pi / 2 * 6371.0088)


def test_a_huge_entry_does_not_blur_the_others():
    matrix = np.random.default_rng(0).random((9, 9))
    matrix[2, 3] = 1e9
    form = Distances(matrix=matrix).device()
    np.testing.assert_allclose(form.fields["table"][0, 1:] / form.scale, matrix[0, 1:], atol=1e-6)


@pytest.mark.parametrize("n", [1, 2, 30, 700])
def test_neighbours_are_the_nearest_others_even_among_duplicates(n):
    distances = Distances(np.random.default_rng(0).integers(0, 6, (n, 2)))
    near, places = distances.neighbours(8), np.arange(n)[:, None]
    assert not (near == places).any()
    assert np.array_equal(distances(places, near), np.sort(distances.table, axis=1)[:, 1:9])


def test_a_large_instance_is_ordered_and_uploaded_without_a_table():
    distances = Distances(np.random.default_rng(0).random((20_000, 2)))
    order = curve_order(distances)
    assert sorted(order) == list(range(20_000))
    assert distances(order, np.roll(order, 1)).sum() < 1.5 * 0.7124 * 20_000**0.5  # the optimum's known asymptote
    assert distances.device().fields["table"] is None
    assert "table" not in vars(distances)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give coordinates or distances"),
        ({"coordinates": [[0, 0], [1, np.nan]]}, r"coordinates\[1, 1\] is nan"),
        ({"coordinates": [[0, 1, 2, 3]]}, r"a row \(x, y\)"),
        ({"coordinates": [[0, 1e200]]}, "rescale"),
        ({"matrix": [[0, 1, 2], [1, 0, 2]]}, "square"),
        ({"matrix": [[0, -1], [1, 0]]}, r"distances\[0, 1\] is -1"),
        ({"coordinates": PLACES, "metric": "euclidian"}, "did you mean 'euclidean'"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        Distances(**arguments)


def test_dimacs_cuts_each_distance_to_one_decimal():
    distances = Distances([[0, 0], [1, 1], [2, 3]], rounding="dimacs")
    assert distances.table[0].tolist() == [0, 1.4, 3.6]
    assert distances.device().fields["table"][0].tolist() == [0, 14, 36]
