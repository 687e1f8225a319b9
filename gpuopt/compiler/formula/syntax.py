"""The grammar of formulas: text in, a tree out. Nothing here knows what a name means."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from gpuopt.errors import InputError

MAX_LENGTH = 1_000_000
MAX_NESTING = 100
MAX_OPERATORS = 100_000  # more could not be translated, and would take seconds to parse

NAME = r"[^\W\d]\w*"
KEYWORDS = frozenset({"and", "or", "not", "if", "else", "for", "in"})
COMPARISONS = frozenset({"<=", ">=", "==", "!=", "<", ">"})

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME})|(?P<symbol>\*\*|\.\.|[<>=!]=|\S)"
)
# What formulas pasted from a document hold in place of the ASCII operators.
_SPELLINGS = {"**": "^", "\u2212": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
_CONDITIONAL, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN = range(8)
_LEVELS = {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "%": _PRODUCT}
_LEVELS |= dict.fromkeys(COMPARISONS, _COMPARISON)


@dataclass(frozen=True)
class Text:
    """A formula, and how messages refer to it."""

    body: str
    role: str

    def error(self, at: int, message: object) -> InputError:
        """An error that quotes the formula and points at character `at`."""
        first = max(0, at - 50)
        lead = "..." if first else ""
        quoted = "".join(c if c.isprintable() else " " for c in self.body[first : at + 30])
        quoted += "..." if at + 30 < len(self.body) else ""
        pointer = " " * (len(lead) + at - first)
        return InputError(f"{self.role}, character {at + 1}: {message}\n    {lead}{quoted}\n    {pointer}^")


@dataclass(frozen=True)
class Tree:
    """A piece of a formula.

    kind      words                parts
    number    its digits
    name      the name
    index     the name             the indices
    call      the name             the arguments
    prefix    the operator         the operand
    chain     the operators        the operands, applied from the left
    compare   the operators        the operands
    choice                         the value, its condition, the alternative
    each                           the term, then its `for` and `if` clauses
    for       the names it binds   a table, or the first and last number
    if                             the condition
    """

    kind: str
    words: tuple[str, ...]
    parts: tuple["Tree", ...]
    text: Text
    start: int
    end: int

    def __str__(self) -> str:
        return " ".join(self.text.body[self.start : self.end].split())

    def error(self, message: object) -> InputError:
        return self.text.error(self.start, message)


class _Token(NamedTuple):
    kind: str  # "number", "name", "end", or the operator or keyword itself
    word: str
    start: int
    end: int


def parse(body: str, role: str) -> Tree:
    """The tree of one formula. `role` names the formula in messages."""
    if len(body) > MAX_LENGTH:
        raise InputError(f"{role} has {len(body):,} characters; the limit is {MAX_LENGTH:,}")
    if sum(map(body.count, "+-*/")) - 2 * body.count("**") > MAX_OPERATORS:
        raise InputError(f"{role} has more than {MAX_OPERATORS:,} operations")
    parser = _Parser(Text(body, role))
    tree = parser.term_with_clauses()
    parser.expect("end")
    return tree


class _Parser:
    """Precedence climbing. Operators of one level form a flat chain, so a long sum is not a deep tree."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.tokens = []
        for match in _TOKEN.finditer(text.body):
            word = _SPELLINGS.get(match[0], match[0])
            kind = word if match.lastgroup == "symbol" or word in KEYWORDS else str(match.lastgroup)
            self.tokens.append(_Token(kind, word, *match.span()))
        self.tokens.append(_Token("end", "", len(text.body), len(text.body)))
        self.position = self.depth = 0

    @property
    def ahead(self) -> _Token:
        return self.tokens[self.position]

    def take(self) -> _Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, kind: str) -> bool:
        found = self.ahead.kind == kind
        self.position += found
        return found

    def expect(self, kind: str) -> _Token:
        if self.ahead.kind == kind:
            return self.take()
        hint = ""
        if self.ahead.kind == "=":
            hint = "; write <=, >= or == to compare"
        elif self.ahead.kind in ("name", "number", "(") and kind in ("end", ")", "]"):
            hint = "; write * to multiply"
        raise self.unexpected({"end": "an operator", "name": "a name"}.get(kind, repr(kind)), hint)

    def unexpected(self, wanted: str, hint: str = "") -> InputError:
        found = "the formula ends" if self.ahead.kind == "end" else f"found {self.ahead.word[:40]!r}"
        return self.text.error(self.ahead.start, f"expected {wanted}, but {found}{hint}")

    def tree(self, kind: str, start: int, words: list[str], parts: list[Tree]) -> Tree:
        return Tree(kind, tuple(words), tuple(parts), self.text, start, self.tokens[self.position - 1].end)

    def term_with_clauses(self) -> Tree:
        start, parts = self.ahead.start, [self.expression()]
        if self.ahead.kind != "for":
            return parts[0]
        while self.ahead.kind in ("for", "if"):
            keyword = self.take()
            names: list[str] = []
            if keyword.kind == "for":
                while not names or self.accept(","):
                    names.append(self.expect("name").word)
                self.expect("in")
            operands = [self.expression(_OR)]
            if names and self.accept(".."):
                operands.append(self.expression(_OR))
            parts.append(self.tree(keyword.kind, keyword.start, names, operands))
        return self.tree("each", start, [], parts)

    def expression(self, least: int = _CONDITIONAL) -> Tree:
        """The longest expression whose operators bind at least as tightly as `least`."""
        start = self.ahead.start
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.text.error(start, f"the formula nests more than {MAX_NESTING} levels deep")
        if self.ahead.kind in ("-", "+", "not"):
            sign = self.take().kind
            left = self.tree("prefix", start, [sign], [self.expression(_NOT if sign == "not" else _SIGN)])
        else:
            left = self.atom()
            if self.accept("^"):
                left = self.tree("chain", start, ["^"], [left, self.expression(_SIGN)])
        while (level := _LEVELS.get(self.ahead.kind, -1)) >= least:
            operators, operands = [], [left]
            while _LEVELS.get(self.ahead.kind) == level:
                operators.append(self.take().kind)
                operands.append(self.expression(level + 1))
            left = self.tree("compare" if level == _COMPARISON else "chain", start, operators, operands)
        if least == _CONDITIONAL and self.accept("if"):
            condition = self.expression(_OR)
            self.expect("else")
            left = self.tree("choice", start, [], [left, condition, self.expression()])
        self.depth -= 1
        return left

    def atom(self) -> Tree:
        token = self.ahead
        if self.accept("number"):
            if math.isinf(float(token.word)):
                raise self.text.error(token.start, "this number is too large for double precision")
            return self.tree("number", token.start, [token.word], [])
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return self.tree(inner.kind, token.start, list(inner.words), list(inner.parts))
        if not self.accept("name"):
            raise self.unexpected("a number, a name or '('")
        for kind, opening, closing in (("call", "(", ")"), ("index", "[", "]")):
            if self.accept(opening):
                parts: list[Tree] = []
                while not parts or self.accept(","):
                    parts.append(self.term_with_clauses())
                self.expect(closing)
                return self.tree(kind, token.start, [token.word], parts)
        return self.tree("name", token.start, [token.word], [])
