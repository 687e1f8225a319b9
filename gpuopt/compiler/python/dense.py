"""Dicts and sets as arrays with a slot for each possible key, so that a look-up is an index and a count is a sum.

A list that only collects small values in a `defaultdict` is kept so too, as a count of each value. This is a hopeful
guess like any other: where the keys cannot be numbered, or an operation needs more, the collection's site falls back on
a list that is searched. Insertion order is only recorded once something has asked for it.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from types import FunctionType
from typing import Any

from gpuopt.compiler.expressions import FALSE, ZERO, Expr, clamp, const
from gpuopt.compiler.python import arrays, containers, control, iteration, layouts, plain
from gpuopt.compiler.python.cells import Grow, Layout, Leaf, Part, allocate, read, write
from gpuopt.compiler.python.keys import Keys, Slot, Span, Unnumbered, keys_of, listed, union
from gpuopt.compiler.python.layouts import Items, Number, join, layout_of
from gpuopt.compiler.python.registry import method, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import INT, Array, Dense, List, Stream, as_size, is_number, whole
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import Indices

FEW_SLOTS = 256  # are always worth having
MAX_SLOTS = 2**16
MIN_SET_TABLE, MAX_SET_LOAD = 8, 0.6  # as in CPython's Objects/setobject.c
MAX_SLOTS_PER_ITEM = 64  # with more, clearing them costs more than searching the items would


@dataclass(frozen=True)
class Slots(Layout):
    """A slot whose key is absent holds zero, or an empty collection."""

    kind: type
    keys: Keys | None = None  # while it has never held any
    item: Layout | None = None  # of a dict's values
    default: Any = None  # the factory of a defaultdict
    full: bool = False  # it holds all its keys, in their order
    ordered: bool = False  # the order of insertion is recorded
    ascending: bool = False  # it is a set of integers that has only lost members since Python had them in order

    @property
    def size(self) -> int:
        return self.keys.size if self.keys else 0

    @property
    def shape(self) -> tuple[int, ...]:
        return self.keys.shape if self.keys else (0,)

    @property
    def values(self) -> Items:
        return Items(list, self.size, True, self.item)

    @property
    def _order(self) -> Items | None:
        return Items(list, self.size, False, Number(INT, True)) if self.ordered and not self.full else None

    def searched(self) -> Items:
        return Items(self.kind, 0, False, None, self.default)

    def leaves(self) -> list[Leaf]:
        by_key = [] if self.full else [Leaf(INT)]
        by_key += self.item.leaves() if self.item else []
        order = self._order.leaves() if self._order else []
        return [Leaf(leaf.dtype, (*self.shape, *leaf.shape), shared=True) for leaf in by_key] + order

    def parts(self, value: Any) -> list[Part]:
        if not isinstance(value, Dense):
            raise Refusal(f"it holds a {self.kind.__name__} of its own at one time, and one of the data at another")
        if value.layout != self:
            value.widen(self)
        return list(value.cells)

    def value(self, parts: Iterator[Any], grow: Grow) -> Dense:
        def grow_values(wider: Any) -> None:
            table.widen(replace(self, item=wider.item))

        cells = tuple(next(parts) for _ in self.leaves())
        keyed = len(cells) - (len(self._order.leaves()) if self._order else 0)
        views = map(self._by_slot, cells[:keyed])
        counts = None if self.full else next(views)
        values = self.values.value(views, grow_values)
        order = self._order.value(iter(cells[keyed:]), None) if self._order else None
        table = Dense(self, cells, counts, values, order, grow)
        return table

    def _by_slot(self, cell: Array) -> Array:
        def locate(indices: Indices) -> Indices:
            slot, inner = indices[0], indices[1:]
            for size in reversed(self.shape[1:]):
                slot, inner = slot // size, (slot % size, *inner)
            return (slot, *inner)

        return cell.view((self.size, *cell.shape[len(self.shape) :]), locate)

    def joined(self, other: Layout) -> Layout | None:
        if not isinstance(other, Slots | Items) or (self.kind, self.default) != (other.kind, other.default):
            return None
        if isinstance(other, Items):
            return join(self.searched(), other)
        try:
            keys = union(self.keys, other.keys)
        except Unnumbered:
            return self.searched()
        full = self.full and other.full and self.keys == other.keys
        if keys and keys.size > MAX_SLOTS and not full:
            return self.searched()
        ordered, ascending = self.ordered or other.ordered, self.ascending and other.ascending
        return Slots(self.kind, keys, join(self.item, other.item), self.default, full, ordered, ascending)

    @property
    def is_in_order(self) -> bool:
        """Whether Python goes through it in the order of the slots. CPython keeps an integer that is smaller than a
        set's table at its own position in that table."""
        is_small = isinstance(self.keys, Span) and self.keys.low >= 0 and self.keys.high < MIN_SET_TABLE
        return self.kind is set and (is_small or self.ascending)


