"""A sum of violations that must be 0 is many rules, one for each term. Each can then have a weight of its own, and
moves can start from the variables of a term that is broken."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.expressions import Expr
from gpuopt.compiler.incremental.graph import Cells, Terms, is_whole, trip_number
from gpuopt.compiler.incremental.reach import covered
from gpuopt.compiler.incremental.statics import column
from gpuopt.compiler.statements import Table

MIN_TERMS = 32  # of a rule that is worth splitting
MAX_TERMS = 100_000  # of all that are split
MAX_TRIPS = 4_000_000  # of the loops of one sum, whose terms are numbered by a table


class Limits(NamedTuple):
    """Of each number that a program returns after its objective."""

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    slack: float = 0.0  # the tolerances of rules that were split, which the violations of their terms do not allow for


def split_rules(outputs: Cells, limits: Limits) -> tuple[Cells, Limits]:
    """The new rules come after the others, and before any guides. A rule that was split is left with no terms."""
    returned = 1 + len(limits.lower)
    straddles = any(terms.cell.range.low < returned <= terms.cell.range.high for terms in outputs.terms)
    sums = {} if outputs.trips or outputs.links or straddles else _sums_of_violations(outputs, limits)
    chosen = [terms for own in sums.values() for terms in own]
    count = sum(terms.points[1] for terms in chosen)
    if not 0 < count <= MAX_TERMS:
        return outputs, limits

    grain = 1 << (count.bit_length() - 3)  # a few idle rules let other data of about this size share the build
    added = math.ceil(count / grain) * grain
    guides_rules = outputs.size > returned + 1
    wider = Cells(outputs.size + added * (2 if guides_rules else 1), outputs.whole)
    wider.initial[:returned] = outputs.initial[:returned]
    wider.initial[returned + added :][: outputs.size - returned] = outputs.initial[returned:]
    first = returned
    for terms in outputs.terms:
        if terms in chosen:
            wider.terms += (Terms(terms.loops, _own_cell(terms) + first, terms.term),)
            first += terms.points[1]
        elif terms.cell.range.low >= returned:
            wider.terms += (replace(terms, cell=terms.cell + added, as_written=None),)
        else:
            wider.terms += (terms,)
    slack = sum(limits.upper[cell - 1] - outputs.initial[cell] for cell in sums)
    lower, upper = np.append(limits.lower, np.full(added, -np.inf)), np.append(limits.upper, np.zeros(added))
    return wider, Limits(lower, upper, float(slack))


def _sums_of_violations(outputs: Cells, limits: Limits) -> dict[int, list[Terms]]:
    """The terms of each rule that holds just if all of them are 0. One that has a guide is left to that."""
    returned = 1 + len(limits.lower)
    by_cell: dict[int, list[Terms]] = {}
    for terms in outputs.terms:
        if terms.cell.op == "const":
            by_cell.setdefault(terms.cell.data, []).append(terms)
    others = [terms for terms in outputs.terms if terms.cell.op != "const"]
    is_shared = covered(others, (), outputs.size)
    found = {}
    for cell, own in by_cell.items():
        if not 0 < cell < returned or is_shared[cell] or cell + returned in by_cell:
            continue
        if not all(terms.term.range.low >= 0 and _trips(terms) <= MAX_TRIPS for terms in own):
            continue
        room = limits.upper[cell - 1] - outputs.initial[cell]
        has_no_room = room == 0 or (0 < room < 1 and all(is_whole(terms.term) for terms in own))
        is_large = sum(terms.points[1] for terms in own) >= MIN_TERMS
        if has_no_room and is_large and limits.lower[cell - 1] <= outputs.initial[cell]:
            found[cell] = own
    return found


def _trips(terms: Terms) -> Any:
    return math.prod(max(count.range.high, 1) for _, count in terms.loops)


def _own_cell(terms: Terms) -> Expr:
    """The number of each term among those that may be other than 0."""
    (points, count), trip = terms.points, trip_number(terms.loops)
    if count == _trips(terms):
        return trip
    numbers = np.zeros(int(_trips(terms)), int)
    numbers[column(trip, points, count)] = np.arange(count)
    return Table(numbers).at(trip)
