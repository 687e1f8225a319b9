"""A compiled problem as local searches take it: with code that prices a move by what it changes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.constrained import ConstrainedModel

if TYPE_CHECKING:
    from gpuopt.compiler.incremental.plan import Plan
    from gpuopt.compiler.statements import Program


@dataclass(frozen=True)
class Pricing:
    """Each number that the program returns after its objective is a rule, with a lower and an upper limit."""

    plan: "Plan"
    sign: float  # by which the objective becomes a cost
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    value_type: str
    decoded: bool  # the code reads the variables' values, not their genes

    @property
    def rules(self) -> int:
        return len(self.lower)

    def fields(self) -> dict[str, Any]:
        """Those of the record in kernels/search/local/priced.cuh, but for its `structure`."""
        limits = {"lower": np.append(self.lower, 0), "upper": np.append(self.upper, 0)}
        return {"data": self.plan.tables.packed(), "sign": self.sign, "symmetric": self.plan.symmetric, **limits}

    def has_whole_limits(self) -> bool:
        limits = np.concatenate([self.lower, self.upper])
        return bool(np.all(np.floor(limits) == limits))


def price(
    program: "Program", problem: ConstrainedModel, outputs: dict[str, Any] | None = None, *, decoded: bool = True
) -> Pricing:
    """`outputs` has `source`, `sign` and `bound` as in kernels/models/custom/outputs.cuh. Without it, the program
    returns the cost and the constraints as they are. Unless it is `decoded`, it reads genes rather than values."""
    from gpuopt.compiler.incremental.plan import plan
    from gpuopt.compiler.incremental.reach import Layout

    size, space = program.returned.size, problem.space
    plain: dict[str, Any] = {"source": np.arange(size), "sign": np.ones(size), "bound": np.zeros(size)}
    source, sign, bound = ((outputs or plain)[name] for name in ("source", "sign", "bound"))
    rule, bound = source[1:] - 1, bound[1:]
    is_equality = np.arange(len(rule)) >= problem.inequalities
    lower, upper, slack = np.full(size - 1, -np.inf), np.full(size - 1, np.inf), is_equality * problem.tolerance
    above, below = is_equality | (sign[1:] > 0), is_equality | (sign[1:] < 0)
    upper[rule[above]], lower[rule[below]] = (bound + slack)[above], (bound - slack)[below]

    segments = space.segments
    lists = [(part.first_value, part.n, part.lists) for part in segments if part.kind == "lists"]
    layout = Layout(
        program.n,
        is_permutation=[part.kind for part in segments] == ["permutation"],
        starts=tuple(part.first_value for part in segments),
        lists=tuple((first, first + n, first + n + 2 * count) for first, n, count in lists),
    )
    value_type = space.value_type if decoded else "double"
    found = plan(program, value_type, layout, minimised=sign[0] > 0)
    return Pricing(found, float(sign[0]), lower, upper, value_type, decoded)
