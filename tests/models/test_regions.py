from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpuopt import Box, Integer, Permutation, Real, Variable
from gpuopt.models.regions import Region, partition_tree


def subregions(tree, region):
    depth, first, size = tree.subregions(region)
    return [Region(depth, *row) for row in zip(first, size, strict=True)]


def assert_nested_partitions(tree, points):
    """Each region's points are shared out among its subregions, until one is left."""

    def visit(region, inside):
        assert all((np.array(tree.locate(point, region.depth)[1:]) == region[1:]).all() for point in inside[::3])
        if region.depth == tree.max_depth:
            return len(inside) == 1
        parts = subregions(tree, region)
        shares = [inside[((part.first <= inside) & (inside < part.first + part.size)).all(axis=1)] for part in parts]
        assert len(parts) <= tree.most_subregions
        assert sum(map(len, shares)) == len(inside)
        return all(map(visit, parts, shares))

    assert visit(tree.root, np.array([tree.coordinates(point) for point in points]))


@given(st.lists(st.integers(1, 7), min_size=1, max_size=2), st.integers(2, 8))
def test_integer_vectors_are_partitioned_down_to_single_points(levels, branches):
    tree = partition_tree(Integer(1, levels), branches, 3, 2)
    assert_nested_partitions(tree, np.array(list(product(*map(range, levels)))) + 0.5)


@pytest.mark.parametrize(("n", "branches"), [(1, 2), (2, 2), (4, 64), (5, 2)])
def test_permutations_are_partitioned_down_to_single_points(n, branches):
    assert_nested_partitions(partition_tree(Permutation(n), branches, 3, 2), np.array(list(permutations(range(n)))))


def test_a_region_of_permutations_is_a_prefix():
    tree = partition_tree(Permutation(5), 64, 3, 2)
    region = tree.locate(tree.coordinates(np.array([3, 0, 4, 1, 2])), 2)
    tables = tree.tables(region, tree.subregions(region))
    prefixes = [order[:fixed].tolist() for order, fixed in zip(tables["order"], tables["fixed"], strict=True)]
    assert prefixes == [[3, 0, 1], [3, 0, 2], [3, 0, 4], [], [3, 0]]


def test_a_plane_is_cut_three_by_three():
    tree = partition_tree(Real([0, 0], [9, 90]), 64, 3, 2)
    region = tree.locate(tree.coordinates(np.array([4.0, 80.0])), 1)
    tables = tree.tables(region, tree.subregions(region))
    np.testing.assert_allclose(tables["lower"][:9], list(product([3, 4, 5], [60, 70, 80])))
    np.testing.assert_allclose(tables["upper"][:9], list(product([4, 5, 6], [70, 80, 90])))


def test_discrete_variables_come_first_and_real_ones_take_turns():
    reals = [Variable(name, 0, 1) for name in "abc"]
    tree = partition_tree(Box([*reals, Variable("constant", 2, 2), Variable("many", 1, 10**12, 1)]), 1000, 2, 2)
    region, cut = tree.root, []
    for _ in range(7):
        part = subregions(tree, region)[-1]
        region, cut = part, [*cut, np.flatnonzero(part.size < region.size).tolist()]
    assert cut == [[4], [4], [4], [4], [0, 1], [2], [0, 1]]
    assert region.first[4] == 10**12 - 1