def empty_value(kind: type, default: Any) -> Layout | None:
    """The layout of what a missing key gives, if that is what an unused slot holds."""
    if default in (list, set, dict, Counter):
        return Slots(default, item=empty_value(default, None))
    if kind is Counter or isinstance(default, type | FunctionType):  # a function here gives a fixed number
        number = 0 if kind is Counter else invoke(default)
        return layout_of(number) if is_number(number) and number == 0 else None
    return None


@contextmanager
def _or_searched(table: Dense) -> Iterator[None]:
    try:
        yield
    except Unnumbered:
        table.fall_back()


def find(table: Dense, key: Any) -> Slot:
    """The key's slot, and whether the key is in the collection."""
    if table.layout.keys is None:
        return Slot(ZERO, FALSE)
    with _or_searched(table):
        index, exists = table.layout.keys.slot(key)
    if table.counts is None:
        return Slot(index, exists)
    return Slot(index, exists & (trace().snapshot(table.counts.at(index)) > 0))


def insert(table: Dense, key: Any, item: Layout | None = None) -> Expr:
    """Count the key in, with room for a value of that layout, and give its slot."""
    t, layout = trace(), table.layout
    t.effects += 1
    with _or_searched(table):
        slot = layout.keys.slot(key) if layout.keys else Slot(ZERO, FALSE)
        if not slot.exists.range.low:
            keys = union(layout.keys, keys_of(key))
            if keys is None or keys == layout.keys or keys.size > _affordable(table):
                raise Unnumbered
            layout = replace(layout, keys=keys, full=False)
    if (layout := replace(layout, item=join(layout.item, item))) != table.layout:
        table.widen(layout)
    if table.order is not None:
        with t.within("order"):
            is_new = ~find(table, key).exists
            control.branch(is_new, lambda: _record(table.order, slot.number), lambda: None)
    if table.counts is not None:
        arrays.add(table.counts, (slot.number,), const(1))
    return slot.number


def _affordable(table: Dense) -> float:
    """The most slots that cost less than a search for each item would."""
    items = min(trace().trips_since(table.made_at), MAX_SLOTS) + table.values.first_length
    if table.layout.kind is list:  # which needs no search, but has room for every item
        return max(items, MAX_SLOTS_PER_ITEM)
    return min(max(FEW_SLOTS, min(items**2 / 2, MAX_SLOTS_PER_ITEM * items)), MAX_SLOTS)


def _record(order: Any, slot: Expr) -> None:
    end = clamp(const(order.size()), 0, order.capacity - 1)
    arrays.store(order.columns[0], (end,), slot)
    arrays.store(order.length, (), end + 1)


def assign(table: Dense, key: Any, value: Any) -> None:
    slot = insert(table, key, layout_of(value))
    values = table.values
    write([column.row(slot) for column in values.columns], values.item.parts(value), whole=False)


def clear(cells: Sequence[Array]) -> None:
    for cell in cells:
        indices, _, body = arrays.traced_over(cell.shape, lambda *i, cell=cell: arrays.store(cell, i, ZERO))
        arrays.nested_loops(indices, cell.shape, body)


def pair_at(table: Dense, slot: Expr) -> tuple[Any, Any]:
    value = layouts.item_of(table.values, slot) if issubclass(table.layout.kind, dict) else None
    return table.layout.keys.key(slot), value


