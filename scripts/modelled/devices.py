"""The modelled devices, and how long each takes over a launch whose items took a core so many seconds."""

import heapq
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.grid import Geometry, Gpu
from gpuopt.backends.signatures import LANES
from modelled.costs import Cost

Seconds = NDArray[np.float64]

KB, GB = 2**10, 2**30
CHUNKS_PER_THREAD = 32  # as in kernels/core/team.cuh
INTERRUPTS_PER_SECOND = 2000  # with the cold caches after them, as counted on a virtual machine
INTERRUPT_SECONDS = 200e-6


@dataclass(frozen=True)
class Processor:
    """So many cores, each as fast as one of this machine's, that never get in each other's way."""

    cores: int

    def part(self, share: float) -> Self:
        return replace(self, cores=max(1, round(self.cores * share)))

    def seconds(self, items: Seconds) -> float:
        """Each core takes the next chunk of items when it is free."""
        chunk = 1 + len(items) // (CHUNKS_PER_THREAD * self.cores)
        free_at = [0.0] * self.cores
        for work in np.add.reduceat(items, np.arange(0, len(items), chunk)).tolist():
            heapq.heapreplace(free_at, free_at[0] + work)
        return max(free_at)


@dataclass(frozen=True)
class Card:
    gpu: Gpu
    architecture: int  # whose register counts are used
    gigahertz: float

    def part(self, share: float) -> Self:
        multiprocessors = max(1, round(self.gpu.multiprocessors * share))
        return replace(self, gpu=replace(self.gpu, multiprocessors=multiprocessors))

    def seconds(self, items: Seconds, grid: Geometry, cost: Cost) -> float:
        return self.cycles(items, grid, cost) / (1e9 * self.gigahertz)

    def cycles(self, items: Seconds, grid: Geometry, cost: Cost) -> float:
        """A launch lasts as long as its slowest multiprocessor, whose warps speed up as others finish."""
        warps_in_block = grid.threads // LANES
        warps = grid.blocks * warps_in_block
        # In each round, a warp waits for the slowest of its items.
        work = _padded(cost.work(items), grid.teams).reshape(-1, warps, grid.teams // warps).max(axis=2).sum(axis=0)
        count = self.gpu.multiprocessors
        dealt = _padded(work, count * warps_in_block).reshape(-1, count, warps_in_block)
        by_multiprocessor = np.sort(dealt.transpose(1, 0, 2).reshape(count, -1))
        stretches = np.diff(by_multiprocessor, prepend=0)
        still_running = np.arange(stretches.shape[1], 0, -1)
        return 1e9 * float((stretches * cost.among(still_running)).sum(axis=1).max())


def _padded(values: Seconds, multiple: int) -> Seconds:
    return np.concatenate([values, np.zeros(-len(values) % multiple)])


def without_interrupts(items: Seconds) -> Seconds:
    """The slowest of many short items are those that this machine interrupted. A model would magnify that."""
    interrupted = 1 + int(items.sum() * INTERRUPTS_PER_SECOND)
    if 2 * interrupted >= len(items):
        return items
    undisturbed = np.partition(items, -1 - interrupted)[-1 - interrupted]
    return np.minimum(items, np.maximum(undisturbed, items - INTERRUPT_SECONDS))


RTX_4090 = Card(Gpu(128, 24 * GB, 48, 24, 64 * KB, 100 * KB, 99 * KB, KB), 89, 2.52)

# NVRTC 13 does not build for the V100's sm_70, so its registers are counted for sm_75.
DEVICES: dict[str, Processor | Card] = {
    "rtx4090": RTX_4090,
    "rtx3070": Card(Gpu(46, 8 * GB, 48, 16, 64 * KB, 100 * KB, 99 * KB, KB), 86, 1.725),
    "v100": Card(Gpu(80, 16 * GB, 64, 32, 64 * KB, 96 * KB, 96 * KB), 75, 1.53),
    "cpu16": Processor(16),
}
