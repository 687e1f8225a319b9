"""Arrays of other libraries, as NumPy's."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError

DLPACK_HOST = 1  # the kind of device that DLPack calls kDLCPU


def on_host(array: Any, what: str = "the data") -> NDArray[Any]:
    """`array` for the host to check and read. Those of CuPy, PyTorch and JAX come through DLPack."""
    if isinstance(array, np.ndarray):
        if np.ma.is_masked(array):
            raise InputError(f"{what} has masked entries; fill them in")
        return np.asarray(array)
    try:
        if not hasattr(array, "__dlpack__"):
            return np.asarray(array)
        if getattr(array, "requires_grad", False):
            array = array.detach()
        if array.__dlpack_device__()[0] == DLPACK_HOST:
            return np.from_dlpack(array)
        if cupy := sys.modules.get("cupy"):
            return np.asarray(cupy.from_dlpack(array).get())
        return np.from_dlpack(array, device="cpu")
    except (BufferError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"cannot read {what} as one array: {error}") from None
