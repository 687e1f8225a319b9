"""Sixty orders for five unlike machines, with due dates and a set-up at each change of colour."""

import numpy as np

import gpuopt

COLOURS = ["white", "yellow", "red", "green", "blue", "black"]
draw = np.random.default_rng(4)
colour, due, weight = draw.choice(6, 60), draw.integers(60, 420, 60), draw.integers(1, 6, 60)
minutes = draw.integers(15, 80, (60, 5))
setup = np.array([[a != b and draw.integers(10, 40) for b in COLOURS] for a in COLOURS])


def schedule(queues):
    for machine, queue in enumerate(queues):
        end, last = 0, 0
        for order in queue:
            start = end + setup[last, colour[order]]
            end, last = start + minutes[order, machine], colour[order]
            yield order, machine, start, end, COLOURS[last]


def tardiness(queues):
    return sum(weight[order] * max(end - due[order], 0) for order, _, _, end, _ in schedule(queues))


problem = gpuopt.Problem(gpuopt.Lists(60, 5), tardiness, name="factory")
CHAINS = 32  # set-ups make many deep valleys, so many short searches beat a few long ones

if __name__ == "__main__":
    result = gpuopt.solve(problem, time_limit=10, population=CHAINS, seed=1)
    print("weighted tardiness", result.objective)
    gpuopt.plots.save("factory.png", problem, result, schedule)
