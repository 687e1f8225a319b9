"""Whether the trips of a loop depend on each other, or only within groups that are known beforehand."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpuopt.compiler.expressions import Expr, const, difference, new_index, substitute, walk
from gpuopt.compiler.incremental.normal import leaves_early, written
from gpuopt.compiler.incremental.statics import Unsuited, column
from gpuopt.compiler.statements import Add, Buffer, Loop, Store, Table, every, rewritten

Static = Callable[[Expr], Expr | None]
"""An expression in terms of indices alone, or None if it depends on x."""

MIN_GROUPS = 2


def independence(loop: Loop, static: Static) -> Expr | None:
    """None if the trips are independent. Otherwise the group of each trip, where trips of different groups are.

    Trips are independent if each buffer that they write is only added to, or is only set at known places,
    or has an axis on which each trip keeps to a place of its own.
    """
    if leaves_early(loop.body):
        raise Unsuited("a loop may end early")
    loads = [e for s in every(loop.body) for e in walk(*s.expressions()) if isinstance(e.data, Buffer)]
    groups: set[Expr] | None = None
    for buffer, stores in written(loop.body).items():
        own = [load.args for load in loads if load.data is buffer]
        if not own and (all(type(store) is Add for store in stores) or _is_filled(stores, loop, static)):
            continue
        places = _shared_places([*own, *(store.indices for store in stores)], static)
        if not any(difference(place, loop.index) is not None for place in places):
            usable = {place for place in places if place.free_vars == {loop.index}}
            groups = usable if groups is None else groups & usable
    if groups is None:
        return None
    if not groups or loop.count is None or loop.count.op != "const":
        raise Unsuited("a loop carries a state from one trip to the next")
    return min(groups, key=repr)


def _is_filled(stores: list[Store], loop: Loop, static: Static) -> bool:
    """Whether they set entries at known places. Whoever lifts them checks that no two trips set the same one."""

    def moves_along(store: Store) -> bool:
        indices = [static(index) for index in store.indices]
        known = [index for index in indices if index is not None]
        return len(known) == len(indices) and any(loop.index in index.free_vars for index in known)

    return all(type(store) is Store and moves_along(store) for store in stores)


def _shared_places(accesses: list[tuple[Expr, ...]], static: Static) -> list[Expr]:
    """The index on each axis where all accesses have the same one, and it does not depend on x."""
    places = [static(indices[0]) for indices in zip(*accesses, strict=True) if len(set(indices)) == 1]
    return [place for place in places if place is not None]


def grouped(loop: Loop, group: Expr) -> Loop:
    """The same trips as a loop over the groups, around a loop over the members of each in their order."""
    assert loop.count is not None
    count = loop.count.data
    groups = column(group, {loop.index: np.arange(count)}, count)
    sizes = np.bincount(groups)
    if np.count_nonzero(sizes) < MIN_GROUPS:
        raise Unsuited("a loop carries a state from one trip to the next")
    outer = new_index(len(sizes))
    size = Table(sizes).at(outer)
    inner = new_index(size)
    members = Table(np.append(np.argsort(groups, kind="stable"), np.zeros(sizes.max(), int)))
    member = members.at(Table(np.cumsum(sizes) - sizes).at(outer) + inner)
    body = rewritten(loop.body, lambda expr: substitute(expr, {group: outer, loop.index: member}))
    return replace(loop, index=outer, count=const(len(sizes)), body=[Loop(inner, size, body, place=loop.place)])
