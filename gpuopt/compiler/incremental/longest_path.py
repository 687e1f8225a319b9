"""A cost that is the longest path through a grid, with a column for each item of an order. A makespan often is one.

Such a cost is made of maxima and sums alone, and each column does the same to the times that the one before left. So
it can be worked out from both ends, and one pass prices every place for an item (Taillard, 1990).

The program is run on symbols, so it makes no difference how its loops are written. The column that this shows must then
give the program's own cost for some random orders.
"""

from dataclasses import dataclass, field
from itertools import count, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.cpp import Tables
from gpuopt.compiler.expressions import FOLDS, Expr
from gpuopt.compiler.fusion import effort_of
from gpuopt.compiler.incremental.graph import are_whole
from gpuopt.compiler.incremental.normal import as_extreme
from gpuopt.compiler.incremental.statics import Unsuited
from gpuopt.compiler.statements import Add, Body, Buffer, Declare, Define, Guard, If, Let, Loop, Store, Table
from gpuopt.compiler.static import value_of

SAMPLES = 8  # random orders
MIN_ITEMS = 8
MAX_WIDTH = 128  # times that one column hands to the next
MAX_EFFORT = 300_000  # of one evaluation, since running it on symbols takes about 3 microseconds for each
MAX_PADDING = 40  # places that the kernel adds to each row
MAX_CHAIN = 33  # times, so that a warp has a lane for each but the first
MAX_WHOLE_TOTAL = 2**29  # of all lengths, for times to be kept in an int

_BYTES = {"short": 2, "int": 4, "double": 8}
_NEVER = {"short": -(2**15), "int": -2 * MAX_WHOLE_TOTAL, "double": -1e300}
_PASS_PARAMETERS = "const Length* lengths, Before before, After after"
_NOT_A_PATH = "it is not a longest path"


class OfItem(NamedTuple):
    """A number that depends on the item at one position."""

    position: int
    values: NDArray[Any]  # for each item


@dataclass(eq=False)
class Time:
    """The longest of the paths that arrive by these arcs, each of which has a tail and a length."""

    position: int  # the last on which it depends
    arcs: list[tuple["Time", Any]]
    samples: Any  # its value in each of the random orders
    serial: int = field(default_factory=count().__next__)


ORIGIN = Time(-1, [], 0)


class Column(NamedTuple):
    """Nodes are numbered so that arcs lead upwards. The first of them are the times that the column is given."""

    arcs: list[tuple[int, int]]
    lengths: NDArray[Any]  # for each item and arc
    results: list[int]  # the nodes that it hands on
    ends: NDArray[np.bool_]  # after the last column, the cost is the largest of these results


def column_of(body: Body, returned: Buffer, n: int) -> Column | None:
    """For a program of one order that returns its cost alone. Before the first column all times are 0."""
    if n < MIN_ITEMS or effort_of(body) > MAX_EFFORT:
        return None
    run = _Run(n)
    try:
        run.statements(body)
        cost = run.memory.get((returned, 0))
        if not isinstance(cost, Time):
            return None
        column = _middle_column(run.times, n)
    except (Unsuited, ArithmeticError, LookupError, RecursionError, ValueError):  # since guards are skipped
        return None
    last = _last_times(column, run.orders)
    ends = (last <= cost.samples + 1e-9 * abs(cost.samples)).all(axis=1)
    is_right = ends.any() and np.allclose(last[ends].max(axis=0), cost.samples, rtol=1e-9, atol=0)
    return column._replace(ends=ends) if is_right else None


def _middle_column(times: list[Time], n: int) -> Column:
    def handed_to(position: int) -> list[Time]:
        tails = {tail for time in times if time.position == position for tail, _ in time.arcs}
        earlier = [tail for tail in tails if 0 <= tail.position < position]
        if any(tail.position < position - 1 for tail in earlier):
            raise Unsuited(_NOT_A_PATH)
        return [ORIGIN, *sorted(earlier, key=lambda time: time.serial)]

    middle = n // 2
    given, results = handed_to(middle), handed_to(middle + 1)
    if len(given) != len(results) or not 1 < len(given) <= MAX_WIDTH:
        raise Unsuited(_NOT_A_PATH)
    own = [time for time in times if time.position == middle]
    number = {time: k for k, time in enumerate(given + own)}
    arcs = [(number[tail], number[time]) for time in own for tail, _ in time.arcs]
    lengths = np.column_stack([np.broadcast_to(length, n) for time in own for _, length in time.arcs])
    if not np.isfinite(lengths).all():
        raise Unsuited(_NOT_A_PATH)
    return Column(arcs, lengths, [number[time] for time in results], np.ones(len(results), bool))


