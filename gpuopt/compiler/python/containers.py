"""Lists that depend on x: building, reading and changing them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gpuopt.compiler.expressions import Expr, clamp, const
from gpuopt.compiler.python import arrays, control, iteration, layouts, making
from gpuopt.compiler.python.cells import Layout, write
from gpuopt.compiler.python.indexing import position, sliced
from gpuopt.compiler.python.layouts import join, layout_of, widen
from gpuopt.compiler.python.making import made
from gpuopt.compiler.python.native import may_change
from gpuopt.compiler.python.registry import method, primitive
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import Array, Chosen, List, Size, Stream, folded, is_dynamic, room
from gpuopt.compiler.refusal import Refusal

MAX_ITEMS = 2**14


@primitive
def collected(iterable: Any, kind: type = list, any_order: bool = False) -> Any:
    """`list(iterable)` or `tuple(iterable)`."""
    t, items = trace(), iteration.stream(iterable)
    path, node, site = t.path, t.node, t.site("collected")
    size, item = items.size, items.item
    candidates = items.candidates if items.ordered else None

    def finished(value: Any) -> Any:
        t.path, t.node = path, node
        if kind is list:
            return made(value)
        return replace(value, kind=kind) if isinstance(value, List) else kind(value)

    if size is None or item is None or candidates is not None or not (items.ordered or any_order):
        found = finished([]) if kind is list else made([])
        chosen = _chosen(candidates) if candidates is not None and isinstance(found, List) else None
        if chosen:
            items = iteration.stream(replace(found, chosen=chosen))
        iteration.for_each(items, lambda value: append(found, value, has_room=chosen is not None), any_order)
        found = replace(found, chosen=chosen) if chosen else found
        return found if kind is list else finished(found)
    if isinstance(size, int):
        plain: list[Any] = []
        if t.facts.get(site) == "unrolled" or size <= iteration.ALWAYS_UNROLLED or items.unroll:
            return finished([item(k) for k in range(size)])
        hopeful = items.plain and not t.facts.get((t.site("made"), "stored"))
        if hopeful and iteration.stays_plain(site, size, lambda k: plain.append(item(k))):
            return finished(plain)
    try:
        return finished(
            layouts.build_list(size, lambda index: _without_assignments(item, index), item=_slots_to_come())
        )
    except Refusal as refusal:
        if t.settled and isinstance(size, int) and size <= iteration.MAX_UNROLLED:
            t.unroll(site, refusal)
        raise


def _slots_to_come() -> Layout | None:
    """The layout of the dicts or sets in the list that is being made. They need all their slots from the start."""
    later = getattr(trace().facts.get((trace().site("made"), "layout")), "item", None)
    innermost = later
    while isinstance(innermost, layouts.Items):
        innermost = innermost.item
    return later if hasattr(innermost, "keys") else None


def _chosen(candidates: Stream) -> Chosen | None:
    """If the flags are plain expressions of x, and the items plain expressions too."""
    t = trace()
    site, count = t.site("chosen"), room(candidates.size or 0)
    if t.facts.get(site) or not iteration.SHORT < count <= MAX_ITEMS:
        return None
    try:
        with t.within("candidates"):
            every = layouts.build_list(count, lambda index: _without_assignments(candidates.at, index))
    except Refusal:
        t.restart(site, "no")
    definitions = [t.definitions.get(column.memory) for column in every.columns]
    values = [define.value for define in definitions if define and not define.value.impure]
    is_plain = isinstance(every.item, layouts.Optional) and len(values) == len(definitions)
    if not is_plain or not values[0].varies or any(column.ndim > 1 for column in every.columns):
        t.restart(site, "no")
    return Chosen(every.columns[0], List(list, count, every.columns[1:], every.item.inner.fields[0], count), site)


def _without_assignments(item: Callable[[Size], Any], index: Expr) -> Any:
    t = trace()
    before = dict(t.variables)
    value = item(index)
    if any(t.variables[variable] is not old for variable, old in before.items() if not variable[0].comprehension):
        raise Refusal("it assigns to a variable from inside a comprehension")
    t.variables = before
    return value


@primitive
@method(list, "append")
def append(items: Any, value: Any, *, has_room: bool = False) -> None:
    if not isinstance(items, List):
        may_change(items)
        return items.append(value)
    t, key = trace(), iteration.growth_key(items)
    if key in t.iterated:
        raise Refusal(iteration.RESIZED)
    t.effects += 1
    t.appended[key] = wanted = t.appended.get(key, items.first_length) + t.trips_since(items.made_at)
    most = control.usual_capacity() if items.made_at < 0 or wanted > MAX_ITEMS else MAX_ITEMS
    capacity = int(min(wanted + 2 * (items.made_at < 0), most))  # a merged list may have begun with an item or two
    widen(items, fixed=False, item=join(items.item, layout_of(value)), capacity=max(capacity, items.capacity))
    assert isinstance(items.length, Array)
    size = const(items.size())
    if not has_room:
        t.guard(size >= items.capacity, layouts.OUT_OF_ROOM)
    end = clamp(size, 0, items.capacity - 1)
    write([column.row(end) for column in items.columns], items.item.parts(value), whole=False)
    arrays.store(items.length, (), end + 1)
    making.refer_to(items, end, value)
    return None


@primitive
def shorten(items: List) -> None:
    """Drop the last item, of which there must be one."""
    _require_plain_items(items)
    widen(items, fixed=False)
    assert isinstance(items.length, Array)
    if (key := iteration.growth_key(items)) in trace().iterated:
        trace().iterated[key] = True
    arrays.store(items.length, (), clamp(const(items.size()) - 1, 0, items.capacity))


@primitive
def put(items: List, index: Any, value: Any) -> None:
    _require_plain_items(items)
    widen(items, item=join(items.item, layout_of(value)))
    at = position(index, items.size())
    write([column.row(at) for column in items.columns], items.item.parts(value), whole=False)


def _require_plain_items(items: List) -> None:
    """Another name may still refer to an inner list, whose place would be reused."""
    trace().effects += 1
    if items.item is not None and any(leaf.shared for leaf in items.item.leaves()):
        raise Refusal("it replaces or removes a list or an array inside a list that depends on x")


def get_item(sequence: Any, key: Any) -> Any:
    """Of a list or a tuple."""
    items = iteration.stream(sequence)
    size, item = items.size, items.item
    assert size is not None and item is not None
    if not isinstance(key, slice):
        at = position(key, size)
        return item(folded(at))
    count, place = sliced(key, size)
    kind: type = tuple if isinstance(sequence, tuple) else list
    if isinstance(sequence, List):
        kind = sequence.kind
    return collected(
        Stream(count, lambda i: item(folded(place(const(i)))), plain=items.plain and not is_dynamic(key)), kind
    )


def around_star(iterable: Any, before: int, after: int) -> list[Any]:
    """So many items from the start, a list of those in between, and so many from the end."""
    t = trace()
    if isinstance(iterable, Array) or (isinstance(iterable, List) and iterable.kind in (list, tuple)):
        t.guard(const(iteration.stream(iterable).size) < before + after, ValueError)
        with t.within("rest"):
            rest = get_item(iteration.stream(iterable), slice(before, -after or None))
        return [
            *(get_item(iterable, k) for k in range(before)),
            rest,
            *(get_item(iterable, k) for k in range(-after, 0)),
        ]
    items = iteration.unpacked(iterable)
    if (end := len(items) - after) < before:
        t.throw(ValueError)
    return [*items[:before], made(items[before:end]), *items[end:]]


def concatenated(a: Any, b: Any, kind: type) -> Any:
    first, second = iteration.stream(a), iteration.stream(b)
    iteration.require_order(first)
    iteration.require_order(second)
    assert first.size is not None and second.size is not None
    if not (first.size and second.size):
        return collected(first if first.size else second, kind)
    split, rest = const(first.size), const(second.size)

    def part(items: Stream, index: Expr, size: Expr) -> Any:
        return items.at(folded(clamp(index, 0, max(size.range.high - 1, 0))))

    def item(i: Size) -> Any:
        at = const(i)
        return control.branch(at < split, lambda: part(first, at, split), lambda: part(second, at - split, rest))

    return collected(Stream(folded(split + rest), item), kind)
