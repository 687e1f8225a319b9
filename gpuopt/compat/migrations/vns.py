"""`vns` of version 0.2 kept running sums, and listed its neighbourhoods in two arrays. Its descents go on."""

import numpy as np

from gpuopt.methods.vns import VNS
from gpuopt.search import Earlier, Search, State
from gpuopt.search.moves import table_of


def migrate(method: VNS, search: Search, earlier: Earlier) -> State | None:
    if not earlier.same_costs:
        return None
    state, neighbourhoods = earlier.state, method.neighbourhoods(search.problem)
    courses = np.ascontiguousarray(search.download(state.courses)).view(search.dtype("Course")).ravel()
    courses["neighbourhood"] %= len(neighbourhoods)
    state.courses, state.neighbourhoods = search.upload(courses), search.upload(table_of(neighbourhoods))
    del state.books, state.kinds, state.sizes
    return state
