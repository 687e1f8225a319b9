"""A digest of users' functions and data that is the same in another process. It calls none of them."""

import dis
import hashlib
import sys
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

from gpuopt.compiler.python.source import nested_code, plain_function
from gpuopt.models.custom.statement import Scratch, numbers

LIBRARIES = sys.stdlib_module_names | {"numpy", "numba", "scipy"}
MAX_DEPTH = 12
MUTATORS = frozenset({"append", "extend", "add", "update", "setdefault"})


def digest(*values: Any) -> str:
    hashed = hashlib.sha256()
    for fact in _facts(values, MAX_DEPTH, frozenset(), {}):
        hashed.update(hashlib.sha256(fact if isinstance(fact, bytes) else repr(fact).encode()).digest())
    return hashed.hexdigest()


def _facts(value: Any, depth: int, written: frozenset[str], seen: dict[int, Any]) -> Iterator[Any]:
    """`written` names what functions change as they run, such as counters and logs: no part of the problem."""
    value = plain_function(value)
    if (array := numbers(value)) is not None:
        yield from (array.dtype.str, array.shape, array.tobytes())
    elif value is None or isinstance(value, str | bytes | int | Scratch):
        yield value
    else:  # the text of any other object may hold its address
        yield type(value).__name__, str(getattr(value, "__name__", ""))
        if depth and id(value) not in seen:
            seen[id(value)] = value
            call = getattr(value, "__func__", value if isinstance(value, FunctionType) else type(value).__call__)
            written |= _written(call.__code__) if isinstance(call, FunctionType) else frozenset()
            for part in _parts(value, written):
                yield from _facts(part, depth - 1, written, seen)


def _parts(value: Any, written: frozenset[str]) -> list[Any]:
    match value:
        case tuple() | list():
            return list(value)
        case dict():
            return [part for item in value.items() for part in item]
        case set() | frozenset():
            return sorted(map(repr, value))
        case partial():
            return [value.func, value.args, value.keywords]
        case MethodType():
            return [value.__func__, value.__self__]
        case CodeType():
            return [value.co_code, value.co_names, value.co_consts]
    if str(getattr(value, "__module__", "builtins")).partition(".")[0] in LIBRARIES - {"__main__"}:
        return []
    if isinstance(value, FunctionType):
        names = {name for code in nested_code(value.__code__) for name in code.co_names}
        read = {name: value.__globals__[name] for name in sorted(names & value.__globals__.keys())}
        cells = zip(value.__code__.co_freevars, value.__closure__ or (), strict=True)
        read |= {name: cell.cell_contents for name, cell in cells}
        own: list[Any] = [value.__code__, value.__defaults__, value.__kwdefaults__]
    else:
        read, own = getattr(value, "__dict__", {}), [type(value).__call__] if callable(value) else []
    return own + [part for name, part in read.items() if name not in written and not name.startswith("__")]


def _written(code: CodeType) -> frozenset[str]:
    """The names that the code assigns to, appends to, or updates an item of."""
    written = set()
    for inner in nested_code(code):
        target = previous = last = None  # the first and latest names that the line loads, and the last operation
        for step in dis.get_instructions(inner):
            target = None if step.starts_line else target
            if step.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"):
                written.add(step.argval)
            elif step.opname == "STORE_SUBSCR" and last == "SWAP":  # as in calls[0] += 1
                written.add(target)
            elif step.opname in ("LOAD_METHOD", "LOAD_ATTR") and step.argval in MUTATORS:
                written.add(previous)
            elif step.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR"):
                target, previous = target or step.argval, step.argval
            last = step.opname
    return frozenset(filter(None, written))
