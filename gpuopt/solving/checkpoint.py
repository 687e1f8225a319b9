"""A solve's checkpoint file: whether it may be resumed, and when to write it."""

import dataclasses
from typing import Any, Self

from gpuopt.errors import InputError
from gpuopt.formats.source import PathLike
from gpuopt.methods import make_method
from gpuopt.models.base import Model
from gpuopt.models.batch import require_model
from gpuopt.search import Method
from gpuopt.solving.agreement import DRIFT, FLOAT_RESOLUTION
from gpuopt.solving.evidence import Claim, Finding, Probe, examine, harmless_probes, is_stated_in_code, warn_of_doubt
from gpuopt.solving.identity import fingerprint, former_fingerprints, note_use
from gpuopt.solving.saving import SavedWork, require_file
from gpuopt.solving.snapshot import Snapshot
from gpuopt.solving.solver import Solver

LIMITS = {"time_limit": "seconds", "iterations": "iterations", "evaluations": "evaluations"}
LAZY_SECONDS = 10.0  # before the first write of a lazy checkpoint


class Checkpoint(SavedWork):
    """The file of one search.

    A `lazy` one is for a solve whose result is stored elsewhere: it is not written at the end, nor early on, and
    a file that cannot be resumed is replaced. The problem's `fingerprint` may be given, if it is known.
    """

    def __init__(self, path: PathLike, every: float | None = None, lazy: bool = False, fingerprint: str = "") -> None:
        super().__init__(path, every, first_due=LAZY_SECONDS if lazy else 0.0)
        self.lazy, self.fingerprint = lazy, fingerprint
        self._problem: Model | None = None
        self._probes: list[Probe] | None = None

    @classmethod
    def asked_for(cls, path: PathLike | None, every: float | None) -> Self | None:
        require_file(path, every)
        return None if path is None else cls(path, every)

    def open(self, problem: Model, method: str | Method, **options: Any) -> Solver:
        """The solve that the file holds, or a new one if there is no file. `options` are those of `Solver`."""
        if not self.holds_work(problem, method):
            return Solver(problem, method, whole_iterations=True, **options)
        try:
            with self.refusing():
                saved = Snapshot.from_bytes(self.path.read_bytes())
                method, options = self.resuming(saved, problem, method, options)
        except InputError:
            if not self.lazy:
                raise
            return Solver(problem, method, whole_iterations=True, **options)
        return Solver(problem, method, whole_iterations=True, resume=saved, **options)

    def holds_work(self, problem: Model, method: str | Method) -> bool:
        """Whether there is a file to resume from. A fault of the arguments is raised here, as none of the file's."""
        require_model(problem)
        self.require_writable()
        _named(method)
        self.fingerprint = self.fingerprint or fingerprint(problem)  # now, since a function may write to its data
        self._problem = problem
        return self.path.exists()

    def resuming(
        self, saved: Snapshot, problem: Model, method: str | Method, options: dict[str, Any]
    ) -> tuple[Method, dict[str, Any]]:
        """The method and the options with which `saved` goes on, if those that were asked for agree with it."""
        chosen = _named(method)
        if chosen and chosen.name == saved.method:
            chosen = _as_begun(chosen, saved.parameters)
        self._compare(saved, problem, chosen, options)
        if all(options.get(limit) is None for limit in LIMITS):
            options = options | {limit: saved.budget[name] for limit, name in LIMITS.items()}
        self._due += saved.seconds
        own = {"seed": saved.seed, "population": saved.population, "start": saved.solution}
        return chosen or make_method(saved.method, **saved.parameters), options | own

    def _compare(self, saved: Snapshot, problem: Model, method: Method | None, options: dict[str, Any]) -> None:
        if not self._belongs(saved, problem):
            edited = " with other data or options" if saved.problem == problem.name else ""
            raise InputError(f"it belongs to another problem, {saved.problem}{edited}")
        asked = {name: options[name] for name in ("seed", "population") if options.get(name) is not None}
        if method:
            asked = {"method": method.name} | dataclasses.asdict(method) | asked
        made = {"method": saved.method, "seed": saved.seed, "population": saved.population} | saved.parameters
        for name, value in asked.items():
            if made.get(name, value) != value:
                raise InputError(f"it was made with {name} {made[name]}, not {value}")

    def _belongs(self, saved: Snapshot, problem: Model) -> bool:
        former = saved.fingerprint != self.fingerprint
        if former and saved.fingerprint not in former_fingerprints(problem):
            return False
        if not is_stated_in_code(problem):
            return True
        finding = examine(problem, saved.probes, [] if saved.probes else _claims(saved, problem))
        if finding is not Finding.CHANGED:
            warn_of_doubt(problem, finding, former, "the search goes on from its checkpoint")
        return finding is not Finding.CHANGED

    def probes(self, seconds: float, evaluations: int) -> list[Probe]:
        """The problem's values at fixed points. They are taken once, when a search has shown what they would cost."""
        assert self._problem is not None
        if self._probes is None:
            self._probes = harmless_probes(self._problem, seconds / max(evaluations, 1))
        return self._probes

    def close(self) -> None:
        """Call this after the search, so that this process can resume it with the same problem."""
        if self._problem is not None and not self.lazy and is_stated_in_code(self._problem):
            note_use(self._problem, self.fingerprint)

    def save(self, solver: Solver) -> None:
        if solver.intact:
            probes = self.probes(solver.seconds, solver.evaluations)
            self.write(lambda: snapshot_bytes(solver, self.fingerprint, probes), solver.seconds)


def snapshot_bytes(solver: Solver, fingerprint: str, probes: list[Probe]) -> bytes:
    return dataclasses.replace(solver.snapshot(fingerprint), probes=probes).to_bytes()


def _claims(saved: Snapshot, problem: Model) -> list[Claim]:
    """The kernels' figure for the best solution, where that is the problem's own objective."""
    *_, objective, feasible = saved.history[-1]
    if not feasible or not problem.repeatable or problem.objectives > 1:
        return []
    return [Claim(saved.solution, [objective], True, DRIFT, FLOAT_RESOLUTION)]


def _named(method: str | Method) -> Method | None:
    """None stands for `auto`."""
    if isinstance(method, Method):
        return method
    return None if method == "auto" else make_method(method)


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
