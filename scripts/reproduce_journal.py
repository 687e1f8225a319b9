"""Ten papers of one journal issue, each by its own method beside `auto`: the table of docs/papers/journal.md.

Every budget is counted, and a figure is the median over the seeds unless its row says otherwise. Name papers to run
only those.
"""

import argparse
import itertools
import sys
from pathlib import Path

import numpy as np
from common import print_table
from scipy.optimize import LinearConstraint, milp

import gpuopt
from gpuopt.methods import GA, MOPSO, MOSA, PSO, VNS, Clonal, Hybrid

sys.path.insert(0, str(Path(__file__).parents[1]))

from examples import (
    access_points,
    crossdocks,
    deteriorating_jobs,
    earthwork_flows,
    four_bar,
    grey_levels,
    max_3_cut,
    multimode_project,
    sales_forecast,
    stone_quotas,
)

SEEDS = [1, 2, 3]


def runs(problem, method, evaluations, population=None, seeds=SEEDS, **options):
    options |= {"evaluations": evaluations, "population": population, "backend": "cpu", "threads": 1}
    return [gpuopt.solve(problem, method, seed=seed, **options) for seed in seeds]


def median(problem, method, evaluations, population=None, **options):
    worst = -np.inf if problem.maximize else np.inf
    results = runs(problem, method, evaluations, population, **options)
    return float(np.median([result.objective if result.feasible else worst for result in results]))


def both(problem, method, evaluations, population=None, **options):
    """The cells of the evaluations, the paper's method and `auto`."""
    own = median(problem, method, evaluations, population, **options)
    return [f"{evaluations:,}", own, median(problem, "auto", evaluations, **options)]


def ling():
    vns = VNS(descent="steepest", shakes=5, reach=1)
    _, edges, weights = small = max_3_cut.instance(12)
    groups = np.array(list(itertools.product([0], *[range(3)] * 11)), np.int8)
    best = int(((groups[:, edges[:, 0]] != groups[:, edges[:, 1]]) @ weights).max())
    yield "Cut of 12 vertices", f"{best}, by enumeration", *both(max_3_cut.problem(*small), vns, 20_000, 1)
    random = np.random.default_rng(0)
    edges = np.argwhere(np.triu(random.random((100, 100)) < 0.3, 1))
    problem = max_3_cut.problem(100, edges, random.integers(1, 11, len(edges)))
    climb = median(problem, VNS(descent="steepest", shakes=0), 20_000, 1)
    yield "Cut of a graph like W100.3", f"over {climb:.0f}, of one climb", *both(problem, vns, 300_000, 1)


