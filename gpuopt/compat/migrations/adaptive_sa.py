"""`adaptive-sa` of version 0.2 kept running sums and notes of another shape. Its chains carry over, and learn again."""

from gpuopt.methods.adaptive_sa import AdaptiveSA
from gpuopt.search import Earlier, Search, State


def migrate(method: AdaptiveSA, search: Search, earlier: Earlier) -> State | None:
    if not earlier.same_costs:
        return None
    state = earlier.state
    del state.books, state.notes, state.breadths
    method.begin_race(search, state)
    return state
