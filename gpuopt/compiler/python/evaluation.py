"""Tracing expressions."""

import ast
import builtins
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from gpuopt.compiler.python import access, containers, control, iteration, objects, operations
from gpuopt.compiler.python.choices import Untabulated, tabulate
from gpuopt.compiler.python.comprehensions import Comprehension, items_of
from gpuopt.compiler.python.making import made
from gpuopt.compiler.python.native import is_library, module_of
from gpuopt.compiler.python.operations import boolean, operate, truth
from gpuopt.compiler.python.registry import METHODS
from gpuopt.compiler.python.source import prepared
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import (
    BOOL,
    Closure,
    Maybe,
    Method,
    Scalar,
    Scope,
    Stream,
    Symbolic,
    Unbound,
    Unknown,
    is_dynamic,
    literal_key,
)
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import Place

OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.FloorDiv: "floor_divide",
    ast.Mod: "remainder",
    ast.Pow: "power",
    ast.MatMult: "matmul",
    ast.LShift: "left_shift",
    ast.RShift: "right_shift",
    ast.BitAnd: "bitwise_and",
    ast.BitOr: "bitwise_or",
    ast.BitXor: "bitwise_xor",
    ast.USub: "negative",
    ast.UAdd: "positive",
    ast.Invert: "invert",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
}
REFERENCES = (ast.Name, ast.Attribute, ast.Subscript)
MAKE_ITERATORS = (zip, enumerate, reversed, map, filter, iter)
IGNORE_ORDER = (sum, min, max, set, sorted)


def open_scope(scope: Scope) -> Scope:
    trace().variables.update({(scope, name): Unbound for name in sorted(scope.names)})
    return scope


def close_scope(scope: Scope) -> None:
    if not scope.captured:
        for name in scope.names:
            trace().variables.pop((scope, name), None)


