"""One entry of a program's result as a single expression, where the entries do not depend on each other.

The statements are run symbolically. Branches become `where`, short loops are unrolled, and a loop that fills an array
is run once, for any index. The result has no jumps, so it can be differentiated, and vectorises across the entries.
"""

import math
from collections.abc import Hashable

from gpuopt.compiler import statements as s
from gpuopt.compiler.expressions import (
    FALSE,
    FOLDS,
    TRUE,
    Expr,
    apply,
    const,
    convert,
    either,
    new_index,
    rebuilt,
    substitute,
    walk,
    where,
)

MAX_UNROLLED_TRIPS = 64
MAX_UNROLLED_TERMS = 16  # of a sum over a model's components
MAX_STEPS = 2000
MAX_OPERATIONS = 1500


class _NoClosedForm(Exception):
    pass


def closed_form(program: s.Program, inputs: set[s.Buffer]) -> tuple[Expr, Expr] | None:
    """An index, and the entry that the program returns there. If the program would fault, some entry is NaN."""
    run = _Run(inputs, const(program.returned.size))
    run.depths[program.returned] = 0
    try:
        run.body(program.body, TRUE)
        (index,), value = run.arrays[program.returned]
    except (_NoClosedForm, KeyError):
        return None
    value = where(substitute(run.fault, {run.entry: index}), math.nan, value)
    nodes = list(walk(value))
    chooses_a_variable = any(expr.op == "x" and expr.args[0].op != "const" for expr in nodes)
    if value.loops or value.impure or chooses_a_variable or len(nodes) > MAX_OPERATIONS:
        return None
    return (index, value) if value.free_vars <= {index, *inputs} else None


