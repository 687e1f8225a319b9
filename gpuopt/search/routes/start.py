"""What ruin and recreate starts from: neighbours, a first solution, and the scale of its costs."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.distances import Distances
from gpuopt.models.routing.fleet_form import FleetForm
from gpuopt.models.routing.savings import Finder, savings_routes, within_fleet
from gpuopt.models.routing.vrp import VRP
from gpuopt.search.search import Search
from gpuopt.search.tree import plant_tree

Genes = NDArray[np.int32]

SET_UP_SECONDS = 4e-5  # for each customer, with savings routes; a shorter time limit gets a cruder start
HOST_NODES = 600  # up to which the host finds neighbours about as quickly as a kernel
OUTLIER = 1000  # a leg so many times the median often stands for a forbidden edge, and must not set the scale
MAX_FIXED_SHARE = 3  # of an edge's cost in the temperature, in multiples of its running cost


class Edge(NamedTuple):
    """A mean edge of a plan, in the kernels' units."""

    length: float
    running_cost: float
    fixed_cost: float  # its share

    @property
    def temperature(self) -> float:
        """A vehicle's cost raises the barriers between plans, but heat in proportion to a huge one would melt them."""
        share = min(self.fixed_cost, MAX_FIXED_SHARE * self.running_cost) if self.running_cost else self.fixed_cost
        return max(self.running_cost + share, 1e-3)


def finder(search: Search, roads: Distances) -> Finder:
    return partial(nearest, search, roads) if roads.matrix is None and roads.n > HOST_NODES else roads.neighbours


def host_neighbours(search: Search, reach: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Each node's neighbours in the problem's own numbers; and in the kernels', where a list begins with its node."""

    def lists(_: CVRP | VRP, form: FleetForm) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        neighbours = finder(search, form.roads)(reach, np.arange(form.roads.n))
        names, numbers = form.fields["names"], form.fields["numbers"]
        return neighbours, numbers[np.column_stack([names, neighbours[names]])]

    if search.n + search.form.fields["depots"] > HOST_NODES:
        search.agreed(id)  # the kernel that finds them serves one problem at a time
    found: tuple[NDArray[np.int32], NDArray[np.int32]] = search.each(lists, search.form)
    return found


def nearest(search: Search, roads: Distances, k: int, among: NDArray[np.int64]) -> NDArray[np.int32]:
    """Like `Distances.neighbours`, but on the device, and in a straight line whatever the metric."""
    points = roads.points[among]
    (n, axes), (order, tree) = points.shape, plant_tree(search, points)
    found = search.zeros((n, min(k, n - 1)), np.int32)
    places = {"points": search.upload(points[order]), "names": search.upload(order), "n": n, "axes": axes}
    search.launch("sisr_neighbours", n * (n > 1), wanted=found.shape[1], found=found, **places, **tree)
    return np.asarray(search.download(found))


def first_genes(search: Search, problem: CVRP | VRP, neighbours: NDArray[np.int32]) -> Genes:
    """The given start; or else savings routes for a CVRP, and for a VRP no routes, which the kernels then build."""
    routes = None if search.start is None else problem.decode(search.start)
    if isinstance(problem, VRP):
        return problem.encode([routes or []])[0]
    if routes is None and (search.budget.seconds or math.inf) < SET_UP_SECONDS * search.n:
        routes = problem.guess()
    elif routes is None:
        routes = savings_routes(problem, neighbours, finder(search, problem.distances))
    return np.array(
        [c - 1 if k else -c for route in within_fleet(problem, routes) for k, c in enumerate(route)], np.int32
    )


def to_search_numbers(form: FleetForm, genes: Genes) -> Genes:
    n, depots = form.fields["n"], form.fields["depots"]
    marks, customers = np.divmod(np.where(genes < 0, ~genes, genes), n)
    moved = form.fields["numbers"][customers + depots] - depots + n * marks
    return np.where(genes < 0, ~moved, moved).astype(np.int32)


def mean_edge(form: FleetForm, genes: Genes) -> Edge:
    """Of a plan in the kernels' numbers."""
    n, table, opens = form.fields["n"], form.fields["vehicle_types"], genes < 0
    types, customers = np.divmod(np.where(opens, ~genes, genes), n)
    nodes = form.fields["names"][customers + form.fields["depots"]]
    types = types[opens][np.cumsum(opens) - 1]
    served = types < len(table)
    if not served.any():  # as if each had a route to itself
        served, opens, types = np.ones(n, np.bool_), np.ones(n, np.bool_), np.zeros(n, np.int64)
    nodes, opens, types = nodes[served], opens[served], types[served]
    homes, closes = table["start"][types], np.roll(opens, -1)
    outward = form.roads(np.where(opens, homes, np.roll(nodes, 1)), nodes)
    legs = np.append(outward, form.roads(nodes[closes], homes[closes]))
    ordinary = legs[legs <= OUTLIER * np.median(legs[legs > 0])] if legs.any() else legs + 1
    length = float(ordinary.mean()) * form.length_scale
    fixed_cost = table["fixed_cost"][types[opens]].sum(dtype=np.float64) / len(legs)
    return Edge(length, float(length * form.length_costs[types].mean()), float(fixed_cost))


def base_penalties(form: FleetForm, edge: Edge) -> list[float]:
    """For each kind of limit, what its penalty starts from: the cost of a mean edge, for as much as a mean request or
    that edge uses. A barred visit costs more than any plan."""
    loads = [form.fields[key] for key in ("deliveries", "pickups") if form.fields[key] is not None]
    load = max(sum(np.abs(amounts).sum(dtype=np.float64) for amounts in loads) / form.fields["n"], 1)
    cost = max(edge.running_cost + edge.fixed_cost, 1e-3)
    return [*(cost / used for used in (load, edge.length * form.time_per_length, edge.length, 1)), form.cost_bound]
