"""One problem, written in many layouts, is always read as that problem or refused with the cause."""

import json
import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from gpuopt.errors import InputError
from gpuopt.formats import csv_text, read

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

NAMES = [
    list("ABCDEFGHIJKLMNOP"),
    list("xyzpwdqrstuvabce"),
    ["Depot", "Old Mill", "St. John's", "Café", "Lat", "Long", "Time", "Due", "Load", "Origin",
     "Target", "End", "Cost", "a, b", "NA", "Type"],
    [str(k) for k in range(1, 17)],
]  # fmt: skip
seeds = st.integers(0, 6999).map(random.Random)


def save(rows, rng, folder):
    """As some spreadsheet might."""
    margin = [""] * rng.choice([0, 0, 2])
    rows = [*rng.choice([[], [["Plan for the week"], []]]), *([*margin, *row] for row in rows)]
    if rng.random() < 0.08:
        workbook = Workbook()
        for row in rows:
            workbook.active.append([None if cell == "" else cell for cell in row])
        workbook.save(path := folder / "a.xlsx")
        return path
    separator, mark = rng.choice([(",", "."), (";", ","), ("\t", "."), ("|", ".")])
    text = (
        csv_text(rows)
        if separator == ","
        else "\r\n".join(
            separator.join(repr(cell).replace(".", mark) if isinstance(cell, float) else str(cell) for cell in row)
            for row in rows
        )
    )
    (path := folder / rng.choice(["a.csv", "a.txt"])).write_bytes(text.encode(rng.choice(["utf-8", "utf-16"])))
    return path


def spelled(words, rng):
    return rng.choice(
        [" ".join, "_".join, lambda parts: "".join(map(str.title, parts)), lambda parts: " ".join(parts).upper()]
    )(words.split())


def shuffled_columns(columns, rng):
    titles = rng.sample(list(columns), len(columns))
    return [[spelled(title, rng) for title in titles], *zip(*(columns[title] for title in titles), strict=True)]


@given(seeds)
@settings(max_examples=400)
def test_a_matrix(tmp_path, rng):
    n, shape = rng.choice([3, 4, 5, 7, 16]), rng.choice(["whole", "whole", "lower", "upper", "pairs", "json"])
    names, matrix = rng.choice(NAMES)[:n], np.array([[rng.randrange(40, 900) / 4 for _ in range(n)] for _ in range(n)])
    if shape in ("lower", "upper"):
        matrix = np.tril(matrix) + np.tril(matrix).T
    if n > 3 and rng.random() < 0.5:
        matrix[1, 3] = matrix[3, 1] = np.inf
    np.fill_diagonal(matrix, 0)
    no_way = None if shape == "json" else rng.choice(["", "null", "inf", "N/A", 99999, 2**31 - 1, 1e30])
    cells = [[no_way if np.isinf(value) else value for value in row] for row in matrix.tolist()]
    if shape == "json":
        (path := tmp_path / "a.json").write_text(json.dumps(rng.choice([cells, {"code": "Ok", "durations": cells}])))
    elif shape == "pairs":
        header = rng.choice(
            [("from", "to", "distance"), ("Origin ID", "Destination ID", "km"), ("source", "target", "weight")]
        )
        path = save(
            [header, *((names[i], names[j], cells[i][j]) for i in range(n) for j in range(n) if i != j)], rng, tmp_path
        )
    else:
        diagonal, absent = rng.choice([0, 0, "", "-", 9999]), rng.choice(["", 0])
        for i, j in np.ndindex(n, n):
            left_out = {"whole": False, "lower": j > i, "upper": j < i}[shape]
            cells[i][j] = diagonal if i == j else absent if left_out else cells[i][j]
        top, side = rng.random() < 0.7, rng.random() < 0.7
        order = rng.sample(range(n), n) if top and side else range(n)
        rows = [[name] * side + [row[k] for k in order] for name, row in zip(names, cells, strict=True)]
        path = save([[rng.choice(["", "from/to"])] * side + [names[k] for k in order]] * top + rows, rng, tmp_path)
    try:
        distances = read(path).distances
    except InputError as error:
        assert n == 3 and re.search("--table|cannot tell", str(error)), path.read_bytes()
        return
    assert distances.matrix is not None, path.read_bytes()
    found = distances.matrix if distances.forbidden is None else np.where(distances.forbidden, np.inf, distances.matrix)
    assert found.tolist() == matrix.tolist(), path.read_bytes()


