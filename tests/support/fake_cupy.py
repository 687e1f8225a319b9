"""A stand-in for the few CuPy calls that the cuda backend makes. Kernels run on the emulator.

Arguments are marshalled by CuPy's rules and laid out as the driver lays them out, with no look at the kernel's
signature, so an argument of the wrong width is misread here as it would be on a GPU.
"""

import threading
from types import SimpleNamespace

import cupy
import numpy as np
from cupy.cuda import compiler, driver, memory, runtime

from gpuopt import CompileError
from gpuopt.backends import Emulator
from tests.support.fake_array import ndarray, on_device

MEMORY = 1 << 28
THREADS = 3 * 64
thread = threading.local()
limits = {runtime.cudaLimitStackSize: 1024}
MAX_SHARED_BYTES = 99 * 1024


def zeros(shape, dtype=float, order="C"):
    if (size := int(np.prod(shape)) * np.dtype(dtype).itemsize) > MEMORY // 2:
        raise memory.OutOfMemoryError(size, MEMORY // 2)
    return ndarray(np.zeros(shape, dtype, order))


def asarray(a, dtype=None):
    return ndarray(np.asarray(a.hidden, dtype) if isinstance(a, ndarray) else np.array(a, dtype))


def __getattr__(name):
    """NumPy's function of that name, if CuPy has one."""
    if name.startswith("__") or not hasattr(cupy, name) or not hasattr(np, name):
        raise AttributeError(name)
    found = getattr(np, name)
    return on_device(found) if callable(found) and not isinstance(found, type) else found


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
        self.local_size_bytes = 0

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
        self.code, self.emulator = code, Emulator()

    def get_function(self, name):
        try:
            return RawKernel(self.emulator, getattr(self.emulator.build(self.code), name))
        except CompileError as error:
            raise compiler.CompileException(str(error), self.code, "kernels.cu", ()) from None


def getDevice():
    return getattr(thread, "device", 0)


def setDevice(device):
    thread.device = device


def deviceGetLimit(limit):
    return limits[limit]


def deviceSetLimit(limit, value):
    if limit == runtime.cudaLimitStackSize and value * THREADS > MEMORY:
        raise runtime.CUDARuntimeError(2)  # out of memory
    limits[limit] = value


def memGetInfo():
    return MEMORY - limits[runtime.cudaLimitStackSize] * THREADS, 2 * MEMORY  # another program has the rest


def get_default_memory_pool():
    return SimpleNamespace(free_bytes=lambda: 0, free_all_blocks=lambda: None)


def getDeviceProperties(device):
    facts = {"multiProcessorCount": 3, "maxThreadsPerMultiProcessor": 64, "totalGlobalMem": 2 * MEMORY}
    facts |= {"maxBlocksPerMultiProcessor": 16, "regsPerMultiprocessor": 65536, "reservedSharedMemPerBlock": 1024}
    facts |= {"sharedMemPerMultiprocessor": MAX_SHARED_BYTES + 1024, "sharedMemPerBlockOptin": MAX_SHARED_BYTES}
    return {"name": b"Stand-in", "major": 8, "minor": 0, **facts}


def getSupportedArchs():
    """None, so that the backend hands over source, which the emulator can run, and not machine code."""
    return ()


def getVersion():
    return 13, 0


def get_current_stream(device_id=-1):
    return SimpleNamespace(synchronize=lambda: None)


cuda = SimpleNamespace(
    compiler=compiler,
    driver=driver,
    memory=memory,
    nvrtc=SimpleNamespace(getVersion=getVersion, getSupportedArchs=getSupportedArchs),
    runtime=SimpleNamespace(
        getDevice=getDevice,
        setDevice=setDevice,
        memGetInfo=memGetInfo,
        deviceGetLimit=deviceGetLimit,
        deviceSetLimit=deviceSetLimit,
        cudaLimitStackSize=runtime.cudaLimitStackSize,
        getDeviceProperties=getDeviceProperties,
        CUDARuntimeError=runtime.CUDARuntimeError,
    ),
    get_current_stream=get_current_stream,
)
