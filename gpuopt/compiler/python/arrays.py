"""Whole arrays: making them, broadcasting, reducing and writing."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import ZERO, Expr, apply, clamp, const, convert, difference, fold, new_index, where
from gpuopt.compiler.python import scalars
from gpuopt.compiler.python.scalars import SMALL, TOO_LARGE, cast
from gpuopt.compiler.python.trace import Ended, trace
from gpuopt.compiler.python.values import (
    Array,
    Choice,
    Dense,
    List,
    Scalar,
    Size,
    Stream,
    as_scalar,
    describe,
    folded,
    is_dynamic,
    is_number,
    is_pandas,
    new_buffer,
    remembered,
    room,
    table_view,
)
from gpuopt.compiler.ranges import INF, LARGEST, Range
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import (
    Add,
    Body,
    Buffer,
    Declare,
    Define,
    Guard,
    Indices,
    Loop,
    Statement,
    Store,
    type_of,
)

MAX_SELECTED = 6  # numbers that are chosen among by tests; more are stored


def nested_loops(indices: Indices, shape: Sequence[Size], body: Body) -> None:
    for index, count in reversed(list(zip(indices, shape, strict=True))):
        body = [Loop(index, const(count), body, place=trace().place)]
    for statement in body:
        trace().emit(statement)


def traced_over(shape: Sequence[Size], compute: Callable[..., Any]) -> tuple[Indices, Any, Body]:
    """What `compute` gives for any indices within a shape, and the statements that must run for each."""
    t, indices = trace(), tuple(map(new_index, shape))
    with t.fork(math.prod(const(size).range.high for size in shape)) as body:
        try:
            result = compute(*indices)
        except Ended:
            raise Refusal("an operation on every entry always raises") from None
    guards = [statement for statement in body if isinstance(statement, Guard)]
    if len(guards) == len(body):
        for guard in guards:
            t.guard_all(guard, _folded("any", indices, shape, guard.fails))
        body = []
    return indices, result, body


def _folded(op: str, indices: Indices, shape: Sequence[Size], term: Expr) -> Expr:
    for index, count in reversed(list(zip(indices, shape, strict=True))):
        term = fold(op, index, count, term)
    return term


def define(shape: Sequence[Size], compute: Callable[..., Scalar]) -> Array:
    """A new array, with the number that `compute` gives at each index."""
    return defined(shape, *traced_over(shape, compute))


def defined(shape: Sequence[Size], indices: Indices, number: Scalar, body: Sequence[Statement] = ()) -> Array:
    buffer = Buffer(number.expr.type, tuple(map(room, shape)), number.expr.range)
    if body:
        trace().emit(Declare(buffer, partly=True))
        nested_loops(indices, shape, [*body, Store(buffer, indices, number.expr)])
    else:
        trace().emit(Define(buffer, indices, tuple(map(const, shape)), number.expr))
    return Array(buffer, tuple(shape), number.dtype, may_be_int=number.may_be_int)


def copied(array: Array) -> Array:
    return replace(define(array.shape, array.scalar), labels=array.labels, mixed=array.mixed)


def writable(array: Array) -> Buffer:
    """The memory of an array that is about to change."""
    memory = array.memory
    if isinstance(memory, Buffer) and memory.mutable:
        return memory
    if memory.site is None:
        raise Refusal("it changes data that outlives the call; only a gpuopt.Scratch in the data may be written")
    trace().restart((memory.site, "stored"))


def store(array: Array, indices: Indices, value: Expr) -> None:
    buffer = writable(array)
    value = convert(value, buffer.type)
    trace().note_store(buffer, value)
    trace().emit(Store(buffer, array.locate(indices), value))


def add(array: Array, indices: Indices, amount: Expr) -> None:
    buffer = writable(array)
    amount = convert(amount, buffer.type)
    trace().note_addition(buffer, amount)
    trace().emit(Add(buffer, array.locate(indices), amount))


def assign(target: Array, source: Array) -> None:
    """`target[...] = source`, for one shape."""
    if source.memory is target.memory:
        source = copied(source)
    shape = source.shape
    indices, _, body = traced_over(shape, lambda *i: store(target, i, cast(source.scalar(*i), target.dtype).expr))
    nested_loops(indices, shape, body)


def guard_truncation(target: Array, values: Array) -> None:
    """An array that is made of numbers which are integers for some x would then drop the fractions written to it."""

    def has_fraction(array: Array) -> Expr:
        return reduce_entries("any", array.shape, lambda *i: ~apply("floor", array.at(*i)).equals(array.at(*i)))

    if target.may_be_int and values.dtype.kind == "f":
        fails = where(has_fraction(values), ~has_fraction(target), False)
        trace().guard(fails, "a fraction goes into an array that may be one of integers; give it `dtype=float`")


def mutable_copy(array: Array, site: Any) -> Array:
    copy = new_buffer(array.dtype, array.shape, site)
    trace().emit(Declare(writable(copy), partly=not all(isinstance(size, int) for size in array.shape)))
    assign(copy, array)
    return replace(copy, labels=array.labels, mixed=array.mixed, may_be_int=array.may_be_int)


def as_array(value: Any) -> Array:
    """As `np.asarray`."""
    if isinstance(value, Array):
        return value if value.labels is None else replace(value, labels=None)
    if is_number(value):
        number = as_scalar(value)
        return define((), lambda: replace(number, python=False))
    if not is_dynamic(value):
        return _plain_array(value)
    if isinstance(value, tuple | list):
        return stack(value)
    if isinstance(value, List) and value.kind in (list, tuple, deque):
        return table_view(np.empty(0)) if value.item is None else value.item.as_array(value)
    if isinstance(value, Stream) and value.size is not None and (item := value.item):
        return define((value.size,), lambda i: replace(as_scalar(item(i)), python=False))
    if isinstance(value, Choice):
        return _chosen_array(value)
    if isinstance(value, Dense) and value.kind is list:
        value.fall_back()
    raise Refusal(f"it uses {describe(value)} as an array")


def _plain_array(value: Any) -> Array:
    def converted() -> Any:
        try:
            return np.asanyarray(value)
        except ValueError:
            raise Refusal("it makes an array of rows that differ in length") from None

    if not isinstance(value, np.ndarray):
        value = converted() if id(value) in trace().locals else remembered(("array", id(value)), value, converted)
    if value.size > 1 and id(value) in trace().locals and value.dtype.kind in "biuf" and (value == value.flat[0]).all():
        one = table_view(value[(slice(1),) * value.ndim])
        return one.view(value.shape, lambda indices: (ZERO,) * len(indices))
    return table_view(value)


def _chosen_array(choice: Choice) -> Array:
    """One of several rows, which may differ in length."""

    def joined() -> tuple[Any, ...]:
        rows = [np.asarray(option) for option in choice.options]
        if any(row.ndim != 1 for row in rows):
            return (np.stack(rows),)
        lengths = np.array([len(row) for row in rows])
        filled = [row for row in rows if len(row)]
        return np.concatenate([*filled, filled[0][:1]] if filled else [[0]]), np.cumsum(lengths) - lengths, lengths

    found = remembered(("rows", id(choice.options)), choice.options, joined)
    if len(found) == 1:
        return table_view(found[0]).row(choice.index)
    entries, start, length = map(table_view, found)
    first, size = start.at(choice.index), length.at(choice.index)
    shape = (size.range.low if size.range.low == size.range.high else size,)
    return entries.view(shape, lambda i: (clamp(first + i[0], 0, len(found[0]) - 1),))


def stack(parts: Sequence[Any]) -> Array:
    """Along a new first axis."""
    if all(map(is_number, parts)):
        numbers = [as_scalar(part) for part in parts]
        dtype, shape = np.result_type(*(number.dtype for number in numbers)), ()
        may_be_int = dtype.kind == "f" and all(map(scalars.may_be_int, numbers))
        entries: list[Callable[..., Expr]] = [lambda number=number: number.expr for number in numbers]
    else:
        arrays = [as_array(part) for part in parts]
        dtype, shape = np.result_type(*(array.dtype for array in arrays)), same_shape([a.shape for a in arrays])
        may_be_int = dtype.kind == "f" and all(array.may_be_int or array.dtype.kind != "f" for array in arrays)
        entries = [array.at for array in arrays]

    def chosen(k: Expr, *rest: Expr) -> Scalar:
        value = entries[-1](*rest)
        for j in reversed(range(len(entries) - 1)):
            value = where(k.equals(j), entries[j](*rest), value)
        return Scalar(convert(value, type_of(dtype)), dtype, False, may_be_int=may_be_int)

    if len(parts) <= MAX_SELECTED:
        return define((len(parts), *shape), chosen)
    indices = tuple(map(new_index, shape))
    values = [convert(entry(*indices), type_of(dtype)) for entry in entries]
    hull = Range(min(value.range.low for value in values), max(value.range.high for value in values))
    trace().emit(Declare(buffer := Buffer(type_of(dtype), (len(parts), *map(room, shape)), hull), partly=bool(shape)))
    nested_loops(indices, shape, [Store(buffer, (const(k), *indices), value) for k, value in enumerate(values)])
    return Array(buffer, (len(parts), *shape), dtype, may_be_int=may_be_int)


def same_size(a: Size, b: Size) -> Size:
    """The size that both must be."""
    if (gap := difference(const(a), const(b))) is None:
        trace().guard(~const(a).equals(b), "two lengths that must be equal differ")
    elif gap:
        trace().throw(ValueError)
    return min(a, b, key=lambda size: (const(size).range.high, not isinstance(size, int)))


def same_shape(shapes: Sequence[Sequence[Size]]) -> Any:
    if len({len(shape) for shape in shapes}) > 1:
        trace().throw(ValueError)
    found = tuple(shapes[0])
    for shape in shapes[1:]:
        found = tuple(map(same_size, found, shape))
    return found


def _is_one(size: Size) -> bool:
    return isinstance(size, int) and size == 1


def broadcast_shape(*shapes: Sequence[Size]) -> tuple[Size, ...]:
    found: list[Size] = [1] * max(map(len, shapes))
    for shape in shapes:
        for k, size in enumerate(shape, len(found) - len(shape)):
            if not _is_one(size):
                found[k] = size if _is_one(found[k]) else same_size(found[k], size)
    return tuple(found)


def broadcast(array: Array, shape: Sequence[Size]) -> Array:
    while array.ndim > len(shape) and _is_one(array.shape[0]):
        array = array.row(ZERO)
    if array.ndim > len(shape):
        trace().throw(ValueError)
    own = array.shape
    for size, wanted in zip(reversed(own), reversed(shape), strict=False):
        if not _is_one(size):
            same_size(size, wanted)

    def locate(indices: Indices) -> Indices:
        last = zip(indices[len(shape) - len(own) :], own, strict=True)
        return tuple(ZERO if _is_one(size) else clamp(i, 0, max(room(size) - 1, 0)) for i, size in last)

    return array.view(shape, locate)


def labels_of(*operands: Any) -> Any:
    """The index of the pandas Series among these. pandas would align those that differ, so they are refused."""
    labelled = [v for v in operands if is_pandas(v, "Series") or (isinstance(v, Array) and v.labels is not None)]
    found: list[Any] = [v.labels if isinstance(v, Array) else v.index for v in labelled]
    if any(is_pandas(value, "DataFrame") for value in operands):
        raise Refusal("it computes with a whole DataFrame; take its columns, or its `to_numpy()`")
    if any(other is not found[0] and not (hasattr(other, "equals") and other.equals(found[0])) for other in found):
        raise Refusal("it combines pandas Series whose indices may differ; use `to_numpy()`")
    return found[0] if found else None


def elementwise(compute: Callable[..., Scalar], *operands: Any) -> Scalar | Array:
    """`compute` on the entries of arrays, which are broadcast together, and on single numbers as they are."""
    labels = labels_of(*operands)
    values = [operand if is_number(operand) else as_array(operand) for operand in operands]
    values = [as_scalar(value) if is_number(value) or not value.shape else value for value in values]
    arrays = [value for value in values if isinstance(value, Array)]
    if not arrays:
        return compute(*values)
    shape = broadcast_shape(*(array.shape for array in arrays))
    spread = [broadcast(value, shape) if isinstance(value, Array) else value for value in values]
    result = define(shape, lambda *i: compute(*(v.scalar(*i) if isinstance(v, Array) else v for v in spread)))
    return replace(result, labels=labels)


def reduce_entries(op: str, shape: Sequence[Size], entry: Callable[..., Expr]) -> Expr:
    """One of the folds, over all indices within a shape."""
    if any(isinstance(size, int) and size == 0 for size in shape) and op not in ("min", "max"):
        return const({"sum": 0, "product": 1, "any": False}[op])
    if op in ("min", "max"):
        for size in shape:
            trace().guard(const(size) < 1, ValueError)
    indices, term, body = traced_over(shape, entry)
    if body:
        raise Refusal("it reduces something that is not a plain expression")
    total = _folded(op, indices, shape, term)
    may_overflow = op == "product" or (op == "sum" and term.range.size > SMALL)
    if may_overflow and total.type == "int" and total.range.size == INF:
        trace().guard(abs(_folded(op, indices, shape, convert(term, "float"))) >= float(LARGEST), TOO_LARGE)
    return total


def axes_of(array: Array, axis: Any) -> list[int]:
    """Those that NumPy's argument `axis` names."""
    given = tuple(range(array.ndim)) if axis is None else axis
    return sorted(np.lib.array_utils.normalize_axis_tuple(given, array.ndim))


