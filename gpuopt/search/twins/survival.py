"""The twin of kernels/search/pareto/survival.cu, for crowding distances in a small pool."""

from typing import Any

import numpy as np

from gpuopt.backends.base import Twins
from gpuopt.errors import BackendError
from gpuopt.search.search import State
from gpuopt.search.twins.selection import Table, ranking


def _fronts(costs: Table, violations: Table) -> Table:
    places = (costs[None] < costs[:, None]).sum(axis=(1, 2))
    sequence, fronts = np.lexsort((places * (violations == 0), violations)), np.arange(len(costs))
    lined_up = costs[sequence]
    for at in range(np.count_nonzero(violations == 0)):
        fronts[at] = fronts[:at][(lined_up[:at] <= lined_up[at]).all(axis=1)].max(initial=-1) + 1
    return fronts[np.argsort(sequence)]


def survive(items: int, **records: Any) -> None:
    pool = State(**records["pool"])
    costs = pool.outcomes[:, :-1]
    fronts, crowding = _fronts(costs, pool.outcomes[:, -1]), np.zeros(len(costs))
    for number in np.unique(np.sort(fronts)[: pool.population]):
        members = np.flatnonzero(fronts == number)
        for column in costs.T:
            ranked = members[np.argsort(column[members], kind="stable")]
            halves = column[ranked] / 2
            if halves[0] < halves[-1]:
                crowding[ranked[1:-1]] += (halves[2:] - halves[:-2]) / (halves[-1] - halves[0])
            crowding[ranked[[0, -1]]] = np.inf
    pool.merits[:] = np.column_stack([-crowding, fronts])
    pool.order[:] = ranking(pool.merits)


def key_by_objective(items: int, **unused: Any) -> None:
    raise BackendError(f"with several objectives, a population of {items // 2:,} needs a C++ compiler or a GPU")


TWINS: Twins = {"survive": survive, "key_by_objective": key_by_objective}
