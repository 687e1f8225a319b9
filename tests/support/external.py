import copy

import numpy as np


def on_the_host(problem, flat=False):
    """The problem as kernels see a user's batch function. With `flat`, all solutions are equally good."""
    twin = copy.copy(problem)
    twin.device = lambda precise=False: twin.external()
    if flat:
        twin.score = lambda genes: np.zeros((len(genes), 2))
    return twin
