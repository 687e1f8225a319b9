"""The ways in which an annealing chain can search, and the race that chooses among them.

No one temperature, kind of penalty or guide suits all problems. So the first part of the budget goes to short heats,
in each of which a chain anneals from the start under one policy. The first round finds the level of temperature, the
second tries variations at that level, and the rest of the budget goes to the winner.
"""

import math
from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

LEVELS = (1, 0.12, 0.012, 4)  # factors on the acceptances; of equal results, the first wins
MAX_ACCEPTANCE = 0.6
GUIDE_SHARE = 0.5  # of the energy; the rest is the cost itself
FINAL_WARMTH = 3  # a long run gains from a hotter start than the short one that won
HEDGE_FIRST, HEDGE_LAST = 0.1, 0.4  # factors on the acceptances of a final, tuned on car sequencing and orienteering
FEASIBLE_SHARE = 0.003  # of the time under a Lagrangian, if the rules were broken independently
MAX_BROKEN_SHARE = 0.6
MAX_LAGRANGIAN_RULES = 100
RUN_STEPS = 1200  # times the square of the size: beyond this, several runs find more than a longer one
MAX_RUNS = 16


@dataclass(frozen=True)
class Policy:
    """The fields of `Policy` in kernels/methods/adaptive_sa/steering.cuh, in their order."""

    first_acceptance: float  # the share of uphill moves that are accepted at the start
    last_acceptance: float  # and at the end
    guide_share: float = GUIDE_SHARE
    stiffness: float = 0.0  # of a Lagrangian: the temperatures by which a typical change to a rule is penalised
    broken_share: float = 0.0  # of the time, for which a Lagrangian lets each rule be broken
    weight_rise: float = 0.003  # of a broken rule's weight, with each block of moves
    weight_fade: float = 0.5  # of all weights together beside the rise of the broken, while the chain is cheap enough
    sharp: bool = False  # the guide is close to the cost
    lagrangian: bool = False  # otherwise each rule has a weight
    specialist: bool = False  # a search of specialists.py takes the place of annealing

    def at_level(self, factor: float) -> "Policy":
        """The best level under weights says nothing of that under a Lagrangian, which keeps its own."""
        return self if self.lagrangian else self.cooled(factor)

    def cooled(self, factor: float) -> "Policy":
        first, last = (min(share * factor, max(share, MAX_ACCEPTANCE)) for share in astuple(self)[:2])
        return replace(self, first_acceptance=first, last_acceptance=last)

    def for_final(self, usual: float) -> "Policy":
        """It starts hotter, to between the second level and twice the `usual` first acceptance."""
        warmed = min(max(self.first_acceptance, LEVELS[1] * usual) * FINAL_WARMTH, 2 * usual)
        return replace(self, first_acceptance=max(self.first_acceptance, warmed))

    def hedged(self) -> "Policy":
        """A colder final, for problems on which most of a hot one is wasted."""
        first = self.first_acceptance * HEDGE_FIRST
        return replace(self, first_acceptance=first, last_acceptance=min(self.last_acceptance * HEDGE_LAST, first))


def variations(plain: Policy, rules: int, guided: bool, stiffness: float) -> list[Policy]:
    """The first is the plain policy, with which the levels are raced."""
    found = [plain]
    if 0 < rules <= MAX_LAGRANGIAN_RULES:
        share = min(MAX_BROKEN_SHARE, 1 - FEASIBLE_SHARE ** (1 / rules))
        loose = replace(plain, lagrangian=True, broken_share=share, stiffness=stiffness / rules)
        found += [loose, replace(loose.cooled(LEVELS[1]), broken_share=share / 2)]
    if guided:
        other_share = 0 if plain.guide_share else GUIDE_SHARE
        found += [
            replace(plain, guide_share=other_share),
            replace(plain, guide_share=GUIDE_SHARE, sharp=not plain.sharp),
        ]
    return found


class Heat(NamedTuple):
    """A stretch of the budget. Chain c runs as `first + (turn + c) % entrants`, or in the final as the winner."""

    begin: float
    end: float
    first: int = 0
    entrants: int = 0
    turn: int = 0


def heats(share: float, chains: int, kinds: int) -> list[Heat]:
    """The entrants are the levels, and then the other kinds of policy. The last heat is the final."""
    rounds = (0, len(LEVELS)), (len(LEVELS), kinds - 1)
    turns = [(first, count, turn) for first, count in rounds for turn in range(0, count, chains)] if share else []
    length = share / math.sqrt(len(turns) * max(len(turns), 4)) if turns else 0
    found = [Heat(k * length, (k + 1) * length, *turn) for k, turn in enumerate(turns)]
    return [*found, Heat(len(turns) * length, 1.0)]


def final_runs(steps: float, size: int) -> int:
    """How many more times the winner should anneal, each time from the best solution, with so many steps left."""
    return int(min(max(steps / (RUN_STEPS * size**2), 1), MAX_RUNS))
