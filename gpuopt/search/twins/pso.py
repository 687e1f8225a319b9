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


def pso_move(items: int, model: Any, seed: int, span: Span, rounds: dict[str, Any], motion: dict[str, Any]) -> None:
    if rounds["needed_words"] is not None:
        rounds["needed_words"][0] = 2 + 2 * rounds["candidates"][0].size + rounds["scores"][0].size
        return None
    swarms, by = Swarms(rounds), SimpleNamespace(**motion)
    if span.stage != ASK:
        return _tell(swarms, by, starting=span.first == AT_START.first)
    box, random = BoxOperators(model["space"]), streams(seed, items, span.first)
    _move(swarms, box, by, random, span.progress(span.first))
    if (afresh := swarms.patience == 0).any():
        swarms.candidates[afresh] = box.sample(random[afresh, None].fork(swarms.places)).transpose(0, 2, 1)
        swarms.velocities[afresh] = 0
    if swarms.start is not None:
        swarms.candidates[0, :, 0] = swarms.start
    swarms.counts[:] = np.clip(swarms.allowances - swarms.used, 0, swarms.sizes)


def _guides(swarms: Swarms, ring: bool) -> Any:
    own, swarm, scores = swarms.places, swarms.each[:, None], swarms.memory_scores
    if not ring:
        return ranking(np.where((own < swarms.sizes[:, None])[..., None], scores, np.inf))[:, :1]
    left, right = (own - 1) % swarms.sizes[:, None], (own + 1) % swarms.sizes[:, None]
    guides = np.where(better(scores[swarm, right], scores[swarm, left]), right, left)
    return np.where(better(scores[swarm, guides], scores), guides, own)


def _move(swarms: Swarms, box: BoxOperators, by: Any, random: Streams, progress: float) -> None:
    own, x, memories = swarms.places, swarms.candidates, swarms.memories
    drift = (by.inertia + (by.final_inertia - by.inertia) * progress) * swarms.velocities
    to_own, to_guide = memories - x, np.take_along_axis(memories, _guides(swarms, by.ring)[:, None], axis=2) - x
    stream = random[:, None].fork(box.places)[..., None]
    draws = stream.skip(2 * own)
    move = drift + by.cognitive * draws.uniform() * (to_own - drift if by.staged else to_own)
    move = move + by.social * draws.uniform() * (to_guide - move if by.staged else to_guide)
    if by.congregation:
        sizes = swarms.sizes[:, None]
        partners = random[:, None].fork(-1).skip(own).below(sizes)
        to_partner = np.take_along_axis(x, partners[:, None], axis=2) - x
        move = move + by.congregation * stream.skip(2 * sizes[..., None] + own).uniform() * to_partner
    to = x + move
    walled = np.clip(to, box.lower[:, None], box.upper[:, None])
    to = np.where(walled == to, to, (x + walled) / 2)
    swarms.velocities[:], x[:] = to - x, to


def _tell(swarms: Swarms, by: Any, starting: bool) -> None:
    each, memory_scores, afresh = swarms.each, swarms.memory_scores, swarms.patience == 0
    scores = np.where((swarms.places < swarms.counts[:, None])[..., None], swarms.scores, np.inf)
    found = ranking(scores)[:, 0]
    record = (starting | better(scores[each, found], swarms.best_scores))[:, None]
    np.copyto(swarms.best_scores, scores[each, found], where=record)
    np.copyto(swarms.best_genes, swarms.candidates[each, :, found], where=record)

    leading = memory_scores[each, ranking(memory_scores)[:, 0]]
    swarms.patience[:] = np.where(afresh | better(scores[each, found], leading), by.patience, swarms.patience - 1)
    improved = afresh[:, None] | better(scores, memory_scores)
    np.copyto(memory_scores, scores, where=improved[..., None])
    np.copyto(swarms.memories, swarms.candidates, where=improved[:, None])
    swarms.used += swarms.counts
    swarms.spent += swarms.counts.sum()
    swarms.counts[:] = 0


TWINS = {"pso_move": pso_move}