@given(seeds)
@settings(max_examples=150)
def test_stops(tmp_path, rng):
    places, names = [[50.125, 4.5], [50.25, 4.0625], [50.5, 4.75], [50.0625, 4.25]], ["Depot", "Inn", "Spa", "Zoo"]
    demands, opens, closes = [0, 250, 500, 125], [420, 540, 750, 480], [1080, 630, 840, 1020]
    load = rng.choice(["", " kg"])
    clock = rng.choice(
        [
            lambda t: f"{t // 60}:{t % 60:02}",
            lambda t: f"{(t // 60 - 1) % 12 + 1}:{t % 60:02} {'ap'[t >= 720]}m",
            lambda t: f"2030-05-06 {t // 60:02}:{t % 60:02}:00",
        ]
    )
    prefix, (service, per_minute) = (
        rng.choice(["", "stop ", "customer "]),
        rng.choice([("min", 1), ("s", 60), ("hours", 1 / 60)]),
    )
    columns = {
        prefix + "name": names,
        prefix + rng.choice(["lat", "latitude"]): [place[0] for place in places],
        prefix + rng.choice(["lon", "lng", "longitude"]): [place[1] for place in places],
        rng.choice(["demand", "order quantity", "load", "weight"]) + load: demands,
        f"{rng.choice(['service', 'service time', 'duration', 'unloading time'])} {service}": [
            minutes * per_minute for minutes in (0, 15, 30, 15)
        ],
        rng.choice(["phone", "notes", "created at"]): ["555", "", "10:15", "x"],
    }
    if rng.random() < 0.3:
        columns[rng.choice(["time window", "delivery slot"])] = [
            f"{clock(a)} - {clock(b)}" for a, b in zip(opens, closes, strict=True)
        ]
    else:
        first, last = rng.choice(
            [
                ("delivery start", "delivery end"),
                ("tw open", "tw close"),
                ("earliest", "latest"),
                ("ready time", "due time"),
                ("from", "to"),
            ]
        )
        columns |= {first: list(map(clock, opens)), last: list(map(clock, closes))}
    header, *rows = shuffled_columns(columns, rng)
    rows.insert(rng.randrange(4), rows.pop(0))
    path = save([header, *rows], rng, tmp_path)
    with pytest.raises(InputError, match="--speed"):
        read(path, capacity=900)
    problem = read(path, capacity=900, speed=30)
    assert (problem.labels, problem.distances.coordinates.tolist(), problem.speed) == (names, places, 0.5)
    assert (problem.demands.ravel().tolist(), problem.service_time.tolist()) == (demands, [0, 15, 30, 15])
    assert problem.time_windows.T.tolist() == [opens, closes]


@given(seeds)
@settings(max_examples=100)
def test_jobs(tmp_path, rng):
    sizes = {"s": 1, "minutes": 60, "h": 3600, "days": 86400}
    times, due, units = [21600, 43200, 64800], [86400, 43200, 129600], rng.choices(list(sizes), k=2)
    columns = {
        rng.choice(["job", "task name", "order"]): ["p", "d", "w"],
        f"{rng.choice(['processing time', 'duration', 'est run time'])} {units[0]}": [
            t / sizes[units[0]] for t in times
        ],
        f"{rng.choice(['due', 'due date', 'job deadline'])} {units[1]}": [t / sizes[units[1]] for t in due],
        rng.choice(["weight", "tardiness penalty"]): [3, 1, 2],
    }
    problem = read(save(shuffled_columns(columns, rng), rng, tmp_path))
    seconds = min(sizes[unit] for unit in units)
    assert [(problem.processing_times * seconds).tolist(), (problem.due_dates * seconds).tolist()] == [times, due]
    assert (problem.labels, problem.weights.tolist()) == (["p", "d", "w"], [3, 1, 2])
