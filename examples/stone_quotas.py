"""A government gives ten stone plants their quotas, for least dust, most jobs and most tax. Each plant then makes what
earns it most (Yao, Xu and Guo, 2012, with the data of their Tables 1 to 3). Amounts are in millions.
"""

import numpy as np

import gpuopt


def table(text, *shape):
    return np.moveaxis(np.array(text.split(), float).reshape(*shape, -1), -1, 0)


def fuzzy(low, mode, possibility=0.85):
    return mode - (1 - possibility) * (mode - low)


PLANTS = """
    24.5 25.7 65 0.3655 0.32   21.2 26.8 60 0.3705 0.35
    19.2 23.8 65 0.3735 0.33   22.6 27.9 62 0.3615 0.28
    21.0 23.5 60 0.3675 0.38   20.6 23.3 55 0.3485 0.42
    18.3 21.2 60 0.3525 0.35   19.2 24.8 60 0.3725 0.36
    25.4 28.1 70 0.3615 0.33   27.2 29.3 80 0.3435 0.41"""
PRODUCTS = """
    650 286 1.03 7.0 2.21 3.42   38 367 3.62 262.2 21.2 22.3   10 80 0.95 0 26.4 28.5   22 440 8.34 35.5 1.57 2.68
    580 254 1.12 7.2 2.68 3.67   44 380 3.14 232.3 24.7 26.3   16 68 0.90 2.4 27.6 29.0   24 448 8.11 43.1 2.03 3.56
    620 272 0.85 9.9 1.86 2.31   40 392 2.67 279.0 17.4 19.3   13 88 0.93 1.9 23.5 26.5   26 380 8.35 67.4 1.45 2.23
    685 310 0.78 0 3.05 4.21   42 370 3.78 298.8 20.8 23.3   13 86 0.92 2.1 26.5 28.3   23 380 8.26 22.0 1.57 2.68
    632 267 1.26 10.2 2.17 3.33   44 380 3.82 307.2 20.3 23.5   12 82 0.91 1.9 26.4 27.3   20 350 8.27 39.4 1.46 2.79
    630 264 1.26 11.1 2.14 3.39   42 354 3.46 344.5 22.5 23.8   12 85 0.92 2.2 25.8 27.9   23 350 8.26 0 1.76 2.77
    635 260 1.12 12.7 2.15 3.56   35 340 3.87 451.7 20.7 23.2   15 85 0.90 0 28.6 29.9   20 350 8.26 43.6 1.68 2.70
    660 290 1.00 10.0 2.54 3.68   40 380 3.54 331.3 22.3 23.5   12 85 0.90 2.4 25.3 26.7   24 385 8.42 0 1.33 2.55
    630 276 1.12 8.0 2.35 3.67   42 383 3.11 203.5 20.5 21.4   13 85 0.92 0 23.6 25.2   25 378 8.02 48.0 1.67 2.78
    780 320 1.88 12.5 3.14 4.37   40 380 3.62 210.4 21.2 22.3   13 86 0.91 0 27.3 29.4   22 367 8.13 51.1 1.32 2.59"""
*QUARRY_DUST, STAFF, TAX, STORAGE = table(PLANTS, 10)
UNIT_COST, FIXED_COST, YIELD, MIN_OUTPUT, *WORKS_DUST = table(PRODUCTS, 10, 4)
QUARRY_DUST, WORKS_DUST = fuzzy(*QUARRY_DUST), fuzzy(*WORKS_DUST)
PRICE, JOBS, DEMAND = np.array([[1325, 65, 25, 30], [30, 10, 10, 20], [85, 306, 5.13, 156]])
MIN_STONE = MIN_OUTPUT / YIELD
SPARE = 1000 - MIN_STONE.sum()


def spare_of(x):
    """Each plant's quota above what its least outputs need. Together they cannot exceed the quarry."""
    return x * (SPARE / max(x.sum(), SPARE))


def best_use(x):
    """Profit is linear but for fixed costs, so each plant puts all its spare stone into one product.

    Storing it never pays, as each plant already makes a product with a margin.
    """
    stone, spare = MIN_STONE.copy(), spare_of(x)
    for plant in range(len(x)):
        gains = spare[plant] * (PRICE * YIELD[plant] - UNIT_COST[plant]) - FIXED_COST[plant] * (stone[plant] == 0)
        stone[plant, np.argmax(gains)] += spare[plant]
    return stone.ravel()


def dust_jobs_and_tax(x, y):
    stone = y.reshape(MIN_STONE.shape)
    dust = np.sum(QUARRY_DUST * stone.sum(axis=1)) + np.sum(WORKS_DUST * stone)
    return dust, np.sum(JOBS * stone) + STAFF.sum(), np.sum(TAX * np.sum(PRICE * YIELD * stone, axis=1))


def unmet_demand(x, y):
    return DEMAND - np.sum(YIELD * y.reshape(MIN_STONE.shape), axis=0)


def problem():
    plants = gpuopt.Follower(gpuopt.Real([0] * MIN_STONE.size, 1000), reply=best_use)
    return gpuopt.Bilevel(
        gpuopt.Real([0] * len(STAFF), SPARE),
        dust_jobs_and_tax,
        plants,
        unmet_demand,
        objectives=("dust", "jobs", "tax"),
        maximize=(False, True, True),
        name="stone quotas",
    )


if __name__ == "__main__":
    result = gpuopt.solve(problem(), evaluations=25_000, seed=1)
    print("a compromise has dust {:.0f}, {:.0f} jobs and tax {:.0f}".format(*result.objectives))
