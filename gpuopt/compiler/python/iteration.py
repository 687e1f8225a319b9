"""Going through a collection: in Python while nothing depends on x, and otherwise as a loop of the typed form."""

from collections.abc import Callable, Iterable, Iterator, Sized
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import Expr, clamp, const
from gpuopt.compiler.python import arrays, control, layouts
from gpuopt.compiler.python.choices import choose, tabulate
from gpuopt.compiler.python.native import is_users, native
from gpuopt.compiler.python.registry import METHODS
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import (
    Array,
    Choice,
    Chosen,
    Closure,
    Dense,
    List,
    Maybe,
    Size,
    Stream,
    Symbolic,
    as_scalar,
    as_size,
    describe,
    is_dynamic,
    is_pandas,
    remembered,
    room,
    whole,
)
from gpuopt.compiler.refusal import Refusal

ALWAYS_UNROLLED, MAX_UNROLLED = 3, 500
MAX_PLAIN_STEPS = 20_000  # of loops that do not depend on x; the kernels take over from there
SHORT = 8  # a plain sequence of names, or of values that depend on x, is unrolled up to here
RESIZED = "it changes the length of a list while going through it"
UNORDERED = "it goes through a set, in an order that only Python knows; sort it first"


def definite(value: Any) -> Any:
    """Whatever is done to None raises."""
    if not isinstance(value, Maybe):
        return value
    trace().guard(~value.present, "it uses None as if it were a value")
    return value.value


def holds_objects(items: Iterable[Any]) -> bool:
    """Whether some item depends on x, or is something that the function made and may change."""
    return any(isinstance(item, Symbolic) or id(item) in trace().locals or is_dynamic(item) for item in items)


def item_at(sequence: Any, index: Size) -> Any:
    """Of a plain sequence, at a position that lies within it."""
    if isinstance(index, int):
        return sequence[index]
    if isinstance(sequence, list | tuple) and (id(sequence) in trace().locals or _is_dynamic_tuple(sequence)):
        if any(isinstance(item, Closure) for item in sequence):
            return Choice(index, tuple(sequence))
        if holds_objects(sequence):
            kept = [layouts.layout_of(item) for item in sequence]
            nested = any(isinstance(k, layouts.Items) or any(leaf.shared for leaf in k.leaves()) for k in kept)
            return layouts.item_of(layouts.as_list(sequence) if nested else layouts.listed(sequence), index)
    return choose(index, sequence)


def _is_dynamic_tuple(sequence: Any) -> bool:
    return isinstance(sequence, tuple) and remembered(
        ("holds", id(sequence)), sequence, lambda: holds_objects(sequence)
    )


def stream(value: Any) -> Stream:
    value = definite(value)
    if isinstance(value, Stream) and not value.begun:
        return value
    if isinstance(value, range):
        return counting(value.start, len(value), value.step)
    if isinstance(value, Choice):
        return _chosen_stream(value)
    if isinstance(value, Dense):
        return invoke(METHODS[Dense, "entries"], value, itemgetter(0))
    if isinstance(value, List) and value.chosen:
        return _chosen_items(value, value.chosen)
    if isinstance(value, List) and not value.is_object:
        kept = pairs(value)
        return replace(kept, item=lambda i: kept.at(i)[0]) if issubclass(value.kind, dict) else kept
    if isinstance(value, Array | np.ndarray) and value.dtype.kind in "biuf":
        return _rows(value)
    if is_users(own := getattr(value.kind if isinstance(value, List) else type(value), "__iter__", None)):
        return stream(invoke(own, value))
    if isinstance(value, Symbolic | Iterator):
        raise Refusal(f"it goes through {describe(value)}")
    if trace().known.references and isinstance(value, list) and any(id(item) in trace().locals for item in value):
        return stream(layouts.as_list(value))
    items = value if isinstance(value, list | tuple | str) else native(tuple, value)
    short = isinstance(value, Sized) and not is_pandas(value, "NDFrame") and len(items) <= SHORT
    names = short and not isinstance(value, str) and all(isinstance(item, str) for item in items)  # often of a dict
    mixed = names or (short and holds_objects(items))
    return Stream(len(items), lambda i: item_at(items, i), plain=True, unroll=mixed, lists=(items,))


def pairs(items: List) -> Stream:
    """The items as they are kept: for a dict, each key with its value."""
    size = 0 if items.item is None else items.size()
    last = max(items.capacity - 1, 0)
    ordered = items.kind not in (set, frozenset)
    return Stream(size, lambda i: layouts.item_of(items, clamp(const(i), 0, last)), ordered=ordered, lists=(items,))


def _chosen_items(items: List, chosen: Chosen) -> Stream:
    count = const(chosen.candidates.capacity)

    def if_chosen(i: Size, use: Callable[[Any], Any]) -> Any:
        at = const(i)
        return control.branch(chosen.flags.at(at), lambda: use(layouts.item_of(chosen.candidates, at)), lambda: None)

    def each(use: Callable[[Any], None]) -> None:
        control.repeat(count, lambda i: if_chosen(i, use))

    size = arrays.reduce_entries("sum", chosen.flags.shape, chosen.flags.at)
    candidates = Stream(count.data, lambda i: if_chosen(i, lambda item: (item,)))
    return replace(pairs(items), size=size, each=each, candidates=candidates, lists=())


