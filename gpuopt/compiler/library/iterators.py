"""Ranges and iterators: the built-in ones, and those of `itertools` and `functools`."""

import itertools
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

from gpuopt.compiler.expressions import apply, const
from gpuopt.compiler.library.checks import NOTHING, in_order, require, takes_only
from gpuopt.compiler.python import access, arrays, containers, iteration, operations
from gpuopt.compiler.python.indexing import steps
from gpuopt.compiler.python.layouts import Fields, Items, item_of
from gpuopt.compiler.python.native import native
from gpuopt.compiler.python.registry import implements, method, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import List, Size, Stream, as_size, folded, is_dynamic, whole
from gpuopt.compiler.refusal import Refusal

MAX_PAIRED = 200  # plain items whose pairs Python lists; those of more come from two loops


@implements("builtins.range")
@primitive
def range_(start: Any, stop: Any = None, step: Any = 1) -> Stream:
    first, last = (0, as_size(start)) if stop is None else (as_size(start), as_size(stop))
    if is_dynamic(step) or not step:
        raise Refusal("the step of a range depends on x, or is 0")
    return iteration.counting(first, steps(const(first), const(last), int(step)), int(step))


def _derived(sources: list[Stream], size: Size, item: Callable[[Size], Any]) -> Stream:
    for source in sources:
        iteration.require_order(source)
    plain, unroll = all(source.plain for source in sources), any(source.unroll for source in sources)
    return Stream(size, item, plain=plain, unroll=unroll, lists=sum((source.lists for source in sources), ()))


def _sized(iterable: Any, k: int = 0) -> Any:
    items = iteration.stream(iterable)
    if items.item is not None:
        return items
    with trace().within(k):
        return iteration.stream(containers.collected(items))


def _shorter(a: Size, b: Size) -> Size:
    return a if a is b else folded(apply("minimum", a, b))


@implements("builtins.zip", always=True)
@primitive
def zip_(*iterables: Any, strict: bool = False) -> Stream:
    sources = [_sized(iterable, k) for k, iterable in enumerate(iterables)]
    size = reduce(arrays.same_size if strict else _shorter, [source.size for source in sources])
    return _derived(sources, size, lambda i: tuple(source.item(i) for source in sources))


@implements("builtins.enumerate", always=True)
@primitive
def enumerate_(iterable: Any, start: Any = 0) -> Stream:
    source = _sized(iterable)
    return _derived([source], source.size, lambda i: (operations.operate("add", whole(i), start), source.item(i)))


@implements("builtins.reversed", always=True)
@primitive
def reversed_(sequence: Any) -> Stream:
    source = _sized(sequence)

    def item(i: Size) -> Any:
        return source.item(folded(apply("maximum", const(source.size) - 1 - i, 0)))

    return _derived([source], source.size, item)


@implements("builtins.map", always=True)
def map_(function: Any, *iterables: Any) -> Any:
    if len(iterables) == 1:
        return (function(item) for item in iterables[0])
    return (function(*items) for items in zip(*iterables))  # noqa: B905


@implements("builtins.filter", always=True)
def filter_(test: Any, iterable: Any) -> Any:
    return (item for item in iterable if (item if test is None else test(item)))


@implements("builtins.iter", always=True)
@primitive
def iter_(iterable: Any) -> Stream:
    return replace(iteration.stream(iterable), made_at=next(trace().clock))


@primitive
def _use_once(iterator: Any) -> None:
    if not isinstance(iterator, Stream) or iterator.begun or not trace().is_certain_since(iterator.made_at):
        raise Refusal("it takes more than the first item of an iterator by `next`")
    iterator.begun = True


@implements("builtins.next", always=True)
def next_(iterator: Any, default: Any = NOTHING) -> Any:
    _use_once(iterator)
    for item in _unbegun(iterator):
        return item
    if default is NOTHING:
        raise StopIteration
    return default


@primitive
def _unbegun(iterator: Stream) -> Stream:
    iteration.require_order(iterator)
    return replace(iterator, begun=False)


@implements("functools.reduce")
def reduce_(function: Any, iterable: Any, initial: Any = NOTHING) -> Any:
    total = None if initial is NOTHING else initial
    for item in in_order(iterable):
        total = item if initial is NOTHING and total is None else function(total, item)
    if initial is NOTHING and total is None:
        raise TypeError
    return total


@implements("itertools.pairwise")
def pairwise(iterable: Any) -> Any:
    items = list(iterable)
    return zip(items[:-1], items[1:])  # noqa: B905, RUF007


@implements("itertools.accumulate")
def accumulate(iterable: Any, func: Any = operator.add, *, initial: Any = None) -> Any:
    totals = [] if initial is None else [initial]
    for item in in_order(iterable):
        totals.append(func(totals[-1], item) if totals else item)
    return totals


