"""The linear models by which `moea` repairs its trials (kernels/search/pareto/linearised.cuh)."""

from typing import Any

import numpy as np

from gpuopt.models.base import Model
from gpuopt.models.constrained import ConstrainedModel
from gpuopt.models.inputs import Floats
from gpuopt.models.spaces import Box
from gpuopt.search.pursuit.screening import cheap_constraints
from gpuopt.search.search import Search

FEW_CONSTRAINTS = 8
MAX_SLOPES = 8192  # of one model with more constraints than that, beyond which it costs more than it saves
MAX_POOL_SLOPES = 2**26  # half a gigabyte
PROBE_STEP = 2.0**-10  # of a real variable's range
PROBES_AT_ONCE = 256


def new_linearised(search: Search) -> dict[str, Any]:
    """The fields of the record `Linearised`."""
    problem, trials, n = search.problem, search.population, search.n
    modelled = _modelled_constraints(problem, trials)
    values = search.zeros((2 * trials, modelled), float)
    search.write(values, np.nan)  # which no repair relies on
    return {
        "constraints": modelled,
        "inequalities": getattr(problem, "inequalities", 0),
        "tolerance": getattr(problem, "tolerance", 0.0),
        "first_slopes": search.upload(_first_slopes(problem, modelled)),
        "values": values,
        "slopes": search.zeros((2 * trials, modelled, n), float),
        "trial_values": search.zeros((trials, modelled), float),
        "trial_slopes": search.zeros((trials, modelled, n), float),
        "predicted": search.zeros((trials, modelled), float),
        "steps": search.zeros((trials, n if modelled else 0), float),
        "retries": search.zeros(trials, np.int32),
    }


def _modelled_constraints(problem: Model, population: int) -> int:
    if not isinstance(problem, ConstrainedModel) or not isinstance(problem.space, Box):
        return 0
    count = problem.inequalities + problem.equalities
    slopes = count * problem.space.n
    affordable = (count <= FEW_CONSTRAINTS or slopes <= MAX_SLOPES) and 3 * population * slopes <= MAX_POOL_SLOPES
    return count if affordable else 0


def _first_slopes(problem: Model, count: int) -> Floats:
    """By differences at one point, if the constraints can be had without the objective. Otherwise they are learned."""
    box, slopes = problem.space, np.zeros((count, problem.space.n))
    if not count or not isinstance(box, Box) or (constraints := cheap_constraints(problem)) is None:
        return slopes
    fields = box.fields()
    lower, ranges, discrete = fields["lower"], fields["upper"] - fields["lower"], fields["levels"] > 0
    base = lower + ranges * np.random.default_rng(0).uniform(0.3, 0.7, box.n)
    base = np.where(discrete, np.floor(base) + 0.5, base)
    steps = np.where(discrete, 1.0, PROBE_STEP * ranges)
    steps = np.where(base + steps <= fields["upper"], steps, -steps)
    movable = np.flatnonzero(ranges > discrete)
    for first in range(0, len(movable), PROBES_AT_ONCE):
        moved = movable[first : first + PROBES_AT_ONCE]
        probes = np.tile(base, (1 + len(moved), 1))
        probes[1 + np.arange(len(moved)), moved] += steps[moved]
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(constraints(probes))
                slopes[:, moved] = (values[1:] - values[0]).T * (ranges[moved] / steps[moved])
        except Exception:  # the search will come upon it, with a best solution to show
            break
    return np.where(np.isfinite(slopes), slopes, 0.0)
