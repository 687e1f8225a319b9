"""Fit the diffusion curve of Bass (1969) to yearly sales: innovation p, imitation q, and the size of the market."""

import math

import numpy as np

import gpuopt


def adopted(t, p, q):
    """The share of the market that has bought by time t."""
    decay = math.exp(-(p + q) * t)
    return (1 - decay) / (1 + q / p * decay)


def squared_error(x, sales):
    p, q, market = x[0], x[1], x[2]
    total = 0.0
    for year in range(len(sales)):
        total += (market * (adopted(year + 1, p, q) - adopted(year, p, q)) - sales[year]) ** 2
    return total


def problem(sales):
    space = gpuopt.Real([1e-4, 0, sales.sum() / 2], [0.2, 1, 5 * sales.sum()])
    return gpuopt.Problem(space, squared_error, data=sales)


def instance(years, seed=0):
    """Made-up sales: p = 0.02, q = 0.4 and a market of 10,000, with 5% noise."""
    shares = np.diff([adopted(year, 0.02, 0.4) for year in range(years + 1)])
    return (10_000 * shares * np.random.default_rng(seed).normal(1, 0.05, years),)


if __name__ == "__main__":
    result = gpuopt.solve(problem(*instance(15)), time_limit=1, seed=1)
    print("p = {:.4f}, q = {:.3f}, market = {:.0f}".format(*result.solution))
