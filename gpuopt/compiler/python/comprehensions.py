"""The items of a comprehension. Its expressions are traced by an `Evaluator` of evaluation.py."""

import ast
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gpuopt.compiler.python import control, iteration
from gpuopt.compiler.python.source import prepared
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import Size, Stream
from gpuopt.compiler.refusal import Refusal

Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


def items_of(outer: Any, node: Comprehension) -> Stream:
    """A stream that can give any item if their number is known, and otherwise one that calls back for each."""
    clauses = node.generators
    targets = [inner for clause in clauses for inner in ast.walk(clause.target)]
    names = frozenset(target.id for target in targets if isinstance(target, ast.Name))
    if _binds_late(node.value if isinstance(node, ast.DictComp) else node.elt, names):
        raise Refusal("its lambdas would all see the last value of the loop's variable; bind that as a default")
    source = iteration.stream(outer.value(clauses[0].iter))

    def within(run: Callable[..., Any], *arguments: Any) -> Any:
        return outer.inner(node, names, lambda evaluator: run(evaluator, node, *arguments))

    is_mapping = len(clauses) == 1 and not clauses[0].ifs and source.item is not None
    if is_mapping and source.each is None:
        return replace(source, item=lambda i: within(_item, source, i), made_at=next(trace().clock))
    if isinstance(node, ast.DictComp) and (cases := within(_fixed_cases, source)):
        return Stream(len(cases), lambda i: within(_pair, cases, i), plain=True)
    items = Stream(
        each=lambda use: within(_each, source, use, False),
        each_in_any_order=lambda use: within(_each, source, use, True),
        ordered=source.ordered,
        put_in_order=source.put_in_order,
    )
    if is_mapping:
        items.size, items.item = source.size, lambda i: within(_item, source, i)
    base = source if source.candidates is None else source.candidates
    if len(clauses) == 1 and base.item is not None and isinstance(base.size, int):
        items.candidates = Stream(base.size, lambda i: within(_candidate, source, i))
    return items


def _element(evaluator: Any, node: Comprehension) -> Any:
    if isinstance(node, ast.DictComp):
        return evaluator.value(node.key), evaluator.value(node.value)
    return evaluator.value(node.elt)


def _item(evaluator: Any, node: Comprehension, source: Stream, index: Size) -> Any:
    with evaluator.at(node.generators[0]):
        evaluator.assign(node.generators[0].target, source.at(index))
    return _element(evaluator, node)


def _candidate(evaluator: Any, node: Comprehension, source: Stream, index: Size) -> Any:
    """A tuple of the element, if the source has that item and it passes the tests; otherwise None."""
    clause = node.generators[0]

    def passing(tests: list[ast.expr]) -> Any:
        if not tests:
            return (_element(evaluator, node),)
        with evaluator.at(tests[0]):
            return control.branch(evaluator.test(tests[0]), lambda: passing(tests[1:]), lambda: None)

    def tested(item: Any) -> Any:
        evaluator.assign(clause.target, item)
        return passing(clause.ifs)

    with evaluator.at(clause):
        if source.candidates is None:
            return tested(source.at(index))
        given = source.candidates.at(index)
        return control.branch(given.present, lambda: tested(given.value[0]), lambda: None)


def _each(evaluator: Any, node: Comprehension, source: Stream, use: Callable[[Any], None], any_order: bool) -> None:
    _clause(evaluator, node, 0, source, lambda: use(_element(evaluator, node)), any_order)


def _clause(evaluator: Any, node: Comprehension, k: int, source: Any, use: Callable[[], None], any_order: bool) -> None:
    """Trace clause `k` and those within it, which `use` each case that they allow.

    Whoever takes the items has seen to the order of the first clause.
    """
    clause = node.generators[k]

    def passing(tests: list[ast.expr]) -> None:
        if tests:
            with evaluator.at(tests[0]):
                control.branch(evaluator.test(tests[0]), lambda: passing(tests[1:]), lambda: None)
        elif k + 1 < len(node.generators):
            _clause(evaluator, node, k + 1, evaluator.value(node.generators[k + 1].iter), use, any_order)
        else:
            use()

    def trip(item: Any) -> None:
        evaluator.assign(clause.target, item)
        passing(clause.ifs)

    with evaluator.at(clause):
        iteration.for_each(source, trip, any_order=any_order or k == 0)


def _variables(evaluator: Any) -> list[tuple[Any, str]]:
    return [(evaluator.scope, name) for name in sorted(evaluator.scope.names)]


def _fixed_cases(evaluator: Any, node: ast.DictComp, source: Stream) -> tuple[Any, ...]:
    """Each key with the comprehension's variables, if none depends on x. The dict then needs no insertions."""
    t, cases = trace(), []
    site = t.site("cases", evaluator.scope.path)
    if t.facts.get(site) or not (source.plain and source.ordered):
        return ()

    def keep() -> None:
        cases.append((evaluator.value(node.key), *(t.variables[variable] for variable in _variables(evaluator))))

    before = t.activity, t.effects
    _clause(evaluator, node, 0, source, keep, False)
    if (t.activity, t.effects) != before or any(map(iteration.holds_objects, cases)):
        t.restart(site)
    return tuple(cases)


def _pair(evaluator: Any, node: ast.DictComp, cases: tuple[Any, ...], index: Size) -> tuple[Any, Any]:
    key, *values = iteration.item_at(cases, index)
    trace().variables.update(zip(_variables(evaluator), values, strict=True))
    return key, evaluator.value(node.value)


def _binds_late(element: ast.AST, names: frozenset[str]) -> bool:
    """Whether a comprehension's element holds a lambda that reads one of its variables."""
    if isinstance(element, ast.Lambda):
        read = {node.id for node in ast.walk(element.body) if isinstance(node, ast.Name)}
        return bool(read & names - prepared(element).names)
    return not isinstance(element, ast.Call) and any(_binds_late(n, names) for n in ast.iter_child_nodes(element))
