"""The twin of kernels/methods/pso.cu and the rounds that drive it. Tables are indexed by swarm, variable, particle."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from gpuopt.search.search import ASK, AT_START, Span
from gpuopt.search.twins.operators import BoxOperators
from gpuopt.search.twins.random import Streams, streams
from gpuopt.search.twins.selection import better, ranking


class Swarms(SimpleNamespace):
    """The record `Rounds`, and this twin's own division of its heap."""

    def __init__(self, rounds: dict[str, Any]) -> None:
        super().__init__(**rounds)
        self.each, self.places = np.arange(self.teams), np.arange(self.width)
        self.sizes, self.allowances = (
            whole // self.teams + (self.each < whole % self.teams) for whole in (self.population, self.budget)
        )
        self.used, self.patience = self.heap[:, 0], self.heap[:, 1]
        table = self.candidates[0].size
        velocities, memories, scores, _ = np.split(
            self.heap[:, 2:].view(float), np.cumsum([table, table, 2 * self.width]), axis=1
        )
        self.velocities, self.memories = (part.reshape(self.candidates.shape) for part in (velocities, memories))
        self.memory_scores = scores.reshape(self.scores.shape)


def pso_fly(items: int, model: Any, seed: int, span: Span, rounds: dict[str, Any], flight: Any) -> None:
    swarms = Swarms(rounds)
    if span.stage != ASK:
        return _tell(swarms, flight, starting=span.first == AT_START.first)
    box, random = BoxOperators(model["space"]), streams(seed, items, span.first)
    _fly(swarms, box, flight, random)
    if (afresh := swarms.patience == 0).any():
        swarms.candidates[afresh] = box.sample(random[afresh, None].fork(swarms.places)).transpose(0, 2, 1)
        swarms.velocities[afresh] = 0
    if swarms.start is not None:
        swarms.candidates[0, :, 0] = swarms.start
    swarms.counts[:] = np.clip(swarms.allowances - swarms.used, 0, swarms.sizes)


def _fly(swarms: Swarms, box: BoxOperators, flight: Any, random: Streams) -> None:
    own, swarm = swarms.places, swarms.each[:, None]
    x, memories, scores = swarms.candidates, swarms.memories, swarms.memory_scores
    left, right = (own - 1) % swarms.sizes[:, None], (own + 1) % swarms.sizes[:, None]
    guides = np.where(better(scores[swarm, right], scores[swarm, left]), right, left)
    guides = np.where(better(scores[swarm, guides], scores), guides, own)
    draws = random[:, None].fork(box.places)[..., None].skip(2 * own)
    pull = flight.cognitive * draws.uniform() * (memories - x)
    lead = flight.social * draws.uniform() * (np.take_along_axis(memories, guides[:, None], axis=2) - x)
    to = x + (flight.inertia * swarms.velocities + pull + lead)
    walled = np.clip(to, box.lower[:, None], box.upper[:, None])
    to = np.where(walled == to, to, (x + walled) / 2)
    swarms.velocities[:], x[:] = to - x, to


def _tell(swarms: Swarms, flight: Any, starting: bool) -> None:
    each, memory_scores, afresh = swarms.each, swarms.memory_scores, swarms.patience == 0
    scores = np.where((swarms.places < swarms.counts[:, None])[..., None], swarms.scores, np.inf)
    found = ranking(scores)[:, 0]
    record = (starting | better(scores[each, found], swarms.best_scores))[:, None]
    np.copyto(swarms.best_scores, scores[each, found], where=record)
    np.copyto(swarms.best_genes, swarms.candidates[each, :, found], where=record)

    leading = memory_scores[each, ranking(memory_scores)[:, 0]]
    swarms.patience[:] = np.where(afresh | better(scores[each, found], leading), flight.patience, swarms.patience - 1)
    improved = afresh[:, None] | better(scores, memory_scores)
    np.copyto(memory_scores, scores, where=improved[..., None])
    np.copyto(swarms.memories, swarms.candidates, where=improved[:, None])
    swarms.used += swarms.counts
    swarms.spent += swarms.counts.sum()
    swarms.counts[:] = 0


TWINS = {"pso_fly": pso_fly}
