"""Comparing methods: rank tests as Demšar (2006) advises, and performance profiles (Dolan and Moré, 2002)."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from gpuopt.experiments.summary import Cell
from gpuopt.experiments.targets import Target, cost_of, expected_cost


class Pair(NamedTuple):
    first: str
    second: str
    wins: int  # of the first
    ties: int
    losses: int
    p: float
    corrected: float


@dataclass(frozen=True)
class Comparison:
    unit: str  # what a block is: "problems", or "seeds" if there is only one problem
    complete: int  # the blocks that every method ran
    ranks: dict[str, float]  # the mean over those; 1 is best
    friedman: tuple[float, float] | None  # the statistic and p, given 3 methods and 2 blocks
    pairs: list[Pair]


def compare(cells: Sequence[Cell]) -> Comparison:
    """By mean gap. A run with nothing feasible counts as worse than any that found something."""
    cells = [cell for cell in cells if cell.runs]
    by_seed = len({cell.problem for cell in cells}) == 1
    worst = 1 + 2 * max((abs(cell.gap(value)) for cell in cells for value in cell.objectives), default=0)
    gaps: dict[Any, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for cell in cells:
        for run in cell.runs:
            end = run.history[-1]
            gap = cell.gap(end.objective) if end.feasible else worst
            gaps[run.seed if by_seed else cell.problem][cell.method].append(gap)
    # Rounding keeps the last bits of a sum from deciding a rank.
    blocks = [{name: round(math.fsum(own) / len(own), 9) for name, own in block.items()} for block in gaps.values()]
    methods = sorted({cell.method for cell in cells})
    table = np.array([[block[name] for name in methods] for block in blocks if len(block) == len(methods)])
    ranks = dict(zip(methods, stats.rankdata(table, axis=1).mean(axis=0).tolist(), strict=True)) if len(table) else {}
    friedman = None
    if len(methods) > 2 and len(table) > 1:
        statistic, p = stats.friedmanchisquare(*table.T) if np.ptp(table, axis=1).any() else (0, 1)
        friedman = float(statistic), float(p)
    return Comparison("seeds" if by_seed else "problems", len(table), ranks, friedman, _pairs(methods, blocks))


def _pairs(methods: list[str], blocks: list[dict[str, float]]) -> list[Pair]:
    pairs = []
    for first, second in itertools.combinations(methods, 2):
        leads = np.array([block[second] - block[first] for block in blocks if first in block and second in block])
        if len(leads) > 1:
            p = float(stats.wilcoxon(leads[leads != 0]).pvalue) if np.count_nonzero(leads) > 1 else 1.0
            wins, ties, losses = (int((np.sign(leads) == sign).sum()) for sign in (1, 0, -1))
            pairs.append(Pair(first, second, wins, ties, losses, p, p))
    return [pair._replace(corrected=p) for pair, p in zip(pairs, holm([pair.p for pair in pairs]), strict=True)]


def holm(values: Sequence[float]) -> list[float]:
    """Holm's step-down correction of p-values, which SciPy lacks."""
    order, corrected = np.argsort(values), np.empty(len(values))
    corrected[order] = np.maximum.accumulate(np.take(values, order) * np.arange(len(values), 0, -1))
    return np.minimum(corrected, 1).tolist()


def gap_profiles(cells: Sequence[Cell]) -> dict[str, list[float]]:
    """For each method, its mean gap on each problem whose best is not 0: infinite unless every run was feasible."""
    profiles = defaultdict(list)
    for cell in cells:
        if cell.runs and not cell.is_at_zero:
            values, solved = cell.objectives, cell.all_feasible
            profiles[cell.method].append(max(cell.gap(math.fsum(values) / len(values)), 0) if solved else math.inf)
    return profiles


def time_profiles(cells: Sequence[Cell]) -> dict[str, list[float]]:
    """For each method, its expected cost of a hit on each problem that it ran, over the quickest method's."""
    cost = cost_of(cells)
    timed = [(cell, expected_cost(cell, Target(0, True), cost)[0]) for cell in cells if cell.runs]
    fastest: dict[str, float] = defaultdict(lambda: math.inf)
    for cell, spent in timed:
        fastest[cell.problem] = min(fastest[cell.problem], spent)
    profiles = defaultdict(list)
    for cell, spent in timed:
        profiles[cell.method].append(spent / fastest[cell.problem] if spent < math.inf else math.inf)
    return profiles
