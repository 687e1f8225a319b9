"""The neighbourhoods of a local search, and what else it needs to know of a space to draw its moves."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpuopt.backends.source import kernel_file
from gpuopt.models.base import Model
from gpuopt.models.pricing import Pricing, is_uniform, parts_of
from gpuopt.models.spaces import Box
from gpuopt.models.spaces.base import Segment
from gpuopt.search.rounds import constraint_count

PART_KINDS = {"vector": "VECTOR_PART", "permutation": "ORDER_PART", "lists": "LISTS_PART", "subset": "SUBSET_PART"}
NEAR_MOVES = 4  # of each item, that stay close to its place
# Moves off the critical path mostly wander where the cost cannot see them, so those on it count for more.
CRITICAL_BREADTH = 30
MAX_COLUMN = 4  # rows of a table whose columns trade places whole
MAX_SHARED = 0.6  # of the variables, beyond which a rule says nothing about where to look


class Moves(NamedTuple):
    """One kind of move, as kernels/search/local/step.cuh names it, on one part of the solution."""

    kind: str
    part: int
    per_variable: float  # roughly how many different moves it has for each variable
    size: int = 0  # for a descent: its moves, or the tries that are drawn from it


def pricing_of(problem: Model) -> Pricing | None:
    """Only a compiled function or a formula has one."""
    return problem.pricing() if hasattr(problem, "pricing") else None


def learns_neighbours(problem: Model) -> bool:
    """Whether its items stand in orders, with no sum of links to say which belong side by side."""
    pricing = pricing_of(problem)
    has_orders = any(part.kind in ("permutation", "lists") and part.ordered for part in parts_of(problem.space))
    return has_orders and pricing is not None and pricing.plan.neighbours is None


def table_of(all_moves: list[Moves]) -> Any:
    """As the kernels' array of `Neighbourhood`."""
    names = kernel_file("search/local/step.cuh")
    rows = [(names.constant(m.kind), m.part, np.sqrt(m.per_variable), max(m.size, 1)) for m in all_moves]
    return np.array(rows, names.dtype("Neighbourhood"))


def structure_of(problem: Model) -> dict[str, Any]:
    """The fields of the kernels' `Structure`."""
    names, pricing = kernel_file("search/local/step.cuh"), pricing_of(problem)
    parts = np.zeros(len(parts_of(problem.space)), names.dtype("SolutionPart"))
    for row, part in zip(parts, parts_of(problem.space), strict=True):
        for field in ("n", "first_value", "first_gene", "lists", "min_size", "max_size", "optional"):
            row[field] = getattr(part, field)
        row["kind"], row["stride"] = names.constant(PART_KINDS[part.kind]), _stride(part, pricing)
        is_free = pricing is not None and pricing.order_free and part.min_size == part.max_size
        row["ordered"] = part.ordered or (part.kind == "subset" and not is_free)
        row["attributes"] = _attributes(problem, part)
    groups = pricing.plan.groups if pricing else None
    return {
        "parts": parts,
        "pins": problem.space.pins,
        "neighbours": pricing.plan.neighbours if pricing else None,
        "rule_variables": _incidence(_rule_variables(pricing)),
        "group_variables": _incidence(groups),
        "variable_groups": _incidence(None if groups is None else groups.T.tocsr()),
    }


def _attributes(problem: Model, part: Segment) -> int:
    """The part that has a variable for each item of this order, or -1."""
    parts = parts_of(problem.space) if part.kind == "permutation" else ()
    return next((k for k, other in enumerate(parts) if other.kind == "vector" and other.n == part.n), -1)


def _is_attributes(problem: Model, part: Segment) -> bool:
    parts = parts_of(problem.space)
    return any(_attributes(problem, order) == parts.index(part) for order in parts)


def _stride(part: Segment, pricing: Pricing | None) -> int:
    if len(part.shape) > 1:
        return part.n // part.shape[0]
    stride = pricing.plan.stride if pricing else 0
    return stride if part.kind == "vector" and 0 < stride < part.n and part.n % stride == 0 else 0


def _rule_variables(pricing: Pricing | None) -> Any:
    """A sparse matrix with a row for each rule. The rows of rules that read most of x are empty."""
    if pricing is None or pricing.plan.variables is None or not pricing.rules:
        return None
    matrix = pricing.plan.variables[1 : 1 + pricing.rules]
    is_local = np.diff(matrix.indptr) <= MAX_SHARED * matrix.shape[1]
    matrix = matrix.multiply(is_local[:, None]).tocsr()
    matrix.eliminate_zeros()
    return matrix if matrix.nnz else None


