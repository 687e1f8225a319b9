"""Ending a search that has stalled."""

import math

from gpuopt.search import Span

MIN_GAIN = 1e-9  # relative to the cost; less is the polishing of digits that nobody reads

# Without any limit, the patience is a second and 8 times as long as the last gain took to come, so that only a search
# which was done at once ends early. A slow objective first gets some evaluations for each variable.
DEFAULT_SECONDS, DEFAULT_FACTOR, DEFAULT_EVALUATIONS = 1.0, 8.0, 200


class Patience:
    """So many `seconds` without a gain, or with None the default for a problem of size `n`.

    A method that is still hot or spread out has no gain to show, though it would have by the end of its schedule. So
    once half of the patience is gone, the rest of the schedule is run in the other half. After a gain, the search
    goes back to its own pace.
    """

    def __init__(self, seconds: float | None, n: int, now: float = 0.0) -> None:
        self._seconds = seconds
        self._min_evaluations = DEFAULT_EVALUATIONS * n if seconds is None else 0
        self._score, self._gained_at, self._evaluations_then = (math.inf, math.inf), now, 0
        self._hurry = (0.0, 0.0, 0.0)  # when it began, the progress then, and when it ends

    def note(self, score: tuple[float, float], seconds: float, evaluations: int) -> None:
        """Take in the best violation and cost so far."""
        is_same = all(math.isclose(*pair, rel_tol=MIN_GAIN) for pair in zip(score, self._score, strict=True))
        if score < self._score and not is_same:
            self._score, self._gained_at, self._evaluations_then = score, seconds, evaluations

    @property
    def _deadline(self) -> float:
        return self._gained_at + (self._seconds or DEFAULT_SECONDS + DEFAULT_FACTOR * self._gained_at)

    def _has_tried(self, evaluations: int) -> bool:
        return evaluations - self._evaluations_then >= self._min_evaluations

    def is_over(self, seconds: float, evaluations: int) -> bool:
        return seconds >= self._deadline and self._has_tried(evaluations)

    def hurried(self, span: Span, seconds: float, evaluations: int, limit: float) -> Span:
        """A span whose progress follows the clock to that `limit`, or else the hurried schedule."""
        stalled = seconds >= (self._gained_at + self._deadline) / 2 and self._has_tried(evaluations)
        if seconds >= self._hurry[2] and stalled and seconds < self._deadline < limit:
            self._hurry = seconds, seconds / limit, self._deadline
        began, progress, ends = self._hurry
        if seconds >= ends:
            return span
        rate = (1 - progress) / (ends - began)
        pace = span.pace * limit * rate
        return span._replace(origin=progress + rate * (seconds - began) - pace * span.first, pace=pace)
