"""Problems with hard rules or flat objectives, as first drafts in plain Python: no hint, and no model of the solver's.

Each maker takes the folder of public instances and the name of one.
"""

import math
import re
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import shortest_path

import gpuopt


def text_of(folder: Path, family: str, name: str) -> str:
    return next(
        path for path in (folder / family).iterdir() if name in (path.stem, path.name) and path.suffix != ".sol"
    ).read_text()


def whole_numbers(text: str) -> list[int]:
    return [int(word) for word in re.findall(r"-?\d+", text)]


def read_graph(folder: Path, name: str) -> tuple[int, np.ndarray]:
    """The number of vertices, and a row for each edge."""
    text = text_of(folder, "colouring", name)
    edges = np.array(re.findall(r"(?m)^e\s+(\d+)\s+(\d+)", text), int) - 1
    return int(re.findall(r"(?m)^p\s+\w+\s+(\d+)", text)[0]), np.unique(np.sort(edges), axis=0)


def colouring(folder: Path, name: str, colours: int) -> gpuopt.Problem:
    vertices, edges = read_graph(folder, name)
    return gpuopt.Problem(
        gpuopt.Integer([0] * vertices, colours - 1), lambda c: (c[edges[:, 0]] == c[edges[:, 1]]).sum()
    )


def bin_packing(folder: Path, name: str) -> gpuopt.Problem:
    count, room, *sizes = whole_numbers(text_of(folder, "binpack", name))
    bins = math.ceil(1.25 * sum(sizes) / room)

    def filled(x):
        content = np.zeros(bins, int)
        for item, size in enumerate(sizes):
            content[x[item]] += size
        return content

    space = gpuopt.Integer([0] * count, bins - 1)
    return gpuopt.Problem(space, lambda x: (filled(x) > 0).sum(), lambda x: filled(x) - room)


def set_covering(folder: Path, name: str) -> gpuopt.Problem:
    rows, columns, *rest = whole_numbers(text_of(folder, "scp", name))
    price, matrix, at = np.array(rest[:columns]), np.zeros((rows, columns), int), columns
    for row in matrix:
        row[np.array(rest[at + 1 : at + 1 + rest[at]]) - 1] = 1
        at += 1 + rest[at]
    return gpuopt.Problem(gpuopt.Binary(columns), lambda x: price @ x, gpuopt.Between(lambda x: matrix @ x, lower=1))


def generalised_assignment(folder: Path, name: str) -> gpuopt.Problem:
    agents, jobs, *rest = whole_numbers(text_of(folder, "gap", name))
    (price, effort), limit = np.reshape(rest[:-agents], (2, agents, jobs)), np.array(rest[-agents:])
    every = np.arange(jobs)
    space = gpuopt.Integer([0] * jobs, agents - 1)
    return gpuopt.Problem(
        space, lambda x: price[x, every].sum(), lambda x: np.bincount(x, effort[x, every], agents) - limit
    )


def p_median(folder: Path, name: str) -> gpuopt.Problem:
    places, _, medians, *rest = whole_numbers(text_of(folder, "pmed", name))
    roads = np.zeros((places, places))
    for a, b, length in np.reshape(rest, (-1, 3)):
        roads[a - 1, b - 1] = roads[b - 1, a - 1] = length
    distance = shortest_path(roads).astype(int)
    return gpuopt.Problem(gpuopt.Integer([0] * medians, places - 1), lambda x: distance[x].min(axis=0).sum())


def flexible_job_shop(folder: Path, name: str) -> gpuopt.Problem:
    heading, *lines = text_of(folder, "fjsp", name).strip().splitlines()
    jobs, machines = map(int, heading.split()[:2])
    words, ways, owner, opening = iter(whole_numbers(" ".join(lines))), [], [], []
    for job in range(jobs):
        opening.append(len(ways))
        for _ in range(next(words)):
            ways.append([(next(words) - 1, next(words)) for _ in range(next(words))])
            owner.append(job)

    def makespan(x):  # each item of the order schedules the next operation of its job
        upcoming, ready, idle = list(opening), [0] * jobs, [0] * machines
        for item in x.order:
            job = owner[item]
            machine, minutes = ways[upcoming[job]][x.way[upcoming[job]]]
            ready[job] = idle[machine] = max(ready[job], idle[machine]) + minutes
            upcoming[job] += 1
        return max(ready)

    way = gpuopt.Integer([0] * len(ways), [len(own) - 1 for own in ways])
    return gpuopt.Problem(gpuopt.Composite(order=gpuopt.Permutation(len(ways)), way=way), makespan)


