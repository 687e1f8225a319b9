"""What can be told of a user's `for` loop: whether it is a comprehension, and whether its order matters.

A loop may go through a set or a dict's slots if its trips only add to totals and arrays, keep extremes, change entries
of their own, and use variables that nothing else reads.
"""

import ast
from collections.abc import Iterator, Sequence

import numpy as np

from gpuopt.compiler import static
from gpuopt.compiler.expressions import Expr, walk
from gpuopt.compiler.python.source import Definition
from gpuopt.compiler.statements import Add, Body, Declare, Define, Indices, Loop, Store, every

COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def accumulators(loop: ast.For, function: Definition) -> tuple[set[str], set[str]] | None:
    """The names that the loop only accumulates in, and its temporaries; or None if order may matter."""
    nodes = [node for statement in loop.body for node in ast.walk(statement)]
    if any(isinstance(node, ast.Yield | ast.YieldFrom) for node in nodes) or _breaks(loop.body):
        return None
    names = [node for node in (*nodes, *ast.walk(loop.target)) if isinstance(node, ast.Name)]
    assigned = {name.id for name in names if not isinstance(name.ctx, ast.Load)}
    updates = [update for node in nodes if (update := _update(node))]
    totals = set()
    for name in assigned:
        own = [(operation, mentions) for target, operation, mentions in updates if target == name]
        only_there = sum(mentions for _, mentions in own) == sum(other.id == name for other in names)
        if only_there and len({operation for operation, _ in own}) == 1:
            totals.add(name)
    returns = [node for node in nodes if isinstance(node, ast.Return)]
    if len(set(map(ast.dump, returns))) > 1 or any(_reads(node) & assigned for node in returns):
        return None
    temporaries = assigned - totals
    if _is_captured(assigned, function, set(nodes)):
        return None
    return None if _stale_after(function.body, set(), loop, temporaries) is None else (totals, temporaries)


def as_comprehension(first: ast.stmt, loop: ast.stmt, function: Definition) -> ast.Assign | None:
    """`items = []` and a loop that only appends to it under a test, as one statement, if that is the same."""
    match first, loop:
        case (
            ast.Assign([ast.Name(name) as target], ast.List([])),
            ast.For(variables, source, [ast.If(test, [ast.Expr(ast.Call(method, [item], []))], [])], []) as loop,
        ) if ast.unparse(method) == f"{name}.append" and not isinstance(item, ast.Starred):
            own, nodes = set(_targets(variables)), [node for part in (source, test, item) for node in ast.walk(part)]
            if any(isinstance(node, ast.NamedExpr | ast.Yield | ast.YieldFrom | ast.Lambda) for node in nodes):
                return None
            if _reads(variables) or any(getattr(node, "id", "") == name for node in nodes):
                return None
            if not own | {name} <= function.names or _is_captured(own | {name}, function, set()):
                return None
            if _stale_after(function.body, set(), loop, own) is not None:
                whole = ast.ListComp(item, [ast.comprehension(variables, source, [test], 0)])
                return ast.copy_location(ast.Assign([target], ast.copy_location(whole, loop)), loop)
    return None


def _is_captured(names: set[str], function: Definition, skipped: set[ast.AST]) -> bool:
    """Whether a function within the function reads one of these."""
    nodes = {node for statement in function.body for node in ast.walk(statement)} - skipped
    return any(_reads(node) & names for node in nodes if isinstance(node, ast.Lambda | ast.FunctionDef))


def commutes(body: Body, may_write: bool) -> bool:
    """Whether the trips of a loop leave earlier memory the same in any order. `body` ends with the loop."""
    statements = list(every(body))
    own = {statement.buffer for statement in statements if isinstance(statement, Declare | Define)}
    stores = [statement for statement in statements if isinstance(statement, Store) and statement.buffer not in own]
    expressions = list(walk(*(expr for statement in statements for expr in statement.expressions())))
    loops = [statement.index for statement in body if isinstance(statement, Loop)]
    for buffer in {store.buffer for store in stores}:
        writes = [store for store in stores if store.buffer is buffer]
        reads = [expr.args for expr in expressions if expr.data is buffer]
        only_adds = not reads and all(isinstance(store, Add) for store in writes)
        if not may_write or not (only_adds or _has_own_row([*reads, *(store.indices for store in writes)], loops)):
            return False
    return True


