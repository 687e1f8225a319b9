"""The loads in a sheet of stops: what is brought to each, taken from it, or carried from one to another."""

import re

import numpy as np

from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.headings import words_of
from gpuopt.formats.sheets.stop_types import PICKUP_TYPES
from gpuopt.formats.sheets.stops import ADD_A_DEPOT, COORDINATES, Stops
from gpuopt.formats.sheets.times import Amounts, amounts
from gpuopt.formats.sheets.units import Unit
from gpuopt.formats.source import quoted
from gpuopt.formats.values import Values
from gpuopt.models.inputs import Floats

_ORDER = re.compile(
    r"\b(order|job|task|booking|consignment|shipment|request|pair|ride|ticket|parcel|waybill|transport|tracking|"
    r"ref|reference|po)(id|no|nr|number|ref)?\b|^(id|no|nr|number)$"
)


class Cargo:
    """`demands` and `pickups` have a row for each stop and a column for each dimension."""

    def __init__(self, stops: Stops) -> None:
        sheet = self.sheet = stops.sheet
        brought, taken = loads(sheet, "demand"), loads(sheet, "pickup")
        if len(brought) == len(taken) == 1 and "" in (*brought, *taken):
            name = max(*brought, *taken)
            brought, taken = ({name: next(iter(each.values()))} for each in (brought, taken))
        self.columns = {name: column for name, (column, _) in (taken | brought).items()}
        self.units = {name: amount.unit for name, (_, amount) in (taken | brought).items()}
        self.demands, self.pickups = np.zeros((2, len(sheet), max(len(self.columns), 1)))
        for table, given in ((self.demands, brought), (self.pickups, taken)):
            for name, (column, (values, unit)) in given.items():
                sheet.check_alike(column, sheet, self.columns[name])
                table[:, list(self.columns).index(name)] = sheet.converted(values, column, unit, self.units[name]).array
        self._doubt_marks(taken)
        collected = stops.typed(PICKUP_TYPES)
        as_demands = [row for row in collected if not self.pickups[row].any()]
        self.pickups[as_demands], self.demands[as_demands] = np.abs(self.demands[as_demands]), 0
        self.pairs = self._pairs(set(collected)) if "shipment" in sheet else []
        for table in (self.demands, self.pickups):
            Values(sheet.source, table, sheet.line_of).not_negative("load")
        if self.pairs:
            sheet.notes.append(f"{len(self.pairs):,} of the loads go from their pickup straight to their delivery")
        if self.pickups.any():
            sheet.notes.append("pickups are taken to the end of the route")

    def idle(self) -> list[int]:
        """The rows with no load, any of which could be a depot."""
        paired = {row for pair in self.pairs for row in pair[:2]}
        return [row for row in np.flatnonzero(~(self.demands + self.pickups).any(axis=1)).tolist() if row not in paired]

    def check(self, stops: Stops, depots: list[int]) -> None:
        """A depot has no load, and a customer's is not left blank."""
        for row in depots:
            for what, load in (("demand", self.demands[row].max()), ("pickup", self.pickups[row].max())):
                if load:
                    cause = f"the depot {stops.name(row)} has a {what} of {load:.15g}"
                    raise self.sheet.error(f"{cause}; write 0, or if it is a customer too, {ADD_A_DEPOT}", row)
        columns = self.sheet.columns("demand")
        if not columns or self.pairs or "pickup" in self.sheet:
            return
        for row, (_, cells) in enumerate(self.sheet.rows):
            if not any(cells[column] for column in columns) and row not in depots:
                raise self.sheet.error("the demand is empty; write 0 if there is none", row)

    def capacity_columns(self, sheet: Sheet) -> list[tuple[int, Unit | None]]:
        """For each dimension, the column of `sheet` that limits it, and the unit that it is counted in."""
        offered = {name: column for name, (column, _) in loads(sheet, "capacity").items()}
        if len(offered) == len(self.columns) == 1 and "" in (*offered, *self.columns):
            offered = dict(zip(self.columns, offered.values(), strict=True))
        for name, column in self.columns.items():
            if name not in offered:
                cause = f"there is no capacity for {self.sheet.title(column)}"
                advice = f"give it a column such as 'capacity {name or 'kg'}', or skip it with --column ignore=HEADING"
                raise sheet.error(f"{cause}; {advice}")
            sheet.check_alike(offered[name], self.sheet, column)
        for column in (column for name, column in offered.items() if name not in self.columns):
            sheet.cells(column)
            sheet.source.warn(f"no stop has a load for {sheet.title(column)} to limit; {self.sheet.ask_for('demand')}")
        return [(offered[name], unit) for name, unit in self.units.items()]

    def _doubt_marks(self, taken: dict[str, tuple[int, Amounts]]) -> None:
        """A column "pickup" of 0 and 1 may say which demands are collected, and not how much is."""
        for column, (values, unit) in taken.values():
            marked = values.array == 1
            is_binary = marked.any() and not values.array[~marked].any() and unit is None
            marks_demands = self.demands[marked].all() and self.demands.max() > 1
            if is_binary and marks_demands and not self.sheet.about[column].chosen:
                advice = "if it marks the demands that are collected, write 'pickup' in a column 'type' instead"
                self.sheet.source.warn(f"each 1 in {self.sheet.title(column)} is read as a load to collect; {advice}")

    def _pairs(self, collected: set[int]) -> list[tuple[int, int, Floats]]:
        meaning = self.sheet.about[self.sheet.column("shipment")]
        by_order = meaning.role != "shipment"  # only its cells showed that the column pairs stops
        pairs = []
        for name, rows in rows_by_value(self.sheet.cells("shipment")).items():
            first = [row for row in rows if row in collected or self.pickups[row].any()]
            if not first and (self.demands[rows] < 0).any():
                first = [row for row in rows if (self.demands[row] > 0).any()]
            if (by_order or meaning.chosen) and len(first) in (0, len(rows)):
                continue  # an order from the depot, or to it
            if by_order and _at_one_place(self.sheet, rows):
                continue  # goods that are exchanged
            if len(rows) != 2 or len(first) != 1:
                cause = f"the shipment {quoted(name)} needs two rows, one with the type 'pickup'"
                raise self.sheet.error(cause, rows[-1])
            stated = np.abs(self.demands[rows]) + self.pickups[rows]
            if ((stated > 0) & (stated != stated.max(axis=0))).any():
                raise self.sheet.error(f"the two rows of the shipment {quoted(name)} have different loads", rows[1])
            pairs.append((first[0], sum(rows) - first[0], stated.max(axis=0)))
            self.demands[rows] = self.pickups[rows] = 0
        return pairs


