"""Identical parallel machines, where a job takes longer if it starts after its date. Minimise total completion time.

A solution is an order of the jobs, and each job in turn goes to the machine that is free first.
"""

import numpy as np

import gpuopt


def total_completion(order, machines, duration, extra, date):
    total, free_at = 0, np.zeros(machines, int)
    for job in order:
        machine = free_at.argmin()
        late = free_at[machine] > date[job]
        free_at[machine] += duration[job] + (extra[job] if late else 0)
        total += free_at[machine]
    return total


def problem(machines, duration, extra, date):
    return gpuopt.Problem(gpuopt.Permutation(len(duration)), total_completion, data=(machines, duration, extra, date))


def instance(jobs, machines=2, seed=0):
    random = np.random.default_rng(seed)
    duration = random.integers(1, 100, jobs)
    return machines, duration, random.integers(1, 50, jobs), random.integers(1, duration.sum() // machines, jobs)


if __name__ == "__main__":
    result = gpuopt.solve(problem(*instance(40, machines=4)), time_limit=2, seed=1)
    print(f"total completion time {result.objective:.0f} with order {result.solution}")
