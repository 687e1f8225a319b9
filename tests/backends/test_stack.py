"""Many instances behind one backend: values for each, and the stacked entry points."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpuopt.backends.each import Diverges, Each, Roster
from gpuopt.backends.source import assemble
from gpuopt.backends.stack import Stack, TooMany, stacked_source
from tests.cases import all_cases

SOURCE = """
enum Way { UP, DOWN };

RECORD Shift {
    const int* table;
    const int* unused;
    double scale;
    Way way;
    float offsets[2];
};

KERNEL void shift(Team team, int item, Shift by, int n, u64 seed, double* out) {
    for (int i = team.rank; i < n; i += team.size)
        row(out, item, n)[i] = (by.way == UP ? 1 : -1) * by.scale * by.table[i] + by.offsets[item] + seed + !!by.unused;
}
"""


def test_each_live_instance_gets_its_own_arrays_and_numbers(backend):
    stack = Stack(backend, 5, backend.width, max_bytes=2**20)
    tables, scales, ways = np.arange(200, dtype=np.int32).reshape(5, 40), np.arange(5) / 2, np.arange(5) % 2
    table, scale, way = (Each(values, stack.roster) for values in (tables, scales, ways))
    by = stack.upload_fields({"table": table, "unused": None, "scale": scale, "way": way, "offsets": [0.25, 0.5]})
    out = stack.zeros((2, 40), float)
    stack.roster.live = np.array([0, 1, 4])
    stack.compile(SOURCE).launch("shift", 2, by=by, n=40, seed=7, out=out)
    expected = ((1 - 2 * ways) * scales)[:, None, None] * tables[:, None] + np.array([[7.25], [7.5]])
    expected[[2, 3]] = 0
    assert np.array_equal(stack.download(out).values, expected)
    assert backend.counters.launches == 1
    with pytest.raises(TooMany):
        stack.zeros(2**18, np.uint8)


def test_a_value_is_plain_only_where_the_live_instances_agree():
    roster = Roster(4)
    each = Each(np.array([[1, 5], [1, 6], [1, 5], [2, 5]]), roster)
    assert each.sum() > 5
    with pytest.raises(Diverges) as split:
        int(each[1])
    assert split.value.cases.tolist() == [0, 1, 0, 0]
    roster.live = np.array([0, 2])
    assert (int(each[1]), np.asarray(each * each[1]).tolist()) == (5, [5, 25])


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.integers(-5, 30), min_size=1, max_size=12))
def test_a_function_with_branches_gives_each_instance_its_own_answer(numbers):
    def branching(number):
        return max(1, min(10, 20 - number)) if number % 3 else -number

    roster = Roster(len(numbers))
    each = Each(np.array(numbers), roster)
    assert roster.by_cases(lambda: branching(each)).tolist() == list(map(branching, numbers))
    assert len(roster.live) == len(numbers)


@pytest.mark.long
@pytest.mark.parametrize("name", ["ils-tsp", "sisr-cvrp"])
def test_stacked_kernels_compile_for_a_gpu(name):
    from tests.support.nvrtc import assert_fit_for_gpus

    case = all_cases()[name]
    assert_fit_for_gpus(assemble(stacked_source(f"{case.method.form(case.model).source}\n{case.method.source}")), [89])