def find_shipments(sheet: Sheet, typed_pickups: list[int]) -> None:
    """Give the role `shipment` to a column of orders in which a pickup and a delivery share a value."""
    if "shipment" in sheet:
        return
    collected = set(typed_pickups)
    for column in sheet.columns("pickup"):
        collected.update(row for row, cell in enumerate(sheet.peek(column)) if cell.strip("0.,"))
    for column in sheet.columns("demand") if not collected else ():  # a delivery may undo its pickup with a minus
        collected.update(row for row, cell in enumerate(sheet.peek(column)) if cell.startswith("-"))
    for column, role in enumerate(sheet.meanings if collected else ()):
        if role not in (None, "id", "item", "name"):
            continue
        groups = rows_by_value(sheet.peek(column)).values()
        mixed = [rows for rows in groups if 0 < len(collected.intersection(rows)) < len(rows)]
        words = " ".join(words_of(sheet.header[column]))
        if mixed and _ORDER.search(words) and not re.search(r"\b(date|time|status|type|value|notes?)\b", words):
            sheet.meanings[column] = "shipment"
            return
        if sum(len(rows) == 2 and not _at_one_place(sheet, rows) for rows in mixed) == len(collected):
            cause = f"in column {sheet.title(column)}, each pickup shares its value with one delivery"
            yes, no = sheet.flag("shipment", column), sheet.flag("ignore", column)
            raise sheet.error(f"{cause}; if the goods go from one to the other, give {yes}, and if not, {no}")


def loads(sheet: Sheet, role: str, blank: float | None = 0.0) -> dict[str, tuple[int, Amounts]]:
    """Each column of that role, and its amounts, by their dimension."""
    found: dict[str, tuple[int, Amounts]] = {}
    for column in sheet.columns(role):
        other = found.setdefault(_dimension(sheet, column), (column, amounts(sheet, column, "load", blank)))[0]
        if other != column:
            both = f"{sheet.title(other)} and {sheet.title(column)}"
            raise sheet.error(f"the columns {both} mean the same; choose one with --column {role}=HEADING")
    return found


def _dimension(sheet: Sheet, column: int) -> str:
    """What a column of loads measures, such as "weight" or "pallets"; empty if it does not say."""
    meaning = sheet.about[column]
    if meaning.unit:
        return meaning.unit.kind
    named = re.search(r"weight|volume|\d$", meaning.key)
    return named[0] if named else ""


def rows_by_value(cells: list[str]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, cell in enumerate(cells):
        if cell:
            rows.setdefault(cell, []).append(row)
    return rows


def _at_one_place(sheet: Sheet, rows: list[int]) -> bool:
    columns = [column for role in COORDINATES for column in sheet.columns(role)]
    return bool(columns) and len({tuple(sheet.rows[row][1][k] for k in columns) for row in rows}) == 1