def _last_times(column: Column, orders: NDArray[Any]) -> NDArray[Any]:
    """The results of the last column, in each of the orders."""
    times = [np.zeros(len(orders))] * len(column.results)
    for items in orders.T:
        nodes = dict(enumerate(times))
        for (tail, head), length in zip(column.arcs, column.lengths[items].T, strict=True):
            nodes[head] = np.maximum(nodes.get(head, -np.inf), nodes[tail] + length)
        times = [nodes[node] for node in column.results]
    return np.array(times)


class _Run:
    """Runs statements on values that are each a number, an `OfItem` or a `Time`."""

    def __init__(self, n: int) -> None:
        self.orders = np.random.default_rng(0).permuted(np.tile(np.arange(n), (SAMPLES, 1)), axis=1)
        self.memory: dict[Any, Any] = {}  # by index, by temporary, or by buffer and indices
        self.times: list[Time] = []
        self._items = np.arange(n)

    def statements(self, body: Body) -> None:
        for statement in body:
            match statement:
                case Let(temp, value):
                    self.memory[temp] = self._value(value)
                case Define(buffer, indices, counts, value):
                    for entry in product(*(range(self._number(size)) for size in counts)):
                        self.memory.update(zip(indices, entry, strict=True))
                        self.memory[buffer, *entry] = self._value(value)
                case Store(buffer, indices, value):
                    key, found = (buffer, *map(self._number, indices)), self._value(value)
                    is_added = isinstance(statement, Add)
                    self.memory[key] = self._joined("add", self.memory.get(key, 0), found) if is_added else found
                case If(test, then, otherwise):
                    self.statements(then if self._number(test) else otherwise)
                case Loop(index, Expr() as trips, inner):
                    for k in range(self._number(trips)):
                        self.memory[index] = k
                        self.statements(inner)
                case Declare() | Guard():  # a search confirms each best solution by a whole evaluation
                    pass
                case _:
                    raise Unsuited(_NOT_A_PATH)

    def _number(self, expr: Expr) -> Any:
        found = self._value(expr)
        if isinstance(found, OfItem | Time):
            raise Unsuited(_NOT_A_PATH)
        return found

    def _value(self, expr: Expr) -> Any:
        op, args = expr.op, expr.args
        if op == "const":
            return expr.data
        if op in ("index", "temp"):
            return self.memory[expr]
        if op in ("load", "mutable_load"):
            return self.memory.get((expr.data, *map(self._number, args)), 0)
        if op == "x":
            return OfItem(int(self._number(args[0])), self._items)
        if op in FOLDS:
            return self._folded(expr)
        if (extreme := as_extreme(expr)) is not None:
            return self._joined(f"{extreme[0]}imum", self._value(extreme[1]), self._value(extreme[2]))
        if op == "where" and not args[0].varies:
            return self._value(args[1] if self._number(args[0]) else args[2])
        operands = [self._value(arg) for arg in args]
        if op in ("add", "subtract"):
            return self._joined(op, *operands)
        if op in ("float", "int") and isinstance(operands[0], Time):
            return operands[0]
        return _of_one_item(lambda *values: value_of(expr, values), operands)

    def _folded(self, fold: Expr) -> Any:
        index, trips, term = fold.args
        total = None
        for k in range(self._number(trips)):
            self.memory[index] = k
            found = self._value(term)
            total = found if total is None else self._joined(FOLDS[fold.op], total, found)
        return 0 if total is None else total

    def _joined(self, op: str, a: Any, b: Any) -> Any:
        positions = {operand.position for operand in (a, b) if isinstance(operand, OfItem | Time)}
        if len(positions) < 2 and not isinstance(a, Time) and not isinstance(b, Time):
            return _of_one_item(getattr(np, op), [a, b])
        position = max(positions)
        a, b = (self._as_time_before(position, operand) for operand in (a, b))
        if op == "add" and isinstance(b, Time):
            a, b = b, a
        if op == "maximum":
            arcs = [(each, 0) if isinstance(each, Time) else (ORIGIN, _values(each)) for each in (a, b)]
        elif op in ("add", "subtract") and not isinstance(b, Time):
            arcs = [(a, _values(b) if op == "add" else -1 * _values(b))]
        else:
            raise Unsuited(_NOT_A_PATH)
        self.times.append(Time(position, arcs, getattr(np, op)(self._samples(a), self._samples(b))))
        return self.times[-1]

    def _as_time_before(self, position: int, value: Any) -> Any:
        """What depends on the first item alone is a path too."""
        if isinstance(value, OfItem) and value.position < position:
            return Time(value.position, [(ORIGIN, value.values)], self._samples(value))
        return value

    def _samples(self, value: Any) -> Any:
        if isinstance(value, OfItem):
            return value.values[self.orders[:, value.position]]
        return value.samples if isinstance(value, Time) else value


def _values(value: Any) -> Any:
    return value.values if isinstance(value, OfItem) else value


