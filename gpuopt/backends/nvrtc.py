"""Building kernels for a GPU, which needs none: each kernel by itself, side by side, and through the cache."""

import re
import zlib
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

from gpuopt.backends import cache
from gpuopt.backends.linking import Linker, Units, find_linker, units_of
from gpuopt.backends.machine import usable_cores
from gpuopt.backends.source import Source, assemble
from gpuopt.errors import CompileError

# Fused multiply-adds would make results differ from those on a CPU.
NVRTC_OPTIONS = ("--std=c++17", "--fmad=false")
# CuPy adds this to all that it compiles, and a kernel's results must not depend on who built it.
FLUSH_SUBNORMALS = "-ftz=true"
# A kernel cannot call a function that needs more registers than its launch bound leaves. This is for 16 warps.
RELOCATABLE = ("--relocatable-device-code=true", "--maxrregcount=128")
MAX_THREADS = 8  # each may take most of a gigabyte
FORMAT = 1  # of an entry in the cache


class Built(NamedTuple):
    cubin: bytes
    log: str
    ptx: str = ""  # none after linking

    @property
    def registers(self) -> int:
        """Of each thread."""
        return max(map(int, re.findall(r"[Uu]sed (\d+) registers", self.log)))

    @property
    def spilled_bytes(self) -> int:
        """Of stores and loads in the code."""
        return sum(map(int, re.findall(r"(\d+) bytes spill", self.log)))


class Builder:
    """`nvrtc` is CuPy's module of that name, whose calls let other threads run."""

    def __init__(self, nvrtc: Any, architecture: int) -> None:
        self._nvrtc, self.architecture = nvrtc, architecture
        self._version = tuple(nvrtc.getVersion())

    def build(self, source: Source, names: Iterable[str]) -> dict[str, Built]:
        """Those kernels of the source, with its `linked` functions built apart if there is a linker."""
        names, units = list(names), units_of(source.given)
        if units and (linker := find_linker(self._version)):
            with suppress(CompileError):  # a whole build then works, or gives the better message
                return dict(zip(names, self._link(linker, units, source, names), strict=True))
        return dict(zip(names, self._side_by_side([(with_one_kernel(source, name),) for name in names]), strict=True))

    def _link(self, linker: Linker, units: Units, source: Source, names: list[str]) -> list[Built]:
        kernels = _without_entry_points(assemble(units.kernels))
        texts = [kernels + source.signatures[name].entry_point() for name in names]
        texts.append(_without_entry_points(assemble(units.functions)))
        *callers, functions = self._side_by_side([(text, *RELOCATABLE) for text in texts])
        return [Built(*linker.link([caller.cubin, functions.cubin], self.architecture)) for caller in callers]

    def _side_by_side(self, jobs: list[tuple[str, ...]]) -> list[Built]:
        threads = ThreadPoolExecutor(min(usable_cores(), MAX_THREADS), "gpuopt-nvrtc")
        try:
            return list(threads.map(lambda job: self.compile(*job), jobs))
        finally:
            threads.shutdown(wait=False, cancel_futures=True)  # Ctrl-C does not wait for the rest

    def compile(self, text: str, *extra: str) -> Built:
        """An assembled text, from the cache if it is there."""
        options = (*NVRTC_OPTIONS, FLUSH_SUBNORMALS, f"-arch=sm_{self.architecture}", "--ptxas-options=-v", *extra)
        if self._version >= (12, 9):
            options += ("--no-cache",)  # the driver's own cache would leave the log empty
        path = cache.entry(f"{FORMAT}{self._version}{options}{text}", ".gpu")
        if (stored := cache.read(path)) is not None:
            log, ptx, cubin = zlib.decompress(stored).split(b"\0", 2)
            return Built(cubin, log.decode(), ptx.decode())
        built = self._run_nvrtc(text, options)
        cache.publish(path, zlib.compress(b"\0".join([built.log.encode(), built.ptx.encode(), built.cubin]), 1))
        return built

    def _run_nvrtc(self, text: str, options: tuple[str, ...]) -> Built:
        nvrtc = self._nvrtc
        program = nvrtc.createProgram(text, "kernels.cu", (), ())
        try:
            nvrtc.compileProgram(program, options)
            log, ptx = nvrtc.getProgramLog(program), nvrtc.getPTX(program).decode()
            # CuPy takes a cubin's last byte for the end of a string, and drops it.
            return Built(nvrtc.getCUBIN(program) + b"\0", log.rstrip("\0"), ptx.rstrip("\0"))
        except nvrtc.NVRTCError:
            raise CompileError(f"NVRTC failed:\n{nvrtc.getProgramLog(program)}") from None
        finally:
            nvrtc.destroyProgram(program)


def with_one_kernel(source: Source, kernel: str) -> str:
    """The text with no other entry point. The compiler drops the code that only the others use."""
    return _without_entry_points(source) + source.signatures[kernel].entry_point()


def _without_entry_points(source: Source) -> str:
    text = source.text
    for signature in source.signatures.values():
        text = text.replace(signature.entry_point(), "")
    return text
