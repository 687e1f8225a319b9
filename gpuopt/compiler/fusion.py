"""Tidying a program: array expressions fuse into the loops that read them, and unused work goes."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import Any

from gpuopt.compiler.expressions import FOLDS, Expr, convert, rewrite, substitute, walk
from gpuopt.compiler.statements import (
    Block,
    Body,
    Buffer,
    Copy,
    Declare,
    Define,
    Exit,
    Guard,
    If,
    Let,
    Loop,
    Statement,
    Store,
    every,
)

USUAL_TRIPS = 16  # of a loop whose count is not known
STORE_EFFORT = 2
CHEAP = 16  # the effort of a value that is worth computing again wherever it is needed

Test = Callable[[Define], bool]


def without_dead_code(body: Body, results: set[Any]) -> Body:
    """Only what leads to a guard, or to one of the `results`."""
    live: set[Any] = set(results)

    def needed(statement: Statement) -> bool:
        match statement:
            case Let():
                return statement.temp in live
            case Store() | Define() | Declare():
                return statement.buffer in live
            case Guard():
                return bool(statement.fails.range.high)
        return isinstance(statement, Exit) or any(needed(inner) for body in statement.bodies() for inner in body)

    def kept(body: Body) -> Body:
        return [statement.changed(lambda expr: expr, kept) for statement in body if needed(statement)]

    known = -1
    while known < len(live):
        known = len(live)
        for statement in reversed(list(every(body))):
            if needed(statement):
                live.update(*(expr.free_vars for expr in statement.expressions()))
    return kept(body)


def flattened(body: Body) -> Body:
    """Without the marks of copies, or blocks that nothing leaves."""
    exits = {statement.label for statement in every(body) if isinstance(statement, Exit)}

    def flat(body: Body) -> Body:
        found: Body = []
        for statement in body:
            if isinstance(statement, Copy) or (isinstance(statement, Block) and statement.label not in exits):
                found += flat(statement.body)
            elif isinstance(statement, If) and statement.test.op == "const":
                found += flat(statement.then if statement.test.data else statement.otherwise)
            else:
                found.append(statement.changed(lambda expr: expr, flat))
        return found

    return flat(body)


def fused(body: Body, worthwhile: Test | None = None, among: Test = lambda _: True) -> Body:
    """With the arrays computed where they are read, if that is `worthwhile`: by default, if it is no more work."""
    reads = _count_reads(body)
    inlined: dict[Buffer, Define] = {}

    def no_more_work(define: Define, trips: float) -> bool:
        entries, effort = trips * define.buffer.size, define.value.effort
        return effort * reads[define.buffer] <= (effort + STORE_EFFORT) * entries + reads[define.buffer]

    def moves(define: Define, trips: float) -> bool:
        if define.buffer.mutable or define.value.impure or not among(define):
            return False
        return worthwhile(define) if worthwhile else no_more_work(define, trips)

    def inline(root: Expr) -> Expr:
        return root if root.free_vars.isdisjoint(inlined) else rewrite(root, lambda expr: _entry(inlined, expr))

    def fuse(body: Body, trips: float) -> Iterator[Statement]:
        for old in body:
            inner = trips * _trips(old.count) if isinstance(old, Loop) else trips
            new = old.changed(inline, lambda body: list(fuse(body, inner)))  # noqa: B023
            if isinstance(new, Define) and moves(new, trips):
                inlined[new.buffer] = new
            else:
                yield new

    return list(fuse(body, 1))


def expanded(body: Body, kept: Collection[Any] = ()) -> tuple[Body, Callable[[Expr], Expr]]:
    """Straight-line statements with their temporaries and cheap arrays written out where they are read, and a function
    that does so to a later expression. Arrays that are `kept` elsewhere afterwards need not be cheap."""
    if any(statement.bodies() for statement in body):
        return body, lambda expr: expr
    written = {statement.buffer for statement in body if isinstance(statement, Store)}
    folds = [expr for expr in walk(*(e for s in body for e in s.expressions())) if expr.op in FOLDS]
    read_in_loops = {var for expr in folds for var in expr.args[2].free_vars}
    temps: dict[Expr, Expr] = {}
    arrays: dict[Buffer, Define] = {}

    def expand(root: Expr) -> Expr:
        if root.free_vars.isdisjoint(temps) and root.free_vars.isdisjoint(arrays):
            return root
        return rewrite(root, lambda expr: temps.get(expr) or _entry(arrays, expr))

    def can_move(value: Expr) -> bool:
        return value.free_vars.isdisjoint(written) and not is_noisy(value)

    rest: Body = []
    for old in body:
        match new := old.changed(expand, list):
            case Let(temp, value) if can_move(value) and not (value.loops and temp in read_in_loops):
                temps[temp] = value
            case Define(buffer, _, _, value) if can_move(value) and (value.effort <= CHEAP or buffer in kept):
                arrays[buffer] = new
            case _:
                rest.append(new)
    return rest, expand


def is_noisy(value: Expr) -> bool:
    return value.impure and any(expr.op == "noise" for expr in walk(value))


def _entry(arrays: dict[Buffer, Define], expr: Expr) -> Expr:
    """What a read of one of these arrays gives. Any other expression stays."""
    if expr.op != "load" or expr.data not in arrays:
        return expr
    define = arrays[expr.data]
    return convert(substitute(define.value, dict(zip(define.indices, expr.args, strict=True))), expr.type)


def _trips(count: Expr | None) -> float:
    return USUAL_TRIPS if count is None or count.range.high == math.inf else max(count.range.high, 1)


def effort_of(body: Body) -> float:
    """A rough count of the operations."""
    total = 0.0
    for statement in body:
        own = 1 + sum(expr.effort for expr in statement.expressions())
        trips = statement.buffer.size if isinstance(statement, Define) else 1
        inner = sum(map(effort_of, statement.bodies()))
        total += trips * own + inner * (_trips(statement.count) if isinstance(statement, Loop) else 1)
    return total


def _count_reads(body: Body) -> Counter[Buffer]:
    """How often each buffer is read in one evaluation. A read leaves the inner loops that it does not depend on."""
    reads: Counter[Buffer] = Counter()
    seen: set[Expr] = set()

    def count(root: Expr, loops: list[tuple[set[Any], float]]) -> None:
        for expr in walk(root, into=lambda expr: expr.op not in FOLDS):
            if expr not in seen and expr.op in FOLDS:
                index, trips, term = expr.args
                count(trips, loops)
                count(term, [*loops, ({index}, _trips(trips))])
            elif expr not in seen and expr.op == "load":
                depth = max((k + 1 for k, (own, _) in enumerate(loops) if own & expr.free_vars), default=0)
                reads[expr.data] += math.prod(trips for _, trips in loops[:depth])  # type: ignore[assignment]
            seen.add(expr)

    def visit(body: Body, loops: list[tuple[set[Any], float]]) -> None:
        for statement in body:
            inner = loops
            if isinstance(statement, Define):
                inner = loops + [({i}, _trips(n)) for i, n in zip(statement.indices, statement.counts, strict=True)]
            elif isinstance(statement, Loop):
                made = [getattr(s, "temp", None) or getattr(s, "buffer", None) for s in every(statement.body)]
                inner = [*loops, ({statement.index, *made}, _trips(statement.count))]
            for expr in statement.expressions():
                count(expr, inner)
            for nested in statement.bodies():
                visit(nested, inner)

    visit(body, [])
    return reads
