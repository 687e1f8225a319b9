"""`eax` in layout 1, which kept its children in the state, adopted one at a time and had no sweeps."""

from gpuopt.search import Earlier, Method, Search, State


def migrate(method: Method, search: Search, earlier: Earlier) -> State | None:
    state = earlier.state
    del state.children, state.gains, state.tally
    state.sweeps, state.adoptions, state.first_differences = 0, 1, 0
    return state if earlier.same_costs else None
