"""Thresholds for an image: fit Gaussians to its histogram, and cut where neighbours meet (Cuevas et al., 2012)."""

import math

import numpy as np

import gpuopt

LEVELS = np.arange(256.0)


def mixture(weights, means, deviations):
    density = np.zeros(len(LEVELS))
    for weight, mean, deviation in zip(weights, means, deviations, strict=True):
        density += weight / (deviation * math.sqrt(2 * math.pi)) * np.exp(-(((LEVELS - mean) / deviation) ** 2) / 2)
    return density


def misfit(x, histogram, penalty):
    weights, means, deviations = x.reshape(3, -1)
    return np.mean((mixture(weights, means, deviations) - histogram) ** 2) + penalty * abs(weights.sum() - 1)


def problem(histogram, classes, penalty=1e-5):
    """The penalty is for weights that do not sum to 1."""
    space = gpuopt.Real(np.repeat([0, 0, 1], classes), np.repeat([1, 255, 127.5], classes))
    return gpuopt.Problem(space, misfit, data=(histogram, penalty))


def thresholds(x):
    """Between each two neighbouring means, where their weighted densities are equal; or else the nearest to that."""
    parts = sorted(np.reshape(x, (3, -1)).T.tolist(), key=lambda part: part[1])
    logs = [
        np.poly1d([1, -mean]) ** 2 / (-2 * deviation**2) + math.log(max(weight, 1e-300) / deviation)
        for weight, mean, deviation in parts
    ]
    found = []
    for k in range(len(parts) - 1):
        lead, low, high = logs[k] - logs[k + 1], parts[k][1], parts[k + 1][1]
        roots = [root.real for root in lead.roots if not root.imag and low <= root.real <= high]
        found.append(float(roots[0]) if roots else high if lead(high) > 0 else low)
    return found


def instance():
    """The paper's fit of four classes, as a histogram."""
    return mixture([0.031, 0.2081, 0.25, 0.511], [32.12, 82.05, 127, 166.8], [25.5, 9.7, 17.05, 17.52]), 4


if __name__ == "__main__":
    result = gpuopt.solve(problem(*instance()), time_limit=3, seed=1)
    print("thresholds", *(f"{level:.2f}" for level in thresholds(result.solution)))
