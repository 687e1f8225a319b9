"""Python's built-in functions, and those of `itertools`, `functools`, `operator` and `copy`."""

import itertools
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import apply, const
from gpuopt.compiler.library.sequences import ranking
from gpuopt.compiler.python import arrays, containers, iteration, operations, scalars
from gpuopt.compiler.python.choices import tabulate
from gpuopt.compiler.python.indexing import steps
from gpuopt.compiler.python.native import native
from gpuopt.compiler.python.registry import implements, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import (
    BOOL,
    FLOAT,
    INT,
    Array,
    Choice,
    Scalar,
    Size,
    Stream,
    Symbolic,
    as_scalar,
    as_size,
    is_dynamic,
    is_number,
    whole,
)
from gpuopt.compiler.ranges import INF
from gpuopt.compiler.refusal import Refusal

NOTHING = object()

implements("builtins.len")(primitive(operations.length))
for _name, _operator in scalars.OPERATORS.items():
    _names = ["builtins.abs", "operator.abs"] if _operator is abs else [f"operator.{_operator.__name__}"]
    implements(*_names)(primitive(lambda *operands, _name=_name: operations.operate(_name, *operands)))


@implements("builtins.range")
@primitive
def range_(start: Any, stop: Any = None, step: Any = 1) -> Stream:
    first, last = (0, as_size(start)) if stop is None else (as_size(start), as_size(stop))
    if is_dynamic(step) or not step:
        raise Refusal("the step of a range depends on x, or is 0")
    return iteration.counting(first, steps(const(first), const(last), int(step)), int(step))


def _derived(sources: list[Stream], size: Size, item: Callable[[Size], Any]) -> Stream:
    if not all(source.ordered for source in sources):
        raise Refusal("it goes through a set, in an order that only Python knows; sort it first")
    return Stream(size, item, plain=all(source.plain for source in sources), unroll=any(s.unroll for s in sources))


def _sized(iterable: Any, k: int = 0) -> Any:
    items = iteration.stream(iterable)
    if items.item is not None:
        return items
    trace().path += (k,)
    return iteration.stream(containers.collected(items))


def _shorter(a: Size, b: Size) -> Size:
    return min(a, b) if isinstance(a, int) and isinstance(b, int) else a if a is b else apply("minimum", a, b)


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
        back = apply("maximum", const(source.size) - 1 - i, 0)
        return source.item(back.data if back.op == "const" else back)

    return _derived([source], source.size, item)


@implements("builtins.map", always=True)
def map_(function: Any, *iterables: Any) -> Any:
    if len(iterables) == 1:
        return (function(item) for item in iterables[0])
    return (function(*items) for items in zip(*iterables))  # noqa: B905


@implements("builtins.filter", always=True)
def filter_(test: Any, iterable: Any) -> Any:
    return (item for item in iterable if (item if test is None else test(item)))


@implements("builtins.list")
@primitive
def list_(iterable: Any) -> Any:
    return containers.collected(iterable)


@implements("builtins.tuple")
@primitive
def tuple_(iterable: Any) -> Any:
    return containers.collected(iterable, tuple)


@primitive
def _is_vector(items: Any) -> bool:
    return isinstance(items, Array) and items.ndim == 1 and items.labels is None and items.dtype in (BOOL, INT, FLOAT)


@implements("builtins.sum", "math.fsum")
def sum_(iterable: Any, start: Any = 0) -> Any:
    if _is_vector(iterable):
        return start + iterable.sum()
    for item in iterable:
        start = start + item
    return start


@implements("math.prod")
def product(iterable: Any, *, start: Any = 1) -> Any:
    for item in iterable:
        start = start * item
    return start


@primitive
def _or(a: Any, b: Any) -> Any:
    return operations.boolean(operations.truth(a) | operations.truth(b))


@implements("builtins.any")
def any_(iterable: Any) -> Any:
    found = False
    for item in iterable:
        found = _or(found, item)
    return found


@implements("builtins.all")
def all_(iterable: Any) -> Any:
    return not any_(not item for item in iterable)


@primitive
def _better(best: Any, other: Any, op: str) -> Any:
    """The first of equals, and `best` if either is NaN."""
    if not (is_dynamic(best) or is_dynamic(other)) or not (is_number(best) and is_number(other)):
        return invoke(_by_comparing, best, other, op)
    a, b = as_scalar(best), as_scalar(other)
    chosen = scalars.select(b.expr < a.expr if op == "minimum" else b.expr > a.expr, b, a)
    ordinary = all(number.expr.type != "float" or number.expr.range.size < INF for number in (a, b))
    return replace(chosen, expr=apply(op, a.expr, b.expr)) if ordinary and chosen.dtype != BOOL else chosen


def _by_comparing(best: Any, other: Any, op: str) -> Any:
    return other if (other < best if op == "minimum" else other > best) else best


@primitive
def _can_be_read_twice(items: Any) -> bool:
    return not isinstance(items, Stream) and operations.kind_of(items) in (list, tuple, np.ndarray)


def _extreme(op: str, arguments: Any, key: Any, default: Any) -> Any:
    items = arguments[0] if len(arguments) == 1 else arguments
    if key is None and len(arguments) == 2:
        return _better(arguments[0], arguments[1], op)
    if key is None and default is NOTHING and _can_be_read_twice(items):
        if len(items) == 0:
            raise ValueError
        best = next(iter(items))
        for item in items:
            best = _better(best, item, op)
        return best
    best = best_rank = None
    for item in items:
        rank = item if key is None else key(item)
        if best_rank is None or (rank < best_rank if op == "minimum" else rank > best_rank):
            best, best_rank = item, rank
    if best_rank is None:
        if default is NOTHING:
            raise ValueError
        return default
    return _present(best)


