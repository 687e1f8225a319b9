"""Kernel signatures, read from the C++ that declares them, and the one place where arguments are checked.

    RESIDENT_WARPS(16)  (optional)
    KERNEL void name(Team team, int item, const int* genes, Chains chains) { ... }

A parameter is a scalar, a struct, or a pointer to either; `declarations.py` reads the types. The compiler confirms the
size of each struct that a kernel takes or points to.
"""

import operator
import re
import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from gpuopt.backends.declarations import POINTER, Declarations, Variable
from gpuopt.backends.declarations import SCALARS as SCALARS
from gpuopt.errors import KernelError

_KERNEL = re.compile(r"(?m)^(?:RESIDENT_WARPS\((.+)\)\s+)?KERNEL void (\w+)\(([^)]*)\)")
MAX_ARGUMENT_BYTES = 4096
STACKED = "__stacked"
"""Ends the name of a kernel that `stack.py` has written. A source that has such kernels launches no others."""

LANES = 32
BLOCK = 64
"""The most threads in a CUDA block. Teams never cooperate within one, and small blocks spread few teams evenly."""

AddressOf = Callable[[Any, np.dtype[Any]], int]
"""Gives the address of a device array, or raises TypeError unless it is contiguous and of that element type."""


class Fields(dict[str, Any]):
    """A record, or a launch's arguments, whose fields stay as they are, so that it is checked and cast only once."""

    cast: tuple[np.dtype[Any], Any] | None = None
    separated: tuple[np.dtype[Any], tuple["Fields", "Fields"]] | None = None  # as a stack passes it


@dataclass(frozen=True)
class Parameter:
    """A kernel's parameter or a record's field: a scalar, a fixed array, a pointer to `element`, or a record."""

    name: str
    declared: str
    dtype: np.dtype[Any]
    element: np.dtype[Any] | None = None
    fields: tuple["Parameter", ...] = ()
    struct: str = ""  # the one that it is, holds or points to

    def cast(self, value: Any, address_of: AddressOf) -> Any:
        """`value` as `_packer` takes it: a number, or bytes for a record or a fixed array."""
        try:
            if self.element is not None:
                return 0 if value is None else address_of(value, self.element)
            if self.fields:
                return self._cast_record(value, address_of)
            return self._cast_array(value) if self.dtype.shape else self._convert(value)
        except (KeyError, AttributeError) as error:
            raise TypeError(f"{self.name}: lacks a field: {error}") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise TypeError(f"{self.name}: {error}") from None

    def _cast_array(self, value: Any) -> bytes:
        given = np.asarray(value)
        if given.shape != self.dtype.shape:
            raise ValueError(f"expected the shape {self.dtype.shape}, not {given.shape}")
        array = given.astype(self.dtype.base)
        if self.dtype.base.kind in "iu" and not np.array_equal(array, given):
            raise ValueError(f"{given.tolist()} does not fit in {self.declared}")
        return array.tobytes()

    @cached_property
    def _convert(self) -> Callable[[Any], Any]:
        if self.dtype.kind in "fb":
            return float if self.dtype.kind == "f" else bool
        least, most = np.iinfo(self.dtype).min, np.iinfo(self.dtype).max

        def integer(value: Any) -> int:
            if least <= (number := operator.index(value)) <= most:
                return number
            raise ValueError(f"{number} does not fit in {self.declared}")

        return integer

    @cached_property
    def _pack(self) -> Callable[..., bytes]:
        return _packer(self.dtype)

    def _cast_record(self, record: Any, address_of: AddressOf) -> bytes:
        if isinstance(record, Fields) and record.cast and record.cast[0] is self.dtype:
            return record.cast[1]
        member = operator.getitem if isinstance(record, Mapping) else getattr
        values = self._pack(*[field.cast(member(record, field.name), address_of) for field in self.fields])
        if isinstance(record, Fields):
            record.cast = self.dtype, values
        return values


@cache
def _layout(parameters: tuple[Parameter, ...]) -> np.dtype[Any]:
    return np.dtype([(p.name, p.dtype) for p in parameters], align=True)


def _packer(layout: np.dtype[Any]) -> Callable[..., bytes]:
    """Packs the fields of `layout`, several times faster than NumPy does."""
    code, end = "=", 0
    for dtype, offset, *_ in (layout.fields or {}).values():
        plain = {"i8": "q", "u8": "Q"}.get(dtype.str[1:], dtype.char)
        code += f"{offset - end}x" + (f"{dtype.itemsize}s" if dtype.kind == "V" else plain)
        end = offset + dtype.itemsize
    return struct.Struct(f"{code}{layout.itemsize - end}x").pack


GRID = Parameter("grid", "Grid", np.dtype([("scratch", "u8"), ("scratch_bytes", "i8"), ("items", "i4")], align=True))
_pack_grid = _packer(GRID.dtype)


