"""Writes a cost that is one exact sum as C++ in which the lanes of a team share the terms.

Such a cost needs no ledger, since a move only adds to it. kernels/search/local/summed.cuh says what the code provides.
"""

from typing import Any, NamedTuple

import numpy as np

from gpuopt.compiler.build import function
from gpuopt.compiler.cpp import Tables, cpp_type
from gpuopt.compiler.expressions import ZERO, Expr, apply, fold, new_index, new_temp, substitute, where
from gpuopt.compiler.incremental.graph import Cells
from gpuopt.compiler.incremental.source import MAX_EFFORT
from gpuopt.compiler.incremental.sums import Change, Update, adds_plainly, opening, summand
from gpuopt.compiler.ranges import ANY, Range
from gpuopt.compiler.statements import Add, Body, Buffer, If, Let, Loop, Statement, Table

_RANK, _LANES = new_temp("int", Range(0, 31)), new_temp("int", Range(1, 32))
_PARAMETERS = "const X* x, const i64* data, int rank, Sum& share"


class SharedSum(NamedTuple):
    source: str
    tables: Tables


def can_share(cost: Cells) -> bool:
    """Whether its terms give the same total in any order, and so for any number of lanes."""
    if cost.links or not cost.terms or any(terms.cell is not ZERO for terms in cost.terms):
        return False
    if cost.whole:
        return _largest(cost) < 2**52
    return len(cost.terms) == 1 and not cost.initial.any() and adds_plainly(cost.terms[0], cost)


def shared_sum(cost: Cells, n: int, change: Change, found: list[Update], value_type: str) -> SharedSum:
    """`found` are the updates that follow from that change to an entry of x."""
    is_integer = all(summand(terms, cost).type != "float" for terms in cost.terms)
    share = Buffer("int" if is_integer else "float", (), ANY, mutable=True)
    names: dict[Any, str] = {_RANK: "rank", _LANES: "SHARERS", share: "share"}
    names |= dict(zip(change, ("i", "before", "after"), strict=True))

    def adding(bodies: list[Body]) -> Body:
        return [_adding_share(share, _added_by(body, cost)) for body in bodies]

    constant: Body = [Add(cost.pending, (ZERO,), Table(np.array(cost.initial[0], int)).at())]
    bodies = {
        f"open({_PARAMETERS})": adding([constant, *(opening(terms, cost) for terms in cost.terms)]),
        f"change({_PARAMETERS}, int i, Value before, Value after)": adding([update.body for update in found]),
    }
    tables, template = Tables(narrow=True), "template <int SHARERS, class X>\nDEVICE bool "
    functions = "".join(function(template + heading, body, names, tables).text for heading, body in bodies.items())
    effort = tables.number(Table(np.array(int(min(sum(update.effort for update in found), MAX_EFFORT)))))
    functions += f"DEVICE int change_effort(const i64* data) {{ return table<int>(data, {effort})[0]; }}\n"
    sum_type = cpp_type(share.type, Range(0, 4 * _largest(cost)))  # with room for a difference of two sums
    declarations = f"using Value = {value_type};\nusing Sum = {sum_type};\nconstexpr int N = {n};\n"
    return SharedSum(f'#include "compiler/runtime.cuh"\nnamespace priced {{\n{declarations}{functions}}}\n', tables)


def _largest(cost: Cells) -> float:
    """A bound on the size of the sum."""
    return abs(cost.initial[0]) + sum(terms.term.range.size * terms.points[1] for terms in cost.terms)


def _added_by(body: Body, cost: Cells) -> Expr:
    """What statements that update the cost add to it in all."""
    total = ZERO
    for statement in body:
        match statement:
            case Loop(index, Expr() as count, inner):
                total = total + fold("sum", index, count, _added_by(inner, cost))
            case If(test, then, []):
                total = total + where(test, _added_by(then, cost), 0)
            case Add(buffer, _, value):
                total = total + value if buffer is cost.pending else total - value
            case _:
                raise LookupError("a statement does more than add to a sum")
    return total


def _adding_share(share: Buffer, total: Expr) -> Statement:
    """Adds one lane's part of the total."""
    if total.op != "sum":
        return If(_RANK.equals(0), [Add(share, (), total)], [])
    index, count, term = total.args
    trips = apply("maximum", count + (_LANES - 1 - _RANK), 0) // _LANES
    trip, position = new_index(trips), new_temp("int", index.range)
    body: Body = [Let(position, trip * _LANES + _RANK), Add(share, (), substitute(term, {index: position}))]
    return Loop(trip, trips, body)
