"""The twin of kernels/methods/pso.cu. Tables are indexed by swarm, variable and particle."""

from typing import Any

import numpy as np

from gpuopt.methods.search import ASK, AT_START, Span, State
from gpuopt.methods.twins.operators import BoxOperators
from gpuopt.methods.twins.random import Streams, streams
from gpuopt.methods.twins.selection import Table, better, ranking


def pso_fly(items: int, model: Any, seed: int, span: Span, swarms: State, flight: Any, start: Any) -> None:
    starting = span.first == AT_START.first
    afresh = starting | (swarms.idle >= flight.patience)
    if span.stage != ASK:
        return _remember(swarms, afresh, starting)
    box, random = BoxOperators(model["space"]), streams(seed, items, span.first)
    _fly(swarms, box, flight, random)
    if afresh.any():
        swarms.positions[afresh] = box.sample(random[afresh, None].fork(np.arange(swarms.width))).transpose(0, 2, 1)
        swarms.velocities[afresh] = 0
    if start is not None:
        swarms.positions[0, :, 0] = start


def _fly(swarms: State, box: BoxOperators, flight: Any, random: Streams) -> None:
    own, swarm = np.arange(swarms.width), np.arange(len(swarms.counts))[:, None]
    x, memories, scores = swarms.positions, swarms.memories, swarms.memory_scores
    left, right = (own - 1) % swarms.counts[:, None], (own + 1) % swarms.counts[:, None]
    guides = np.where(better(scores[swarm, right], scores[swarm, left]), right, left)
    guides = np.where(better(scores[swarm, guides], scores), guides, own)
    draws = random[:, None].fork(box.places)[..., None].skip(2 * own)
    pull = flight.cognitive * draws.uniform() * (memories - x)
    lead = flight.social * draws.uniform() * (np.take_along_axis(memories, guides[:, None], axis=2) - x)
    to = x + (flight.inertia * swarms.velocities + pull + lead)
    walled = np.clip(to, box.lower[:, None], box.upper[:, None])
    to = np.where(walled == to, to, (x + walled) / 2)
    swarms.velocities[:], x[:] = to - x, to


def _remember(swarms: State, afresh: Table, starting: bool) -> None:
    swarm, scores = np.arange(len(swarms.counts)), swarms.memory_scores
    before = scores[swarm, ranking(scores)[:, 0]]
    improved = afresh[:, None] | better(swarms.scores, scores)
    np.copyto(scores, swarms.scores, where=improved[..., None])
    np.copyto(swarms.memories, swarms.positions, where=improved[:, None])
    leader = ranking(scores)[:, 0]
    leading = scores[swarm, leader]
    swarms.idle[:] = np.where(afresh | better(leading, before), 0, swarms.idle + 1)
    record = (starting | better(leading, swarms.best_scores))[:, None]
    np.copyto(swarms.best_scores, leading, where=record)
    np.copyto(swarms.best_genes, swarms.memories[swarm, :, leader], where=record)


TWINS = {"pso_fly": pso_fly}
