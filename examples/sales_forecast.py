"""A grey model for the early years of a product's sales and a Bass curve for the rest (Wang, Hsiao and Chang, 2012)."""

import math

import numpy as np

import gpuopt

# Motherboards shipped, in thousands, from 1998 to 2009.
SALES = np.array([54371, 64378, 84372, 80565, 86554, 103509, 107987, 113354, 111117, 109097, 96743, 84374], float)


def grey(window):
    """The second value that GM(1, 1) fits to a window."""
    sums = np.cumsum(window)
    slope, base = np.polyfit((sums[:-1] + sums[1:]) / 2, window[1:], 1)
    return (window[0] + base / slope) * (math.exp(slope) - 1)


def adopted(year, p, q):
    decay = math.exp(-(p + q) * year)
    return (1 - decay) / (1 + decay * q / p)


def percentage_error(x, sales, early):
    """The mean over all years but the first. `early` has the forecasts that come before the curve's."""
    market, p, q = x
    total = np.sum(np.abs(early / sales[1 : 1 + len(early)] - 1))
    for year in range(1 + len(early), len(sales)):
        total += abs(market * (adopted(year + 1, p, q) - adopted(year, p, q)) / sales[year] - 1)
    return 100 * total / (len(sales) - 1)


def problem(sales=SALES, grey_years=4):
    early = np.array([grey(sales[first : first + 5]) for first in range(grey_years)])
    return gpuopt.Problem(gpuopt.Real([1e6, 0.01, 0.1], [2e6, 0.06, 0.4]), percentage_error, data=(sales, early))


if __name__ == "__main__":
    result = gpuopt.solve(problem(), gpuopt.methods.Hybrid(first="pso", then="ga"), evaluations=20_000, seed=1)
    print("error {:.3f}%: market = {:.0f}, p = {:.4f}, q = {:.4f}".format(result.objective, *result.solution))
