"""Many instances on one device, behind the interface that a backend offers to one.

Every array has a hidden first axis for the instance. Every kernel gets a second entry point, which runs its items for
all live instances at once: it moves each pointer to the instance's row, and looks up any number that differs.
"""

import operator
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gpuopt.backends.base import Array, Backend, Launcher, Program, Shape, Twins
from gpuopt.backends.declarations import cpp_name
from gpuopt.backends.each import Each, Roster
from gpuopt.backends.signatures import STACKED, Fields, Parameter, Signature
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
            shared, differences = self._separate_all(signature.parameters, arguments)
            instances = {"live_": self._live_on_device(), "items_": items, **differences}
            stacked.launch(signature.name + STACKED, in_all, scratch, instances_=instances, **shared)

        return Program(assemble(text), launch, type(self.counters)())  # the device counts the launches

    def _load(self, source: Source, twins: Twins) -> Launcher:
        raise NotImplementedError("a stack compiles on its device")

    def _separate_all(self, parameters: tuple[Parameter, ...], values: Any) -> tuple[Fields, Fields]:
        """The arguments or fields as the first instance has them, and how the others differ from those."""
        member = operator.getitem if isinstance(values, Mapping) else getattr
        shared, differences = Fields(), Fields()
        for parameter in parameters:
            name = parameter.name
            shared[name], differences[name] = self._separate(parameter, member(values, name))
        return shared, differences

    def _separate(self, parameter: Parameter, value: Any) -> tuple[Any, Any]:
        """An array differs by the stride of its rows, and a number by a column with an entry for each instance."""
        if parameter.fields:
            if not isinstance(value, Fields):
                return self._separate_all(parameter.fields, value)
            if value.separated is None or value.separated[0] is not parameter.dtype:
                value.separated = parameter.dtype, self._separate_all(parameter.fields, value)
            return value.separated[1]
        if parameter.element is not None:
            return (None, 0) if value is None else (value.whole, value.nbytes)
        if isinstance(value, Each) and not parameter.dtype.shape:
            return 0, self.device.upload(value.values.astype(parameter.dtype))
        return value, None

    def _live_on_device(self) -> Array:
        if self._live[0] is not self.roster.live:
            self._live = self.roster.live, self.device.upload(self.roster.live.astype(np.int32))
        return self._live[1]


@lru_cache(maxsize=64)
def stacked_source(text: str) -> str:
    """`text`, with a stacked kernel for each of its kernels."""
    signatures = assemble(text).signatures.values()
    records = dict.fromkeys(record for signature in signatures for record in _records(signature.parameters))
    return f'{text}\n#include "core/stack.cuh"\n{"".join(records)}{"".join(map(_stacked_kernel, signatures))}'


def _stacked_kernel(signature: Signature) -> str:
    name, record = signature.name, f"Instances_of_{signature.name}"
    declared = "".join(f"{p.declared} {p.name}, " for p in signature.parameters)
    passed = "".join(f", {p.name}" for p in signature.parameters)
    bound = f"RESIDENT_WARPS({signature.resident_warps})\n" if signature.resident_warps else ""
    return (
        f"RECORD {record} {{\n    const int* live_;\n    int items_;\n{_differences(signature.parameters)}}};\n"
        f"{bound}KERNEL void {name}{STACKED}({signature.crew} team_, int item_, {declared}{record} instances_) {{\n"
        "    const int instance_ = instances_.live_[item_ / instances_.items_];\n"
        f"{''.join(_selections(signature.parameters))}"
        f"    ::{name}(team_, item_ % instances_.items_{passed});\n}}\n"
    )


def _records(parameters: tuple[Parameter, ...]) -> Iterator[str]:
    """For each struct among the arguments, innermost first, the record of how it differs between instances."""
    for parameter in parameters:
        if parameter.fields:
            yield from _records(parameter.fields)
            yield f"RECORD Differences_of_{parameter.struct} {{\n{_differences(parameter.fields)}}};\n"


def _differences(parameters: tuple[Parameter, ...]) -> str:
    """Fixed arrays are the same for all instances, so they have no such field."""
    fields = ""
    for parameter in parameters:
        if parameter.fields:
            fields += f"    Differences_of_{parameter.struct} {parameter.name};\n"
        elif parameter.element is not None:
            fields += f"    i64 {parameter.name};\n"
        elif not parameter.dtype.shape:
            fields += f"    const {cpp_name(parameter.dtype)}* {parameter.name};\n"
    return fields


def _selections(parameters: tuple[Parameter, ...], prefix: str = "") -> Iterator[str]:
    for parameter in parameters:
        path = prefix + parameter.name
        if parameter.fields:
            yield from _selections(parameter.fields, f"{path}.")
        elif not parameter.dtype.shape:
            select = "select_number" if parameter.element is None else "select_row"
            yield f"    {select}({path}, instances_.{path}, instance_);\n"
