"""A sheet's stops: what they are called, which are depots, and what is brought to them."""

import re
from dataclasses import dataclass

import numpy as np

from gpuopt.formats.numbering import find_item
from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.headings import words_of
from gpuopt.formats.sheets.times import Amounts, amounts
from gpuopt.formats.sheets.travel import Travel
from gpuopt.formats.source import quoted
from gpuopt.formats.values import Ints

_DEPOT_TYPES = {"depot", "warehouse", "hub", "base", "origin", "start"}
_DEPOT_NAMES = {"depot", "warehouse"}
_LIKELY_NAMES = {*_DEPOT_TYPES, "home", "yard", "factory", "plant", "office", "hq", "garage", "centre", "center"}
PICKUP_TYPES = {"pickup", "collection", "collect", "backhaul"}
END_TYPES = {"end", "finish"}


@dataclass
class Stops:
    sheet: Sheet
    ids: Ints
    labels: list[str] | None
    travel: Travel

    def name(self, row: int) -> str:
        """What a message calls a row."""
        line = self.sheet.line_of(row)
        name = quoted(self.labels[row]) if self.labels and self.labels[row] else f"no. {self.ids[row]}"
        return f"{name} (line {line})" if line else name

    def find(self, given: str | int, what: str) -> int:
        return find_item(self.sheet.source, given, what, self.ids.tolist(), self.labels)

    def typed(self, types: set[str]) -> list[int]:
        """The rows whose type is one of `types`."""
        for column in self.sheet.columns("type"):
            if rows := [row for row, cell in enumerate(self.sheet.peek(column)) if "".join(words_of(cell)) in types]:
                self.sheet.cells(column)
                return rows
        return []

    def marked_depots(self) -> list[int]:
        marked = np.flatnonzero(self.sheet.marks("depot")).tolist() if "depot" in self.sheet else []
        if marked := marked or self.typed({"depot"}):
            return marked
        rows, loads = self.typed(_DEPOT_TYPES), self.sheet.columns("demand")
        served = any(self.sheet.rows[row][1][column].strip("0.,") for row in rows for column in loads)
        return [] if served or (len(rows) > 1 and not loads) else rows  # a warehouse may be a customer

    def named_depots(self, among: list[int]) -> list[int]:
        labels = self.labels or []
        likely = [row for row in among if labels and re.search("d.p.t|warehouse", labels[row], re.IGNORECASE)]
        depots = [row for row in likely if "depot" in words_of(labels[row])]
        return depots or [row for row in likely if _DEPOT_NAMES & set(words_of(labels[row]))]

    def depots(self, idle: list[int]) -> list[int]:
        """The rows marked or named as depots; else the first, or the only one, of those that need nothing."""
        if rows := self.marked_depots():
            return rows
        if len(rows := self.named_depots(idle)) > 1:
            cause = f"this looks like a second depot, after line {self.sheet.line_of(rows[0])}"
            raise self.sheet.error(f"{cause}; mark one or several depots in a column 'depot', or give --from", rows[1])
        if rows or idle[:1] == [0]:
            return rows or [0]
        if len(idle) != 1:
            raise self.sheet.error(
                "cannot tell which row is the depot; put it first, with a demand of 0, or give --from"
            )
        if self.labels and not _LIKELY_NAMES & set(words_of(self.labels[idle[0]])):
            advice = "if it is a customer, add a row for the depot"
            self.sheet.source.warn(f"{self.name(idle[0])} is taken for the depot, as it alone has no demand; {advice}")
        return idle


def dimension(sheet: Sheet, column: int) -> str:
    """What a column of loads measures, such as "weight" or "pallets"; empty if it does not say."""
    meaning = sheet.about[column]
    if meaning.unit:
        return meaning.unit.kind
    named = re.search(r"weight|volume|\d$", meaning.key)
    return named[0] if named else ""


def loads(sheet: Sheet, role: str, blank: float | None = 0.0) -> dict[str, tuple[int, Amounts]]:
    """Each column of that role, and its amounts, by their dimension."""
    found: dict[str, tuple[int, Amounts]] = {}
    for column in sheet.columns(role):
        other = found.setdefault(dimension(sheet, column), (column, amounts(sheet, column, "load", blank)))[0]
        if other != column:
            both = f"{sheet.title(other)} and {sheet.title(column)}"
            raise sheet.error(f"the columns {both} mean the same; choose one with --column {role}=HEADING")
    return found
