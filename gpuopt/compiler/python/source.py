"""A function's syntax tree: from its source if that is at hand and still true, and otherwise from its bytecode."""

import ast
import copy
import dis
import inspect
import linecache
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

from gpuopt.compiler.python.decompile import decompile
from gpuopt.compiler.refusal import Refusal

SCOPES = (ast.FunctionDef, ast.Lambda, ast.ClassDef, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
JUMPS = (ast.Return, ast.Continue, ast.Break, ast.Raise)


@dataclass(frozen=True, eq=False)
class Definition:
    name: str
    arguments: ast.arguments
    body: list[ast.stmt]
    names: frozenset[str]  # its local variables
    tails: frozenset[ast.stmt]  # those `return`s and `continue`s after which nothing is left to skip
    yields: bool


def plain_function(value: Any) -> Any:
    """The Python behind a function that Numba has compiled."""
    return getattr(value, "py_func", value) if type(value).__module__.startswith("numba.") else value


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def definition_of(function: FunctionType) -> Definition:
    if function.__code__.co_flags & (inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR):
        raise Refusal(f"{function.__name__} is asynchronous")
    return _definition(function.__code__, function.__code__.co_filename)


@lru_cache(maxsize=512)
def _definition(code: CodeType, file: str) -> Definition:
    return prepared(_from_source(code) or decompile(code))


@lru_cache(maxsize=16)
def _parsed(file: str, text: str) -> tuple[list[CodeType], list[Any]]:
    try:
        tree = ast.parse(text)
        whole = compile(tree, file, "exec", flags=ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except (SyntaxError, ValueError):
        return [], []
    return list(nested_code(whole)), [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.Lambda)]


def _facts(code: CodeType) -> list[Any]:
    """What tells one function from another, but does not depend on the code around it."""
    operators = [
        step.argrepr or step.opname
        for step in dis.get_instructions(code)
        if step.opname.endswith(("_OP", "_NOT", "_NEGATIVE"))
    ]
    constants = [_facts(c) if isinstance(c, CodeType) else repr(c) for c in code.co_consts]
    names = [step.argval for step in dis.get_instructions(code) if "_FAST" in step.opname or "_GLOBAL" in step.opname]
    return [code.co_names, code.co_varnames, constants, operators, names, set(code.co_positions())]


def _from_source(code: CodeType) -> ast.FunctionDef | ast.Lambda | None:
    compiled, nodes = _parsed(code.co_filename, "".join(linecache.getlines(code.co_filename)))
    namesakes = [
        other for other in compiled if (other.co_name, other.co_firstlineno) == (code.co_name, code.co_firstlineno)
    ]
    if not any(other == code or _facts(other) == _facts(code) for other in namesakes):
        return None
    spans = [(line, start, last, end) for line, last, start, end in code.co_positions() if end and line]

    def is_it(node: Any) -> bool:
        if isinstance(node, ast.FunctionDef):
            first = min(part.lineno for part in list[Any]((node, *node.decorator_list)))
            return (node.name, first) == (code.co_name, code.co_firstlineno)
        body = (node.body.lineno, node.body.col_offset, node.body.end_lineno, node.body.end_col_offset)
        is_on_its_line = code.co_name == "<lambda>" and node.lineno == code.co_firstlineno
        return is_on_its_line and (len(namesakes) == 1 or body in spans)

    return next(filter(is_it, nodes), None)


@lru_cache(maxsize=512)
def prepared(node: ast.FunctionDef | ast.Lambda) -> Definition:
    ending = ast.copy_location(ast.Return(node.body if isinstance(node, ast.Lambda) else None), node)
    body: list[ast.stmt]
    body, tails = [ending] if isinstance(node, ast.Lambda) else [*node.body, ending], set[ast.stmt]()
    own = [inner for statement in body for inner in _own_nodes(statement)]
    outer = {name for inner in own if isinstance(inner, ast.Global | ast.Nonlocal) for name in inner.names}
    names = {argument.arg for argument in ast.walk(node.args) if isinstance(argument, ast.arg)}
    for inner in own:
        match inner:
            case ast.Name(name, ast.Store() | ast.Del()) | ast.FunctionDef(name) | ast.ExceptHandler(name=str(name)):
                names.add(name)
            case ast.alias(name, short):
                names.add(short or name.partition(".")[0])
    yields = any(isinstance(inner, ast.Yield | ast.YieldFrom) for inner in own)
    body = _structured(body, ast.Return, tails)
    return Definition(
        getattr(node, "name", "lambda"), node.args, body, frozenset(names - outer), frozenset(tails), yields
    )


def _own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    if not isinstance(node, SCOPES):
        for child in ast.iter_child_nodes(node):
            yield from _own_nodes(child)
    elif not isinstance(node, ast.FunctionDef | ast.Lambda | ast.ClassDef):
        yield from (inner.target for inner in ast.walk(node) if isinstance(inner, ast.NamedExpr))


def _jumps(body: list[ast.stmt]) -> bool:
    last = body[-1] if body else None
    return isinstance(last, JUMPS) or (isinstance(last, ast.If) and _jumps(last.body) and _jumps(last.orelse))


def _structured(body: list[ast.stmt], tail: type | None, tails: set[ast.stmt]) -> list[ast.stmt]:
    """What follows `if test: return` becomes its `else`, so that few jumps are left. `tail` is the kind of jump that
    leads to the end of this body anyway."""
    found: list[ast.stmt] = []
    for k, statement in enumerate(body):
        rest = body[k + 1 :]
        if isinstance(statement, ast.If):
            then, otherwise = statement.body, statement.orelse
            if _jumps(then) or _jumps(otherwise):
                then, otherwise, rest = then + rest, otherwise + rest, []
            inner = None if rest else tail
            new = ast.If(statement.test, _structured(then, inner, tails), _structured(otherwise, inner, tails))
            statement = ast.copy_location(new, statement)
        elif isinstance(statement, ast.For | ast.While):
            statement = copy.copy(statement)
            statement.body = _structured(statement.body, ast.Continue, tails)
        found.append(statement)
        if type(statement) is tail:
            tails.add(statement)
        if isinstance(statement, JUMPS) or not rest:
            break
    return found
