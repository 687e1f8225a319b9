"""The SQLite file of finished runs. docs/experiments.md describes its tables."""

import json
import math
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from gpuopt.backends import Counters
from gpuopt.errors import BackendError, InputError
from gpuopt.experiments import filing
from gpuopt.experiments.filing import Filing, filing_of
from gpuopt.experiments.plan import Run, Subject, has_whole_costs
from gpuopt.experiments.task import Outcome
from gpuopt.formats import check_destination
from gpuopt.formats.source import PathLike
from gpuopt.solving.evidence import is_stated_in_code
from gpuopt.solving.result import Point, Result

VERSION = 1
OLDEST_SQLITE = (3, 24)  # the first with ON CONFLICT ... DO UPDATE
APPLICATION = int.from_bytes(b"gopt")
COMMIT_SECONDS = 0.5
"""A commit waits for the disk, so runs that end this soon after one go into the next together."""

_SCHEMA = (
    """CREATE TABLE problems (
        digest TEXT PRIMARY KEY, label TEXT NOT NULL, maximize INTEGER NOT NULL, whole INTEGER NOT NULL, best_known REAL
    )""",
    """CREATE TABLE runs (
        key TEXT PRIMARY KEY, problem TEXT NOT NULL REFERENCES problems, method TEXT NOT NULL, settings TEXT NOT NULL,
        seed INTEGER NOT NULL, error TEXT, result TEXT, history TEXT, machine TEXT,
        finished TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP
    )""",
    f"PRAGMA application_id = {APPLICATION}",
    f"PRAGMA user_version = {VERSION}",
)
_ADD_RUN = """INSERT INTO runs (key, problem, method, settings, seed, error, result, history, machine)
    VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT (key) DO UPDATE SET error = excluded.error, result = excluded.result,
    history = excluded.history, machine = excluded.machine, finished = excluded.finished WHERE error IS NOT NULL"""
_ADD_PROBLEM = """INSERT INTO problems VALUES (?, ?, ?, ?, ?)
    ON CONFLICT (digest) DO UPDATE SET label = excluded.label, best_known = coalesce(excluded.best_known, best_known)"""
_ADD_IDENTITY = "INSERT OR IGNORE INTO identities (problem, fingerprint) VALUES (?, ?)"
_ADD_PROBES = "UPDATE identities SET probes = ? WHERE problem = ? AND probes IS NULL"
_MOVE_RUN = "UPDATE runs SET key = ?, problem = ? WHERE key = ?"
_RECORDS = """SELECT key, label, digest, maximize, whole, best_known, method, seed, error, finished,
    settings, result, history, machine FROM runs JOIN problems ON problem = digest"""


@dataclass(frozen=True)
class Record:
    """A stored run."""

    key: str
    problem: str  # its label
    digest: str  # of the problem
    maximize: bool
    whole: bool  # the problem's objectives are whole numbers
    best_known: float | None
    method: str  # its label
    seed: int
    error: str | None
    finished: str  # in UTC
    settings: dict[str, Any]
    report: dict[str, Any]  # the object that `gpuopt solve --json` prints; empty if the run failed
    history: list[Point]
    machine: dict[str, str]

    @property
    def result(self) -> Result:
        """As `gpuopt.solve` gave it."""
        if self.error is not None:
            raise InputError(f"{self.method} on {self.problem} with seed {self.seed} failed: {self.error}")
        counters = Counters(**{f.name: self.report[f.name] for f in fields(Counters) if f.name in self.report})
        values: dict[str, Any] = self.report | {"counters": counters, "history": self.history}
        values |= {"objective": self.history[-1].objective, "violations": tuple(values["violations"])}
        if "front" in values:
            objectives = tuple(math.nan if value is None else value for value in values["objectives"])
            values |= {key: tuple(values[key]) for key in ("objective_names", "senses")}
            values |= {"objective": objectives[0], "objectives": objectives}
            values["front"] = np.reshape(values["front"], (-1, len(objectives)))
        return Result(**{field.name: values[field.name] for field in fields(Result) if field.name in values})