def cheng():
    def from_the_rule(data, evaluations, descents):
        """The SRF rule's cost, and the cells of searches that start from its order."""
        problem, order = deteriorating_jobs.problem(*data), np.argsort(data[1] / data[2], kind="stable").tolist()
        vns = VNS(descent="sampled", shakes=0)
        return problem.check(order).objective, both(problem, vns, evaluations, descents, start=order)

    table = np.array([[10, 13, 28, 55, 63, 81, 90, 95], [14, 3, 5, 41, 35, 16, 47, 2], [14, 48, 21, 52, 55, 60, 36, 7]])
    for machines, optimum in (2, 888), (3, 639):
        _, cells = from_the_rule((machines, *table), 10_000, 10)
        yield f"Table 1's jobs on {machines} machines, ten descents", optimum, *cells
    found = [from_the_rule(deteriorating_jobs.instance(jobs, jobs // 10), 100_000, 1) for jobs in (20, 60, 100)]
    ratios = np.mean([100 * np.array(cells[1:]) / rule for rule, cells in found], axis=0)
    yield "Cost over the SRF rule's, mean of 3 instances, %", "about 84.3", "100,000", *ratios.round(1)


def wang_hsiao():
    swarm = PSO(inertia=0.729, cognitive=0.729 * 2.05, social=0.729 * 2.05, ring=False)
    hybrid = Hybrid(first=swarm, then=GA(crossover=0.6, mutation=0.2), share=0.2, then_population=50)
    yield "MAPE of the combined model, %", 2.476, *both(sales_forecast.problem(), hybrid, 10_000, 20)
    yield "MAPE of the Bass curve, %", 3.6516, *both(sales_forecast.problem(grey_years=0), hybrid, 10_000, 20)


def best_runs(problem, method, evaluations, population, seeds=SEEDS):
    """Of the paper's method and of `auto`."""
    every = runs(problem, method, evaluations, population, seeds), runs(problem, "auto", evaluations, None, seeds)
    return [min(results, key=lambda result: (not result.feasible, result.objective)) for results in every]


def cuevas():
    def thresholds(results):
        return (", ".join(f"{level:.2f}" for level in grey_levels.thresholds(result.solution)) for result in results)

    found = best_runs(grey_levels.problem(*grey_levels.instance()), Clonal(), 56_100, 100)
    yield "Misfit, best run", "2e-7 to 6e-7", "56,100", *(f"{result.objective:.1e}" for result in found)
    yield "Its thresholds", "56.96, 99.72, 141.45", "56,100", *thresholds(found)
    found = best_runs(grey_levels.problem(*grey_levels.instance(), penalty=0.0), Clonal(), 56_100, 100)
    yield "The same, with weights of any sum", "56.96, 99.72, 141.45", "56,100", *thresholds(found)


def sedano():
    ea = GA(selection="roulette", recombination="blend", perturbation="gaussian", crossover=0.8, mutation=0)
    found = best_runs(four_bar.problem(*four_bar.instance()), ea, 1650, 150, range(1, 31))
    yield "Error after ten generations, best of 30 runs", 2.439, "1,650", *(result.objective for result in found)
    refined = Hybrid(first=ea, then="de", share=1650 / 151_650, best=15)
    free = four_bar.problem(*four_bar.instance(), free_steps=True)
    yield "With the best 15 refined, and free crank angles", "0.2025 at best", *both(free, refined, 151_650, 150)


def wang_chang():
    ga = GA(selection="roulette", recombination="one-point", perturbation="one-gene", crossover=0.4, mutation=0.1)
    distance, demand, _ = access_points.instance(3)
    small = access_points.problem(distance, demand, (2500, 0.85, 0.8, 0.8))
    best = gpuopt.evaluate(small, np.array(list(itertools.product(range(4), repeat=9))), "cpu", 1).max()
    yield "Fitness on 3 × 3 cells", f"{best:.6g}, by enumeration", *both(small, ga, 6000, 600)
    planted = access_points.problem(*access_points.instance(8))
    yield "Fitness on 8 × 8 cells, planted", 1, *both(planted, ga, 300_000, 600, target=1)


def crossdock_optimum(net):
    parties, routes = net.price.shape
    sign = np.where(np.arange(parties) < net.suppliers, 1, -1)
    docks, hours = np.indices(net.holding.shape).reshape(2, -1, 1, 1)
    stock = (net.dock == docks) & (net.hour <= hours) & (np.arange(routes) > 0)
    stock = (stock * (sign * net.load)[:, None]).reshape(len(stock), -1)
    costs = (net.price * net.load[:, None]).ravel() + net.holding.ravel() @ stock
    limits = [
        LinearConstraint(np.kron(np.eye(parties), np.ones(routes)), 1, 1),
        LinearConstraint(stock, 0, net.capacity[docks.ravel()]),
    ]
    return round(milp(costs, constraints=limits, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0}).fun)


def miao():
    plain = {"recombination": "two-point", "perturbation": "one-gene", "crossover": 1, "mutation": 0.02}
    memetic, (net,) = GA(**plain, local_search=10), crossdocks.instance(5, 2, 5)
    optimum = crossdock_optimum(net)
    exact = f"{optimum}, by integer programming"
    yield (
        "5 suppliers, 2 docks, 5 customers",
        exact,
        *both(crossdocks.problem(net), memetic, 200_000, 200, target=optimum),
    )
    yield (
        "A planted 3-partition, 4 docks",
        800,
        *both(crossdocks.problem(*crossdocks.planted(4)), memetic, 200_000, 200, target=800),
    )
    larger = crossdocks.problem(*crossdocks.instance(30, 10, 30))
    without = f"2 to 9% under {median(larger, GA(**plain), 150_000, 200):.0f}, of no local search"
    yield "30 suppliers, 10 docks, 30 customers", without, *both(larger, memetic, 150_000, 200)


def khalilzadeh():
    swarm = PSO(staged=True, inertia=0.2, cognitive=0.5, social=1, ring=False)
    for jobs, reported in (10, 1.19), (20, 4.70), (30, 7.40):
        (project,) = multimode_project.instance(jobs)
        optimum = project.cost[:, 0].sum()
        for evaluations, target in (600, reported), (30_000, 0):
            cell, *costs = both(multimode_project.problem(project), swarm, evaluations, 60, target=optimum)
            gaps = (100 * (np.array(costs) / optimum - 1)).round(2)
            yield f"Gap to the planted optimum, {jobs} activities, %", target, cell, *gaps


def extremes(problem, method, evaluations, population):
    """The median of the best value of each objective."""
    fronts = [result.front for result in runs(problem, method, evaluations, population) if result.feasible]
    signs = np.where(problem.senses, -1, 1)
    return np.median([(front * signs).min(axis=0) for front in fronts], axis=0) * signs


def yao():
    found = (extremes(stone_quotas.problem(), method, 50_000, 100) for method in (MOSA(stride=2), "auto"))
    targets = {"Least dust": 43713.4, "Most jobs": 13052.0, "Most tax": 134119.6}
    for (what, target), *values in zip(targets.items(), *found, strict=True):
        yield what, f"{target:.1f}", "50,000", *(f"{value:.1f}" for value in values)


def xu():
    """The haulier starts from the reply with the fewest trucks, so a brief search tells which plans are feasible."""
    found = (extremes(earthwork_flows.problem(3, 1), method, 100_000, 100) for method in (MOPSO(), "auto"))
    yield "Least direct cost", "31714.1", "100,000", *(f"{cost:.1f}" for cost, _ in found)
    plan = [0, 2200, 0, 1460, 840, 0, 1080, 0, 10, 0]
    (reply,) = earthwork_flows.problem().check(plan).details["replies"]
    yield "The haulier's reply to the best plan", "9334.2", "", f"{earthwork_flows.haulage(plan, reply):.1f}", ""


PAPERS = {
    "ling": ("Ling", ling),
    "cheng": ("Cheng et al.", cheng),
    "wang-hsiao": ("Wang, Hsiao and Chang", wang_hsiao),
    "cuevas": ("Cuevas et al.", cuevas),
    "sedano": ("Sedano et al.", sedano),
    "wang-chang": ("Wang and Chang", wang_chang),
    "miao": ("Miao, Fu and Yang", miao),
    "khalilzadeh": ("Khalilzadeh et al.", khalilzadeh),
    "yao": ("Yao, Xu and Guo", yao),
    "xu": ("Xu, Tu and Zeng", xu),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*", default=list(PAPERS), metavar="PAPER", help=", ".join(PAPERS))
    parser.add_argument("--seeds", type=int, default=len(SEEDS))
    given = parser.parse_args()
    SEEDS[:] = range(1, given.seeds + 1)
    chosen = [PAPERS[name] for name in given.papers]
    rows = ([title * (k == 0), *row] for title, paper in chosen for k, row in enumerate(paper()))
    print_table(("Paper", "Figure", "Target", "Evaluations", "Its method", "`auto`"), rows)
