"""How a recipe in plain Python says what it leaves to the interpreter."""

from dataclasses import replace
from typing import Any

from gpuopt.compiler.python import iteration
from gpuopt.compiler.python.operations import truth
from gpuopt.compiler.python.registry import primitive
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import Stream
from gpuopt.compiler.refusal import Refusal

NOTHING = object()
"""The default of an argument for which None is a value."""


@primitive
def require(holds: Any, cause: str) -> None:
    """A fault for any x at which this does not hold."""
    trace().guard(~truth(holds), cause)


@primitive
def takes_only(holds: bool, what: str) -> None:
    """A refusal, for arguments that a recipe lacks."""
    if not holds:
        raise Refusal(f"the compiler takes only {what}")


@primitive
def in_order(iterable: Any) -> Any:
    """The library's loops may go through a set in any order. This is for those whose result depends on it."""
    iteration.require_order(iteration.stream(iterable))
    return iterable


@primitive
def in_any_order(iterable: Any) -> Any:
    """For loops whose result never depends on it, so that the inner loops of a generator may take any order too."""
    if isinstance(iterable, Stream) and iterable.each_in_any_order is not None:
        return replace(iterable, each=iterable.each_in_any_order)
    return iterable
