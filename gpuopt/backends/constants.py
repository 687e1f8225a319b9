"""The value of a C++ constant expression, such as `2 * SLOTS + (WINDOWS ? 4 : 0)`."""

import math
import operator
import re
from collections.abc import Callable

from gpuopt.errors import KernelError

Number = bool | int | float

_TOKEN = re.compile(r"0[xX](?:[pP][-+]|[\w.])+|\.?\d(?:[eE][-+]|[\w.'])*|[\w:]*\w|<<|>>|[<>=!]=|&&|\|\||\S")


def _divide(a: Number, b: Number) -> Number:
    """Integers divide towards zero."""
    if isinstance(a, float) or isinstance(b, float):
        return a / b
    return int(math.copysign(1, a * b)) * (abs(a) // abs(b))


# From the loosest binding to the tightest.
_LEVELS: tuple[dict[str, Callable[..., Number]], ...] = (
    {"||": lambda a, b: bool(a or b)},
    {"&&": lambda a, b: bool(a and b)},
    {"|": operator.or_},
    {"^": operator.xor},
    {"&": operator.and_},
    {"==": operator.eq, "!=": operator.ne},
    {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    {"<<": operator.lshift, ">>": operator.rshift},
    {"+": operator.add, "-": operator.sub},
    {"*": operator.mul, "/": _divide, "%": lambda a, b: a - b * _divide(a, b)},
)
_UNARY: dict[str, Callable[..., Number]] = {"-": operator.neg, "+": operator.pos, "!": operator.not_}


def evaluate(text: str, constant: Callable[[str], Number], size_of: Callable[[str], int]) -> Number:
    """`constant` gives the value of a name, and `size_of` the bytes of a type."""
    tokens = _TOKEN.findall(text)[::-1]

    def peek() -> str:
        return tokens[-1] if tokens else ""

    def expect(token: str) -> None:
        if tokens.pop() != token:
            raise ValueError(token)

    def conditional() -> Number:
        condition = binary(0)
        if peek() != "?":
            return condition
        expect("?")
        if_true = conditional()
        expect(":")
        if_false = conditional()
        return if_true if condition else if_false

    def binary(level: int) -> Number:
        if level == len(_LEVELS):
            return operand()
        value = binary(level + 1)
        while peek() in _LEVELS[level]:
            value = _LEVELS[level][tokens.pop()](value, binary(level + 1))
        return value

    def operand() -> Number:
        token = tokens.pop()
        if token in _UNARY:
            return _UNARY[token](operand())
        if token in ("true", "false"):
            return token == "true"
        if token == "(":
            inner = conditional()
            expect(")")
            return inner
        if token == "sizeof":
            expect("(")
            size = size_of(tokens.pop())
            expect(")")
            return size
        return constant(token) if token.replace("::", "").isidentifier() else _literal(token)

    try:
        value = conditional()
        if tokens:
            raise ValueError(peek())
    except (ValueError, IndexError, TypeError, ZeroDivisionError):
        raise KernelError(f"the host cannot work out the constant {text.strip()!r}") from None
    return value


def _literal(token: str) -> Number:
    token = token.lower().replace("'", "")
    if token.startswith("0x"):
        return float.fromhex(token.rstrip("f")) if "p" in token else int(token.rstrip("ul"), 16)
    if "." in token or "e" in token:
        return float(token.rstrip("f"))
    return int(token.rstrip("ul"), 0)
