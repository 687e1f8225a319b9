"""How a value is kept in variables and buffers: when paths meet, from one trip of a loop to the next, and in a list.

These are the layouts of cells.py. Two layouts join into one that holds both.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import FALSE, TRUE, ZERO, Expr, clamp, const, convert
from gpuopt.compiler.python import arrays, scalars
from gpuopt.compiler.python.cells import Grow, Layout, Leaf, Part, allocate, read, write
from gpuopt.compiler.python.choices import choose, identity, rebuilt_tuple
from gpuopt.compiler.python.columns import defined_columns
from gpuopt.compiler.python.plain import can_be_stored, kind_of_collection, plain_items, setting_of
from gpuopt.compiler.python.references import Reference
from gpuopt.compiler.python.registry import METHODS
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import (
    BOOL,
    COLLECTIONS,
    INT,
    Array,
    Choice,
    Dense,
    List,
    Maybe,
    Scalar,
    Size,
    Symbolic,
    Unbound,
    as_scalar,
    describe,
    dtype_of,
    is_dynamic,
    is_number,
    is_own_object,
    owner,
    remembered,
    room,
    table_view,
)
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import type_of

OUT_OF_ROOM = "a list grows longer than the room that the compiler gave it"


@dataclass(frozen=True)
class Number(Layout):
    dtype: np.dtype[Any]
    python: bool | None
    boolean: bool = False
    may_be_int: bool = False

    def leaves(self) -> list[Leaf]:
        return [Leaf(self.dtype)]

    def parts(self, value: Any) -> list[Part]:
        return [convert(as_scalar(value).expr, type_of(self.dtype))]

    def value(self, parts: Iterator[Any], grow: Grow) -> Scalar:
        return Scalar(next(parts), self.dtype, self.python, self.boolean, self.may_be_int)

    def as_array(self, items: List) -> Array:
        return arrays.define((items.size(),), replace(items.columns[0], may_be_int=self.may_be_int).scalar)


@dataclass(frozen=True)
class Options(Layout):
    """Plain objects, kept as their number."""

    keys: tuple[Hashable, ...]
    options: tuple[Any, ...] = field(compare=False)

    @classmethod
    def of(cls, options: Sequence[Any]) -> "Options":
        distinct = {identity(option): option for option in options}
        return cls(tuple(distinct), tuple(distinct.values()))

    def leaves(self) -> list[Leaf]:
        return [Leaf(INT)]

    def parts(self, value: Any) -> list[Part]:
        if not isinstance(value, Choice):
            return [const(self.keys.index(identity(value)))]
        if value.options is self.options or tuple(map(identity, value.options)) == self.keys[: len(value.options)]:
            return [value.index]

        def codes() -> Any:
            code = {key: k for k, key in enumerate(self.keys)}
            return np.array([code[identity(option)] for option in value.options])

        return [table_view(remembered(("codes", id(self), id(value.options)), (self, value), codes)).at(value.index)]

    def value(self, parts: Iterator[Any], grow: Grow) -> Any:
        return choose(clamp(next(parts), 0, len(self.keys) - 1), self.options)


@dataclass(frozen=True)
class Fields(Layout):
    kind: type
    fields: tuple[Layout, ...]

    def leaves(self) -> list[Leaf]:
        return [leaf for inner in self.fields for leaf in inner.leaves()]

    def parts(self, value: Any) -> list[Part]:
        return [part for inner, item in zip(self.fields, value, strict=True) for part in inner.parts(item)]

    def value(self, parts: Iterator[Any], grow: Grow) -> Any:
        def grows(k: int) -> Grow:
            return grow and (lambda wider: grow(replace(self, fields=(*self.fields[:k], wider, *self.fields[k + 1 :]))))

        return rebuilt_tuple(self.kind, [inner.value(parts, grows(k)) for k, inner in enumerate(self.fields)])

    def as_array(self, items: List) -> Array:
        if not all(isinstance(inner, Number) for inner in self.fields):
            return super().as_array(items)
        size = (items.size(),)
        return arrays.transposed(arrays.stack([replace(column, shape=size) for column in items.columns]), (1, 0))


@dataclass(frozen=True)
class Grid(Layout):
    """An array."""

    dtype: np.dtype[Any]
    room: tuple[int, ...]
    fixed: tuple[bool, ...]  # whether each axis always fills its room
    mixed: bool = False  # for some x its dtype is narrower

    def leaves(self) -> list[Leaf]:
        return [Leaf(INT) for fixed in self.fixed if not fixed] + [Leaf(self.dtype, self.room, shared=True)]

    def parts(self, value: Any) -> list[Part]:
        array = arrays.as_array(value)
        sizes = [const(size) for size, fixed in zip(array.shape, self.fixed, strict=True) if not fixed]
        return [*sizes, array]

    def value(self, parts: Iterator[Any], grow: Grow) -> Array:
        shape = [
            most if fixed else clamp(next(parts), 0, most) for most, fixed in zip(self.room, self.fixed, strict=True)
        ]
        return replace(next(parts), shape=tuple(shape), dtype=self.dtype, mixed=self.mixed)

    def as_array(self, items: List) -> Array:
        if not all(self.fixed):
            return super().as_array(items)
        return arrays.define((items.size(), *self.room), items.columns[0].scalar)


@dataclass(frozen=True)
class Items(Layout):
    """A list, a tuple of any length, a set, or a dict as its pairs."""

    kind: type
    capacity: int
    fixed: bool  # it always fills its capacity
    item: Layout | None
    default: Any = None

    @classmethod
    def of(cls, items: List) -> "Items":
        return cls(items.kind, items.capacity, isinstance(items.length, int), items.item, items.default)

    def leaves(self) -> list[Leaf]:
        columns = (
            [Leaf(leaf.dtype, (self.capacity, *leaf.shape), True) for leaf in self.item.leaves()] if self.item else []
        )
        return columns if self.fixed else [Leaf(INT, shared=True), *columns]

    def parts(self, value: Any) -> list[Part]:
        if isinstance(value, List) and value.chosen:
            value.chosen.give_up()
        items = self._conformed(as_list(value))
        size = items.size()
        if isinstance(size, int) and size > self.capacity:
            trace().throw(OUT_OF_ROOM)
        trace().guard(const(size) > self.capacity, OUT_OF_ROOM)
        size = size if isinstance(size, int) else clamp(size, 0, self.capacity)
        columns: list[Part] = [replace(column, shape=(size, *column.shape[1:])) for column in items.columns]
        length: list[Part] = []
        if not self.fixed:
            length.append(items.length if isinstance(items.length, Array) else const(size))
        return length + (columns or [None] * (len(self.leaves()) - len(length)))

    def _conformed(self, items: List) -> List:
        if items.item is None or items.item == self.item or (type(items.item), type(self.item)) == (Number, Number):
            return items
        if items.grow:  # its own site can make it so from the start
            items.grow(self)
        return build_list(items.size(), lambda i: item_of(items, i), items.kind, self.item)

    def value(self, parts: Iterator[Any], grow: Grow) -> List:
        length = self.capacity if self.fixed else next(parts)
        columns = tuple(next(parts) for _ in (self.item.leaves() if self.item else ()))
        return List(self.kind, length, columns, self.item, self.capacity, grow, self.default)

    def as_array(self, items: List) -> Array:
        if not isinstance(self.item, Number):
            return super().as_array(items)
        rows, width = items.size(), const(self.capacity)
        if not self.fixed:
            width = clamp(trace().snapshot(items.columns[0].at(ZERO)), 0, self.capacity)
            trace().guard(
                arrays.reduce_entries("any", (rows,), lambda i: ~items.columns[0].at(i).equals(width)), ValueError
            )
        return arrays.define((rows, width.data if self.fixed else width), items.columns[-1].scalar)


@dataclass(frozen=True)
class Optional(Layout):
    absent: Any  # None or Unbound
    inner: Layout

    def leaves(self) -> list[Leaf]:
        return [Leaf(BOOL), *self.inner.leaves()]

    def parts(self, value: Any) -> list[Part]:
        if value is self.absent:
            return [FALSE, *[None] * len(self.inner.leaves())]
        present, inner = (value.present, value.value) if isinstance(value, Maybe) else (TRUE, value)
        return [present, *self.inner.parts(inner)]

    def value(self, parts: Iterator[Any], grow: Grow) -> Any:
        present = next(parts)
        inner = self.inner.value(parts, grow and (lambda wider: grow(replace(self, inner=wider))))
        return inner if present.range.low else Maybe(present, inner, self.absent)


def layout_of(value: Any, open_up: bool = False) -> Layout:
    """The user's own lists and arrays count as plain objects, unless asked to `open_up`."""
    if isinstance(value, Scalar):
        return Number(value.dtype, value.python, value.boolean, value.may_be_int)
    if is_number(value):
        return Number(dtype_of(value), not isinstance(value, np.generic))
    if isinstance(value, Choice):
        return layout_of(_opened(value)) if open_up else Options.of(value.options)
    if isinstance(value, Maybe):
        return Optional(value.absent, layout_of(value.value))
    if isinstance(value, List | Dense) and value.place is not None:
        return Reference(value.place[0])
    if isinstance(value, List):
        return Items.of(value)
    if isinstance(value, Dense):
        return value.layout
    if describer := METHODS.get((type(value), "layout")):
        return describer(value)
    if isinstance(value, tuple):
        return Fields(type(value), tuple(map(layout_of, value)))
    own = open_up or id(owner(value) if isinstance(value, np.ndarray) else value) in trace().locals
    if isinstance(value, Array) or (own and isinstance(value, np.ndarray)):
        if getattr(value, "labels", None) is not None:
            raise Refusal("it keeps a pandas Series from one branch or trip to the next")
        fixed = tuple(isinstance(size, int) for size in value.shape)
        return Grid(value.dtype, tuple(map(room, value.shape)), fixed, getattr(value, "mixed", False))
    if isinstance(value, set | dict) and trace().known.dense and (local := trace().locals.get(id(value))):
        trace().restart((local.site, "stored"))  # its own site decides whether it has slots
    if is_own_object(value) or (own and isinstance(value, COLLECTIONS)):
        items = plain_items(value)
        item = reduce(join, map(layout_of, items)) if items else None
        return Items(kind_of_collection(value), len(items), True, item, setting_of(value))
    if isinstance(value, Symbolic) or is_dynamic(value):
        raise Refusal(f"it keeps {describe(value)} from one branch or trip to the next, or in a list that depends on x")
    return Options.of([value])


