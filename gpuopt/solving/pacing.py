"""Cutting a budget into spans of iterations."""

from dataclasses import replace

from gpuopt.search import Budget, Span

LAUNCH_SECONDS = 0.05
"""Short enough for time limits and Ctrl-C to be prompt, and long enough for the host's share to vanish."""

CLOCK_LEAD = 0.05
CHECK_SECONDS = 2.5e-6  # for each item of a solution


def less_closing_time(budget: Budget, items: int) -> Budget:
    """What is left for the search, since the host's check of a very large result takes a while."""
    if budget.seconds is None:
        return budget
    return replace(budget, seconds=budget.seconds - min(CHECK_SECONDS * items, budget.seconds / 10))


def milestone_after(iteration: int) -> int:
    """The next of a fixed series that grows by a quarter. No span crosses one."""
    milestone = 1
    while milestone <= iteration:
        milestone += 1 + milestone // 4
    return milestone


class Pacer:
    """Learns how long an iteration takes, and sizes the next span."""

    def __init__(self, budget: Budget, planned_iterations: int | None) -> None:
        self.budget, self.planned = budget, planned_iterations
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
        room = min(LAUNCH_SECONDS, budget.seconds - seconds) if budget.seconds else LAUNCH_SECONDS
        last = min(milestone_after(first), first + max(1, int(room / each) if each else 1))
        if budget.iterations is not None:
            last = min(last, budget.iterations)
        if budget.evaluations is not None:
            last = min(last, first + (budget.evaluations - evaluations) // max(cost, 1))
        # Schedules follow the iteration count, which is repeatable, unless the clock is clearly running out first.
        limit = self.budget.seconds
        if limit and (not self.planned or seconds / limit > first / self.planned + CLOCK_LEAD):
            return Span(first, last, seconds / limit - each / limit * first, each / limit)
        return Span(first, last, 0.0, 1 / (self.planned or 1))
