"""An array of names that depends on x, such as a roster of shifts. It is kept as their positions in a list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import clamp, const
from gpuopt.compiler.python import access, arrays, indexing, operations
from gpuopt.compiler.python.choices import choose, tabulate
from gpuopt.compiler.python.registry import method, primitive
from gpuopt.compiler.python.trace import invoke
from gpuopt.compiler.python.values import Array, Choice, Scalar, Size, Stream, Symbolic, remembered, room
from gpuopt.compiler.refusal import Refusal

ABSENT = -1  # the position of what is not among the names


@dataclass(eq=False)
class NamedArray(Stream):
    """As a sequence, it is its rows."""

    noun = "array of names"
    positions: Any = None
    names: Sequence[Any] = ()


def named_array(positions: Array | Scalar, names: Sequence[Any]) -> Any:
    if isinstance(positions, Scalar):
        return choose(positions.expr, names)

    def row(i: Size) -> Any:
        at = clamp(const(i), 0, max(room(positions.shape[0]) - 1, 0))
        return named_array(positions.row(at) if positions.ndim > 1 else positions.scalar(at), names)

    return NamedArray(positions.shape[0], row, positions=positions, names=names)


@method(NamedArray, "__getitem__")
@primitive
def _item(array: NamedArray, key: Any) -> Any:
    return named_array(indexing.get_item(array.positions, key), array.names)


def _position(names: Sequence[Any], name: Any) -> int:
    return next((k for k, known in enumerate(names) if known == name), ABSENT)


def _positions(array: NamedArray, other: Any) -> Any:
    """Where `other`, or each of its entries, is among the array's names."""
    if isinstance(other, NamedArray) and other.names == array.names:
        return other.positions
    if isinstance(other, Choice) and not any(isinstance(option, list | tuple) for option in other.options):
        return tabulate(_position, array.names, other)
    if isinstance(other, Symbolic):
        raise Refusal(f"it compares an array of names with a {other.noun} that depends on x")
    find = np.vectorize(lambda name: _position(array.names, name), [np.int64])
    if not isinstance(other, np.ndarray | list | tuple):
        return _position(array.names, other)
    return remembered(("positions", id(array.names), id(other)), other, lambda: find(np.array(other, object)))


@method(NamedArray, "__eq__", "__req__")
@primitive
def _equal(array: NamedArray, other: Any) -> Any:
    return operations.operate("equal", array.positions, _positions(array, other))


@method(NamedArray, "__ne__", "__rne__")
@primitive
def _not_equal(array: NamedArray, other: Any) -> Any:
    return operations.operate("not_equal", array.positions, _positions(array, other))


@primitive
def is_among(array: NamedArray, names: Any) -> Any:
    """As `np.isin`."""
    return access.get_item(np.isin(np.fromiter(array.names, object), names), array.positions)


@method(NamedArray, "__contains__")
def _contains(array: NamedArray, name: Any) -> Any:
    return (array == name).any()


@method(NamedArray, "tolist")
def _as_lists(array: Any) -> Any:
    return list(array) if array.ndim == 1 else [row.tolist() for row in array]


def _rearranged(name: str, array: NamedArray, *arguments: Any) -> Any:
    return named_array(invoke(access.get_attribute(array.positions, name), *arguments), array.names)


for _name in "reshape", "ravel", "flatten", "transpose", "copy":
    method(NamedArray, _name)(primitive(lambda array, *more, name=_name: _rearranged(name, array, *more)))
for _name in "shape", "size", "ndim":
    method(NamedArray, f"attribute {_name}")(
        primitive(lambda array, name=_name: access.get_attribute(array.positions, name))
    )
method(NamedArray, "attribute T")(primitive(lambda array: _rearranged("transpose", array)))
method(NamedArray, "attribute flat")(primitive(lambda array: named_array(arrays.flat(array.positions), array.names)))
