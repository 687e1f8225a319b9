"""A policy for the walker that takes every other move, and compares each price with a whole evaluation."""

from dataclasses import dataclass

import numpy as np

import gpuopt
from gpuopt.backends import Cpu
from gpuopt.search.local import LocalSearch
from gpuopt.search.moves import neighbourhoods, table_of

SOURCE = """
#include "search/local/chain.cuh"

KERNEL void audit(Team team, int c, Model model, Pricing pricing, u64 seed, Span span, Chains chains,
                  const Neighbourhood* neighbourhoods, int* known, double* tally) {
    local::Walk walk(team, c, model, pricing, span, chains, c % 2);
    for (i64 step = span.first; step < span.last; ++step) {
        Random random(seed, c, step);
        const bool takes = random.bits() & 1;
        const Neighbourhood& from = neighbourhoods[step % NEIGHBOURHOODS];
        const local::Step move = walk.now.draw(from, step, random, 0.5, walk.hints({nullptr, nullptr, known}));
        local::Price found;
        walk.price(team, move, infinity(), 0, found);
        if (move.stays()) continue;
        tally[0] += 1;
        tally[1] += !walk.is_right(team, move, found, infinity());
        walk.conclude(team, move, found, 0, takes, infinity());
        if (takes) walk.make(team, move, found);
    }
    walk.put_down(team, c, chains);
}
"""


@dataclass(frozen=True, kw_only=True)
class Audit(LocalSearch):
    source = SOURCE
    kernel = "audit"

    def start(self, search):
        state = super().start(search)
        state.tally = search.zeros(2, float)
        return state

    def step(self, search, state, span):
        table = search.upload(table_of(neighbourhoods(search.problem)))
        known = search.upload(np.ones((search.n, search.constant("NEIGHBOURS")), np.int32))
        self.walk(search, state, span, neighbourhoods=table, known=known, tally=state.tally)

    def details(self, search, state):
        priced, wrong = search.download(state.tally)
        return super().details(search, state) | {"priced": priced, "wrong": wrong}


Audit.name = "audit"  # given afterwards, so that it does not register itself


def audited(problem, **options):
    """The details of a short walk. It is built without optimising, which is several times quicker."""
    backend = Cpu(1, flags=("-O0",))
    return gpuopt.solve(problem, Audit(), iterations=600, population=2, seed=1, backend=backend, **options).details
