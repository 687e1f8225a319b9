"""VROOM's request as checked records. Times are in seconds, distances in metres, and places [longitude, latitude]."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

from gpuopt.errors import InputError
from gpuopt.formats.documents import number_table
from gpuopt.formats.source import MAX_ITEMS, Source, quoted
from gpuopt.models.inputs import Floats

Window = tuple[float, float]

DEFAULT_PROFILE = "car"
DEFAULT_PER_HOUR = 3600  # so that a route costs its seconds of travel
MAX_PRIORITY, MAX_SPEED_FACTOR = 100, 5
NEVER = 2**32 - 1  # VROOM's largest time, which stands for no limit
TASK_TYPES = ("job", "pickup", "delivery")


class Place(NamedTuple):
    """At least one of the two is given."""

    row: int | None  # in the matrices
    location: tuple[float, float] | None


@dataclass(frozen=True)
class Task:
    type: str  # one of TASK_TYPES. A shipment's delivery directly follows its pickup
    id: int
    description: str
    place: Place
    windows: list[Window]
    setup: float
    service: float
    setup_per_type: dict[str, float]
    service_per_type: dict[str, float]
    delivery: list[float]
    pickup: list[float]
    skills: frozenset[int]
    priority: int


@dataclass(frozen=True)
class Pause:
    id: int
    description: str
    windows: list[Window]
    service: float
    max_load: list[float] | None


@dataclass(frozen=True)
class Vehicle:
    id: int
    description: str
    profile: str
    type: str
    start: Place | None
    end: Place | None
    capacity: list[float]
    skills: frozenset[int]
    window: Window | None
    breaks: list[Pause]
    speed_factor: float
    max_tasks: int | None
    max_travel_time: float | None
    max_distance: float | None
    fixed: float
    per_hour: float
    per_task_hour: float
    per_km: float
    steps: list[tuple[str, int]]  # the type and the id of each task on its first route


@dataclass(frozen=True)
class Request:
    tasks: list[Task]
    vehicles: list[Vehicle]
    dimensions: int  # of amounts, which may be 0


Matrices = dict[str, dict[str, Floats]]
"""For each profile, its "durations", "distances" and "costs", as far as they are given."""


def is_request(document: Any) -> bool:
    if not isinstance(document, dict):
        return False
    lists = [document.get(key) for key in ("vehicles", "jobs", "shipments")]
    return any(isinstance(entries, list) and entries and isinstance(entries[0], dict) for entries in lists)


def read_request(source: Source) -> tuple[Request, Matrices]:
    top = _Entry(source, source.document, "the request", [])
    listed = top.entries("vehicles", "vehicle")
    if not listed:
        raise source.error("VROOM's request needs a list of 'vehicles'")
    capacity = listed[0].fields.get("capacity")
    dimensions = len(capacity) if isinstance(capacity, list) else 0
    vehicles = [_vehicle(entry, dimensions) for entry in listed]
    tasks = [_job(entry, dimensions) for entry in top.entries("jobs", "job")]
    tasks += [task for entry in top.entries("shipments", "shipment") for task in _shipment(entry, dimensions)]
    if not tasks:
        raise source.error("VROOM's request needs 'jobs' or 'shipments'")
    source.limit(len(tasks), MAX_ITEMS, "tasks")
    _refuse_repeats(source, [f"{task.type} {task.id}" for task in tasks])
    matrices = _matrices(top)
    if unused := top.unused_keys():
        source.warn(f"keys not used: {', '.join(unused[:20])}")
    return Request(tasks, vehicles, dimensions), matrices


class _Entry:
    """An object of the request, which remembers the keys that were asked for. A null counts as left out."""

    def __init__(self, source: Source, fields: Any, kind: str, family: list["_Entry"], position: str = "") -> None:
        if not isinstance(fields, dict):
            raise source.error(f"{kind}{position} must be an object")
        self.source, self.kind, self._family = source, kind, family
        self.fields = {key: value for key, value in fields.items() if value is not None}
        self.name = f"{kind} {fields['id']}" if type(fields.get("id")) is int else kind + position
        self._asked: set[str] = set()
        family.append(self)

    def error(self, key: str, wanted: str) -> InputError:
        found = f", not {self.fields[key]!r:.60}" if key in self.fields else ", but is missing"
        return self.source.error(f"{quoted(key)} of {self.name} must be {wanted}{found}")

    def get(self, key: str, default: Any = None) -> Any:
        self._asked.add(key)
        return self.fields.get(key, default)

    def unused_keys(self) -> list[str]:
        """Of this object and all within it."""
        unused = {(key, entry.kind): None for entry in self._family for key in entry.fields if key not in entry._asked}
        return [f"{quoted(key)} of {kind if ' ' in kind else 'a ' + kind}" for key, kind in unused]

    def entry(self, key: str, kind: str) -> "_Entry":
        return _Entry(self.source, self.get(key, {}), kind, self._family, f" of {self.name}")

    def entries(self, key: str, kind: str) -> list["_Entry"]:
        listed = self.get(key, [])
        if not isinstance(listed, list):
            raise self.error(key, "a list")
        return [_Entry(self.source, each, kind, self._family, f" no. {k}") for k, each in enumerate(listed, 1)]

    def text(self, key: str, default: str = "") -> str:
        if not isinstance(value := self.get(key, ""), str):
            raise self.error(key, "text")
        return value or default

    def number(self, key: str, default: Any = None) -> Any:
        if key in self.fields and not _is_amount(self.fields[key]):
            raise self.error(key, "a number that is not negative")
        return self.get(key, default)

    def whole(self, key: str, default: int | None = None, maximum: float = math.inf) -> Any:
        value = self.number(key, default)
        if value is not None and (value % 1 or value > maximum):
            raise self.error(key, "a whole number" + (f" up to {maximum}" if maximum < math.inf else ""))
        return None if value is None else int(value)

    def id(self) -> int:
        if "id" not in self.fields:
            raise self.error("id", "a whole number")
        return int(self.whole("id"))

    def amounts(self, key: str, dimensions: int) -> list[float]:
        values = self.get(key, [0] * dimensions)
        if not (isinstance(values, list) and len(values) == dimensions and all(map(_is_amount, values))):
            raise self.error(key, f"a list of {dimensions} amounts, as many as the first vehicle's 'capacity' has")
        return values

    def skills(self) -> frozenset[int]:
        values = self.get("skills", [])
        if not (isinstance(values, list) and all(_is_amount(value) and value % 1 == 0 for value in values)):
            raise self.error("skills", "a list of whole numbers")
        return frozenset(map(int, values))

    def per_type(self, key: str) -> dict[str, float]:
        values = self.get(key, {})
        if not (isinstance(values, dict) and all(map(_is_amount, values.values()))):
            raise self.error(key, "an object with seconds for each type of vehicle")
        return values

    def windows(self) -> list[Window]:
        listed = self.get("time_windows", [])
        if not (isinstance(listed, list) and all(map(_is_window, listed))) or self.fields.get("time_windows") == []:
            raise self.error("time_windows", "a list of pairs [start, end], in seconds")
        return sorted(map(_window, listed))

    def place(self, key: str, index_key: str) -> Place | None:
        location, row = self.get(key), self.whole(index_key)
        if location is not None:
            is_pair = isinstance(location, list) and len(location) >= 2
            if not (is_pair and all(type(axis) in (int, float) and math.isfinite(axis) for axis in location[:2])):
                raise self.error(key, "[longitude, latitude]")
            location = location[0], location[1]
        return None if location is None and row is None else Place(row, location)


def _is_amount(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < math.inf


def _is_window(pair: Any) -> bool:
    return isinstance(pair, list) and len(pair) == 2 and all(map(_is_amount, pair)) and pair[0] <= pair[1]


def _window(pair: list[float]) -> Window:
    return pair[0], math.inf if pair[1] == NEVER else pair[1]


def _refuse_repeats(source: Source, names: list[str]) -> None:
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise source.error(f"{name} is there twice; each needs an id of its own")


def _job(entry: _Entry, dimensions: int) -> Task:
    by_old_name = "amount" in entry.fields and not entry.fields.keys() & {"delivery", "pickup"}
    delivery = entry.amounts("amount" if by_old_name else "delivery", dimensions)
    return _task(entry, entry, delivery, entry.amounts("pickup", dimensions))


def _shipment(entry: _Entry, dimensions: int) -> list[Task]:
    amount, nothing = entry.amounts("amount", dimensions), [0.0] * dimensions
    for key in (key for key in ("pickup", "delivery") if key not in entry.fields):
        raise entry.error(key, "an object")
    pickup, delivery = entry.entry("pickup", "pickup"), entry.entry("delivery", "delivery")
    return [_task(pickup, entry, nothing, amount), _task(delivery, entry, amount, nothing)]


def _task(step: _Entry, whole: _Entry, delivery: list[float], pickup: list[float]) -> Task:
    """`whole` is the job itself, or the shipment that the step belongs to."""
    place = step.place("location", "location_index")
    if place is None:
        raise step.source.error(f"{step.name} needs a 'location' or a 'location_index'")
    return Task(
        type=step.kind,
        id=step.id(),
        description=step.text("description"),
        place=place,
        windows=step.windows(),
        setup=step.number("setup", 0),
        service=step.number("service", 0),
        setup_per_type=step.per_type("setup_per_type"),
        service_per_type=step.per_type("service_per_type"),
        delivery=delivery,
        pickup=pickup,
        skills=whole.skills(),
        priority=whole.whole("priority", 0, MAX_PRIORITY),
    )


def _vehicle(entry: _Entry, dimensions: int) -> Vehicle:
    start, end = entry.place("start", "start_index"), entry.place("end", "end_index")
    if start is None and end is None:
        raise entry.source.error(f"{entry.name} needs a start or an end")
    window, speed_factor = entry.get("time_window"), entry.number("speed_factor", 1)
    if window is not None and not _is_window(window):
        raise entry.error("time_window", "a pair [start, end], in seconds")
    if not 0 < speed_factor <= MAX_SPEED_FACTOR:
        raise entry.error("speed_factor", f"above 0 and at most {MAX_SPEED_FACTOR}")
    breaks = [_pause(pause, dimensions) for pause in entry.entries("breaks", "break")]
    _refuse_repeats(entry.source, [f"break {pause.id} of {entry.name}" for pause in breaks])
    costs = entry.entry("costs", "the costs")
    return Vehicle(
        id=entry.id(),
        description=entry.text("description"),
        profile=entry.text("profile", DEFAULT_PROFILE),
        type=entry.text("type"),
        start=start,
        end=end,
        capacity=entry.amounts("capacity", dimensions),
        skills=entry.skills(),
        window=window and _window(window),
        breaks=breaks,
        speed_factor=speed_factor,
        max_tasks=entry.whole("max_tasks"),
        max_travel_time=entry.number("max_travel_time"),
        max_distance=entry.number("max_distance"),
        fixed=costs.number("fixed", 0),
        per_hour=costs.number("per_hour", DEFAULT_PER_HOUR),
        per_task_hour=costs.number("per_task_hour", 0),
        per_km=costs.number("per_km", 0),
        steps=_steps(entry),
    )


def _pause(entry: _Entry, dimensions: int) -> Pause:
    max_load = entry.amounts("max_load", dimensions) if "max_load" in entry.fields else None
    return Pause(entry.id(), entry.text("description"), entry.windows(), entry.number("service", 0), max_load)


def _steps(vehicle: _Entry) -> list[tuple[str, int]]:
    steps = []
    for step in vehicle.entries("steps", "step"):
        kind = step.text("type")
        if kind not in (*TASK_TYPES, "start", "break", "end"):
            raise step.error("type", "start, job, pickup, delivery, break or end")
        if kind in TASK_TYPES:
            steps.append((kind, step.id()))
        step.get("id")
    return steps


def _matrices(top: _Entry) -> Matrices:
    if "matrices" not in top.fields and "matrix" in top.fields:  # its older name
        return {DEFAULT_PROFILE: {"durations": _matrix(top.source, "'matrix'", top.get("matrix"))}}
    matrices: Matrices = {}
    profiles = top.entry("matrices", "the matrices")
    for name in profiles.fields:
        profile = profiles.entry(name, "profile")
        kinds = [kind for kind in ("durations", "distances", "costs") if kind in profile.fields]
        matrices[name] = {kind: _matrix(top.source, f"{kind!r} of {quoted(name)}", profile.get(kind)) for kind in kinds}
    return matrices


def _matrix(source: Source, what: str, rows: Any) -> Floats:
    matrix = number_table(source, what, rows)
    if (matrix < 0).any():
        raise source.error(f"{what} has a negative entry")
    return matrix
