"""Several good solutions that really differ.

The candidates are the search's population and the solutions that were once its best. They then breed on the host with
clearing (Pétrowski, 1996): a solution stays only if it is far enough from every better one that stays.
"""

import dataclasses
import math
from collections import deque
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError
from gpuopt.models.base import Model
from gpuopt.models.inputs import real_number, whole_number
from gpuopt.models.spaces import Box
from gpuopt.search.twins.operators import operators
from gpuopt.search.twins.random import streams
from gpuopt.solving.result import Result, judged
from gpuopt.solving.solver import Solver

SHARE = 0.2  # of the budget
DEFAULT_SECONDS = 0.8  # which keeps a solve with no limit under 10 s
MAX_CANDIDATES = 256  # from the population, and as many from the history
MIN_BROOD, MAX_BROOD = 8, 128  # children in a round
MAX_IDLE_ROUNDS, MAX_COUNTED_ROUNDS = 60, 500
MAX_ROUND_SHARE = 1 / 8  # of the time that is left; after a longer round, the brood shrinks so as to end on time
REAL_DIFFERENCE = 0.05  # of a real variable's range


class Alternatives:
    def __init__(self, problem: Model, count: int, min_difference: int | None) -> None:
        if problem.objectives > 1:
            raise InputError("with several objectives, the result's front_solutions are the solutions to choose from")
        self._count = whole_number(count, "the number of solutions")
        usual = max(1, math.isqrt(problem.space.value_count) // 2)
        self._difference = usual if min_difference is None else whole_number(min_difference, "min_difference")
        self._insists = min_difference is not None
        self._once_best: deque[NDArray[Any]] = deque(maxlen=MAX_CANDIDATES)
        self._evaluations, self._seconds = math.inf, DEFAULT_SECONDS

    @classmethod
    def asked_for(cls, problem: Model, count: int | None, min_difference: int | None) -> Self | None:
        if count is None and min_difference is not None:
            raise InputError("min_difference is for several solutions; give solutions too")
        return None if count is None else cls(problem, count, min_difference)

    def reserve(self, options: dict[str, Any]) -> dict[str, Any]:
        """The options of the search, which leave a share of the time and of the evaluations."""
        options = dict(options)
        if options.get("time_limit") is not None:
            self._seconds = SHARE * real_number(options["time_limit"], "the time limit", positive=True)
            options["time_limit"] -= self._seconds
        if options.get("evaluations") is not None:
            self._evaluations = int(SHARE * whole_number(options["evaluations"], "evaluations"))
            options["evaluations"] -= self._evaluations
        return options

    def note(self, solver: Solver) -> None:
        is_new = not self._once_best or not np.array_equal(self._once_best[-1], solver.best_genes)
        if is_new and solver.is_repeatable_here():
            self._once_best.append(solver.best_genes)

    def added_to(self, result: Result, solver: Solver) -> Result:
        problem, niches = solver.problem, _Niches(solver.problem, self._count, self._difference)
        if solver.budget.seconds is not None:
            solver.extend(solver.seconds + self._seconds)
        population, _ = solver.search.top(solver.state.best_genes, solver.state.best_scores, MAX_CANDIDATES)
        candidates = np.vstack([*reversed(self._once_best), solver.backend.download(population)])
        first_seen = np.sort(np.unique(candidates, axis=0, return_index=True)[1])
        niches.add(solver.best_genes[None])
        self._breed(niches, candidates[first_seen], solver, go_on=result.stop_reason not in ("callback", "interrupted"))

        solutions = [problem.decode(genes) for genes in niches.best(fill=not self._insists)]
        checked = [(problem.check(solution), solution) for solution in solutions]
        checked = [pair for pair in checked if pair[0].feasible] or checked
        if result.feasible and not checked[0][0].feasible:
            return dataclasses.replace(result, solutions=[result.solution], solution_objectives=[result.objective])
        verdict, best = checked[0]
        spent: dict[str, Any] = {"seconds": solver.seconds, "evaluations": result.evaluations + niches.evaluations}
        last = result.history[-1]
        history = list(result.history)
        if verdict.objective != last.objective:
            history.append(last._replace(**spent, objective=verdict.objective, feasible=verdict.feasible))
        return dataclasses.replace(
            result,
            **judged(verdict),
            **spent,
            solution=best,
            history=history,
            solutions=[solution for _, solution in checked],
            solution_objectives=[verdict.objective for verdict, _ in checked],
        )

    def _breed(self, niches: "_Niches", candidates: NDArray[Any], solver: Solver, go_on: bool) -> None:
        """Score the candidates and then children, until the budget is spent or nothing has changed for a while."""
        deadline, brood, idle = solver.budget.seconds, MIN_BROOD, 0
        for number in range(MAX_COUNTED_ROUNDS if deadline is None else 2**62):
            size = int(min(brood, self._evaluations - niches.evaluations))
            if len(candidates):
                rows, candidates = candidates[:size], candidates[size:]
            elif go_on and size > 0:
                rows = niches.children(size, solver.seed, number)
            else:
                return
            began = solver.seconds
            if size <= 0 or idle >= MAX_IDLE_ROUNDS or began >= (deadline or math.inf):
                return
            idle = 0 if niches.add(rows) else idle + 1
            go_on &= not solver.interrupt.is_set()
            share = 0 if deadline is None else (solver.seconds - began) / max(deadline - solver.seconds, 1e-9)
            brood = min(2 * brood, MAX_BROOD) if share < MAX_ROUND_SHARE else max(brood // 2, 1)


class _Niches:
    """The best solutions so far that are at least `difference` apart, and behind them some that merely differ."""

    def __init__(self, problem: Model, count: int, difference: int) -> None:
        self._problem, self._count, self._difference = problem, count, difference
        self._room = 2 * count + 4  # more than are wanted, since a newcomer may clear several
        self._operators = operators({"space": problem.space.fields()})
        self._tolerance = _tolerance(problem)
        self._members: list[tuple[tuple[float, float], NDArray[Any], NDArray[Any]]] = []  # score, genes and traits
        self._near_misses = self._members.copy()
        self.evaluations = 0

    def add(self, genes: NDArray[Any]) -> bool:
        """Whether any of these rows is better than a member, or fills a gap."""
        scores = [(violation, cost) for cost, violation in self._problem.score(genes).tolist()]
        self.evaluations += len(genes)
        if (error := self._problem.settle({})[1]) is not None:
            raise error
        worst = self._members[-1][0] if len(self._members) == self._room else (math.inf, math.inf)
        hopeful = [k for k, score in enumerate(scores) if score < worst or not self._members]
        if not hopeful:
            return False
        new = [(scores[k], genes[k], own) for k, own in zip(hopeful, self._problem.traits(genes[hopeful]), strict=True)]
        before = [score for score, *_ in self._members[: self._count]]
        self._members = self._cleared(self._members + new, self._difference)
        self._near_misses = self._cleared(self._near_misses + new, 1)
        return before != [score for score, *_ in self._members[: self._count]]

    def _cleared(self, candidates: list[Any], difference: int, kept: list[Any] | None = None) -> list[Any]:
        kept, candidates = list(kept or []), sorted(candidates, key=lambda member: member[0])
        traits = np.array([member[2] for member in candidates])

        def far_from(member: Any) -> NDArray[np.bool_]:
            return np.asarray((np.abs(traits - member[2]) > self._tolerance).sum(axis=1) >= difference)

        far = np.all([np.ones(len(traits), bool), *map(far_from, kept)], axis=0)
        while far.any() and len(kept) < self._room:
            kept.append(candidates[int(far.argmax())])
            far &= far_from(kept[-1])
        return kept

    def children(self, count: int, seed: int, number: int) -> NDArray[Any]:
        """Each is a member after one move or more. Round by round, the moves of real variables get finer."""
        random = streams(seed, count, number)
        parents = random.below(len(self._members))
        genes = np.array([self._problem.plain(self._members[k][1]) for k in parents])
        moves = 1 + random.below(1 + random.below(max(self._difference, 3)))
        for move in range(moves.max()):
            moved = self._operators.mutate(genes, random.fork(move), number % 4 / 4)
            genes = np.where((move < moves)[:, None], moved, genes).astype(genes.dtype)
        return genes

    def best(self, fill: bool) -> list[NDArray[Any]]:
        """With `fill`, if too few are far enough apart, the best that differ at all make up the number."""
        is_like_best = [(member[0][0] > 0) == (self._members[0][0][0] > 0) for member in self._members]
        kept = self._members[: min(sum(is_like_best), self._count)]
        if fill:
            kept = self._cleared(self._near_misses, 1, kept)[: self._count]
        return [genes for _, genes, _ in sorted(kept, key=lambda member: member[0])]


def _tolerance(problem: Model) -> Any:
    """How far each trait may move without counting as a difference."""
    parts = getattr(problem.space, "parts", (problem.space,))
    if not any(isinstance(part, Box) and not part.levels.all() for part in parts):
        return 0
    return np.concatenate(
        [
            REAL_DIFFERENCE * (part.most - part.least) * (part.levels == 0)
            if isinstance(part, Box)
            else np.zeros(part.segments[0].n)
            for part in parts
        ]
    )
