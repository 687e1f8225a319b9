"""The options of a search, stated once for `solve`, `Solver`, the islands and the command line."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, NamedTuple, TypedDict, TypeVar

from gpuopt.backends import Backend
from gpuopt.backends.machine import usable_cores
from gpuopt.models.base import Solution, Workers
from gpuopt.models.inputs import whole_number

F = TypeVar("F", bound=Callable[..., Any])

SEARCH, BUDGET = "Search", "Budget (the first limit reached; with none, under 10 s)"


class Argument(NamedTuple):
    """How the command line offers a parameter. A list may be repeated, and a bool is a switch."""

    metavar: str
    help: str
    group: str = ""
    flag: str = ""  # by default, from the parameter's name


class Options(TypedDict, total=False):
    population: Annotated[int | None, Argument("N", "By default, to suit the backend.", SEARCH)]
    seed: Annotated[int | None, Argument("N", "By default a fresh one, which is reported.", SEARCH)]
    start: Annotated[Sequence[Any] | Solution | None, Argument("FILE", "A solution to start from.", SEARCH)]
    backend: Annotated[str | Backend, Argument("NAME", "cuda, cpu, emulator, numpy or auto (the default).", SEARCH)]
    threads: Annotated[int | None, Argument("N", "For the cpu backend. By default, all cores.", SEARCH)]
    workers: Annotated[Workers | None, Argument("N", "Processes, for a function that cannot be compiled.", SEARCH)]
    time_limit: Annotated[float | None, Argument("SECONDS", "Set-up and search, without compiling.", BUDGET, "--time")]
    iterations: Annotated[int | None, Argument("N", "With --seed, this makes a run repeatable.", BUDGET)]
    evaluations: Annotated[int | None, Argument("N", "Of the objective, or of a move.", BUDGET)]
    target: Annotated[float | None, Argument("VALUE", "Stop at a feasible objective this good.", BUDGET)]
    patience: Annotated[float | None, Argument("SECONDS", "Stop after this long without an improvement.", BUDGET)]


DEFAULTS: dict[str, Any] = dict.fromkeys(Options.__annotations__) | {"backend": "auto"}


def completed(options: Mapping[str, Any]) -> dict[str, Any]:
    """Every option, with its default unless it is given."""
    for name in options:
        if name not in DEFAULTS:
            raise TypeError(f"got an unexpected keyword argument {name!r}; the options are {', '.join(DEFAULTS)}")
    return DEFAULTS | dict(options)


def checked_workers(workers: Any) -> Workers:
    """As in SciPy, -1 is a process for each core."""
    if callable(workers):
        return workers
    return usable_cores() if workers == -1 else whole_number(workers, "workers")


def takes_options(function: F) -> F:
    """Spell out a function's `**options` in its signature, for `help` and the command line."""
    signature = inspect.signature(function)
    own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=DEFAULTS[name], annotation=annotation)
        for name, annotation in Options.__annotations__.items()
    ]
    function.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
    return function
