"""What every backend offers: allocate, upload, download, compile and launch, all counted."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gpuopt.backends.declarations import Declarations
from gpuopt.backends.machine import host_memory
from gpuopt.backends.signatures import Fields, Signature
from gpuopt.backends.source import Source, assemble
from gpuopt.backends.width import Width
from gpuopt.errors import BackendError, CompileError

Array = Any
"""A device array. Only its backend may look inside; others may read `shape`, `dtype` and `nbytes`."""

Shape = int | tuple[int, ...]
Launcher = Callable[[Signature, int, int, Mapping[str, Any]], None]
Twins = Mapping[str, Callable[..., None]]

USABLE_SHARE = 0.9  # of a device's memory
SCRATCH_ALIGNMENT = 16


def aligned_scratch(scratch: int) -> int:
    return -(-int(scratch) // SCRATCH_ALIGNMENT) * SCRATCH_ALIGNMENT


@dataclass
class Counters:
    launches: int = 0
    bytes_uploaded: int = 0
    bytes_downloaded: int = 0
    compile_seconds: float = 0.0


@dataclass(frozen=True)
class Program:
    """Compiled kernels."""

    source: Source
    launcher: Launcher
    counters: Counters

    @property
    def signatures(self) -> Mapping[str, Signature]:
        return self.source.signatures

    @property
    def declarations(self) -> Declarations:
        return self.source.declarations

    def launch(self, kernel: str, items: int, /, scratch: int = 0, **arguments: Any) -> None:
        """Run `kernel` once for each of `items`, giving each team `scratch` bytes."""
        self._run(self.signatures[kernel], items, aligned_scratch(scratch), arguments)

    def bind(self, kernel: str, items: int, /, scratch: int = 0, **arguments: Any) -> Callable[[], None]:
        """The same launch, to be made many times. Its arguments are checked and cast only once."""
        return partial(self._run, self.signatures[kernel], items, aligned_scratch(scratch), Fields(arguments))

    def _run(self, signature: Signature, items: int, scratch: int, arguments: Mapping[str, Any]) -> None:
        if items > 0:
            self.counters.launches += 1
            self.launcher(signature, items, scratch, arguments)


class Backend(ABC):
    """One device, as one solve uses it. Not for use by two threads at once."""

    name: ClassVar[str]
    compiles: ClassVar[bool] = True
    shares_memory: ClassVar[bool] = True  # with the host, so that `expose` gives NumPy arrays
    width: Width
    architecture: int | None = None  # of a GPU: 80 for sm_80
    open_cpu: "Callable[[], Backend] | None" = None
    """Set on a GPU that `auto` chose. A problem that turns out not to suit it may move to that processor."""

    def __init__(self) -> None:
        self.counters = Counters()
        self._arrays: WeakValueDictionary[int, Array] = WeakValueDictionary()

    @abstractmethod
    def describe(self) -> str:
        """The hardware and the compiler, in a line."""

    @abstractmethod
    def _load(self, source: Source, twins: Twins) -> Launcher: ...

    def compile(self, text: str, twins: Twins | None = None) -> Program:
        """Build the kernels in `text`. `twins` are their NumPy versions, which the numpy backend runs instead."""
        began = time.perf_counter()
        source = assemble(text)
        try:
            launcher = self._load(source, twins or {})
        except CompileError as error:
            raise CompileError(source.first_error(str(error)) + str(error)) from None
        self.counters.compile_seconds += time.perf_counter() - began
        return Program(source, launcher, self.counters)

    def allocated(self) -> int:
        return sum(array.nbytes for array in self._arrays.values())

    def require(self, more_bytes: int) -> None:
        """Refuse now what would not fit beside the arrays there are. The system would fail later, and worse."""
        needed, memory = more_bytes + self.allocated(), self.memory()
        if needed > USABLE_SHARE * memory:
            raise BackendError(
                f"out of memory: at least {needed / 1e9:,.1f} GB is needed, and the {self.name} backend can use "
                f"{USABLE_SHARE * memory / 1e9:,.1f} GB; use a smaller population"
            )

    def zeros(self, shape: Shape, dtype: DTypeLike) -> Array:
        size = math.prod(map(int, shape if isinstance(shape, tuple) else (shape,))) * np.dtype(dtype).itemsize
        if size > 2**20:
            self.require(size)
        array = self._zeros(shape, dtype)
        self._arrays[id(array)] = array
        return array

    def owns(self, value: object) -> bool:
        """Whether this is one of its device arrays, which on the host look like any other."""
        return id(value) in self._arrays

    def upload(self, values: ArrayLike) -> Array:
        host = np.asarray(values)
        array = self.zeros(host.shape, host.dtype)
        self.write(array, host)
        return array

    def upload_fields(self, fields: Mapping[str, Any]) -> Fields:
        """A record with its arrays, and those of its nested records, moved to the device."""

        def moved(value: Any) -> Any:
            if isinstance(value, Mapping):
                return self.upload_fields(value)
            return self.upload(value) if self._is_host_array(value) else value

        return Fields({name: moved(value) for name, value in fields.items()})

    def _is_host_array(self, value: Any) -> bool:
        return isinstance(value, np.ndarray)

    def write(self, array: Array, values: ArrayLike) -> None:
        """Overwrite a device array with host values, broadcasting them."""
        self.counters.bytes_uploaded += array.nbytes
        self._write(array, values)

    def download(self, array: Array) -> NDArray[Any]:
        self.counters.bytes_downloaded += array.nbytes
        return self._download(array)

    def expose(self, array: Array) -> Any:
        """The array itself, as CuPy or NumPy, for a batch objective to work on in place."""
        return array

    def readable(self, array: Array) -> NDArray[Any]:
        """The array for NumPy code to read: itself if the host can see it, or else a copy."""
        return self.expose(array) if self.shares_memory else self.download(array)

    def memory(self) -> int:
        """The bytes that the device has for this backend's arrays."""
        return host_memory()

    def clock(self) -> float:
        """The seconds that time limits count. A model of a device keeps its own."""
        return time.perf_counter()

    def wait(self) -> None:  # noqa: B027
        """Return when all launches have finished."""

    def _zeros(self, shape: Shape, dtype: DTypeLike) -> Array:
        return np.zeros(shape, dtype)

    def _write(self, array: Array, values: ArrayLike) -> None:
        self.expose(array)[...] = values

    def _download(self, array: Array) -> NDArray[Any]:
        return self.expose(array).copy()


def check_array(array: Any, kind: Any, element: np.dtype[Any]) -> None:
    """Kernels ignore strides and types, so anything but a contiguous array of `element` would be misread."""
    if not isinstance(array, kind):
        raise TypeError(f"expected an array on this backend, not {type(array).__name__}")
    if array.dtype != element and not _has_rows_of(array, element):
        raise TypeError(f"expected an array of {element}, not {array.dtype}")
    if not array.flags.c_contiguous:
        raise TypeError("the array is not contiguous")


def _has_rows_of(array: Any, element: np.dtype[Any]) -> bool:
    """A table of plain numbers may stand for an array of structs, if each row is the size of one or it is empty."""
    if not element.names or array.dtype.names or not array.shape:
        return False
    return array.shape[-1] * array.dtype.itemsize in (0, element.itemsize)


def host_address(array: Any, element: np.dtype[Any]) -> int:
    check_array(array, np.ndarray, element)
    return array.ctypes.data
