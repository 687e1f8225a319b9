"""Branches, blocks and loops whose course depends on x, and the merging of variables where paths meet."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from gpuopt.compiler.expressions import Expr, const, convert, new_index, where
from gpuopt.compiler.python.arrays import writable
from gpuopt.compiler.python.cells import Layout, Leaf, Part, allocate, read, write
from gpuopt.compiler.python.choices import identity
from gpuopt.compiler.python.layouts import Items, join, layout_of
from gpuopt.compiler.python.trace import PATIENCE, Edge, Ended, Label, Restart, Variables, trace
from gpuopt.compiler.python.values import Array, Unbound, Unknown, is_dynamic
from gpuopt.compiler.ranges import INF
from gpuopt.compiler.recurrences import Carried, closed_form
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import Add, Block, Body, Define, Guard, If, Let, Loop, Statement, type_of

Variable = tuple[Any, str]
RESULT: Variable = (None, "value")
MAX_SPECULATED = 256  # operations for an array that is worked out whether or not its branch is taken


def variable_site(variable: Variable) -> Hashable:
    return variable[0] and variable[0].path, variable[1]


def usual_capacity() -> int:
    """Of a list whose length has no bound that the compiler can see."""
    return max(2 * trace().known.n + 2, 64)


def _joined(variable: Variable, values: Sequence[Any], known: Any = None) -> Layout | Unknown:
    """A variable that some path leaves unassigned is usually a temporary, so it is kept only once it is asked for."""
    if unknown := next((value for value in (known, *values) if isinstance(value, Unknown) and value.reason), None):
        return unknown
    wanted = trace().facts.get((variable_site(variable), "wanted"))
    if any(isinstance(value, Unknown) for value in values):
        return Unknown()
    if not wanted and (isinstance(known, Unknown) or any(value is Unbound for value in values)):
        return Unknown()
    try:
        first: Any = None if isinstance(known, Unknown) else known
        return reduce(join, map(layout_of, values), first)
    except Refusal as refusal:
        return Unknown(refusal.reason)


def _grower(site: Hashable) -> Callable[[Layout], None]:
    def grow(wider: Layout) -> None:
        trace().learn(site, join(trace().facts.get(site), wider))
        raise Restart

    return grow


def _merge(site: Hashable, edges: list[Edge], before: Variables, meeting: Statement, test: Expr | None = None) -> Any:
    """Emit the statement at whose end the edges meet. Given a `test` that tells two apart, numbers are selected."""
    t, merged, kept = trace(), {}, []
    for edge in edges:
        edge.variables[RESULT] = edge.value
    for variable, first in edges[0].variables.items():
        if not all(variable in edge.variables for edge in edges):
            continue
        values = [edge.variables[variable] for edge in edges]
        if all(value is first or identity(value) == identity(first) for value in values):
            if first is before.get(variable) or isinstance(first, Unknown) or test is not None or not is_dynamic(first):
                merged[variable] = first
                continue
        own = (site, variable_site(variable))
        layout = _joined(variable, values, t.facts.get(own))
        if isinstance(layout, Unknown):
            merged[variable] = layout
        elif test is not None and not any(leaf.shared for leaf in layout.leaves()):
            pairs = zip(layout.leaves(), *map(layout.parts, values), strict=True)
            merged[variable] = layout.value((_selected(test, *pair) for pair in pairs), None)
        else:
            cells = allocate(layout, own)
            for edge, value in zip(edges, values, strict=True):
                with t.writing(edge.body):
                    write(cells, layout.parts(value))
            kept.append((variable, layout, cells, _grower(own)))
    if test is None or kept:
        t.emit(meeting)
    t.variables = merged | {variable: read(layout, cells, grow) for variable, layout, cells, grow in kept}
    if isinstance(result := t.variables.pop(RESULT), Unknown):
        raise Refusal(result.reason)
    return result


def _selected(test: Expr, leaf: Leaf, a: Any, b: Any) -> Expr:
    if a is None or b is None:
        return a or b or convert(0, type_of(leaf.dtype))
    return where(test, a, b)


def _predicated(body: Body, test: Expr) -> Body | None:
    """The statements in a form that can run whether or not the test holds, if there is one."""
    found: Body = []
    for statement in body:
        match statement:
            case Guard(fails):
                found.append(replace(statement, fails=test & fails))
            case Add(value=value):
                found.append(replace(statement, value=where(test, value, 0)))
            case Define(buffer, value=value) if buffer.size * value.effort <= MAX_SPECULATED:
                found.append(statement)
            case Let():
                found.append(statement)
            case _:
                return None
    return found


def branch(test: Expr, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
    """`then() if test else otherwise()`."""
    if test.op == "const":
        return then() if test.data else otherwise()
    t = trace()
    site, before, bodies, edges = t.site("branch"), t.variables, [], []
    for arm in then, otherwise:
        t.variables = dict(before)
        with t.fork() as body:
            bodies.append(body)
            try:
                value = arm()
                edges.append(Edge(body, t.variables, value))
            except Ended:
                pass
    flat = [_predicated(body, holds) for body, holds in zip(bodies, (test, ~test), strict=True)]
    if len(edges) == 1:  # what follows belongs to the arm that goes on
        dead = int(edges[0].body is bodies[0])
        leaving = flat[dead] or [If(~test if dead else test, bodies[dead], [], place=t.place)]
        t.body += [*leaving, *edges[0].body]
        t.variables = edges[0].variables
        return edges[0].value
    if not edges:
        t.emit(If(test, *bodies))
        raise Ended
    if flat[0] is None or flat[1] is None:
        return _merge(site, edges, before, If(test, *bodies))
    t.body += flat[0] + flat[1]
    for body in bodies:
        body.clear()
    return _merge(site, edges, before, If(test, *bodies), test)


def block(run: Callable[[Label], None], purpose: Hashable) -> None:
    """Trace `run`, which may leave by the label that it is given."""
    t = trace()
    site, before, label, falls_through = t.site(purpose), dict(t.variables), Label(), True
    t.labels.append(label)
    with t.writing([]) as body:
        try:
            run(label)
            label.edges.append(Edge(body, t.variables))
        except Ended:
            falls_through = False
    t.labels.pop()
    if not label.edges:
        t.body += body
        raise Ended
    if len(label.edges) == 1 and (falls_through or _ends_with(body, label.edges[0])):
        t.body += body if falls_through else body[:-1]  # the one way on needs no exit
        t.variables = label.edges[0].variables
    else:
        _merge(site, label.edges, before, Block(label, body))


def _ends_with(body: Body, edge: Edge) -> bool:
    last = body[-1]
    return isinstance(last, Block) and last.label is None and getattr(last.body[0], "body", None) is edge.body


def repeat(count: Expr | None, run: Callable[[Expr], None]) -> None:
    """A loop of `count` trips; or with none, one that only an exit ends."""
    t = trace()
    site, place, before = t.site("loop"), t.place, t.variables
    index = new_index(INF if count is None else count)
    carried: dict[Variable, tuple[Layout, list[Array], list[Part]]] = {}
    t.variables, start = dict(before), len(t.body)
    for variable, value in before.items():
        if (own := (site, variable_site(variable))) in t.facts:
            layout = _learn(own, variable, value)
            if isinstance(layout, Unknown):
                t.variables[variable] = layout
            else:
                cells, parts = allocate(layout, own), layout.parts(value)
                write(cells, parts)
                carried[variable] = layout, cells, parts
    outside = dict(t.variables)

    with t.fork(INF if count is None else count.range.high) as body:
        temps = {variable: _enter(site, variable, *carried[variable][:2]) for variable in carried}
        entered, header = dict(t.variables), len(body)
        try:
            run(index)
        except Ended:
            nexts = None
        else:
            changed = {v: t.variables[v] for v in before if identity(t.variables[v]) != identity(entered[v])}
            learned = {v: _learn((site, variable_site(v)), v, before[v], value) for v, value in changed.items()}
            layouts = {v: layout for v, layout in learned.items() if isinstance(layout, Layout)}
            if any(v not in carried or layout != carried[v][0] for v, layout in layouts.items()):
                t.variables, t.settled = outside | changed, False  # good enough to learn from the rest
                return
            going_on = [v for v in carried if not isinstance(learned.get(v), Unknown)]
            nexts = {v: carried[v][0].parts(t.variables[v]) for v in going_on}
            middle = body[header:]
            for variable, parts in nexts.items():
                _widen_recurrences(carried[variable][1], temps[variable], parts)
                write(carried[variable][1], parts)

    t.variables = outside
    plain = not any(leaf.shared for layout, *_ in carried.values() for leaf in layout.leaves())
    if count is not None and nexts is not None and len(nexts) == len(carried) and plain:
        chains = [_carried(*parts) for v in carried for parts in zip(temps[v], carried[v][2], nexts[v], strict=True)]
        if closed := closed_form(Loop(index, count, middle, place=place), chains):
            unused = [cell.memory for _, own, _ in carried.values() for cell in own]
            t.body[start:] = [old for old in t.body[start:] if getattr(old, "buffer", None) not in unused] + closed[0]
            finals = iter([t.snapshot(value) for value in closed[1]])
            t.variables |= {variable: carried[variable][0].value(finals, None) for variable in carried}
            return
    t.emit(Loop(index, count, body, place=place))
    if count is None:
        raise Ended
    for variable, (layout, cells, _) in carried.items():
        t.variables[variable] = read(layout, cells, _grower((site, variable_site(variable))))


def _learn(site: Hashable, variable: Variable, *values: Any) -> Layout | Unknown:
    t = trace()
    known = t.facts.get(site)
    layout = _joined(variable, values, known)
    if isinstance(layout, Items) and isinstance(known, Items) and layout.capacity > known.capacity:
        growths = t.known.growths.setdefault(site, set())  # as with `route = route + [stop]`
        growths.add(t.known.passes)
        if len(growths) >= PATIENCE:
            layout = replace(layout, capacity=max(known.capacity, usual_capacity()))
    if isinstance(layout, Unknown) and isinstance(known, Unknown) and layout.reason == known.reason:
        return known
    t.learn(site, layout)
    return t.facts[site]


def _enter(site: Hashable, variable: Variable, layout: Layout, cells: list[Array]) -> list[Any]:
    """Give the variable its value at the start of a trip. Arrays are copied, so that the trip's end can replace all."""
    t, own = trace(), (site, variable_site(variable))
    if any(leaf.shared for leaf in layout.leaves()):
        working = allocate(layout, (own, "working"))
        write(working, layout.parts(read(layout, cells, None)))
        cells = working
    parts = [cell if leaf.shared else t.snapshot(cell.at()) for cell, leaf in zip(cells, layout.leaves(), strict=True)]
    t.variables[variable] = layout.value(iter(parts), _grower(own))
    return parts


def _widen_recurrences(cells: list[Array], temps: list[Any], parts: list[Part]) -> None:
    """A number that is worked out from itself will outgrow any range, so spare the passes that would show it."""
    for cell, temp, part in zip(cells, temps, parts, strict=True):
        if isinstance(part, Expr) and isinstance(temp, Expr) and temp in part.free_vars:
            if part.op == "add" or part.type == "float":
                trace().note_store(writable(cell), part, widen_now=True)


def _carried(temp: Expr, first: Any, following: Any) -> Carried:
    return Carried(temp, first or convert(const(0), temp.type), following or temp)
