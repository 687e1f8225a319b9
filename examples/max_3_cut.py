"""Max 3-cut: split a graph's vertices into three groups, so that the edges between groups weigh the most."""

import numpy as np

import gpuopt


def cut(group, edges, weights):
    total = 0
    for k in range(len(edges)):
        if group[edges[k, 0]] != group[edges[k, 1]]:
            total += weights[k]
    return total


def problem(vertices, edges, weights):
    return gpuopt.Problem(gpuopt.Integer([0] * vertices, 2), cut, data=(edges, weights), maximize=True)


def instance(vertices, seed=0):
    random = np.random.default_rng(seed)
    edges = np.argwhere(np.triu(random.random((vertices, vertices)) < 0.6, 1))
    return vertices, edges, random.integers(1, 10, len(edges))


if __name__ == "__main__":
    result = gpuopt.solve(problem(*instance(40)), time_limit=2, seed=1)
    print(f"weight {result.objective:.0f} with groups {result.solution}")
