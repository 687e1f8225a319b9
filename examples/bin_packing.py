"""Parcels in as few bins as possible."""

import math

import numpy as np

import gpuopt


def problem(weight, capacity):
    space = gpuopt.Lists(len(weight), math.ceil(1.25 * weight.sum() / capacity), ordered=False)
    fits = gpuopt.Between(lambda bins: [weight[parcels].sum() for parcels in bins], upper=capacity)
    return gpuopt.Problem(space, lambda bins: sum(len(parcels) > 0 for parcels in bins), {"capacity": fits})


if __name__ == "__main__":
    weight = np.random.default_rng(0).integers(20, 101, 120)
    result = gpuopt.solve(problem(weight, 150), time_limit=10, target=math.ceil(weight.sum() / 150), seed=1)
    print(f"{result.objective:.0f} bins for a weight of {weight.sum() / 150:.2f} bins", *result.violations)
