"""NumPy's indexing: positions, slices, arrays of positions, and masks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import ZERO, Expr, apply, clamp, const, difference, new_index, where
from gpuopt.compiler.python import arrays
from gpuopt.compiler.python.scalars import cast
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import (
    BOOL,
    INT,
    Array,
    Scalar,
    Size,
    as_scalar,
    as_size,
    is_dynamic,
    is_number,
    room,
)
from gpuopt.compiler.ranges import Range
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.selections import Mask
from gpuopt.compiler.statements import Add, Body, Buffer, Declare, If, Indices, Loop, Store


def position(index: Any, size: Size) -> Expr:
    """Where an index points, counting from the end if it is negative. One outside raises IndexError."""
    t, count = trace(), const(size)
    given = const(index if isinstance(index, Expr) else as_size(index))
    if given.range.low < 0:  # `minimum` and `maximum` only tell the ranges which arm gets what
        wrapped = apply("minimum", given, -1) + count
        given = given + count if given.range.high < 0 else where(given < 0, wrapped, apply("maximum", given, 0))
    if room(size) == 0:
        t.throw(IndexError)
    if t.known.bounds_check or given.op == "const":
        t.guard((given < 0) | (given >= count), IndexError)
    return clamp(given, 0, room(size) - 1)


def sliced(part: slice, size: Size) -> tuple[Size, Callable[[Expr], Expr]]:
    """How many entries a slice takes, and where each lies."""
    if is_dynamic(part.step):
        raise Refusal("the step of a slice depends on x")
    if not is_dynamic(part) and isinstance(size, int):
        taken = range(size)[part]
        return len(taken), lambda i: i * taken.step + max(taken.start, 0)
    step, count = 1 if part.step is None else int(part.step), const(size)
    low, high = (ZERO, count) if step > 0 else (const(-1), count - 1)

    def bound(given: Any, default: Expr) -> Expr:
        if given is None:
            return default
        at = const(as_size(given))
        if at.range.low < 0:
            at = at + count if at.range.high < 0 else where(at < 0, at + count, at)
        at = at if (low <= at).range.low else apply("maximum", at, low)
        return at if (at <= high).range.low else apply("minimum", at, high)

    start, stop = bound(part.start, low if step > 0 else high), bound(part.stop, high if step > 0 else low)
    last = max(room(size) - 1, 0)
    return steps(start, stop, step, last + 1), lambda i: clamp(start + i * step, 0, last)


def steps(start: Expr, stop: Expr, step: int, most: float = np.inf) -> Size:
    """The length of `range(start, stop, step)`."""
    if (gap := difference(stop, start)) is not None:
        return len(range(0, gap, step))
    span = apply("maximum", stop - start if step > 0 else start - stop, 0)
    count = (span + (abs(step) - 1)) // abs(step)
    return count if most == np.inf else clamp(count, 0, int(most))


def true_positions(mask: Array) -> Array:
    """As `np.flatnonzero`."""
    t, whole, mask = trace(), mask, arrays.flat(mask)
    most = room(mask.shape[0])
    count = clamp(t.snapshot(arrays.reduce_entries("sum", whole.shape, whole.at)), 0, most)
    found, filled = Buffer("int", (most,), Range(0, max(most - 1, 0))), Buffer("int", (), Range(0, most), mutable=True)
    index = new_index(mask.shape[0])
    keep: Body = [Store(found, (filled.at(),), index), Add(filled, (), const(1))]
    for statement in (
        Declare(found, partly=True),
        Declare(filled),
        Loop(index, const(mask.shape[0]), [If(mask.at(index), keep, [])]),
    ):
        t.emit(statement)
    if isinstance(mask.shape[0], int) and most and not mask.at(index).impure:
        indices = tuple(map(new_index, whole.shape))
        t.masks[found] = Mask(indices, tuple(map(room, whole.shape)), whole.at(*indices), count)
    return Array(found, (count,), INT)


def nonzero(mask: Array) -> tuple[Array, ...]:
    found = true_positions(mask)
    if mask.ndim == 1:
        return (found,)
    places = arrays.reshaped(replace(mask, locate=tuple), (arrays.total_size(mask.shape),))
    return tuple(
        arrays.define(found.shape, lambda i, k=k: Scalar(places.locate((found.at(i),))[k], INT, False))
        for k in range(mask.ndim)
    )


def _selected_by(mask: Array) -> tuple[Array, ...]:
    """`nonzero`, found once for all the arrays that one mask selects from, so that their lengths are plainly equal."""
    if getattr(mask.memory, "mutable", False):
        return nonzero(mask)
    t = trace()
    key = id(t.body), mask.memory, mask.shape, mask.locate
    if key not in t.selected:
        t.selected[key] = t.body, nonzero(mask)
    positions: tuple[Array, ...] = t.selected[key][1]
    return positions


def _parts(key: Any, array: Array) -> list[Any]:
    """One for each axis and each None, with masks turned into positions."""
    parts: list[Any] = []
    for part in key if type(key) is tuple else (key,):
        if isinstance(part, bool | np.bool_) or (isinstance(part, Scalar) and part.dtype == BOOL):
            raise Refusal("it indexes an array by a single boolean")
        if part is None or part is Ellipsis or isinstance(part, slice) or is_number(part):
            parts.append(part)
        elif (listed := arrays.as_array(part)).dtype != BOOL:
            parts.append(listed if listed.shape else as_scalar(listed))
        else:
            axis = sum(part is not None for part in parts)
            if not any(part is Ellipsis for part in parts):
                arrays.same_shape([listed.shape, array.shape[axis : axis + listed.ndim]])
            parts += _selected_by(listed) if is_dynamic(part) else map(arrays.as_array, np.nonzero(np.asarray(part)))
    missing = array.ndim - sum(part is not None and part is not Ellipsis for part in parts)
    if missing < 0:
        trace().throw(IndexError)
    gap = next((k for k, part in enumerate(parts) if part is Ellipsis), len(parts))
    return [*parts[:gap], *[slice(None)] * missing, *parts[gap + 1 :]]


def indexed(array: Array, key: Any) -> tuple[Array, bool]:
    """A view of the entries that a key names, and whether NumPy would give a copy."""
    parts, sizes = _parts(key, array), iter(array.shape)
    fancy = [part for part in parts if isinstance(part, Array)]
    common = arrays.broadcast_shape(*(part.shape for part in fancy)) if fancy else ()
    advanced = [k for k, part in enumerate(parts) if isinstance(part, Array) or is_number(part)] if fancy else []
    together = bool(advanced) and advanced[-1] - advanced[0] + 1 == len(advanced)
    shape: list[Size] = [] if together else list(common)
    common_at = sum(not is_number(part) for part in parts[: advanced[0]]) if together else 0
    readers: list[Callable[[Indices], Expr]] = []

    def from_axis(axis: int, count: int, read: Callable[..., Expr]) -> None:
        readers.append(lambda indices: read(*indices[axis : axis + count]))

    for k, part in enumerate(parts):
        if together and k == advanced[0]:
            shape += common
        if part is None:
            shape.append(1)
        elif isinstance(part, slice):
            count, place = sliced(part, next(sizes))
            from_axis(len(shape), 1, place)
            shape.append(count)
        elif isinstance(part, Array):
            from_axis(common_at, len(common), arrays.broadcast(_positions(part, next(sizes)), common).at)
        else:
            from_axis(0, 0, partial(const, position(part, next(sizes))))
    return array.view(shape, lambda indices: tuple(read(indices) for read in readers)), bool(fancy)


def _positions(given: Array, size: Size) -> Array:
    if given.dtype.kind == "f" and room(arrays.total_size(given.shape)):
        raise Refusal("it indexes by floats")
    return arrays.define(given.shape, lambda *i: Scalar(position(given.at(*i), size), INT, False))


def _as_mask(array: Array, key: Any) -> Array | None:
    """The key, if it is a mask over the whole array that depends on x."""
    whole = isinstance(key, Array) and key.dtype == BOOL and key.ndim == array.ndim
    return arrays.broadcast(key, arrays.same_shape([array.shape, key.shape])) if whole else None


def get_item(array: Array, key: Any) -> Scalar | Array:
    view, copies = indexed(array, key)
    if not view.shape:
        return as_scalar(view)
    return arrays.copied(view) if copies else view


def set_item(array: Array, key: Any, value: Any) -> None:
    arrays.writable(array)
    trace().effects += 1
    if array.mixed:
        raise Refusal("it writes to an array whose dtype depends on x; give it one dtype from the start")
    if array.may_be_int:
        arrays.guard_truncation(array, arrays.as_array(value))
    if is_number(value) and (mask := _as_mask(array, key)) is not None:
        number, mask = cast(as_scalar(value), array.dtype).expr, arrays.copied(mask)
        indices, _, body = arrays.traced_over(
            array.shape, lambda *i: arrays.store(array, i, where(mask.at(*i), number, array.at(*i)))
        )
        return arrays.nested_loops(indices, array.shape, body)
    view, _ = indexed(array, key)
    if not view.shape:
        return arrays.store(view, (), cast(as_scalar(value), array.dtype).expr)
    return arrays.assign(view, arrays.broadcast(arrays.as_array(value), view.shape))
