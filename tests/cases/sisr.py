import numpy as np

import gpuopt
from gpuopt.methods import SISR
from gpuopt.models.routing.fleet_rules import Rules
from gpuopt.models.routing.vehicles import Break, Profile
from gpuopt.search.routes.start import HOST_NODES
from tests.cases import Case

EVERY_RULE = Rules(*[True] * len(Rules._fields))._replace(dimensions=2, breaks=2)


def every_rule(n=14):
    random, nodes = np.random.default_rng(0), n + 2
    opens = random.integers(0, 200, nodes) * (np.arange(nodes) > 1)
    amounts = random.integers(0, 4, (2, nodes, 2)) * (np.arange(nodes) > 1)[:, None]
    breaks = [Break(5, [(60, 90), (120, 150)]), Break(10, (200, 400), max_load=(6, 6), required=False)]
    limits = {"max_duration": 400, "max_distance": 300, "max_stops": 6, "breaks": breaks, "reload_depots": [0, 1]}
    other = {"profile": "toll", "speed_factor": 2, "duration_cost": 1}
    windows = [[(a, a + 60), (a + 90, a + 120)] if a else (0, 600) for a in opens]
    return gpuopt.VRP(
        random.integers(0, 60, (nodes, 2)),
        depots=2,
        vehicles=[
            gpuopt.VehicleType(count=2, capacity=(9, 9), end=1, **limits),
            gpuopt.VehicleType(count=1, capacity=(14, 14), end=1, fixed_cost=20, distance_cost=2, **limits),
            gpuopt.VehicleType(count=2, capacity=(9, 9), start=1, returns=False, customers=range(2, n), **other),
        ],
        demands=amounts[0],
        pickups=amounts[1],
        pairs=[(2, 3, (2, 1)), (5, 4, (1, 3))],
        time_windows=windows,
        lateness_cost=2,
        release_times=opens // 3,
        service_time=4,
        setup_time=2,
        profiles={"toll": Profile(edge_costs=random.integers(0, 9, (nodes, nodes)))},
        priorities=[0] * 6 + [2] + [0] * (nodes - 7),
        groups=[(7, 8, 9)],
        balance="stops",
        balance_cost=9,
        locked_starts={0: [10, 11]},
        previous_plan=[[10, 11], [6, 12]],
        change_cost=7,
        durations=random.integers(5, 40, (nodes, nodes)),
        prizes=[None] * (nodes - 3) + [5, 30, 90],
        forbidden_edges=[(0, 6), (7, 8)],
        fewest_vehicles=True,
        rounding="tsplib",
    )


def windows(n=12):
    random = np.random.default_rng(1)
    opens = random.integers(0, 200, n + 1) * (np.arange(n + 1) > 0)
    return gpuopt.VRP(
        random.integers(0, 60, (n + 1, 2)),
        vehicles=gpuopt.VehicleType(capacity=9),
        demands=[0, *random.integers(1, 4, n)],
        time_windows=np.column_stack([opens, opens + np.where(opens, 120, 600)]),
        rounding="tsplib",
    )


def crowd(n=HOST_NODES):
    """Too many places for the host to find their neighbours."""
    places = np.random.default_rng(2).integers(0, 1000, (n + 1, 2))
    return gpuopt.CVRP(places, demands=[0] + [1] * n, capacity=12, rounding="tsplib")


CASES = [
    Case(crowd(), SISR(parts=2, epoch=7), 3, 16, label="crowd"),
    Case(windows(), SISR(parts=2, epoch=3), 3, 8, label="windows"),
    Case("cvrp", SISR(parts=2, epoch=7), 3, 16),
    Case("cvrp", SISR(islands=2, parts=1, epoch=7), 9, 16, label="rounds"),
    Case(every_rule(), SISR(parts=2, epoch=3), 4, 24, thorough=False),
    Case(every_rule(), SISR(islands=1, parts=1, epoch=3), 5, 24, thorough=False, label="rounds"),
]
