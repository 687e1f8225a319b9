"""A project whose activities have several modes, and whose machines are rented until a due date (Khalilzadeh et al.,
2012). Minimise the cost of the modes plus the penalties for returning machines late.

A solution is a mode and a priority for each activity. The serial scheme makes a schedule of it, and then each activity
takes the cheapest mode that fits where it stands.
"""

from typing import NamedTuple

import numpy as np

import gpuopt

MODES, MACHINES, LONGEST, LATEST_READY = 3, 2, 10, 15


class Project(NamedTuple):
    before: np.ndarray  # whether the row's activity must end before the column's starts
    duration: np.ndarray  # for each activity and mode; modes are in order of cost
    cost: np.ndarray
    need: np.ndarray  # for each activity, mode and machine
    capacity: np.ndarray  # for each machine
    ready: np.ndarray
    due: np.ndarray
    penalty: np.ndarray


def fits(free, project, job, mode, start):
    for machine in range(MACHINES):
        for period in range(start, start + project.duration[job, mode]):
            if free[machine, period] < project.need[job, mode, machine]:
                return False
    return True


def book(free, project, job, mode, start, sign):
    for machine in range(MACHINES):
        free[machine, start : start + project.duration[job, mode]] -= sign * project.need[job, mode, machine]


def releases(project, modes, ends):
    return np.where(project.need[np.arange(len(modes)), modes] > 0, ends[:, None], 0).max(axis=0)


def schedule(modes, priorities, project):
    """Each activity's end, and what is left of each machine in each period."""
    jobs = len(modes)
    free = np.zeros((MACHINES, LATEST_READY + LONGEST * (jobs + 1)), np.int64)
    for machine in range(MACHINES):
        free[machine, project.ready[machine] :] = project.capacity[machine]
    ends, waits_for = np.zeros(jobs, np.int64), project.before.sum(axis=0)
    for _ in range(jobs):
        job = np.argmax(np.where((waits_for == 0) & (ends == 0), priorities, -1.0))
        start = np.max(ends * project.before[:, job])
        while not fits(free, project, job, modes[job], start):
            start += 1
        book(free, project, job, modes[job], start, 1)
        ends[job] = start + project.duration[job, modes[job]]
        waits_for -= project.before[job]
    return ends, free


def total_cost(x, project):
    modes, priorities = x[0].copy(), x[1]
    ends, free = schedule(modes, priorities, project)
    starts = ends - project.duration[np.arange(len(modes)), modes]
    deadline = np.maximum(releases(project, modes, ends), project.due)
    for job in range(len(modes)):
        followed = np.min(np.where(project.before[job] > 0, starts, free.shape[1]))
        book(free, project, job, modes[job], starts[job], -1)
        for mode in range(modes[job]):
            end = starts[job] + project.duration[job, mode]
            in_time = end <= followed and np.all((project.need[job, mode] == 0) | (end <= deadline))
            if in_time and fits(free, project, job, mode, starts[job]):
                modes[job], ends[job] = mode, end
                break
        book(free, project, job, modes[job], starts[job], 1)
    lateness = np.maximum(releases(project, modes, ends) - project.due, 0)
    return project.cost[np.arange(len(modes)), modes].sum() + np.sum(project.penalty * lateness)


def problem(project):
    jobs = len(project.cost)
    space = gpuopt.Composite(gpuopt.Integer([0] * jobs, MODES - 1), gpuopt.Real([0] * jobs, 1))
    return gpuopt.Problem(space, total_cost, data=(project,))


def instance(jobs, seed=0):
    """The due dates are those of a random schedule of the cheapest modes, so the optimum is `cost[:, 0].sum()`."""
    random = np.random.default_rng(seed)
    before = np.triu(random.random((jobs, jobs)) < 3 / jobs, 1).astype(int)
    duration = -np.sort(-random.integers(1, LONGEST + 1, (jobs, MODES)))
    cost = np.sort(random.integers(1, 11, (jobs, MODES, 2)) @ random.integers(2, 7, 2))
    need = random.integers(1, 11, (jobs, MODES, MACHINES)) * (random.random((jobs, MODES, MACHINES)) < 0.75)
    capacity, ready, penalty = (
        random.integers(*ends, MACHINES) for ends in ((10, 21), (0, LATEST_READY + 1), (10, 31))
    )
    project, cheapest = Project(before, duration, cost, need, capacity, ready, ready, penalty), np.zeros(jobs, int)
    return (project._replace(due=releases(project, cheapest, schedule(cheapest, random.random(jobs), project)[0])),)


if __name__ == "__main__":
    (project,) = instance(20)
    result = gpuopt.solve(problem(project), time_limit=2, seed=1)
    print(f"cost {result.objective:.0f}; the optimum is {project.cost[:, 0].sum()}")
