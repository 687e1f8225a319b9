"""The shape of a device, as far as a method may know it."""

from collections.abc import Callable
from typing import Any, Self

from gpuopt.backends.grid import Gpu
from gpuopt.backends.signatures import LANES

WARP_SLOWNESS = 30
"""A core's speed over a warp's on a full card. It is on the wary side of those in docs/forecast.md."""

MAX_STACK_BYTES = 32 << 10
STACK_SHARE = 0.5  # of a GPU's free memory

Registers = Callable[[str, str], int]
"""Gives the registers that each thread of a kernel uses, from the source and the kernel's name."""


def thread_count(gpu: Gpu) -> int:
    """The most threads that a card holds at once."""
    return gpu.multiprocessors * gpu.warps * LANES


class Width(int):
    """The teams that a device runs at once, for a typical kernel: its cores, or half of the warps that it can hold.

    `gpuopt.search.occupancy.resident_teams` gives the number for one kernel.
    """

    gpu: Gpu | None = None
    registers: Registers

    @classmethod
    def of(cls, width: int) -> Self:
        """`width` itself, or for a plain number a processor with so many cores."""
        return width if isinstance(width, cls) else cls(width)

    @classmethod
    def of_gpu(cls, gpu: Gpu, registers: Registers) -> Self:
        width = cls(gpu.multiprocessors * gpu.warps // 2)
        width.gpu, width.registers = gpu, registers
        return width

    @property
    def lanes(self) -> int:
        """The lanes of a `Team`."""
        return LANES if self.gpu else 1

    @property
    def slowness(self) -> int:
        """How many times longer than a core a team takes over the same work, when all teams are busy."""
        return WARP_SLOWNESS if self.gpu else 1

    @property
    def stack_room(self) -> int:
        """The bytes that a function may keep on a GPU's stack. The driver reserves them for every thread."""
        assert self.gpu is not None
        return min(MAX_STACK_BYTES, int(STACK_SHARE * self.gpu.memory) // thread_count(self.gpu))

    def __reduce__(self) -> tuple[Any, ...]:
        return int, (int(self),)  # one that became a population must not take its device into a result
