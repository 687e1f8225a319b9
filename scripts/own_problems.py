"""Public instances as plain Python objectives, written with no hint to the solver."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

import gpuopt


def numbers(path: Path) -> np.ndarray:
    return np.array(re.findall(r"-?\d+", re.sub(r"(?m)^#.*", "", path.read_text())), int)


def tour(folder: Path, name: str) -> gpuopt.Problem:
    d = gpuopt.read(folder / f"tsplib/{name}.tsp").distances.table.astype(int)
    return gpuopt.Problem(gpuopt.Permutation(len(d)), lambda t: d[t, np.roll(t, 1)].sum())


def quadratic_assignment(folder: Path, name: str) -> gpuopt.Problem:
    n, *rest = numbers(folder / f"qap/{name}.dat")
    flow, distance = np.reshape(rest[-2 * n * n :], (2, n, n))
    return gpuopt.Problem(gpuopt.Permutation(n), lambda p: (flow * distance[np.ix_(p, p)]).sum())


def flow_shop(folder: Path, name: str) -> gpuopt.Problem:
    jobs, machines, *rest = numbers(folder / f"pfsp/{name}.fsp")
    times = np.reshape(rest[-jobs * machines :], (machines, jobs)).T

    def makespan(order):
        done = np.zeros(machines, int)
        for job in order:
            done[0] += times[job, 0]
            for m in range(1, machines):
                done[m] = max(done[m], done[m - 1]) + times[job, m]
        return done[-1]

    return gpuopt.Problem(gpuopt.Permutation(jobs), makespan)


def max_cut(folder: Path, name: str) -> gpuopt.Problem:
    n, _, *rest = numbers(folder / f"maxcut/{name}.txt")
    a, b, weight = (np.reshape(rest, (-1, 3)) - [1, 1, 0]).T
    return gpuopt.Problem(gpuopt.Binary(n), lambda x: (weight * (x[a] != x[b])).sum(), maximize=True)


def knapsack(folder: Path, name: str) -> gpuopt.Problem:
    _, n, m, _, *rest = numbers(folder / f"mkp/{name}.txt")
    profit, weight, capacity = np.array(rest[:n]), np.reshape(rest[n:-m], (m, n)), np.array(rest[-m:])
    return gpuopt.Problem(gpuopt.Binary(n), lambda x: profit @ x, lambda x: weight @ x - capacity, maximize=True)


def read_job_shop(folder: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The machine and the time of each job's operations."""
    jobs, machines, *rest = numbers(folder / f"jssp/{name}")
    machine, time = np.reshape(rest, (jobs, machines, 2)).transpose(2, 0, 1)
    return machine, time


def job_shop(folder: Path, name: str) -> gpuopt.Problem:
    machine, time = read_job_shop(folder, name)
    jobs, machines = machine.shape

    def makespan(order):  # an item stands for its job's next operation
        step, job_free, machine_free = np.zeros(jobs, int), np.zeros(jobs, int), np.zeros(machines, int)
        for item in order:
            job = item // machines
            m = machine[job, step[job]]
            job_free[job] = machine_free[m] = max(job_free[job], machine_free[m]) + time[job, step[job]]
            step[job] += 1
        return job_free.max()

    return gpuopt.Problem(gpuopt.Permutation(jobs * machines), makespan)


def read_project(folder: Path, name: str) -> tuple[list[list[int]], np.ndarray, np.ndarray, np.ndarray]:
    """Each activity's successors, duration and needs, and the resources' capacities."""
    sections = re.split(r"\*{20,}", (folder / f"rcpsp/{name}.sm").read_text())
    links, requests, limits = (
        [[*map(int, line.split())] for line in text.splitlines() if re.match(r"\s*\d", line)] for text in sections[4:7]
    )
    table = np.array(requests)
    return [[k - 1 for k in row[3:]] for row in links], table[:, 2], table[:, 3:], np.array(limits[0])


def project_scheduling(folder: Path, name: str) -> gpuopt.Problem:
    successors, duration, need, capacity = read_project(folder, name)
    n, horizon = len(duration), int(duration.sum()) + 1
    predecessors = [sum(k in row for row in successors) for k in range(n)]

    def makespan(priority):  # the serial scheme: the first ready activity in the list starts as early as it can
        used, ready, waiting = np.zeros((horizon, len(capacity)), int), np.zeros(n, int), np.array(predecessors)
        for _ in range(n):
            for job in priority:
                if waiting[job] == 0:
                    break
            start = t = ready[job]
            while t < start + duration[job]:
                if np.any(used[t] + need[job] > capacity):
                    start = t + 1
                t += 1
            used[start : start + duration[job]] += need[job]
            waiting[job] = -1
            for later in successors[job]:
                ready[later] = max(ready[later], start + duration[job])
                waiting[later] -= 1
        return ready.max()

    return gpuopt.Problem(gpuopt.Permutation(n), makespan)


FAMILIES: dict[str, Callable[[Path, str], gpuopt.Problem]] = {
    family.__name__: family
    for family in (tour, quadratic_assignment, flow_shop, max_cut, knapsack, job_shop, project_scheduling)
}
