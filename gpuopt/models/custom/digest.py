"""A digest of users' functions and of all that they read, which is the same in another process. It calls none of them.

The walk follows globals, closures, containers and the attributes of objects. Of a class or a module it follows only the
names that the code mentions. What the code writes to, such as a counter, a log or a cache, is no part of a problem.
"""

import copyreg
import hashlib
import io
import marshal
import os
import random
import sys
import threading
from collections.abc import ItemsView, Iterator, KeysView, Mapping, ValuesView
from contextlib import suppress
from functools import cache, cached_property
from types import BuiltinMethodType, CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.python.source import plain_function
from gpuopt.models.custom.usage import Usage, usage_of
from gpuopt.models.spaces import Space

LIBRARIES = sys.stdlib_module_names | {"numpy", "numba", "scipy"}
"""Their functions are known by name, so that an upgrade does not make every problem new."""

OUTSIDE_READS = frozenset(
    {"read_text", "read_bytes", "loadtxt", "genfromtxt", "fromfile", "read_csv", "read_excel", "read_parquet"}
    | {"read_json", "loadmat", "environ", "getenv", "Popen", "check_output", "urlopen"}
)
OUTSIDE_PACKAGES = frozenset({"subprocess", "socket", "sqlite3", "ctypes", "urllib", "http", "requests", "httpx"})
"""Code that mentions one of those names, or uses one of these packages, reads something that the walk cannot see."""

_SCALARS = {type(None), bool, int, float, complex, str, bytes}
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
_WITHOUT_DATA = (io.IOBase, type(os.environ), type(threading.Lock()), type(threading.RLock()), MemberDescriptorType)
_CLASS_BOOKKEEPING = {"__dict__", "__weakref__", "__module__", "__doc__", "__qualname__"}
_MARSHAL_VERSION = 2  # later ones write equal values differently, depending on which are one object


def digest(*values: Any) -> str:
    return Survey(*values).digest()