def reduce_axes(array: Array, axis: Any, keepdims: bool, reduce: Callable[[Array], Scalar]) -> Scalar | Array:
    """`reduce` gets each part of the array that lies along the axes."""
    axes = axes_of(array, axis)
    kept = [k for k in range(array.ndim) if k not in axes]
    order = np.argsort(kept + axes).tolist()

    def part(*outer: Expr) -> Scalar:
        if not kept:
            return reduce(array)
        return reduce(array.view([array.shape[k] for k in axes], lambda i: tuple((*outer, *i)[k] for k in order)))

    if not kept and not keepdims:
        number = part()
        return replace(number, expr=trace().snapshot(number.expr))
    result = define([array.shape[k] for k in kept], part)
    if not keepdims:
        return result
    return result.view(
        [1 if k in axes else size for k, size in enumerate(array.shape)], lambda i: tuple(i[k] for k in kept)
    )


def total_size(shape: Sequence[Size]) -> Size:
    found = const(1)
    for size in shape:
        found = found * size
    return folded(found)


def reshaped(array: Array, shape: Sequence[Size]) -> Array:
    """In row-major order."""

    def locate(indices: Indices) -> Indices:
        flat, found = ZERO, list[Expr]()
        for index, size in zip(indices, shape, strict=True):
            flat = flat * size + index
        for size in reversed(array.shape[1:]):
            divisor = apply("maximum", size, 1)
            flat, found = flat // divisor, [flat % divisor, *found]
        return (clamp(flat, 0, max(room(array.shape[0]) - 1, 0)), *found) if array.shape else ()

    return array.view(shape, locate)


def is_contiguous(array: Array) -> bool:
    """Whether its entries surely follow each other in memory, in row-major order."""
    indices = tuple(new_index(size) if const(size).range.high > 1 else ZERO for size in array.shape)

    def offset(shape: Sequence[Size], indices: Indices) -> Expr:
        return sum((i * total_size(shape[k + 1 :]) for k, i in enumerate(indices)), ZERO)

    first = offset(array.memory.shape, array.locate((ZERO,) * array.ndim))
    return difference(offset(array.memory.shape, array.locate(indices)) - first, offset(array.shape, indices)) == 0


def flat(array: Array) -> Array:
    return array if array.ndim == 1 else reshaped(array, (total_size(array.shape),))


def transposed(array: Array, axes: Sequence[int]) -> Array:
    back = np.argsort(axes).tolist()
    return array.view([array.shape[k] for k in axes], lambda indices: tuple(indices[k] for k in back))
