"""The graph in which versions 0.1 and 0.2 kept formulas. Stored work holds digests of it, so it must never change.

It takes the place of `compiler.formula.terms.Terms` in a translator. Nothing is evaluated or compiled from it.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_LARGEST_PRODUCT_POWER = 16
_UNROLLED_SIZE, _SMALL_GRAPH = 640, 5000
_INSTRUCTIONS = {"constant": 0, "sin": 20, "cos": 20, "pow": 120}  # roughly


class Operation(NamedTuple):
    numpy: Callable[..., Any]
    cpp: str


def _truth(test: Callable[..., Any], cpp: str) -> Operation:
    return Operation(lambda *values: test(*values).astype(np.float64), f"{cpp} ? 1.0 : 0.0")


_EXACT = ("abs", "sign", "floor", "ceil", "round", "sqrt")
_TRANSCENDENTAL = ("exp", "log", "log2", "log10", "sin", "cos", "tan", "asin", "acos", "atan")
_HYPERBOLIC = ("sinh", "cosh", "tanh")
APPROXIMATE = frozenset({*_TRANSCENDENTAL, *_HYPERBOLIC, "atan2", "pow"})  # NumPy's last bits are not ours

FUNCTIONS = {
    name: Operation(getattr(np, name), f"formula::{name}({{}})") for name in _EXACT + _TRANSCENDENTAL + _HYPERBOLIC
} | {
    "atan2": Operation(np.atan2, "formula::atan2({}, {})"),
    "pow": Operation(np.power, "formula::pow({}, {})"),
    "min": Operation(np.minimum, "formula::min({}, {})"),
    "max": Operation(np.maximum, "formula::max({}, {})"),
}
OPERATIONS = FUNCTIONS | {
    "+": Operation(np.add, "{} + {}"),
    "-": Operation(np.subtract, "{} - {}"),
    "*": Operation(np.multiply, "{} * {}"),
    "/": Operation(np.divide, "{} / {}"),
    "negate": Operation(np.negative, "-{}"),
    "<": _truth(np.less, "{} < {}"),
    ">": _truth(np.greater, "{} > {}"),
    "<=": _truth(np.less_equal, "{} <= {}"),
    ">=": _truth(np.greater_equal, "{} >= {}"),
    "==": _truth(np.equal, "{} == {}"),
    "!=": _truth(np.not_equal, "{} != {}"),
    "and": _truth(np.logical_and, "({} != 0.0) & ({} != 0.0)"),
    "or": _truth(np.logical_or, "({} != 0.0) | ({} != 0.0)"),
    "not": _truth(np.logical_not, "{} == 0.0"),
    "select": Operation(np.where, "{} != 0.0 ? {} : {}"),
}
IDENTITIES = {"+": 0.0, "*": 1.0, "min": math.inf, "max": -math.inf}


class Node(NamedTuple):
    """One operation on earlier nodes. A node with a `width` has a value for each pass of a loop that long.

    Besides OPERATIONS there are: "constant" (`data`); "gene" (at the positions in `data`); "lookup" (the
    entry of `data` at the argument); and "fold +", "fold min" and so on (a loop over the argument).
    """

    op: str
    arguments: tuple[int, ...]
    data: Floats
    width: int
    magnitude: float  # no value inside the variables' bounds is larger; often infinite


class Output(NamedTuple):
    """A node, and the results that it gives: row 0 is the cost, and the constraints follow."""

    node: int
    rows: slice


_NO_DATA = np.empty(0)


class Graph:
    """Builds nodes, which are known by their position in `nodes`."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[tuple[Any, ...], int] = {}

    def constant(self, value: ArrayLike) -> int:
        data = np.asarray(value, dtype=np.float64)
        if data.ndim and (data == data[0]).all():
            data = data[0, ...]
        return self._add(Node("constant", (), data, data.size * data.ndim, float(np.abs(data).max())))

    def value(self, node: int) -> Floats | None:
        """The node's value, if it does not depend on the variables."""
        return self.nodes[node].data if self.nodes[node].op == "constant" else None

    def is_looped(self, node: int) -> bool:
        return bool(self.nodes[node].width)

    def gene(self, positions: ArrayLike, variables: Iterable[Any]) -> int:
        magnitude = max(max(-v.lower, v.upper, v.levels) for v in variables)
        data = np.asarray(positions, dtype=np.float64)
        return self._add(Node("gene", (), data, data.size * data.ndim, magnitude))

    def lookup(self, table: Floats, position: int) -> int:
        """An entry of a flat table. A position outside it gives the nearest end."""
        largest = float(np.abs(table).max())
        return self._add(Node("lookup", (position,), table, self.nodes[position].width, largest))

    def apply(self, op: str, *arguments: int) -> int:
        values = [self.value(argument) for argument in arguments]
        if all(value is not None for value in values):
            with np.errstate(all="ignore"):
                return self.constant(OPERATIONS[op].numpy(*values))
        scalars = [None if value is None or value.ndim else float(value) for value in values]
        first, last = arguments[0], arguments[-1]
        if op == "pow" and scalars[1] is not None and (power := self._power(first, scalars[1])) is not None:
            return power
        if (op, scalars[-1]) in (("+", 0), ("-", 0), ("*", 1), ("/", 1)):
            return first
        if (op, scalars[0]) in (("+", 0), ("*", 1)):
            return last
        nodes = [self.nodes[argument] for argument in arguments]
        magnitude = _magnitude(op, [node.magnitude for node in nodes], scalars[-1])
        return self._add(Node(op, arguments, _NO_DATA, max(node.width for node in nodes), magnitude))

    def cheap_to_unroll(self, term: int, count: int) -> bool:
        """Code with no inner loop vectorises across individuals, but takes longer to compile."""
        body = [self.nodes[index].op for index in needed(self.nodes, [term], looped=True)]
        size = sum(_INSTRUCTIONS.get(op, 30 if op in APPROXIMATE else 1) for op in body)
        return len(self.nodes) < _SMALL_GRAPH and count * max(size, 1) <= _UNROLLED_SIZE

    def fold(self, op: str, term: int, count: int) -> int:
        """`op` over the `count` values of `term`, from first to last."""
        if (value := self.value(term)) is not None:
            with np.errstate(all="ignore"):
                return self.constant(fold_rows(op, value, count))
        magnitude = {"+": count, "*": math.inf}.get(op, 1) * self.nodes[term].magnitude
        return self._add(Node(f"fold {op}", (term,), np.array(float(count)), 0, magnitude))

    def _power(self, base: int, exponent: float) -> int | None:
        """Powers that need no logarithm, and so are fast and the same on every machine."""
        if exponent == 0:
            return self.constant(1.0)
        if abs(exponent) != 0.5 and not (exponent.is_integer() and abs(exponent) <= _LARGEST_PRODUCT_POWER):
            return None
        result = self.apply("sqrt", base) if abs(exponent) == 0.5 else base
        for bit in f"{int(abs(exponent)):b}"[1:]:
            result = self.apply("*", result, result)
            if bit == "1":
                result = self.apply("*", result, base)
        return result if exponent > 0 else self.apply("/", self.constant(1.0), result)

    def _add(self, node: Node) -> int:
        key = (node.op, node.arguments, node.width, node.data.tobytes())
        if key not in self._known:
            self._known[key] = len(self.nodes)
            self.nodes.append(node)
        return self._known[key]


