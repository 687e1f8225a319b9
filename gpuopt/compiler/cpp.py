"""Writes the typed form as C++ for every backend. Only numbers and our own names appear: no text of the user's.

The code expects `x[position]`, the tables in `data`, and `noise` if it draws; kernels/compiler/ has what it calls.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler import statements as s
from gpuopt.compiler.expressions import FOLDS, ZERO, Expr, Type, const, convert, walk
from gpuopt.compiler.fusion import effort_of
from gpuopt.compiler.ranges import LARGEST, Range

MODERATE_ANGLE = 2.0**30  # far inside the reach of the short argument reduction in core/functions.cuh
SMALL_EXPONENT = 1.875  # the largest that `fractional_pow` there takes
MAX_UNROLLED = 32  # trips, and operations in each
MAX_PREFILLED = 2048  # entries; a larger buffer is mostly room that is never used, as in a list of lists
MAX_PREFILLED_IN_LOOP = 64  # the same where it is made again and again, as for a slice whose length varies
LARGE_BUFFER = 256  # entries, from which small integers are worth packing
LARGE_TABLE = 4096  # likewise, although other data of the same shape may then need another build

_INFIX = {
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    "less": "<",
    "less_equal": "<=",
    "equal": "==",
    "logical_and": "&",
    "logical_or": "|",
    "bitwise_and": "&",
    "bitwise_or": "|",
    "bitwise_xor": "^",
    "right_shift": ">>",
}
_RENAMED = {"absolute": "abs", "minimum": "min", "maximum": "max", "rint": "round", "power": "pow"}
_NARROW_TYPES: dict[str, Any] = {"unsigned char": np.uint8, "short": np.int16}
_BYTES = {"bool": 1, "short": 2, "int": 4, "i64": 8, "double": 8, "Real": 16}


def literal(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if math.isnan(value):
        return "not_a_number()"
    digits = "infinity()" if math.isinf(value) else repr(abs(value))
    if isinstance(value, int) and abs(value) >= 2**31:
        digits += "ll"
    return f"(-{digits})" if math.copysign(1, value) < 0 else digits


def cpp_type(type: Type, range: Range) -> str:
    if type == "int":
        return "int" if range.size < 2**31 else "i64"
    return "double" if type == "float" else "bool"


class Tables:
    """All the tables of a model in one array, which begins with the offset of each.

    If it is `narrow`, a large table of small integers takes one or two bytes an entry, so that more of it stays cached.
    """

    def __init__(self, narrow: bool = False) -> None:
        self.numbers: dict[s.Table, int] = {}
        self._narrow = narrow
        self._narrowed: dict[s.Table, NDArray[Any]] = {}

    def element_type(self, table: s.Table) -> str:
        """The C++ type by which to read it. It is then packed as that type."""
        if self._narrow and table.type == "int" and math.prod(table.shape) >= LARGE_TABLE:
            for name, dtype in _NARROW_TYPES.items():
                if np.array_equal(values := table.values.astype(dtype), table.values):
                    self._narrowed[table] = values
                    return name
        return cpp_type(table.type, table.range)

    def number(self, table: s.Table) -> int:
        return self.numbers.setdefault(table, len(self.numbers))

    def packed(self) -> NDArray[np.int64]:
        arrays = [self._narrowed.get(table, table.values) for table in self.numbers]
        words = [-(-array.nbytes // 8) + 1 for array in arrays]
        starts = np.cumsum([len(words), *words])
        data = np.zeros(starts[-1] + 1, np.int64)
        data[: len(words)] = starts[:-1]
        for array, start in zip(arrays, starts, strict=False):
            data[start:].view(np.uint8)[: array.nbytes] = array.ravel().view(np.uint8)
        return data


@dataclass
class _Scope:
    is_loop: bool = False
    lines: list[str] = field(default_factory=list)
    names: dict[Any, str] = field(default_factory=dict)  # of expressions and buffers
    stack_bytes: int = 0  # of the buffers that it declares


class Writer:
    """The body of one C++ function. With `dual`, floats that vary have the type `Real`, which carries a slope."""

    def __init__(self, tables: Tables, roots: Iterable[Expr], dual: bool = False) -> None:
        self.tables, self.dual, self.stack_bytes = tables, dual, 0
        self.guards: list[s.Guard] | None = None  # given a list, a fault leaves its guard's position in `returned[0]`
        self._scopes, self._serial = [_Scope()], 0
        self._used: dict[s.Table, None] = {}
        self._unfilled: set[s.Buffer] = set()  # whose entries are held within their range as they are read
        self._labels: dict[Hashable, str] = {}
        self._folds: dict[Expr, list[Expr]] = {}
        for expr in walk(*roots):
            if expr.op in FOLDS and not expr.impure:
                self._folds.setdefault(expr.args[0], []).append(expr)

    def text(self) -> str:
        pointers = [(self.tables.element_type(table), self.tables.number(table)) for table in self._used]
        opening = [f"const {type}* __restrict__ t{k} = table<{type}>(data, {k});" for type, k in pointers]
        return "".join(f"    {line}\n" for line in opening + self._scopes[0].lines)

    def line(self, text: str) -> None:
        self._scopes[-1].lines.append(text)

    def bind(self, var: Any, name: str) -> None:
        """Say what an index, a temporary or a buffer is called."""
        self._scopes[-1].names[var] = name

    @contextmanager
    def braces(self, heading: str, is_loop: bool = False) -> Iterator[None]:
        self._scopes.append(inner := _Scope(is_loop))
        yield
        self._scopes.pop()
        self._scopes[-1].lines += [f"{heading} {{".lstrip(), *(f"    {line}" for line in inner.lines), "}"]

    @contextmanager
    def loop(self, index: Expr, count: Expr | None, unrolling: str) -> Iterator[str]:
        name, type = self._new_name("k"), cpp_type("int", index.range)
        test = "" if count is None else f"{name} < {self.value(count)}"
        with self.braces(f"{unrolling}for ({type} {name} = 0; {test}; ++{name})", is_loop=True):
            self.bind(index, name)
            yield name

    def statements(self, body: s.Body) -> None:
        for statement in body:
            self._statement(statement)

    def _statement(self, statement: s.Statement) -> None:
        match statement:
            case s.Let(temp, value):
                self.bind(temp, self._constant(self._type(temp), self.value(value), self._scopes[-1]))
            case s.Define(buffer, indices, counts, value):
                self.declare(buffer, partly=any(count.op != "const" for count in counts))
                body: s.Body = [s.Store(buffer, indices, value)]
                for index, count in reversed(list(zip(indices, counts, strict=True))):
                    body = [s.Loop(index, count, body)]
                self.statements(body)
            case s.Declare(buffer, partly):
                self.declare(buffer, partly)
            case s.Store(buffer, indices, value):
                given, entry = self.value(convert(value, buffer.type)), self.entry(buffer, indices)
                self.line(f"{entry} {'+=' if isinstance(statement, s.Add) else '='} {given};")
            case s.Guard(fails) if self.guards is not None:
                self.line(f"if ({self.value(fails)}) return fault(returned, {len(self.guards)});")
                self.guards.append(statement)
            case s.Guard(fails):
                self.line(f"if ({self.value(fails)}) return false;")
            case s.If(test, then, otherwise):
                with self.braces(f"if ({self.value(test)})"):
                    self.statements(then)
                if otherwise:
                    with self.braces("else"):
                        self.statements(otherwise)
            case s.Loop(index, count, body):
                unrolling = "UNROLL " if _is_short_recurrence(statement) else _unrolling(count, effort_of(body))
                with self.loop(index, count, unrolling):
                    self.statements(body)
            case s.Block(label, body):
                name = self._labels[label] = self._new_name("end")
                with self.braces(""):
                    self.statements(body)
                self.line(f"{name}:;")
            case s.Exit(label):
                self.line(f"goto {self._labels[label]};")

    def declare(self, buffer: s.Buffer, partly: bool = False) -> None:
        name, type = self._new_name("b"), self.element_type(buffer)
        self.bind(buffer, name)
        self._scopes[-1].stack_bytes += _BYTES[type] * buffer.size
        self.stack_bytes = max(self.stack_bytes, sum(scope.stack_bytes for scope in self._scopes))
        self.line(f"{type} {name}[{max(buffer.size, 1)}];" if buffer.shape else f"{type} {name} = 0;")
        if not partly or not buffer.shape or buffer.type == "float":
            return
        # An entry may be read in vain before it is written, and used as an index.
        is_in_loop = any(scope.is_loop for scope in self._scopes)
        if buffer.type == "int" and buffer.size > (MAX_PREFILLED_IN_LOOP if is_in_loop else MAX_PREFILLED):
            self._unfilled.add(buffer)
        else:
            harmless = literal(int(min(max(0, buffer.range.low), buffer.range.high)))
            self.line(f"for (int i = 0; i < {buffer.size}; ++i) {name}[i] = {harmless};")

    def element_type(self, buffer: s.Buffer) -> str:
        if buffer.type == "int" and buffer.size >= LARGE_BUFFER and buffer.range.size < 2**15:
            return "short"
        return "Real" if self.dual and buffer.type == "float" else cpp_type(buffer.type, buffer.range)

    def entry(self, memory: s.Buffer | s.Table, indices: Sequence[Expr], offset: str = "") -> str:
        if isinstance(memory, s.Table):
            self._used[memory] = None
            return f"t{self.tables.number(memory)}[{offset or self.value(_offset(memory, indices))}]"
        if (name := self._name_of(memory)) is None:
            raise LookupError("a list is used outside the branch or loop that made it")
        return f"{name}[{offset or self.value(_offset(memory, indices))}]" if memory.shape else name

    def value(self, root: Expr) -> str:
        """The name of a value, after whatever lines it needs. Each goes outside the loops that it does not need."""
        fleeting: dict[Expr, str] = {}

        def name(expr: Expr) -> str:
            return fleeting.get(expr) or self._name_of(expr) or literal(expr.data)

        for expr in walk(root, into=lambda expr: not (self._name_of(expr) or _has_scope(expr))):
            if expr.op == "const" or self._name_of(expr):
                continue
            if expr.op in ("index", "temp"):
                raise LookupError("a value is used outside the branch or loop that made it")
            names = fleeting if expr.impure else self._home(expr).names
            with self._within(self._home(expr)):
                if expr.op in FOLDS:
                    names.update(self._fold(expr))
                elif _has_scope(expr):
                    names[expr] = self._choice(expr)
                else:
                    formula = self._formula(expr, [name(arg) for arg in expr.args])
                    names[expr] = self._constant(self._type(expr), formula, self._scopes[-1])
        return name(root)

    def _name_of(self, var: Any) -> str | None:
        return next((scope.names[var] for scope in reversed(self._scopes) if var in scope.names), None)

    def _home(self, expr: Expr) -> _Scope:
        home = self._scopes[-1]
        for outer, scope in zip(self._scopes[-2::-1], self._scopes[::-1], strict=False):
            if expr.impure or any(var in scope.names for var in expr.free_vars):
                break
            home = outer if scope.is_loop else home
        return home

    @contextmanager
    def _within(self, scope: _Scope) -> Iterator[None]:
        whole = self._scopes
        self._scopes = whole[: next(k for k, other in enumerate(whole) if other is scope) + 1]
        yield
        self._scopes = whole

    def _new_name(self, letter: str) -> str:
        self._serial += 1
        return f"{letter}{self._serial}"

    def _type(self, expr: Expr) -> str:
        return "Real" if self.dual and expr.type == "float" and expr.varies else cpp_type(expr.type, expr.range)

    def _constant(self, type: str, formula: str, scope: _Scope) -> str:
        name = self._new_name("v")
        scope.lines.append(f"const {type} {name} = {formula};")
        return name

    def _choice(self, expr: Expr) -> str:
        """A `where` that evaluates only the arm that it takes."""
        name, test = self._new_name("v"), self.value(expr.args[0])
        self.line(f"{self._type(expr)} {name};")
        for heading, arm in zip((f"if ({test})", "else"), expr.args[1:], strict=True):
            with self.braces(heading):
                self.line(f"{name} = {self.value(arm)};")
        return name

    def _fold(self, first: Expr) -> dict[Expr, str]:
        """One loop for it, and for those folds over the same index that are ready as well."""
        index, count, _ = first.args
        ready = [
            other
            for other in self._folds.get(index, ())
            if other.args[1] is count and not self._name_of(other) and all(map(self._name_of, other.free_vars))
        ]
        inside = set(walk(*(other.args[2] for other in [first, *ready])))
        totals = {other: self._new_name("v") for other in [first, *ready] if other is first or other not in inside}
        for expr, total in totals.items():
            self.line(f"{self._type(expr)} {total} = {literal(_identity(expr))};")
        with self.loop(index, count, _unrolling(count, sum(expr.args[2].effort for expr in totals))):
            for expr, total in totals.items():
                joined = Expr(FOLDS[expr.op], (expr, expr), None, expr.type, expr.range)
                self.line(f"{total} = {self._formula(joined, [total, self.value(expr.args[2])])};")
        return totals

    def _formula(self, expr: Expr, names: list[str]) -> str:
        op, args, type = expr.op, expr.args, self._type(expr)
        if op in ("load", "mutable_load") and expr.data in self._unfilled:
            entry = self.entry(expr.data, args, self._offset_text(expr.data, names))
            low, high = (literal(_within_i64(end)) for end in expr.data.range)
            return f"clamp<{cpp_type('int', expr.data.range)}>({entry}, {low}, {high})"
        if op in ("table", "load", "mutable_load"):
            return self.entry(expr.data, args, self._offset_text(expr.data, names))
        if op == "x":
            return f"x[{names[0]}]"
        if op == "noise":
            return "noise.uniform()"
        if op == "where":
            return f"{names[0]} ? {type}({names[1]}) : {type}({names[2]})"
        if op == "clamp":
            return f"clamp<{self._type(args[0])}>({names[0]}, {literal(expr.data[0])}, {literal(expr.data[1])})"
        if op == "int" and args[0].range.size >= LARGEST:
            return f"formula::to_integer({names[0]})"
        if op in ("float", "int"):
            return f"{type}({names[0]})"
        if op in ("negative", "logical_not"):
            return f"{'-' if op == 'negative' else '!'}{names[0]}"
        if expr.type == "int":
            is_wide = "i64" in map(self._type, (expr, *args)) or (op == "right_shift" and args[1].range.high >= 32)
            return _integer_formula(expr, names, "i64" if is_wide else "int")
        if op in _INFIX:
            return f"{names[0]} {_INFIX[op]} {names[1]}"
        return f"formula::{_function(expr)}({', '.join(names)})"

    @staticmethod
    def _offset_text(memory: s.Buffer | s.Table, names: list[str]) -> str:
        strides = [math.prod(memory.shape[k + 1 :]) for k in range(len(names))]
        suffix = "ll" if math.prod(memory.shape) >= 2**31 else ""
        terms = [
            name if stride == 1 else f"{name} * {stride}{suffix}" for name, stride in zip(names, strides, strict=True)
        ]
        return " + ".join(terms) or "0"


def _offset(memory: s.Buffer | s.Table, indices: Sequence[Expr]) -> Expr:
    offset = ZERO
    for size, index in zip(memory.shape, indices, strict=True):
        offset = offset * const(size) + index
    return offset


def _unrolling(count: Expr | None, effort: float) -> str:
    """Left to itself, NVRTC unrolls any loop of a known length, at a great cost in time and registers."""
    if count is not None and count.range.high * effort <= 2 * MAX_UNROLLED:
        return ""
    return "BY_FOURS " if effort <= MAX_UNROLLED else "ROLLED "


def _is_short_recurrence(loop: s.Loop) -> bool:
    """Unrolled, it passes each trip's result to the next in a register rather than through memory."""
    if loop.count is None or loop.count.op != "const" or loop.count.data > MAX_UNROLLED:
        return False
    reads = {inner.value.data for inner in loop.body if isinstance(inner, s.Let)}
    recurs = any(type(inner) is s.Store and inner.buffer.shape and inner.buffer in reads for inner in loop.body)
    return recurs and effort_of(loop.body) <= MAX_UNROLLED


