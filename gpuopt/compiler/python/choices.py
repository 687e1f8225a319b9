"""Look-ups in the user's data by something that depends on x, and tables of whatever Python makes of each option."""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import ZERO, Expr, clamp, convert
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import NUMBERS, Choice, Scalar, is_dynamic, remembered, table_view
from gpuopt.compiler.ranges import LARGEST

MAX_ENTRIES = 5_000_000
MAX_FIELDS = 16


@dataclass(frozen=True)
class Raised:
    """In place of a result."""

    kind: type[BaseException]


def rebuilt_tuple(kind: type, items: Sequence[Any]) -> Any:
    return kind._make(items) if hasattr(kind, "_make") else tuple(items)


def choose(index: Expr, options: Sequence[Any]) -> Any:
    """`options[index]`, for plain options and an index that lies among them."""
    local = id(options) in trace().locals
    reader = (
        _reader(tuple(options)) if local else remembered(("options", id(options)), options, lambda: _reader(options))
    )
    return reader(index)


def _reader(options: Sequence[Any]) -> Callable[[Expr], Any]:
    first, kinds = options[0], set(map(type, options))
    if all(issubclass(kind, NUMBERS) for kind in kinds):
        values = np.array(options)
        if values.dtype.kind == "f" or (values.dtype.kind != "O" and np.abs(values.astype(float)).max() < LARGEST):
            flavours = {not issubclass(kind, np.generic) for kind in kinds}
            python = flavours.pop() if len(flavours) == 1 else None
            return lambda index: Scalar(table_view(values).at(index), values.dtype, python)
    if len(kinds) == 1 and isinstance(first, tuple) and len(first) <= MAX_FIELDS:
        if all(len(option) == len(first) for option in options):
            fields = [_reader(column) for column in zip(*options, strict=True)]
            return lambda index: rebuilt_tuple(type(first), [read(index) for read in fields])
    codes: dict[Hashable, int] = {}
    numbered = np.array([codes.setdefault(identity(option), len(codes)) for option in options])
    distinct = tuple(options[k] for k in np.unique(numbered, return_index=True)[1])
    if len(distinct) == 1:
        return lambda index: first
    if len(distinct) == len(options):
        return lambda index: Choice(index, distinct)
    return lambda index: Choice(table_view(numbered).at(index), distinct)


def identity(value: Any) -> Any:
    """Equal only for objects that no program could tell apart."""
    return (type(value), value) if isinstance(value, (str, bytes, *NUMBERS)) else id(value)


def _cases(value: Any) -> tuple[list[Expr], list[Sequence[Any]], Callable[[Any], Any], Any] | None:
    """What a value depends on, the cases of each of those, how to make it from an iterator of cases, and a key."""
    if isinstance(value, Choice):
        return [value.index], [value.options], next, id(value.options)
    if isinstance(value, Scalar):
        low, high = value.expr.range
        if value.expr.type == "float" or high - low >= MAX_ENTRIES:
            return None
        kind = {"b": bool}.get(value.dtype.kind, int) if value.python else value.dtype.type
        index = clamp(convert(value.expr, "int") - low, 0, high - low)
        return [index], [range(low, high + 1)], lambda cases: kind(next(cases)), (low, high, kind)
    if not is_dynamic(value):
        return [], [], lambda _: value, object() if id(value) in trace().locals else identity(value)
    parts = [_cases(part) for part in value] if isinstance(value, tuple) else [None]
    found = [part for part in parts if part is not None]
    if len(found) < len(parts):
        return None
    return (
        [index for part in found for index in part[0]],
        [cases for part in found for cases in part[1]],
        lambda cases: rebuilt_tuple(type(value), [part[2](cases) for part in found]),
        tuple(part[3] for part in found),
    )


class Untabulated(Exception):
    """The arguments have too many cases."""


def tabulate(function: Callable[..., Any], *arguments: Any, limit: int = MAX_ENTRIES) -> Any:
    """A pure function of choices and small integers, by calling it now on every case."""
    found = _cases(arguments)
    if found is None or math.prod(map(len, found[1])) > limit:
        raise Untabulated
    indices, cases, make, key = found

    def outcome(case: Sequence[Any]) -> Any:
        try:
            return function(*make(iter(case)))
        except Exception as error:
            return Raised(type(error))

    def results() -> tuple[Sequence[Any], dict[type[BaseException], Any]]:
        with np.errstate(all="ignore"):
            every = [outcome(case) for case in itertools.product(*cases)]
        kinds = dict.fromkeys(result.kind for result in every if type(result) is Raised)
        raising = {
            kind: np.array([type(result) is Raised and result.kind is kind for result in every]) for kind in kinds
        }
        stand_in = next((result for result in every if type(result) is not Raised), every[0])
        return [stand_in if type(result) is Raised else result for result in every], raising

    options, raising = remembered(("cases", function, key), arguments, results)
    flat = ZERO
    for index, among in zip(indices, cases, strict=True):
        flat = flat * len(among) + index
    for kind, cases_that_raise in raising.items():
        if cases_that_raise.all():
            trace().throw(kind)
        trace().guard(table_view(cases_that_raise).at(flat), kind)
    return choose(flat, options)
