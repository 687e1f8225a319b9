"""Which library functions and methods the compiler knows. gpuopt/compiler/library has them.

An implementation is plain Python, which is traced as the user's own is; or a `primitive`, which is called with the
stand-ins of values.py and writes the typed form itself.
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

F = TypeVar("F", bound=Callable[..., Any])


class Entry(NamedTuple):
    function: Callable[..., Any]
    always: bool  # it is used even where no argument depends on x


_BY_NAME: dict[str, Entry] = {}
_BY_ID: dict[int, Entry] = {}
_KEPT: list[Any] = []
METHODS: dict[tuple[type | str, str], Callable[..., Any]] = {}
PRIMITIVES: set[Callable[..., Any]] = set()


def primitive(function: Callable[..., Any]) -> Callable[..., Any]:
    PRIMITIVES.add(function)
    return function


def implements(*names: str, always: bool = False) -> Callable[[F], F]:
    """For functions of these full names, such as "numpy.linalg.norm"."""

    def register(function: F) -> F:
        _BY_NAME.update(dict.fromkeys(names, Entry(function, always)))
        return function

    return register


def method(kinds: type | str | tuple[type, ...], *names: str) -> Callable[[F], F]:
    """For methods of these classes. One that must not be imported for this is given as "package Class"."""

    def register(function: F) -> F:
        for kind in kinds if isinstance(kinds, tuple) else (kinds,):
            METHODS.update({(kind, name): function for name in names})
        return function

    return register


def library_method(kind: type, name: str) -> Callable[..., Any] | None:
    keys = [
        (key, name) for base in kind.__mro__ for key in (base, f"{base.__module__.partition('.')[0]} {base.__name__}")
    ]
    return next((METHODS[key] for key in keys if key in METHODS), None)


def resolve_names() -> None:
    """Find the functions of those modules that are loaded. The user's code cannot be calling any others."""
    for name in list(_BY_NAME):
        module, _, attribute = name.rpartition(".")
        if module in sys.modules:
            original = getattr(sys.modules[module], attribute, None)
            if (entry := _BY_NAME.pop(name, None)) and original is not None:
                _KEPT.append(original)
                _BY_ID[id(original)] = entry


def implementation(function: Any) -> Entry | None:
    return _BY_ID.get(id(function))