def is_whole(values: ArrayLike) -> bool:
    return bool(np.all(np.rint(values) == values))


def fold_rows(op: str, rows: Floats, count: int) -> Floats:
    """`op` down the first axis. NumPy's `reduce` would add in pairs, where C++ adds in sequence."""
    ufunc: Any = OPERATIONS[op].numpy
    return ufunc.accumulate(np.broadcast_to(rows, (count, *rows.shape[1:])), axis=0)[-1]


def needed(nodes: dict[int, Node] | list[Node], roots: Iterable[int], *, looped: bool = False) -> list[int]:
    """The nodes that `roots` rest on, in order. With `looped`, only those that change within their loop."""
    found, waiting = set(), list(roots)
    while waiting:
        index = waiting.pop()
        if index not in found and (nodes[index].width or not looped):
            found.add(index)
            waiting += nodes[index].arguments
    return sorted(found)


def _magnitude(op: str, sizes: list[float], divisor: float | None) -> float:
    if op in ("+", "-"):
        return sum(sizes)
    if op == "*":
        return math.prod(sizes)
    if op == "/" and divisor:
        return sizes[0] / abs(divisor)
    if op == "sqrt":
        return math.sqrt(sizes[0])
    if op in ("negate", "abs", "min", "max", "select", "floor", "ceil", "round"):
        return sum(sizes) + 1
    if op in ("sin", "cos", "tanh", "sign", "asin", "acos", "atan", "atan2"):
        return math.pi
    return math.inf
