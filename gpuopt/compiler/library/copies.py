"""The `copy` module."""

from copy import deepcopy
from typing import Any

from gpuopt.compiler.library.checks import takes_only
from gpuopt.compiler.python.making import made
from gpuopt.compiler.python.registry import implements, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import Array, List, is_dynamic, is_number


@implements("copy.copy")
def copy(value: Any) -> Any:
    return value if isinstance(value, tuple) else value.copy()


@implements("copy.deepcopy", always=True)
@primitive
def deep_copy(value: Any) -> Any:
    """Each list and dict in it is the function's own, and so may change."""
    copies: dict[int, Any] = {}

    def copied(part: Any) -> Any:
        if is_number(part) or isinstance(part, str):
            return part
        if id(part) not in copies:
            with trace().within(len(copies)):
                copies[id(part)] = None
                copies[id(part)] = new(part)
        return copies[id(part)]

    def new(part: Any) -> Any:
        if type(part) is dict:
            return made({key: copied(item) for key, item in part.items()})
        if type(part) in (list, tuple):
            items = [copied(item) for item in part]
            return made(items) if type(part) is list else tuple(items)
        if isinstance(part, Array):
            return invoke(copy, part)
        if isinstance(part, List) and part.kind is list:
            return invoke(_each_copied, part)
        takes_only(not is_dynamic(part), "deep copies of lists, dicts and arrays that depend on x")
        return made(deepcopy(part))

    return copied(value)


def _each_copied(items: Any) -> Any:
    return [deepcopy(item) for item in items]
