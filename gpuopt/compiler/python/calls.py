"""What a call means: the user's function is traced, a library's is looked up, or Python makes it now."""

import inspect
from abc import ABCMeta
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import EnumType
from functools import partial
from types import FunctionType, MethodDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from gpuopt.compiler.python import arrays, control, objects, operations
from gpuopt.compiler.python.choices import Untabulated, choose, tabulate
from gpuopt.compiler.python.iteration import definite
from gpuopt.compiler.python.making import made
from gpuopt.compiler.python.native import (
    EFFECTS,
    GENERATORS,
    MUTABLE,
    MUTATORS,
    is_library,
    may_change,
    module_of,
    native,
)
from gpuopt.compiler.python.registry import METHODS, PRIMITIVES, implementation, library_method
from gpuopt.compiler.python.source import definition_of, plain_function
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import (
    Array,
    Choice,
    Closure,
    Dense,
    Method,
    Scope,
    Symbolic,
    as_scalar,
    is_dynamic,
    remembered,
)
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import Buffer

Inline = Callable[[Any, Sequence[Any], dict[str, Any]], Any]

MAX_TABULATED = 100_000
MAX_ALTERNATIVES = 32
KEEP_THEIR_ARGUMENTS = ("append", "insert", "appendleft")  # without looking at the last


