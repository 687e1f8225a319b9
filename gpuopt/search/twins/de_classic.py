"""The twin of kernels/methods/de_classic.cu."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.base import Twins
from gpuopt.search.search import ASK, Span, State
from gpuopt.search.twins.random import Streams, streams

LEADER, DONOR, CURRENT = range(3)
DONORS = 5


def _donors(random: Streams, population: int) -> NDArray[Any]:
    taken = [np.arange(population)]
    for k in range(DONORS):
        donor = random.below(max(population - 1 - k, 1))
        for earlier in np.sort(taken, axis=0):
            donor += donor >= earlier
        taken.append(donor)
    return np.minimum(taken[1:], population - 1)


def de_try(
    items: int, model: Any, seed: int, span: Span, all: State, strategy: Mapping[str, Any], population: int, leader: Any
) -> None:
    if span.stage != ASK or leader is None:
        return
    space, members, random = model["space"], all.best_genes, streams(seed, items, span.first)
    least, most, places = strategy["least_scale"], strategy["most_scale"], np.arange(space["n"])
    scale = least + Streams(seed).fork(population).fork(span.first).uniform() * (most - least)
    donors = members[_donors(random.fork(2), population)]
    origin = (leader, donors[0], members)[strategy["origin"]]

    first = random.below(space["n"])
    drawn = random.fork(0)[:, None].skip(places).uniform() < strategy["recombination"]
    drawn[:, 0] = True
    in_turn = np.logical_and.accumulate(drawn, axis=1) if strategy["exponential"] else drawn
    crosses = np.take_along_axis(in_turn, (places - first[:, None]) % space["n"], axis=1)
    step = donors[1] - donors[2]
    if strategy["differences"] == 2:
        step += donors[3] - donors[4]
    if strategy["pulled"]:
        step += leader - origin
    genes = np.where(crosses, origin + scale * step, members)
    redrawn = space["lower"] + random.fork(1)[:, None].skip(places).uniform() * (space["upper"] - space["lower"])
    all.trials[:] = np.where((space["lower"] <= genes) & (genes <= space["upper"]), genes, redrawn)


def de_select(items: int, all: State, n: int) -> None:
    (cost, violation), (trial_cost, trial_violation) = all.best_scores.T, all.trial_scores.T
    wins = np.where(violation == trial_violation, trial_cost <= cost, trial_violation < violation)
    all.best_genes[wins], all.best_scores[wins] = all.trials[wins], all.trial_scores[wins]


TWINS: Twins = {"de_try": de_try, "de_select": de_select}