def _of_one_item(function: Any, operands: list[Any]) -> Any:
    positions = {operand.position for operand in operands if isinstance(operand, OfItem)}
    if len(positions) > 1 or any(isinstance(operand, Time) for operand in operands):
        raise Unsuited(_NOT_A_PATH)
    with np.errstate(all="ignore"):
        found = function(*map(_values, operands))
    return OfItem(positions.pop(), found) if positions else np.asarray(found)[()]


def source_of(column: Column, tables: Tables) -> str:
    """The namespace that kernels/search/local/iterated_greedy.cuh describes."""
    has_length = np.count_nonzero(column.lengths, axis=0) > 0
    lengths, time = column.lengths[:, has_length], _time_type(column)
    length_type, never = "double" if time == "double" else "int", _NEVER[time]
    slots = iter(range(lengths.shape[1]))
    arcs = [
        (*arc, f" + lengths[{next(slots)}]" if used else "") for arc, used in zip(column.arcs, has_length, strict=True)
    ]
    given = list(range(len(column.results)))

    def table(name: str, type: str, values: NDArray[Any]) -> str:
        number = tables.number(Table(values.astype(int if type == "int" else float)))
        return f"DEVICE const {type}* {name}(const i64* data) {{ return table<{type}>(data, {number}); }}\n"

    return (
        f"#define LONGEST_PATH\nnamespace grid {{\nusing Time = {time};\nconstexpr Time NEVER = {never};\n"
        f"using Length = {length_type};\nconstexpr bool IS_CHAIN = {str(_is_chain(column)).lower()};\n"
        f"constexpr int WIDTH = {len(given)}, LENGTHS = {lengths.shape[1]};\n"
        f"{table('lengths', length_type, lengths)}"
        f"{table('ends', 'int', column.ends)}"
        f"{table('mean_length', 'double', np.abs(lengths).mean(keepdims=True))}"
        f"{_pass('forward', arcs, given, column.results)}"
        f"{_pass('backward', [(head, tail, length) for tail, head, length in reversed(arcs)], column.results, given)}"
        "}\n"
    )


def scratch_bytes(column: Column, n: int) -> int:
    """At most, for a row of heads and a row of tails for each time, and one of costs."""
    return _BYTES[_time_type(column)] * (2 * len(column.results) + 1) * (n + MAX_PADDING)


def _time_type(column: Column) -> str:
    lengths = column.lengths
    if not are_whole(lengths) or np.abs(lengths).sum() >= MAX_WHOLE_TOTAL:
        return "double"
    is_short = _is_chain(column) and (len(lengths) + len(column.results)) * lengths.max() < 2**15
    return "short" if is_short else "int"


def _is_chain(column: Column) -> bool:
    """Whether it is the column of a plain flow shop, as kernels/search/local/iterated_greedy.cuh states that."""
    width, has_length = len(column.results), np.count_nonzero(column.lengths, axis=0) > 0
    if has_length.sum() != width - 1 or width > MAX_CHAIN or column.lengths.min() < 0 or not column.ends.all():
        return False
    # With a different power of 2 for each length, a longest path shows which arcs it has taken.
    marks = has_length * 2.0 ** (np.cumsum(has_length) - 1)
    paths = dict(enumerate(np.where(np.eye(width), 0, -np.inf)))  # to each node, from each given time
    for (tail, head), mark in zip(column.arcs, marks, strict=True):
        paths[head] = np.maximum(paths.get(head, -np.inf), paths[tail] + mark)
    last, first = np.indices((width, width))
    expected = np.where((first >= 1) & (first <= last), 2.0**last - 2.0 ** (first - 1), -np.inf)
    expected[0, 0] = 0
    return np.array_equal([paths[node] for node in column.results], expected)


def _pass(name: str, arcs: list[tuple[int, int, str]], given: list[int], results: list[int]) -> str:
    """A function that follows the arcs in their order. It reads and writes each time as late and as early as it can."""
    known = {node: f"before({k})" for k, node in enumerate(given)}
    last_arc = {head: k for k, (_, head, _) in enumerate(arcs)}
    lines = [f"after({k}, {known.get(node, 'NEVER')});" for k, node in enumerate(results) if node not in last_arc]
    for k, (tail, head, length) in enumerate(arcs):
        arrival = known.get(tail, "NEVER") + length
        lines.append(f"const Time t{k} = {f'max_of<Time>({known[head]}, {arrival})' if head in known else arrival};")
        known[head] = f"t{k}"
        if head in results and last_arc[head] == k:
            lines.append(f"after({results.index(head)}, t{k});")
    body = "".join(f"    {line}\n" for line in lines)
    return f"template <class Time, class Before, class After>\nDEVICE void {name}({_PASS_PARAMETERS}) {{\n{body}}}\n"
