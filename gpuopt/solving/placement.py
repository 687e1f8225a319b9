"""When `auto` keeps a search on the processor although there is a GPU. docs/gpu.md prints the same rules."""

from contextlib import suppress
from functools import partial

from gpuopt import backends
from gpuopt.backends import Backend, Cpu, open_backend
from gpuopt.errors import BackendError
from gpuopt.models.base import Model
from gpuopt.search import Budget

START_SECONDS = 1.0
"""Assumed, for importing CuPy and creating a context. Compiling for the first time takes several seconds more."""

FEW_GENES = 10**7  # evaluations times the size of a solution: about a second of one core, for a cheap objective
WIDE_POPULATION = 1000

SOLVED_AT_ONCE = {"tsp": 300, "smtwt": 100}
"""The sizes up to which a processor finds the optimum of public instances in a fraction of a second."""


def place(
    name: str | Backend, threads: int | None, problem: Model, budget: Budget, population: object
) -> tuple[Backend, str | None]:
    """The backend for a solve, and why it is not the GPU if that was a choice."""
    wide = isinstance(population, int) and population >= WIDE_POPULATION
    if name != "auto" or not backends.may_have_gpu():
        return open_backend(name, threads), None
    if not wide and (reason := _why_cpu(problem, budget)):
        with suppress(BackendError):  # no C++ compiler
            return Cpu(threads), f"{reason}; ask for cuda to use it"
    backend = open_backend(name, threads)
    if backend.architecture:
        backend.open_cpu = partial(Cpu, threads)
    return backend, None


def _why_cpu(problem: Model, budget: Budget) -> str | None:
    if problem.batched:  # its function may be written for CuPy
        return None
    if brief := _too_brief(problem, budget):
        return f"{brief}, so the CPU is done before a GPU would start"
    if _is_discrete_python(problem):
        return "the problem is discrete and in Python, where a few cores search deeper than a GPU"
    return None


def _is_discrete_python(problem: Model) -> bool:
    """Local search wants long chains. docs/gpu.md names the few objectives on which a card does better even so."""
    statement = getattr(problem, "statement", None)
    if statement is None or problem.space.is_smooth:
        return False
    return not any(isinstance(part.function, str) for part in statement.parts)  # snippets are meant for a GPU


def _too_brief(problem: Model, budget: Budget) -> str | None:
    if budget.seconds is not None and budget.seconds < START_SECONDS:
        return "the time limit is short"
    simulated = problem.kind == "clinic"  # an evaluation is thousands of days
    if budget.evaluations is not None and budget.evaluations * problem.space.n <= FEW_GENES and not simulated:
        return "the evaluations are few"
    if problem.space.n <= SOLVED_AT_ONCE.get(problem.kind, 0):
        return "the problem is small"
    return None
