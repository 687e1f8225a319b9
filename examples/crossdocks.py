"""Suppliers and customers that ship through crossdocks by timetabled routes, or pay a penalty (Miao et al., 2012).

A solution names a route for each party, or 0 for none. A customer for whom that route's dock has too little in stock
takes the cheapest route that has enough, so customers follow any change among the suppliers.
"""

from typing import NamedTuple

import numpy as np

import gpuopt

HOURS = 36


class Network(NamedTuple):
    suppliers: int  # they come first among the parties
    load: np.ndarray  # of each party
    price: np.ndarray  # for each party and route, per unit, in rising order after the penalty of route 0
    dock: np.ndarray  # for each party and route
    hour: np.ndarray  # when that route is at its dock
    capacity: np.ndarray  # of each dock
    holding: np.ndarray  # for each dock and hour, per unit; 0 from its last event on


def is_in_stock(stock, net, party, route):
    return stock[net.dock[party, route], net.hour[party, route] :].min() >= net.load[party]


def simulate(routes, net):
    """The cost, and by how much the fullest dock overflows."""
    stock, cost = np.zeros(net.holding.shape, np.int64), 0
    for party in range(len(routes)):
        route, is_customer = int(routes[party]), party >= net.suppliers
        if is_customer and route and not is_in_stock(stock, net, party, route):
            route = 0
            for other in range(1, net.price.shape[1]):
                if is_in_stock(stock, net, party, other):
                    route = other
                    break
        if route:
            stock[net.dock[party, route], net.hour[party, route] :] += net.load[party] * (-1 if is_customer else 1)
        cost += net.load[party] * net.price[party, route]
    return cost + np.sum(stock * net.holding), np.max(stock.max(axis=1) - net.capacity)


def problem(net):
    space = gpuopt.Integer([0] * len(net.load), net.price.shape[1] - 1)
    return gpuopt.Problem(space, lambda routes: simulate(routes, net)[0], lambda routes: simulate(routes, net)[1])


def instance(suppliers, docks, customers, seed=0, routes_a_dock=6):
    """The paper's recipe, but that every route is within its party's window."""
    random, parties = np.random.default_rng(seed), suppliers + customers
    load, shape = random.integers(100, 501, parties), (parties, docks * routes_a_dock)
    price = np.column_stack([random.integers(30, 91, parties), np.sort(random.integers(10, 31, shape))])
    dock = np.pad(random.permuted(np.indices(shape)[1] % docks, axis=1), ((0, 0), (1, 0)))
    hour = np.vstack(
        [random.integers(13, 25, price[:suppliers].shape), random.integers(12, 36, price[suppliers:].shape)]
    )
    last = np.array([hour[:, 1:][dock[:, 1:] == k].max() for k in range(docks)])
    holding = random.integers(1, 4, (docks, 1)) * (np.arange(HOURS) < last[:, None])
    capacity = (random.uniform(0.5, 0.8, docks) * load[:suppliers].sum()).astype(int)
    return (Network(suppliers, load, price, dock, hour, capacity, holding),)


def planted(docks, size=100, seed=0):
    """Each supplier fills a dock, and three customers empty it exactly. The optimum is 2 * docks * size."""
    random = np.random.default_rng(seed)
    two = random.integers(size // 4 + 1, 3 * size // 8, (docks, 2))
    load = np.concatenate([[size] * docks, random.permutation(np.append(two, size - two.sum(axis=1)))])
    price, dock = (np.tile(row, (len(load), 1)) for row in ([10, *[1] * docks], [0, *range(docks)]))
    hour = np.broadcast_to(np.arange(len(load))[:, None] >= docks, price.shape).astype(int)
    return (Network(docks, load, price, dock, hour, np.full(docks, size), np.zeros((docks, 2), int)),)


if __name__ == "__main__":
    result = gpuopt.solve(problem(*instance(10, 4, 10)), time_limit=2, seed=1)
    print(f"cost {result.objective:.0f} with routes {result.solution}")