class Survey:
    """All that can be reached from some values."""

    def __init__(self, *values: Any) -> None:
        self._usage = Usage(mentioned=frozenset({"__call__"}))
        while True:  # each function that is found may mention further methods, or write to what was taken for data
            self._found, self._facts = self._usage, list[Any]()
            self._unseen: set[str] = set()
            self._draws = self._is_partial = False
            self._walk(values)
            if self._found == self._usage:
                break
            self._usage = self._found

    def digest(self) -> str:
        hashed = hashlib.sha256()
        for fact in self._facts:
            data = fact.tobytes() if isinstance(fact, np.ndarray) else marshal.dumps(fact, _MARSHAL_VERSION)
            hashed.update(len(data).to_bytes(8) + data)
        return hashed.hexdigest()

    @property
    def unseen(self) -> list[str]:
        """What the functions use whose content the digest does not cover."""
        packages = {name.partition(".")[0] for name in self._usage.imported}
        imported = {package for package in packages if package in OUTSIDE_PACKAGES or not _is_named_library(package)}
        return sorted(self._unseen | imported | (self._usage.mentioned & OUTSIDE_READS))

    @property
    def is_complete(self) -> bool:
        """Whether the digest covers all that was reached, with nothing left out as unseen or as written to."""
        is_written = self._usage.assigned or self._usage.mutated
        return not (self.unseen or is_written or self._draws or self._is_partial)

    @property
    def notices_calls(self) -> bool:
        """Whether an extra call would leave a trace: an entry in a log, or a draw from a random generator."""
        return self._draws or bool(self._usage.logged)

    def _walk(self, root: Any) -> None:
        seen: dict[int, tuple[int, Any]] = {}  # holding each value keeps its id from being used again
        waiting = [root]
        while waiting:
            value = plain_function(waiting.pop())
            if _is_plain(value):
                self._facts.append(value)
            elif id(value) in seen:
                self._facts.append(("as before", seen[id(value)][0]))
            else:
                if not isinstance(value, tuple | frozenset | CodeType | np.generic):  # Python shares those at will
                    seen[id(value)] = len(seen), value
                parts = self._parts(value)
                self._facts.append((type(value).__name__, len(parts)))
                waiting += reversed(parts)

    def _parts(self, value: Any) -> list[Any]:
        match value:
            case CodeType():
                return [value.co_code, value.co_names, value.co_consts, value.co_exceptiontable]
            case FunctionType():
                return self._of_function(value)
            case MethodType():
                return [value.__func__, value.__self__]
            case BuiltinMethodType():
                return [value.__name__, value.__self__]
            case staticmethod() | classmethod():
                return [value.__func__]
            case property():
                return [value.fget]
            case cached_property():
                return [value.func]
            case ModuleType():
                return self._of_module(value)
            case type():
                return self._of_class(value)
        if isinstance(value, _GENERATORS):
            self._draws = True
            return []
        if isinstance(value, _WITHOUT_DATA):
            self._is_partial |= not isinstance(value, MemberDescriptorType)
            return []
        content = self._content(value)
        if _is_library(type(value)):
            self._is_partial |= not _is_named_library(type(value).__module__.partition(".")[0])
            return self._of_library_object(value) if content is None else content
        if content is None and _has_native_base(type(value)):
            content = self._as_pickled(value)
        return [type(value), content, *self._of_attributes(value)]

    def _content(self, value: Any) -> list[Any] | None:
        """That of a container or an array. None for any other object."""
        if isinstance(value, np.ndarray | np.generic):
            return self._of_array(np.asanyarray(value))
        if isinstance(value, dict) or (isinstance(value, Mapping) and type(value).__module__ == "builtins"):
            return [list(value), list(value.values()), getattr(value, "default_factory", None)]
        if isinstance(value, list | tuple | KeysView | ValuesView | ItemsView):
            return list(value)
        if isinstance(value, set | frozenset):
            return [sorted(repr(item) if _is_plain(item) else self._digest_of(item) for item in value)]
        for kind in (int, float, str, bytes):
            if isinstance(value, kind):  # a subclass, such as an IntEnum
                return [kind.__repr__(value)]
        return None

    def _digest_of(self, item: Any) -> str:
        """For a member of a set. Only its own attributes count, since it may lead back to the set."""
        attributes = getattr(item, "__dict__", None)
        return digest(item if attributes is None else [part for part in attributes.values() if _is_plain(part)])

    def _of_array(self, array: NDArray[Any]) -> list[Any]:
        if isinstance(array, np.ma.MaskedArray):
            return [array.filled(), np.ma.getmaskarray(array)]
        if array.dtype.hasobject or array.dtype.names:  # whose bytes are addresses, or may have gaps
            return [array.dtype.names, array.shape, array.ravel().tolist()]
        self._facts.append(array)
        return [array.dtype.str, array.shape]

    def _of_function(self, function: FunctionType) -> list[Any]:
        code, variables = function.__code__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it has not been assigned yet
                variables[name] = cell.cell_contents
        defaults = [function.__defaults__, function.__kwdefaults__]
        package = str(function.__globals__.get("__name__")).partition(".")[0]
        if _is_named_library(package):  # its closure may hold a function of the user's that it wraps
            return [function.__name__, *variables.values(), *defaults]
        if _is_installed(package):
            self._is_partial = True
            return [code, *self._read(variables), *defaults]
        usage, known = usage_of(code), function.__globals__
        self._found |= usage
        if "open" in usage.globals and "open" not in known:
            self._unseen.add("open")
        variables |= {name: known[name] for name in sorted(usage.globals) if name in known}
        return [code, *self._read(variables), *defaults, *self._read(vars(function), ".")]

    def _of_module(self, module: ModuleType) -> list[Any]:
        package = module.__name__.partition(".")[0]
        self._unseen |= {package} & OUTSIDE_PACKAGES
        if _is_named_library(package):
            return [module.__name__]
        members = {name: value for name, value in sorted(vars(module).items()) if name in self._usage.mentioned}
        return self._read({name: value for name, value in members.items() if not name.startswith("__")}, ".")

    def _of_class(self, kind: type) -> list[Any]:
        if _is_library(kind):
            self._is_partial |= not _is_named_library(kind.__module__.partition(".")[0])
            return [kind.__name__]
        members = {
            name: member
            for name, member in sorted(vars(kind).items())
            if name not in _CLASS_BOOKKEEPING and (name in self._usage.mentioned or _is_special_method(name, member))
        }
        return [*kind.__bases__, *self._read(members, ".")]

    def _of_attributes(self, value: Any) -> list[Any]:
        attributes = dict(getattr(value, "__dict__", {}))
        for kind in type(value).__mro__:
            for name, member in vars(kind).items():
                if isinstance(member, MemberDescriptorType) and hasattr(value, name):  # one of its slots
                    attributes[name] = getattr(value, name)
                elif isinstance(member, cached_property):
                    attributes.pop(name, None)
        return self._read({name: attributes[name] for name in sorted(attributes) if not name.startswith("__")}, ".")

    def _of_library_object(self, value: Any) -> list[Any]:
        """Tables and tensors are taken by their values, since what they hold besides changes as they are used."""
        package = type(value).__module__.partition(".")[0]
        if package == "pandas" and hasattr(value, "columns"):
            return [value.columns, value.index, *(column.to_numpy() for _, column in value.items())]
        if package == "pandas" and hasattr(value, "__len__") and hasattr(value, "to_numpy"):
            return [value.to_numpy(), getattr(value, "index", None)]
        if package == "scipy" and hasattr(value, "tocsr"):
            matrix = value.tocsr().sorted_indices()
            return [matrix.shape, matrix.data, matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)]
        if package == "torch" and hasattr(value, "detach"):
            return [value.detach().cpu().tolist()]
        if isinstance(value, Space):
            return [value.fields(), value.identity()]
        if isinstance(value, np.vectorize):
            return [value.pyfunc]
        if hasattr(type(value), "cache_info"):
            return [value.__wrapped__]
        if isinstance(value, Iterator):  # such as a count of the calls
            self._is_partial = True
            return []
        return self._as_pickled(value)

    def _as_pickled(self, value: Any) -> list[Any]:
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:  # whatever a library raises for an object that it cannot describe
            self._unseen.add(f"a {type(value).__name__}")
            return [str(getattr(value, "__name__", ""))]
        if isinstance(reduced, str):
            return [reduced]
        _, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
        if isinstance(state, dict) and state.keys() == getattr(value, "__dict__", {}).keys():
            state = self._of_attributes(value)
        return [arguments, state, list(items or ()), list(pairs or ())]

    def _read(self, named: Mapping[str, Any], prefix: str = "") -> list[Any]:
        """The names and values that the code does not write to. To call `update` on an object of one's own may read."""
        parts = []
        for name, value in named.items():
            owner = value if isinstance(value, type) else type(value)
            is_container = _is_library(owner) and not isinstance(value, ModuleType)
            if prefix + name not in self._usage.assigned and not (
                prefix + name in self._usage.mutated and is_container
            ):
                parts += [name, value]
        return parts


def _is_plain(value: Any) -> bool:
    """Whether it is a number or a text, or a flat list of those."""
    return type(value) in _SCALARS or (type(value) in (list, tuple) and _SCALARS.issuperset(map(type, value)))


def _is_special_method(name: str, member: Any) -> bool:
    """Operators call these without naming them."""
    return name.startswith("__") and isinstance(member, FunctionType) and name != "__repr__"


def _is_library(kind: type) -> bool:
    package = str(kind.__module__).partition(".")[0]
    return _is_named_library(package) or _is_installed(package)


def _is_named_library(package: str) -> bool:
    return package != "__main__" and (package in LIBRARIES or package in ("gpuopt", "pandas"))


@cache
def _is_installed(package: str) -> bool:
    """The globals of an installed package are its own affair, and often hold caches."""
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return package != "__main__" and any(folder in file for folder in ("site-packages", "dist-packages"))


def _has_native_base(kind: Any) -> bool:
    """Such an object holds more than its attributes."""
    return kind.__new__ is not object.__new__
