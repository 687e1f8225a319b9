"""The pool of a search for several objectives: its ranking into fronts, and who survives (kernels/search/pareto/)."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from gpuopt.backends import Array
from gpuopt.backends.signatures import Fields
from gpuopt.backends.source import kernel_file
from gpuopt.search.search import Search, State
from gpuopt.search.twins.survival import TWINS

_constant = kernel_file("search/pareto/survival.cu").constant
GROUP, BLOCK, TILE = map(_constant, ("GROUP", "BLOCK", "TILE"))
HEAT = 128  # survivors, in a pool that is cut into heats


class Rule(IntEnum):
    """What decides among the members of the front that does not fit."""

    CROWDING = _constant("CROWDING")  # the crowding distance, worked out once
    CONTRIBUTION = _constant("CONTRIBUTION")  # the least contribution goes, again and again
    GRID = _constant("GRID")  # a member of the fullest cell goes, again and again


class Thinning(NamedTuple):
    rule: Rule
    divisions: int = 1
    reference: float = 1.1
    in_heats: bool = False  # a large pool is cut into random groups, each of which keeps its better half


def survival_source(objectives: int) -> str:
    return f'using Cost = double;\n#define OBJECTIVES {objectives}\n#include "search/pareto/survival.cu"'


def new_pool(search: Search) -> State:
    """The fields of the records `Pool` and `Sweep`."""
    population, objectives = search.population, search.problem.objectives
    count = 2 * population
    outcomes = search.zeros((count, objectives + 1), np.float64)
    search.write(outcomes, np.inf)
    return State(
        population=population,
        outcomes=outcomes,
        merits=search.scores(count),
        # The first trials take the first slots, so that they outrank the empty ones even if they score worst.
        order=search.upload(np.roll(np.arange(count, dtype=np.int32), population)),
        places=search.zeros((objectives, count), np.int32),
        lined_up=search.zeros((objectives, count), np.int32),
        fronts=search.zeros(count, np.int32),
        tiles=search.zeros((count // TILE + 1, objectives + 1), np.int32),
    )


def survive(search: Search, pool: Fields, sweep: Fields, thinning: Thinning, step: int) -> None:
    """Set the pool's `merits` and `order` from its `outcomes`."""
    count, objectives = 2 * search.population, search.problem.objectives
    launch = search.library(survival_source(objectives), TWINS).launch
    scratch = 4 * (objectives + 5) * min(count, GROUP) + 48
    if count <= GROUP:
        return launch("survive", 1, scratch, pool=pool, sweep=sweep, thinning=thinning, seed=search.seed, step=step)
    if thinning.in_heats:
        heats, slot_bytes = -(-search.population // HEAT), 20 * objectives + 56  # with a copy of the heat's own pool
        given = {"pool": pool, "heats": heats, "thinning": thinning, "seed": search.seed, "step": step}
        return launch("survive_in_heats", heats, 2 * HEAT * slot_bytes + 48, **given)
    keys = search.zeros((count, 2), np.float64)

    def by_objective(j: int, by_front: bool) -> Array:
        launch("key_by_objective", count, pool=pool, j=j, by_front=by_front, keys=keys)
        return search.rank(keys)

    for j in range(objectives):
        launch("note_places", count, pool=pool, sweep=sweep, j=j, keys=keys, ranked=by_objective(j, False))
    launch("key_by_curve", count, pool=pool, sweep=sweep, keys=keys)
    blocks = {"pool": pool, "sweep": sweep, "sequence": search.rank(keys)}
    for first in range(0, count, BLOCK):
        launch("sweep_earlier", min(BLOCK, count - first), first=first, **blocks)
        launch("sweep_within", 1, first=first, **blocks)
    if thinning.rule == Rule.CROWDING:
        for j in range(objectives):
            launch("crowd", count, pool=pool, j=j, ranked=by_objective(j, True))
    else:
        chance: dict[str, Any] = {"pool": pool, "seed": search.seed, "step": step}
        launch("shuffle_fronts", count, **chance)
        launch(
            "thin_groups", -(-count // GROUP), scratch, ranked=search.rank(pool["merits"]), thinning=thinning, **chance
        )
    return launch("set_order", count, pool=pool, ranked=search.rank(pool["merits"]))
