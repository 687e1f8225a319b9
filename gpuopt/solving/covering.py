"""The search for a covering array with few rows: solves with a fixed number of rows, each from the last success."""

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpuopt.backends import Backend, open_backend
from gpuopt.methods.sa import SA
from gpuopt.models.covering import MAX_CELLS, MAX_ROWS, CoveringArray, Ints, Tuples
from gpuopt.models.inputs import real_number, whole_number
from gpuopt.search import Method
from gpuopt.solving.loop import solve
from gpuopt.solving.seeds import given_or_fresh
from gpuopt.solving.signals import deferred_interrupt

DEFAULT_SECONDS = 9
COOLING = SA(first_temperature=4.0, last_temperature=0.4)


class Attempt(NamedTuple):
    rows: int
    missing: int
    evaluations: int


@dataclass(frozen=True)
class Covering:
    """The smallest covering array found, which the host has checked."""

    array: list[list[int]] = field(repr=False)
    rows: int
    seed: int
    evaluations: int
    seconds: float
    stop_reason: str  # time, evaluations, target, optimal or interrupted
    attempts: list[Attempt] = field(repr=False)


def cover(
    strength: int,
    columns: int,
    symbols: int | Sequence[int],
    method: str | Method = COOLING,
    *,
    time_limit: float | None = None,
    evaluations: int | None = None,
    target: int | None = None,
    seed: int | None = None,
    population: int | None = None,
    backend: str | Backend = "auto",
    threads: int | None = None,
) -> Covering:
    """A covering array with as few rows as the budget allows, or `target` rows. Even a tiny budget gives a valid one.

    Each attempt drops the least useful rows of the best array and repairs it. After a failure it drops half as
    many, and once that is a single row, it searches twice as long. The other arguments are those of `solve`.
    """
    began, tuples = time.perf_counter(), Tuples(strength, columns, symbols)
    seconds = DEFAULT_SECONDS if evaluations is None else math.inf
    if time_limit is not None:
        seconds = real_number(time_limit, "the time limit", positive=True)
    allowed = 2**62 if evaluations is None else whole_number(evaluations, "evaluations")
    goal = max(tuples.fewest_rows, 0 if target is None else whole_number(target, "the target"))
    seed = given_or_fresh(seed)
    chains = 1 if population is None else whole_number(population, "the population")
    device = open_backend(backend, None if threads is None else whole_number(threads, "threads"))

    random = np.random.default_rng(seed)
    best, attempts = _first_array(tuples, random), list[Attempt]()
    share, patience, spent, reason = 0.25, 1, 0, ""
    with deferred_interrupt(threading.Event()) as interrupt:
        while not reason:
            left = seconds - (time.perf_counter() - began)
            if len(best) <= goal:
                reason = "optimal" if len(best) == tuples.fewest_rows else "target"
            elif interrupt.is_set():
                reason = "interrupted"
            elif left <= 0:
                reason = "time"
            elif allowed - spent < 2 * chains:
                reason = "evaluations"
            else:
                rows = max(len(best) - max(int(share * len(best)), 1), goal)
                problem = CoveringArray(min(rows, MAX_ROWS, MAX_CELLS // tuples.columns), strength, columns, symbols)
                result = solve(
                    problem,
                    method,
                    time_limit=None if left == math.inf else left,
                    iterations=min(patience * problem.space.n, max((allowed - spent) // chains - 1, 1)),
                    evaluations=allowed - spent,
                    seed=int(random.integers(2**62)),
                    population=population,
                    backend=device,
                    start=_most_useful(tuples, best, problem.rows).ravel().tolist(),
                    callback=lambda _: interrupt.is_set(),
                )
                began, spent, chains = began + result.compile_seconds, spent + result.evaluations, result.population
                attempts.append(Attempt(problem.rows, int(result.objective), result.evaluations))
                if result.objective == 0:
                    best = problem.array(result.solution)
                elif rows < len(best) - 1:
                    share /= 2
                else:
                    patience *= 2
    return Covering(best.tolist(), len(best), seed, spent, time.perf_counter() - began, reason, attempts)


def _first_array(tuples: Tuples, random: np.random.Generator) -> Ints:
    """Random rows, while each is likely to cover more than one new tuple; then a row for each that they miss."""
    count = int(tuples.fewest_rows * math.log(len(tuples.sets)))
    rows = random.integers(tuples.symbols, size=(count, tuples.columns), dtype=np.int64)
    columns, symbols = tuples.missing(rows)
    patches = random.integers(tuples.symbols, size=(len(columns), tuples.columns), dtype=np.int64)
    np.put_along_axis(patches, columns, symbols, axis=1)
    return np.vstack([rows, patches])


def _most_useful(tuples: Tuples, array: Ints, count: int) -> Ints:
    """The `count` rows that hold the most tuples alone."""
    alone = tuples.holders(array) == 1
    uses = np.array([alone[held].sum() for held in tuples.held(array)])
    return array[np.argsort(-uses, kind="stable")[:count]]
