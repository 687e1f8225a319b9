"""From what a user's function returns, which may be a dict or a Series, to the numbers that kernels keep."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpuopt.compiler.python import operations
from gpuopt.compiler.python.iteration import definite
from gpuopt.compiler.python.registry import primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import is_number, is_pandas


def _is_dict(value: Any) -> bool:
    return issubclass(operations.kind_of(value), dict)


def _listed_values(table: Any) -> Any:
    return list(table.values())


def _each(function: Any, table: dict[Any, Any]) -> list[Any]:
    found, node = [], trace().node
    for k, entry in enumerate(table.values()):
        with trace().within((node, k)):
            found.append(function(entry))
    return found


@primitive
def results(functions: Sequence[Callable[[], Any]]) -> dict[int, Any]:
    """What each function returns, by its number."""
    return dict(enumerate(_each(invoke, dict(enumerate(functions)))))


@primitive
def entries(value: Any) -> Any:
    """The numbers in a dict, in its order. Anything else is left as it is."""
    if not _is_dict(value := definite(value)):
        return value
    if not isinstance(value, dict):
        return invoke(_listed_values, value)
    if all(map(is_number, value.values())):
        return tuple(value.values())
    return invoke(np.concatenate, tuple(_each(lambda entry: invoke(np.ravel, entries(entry)), value)))


@primitive
def total(value: Any) -> Any:
    """The sum of all the numbers in it."""
    if is_number(value := definite(value)):
        return value
    if not isinstance(value, dict):
        return invoke(sum if operations.kind_of(listed := entries(value)) is list else np.sum, listed)
    result: Any = 0
    for term in _each(total, value):
        result = operations.operate("add", result, term)
    return result


@primitive
def total_if_labelled(value: Any) -> Any:
    """An objective's terms are added up if they have names. Otherwise there must be just one."""
    is_series = is_pandas(value, "Series") or getattr(value, "labels", None) is not None
    return total(value) if is_series or _is_dict(value) else value
