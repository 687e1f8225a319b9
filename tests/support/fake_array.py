"""The array of the stand-in for CuPy. Like CuPy's, it refuses to become a NumPy array or to mix with one."""

from types import SimpleNamespace

import cupy
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


def unwrapped(value, from_host=False):
    if isinstance(value, ndarray):
        return value.hidden
    if isinstance(value, np.ndarray) and not from_host:
        raise TypeError(f"Unsupported type {type(value)}")
    if isinstance(value, tuple | list):
        return type(value)(unwrapped(part, from_host) for part in value)
    return value


def wrapped(value):
    """Single numbers stay on the device too."""
    if isinstance(value, np.ndarray | np.generic):
        return ndarray(np.asarray(value))
    return type(value)(map(wrapped, value)) if type(value) in (tuple, list) else value


def on_device(function):
    def call(*arguments, **keywords):
        return wrapped(function(*unwrapped(arguments), **{key: unwrapped(value) for key, value in keywords.items()}))

    return call


class ndarray(NDArrayOperatorsMixin):
    def __init__(self, hidden):
        self.hidden = hidden

    @property
    def data(self):
        return SimpleNamespace(ptr=self.hidden.ctypes.data if self.size else 0)

    def get(self, stream=None, order="C", out=None, blocking=True):
        return np.array(self.hidden, order=order)

    def set(self, arr, stream=None):
        assert type(arr) is np.ndarray
        assert (arr.shape, arr.dtype) == (self.shape, self.dtype)
        assert self.flags.forc, "Cannot set to non-contiguous array"
        self.hidden[...] = arr

    def __getattr__(self, name):
        if name.startswith("__") or not hasattr(cupy.ndarray, name):
            raise AttributeError(name)
        found = getattr(self.hidden, name)
        return on_device(found) if callable(found) else wrapped(found)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`.")

    def __array_ufunc__(self, ufunc, method, *inputs, **keywords):
        if not hasattr(cupy, ufunc.__name__) or any(isinstance(value, list | tuple) for value in inputs):
            return NotImplemented
        return on_device(getattr(ufunc, method))(*inputs, **keywords)

    def __array_function__(self, function, types, arguments, keywords):
        return on_device(function)(*arguments, **keywords) if hasattr(cupy, function.__name__) else NotImplemented

    def __getitem__(self, index):
        return wrapped(self.hidden[unwrapped(index, from_host=True)])

    def __setitem__(self, index, value):
        if isinstance(value, np.ndarray | list | tuple) and np.size(value) != 1:
            raise ValueError("non-scalar numpy.ndarray cannot be used for fill")
        self.hidden[unwrapped(index, from_host=True)] = unwrapped(value, from_host=True)

    def __len__(self):
        return len(self.hidden)

    def __iter__(self):
        return map(wrapped, self.hidden)

    def __bool__(self):
        return bool(self.hidden)

    def __int__(self):
        return int(self.hidden)

    def __float__(self):
        return float(self.hidden)
