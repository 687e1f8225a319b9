"""The expressions of the typed form: a graph of operations on booleans, integers and floats.

Equal expressions are one object. Each is safe to evaluate wherever its free variables are in scope, whatever tests came
before, so a writer may hoist it and an analysis may move it. Operations are named after NumPy's.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal, Union
from weakref import WeakValueDictionary

import numpy as np

from gpuopt.compiler.ranges import ANY, INF, LARGEST, RULES, TRUTH, Range, product

Type = Literal["bool", "int", "float"]
Operand = Union["Expr", bool, int, float]

COMPARISONS = ("less", "less_equal", "equal")
LOGICAL = ("logical_and", "logical_or", "logical_not")
FOLDS = {"sum": "add", "product": "multiply", "min": "minimum", "max": "maximum", "any": "logical_or"}
"""Each has the arguments (index, count, term), and joins the terms in order by that operation."""

FUNCTIONS = (
    *("exp", "log", "log2", "log10", "sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2"),
    *("sinh", "cosh", "tanh", "power"),
)
CASTS: dict[str, Callable[[Any], Any]] = {
    "float": np.float64,
    "float32": lambda value: np.float64(np.float32(value)),
    "int": np.int64,
}
IMPURE = ("mutable_load", "noise")
"""These give another value at another time, so a statement must use them at once."""

_EFFORT = {"const": 0, "index": 0, "temp": 0, "divide": 6, "sqrt": 6, "floor_divide": 4, "remainder": 4, "power": 80}
_KNOWN: WeakValueDictionary[tuple[Any, ...], "Expr"] = WeakValueDictionary()


class Expr:
    """Besides NumPy's operations and the folds, `op` may be:

    const         the number `data`
    index         the counter of a loop or a fold
    temp          a value that a `Let` has fixed
    x             the solution's entry at a position
    table         an entry of the user's data, the `Table` in `data`
    load          an entry of a `Buffer` that never changes once it is filled
    mutable_load  an entry of a `Buffer` as it is now
    noise         a fresh uniform draw
    clamp         its argument, held within `data`

    `free_vars` are the indices, temporaries and buffers that must be in scope where it is evaluated.
    """

    __slots__ = (
        "__weakref__",
        "args",
        "data",
        "effort",
        "free_vars",
        "impure",
        "loops",
        "op",
        "range",
        "type",
        "varies",
    )

    def __init__(self, op: str, args: tuple["Expr", ...], data: Any, type: Type, range: Range) -> None:
        self.op, self.args, self.data, self.type, self.range = op, args, data, type, range
        own: set[Any] = set()
        if op in ("index", "temp"):
            own.add(self)
        elif op in ("load", "mutable_load"):
            own.add(data)
        self.free_vars: frozenset[Any] = frozenset(own).union(*(arg.free_vars for arg in args))
        self.impure: bool = op in IMPURE or any(arg.impure for arg in args)
        self.varies: bool = op in ("x", "temp", "load", *IMPURE) or any(arg.varies for arg in args)  # with x, perhaps
        self.effort: float = own_effort(op) + sum(arg.effort for arg in set(args))
        self.loops: bool = op in FOLDS or any(arg.loops for arg in args)
        if op in FOLDS:
            self.free_vars -= {args[0]}
            self.effort = (args[2].effort + 1) * max(args[1].range.high, 1)

    def __repr__(self) -> str:
        return repr(self.data) if self.op == "const" else f"{self.op}({', '.join(map(repr, self.args))})"

    def __add__(self, other: Operand) -> "Expr":
        return apply("add", self, other)

    def __sub__(self, other: Operand) -> "Expr":
        return apply("subtract", self, other)

    def __mul__(self, other: Operand) -> "Expr":
        return apply("multiply", self, other)

    def __truediv__(self, other: Operand) -> "Expr":
        return apply("divide", self, other)

    def __floordiv__(self, other: Operand) -> "Expr":
        return apply("floor_divide", self, other)

    def __mod__(self, other: Operand) -> "Expr":
        return apply("remainder", self, other)

    def __neg__(self) -> "Expr":
        return apply("negative", self)

    def __abs__(self) -> "Expr":
        return apply("absolute", self)

    def __lt__(self, other: Operand) -> "Expr":
        return apply("less", self, other)

    def __le__(self, other: Operand) -> "Expr":
        return apply("less_equal", self, other)

    def __gt__(self, other: Operand) -> "Expr":
        return apply("less", other, self)

    def __ge__(self, other: Operand) -> "Expr":
        return apply("less_equal", other, self)

    def __and__(self, other: Operand) -> "Expr":
        return apply("logical_and", self, other)

    def __or__(self, other: Operand) -> "Expr":
        return apply("logical_or", self, other)

    def __invert__(self) -> "Expr":
        return apply("logical_not", self)

    def equals(self, other: Operand) -> "Expr":
        return apply("equal", self, other)


def own_effort(op: str) -> float:
    """Roughly how many instructions an operation takes."""
    return _EFFORT.get(op, 30.0 if op in FUNCTIONS else 1.0)


def node(op: str, args: tuple[Expr, ...], data: Any, type: Type, range: Range) -> Expr:
    if type == "int":
        range = Range(-INF if range.low <= -LARGEST else range.low, INF if range.high >= LARGEST else range.high)
    key = (op, args, repr(data) if op == "const" else data, type, range)
    if (found := _KNOWN.get(key)) is None:
        found = _KNOWN[key] = Expr(op, args, data, type, range)
    return found


def const(value: Any) -> Expr:
    if isinstance(value, Expr):
        return value
    if isinstance(value, bool | np.bool_):
        return node("const", (), bool(value), "bool", Range(int(value), int(value)))
    if isinstance(value, int | np.integer):
        return node("const", (), int(value), "int", Range(int(value), int(value)))
    value = float(value)
    return node("const", (), value, "float", ANY if math.isnan(value) else Range(value, value))


TRUE, FALSE, ZERO = const(True), const(False), const(0)


def new_index(count: Operand) -> Expr:
    return Expr("index", (), None, "int", Range(0, max(const(count).range.high - 1, 0)))


def new_temp(type: Type, range: Range) -> Expr:
    return Expr("temp", (), None, type, range)


def convert(value: Operand, type: Type) -> Expr:
    value = const(value)
    if value.type == type:
        return value
    return ~value.equals(0) if type == "bool" else apply(type, value)


def widest(*types: Type) -> Type:
    return max(types, key=("bool", "int", "float").index)


def clamp(value: Expr, low: int, high: int) -> Expr:
    if value.range.within(low, high):
        return value
    if value.op == "const":
        return const(min(max(value.data, low), high))
    held = Range(*(min(max(end, low), high) for end in value.range))
    return node("clamp", (value,), (low, high), "int", held)


def where(test: Expr, a: Operand, b: Operand) -> Expr:
    return apply("where", test, a, b)


def apply(op: str, *operands: Operand) -> Expr:
    """An operation, with its operands converted to one type, and simplified."""
    args = tuple(map(const, operands))
    if op in CASTS:
        result: Type = "int" if op == "int" else "float"
    elif op == "where":
        result = widest(args[1].type, args[2].type)
        args = (args[0], convert(args[1], result), convert(args[2], result))
    elif op in LOGICAL:
        result = "bool"
    else:
        real = op in (*FUNCTIONS, "divide", "sqrt", "floor", "ceil", "rint", "sign")
        common = widest("float" if real else "int", *(arg.type for arg in args))
        args, result = tuple(convert(arg, common) for arg in args), "bool" if op in COMPARISONS else common
    if all(arg.op == "const" for arg in args):
        return const(calculate(op, *(arg.data for arg in args)))
    if (simpler := _simplified(op, *args)) is not None:
        return simpler
    return node(op, args, None, result, _range_of(op, args, result))


def calculate(op: str, *values: Any) -> Any:
    """An operation on numbers or arrays."""
    with np.errstate(all="ignore"):
        return np.asarray((CASTS.get(op) or getattr(np, op))(*values))[()]


def _range_of(op: str, args: tuple[Expr, ...], result: Type) -> Range:
    if op == "multiply" and args[0] is args[1]:
        return RULES["square"](args[0].range)
    if op in COMPARISONS and args[0].type == "int":  # no integer is NaN
        return RULES[op](*(Range(max(a.range.low, -LARGEST), min(a.range.high, LARGEST)) for a in args))
    if op not in RULES:
        return TRUTH if result == "bool" else ANY
    found = RULES[op](*(arg.range for arg in args))
    if result == "float" and op in ("minimum", "maximum") and any(arg.range.size == INF for arg in args):
        return Range(found.low, INF)
    return found


def _simplified(op: str, a: Expr, b: Expr = ZERO, c: Expr = ZERO) -> Expr | None:
    left, right = (arg.data if arg.op == "const" else None for arg in (a, b))
    whole = a.type == "int"
    match op:
        case "add" | "subtract" if right == 0 and (op == "subtract" or _is_never_minus_zero(a)):
            return a
        case "add" if left == 0 and _is_never_minus_zero(b):
            return b
        case "subtract" if whole and right is not None:
            return a + -right
        case "add" | "multiply" if whole and left is not None:
            return apply(op, b, a)
        case "add" if whole and right is not None and a.op == "add" and a.args[1].op == "const":
            return a.args[0] + (a.args[1].data + right)
        case "multiply" | "divide" | "floor_divide" if right == 1:
            return a
        case "multiply" if left == 1 or (whole and right == 0):
            return b
        case "floor_divide" | "remainder" if right is not None and right > 0 and (digits := _divided(a, right)):
            return digits[op == "remainder"]
        case "remainder" if right is not None and a.range.within(0, 2 * right - 1):
            return where(a < right, a, a - right)
        case "where" if left is not None or b is c:
            return c if left is False else b
        case "where" if b is TRUE and c is FALSE:
            return a
        case "logical_and" | "logical_or" if left is not None or right is not None:
            known, other = (a, b) if left is not None else (b, a)
            return other if known.data == (op == "logical_and") else known
        case "logical_not" if a.op == op:
            return a.args[0]
        case "int" if a.op == "float" and a.args[0].type == "int":
            return a.args[0]
        case "float" if a.op == "int" and a.args[0].type == "float":  # g++ 12 would do this too, but keep a zero's sign
            return where(a.args[0] < 0, apply("ceil", a.args[0]), apply("floor", a.args[0])) + 0.0
    return None


def _is_never_minus_zero(a: Expr) -> bool:
    """Adding 0 to that would give plain 0, which divides and turns angles otherwise."""
    is_square = a.op == "multiply" and a.args[0] is a.args[1]
    return a.type != "float" or a.op in ("sum", "float", "absolute") or is_square or not a.range.has(0)


def _divided(a: Expr, divisor: int) -> tuple[Expr, Expr] | None:
    """The quotient and the remainder, if they can be read off, as they can from `row * divisor + column`."""
    if divisor == 1:
        return a, ZERO
    if a.range.size < INF and (quotient := a.range.low // divisor) == a.range.high // divisor:
        return const(quotient), a - quotient * divisor
    multiple, rest = a.args if a.op == "add" else (a, ZERO)
    if multiple.op == "multiply" and multiple.args[1] is const(divisor) and rest.range.within(0, divisor - 1):
        return multiple.args[0], rest
    return None


def fold(op: str, index: Expr, count: Operand, term: Expr) -> Expr:
    """`min` and `max` need a count of 1 or more."""
    count = const(count)
    term = convert(term, "int") if term.type == "bool" and op != "any" else term
    if count is const(1):
        return substitute(term, {index: ZERO})
    if op == "any":
        return FALSE if term.range.high == 0 else node(op, (index, count, term), None, "bool", TRUTH)
    found = term.range
    if op == "sum":
        found = product(found.hull(Range(0, 0)), Range(0, count.range.high + (term.type == "float")))
    elif op == "product":
        size = max(found.size, 1)
        size = size**count.range.high if count.range.high * math.log2(size) < 62 else INF
        found = Range(0 if found.low >= 0 else -size, size)
    return node(op, (index, count, term), None, term.type, found)


def rebuilt(old: Expr, args: tuple[Expr, ...]) -> Expr:
    """The same operation on other arguments."""
    if all(a is b for a, b in zip(args, old.args, strict=True)):
        return old
    if old.op in FOLDS:
        return fold(old.op, *args)
    if old.op == "clamp":
        return clamp(args[0], *old.data)
    if old.op in ("x", "table", "load", "mutable_load"):
        return node(old.op, args, old.data, old.type, old.range)
    return apply(old.op, *args)


def walk(*roots: Expr, into: Callable[[Expr], bool] = lambda _: True) -> Iterator[Expr]:
    """Each node once, after its arguments. Those of a node for which `into` is false are passed over."""
    seen: set[Expr] = set()
    waiting = [(root, False) for root in reversed(roots)]
    while waiting:
        expr, ready = waiting.pop()
        if ready:
            yield expr
        elif expr not in seen:
            seen.add(expr)
            waiting.append((expr, True))
            waiting += [(arg, False) for arg in reversed(expr.args) if into(expr)]


def rewrite(root: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """With `change` applied to each node, from the leaves up."""
    done: dict[Expr, Expr] = {}
    for expr in walk(root):
        done[expr] = change(rebuilt(expr, tuple(done[arg] for arg in expr.args)))
    return done[root]


def substitute(root: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """All at once: what is put in is not searched again."""
    done = dict(values)
    for expr in walk(root, into=lambda expr: expr not in values):
        if expr not in done:
            done[expr] = rebuilt(expr, tuple(done[arg] for arg in expr.args))
    return done[root]


def either(tests: Iterable[Expr]) -> Expr:
    found = FALSE
    for test in tests:
        found = found | test
    return found


def difference(a: Expr, b: Expr) -> int | None:
    """`a - b`, if these integers differ by a known number."""
    weights: dict[Expr | None, int] = {None: 0}

    def gather(expr: Expr, weight: int) -> None:
        known = [arg for arg in expr.args if arg.range.low == arg.range.high]
        if expr.range.low == expr.range.high:
            weights[None] += weight * expr.range.low
        elif expr.op in ("add", "subtract"):
            gather(expr.args[0], weight)
            gather(expr.args[1], weight if expr.op == "add" else -weight)
        elif expr.op == "multiply" and known:
            gather(expr.args[expr.args[0] is known[0]], weight * known[0].range.low)
        else:
            weights[expr] = weights.get(expr, 0) + weight

    gather(a, 1)
    gather(b, -1)
    constant = weights.pop(None)
    return None if any(weights.values()) else constant
