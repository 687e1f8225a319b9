"""Finding methods by name, and choosing one for `auto`."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from gpuopt.backends import Backend
from gpuopt.errors import InputError, unknown
from gpuopt.methods.base import Method
from gpuopt.methods.roster import BUILT_IN, GENERALISTS, REGISTRY, SPECIALISTS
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

    def usable(names: Iterable[str]) -> list[type[Method]]:
        kinds = [REGISTRY[name] for name in names]
        return [kind for kind in kinds if kind.fits(problem) and (backend.compiles or kind.twins)]

    if method == "auto":
        ours = usable(SPECIALISTS.get(problem.kind, ())) or usable(GENERALISTS)
        contenders = ours + usable(name for name in REGISTRY if name not in BUILT_IN)
        return max(contenders, key=lambda kind: kind.suitability(problem, budget, backend.width))()
    chosen = method if isinstance(method, Method) else make_method(method)
    if chosen.fits(problem) and (backend.compiles or chosen.twins):
        return chosen
    instead = ", ".join(sorted(kind.name for kind in usable(REGISTRY)))
    if chosen.fits(problem):
        raise InputError(f"{chosen.name} needs a C++ compiler or a GPU; on the numpy backend use {instead}")
    raise InputError(f"{chosen.name} takes {chosen.accepts()}, not this {problem.kind} problem; these do: {instead}")
