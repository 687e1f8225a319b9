"""Two ways of indexing by x that hide a sum, rewritten so that its terms show.

A list of the entries that pass a test, such as `[i for i in range(n) if x[i]]`, shifts with every change. A fold over
it becomes a fold over all entries, of which those that fail the test count for nothing. And where a permutation is
inverted, as by `place[order[i]] = i`, each entry is set once, which is the same as adding to 0.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from gpuopt.compiler.expressions import (
    FOLDS,
    ZERO,
    Expr,
    apply,
    const,
    convert,
    difference,
    fold,
    new_index,
    new_temp,
    node,
    rewrite,
    substitute,
    walk,
    where,
)
from gpuopt.compiler.fusion import fused, without_dead_code
from gpuopt.compiler.incremental.normal import free_vars, leaves_early, written
from gpuopt.compiler.ranges import Range
from gpuopt.compiler.statements import (
    Add,
    Body,
    Buffer,
    Declare,
    Guard,
    If,
    Let,
    Loop,
    Statement,
    Store,
    every,
    rewritten,
)


def with_inverses_added(body: Body, orders: Sequence[tuple[int, int]]) -> Body:
    """`orders` has the first position and the length of each permutation in x."""
    found: Body = []
    for old in body:
        statement = old.changed(lambda expr: expr, lambda inner: with_inverses_added(inner, orders))
        if isinstance(statement, Loop):
            for store in [inner for inner in statement.body if _inverts(inner, statement, orders)]:
                assert isinstance(store, Store)
                index, added = new_index(store.buffer.size), Add(store.buffer, store.indices, store.value)
                found.append(Loop(index, const(store.buffer.size), [Store(store.buffer, (index,), ZERO)]))
                statement = replace(statement, body=[added if inner is store else inner for inner in statement.body])
        found.append(statement)
    return found


def _inverts(store: Statement, loop: Loop, orders: Sequence[tuple[int, int]]) -> bool:
    if type(store) is not Store or len(store.indices) != 1 or loop.count is not const(store.buffer.size):
        return False
    item = store.indices[0].args[0] if store.indices[0].op == "int" else store.indices[0]
    if item.op != "x" or (difference(item.args[0], loop.index), store.buffer.size) not in orders:
        return False
    is_alone = written(loop.body).get(store.buffer) == [store] and store.buffer not in free_vars(loop.body)
    return is_alone and not leaves_early(loop.body)


def without_selections(body: Body, results: set[Buffer]) -> Body:
    """`results` are the buffers that are read after these statements."""
    body = [s.changed(lambda expr: expr, lambda inner: without_selections(inner, set(written(inner)))) for s in body]
    for k, statement in enumerate(body):
        selection = _selection(statement, body[:k], results) if isinstance(statement, Loop) else None
        if selection and (rest := selection.masked(body[k + 1 :], results)) is not None:
            return without_selections([*body[:k], *rest], results)
    return body


@dataclass
class _Selection:
    """The `columns` of a list that has an entry for each `index` below `count` that passes the `test`."""

    index: Expr
    count: Expr
    test: Expr
    columns: dict[Buffer, Expr]
    counter: Buffer

    def __post_init__(self) -> None:
        self.size = new_temp("int", Range(0, self.count.range.high))

    def masked(self, body: Body, results: set[Buffer]) -> Body | None:
        """The statements without the list, or None if they need it. Tests of its bounds go with it."""
        if written(body).keys() & {self.counter, *self.columns, *self.test.free_vars}:
            return None
        sizes = {s.temp: self.size for s in every(body) if isinstance(s, Let) and s.value.data is self.counter}
        body = rewritten(body, lambda root: rewrite(substitute(root, sizes), self._sized))
        body = fused(body, lambda define: not self.columns.keys().isdisjoint(define.value.free_vars))
        body = self._statements(rewritten(body, lambda root: rewrite(root, self._folded)))
        body = without_dead_code(body, results)
        if any(self._needs_list(statement) for statement in every(body)):
            return None
        return [Let(self.size, fold("sum", self.index, self.count, self.test)), *body]

    def _sized(self, expr: Expr) -> Expr:
        """Each way of asking for the length of the list gives `size`, and its entries can be moved about."""
        if expr.data is self.counter:
            return self.size
        if expr.op == "mutable_load" and expr.data in self.columns:
            return node("load", expr.args, expr.data, expr.type, expr.range)
        if expr.op == "maximum" and expr.args == (self.size, ZERO):
            return self.size
        if expr.op == "sum" and expr.args[1] is self.count:
            return self.size if expr.args[2] is convert(self._passes(expr.args[0]), "int") else expr
        return expr

    def _passes(self, index: Expr) -> Expr:
        return substitute(self.test, {self.index: index})

    def _entries(self, roots: list[Expr], is_place: set[Expr], index: Expr) -> dict[Expr, Expr]:
        loads = [e for e in walk(*roots) if isinstance(e.data, Buffer) and e.data in self.columns]
        own = [load for load in loads if load.args[0] in is_place or _unclamped(load.args[0]) in is_place]
        return {load: convert(substitute(self.columns[load.data], {self.index: index}), load.type) for load in own}

    def _folded(self, expr: Expr) -> Expr:
        if expr.op not in FOLDS or expr.args[1] is not self.size:
            return expr
        place, index = expr.args[0], new_index(self.count)
        term = rewrite(expr.args[2], lambda inner: self._of_later(inner, place, index))
        term = substitute(term, self._entries([term], {place}, index))
        return expr if place in term.free_vars else self._over_all(expr.op, index, self._passes(index), term)

    def _of_later(self, expr: Expr, place: Expr, earlier: Expr) -> Expr:
        """A fold over the entries after the one at `place`, as in a loop over pairs."""
        if expr.op not in FOLDS or expr.args[1] is not apply("maximum", self.size - (place + 1), 0):
            return expr
        step, index = expr.args[0], new_index(self.count)
        places = {step + (place + 1), (place + 1) + step}
        term = substitute(expr.args[2], self._entries([expr.args[2]], places, index))
        passes = (earlier < index) & self._passes(index)
        return expr if step in term.free_vars else self._over_all(expr.op, index, passes, term)

    def _over_all(self, op: str, index: Expr, passes: Expr, term: Expr) -> Expr:
        low, high = term.range
        far = 2**53 if term.type == "int" else math.inf
        nothing = {"sum": 0, "product": 1, "any": False, "min": min(high, far), "max": max(low, -far)}[op]
        return fold(op, index, self.count, where(passes, term, convert(nothing, term.type)))

    def _statements(self, body: Body) -> Body:
        found: Body = []
        for old in body:
            statement = old.changed(lambda expr: expr, self._statements)
            if isinstance(statement, Loop) and statement.count is self.size:
                statement = self._looped(statement)
            if not (isinstance(statement, Guard) and self._needs_list(statement)):
                found.append(statement)
        return found

    def _looped(self, loop: Loop) -> Loop:
        index, roots = new_index(self.count), [e for s in every(loop.body) for e in s.expressions()]
        entries = self._entries(roots, {loop.index}, index)
        body = rewritten(loop.body, lambda expr: substitute(expr, entries))
        if loop.index in free_vars(body):
            return loop
        return Loop(index, self.count, [If(self._passes(index), body, [])], place=loop.place)

    def _needs_list(self, statement: Statement) -> bool:
        exprs = list(walk(*statement.expressions()))
        counts = [expr.args[1] for expr in exprs if expr.op in FOLDS]
        reads = any(isinstance(expr.data, Buffer) and expr.data in self.columns for expr in exprs)
        return reads or any(self.size in count.free_vars for count in counts)


def _unclamped(expr: Expr) -> Expr:
    return expr.args[0] if expr.op == "clamp" else expr


def _selection(loop: Loop, before: Body, results: set[Buffer]) -> _Selection | None:
    """If the loop only appends to an empty list, where a test passes."""
    if loop.count is None or loop.count.varies or len(loop.body) != 1 or not isinstance(choice := loop.body[0], If):
        return None
    writes = written(choice.then)
    counters = [buffer for buffer in writes if not buffer.shape]
    plain = all(isinstance(statement, Let | Guard | Store) for statement in choice.then)
    if choice.otherwise or choice.test.impure or not plain or len(counters) != 1 or writes.keys() & results:
        return None
    counter = counters[0]
    lengths = {s.temp for s in choice.then if isinstance(s, Let) and s.value.data is counter} | {counter.at()}
    *stores, last = [statement for statement in choice.then if isinstance(statement, Store)]
    steps_on = last.value.op == "add" and last.value.args[1] is const(1) and _unclamped(last.value.args[0]) in lengths
    if last.buffer is not counter or not (last.value is const(1) if isinstance(last, Add) else steps_on):
        return None
    is_declared = any(isinstance(statement, Declare) and statement.buffer is counter for statement in before)
    if not is_declared or any(store.value is not ZERO for store in _writes(before, counter)):
        return None
    inner = {statement.temp for statement in choice.then if isinstance(statement, Let)}
    for store in stores:
        appends = type(store) is Store and len(store.indices) == 1 and _unclamped(store.indices[0]) in lengths
        if not appends or store.value.impure or store.value.free_vars & inner or len(writes[store.buffer]) > 1:
            return None
    return _Selection(loop.index, loop.count, choice.test, {store.buffer: store.value for store in stores}, counter)


def _writes(body: Body, buffer: Buffer) -> list[Store]:
    return [statement for statement in every(body) if isinstance(statement, Store) and statement.buffer is buffer]
