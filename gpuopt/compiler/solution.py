"""What stands for a solution while a function is traced: views of the flat array of values that kernels read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.expressions import ZERO, Expr, Type, clamp, const, convert, node
from gpuopt.compiler.python import access, arrays, containers, iteration
from gpuopt.compiler.python.choices import choose
from gpuopt.compiler.python.layouts import Items, Number, Options, build_list, item_of
from gpuopt.compiler.python.making import made
from gpuopt.compiler.python.names import named_array
from gpuopt.compiler.python.registry import method, primitive
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import FLOAT, INT, Array, List, Scalar, Size, Stream, folded, room, table_view
from gpuopt.compiler.ranges import Range
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import Solution, type_of

MAX_UNROLLED = 32  # variables of mixed kinds that stand in a real list, with which a function may do anything

Bounds = NDArray[np.float64]


class Stretch(Solution):
    """The values from `first` on, which are kept as `stored` and read as `type`."""

    def __init__(self, first: int, least: Bounds, most: Bounds, stored: Type, type: Type) -> None:
        self.type, self.shape, self.site = type, least.shape, None
        self._first, self._least, self._most, self._stored = first, least, most, stored
        self._hull = least.min(), most.max()
        self.range = _range(*self._hull, type)

    def at(self, position: Expr) -> Expr:
        known = position.op == "const"
        bounds = (self._least[position.data], self._most[position.data]) if known else self._hull
        value = node("x", (position + self._first,), None, self._stored, _range(*bounds, self._stored))
        return convert(value, self.type)


def _range(low: float, high: float, type: Type) -> Range:
    return Range(float(low), float(high)) if type == "float" else Range(int(low), int(high))


@dataclass(frozen=True)
class Values:
    """The values from `first` on. A space's `stand_in` builds its presentation from these."""

    dtype: np.dtype[Any]
    first: int = 0

    def after(self, count: int) -> "Values":
        return replace(self, first=self.first + count)

    def numbers(
        self, first: int, least: Bounds, most: Bounds, dtype: np.dtype[Any], shape: Sequence[int] = ()
    ) -> Array:
        """A value for each pair of bounds."""
        flat = Array(Stretch(self.first + first, least, most, type_of(self.dtype), type_of(dtype)), least.shape, dtype)
        return arrays.reshaped(flat, shape) if len(shape) > 1 else flat

    def whole_numbers(self, first: int, count: int, most: int, least: int = 0) -> Array:
        return self.numbers(first, np.full(count, least), np.full(count, most), INT)

    def ordering(self, count: int) -> Array:
        """The numbers below `count`, each once."""
        order = self.whole_numbers(0, count, count - 1)
        assert isinstance(order.memory, Stretch)
        order.memory.is_permutation = True
        return order

    def own(self, value: Any) -> Any:
        """As the function's own, which it may change."""
        with trace().within(("values", self.first)):
            return made(value)

    def shortened(self, array: Array, count: Array) -> Array:
        """The first `count[0]` entries."""
        return replace(array, shape=(count.at(ZERO),))

    def listed(self, numbers: Array, names: Sequence[Any] | None) -> List:
        """A list of those numbers, or of the names at those positions."""
        own: List = self.own(_as_list(numbers, names))
        return own

    def lists(self, items: Array, ends: Array, names: Sequence[Any] | None, keys: Sequence[Any] | None) -> Any:
        """List v is `items[ends[2 * v] : ends[2 * v + 1]]`. With `keys`, they are in a dict."""
        count, most = room(ends.shape[0]) // 2, room(items.shape[0])

        site = items.memory.site = trace().site("lists", self.first)

        def change(wider: Any) -> None:
            trace().restart((site, "stored"))

        def one(v: Size) -> List:
            at = clamp(const(v), 0, count - 1)
            start, end = ends.at(at * 2), ends.at(at * 2 + 1)
            view = items.view((clamp(end - start, 0, most),), lambda i: (clamp(start + i[0], 0, most - 1),))
            return replace(_as_list(view, names), grow=change)

        every: Any = Stream(count, one)
        if trace().facts.get((site, "stored")):  # the function changes a list, so it gets copies
            items.memory.site = None
            roomy = Items(list, most + 2, False, None)  # for a depot at each end
            every = iteration.stream(self.own(build_list(count, lambda v: containers.collected(one(v)), item=roomy)))
        if keys is None:
            return every
        positions = {key: v for v, key in enumerate(keys)}
        return Keyed(count, partial(_entry, keys), positions=positions, entries=every)

    def named(self, positions: Array, names: Sequence[Any]) -> Any:
        """An array of the names at those positions."""
        return named_array(positions, names)

    def mixed(self, least: Bounds, most: Bounds, whole: NDArray[np.bool_], texts: Mapping[int, Sequence[str]]) -> Any:
        """A list of variables. Those in `texts` are text, and their value is a position among their own texts."""
        kinds = np.where(whole, WHOLE, REAL)
        kinds[list(texts)] = TEXT

        def run(first: int, end: int) -> List:
            dtype = FLOAT if kinds[first] == REAL else INT
            numbers = self.numbers(first, least[first:end], most[first:end], dtype)
            return _texts(numbers, [texts[d] for d in range(first, end)]) if first in texts else _as_list(numbers, None)

        def entry(d: Size) -> Any:
            first, last = map(int, const(d).range)
            if len(set(kinds[first : last + 1])) > 1:
                raise Refusal("it reads a text or a number, depending on x")
            return item_of(run(first, last + 1), const(d) - first)

        if len(texts) == len(kinds):
            return self.own(run(0, len(kinds)))
        if len(kinds) <= MAX_UNROLLED:
            return self.own([entry(d) for d in range(len(kinds))])
        return Mixed(len(kinds), entry, kinds=kinds, run=run)


