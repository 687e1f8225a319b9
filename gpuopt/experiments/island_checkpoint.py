"""The checkpoint of a search on islands: each one's own, and how far their exchanges have come."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.models.base import Model, Solution
from gpuopt.search import Method
from gpuopt.solving.budgets import make_budget
from gpuopt.solving.checkpoint import Checkpoint
from gpuopt.solving.snapshot import Arrays, Snapshot, sealed, unsealed

VERSION = 1


@dataclass(frozen=True)
class Saved:
    seed: int
    exchanges: int
    leg: int  # of the budget, from 1; an exchange follows each but the last
    immigrants: list[tuple[int, Solution]]  # that islands have yet to take in
    history: list[Any]
    score: tuple[float, float]  # the best violation and cost
    arrays: Arrays  # the bytes of each island's checkpoint; none if it never made one

    @classmethod
    def fresh(cls, seed: int, islands: int, exchanges: int) -> "Saved":
        return cls(seed, exchanges, 1, [], [], (math.inf, math.inf), [np.empty(0, np.uint8)] * islands)

    def to_bytes(self) -> bytes:
        header = {field.name: getattr(self, field.name) for field in fields(self)}
        return sealed("islands", VERSION, header, self.arrays)


def resuming(
    file: Checkpoint, problem: Model, method: str | Method, options: dict[str, Any], islands: int, exchanges: int | None
) -> tuple[Saved, Method, dict[str, Any]]:
    """What `file` holds, and the method and options with which it goes on."""
    with file.refusing():
        saved = unsealed(file.path.read_bytes(), "islands", VERSION, Saved)
        made = {"islands": len(saved.arrays), "exchanges": saved.exchanges, "seed": saved.seed}
        for name, asked in {"islands": islands, "exchanges": exchanges, "seed": options["seed"]}.items():
            if asked not in (None, made[name]):
                raise InputError(f"it was made with {name} {made[name]}, not {asked}")
        sample = Snapshot.from_bytes(max(saved.arrays, key=len).tobytes())
        chosen, options = file.resuming(sample, problem, method, options | {"seed": None})
    budget = vars(make_budget(problem, options))
    if budget != sample.budget:  # the exchanges follow the new one
        spent = max(getattr(sample, name) / limit if limit else 0 for name, limit in budget.items())
        saved = replace(saved, leg=min(int(spent * (saved.exchanges + 1)), saved.exchanges) + 1)
    return saved, chosen, options