@implements("itertools.chain")
def chain(first: Any, *others: Any) -> Any:
    items = list(first)
    for other in others:
        items = items + list(other)
    return items


@method(object, "starred chain")
@method(itertools.chain, "class from_iterable")
def chain_all(iterables: Any, _: Any = None) -> Any:
    return (item for iterable in iterables for item in iterable)


@method(object, "starred zip")
def zip_all(rows: Any, _: Any, strict: bool = False) -> Any:
    """With no rows, Python gives no columns at all."""
    rows = list(rows)
    require(len(rows) > 0, "`zip(*rows)` has no rows")
    return _columns(rows)


@primitive
def _columns(rows: Any) -> tuple[Any, ...]:
    layout = rows.item if isinstance(rows, List) else None
    is_regular = isinstance(layout, Fields) or (isinstance(layout, Items) and layout.fixed and layout.kind is list)
    takes_only(is_regular, "`zip(*rows)` of tuples, or of lists of one length")
    width = len(layout.fields) if isinstance(layout, Fields) else rows.item.capacity

    def column(k: int) -> Any:
        with trace().within(k):
            entries = Stream(rows.size(), lambda i: access.get_item(item_of(rows, const(i)), k))
            return containers.collected(entries, tuple)

    return tuple(map(column, range(width)))


@implements("itertools.zip_longest")
def zip_longest(first: Any, second: Any, *, fillvalue: Any = None) -> Any:
    a, b = list(first), list(second)
    places = range(max(len(a), len(b)))
    return ((a[k] if k < len(a) else fillvalue, b[k] if k < len(b) else fillvalue) for k in places)


@implements("itertools.starmap")
def star_map(function: Any, iterable: Any) -> Any:
    return (function(*arguments) for arguments in iterable)


@implements("itertools.islice")
def sliced(iterable: Any, *bounds: Any) -> Any:
    return list(iterable)[slice(*bounds)]


@implements("itertools.takewhile")
def take_while(test: Any, iterable: Any) -> Any:
    for item in in_order(iterable):
        if not test(item):
            return
        yield item


@implements("itertools.count", always=True)
def count(start: Any = 0, step: Any = 1) -> Any:
    while True:
        yield start
        start = start + step


@implements("itertools.compress")
def compress(data: Any, selectors: Any) -> Any:
    return (item for item, chosen in zip(data, selectors) if chosen)  # noqa: B905


@implements("itertools.groupby")
def group_by(iterable: Any, key: Any = None) -> Any:
    items = list(iterable)
    keys, start = items if key is None else [key(item) for item in items], 0
    for end in range(1, len(items) + 1):
        if end == len(items) or keys[end] != keys[start]:
            yield keys[start], items[start:end]
            start = end


def _pairs(iterable: Any) -> Any:
    if (chosen := _chosen(iterable)) is not None:
        flags, all_items = chosen
        firsts = (i for i in range(len(flags)) if flags[i])
        return ((all_items[i], all_items[j]) for i in firsts for j in range(i + 1, len(flags)) if flags[j])
    items = list(iterable)
    return ((items[i], items[j]) for i in range(len(items)) for j in range(i + 1, len(items)))


@primitive
def _chosen(items: Any) -> Any:
    return (items.chosen.flags, items.chosen.candidates) if isinstance(items, List) and items.chosen else None


def _by_positions(name: str) -> None:
    """Python arranges the positions, and the items are looked up."""

    @implements(f"itertools.{name}", always=True)
    @primitive
    def arranged(*arguments: Any, **keywords: Any) -> Stream:
        takes_pairs = (name, arguments[1:]) == ("combinations", (2,))
        many = takes_pairs and isinstance(arguments[0], range | list | tuple) and len(arguments[0]) > MAX_PAIRED
        if not many and not any(map(is_dynamic, arguments)):
            return native(getattr(itertools, name), *arguments, **keywords)
        if takes_pairs and not _sized(arguments[0]).unroll:
            return invoke(_pairs, arguments[0])
        sources = [_sized(given, k) for k, given in enumerate(arguments if name == "product" else arguments[:1])]
        takes_only(all(isinstance(source.size, int) for source in sources), f"itertools.{name} of a fixed length")
        ranges = [range(source.size) for source in sources]
        positions = native(getattr(itertools, name), *ranges, *arguments[len(sources) :], **keywords)

        def item(i: Size) -> Any:
            chosen = iteration.item_at(positions, i)
            return tuple(sources[k % len(sources)].item(as_size(at)) for k, at in enumerate(chosen))

        return _derived(sources, len(positions), item)


for _name in "combinations", "permutations", "product":
    _by_positions(_name)