@method(Dense, "entries")
@primitive
def entries(table: Dense, part: Callable[[tuple[Any, Any]], Any], repeats: bool = True) -> Stream:
    """That `part` of each key with its value. With `repeats`, a list gives each item as often as it holds it."""
    t, layout, counts, order = trace(), table.layout, table.counts, table.order
    if not layout.size:
        return iteration.stream(())
    if counts is None:
        return Stream(layout.size, lambda i: part(pair_at(table, const(i))))
    if order is not None:
        slots = iteration.pairs(order)
        return replace(slots, item=lambda i: part(pair_at(table, const(as_size(slots.at(i))))))
    repeats = repeats and layout.kind is list

    def each(use: Callable[[Any], None]) -> None:
        def trip(slot: Expr) -> None:
            count = t.snapshot(counts.at(slot))
            if repeats:
                with t.within("repeats"):
                    control.repeat(count, lambda _: use(part(pair_at(table, slot))))
            else:
                control.branch(count > 0, lambda: use(part(pair_at(table, slot))), lambda: None)

        _each_slot(layout.shape, trip)

    def put_in_order() -> None:
        table.widen(layout.searched() if layout.kind is list else replace(layout, ordered=True))

    counted = table.cells[0]
    size = arrays.reduce_entries("sum", counted.shape, counted.at if repeats else lambda *i: counted.at(*i) > 0)
    if layout.kind is set:
        return Stream(t.snapshot(size), each=each, ordered=layout.is_in_order)
    return Stream(t.snapshot(size), each=each, ordered=False, put_in_order=put_in_order)


def _each_slot(shape: tuple[int, ...], trip: Callable[[Expr], None], outer: Expr = ZERO) -> None:
    """A loop for each axis."""
    if not shape:
        trip(outer)
        return
    with trace().within(len(shape)):
        control.repeat(const(shape[0]), lambda i: _each_slot(shape[1:], trip, outer * shape[0] + i))


@method(object, "in slots")
@primitive
def in_slots(value: Any, known: Slots | None, site: Hashable, grow: Callable[[Layout], None]) -> Dense:
    """A copy that can change, of a new dict or set."""
    t = trace()
    if isinstance(value, Dense):
        own, values = value.layout, value.values
    else:
        own = _layout_of_plain(value, grow)
        values = layouts.listed(list(value.values()) if isinstance(value, dict) else [], known and known.item)
        own = replace(own, item=join(own.item, values.item))
    if not isinstance(layout := join(known, own), Slots):
        grow(layout)
    cells = allocate(layout, site, cleared=not layout.full)
    table: Dense = read(layout, cells, grow)
    table = replace(table, made_at=next(t.clock), values=replace(table.values, first_length=own.size))
    if layout.full:
        nested = any(leaf.shared for leaf in layout.item.leaves())
        write(cells, layout.values.parts(replace(values, grow=None)), shared=nested)
        return table
    clear(cells)
    with t.within("first items"):
        _fill(table, value, values)
    return table


def _layout_of_plain(value: Any, grow: Callable[[Layout], None]) -> Slots:
    kind, default = plain.kind_of_collection(value), getattr(value, "default_factory", None)
    layout = Slots(kind, item=empty_value(kind, default), default=default)
    try:
        keys: Keys | None = listed(value) if value else None
        if keys and kind is set and all(type(key) is int for key in value) and max(value) - min(value) < 2 * len(value):
            keys = reduce(union, [keys_of(min(value)), keys_of(max(value))])  # type: ignore[arg-type]
    except Unnumbered:
        grow(layout.searched())
    ascending = isinstance(keys, Span) and keys.low >= 0 and keys.high * MAX_SET_LOAD < len(value)
    return replace(layout, keys=keys, full=bool(value) and kind is not set, ascending=ascending)


def _fill(table: Dense, source: Any, values: List) -> None:
    def add(pair: tuple[Any, Any]) -> None:
        if issubclass(table.layout.kind, dict):
            assign(table, *pair)
        else:
            insert(table, pair[0])

    if isinstance(source, Dense):
        iteration.for_each(entries(source, lambda pair: pair), add, any_order=True)
        return
    keys = tuple(source)

    def pair(i: Any) -> tuple[Any, Any]:
        return iteration.item_at(keys, i), values.item and containers.get_item(values, whole(i))

    iteration.for_each(Stream(len(keys), pair), add)