@primitive
def stand_in(space: Any) -> Any:
    """For `space.presented(x)`. Each call gives another copy."""
    return space.stand_in(Values(space.value_dtype))


def _entry(options: Sequence[Any], at: Size) -> Any:
    return options[at] if isinstance(at, int) else choose(at, options)


def _as_list(numbers: Array, names: Sequence[Any] | None) -> List:
    length, capacity = numbers.shape[0], room(numbers.shape[0])
    column = replace(numbers, shape=(capacity,))
    if names is None:
        return List(list, length, (column,), Number(numbers.dtype, True), capacity)
    if set(map(type, names)) == {int}:
        table = table_view(np.array(names))
        return List(list, length, (table.view((capacity,), lambda i: (column.at(*i),)),), Number(INT, True), capacity)
    return List(list, length, (column,), Options.of(names), capacity)


def _texts(positions: Array, texts: Sequence[Sequence[str]]) -> List:
    """Variables with texts of their own, as one list over all the texts."""
    longest = max(texts, key=len)
    if all(own == longest[: len(own)] for own in set(texts)):
        return _as_list(positions, longest)
    every = {text: k for k, text in enumerate(dict.fromkeys(text for own in texts for text in own))}
    table = table_view(np.array([[every[text] for text in own] + [0] * (len(longest) - len(own)) for own in texts]))
    return _as_list(table.view(positions.shape, lambda i: (i[0], positions.at(*i))), tuple(every))


REAL, WHOLE, TEXT = range(3)


@dataclass(eq=False)
class Mixed(Stream):
    """A long list of numbers and texts. A slice of one kind is an ordinary list."""

    kinds: Any = None
    run: Any = None  # gives the list from one position up to another


@method(Mixed, "__getitem__")
@primitive
def _mixed_item(entries: Mixed, key: Any) -> Any:
    if isinstance(key, slice) and not any(isinstance(end, Scalar) for end in (key.start, key.stop, key.step)):
        taken = range(len(entries.kinds))[key]
        if taken.step == 1 and len(set(entries.kinds[key])) == 1:
            return made(entries.run(taken.start, taken.stop))
    return containers.get_item(entries, key)


@dataclass(eq=False)
class Keyed(Stream):
    """A dict whose keys are fixed. As a sequence, it is those keys."""

    noun = "dict"
    positions: dict[Any, int] = field(default_factory=dict)
    entries: Stream = field(default_factory=Stream)


@method(Keyed, "__getitem__")
@primitive
def _keyed_item(table: Keyed, key: Any) -> Any:
    position = access.get_item(table.positions, key)
    return table.entries.at(position if isinstance(position, int) else folded(position.expr))


@method(Keyed, "get")
def _keyed_or_default(table: Any, key: Any, default: Any = None) -> Any:
    return table[key] if key in table else default  # noqa: SIM401


method(Keyed, "keys")(primitive(lambda table: Stream(table.size, table.item)))
method(Keyed, "values")(primitive(lambda table: table.entries))
method(Keyed, "items")(primitive(lambda table: Stream(table.size, lambda v: (table.at(v), table.entries.at(v)))))
