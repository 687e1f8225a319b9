"""A syntax tree from bytecode, for functions that have no source: those typed at the prompt, or made by `exec`.

It follows the instructions with a stack of expressions. Code that several tests lead to is repeated, so the tree
means the same as the source but need not look like it. Exception handlers are left out: where one would run, the
kernels fault and the interpreter takes over.
"""

import ast
import dis
import inspect
import itertools
import sys
from types import CodeType
from typing import Any, NamedTuple

from gpuopt.compiler.python.flow import Flow, Loop
from gpuopt.compiler.refusal import Refusal

ITERATOR_SLOTS = 2 if sys.version_info >= (3, 15) else 1  # that the iterator of a `for` takes on the stack
MAX_STEPS = 50_000
TEMPORARY = "t "  # begins the names that we make, and none of the user's
NULL, ITERATOR, SAVED = object(), object(), object()

_OPERATORS: dict[str, Any] = {
    "+": ast.Add,
    "-": ast.Sub,
    "*": ast.Mult,
    "/": ast.Div,
    "//": ast.FloorDiv,
    "%": ast.Mod,
    "**": ast.Pow,
    "@": ast.MatMult,
    "<<": ast.LShift,
    ">>": ast.RShift,
    "&": ast.BitAnd,
    "|": ast.BitOr,
    "^": ast.BitXor,
}
_COMPARISONS: dict[str, Any] = {"<": ast.Lt, "<=": ast.LtE, ">": ast.Gt, ">=": ast.GtE, "==": ast.Eq, "!=": ast.NotEq}
_TESTS: dict[str, Any] = {"IS_OP": (ast.Is, ast.IsNot), "CONTAINS_OP": (ast.In, ast.NotIn)}
_UNARY: dict[str, Any] = {"NEGATIVE": ast.USub, "POSITIVE": ast.UAdd, "INVERT": ast.Invert, "NOT": ast.Not}
_COLLECTORS = {"<listcomp>": list, "<setcomp>": set, "<dictcomp>": dict, "<genexpr>": iter}
_IGNORED = (
    *("NOP", "RESUME", "PRECALL", "EXTENDED_ARG", "COPY_FREE_VARS", "MAKE_CELL", "GET_ITER", "TO_BOOL", "NOT_TAKEN"),
    "END_FOR",
)


class _Function(NamedTuple):
    """On the stack, until it is used."""

    code: CodeType
    defaults: list[ast.expr]


def decompile(code: CodeType, defaults: list[ast.expr] | None = None) -> ast.FunctionDef:
    names = [name.replace(".", "_") for name in code.co_varnames]
    given = iter(ast.arg(name) for name in names)
    positional, named = (list(itertools.islice(given, n)) for n in (code.co_argcount, code.co_kwonlyargcount))
    rest, keywords = (
        next(given) if code.co_flags & flag else None for flag in (inspect.CO_VARARGS, inspect.CO_VARKEYWORDS)
    )
    arguments = ast.arguments([], positional, rest, named, [None] * len(named), keywords, defaults or [])
    body = [ast.Nonlocal(list(code.co_freevars)), *_Reader(code).region(0, [], None, [])]
    tree: Any = ast.FunctionDef(code.co_name, arguments, body, [], lineno=code.co_firstlineno)
    return ast.fix_missing_locations(tree)


def _name(name: str) -> ast.Name:
    return ast.Name(name.replace(".", "_"), ast.Load())


def _target(name: str) -> ast.Name:
    return ast.Name(name, ast.Store())


def _call(function: Any, *arguments: Any) -> ast.Call:
    return ast.Call(function if isinstance(function, ast.expr) else ast.Constant(function), list(arguments), [])


def _is_exit(k: int, loops: list[Loop]) -> bool:
    """Whether a `continue` or a `break` of one of these loops leads to instruction k."""
    return any(k in (loop.first, loop.follow) for loop in loops)


def _is_settled(item: Any) -> bool:
    """Whether this entry of the stack means the same after any statement."""
    is_temporary = isinstance(item, ast.Name) and item.id.startswith(TEMPORARY)
    return is_temporary or isinstance(item, ast.Constant) or not isinstance(item, ast.expr)