class _Run:
    def __init__(self, inputs: set[s.Buffer], entries: Expr) -> None:
        self.entries, self.entry = entries, new_index(entries)
        self.inputs, self.fault, self.steps = inputs, FALSE, 0
        self.bound: dict[Expr, Expr] = {}  # temporaries, and the indices of unrolled loops
        self.cells: dict[s.Buffer, dict[s.Indices, Expr]] = {}  # entries that were stored at known indices
        self.arrays: dict[s.Buffer, tuple[s.Indices, Expr]] = {}  # the others, as a formula in some indices
        self.filling: list[s.Loop] = []  # the open loops that fill arrays
        self.unfinished: set[s.Buffer] = set()  # what they write to
        self.depths: dict[s.Buffer, int] = {}  # how many of them were open where each buffer was declared
        self.declared_if: dict[s.Buffer, Expr] = {}
        self.left: dict[Hashable, Expr] = {}  # for each open block, whether it has been left

    def body(self, body: s.Body, taken: Expr) -> None:
        """`taken` says whether the branches around it are."""
        for statement in body:
            self.steps += 1
            if self.steps > MAX_STEPS:
                raise _NoClosedForm
            self.statement(statement, taken, taken & ~either(self.left.values()))

    def statement(self, statement: s.Statement, taken: Expr, runs: Expr) -> None:
        match statement:
            case s.Let(temp, value):
                self.bound[temp] = self.value(value)
            case s.Define(buffer, indices, _, value):
                self.declare(buffer, runs)
                if indices:
                    self.arrays[buffer] = indices, convert(self.value(value), buffer.type)
                else:
                    self.cells[buffer] = {(): convert(self.value(value), buffer.type)}
            case s.Declare(buffer):
                self.declare(buffer, runs)
            case s.Store():
                self.store(statement, runs)
            case s.Guard(fails):
                self.fault = self.fault | (runs & self.value(self.at_one_entry(fails)))
            case s.If(test, then, otherwise):
                holds = self.value(test)
                self.body(then, taken & holds)
                self.body(otherwise, taken & ~holds)
            case s.Block(label, inner):
                self.body(inner, taken)
                self.left.pop(label, None)
            case s.Exit(label):
                self.left[label] = self.left.get(label, FALSE) | runs
            case s.Loop():
                self.loop(statement, taken)
            case _:
                raise _NoClosedForm

    def at_one_entry(self, fails: Expr) -> Expr:
        """A fault at any of as many places as the result has becomes a fault of the entry at that place."""
        if fails.op != "any" or fails.args[1] is not self.entries or self.filling:
            return fails
        return substitute(fails.args[2], {fails.args[0]: self.entry})

    def declare(self, buffer: s.Buffer, runs: Expr) -> None:
        self.cells.pop(buffer, None)
        self.arrays.pop(buffer, None)
        self.depths[buffer], self.declared_if[buffer] = len(self.filling), runs

    def loop(self, loop: s.Loop, taken: Expr) -> None:
        if loop.count is None or (count := self.value(loop.count)).op != "const":
            raise _NoClosedForm
        stores = [inner for inner in s.every(loop.body) if isinstance(inner, s.Store)]
        if filled := {store.buffer for store in stores if any(index is loop.index for index in store.indices)}:
            return self.fill(loop, filled, taken)
        if count.data > MAX_UNROLLED_TRIPS:
            raise _NoClosedForm
        for trip in range(count.data):
            self.bound[loop.index] = const(trip)
            self.body(loop.body, taken)
        self.bound.pop(loop.index, None)
        return None

    def fill(self, loop: s.Loop, filled: set[s.Buffer], taken: Expr) -> None:
        fault, left, unfinished = self.fault, dict(self.left), self.unfinished
        self.fault, self.unfinished = FALSE, unfinished | filled
        self.filling.append(loop)
        self.body(loop.body, taken)
        self.filling.pop()
        if self.left != left or (self.fault is not FALSE and any(buffer.type != "float" for buffer in filled)):
            raise _NoClosedForm
        for buffer in filled:
            indices, value = self.arrays[buffer]
            self.arrays[buffer] = indices, value if self.fault is FALSE else where(self.fault, math.nan, value)
        self.fault, self.unfinished = fault, unfinished

    def own_indices(self, buffer: s.Buffer) -> s.Indices:
        """Those of the loops that have been opened since its declaration, which must run over all of it."""
        loops = self.filling[self.depths[buffer] :]
        if loops and [loop.count for loop in loops] != [const(size) for size in buffer.shape]:
            raise _NoClosedForm
        return tuple(loop.index for loop in loops)

    def store(self, store: s.Store, runs: Expr) -> None:
        buffer, indices = store.buffer, tuple(map(self.value, store.indices))
        value, old = convert(self.value(store.value), buffer.type), self.load(buffer, indices)
        if isinstance(store, s.Add):
            value = old + value
        if runs is not self.declared_if.get(buffer):
            value = where(runs, value, old)
        if own := self.own_indices(buffer):
            if indices != own:
                raise _NoClosedForm
            self.arrays[buffer] = own, value
        elif all(index.op == "const" for index in indices):
            self.cells.setdefault(buffer, {})[indices] = value
        else:
            raise _NoClosedForm

    def load(self, buffer: s.Buffer, indices: s.Indices) -> Expr:
        if buffer in self.unfinished and indices != self.own_indices(buffer):
            raise _NoClosedForm  # a recurrence
        own, formula = self.arrays.get(buffer, (indices, convert(0, buffer.type)))
        value = substitute(formula, dict(zip(own, indices, strict=True)))
        cells = self.cells.get(buffer, {})
        if len(cells) > MAX_UNROLLED_TERMS or (cells and buffer in self.unfinished):
            raise _NoClosedForm
        for at, cell in cells.items():
            elsewhere = either(~index.equals(known) for index, known in zip(indices, at, strict=True))
            value = where(elsewhere, value, cell)
        return value

    def value(self, root: Expr) -> Expr:
        done: dict[Expr, Expr] = {}
        for expr in walk(root):
            args = tuple(done[arg] for arg in expr.args)
            if expr in self.bound:
                done[expr] = self.bound[expr]
            elif expr.op in ("load", "mutable_load") and expr.data not in self.inputs:
                done[expr] = self.load(expr.data, args)
            else:
                done[expr] = _unrolled(rebuilt(expr, args))
        return done[root]


def _unrolled(expr: Expr) -> Expr:
    if expr.op not in FOLDS or expr.args[1].op != "const" or not 0 < expr.args[1].data <= MAX_UNROLLED_TERMS:
        return expr
    index, count, term = expr.args
    total = substitute(term, {index: const(0)})
    for k in range(1, count.data):
        total = apply(FOLDS[expr.op], total, substitute(term, {index: const(k)}))
    return total
