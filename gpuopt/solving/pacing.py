"""Cutting a budget into spans of iterations."""

import math
from bisect import bisect_right
from dataclasses import replace
from functools import cache

from gpuopt.search import Budget, Span

LAUNCH_SECONDS = 0.05
"""Short enough for time limits and Ctrl-C to be prompt, and long enough for the host's share to vanish."""

MIN_LAUNCH_SECONDS, LAUNCH_SHARE = 0.002, 0.05
"""Early launches take only that share of the time so far, so that the history says when the best improved."""

COARSE, FINE = 4, 100
"""Two series of milestones: each grows by one iteration and this fraction of itself, a quarter or a hundredth."""

CLOCK_LEAD = 0.05  # of the budget, by which the clock must be ahead of the count for schedules to follow it
CHECK_SECONDS = 2.5e-6  # for each item of a solution


def less_closing_time(budget: Budget, items: int) -> Budget:
    """What is left for the search, since the host's check of a very large result takes a while."""
    if budget.seconds is None:
        return budget
    return replace(budget, seconds=budget.seconds - min(CHECK_SECONDS * items, budget.seconds / 10))


@cache
def _milestones(fineness: int) -> list[int]:
    series = [1]
    while series[-1] < 2**63:
        series.append(series[-1] + 1 + series[-1] // fineness)
    return series


def milestone_after(iteration: int, fineness: int = COARSE) -> int:
    """The next of a fixed series of iterations. Unlike the ends of spans, these do not depend on the clock."""
    series = _milestones(fineness)
    return series[bisect_right(series, iteration)]


def is_milestone(iteration: int, fineness: int = COARSE) -> bool:
    return iteration == 0 or milestone_after(iteration - 1, fineness) == iteration


class Pacer:
    """Learns how long an iteration takes, and sizes the next span.

    No span crosses a coarse milestone, nor, under a counted budget, one of that `fineness`.
    """

    def __init__(self, budget: Budget, planned_iterations: int | None, fineness: int = COARSE) -> None:
        self.budget, self.planned = budget, planned_iterations
        self._fineness = COARSE if planned_iterations is None else fineness
        self._iteration_seconds = 0.0

    def observe(self, span: Span, seconds: float) -> None:
        # An estimate falls by half at most, since iterations may differ in length.
        self._iteration_seconds = max(seconds / span.length, self._iteration_seconds / 2)

    def _part(self, share: float) -> Budget:
        if share >= 1:
            return self.budget
        seconds, *counts = self.budget.seconds, self.budget.iterations, self.budget.evaluations
        return Budget(seconds and seconds * share, *(count and int(count * share) for count in counts))

    def spent(self, iterations: int, evaluations: int, cost: int, seconds: float, share: float = 1) -> str | None:
        """The limit whose `share` leaves no room for another iteration of `cost` evaluations, if any."""
        budget = self._part(share)
        if budget.iterations is not None and iterations >= budget.iterations:
            return "iterations"
        if budget.evaluations is not None and evaluations + cost > budget.evaluations:
            return "evaluations"
        if budget.seconds is not None and seconds + self._iteration_seconds / 2 >= budget.seconds:
            return "time"
        return None

    def fraction(self, iterations: int, evaluations: int, seconds: float) -> float:
        limits = (self.budget.iterations, self.budget.evaluations, self.budget.seconds)
        shares = [used / limit for used, limit in zip((iterations, evaluations, seconds), limits, strict=True) if limit]
        return min(max(shares, default=1.0), 1.0)

    def next_span(self, first: int, evaluations: int, cost: int, seconds: float, share: float = 1) -> Span:
        """The next iterations, within that `share` of the budget."""
        budget, each = self._part(share), self._iteration_seconds
        usual = min(max(LAUNCH_SHARE * seconds, MIN_LAUNCH_SECONDS), LAUNCH_SECONDS)
        room = min(usual, (budget.seconds or math.inf) - seconds)
        last = first + max(1, int(room / each) if each else 1)
        last = min(last, milestone_after(first), milestone_after(first, self._fineness))
        if budget.iterations is not None:
            last = min(last, budget.iterations)
        if budget.evaluations is not None:
            last = min(last, first + (budget.evaluations - evaluations) // max(cost, 1))
        # Schedules follow the iteration count, which is repeatable, unless the clock is clearly running out first.
        limit = self.budget.seconds
        if limit and (not self.planned or seconds / limit > first / self.planned + CLOCK_LEAD):
            return Span(first, last, seconds / limit - each / limit * first, each / limit)
        return Span(first, last, 0.0, 1 / (self.planned or 1))
