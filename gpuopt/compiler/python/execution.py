"""Tracing statements, and calls of functions written in Python."""

import ast
import importlib
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from inspect import Parameter, Signature
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from gpuopt.compiler.expressions import TRUE, Expr, either
from gpuopt.compiler.python import access, control, iteration, making, operations, order
from gpuopt.compiler.python.choices import identity
from gpuopt.compiler.python.evaluation import OPERATORS, Evaluator, close_scope, open_scope
from gpuopt.compiler.python.operations import boolean, truth
from gpuopt.compiler.python.registry import resolve_names
from gpuopt.compiler.python.source import Definition, definition_of
from gpuopt.compiler.python.trace import Label, invoke, trace
from gpuopt.compiler.python.values import (
    Array,
    Closure,
    Dense,
    List,
    Scope,
    Stream,
    Symbolic,
    Unbound,
    Unknown,
    is_number,
    remembered,
)
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import Store, every

MAX_CALLS = 40  # within each other
MUTERS = (np.errstate, warnings.catch_warnings)  # contexts that only silence warnings


class Jumps(NamedTuple):
    """Where `break` and `continue` lead."""

    past: Label
    onward: Label


def inline(function: FunctionType | Closure, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    t = trace()
    if isinstance(function, Closure):
        definition, defaults = function.definition, function.defaults
        outer, parent = function.scope.function, function.scope
    else:
        definition, outer, parent = definition_of(function), function, None
        positional = [argument.arg for argument in definition.arguments.posonlyargs + definition.arguments.args]
        defaults = dict(zip(reversed(positional), reversed(function.__defaults__ or ()), strict=False))
        defaults |= function.__kwdefaults__ or {}
    bound = _signature(definition.arguments, defaults).bind(*arguments, **keywords)
    bound.apply_defaults()
    if rest := definition.arguments.kwarg:
        t.adopt(bound.arguments[rest.arg], t.site("keywords"))
    site = t.site(definition)

    def run(use: Callable[[Any], None] | None = None) -> Any:
        if len(t.calls) >= MAX_CALLS:
            commonest, times = Counter(t.calls).most_common(1)[0]
            raise Refusal(
                f"{commonest.name} calls itself to a depth that is too great, or depends on x"
                if times > MAX_CALLS // 3
                else f"its calls are more than {MAX_CALLS} deep, with those of the compiler's library"
            )
        scope = open_scope(Scope(site, definition.names, outer, parent))
        t.variables.update({(scope, name): value for name, value in bound.arguments.items()})
        t.calls.append(definition)
        try:
            return Executor(scope, definition, use).run()
        finally:
            t.calls.pop()

    return t.one_shot(Stream(each=run)) if definition.yields else run()


def _signature(given: ast.arguments, defaults: dict[str, Any]) -> Signature:
    groups = (
        (given.posonlyargs, Parameter.POSITIONAL_ONLY),
        (given.args, Parameter.POSITIONAL_OR_KEYWORD),
        ([given.vararg], Parameter.VAR_POSITIONAL),
        (given.kwonlyargs, Parameter.KEYWORD_ONLY),
        ([given.kwarg], Parameter.VAR_KEYWORD),
    )
    return Signature(
        [
            Parameter(a.arg, kind, default=defaults.get(a.arg, Parameter.empty))
            for group, kind in groups
            for a in group
            if a
        ]
    )


class Executor(Evaluator):
    """Of the statements of one call. A generator hands each item to `use`, which traces the loop that takes it."""

    def __init__(self, scope: Scope, definition: Definition, use: Callable[[Any], None] | None) -> None:
        super().__init__(scope)
        self._definition, self._loops, self._end = definition, list[Jumps](), Label()
        self._use, self._outer_handlers = use, trace().handlers

    def give(self, item: Any) -> None:
        t = trace()
        assert self._use is not None
        own, t.handlers = t.handlers, self._outer_handlers
        try:
            self._use(item)
        finally:
            t.handlers = own

    def run(self) -> Any:
        t = trace()

        def body(end: Label) -> None:
            self._end = end
            self.execute(self._definition.body)

        control.block(body, self._definition)
        if isinstance(result := t.variables.pop((self.scope, "return")), Unknown):
            raise Refusal(f"what {self._definition.name} returns cannot be compiled: {result.reason}")
        return result

    def execute(self, body: Sequence[ast.stmt]) -> None:
        for statement in remembered(("statements", id(body)), body, partial(self._simplified, body)):
            with self.at(statement):
                self._execute(statement)

    def _simplified(self, body: Sequence[ast.stmt]) -> list[ast.stmt]:
        found: list[ast.stmt] = []
        for statement in body:
            if found and (both := order.as_comprehension(found[-1], statement, self._definition)):
                found[-1] = both
            else:
                found.append(statement)
        return found

    def _execute(self, statement: ast.stmt) -> None:
        t = trace()
        match statement:
            case ast.Expr(value):
                self.value(value)
            case ast.Assign() if self._counts(statement):
                pass
            case ast.Assign(targets, value):
                found = self.value(value)
                for target in targets:
                    self.assign(target, found)
            case ast.AnnAssign(target, _, ast.expr() as value):
                self.assign(target, self.value(value))
            case ast.AugAssign(target, op, value):
                self._update(target, OPERATORS[type(op)], value)
            case ast.If(test, then, otherwise):
                control.branch(self.test(test), partial(self.execute, then), partial(self.execute, otherwise))
            case ast.For() | ast.While():
                control.block(partial(self._for if isinstance(statement, ast.For) else self._while, statement), "break")
            case ast.Return(value):
                result = value and self.value(value)
                t.variables[self.scope, "return"] = result
                close_scope(self.scope)
                if statement not in self._definition.tails:
                    t.leave(self._end)
            case ast.Break():
                t.leave(self._loops[-1].past)
            case ast.Continue() if statement not in self._definition.tails:
                t.leave(self._loops[-1].onward)
            case ast.Try(finalbody=[]):
                control.block(partial(self._try, statement, []), "try")
            case ast.Raise(raised):
                kind = raised and self.value(raised.func if isinstance(raised, ast.Call) else raised)
                t.throw(kind if isinstance(kind, type) else "it raises")
            case ast.Assert(test):
                t.guard(~self.test(test), AssertionError)
            case ast.FunctionDef(name, decorator_list=[]):
                self.assign(ast.Name(name), self.closure(statement))
            case ast.With([ast.withitem(ast.Call(maker, [], settings), None)], body) if self.value(maker) in MUTERS:
                if any(self.value(setting.value) not in ("ignore", "warn") for setting in settings):
                    raise Refusal("it asks NumPy to raise on floating-point errors")
                self.execute(body)
            case ast.Match(subject, cases):
                self._match(self.value(subject), cases)
            case ast.Import() | ast.ImportFrom(level=0):
                self._import(statement)
            case ast.Delete(targets) if all(isinstance(target, ast.Name) for target in targets):
                for target in targets:
                    self.assign(target, Unbound)
            case ast.Delete([ast.Subscript(container, key)]):
                invoke(access.get_attribute(self.value(container), "pop"), self.value(key))
            case ast.Pass() | ast.Global() | ast.Nonlocal() | ast.Continue() | ast.AnnAssign():
                pass
            case _:
                raise Refusal(f"the compiler does not take this {type(statement).__name__.lower()} statement")

    def _update(self, target: ast.expr, name: str, value: ast.expr) -> None:
        if not isinstance(target, ast.Subscript):
            old = self.load(target.id) if isinstance(target, ast.Name) else self.value(target)
            trace().activity += isinstance(old, Symbolic)
            new = access.in_place(name, old, self.value(value))
            changed_in_place = new is old and isinstance(target, ast.Attribute) and isinstance(old, Array | List)
            if not changed_in_place:
                self.assign(target, new)
            return
        container, key = self.value(target.value), self.value(target.slice)
        if name in ("add", "subtract") and self._may_add_in_place(container):
            amount = self._amount(container, value)
            signed = operations.operate("subtract", 0, amount) if name == "subtract" and is_number(amount) else amount
            if access.add_to_entry(container, key, signed):
                return
            old = access.get_item(container, key)
        else:
            old, amount = access.get_item(container, key), self.value(value)
        with self.at(target):
            new = access.in_place(name, old, amount)
            is_view = isinstance(old, Array) and isinstance(container, Array) and old.memory is container.memory
            is_copy = operations.kind_of(container) is np.ndarray and not is_view
            if new is not old or is_copy:
                access.set_item(container, key, new)

    def _may_add_in_place(self, container: Any) -> bool:
        return isinstance(container, Array | List | Dense) and not trace().facts.get(trace().site("reads first"))

    def _amount(self, container: Any, node: ast.expr) -> Any:
        """What is to be added to an entry. Python reads the entry first, which only shows if this changes it."""
        t = trace()
        start, amount = len(t.body), self.value(node)
        memories = {array.memory for array in making.arrays_of(container)}
        if any(isinstance(statement, Store) and statement.buffer in memories for statement in every(t.body[start:])):
            t.restart(t.site("reads first"))
        return amount

    def _counts(self, statement: ast.Assign) -> bool:
        """Trace `counts[key] = counts.get(key, 0) + amount` as one addition, if it is that."""
        if (found := _counting(statement)) is None:
            return False
        target, amount = found
        table = self.value(target.value)
        if not isinstance(table, Dense) or not self._may_add_in_place(table):
            return False
        if not access.add_to_entry(table, self.value(target.slice), self._amount(table, amount), from_zero=True):
            trace().restart(trace().site("reads first"))
        return True

    def _match(self, subject: Any, cases: list[ast.match_case]) -> None:
        if not cases:
            return
        case = cases[0]
        with self.at(case.pattern):
            fits = self._fits(subject, case.pattern)
            if (guard := case.guard) is not None:
                fits = truth(control.branch(fits, lambda: boolean(self.test(guard)), lambda: False))
        with self.at(case):
            control.branch(fits, partial(self.execute, case.body), partial(self._match, subject, cases[1:]))

    def _fits(self, subject: Any, pattern: ast.pattern) -> Expr:
        match pattern:
            case ast.MatchValue(value):
                return truth(operations.operate("equal", subject, self.value(value)))
            case ast.MatchOr(patterns):
                return either(self._fits(subject, inner) for inner in patterns)
            case ast.MatchAs(None, None):
                return TRUE
        raise Refusal("the compiler's `match` takes only values, `|` and `_`")

    def _trip(self, body: list[ast.stmt], past: Label) -> None:
        def run(onward: Label) -> None:
            self._loops.append(Jumps(past, onward))
            try:
                self.execute(body)
            finally:
                self._loops.pop()

        with self.at(body[0]):
            control.block(run, "continue")

    def _for(self, loop: Any, past: Label) -> None:
        def trip(item: Any) -> None:
            self.assign(loop.target, item)
            self._trip(loop.body, past)

        items = iteration.stream(self.value(loop.iter))
        if items.ordered or self._is_ours:
            iteration.for_each(items, trip, any_order=self._is_ours)
        elif not self._in_any_order(loop, items, trip):
            iteration.require_order(items)
        self.execute(loop.orelse)

    def _in_any_order(self, loop: ast.For, items: Stream, trip: Callable[[Any], None]) -> bool:
        """Trace the loop in the order that the items happen to have, and say whether that is sure to be harmless."""
        t, names = trace(), order.accumulators(loop, self._definition)
        if names is None or t.handlers or not all(is_number(self.load(total)) for total in names[0]):
            return False
        start, before = len(t.body), dict(t.variables)
        iteration.for_each(items, trip, any_order=True)
        changed = {variable for variable, old in before.items() if identity(t.variables[variable]) != identity(old)}
        expected = {(self.scope, name) for name in names[0] | names[1]}
        returns = any(isinstance(node, ast.Return) for node in ast.walk(loop))
        return changed <= expected and order.commutes(t.body[start:], may_write=not returns)

    def _while(self, loop: Any, past: Label) -> None:
        t = trace()
        site = t.site("course")

        def run(finished: Label) -> None:
            def trip(_: Any) -> None:
                control.branch(self.test(loop.test), lambda: None, lambda: t.leave(finished))
                self._trip(loop.body, past)

            iteration.stays_plain(site, iteration.MAX_PLAIN_STEPS + 1, trip)
            control.repeat(None, trip)

        control.block(run, "finished")
        self.execute(loop.orelse)

    def _try(self, statement: ast.Try, labels: list[Label], done: Label) -> None:
        """A block for each handler, whose end is where that handler begins."""
        t = trace()
        if len(labels) < len(statement.handlers):
            handler = statement.handlers[len(labels)]
            control.block(lambda label: self._try(statement, [*labels, label], done), handler)
            if handler.name:
                self.assign(ast.Name(handler.name), Unknown("it uses the exception itself"))
            self.execute(handler.body)
            t.leave(done)
        caught = [self.value(handler.type) if handler.type else BaseException for handler in statement.handlers]
        outer = t.handlers
        t.handlers = outer + list(zip(caught, labels, strict=True))[::-1]
        try:
            self.execute(statement.body)
        finally:
            t.handlers = outer
        self.execute(statement.orelse)
        t.leave(done)

    def _import(self, statement: ast.Import | ast.ImportFrom) -> None:
        for alias in statement.names:
            if isinstance(statement, ast.ImportFrom):
                found = getattr(__import__(statement.module or "", fromlist=[alias.name]), alias.name)
            else:
                found = importlib.import_module(alias.name) if alias.asname else __import__(alias.name)
            self.assign(ast.Name(alias.asname or alias.name.partition(".")[0]), found)
        resolve_names()


def _counting(statement: ast.Assign) -> tuple[ast.Subscript, ast.expr] | None:
    """The target and the amount of `counts[key] = counts.get(key, 0) + amount`."""
    match statement:
        case ast.Assign(
            [ast.Subscript(ast.Name(name), key) as target],
            ast.BinOp(ast.Call(ast.Attribute(ast.Name(same), "get"), [again, ast.Constant(0)], []), ast.Add(), amount),
        ) if name == same and ast.dump(key) == ast.dump(again):
            if not any(isinstance(node, ast.Call | ast.NamedExpr) for node in ast.walk(key)):
                return target, amount
    return None
