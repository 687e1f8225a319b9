"""Under which digest a store keeps the runs of a problem.

Usually that is the problem's fingerprint. But a problem stays under the digest that an earlier release gave it, and
problems with one fingerprint and different values, such as two versions of a file that a function reads, get one each.
"""

import itertools
import json
import sqlite3
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuopt.experiments.plan import Subject, run_key
from gpuopt.solving.evidence import Claim, Finding, examine, is_stated_in_code, warn_of_doubt
from gpuopt.solving.identity import digest, former_fingerprints

SCHEMA = """CREATE TABLE IF NOT EXISTS identities (
    problem TEXT PRIMARY KEY REFERENCES problems, fingerprint TEXT NOT NULL, probes TEXT
)"""
"""For problems stated in code. Stores of versions 0.1 and 0.2 lack this table until they are written to."""

_KEPT = "its stored runs are kept; after a change, use a new store"


@dataclass
class Filing:
    digest: str
    probed: bool = True  # it has probes in the store, or needs none
    adopted: dict[str, str] = field(default_factory=dict)  # present keys of runs that are stored under former ones


def filing_of(subject: Subject, connection: sqlite3.Connection) -> Filing:
    def stored(name: str) -> bool:
        return bool(connection.execute("SELECT 1 FROM problems WHERE digest = ?", [name]).fetchall())

    problem = subject.problem
    if not is_stated_in_code(problem):
        return Filing(next(filter(stored, former_fingerprints(problem)), subject.digest))
    for name, probes in _identities(connection, "fingerprint", subject.digest):
        latest = [claim for _, claim in _claims(connection, name, "ORDER BY rowid DESC LIMIT 1")]
        if (finding := examine(problem, json.loads(probes or "[]"), latest)) is not Finding.CHANGED:
            if latest:
                warn_of_doubt(problem, finding, False, _KEPT)
            return Filing(name, probed=probes is not None)

    further = (digest([subject.digest, number]) for number in itertools.count(1))
    unused = next(itertools.filterfalse(stored, itertools.chain([subject.digest], further)))
    for name in filter(stored, [*former_fingerprints(problem), subject.digest]):
        if not _identities(connection, "problem", name):  # or else it has proved to be another problem's
            return _inherited(subject, connection, name, unused)
    return Filing(unused, probed=False)


def _inherited(subject: Subject, connection: sqlite3.Connection, former: str, unused: str) -> Filing:
    """An earlier release may have put several problems' runs under one digest. Each is judged by its own solution."""
    findings = {run: examine(subject.problem, claims=[claim]) for run, claim in _claims(connection, former)}
    kept = [run for run, finding in findings.items() if finding is not Finding.CHANGED]
    if kept:
        doubts = (findings[run] for run in kept if findings[run] is not Finding.SAME)
        warn_of_doubt(subject.problem, next(doubts, Finding.SAME), True, _KEPT)
    if len(kept) == len(findings):
        return Filing(former, probed=False)
    return Filing(unused, False, {run_key(unused, settings, seed): key for key, settings, seed in kept})


def _identities(connection: sqlite3.Connection, column: str, value: str) -> list[Any]:
    if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'identities'").fetchall():
        return []
    return connection.execute(f"SELECT problem, probes FROM identities WHERE {column} = ?", [value]).fetchall()


def _claims(connection: sqlite3.Connection, problem: str, order: str = "") -> list[tuple[tuple[str, str, int], Claim]]:
    """The key, the settings and the seed of each finished run, and what it says of its best solution."""
    query = f"SELECT key, settings, seed, result FROM runs WHERE problem = ? AND error IS NULL {order}"
    claims = []
    for key, settings, seed, text in connection.execute(query, [problem]).fetchall():
        result = json.loads(text)
        objectives = np.array(result.get("objectives") or [result["objective"]], float)  # null becomes NaN
        feasible = result["feasible"] and bool(np.isfinite(objectives).all())
        claims.append(((key, settings, seed), Claim(result["solution"], objectives.tolist(), feasible)))
    return claims
