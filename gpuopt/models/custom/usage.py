"""Which names a function's bytecode mentions, and which it writes to."""

import dis
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType

from gpuopt.compiler.python.source import nested_code

LOGGING_METHODS = frozenset({"append", "appendleft", "extend", "put", "write", "writerow"})
MUTATING_METHODS = LOGGING_METHODS | {"add", "update", "setdefault", "clear", "fill"}
CONSTRUCTORS = frozenset({"__init__", "__post_init__", "__new__"})

_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
_ITEM_STORES = ("STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR")


@dataclass(frozen=True)
class Usage:
    """In the last three sets, the name of an attribute starts with a dot, and that of a variable does not."""

    mentioned: frozenset[str] = frozenset()  # globals, attributes, and strings that `getattr` might be given
    globals: frozenset[str] = frozenset()  # that it loads, built-ins included
    imported: frozenset[str] = frozenset()  # modules, as it runs
    assigned: frozenset[str] = frozenset()
    mutated: frozenset[str] = frozenset()  # in place, as by `cache[key] = value`
    logged: frozenset[str] = frozenset()  # appended to

    def __or__(self, other: "Usage") -> "Usage":
        return Usage(*(ours | theirs for ours, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))


@lru_cache(maxsize=4096)
def usage_of(code: CodeType) -> Usage:
    """Of the code and the functions inside it. Writes to its own local variables are left out."""
    mentioned: set[str] = set()
    globals_, imported, assigned, mutated, logged = set(), set(), set(), set(), set()
    for inner in nested_code(code):
        mentioned.update(inner.co_names, (text for text in inner.co_consts if isinstance(text, str)))
        chains: dict[object, list[dis.Instruction]] = defaultdict(list)
        for step in dis.get_instructions(inner):
            # In `self.cache[key] = value`, the loads of `self` and `cache` start at the same column as the store.
            chain = chains[_start(step)]
            if step.opname == "IMPORT_NAME":
                imported.add(step.argval)
            elif step.opname == "STORE_GLOBAL" or (step.opname == "STORE_DEREF" and step.argval in code.co_freevars):
                assigned.add(step.argval)
            elif step.opname == "STORE_ATTR" and inner.co_name not in CONSTRUCTORS and not _is_local(chain, inner):
                assigned.add(f".{step.argval}")
            elif step.opname in _ITEM_STORES:
                mutated |= _target(chain, code)
            elif step.opname in _ATTRIBUTE_LOADS and step.argval in MUTATING_METHODS:
                mutated |= _target(chain, code)
                if step.argval in LOGGING_METHODS:
                    logged |= _target(chain, code)
            elif step.opname.startswith("LOAD_"):
                chain.append(step)
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                globals_.add(step.argval)
    return Usage(*map(frozenset, (mentioned, globals_, imported, assigned, mutated, logged)))


def _start(step: dis.Instruction) -> object:
    """Where its expression starts in the source. If Python has kept no columns, no two steps start together."""
    at = step.positions
    return step.offset if at is None or at.col_offset is None else (at.lineno, at.col_offset)


def _is_local(chain: list[dis.Instruction], code: CodeType) -> bool:
    """Whether the chain of loads starts from a local variable that is not a parameter."""
    locals_ = code.co_varnames[code.co_argcount + code.co_kwonlyargcount :]
    return bool(chain) and chain[0].opname.startswith("LOAD_FAST") and chain[0].argval in locals_


def _target(chain: list[dis.Instruction], code: CodeType) -> set[str]:
    """The name that the chain of loads ends in, if it is one from outside the function."""
    if not chain:
        return set()
    last = chain[-1]
    if last.opname in _ATTRIBUTE_LOADS:
        return {f".{last.argval}"}
    outside = last.opname == "LOAD_GLOBAL" or (last.opname == "LOAD_DEREF" and last.argval in code.co_freevars)
    return {last.argval} if outside else set()
