"""The cuda backend: a thin layer over CuPy. It uses CuPy's current device and stream."""

import functools
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gpuopt.backends import cache
from gpuopt.backends.base import USABLE_SHARE, Array, Backend, Counters, Launcher, Shape, Twins, check_array
from gpuopt.backends.grid import Gpu, lay_out
from gpuopt.backends.nvrtc import NVRTC_OPTIONS, Builder
from gpuopt.backends.signatures import LANES, Signature
from gpuopt.backends.source import Source, assemble
from gpuopt.backends.width import Width, thread_count
from gpuopt.errors import BackendError, CompileError

P = ParamSpec("P")
T = TypeVar("T")

SHARED_BYTES_UNASKED = 48 * 1024  # a kernel has to opt in to more
INSTALL = 'pip install "gpuopt[cuda12]" or "gpuopt[cuda13]", to match the driver'
USE_CUDA_12 = 'pip uninstall cupy-cuda13x, and then pip install "gpuopt[cuda12]"'  # the two builds conflict
NO_DEVICE, LAUNCH_TIMEOUT = 100, 702  # error codes of CUDA
OLDEST_FOR_NVRTC_13 = 75
PROBE = "KERNEL void probe(Team team, int item, int* lanes) { *lanes = team.sum(1); }"


class NoDevice(BackendError):
    """There is no GPU to use, as opposed to one that cannot be used."""


def on_this_device(function: Callable[P, T]) -> Callable[P, T]:
    """`function`, to be run in another thread. CUDA's current device belongs to the thread, and starts as the first."""
    cupy = sys.modules.get("cupy")
    if cupy is None:
        return function
    try:
        device = cupy.cuda.runtime.getDevice()
    except cupy.cuda.runtime.CUDARuntimeError:
        return function

    def there(*arguments: P.args, **keywords: P.kwargs) -> T:
        if device:  # choosing one creates its context, which a search on the processor does not need
            cupy.cuda.runtime.setDevice(device)
        return function(*arguments, **keywords)

    return there


@functools.lru_cache(maxsize=8)  # for launches that are made again and again
def _by_value(layout: np.dtype[Any], packed: bytes) -> tuple[Any, ...]:
    """CuPy passes a NumPy scalar at its own width, and an array of one struct by value. Copying structs is slow."""
    buffer = bytearray(packed)
    fields: Mapping[str, Any] = layout.fields or {}
    views = [np.frombuffer(buffer, dtype, 1, offset) for dtype, offset, *_ in fields.values()]
    return tuple(view if view.dtype.names else view[0] for view in views)


@functools.cache  # each solve has a backend of its own, and CuPy never unloads a module
def _kernels_of(text: str, cupy: Any, architecture: int, device: int) -> dict[str, Any]:
    """Built or taken from the disk, and loaded on the current device, which must be `device`."""
    source, kernels = assemble(text), {}
    built = Builder(cupy.cuda.nvrtc, architecture).build(source, source.signatures)
    with cache.workshop() as folder:
        for name, kernel in built.items():
            path = folder / f"{name}.cubin"
            path.write_bytes(kernel.cubin)
            kernels[name] = cupy.RawModule(path=str(path)).get_function(f"gpuopt_{name}")
    return kernels


