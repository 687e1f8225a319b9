"""Interval arithmetic, which proves indices safe and picks the width of integers.

The range of a float is finite only if the float cannot be NaN.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

INF = math.inf
LARGEST = 2**62
"""Integers stay below this size. Python's may not, so a program faults where one would pass it."""


class Range(NamedTuple):
    low: Any
    high: Any

    @property
    def size(self) -> Any:
        """Of the largest value, whatever its sign."""
        return max(-self.low, self.high)

    def hull(self, other: "Range") -> "Range":
        return Range(min(self.low, other.low), max(self.high, other.high))

    def within(self, low: Any, high: Any) -> bool:
        return bool(low <= self.low and self.high <= high)

    def has(self, value: float) -> bool:
        return bool(self.low <= value <= self.high)

    def widened(self, grown: "Range") -> "Range":
        """A range that holds `grown`, and will not have to grow in that direction more than once again."""
        low = self.low
        if grown.low < low:
            low = 0 if grown.low >= 0 else -INF
        return Range(low, self.high if grown.high <= self.high else INF)


ANY, TRUTH, POSITIVE = Range(-INF, INF), Range(0, 1), Range(0, INF)


def _spanning(*values: Any) -> Range:
    return ANY if any(value != value for value in values) else Range(min(values), max(values))


def product(a: Range, b: Range) -> Range:
    found = _spanning(*(x * y if x and y else 0 for x in a for y in b))
    return found if max(a.size, b.size) < INF or found.size == INF else Range(found.low, INF)


def _quotient(a: Range, b: Range) -> Range:
    if b.has(0) or b.size == INF:
        return POSITIVE if a.low >= 0 and b.low > 0 else ANY
    return _spanning(*(x / y for x in a for y in b))


def _floor_quotient(a: Range, b: Range) -> Range:
    if b.low > 0 and max(a.size, b.size) < INF:
        return _spanning(*(x // y for x in a for y in b))
    return Range(0 if min(a.low, b.low) >= 0 else -a.size, a.size)


def _remainder(a: Range, b: Range) -> Range:
    if b.low >= 0:
        return Range(0, min(b.high - 1, a.high) if a.low >= 0 else b.high - 1)
    return Range(-b.size, b.size)


def _absolute(a: Range) -> Range:
    return Range(max(a.low, -a.high, 0), a.size)


def _rounded(a: Range) -> Range:
    return Range(a.low if a.low == -INF else math.floor(a.low), a.high if a.high == INF else math.ceil(a.high))


def _bitwise(a: Range, b: Range) -> Range:
    size = max(a.size, b.size)
    size = size if size == INF else 2 ** int(size).bit_length()
    return Range(0 if min(a.low, b.low) >= 0 else -size, size - 1)


def _test(always: bool, never: bool) -> Range:
    return Range(int(always), int(not never))


def _finite(a: Range, b: Range) -> bool:
    return bool(max(a.size, b.size) < INF)


def _bounded(size: float) -> Callable[..., Range]:
    return lambda *operands: Range(-size, size) if all(a.size < INF for a in operands) else ANY


def _rising(function: Callable[[float], float], least: float, most: float = INF) -> Callable[[Range], Range]:
    def bounds(a: Range) -> Range:
        if not a.within(least, most) or a.size == INF:
            return POSITIVE if function in (math.sqrt, math.exp) else ANY
        low, high = function(a.low), function(a.high)
        return Range(low - abs(low) * 1e-12, high + abs(high) * 1e-12)

    return bounds


RULES: dict[str, Callable[..., Range]] = {
    "add": lambda a, b: _spanning(a.low + b.low, a.high + b.high),
    "subtract": lambda a, b: _spanning(a.low - b.high, a.high - b.low),
    "multiply": product,
    "square": lambda a: product(_absolute(a), _absolute(a)),
    "divide": _quotient,
    "floor_divide": _floor_quotient,
    "remainder": _remainder,
    "negative": lambda a: Range(-a.high, -a.low),
    "absolute": _absolute,
    "minimum": lambda a, b: Range(min(a.low, b.low), min(a.high, b.high)),
    "maximum": lambda a, b: Range(max(a.low, b.low), max(a.high, b.high)),
    "less": lambda a, b: _test(_finite(a, b) and a.high < b.low, a.low >= b.high),
    "less_equal": lambda a, b: _test(_finite(a, b) and a.high <= b.low, a.low > b.high),
    "equal": lambda a, b: _test(a.low == a.high == b.low == b.high, a.high < b.low or b.high < a.low),
    "logical_and": lambda a, b: Range(a.low & b.low, a.high & b.high),
    "logical_or": lambda a, b: Range(a.low | b.low, a.high | b.high),
    "logical_not": lambda a: Range(1 - a.high, 1 - a.low),
    "bitwise_and": lambda a, b: Range(0, b.high) if b.low >= 0 else _bitwise(a, b),
    "bitwise_or": _bitwise,
    "bitwise_xor": _bitwise,
    "left_shift": lambda a, b: product(a, Range(1, 2 ** min(b.high, 62))),
    "right_shift": lambda a, b: Range(min(a.low, 0), max(a.high, 0)),
    "where": lambda test, a, b: a.hull(b),
    "float": lambda a: Range(float(a.low), float(a.high)),
    "float32": lambda a: Range(a.low - abs(a.low) * 1e-6, a.high + abs(a.high) * 1e-6) if a.size < 1e38 else ANY,
    "int": _rounded,
    "floor": _rounded,
    "ceil": _rounded,
    "rint": _rounded,
    "sqrt": _rising(math.sqrt, 0),
    "exp": _rising(math.exp, -INF, 700),
    "log": _rising(math.log, 1e-300),
    **dict.fromkeys(("sin", "cos", "tanh", "sign"), _bounded(1 + 1e-12)),
    **dict.fromkeys(("arctan", "arctan2"), _bounded(3.2)),
}
