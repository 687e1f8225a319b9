"""Four kinds of problem on which the search was never tuned. Each maker gives a problem and a value to compare with."""

import os

import numpy as np
from generated_problems import Case, by_highs
from scipy import optimize, sparse

import gpuopt


def hybrid_flow_shop(seed: int, seconds: float) -> Case:
    """The makespan of 40 jobs that pass 6 stages of 3 like machines each, beside CP-SAT."""
    from ortools.sat.python import cp_model

    jobs, stages, machines = 40, 6, 3
    minutes = np.random.default_rng(seed).integers(1, 100, (jobs, stages))

    def makespan(order):  # an item stands for its job's next stage, and takes the machine that is free first
        stage, ready, free = np.zeros(jobs, int), np.zeros(jobs, int), np.zeros((stages, machines), int)
        for item in order:
            job = item % jobs
            machine = np.argmin(free[stage[job]])
            ready[job] = max(ready[job], free[stage[job], machine]) + minutes[job, stage[job]]
            free[stage[job], machine] = ready[job]
            stage[job] += 1
        return ready.max()

    model, horizon = cp_model.CpModel(), int(minutes.sum())
    starts = [[model.new_int_var(0, horizon, "") for _ in range(stages + 1)] for _ in range(jobs)]
    for stage in range(stages):
        lengths = minutes[:, stage].tolist()
        visits = [model.new_fixed_size_interval_var(starts[job][stage], lengths[job], "") for job in range(jobs)]
        model.add_cumulative(visits, [1] * jobs, machines)
        for job in range(jobs):
            model.add(starts[job][stage] + lengths[job] <= starts[job][stage + 1])
    model.add_max_equality(end := model.new_int_var(0, horizon, ""), [own[-1] for own in starts])
    model.minimize(end)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, os.cpu_count()
    solver.solve(model)
    return gpuopt.Problem(gpuopt.Permutation(jobs * stages), makespan), solver.objective_value


def domination(seed: int, seconds: float) -> Case:
    """The cheapest of 800 masts that reach all the others, with one rule that counts those left out, beside HiGHS."""
    random, masts = np.random.default_rng(seed), 800
    linked = np.triu(random.random((masts, masts)) < 0.012, 1)
    reaches, price = (linked | linked.T | np.eye(masts, dtype=bool)).astype(int), random.integers(20, 71, masts)
    problem = gpuopt.Problem(gpuopt.Binary(masts), lambda x: price @ x, lambda x: (reaches @ x == 0).sum())
    return problem, by_highs(price, [optimize.LinearConstraint(reaches, 1)], seconds)


def frequencies(seed: int, seconds: float) -> Case:
    """The pairs of 300 transmitters whose channels are too close. There is a plan with none."""
    random, transmitters, channels = np.random.default_rng(seed), 300, 30
    planted = random.integers(channels, size=transmitters)
    one, other = np.nonzero(np.triu(random.random((transmitters, transmitters)) < 0.12, 1))
    apart = np.minimum(random.integers(1, 4, len(one)), abs(planted[one] - planted[other]))
    space = gpuopt.Integer([0] * transmitters, channels - 1)
    return gpuopt.Problem(space, lambda x: (abs(x[one] - x[other]) < apart).sum()), 0.0


def line_balancing(seed: int, seconds: float) -> Case:
    """The cycle time of an assembly line with 120 tasks and 20 stations, beside the even share, which bounds it."""
    random, tasks, stations = np.random.default_rng(seed), 120, 20
    work = random.integers(10, 200, tasks)
    earlier, later = sparse.triu(random.random((tasks, tasks)) < 0.03, 1).nonzero()

    def cycle_time(station):
        return max(work[station == k].sum() for k in range(stations))

    space = gpuopt.Integer([0] * tasks, stations - 1)
    return gpuopt.Problem(space, cycle_time, lambda x: x[earlier] - x[later]), float(np.ceil(work.sum() / stations))


UNSEEN = {maker.__name__: maker for maker in (hybrid_flow_shop, domination, frequencies, line_balancing)}
