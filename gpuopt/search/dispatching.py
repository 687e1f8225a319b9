"""Dispatching rules for weighted tardiness. Each gives an order of the jobs in O(n log n); ties go to the lower job."""

import heapq
import math

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.smtwt import SMTWT

Order = NDArray[np.int32]


def edd(problem: SMTWT) -> Order:
    """Earliest due date first."""
    return np.argsort(problem.due_dates, kind="stable").astype(np.int32)


def wspt(problem: SMTWT) -> Order:
    """Weighted shortest processing time: the most weight for a unit of time first."""
    return np.argsort(-_log_density(problem), kind="stable").astype(np.int32)


def rachamadugu_morton(problem: SMTWT, lookahead: float = 2.0) -> Order:
    """R&M, or apparent urgency: at each time t, the job with the most `w/p · exp(-slack / (lookahead · mean p))`.

    A job's slack is `max(0, d - p - t)`. Time raises the priorities of all jobs with slack by one factor, so they
    keep their order, as do those without; only the leaders of the two groups need comparing.
    """
    times, density = problem.processing_times, _log_density(problem)
    horizon = lookahead * float(times.mean())
    if not horizon:
        return edd(problem)
    latest_starts = np.clip(problem.due_dates - times, 0, horizon * 1e12)
    relaxed = np.argsort(latest_starts / horizon - density, kind="stable")[::-1].tolist()  # the leader is last
    expiring = np.argsort(latest_starts)[::-1].tolist()
    p, value, latest = times.tolist(), density.tolist(), latest_starts.tolist()
    urgent: list[tuple[float, int]] = []
    has_slack, order, now = [True] * len(p), [], 0.0
    for _ in p:
        while expiring and latest[expiring[-1]] <= now:
            if has_slack[job := expiring.pop()]:
                has_slack[job] = False
                heapq.heappush(urgent, (-value[job], job))
        while relaxed and not has_slack[relaxed[-1]]:
            relaxed.pop()
        job = relaxed[-1] if relaxed else -1
        if urgent and (not relaxed or urgent[0] < ((latest[job] - now) / horizon - value[job], job)):
            job = heapq.heappop(urgent)[1]
        has_slack[job] = False
        order.append(job)
        now += p[job]
    return np.array(order, np.int32)


def _log_density(problem: SMTWT) -> NDArray[np.float64]:
    """log(w / p). A job that takes no time comes first, and of the others one without weight comes last."""
    times = problem.processing_times
    with np.errstate(all="ignore"):
        return np.where(times > 0, np.log(problem.weights / times), math.inf)
