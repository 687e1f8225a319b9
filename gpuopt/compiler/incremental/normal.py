"""Rewrites a program so that loops which only add things up, or keep an extreme, plainly do so.

The result prices moves, and is never the last word on a solution. So it may reorder sums, and leaves out the tests for
integers that outgrow 62 bits.
"""

from dataclasses import replace
from typing import Any

from gpuopt.compiler.expressions import (
    FALSE,
    ZERO,
    Expr,
    apply,
    const,
    convert,
    fold,
    new_index,
    new_temp,
    substitute,
    walk,
    where,
)
from gpuopt.compiler.fusion import flattened, fused, without_dead_code
from gpuopt.compiler.recurrences import term_of
from gpuopt.compiler.statements import (
    Add,
    Block,
    Body,
    Buffer,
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
    rewritten,
)

OVERFLOW = "an integer outgrows"  # how the causes of those guards begin


def normalised(body: Body, results: set[Any]) -> Body:
    body = without_dead_code(flattened(fused(_without_overflow_tests(flattened(body)))), results)
    return without_dead_code(_normal(body), results)


def free_vars(body: Body) -> set[Any]:
    """The indices, temporaries and buffers that the statements read."""
    return {var for statement in every(body) for expr in statement.expressions() for var in expr.free_vars}


def written(body: Body) -> dict[Buffer, list[Store]]:
    """The writes to each buffer that was declared outside these statements."""
    inside = list(every(body))
    own = {statement.buffer for statement in inside if isinstance(statement, Declare | Define)}
    found: dict[Buffer, list[Store]] = {}
    for statement in inside:
        if isinstance(statement, Store) and statement.buffer not in own:
            found.setdefault(statement.buffer, []).append(statement)
    return found


def leaves_early(body: Body) -> bool:
    inside = list(every(body))
    return bool({s.label for s in inside if isinstance(s, Exit)} - {s.label for s in inside if isinstance(s, Block)})


def as_extreme(expr: Expr) -> tuple[str, Expr, Expr] | None:
    """The fold and the two operands, if it is the larger or the smaller of two. Python's `max` makes a `where`."""
    if expr.op in ("maximum", "minimum"):
        return expr.op[:3], expr.args[0], expr.args[1]
    if expr.op != "where":
        return None
    test, chosen, other = expr.args
    if test.op not in ("less", "less_equal") or {*test.args} != {chosen, other}:
        return None
    return "max" if test.args[1] is chosen else "min", chosen, other


def _without_overflow_tests(body: Body) -> Body:
    failures = [s.fails for s in every(body) if isinstance(s, Guard) and s.cause.startswith(OVERFLOW)]
    tests = {test: FALSE for test in walk(*failures) if _is_overflow_test(test)}
    return rewritten(body, lambda expr: substitute(expr, tests)) if tests else body


def _is_overflow_test(expr: Expr) -> bool:
    return expr.op == "less_equal" and expr.args[0].op == "const" and expr.args[1].op == "absolute"


def _normal(body: Body) -> Body:
    found: Body = []
    for old in body:
        statement = old.changed(lambda expr: expr, _normal)
        if isinstance(statement, Block):
            inner = _without_exits(statement.body, statement.label)
            is_left = any(isinstance(s, Exit) and s.label == statement.label for s in every(inner))
            found += [statement] if is_left else inner
        elif isinstance(statement, Loop):
            found += _with_reductions(statement)
        else:
            found.append(statement)
    return _forwarded(found)


def _without_exits(body: Body, label: Any) -> Body:
    """What follows a `continue` or an early `return` moves into the other arm of its test."""

    def ends(arm: Body) -> bool:
        return bool(arm) and isinstance(arm[-1], Exit) and arm[-1].label == label

    body = body[:-1] if ends(body) else body
    for k, statement in enumerate(body):
        if not isinstance(statement, If):
            continue
        rest = body[k + 1 :]
        if not rest or ends(statement.then) or ends(statement.otherwise):
            arms = [arm if ends(arm) else arm + rest for arm in (statement.then, statement.otherwise)]
            then, otherwise = (_without_exits(arm, label) for arm in arms)
            return [*body[:k], replace(statement, then=then, otherwise=otherwise)]
    return body


def _forwarded(body: Body) -> Body:
    """A variable that was just set is not read back, and an entry that is read and increased is added to."""
    stored: dict[Buffer, Expr] = {}
    loaded: dict[Expr, Expr] = {}
    values: dict[Expr, Expr] = {}
    found: Body = []
    for statement in body:
        if values:
            (statement,) = rewritten([statement], lambda expr: substitute(expr, values))
        if isinstance(statement, Let) and statement.value.op == "mutable_load":
            if statement.value.data in stored:
                values[statement.temp] = convert(stored[statement.value.data], statement.temp.type)
                continue
            loaded[statement.temp] = statement.value
        if type(statement) is Store and statement.buffer.shape:
            statement = _as_addition(statement, loaded)
        for buffer in written([statement]):
            stored.pop(buffer, None)
            loaded = {temp: load for temp, load in loaded.items() if load.data is not buffer}
        if type(statement) is Store and not statement.buffer.shape and not statement.value.impure:
            stored[statement.buffer] = convert(statement.value, statement.buffer.type)
        found.append(statement)
    return found