def join(a: Layout | None, b: Layout | None) -> Any:
    if a is None or b is None or a == b:
        return a or b
    for first, second in (a, b), (b, a):
        if _has_absence(first, second):
            absent = first.absent if isinstance(first, Optional) else _lone_absence(first)
            inners = [x.inner if isinstance(x, Optional) and x.absent is absent else x for x in (first, second)]
            return Optional(absent, reduce(join, [x for x in inners if _lone_absence(x) is not absent]))
    if found := a.joined(b) or b.joined(a):
        return found
    match a, b:
        case Number(), Number():
            return Number(*scalars.common(a.value(iter([ZERO]), None), b.value(iter([ZERO]), None)))
        case Options(), Options():
            return Options.of(a.options + b.options)
        case (Options() as plain, Grid() | Items() as other) | (Grid() | Items() as other, Options() as plain):
            if all(isinstance(option, (np.ndarray, *COLLECTIONS)) for option in plain.options):
                return reduce(join, [layout_of(option, open_up=True) for option in plain.options], other)
        case Fields(), Fields() if a.kind is b.kind and len(a.fields) == len(b.fields):
            return Fields(a.kind, tuple(map(join, a.fields, b.fields)))
        case Grid(), Grid() if len(a.room) == len(b.room) and (a.dtype == BOOL) == (b.dtype == BOOL):
            fixed = tuple(f and g and p == q for f, g, p, q in zip(a.fixed, b.fixed, a.room, b.room, strict=True))
            mixed = a.mixed or b.mixed or a.dtype != b.dtype
            return Grid(np.result_type(a.dtype, b.dtype), tuple(map(max, a.room, b.room)), fixed, mixed)
        case Items(), Items() if (a.kind, a.default) == (b.kind, b.default):
            same = a.fixed and b.fixed and a.capacity == b.capacity
            return Items(a.kind, max(a.capacity, b.capacity), same, join(a.item, b.item), a.default)
    raise Refusal(f"it holds {_noun(a)} at one time and {_noun(b)} at another, depending on x")