def _has_scope(expr: Expr) -> bool:
    """Whether its arguments are evaluated inside braces of its own."""
    return expr.op in FOLDS or (expr.op == "where" and any(arm.loops for arm in expr.args[1:]))


def _within_i64(end: float) -> int:
    """An end of a range. No integer outgrows 62 bits without a fault."""
    return int(max(min(end, LARGEST), -LARGEST))


def _identity(fold: Expr) -> Any:
    """What its running total starts from."""
    if fold.op not in ("min", "max"):
        return {"bool": bool, "int": int, "float": float}[fold.type](fold.op == "product")
    if fold.type == "float":
        return math.inf if fold.op == "min" else -math.inf
    return _within_i64(fold.range.high if fold.op == "min" else fold.range.low)


def _integer_formula(expr: Expr, names: list[str], type: str) -> str:
    op, first = expr.op, names[0] if type == "int" else f"i64({names[0]})"
    if op in ("floor_divide", "remainder") and min(arg.range.low for arg in expr.args) >= 0:
        return f"{first} {'/' if op == 'floor_divide' else '%'} {names[1]}"
    if op in _INFIX:
        return f"{first} {_INFIX[op]} {names[1]}"
    return f"integer::{_RENAMED.get(op, op)}<{type}>({', '.join(names)})"


def _function(expr: Expr) -> str:
    op, last = expr.op, expr.args[-1]
    if op in ("sin", "cos", "tan") and last.range.size < MODERATE_ANGLE:
        return f"{op}<formula::Moderate>"
    if op == "power" and last.op == "const" and abs(last.data) <= SMALL_EXPONENT and not last.data.is_integer():
        return "fractional_pow"
    return _RENAMED.get(op, op.replace("arc", "a"))
