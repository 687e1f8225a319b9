"""Single-machine total weighted tardiness."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError
from gpuopt.models.base import DeviceModel, Model, Solution, Verdict
from gpuopt.models.frames import aligned, labels_of
from gpuopt.models.inputs import Floats, binary_scale, exact_scale, finite_array, is_whole, labels_for, time_kind
from gpuopt.models.spaces import Permutation

COST_LIMIT = 2.0**61  # leaves room to add and subtract a few costs
NARROW_LIMIT = 2**29


class SMTWT(Model):
    """The order of jobs on one machine that minimises the sum of weight × time past the due date.

    Times are numbers in one unit, or all timedeltas, which become minutes.
    """

    kind = "smtwt"
    space: Permutation
    bound = 0

    def __init__(
        self,
        processing_times: ArrayLike,
        weights: ArrayLike,
        due_dates: ArrayLike,
        *,
        name: str = "smtwt",
        labels: Sequence[str] | None = None,
    ) -> None:
        self.name = name
        own = labels_of(processing_times) or labels_of(weights) or labels_of(due_dates)
        weights, due_dates = aligned(weights, own, "weights"), aligned(due_dates, own, "due_dates")
        if time_kind(processing_times) == time_kind(due_dates) == "durations":
            processing_times, due_dates, self.unit = _minutes(processing_times), _minutes(due_dates), "min"
        self.processing_times = finite_array(processing_times, "processing_times", 1, signed=False)
        self.weights = finite_array(weights, "weights", 1, signed=False)
        self.due_dates = finite_array(due_dates, "due_dates", 1)
        columns = (self.processing_times, self.weights, self.due_dates)
        if len(set(sizes := [len(column) for column in columns])) > 1:
            raise InputError("there are {} processing times, {} weights and {} due dates".format(*sizes))
        self.space = Permutation(sizes[0])
        self.labels = labels_for(own if labels is None else labels, sizes[0])
        self._latest = sum(self.processing_times.tolist()) + max(0.0, -float(self.due_dates.min()))  # tardiness
        self._total_weight = sum(self.weights.tolist())
        if not math.isfinite(self._latest * self._total_weight):
            raise InputError("the times and weights are so large that a cost could overflow; rescale them")
        self.whole = is_whole(columns)

    def _clipped_due_dates(self) -> NDArray[np.float64]:
        """All due dates past the end of the schedule are alike."""
        return np.minimum(self.due_dates, math.ceil(self._latest))

    def score(self, genes: NDArray[Any]) -> NDArray[Any]:
        exact = self.whole and max(self._latest, 1) * max(self._total_weight, 1) <= COST_LIMIT
        columns = np.array([self.processing_times, self.weights, self._clipped_due_dates()])
        p, w, d = columns.astype(np.int64) if exact else columns
        costs = (w[genes] * np.maximum(np.cumsum(p[genes], axis=1) - d[genes], 0)).sum(axis=1)
        return np.column_stack([costs, np.zeros_like(costs)])

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        if faults := self.space.faults(solution, "job", shown_from=shown_from):
            return Verdict(math.nan, tuple(faults))
        jobs, number = np.array(solution, np.int64), int if self.whole else float  # Python's integers cannot overflow
        p, w, d = (
            map(number, column[jobs].tolist()) for column in (self.processing_times, self.weights, self.due_dates)
        )
        cost = sum(weight * max(end - due, 0) for end, weight, due in zip(accumulate(p), w, d, strict=True))
        return Verdict(cost)

    def device(self, precise: bool = False) -> DeviceModel:
        times, latest = np.array([self.processing_times, self._clipped_due_dates()]), self._latest or 1
        per_weight = exact_scale(self.weights, 2**53) or binary_scale(self._total_weight, 2**30)
        room = COST_LIMIT / max(self._total_weight * per_weight, 1)
        per_time = exact_scale(times, 2**53)
        if per_time is None or latest * per_time > room:
            if room < 2**30:
                per_weight, room = binary_scale(self._total_weight, 2**30), COST_LIMIT / 2**30
            per_time = binary_scale(latest, room)
        narrow = max(latest * per_time, self.weights.max() * per_weight) < NARROW_LIMIT
        p, d, w = np.rint([*times * per_time, self.weights * per_weight]).astype(np.int32 if narrow else np.int64)
        source = f'using Time = {"int" if narrow else "i64"};\n#include "models/smtwt.cuh"\n'
        fields = {"space": self.space.fields(), "processing": p, "weight": w, "due": d}
        return DeviceModel(source, fields, np.int64, per_time * per_weight)

    def identity(self) -> Any:
        return [self.processing_times, self.weights, self.due_dates]

    def guess(self) -> Solution:
        """The better of earliest due date and weighted shortest processing time first."""
        urgency = self.processing_times / np.maximum(self.weights, 1e-100)
        orders = np.argsort([self.due_dates, urgency], axis=1, kind="stable")
        return orders[self.score(orders)[:, 0].argmin()].tolist()


def _minutes(durations: Any) -> Floats:
    return np.asarray(np.asarray(durations, "timedelta64[us]") / np.timedelta64(1, "m"), np.float64)
