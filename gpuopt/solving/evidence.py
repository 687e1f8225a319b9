"""Whether stored work is still that of a problem stated in code, judged by the problem's values.

A fingerprint covers what the functions read in memory. Their values also show a change in a file, a database or a
program that they call.
"""

import random
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import Enum
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpuopt.models.base import Model, Solution
from gpuopt.models.spaces.names import plain

if TYPE_CHECKING:
    from gpuopt.models.custom.digest import Survey

PROBES = 4
PROBE_SECONDS = 0.5
"""No further point is tried after this long, and none at all if one evaluation is known to take longer."""

REPEATS = 8
"""A value that has changed is worked out this many times more, to tell a noisy function from another function."""

RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-6, 1e-12  # another machine's libraries round differently


class Probe(NamedTuple):
    """A fixed point of the space, with its costs and its violation."""

    solution: Solution
    scores: list[float]


class Claim(NamedTuple):
    """What a search said of its best solution."""

    solution: Solution
    objectives: Sequence[float]
    feasible: bool
    relative_tolerance: float = RELATIVE_TOLERANCE
    absolute_tolerance: float = ABSOLUTE_TOLERANCE


class Finding(Enum):
    SAME = "Its values are the same where they were compared"
    CHANGED = "Its values have changed"
    NOISY = "Its values are noisy and prove nothing"
    FAILING = "It cannot be evaluated here"


def is_stated_in_code(problem: Model) -> bool:
    """The package's own problem types are wholly known by their data, and a snippet by its text."""
    if statement := getattr(problem, "statement", None):
        return not isinstance(statement.parts[0].function, str | None)  # with ask and tell, there is no function
    return problem.kind in ("custom", "bilevel") or not type(problem).__module__.startswith("gpuopt.")


def take_probes(problem: Model) -> list[Probe]:
    """The problem's values at a few fixed points, but for those at which it raises."""
    probes, deadline = [], time.perf_counter() + PROBE_SECONDS
    with _unnoticed():
        for seed in range(PROBES):
            with suppress(Exception):
                solution = plain(problem.decode(problem.space.some_genes(seed)[0]))
                probes.append(Probe(solution, _scores(problem, solution)))
            if time.perf_counter() > deadline:
                break
    return probes


def harmless_probes(problem: Model, seconds_each: float) -> list[Probe]:
    """Probes for stored work. There are none if they would be dear, or would disturb a log or a random generator."""
    if not is_stated_in_code(problem) or not problem.repeatable or seconds_each > PROBE_SECONDS:
        return []
    return [] if _survey(problem).notices_calls else take_probes(problem)


def examine(problem: Model, probes: Iterable[Sequence[Any]] = (), claims: Iterable[Claim] = ()) -> Finding:
    """Whether the problem still has those values."""
    trials: list[tuple[Callable[[], list[float]], list[float], tuple[float, float]]] = []
    for solution, scores in probes:
        trials.append((partial(_scores, problem, solution), scores, (RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE)))
    for claim in claims:
        if claim.feasible or np.isfinite(claim.objectives).all():
            tolerances = claim.relative_tolerance, claim.absolute_tolerance
            trials.append((partial(_verdict, problem, claim), [*claim.objectives, 0.0], tolerances))
    try:
        with _unnoticed():
            for measure, expected, tolerances in trials:
                if not _agree(found := measure(), expected, *tolerances):
                    return Finding.NOISY if _is_noisy(measure, found) else Finding.CHANGED
    except Exception:  # the user's code may need a file or a licence that this machine lacks
        return Finding.FAILING
    return Finding.SAME


def warn_of_doubt(problem: Model, finding: Finding, fingerprint_is_former: bool, work: str) -> None:
    """Say so if stored `work` is taken for this problem's although a change could have gone unseen."""
    if unseen := _survey(problem).unseen:
        cause = f"it uses {', '.join(unseen)}, which gpuopt cannot look into"
    elif fingerprint_is_former and finding is not Finding.SAME:
        cause = "an earlier release recorded only a part of what it reads"
    else:
        return
    warnings.warn(f"{problem.name} may have changed unseen: {cause}. {finding.value}, so {work}", stacklevel=2)


def _survey(problem: Model) -> "Survey":
    from gpuopt.models.custom.digest import Survey

    return Survey(problem.score, problem.check)


def _scores(problem: Model, solution: Solution) -> list[float]:
    return problem.score(problem.encode([solution]))[0].astype(float).tolist()


def _verdict(problem: Model, claim: Claim) -> list[float]:
    """The objectives, and then 1 if the solution is no longer feasible."""
    verdict = problem.check(claim.solution)
    return [*(verdict.objectives or [verdict.objective]), float(claim.feasible and not verdict.feasible)]


def _agree(found: Sequence[float], expected: Sequence[float], relative: float, absolute: float) -> bool:
    return len(found) == len(expected) and np.allclose(found, expected, relative, absolute, equal_nan=True)


def _is_noisy(measure: Callable[[], list[float]], found: list[float]) -> bool:
    deadline = time.perf_counter() + PROBE_SECONDS
    for _ in range(REPEATS):
        if not _agree(measure(), found, RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE):
            return True
        if time.perf_counter() > deadline:
            break
    return False


@contextmanager
def _unnoticed() -> Iterator[None]:
    """The global random generators end as they began, so a noisy function's later draws stay the same."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