def counting(start: Size, size: Size, step: int) -> Stream:
    def item(i: Size) -> Any:
        return start + i * step if isinstance(start, int) and isinstance(i, int) else whole(const(i) * step + start)

    return Stream(size, item, plain=isinstance(start, int))


def _rows(array: Any) -> Stream:
    if not array.shape:
        trace().throw(TypeError)

    def item(i: Size) -> Any:
        if isinstance(array, np.ndarray) and isinstance(i, int):
            return array[i]
        whole_array = arrays.as_array(array)
        row = whole_array.row(clamp(const(i), 0, max(room(array.shape[0]) - 1, 0)))
        return row if row.shape else replace(as_scalar(row), python=getattr(array, "labels", None) is not None)

    return Stream(array.shape[0], item, plain=isinstance(array, np.ndarray))


def _chosen_stream(choice: Choice) -> Stream:
    """The options' items end to end, with the place where each option's begin."""
    if all(isinstance(option, np.ndarray) for option in choice.options):
        return _rows(arrays.as_array(choice))

    def joined() -> tuple[list[Any], Any]:
        rows = [tuple(option) for option in choice.options]
        return [item for row in rows for item in row], np.cumsum([0, *map(len, rows)])

    size = as_size(tabulate(len, choice))
    items, starts = remembered(("joined", id(choice.options)), choice.options, joined)
    first = arrays.as_array(starts).at(choice.index)
    if isinstance(size, Expr) and size.range.low == size.range.high:
        size = size.range.low
    return Stream(size, lambda i: choose(clamp(first + i, 0, len(items) - 1), items))


def require_order(items: Stream) -> None:
    """Return only if the items come in Python's order."""
    if not items.ordered:
        if items.put_in_order is not None:
            items.put_in_order()
        raise Refusal(UNORDERED)


def for_each(iterable: Any, body: Callable[[Any], None], any_order: bool = False) -> None:
    t, items = trace(), stream(iterable)
    if not any_order:
        require_order(items)
    if items.each is not None:
        return items.each(body)
    stored = {key: source for source in items.lists if (key := growth_key(source))}
    plain = [source for source in items.lists if isinstance(source, list)]
    lengths, plain_lengths = {key: source.size() for key, source in stored.items()}, list(map(len, plain))

    def trip(position: Size) -> None:
        body(items.at(position))
        for key, source in stored.items():
            if t.iterated[key]:  # which is harmless on a path that then leaves the loop
                t.guard(~const(source.size()).equals(lengths[key]), RESIZED)
        if plain_lengths != list(map(len, plain)):
            raise Refusal(RESIZED)

    watched = lengths.keys() - t.iterated.keys()
    t.iterated |= dict.fromkeys(watched, False)
    try:
        return _trips(items, trip)
    finally:
        for key in watched:
            del t.iterated[key]


def _trips(items: Stream, trip: Callable[[Size], None]) -> None:
    """Unrolled, in Python or as a loop."""
    t, size = trace(), items.size
    site = t.site("course")
    if isinstance(size, int) and (size <= ALWAYS_UNROLLED or items.unroll or t.facts.get(site) == "unrolled"):
        for k in range(size):
            trip(k)
    elif not (isinstance(size, int) and items.plain and stays_plain(site, size, trip)):
        try:
            control.repeat(const(size), trip)
        except Refusal as refusal:
            if t.settled and isinstance(size, int) and size <= MAX_UNROLLED:
                t.unroll(site, refusal)
            raise


def growth_key(value: Any) -> Any:
    return value.length.memory if isinstance(value, List) and isinstance(value.length, Array) else None


def stays_plain(site: Any, most: int, step: Callable[[int], None]) -> bool:
    """Run the steps in Python, unless one of them turns out to depend on x."""
    t = trace()
    for k in range(0 if site in t.facts else most):
        before = t.activity
        try:
            step(k)
        finally:
            t.plain_steps += 1
            if t.activity != before or t.plain_steps > MAX_PLAIN_STEPS:
                t.learn(site, "loop")
        if site in t.facts:
            break
    return site not in t.facts


def unpacked(iterable: Any, count: int | None = None) -> list[Any]:
    """The items, of which there must be a known number: `count`, if that is given."""
    items = stream(iterable)
    require_order(items)
    if items.each is not None and count is None:
        found: list[Any] = []
        moment = next(trace().clock)

        def keep(item: Any) -> None:
            if not trace().is_certain_since(moment):
                raise Refusal("it unpacks a number of values that depends on x")
            found.append(item)

        for_each(items, keep)
        return found
    if items.item is None or items.size is None:
        return unpacked(tuple(unpacked(items)), count)
    size = items.size if count is None else arrays.same_size(count, items.size)
    if count is None and not isinstance(size, int):
        raise Refusal("it unpacks a number of values that depends on x")
    return [items.at(k) for k in range(room(size) if count is None else count)]
