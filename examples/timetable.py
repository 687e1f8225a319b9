"""A school's week: a time and a room for each of 200 lessons, with no clashes and few gaps."""

import random
from collections import namedtuple

import numpy as np

import gpuopt

DAYS, PERIODS, SLOTS = 5, 6, 30
GROUPS = [f"{year}{stream}" for year in range(7, 11) for stream in "ab"]
# Lessons a week, teachers, and the kind of room.
SUBJECTS = {"maths": (5, 2, "R"), "english": (4, 2, "R"), "science": (4, 2, "Lab"), "history": (3, 2, "R")}
SUBJECTS |= {"french": (3, 2, "R"), "art": (2, 1, "St"), "sport": (2, 1, "Gym"), "music": (2, 1, "St")}
SEATS = {"R1": 32, "R2": 32, "R3": 30, "R4": 26, "R5": 26, "Lab1": 32, "Lab2": 26, "Gym": 60, "St1": 32, "St2": 26}

draw, Lesson, lessons = random.Random(2), namedtuple("Lesson", "group course teacher rooms"), []
for number, (group, pupils) in enumerate([(group, draw.choice([24, 26, 28, 30])) for group in GROUPS]):
    for subject, (hours, teachers, kind) in SUBJECTS.items():
        rooms = [k for k, (room, seats) in enumerate(SEATS.items()) if room.startswith(kind) and seats >= pupils]
        lessons += [Lesson(group, group + subject, f"{subject}-{number % teachers}", rooms)] * hours
away = {name: draw.sample(range(SLOTS), 4) for name in sorted({lesson.teacher for lesson in lessons})}
group, course, teacher = (np.unique([lesson[k] for lesson in lessons], return_inverse=True)[1] for k in range(3))
is_maths = np.array(["maths" in lesson.course for lesson in lessons])


def booked(x, who, names):
    """The lessons of each group, teacher or room, by day and period."""
    return np.bincount(who * SLOTS + x.slot, minlength=len(names) * SLOTS).reshape(-1, DAYS, PERIODS)


def gaps(table):
    days = table.reshape(-1, PERIODS)
    return sum(day[:p].any() and not day[p] and day[p + 1 :].any() for day in days for p in range(1, PERIODS - 1))


def repeats(x):
    return np.maximum(np.bincount(course * DAYS + x.slot // PERIODS, minlength=64 * DAYS) - 1, 0).sum()


COSTS = {
    "late maths": lambda x: 2 * (is_maths & (x.slot % PERIODS >= 4)).sum(),
    "a subject twice a day": lambda x: 3 * repeats(x),
    "pupils' gaps": lambda x: 5 * gaps(booked(x, group, GROUPS)),
    "teachers' gaps": lambda x: gaps(booked(x, teacher, away)),
}
RULES = {
    "group clash": lambda x: booked(x, group, GROUPS) - 1,
    "teacher clash": lambda x: booked(x, teacher, away) - 1,
    "room clash": lambda x: booked(x, x.room, SEATS) - 1,
}
free = [set(range(SLOTS)) - set(away[lesson.teacher]) for lesson in lessons]
space = gpuopt.Composite(
    slot=gpuopt.Choice(range(SLOTS), len(lessons), allowed=free),
    room=gpuopt.Choice(range(len(SEATS)), len(lessons), allowed=[lesson.rooms for lesson in lessons]),
)
problem = gpuopt.Problem(space, COSTS, inequalities=RULES, name="timetable")

if __name__ == "__main__":
    result = gpuopt.solve(problem, time_limit=10, seed=1)
    print(result.objective, result.breakdown, *result.violations)