def _has_own_row(places: list[Indices], loops: list[Expr]) -> bool:
    """Whether each trip uses a row of the array that no other does."""
    rows = {place[:1] for place in places}
    if len(rows) != 1 or len(loops) != 1 or not (row := rows.pop()):
        return False
    values = static.over(row[0], loops)
    return values is not None and len(np.unique(values)) == values.size


def _breaks(body: Sequence[ast.AST]) -> bool:
    """Whether it leaves the loop that it is the body of."""
    for node in body:
        inner = node.orelse if isinstance(node, ast.For | ast.While) else list(ast.iter_child_nodes(node))
        if isinstance(node, ast.Break) or _breaks(inner):
            return True
    return False


def _update(node: ast.AST) -> tuple[str, str, int] | None:
    """For `a += b`, `a = a + b` or `a = max(a, b)`: the name, the operation, and how often the name stands there."""
    match node:
        case ast.AugAssign(ast.Name(name), ast.Add() | ast.Sub()):
            return name, "add", 1
        case ast.Assign([ast.Name(name)], ast.BinOp(ast.Name(old), ast.Add() | ast.Sub())) if old == name:
            return name, "add", 2
        case ast.Assign([ast.Name(name)], ast.Call(ast.Name("min" | "max" as extreme), [_, _, *_] as given, [])):
            if any(isinstance(argument, ast.Name) and argument.id == name for argument in given):
                return name, extreme, 2
    return None


def _reads(node: ast.AST) -> set[str]:
    """The variables of the enclosing function that it reads."""
    if isinstance(node, ast.Name):
        return {node.id} if isinstance(node.ctx, ast.Load) else set()
    found = {name for child in ast.iter_child_nodes(node) for name in _reads(child)}
    if isinstance(node, COMPREHENSIONS):
        bound = {name for clause in node.generators for name in _targets(clause.target)}
        return found - bound | _reads(node.generators[0].iter)
    if isinstance(node, ast.Lambda):
        return found - {argument.arg for argument in node.args.args} | _reads(node.args)
    return found | set(_targets(node.target)) if isinstance(node, ast.AugAssign) else found


def _targets(target: ast.AST) -> Iterator[str]:
    return (node.id for node in ast.walk(target) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))


def _stale_after(body: Sequence[ast.stmt], stale: set[str], loop: ast.For, temporaries: set[str]) -> set[str] | None:
    """The temporaries that may still hold what some trip of the loop left in them; or None if such a one is read."""
    for statement in body:
        left = temporaries if loop in ast.walk(statement) else set()
        if isinstance(statement, ast.If):
            arms = [_stale_after(arm, stale, loop, temporaries) for arm in (statement.body, statement.orelse)]
            if _reads(statement.test) & stale or arms[0] is None or arms[1] is None:
                return None
            stale = arms[0] | arms[1]
        elif isinstance(statement, ast.For) and not statement.orelse:
            within = (stale | left) - set(_targets(statement.target))
            if _reads(statement.iter) & stale or _stale_after(statement.body, within, loop, temporaries) is None:
                return None
            stale = stale | left
        elif isinstance(statement, ast.While) and not statement.orelse:
            stale = stale | left
            if _reads(statement.test) & stale or _stale_after(statement.body, stale, loop, temporaries) is None:
                return None
        elif _reads(statement) & (stale := stale | left):
            return None
        elif isinstance(statement, ast.Assign):
            stale = stale - {name for target in statement.targets for name in _targets(target)}
    return stale
