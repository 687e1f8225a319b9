"""Removes counters that do not depend on x, such as the length of a list that a fixed loop appends to.

Each read of one becomes a formula of the loops' indices, or an entry of a table. The trips of those loops then have
nothing in common, and write to places that are known beforehand.
"""

from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from gpuopt.compiler import static
from gpuopt.compiler.expressions import ZERO, Expr, clamp, const, fold, rewrite, walk, where
from gpuopt.compiler.recurrences import term_of
from gpuopt.compiler.statements import Add, Block, Body, Buffer, If, Let, Loop, Statement, Store, Table, every


class Varies(Exception):
    """The counter depends on x, or changes in another way than by steps."""


def without_counters(body: Body) -> Body:
    """In the order of their last stores, since one counter may bound the loop in which the next one counts."""
    last: dict[Buffer, int] = {}
    for k, statement in enumerate(every(body)):
        if isinstance(statement, Store) and statement.buffer.type == "int" and not statement.buffer.shape:
            last[statement.buffer] = k
    for counter in sorted(last, key=last.__getitem__):
        try:
            body = _Replacement(counter, body).body(body, None, ())[0]
        except Varies:
            continue
    return body


class _Replacement:
    def __init__(self, counter: Buffer, body: Body) -> None:
        self._counter = counter
        self._values: dict[Expr, Expr] = {}  # of the temporaries that have read it
        self._writers: set[Statement] = set()  # its stores, and the statements that hold them
        self._find_writers(body)

    def _find_writers(self, body: Body) -> bool:
        for statement in body:
            inner = [self._find_writers(nested) for nested in statement.bodies()]
            if any(inner) or (isinstance(statement, Store) and statement.buffer is self._counter):
                self._writers.add(statement)
        return not self._writers.isdisjoint(body)

    def body(self, body: Body, now: Expr | None, loops: tuple[Expr, ...]) -> tuple[Body, Expr | None]:
        """The statements without the counter, and its value after them. `now` is None until it has a value."""
        found: Body = []
        for old in body:
            if isinstance(old, Let) and old.value.data is self._counter and now is not None:
                self._values[old.temp] = self._within_range(now, old.temp)
            elif old not in self._writers:
                found.append(old.changed(self._replaced, lambda inner, now=now: self.body(inner, now, loops)[0]))  # type: ignore[misc]
            elif isinstance(old, Store):
                value = self._fixed(old.value)
                now = now + value if isinstance(old, Add) and now is not None else value
            elif isinstance(old, Loop) and old.count is not None:
                now = self._loop(old, now, loops, found)
            elif isinstance(old, If):
                now = self._branch(old, now, loops, found)
            elif isinstance(old, Block):  # whose end is reached in several ways
                inner, now = self.body(old.body, now, loops)[0], None
                found.append(replace(old, body=inner))
            else:
                raise Varies
        return found, now

    def _branch(self, old: If, now: Expr | None, loops: tuple[Expr, ...], found: Body) -> Expr | None:
        test = self._replaced(old.test)
        (then, a), (otherwise, b) = self.body(old.then, now, loops), self.body(old.otherwise, now, loops)
        found.append(replace(old, test=test, then=then, otherwise=otherwise))
        return None if a is None or b is None else where(self._fixed(test), a, b)

    def _loop(self, old: Loop, now: Expr | None, loops: tuple[Expr, ...], found: Body) -> Expr | None:
        count, start, after = self._replaced(old.count or ZERO), None, None
        loops = (*loops, old.index)
        if now is not None:
            step = self._step(old.body)
            start = now + _sum_before(step, loops)
            after = now + _total(step, old.index, self._fixed(count))
        found.append(replace(old, count=count, body=self.body(old.body, start, loops)[0]))
        return after

    def _step(self, body: Body) -> Expr:
        """How much these statements add to the counter."""
        total, read = ZERO, None
        for statement in body:
            if isinstance(statement, Let) and statement.value.data is self._counter:
                read = statement.temp
            elif statement in self._writers:
                total, read = total + self._step_of(statement, read), None
        return total

    def _step_of(self, statement: Statement, read: Expr | None) -> Expr:
        """`read` is the counter's value just before the statement."""
        match statement:
            case Add(value=value):
                return self._fixed(value)
            case Store(value=value) if read is not None and (step := term_of(_unclamped(value), read, "add")):
                return self._fixed(step)
            case If(test, then, otherwise):
                return where(self._fixed(test), self._step(then), self._step(otherwise))
            case Loop(index, Expr() as count, body):
                return _total(self._step(body), index, self._fixed(count))
        raise Varies

    def _replaced(self, expr: Expr) -> Expr:
        if self._counter in expr.free_vars:
            raise Varies
        if expr.free_vars.isdisjoint(self._values):
            return expr
        return rewrite(expr, lambda inner: self._values.get(inner, inner))

    def _fixed(self, expr: Expr) -> Expr:
        if (expr := self._replaced(expr)).varies:
            raise Varies
        return expr

    @staticmethod
    def _within_range(value: Expr, temp: Expr) -> Expr:
        """Checks were left out by the temporary's range."""
        low, high = max(temp.range.low, value.range.low), min(temp.range.high, value.range.high)
        if low > high:
            raise Varies
        return clamp(value, low, high)


def _unclamped(value: Expr) -> Expr:
    """An append holds the length within the list's room, after a guard that it is."""
    return rewrite(value, lambda expr: expr.args[0] if expr.op == "clamp" and expr.args[0].op == "temp" else expr)


def _total(step: Expr, index: Expr, count: Expr) -> Expr:
    if index not in step.free_vars:
        return step * count
    total = fold("sum", index, count, step)
    indices = [expr for expr in walk(total) if expr in total.free_vars]
    return _tabulated(static.over(total, indices), tuple(indices))


def _sum_before(step: Expr, loops: tuple[Expr, ...]) -> Expr:
    """Of the steps of the innermost loop's earlier trips."""
    if loops[-1] not in step.free_vars:
        return loops[-1] * step
    indices = tuple(index for index in loops if index in step.free_vars)
    steps = static.over(step, indices)
    return _tabulated(None if steps is None else steps.cumsum(-1) - steps, indices)


def _tabulated(values: NDArray[Any] | None, indices: tuple[Expr, ...]) -> Expr:
    if values is None:
        raise Varies
    return Table(values).at(*indices) if indices else const(values[()])
