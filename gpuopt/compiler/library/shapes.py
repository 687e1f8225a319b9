"""Rearranging arrays: views, joins and shifts."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from gpuopt.compiler.expressions import ZERO, Expr, apply, clamp, const, convert, where
from gpuopt.compiler.library.checks import takes_only
from gpuopt.compiler.library.creation import shape_of
from gpuopt.compiler.python import arrays, indexing, iteration
from gpuopt.compiler.python.arrays import as_array
from gpuopt.compiler.python.cells import allocate, read, write
from gpuopt.compiler.python.layouts import layout_of
from gpuopt.compiler.python.registry import F, implements, method, primitive
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import Array, Scalar, Stream, as_size, is_dynamic, is_number, room, whole
from gpuopt.compiler.statements import Indices, type_of


def both(name: str, attribute: bool = False) -> Callable[[F], F]:
    """Registers NumPy's function and the array's method, or attribute, of that name."""
    member = f"attribute {name}" if attribute else name
    return lambda function: implements(f"numpy.{name}")(method(np.ndarray, member)(function))


both("shape", True)(primitive(lambda a: tuple(map(whole, as_array(a).shape))))
both("ndim", True)(primitive(lambda a: as_array(a).ndim))
both("size", True)(primitive(lambda a: whole(arrays.total_size(as_array(a).shape))))
method((np.ndarray, Scalar), "attribute dtype")(primitive(lambda a: as_array(a).dtype))
implements("numpy.isscalar")(primitive(lambda value: is_number(value)))
implements("numpy.broadcast_to")(primitive(lambda array, shape: arrays.broadcast(as_array(array), shape_of(shape))))


@implements("numpy.reshape")
@primitive
def reshape(a: Any, shape: Any) -> Array:
    given, sizes = as_array(a), list(shape_of(shape))
    total = arrays.total_size(given.shape)
    if free := [k for k, size in enumerate(sizes) if isinstance(size, int) and size < 0]:
        rest = arrays.total_size([size for k, size in enumerate(sizes) if k != free[0]])
        sizes[free[0]] = as_size(whole(const(total) // apply("maximum", rest, 1)))
    arrays.same_size(total, arrays.total_size(sizes))
    return arrays.reshaped(_viewed_or_copied(given), sizes)


def _viewed_or_copied(array: Array) -> Array:
    """NumPy may copy what is not contiguous. A marked copy lets aliasing.py refuse where that could show."""
    if not getattr(array.memory, "mutable", False) or arrays.is_contiguous(array):
        return array
    layout = layout_of(array)
    write(cells := allocate(layout, trace().site("reshaped")), layout.parts(array))
    return read(layout, cells, None)


method(np.ndarray, "reshape")(lambda a, *shape: reshape(a, shape[0] if len(shape) == 1 else shape))
both("ravel")(primitive(lambda a: arrays.flat(_viewed_or_copied(as_array(a)))))
method(np.ndarray, "flatten")(lambda a: np.ravel(a).copy())
method(np.ndarray, "attribute flat")(primitive(lambda a: arrays.flat(as_array(a))))
method(Scalar, "attribute ndim")(lambda number: 0)


@implements("numpy.transpose")
@primitive
def transpose(a: Any, axes: Any = None) -> Array:
    given = as_array(a)
    order = reversed(range(given.ndim)) if axes is None else (normalize_axis_index(k, given.ndim) for k in axes)
    return arrays.transposed(given, list(order))


method(np.ndarray, "attribute T")(transpose)
method(np.ndarray, "transpose")(lambda a, *axes: transpose(a, (axes[0] if len(axes) == 1 else axes) or None))


@implements("numpy.moveaxis")
@primitive
def move_axis(a: Any, source: int, destination: int) -> Array:
    order = list(range(as_array(a).ndim))
    order.insert(destination % len(order), order.pop(source))
    return transpose(a, order)


@both("swapaxes")
@primitive
def swap_axes(a: Any, axis1: int, axis2: int) -> Array:
    order = list(range(as_array(a).ndim))
    order[axis1], order[axis2] = order[axis2], order[axis1]
    return transpose(a, order)


@both("squeeze")
def squeeze(a: Any, axis: Any = None) -> Any:
    a = np.asarray(a)
    named = range(a.ndim) if axis is None else normalize_axis_tuple(axis, a.ndim)
    return a[tuple([0 if size == 1 and k in named else slice(None) for k, size in _axes(a)])]


_axes = primitive(lambda a: Stream(a.ndim, lambda k: (k, whole(a.shape[k])), unroll=True))


def _along(a: Any, axis: int, part: Any) -> Any:
    return a[(slice(None),) * (axis % a.ndim) + (part,)]


implements("numpy.expand_dims")(lambda a, axis: move_axis(np.asarray(a)[None], 0, axis))
implements("numpy.atleast_1d")(lambda a: np.asarray(a) if np.ndim(a) else np.array([a]))
implements("numpy.atleast_2d")(lambda a: np.asarray(a) if np.ndim(a) > 1 else np.atleast_1d(a)[None])
implements("numpy.flipud")(lambda m: np.flip(m, 0))
implements("numpy.fliplr")(lambda m: np.flip(m, 1))
both("take")(lambda a, indices, axis=None: np.ravel(a)[indices] if axis is None else _along(a, axis, indices))
both("nonzero")(primitive(lambda a: indexing.nonzero(_truths(a))))
implements("numpy.flatnonzero")(primitive(lambda a: indexing.true_positions(_truths(a))))
implements("numpy.argwhere")(lambda a: np.stack(np.nonzero(a), 1))


def _truths(a: Any) -> Array:
    given = as_array(a)
    return arrays.define(given.shape, lambda *i: Scalar(convert(given.at(*i), "bool"), np.dtype(bool), False))


@implements("numpy.flip")
def flip(m: Any, axis: Any = None) -> Any:
    m, backwards = np.asarray(m), slice(None, None, -1)
    return m[(backwards,) * m.ndim] if axis is None else _along(m, axis, backwards)


@implements("numpy.take_along_axis")
def take_along_axis(arr: Any, indices: Any, axis: int = -1) -> Any:
    grid = list(np.indices(arr.shape, sparse=True))
    grid[axis] = indices
    return arr[tuple(grid)]


@implements("numpy.ix_")
@primitive
def open_mesh(*vectors: Any) -> tuple[Array, ...]:
    given = [indexing.true_positions(v) if v.dtype == bool else v for v in map(as_array, vectors)]

    def along(axis: int, vector: Array) -> Array:
        return vector.view([vector.shape[0] if k == axis else 1 for k in range(len(given))], lambda i: (i[axis],))

    return tuple(along(axis, vector) for axis, vector in enumerate(given))


@implements("numpy.meshgrid")
def mesh(x: Any, y: Any, *, indexing: str = "xy") -> Any:
    shape = np.size(x), np.size(y)
    across, down = np.full(shape, np.ravel(x)[:, None]), np.full(shape, np.ravel(y))
    return (across.T, down.T) if indexing == "xy" else (across, down)


@primitive
def _gathered(a: Any, axis: Any, size: Any, source: Any) -> Array:
    """Along an axis of the new `size(old)`, entry i comes from `source(i, old)`."""
    given = arrays.flat(as_array(a)) if axis is None else as_array(a)
    k = normalize_axis_index(axis or 0, given.ndim)
    old = const(given.shape[k])

    def locate(i: Indices) -> Indices:
        return (*i[:k], clamp(source(i[k], old), 0, max(room(old) - 1, 0)), *i[k + 1 :])

    return arrays.copied(given.view((*given.shape[:k], as_size(whole(size(old))), *given.shape[k + 1 :]), locate))


@implements("numpy.roll")
@primitive
def roll(a: Any, shift: Any, axis: Any = None) -> Array:
    if isinstance(shift, tuple):
        for amount, along in zip(shift, axis if isinstance(axis, tuple) else (axis,) * len(shift), strict=True):
            a = roll(a, amount, along)
        return a

    def source(i: Expr, size: Expr) -> Expr:
        length = apply("maximum", size, 1)
        return (i + -const(as_size(shift)) % length) % length

    rolled = _gathered(a, axis, lambda size: size, source)
    return rolled if axis is not None else arrays.reshaped(rolled, as_array(a).shape)


@both("repeat")
@primitive
def repeat(a: Any, repeats: Any, axis: Any = None) -> Array:
    if not isinstance(repeats, int | np.integer):
        takes_only(not is_dynamic(repeats), "np.repeat with counts that do not depend on x")
        size = arrays.total_size(as_array(a).shape) if axis is None else as_array(a).shape[axis]
        arrays.same_size(size, room(size))
        positions = as_array(np.repeat(np.arange(room(size)), repeats))
        return _gathered(a, axis, lambda _: positions.shape[0], lambda i, _: positions.at(i))
    return _gathered(a, axis, lambda size: size * repeats, lambda i, _: i // repeats)


@implements("numpy.tile")
@primitive
def tile(A: Any, reps: Any) -> Array:
    times, tiled = shape_of(reps), as_array(A)
    tiled = arrays.broadcast(tiled, (1,) * (len(times) - tiled.ndim) + tiled.shape)
    for axis, count in enumerate(times, -len(times)):
        tiled = _gathered(tiled, axis, lambda size: size * count, lambda i, size: i % apply("maximum", size, 1))  # noqa: B023
    return tiled


@implements("numpy.concatenate", "numpy.concat")
@primitive
def concatenate(parts: Any, axis: Any = 0) -> Array:
    given = [arrays.flat(part) if axis is None else part for part in map(as_array, iteration.unpacked(parts))]
    if not all(part.shape for part in given):
        trace().throw(ValueError)
    k = normalize_axis_index(axis or 0, given[0].ndim)
    others = arrays.same_shape([(*part.shape[:k], *part.shape[k + 1 :]) for part in given])
    dtype, ends = np.result_type(*(part.dtype for part in given)), [ZERO]
    given = [part for part in given if room(part.shape[k])]
    for part in given:
        ends.append(ends[-1] + part.shape[k])

    def entry(*i: Expr) -> Scalar:
        found = None
        for part, start, end in reversed(list(zip(given, ends, ends[1:], strict=False))):
            value = part.at(*i[:k], clamp(i[k] - start, 0, room(part.shape[k]) - 1), *i[k + 1 :])
            found = value if found is None else where(i[k] < end, value, found)
        return Scalar(convert(found or ZERO, type_of(dtype)), dtype, False)

    return arrays.define((*others[:k], as_size(whole(ends[-1])), *others[k:]), entry)


implements("numpy.stack")(lambda arrays, axis=0: move_axis(np.array(arrays), 0, axis))
implements("numpy.vstack")(lambda tup: concatenate([np.atleast_2d(part) for part in tup]))
implements("numpy.column_stack")(
    lambda tup: concatenate([part if np.ndim(part) > 1 else np.asarray(part)[:, None] for part in tup], 1)
)
implements("numpy.hstack")(lambda tup: concatenate([np.atleast_1d(part) for part in tup], int(np.ndim(tup[0]) > 1)))
implements("numpy.append")(lambda arr, values, axis=None: concatenate((arr, values), axis))
method(type(np.r_), "__getitem__")(lambda _, parts: np.hstack(parts if isinstance(parts, tuple) else (parts,)))
method(type(np.c_), "__getitem__")(lambda _, parts: np.column_stack(parts))


@implements("numpy.insert")
def insert(arr: Any, obj: Any, values: Any) -> Any:
    arr = np.ravel(arr)
    if abs(obj) > len(arr):
        raise IndexError
    return concatenate((arr[:obj], np.ravel(values).astype(arr.dtype), arr[obj:]))


@implements("numpy.delete")
def delete(arr: Any, obj: Any, axis: Any = None) -> Any:
    arr = np.ravel(arr) if axis is None else np.asarray(arr)
    size = arr.shape[axis or 0]
    if isinstance(obj, slice) or np.ndim(obj):
        stays = np.ones(size, bool)
        stays[obj] = False
        return _along(arr, axis or 0, stays)
    kept, gone = np.arange(size - 1), range(size)[obj]
    return _along(arr, axis or 0, kept + (kept >= gone))


@implements("numpy.pad")
def pad(array: Any, pad_width: Any, mode: str = "constant", *, constant_values: Any = 0) -> Any:
    takes_only(np.ndim(array) == 1 and mode in ("constant", "edge"), "constant or edge padding of a vector")
    array, (before, after) = np.asarray(array), np.broadcast_to(pad_width, 2)
    first, last = np.broadcast_to(constant_values, 2) if mode == "constant" else (array[0], array[-1])
    return concatenate((np.full(before, first, array.dtype), array, np.full(after, last, array.dtype)))


@implements("numpy.split")
def split_equally(ary: Any, indices_or_sections: Any, axis: int = 0) -> Any:
    if not np.ndim(indices_or_sections) and ary.shape[axis] % indices_or_sections:
        raise ValueError
    return split(ary, indices_or_sections, axis)


@implements("numpy.array_split")
def split(ary: Any, indices_or_sections: Any, axis: int = 0) -> Any:
    size = ary.shape[axis]
    if np.ndim(indices_or_sections):
        cuts = [0, *indices_or_sections, size]
    else:
        cuts = np.cumsum([0] + [len(part) for part in np.array_split(range(size), indices_or_sections)]).tolist()
    return [_along(ary, axis, slice(cuts[k], cuts[k + 1])) for k in range(len(cuts) - 1)]


@implements("numpy.lib.stride_tricks.sliding_window_view")
@primitive
def sliding_windows(x: Any, window_shape: int) -> Array:
    given = as_array(x)
    takes_only(given.ndim == 1 and isinstance(given.shape[0], int), "sliding windows over a vector of a fixed length")
    if (count := room(given.shape[0]) - window_shape + 1) < 1:
        trace().throw(ValueError)
    return given.view((count, window_shape), lambda i: (i[0] + i[1],))


def _as_edge(values: Any, a: Any, axis: int) -> Any:
    """A single number stands for one more entry along the axis."""
    return values if np.ndim(values) else np.full(_along(a, axis, slice(1)).shape, values)


@implements("numpy.diff")
def diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    a = np.asarray(a)
    if n == 0:
        return a
    if prepend is not None:
        a = concatenate((_as_edge(prepend, a, axis), a), axis)
    if append is not None:
        a = concatenate((a, _as_edge(append, a, axis)), axis)
    later, earlier = _along(a, axis, slice(1, None)), _along(a, axis, slice(None, -1))
    change = later != earlier if a.dtype == bool else later - earlier
    return change if n == 1 else diff(change, n - 1, axis)


@implements("numpy.ndenumerate")
def enumerate_entries(arr: Any) -> Any:
    takes_only(np.ndim(arr) == 2, "np.ndenumerate of a matrix")
    return (((i, j), entry) for i, row in enumerate(np.asarray(arr)) for j, entry in enumerate(row))
