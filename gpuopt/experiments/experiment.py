"""An experiment: problems × methods × seeds, and running those that a store lacks."""

import inspect
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from gpuopt.errors import InputError
from gpuopt.experiments import plan
from gpuopt.experiments.backlog import Backlog
from gpuopt.experiments.best_known import Known, read_best_known
from gpuopt.experiments.filing import Filing
from gpuopt.experiments.plan import Run, within
from gpuopt.experiments.pool import Pool
from gpuopt.experiments.pools import open_pool
from gpuopt.experiments.store import COMMIT_SECONDS, Record, Store, open_store
from gpuopt.experiments.task import Member, Outcome, Task, pickled
from gpuopt.formats.documents import check_keys, check_version, read_document
from gpuopt.formats.source import PathLike, load
from gpuopt.models.inputs import real_number, whole_number
from gpuopt.solving.evidence import is_stated_in_code
from gpuopt.solving.identity import fingerprint, note_use

VERSION = 1


@dataclass(frozen=True)
class Tally:
    """How far an experiment is."""

    total: int
    stored: int  # before this call
    done: int = 0
    failed: int = 0
    seconds: float = 0.0

    @property
    def left(self) -> int:
        return max(self.total - self.stored - self.done - self.failed, 0)

    @property
    def seconds_left(self) -> float | None:
        return self.seconds * self.left / (self.done + self.failed) if self.done + self.failed else None


class Experiment:
    """Every problem with every method that takes it, for every seed. All of it is checked here, before any run.

    The arguments are the keys of a spec file, which docs/experiments.md describes. A problem may also be an object,
    a method a configured object, and `best_known` a mapping. Paths are relative to `folder`.
    """

    def __init__(
        self,
        problems: Any,
        methods: Any = "auto",
        seeds: int | Sequence[int] = 1,
        *,
        time: float | None = None,
        iterations: int | None = None,
        evaluations: int | None = None,
        target: float | str | None = None,
        population: int | None = None,
        backend: str = "auto",
        threads: int | None = None,
        best_known: PathLike | Mapping[str, float] | None = None,
        folder: PathLike = ".",
    ) -> None:
        limits = {"time": time, "iterations": iterations, "evaluations": evaluations, "target": target}
        common = plan.checked_options(limits | {"population": population, "backend": backend, "threads": threads})
        self._seeds, known = plan.checked_seeds(seeds), _known(best_known, Path(folder))
        variants: list[plan.Variant] = []
        for number, entry in enumerate(plan.listed(methods, "methods"), 1):
            with within(f"method {number}"):
                variants += plan.variants(entry)
        self._subjects: list[plan.Subject] = []
        for number, entry in enumerate(plan.listed(problems, "problems"), 1):
            with within(f"problem {number}"):
                self._subjects += plan.subjects(entry, Path(folder), known)
        self._variants, self._common = variants, common
        self._fingerprints: list[str] = []
        self._filings: dict[Path, dict[str, Filing]] = {}  # as of the last `run` on each store
        self._pair_up()

    def _present_fingerprints(self) -> list[str]:
        """Only a problem stated in code can change once it is made."""
        known = self._fingerprints or [""] * len(self._subjects)
        return [
            earlier if earlier and not is_stated_in_code(subject.problem) else fingerprint(subject.problem)
            for subject, earlier in zip(self._subjects, known, strict=True)
        ]

    def _pair_up(self) -> None:
        """Plan the runs, and do so again if the data that a function reads have changed since."""
        if (present := self._present_fingerprints()) != self._fingerprints:
            self._fingerprints = present
            plan.identify(self._subjects, present)
            self._pairs = plan.pairings(self._subjects, self._variants, self._common)

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        """What the problems' functions write to their own data in this block is no change to the problems."""
        try:
            yield
        finally:
            for subject, before in zip(self._subjects, self._fingerprints, strict=True):
                if is_stated_in_code(subject.problem):
                    note_use(subject.problem, before)

    @classmethod
    def read(cls, path: PathLike) -> "Experiment":
        """The experiment in a TOML file."""
        text = load(path).text
        with within(str(path)):
            spec = read_document(text)
            check_version(spec, VERSION)
            spec.pop("version", None)
            check_keys(spec, inspect.signature(cls).parameters.keys() - {"folder"}, "key")
            if "problems" not in spec:
                raise InputError('there are no problems; add a line such as problems = ["instances/*.vrp", "g06"]')
            return cls(**spec, folder=Path(path).parent)

    def __len__(self) -> int:
        return len(self._pairs) * len(self._seeds)

    def _runs(self) -> Iterator[Run]:
        return (Run(*pair, seed) for pair in self._pairs for seed in self._seeds)

    def run(
        self,
        store: PathLike,
        *,
        ray: str | None = None,
        workers: int | None = None,
        retries: int = 2,
        pack: bool = True,
        callback: Callable[[Tally], None] | None = None,
    ) -> Tally:
        """Do the runs that `store` lacks. One that fails is recorded, with a warning, and tried again next time.

        `ray` is a cluster's address, or "local". `workers` is how many runs go at once: by default one for each GPU,
        or else one on all cores, or all that the cluster has room for. With 0, they go in this process. A run whose
        worker dies has `retries` more attempts. `callback` is called as runs end. Short runs with a counted budget
        share launches and their time, unless `pack` is false; their results are the same either way.
        """
        if workers is not None:
            workers = whole_number(workers, "workers", least=0 if ray is None else 1)
        retries = whole_number(retries, "retries", 0)
        self._pair_up()
        for subject in self._subjects if workers != 0 else ():
            pickled(subject.problem)
        devices = {(settings.get("backend", "auto"), settings.get("threads")) for *_, settings in self._pairs}
        with self._in_use(), open_store(store, write=True) as opened:
            self._filings[opened.path] = opened.filings
            opened.describe(reversed(self._subjects))  # of two names for one problem, the first stays
            missing = [run for run in self._runs() if not opened.has(run)]
            tally = Tally(len(self), len(self) - len(missing))
            if callback:
                callback(tally)
            if not tally.left:
                return tally
            with open_pool(ray, workers, {backend for backend, _ in devices}, retries) as pool:
                for backend, threads in devices:
                    pool.require(1, backend, threads)
                return self._work(opened, pool, Backlog(missing, pack), tally, callback)

    def _work(
        self, store: Store, pool: Pool, backlog: Backlog, tally: Tally, callback: Callable[[Tally], None] | None
    ) -> Tally:
        @lru_cache(maxsize=1)
        def parcel(*subjects: plan.Subject) -> Any:
            problems = [subject.problem for subject in subjects]
            return pool.parcel(problems if len(problems) > 1 else problems[0])

        began, running = time.monotonic(), dict[Future[Outcome], list[Run]]()
        try:
            while True:
                while len(running) < pool.slots() and (runs := backlog.take(pool.devices())):
                    if not (runs := [run for run in runs if not store.has(run)]):  # another driver has done them
                        continue
                    subjects = list(dict.fromkeys(run.subject for run in runs))
                    running[pool.submit(parcel(*subjects), _task(runs, subjects, store))] = runs
                pool.release_idle()
                if not running:
                    return tally
                ended = wait(running, COMMIT_SECONDS, FIRST_COMPLETED).done
                for future in [future for future in running if future in ended]:
                    runs = running.pop(future)
                    if attempt := pool.again(future):
                        running[attempt] = runs
                        continue
                    done, failed = _keep(runs, pool.outcome(future), backlog, store)
                    seconds = time.monotonic() - began
                    tally = replace(tally, done=tally.done + done, failed=tally.failed + failed, seconds=seconds)
                store.commit_if_due()
                if ended and callback:
                    callback(tally)
        finally:
            store.commit()  # before workers are waited for, since SIGKILL may follow SIGTERM

    def records(self, store: PathLike) -> Iterator[Record]:
        """Those of this experiment's runs that `store` has: by problem, then method, then seed."""
        with open_store(store) as opened:
            opened.filings |= self._filings.get(opened.path, {})
            yield from filter(None, map(opened.record, self._runs()))