def car_sequencing(folder: Path, name: str) -> gpuopt.Problem:
    cars, options, _, *rest = whole_numbers(re.sub(r"%.*", "", text_of(folder, "carseq", name)))
    ratios, kinds = np.reshape(rest[: 2 * options], (2, -1)).T, np.reshape(rest[2 * options :], (-1, options + 2))
    fitted = kinds[:, 2:].repeat(kinds[:, 1], axis=0).T

    def overfull_windows(line):
        return sum(
            sum(fitted[option, line[first + k]] for k in range(width)) > allowed
            for option, (allowed, width) in enumerate(ratios)
            for first in range(cars - width + 1)
        )

    return gpuopt.Problem(gpuopt.Permutation(cars), overfull_windows)


def nurse_rostering(folder: Path, name: str) -> gpuopt.Problem:
    """The instances of Curtois and Qu (2014). Shift 0 is a day off."""
    pieces = re.split(r"SECTION_(\w+)", re.sub(r"#.*", "", text_of(folder, "nurse", name)))
    file = {key: [row.split(",") for row in text.split()] for key, text in zip(pieces[1::2], pieces[2::2], strict=True)}
    days, shifts = int(file["HORIZON"][0][0]), ["", *(row[0] for row in file["SHIFTS"])]
    staff = [row[0] for row in file["STAFF"]]
    hours = np.array([0, *(int(row[1]) / 60 for row in file["SHIFTS"])])
    barred = [[], *(row[2].split("|") for row in file["SHIFTS"])]
    clash = np.array([[bool(shift) and shift in own for shift in shifts] for own in barred])
    quotas = [dict(pair.split("=") for pair in row[1].split("|")) for row in file["STAFF"]]
    quota = np.array([[int(own.get(shift, days)) for shift in shifts] for own in quotas])
    terms = np.array([row[2:] for row in file["STAFF"]], int)
    leave, regret = np.zeros((len(staff), days), bool), np.zeros((len(staff), days, len(shifts)), int)
    for who, *dates in file["DAYS_OFF"]:
        leave[staff.index(who), np.array(dates, int)] = True
    for section, is_wanted in ("SHIFT_ON_REQUESTS", True), ("SHIFT_OFF_REQUESTS", False):
        for who, day, shift, weight in file[section]:
            regret[staff.index(who), int(day), (np.array(shifts) == shift) != is_wanted] += int(weight)
    cover = np.zeros((3, days, len(shifts)), int)
    for day, shift, *figures in file["COVER"]:
        cover[:, int(day), shifts.index(shift)] = figures
    need, if_short, if_spare = cover

    def cost(roster):
        spare = (roster[:, :, None] == np.arange(len(shifts))).sum(axis=0) - need
        wishes = sum(regret[who, day, roster[who, day]] for who in range(len(staff)) for day in range(days))
        return wishes + np.where(spare < 0, -spare * if_short, spare * if_spare).sum()

    def contracts(roster):
        excess = np.zeros((len(staff), 6))
        for who, row in enumerate(roster):
            most_minutes, least_minutes, longest, shortest, rest, weekends = terms[who]
            worked, on = hours[row].sum(), row > 0
            excess[who, 0] = clash[row[:-1], row[1:]].sum() + (leave[who] & on).sum()
            excess[who, 1] = sum(max((row == s).sum() - quota[who, s], 0) for s in range(1, len(shifts)))
            excess[who, 2] = max(worked - most_minutes / 60, least_minutes / 60 - worked)
            excess[who, 3] = sum(on[day] or on[day + 1] for day in range(5, days - 1, 7)) - weekends
            run = 0
            for day in range(days):
                run += 1
                excess[who, 4] += on[day] and run > longest
                if day + 1 < days and on[day + 1] != on[day]:
                    excess[who, 5] += max((shortest if on[day] else rest) - run, 0) if run <= day else 0
                    run = 0
        return excess

    return gpuopt.Problem(gpuopt.Integer(0, len(shifts) - 1, shape=(len(staff), days)), cost, contracts)


def team_orienteering(folder: Path, name: str) -> gpuopt.Problem:
    """One order of all stops, in which the numbers from `stops` on each end a tour. The rest are not visited."""
    nodes, tours, limit, *rest = map(float, re.findall(r"[-\d.]+", text_of(folder, "top", name)))
    table, tours, stops = np.roll(np.reshape(rest, (-1, 3)), -1, axis=0), int(tours), int(nodes) - 2
    leg, reward = np.linalg.norm(table[:, None, :2] - table[:, :2], axis=2), table[:, 2].astype(int)

    def outcome(order):
        lengths, collected, tour, last = np.zeros(tours), 0, 0, stops + 1
        for item in order:
            lengths[tour] += leg[last, min(item, stops)]
            if item < stops:
                collected, last = collected + reward[item], item
            else:
                tour, last = tour + 1, stops + 1
            if tour == tours:
                break
        return collected, lengths

    space = gpuopt.Permutation(stops + tours)
    return gpuopt.Problem(space, lambda x: outcome(x)[0], lambda x: outcome(x)[1] - limit, maximize=True)
