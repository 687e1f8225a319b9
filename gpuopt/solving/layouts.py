"""Which layout a saved state has, and bringing it to the layout that its method has now."""

import re
from collections.abc import Callable
from typing import Any

from gpuopt.backends import Backend
from gpuopt.search import Earlier, Method, Search, State
from gpuopt.search.rounds import RoundsMethod
from gpuopt.solving.identity import bare_code, digest
from gpuopt.solving.snapshot import Snapshot, cost_units, thaw

TWINS = "-twins"

RELEASED_KERNELS = {
    "e6b47d17350746e256543c99e17f0735": "aia-pso rga-pso",
    "80efbaa1cf6cd3ddfbba471c45bfa382": "as-mps",
    "c902eb377c2fc0c3673e5105b4bafcd8": "co-mps",
    "13dac02dca0440ae16485a232b64bbeb": "d-mps mps",
    "d5bd12a42e3793b6cd0a06361ee8d2e3": "de",
    "eb9f3533d6af3418716c74731e10ffa8": "dynasearch",
    "cefc63759fec0a2c32104982625db38a": "eax",
    "9dd7e80fe3d1073141de83c5057c3d3b": "ga",
    "85439f5d385cf6186e46c9ef6a71a18e": "ils",
    "696e8e3de1442f042abcb3c78b76468a": "mmas",
    "3702edb2fa9ed888871b940e9c20fbde": "nm-pso",
    "1b330cf5fba454ed1da280de69d0caec": "np np-ga np-sa",
    "4cfd389efed2ed2b28a192cea6074c52": "obpso",
    "d2f290d3dfbf98a3f29365231def7aae": "paco",
    "c8008b34d6df254f2c09c90d827028e5": "pso",
    "d72152ed9fb62da353b3dc15c5895ca7": "sa",
    "b91b7e6501a516a267a13875ba3fc36b": "saost",
    "081ebfaacf75b85054bacadc010b1973": "sisr",
    "94486514a0381c65cdbb96ba5f86ab97": "tsp-mps",
}
"""The first release marked a state with a digest of its kernels and all that they include. These are layout 1."""


class StateLost(Exception):
    """A saved state cannot be used. The message completes "the checkpoint was made ..."."""


def layout_mark(method: Method, backend: Backend) -> str:
    """What a checkpoint says of its state. A method that states no layout is known by its own C++."""
    version = method.layout_version
    own = f"source {digest(bare_code(method.source))}" if version is None else f"layout {version}"
    return own + TWINS * _has_twins_layout(method, backend)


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
        state = method.migrate(search, Earlier(state, layout, same_costs, saved.iterations - saved.restarted[0]))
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
        # The first release's digest covered our headers too, so it cannot tell whether the method itself has changed.
        return 1 if re.fullmatch("[0-9a-f]{32}", mark) and same_shapes() else None
    if numbered := re.fullmatch(r"layout (\d+)", mark):
        return int(numbered[1])
    from_outside = mark.startswith("source ") or (len(mark) == 32 and not type(method).__module__.startswith("gpuopt."))
    return 1 if mark in RELEASED_KERNELS or from_outside else None


def _same_shapes(saved: Snapshot, method: Method, search: Search, backend: Backend) -> bool:
    """Whether each array of a fresh state is in the saved one too, with the same shape and type."""

    def shapes(state: State) -> dict[str, Any]:
        return {name: (value.shape, value.dtype) for name, value in vars(state).items() if backend.owns(value)}

    return shapes(method.start(search)).items() <= shapes(thaw(saved, backend, search.form)[1]).items()