def _has_absence(first: Layout, second: Layout) -> bool:
    """Whether `first` makes their join an `Optional`. Beside other plain objects, None is just one more option."""
    if isinstance(first, Optional) or _lone_absence(first) is Unbound:
        return True
    return _lone_absence(first) is None and not isinstance(second, Options)


def _lone_absence(layout: Layout) -> Any:
    """None or Unbound if that is all that the layout holds, and otherwise False."""
    options = layout.options if isinstance(layout, Options) else ()
    return options[0] if len(options) == 1 and (options[0] is None or options[0] is Unbound) else False


def _noun(layout: Layout) -> str:
    if isinstance(layout, Options):
        return describe(layout.options[0])
    if kind := getattr(layout, "kind", None):
        return f"a {kind.__name__}"
    return "an array" if isinstance(layout, Grid) else "a number"


def _opened(choice: Choice) -> Array | List:
    """A choice among the user's arrays or lists of numbers, as one of them."""
    array = arrays.as_array(choice)
    if isinstance(choice.options[0], np.ndarray):
        return array
    return List(list, array.shape[0], (array,), Number(array.dtype, True), room(array.shape[0]))


def as_list(value: Any) -> List:
    """Any collection in columns. One that the function made is kept so from the start, since it may change later."""
    if isinstance(value, List):
        return value
    if isinstance(value, Choice):
        return as_list(_opened(value))
    if isinstance(value, Dense):
        value.fall_back()
    if (local := trace().locals.get(id(value))) and can_be_stored(value):
        trace().restart((local.site, "stored"))
    return listed(value)


