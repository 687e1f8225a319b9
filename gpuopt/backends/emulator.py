"""The emulator backend: the GPU's launch geometry and 32-lane logic, executed on the host."""

import ctypes
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpuopt.backends.base import Array, Backend, Launcher, Shape, Twins, host_address
from gpuopt.backends.grid import Gpu, lay_out
from gpuopt.backends.signatures import Signature
from gpuopt.backends.source import Source, whole_file
from gpuopt.backends.toolchain import find_compiler
from gpuopt.backends.width import Width
from gpuopt.errors import KernelError

GPU = Gpu(1, memory=2**32, warps=4, blocks=2, registers=2**16, shared_bytes=2**15, block_shared_bytes=2**14)
"""So small that tests soon have more items than teams, and scratch in both kinds of memory."""
REGISTERS = 32
MESSAGE_BYTES = 512


class Opaque:
    """An array that the host can no more index than one on a GPU."""

    def __init__(self, hidden: NDArray[Any]) -> None:
        self._hidden = hidden
        self.shape, self.dtype, self.nbytes = hidden.shape, hidden.dtype, hidden.nbytes

    def __array__(self, *_: Any, **__: Any) -> None:
        raise TypeError("a device array must be downloaded before the host reads it")


def _address(array: Any, element: np.dtype[Any]) -> int:
    if not isinstance(array, Opaque):
        raise TypeError(f"expected an array on this backend, not {type(array).__name__}")
    return host_address(array._hidden, element)


class Emulator(Backend):
    """`descending` runs lanes and warps in reverse. `sanitize` is "address" or "thread", for a process that has
    that sanitizer's runtime preloaded; with "thread", each lane of each warp is a real thread."""

    name = "emulator"
    width = Width.of_gpu(GPU, lambda *_: REGISTERS)

    def __init__(self, descending: bool = False, sanitize: str | None = None) -> None:
        super().__init__()
        self.descending = descending
        self._compiler = find_compiler()
        self._flags = ("-DGPUOPT_EMULATOR", *(("-O0", "-g1", f"-fsanitize={sanitize}") if sanitize else ("-Og",)))
        runtime_flags = (*self._flags, "-O1", "-DGPUOPT_REAL_THREADS") if sanitize == "thread" else ("-O2",)
        self._runtime = self._compiler.load(whole_file("host/emulator.cpp"), runtime_flags)
        self._runtime.emulate.argtypes = [*[ctypes.c_void_p] * 2, *[ctypes.c_int] * 4, ctypes.c_char_p]

    def describe(self) -> str:
        return f"32 emulated lanes, {' '.join(self._compiler.command)}"

    def expose(self, array: Array) -> Any:
        return array._hidden

    def _zeros(self, shape: Shape, dtype: DTypeLike) -> Array:
        return Opaque(np.zeros(shape, dtype))

    def build(self, text: str) -> ctypes.CDLL:
        return self._compiler.load(f"{whole_file('host/flushing.h')}\n{text}", self._flags)

    def run_grid(self, entry: Any, packed: bytes, blocks: int, threads: int, shared_bytes: int) -> None:
        message = ctypes.create_string_buffer(MESSAGE_BYTES)
        self._runtime.emulate(entry, packed, blocks, threads, shared_bytes, self.descending, message)
        if message.value:
            raise KernelError(f"{entry.__name__.removeprefix('gpuopt_')}: {message.value.decode(errors='replace')}")

    def _load(self, source: Source, twins: Twins) -> Launcher:
        library = self.build(source.text)

        def launch(signature: Signature, items: int, scratch: int, arguments: Mapping[str, Any]) -> None:
            geometry = lay_out(GPU, signature, REGISTERS, items, scratch)
            spill = np.empty(geometry.global_bytes, np.uint8)
            packed = signature.pack((spill.ctypes.data if spill.size else 0, scratch, items), arguments, _address)
            entry = getattr(library, f"gpuopt_{signature.name}")
            self.run_grid(entry, packed, geometry.blocks, geometry.threads, geometry.shared_bytes)

        return launch
