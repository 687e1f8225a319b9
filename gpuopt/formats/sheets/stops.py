"""A sheet's stops: what they are called, and which of them are depots."""

import re
from dataclasses import dataclass

import numpy as np

from gpuopt.formats.numbering import find_item
from gpuopt.formats.options import Options
from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.headings import words_of
from gpuopt.formats.sheets.matrices import Matrix
from gpuopt.formats.sheets.stop_types import DEPOT_TYPES, DEPOT_WORDS, rows_of_type
from gpuopt.formats.sheets.travel import Travel, matched, read_travel
from gpuopt.formats.source import quoted
from gpuopt.formats.values import Ints, is_number

ADD_A_DEPOT = "add a row for the depot, or give its place as --depot LAT,LON"

_DEPOT_NAMES = {"depot", "warehouse"}
COORDINATES = ("x", "y", "z", "latitude", "longitude", "lat_lon")
_NEAR, _FAR = 2.0, 10.0  # degrees between a depot and the middle of the stops


@dataclass
class Stops:
    sheet: Sheet
    ids: Ints
    labels: list[str] | None
    travel: Travel
    depot_added: bool = False  # the first row was not in the file, but given by --depot
    depot_guessed: bool = False  # nothing but its place in the sheet made the first row the depot

    def name(self, row: int) -> str:
        """What a message calls a row."""
        line = self.sheet.line_of(row)
        name = quoted(self.labels[row]) if self.labels and self.labels[row] else f"no. {self.ids[row]}"
        return f"{name} (line {line})" if line else name

    def find(self, given: str | int, what: str) -> int:
        return find_item(self.sheet.source, given, what, self.ids.tolist(), self.labels)

    def typed(self, types: frozenset[str]) -> list[int]:
        return rows_of_type(self.sheet, types)

    def marked_depots(self) -> list[int]:
        marked = np.flatnonzero(self.sheet.marks("depot")).tolist() if "depot" in self.sheet else []
        marked = marked or self.typed(frozenset({"depot"}))
        if self.depot_added and marked:
            raise self.sheet.error("this row is marked as a depot, so --depot does not apply", marked[0])
        if self.depot_added or marked:
            return marked or [0]
        rows, loads = self.typed(DEPOT_TYPES), self.sheet.columns("demand")
        served = any(self.sheet.rows[row][1][column].strip("0.,") for row in rows for column in loads)
        return [] if served or (len(rows) > 1 and not loads) else rows  # a warehouse may be a customer

    def named_depots(self, among: list[int]) -> list[int]:
        labels = self.labels or []
        likely = [row for row in among if labels and re.search("d.p.t|warehouse", labels[row], re.IGNORECASE)]
        depots = [row for row in likely if "depot" in words_of(labels[row])]
        return depots or [row for row in likely if _DEPOT_NAMES & set(words_of(labels[row]))]

    def sounds_like_a_depot(self, row: int) -> bool:
        return bool(self.labels and DEPOT_WORDS.intersection(words_of(self.labels[row])))

    def depots(self, idle: list[int]) -> list[int]:
        """The rows marked or named as depots; else the first, or the only one, of those that need nothing."""
        if rows := self.marked_depots():
            return rows
        if len(rows := self.named_depots(idle)) > 1:
            cause = f"this looks like a second depot, after line {self.sheet.line_of(rows[0])}"
            raise self.sheet.error(f"{cause}; mark one or several depots in a column 'depot', or give --from", rows[1])
        if rows:
            return rows
        if idle[:1] == [0]:
            self.depot_guessed = not self.sounds_like_a_depot(0)
            for other in filter(self.sounds_like_a_depot, idle[1:] if self.depot_guessed else ()):
                self.warn_of_depot(0, f"it comes first, although {self.name(other)} sounds like one")
                break
            return [0]
        if len(idle) != 1:
            advice = f"name it with --from, {ADD_A_DEPOT}"
            raise self.sheet.error(f"cannot tell which row is the depot, which has a demand of 0; {advice}")
        if self.labels and not self.sounds_like_a_depot(idle[0]):
            self.warn_of_depot(idle[0], "it alone has no demand")
        return idle

    def warn_of_depot(self, row: int, reason: str) -> None:
        advice = f"if it is a customer, name the depot with --from, {ADD_A_DEPOT}"
        self.sheet.source.warn(f"{self.name(row)} is taken for the depot, as {reason}; {advice}")
        self.depot_guessed = False


