"""How versions 0.1 and 0.2 knew a problem of Python functions. Stored work holds these digests, so they never change.

They miss much of what a function reads. Work that is found by one is kept only if its solution still has its objective.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.compat import SPACE_FIELDS
from gpuopt.compiler.python.source import nested_code, plain_function
from gpuopt.models.custom import Scratch

LIBRARIES = sys.stdlib_module_names | {"numpy", "numba", "scipy"}
MAX_DEPTH = 12
MUTATORS = frozenset({"append", "extend", "add", "update", "setdefault"})


def former_identity(problem: Any) -> str | None:
    """Of a `Problem`, a `Bilevel`, or the problem behind a call of `minimize`. None for any other."""
    if hasattr(problem, "followers"):
        searches = [(follower.population, follower.iterations, follower.start) for follower in problem.followers]
        return _digest([former_identity(level) for level in (problem._stated, *problem._problems)], searches)
    if not hasattr(problem, "statement"):
        return former_identity(problem._plain) if hasattr(problem, "_guarded") else None
    space, statement = problem.space, problem.statement
    parts = [(part.label, part.function, part.lower, part.upper, part.data) for part in statement.parts]
    since_0_2: list[Any] = [variable.texts for variable in getattr(space, "variables", ()) if variable.texts]
    if type(space).__name__ == "Composite":
        since_0_2.append(f"Composite({', '.join(map(_described, space.parts))})")
    if statement.skip_infeasible:
        since_0_2.append("skips")
    if problem.objectives > 1:
        since_0_2.append(str(problem.senses))
    present = space.fields()
    fields = {name: present[name] for name in SPACE_FIELDS if name in present}
    return _digest(fields, problem.maximize, statement.tolerance, problem.batched, parts, *since_0_2)


def _described(space: Any) -> str:
    kind = type(space).__name__
    return f"Permutation({space.n})" if kind == "Permutation" else f"{kind}({space.n} variables)"


def _numbers(value: Any) -> NDArray[Any] | None:
    if type(value) in (np.ndarray, np.memmap, list, range) or isinstance(value, int | float | np.generic):
        with suppress(ValueError):  # a ragged list
            if (array := np.asarray(value, order="C")).dtype.kind in "biufc":
                return array
    return None


def _digest(*values: Any) -> str:
    hashed = hashlib.sha256()
    for fact in _facts(values, MAX_DEPTH, frozenset(), {}):
        hashed.update(hashlib.sha256(fact if isinstance(fact, bytes) else repr(fact).encode()).digest())
    return hashed.hexdigest()


def _facts(value: Any, depth: int, written: frozenset[str], seen: dict[int, Any]) -> Iterator[Any]:
    """`written` names what functions change as they run, such as counters and logs: no part of the problem."""
    value = plain_function(value)
    if (array := _numbers(value)) is not None:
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