def call(inline: Inline, function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    """`inline` traces a function of Python's."""
    again, function = trace().call, plain_function(definite(function))
    owner = getattr(function, "__self__", None)
    if isinstance(function, Closure):
        return inline(function, arguments, keywords)
    if isinstance(function, Method):
        return call_method(function.owner, function.name, arguments, keywords)
    if isinstance(function, partial):
        return again(function.func, (*function.args, *arguments), function.keywords | keywords)
    if isinstance(function, Choice) and have_one_text(function.options):
        return inline(_as_closure(function), arguments, keywords)
    if isinstance(function, Choice):
        return _call_one_of(function, 0, arguments, keywords)
    if isinstance(function, FunctionType) and function in PRIMITIVES:
        return _call_primitive(function, arguments, keywords)
    entry = implementation(function)
    if entry and not _has_output(function, arguments) and (entry.always or _any_dynamic(arguments, keywords)):
        result = _call_known(entry.function, _title(function), arguments, keywords)
        keeps_labels = isinstance(function, np.ufunc) and not function.signature and isinstance(result, Array)
        return replace(result, labels=arrays.labels_of(*arguments)) if keeps_labels else result
    if owner is not None and not isinstance(owner, ModuleType):
        if isinstance(function, MethodType) and not is_library(function) and not isinstance(owner, GENERATORS):
            return again(function.__func__, (owner, *arguments), keywords)
        return call_method(owner, function.__name__, arguments, keywords)
    if isinstance(function, MethodDescriptorType) and arguments and _any_dynamic(arguments, keywords):
        return call_method(definite(arguments[0]), function.__name__, arguments[1:], keywords)  # as `set.union(a, b)`
    if type(function).__name__ == "_lru_cache_wrapper":
        return again(function.__wrapped__, arguments, keywords)
    if isinstance(function, type) and issubclass(function, tuple) and hasattr(function, "_fields"):
        return native(function, *arguments, **keywords)
    if (own := library_method(type(function), "__call__")) and _any_dynamic((function, *arguments), keywords):
        return again(own, (function, *arguments), keywords)
    if is_library(function) or (isinstance(function, type) and issubclass(function, GENERATORS)):
        return _call_library(function, _title(function), arguments, keywords)
    if isinstance(function, FunctionType):
        return inline(function, arguments, keywords)
    if isinstance(function, EnumType):
        return _call_library(function, _title(function), arguments, keywords)
    if type(function) in (type, ABCMeta) and function.__new__ is object.__new__:
        return objects.construct(function, arguments, keywords)
    if callable(function) and isinstance(type(function).__call__, FunctionType):
        return again(type(function).__call__, (function, *arguments), keywords)
    raise Refusal(f"it calls {_title(function)}, which the compiler cannot see into")


def _has_output(function: Any, arguments: Sequence[Any]) -> bool:
    return isinstance(function, np.ufunc) and len(arguments) > function.nin


def _title(function: Any) -> str:
    name = getattr(function, "__name__", None)
    module = module_of(function).partition("._")[0]
    if name is None:
        return type(function).__name__
    return name if module == "builtins" else f"{module}.{name}"


def _any_dynamic(arguments: Sequence[Any], keywords: dict[str, Any]) -> bool:
    """A function of the user's counts too, since the library would call it unseen."""
    return any(is_dynamic(value) or _is_users_function(value) for value in (*arguments, *keywords.values()))


def _is_users_function(value: Any) -> bool:
    return isinstance(value, FunctionType | MethodType | partial) and not is_library(getattr(value, "func", value))


def _call_primitive(function: Callable[..., Any], arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    t = trace()
    path, node = t.path, t.node
    try:
        result = function(*arguments, **keywords)
    finally:
        t.path, t.node = path, node
    is_new = isinstance(result, Array) and isinstance(result.memory, Buffer) and result.memory.site is None
    return made(result) if is_new else result


def _call_known(function: Callable[..., Any], title: str, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError as error:
        raise Refusal(f"the compiler's {title} does not take these arguments ({error})") from None
    keeps_none = function in (METHODS[list, "append"], METHODS[dict, "get"], METHODS[Dense, "get"])
    return trace().call(function, arguments if keeps_none else tuple(map(definite, arguments)), keywords)


def _call_library(function: Any, title: str, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    name = title.rpartition(".")[2]
    writes = "out" in keywords or keywords.get("inplace") or _has_output(function, arguments)
    if name in EFFECTS or writes:
        raise Refusal(f"it calls {title}, which has an effect or a result that kernels cannot repeat")
    if not _any_dynamic(arguments, keywords):
        result = native(function, *arguments, **keywords)
        if isinstance(result, GENERATORS) and all(seed is None for seed in (*arguments, *keywords.values())):
            trace().locals.pop(id(result), None)  # unseeded, so its draws are noise
        return result
    try:
        if not _any_dynamic((), keywords) and not any(map(callable, arguments)):
            return tabulate(partial(function, **keywords) if keywords else function, *arguments, limit=MAX_TABULATED)
    except Untabulated:
        pass
    raise Refusal(f"the compiler has no {title} for values that depend on x")


def call_method(owner: Any, name: str, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    title = f"{operations.kind_of(owner).__name__}.{name}"
    if isinstance(owner, GENERATORS):
        return trace().call(METHODS[object, "draw"], (owner, name, *arguments), keywords)
    if module_of(type(owner)).startswith("scipy.stats") and _any_dynamic(arguments, keywords):
        return trace().call(METHODS[object, "distribution"], (owner, name, *arguments), keywords)
    if getattr(owner, "labels", None) is not None and isinstance(owner, Array):
        return trace().call(METHODS[object, "series method"], (owner, name, *arguments), keywords)
    if isinstance(owner, type) and (own := METHODS.get((owner, f"class {name}"))):
        return _call_known(own, title, arguments, keywords)
    if not isinstance(owner, Symbolic):
        looked_at = arguments[:-1] if name in KEEP_THEIR_ARGUMENTS else arguments
        searches = name in ("index", "count", "remove", "sort") and is_dynamic(owner)
        plain = not searches and not _any_dynamic(looked_at, keywords)
        if name in MUTATORS and not isinstance(owner, str | np.ufunc) and not hasattr(owner, "iloc"):
            copies = name in ("extend", "update") and all(type(v) is type(owner) for v in arguments) and not keywords
            may_change(owner, plain or (copies and isinstance(owner, MUTABLE)))
            return native(getattr(owner, name), *arguments, **keywords)
        if plain and (isinstance(owner, list | dict | tuple) or name not in EFFECTS):
            return _call_library(getattr(owner, name), title, arguments, keywords)
    if own := operations.method_of(owner, name):
        if isinstance(owner, Choice) and name in MUTATORS:
            raise Refusal("it changes data that outlives the call")
        owner = arrays.as_array(owner) if isinstance(owner, Choice) and title.startswith("ndarray") else owner
        return _call_known(own, title, (owner, *arguments), keywords)
    if name in MUTATORS:
        raise Refusal(f"the compiler has no {title} for values that depend on x")
    if isinstance(owner, Symbolic):
        return _call_library(_by_name, title, (owner, name, *arguments), keywords)
    return _call_library(getattr(owner, name), title, arguments, keywords)


def _by_name(owner: Any, name: str, *arguments: Any, **keywords: Any) -> Any:
    return getattr(owner, name)(*arguments, **keywords)


def have_one_text(functions: Sequence[Any]) -> bool:
    """Whether they differ only in their defaults and the variables that they have captured."""
    if not all(isinstance(function, FunctionType) and not function.__kwdefaults__ for function in functions):
        return False
    texts = {(f.__code__, f.__code__.co_filename, id(f.__globals__), len(f.__defaults__ or ())) for f in functions}
    return len(texts) == 1 and not is_library(functions[0]) and functions[0] not in PRIMITIVES


def _as_closure(choice: Choice) -> Closure:
    """One of several functions with one text, as a function whose defaults and captured variables are looked up."""
    t, first = trace(), choice.options[0]

    def columns() -> list[tuple[Any, ...]]:
        rows = [[*(f.__defaults__ or ()), *(c.cell_contents for c in f.__closure__ or ())] for f in choice.options]
        return list(zip(*rows, strict=True))

    values = [
        column[0] if all(value is column[0] for value in column) else choose(choice.index, column)
        for column in remembered(("captured", id(choice.options)), choice.options, columns)
    ]
    definition, captured = definition_of(first), first.__code__.co_freevars
    defaults = values[: len(values) - len(captured)]
    scope = Scope(t.site("captured"), frozenset(captured), first)
    t.variables.update({(scope, name): value for name, value in zip(captured, values[len(defaults) :], strict=True)})
    positional = [argument.arg for argument in definition.arguments.posonlyargs + definition.arguments.args]
    return Closure(definition, scope, dict(zip(reversed(positional), reversed(defaults), strict=False)))


def _call_one_of(choice: Choice, first: int, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    if len(choice.options) > MAX_ALTERNATIVES:
        raise Refusal(f"it calls one of more than {MAX_ALTERNATIVES} functions, depending on x")

    def this() -> Any:
        return trace().call(choice.options[first], arguments, keywords)

    if first + 1 == len(choice.options):
        return this()
    chosen = choice.index.equals(as_scalar(first).expr)
    return control.branch(chosen, this, lambda: _call_one_of(choice, first + 1, arguments, keywords))
