"""Which layout a saved state has, and bringing it to the layout that its method has now."""

import re
from collections.abc import Callable
from typing import Any

from gpuopt.backends import Backend
from gpuopt.compat.migrations import KERNEL_DIGESTS_0_1, migrated
from gpuopt.search import Earlier, Method, Search, State
from gpuopt.search.rounds import RoundsMethod
from gpuopt.solving.identity import bare_code, digest
from gpuopt.solving.snapshot import Snapshot, cost_units, thaw

TWINS = "-twins"


class StateLost(Exception):
    """A saved state cannot be used. The message completes "the checkpoint was made ..."."""


def layout_mark(method: Method, backend: Backend) -> str:
    """What a checkpoint says of its state. A method that states no layout is known by its own C++."""
    version = method.layout_version
    own = f"source {digest(bare_code(method.source))}" if version is None else f"layout {version}"
    return own + TWINS if _has_twins_layout(method, backend) else own


def _has_twins_layout(method: Method, backend: Backend) -> bool:
    """The NumPy twin of such a method divides the heap in its own way."""
    return isinstance(method, RoundsMethod) and not backend.compiles


def restored(saved: Snapshot, method: Method, search: Search, backend: Backend) -> State:
    """The saved state as `method` needs it now. It also restores `search.start`."""
    other_build = StateLost(f"by another build of {method.name}")
    if saved.kernels.endswith(TWINS) != _has_twins_layout(method, backend):
        raise other_build
    layout = _saved_layout(saved, method, backend, lambda: _same_shapes(saved, method, search, backend))
    present = method.layout_version or 1
    if layout is None or layout > present:
        raise other_build
    same_costs = saved.costs[1:] == cost_units(search.form)[1:]
    if layout == present and not same_costs:
        raise StateLost("with costs rounded otherwise")
    start, state = thaw(saved, backend, search.form)
    if layout < present:
        evaluations = state.evaluations
        state = migrated(method, search, Earlier(state, layout, same_costs, saved.iterations - saved.restarted[0]))
        if state is None:
            raise other_build
        state.evaluations = evaluations
    search.start = start
    return state


def _saved_layout(saved: Snapshot, method: Method, backend: Backend, same_shapes: Callable[[], bool]) -> int | None:
    mark = saved.kernels.removesuffix(TWINS)
    if saved.kernels == layout_mark(method, backend):
        return method.layout_version or 1
    if method.layout_version is None:
        # Version 0.1's digest covered our headers too, so it cannot tell whether the method itself has changed.
        return 1 if re.fullmatch("[0-9a-f]{32}", mark) and same_shapes() else None
    if numbered := re.fullmatch(r"layout (\d+)", mark):
        return int(numbered[1])
    from_outside = mark.startswith("source ") or (len(mark) == 32 and not type(method).__module__.startswith("gpuopt."))
    return 1 if mark in KERNEL_DIGESTS_0_1 or from_outside else None


def _same_shapes(saved: Snapshot, method: Method, search: Search, backend: Backend) -> bool:
    """Whether each array of a fresh state is in the saved one too, with the same shape and type."""

    def shapes(state: State) -> dict[str, Any]:
        return {name: (value.shape, value.dtype) for name, value in vars(state).items() if backend.owns(value)}

    return shapes(method.start(search)).items() <= shapes(thaw(saved, backend, search.form)[1]).items()
