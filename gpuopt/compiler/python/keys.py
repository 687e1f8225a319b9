"""All the keys that a dict or a set may come to hold, numbered so that each has a slot in an array."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from gpuopt.compiler.expressions import TRUE, ZERO, Expr, clamp, const, convert
from gpuopt.compiler.python.choices import Untabulated, choose, rebuilt_tuple, tabulate
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import BOOL, INT, Choice, Scalar, as_scalar, dtype_of, is_dynamic, is_number
from gpuopt.compiler.ranges import INF

MAX_CASES = 250_000  # of a key, each of which Python looks up while compiling
MAX_LISTED = 2**16


class Unnumbered(Exception):
    """The keys are too many, or of kinds that cannot be listed."""


class Slot(NamedTuple):
    number: Expr  # which is safe to use even for a key that has no slot
    exists: Expr


class Keys(ABC):
    @property
    @abstractmethod
    def size(self) -> int: ...

    @property
    def shape(self) -> tuple[int, ...]:
        """Of an array with an axis for each part of a key. Slots are numbered in its row-major order."""
        return (self.size,)

    @abstractmethod
    def slot(self, key: Any) -> Slot: ...

    @abstractmethod
    def key(self, slot: Expr) -> Any: ...


@dataclass(frozen=True)
class Span(Keys):
    """The integers from `low` to `high`. `python` is as for a `Scalar`."""

    low: int
    high: int
    python: bool | None

    @property
    def size(self) -> int:
        return self.high - self.low + 1

    def slot(self, key: Any) -> Slot:
        if not is_number(key) or dtype_of(key).kind == "f":
            return Listed(tuple(range(self.low, self.high + 1))).slot(key)
        offset = convert(as_scalar(key).expr if isinstance(key, Scalar) else int(key), "int") - self.low
        if offset.range.within(0, self.size - 1):
            return Slot(offset, TRUE)
        return Slot(clamp(offset, 0, self.size - 1), (offset >= 0) & (offset < self.size))

    def key(self, slot: Expr) -> Any:
        return Scalar(slot + self.low, INT, self.python)


@dataclass(frozen=True)
class Listed(Keys):
    """Plain objects, which match as they do in a dict."""

    keys: tuple[Hashable, ...]

    @property
    def size(self) -> int:
        return len(self.keys)

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {key: k for k, key in enumerate(self.keys)}

    def slot(self, key: Any) -> Slot:
        if not is_dynamic(key):
            found = const(self._positions.get(key, -1))
        else:
            try:
                found = as_scalar(tabulate(dict.get, self._positions, key, -1, limit=MAX_CASES)).expr
            except Untabulated:
                raise Unnumbered from None
        if found.op == "table" and found.args and np.array_equal(found.data.values, range(found.data.shape[0])):
            found = found.args[0]
        return Slot(clamp(found, 0, self.size - 1), TRUE if found.range.low >= 0 else found >= 0)

    def key(self, slot: Expr) -> Any:
        return self.keys[slot.data] if slot.op == "const" else choose(slot, self.keys)


@dataclass(frozen=True)
class Tuples(Keys):
    """Every combination of a key for each field."""

    kind: type
    fields: tuple[Keys, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(field.size for field in self.fields)

    def slot(self, key: Any) -> Slot:
        if not isinstance(key, tuple) or len(key) != len(self.fields):
            raise Unnumbered
        index, exists = ZERO, TRUE
        for field, part in zip(self.fields, key, strict=True):
            own = field.slot(part)
            index, exists = index * field.size + own.number, exists & own.exists
        return Slot(index, exists)

    def key(self, slot: Expr) -> Any:
        parts = []
        for field in reversed(self.fields):
            parts.append(field.key(slot % field.size))
            slot = slot // field.size
        return rebuilt_tuple(self.kind, parts[::-1])


def keys_of(key: Any) -> Keys:
    """Those that one key may be."""
    if isinstance(key, tuple) and key:
        return Tuples(type(key), tuple(map(keys_of, key)))
    if isinstance(key, Scalar) and key.dtype == BOOL:
        return Listed((False, True) if key.python else (np.False_, np.True_))
    if isinstance(key, Scalar):
        if key.dtype != INT or key.expr.range.size == INF:
            raise Unnumbered
        return Span(key.expr.range.low, key.expr.range.high, key.python)
    if type(key) in (int, np.int64):
        return Span(int(key), int(key), isinstance(key, int))
    return listed(key.options if isinstance(key, Choice) else [key])


def listed(keys: Iterable[Any]) -> Listed:
    """An object that the function made is no key, since each pass makes another."""
    given, made = list(keys), trace().locals
    parts = [part for key in given for part in (key if isinstance(key, tuple) else (key,))]
    if any(is_dynamic(part) or id(part) in made or not isinstance(part, Hashable) for part in parts):
        raise Unnumbered
    return Listed(tuple(dict.fromkeys(given)))


def union(a: Keys | None, b: Keys | None) -> Keys | None:
    if a is None or b is None or a == b:
        return a or b
    match a, b:
        case Span(), Span():
            return Span(min(a.low, b.low), max(a.high, b.high), a.python if a.python == b.python else None)
        case Listed(), Listed():
            return Listed(tuple(dict.fromkeys(a.keys + b.keys)))
        case Tuples(), Tuples() if a.kind is b.kind and len(a.fields) == len(b.fields):
            return Tuples(a.kind, tuple(union(p, q) or p for p, q in zip(a.fields, b.fields, strict=True)))
        case (Listed() as plain, other) | (other, Listed() as plain):
            each = [keys_of(key) for key in plain.keys]
            if all(type(own) is type(other) for own in each):
                return reduce(union, each, other)  # type: ignore[arg-type]
            if isinstance(other, Span) and other.size <= MAX_LISTED:
                return union(plain, Listed(tuple(range(other.low, other.high + 1))))
    raise Unnumbered
