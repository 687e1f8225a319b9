"""Matrices with a row for each place, against the same matrices with a row for each node."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt import VRP, VehicleType
from gpuopt.errors import InputError
from gpuopt.models.routing.distances import Distances
from gpuopt.models.routing.ordering import curve_order
from gpuopt.models.routing.vehicles import Profile


def both_ways(nodes, places, seed):
    random = np.random.default_rng(seed)
    matrices = random.integers(1, 30, (3, places, places)) * (1 - np.eye(places))
    matrices[1, 1, 2] = np.inf
    locations = random.integers(places, size=nodes)
    vehicles = [VehicleType(count=2, max_stops=6), VehicleType(count=2, max_stops=4, profile="bike")]
    for own, other, tolls in matrices, matrices[:, locations][:, :, locations]:
        profiles = {"bike": Profile(distances=other, edge_costs=tolls)}
        yield VRP(distances=own, locations=locations, vehicles=vehicles, profiles=profiles)


@given(nodes=st.integers(2, 200), places=st.integers(1, 70), k=st.integers(1, 9), seed=st.integers(0, 999))
def test_neighbours_and_distances_are_those_of_the_whole_matrix(nodes, places, k, seed):
    random = np.random.default_rng(seed)
    matrix = random.integers(0, 5, (places, places)) * (1 - np.eye(places))
    rows, every = random.integers(places, size=nodes, dtype=np.int32), np.arange(nodes)
    shared, whole = Distances(matrix=matrix, places=rows), Distances(matrix=matrix[np.ix_(rows, rows)])
    assert np.array_equal(shared(every[:, None], every), whole.table)
    assert np.array_equal(shared.neighbours(k), whole.neighbours(k))
    assert np.array_equal(shared.neighbours(k, every[::2]), whole.neighbours(k, every[::2]))
    assert sorted(curve_order(shared)) == every.tolist()


def test_the_check_is_that_of_the_whole_matrix():
    shared, whole = both_ways(13, 4, seed=1)
    plans = [np.random.default_rng(seed).permutation(range(1, 13))[:9].reshape(3, 3).tolist() for seed in range(20)]
    assert [shared.check(plan) for plan in plans] == [whole.check(plan) for plan in plans]
    assert any("forbidden edge" in fault for plan in plans for fault in shared.check(plan).violations)


@pytest.mark.long
def test_the_search_takes_the_same_course_on_either():
    shared, whole = both_ways(16, 6, seed=2)
    options = {"iterations": 40, "population": 2, "seed": 1}
    runs = (whole, "cpu"), (shared, "cpu"), (shared, "emulator")
    results = [gpuopt.solve(problem, "sisr", backend=backend, **options) for problem, backend in runs]
    assert results[0].feasible
    assert results[0].solution == results[1].solution == results[2].solution


def test_locations_that_are_no_rows_are_refused():
    with pytest.raises(InputError, match="each location must be the number of a row, from 0 to 1"):
        VRP(distances=[[0, 1], [1, 0]], locations=[0, 1, 2], vehicles=VehicleType())
