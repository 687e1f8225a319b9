"""The cpu backend with another device's width, and a clock that says how long that device would have taken."""

import ctypes
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gpuopt.backends import Array, Cpu, Program, Width
from gpuopt.backends.base import Launcher, Shape, Twins, host_address
from gpuopt.backends.grid import Geometry, lay_out
from gpuopt.backends.signatures import Signature
from gpuopt.backends.source import Source, assemble, inline_includes
from modelled.assembler import assembled
from modelled.costs import Cost
from modelled.devices import Card, Processor, Seconds, without_interrupts

# Assumed overheads.
WAKE_SECONDS = 2e-6  # for the threads of a processor to join a launch
CALL_SECONDS = 10e-6  # of the host, in a call of CuPy
GAP_SECONDS = 4e-6  # of a card, between two launches
COPY_BYTES_PER_SECOND = 10e9

MAX_REGISTERS = 255


class Launch(NamedTuple):
    source: Source
    entry: Any
    signature: Signature
    items: int
    scratch: int
    arguments: Mapping[str, Any]


@dataclass
class Account:
    """What one kernel took. The last four describe its longest launch on a card."""

    launches: int = 0
    seconds: float = 0.0
    core_seconds: float = 0.0
    longest: float = 0.0
    items: int = 0
    teams: int | None = None
    scratch: str | None = None
    cost: str | None = None


class Modelled(Cpu):
    """`slower` multiplies the time of every warp. `threads` are the real ones that do the work."""

    def __init__(
        self, device: Processor | Card, costs: Callable[[Launch], Cost], slower: float = 1, threads: int | None = 1
    ) -> None:
        super().__init__(threads)
        self.device, self.costs, self.slower = device, costs, slower
        self.width = Width.of_gpu(device.gpu, self._registers) if isinstance(device, Card) else Width(device.cores)
        self.architecture = device.architecture if isinstance(device, Card) else None
        self.accounts: dict[str, Account] = defaultdict(Account)
        timer = inline_includes(Path(__file__).with_name("timed.cpp").read_text(encoding="utf-8"))
        self._time_items = self._compiler.load(timer, ("-O2",)).time_items
        pointer, number = ctypes.c_void_p, ctypes.c_int
        self._time_items.argtypes = [pointer, pointer, number, pointer, number, pointer]
        self._helpers = ThreadPoolExecutor(self.threads)
        self._host = self._device_free = 0.0  # modelled seconds
        self._counted, self._paused = self._spent(), False

    def _spent(self) -> tuple[float, float]:
        return time.thread_time(), self.counters.compile_seconds

    def _count_host(self) -> None:
        """The host's own work takes what it takes here, apart from compiling."""
        before, self._counted = self._counted, self._spent()
        if not self._paused:
            self._host += max(0.0, self._counted[0] - before[0] - max(0.0, self._counted[1] - before[1]))

    @contextmanager
    def _off_the_clock(self) -> Iterator[None]:
        self._count_host()
        paused, self._paused = self._paused, True
        try:
            yield
        finally:
            self._paused, self._counted = paused, self._spent()

    def clock(self) -> float:
        self._count_host()
        return self._host + self.counters.compile_seconds

    def seconds_of(self, work: Callable[[Self], object]) -> float:
        """The modelled time of some work on this backend, without compiling."""
        self._count_host()
        began = self._host
        work(self)
        self._count_host()
        self.wait()
        return self._host - began

    def compile(self, text: str, twins: Twins | None = None) -> Program:
        self._count_host()
        return super().compile(text, twins)

    def _registers(self, text: str, kernel: str) -> int:
        assert isinstance(self.device, Card)
        with self._off_the_clock():
            return assembled(assemble(text), kernel, self.device.architecture).registers

    def _queue(self, seconds: float) -> None:
        """A card works through its queue while the host goes on."""
        self._host += CALL_SECONDS
        self._device_free = max(self._device_free, self._host) + GAP_SECONDS + seconds

    def _copy(self, array: Array) -> None:
        if isinstance(self.device, Card):
            self._count_host()
            self._queue(array.nbytes / COPY_BYTES_PER_SECOND)
            self.wait()

    def wait(self) -> None:
        self._host = max(self._host, self._device_free)

    def expose(self, array: Array) -> Any:
        self._count_host()
        self.wait()
        return array

    def _zeros(self, shape: Shape, dtype: DTypeLike) -> Array:
        with self._off_the_clock():
            if isinstance(self.device, Card):
                self._queue(0)
            return np.full(shape, 0, dtype)  # touched now, so that no item pays for the page faults

    def _write(self, array: Array, values: ArrayLike) -> None:
        self._copy(array)
        array[...] = values

    def _download(self, array: Array) -> NDArray[Any]:
        self._copy(array)
        return array.copy()

    def _load(self, source: Source, twins: Twins) -> Launcher:
        library = self._compiler.load(source.text, self._flags)

        def launcher(signature: Signature, items: int, scratch: int, arguments: Mapping[str, Any]) -> None:
            signature.pack((0, 0, items), arguments, host_address)  # which a real host does too
            with self._off_the_clock():
                entry = getattr(library, f"gpuopt_{signature.name}")
                self.run(Launch(source, entry, signature, items, scratch, arguments))

        return launcher

    def time_items(self, launch: Launch, order: ArrayLike) -> Seconds:
        """Run those items of a launch, and return the processor time of each item."""
        grid = self._grid(launch.scratch, launch.items)
        packed, seconds = launch.signature.pack(grid, launch.arguments, host_address), np.zeros(launch.items)

        def work(thread: int) -> None:
            items = np.ascontiguousarray(np.asarray(order)[thread :: self.threads], np.int32)
            arguments = ctypes.create_string_buffer(packed)
            self._time_items(launch.entry, arguments, thread, items.ctypes.data, len(items), seconds.ctypes.data)

        helped = self._helpers.map(work, range(1, min(self.threads, launch.items)))
        work(0)
        list(helped)
        return seconds

    def geometry(self, launch: Launch) -> Geometry:
        """NVRTC is slow, so it is not asked about a launch that any number of registers would leave as it is."""
        assert isinstance(self.device, Card)
        gpu, signature = self.device.gpu, launch.signature
        grid = lay_out(gpu, signature, MAX_REGISTERS, launch.items, launch.scratch)
        if grid == lay_out(gpu, signature, 1, launch.items, launch.scratch):
            return grid
        registers = assembled(launch.source, signature.name, self.device.architecture).registers
        return lay_out(gpu, signature, registers, launch.items, launch.scratch)

    def run(self, launch: Launch) -> None:
        items = without_interrupts(self.time_items(launch, np.arange(launch.items)))
        account = self.accounts[launch.signature.name]
        if isinstance(self.device, Processor):
            seconds = self.device.seconds(items) + WAKE_SECONDS * (launch.items > 1)
            self._host += seconds
        else:
            grid, cost = self.geometry(launch), self.costs(launch)
            seconds = self.slower * self.device.seconds(items, grid, cost)
            self._queue(seconds)
            if seconds >= account.longest:
                account.teams, account.cost = grid.teams, cost.basis
                account.scratch = f"{launch.scratch} B, {'global' if grid.global_bytes else 'shared'}"
        if seconds >= account.longest:
            account.longest, account.items = seconds, launch.items
        account.launches += 1
        account.seconds += seconds
        account.core_seconds += float(items.sum())

    def profile(self) -> dict[str, dict[str, Any]]:
        """The accounts, the dearest first."""
        ranked = sorted(self.accounts.items(), key=lambda named: -named[1].seconds)
        return {kernel: asdict(account) for kernel, account in ranked}