@dataclass(frozen=True)
class Signature:
    name: str
    crew: str  # Team or Solo
    parameters: tuple[Parameter, ...]
    resident_warps: str = ""  # the launch bound, a constant expression

    @property
    def lanes(self) -> int:
        """Of a team, on a GPU."""
        return LANES if self.crew == "Team" else 1

    @cached_property
    def layout(self) -> np.dtype[Any]:
        """The entry point's arguments, packed as CUDA packs them."""
        return _layout((GRID, *self.parameters))

    @cached_property
    def _names(self) -> set[str]:
        return {p.name for p in self.parameters}

    @cached_property
    def _pack(self) -> Callable[..., bytes]:
        return _packer(self.layout)

    def pack(self, grid: tuple[int, int, int], arguments: Mapping[str, Any], address_of: AddressOf) -> bytes:
        """Check and cast the arguments into one value of `layout`, after the fields of `Grid`."""
        return self._pack(_pack_grid(*grid), *self._cast(arguments, address_of))

    def _cast(self, arguments: Mapping[str, Any], address_of: AddressOf) -> Any:
        if isinstance(arguments, Fields) and arguments.cast and arguments.cast[0] is self.layout:
            return arguments.cast[1]
        if self._names != arguments.keys():
            raise KernelError(f"{self.name} takes {sorted(self._names)}, but got {sorted(arguments)}")
        try:
            values = [p.cast(arguments[p.name], address_of) for p in self.parameters]
        except TypeError as error:
            raise KernelError(f"bad argument for {self.name}: {error}") from None
        if isinstance(arguments, Fields):
            arguments.cast = self.layout, values
        return values

    def entry_point(self) -> str:
        """C++ for `gpuopt_<name>`: a CUDA kernel, or on the host a function of the packed arguments.

        Without `RESIDENT_WARPS`, a launch bound of one block stops the assembler from spilling registers.
        """
        blocks = f"({self.resident_warps}) / {BLOCK // LANES}" if self.resident_warps else 1
        everything = (GRID, *self.parameters)
        call = ", ".join(["team_", "item_", *(p.name for p in self.parameters)])
        body = f"grid, [&]({self.crew} team_, int item_) {{ ::{self.name}({call}); }}"
        declared = ", ".join(f"{p.declared} {p.name}" for p in everything)
        offsets: Mapping[str, Any] = self.layout.fields or {}
        unpack = "".join(
            f"    {p.declared} {p.name};\n    copy_bytes(&{p.name}, packed_ + {offsets[p.name][1]}, sizeof {p.name});\n"
            for p in everything
        )
        return (
            f"{''.join(dict.fromkeys(_layout_checks(self.parameters)))}#ifdef __CUDACC__\n"
            f'extern "C" __global__ void __launch_bounds__({BLOCK}, {blocks}) gpuopt_{self.name}({declared}) {{\n'
            f"    for_each_item<{self.crew}>(Thread{{}}, {body});\n}}\n#else\n"
            f'extern "C" void gpuopt_{self.name}(Worker* worker_, const char* packed_) {{\n{unpack}'
            f"    for_each_item<{self.crew}>(Thread{{worker_}}, {body});\n}}\n#endif\n"
        )


def _layout_checks(parameters: tuple[Parameter, ...]) -> Iterator[str]:
    for p in parameters:
        if p.struct:
            size = (p.dtype.base if p.element is None else p.element).itemsize
            yield f'static_assert(sizeof({p.struct}) == {size}, "the host misread the fields of {p.struct}");\n'
            yield from _layout_checks(p.fields)


def _parameter(variable: Variable, declarations: Declarations) -> Parameter:
    name, declared, base, pointer, shape = variable
    element = declarations.dtype(base)
    struct = base if declarations.is_struct(base) else ""
    if pointer and not shape:
        return Parameter(name, declared, POINTER, element=element.base, struct=struct)
    if pointer:
        raise KernelError(f"{name} is an array of pointers, which the host cannot fill")
    declared = declared.removeprefix("const ")
    if shape or not struct:
        return Parameter(name, declared, np.dtype((element.base, shape + element.shape)), struct=struct)
    fields = tuple(_parameter(field, declarations) for field in declarations.fields(base))
    return Parameter(name, declared, element, fields=fields, struct=struct)


def read_signatures(declarations: Declarations) -> dict[str, Signature]:
    """The signature of each kernel in an assembled source."""
    signatures = {}
    kernels = _KERNEL.findall(declarations.text)
    for warps, name, listed in [kernel for kernel in kernels if kernel[1].endswith(STACKED)] or kernels:
        team, _item, *rest = listed.split(",")
        parameters = tuple(_parameter(declarations.variable(text), declarations) for text in rest)
        signatures[name] = Signature(name, declarations.resolve(team.split()[0]), parameters, warps)
        if signatures[name].layout.itemsize > MAX_ARGUMENT_BYTES:
            raise KernelError(f"the arguments of {name} take over {MAX_ARGUMENT_BYTES} bytes")
    return signatures