def _share_lengths(layout: Layout | None, value: Any) -> None:
    """A list whose copy may grow keeps its own length in memory too, so that aliasing.py sees both as one."""
    if isinstance(layout, Fields) and isinstance(value, tuple):
        for inner, part in zip(layout.fields, value, strict=True):
            _share_lengths(inner, part)
    elif isinstance(layout, Items) and not layout.fixed and isinstance(value, List) and value.grow:
        widen(value, fixed=False)


def listed(value: Any, later: Layout | None = None) -> List:
    """A copy of a plain collection, whose items will `later` have that layout."""
    items = plain_items(value)
    layout = reduce(join, map(layout_of, items)) if items else None
    for item in items:
        _share_lengths(later, item)
    columns: Sequence[Array] = ()
    if isinstance(layout, Number):
        columns = [arrays.as_array(tuple(items))]
    elif layout is not None:
        columns = allocate(Items(list, len(items), True, layout), trace().site("listed"))
        for k, item in enumerate(items):
            write([column.row(const(k)) for column in columns], layout.parts(item), whole=False)
    return List(kind_of_collection(value), len(items), tuple(columns), layout, len(items), default=setting_of(value))


def build_list(size: Size, compute: Callable[[Expr], Any], kind: type = list, item: Layout | None = None) -> List:
    """`[compute(i) for i in range(size)]`."""
    began = next(trace().clock)

    def leaves(index: Expr) -> tuple[Layout, list[Part]]:
        value = compute(index)
        for part in value if isinstance(value, tuple) else (value,):
            if isinstance(part, List) and part.kind is list and 0 <= part.made_at < began:  # one list for all items
                widen(part, fixed=False)
        layout = join(item, layout_of(value))
        return layout, layout.parts(value)

    (index,), (layout, parts), body = arrays.traced_over((size,), leaves)
    nested = any(leaf.shared for leaf in layout.leaves())
    may_change = nested and trace().facts.get((trace().site("made"), "stored"))
    columns = None if may_change else defined_columns(size, index, layout, parts, body)
    if columns is None:
        columns = allocate(Items(list, room(size), True, layout), trace().site("built"))
        with trace().writing(body):
            write([column.row(index) for column in columns], parts, whole=False)
        arrays.nested_loops((index,), (size,), body)
    return List(kind, size, tuple(columns), layout, room(size))


def item_of(items: List, index: Expr) -> Any:
    if items.item is None:
        trace().throw(IndexError)

    def grow(wider: Layout) -> None:
        widen(items, item=wider)

    item = read(items.item, [column.row(index) for column in items.columns], grow if items.grow else None)
    if items.home is not None and isinstance(item, List | Dense) and item.place is None:
        return replace(item, place=(items.home, index))
    return item


def widen(items: List, **changes: Any) -> None:
    """Make sure that the list's layout also holds one with these changes."""
    if items.chosen:
        items.chosen.give_up()
    layout = Items.of(items)
    needs_a_cell = "fixed" in changes and isinstance(items.length, Expr)  # for a length that is only worked out
    if join(layout, wider := replace(layout, **changes)) != layout or needs_a_cell:
        if items.grow is None:
            raise Refusal("it changes a collection that it did not make")
        items.grow(wider)
