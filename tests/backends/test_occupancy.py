"""Grids in one wave, launch bounds, and scratch that is interleaved by lane."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpuopt.backends import Cpu, Emulator, Width
from gpuopt.backends.grid import Gpu, lay_out
from gpuopt.backends.source import assemble
from gpuopt.errors import KernelError
from gpuopt.methods import GA
from gpuopt.search.occupancy import resident_teams
from tests.cases import PROBLEMS
from tests.support.nvrtc import build

ADA = Gpu(128, 24 << 30, 48, 24, 65536, 100 << 10, 99 << 10, 1024)

SOURCE = """
#include "core/arrays.cuh"

KERNEL void alone(Solo team, int item, int count, i64* gaps, i64* sums, int* extremes) {
    const Strided<short> small = team.take_per_lane<short>(count);
    const Strided<i64> large = team.take_per_lane<i64>(count);
    int* plain = team.take<int>(count);
    for (int i = 0; i < count; ++i) plain[i] = item + i;
    copy(team, small, plain, count);
    fill(team, large, 1000 * item, count);
    reverse(team, small + 1, count - 1);
#ifdef GPUOPT_EMULATOR
    team.thread.sync({});  // so that lanes whose arrays overlap spoil each other's
#endif
    const Strided<const short> read = small;
    for (int i = 0; i < count; ++i) sums[item] += i * read[i] + large[i] + plain[i];
    gaps[item] = &small[1] - &small[0];
    atomic_min(extremes, highest_bit(item + 2));
    atomic_max(extremes + 1, highest_bit(item + 2));
}

KERNEL void too_late(Solo team, int item) {
    team.take<int>(1);
    team.take_per_lane<int>(1);
}

RESIDENT_WARPS(2 * 16)
KERNEL void hoard(Team team, int item, double* x, int rounds) {
    const Strided<double> own = team.take_per_lane<double>(40);
    double kept[40];
    UNROLL for (int i = 0; i < 40; ++i) kept[i] = own[i];
    while (rounds--) { UNROLL for (int i = 0; i < 40; ++i) kept[i] *= kept[(i + 1) % 40]; }
    UNROLL for (int i = 0; i < 40; ++i) x[i] = kept[i] + team.argmin(rounds + team.rank, i).index;
}"""


@pytest.mark.parametrize(
    ("registers", "shared", "warps"),
    [(32, 0, 48), (64, 0, 32), (65, 0, 28), (128, 0, 16), (186, 0, 8), (32, 16384, 10), (32, 102000, 0)],
)
def test_resident_warps(registers, shared, warps):
    assert 2 * ADA.resident_blocks(64, registers, shared) == warps


@given(st.sampled_from(["alone", "hoard"]), st.integers(16, 255), st.integers(1, 10**6), st.integers(0, 2**14))
def test_a_grid_is_one_wave_with_scratch_for_every_team(kernel, registers, items, sixteenths):
    signature, scratch = assemble(SOURCE).signatures[kernel], 16 * sixteenths
    grid = lay_out(ADA, signature, registers, items, scratch)
    assert 1 <= grid.blocks <= 128 * ADA.resident_blocks(grid.threads, registers, grid.shared_bytes)
    assert grid.teams * signature.lanes == grid.blocks * grid.threads
    assert grid.blocks * grid.shared_bytes + grid.global_bytes == grid.teams * scratch
    assert grid.global_bytes <= ADA.memory / 4


def test_large_scratch_is_shared_only_while_every_item_has_a_team():
    signature = assemble(SOURCE).signatures["hoard"]
    assert lay_out(ADA, signature, 64, 128, 90_000).shared_bytes == 90_000
    assert lay_out(ADA, signature, 64, 129, 90_000).shared_bytes == 0


def test_a_launch_bound_limits_the_registers():
    assert build(assemble(SOURCE).text, 80).registers("hoard") <= 64
    assert build(assemble(SOURCE.replace("RESIDENT_WARPS(2 * 16)", "")).text, 80).registers("hoard") > 64


@pytest.mark.parametrize(("backend", "stride"), [(Cpu, 1), (Emulator, 32)])
@pytest.mark.parametrize("count", [7, 100])
def test_each_lane_has_its_own_interleaved_arrays(backend, stride, count):
    backend, items, index = backend(), 256, np.arange(count)
    gaps, sums, extremes = backend.zeros(items, np.int64), backend.zeros(items, np.int64), np.int32([9, 0])
    arguments = {"count": count, "gaps": gaps, "sums": sums, "extremes": backend.upload(extremes)}
    backend.compile(SOURCE).launch("alone", items, 14 * count + 16, **arguments)
    expected = [(index * (item + -index % count) + 1001 * item + index).sum() for item in range(items)]
    assert backend.download(sums).tolist() == expected
    assert set(backend.download(gaps)) == {stride}
    assert backend.download(arguments["extremes"]).tolist() == [1, 8]


def test_interleaved_arrays_must_be_taken_first():
    with pytest.raises(KernelError, match="must come before any take"):
        Emulator().compile(SOURCE).launch("too_late", 1, 64)


def test_resident_teams_follow_the_registers_and_the_scratch():
    def teams(width, *scratch, **where):
        return resident_teams(GA(), PROBLEMS["tsp"], width, "ga_breed", *scratch, **where)

    card = Width.of_gpu(replace(ADA, multiprocessors=2), lambda *_: 128)
    assert (card, card.lanes, teams(card), teams(card, 30_000), teams(card, 30_000, shared=True)) == (48, 32, 32, 32, 6)
    assert (teams(5), Width.of(5).lanes, Width.of(5).slowness) == (5, 1, 1)
    assert type(pickle.loads(pickle.dumps(card))) is int
