"""TabuCol (Hertz and de Werra, 1987) with the tenure of Galinier and Hao (1999), as a peer for graph colouring."""

import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from gpuopt.backends.machine import usable_cores

ROUND = 20_000  # iterations between looks at the clock


@numba.njit(nogil=True)
def _iterate(starts, neighbours, colour, beside, free_from, first, count, conflicts, best, random):
    """`beside[v, c]` counts the neighbours of v that have the colour c."""
    for iteration in range(first, first + count):
        if best == 0:
            break
        least, ties, vertex, chosen, troubled = 1 << 30, 0, -1, -1, 0
        for v in range(len(colour)):
            own = beside[v, colour[v]]
            if own == 0:
                continue
            troubled += 1
            for c in range(beside.shape[1]):
                rise = beside[v, c] - own
                if rise > least or c == colour[v] or (free_from[v, c] > iteration and conflicts + rise >= best):
                    continue
                ties = ties + 1 if rise == least else 1
                least = rise
                if random.random() * ties < 1:
                    vertex, chosen = v, c
        if vertex < 0:
            continue
        free_from[vertex, colour[vertex]] = iteration + 1 + int(10 * random.random() + 0.6 * troubled)
        for other in neighbours[starts[vertex] : starts[vertex + 1]]:
            beside[other, colour[vertex]] -= 1
            beside[other, chosen] += 1
        colour[vertex], conflicts = chosen, conflicts + least
        best = min(best, conflicts)
    return conflicts, best


def fewest_conflicts(vertices: int, edges: np.ndarray, colours: int, seconds: float) -> int:
    """The best of one search on each core."""
    arcs = np.unique(np.vstack([edges, edges[:, ::-1]]), axis=0)
    graph = np.searchsorted(arcs[:, 0], np.arange(vertices + 1)), arcs[:, 1].copy()

    def search(seed: int, seconds: float) -> int:
        random, ends = np.random.default_rng(seed), time.perf_counter() + seconds
        colour, beside = random.integers(0, colours, vertices), np.zeros((vertices, colours), np.int32)
        np.add.at(beside, (arcs[:, 0], colour[arcs[:, 1]]), 1)
        conflicts = best = int((colour[edges[:, 0]] == colour[edges[:, 1]]).sum())
        free_from, done = np.zeros(beside.shape, np.int32), 0
        while best and (not done or time.perf_counter() < ends):
            conflicts, best = _iterate(*graph, colour, beside, free_from, done, ROUND, conflicts, best, random)
            done += ROUND
        return best

    search(0, 0)  # so that compiling takes none of the time
    with ThreadPoolExecutor(usable_cores()) as pool:
        return min(pool.map(search, range(usable_cores()), [seconds] * usable_cores()))
