"""The start of a small capacitated problem, made on the device (kernels/methods/sisr/small.cuh).

A stack of such problems then needs no work on the host for each.
"""

from typing import Any

from gpuopt.backends import Array
from gpuopt.models.routing.fleet_form import CACHED_NODES, FleetForm
from gpuopt.search.routes.start import Edge
from gpuopt.search.search import Search


def starts_on_device(form: FleetForm) -> bool:
    """Whether the problem has coordinates, a capacity and no other rule, and the kernels keep its numbers."""
    n, rules = form.fields["n"], form.rules
    if rules.unserved or rules.durations or n >= CACHED_NODES:
        return False
    return bool(form.triangular and form.vehicles == n)


def list_neighbours(search: Search, reach: int) -> Array:
    """Each node, and then up to `reach` others, nearest first."""
    nodes = search.n + 1
    neighbours = search.allocate("int", nodes, min(reach + 1, nodes))
    scratch = search.room("i64", nodes)
    search.launch("sisr_list_neighbours", nodes, scratch, neighbours=neighbours, width=neighbours.shape[1])
    return neighbours


def build_savings(search: Search, plans: dict[str, Any]) -> Edge:
    """Give each island the routes of the savings method, and return their mean edge."""
    nodes, mean_edge = search.n + 1, search.allocate("double", 1)
    scratch = search.room("RouteEnd", nodes)
    search.launch("sisr_savings", 1, scratch, genes=plans["genes"], islands=plans["islands"], mean_edge=mean_edge)
    length = search.download(mean_edge)[0].item()
    return Edge(length, running_cost=length, fixed_cost=0.0)
