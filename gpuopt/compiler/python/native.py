"""Letting Python itself do what does not depend on x, provided that it has no effect outside the call."""

import itertools
import random
import sys
import sysconfig
from collections import deque
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

import numpy as np

from gpuopt.compiler.python.choices import MAX_ENTRIES
from gpuopt.compiler.python.making import made
from gpuopt.compiler.python.plain import can_be_stored
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import describe, is_pandas, owner, remembered
from gpuopt.compiler.refusal import Refusal

PURE_MODULES = frozenset(
    {"builtins", "math", "cmath", "operator", "_operator", "itertools", "functools", "_functools", "collections"}
    | {"_collections", "statistics", "fractions", "decimal", "copy", "bisect", "_bisect", "string", "re", "enum"}
    | {"typing", "dataclasses", "numpy", "scipy", "pandas", "networkx"}
)
EFFECTS = frozenset(
    {"print", "open", "input", "exec", "eval", "next", "setattr", "delattr", "breakpoint", "id", "globals", "locals"}
    | {"save", "savez", "savetxt", "load", "loadtxt", "genfromtxt", "fromfile", "tofile", "seterr", "rvs", "sample"}
    | {"copyto", "put", "place", "putmask", "fill_diagonal", "at", "insort", "insort_left", "insort_right"}
    | {"setitem", "delitem", "iadd", "write", "to_csv", "to_excel", "to_pickle", "to_parquet", "read_csv", "plot"}
    | {"add_edge", "add_node", "add_edges_from", "add_nodes_from", "remove_edge", "remove_node"}
    | {"random", "rand", "random_array", "now", "today", "utcnow", "resample", "shuffle"}
)
MUTATORS = frozenset(
    {"append", "extend", "insert", "pop", "remove", "clear", "sort", "reverse", "add", "discard", "update"}
    | {"setdefault", "popitem", "fill", "resize", "partition", "appendleft", "popleft", "rotate", "subtract"}
    | {"extendleft", "move_to_end", "symmetric_difference_update"}
    | {"difference_update", "intersection_update", "__setitem__", "__delitem__", "__next__", "send"}
)
ROW_READERS = ("itertuples", "iterrows")  # which are slow, and make new objects each time
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
MUTABLE = (list, set, dict, deque, np.ndarray)
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def module_of(value: Any) -> str:
    return str(getattr(value, "__module__", None) or type(value).__module__)


def is_library(value: Any) -> bool:
    if isinstance(value, FunctionType) and module_of(value) == "builtins":  # made by `exec`
        return False
    return module_of(value).partition(".")[0] in PURE_MODULES


def is_users(function: Any) -> bool:
    """Whether it is written in Python, and not in an installed package."""
    if not isinstance(function, FunctionType) or is_library(function):
        return False
    return not function.__code__.co_filename.startswith(_INSTALLED)


def native(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    """The result, or the exception as the traced code would meet it."""
    try:
        if getattr(function, "__name__", "") in ROW_READERS and is_pandas(frame := function.__self__, "DataFrame"):  # type: ignore[attr-defined]
            key = ("rows", id(frame), trace().site(), arguments, *keywords.items())
            return trace().one_shot(remembered(key, frame, lambda: _exhausted(function(*arguments, **keywords))))
        held = [function(*arguments, **keywords)]
        if isinstance(held[0], Iterator):
            return trace().one_shot(_exhausted(held[0]))
    except Refusal:
        raise
    except Exception as error:
        raised = type(error)
    else:
        return made(held[0]) if isinstance(held[0], MUTABLE + GENERATORS) and _is_new(held) else held[0]
    trace().throw(raised)


def _exhausted(iterator: Iterator[Any]) -> tuple[Any, ...]:
    endless = isinstance(iterator, itertools.count | itertools.cycle)
    items = () if endless else tuple(itertools.islice(iterator, MAX_ENTRIES))
    if endless or len(items) == MAX_ENTRIES:
        raise Refusal("it uses an iterator that has no end in sight")
    return items


def _is_new(held: list[Any]) -> bool:
    """Whether nothing else refers to the object, nor to its memory. No library says so of its results."""
    alone = [np.empty(1)[:]]
    if sys.getrefcount(held[0]) > sys.getrefcount(alone[0]):
        return False
    if not isinstance(held[0], np.ndarray) or held[0].base is None:
        return True
    owned = isinstance(held[0].base, np.ndarray) and held[0].base.base is None
    return owned and sys.getrefcount(held[0].base) <= sys.getrefcount(alone[0].base)


def may_change(value: Any, plainly: bool = True) -> None:
    """Return if a plain object can be changed here and now. If the change is not `plainly` the same for all x, it is
    stored from the next pass on."""
    t = trace()
    t.effects += 1
    local = t.locals.get(id(owner(value) if isinstance(value, np.ndarray) else value))
    if local is None:
        raise Refusal(f"it changes {describe(value)} that outlives the call, which kernels cannot do")
    if plainly and t.is_certain_since(local.made_at):
        return
    if not (can_be_stored(value) or isinstance(value, np.ndarray)):
        raise Refusal(f"it changes {describe(value)} in a branch or a loop that depends on x")
    t.restart((local.site, "stored"))
