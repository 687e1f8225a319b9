"""A solve's checkpoint file: whether it may be resumed, and when to write it."""

import dataclasses
import time
import warnings
from pathlib import Path
from typing import Any

from gpuopt.errors import InputError
from gpuopt.formats.output import check_destination, write_atomically
from gpuopt.formats.source import PathLike
from gpuopt.methods import make_method
from gpuopt.models.base import Model
from gpuopt.models.batch import require_model
from gpuopt.models.inputs import real_number
from gpuopt.search import Method
from gpuopt.solving.identity import fingerprint, released_fingerprint
from gpuopt.solving.snapshot import Snapshot
from gpuopt.solving.solver import Solver

LIMITS = {"time_limit": "seconds", "iterations": "iterations", "evaluations": "evaluations"}
LAZY_SECONDS = 10.0


class Checkpoint:
    """Written `every` so many seconds. By default, so that a kill loses a tenth of the work or a minute at most.

    A `lazy` one is for a solve whose result is stored elsewhere: it is not written at the end, nor early on.
    """

    def __init__(self, path: PathLike, every: float | None = None, lazy: bool = False) -> None:
        self.path, self.lazy = Path(path), lazy
        self._every = None if every is None else real_number(every, "the time between checkpoints", positive=True)
        self._due = self._every or LAZY_SECONDS * lazy
        self._fingerprint = ""

    def open(self, problem: Model, method: str | Method, **options: Any) -> Solver:
        """The solve that the file holds, or a new one if there is no file. `options` are those of `Solver`."""
        require_model(problem)
        check_destination(self.path, [self.path.suffix.lower()])
        self._fingerprint = fingerprint(problem)  # now, since a problem's functions may write to its data
        if not self.path.exists():
            return Solver(problem, method, whole_iterations=True, **options)
        chosen = make_method(method) if isinstance(method, str) and method != "auto" else method
        try:
            saved = Snapshot.from_bytes(self.path.read_bytes())
            if isinstance(chosen, Method) and chosen.name == saved.method:
                chosen = _as_begun(chosen, saved.parameters)
            self._compare(saved, problem, chosen, options)
            if isinstance(chosen, str):
                chosen = make_method(saved.method, **saved.parameters)
        except (InputError, OSError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"cannot resume from {self.path}: {reason}; remove it or name another file") from None
        if all(options.get(limit) is None for limit in LIMITS):
            options |= {limit: saved.budget[name] for limit, name in LIMITS.items()}
        options |= {"seed": saved.seed, "population": saved.population, "start": saved.solution}
        self._due += saved.seconds
        return Solver(problem, chosen, whole_iterations=True, resume=saved, **options)

    def _compare(self, saved: Snapshot, problem: Model, method: str | Method, options: dict[str, Any]) -> None:
        if saved.fingerprint != self._fingerprint and saved.fingerprint != released_fingerprint(problem):
            edited = " with other data or options" * (saved.problem == problem.name)
            raise InputError(f"it belongs to another problem, {saved.problem}{edited}")
        asked = {name: options[name] for name in ("seed", "population") if options.get(name) is not None}
        if isinstance(method, Method):
            asked = {"method": method.name} | dataclasses.asdict(method) | asked
        made = {"method": saved.method, "seed": saved.seed, "population": saved.population} | saved.parameters
        for name, value in asked.items():
            if made.get(name, value) != value:
                raise InputError(f"it was made with {name} {made[name]}, not {value}")

    def save_if_due(self, solver: Solver) -> None:
        if solver.seconds >= self._due:
            self.save(solver)

    def save(self, solver: Solver) -> None:
        """A full disk must not end the search, so a failure is only a warning."""
        if not solver.intact:
            return
        began = time.perf_counter()
        try:
            write_atomically(self.path, solver.snapshot(self._fingerprint).to_bytes())
        except InputError as error:
            warnings.warn(f"no checkpoint was saved: {error}", stacklevel=2)
        affordable = 50 * (time.perf_counter() - began)
        self._due = solver.seconds + (self._every or max(min(solver.seconds / 10, 60), affordable, 1))


def _as_begun(method: Method, made: dict[str, Any]) -> Method:
    """A parameter that was left open, or left to a default that has since changed, keeps the value that it had."""
    kept = {}
    for field in dataclasses.fields(method):
        if field.name in made:
            value, earlier = getattr(method, field.name), made[field.name]
            was_default = (field.name, earlier) in method.former_defaults.items()
            if value is None or (value == field.default and was_default):
                kept[field.name] = earlier
    return dataclasses.replace(method, **kept) if kept else method