def _as_addition(store: Store, loaded: dict[Expr, Expr]) -> Store:
    for temp in (temp for temp in loaded if temp in store.value.free_vars):
        load = loaded[temp]
        same_entry = load.data is store.buffer and load.args == store.indices
        if same_entry and (term := term_of(store.value, temp, "add")) is not None:
            return Add(store.buffer, store.indices, term, place=store.place)
    return store


def _with_reductions(loop: Loop) -> Body:
    """The loop, with what must come before and after it."""
    before: Body = []
    after: Body = []
    loop = replace(loop, body=without_dead_code(loop.body, set(written(loop.body))))
    for buffer, stores in written(loop.body).items():
        users = [s for s in every(loop.body) if any(buffer in expr.free_vars for expr in s.expressions())]
        start = users[0] if len(users) == 1 else None
        if buffer.shape or len(stores) != 1 or not isinstance(start, Let) or start.value.op != "mutable_load":
            continue
        (store,) = written(loop.body)[buffer]
        if type(store) is not Store or start not in loop.body or store not in loop.body:
            continue
        if loop.body.index(store) < loop.body.index(start):
            continue
        if _only_adds_to(start, store, loop.body):
            body = [_added(s) if s is store else s for s in loop.body if s is not start]
            zero = {start.temp: convert(ZERO, start.temp.type)}
            loop = replace(loop, body=rewritten(body, lambda expr: substitute(expr, zero)))  # noqa: B023
        elif (parts := _with_extreme(loop, start, store)) is not None:
            before, loop, after = before + parts[0], parts[1], after + parts[2]
    return [*before, loop, *after]


def _added(store: Store) -> Add:
    return Add(store.buffer, store.indices, store.value, place=store.place)


def _only_adds_to(start: Let, store: Store, body: Body) -> bool:
    """Whether the value read at the start of a trip reaches the store, and nothing else, as one term of a sum."""
    carriers: set[Any] = {start.temp}
    local = {s.buffer for s in every(body) if isinstance(s, Declare) and not s.buffer.shape}

    def carries(expr: Expr) -> bool:
        if expr in carriers or (expr.op == "mutable_load" and expr.data in carriers):
            return True
        holding = [k for k, arg in enumerate(expr.args) if arg.free_vars & carriers]
        linear = {"add": [[0], [1]], "subtract": [[0]], "float": [[0]], "where": [[1, 2]]}.get(expr.op, [])
        return holding in linear and all(carries(expr.args[k]) for k in holding)

    def is_linear(statement: Statement) -> bool:
        sets = type(statement) is Store and (statement is store or statement.buffer in local)
        if isinstance(statement, Let) and carries(statement.value):
            carriers.add(statement.temp)
        elif isinstance(statement, Store) and sets and carries(statement.value):
            carriers.add(statement.buffer)
        else:
            return not any(expr.free_vars & carriers for expr in statement.expressions())
        return True

    inside = [statement for statement in every(body) if statement is not start]
    if not all(is_linear(statement) for statement in inside * 2):  # the second pass sees what inner loops carry
        return False
    return carries(store.value) and all(carries(s.value) for s in inside if type(s) is Store and s.buffer in carriers)


def _with_extreme(loop: Loop, start: Let, store: Store) -> tuple[Body, Loop, Body] | None:
    """A running maximum or minimum becomes an array of its candidates, and a fold over that after the loop."""
    count, buffer, temp = loop.count, store.buffer, start.temp
    others = [statement for statement in loop.body if statement is not start and statement is not store]
    if count is None or count.op != "const" or count.data < 2 or leaves_early(loop.body) or temp in free_vars(others):
        return None
    first = new_temp(temp.type, temp.range)
    if (found := _candidate(store.value, temp, first)) is None:
        return None
    op, candidate = found
    candidates, index = Buffer(buffer.type, (count.data,), buffer.range, mutable=True), new_index(count)
    candidates.range = candidate.range.hull(temp.range)
    extreme = new_temp(buffer.type, candidates.range)
    kept = Store(candidates, (loop.index,), candidate, place=store.place)
    body = [kept if statement is store else statement for statement in loop.body if statement is not start]
    after: Body = [
        Let(extreme, fold(op, index, const(count.data), candidates.at(index)), place=store.place),
        Store(buffer, (), apply(f"{op}imum", first, extreme), place=store.place),
    ]
    return [Let(first, start.value), Declare(candidates)], replace(loop, body=body), after


def _candidate(value: Expr, temp: Expr, first: Expr) -> tuple[str, Expr] | None:
    """The fold and the operand, if `value` is the extreme of `temp` and another. A trip with none gives `first`."""
    holding = [k for k, arg in enumerate(value.args) if temp in arg.free_vars]
    if (found := as_extreme(value)) is not None:
        op, a, b = found
        inner, other = (a, b) if temp in a.free_vars else (b, a)
        if temp in other.free_vars:
            return None
        if inner is temp:
            return op, other
        rest = _candidate(inner, temp, first)
        return (op, apply(f"{op}imum", rest[1], other)) if rest and rest[0] == op else None
    if value.op == "where" and holding == [1, 2] and temp in value.args[1:]:
        test, chosen, other = value.args
        rest = _candidate(other if chosen is temp else chosen, temp, first)
        return rest and (rest[0], where(~test if chosen is temp else test, rest[1], first))
    return None
