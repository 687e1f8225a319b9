"""The rules that are compiled into ruin and recreate. kernels/models/routing/ knows each by its name in capitals."""

from typing import NamedTuple

import numpy as np

from gpuopt.backends.declarations import CompileOptions
from gpuopt.models.routing.measures import DISTANCE, DURATION, SERVICE_TIME, STOPS, TRAVEL_TIME
from gpuopt.models.routing.vehicles import VehicleType
from gpuopt.models.routing.vrp import VRP


class Rules(NamedTuple):
    """A build with more rules than a problem uses solves it too, only slower. The defaults are a CVRP's."""

    unserved: bool = False  # customers may be left out
    mixed: bool = False  # there are several types of vehicle
    priced: bool = False  # a unit of distance does not cost just 1
    open: bool = False  # a route may end at a customer
    barred: bool = False  # some edges or visits are not allowed
    max_distance: bool = False
    max_stops: bool = False
    profiles: bool = False  # types differ in their roads, or in their service and set-up times
    edge_costs: bool = False

    dimensions: int = 1  # of a load
    pickups: bool = False  # the load can rise along a trip
    pairs: bool = False
    reloads: bool = False

    windows: bool = False  # routes need a schedule
    durations: bool = False  # a route's duration has a limit or a cost, or is balanced
    time_costs: bool = False  # some time has a cost, or travel time a limit
    travel_times: bool = False  # they have a table of their own
    paced: bool = False  # a type's travel times are a multiple of that table's, or of the distances
    several_windows: bool = False
    lateness: bool = False
    releases: bool = False
    setups: bool = False
    breaks: int = 0  # the most that a vehicle has
    break_loads: bool = False

    groups: bool = False
    priorities: bool = False
    balance: bool = False
    locked_starts: bool = False
    changes: bool = False

    def options(self) -> CompileOptions:
        return {rule.upper(): value for rule, value in self._asdict().items()}


def rules_of(problem: VRP, priced: bool, paced: bool) -> Rules:
    kinds, locks = list(problem.distinct_types), problem.commitments
    roads = [problem.roads_of(kind) for kind in kinds]
    breaks = [rest for kind in kinds for rest in kind.breaks]
    restricted = locks.has_locks or any(kind.customers is not None for kind in kinds)
    forbidden = any(one.forbidden is not None for one in roads)
    return Rules(
        unserved=True,
        mixed=len(kinds) > 1,
        priced=priced,
        open=not all(kind.returns for kind in kinds),
        barred=restricted or forbidden or bool(problem.is_backhaul.any()),
        max_distance=any(kind.limits(DISTANCE) for kind in kinds),
        max_stops=any(kind.limits(STOPS) for kind in kinds),
        profiles=len(set(roads)) > 1 or len({(kind.service_time, kind.setup_time) for kind in kinds}) > 1,
        edge_costs=any(one.edge_costs for one in roads),
        dimensions=problem.dimensions * (1 + pickups_apart(problem)),
        pickups=bool(problem.pairs) or bool(problem.pickups.any() and not pickups_apart(problem)),
        pairs=bool(problem.pairs),
        reloads=problem.has_reloads,
        windows=problem.windowed,
        durations=any(map(problem.duration_price, kinds)),
        time_costs=any(map(_has_time_costs, kinds)),
        travel_times=uses_time(problem) and any(one.durations for one in roads),
        paced=paced,
        several_windows=bool(problem.hard_windows) or any(len(rest.windows) > 1 for rest in breaks),
        lateness=bool((problem.lateness_costs[np.isfinite(problem.time_windows[:, 1])] > 0).any()),
        releases=bool(problem.release_times.any()),
        setups=uses_time(problem) and any(problem.setup_times(kind).any() for kind in kinds),
        breaks=max(len(kind.breaks) for kind in kinds),
        break_loads=any(rest.max_load is not None for rest in breaks),
        groups=bool(problem.groups),
        priorities=bool(problem.absence_weights.max() > 1),
        balance=problem.balance is not None,
        locked_starts=bool(locks.ranks.any()),
        changes=bool(locks.change_cost),
    )


def uses_time(problem: VRP) -> bool:
    return problem.timed or any(map(_has_time_costs, problem.vehicle_types))


def pickups_apart(problem: VRP) -> bool:
    """Backhauls are loaded when the vehicle is empty, so they can be just more dimensions of the load."""
    watches_load = any(rest.max_load is not None for kind in problem.vehicle_types for rest in kind.breaks)
    return bool(problem.is_backhaul.any()) and not problem.pairs and not watches_load


def _has_time_costs(kind: VehicleType) -> bool:
    return any(kind.rate(measure) or kind.limits(measure) for measure in (TRAVEL_TIME, SERVICE_TIME, DURATION))
