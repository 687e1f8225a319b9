"""A stand-in for the few CuPy calls that the cuda backend makes. Kernels run on the emulator.

Arguments are marshalled by CuPy's rules and laid out as the driver lays them out, with no look at the kernel's
signature, so an argument of the wrong width is misread here as it would be on a GPU.
"""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
from cupy.cuda import compiler, driver, memory, runtime

from gpuopt import CompileError
from gpuopt.backends import Emulator

MEMORY = 1 << 28
MAX_SHARED_BYTES = 99 * 1024


class ndarray(np.ndarray):
    """Like CuPy's, it computes like a NumPy array, but its `data` is a device pointer."""

    @property
    def data(self):
        return SimpleNamespace(ptr=self.ctypes.data if self.size else 0)

    def get(self, stream=None, order="C", out=None, blocking=True):
        return np.array(self, order=order)

    def set(self, arr, stream=None):
        assert type(arr) is np.ndarray
        assert (arr.shape, arr.dtype) == (self.shape, self.dtype)
        self[...] = arr


def zeros(shape, dtype=float, order="C"):
    if (size := int(np.prod(shape)) * np.dtype(dtype).itemsize) > MEMORY // 2:
        raise memory.OutOfMemoryError(size, MEMORY // 2)
    return np.zeros(shape, dtype, order).view(ndarray)


def _on_device(name):
    """NumPy's function, refusing host arrays as CuPy's does."""

    def function(*arguments):
        assert not any(type(argument) is np.ndarray for argument in arguments), f"{name} got a host array"
        return getattr(np, name)(*arguments).view(ndarray)

    return function


floor, full, isfinite, maximum, minimum, where = map(
    _on_device, ("floor", "full", "isfinite", "maximum", "minimum", "where")
)


def asarray(a):
    return np.asarray(a).view(ndarray)


def marshal(value):
    if isinstance(value, ndarray):
        return np.array(value.data.ptr, np.uint64)
    if isinstance(value, np.ndarray):
        if value.size != 1:
            raise TypeError("only an array of one element can be passed by value")
        return value
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        return np.array(value)
    return np.array(value, {bool: np.bool_, int: np.int64, float: np.float64}[type(value)])


class RawKernel:
    def __init__(self, emulator, entry):
        self.emulator, self.entry = emulator, entry
        self.num_regs, self.max_dynamic_shared_size_bytes = 128, 48 * 1024

    def __call__(self, grid, block, args, *, shared_mem=0):
        assert all(type(part) is tuple for part in (grid, block, args))
        assert block[0] % 32 == 0
        assert shared_mem <= self.max_dynamic_shared_size_bytes <= MAX_SHARED_BYTES
        packed = b""
        for value in map(marshal, args):
            packed += bytes(-len(packed) % value.dtype.alignment) + value.tobytes()
        self.emulator.run_grid(self.entry, packed.ljust(4096, b"\xff"), max(grid[0], 1), block[0], shared_mem)


class RawModule:
    def __init__(self, code=None, *, path=None, options=(), backend="nvrtc"):
        assert type(options) is tuple
        assert '#include "' not in (code or ""), "CuPy's cache does not see included files"
        self.code, self.path, self.emulator = code, path, Emulator()

    def get_function(self, name):
        if self.path is not None:  # a cubin, which CuPy reads only now, and which nothing here can run
            assert name.encode() in Path(self.path).read_bytes()
            return RawKernel(None, None)
        try:
            return RawKernel(self.emulator, getattr(self.emulator.build(self.code), name))
        except CompileError as error:
            raise compiler.CompileException(str(error), self.code, "kernels.cu", ()) from None


def getDevice():
    return 0


def getDeviceProperties(device):
    limits = {"multiProcessorCount": 3, "maxThreadsPerMultiProcessor": 64, "totalGlobalMem": MEMORY}
    limits |= {"maxBlocksPerMultiProcessor": 16, "regsPerMultiprocessor": 65536, "reservedSharedMemPerBlock": 1024}
    limits |= {"sharedMemPerMultiprocessor": MAX_SHARED_BYTES + 1024, "sharedMemPerBlockOptin": MAX_SHARED_BYTES}
    return {"name": b"Stand-in", "major": 8, "minor": 0, **limits}


def getVersion():
    return 13, 0


def get_current_stream(device_id=-1):
    return SimpleNamespace(synchronize=lambda: None)


cuda = SimpleNamespace(
    compiler=compiler,
    driver=driver,
    memory=memory,
    nvrtc=SimpleNamespace(getVersion=getVersion),
    runtime=SimpleNamespace(
        getDevice=getDevice, getDeviceProperties=getDeviceProperties, CUDARuntimeError=runtime.CUDARuntimeError
    ),
    get_current_stream=get_current_stream,
)
