"""`ils` in layout 1, which had no stretches. Its tours and candidate lists are as they are now."""

from gpuopt.methods.ils import ILS
from gpuopt.search import Earlier, Search, State


def migrate(method: ILS, search: Search, earlier: Earlier) -> State | None:
    return method.with_chains(search, earlier.state) if earlier.same_costs else None
