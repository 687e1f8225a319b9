"""Counting the bits of an integer that depends on x."""

from dataclasses import dataclass
from typing import Any

from gpuopt.compiler.library.checks import takes_only
from gpuopt.compiler.python.registry import implements, method, primitive
from gpuopt.compiler.python.values import Scalar, Symbolic, as_scalar
from gpuopt.compiler.ranges import LARGEST

_width = primitive(lambda number: int(min(as_scalar(number).expr.range.size, LARGEST)).bit_length())


@method(Scalar, "bit_count")
def bit_count(number: Any) -> Any:
    return sum((abs(int(number)) >> k) & 1 for k in range(_width(number)))


@method(Scalar, "bit_length")
def bit_length(number: Any) -> Any:
    return sum(abs(int(number)) >> k > 0 for k in range(_width(number)))


@dataclass(frozen=True, eq=False)
class Digits(Symbolic):
    """What `bin` gives."""

    noun = "text"
    number: Scalar


implements("builtins.bin")(primitive(lambda number: Digits(as_scalar(number))))
_number = primitive(lambda digits: digits.number)


@method(Digits, "count")
def count_ones(digits: Any, text: str) -> Any:
    takes_only(text == "1", 'the count of "1" from `bin`')
    return bit_count(_number(digits))