class _Reader(Flow):
    def __init__(self, code: CodeType) -> None:
        super().__init__(code)
        self.code = code
        self._temporaries, self._taken, self._keywords = itertools.count(), 0, ()

    def region(
        self, k: int | None, stack: list[Any], stop: int | None, loops: list[Loop], entering: bool = False
    ) -> list[Any]:
        """The statements from instruction k to `stop`. The stack is left as it is there, or with None on top."""
        body: list[Any] = []
        while k is not None and (entering or k != stop):
            self._taken += 1
            leaves_two_loops = _is_exit(k, loops[:-1]) and not _is_exit(k, loops[-1:])
            if self._taken > MAX_STEPS or leaves_two_loops:
                raise Refusal(f"{self.code.co_name} has no source, and its bytecode is too tangled to follow")
            if not entering and _is_exit(k, loops[-1:]):
                body.append(ast.Continue() if k == loops[-1].first else ast.Break())
                k = None
            elif not entering and k in self.loops:
                k = self._loop(k, stack, body, stop, loops)
            else:
                k = self._step(k, stack, body, stop, loops)
            entering = False
        stack += [None] * (k is None)
        return body

    def _new_name(self) -> str:
        return f"{TEMPORARY}{next(self._temporaries)}"

    def _spill(self, stack: list[Any], body: list[Any]) -> None:
        """What waits on the stack was evaluated before the statement that comes next."""
        for j, item in enumerate(stack):
            if not _is_settled(item):
                stack[j] = self._kept(item, body)

    def _kept(self, value: Any, body: list[Any]) -> ast.Name:
        name = self._new_name()
        body.append(ast.copy_location(ast.Assign([_target(name)], value), value))
        return _name(name)

    def _loop(self, k: int, stack: list[Any], body: list[Any], stop: int | None, loops: list[Loop]) -> int | None:
        last = self.loops[k]
        exits = [j for i in range(k, last + 1) for j in self.successors(i) if not k <= j <= last]
        outer = [j for j in exits if j > last or (loops and j == loops[-1].first)]
        inner = [*loops, loop := Loop(k, last, self.meeting(outer, stop, loops) if outer else None)]
        head = next(j for j in itertools.count(k) if self.steps[j].opname != "EXTENDED_ARG")
        if self.steps[head].opname != "FOR_ITER":
            self._spill(stack, body)
            body.append(ast.While(ast.Constant(True), self.region(k, stack.copy(), k, inner, True) or [ast.Pass()], []))
            return loop.follow
        iterable = stack.pop()
        self._spill(stack, body)
        within = stack + [ITERATOR] * ITERATOR_SLOTS
        target, first = self._targets(head + 1, within)
        trip = self.region(first, within, k, inner) or [ast.Pass()]
        after = stack + [ITERATOR] * (ITERATOR_SLOTS if sys.version_info >= (3, 13) else 0)
        done = self.at[self.steps[head].argval]
        if loop.follow is not None and len(set(outer)) == 1:
            stack[:] = after
        body.append(ast.For(target, iterable, trip, self.region(done, after, loop.follow, loops)))
        return loop.follow

    def _targets(self, k: int, stack: list[Any]) -> tuple[Any, int]:
        """What the instructions from k assign one value to, and where they end."""
        step = self.steps[k]
        if step.opname in ("STORE_FAST", "STORE_DEREF"):
            return _target(step.argval), k + 1
        if step.opname == "STORE_FAST_LOAD_FAST":
            stack.append(_name(step.argval[1]))
            return _target(step.argval[0]), k + 1
        if step.opname == "UNPACK_EX":
            before, after = step.argval & 0xFF, step.argval >> 8
            names = [self._new_name() for _ in range(before + 1 + after)]
            stack += map(_name, reversed(names))
            unpacked: list[Any] = list(map(_target, names))
            unpacked[before] = ast.Starred(unpacked[before])
            return ast.Tuple(unpacked), k + 1
        if step.opname != "UNPACK_SEQUENCE":
            stack.append(_name(name := self._new_name()))
            return _target(name), k
        targets, k = list[Any](), k + 1
        while len(targets) < step.argval:
            if self.steps[k].opname == "STORE_FAST_STORE_FAST" and len(targets) + 2 <= step.argval:
                targets, k = [*targets, *map(_target, self.steps[k].argval)], k + 1
            elif self.steps[k].opname in ("STORE_FAST", "STORE_DEREF", "UNPACK_SEQUENCE", "STORE_FAST_LOAD_FAST"):
                target, k = self._targets(k, stack)
                targets.append(target)
            else:
                names = [self._new_name() for _ in range(step.argval - len(targets))]
                stack += map(_name, reversed(names))
                targets += map(_target, names)
        return ast.Tuple(targets, ast.Store()), k

    def _branch(self, k: int, stack: list[Any], body: list[Any], stop: int | None, loops: list[Loop]) -> int | None:
        op, test = self.steps[k].opname, stack.pop()
        if "NONE" in op:
            test = ast.Compare(test, [ast.Is()], [ast.Constant(None)])
        starts, holds = self.successors(k), op.endswith(("IF_TRUE", "IF_NONE", "IF_TRUE_OR_POP"))
        join = self.meeting(starts, stop, loops)
        for spilled in False, True:  # an expression if it can be, and otherwise statements
            if spilled:
                self._spill(stack, body)
                test = self._kept(test, body) if op.endswith("OR_POP") else test
            stacks = [stack.copy(), stack + [test] * op.endswith("OR_POP")]
            arms = [self.region(start, own, join, loops) for start, own in zip(starts, stacks, strict=True)]
            if holds:
                arms, stacks = arms[::-1], stacks[::-1]
            if not any(arms) and stacks[0] and stacks[0][:-1] == stacks[1][:-1]:
                first, second = stacks[0][-1], stacks[1][-1]
                stack[:] = [*stacks[0][:-1], first if first is second else ast.IfExp(test, first, second)]
                return join
            if not spilled and not op.endswith("OR_POP") and not any(isinstance(item, ast.expr) for item in stack):
                break
        alive = [(arm, own) for arm, own in zip(arms, stacks, strict=True) if own[-1:] != [None]]
        stack[:] = alive[0][1] if alive else []
        for j in range(len(stack) if len(alive) == 2 else 0):
            if stacks[0][j] is not stacks[1][j]:
                stack[j] = _name(name := self._new_name())
                for arm, own in alive:
                    arm.append(ast.Assign([_target(name)], own[j]))
        body.append(ast.copy_location(ast.If(test, *arms), test))
        return join if alive else None

    def _step(self, k: int, stack: list[Any], body: list[Any], stop: int | None, loops: list[Loop]) -> int | None:
        step = self.steps[k]
        op, line = step.opname, (step.positions and step.positions.lineno) or self.code.co_firstlineno

        def emit(statement: Any) -> None:
            self._spill(stack, body)
            statement.lineno = line
            body.append(statement)

        if self.skips_inlined_builtin(k):
            stack.pop()
            return self.at[step.argval]
        if "JUMP" in op:
            return self._branch(k, stack, body, stop, loops) if "_IF_" in op else self.at[step.argval]
        if op in ("RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS"):
            value = ast.Constant(step.argval) if op == "RETURN_CONST" else self._used(stack.pop(), body)
            body.append(ast.Raise(value, lineno=line) if op == "RAISE_VARARGS" else ast.Return(value, lineno=line))
            return None
        if op == "STORE_FAST_STORE_FAST":
            for name in step.argval:
                value = stack.pop()
                target = _target(name)
                emit(ast.Delete([target]) if value is SAVED else ast.Assign([target], self._used(value, body)))
        elif op.startswith(("STORE_FAST", "STORE_DEREF", "UNPACK_")):
            value, later = self._used(stack.pop(), body), list[Any]()
            target, k = self._targets(k, later)
            emit(ast.Delete([target]) if value is SAVED else ast.Assign([target], value))
            stack += later
            return k
        elif op not in _IGNORED:
            self._operate(step, stack, body, emit)
            if stack and isinstance(stack[-1], ast.expr) and not hasattr(stack[-1], "lineno"):
                stack[-1].lineno = line
        return k + 1

    def _used(self, item: Any, body: list[Any]) -> Any:
        if not isinstance(item, _Function):
            return item
        definition = decompile(*item)
        definition.name = self._new_name()
        body.append(definition)
        return _name(definition.name)

    def _operate(self, step: dis.Instruction, stack: list[Any], body: list[Any], emit: Any) -> None:
        op, argument, count = step.opname.replace("_BORROW", ""), step.argval, step.arg or 0

        def take(n: int) -> list[Any]:
            items, stack[len(stack) - n :] = stack[len(stack) - n :], []
            return [self._used(item, body) for item in items]

        match op:
            case "LOAD_CONST" | "LOAD_SMALL_INT":
                stack.append(ast.Constant(argument))
            case "LOAD_COMMON_CONSTANT":  # a built-in such as `any`, or from Python 3.15 on also None, True or -1
                stack.append(ast.Constant(dis._common_constants[count]))  # type: ignore[attr-defined]
            case "LOAD_FAST" | "LOAD_FAST_CHECK" | "LOAD_DEREF" | "LOAD_CLOSURE" | "LOAD_FAST_LOAD_FAST":
                stack += map(_name, argument if isinstance(argument, tuple) else (argument,))
            case "LOAD_GLOBAL":
                stack += [NULL] * (count & 1) + [_name(argument)]
            case "LOAD_ATTR" | "LOAD_METHOD":
                method = op == "LOAD_METHOD" or (sys.version_info >= (3, 12) and count & 1)
                stack += [ast.Attribute(take(1)[0], argument, ast.Load())] + [NULL] * method
            case "PUSH_NULL" | "RETURN_GENERATOR" | "LOAD_FAST_AND_CLEAR":
                stack.append(SAVED if op == "LOAD_FAST_AND_CLEAR" else NULL)
            case "LOAD_ASSERTION_ERROR":
                stack.append(_name("AssertionError"))
            case "POP_ITER":
                del stack[-ITERATOR_SLOTS:]
            case "POP_TOP":
                if isinstance(value := stack.pop(), ast.expr) and not isinstance(value, ast.Name):
                    emit(ast.Expr(value))
            case "COPY":
                self._spill(stack, body)
                stack.append(stack[-count])
            case "SWAP":
                self._spill(stack, body)
                stack[-1], stack[-count] = stack[-count], stack[-1]
            case "BINARY_OP" if step.argrepr.endswith("="):
                left, right = take(2)
                self._spill(stack, body)
                stack.append(total := self._kept(left, body))
                emit(ast.AugAssign(_target(total.id), _OPERATORS[step.argrepr[:-1]](), right))
            case "BINARY_OP" if step.argrepr != "[]":
                left, right = take(2)
                stack.append(ast.BinOp(left, _OPERATORS[step.argrepr](), right))
            case "BINARY_OP" | "BINARY_SUBSCR" | "BINARY_SLICE" | "STORE_SUBSCR" | "STORE_SLICE":
                key = ast.Slice(*take(2)) if op.endswith("SLICE") else take(1)[0]
                stack.append(ast.Subscript(take(1)[0], key, ast.Load()))
                if op.startswith("STORE"):
                    value, target = take(2)
                    emit(ast.Assign([target], value))
            case "STORE_ATTR":
                value, owner = take(2)
                emit(ast.Assign([ast.Attribute(owner, argument, ast.Store())], value))
            case "COMPARE_OP" | "IS_OP" | "CONTAINS_OP":
                comparison = _TESTS[op][count] if op in _TESTS else _COMPARISONS[argument]
                left, right = take(2)
                stack.append(ast.Compare(left, [comparison()], [right]))
            case _ if op.startswith("UNARY_"):
                stack.append(ast.UnaryOp(_UNARY[op.removeprefix("UNARY_")](), take(1)[0]))
            case "BUILD_TUPLE" | "BUILD_LIST" | "BUILD_SET":
                stack.append({"TUPLE": ast.Tuple, "LIST": ast.List, "SET": ast.Set}[op[6:]](take(count)))
            case "FORMAT_VALUE" | "FORMAT_SIMPLE" | "FORMAT_WITH_SPEC" if not count & 3:
                value, *specification = take(1 + (op == "FORMAT_WITH_SPEC" or bool(count & 4)))
                stack.append(ast.FormattedValue(value, -1, specification[0] if specification else None))
            case "BUILD_STRING":
                stack.append(ast.JoinedStr(take(count)))
            case "BUILD_SLICE":
                stack.append(ast.Slice(*[*take(count), None][:3]))
            case "BUILD_MAP":
                items = take(2 * count)
                stack.append(ast.Dict(items[::2], items[1::2]))
            case "BUILD_CONST_KEY_MAP":
                keys: list[Any] = list(map(ast.Constant, stack.pop().value))
                stack.append(ast.Dict(keys, take(count)))
            case "LIST_EXTEND" | "SET_UPDATE" | "LIST_APPEND" if count == 1 and hasattr(stack[-2], "elts"):
                (item,) = take(1)
                stack[-1].elts.append(item if op == "LIST_APPEND" else ast.Starred(item, ast.Load()))
            case "DICT_MERGE" | "DICT_UPDATE" if isinstance(stack[-2], ast.Dict):
                (item,) = take(1)
                stack[-1].keys.append(None)
                stack[-1].values.append(item)
            case "LIST_TO_TUPLE" | "CALL_INTRINSIC_1" if "TUPLE" in op + step.argrepr:
                stack.append(_call(tuple, *take(1)))
            case "LIST_APPEND" | "SET_ADD" | "MAP_ADD" | "YIELD_VALUE":
                items = take(1 + (op == "MAP_ADD"))
                if op == "YIELD_VALUE" or self.code.co_name in _COLLECTORS:
                    emit(ast.Expr(ast.Yield(ast.Tuple(items) if op == "MAP_ADD" else items[0])))
                    stack += [NULL] * (op == "YIELD_VALUE")
                elif op == "MAP_ADD":
                    emit(ast.Assign([ast.Subscript(stack[-count], items[0], ast.Store())], items[1]))
                else:
                    adder = "append" if op == "LIST_APPEND" else "add"
                    emit(ast.Expr(_call(ast.Attribute(stack[-count], adder, ast.Load()), *items)))
            case "MAKE_FUNCTION" | "SET_FUNCTION_ATTRIBUTE":
                top = stack.pop()
                made = top if isinstance(top, _Function) else _Function(top.value, [])
                for flag in 8, 4, 2, 1:
                    if count & flag and (value := stack.pop()) and flag == 1:
                        made.defaults.extend(
                            value.elts if isinstance(value, ast.Tuple) else map(ast.Constant, value.value)
                        )
                stack.append(made)
            case "KW_NAMES":
                self._keywords = self.code.co_consts[count]
            case "CALL" | "CALL_KW":
                names, self._keywords = stack.pop().value if op == "CALL_KW" else self._keywords, ()
                if isinstance(made := stack[-count - 2], _Function) and made.code.co_name in _COLLECTORS:
                    if whole := _comprehension(made.code, stack[-1]):
                        stack[-2:] = [whole]
                    else:
                        stack.append(_call(_COLLECTORS[made.code.co_name], _call(*take(2))))
                    return
                function, *given = (item for item in take(count + 2) if item is not NULL)
                split = len(given) - len(names)
                stack.append(ast.Call(function, given[:split], list(map(ast.keyword, names, given[split:]))))
            case "CALL_FUNCTION_EX":
                has_keywords = sys.version_info >= (3, 14) or count & 1
                named = [ast.keyword(None, item) for item in take(int(has_keywords)) if item is not NULL]
                function, given = (item for item in take(3) if item is not NULL)
                stack.append(ast.Call(function, [ast.Starred(given, ast.Load())], named))
            case _:
                raise Refusal(f"{self.code.co_name} has no source, and the compiler cannot follow its {op} instruction")


def _comprehension(code: CodeType, iterable: ast.expr) -> ast.expr | None:
    """As an expression, if its loops and tests are simple enough to be written as one."""
    loops = [statement for statement in decompile(code).body if isinstance(statement, ast.For)]
    clauses: list[ast.comprehension] = []
    body: list[Any] = loops
    while len(body := [statement for statement in body if not isinstance(statement, ast.Continue)]) == 1:
        match body[0]:
            case ast.For(target, source, inner, []):
                clauses.append(ast.comprehension(target, source if clauses else iterable, [], 0))
                body = inner
            case ast.If(test, then, otherwise) if not (then and otherwise):
                clauses[-1].ifs.append(test if then else ast.UnaryOp(ast.Not(), test))
                body = then or otherwise
            case ast.Expr(ast.Yield(ast.expr() as element)):
                return _call(_COLLECTORS[code.co_name], ast.GeneratorExp(element, clauses))
            case _:
                break
    return None
