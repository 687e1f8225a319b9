"""A school's week: a time and a room for each of 200 lessons, with no clashes and few gaps."""

import random
from collections import namedtuple

import numpy as np

import gpuopt

DAYS, PERIODS, SLOTS = 5, 6, 30
SUBJECTS = {"maths": (5, 2, "R"), "english": (4, 2, "R"), "science": (4, 2, "Lab"), "history": (3, 2, "R")}
SUBJECTS |= {"french": (3, 2, "R"), "art": (2, 1, "St"), "sport": (2, 1, "Gym"), "music": (2, 1, "St")}
SEATS = {"R1": 32, "R2": 32, "R3": 30, "R4": 26, "R5": 26, "Lab1": 32, "Lab2": 26, "Gym": 60, "St1": 32, "St2": 26}

draw, Lesson, lessons = random.Random(2), namedtuple("Lesson", "group subject teacher rooms"), []
for number, pupils in enumerate([draw.choice([24, 26, 28, 30]) for _ in range(8)]):
    for name, (hours, staff, kind) in SUBJECTS.items():
        rooms = tuple(room for room in SEATS if room.startswith(kind) and SEATS[room] >= pupils)
        lessons += [Lesson(number, name, f"{name}-{number % staff}", rooms)] * hours
away = {name: draw.sample(range(SLOTS), 4) for name in sorted({lesson.teacher for lesson in lessons})}
group, subject, teacher = (np.unique([lesson[k] for lesson in lessons], return_inverse=True)[1] for k in range(3))
pools = sorted({lesson.rooms for lesson in lessons})
user, pool = np.nonzero([[set(lesson.rooms) <= set(rooms) for rooms in pools] for lesson in lessons])


def booked(slot, who, count):
    return np.bincount(who * SLOTS + slot, minlength=count * SLOTS).reshape(-1, PERIODS)


def gaps(days):
    return sum(day[:p].any() and not day[p] and day[p + 1 :].any() for day in days for p in range(1, PERIODS - 1))


def costs(slot):
    daily = np.bincount((group * len(SUBJECTS) + subject) * DAYS + slot // PERIODS, minlength=320)
    return {
        "late maths": 2 * ((subject == sorted(SUBJECTS).index("maths")) & (slot % PERIODS >= 4)).sum(),
        "twice a day": 3 * np.maximum(daily - 1, 0).sum(),
        "pupils' gaps": 5 * gaps(booked(slot, group, 8)),
        "teachers' gaps": gaps(booked(slot, teacher, len(away))),
    }


def lack_of_rooms(slot):  # if no pool is short, `with_rooms` can hand them out
    return booked(slot[user], pool, len(pools)).reshape(-1, SLOTS).T - [len(rooms) for rooms in pools]


RULES = {"groups": lambda x: booked(x, group, 8) - 1, "teachers": lambda x: booked(x, teacher, len(away)) - 1}
free = [set(range(SLOTS)) - set(away[lesson.teacher]) for lesson in lessons]
problem = gpuopt.Problem(gpuopt.Choice(range(SLOTS), 200, allowed=free), costs, RULES | {"rooms": lack_of_rooms})


def with_rooms(slots):
    week = {}
    for lesson, slot in sorted(zip(lessons, slots, strict=True), key=lambda pair: len(pair[0].rooms)):
        week[slot, next(room for room in lesson.rooms if (slot, room) not in week)] = lesson
    return week


if __name__ == "__main__":
    result = gpuopt.solve(problem, time_limit=10, seed=1)
    print(result.breakdown, *result.violations or with_rooms(result.solution.tolist()).items(), sep="\n")