def read_stops(sheet: Sheet, options: Options, own: list[Matrix], others: list[Matrix]) -> Stops:
    """`own` matrices came with the sheet, and are in its order. The `others` are from other files."""
    place = _given_depot(sheet, options)
    if place is None:
        matrices = [matched(matrix, sheet) for matrix in others] + own
        return Stops(sheet, *sheet.identities(), read_travel(sheet, options, matrices))
    if own or not any(role in sheet for role in COORDINATES):
        raise sheet.source.error("the stops have no coordinates, so --depot takes the name of one of them")
    ids, labels = sheet.identities()
    ids = np.insert(ids, 0, 0 if ids.min() else ids.max() + 1)
    sheet.rows.insert(0, (0, _depot_row(sheet, ids[0])))
    travel = read_travel(sheet, options, [matched(matrix, sheet) for matrix in others])
    stops = Stops(sheet, ids, labels and ["Depot", *labels], travel, depot_added=True)
    _move_depot(stops, place)
    customers = sorted(set(range(len(sheet))) - set(stops.marked_depots()))
    for row in stops.named_depots(customers)[:1]:
        sheet.source.warn(f"--depot gives the depot, so {stops.name(row)} is read as a customer")
    return stops


def _given_depot(sheet: Sheet, options: Options) -> list[float] | None:
    """The coordinates of --depot. If it is a name instead, it does what --from does."""
    given = options.take("depot")
    if given is None:
        return None
    if "start" in options:
        raise sheet.source.error("give --depot or --from, not both")
    parts = list(map(str, given)) if np.ndim(given) else re.split(r"\s*[,;\s]\s*", str(given).strip("()[] "))
    if len(parts) == 1 or not all(map(is_number, parts)):
        options.give("start", given)
        return None
    return list(map(float, parts))


def _depot_row(sheet: Sheet, number: int) -> list[str]:
    """It borrows the first stop's coordinates, so that it cannot change how the sheet's decimals are read."""
    cells = [""] * len(sheet.header)
    for column, role in enumerate(sheet.meanings):
        if role in COORDINATES:
            cells[column] = sheet.rows[0][1][column]
        elif role in ("name", "item", "id"):
            cells[column] = str(number) if sheet.rows[0][1][column].isdecimal() else "Depot"
    return cells


def _move_depot(stops: Stops, place: list[float]) -> None:
    coordinates, source = stops.travel.coordinates, stops.sheet.source
    on_earth = stops.travel.metric == "great-circle"
    if coordinates is None or len(place) != coordinates.shape[1] or not np.isfinite(place).all():
        example = "52.09,5.11, a latitude and a longitude" if on_earth else "3.5,12, a number for each axis"
        raise source.error(f"--depot takes a place like {example}")
    if on_earth:
        middle = np.median(coordinates[1:], axis=0)
        swapped = np.abs(middle - place[::-1]).max() < _NEAR and np.abs(middle - place).max() > _FAR
        if swapped or abs(place[0]) > 90 or abs(place[1]) > 360:
            near = f"the stops lie around {middle[0]:.2f},{middle[1]:.2f}"
            raise source.error(f"--depot takes the latitude first, and then the longitude; {near}")
    coordinates[0] = place
    stops.sheet.notes.append(f"--depot puts it at {', '.join(f'{axis:.10g}' for axis in place)}")
