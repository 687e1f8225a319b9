import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt import Box, InputError, Integer, Permutation, Real, Variable

MIXED = Box(
    [Variable("r", -1, 2), Variable("k", -3, 3, 1), Variable("t", 0, 0.3, 0.1), Variable("v", values=(9, 1.5, 4))]
)

VALUES = """
using Cost = double;
#include "models/box.cuh"
KERNEL void values(Solo, int i, Box box, double* genes) {
    for (int d = 0; d < box.n; ++d) row(genes, i, box.n)[d] = box.value(d, row(genes, i, box.n)[d]);
}"""


@given(st.lists(st.floats(0, 1), min_size=4, max_size=4))
def test_any_genes_decode_to_a_valid_design_that_encodes_back(shares):
    design = MIXED.decode(MIXED.lower + np.array(shares) * (MIXED.upper - MIXED.lower))
    assert MIXED.faults(design) == []
    assert type(design[1]) is int
    assert MIXED.decode(MIXED.encode([design])[0]) == design


def test_kernels_decode_as_the_host_does_and_reach_every_level(backend):
    genes = np.linspace(MIXED.lower, MIXED.upper, 50)
    on_device = backend.upload(genes)
    backend.compile(VALUES).launch("values", 50, box=backend.upload_fields(MIXED.fields()), genes=on_device)
    values = backend.download(on_device)
    assert np.array_equal(values, MIXED.values(genes))
    assert [sorted(set(column)) for column in values.T[1:]] == [list(range(-3, 4)), [0, 0.1, 0.2, 0.3], [1.5, 4, 9]]


def test_faults_are_named():
    assert MIXED.faults([3, 0.5, 0.2, 5]) == [
        "r = 3 is not between -1 and 2",
        "k = 0.5 is not an allowed value",
        "v = 5 is not an allowed value",
    ]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real([0, 5], [1, 2]), r"bounds of x\[1\] are inverted"),
        (lambda: Real([0, 0], [1, 1, 1]), "2 lower bounds but 3"),
        (lambda: Real(0, np.inf), "must be finite"),
        (lambda: Integer(0, 2.5), "whole numbers"),
    ],
)
def test_bad_bounds(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_choices_that_are_text_are_searched_by_position_and_shown_as_text():
    space = Box([Variable("metal", values=("tin", "steel", "tin")), Variable("width", 1, 2)])
    assert space.decode(space.encode([["steel", 1.5]])[0]) == ["steel", 1.5]
    assert space.faults(["gold", 1.5]) == ["metal = 'gold' is not one of 'tin', 'steel'"]
    with pytest.raises(InputError, match="mix text and numbers"):
        Variable("metal", values=("tin", 2))


@given(st.permutations(range(6)))
def test_a_composite_keeps_each_part(order):
    space, solution = gpuopt.Composite(Permutation(6), gpuopt.Binary(2)), [order, [1, 0]]
    (genes,) = space.encode([solution])
    assert space.decode(genes) == solution == [part.tolist() for part in space.presented(space.values(genes))]
    assert space.faults([order, [1, 2]]) == ["part 1: x[1] = 2 is not between 0 and 1"]