def _task(runs: list[Run], subjects: list[plan.Subject], store: Store) -> Task:
    first, given = runs[0], runs[0].settings
    options = {key: given.get(key) for key in ("iterations", "evaluations", "target", "population")}
    options |= {"time_limit": given.get("time"), "seed": first.seed}
    device = given.get("backend", "auto"), given.get("threads")
    task = Task(" ".join(subject.digest for subject in subjects), first.variant.method, *device, options)
    unprobed = {subject for subject in subjects if not store.filing(subject).probed}
    if len(runs) == 1:
        return replace(task, checkpoint=store.checkpoint_of(store.key_of(first)), probing=bool(unprobed))
    places, members = {subject: place for place, subject in enumerate(subjects)}, []
    for run in runs:
        members.append(Member(places[run.subject], run.seed, run.subject in unprobed))
        unprobed.discard(run.subject)
    return replace(task, members=tuple(members))


def _keep(runs: list[Run], outcome: Outcome, backlog: Backlog, store: Store) -> tuple[int, int]:
    """Store what a task gave and pass on its warnings. Returns how many runs are done, and how many have failed."""
    over = backlog.settle(runs, outcome)
    for run, own in over:
        store.add(run, own)
    failures = [f"seed {run.seed} failed: {own.error}" for run, own in over if own.error is not None]
    for message in failures or outcome.warnings:
        warnings.warn(f"{runs[0].variant.label} on {runs[0].subject.label}: {message}", stacklevel=4)
    return len(over) - len(failures), len(failures)


def _known(given: Any, folder: Path) -> dict[str, Known]:
    if given is None or isinstance(given, Mapping):
        return {name: Known(real_number(value, f"the best known of {name}")) for name, value in (given or {}).items()}
    if not isinstance(given, str | Path):
        raise InputError(f"best_known must be a CSV file, or a table of names and values, not {given!r:.60}")
    return read_best_known(folder / given)