def _incidence(matrix: Any) -> dict[str, Any]:
    if matrix is None:
        return {"starts": None, "entries": None}
    return {"starts": matrix.indptr.astype(np.int32), "entries": matrix.indices.astype(np.int32)}


def neighbourhoods(problem: Model) -> list[Moves]:
    """All that suit the problem. The first is the plainest."""
    found = []
    for number, part in enumerate(parts_of(problem.space)):
        moves = {"vector": _of_vector, "permutation": _of_order, "lists": _of_lists, "subset": _of_subset}[part.kind]
        found += [Moves(kind, number, count) for kind, count in moves(problem, part)]
    return found


def _of_vector(problem: Model, part: Segment) -> Iterator[tuple[str, float]]:
    assert isinstance(problem.space, Box)
    levels, pricing = problem.space.levels[part.first_gene :][: part.n], pricing_of(problem)
    is_binary = bool(((levels == 1) | (levels == 2)).all())  # then a nudge is a flip, and a transfer a trade
    is_one_sum = pricing is not None and pricing.plan.one_sum is not None  # then most pairs are two single changes
    pairs = 1 if is_one_sum or not (pricing or constraint_count(problem)) else part.n / 4
    yield from (("RELABEL", 1), ("TRADE", pairs), ("TRANSFER_TWO", pairs))
    if not is_binary:
        yield from (("NUDGE", 1), ("TRANSFER", pairs))
    if not levels.all() or is_one_sum:
        return
    if pricing and pricing.plan.has_timeline and _is_attributes(problem, part):
        yield "CRITICAL_RELABEL", CRITICAL_BREADTH * part.n
    yield from (("RECALL", 0.25), ("RECALL_TRADE", pairs / 4))
    if _rule_variables(pricing) is not None:
        yield from (("MEND", 1), ("MEND_TRADE", pairs))
    if pricing and pricing.plan.has_categories and is_uniform(problem.space) and not is_binary:
        yield "TRADE_LABELS", part.n
    if pricing and pricing.plan.groups is not None:
        yield "TRADE_RELATED", pairs
    if (stride := _stride(part, pricing)) and part.n // stride <= MAX_COLUMN:
        yield "TRADE_COLUMNS", part.n / 4
    if stride and part.n // stride > 2:
        yield from (("TRADE_RUNS", part.n / 4), ("TRADE_IN_ROW", part.n / 4), ("FILL_RUN", 4))


def _of_order(problem: Model, part: Segment) -> Iterator[tuple[str, float]]:
    n, pricing = part.n, pricing_of(problem)
    yield from ((kind, n) for kind in ("SWAP", "INSERT", "REVERSE", "BLOCK"))
    yield from ((kind, min(NEAR_MOVES, n)) for kind in ("NEAR_SWAP", "NEAR_INSERT", "NEAR_REVERSE"))
    if pricing is None:  # a model that prices moves itself knows no others
        return
    if pricing.plan.neighbours is None:
        yield from (("SWAP_BLOCKS", n), ("JOIN", n / 8), ("JOIN_BLOCK", n / 8), ("JOIN_TWICE", n / 2))
    else:
        yield from (("JOIN", n), ("JOIN_BLOCK", n), ("JOIN_TWICE", 4 * n))
    if _attributes(problem, part) >= 0:
        yield from (("SWAP_WITH_VALUES", n), ("INSERT_WITH_VALUE", n))
    if pricing.plan.has_timeline:
        yield "CRITICAL_INSERT", CRITICAL_BREADTH * n
    if pricing.plan.has_timeline and _attributes(problem, part) >= 0:
        yield "CRITICAL_WITH_VALUE", CRITICAL_BREADTH * n


def _of_lists(problem: Model, part: Segment) -> Iterator[tuple[str, float]]:
    yield from (("RELOCATE", part.n), ("CROSS", part.n))
    if part.ordered:
        yield from (("SWAP_TAILS", part.n), ("TURN", part.n / part.lists))


def _of_subset(problem: Model, part: Segment) -> Iterator[tuple[str, float]]:
    yield "REPLACE", part.n
    if part.min_size < part.max_size:
        yield "RESIZE", 1
