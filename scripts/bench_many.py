"""Many small tours and routes in one call, beside LKH and PyVRP; and a modelled forecast for a GPU.

python scripts/bench_many.py tours | routes | forecast
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from common import folder, instances, print_table
from numpy.typing import NDArray

import gpuopt
from gpuopt.backends.machine import usable_cores
from gpuopt.models.base import Model

CITIES = 100
LKH_UNIT = 1e-6  # LKH takes whole lengths
LKH_RUNS = 3
CAPACITY, MAX_DEMAND = 50, 9  # of the routes of 100 customers on which learned solvers are compared
TOUR_ITERATIONS, ROUTE_ITERATIONS = 12, 5000  # of the forecast
HOST_SAMPLE = 2048  # instances, on which the forecast times the host's work for each
SEED = 2026  # of the instances, none of which was tuned on

Row = list[Any]


def uniform_tours(count: int) -> NDArray[np.float64]:
    return np.random.default_rng(SEED).random((count, CITIES, 2))


def uniform_routes(count: int) -> dict[str, NDArray[Any]]:
    random = np.random.default_rng(SEED)
    demands = random.integers(1, MAX_DEMAND + 1, (count, CITIES + 1))
    demands[:, 0] = 0
    points = random.random((count, CITIES + 1, 2))
    return {"coordinates": points, "demands": demands, "capacity": np.full(count, CAPACITY)}


def lkh_length(points: NDArray[np.float64]) -> float:
    import elkai

    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    tour = elkai.DistanceMatrix(np.rint(lengths / LKH_UNIT).astype(int).tolist()).solve_tsp(runs=LKH_RUNS)
    return float(lengths[tour[:-1], tour[1:]].sum())


def tours(given: argparse.Namespace) -> Iterator[Row]:
    points, seconds = uniform_tours(given.count or 10_000), given.time or 30
    results = gpuopt.solve_many(gpuopt.TSP, data=(points,), time_limit=seconds, seed=given.seed, progress=False)
    sample = np.linspace(0, len(points) - 1, min(given.sample, len(points))).astype(int)
    began = time.perf_counter()
    lengths = np.array([lkh_length(points[k]) for k in sample])
    lkh_rate = usable_cores() * len(sample) / (time.perf_counter() - began)
    gaps = 100 * (results.objectives[sample] / lengths - 1)
    spread = f"{gaps.mean():.4f} ± {gaps.std() / len(gaps) ** 0.5:.4f}"
    yield [f"solve_many, {results[0].method}", len(points), results.seconds, len(points) / results.seconds, spread]
    yield [f"LKH, {LKH_RUNS} runs, if on every core", len(sample), len(sample) / lkh_rate, lkh_rate, 0]


def pyvrp_cost(path: Any, seconds: float, seed: int) -> float:
    import pyvrp

    result = pyvrp.solve(pyvrp.read(path, round_func="round"), pyvrp.stop.MaxRuntime(seconds), seed, display=False)
    return float(result.cost())


def routes(given: argparse.Namespace) -> Iterator[Row]:
    """The loop and PyVRP get the same processor time as the one call."""
    chosen = [instance for instance in instances().values() if instance.family == "xml100"][: given.count]
    paths = [folder() / "xml100" / f"{instance.name}.vrp" for instance in chosen]
    problems, seconds = [gpuopt.read(path) for path in paths], given.time or 10
    optima, each = np.array([instance.best_known for instance in chosen]), seconds / len(chosen)

    def row(solver: str, costs: Any, took: float) -> Row:
        gaps = 100 * (np.array(costs) / optima - 1)
        return [solver, len(gaps), took, len(gaps) / took, f"{gaps.mean():.3f} ± {gaps.std() / len(gaps) ** 0.5:.3f}"]

    results = gpuopt.solve_many(problems, time_limit=seconds, seed=given.seed, progress=False)
    yield row("solve_many", np.where(results.feasible, results.objectives, np.inf), results.seconds)
    if given.peers:
        looped = [gpuopt.solve(problem, time_limit=each, seed=given.seed) for problem in problems]
        yield row("a loop over solve", [r.objective for r in looped], sum(r.seconds for r in looped))
        began = time.perf_counter()
        costs = [pyvrp_cost(path, each * usable_cores(), given.seed) for path in paths]
        yield row("PyVRP, if on every core", costs, (time.perf_counter() - began) / usable_cores())


def forecast(given: argparse.Namespace) -> Iterator[Row]:
    """Both devices run the same counted search, with one chain for each instance, so they give the same answers."""
    count = given.count or 256
    for name, make, draw, method, iterations in (
        ("tours", gpuopt.TSP, lambda size: {"coordinates": uniform_tours(size)}, "ils", TOUR_ITERATIONS),
        ("routes", gpuopt.CVRP, uniform_routes, gpuopt.methods.SISR(scheme="parts"), ROUTE_ITERATIONS),
    ):
        _, host = modelled_seconds("cpu16", 1, make, draw(HOST_SAMPLE), method, 0)
        processor, _ = modelled_seconds("cpu16", 1, make, draw(count), method, iterations)
        card, _ = modelled_seconds("rtx4090", given.share, make, draw(count), method, iterations)
        rates = 1 / (processor + host), 1 / (card * given.share + host)
        yield [name, f"{1e6 * host:.0f}", *map(round, rates), f"{rates[1] / rates[0]:.1f}"]


def modelled_seconds(
    device: str, share: float, make: Callable[..., Model], data: dict[str, Any], method: Any, iterations: int
) -> tuple[float, float]:
    """For each instance, the seconds of the kernels on that `share` of the device, and those of the host."""
    from modelled.backend import Modelled
    from modelled.calibration import Costs
    from modelled.devices import DEVICES

    first = make(**{name: rows[0] for name, rows in data.items()})
    backend = Modelled(DEVICES[device].part(share), Costs(first))
    options = {"iterations": iterations, "population": 1, "seed": 1, "progress": False}
    results = gpuopt.solve_many(make, method, data=data, backend=backend, **options)
    profile = backend.profile()
    kernel, account = next(iter(profile.items()))
    if account["cost"]:
        print(f"The cost of {kernel} is {account['cost']}.", file=sys.stderr)
    kernels = sum(account["seconds"] for account in profile.values())
    return kernels / len(results), (results.seconds - kernels) / len(results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=("tours", "routes", "forecast"))
    parser.add_argument("--count", type=int, help="instances")
    parser.add_argument("--time", type=float, help="seconds for them all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sample", type=int, default=500, help="tours that LKH solves too")
    parser.add_argument("--no-peers", dest="peers", action="store_false", help="of the routes")
    parser.add_argument("--share", type=lambda text: float(Fraction(text)), default=1 / 64, help="of the modelled card")
    given = parser.parse_args()
    if given.table == "forecast":
        print_table(["Modelled", "Host, µs each", "16 cores, a second", "RTX 4090, a second", "Ratio"], forecast(given))
    else:
        rows = tours(given) if given.table == "tours" else routes(given)
        print_table(["Solver", "Instances", "Seconds", "Instances a second", "Mean gap, %"], rows)


if __name__ == "__main__":
    main()
