"""States of `sisr` from versions 0.1 (layout 1) and 0.2 (layout 2)."""

import numpy as np
from numpy.typing import NDArray

from gpuopt.methods.sisr import FIRST_MULTIPLE, SISR, set_scale, take_up
from gpuopt.models.routing.fleet_form import FleetForm
from gpuopt.models.routing.ordering import curve_order
from gpuopt.search import Earlier, Search, State
from gpuopt.search.routes.start import Genes, to_search_numbers


def migrate(method: SISR, search: Search, earlier: Earlier) -> State:
    """Each island keeps its best plan and its penalties, and goes on from its latest plan that was written whole."""
    form, old = search.form, earlier.state
    assert isinstance(form, FleetForm)
    multiples, bests, latest = (_from_first if earlier.layout_version == 1 else _from_second)(search, earlier)
    with_stops = np.column_stack([multiples, np.full(len(multiples), FIRST_MULTIPLE)])
    state, _ = method.empty_state(search, len(multiples), with_stops)
    latest = to_search_numbers(form, _renamed(form, latest))
    set_scale(search, state, latest[0])
    if earlier.same_costs:
        state.edge = old.edge
    for genes in bests:
        take_up(search, state, to_search_numbers(form, genes), earlier.iterations)
    take_up(search, state, latest, earlier.iterations)
    return state


def _from_first(search: Search, earlier: Earlier) -> tuple[NDArray[np.float32], list[Genes], Genes]:
    """Rival chains worked on each part. The solution is taken as the first of them had left each."""
    old = earlier.state
    genes = search.download(old.shared_genes)
    if earlier.iterations % old.epoch:
        chains, sizes = search.download(old.genes), search.download(old.shares)[:, 0]
        for island in range(old.islands):
            own = range(island, old.islands * old.parts, old.islands)
            genes[island] = np.concatenate([chains[chain, : sizes[chain]] for chain in own])
    best = search.download(old.best_genes).reshape(old.islands, 2, -1)
    second = np.where(best[:, 1, :1] < 0, best[:, 1], best[:, 0])  # it may be unused
    return search.download(old.sternness)[:, [0, 1, 1]], [best[:, 0], second], genes


def _from_second(search: Search, earlier: Earlier) -> tuple[NDArray[np.float32], list[Genes], Genes]:
    """An island's row began with its three multiples."""
    plans = earlier.state.plans
    multiples = search.download(plans["island_rows"]).view(np.float32)[:, :3]
    return multiples, [search.download(plans["best_genes"])], search.download(plans["genes"])


def _renamed(form: FleetForm, genes: Genes) -> Genes:
    """With the problem's own numbers. Both versions numbered the customers along a curve, however few they were."""
    n, depots, order = form.fields["n"], form.fields["depots"], curve_order(form.roads)
    types, customers = np.divmod(np.where(genes < 0, ~genes, genes), n)
    named = order[order >= depots][customers] - depots + n * types
    return np.where(genes < 0, ~named, named).astype(np.int32)
