"""Quadratic assignment: give each facility a site, so that heavy flows travel short distances."""

import numpy as np

import gpuopt


def transport(site, flow, distance):
    total = 0.0
    for a in range(len(site)):
        for b in range(len(site)):
            total += flow[a, b] * distance[site[a], site[b]]
    return total


def problem(flow, distance):
    return gpuopt.Problem(gpuopt.Permutation(len(flow)), transport, data=(flow, distance))


def instance(n, seed=0):
    random = np.random.default_rng(seed)
    sites = random.uniform(0, 100, (n, 2))
    return random.integers(0, 10, (n, n)), np.linalg.norm(sites[:, None] - sites, axis=2)


if __name__ == "__main__":
    result = gpuopt.solve(problem(*instance(20)), time_limit=2, seed=1)
    print(f"cost {result.objective:.1f} with sites {result.solution}")
