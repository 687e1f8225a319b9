"""The cpu backend: kernels compiled for this processor, with their items spread over native threads."""

import ctypes
import os
import platform
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpuopt.backends.base import Backend, Launcher, Twins, host_address
from gpuopt.backends.machine import processor, usable_cores
from gpuopt.backends.signatures import Signature
from gpuopt.backends.source import Source, whole_file
from gpuopt.backends.toolchain import find_compiler
from gpuopt.backends.width import Width
from gpuopt.errors import InputError

OPTIMISE = ("-O3", "-march=native" if platform.machine() == "x86_64" else "-mcpu=native")
CACHE_LINE = 64
MAX_THREADS = 1024


class Cpu(Backend):
    name = "cpu"

    def __init__(self, threads: int | None = None, flags: tuple[str, ...] = OPTIMISE) -> None:
        super().__init__()
        if threads and threads > MAX_THREADS:
            raise InputError(f"{threads:,} threads are more than the limit of {MAX_THREADS:,}")
        self.threads = threads or usable_cores()
        self.width = Width(self.threads)
        self._flags = flags
        self._compiler = find_compiler()
        self._runtime = self._compiler.load(whole_file("host/pool.cpp"), flags)
        self._runtime.pool_open.restype = ctypes.c_void_p
        self._runtime.pool_run.argtypes = [*[ctypes.c_void_p] * 3, ctypes.c_int]
        self._scratch = np.empty(0, np.uint8)
        self._pool_owner = 0

    def describe(self) -> str:
        return f"{processor()[0]}, {self.threads} threads, {' '.join(self._compiler.command)}"

    def _pool(self) -> ctypes.c_void_p:
        """Threads do not survive a fork, so each process opens its own pool, and closes only that."""
        if self._pool_owner != os.getpid():
            owner = self._pool_owner = os.getpid()
            pool = self._handle = ctypes.c_void_p(self._runtime.pool_open(self.threads))
            close = self._runtime.pool_close
            weakref.finalize(self, lambda: owner == os.getpid() and close(pool)).atexit = False
        return self._handle

    def _grid(self, scratch: int, items: int) -> tuple[int, int, int]:
        stride = scratch and scratch + CACHE_LINE  # so that no two threads write to one line
        if self._scratch.nbytes < stride * self.threads:
            self._scratch = self.zeros(stride * self.threads, np.uint8)
        return stride and self._scratch.ctypes.data, stride, items

    def _load(self, source: Source, twins: Twins) -> Launcher:
        library = self._compiler.load(source.text, self._flags)

        def launch(signature: Signature, items: int, scratch: int, arguments: Mapping[str, Any]) -> None:
            packed = signature.pack(self._grid(scratch, items), arguments, host_address)
            entry = getattr(library, f"gpuopt_{signature.name}")
            self._runtime.pool_run(self._pool(), entry, packed, items)

        return launch
