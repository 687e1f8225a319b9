"""Finding methods by name, and choosing one for `auto`."""

import dataclasses
from typing import Any

from gpuopt.backends import Backend
from gpuopt.errors import InputError, unknown
from gpuopt.methods.base import REGISTRY, Method
from gpuopt.methods.search import Budget
from gpuopt.models.base import Model


def make_method(name: str, /, **parameters: Any) -> Method:
    """The method of that name, with those parameters."""
    if not isinstance(name, str) or name not in REGISTRY:
        raise unknown("method", name, ["auto", *REGISTRY])
    known = [field.name for field in dataclasses.fields(REGISTRY[name])]
    for key in parameters:
        if key not in known:
            raise unknown(f"parameter of {name}", key, known)
    return REGISTRY[name](**parameters)


def resolve(method: str | Method, problem: Model, budget: Budget, backend: Backend) -> Method:
    """The method that a solve will use, or an error that says which would do."""
    fitting = [kind for kind in REGISTRY.values() if kind.fits(problem)]
    usable = [kind for kind in fitting if backend.compiles or kind.twins]
    if method == "auto":
        return max(usable, key=lambda kind: kind.suitability(problem, budget, backend.width))()
    chosen = method if isinstance(method, Method) else make_method(method)
    instead = ", ".join(sorted(kind.name for kind in usable))
    if not chosen.fits(problem):
        raise InputError(
            f"{chosen.name} takes {chosen.accepts()}, not this {problem.kind} problem; these do: {instead}"
        )
    if not (backend.compiles or chosen.twins):
        raise InputError(f"{chosen.name} needs a C++ compiler or a GPU; on the numpy backend use {instead}")
    return chosen
