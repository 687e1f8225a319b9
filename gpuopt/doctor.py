"""What this machine can run: a short form of the conformance suite, and a measure of speed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpuopt.backends import NAMES, Backend, Cpu, Numpy, open_backend
from gpuopt.catalog import load
from gpuopt.errors import BackendError, GpuoptError
from gpuopt.methods.registry import BUILT_IN, REGISTRY
from gpuopt.models.base import Model
from gpuopt.models.batch import evaluate
from gpuopt.models.clinic import Clinic, PatientType, Role
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.smtwt import SMTWT
from gpuopt.solving.loop import solve


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    note: str = ""


@dataclass(frozen=True)
class Report:
    backend: str
    available: bool
    description: str  # the device, or why there is none
    checks: tuple[Check, ...] = ()
    evaluations_per_second: float | None = None  # by `ga` on 200 cities

    @property
    def healthy(self) -> bool:
        return all(check.passed for check in self.checks)


def small_problems() -> dict[str, Model]:
    """One of each family, a little wider than a warp, with whole-number costs where the family has them."""
    random = np.random.default_rng(1)
    places, demands = random.integers(0, 1000, (38, 2)), [0, *random.integers(1, 30, 37)]
    return {
        "tsp": TSP(places, rounding="tsplib"),
        "cvrp": CVRP(places, demands=demands, capacity=100, rounding="tsplib"),
        "smtwt": SMTWT(random.integers(1, 100, 37), random.integers(1, 11, 37), random.integers(0, 1200, 37)),
        "formula": load("g06"),
    }


def problem_for(method: str) -> Model:
    """A small problem that the method takes."""
    patients = PatientType("new", [("doctor", 12)], 3, no_show=0.2)
    clinic = Clinic([Role("doctor", 5, 9)], [patients], replications=35, fresh_replications=100)
    return next(
        problem for problem in (*small_problems().values(), clinic, load("tnk")) if REGISTRY[method].fits(problem)
    )


def examine(backends: tuple[str, ...] = NAMES, methods: Sequence[str] | None = None) -> Iterator[Report]:
    """A report on each backend, as it becomes ready. The `methods` are tested too: by default all, on a GPU."""
    for name in backends:
        try:
            backend = open_backend(name)
        except BackendError as error:
            yield Report(name, False, str(error))
            continue
        checks = tuple(_check(family, problem, backend) for family, problem in small_problems().items())
        usual = BUILT_IN if name == "cuda" else ()
        chosen = usual if methods is None else methods
        checks += tuple(_check_method(method, backend) for method in chosen if backend.compiles)
        timed = name != "emulator" and all(check.passed for check in checks)
        yield Report(name, True, backend.describe(), checks, _speed(backend) if timed else None)


def _check(family: str, problem: Model, backend: Backend) -> Check:
    """A search must take the very path of its NumPy twin, and the batch objective must agree with the host."""
    method = "pso" if problem.space.is_vector else "ga"
    name = f"{method} on {family}"
    try:
        found, expected = (
            solve(problem, method, iterations=8, population=40, seed=1, backend=device) for device in (backend, Numpy())
        )
        value = evaluate(problem, [found.solution], backend)[0]
    except GpuoptError as error:
        return Check(name, False, str(error))
    if found.solution != expected.solution:
        return Check(name, False, f"found {found.objective} where NumPy finds {expected.objective}")
    if not np.isclose(value, found.objective, rtol=1e-12):
        return Check(name, False, f"the batch objective gives {value} where the host gives {found.objective}")
    return Check(name, True)


def _check_method(method: str, backend: Backend) -> Check:
    """It must give the answer of one processor thread, or without a C++ compiler the same answer twice."""
    try:
        reference: Backend = Cpu(threads=1)
    except BackendError:
        reference = backend
    problem = problem_for(method)
    try:
        found, expected = (
            solve(problem, method, iterations=4, population=8, seed=1, backend=on) for on in (backend, reference)
        )
    except Exception as error:  # whatever one method raises, the others are still worth testing
        return Check(method, False, f"{type(error).__name__}: {error}")
    if (found.solution, found.evaluations) != (expected.solution, expected.evaluations):
        return Check(method, False, f"found {found.objective} where {reference.name} finds {expected.objective}")
    return Check(method, True)


def _speed(backend: Backend) -> float:
    problem = TSP(np.random.default_rng(1).integers(0, 1000, (200, 2)), rounding="tsplib")
    result = solve(problem, "ga", time_limit=0.5, seed=1, backend=backend)
    return result.evaluations / result.seconds
