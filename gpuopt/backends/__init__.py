"""Devices: allocate, upload, download, compile, launch. Nothing here knows about optimisation."""

import warnings

from gpuopt.backends.base import Array, Backend, Counters, Program
from gpuopt.backends.cpu import Cpu
from gpuopt.backends.cuda import Cuda, NoDevice
from gpuopt.backends.emulator import Emulator
from gpuopt.backends.machine import gpus_hidden, has_nvidia_driver
from gpuopt.backends.plain import Numpy
from gpuopt.backends.width import Width
from gpuopt.errors import BackendError, unknown

__all__ = [
    "NAMES",
    "Array",
    "Backend",
    "Counters",
    "Cpu",
    "Cuda",
    "Emulator",
    "Numpy",
    "Program",
    "Width",
    "open_backend",
]

NAMES = ("cuda", "cpu", "emulator", "numpy")


def open_backend(name: str | Backend = "auto", threads: int | None = None) -> Backend:
    """The backend of that name, or an error. Only "auto" falls back: from cuda to cpu to numpy."""
    match name:
        case Backend():
            return name
        case "auto":
            return _best_available(threads)
        case "cuda":
            return Cuda()
        case "cpu":
            return Cpu(threads)
        case "emulator":
            return Emulator()
        case "numpy":
            return Numpy()
    raise unknown("backend", name, ("auto", *NAMES))


def may_have_gpu() -> bool:
    """Importing CuPy to make sure would take a fifth of a second."""
    return has_nvidia_driver() and not gpus_hidden()


def _best_available(threads: int | None) -> Backend:
    try:
        if may_have_gpu():
            return Cuda()
    except NoDevice:
        pass
    except BackendError as error:
        warnings.warn(f"not using the GPU: {error}", RuntimeWarning, stacklevel=1)
    try:
        return Cpu(threads)
    except BackendError as error:
        warnings.warn(f"using the slow numpy backend. For full speed: {error}", RuntimeWarning, stacklevel=1)
    return Numpy()