_present = primitive(iteration.definite)


@implements("builtins.min")
def min_(*arguments: Any, key: Any = None, default: Any = NOTHING) -> Any:
    return _extreme("minimum", arguments, key, default)


@implements("builtins.max")
def max_(*arguments: Any, key: Any = None, default: Any = NOTHING) -> Any:
    return _extreme("maximum", arguments, key, default)


@primitive
def _in_any_order(iterable: Any) -> Any:
    return containers.collected(iterable, any_order=True)


@implements("builtins.sorted")
def sorted_(iterable: Any, *, key: Any = None, reverse: Any = False) -> Any:
    items = _in_any_order(iterable) if key is None else list(iterable)
    keys = items if key is None else [key(item) for item in items]
    return [items[k] for k in ranking(keys, reverse)]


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
    if not iterator.ordered:
        raise Refusal("it takes the first item of a set")
    return replace(iterator, begun=False)


def _converter(kind: type, dtype: np.dtype[Any]) -> None:
    @implements(f"builtins.{kind.__name__}")
    @primitive
    def convert(value: Any) -> Any:
        if kind is bool:
            return operations.boolean(operations.truth(value))
        return tabulate(kind, value) if isinstance(value, Choice) else scalars.cast(as_scalar(value), dtype, True)


for _kind, _dtype in (int, INT), (float, FLOAT), (bool, BOOL):
    _converter(_kind, _dtype)


@implements("builtins.round")
def round_(number: Any, ndigits: Any = None) -> Any:
    return int(np.rint(number)) if ndigits is None else _as_before(np.round(number, ndigits), number)


@primitive
def _as_before(value: Scalar, original: Any) -> Scalar:
    return replace(value, python=as_scalar(original).python)


@implements("builtins.pow")
def pow_(base: Any, exp: Any) -> Any:
    return base**exp


@implements("builtins.divmod")
def divmod_(a: Any, b: Any) -> Any:
    return a // b, a % b


@implements("builtins.isinstance")
@primitive
def isinstance_(value: Any, kinds: Any) -> bool:
    if not isinstance(value, Symbolic):
        return isinstance(value, kinds)
    if isinstance(value, Scalar):
        flavours = (True, False) if value.python is None else (value.python,)
        answers = {isinstance(scalars.example(replace(value, python=flavour)), kinds) for flavour in flavours}
    else:
        answers = {issubclass(operations.kind_of(value), kinds)}
    if len(answers) > 1 or operations.kind_of(value) is object:
        raise Refusal("it asks for a type that depends on x")
    return answers.pop()


@implements("builtins.getattr")
@primitive
def getattr_(owner: Any, name: Any) -> Any:
    return tabulate(getattr, owner, name) if isinstance(name, Choice) else operations.get_attribute(owner, name)


@implements("builtins.slice")
@primitive
def slice_(*parts: Any) -> slice:
    return slice(*parts)


@implements("functools.partial", always=True)
@primitive
def partial_(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    return partial(primitive(invoke), function, *arguments, **keywords)


@implements("functools.reduce")
def reduce_(function: Any, iterable: Any, initial: Any = None) -> Any:
    for item in iterable:
        initial = item if initial is None else function(initial, item)
    return initial


@implements("copy.copy")
def copy(value: Any) -> Any:
    return value if isinstance(value, tuple) else value.copy()


@implements("itertools.pairwise")
def pairwise(iterable: Any) -> Any:
    items = list(iterable)
    return zip(items[:-1], items[1:])  # noqa: B905, RUF007


@implements("itertools.accumulate")
def accumulate(iterable: Any, func: Any = operator.add, *, initial: Any = None) -> Any:
    totals = [] if initial is None else [initial]
    for item in iterable:
        totals.append(func(totals[-1], item) if totals else item)
    return totals


@implements("itertools.chain")
def chain(first: Any, *others: Any) -> Any:
    items = list(first)
    for other in others:
        items = items + list(other)
    return items


def _by_positions(name: str) -> None:
    """Python arranges the positions, and the items are looked up."""

    @implements(f"itertools.{name}")
    @primitive
    def arranged(*arguments: Any, **keywords: Any) -> Stream:
        sources = [_sized(given, k) for k, given in enumerate(arguments if name == "product" else arguments[:1])]
        if not all(isinstance(source.size, int) for source in sources):
            return invoke(_pairs, arguments[0]) if (name, arguments[1:]) == ("combinations", (2,)) else _unsized(name)
        ranges = [range(source.size) for source in sources]
        positions = iteration.stream(native(getattr(itertools, name), *ranges, *arguments[len(sources) :], **keywords))

        def item(i: Size) -> Any:
            return tuple(sources[k % len(sources)].item(as_size(at)) for k, at in enumerate(positions.item(i)))  # type: ignore[misc]

        return _derived(sources, positions.size, item)  # type: ignore[arg-type]


def _pairs(iterable: Any) -> Any:
    items = list(iterable)
    return ((items[i], items[j]) for i in range(len(items)) for j in range(i + 1, len(items)))


def _unsized(name: str) -> Any:
    raise Refusal(f"the compiler's itertools.{name} needs sequences of a fixed length")


for _name in "combinations", "permutations", "product":
    _by_positions(_name)
