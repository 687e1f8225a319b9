"""Gives names their meaning, and turns the trees of formulas into terms of the typed form."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.formula.syntax import KEYWORDS, MAX_NESTING, NAME, Tree, parse
from gpuopt.compiler.formula.terms import FUNCTIONS, Floats, Terms, Variable, is_whole
from gpuopt.errors import InputError, unknown

MAX_TERMS = 1_000_000
MAX_CONSTRAINTS = 10_000
MAX_STEPS = 300_000
UNROLLED_TERMS = 12  # a longer sum may become a loop

_FOLDS = {"sum": "+", "prod": "*", "min": "min", "max": "max"}
_BUILT_IN = {"pi": math.pi, "π": math.pi, "e": math.e}
_SYNONYMS = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"}
_EMPTY = {"+": 0.0, "*": 1.0}
_OUTER_LOOP = object()  # in place of an index that belongs to an outer loop

Term = Any  # whatever the translator's `terms` makes
Scope = dict[str, Term]  # indices and parameters
F = TypeVar("F", bound=Callable[..., Any])


class Constraints(NamedTuple):
    """One constraint, or one for each pass of a loop."""

    names: list[str]
    term: Term
    equality: bool


class _CannotLoop(InputError):
    """The sum or family of constraints being translated must be written out case by case."""


def _declaration(method: F) -> F:
    @wraps(method)
    def recorded(self: "Translator", *arguments: Any, **keywords: Any) -> Any:
        self.declarations.append((method.__name__, arguments, keywords))
        return method(self, *arguments, **keywords)

    return cast(F, recorded)


class Translator:
    """Collects one problem's names, then translates the formulas that use them.

    It keeps its `declarations`, from which `compat` translates them again with the `terms` of earlier versions.
    """

    def __init__(self, terms: Any = None) -> None:
        self.terms: Terms = terms or Terms()
        self.declarations: list[tuple[str, tuple[Any, ...], dict[str, Any]]] = []
        self.variables: list[Variable] = []
        self.constraints: list[Constraints] = []
        self._constants: dict[str, Floats] = {}
        self._positions: dict[str, NDArray[np.intp]] = {}
        self._definitions: dict[str, tuple[tuple[str, ...], Tree]] = {}
        self._expanded: dict[tuple[str, tuple[Term, ...]], Term] = {}
        self._expanding: list[str] = []
        self._depth = self._steps = self._constraint_count = 0

    @_declaration
    def add_constant(self, name: str, value: Floats) -> None:
        self._constants[self._new(name)] = value

    @_declaration
    def add_variables(self, name: str, variables: Sequence[Variable], *, vector: bool) -> None:
        positions = len(self.variables) + np.arange(len(variables))
        self._positions[self._new(name)] = positions if vector else positions[0, ...]
        self.variables += variables

    @_declaration
    def add_definitions(self, definitions: dict[str, str]) -> None:
        """Named expressions, such as `area`, and functions, such as `gap(a, b)`, in any order."""
        for head, body in definitions.items():
            tree = parse(head, "the name of an expression")
            parameters = tuple(part.words[0] for part in tree.parts if part.kind == "name")
            if tree.kind not in ("name", "call") or len(set(parameters)) != len(tree.parts):
                raise tree.error("expected a name, or a name with distinct parameters such as f(a, b)")
            self._definitions[self._new(tree.words[0])] = parameters, parse(body, f"expression {head}")
        for name, (parameters, tree) in self._definitions.items():
            if not parameters:
                self._expand(tree, name, ())

    @_declaration
    def add_constraint(self, body: str, role: str, name: str = "") -> None:
        tree = parse(body, role)
        relation = tree.parts[0] if tree.kind == "each" else tree
        if relation.kind != "compare" or not set(relation.words) <= {"<=", ">=", "=="}:
            raise relation.error("a constraint must compare with <=, >= or ==")
        columns, count = self._cases(tree.parts[1:], {}) if tree.kind == "each" else ({}, 1)
        self._constraint_count += count * len(relation.words)
        if self._constraint_count > MAX_CONSTRAINTS:
            raise tree.error(f"there are more than {MAX_CONSTRAINTS:,} constraints")
        cases = [", ".join(f"{index} = {column[k]:g}" for index, column in columns.items()) for k in range(count)]
        for left, sign, right in zip(relation.parts, relation.words, relation.parts[1:], strict=False):
            label = f"{left} {sign} {right}"
            label = label if len(label) <= 80 else f"{label[:50]} ... {label[-25:]}"
            label = f"{name} ({label})" if name else label
            names = [f"{label} for {case}" if case else label for case in cases]
            excess = replace(
                relation, kind="chain", words=("-",), parts=(right, left) if sign == ">=" else (left, right)
            )
            if (term := self._loop(excess, columns, count, {})) is not None:
                self.constraints.append(Constraints(names, term, sign == "=="))
                continue
            for label, scope in zip(names, self._unrolled(columns, count, {}), strict=True):
                self.constraints.append(Constraints([label], self._term(excess, scope), sign == "=="))

    @_declaration
    def formula(self, body: str, role: str) -> Term:
        return self._term(parse(body, role), {})

    @_declaration
    def value(self, body: str, role: str) -> Floats:
        """The value of a formula of constants, or the whole of a list or table that it names."""
        if body in self._constants:
            return self._constants[body]
        return self._fixed(parse(body, role), {})

    def _new(self, name: str) -> str:
        if not re.fullmatch(NAME, name) or name in KEYWORDS:
            rule = "it is a keyword" if name in KEYWORDS else "use letters, digits and _, and no digit first"
            raise InputError(f"{name!r} cannot be a name: {rule}")
        if name in self._constants or name in self._positions or name in self._definitions:
            raise InputError(f"{name!r} is defined twice")
        return name

    def _term(self, tree: Tree, scope: Scope) -> Term:
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise tree.error(f"the formulas take more than {MAX_STEPS:,} steps to expand")
        if self._depth >= MAX_NESTING:
            raise tree.error(f"with its named expressions, the formula nests more than {MAX_NESTING} levels deep")
        self._depth += 1
        try:
            return self._translate(tree, scope)
        finally:
            self._depth -= 1

    def _translate(self, tree: Tree, scope: Scope) -> Term:
        terms = self.terms
        match tree.kind:
            case "number":
                return terms.constant(float(tree.words[0]))
            case "name" | "index":
                return self._named(tree, scope)
            case "call":
                return self._call(tree, scope)
            case "choice":
                return self._choice(tree, scope)
            case "each":
                raise tree.parts[1].error("'for' belongs in sum(), prod(), min(), max() or after a constraint")
            case "prefix":
                operand = self._term(tree.parts[0], scope)
                sign = tree.words[0]
                if sign == "+":
                    return operand
                return terms.apply("negate" if sign == "-" else "not", operand)
            case "compare":
                sides = [self._term(part, scope) for part in tree.parts]
                tests = [terms.apply(sign, *sides[i : i + 2]) for i, sign in enumerate(tree.words)]
                return self._combine("and", iter(tests))
        result = self._term(tree.parts[0], scope)
        for sign, part in zip(tree.words, tree.parts[1:], strict=True):
            right = self._term(part, scope)
            if sign == "%":
                right = terms.apply("*", right, terms.apply("floor", terms.apply("/", result, right)))
            result = terms.apply({"^": "pow", "%": "-"}.get(sign, sign), result, right)
        return result

    def _combine(self, op: str, operands: Iterator[Term]) -> Term:
        result = next(operands)
        for term in operands:
            result = self.terms.apply(op, result, term)
        return result

    def _fixed(self, tree: Tree, scope: Scope) -> Floats:
        value = self.terms.value(self._term(tree, scope))
        if value is None:
            raise tree.error("this must not depend on the variables")
        if not np.isfinite(value).all():
            raise tree.error("this is not a finite number")
        return value

    def _named(self, tree: Tree, scope: Scope) -> Term:
        name = tree.words[0]
        if name not in scope and name in self._positions:
            positions = self._positions[name]
            self._count_indices(tree, positions.ndim)
            return self._variable(positions[tuple(self._index(tree, 0, len(positions), scope) for _ in tree.parts)])
        if name not in scope and name in self._constants:
            return self._entry(tree, self._constants[name], scope)
        if name not in scope and name not in self._definitions and name not in _BUILT_IN:
            if name in FUNCTIONS or name in _FOLDS:
                raise tree.error(f"{name} is a function; write {name}(...)")
            names = [*scope, *self._positions, *self._constants, *self._definitions, "pi"]
            raise tree.error(unknown("name", name, names[:1000]))
        self._count_indices(tree, 0)
        if name in scope:
            if scope[name] is _OUTER_LOOP:
                raise _CannotLoop
            return scope[name]
        return self._expand(tree, name, ()) if name in self._definitions else self.terms.constant(_BUILT_IN[name])

    def _count_indices(self, tree: Tree, wanted: int) -> None:
        name = tree.words[0]
        if len(tree.parts) != wanted:
            example = f"{name}[{', '.join('1' * wanted)}]"
            raise tree.error(f"{name} must be indexed, as in {example}" if wanted else f"{name} takes no index")

    def _index(self, tree: Tree, axis: int, size: int, scope: Scope) -> NDArray[np.intp]:
        index = self._fixed(tree.parts[axis], scope)
        wrong = index[(index < 1) | (index > size) | (index != np.floor(index))]
        if wrong.size:
            raise tree.parts[axis].error(f"{tree.words[0]} has no index {wrong[0]:g}; they run from 1 to {size}")
        return index.astype(np.intp) - 1

    def _variable(self, positions: NDArray[np.intp]) -> Term:
        """The value of one variable, or of one for each pass of a loop, by the arithmetic of `Box.values`."""
        terms = self.terms
        distinct, which = np.unique(positions, return_inverse=True)
        chosen = [self.variables[d] for d in distinct]
        gene = terms.gene(positions, chosen)
        if not chosen[0].levels:
            return gene
        facts = np.array([(v.levels - 1, v.lower, v.upper, v.step) for v in chosen])[which.reshape(positions.shape)]
        top, least, most, step = (terms.constant(column) for column in facts.T)
        level = terms.apply("min", terms.apply("floor", gene), top)
        if chosen[0].values:
            return terms.lookup(np.array(chosen[0].values), level)
        return terms.apply("min", terms.apply("+", least, terms.apply("*", level, step)), most)

    def _entry(self, tree: Tree, table: Floats, scope: Scope) -> Term:
        """An entry of a table. Indices that depend on variables give NaN where there is no such entry."""
        terms = self.terms
        self._count_indices(tree, table.ndim)
        indices = [self._term(part, scope) for part in tree.parts]
        if all(terms.value(index) is not None for index in indices):
            at = tuple(self._index(tree, axis, size, scope) for axis, size in enumerate(table.shape))
            return terms.constant(table[at])
        one = valid = terms.constant(1.0)
        position = terms.constant(0.0)
        for index, size in zip(indices, map(terms.constant, table.shape), strict=True):
            nearest = terms.apply("min", terms.apply("max", terms.apply("floor", index), one), size)
            valid = terms.apply("and", valid, terms.apply("==", index, nearest))
            position = terms.apply("+", terms.apply("*", position, size), terms.apply("-", nearest, one))
        return terms.apply("select", valid, terms.lookup(table.ravel(), position), terms.constant(math.nan))

    def _expand(self, tree: Tree, name: str, arguments: tuple[Term, ...]) -> Term:
        parameters, body = self._definitions[name]
        if len(arguments) != len(parameters):
            usage = f"{name}({', '.join(parameters)})" if parameters else f"{name}, without arguments"
            raise tree.error(f"{name} is used as {usage}")
        if name in self._expanding:
            circle = " -> ".join([*self._expanding[self._expanding.index(name) :], name])
            raise tree.error(f"{name} is defined in terms of itself: {circle}")
        if (name, arguments) not in self._expanded:
            self._expanding.append(name)
            try:
                self._expanded[name, arguments] = self._term(body, dict(zip(parameters, arguments, strict=True)))
            finally:
                self._expanding.pop()
        return self._expanded[name, arguments]

    def _call(self, tree: Tree, scope: Scope) -> Term:
        name = tree.words[0]
        arguments = (self._term(part, scope) for part in tree.parts)
        if name in self._definitions:
            return self._expand(tree, name, tuple(arguments))
        name = _SYNONYMS.get(name, name)
        if name in _FOLDS and len(tree.parts) > 1:
            return self._combine(_FOLDS[name], arguments)
        if name in _FOLDS:
            if tree.parts[0].kind != "each":
                raise tree.error(f"write {name}(a, b) or {name}(x[i] for i in 1..n)")
            return self._fold(_FOLDS[name], tree.parts[0], scope)
        if name not in FUNCTIONS:
            if name in scope or name in self._positions or name in self._constants or name in _BUILT_IN:
                raise tree.error(f"{name} is not a function; write {name}[...] to index or {name}*(...) to multiply")
            raise tree.error(unknown("function", name, {*FUNCTIONS, *_FOLDS, *self._definitions}))
        if len(tree.parts) != (arity := getattr(np, FUNCTIONS[name]).nin):
            raise tree.error(f"{name} takes {arity} argument{'s' * (arity > 1)}, not {len(tree.parts)}")
        return self.terms.apply(name, *arguments)

    def _choice(self, tree: Tree, scope: Scope) -> Term:
        value, test, alternative = tree.parts
        condition = self._term(test, scope)
        known = self.terms.value(condition)
        if known is not None and not known.ndim:
            return self._term(value if known else alternative, scope)
        try:
            return self.terms.apply("select", condition, self._term(value, scope), self._term(alternative, scope))
        except InputError as error:
            # The condition may be what keeps an index in range, as in x[i-1] if i > 1 else 0.
            if known is not None:
                raise _CannotLoop(str(error)) from None
            raise

    def _fold(self, op: str, tree: Tree, scope: Scope) -> Term:
        term = tree.parts[0]
        columns, count = self._cases(tree.parts[1:], scope)
        if not count:
            if op in ("min", "max"):
                raise tree.error(f"there is nothing to take the {op} of")
            return self.terms.constant(_EMPTY[op])
        if (body := self._loop(term, columns, count, scope)) is not None:
            return self.terms.fold(op, body, count)
        return self._combine(op, (self._term(term, case) for case in self._unrolled(columns, count, scope)))

    def _loop(self, term: Tree, columns: dict[str, Floats], count: int, scope: Scope) -> Term | None:
        """The term for all cases at once, or None if they are better written out one by one."""
        if count <= UNROLLED_TERMS:
            return None
        try:
            body = self._term(term, self._looped(columns, scope))
        except _CannotLoop:
            return None
        return None if self.terms.cheap_to_unroll(body, count) else body

    def _looped(self, columns: dict[str, Floats], scope: Scope) -> Scope:
        """A scope where each index has all its values at once. Loops do not nest: outer ones are barred."""
        outer = {
            name: _OUTER_LOOP if term is _OUTER_LOOP or self.terms.is_looped(term) else term
            for name, term in scope.items()
        }
        return outer | {name: self.terms.constant(column) for name, column in columns.items()}

    def _unrolled(self, columns: dict[str, Floats], count: int, scope: Scope) -> Iterator[Scope]:
        for k in range(count):
            yield scope | {name: self.terms.constant(column[k]) for name, column in columns.items()}

    def _cases(self, clauses: Sequence[Tree], scope: Scope) -> tuple[dict[str, Floats], int]:
        """The cases that `for` and `if` clauses allow, as a column for each index, and their number."""
        columns: dict[str, Floats] = {}
        count = 1
        for clause in clauses:
            inner = self._looped(columns, scope)
            if clause.kind == "if":
                repeats = np.broadcast_to(self._fixed(clause.parts[0], inner) != 0, count).astype(np.intp)
                rows = np.empty((0, 0))
            else:
                repeats, rows = self._runs(clause, inner, count)
            columns = {name: np.repeat(column, repeats) for name, column in columns.items()}
            columns |= dict(zip(clause.words, rows.T, strict=True))
            if not (count := int(repeats.sum())):
                break
        return columns, count

    def _runs(self, clause: Tree, scope: Scope, count: int) -> tuple[NDArray[np.intp], Floats]:
        """For one `for` clause: how many rows follow each of the `count` cases so far, and those rows."""
        table = None
        if len(clause.parts) == 2:
            first, last = (np.broadcast_to(self._fixed(part, scope), count) for part in clause.parts)
            if not (is_whole(first) and is_whole(last)):
                raise clause.error("a range must run between whole numbers")
        else:
            table = self._constants.get(str(clause.parts[0]))
            if table is None or table.ndim not in (1, 2):
                raise clause.parts[0].error("expected a range such as 1..n, or the name of a list or table")
            table = table.reshape(len(table), -1)
            first, last = np.zeros(count), np.full(count, len(table) - 1.0)
        if len(clause.words) != (wanted := 1 if table is None else table.shape[1]):
            raise clause.error(f"expected {wanted} name{'s' * (wanted > 1)} here, not {len(clause.words)}")
        lengths = np.maximum(last / 2 - first / 2 + 0.5, 0)  # halved, so that no range overflows
        if lengths.max() > MAX_TERMS / 2 or lengths.sum() > MAX_TERMS / 2:
            raise clause.error(f"this gives more than {MAX_TERMS:,} terms")
        repeats = (2 * lengths).astype(np.intp)
        numbers = np.repeat(first - (np.cumsum(repeats) - repeats), repeats) + np.arange(repeats.sum())
        return repeats, numbers[:, None] if table is None else table[numbers.astype(np.intp)]
