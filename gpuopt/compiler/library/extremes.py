"""Python's `min` and `max`."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import apply, where
from gpuopt.compiler.library.checks import NOTHING, in_any_order, require
from gpuopt.compiler.python import dense, iteration, operations, scalars
from gpuopt.compiler.python.layouts import Number, join, layout_of
from gpuopt.compiler.python.registry import implements, method, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import (
    BOOL,
    Dense,
    List,
    Scalar,
    Stream,
    as_scalar,
    is_dynamic,
    is_number,
    remembered,
)
from gpuopt.compiler.ranges import INF, LARGEST
from gpuopt.compiler.statements import type_of


@primitive
def _better(best: Any, other: Any, op: str) -> Any:
    """The first of equals, and `best` if either is NaN."""
    if not (is_dynamic(best) or is_dynamic(other)) or not (is_number(best) and is_number(other)):
        return invoke(_by_comparing, best, other, op)
    a, b = as_scalar(best), as_scalar(other)
    chosen = scalars.select(b.expr < a.expr if op == "minimum" else b.expr > a.expr, b, a)
    if chosen.dtype == BOOL:
        return chosen
    extreme = apply(op, a.expr, b.expr)  # which has a tighter range, but is NaN if either is
    if not _may_be_nan(b):
        return replace(chosen, expr=extreme)
    return chosen if _may_be_nan(a) else replace(chosen, expr=where(b.expr.equals(b.expr), extreme, a.expr))


def _may_be_nan(number: Scalar) -> bool:
    return number.expr.type == "float" and number.expr.range.size == INF


def _by_comparing(best: Any, other: Any, op: str) -> Any:
    return other if (other < best if op == "minimum" else other > best) else best


@primitive
def _can_be_read_twice(items: Any) -> bool:
    if isinstance(items, Stream | Dense) or (isinstance(items, List) and items.chosen):
        return False
    return operations.kind_of(items) in (list, tuple, np.ndarray)


def _extreme(op: str, arguments: Any, key: Any, default: Any) -> Any:
    items = arguments[0] if len(arguments) == 1 else arguments
    if key is None and len(arguments) == 2:
        return _better(arguments[0], arguments[1], op)
    if key is None and default is NOTHING and _can_be_read_twice(items):
        if len(items) == 0:
            raise ValueError
        best = _first(items)
        for item in items:
            best = _better(best, item, op)
        return best
    if key is not None and default is NOTHING and isinstance(items, list):  # by position, so that it is not a copy
        return items[_extreme(op, (range(len(items)),), lambda k: key(items[k]), NOTHING)]
    seen = _seen()
    if key is None and _worst(seen, op) is not None:
        return _extreme_number(op, items, default, seen)
    best = best_rank = None
    ties_matter, tied = key is not None and _is_unordered(items), False
    for item in items:
        rank = _noted(seen, item) if key is None else key(item)
        if best_rank is None or (rank < best_rank if op == "minimum" else rank > best_rank):
            best, best_rank, tied = item, rank, False
        elif ties_matter and rank == best_rank:
            tied = True
    require(not tied, "two items of a set tie for the extreme, and only Python knows which comes first")
    return _of_nothing(default) if best_rank is None else _present(best)


def _extreme_number(op: str, items: Any, default: Any, seen: Any) -> Any:
    best, count = _worst(seen, op), 0
    for item in in_any_order(_distinct(items)):
        best, count = _better_number(seen, best, item, op), count + 1
    return best if count > 0 else _of_nothing(default)


def _of_nothing(default: Any) -> Any:
    if default is NOTHING:
        raise ValueError
    return default


@dataclass(frozen=True)
class Seen:
    """Where passes note what a generator gives. If only numbers, later passes keep the extreme as a fold."""

    site: Hashable


_seen = primitive(lambda: Seen(trace().site("items")))
_distinct = primitive(lambda items: dense.entries(items, itemgetter(0), False) if isinstance(items, Dense) else items)


@primitive
def _noted(seen: Seen, item: Any) -> Any:
    t = trace()
    known = t.facts.get(seen.site)
    if not is_number(item) or as_scalar(item).dtype == BOOL:
        t.facts[seen.site] = "objects"
    elif known != "objects" and (known is not None or is_dynamic(item)):
        t.learn(seen.site, layout := join(known, layout_of(item)))
        t.range_at(seen.site, type_of(layout.dtype), as_scalar(item).expr.range)
    return item


@primitive
def _worst(seen: Seen, op: str) -> Scalar | None:
    """A number that no item is worse than, if they are known to be numbers."""
    t = trace()
    if not isinstance(layout := t.facts.get(seen.site), Number):
        return None
    low, high = t.range_at(seen.site, type_of(layout.dtype))
    end = high if op == "minimum" else low
    end = float(end) if layout.dtype.kind == "f" else int(min(max(end, 1 - LARGEST), LARGEST - 1))
    return Scalar(as_scalar(remembered(("end", repr(end)), end, lambda: end)).expr, layout.dtype, layout.python)


@primitive
def _better_number(seen: Seen, best: Scalar, item: Any, op: str) -> Scalar:
    """Python's answer for a NaN depends on where it stands, so that is left to the interpreter."""
    if not is_number(item) or as_scalar(item).dtype == BOOL:
        trace().restart(seen.site, "objects")
    number = as_scalar(_noted(seen, item))
    if _may_be_nan(number):
        trace().guard(~number.expr.equals(number.expr), "it takes the extreme of NaN")
    return replace(best, expr=apply(op, best.expr, number.expr))


_first = primitive(lambda items: iteration.stream(items).at(0))
_present = primitive(iteration.definite)


@primitive
def _is_unordered(iterable: Any) -> bool:
    """Whether the items come in another order than Python's, even if they are asked not to."""
    items = iteration.stream(iterable)
    if not items.ordered and items.put_in_order is not None:
        items.put_in_order()
    return not items.ordered


method(object, "starred min")(lambda items, _: _extreme("minimum", (_several(items),), None, NOTHING))
method(object, "starred max")(lambda items, _: _extreme("maximum", (_several(items),), None, NOTHING))


def _several(items: Any) -> Any:
    """A lone argument would be taken for the collection itself."""
    found = list(items)
    require(len(found) > 1, "it unpacks fewer than two arguments for `min` or `max`")
    return found


@implements("builtins.min")
def min_(*arguments: Any, key: Any = None, default: Any = NOTHING) -> Any:
    return _extreme("minimum", arguments, key, default)


@implements("builtins.max")
def max_(*arguments: Any, key: Any = None, default: Any = NOTHING) -> Any:
    return _extreme("maximum", arguments, key, default)
