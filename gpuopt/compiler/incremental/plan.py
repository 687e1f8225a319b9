"""Splits a program into a ledger of sums, which a move updates, and a tail that is run for every move."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.build import function
from gpuopt.compiler.cpp import Tables
from gpuopt.compiler.expressions import FOLDS, ZERO, Expr, const, convert, new_index, new_temp, node, substitute, walk
from gpuopt.compiler.fusion import effort_of, fused, without_dead_code
from gpuopt.compiler.incremental.links import Link, as_link, survey
from gpuopt.compiler.incremental.scans import Resumption, Scan
from gpuopt.compiler.incremental.statics import Loops, Unsuited
from gpuopt.compiler.incremental.sums import Change, Terms, spread, updates, widest_inner_loop
from gpuopt.compiler.ranges import ANY, INF, TRUTH, Range
from gpuopt.compiler.refusal import quoted
from gpuopt.compiler.statements import Add, Body, Buffer, Define, Guard, Loop, Place, Program, Statement, Store, every

MOST_SUMS = 2048
FEWEST_TERMS = 8
EXACT = 2**52
MOST_INLINED = 400  # the effort of an array's entry that is worked out anew wherever it is read


@dataclass
class Plan:
    """kernels/search/local/priced.cuh says what the C++ provides. Efforts are rough counts of operations."""

    source: str
    tables: Tables
    stack_bytes: int
    sums: int = 0
    trace: int = 0
    term_effort: float = 0.0  # for each entry of x that changes
    link_effort: float = 0.0
    trip_effort: float = 0.0
    tail_effort: float = 0.0
    symmetric: bool = True
    neighbours: NDArray[Any] | None = None
    found: tuple[str, ...] = ()  # the kinds of structure, in words
    obstacle: str | None = None  # why moves are evaluated whole


class _Splitter:
    def __init__(self, program: Program, permutation: bool) -> None:
        self.n, self.permutation = program.n, permutation
        entries = [expr for expr in walk(*program.expressions()) if expr.op == "x"]
        type, hull = (
            entries[0].type if entries else "int",
            Range(min((e.range.low for e in entries), default=0), max((e.range.high for e in entries), default=0)),
        )
        self.change = Change(new_temp("int", Range(0, self.n - 1)), new_temp(type, hull), new_temp(type, hull))
        self.ends = new_temp(type, hull), new_temp(type, hull)
        self.ledger, self.size = Buffer("float", (MOST_SUMS,), ANY), 0
        self.opening: Body = []
        self.updating: Body = []
        self.links: list[tuple[int, Link]] = []
        self.term_effort = 0.0
        self.place: Place | None = None
        self.refusals: dict[Place | None, str] = {}
        self._kept: dict[Expr, Expr | None] = {}

    def tail(self, body: Body) -> Body:
        """With its sums read from the ledger."""
        return [new for statement in body for new in self._statement(statement)]

    def _statement(self, statement: Statement) -> Body:
        self.place = statement.place or self.place
        if isinstance(statement, Loop) and (scattered := self._attempt(self._scatter, statement)) is not None:
            return scattered
        return [statement.changed(self._expression, self.tail)]

    def _attempt(self, split: Any, part: Any) -> Any:
        state = self.size, self.opening.copy(), self.updating.copy(), self.links.copy(), self.term_effort
        try:
            return split(part)
        except Unsuited as reason:
            self.size, self.opening, self.updating, self.links, self.term_effort = state
            self.refusals.setdefault(self.place, str(reason))
            return None

    def _expression(self, root: Expr) -> Expr:
        def is_kept(expr: Expr) -> bool:
            if expr.op in ("sum", "any") and expr.varies and expr not in self._kept:
                self._kept[expr] = self._attempt(self._sum, expr)
            return self._kept.get(expr) is not None

        kept = {expr: self._kept[expr] for expr in walk(root, into=lambda expr: not is_kept(expr)) if is_kept(expr)}
        return substitute(root, kept)  # type: ignore[arg-type]

    def _reserve(self, cells: float) -> int:
        if self.size + cells > MOST_SUMS:
            raise Unsuited(f"it would take more than {MOST_SUMS:,} running sums")
        self.size += int(cells)
        return self.size - int(cells)

    def _entry(self, cell: Expr, like: Expr | Buffer) -> Expr:
        if like.type == "int" and EXACT < like.range.size < INF:
            raise Unsuited("a sum of integers may pass 2^52")
        return convert(node("load", (cell,), self.ledger, "float", like.range), like.type)

    def _sum(self, total: Expr) -> Expr | None:
        """A sum inside loops has a cell for each of their trips."""
        if total.impure or any(not isinstance(var, Expr) or var.op != "index" for var in total.free_vars):
            raise Unsuited("the terms of a sum depend on something that is worked out from all of x")
        counted = (
            total
            if total.op == "sum"
            else node("sum", (*total.args[:2], convert(total.args[2], "int")), None, "int", Range(0, INF))
        )
        outer = [(expr, const(expr.range.high + 1)) for expr in walk(total) if expr in total.free_vars]
        parts = list(spread(outer, counted))
        if parts[0][1] is counted:
            raise Unsuited("the number of terms in a sum depends on x")
        if max(math.prod(count.range.high for _, count in loops[len(outer) :]) for loops, _ in parts) < FEWEST_TERMS:
            return None
        widest = max(widest_inner_loop(term) for _, term in parts)
        has_sums = any(expr.op in ("sum", "any") and expr.varies for _, term in parts for expr in walk(term))
        if widest**2 > 2 * self.n if has_sums else widest > self.n / 4:
            raise Unsuited("each term of a sum reads much of x")
        cell = const(self._reserve(math.prod(count.range.high for _, count in outer)))
        flat = ZERO
        for index, count in outer:
            flat = flat * count + index
        value = self._entry(cell + flat, counted)
        for loops, term in parts:
            value = value + self._keep(Terms(loops, cell + flat, term))
        return value if total.op == "sum" else value > 0

    def _keep(self, terms: Terms) -> Expr:
        """What the ledger will not hold of them."""
        if self.permutation and (link := as_link(terms, self.ends, self.n)):
            self.links.append((terms.cell.data, link))
            return link.rest
        self.opening += terms.addition(self.ledger)
        if terms.term.varies or terms.cell.varies:
            statements, effort = updates(terms, self.ledger, self.change, self.n)
            self.updating, self.term_effort = self.updating + statements, self.term_effort + effort
        return ZERO

    def _scatter(self, loop: Loop) -> Body | None:
        """Loops that only add to arrays, at places that may depend on x."""
        leaves = list(_leaves(loop, []))
        indices = {s.index for s in every([loop]) if isinstance(s, Loop)}
        expressions = [expr for s in every([loop]) for expr in s.expressions()]
        if not all(isinstance(leaf, Add | Guard) for _, leaf in leaves) or not any(expr.varies for expr in expressions):
            return None
        if any(expr.impure or not expr.free_vars <= indices for expr in expressions) or any(
            c is None for loops, _ in leaves for _, c in loops
        ):
            return None
        body: Body = []
        for loops, leaf in leaves:
            if isinstance(leaf, Guard):
                cell = const(self._reserve(1))
                count = self._keep(Terms(loops, cell, convert(leaf.fails, "int")))
                body.append(Guard(self.ledger.at(cell) + count > 0))
                continue
            buffer, flat, first = leaf.buffer, ZERO, self._reserve(leaf.buffer.size)
            own, inner = tuple(map(new_index, buffer.shape)), ZERO
            for size, at, index in zip(buffer.shape, leaf.indices, own, strict=True):
                flat, inner = flat * size + at, inner * size + index
            rest = self._keep(Terms(loops, flat + first, leaf.value))
            whole = Buffer(buffer.type, (), ANY)
            added: Body = [Add(buffer, own, self._entry(inner + first, whole) + rest)]
            for index, size in reversed(list(zip(own, buffer.shape, strict=True))):
                added = [Loop(index, const(size), added)]
            body += added
        return body


def _leaves(statement: Statement, loops: Any) -> Iterator[tuple[Loops, Any]]:
    if not isinstance(statement, Loop):
        yield loops, statement
        return
    for inner in statement.body:
        yield from _leaves(inner, [*loops, (statement.index, statement.count)])


def _is_worth_inlining(define: Define) -> bool:
    """So that a sum sees the entries of x that it reads. One that holds a sum itself is only read from the ledger."""
    plain = all(isinstance(var, Expr) and var.op == "index" for var in define.value.free_vars)
    largest = max((expr.args[2].effort if expr.op in FOLDS else 0 for expr in walk(define.value)), default=0)
    only_sums = all(
        expr.op not in FOLDS or expr.op in ("sum", "any") or expr.effort < MOST_INLINED for expr in walk(define.value)
    )
    return plain and only_sums and (largest if define.value.loops else define.value.effort) < MOST_INLINED


def plan(program: Program, value_type: str, permutation: bool, minimised: bool) -> Plan:
    """`minimised` says that the first number returned is the cost."""
    results, n = {program.returned}, program.n
    whole_effort = effort_of(without_dead_code(fused(program.body), results))
    splitter = _Splitter(program, permutation)
    tail = without_dead_code(
        fused(splitter.tail(without_dead_code(fused(program.body, _is_worth_inlining), results))), results
    )

    position = Range(0, n)
    temps = new_temp("int", position), new_temp("int", position), new_temp("float", ANY), new_temp("bool", TRUTH)
    traces = Buffer("float", (1,), ANY, mutable=True), Buffer("int", (1,), ANY, mutable=True)
    given = Resumption(*temps, *traces, Buffer("int", (2,), Range(0, 2**30), mutable=True))
    final: Body = []
    fixed: Body = []
    trips, trace = list[float](), 0
    for k, statement in enumerate(tail):
        if isinstance(statement, Loop) and not _is_short(statement):
            try:
                scan = Scan(tail[:k], statement, tail[k + 1 :], program.returned, given, trace, n)
                final, trace = final + scan.resumed(minimised), trace + scan.room
                trips.append(effort_of(statement.body))
                continue
            except Unsuited as reason:
                splitter.refusals.setdefault(statement.place, str(reason))
        final.append(statement)
        fixed.append(statement)

    link_effort = sum(link.cost.effort for _, link in splitter.links)
    tail_effort = effort_of(fixed) + splitter.size
    moved = tail_effort + (1 + permutation) * splitter.term_effort + 4 * link_effort + sum(trips) * n / 2
    found = {
        "terms": bool(splitter.updating),
        "links between neighbours": bool(splitter.links),
        "a saved state": bool(trace),
    }
    if not any(found.values()) or moved > 0.9 * whole_effort:
        worst = max(fixed, key=lambda statement: effort_of([statement]))
        obstacle = splitter.refusals.get(worst.place) or next(iter(splitter.refusals.values()), None)
        obstacle = obstacle or "it has no long sum or loop of which a move changes only a little"
        return _whole(program, value_type, whole_effort, obstacle + quoted(worst.place))

    tables, sign = Tables(), new_temp("float", Range(-1, 1))
    sums, (a, b) = {splitter.ledger: "sums"}, splitter.ends
    linking: Body = [Add(splitter.ledger, (const(cell),), link.cost * sign) for cell, link in splitter.links]
    names = sums | {program.returned: "returned"} | dict(zip(given, Resumption._fields, strict=True))
    functions = [
        function(_HEADINGS["open"], splitter.opening, sums, tables),
        function(
            _HEADINGS["change"],
            splitter.updating,
            sums | dict(zip(splitter.change, ("i", "before", "after"), strict=True)),
            tables,
        ),
        function(_HEADINGS["link"], linking, sums | {a: "a", b: "b", sign: "sign"}, tables),
        function(_HEADINGS["tail"], final, names, tables),
    ]
    surveys = [survey(link, n, -1 if minimised == _falls(fixed, splitter.ledger) else 1) for _, link in splitter.links]
    flags = {"TERMS": bool(splitter.updating), "LINKS": bool(splitter.links), "SCANS": bool(trace), "WHOLE": False}
    result = Plan(
        _source(program, value_type, splitter.size, flags, "".join(text for text, _ in functions)),
        tables,
        functions[-1].stack_bytes + 8 * splitter.size,
    )
    return replace(
        result,
        sums=splitter.size,
        trace=trace,
        term_effort=splitter.term_effort,
        link_effort=link_effort,
        trip_effort=float(np.mean(trips or 0)),
        tail_effort=tail_effort,
        symmetric=all(symmetric for symmetric, _ in surveys),
        neighbours=surveys[0][1] if surveys else None,
        found=tuple(kind for kind, present in found.items() if present),
    )


def _is_short(loop: Loop) -> bool:
    return loop.count is not None and loop.count.range.high < FEWEST_TERMS


def _falls(tail: Body, ledger: Buffer) -> bool:
    """Whether the ledger is negated or inverted on its way to the first result, as in a fitness of 1 / length."""
    expr = next((s.value for s in tail if isinstance(s, Store) and ledger in s.value.free_vars), ZERO)
    falls = False
    while holding := [k for k, arg in enumerate(expr.args) if ledger in arg.free_vars]:
        other = expr.args[1 - holding[0]] if expr.op in ("multiply", "divide") else ZERO
        falls ^= expr.op == "negative" or (expr.op in ("subtract", "divide") and holding[0] == 1)
        falls ^= bool(other.range.high < 0)
        expr = expr.args[holding[0]]
    return falls


_HEADINGS = {
    "open": "template <class X>\nDEVICE bool open(X x, const i64* data, double* sums)",
    "change": (
        "template <class X>\nDEVICE bool change(X x, const i64* data, int i, Value before, Value after, double* sums)"
    ),
    "link": "DEVICE bool link(const i64* data, Value a, Value b, double sign, double* sums)",
    "tail": (
        "template <class X>\n"
        "DEVICE bool tail(X x, const i64* data, const double* sums, int first, int last, "
        "double limit, bool saving, double* real_trace, i64* whole_trace, int* report, double* returned)"
    ),
}


def _whole(program: Program, value_type: str, effort: float, obstacle: str) -> Plan:
    tables = Tables()
    texts = [function(_HEADINGS[name], [], {}, tables).text for name in ("open", "change", "link")]
    tail = function(_HEADINGS["tail"], fused(program.body), {program.returned: "returned"}, tables)
    flags = {"TERMS": False, "LINKS": False, "SCANS": False, "WHOLE": True}
    source = _source(program, value_type, 0, flags, "".join([*texts, tail.text]))
    return Plan(source, tables, tail.stack_bytes + 8 * program.n, tail_effort=effort, obstacle=obstacle)


def _source(program: Program, value_type: str, sums: int, flags: dict[str, bool], functions: str) -> str:
    return (
        f'#include "compiler/runtime.cuh"\nnamespace priced {{\nusing Value = {value_type};\n'
        f"constexpr int N = {program.n}, SUMS = {sums}, RETURNED = {program.returned.size};\n"
        f"constexpr bool {', '.join(f'{name} = {str(on).lower()}' for name, on in flags.items())};\n{functions}}}\n"
    )
