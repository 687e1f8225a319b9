"""Many instances on one device, behind the interface that a backend offers to one.

Every array has a hidden first axis for the instance. Every kernel gets a second entry point, which runs its items for
all live instances at once: it moves each pointer to the instance's row, and looks up any number that differs.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gpuopt.backends.base import Array, Backend, Launcher, Program, Shape, Twins
from gpuopt.backends.declarations import cpp_name
from gpuopt.backends.each import Each, Roster
from gpuopt.backends.signatures import STACKED, Parameter, Signature
from gpuopt.backends.source import Source, assemble
from gpuopt.backends.width import Width

MAX_ITEMS = 2**30  # of a launch, whose counter is an int


class TooMany(Exception):
    """The stack would outgrow its memory or a launch, so it needs fewer instances."""


class StackedArray:
    """`whole` is on the device, with a row for each instance. The other attributes are those of one row."""

    def __init__(self, whole: Array) -> None:
        self.whole = whole
        self.shape, self.dtype, self.nbytes = whole.shape[1:], whole.dtype, whole.nbytes // whole.shape[0]


class Stack(Backend):
    """`count` instances on `device`, each with the `width` that it may take for its own. Downloads are `Each`."""

    shares_memory = False

    def __init__(self, device: Backend, count: int, width: Width, max_bytes: int) -> None:
        super().__init__()
        self.device, self.roster, self.width = device, Roster(count), width
        self.counters, self.architecture = device.counters, device.architecture
        self._max_row_bytes = max_bytes // count
        self._live: tuple[Any, Array] = None, None

    def describe(self) -> str:
        return f"{self.roster.count:,} instances on {self.device.describe()}"

    def zeros(self, shape: Shape, dtype: DTypeLike) -> Array:
        row = tuple(map(int, shape if isinstance(shape, tuple) else (shape,)))
        if self.allocated() + np.prod(row, dtype=float) * np.dtype(dtype).itemsize > self._max_row_bytes:
            raise TooMany
        array = StackedArray(self.device.zeros((self.roster.count, *row), dtype))
        self._arrays[id(array)] = array
        return array

    def upload(self, values: ArrayLike) -> Array:
        host = values if isinstance(values, Each) else np.asarray(values)
        array = self.zeros(host.shape, host.dtype)
        self.write(array, host)
        return array

    def _is_host_array(self, value: Any) -> bool:
        return isinstance(value, np.ndarray) or (isinstance(value, Each) and value.ndim > 0)

    def write(self, array: Array, values: ArrayLike) -> None:
        if isinstance(values, list) and any(isinstance(entry, Each) for entry in values):
            values = Each(np.stack([self.roster.spread(entry) for entry in values], axis=1), self.roster)
        self.device.write(array.whole, values.padded(len(array.shape)) if isinstance(values, Each) else values)

    def download(self, array: Array) -> Any:
        return Each(self.device.download(array.whole), self.roster)

    def compile(self, text: str, twins: Twins | None = None) -> Program:
        stacked = self.device.compile(stacked_source(text))

        def launch(signature: Signature, items: int, scratch: int, arguments: Mapping[str, Any]) -> None:
            in_all = items * len(self.roster.live)
            if in_all > MAX_ITEMS:
                raise TooMany
            differences: list[Any] = []
            shared = {p.name: self._separate(p, arguments[p.name], differences) for p in signature.parameters}
            instances = {f"difference_{k}": difference for k, difference in enumerate(differences)}
            instances |= {"live": self._live_on_device(), "items": items}
            stacked.launch(signature.name + STACKED, in_all, scratch, instances_=instances, **shared)

        return Program(assemble(text), launch, type(self.counters)())  # the device counts the launches

    def _load(self, source: Source, twins: Twins) -> Launcher:
        raise NotImplementedError("a stack compiles on its device")

    def _separate(self, parameter: Parameter, value: Any, differences: list[Any]) -> Any:
        """The argument as the first instance has it. Its strides and columns go into `differences`."""
        if parameter.fields:
            fields = value if isinstance(value, Mapping) else {f.name: getattr(value, f.name) for f in parameter.fields}
            return {field.name: self._separate(field, fields[field.name], differences) for field in parameter.fields}
        if parameter.element is not None:
            differences.append(0 if value is None else value.nbytes)
            return None if value is None else value.whole
        if parameter.dtype.shape:
            return value
        if not isinstance(value, Each):
            differences.append(None)
            return value
        differences.append(self.device.upload(value.values.astype(parameter.dtype)))
        return 0

    def _live_on_device(self) -> Array:
        if self._live[0] is not self.roster.live:
            self._live = self.roster.live, self.device.upload(self.roster.live.astype(np.int32))
        return self._live[1]


@lru_cache(maxsize=64)
def stacked_source(text: str) -> str:
    """`text`, with a stacked kernel for each of its kernels."""
    kernels = "".join(map(_stacked_kernel, assemble(text).signatures.values()))
    return f'{text}\n#include "core/stack.cuh"\n{kernels}'


def _stacked_kernel(signature: Signature) -> str:
    fields, selections = "", ""
    for k, (path, leaf) in enumerate(_leaves(signature.parameters)):
        pointer = leaf.element is not None
        fields += f"    {'i64' if pointer else f'const {cpp_name(leaf.dtype)}*'} difference_{k};\n"
        selections += f"    select_{'row' if pointer else 'number'}({path}, instances_.difference_{k}, instance_);\n"
    name, record = signature.name, f"Instances_of_{signature.name}"
    declared = "".join(f"{p.declared} {p.name}, " for p in signature.parameters)
    passed = "".join(f", {p.name}" for p in signature.parameters)
    bound = f"RESIDENT_WARPS({signature.resident_warps})\n" if signature.resident_warps else ""
    return (
        f"RECORD {record} {{\n    const int* live;\n    int items;\n{fields}}};\n"
        f"{bound}KERNEL void {name}{STACKED}({signature.crew} team_, int item_, {declared}{record} instances_) {{\n"
        f"    const int instance_ = instances_.live[item_ / instances_.items];\n{selections}"
        f"    ::{name}(team_, item_ % instances_.items{passed});\n}}\n"
    )


def _leaves(parameters: tuple[Parameter, ...], prefix: str = "") -> Iterator[tuple[str, Parameter]]:
    """The pointers and numbers among the arguments, each with its C++ path. Fixed arrays are the same for all."""
    for parameter in parameters:
        if parameter.fields:
            yield from _leaves(parameter.fields, f"{prefix}{parameter.name}.")
        elif not parameter.dtype.shape:
            yield prefix + parameter.name, parameter
