"""How the chains of ruin and recreate are shared out among islands and parts, for a problem and a budget."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gpuopt.backends import Width
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.fleet_bounds import min_routes
from gpuopt.models.routing.vrp import VRP
from gpuopt.search.search import Budget

STEPS_PER_SECOND = 300_000  # of a CPU core on a CVRP, roughly; it only decides the number of islands
HOT_STEPS = 1000
"""For each customer, to recover from the full first temperature. Shorter runs start cooler."""

USUAL_REMOVED, HURRIED_REMOVED = 10.0, 6.0
PAIRED_REMOVED = 9.0  # more if all customers are in pairs, which seldom fit into a small gap
UNHURRIED_STEPS = 10_000  # for each customer
LONG_ROUTE_CUSTOMERS = 25

FEW_ISLANDS, MAX_ISLANDS = 8, 128
PART_ROUTES, PART_CUSTOMERS = 5, 60  # at least, to leave something to rearrange
CACHED_CUSTOMERS, MAX_CACHED_PARTS = 500, 16  # a larger part has slower steps, so even one core gains by cutting it
TIMED_ROUTE_CUSTOMERS = 50  # rules about time seldom let routes be longer

EPOCH_STEPS, EPOCH_ROUNDS = 1500, 32
CUSTOMERS_PER_EPOCH_ROUND = 100  # one team lays a plan out afresh, so a large plan has longer epochs
MIN_EPOCHS, MIN_EPOCH_STEPS = 200, 8  # penalties are steered between epochs, so a run needs many

MANY_CHAINS = 256  # more than a processor has cores
TEAMS_PER_ROUTE = 6  # further teams on one plan would mostly lose their claims


class Teamwork(NamedTuple):
    scheme: str
    parts: list[int]  # of each island
    epoch: int


@dataclass(frozen=True)
class Workload:
    problem: CVRP | VRP
    budget: Budget
    width: int

    @property
    def n(self) -> int:
        """The customers that a plan may visit."""
        return self.problem.space.n - (self.problem.spare_members if isinstance(self.problem, VRP) else 0)

    @cached_property
    def routes(self) -> int:
        """About how many a good plan has."""
        routes = max(min_routes(self.problem, required_only=False), 1)
        if isinstance(self.problem, VRP) and self.problem.timed:
            return max(routes, min(self.n // TIMED_ROUTE_CUSTOMERS, int(self.problem.first_vehicles[-1])))
        return routes

    @property
    def max_parts(self) -> int:
        return max(min(self.routes // PART_ROUTES, self.n // PART_CUSTOMERS), 1)

    @property
    def min_parts(self) -> int:
        return min(math.ceil(self.n / CACHED_CUSTOMERS), MAX_CACHED_PARTS, self.max_parts)

    @property
    def ample_steps(self) -> float:
        """For one island. Beyond these, a second that exchanges routes with it gains more than further steps."""
        return max(2 * HOT_STEPS * self.n, 8 * self.n**2)

    def iterations(self, chains: int) -> float:
        """About how many the budget allows. A counted budget rules over the clock, so that a run is repeatable."""
        budget, slowness = self.budget, Width.of(self.width).slowness
        if isinstance(self.problem, VRP):
            slowness *= 1 + self.problem.timed + 2 * bool(self.problem.pairs)
        counted = [limit for limit in (budget.iterations, budget.evaluations and budget.evaluations / chains) if limit]
        sharing = min(self.width / chains, 1)
        return min(counted, default=min(budget.seconds or 0, 1e9) * STEPS_PER_SECOND / slowness * sharing)

    def affordable_islands(self, chains: int) -> int:
        """Past a few islands, further steps go to their number and their length alike."""
        ample = self.iterations(chains) * chains / self.ample_steps
        return int(max(min(ample, math.sqrt(FEW_ISLANDS * ample), MAX_ISLANDS), 1))

    def removed(self, chains: int) -> float:
        """On long routes with windows a large step is slow, so a short budget does better with small ones."""
        if isinstance(self.problem, CVRP):
            return USUAL_REMOVED
        slow = self.problem.windowed and self.n >= LONG_ROUTE_CUSTOMERS * self.routes
        hurried = self.iterations(chains) * chains < UNHURRIED_STEPS * self.n
        paired = 2 * len(self.problem.pairs) / self.n
        usual = HURRIED_REMOVED if slow and hurried else USUAL_REMOVED
        return usual + PAIRED_REMOVED * paired

    def teamwork(self, chains: int, scheme: str | None, islands: int | None, parts: int | None) -> Teamwork:
        """With the parameters that the user has set. Each part needs a chain, and in its scheme each chain a part."""
        most = min(parts or self.max_parts, self.n)
        if scheme is None:
            crowded = chains > islands * most if islands else chains >= MANY_CHAINS
            scheme = "rounds" if crowded else "parts"
        if scheme == "rounds":
            wanted = min(max(chains // (TEAMS_PER_ROUTE * self.routes), 1), MAX_ISLANDS)
            shares = [1] * min(islands or wanted, chains)
            epoch = max(EPOCH_ROUNDS, self.n // CUSTOMERS_PER_EPOCH_ROUND)
        else:
            each = max(chains // self.affordable_islands(chains), parts or self.min_parts)
            count = min(islands or max(chains // each, math.ceil(chains / most)), chains)
            shares = [len(range(island, chains, count)) for island in range(count)]
            epoch = max(EPOCH_STEPS, self.n // shares[0])
        steps = self.iterations(chains)
        return Teamwork(scheme, shares, int(min(epoch, max(steps / MIN_EPOCHS, MIN_EPOCH_STEPS))))
