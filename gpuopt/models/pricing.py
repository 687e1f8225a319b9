"""A compiled problem as local searches take it: with code that prices a move by what it changes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuopt.models.constrained import ConstrainedModel
from gpuopt.models.spaces import Box
from gpuopt.models.spaces.base import Segment, Space

if TYPE_CHECKING:
    from gpuopt.compiler.incremental.plan import Plan
    from gpuopt.compiler.statements import Program

SHUFFLES = 4
MAX_LABELS = 512  # for a tabu search


@dataclass(frozen=True)
class Pricing:
    """Each number that the program returns after its objective is a rule, with a lower and an upper limit."""

    plan: "Plan"
    sign: float  # by which the objective becomes a cost
    value_type: str
    decoded: bool  # the code reads the variables' values, not their genes
    order_free: bool  # the order of a subset's items seems to make no difference to it
    pairs: dict[str, Any] | None  # the tables of a tabu search, if the problem suits one
    couplings: dict[str, Any] | None  # and those of sweeps

    @property
    def rules(self) -> int:
        return len(self.plan.limits.lower)

    def fields(self) -> dict[str, Any]:
        """Those of the record in kernels/search/local/priced.cuh, but for its `structure`."""
        lower, upper, slack = self.plan.limits
        limits = {"lower": np.append(lower, 0), "upper": np.append(upper, 0), "slack": slack}
        return {"data": self.plan.tables.packed(), "sign": self.sign, "symmetric": self.plan.symmetric, **limits}

    def has_whole_limits(self) -> bool:
        limits = np.concatenate([self.plan.limits.lower, self.plan.limits.upper])
        return bool(np.all(np.floor(limits) == limits))


def price(
    program: "Program", problem: ConstrainedModel, outputs: dict[str, Any] | None = None, *, decoded: bool = True
) -> Pricing:
    """`outputs` has `source`, `sign` and `bound` as in kernels/models/custom/outputs.cuh. Without it, the program
    returns the cost and the constraints as they are. Unless it is `decoded`, it reads genes rather than values."""
    from gpuopt.compiler.incremental.plan import plan
    from gpuopt.compiler.incremental.reach import Layout
    from gpuopt.compiler.incremental.splitting import Limits

    size, space = program.returned.size, problem.space
    plain: dict[str, Any] = {"source": np.arange(size), "sign": np.ones(size), "bound": np.zeros(size)}
    source, sign, bound = ((outputs or plain)[name] for name in ("source", "sign", "bound"))
    rule, bound = source[1:] - 1, bound[1:]
    is_equality = np.arange(len(rule)) >= problem.inequalities
    lower, upper, slack = np.full(size - 1, -np.inf), np.full(size - 1, np.inf), is_equality * problem.tolerance
    above, below = is_equality | (sign[1:] > 0), is_equality | (sign[1:] < 0)
    upper[rule[above]], lower[rule[below]] = (bound + slack)[above], (bound - slack)[below]

    segments = parts_of(space)
    lists = [(part.first_value, part.n, part.lists) for part in segments if part.kind == "lists"]
    layout = Layout(
        program.n,
        orders=tuple((part.first_value, part.n) for part in segments if part.kind == "permutation"),
        starts=tuple(part.first_value for part in segments),
        lists=tuple((first, first + n, first + n + 2 * count) for first, n, count in lists),
    )
    value_type = space.value_type if decoded else "double"
    found = plan(program, value_type, layout, bool(sign[0] > 0), Limits(lower, upper))
    tables = _pair_tables(found, space, float(sign[0])) if decoded else (None, None)
    return Pricing(found, float(sign[0]), value_type, decoded, _is_order_free(problem), *tables)


def _pair_tables(plan: "Plan", space: Space, sign: float) -> tuple[dict[str, Any] | None, dict[str, Any] | None]:
    """For a cost whose terms each read one or two labels: the tables of a tabu search, and those of sweeps."""
    from gpuopt.compiler.incremental.couplings import couplings_of
    from gpuopt.compiler.incremental.pairs import pair_tables

    cost = plan.one_sum
    if cost is None or plan.guided_by or not isinstance(space, Box) or not is_uniform(space):
        return None, None
    if not space.is_direct or not 2 <= space.levels[0] <= MAX_LABELS:
        return None, None
    genes = np.arange(space.levels[0])[:, None] + np.full(space.n, 0.5)
    labels = space.values(genes)[:, 0].astype(space.value_dtype)
    if len(labels) == 2:
        return None, couplings_of(cost, space.n, labels, sign)
    return pair_tables(cost.terms, space.n, labels, sign) if cost.whole else None, None


def is_uniform(box: Box) -> bool:
    """Whether any variable can take the gene of any other, with the same meaning."""
    fields = box.fields()
    alike = all(np.ptp(fields[name]) == 0 for name in ("lower", "upper", "levels", "least", "step"))
    return alike and bool((fields["table_start"] < 0).all())


def parts_of(space: Space) -> list[Segment]:
    """Its segments, as a walker moves them. Vectors of one length that follow each other are the rows of one table."""
    parts: list[Segment] = []
    orders = {part.n for part in space.segments if part.kind == "permutation"}
    for part in space.segments:
        last = parts[-1] if parts else None
        is_row = part.kind == "vector" and len(part.shape) <= 1 and part.n > 1 and part.n not in orders
        if is_row and last and last.kind == "vector" and (last.shape or (last.n,))[-1] == part.n:
            parts[-1] = last._replace(n=last.n + part.n, shape=(last.n // part.n + 1, part.n))
        else:
            parts.append(part)
    return parts


def _is_order_free(problem: ConstrainedModel) -> bool:
    """Whether shuffling the items of its subsets of fixed size changes no result, in a few tries.

    If so, a walker replaces an item where it stands, rather than shift all the others to keep them ascending. That may
    be mistaken, so it checks each best solution by a whole evaluation.
    """
    space, random = problem.space, np.random.default_rng(0)
    subsets = [part for part in space.segments if part.kind == "subset" and part.min_size == part.max_size]
    if not subsets or (statement := getattr(problem, "statement", None)) is None:
        return False
    functions: list[Callable[[Any], Any]] = [statement.caller(part) for part in statement.parts]
    for seed in range(SHUFFLES):
        values = space.values(space.some_genes(seed))[0].astype(statement.dtype)
        shuffled = values.copy()
        for part in subsets:
            random.shuffle(shuffled[part.first_value :][: part.max_size])
        try:
            if not all(np.allclose(function(values.copy()), function(shuffled.copy()), 1e-9) for function in functions):
                return False
        except Exception:  # the search will report it, if it comes upon it
            return False
    return True
