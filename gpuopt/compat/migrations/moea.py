"""Layout 1 of `moea` had no models of the constraints. Its members get them through their children."""

from gpuopt.search import Earlier, Method, Search, State
from gpuopt.search.pareto.linearised import new_linearised


def migrate(method: Method, search: Search, earlier: Earlier) -> State | None:
    if not earlier.same_costs:
        return None
    state = State(**vars(earlier.state), **new_linearised(search))
    search.write(state.slopes, search.download(state.first_slopes))
    search.write(state.trial_values, float("nan"))
    return state