class Cuda(Backend):
    name = "cuda"
    architecture: int
    shares_memory = False

    def __init__(self) -> None:
        super().__init__()
        try:
            import cupy
        except ImportError as error:
            raise BackendError(f"the cuda backend needs CuPy ({str(error).strip()}); {INSTALL}") from None
        self._cupy = cupy
        try:
            self._device = cupy.cuda.runtime.getDeviceProperties(cupy.cuda.runtime.getDevice())
        except cupy.cuda.runtime.CUDARuntimeError as error:
            message = f"no usable NVIDIA driver or GPU was found ({error})"
            if error.status == NO_DEVICE:
                raise NoDevice(message) from None
            cure = f"install or update the driver, or if it is for CUDA 12, {USE_CUDA_12}"
            raise BackendError(f"{message}; {cure}") from None
        try:
            self._nvrtc = cupy.cuda.nvrtc.getVersion()
        except RuntimeError as error:
            raise BackendError(f"there is a GPU, but NVRTC cannot be loaded ({error}); {INSTALL}") from None
        self.architecture = 10 * self._device["major"] + self._device["minor"]
        self._gpu = Gpu(
            multiprocessors=self._device["multiProcessorCount"],
            memory=self.memory(),
            warps=self._device["maxThreadsPerMultiProcessor"] // LANES,
            blocks=self._device["maxBlocksPerMultiProcessor"],
            registers=self._device["regsPerMultiprocessor"],
            shared_bytes=self._device["sharedMemPerMultiprocessor"],
            block_shared_bytes=self._device["sharedMemPerBlockOptin"],
            reserved_shared_bytes=self._device["reservedSharedMemPerBlock"],
        )
        self.width = Width.of_gpu(self._gpu, self._registers)
        self._modules: dict[str, dict[str, Any]] = {}
        self._probe()

    def _probe(self) -> None:
        """Compile and run a kernel, so that a broken set-up shows now, and no time limit pays for starting up."""
        try:
            lanes = self.upload(np.zeros(1, np.int32))
            self.compile(PROBE).launch("probe", 1, lanes=lanes)
            self.download(lanes)
        except (RuntimeError, OSError) as error:
            cure = f"{INSTALL}, which bring NVRTC and the CUDA headers"
            if self._nvrtc[0] >= 13 and self.architecture < OLDEST_FOR_NVRTC_13:
                cure = f"NVRTC 13 no longer supports this card, so {USE_CUDA_12}"
            raise BackendError(f"kernels cannot run on {self.describe()} ({str(error).strip()}); {cure}") from None
        self.counters = Counters()

    def describe(self) -> str:
        device = self._device
        return (
            f"{device['name'].decode()}, sm_{device['major']}{device['minor']}, "
            f"{device['multiProcessorCount']} multiprocessors, NVRTC {self._nvrtc[0]}.{self._nvrtc[1]}"
        )

    def memory(self) -> int:
        """What other programs, a display and the user's own arrays leave."""
        with self._explained():
            free, _ = self._cupy.cuda.runtime.memGetInfo()
        return free + self._cupy.get_default_memory_pool().free_bytes() + self.allocated()

    def wait(self) -> None:
        with self._explained():
            self._cupy.cuda.get_current_stream().synchronize()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        cuda = self._cupy.cuda
        try:
            yield
        except cuda.memory.OutOfMemoryError as error:
            raise BackendError(f"the GPU is out of memory ({error}); use a smaller population") from None
        except cuda.compiler.CompileException as error:
            raise CompileError(f"NVRTC failed:\n{error}") from None
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            if error.status == LAUNCH_TIMEOUT:
                cure = "use a GPU that drives no display, a smaller population, or the cpu backend"
                raise BackendError(f"the display's watchdog stopped a long launch ({error}); {cure}") from None
            raise BackendError(f"CUDA failed: {error}") from None

    def _zeros(self, shape: Shape, dtype: DTypeLike) -> Array:
        with self._explained():
            return self._cupy.zeros(shape, dtype)

    def _write(self, array: Array, values: ArrayLike) -> None:
        with self._explained():
            array.set(np.array(np.broadcast_to(values, array.shape), array.dtype, order="C"))

    def _download(self, array: Array) -> NDArray[Any]:
        with self._explained():
            return array.get()

    def _address(self, array: Any, element: np.dtype[Any]) -> int:
        check_array(array, self._cupy.ndarray, element)
        return array.data.ptr

    def _registers(self, text: str, kernel: str) -> int:
        self.compile(text)
        return self._modules[assemble(text).text][kernel].num_regs

    def _build(self, source: Source) -> dict[str, Any]:
        cupy = self._cupy
        if self.architecture not in cupy.cuda.nvrtc.getSupportedArchs():
            # For a card that is newer than NVRTC, CuPy has the driver finish the build.
            module = cupy.RawModule(code=source.text, options=NVRTC_OPTIONS)
            return {name: module.get_function(f"gpuopt_{name}") for name in source.signatures}
        return _kernels_of(source.given, cupy, self.architecture, cupy.cuda.runtime.getDevice())

    def _reserve_stack(self, name: str, frame: int) -> None:
        """The driver keeps a frame for every thread that the card can hold. Reserving it now gets it counted."""
        runtime = self._cupy.cuda.runtime
        growth = (frame - runtime.deviceGetLimit(runtime.cudaLimitStackSize)) * (threads := thread_count(self._gpu))
        if growth <= 0:
            return
        self._cupy.get_default_memory_pool().free_all_blocks()
        free, _ = runtime.memGetInfo()
        if growth > USABLE_SHARE * free:
            raise BackendError(
                f"out of memory: the kernel {name} keeps {frame:,} bytes of local arrays, which the driver reserves "
                f"for each of {threads:,} threads. That is {growth / 1e9:,.1f} GB more, and {free / 1e9:,.1f} GB is "
                'free. Use fewer variables or smaller arrays in the objective, or backend="cpu"'
            )
        runtime.deviceSetLimit(runtime.cudaLimitStackSize, frame)

    def _load(self, source: Source, twins: Twins) -> Launcher:
        with self._explained():
            if source.text not in self._modules:
                built = self._build(source)
                for name, kernel in built.items():
                    self._reserve_stack(name, kernel.local_size_bytes)
                self._modules[source.text] = built
            kernels = self._modules[source.text]
            registers = {name: kernel.num_regs for name, kernel in kernels.items()}
        spill: Array = None

        def launch(signature: Signature, items: int, scratch: int, arguments: Mapping[str, Any]) -> None:
            nonlocal spill
            kernel = kernels[signature.name]
            geometry = lay_out(self._gpu, signature, registers[signature.name], items, scratch)
            if geometry.global_bytes > (0 if spill is None else spill.nbytes):
                spill = None  # so that its memory can be used again
                spill = self.zeros(geometry.global_bytes, np.uint8)
            grid = spill.data.ptr if geometry.global_bytes else 0, scratch, items
            values = _by_value(signature.layout, signature.pack(grid, arguments, self._address))
            with self._explained():
                if geometry.shared_bytes > SHARED_BYTES_UNASKED:
                    kernel.max_dynamic_shared_size_bytes = geometry.shared_bytes
                kernel((geometry.blocks,), (geometry.threads,), values, shared_mem=geometry.shared_bytes)

        return launch