class Store:
    """It has a rollback journal, since a write-ahead log is not safe on a cluster's network file system."""

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path, self._connection = path, connection
        self._waiting: list[tuple[Any, ...]] = []
        self._committed = -math.inf
        self.filings: dict[str, Filing] = {}  # by the subjects' digests
        self._probes: dict[str, str] = {}  # that wait to be committed

    def filing(self, subject: Subject) -> Filing:
        if subject.digest not in self.filings:
            self.filings[subject.digest] = filing_of(subject, self._connection)
        return self.filings[subject.digest]

    def key_of(self, run: Run) -> str:
        """That of the same run from before a default changed, if there is one; otherwise its own."""
        filed = self.filing(run.subject)
        problem = filed.digest
        former = run.with_former_defaults()
        if former and (found := next(self._select("key = ?", former.key(problem)), None)):
            method: Any = run.variant.method
            used = found.report.get("parameters", {})
            if all(name in used and used[name] == getattr(method, name) for name in method.former_defaults):
                return found.key
        key = run.key(problem)
        return filed.adopted.get(key, key)

    def checkpoint_of(self, key: str) -> Path:
        return self.path.with_name(f"{self.path.name}-{key}.checkpoint")

    def has(self, run: Run) -> bool:
        """A run that failed is still missing."""
        query = "SELECT 1 FROM runs WHERE key = ? AND error IS NULL"
        return bool(self._connection.execute(query, [self.key_of(run)]).fetchall())

    def describe(self, subjects: Iterable[Subject]) -> None:
        """Enter the problems, and move to each the runs that an earlier release had mixed with another problem's."""
        problems, identities, moves = [], [], []
        for one in subjects:
            filed = self.filing(one)
            problems.append(
                (filed.digest, one.label, one.problem.maximize, has_whole_costs(one.problem), one.best_known)
            )
            if is_stated_in_code(one.problem):
                identities.append((filed.digest, one.digest))
            moves += [(key, filed.digest, former) for key, former in filed.adopted.items()]
            filed.adopted = {}
        self._write({_ADD_PROBLEM: problems, _ADD_IDENTITY: identities, _MOVE_RUN: moves})

    def add(self, run: Run, outcome: Outcome) -> None:
        settings = json.dumps(run.settings, sort_keys=True)
        known = self.key_of(run), self.filing(run.subject).digest, run.variant.label, settings, run.seed
        self._waiting.append((*known, outcome.error, outcome.result, outcome.history, outcome.machine))
        if outcome.probes is not None and not (filed := self.filing(run.subject)).probed:
            self._probes[filed.digest], filed.probed = outcome.probes, True

    def commit_if_due(self) -> None:
        if time.monotonic() >= self._committed + COMMIT_SECONDS:
            self.commit()

    def commit(self) -> None:
        if self._waiting:
            probes = [(text, problem) for problem, text in self._probes.items()]
            self._write({_ADD_RUN: self._waiting, _ADD_PROBES: probes})
            self._probes.clear()
            rows, self._waiting, self._committed = self._waiting, [], time.monotonic()
            for key in (row[0] for row in rows if row[5] is None):
                with suppress(OSError):
                    self.checkpoint_of(key).unlink()

    def _write(self, rows_of_statements: dict[str, list[Any]]) -> None:
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            for statement, rows in rows_of_statements.items():
                self._connection.executemany(statement, rows)

    def records(self) -> Iterator[Record]:
        """All of them, a few at a time: a long read would hold up an experiment that is writing."""
        last = self._connection.execute("SELECT coalesce(max(rowid), 0) FROM runs").fetchall()[0][0]
        for first in range(0, last, 256):
            yield from self._select("runs.rowid > ? AND runs.rowid <= ? ORDER BY runs.rowid", first, first + 256)

    def record(self, run: Run) -> Record | None:
        return next(self._select("key = ?", self.key_of(run)), None)

    def _select(self, condition: str, *values: Any) -> Iterator[Record]:
        for row in self._connection.execute(f"{_RECORDS} WHERE {condition}", values).fetchall():
            settings, report, history, machine = (json.loads(text or "{}") for text in row[10:])
            points = [Point._make(math.nan if figure is None else figure for figure in point) for point in history]
            values = *row[:3], *map(bool, row[3:5]), *row[5:10], settings, report, points, machine
            yield Record(*values)


@contextmanager
def open_store(path: PathLike, write: bool = False) -> Iterator[Store]:
    """A file that is anything but a store is refused, and left as it is."""
    file = Path(path).absolute()
    if write and sqlite3.sqlite_version_info < OLDEST_SQLITE:
        oldest = ".".join(map(str, OLDEST_SQLITE))
        raise BackendError(f"writing a store needs SQLite {oldest}, but this Python has {sqlite3.sqlite_version}")
    if write:
        check_destination(path, [file.suffix.lower()])
    elif not file.is_file():
        raise InputError(f"cannot read {path}: {'it is a folder' if file.is_dir() else 'there is no such file'}")
    try:
        # Even a reader may have to roll back the commit that a kill cut short.
        address = f"{file.as_uri()}?mode={'rwc' if write else 'rw'}"
        with closing(sqlite3.connect(address, uri=True, timeout=300, isolation_level=None)) as connection:
            _prepare(connection, write)
            store = Store(file, connection)
            try:
                yield store
            finally:
                store.commit()
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise InputError(f"cannot use {path} as a store: {error}") from None


def _prepare(connection: sqlite3.Connection, write: bool) -> None:
    with connection:
        connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        application, version, schema = (
            connection.execute(f"PRAGMA {name}").fetchall()[0][0]
            for name in ("application_id", "user_version", "schema_version")
        )
        if not schema and not application:
            if not write:
                raise sqlite3.DatabaseError("it is empty")
            for statement in _SCHEMA:
                connection.execute(statement)
        elif application != APPLICATION:
            raise sqlite3.DatabaseError("it is another program's database")
        elif version > VERSION:
            raise sqlite3.DatabaseError(f"it is version {version} of the format, but this gpuopt reads up to {VERSION}")
        if write:
            connection.execute(filing.SCHEMA)


def read_store(path: PathLike) -> Iterator[Record]:
    """Every run in a store, the failed ones too."""
    with open_store(path) as store:
        yield from store.records()
