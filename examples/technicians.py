"""Visits for eight technicians: skills, soft windows, even days, and lunch after the visit that passes noon."""

import math
import random
from collections import namedtuple

import gpuopt

Visit = namedtuple("Visit", "name place minutes window skill")
Technician = namedtuple("Technician", "name home skills")
Day = namedtuple("Day", "driving late end")
SKILLS, WINDOWS = ["gas", "electric", "fibre"], [(480, 720), (720, 960), (480, 960), (600, 720), (840, 960)]
MORNING, NOON, EVENING, LUNCH = 480, 720, 1020, 30

draw = random.Random(3)
visits, crew = [], []
for i in range(60):
    place = draw.uniform(0, 40), draw.uniform(0, 40)
    visits.append(Visit(f"V{i}", place, draw.choice([20, 30, 45, 60]), draw.choice(WINDOWS), draw.choice(SKILLS)))
for k in range(8):
    home = draw.uniform(0, 40), draw.uniform(0, 40)
    crew.append(Technician(f"T{k}", home, frozenset(draw.sample(SKILLS, 2) if k >= 2 else SKILLS)))


def day(technician, route):
    clock, here, fed, driving, late = MORNING, technician.home, False, 0, 0
    for visit in route:
        if clock >= NOON and not fed:
            clock, fed = clock + LUNCH, True
        leg = round(1.5 * math.dist(here, visit.place))
        start = max(clock + leg, visit.window[0])
        late += max(start - visit.window[1], 0)
        clock, here, driving = start + visit.minutes, visit.place, driving + leg
    leg = round(1.5 * math.dist(here, technician.home))
    return Day(driving + leg, late, clock + leg)


def costs(x):
    days = [day(t, route) for t, route in zip(crew, x, strict=True)]
    work = [days[k].driving + sum(visit.minutes for visit in x[k]) for k in range(8)]
    driving, late = sum(d.driving for d in days), sum(d.late for d in days)
    return {"driving": driving, "late": 2 * late, "uneven": max(work) - min(work)}


RULES = {
    "skills": lambda x: {t.name: sum(v.skill not in t.skills for v in x[k]) for k, t in enumerate(crew)},
    "evening": lambda x: {t.name: day(t, x[k]).end - EVENING for k, t in enumerate(crew)},
}
problem = gpuopt.Problem(gpuopt.Lists(visits, len(crew)), costs, inequalities=RULES)

if __name__ == "__main__":
    result = gpuopt.solve(problem, time_limit=10, seed=1)
    print(result.breakdown, *result.violations, result.to_dict()["solution"])
