"""How a launch is laid out on a CUDA device, real, emulated or modelled."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from gpuopt.backends.signatures import BLOCK, LANES, Signature

# How a multiprocessor hands out its resources, since sm_70.
SCHEDULERS = 4  # each has a quarter of the registers
REGISTER_GRAIN = 8  # for each thread
SHARED_GRAIN = 256  # bytes; 128 from sm_80 on

SCRATCH_SHARE = 0.25  # of the memory


@dataclass(frozen=True)
class Gpu:
    """The limits that decide how many warps a card holds at once."""

    multiprocessors: int
    memory: int
    # Of each multiprocessor:
    warps: int
    blocks: int
    registers: int
    shared_bytes: int
    # Of each block:
    block_shared_bytes: int  # the most that it may opt in to
    reserved_shared_bytes: int = 0

    def resident_blocks(self, threads: int, registers: int, shared_bytes: int) -> int:
        """How many blocks of so many `threads` a multiprocessor holds, if each thread has so many `registers`."""
        if shared_bytes > self.block_shared_bytes:
            return 0
        warp_registers = LANES * _round_up(max(registers, 1), REGISTER_GRAIN)
        warps = min(self.warps, self.registers // SCHEDULERS // warp_registers * SCHEDULERS)
        taken = _round_up(max(shared_bytes + self.reserved_shared_bytes, 1), SHARED_GRAIN)
        return min(self.blocks, warps // (threads // LANES), self.shared_bytes // taken)


class Geometry(NamedTuple):
    blocks: int
    threads: int  # in a block
    teams: int  # in the grid, all of which are resident at once
    shared_bytes: int  # of a block
    global_bytes: int  # of scratch, when that is not in shared memory


def widest(gpu: Gpu, signature: Signature, registers: int, scratch: int, shared: bool) -> Geometry:
    """The largest grid that is resident at once, with its scratch in shared or in global memory. It may be empty."""
    return _widest(gpu, signature.lanes, registers, scratch, shared)


@lru_cache(maxsize=1024)  # every launch asks
def _widest(gpu: Gpu, lanes: int, registers: int, scratch: int, shared: bool) -> Geometry:
    grids = []
    for threads in BLOCK, LANES:
        teams = threads // lanes
        block_bytes = teams * scratch
        blocks = gpu.multiprocessors * gpu.resident_blocks(threads, registers, block_bytes if shared else 0)
        if shared:
            grids.append(Geometry(blocks, threads, blocks * teams, block_bytes, 0))
        else:
            blocks = max(1, min(blocks, int(SCRATCH_SHARE * gpu.memory) // max(block_bytes, 1)))
            grids.append(Geometry(blocks, threads, blocks * teams, 0, blocks * block_bytes))
    return max(grids, key=lambda grid: grid.teams)


def lay_out(gpu: Gpu, signature: Signature, registers: int, items: int, scratch: int) -> Geometry:
    """One wave of blocks, whose teams stride over the items.

    Scratch is in shared memory if every item then has a team of its own, or if half of the teams still fit.
    """
    in_shared = widest(gpu, signature, registers, scratch, shared=True)
    in_global = widest(gpu, signature, registers, scratch, shared=False)
    full = in_shared if in_shared.teams >= min(items, in_global.teams / 2) else in_global
    teams = full.threads // signature.lanes
    blocks = min(full.blocks, -(-items // teams))
    return Geometry(blocks, full.threads, blocks * teams, full.shared_bytes, full.global_bytes // full.blocks * blocks)


def _round_up(count: int, grain: int) -> int:
    return -(-count // grain) * grain
