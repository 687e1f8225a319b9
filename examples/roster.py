"""Four weeks of shifts for a ward of 25 nurses, and a new plan with few changes when one of them falls ill."""

import random

import numpy as np
import pandas as pd

import gpuopt
from gpuopt import Between

NURSES, DAYS, SHIFTS = [f"N{i:02}" for i in range(25)], 28, ("early", "late", "night")
SENIOR, ICU, DAYS_ONLY = slice(0, 8), slice(0, None, 3), NURSES[5::6]
DOES_NIGHTS = ~np.isin(NURSES, DAYS_ONLY)
NEED = pd.DataFrame(([(6, 5, 3)] * 5 + [(5, 4, 3)] * 2) * 4, columns=SHIFTS).rename_axis("day")
FIXED = {("N00", 0): "early", ("N01", 0): "night", ("N01", 1): "night", ("N07", 24): "late"}
FIXED |= {(nurse, first + day): "off" for nurse, first in (("N03", 7), ("N12", 14)) for day in range(7)}

draw, contract, requests = random.Random(1), [], []
for nurse in range(len(NURSES)):
    contract.append(draw.choice([12, 14, 16, 16, 18]))
    requests += [(nurse, day, draw.choice(["off"] * 3 + ["early", "late"])) for day in draw.sample(range(DAYS), 5)]


def costs(x):
    works = x != "off"
    saturday, sunday = works[:, 5::7], works[:, 6::7]
    lone = (works[:, 1:-1] != works[:, :-2]) & (works[:, 1:-1] != works[:, 2:])
    return {
        "requests": 3 * sum(x[nurse, day] != wish for nurse, day, wish in requests),
        "contract": 5 * abs(works.sum(axis=1) - contract).sum(),
        "split weekends": 4 * (saturday != sunday).sum(),
        "lone days": 2 * lone.sum(),
        "night fairness": 10 * np.ptp((x == "night").sum(axis=1)[DOES_NIGHTS]),
        "weekend fairness": 10 * np.ptp((saturday | sunday).sum(axis=1)),
    }


def on_duty(x):
    return np.array([(x == shift).sum(axis=0) for shift in SHIFTS]).T


def short_rests(x):
    before, after = x[:, :-1], x[:, 1:]
    return ((before == "night") & (after == "late")) | (((before == "night") | (before == "late")) & (after == "early"))


def in_a_row(marked, days):
    return [[row[first : first + days].sum() for first in range(DAYS - days + 1)] for row in marked]


RULES = {
    "cover": Between(on_duty, lower=NEED),
    "a senior nurse": Between(lambda x: on_duty(x[SENIOR]), lower=NEED.clip(upper=1)),
    "an ICU nurse": Between(lambda x: on_duty(x[ICU]), lower=NEED.clip(upper=1)),
    "rest": lambda x: short_rests(x).sum(axis=1),
    "five days in a row": Between(lambda x: in_a_row(x != "off", 6), upper=5),
    "three nights in a row": Between(lambda x: in_a_row(x == "night", 4), upper=3),
}
no_nights = dict.fromkeys(DAYS_ONLY, ("off", "early", "late"))
space = gpuopt.Choice(("off", *SHIFTS), shape={"nurse": NURSES, "day": DAYS}, allowed=no_nights)
problem = gpuopt.Problem(space, costs, inequalities=RULES, name="roster")

if __name__ == "__main__":
    plan = gpuopt.solve(problem, pinned=FIXED, time_limit=10, seed=1)
    print(plan.objective, plan.breakdown, *plan.violations)

    ill = int(np.argmax(plan.solution[:, 10] == "night"))
    past = {(nurse, day): plan.solution[nurse, day] for nurse in range(len(NURSES)) for day in range(10)}
    pins = FIXED | past | {(ill, 10): "off"}
    new = gpuopt.solve(problem, start=plan.solution, pinned=pins, change_cost=20, time_limit=3, seed=1)
    print(f"{NURSES[ill]} is ill on day 10:", new.to_frame()[(new.solution != plan.solution).ravel()], sep="\n")