class Evaluator:
    """Of the expressions in one scope."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self._is_ours = str(scope.function.__module__).startswith("gpuopt.")

    @contextmanager
    def at(self, node: ast.AST) -> Iterator[None]:
        t = trace()
        outer = t.path, t.node, t.place
        t.path, t.node = self.scope.path, node
        if not self._is_ours and hasattr(node, "lineno"):
            t.place = Place(self.scope.function.__code__.co_filename, node.lineno)
        try:
            yield
        except Refusal as refusal:
            refusal.place = refusal.place or t.place
            raise
        except Exception as error:  # the interpreter will tell whether the function is at fault
            raise Refusal(f"the compiler could not follow it ({type(error).__name__}: {error})", t.place) from error
        finally:
            t.path, t.node, t.place = outer

    def owner_of(self, name: str) -> Scope | None:
        scope: Scope | None = self.scope
        while scope is not None and name not in scope.names:
            scope = scope.parent
        return scope

    def load(self, name: str) -> Any:
        t, function = trace(), self.scope.function
        if (scope := self.owner_of(name)) is None:
            if name in function.__code__.co_freevars:
                return (function.__closure__ or ())[function.__code__.co_freevars.index(name)].cell_contents
            if name in function.__globals__ or hasattr(builtins, name):
                return function.__globals__[name] if name in function.__globals__ else getattr(builtins, name)
            t.throw(NameError)
        value = t.variables[scope, name]
        if isinstance(value, Unknown) and value.reason:
            raise Refusal(f"{name} cannot be compiled: {value.reason}")
        if isinstance(value, Unknown):
            t.restart((control.variable_site((scope, name)), "wanted"))
        if value is Unbound:
            t.throw(UnboundLocalError)
        if isinstance(value, Maybe) and value.absent is Unbound:
            t.guard(~value.present, UnboundLocalError)
            return value.value
        return value

    def assign(self, target: ast.expr, value: Any) -> None:
        with self.at(target):
            match target:
                case ast.Name(name):
                    if (scope := self.owner_of(name)) is None:
                        raise Refusal(f"it assigns to {name!r}, which outlives the call")
                    trace().variables[scope, name] = value
                    trace().effects += scope is not self.scope
                case ast.Subscript(container, key):
                    access.set_item(self.value(container), self.value(key), value)
                case ast.Attribute(owner, name):
                    objects.set_attribute(iteration.definite(self.value(owner)), name, value)
                case ast.Tuple(targets) | ast.List(targets):
                    self._unpack(targets, value)

    def _unpack(self, targets: list[ast.expr], value: Any) -> None:
        star = next((k for k, target in enumerate(targets) if isinstance(target, ast.Starred)), None)
        if star is None:
            items = iteration.unpacked(value, len(targets))
        else:
            items = containers.around_star(value, star, len(targets) - star - 1)
        for target, item in zip(targets, items, strict=True):
            self.assign(target.value if isinstance(target, ast.Starred) else target, item)

    def value(self, node: ast.expr) -> Any:
        with self.at(node):
            value = self._value(node)
        if isinstance(value, Symbolic) and not isinstance(value, Stream | Closure):
            trace().activity += 1
        if id(value) in trace().iterators and not self._is_ours and isinstance(node, REFERENCES):
            trace().note_read(value, (self.owner_of(node.id) if isinstance(node, ast.Name) else None, ast.dump(node)))
        return value

    def test(self, node: ast.expr) -> Any:
        """Its truth alone, so that the operands of `and` and `or` need not be of one type."""
        with self.at(node):
            if isinstance(node, ast.BoolOp):
                return truth(self._logic(node, [partial(self._truth_value, part) for part in node.values]))
            return truth(self.value(node))

    def _truth_value(self, node: ast.expr) -> Any:
        return boolean(self.test(node))

    def values(self, nodes: Sequence[ast.expr]) -> list[Any]:
        found: list[Any] = []
        for node in nodes:
            with self.at(node):
                if isinstance(node, ast.Starred):
                    found += iteration.unpacked(self.value(node.value))
                else:
                    found.append(self.value(node))
        return found

    def _value(self, node: ast.expr) -> Any:
        t = trace()
        match node:
            case ast.Constant(value):
                t.known.literals[literal_key(value)] = value
                return value
            case ast.Name(name):
                return self.load(name)
            case ast.UnaryOp(ast.USub(), ast.Constant(int(value) | float(value))):
                negated = t.known.memo.setdefault(node, -value)
                t.known.literals[literal_key(negated)] = negated
                return negated
            case ast.UnaryOp(ast.Not(), operand):
                return boolean(~self.test(operand))
            case ast.UnaryOp(op, operand):
                return operate(OPERATORS[type(op)], self.value(operand))
            case ast.BinOp(left, op, right):
                return operate(OPERATORS[type(op)], self.value(left), self.value(right))
            case ast.BoolOp(_, parts):
                return self._logic(node, [partial(self.value, part) for part in parts])
            case ast.Compare(left):
                return self._comparison(node, 0, self.value(left))
            case ast.IfExp(test, then, otherwise):
                return control.branch(self.test(test), partial(self.value, then), partial(self.value, otherwise))
            case ast.Subscript(container, key):
                return access.get_item(self.value(container), self.value(key))
            case ast.Slice(lower, upper, step):
                return slice(*(part and iteration.definite(self.value(part)) for part in (lower, upper, step)))
            case ast.Attribute(owner, name):
                return access.get_attribute(self.value(owner), name)
            case ast.Call(function, arguments, keywords):
                return self._call(self.value(function), arguments, keywords)
            case ast.Tuple(items) | ast.List(items):
                return self._display(items, tuple if isinstance(node, ast.Tuple) else list)
            case ast.Set(items):
                return invoke(set, tuple(self.values(items)))
            case ast.Dict(keys, values) if None not in keys:
                pairs = tuple((self.value(k), self.value(v)) for k, v in zip(keys, values, strict=True) if k)
                return invoke(dict, pairs)
            case ast.Dict(keys, values):
                return made(self._entries(list(zip(keys, values, strict=True))))
            case ast.ListComp() | ast.SetComp() | ast.DictComp() | ast.GeneratorExp():
                return self._comprehension(node)
            case ast.Lambda():
                return self.closure(node)
            case ast.NamedExpr(target, value):
                self.assign(target, found := self.value(value))
                return found
            case ast.JoinedStr(parts):
                return self._text(_joined, *self.values(parts))
            case ast.FormattedValue(value, conversion, specification):
                shown, form = self.value(value), specification and self.value(specification)
                return self._text(_formatted, shown, conversion, form)
            case ast.Yield(value):
                return self.give(value and self.value(value))
            case ast.YieldFrom(value):
                return iteration.for_each(self.value(value), self.give)
        raise Refusal(f"the compiler does not take {type(node).__name__} expressions")

    def give(self, item: Any) -> None:
        """What `yield` does."""
        raise Refusal("it yields where the compiler cannot follow")

    def _call(self, function: Any, arguments: list[ast.expr], keywords: list[ast.keyword]) -> Any:
        if len(arguments) == 1 and isinstance(arguments[0], ast.ListComp) and any(function is f for f in IGNORE_ORDER):
            with self.at(arguments[0]):
                given = [self._comprehension(arguments[0], lazily=True)]
        elif len(arguments) == 1 and isinstance(arguments[0], ast.Starred):
            function, given = self._starred(function, arguments[0])
        else:
            given = self.values(arguments)
        if function is super and not given:
            code = self.scope.function.__code__
            given = [self.load("__class__"), self.load(code.co_varnames[0])]
        named = self._entries([(keyword.arg and ast.Constant(keyword.arg), keyword.value) for keyword in keywords])
        result = trace().call(function, given, named)
        is_iterator = any(function is maker for maker in MAKE_ITERATORS) or module_of(function) == "itertools"
        return trace().one_shot(result) if is_iterator and not self._is_ours else result

    def _starred(self, function: Any, argument: ast.Starred) -> tuple[Any, list[Any]]:
        """The function and the arguments for `function(*items)`. Some can take a number that depends on x."""
        with self.at(argument):
            items = self.value(argument.value)
            owner = function.owner if isinstance(function, Method) else getattr(function, "__self__", None)
            name = function.name if isinstance(function, Method) else getattr(function, "__name__", "")
            is_ours = isinstance(function, Method) or is_library(function)
            if is_ours and (whole := METHODS.get((object, f"starred {name}"))) and isinstance(items, Symbolic):
                if not isinstance(iteration.stream(items).size, int):
                    return whole, [items, owner]
            return function, iteration.unpacked(items)

    def _display(self, items: list[ast.expr], kind: type) -> Any:
        if not any(isinstance(item, ast.Starred) for item in items):
            return tuple(self.values(items)) if kind is tuple else made(self.values(items))
        joined: Any = ()
        for item in items:
            with self.at(item):
                if isinstance(item, ast.Starred):
                    joined = operate("add", joined, containers.collected(self.value(item.value), tuple))
                else:
                    joined = operate("add", joined, (self.value(item),))
        return containers.collected(joined, kind)

    def _entries(self, entries: list[tuple[Any, ast.expr]]) -> dict[Any, Any]:
        found: dict[Any, Any] = {}
        for key, value in entries:
            found.update({self.value(key): self.value(value)} if key else self.value(value))
        if any(map(is_dynamic, found)):
            raise Refusal("the keys here depend on x")
        return found

    @staticmethod
    def _text(function: Callable[..., str], *parts: Any) -> Any:
        try:
            return tabulate(function, *parts) if any(map(is_dynamic, parts)) else function(*parts)
        except Untabulated:
            raise Refusal("it makes text from numbers that depend on x") from None

    def _logic(self, node: ast.BoolOp, parts: list[Callable[[], Any]]) -> Any:
        first, conjunction = parts[0](), isinstance(node.op, ast.And)
        if len(parts) == 1:
            return first
        rest = partial(self._logic, node, parts[1:])
        holds = truth(first)
        if isinstance(first, Scalar) and first.dtype == BOOL:
            first = Scalar(truth(not conjunction), BOOL, first.python)
        return control.branch(holds if conjunction else ~holds, rest, lambda: first)

    def _comparison(self, node: ast.Compare, k: int, left: Any) -> Any:
        op, right = node.ops[k], self.value(node.comparators[k])
        if isinstance(op, ast.Is | ast.IsNot):
            found = operations.is_same(left, right)
        elif isinstance(op, ast.In | ast.NotIn):
            found = access.contains(right, left)
        else:
            found = operate(OPERATORS[type(op)], left, right)
        if isinstance(op, ast.IsNot | ast.NotIn):
            found = boolean(~truth(found))
        if k + 1 == len(node.ops):
            return found
        return control.branch(truth(found), partial(self._comparison, node, k + 1, right), lambda: False)

    def closure(self, node: ast.Lambda | ast.FunctionDef) -> Closure:
        self._capture()
        given, positional = node.args, node.args.posonlyargs + node.args.args
        pairs = [
            *zip(reversed(positional), reversed(given.defaults), strict=False),
            *zip(given.kwonlyargs, given.kw_defaults, strict=True),
        ]
        return Closure(prepared(node), self.scope, {name.arg: self.value(value) for name, value in pairs if value})

    def _capture(self) -> None:
        scope: Scope | None = self.scope
        while scope is not None:
            scope.captured, scope = True, scope.parent

    def inner(self, node: Comprehension, names: frozenset[str], run: Callable[["Evaluator"], Any]) -> Any:
        """`run` in a new scope for the variables of a comprehension."""
        scope = Scope((self.scope.path, node), names, self.scope.function, self.scope, comprehension=True)
        result = run(Evaluator(open_scope(scope)))
        close_scope(scope)
        return result

    def _comprehension(self, node: Comprehension, lazily: bool = False) -> Any:
        """With `lazily`, a list that would come in no particular order is left as a generator."""
        items = items_of(self, node)
        if isinstance(node, ast.GeneratorExp) or (lazily and not items.ordered):
            self._capture()
            return items if self._is_ours else trace().one_shot(items)
        return invoke({ast.ListComp: list, ast.SetComp: set, ast.DictComp: dict}[type(node)], items)


def _joined(*parts: str) -> str:
    return "".join(parts)


def _formatted(value: Any, conversion: int, specification: str | None) -> str:
    converted = {ord("r"): repr, ord("s"): str, ord("a"): ascii}.get(conversion, lambda same: same)(value)
    return format(converted, specification or "")
