"""Building a method once for a GPU, and linking each user's function to it.

A source marks the function with `linked`. To every compiler the marks are comments, so the source also builds whole.
"""

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from gpuopt.errors import CompileError

BEGIN, END = "// A unit of its own begins.\n", "// The unit ends.\n"
CALLER = '#include "core/caller.cuh"\n'
INPUT_CUBIN = 1  # NVJITLINK_INPUT_CUBIN


def linked(definitions: str) -> str:
    """Mark C++ that defines some functions. What follows may use only those, declared as in core/linked.cuh."""
    return f"{BEGIN}{definitions}{END}"


class Units(NamedTuple):
    functions: str
    kernels: str  # the same for any functions


def units_of(text: str) -> Units | None:
    """The two parts of a text that has `linked` functions. Both start with what comes before those."""
    preamble, marked, rest = text.partition(BEGIN)
    definitions, _, kernels = rest.rpartition(END)
    return Units(preamble + definitions, CALLER + preamble + kernels) if marked else None


class Linker:
    """NVIDIA's nvJitLink, which needs no GPU."""

    def __init__(self, library: ctypes.CDLL) -> None:
        self._library = library
        major, minor = ctypes.c_uint(), ctypes.c_uint()
        library.nvJitLinkVersion(ctypes.byref(major), ctypes.byref(minor))
        self.version = major.value, minor.value

    def link(self, objects: Sequence[bytes], architecture: int) -> tuple[bytes, str]:
        """One cubin from relocatable ones, and the log of what each kernel uses."""
        library, handle = self._library, ctypes.c_void_p()
        options = (ctypes.c_char_p * 2)(f"-arch=sm_{architecture}".encode(), b"-verbose")
        if status := library.nvJitLinkCreate(ctypes.byref(handle), len(options), options):
            raise CompileError(f"nvJitLink cannot link for sm_{architecture} (error {status})")
        try:
            add = library.nvJitLinkAddData
            statuses = [add(handle, INPUT_CUBIN, code, ctypes.c_size_t(len(code)), b"unit") for code in objects]
            if any(statuses) or library.nvJitLinkComplete(handle):
                raise CompileError(f"nvJitLink failed:\n{self._output(handle, 'ErrorLog').decode(errors='replace')}")
            return self._output(handle, "LinkedCubin"), self._output(handle, "InfoLog").decode(errors="replace")
        finally:
            library.nvJitLinkDestroy(ctypes.byref(handle))

    def _output(self, handle: ctypes.c_void_p, name: str) -> bytes:
        size = ctypes.c_size_t()
        getattr(self._library, f"nvJitLinkGet{name}Size")(handle, ctypes.byref(size))
        buffer = ctypes.create_string_buffer(size.value + 1)
        getattr(self._library, f"nvJitLinkGet{name}")(handle, buffer)
        return buffer.raw[: size.value]


@cache
def find_linker(nvrtc_version: tuple[int, int]) -> Linker | None:
    """A linker reads the objects of its own major version, up to its own minor version."""
    try:
        from cuda.pathfinder import load_nvidia_dynamic_lib

        linker = Linker(ctypes.CDLL(load_nvidia_dynamic_lib("nvJitLink").abs_path))
    except (ImportError, RuntimeError, OSError, AttributeError):  # before CUDA 12.3 it does not tell its version
        return None
    return linker if linker.version[0] == nvrtc_version[0] and linker.version >= nvrtc_version else None
