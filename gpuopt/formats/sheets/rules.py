"""The rules in a sheet of stops beyond loads and windows, as arguments of a VRP with an entry for each row."""

import math
from typing import Any

import numpy as np

from gpuopt.formats.sheets.cargo import rows_by_value
from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.money import Accounts
from gpuopt.formats.sheets.timing import Timing
from gpuopt.formats.source import quoted
from gpuopt.models.inputs import Floats

_PRIORITY_WORDS = {"": 0, "low": 0, "normal": 1, "medium": 1, "standard": 1, "high": 2, "urgent": 3, "critical": 3}


def stop_rules(sheet: Sheet, timing: Timing, accounts: Accounts, depots: list[int]) -> dict[str, Floats]:
    rules = {}
    if "prize" in sheet:
        rules["prizes"] = accounts.amounts(sheet, "prize", math.nan, finite=False)
    if "priority" in sheet or "rank" in sheet:
        rules["priorities"] = _priorities(sheet)
    if "setup_time" in sheet:
        rules["setup_time"] = timing.spans(sheet, "setup_time", 0.0)
    if "release_time" in sheet:
        opens = timing.single_windows(sheet, "a release", ("release_time", "", ""))
        rules["release_times"] = np.array([timing.placed_once(window)[0] for window in opens])
    if "max_lateness" in sheet:
        rules["max_lateness"] = timing.spans(sheet, "max_lateness", math.nan)
        rules["lateness_cost"] = np.where(np.isnan(rules["max_lateness"]), math.nan, 0.0)
    if "lateness_cost" in sheet:
        rates = timing.rates(sheet, "lateness_cost", accounts.amounts(sheet, "lateness_cost", math.nan))
        rules["lateness_cost"] = np.where(np.isnan(rates), rules.get("lateness_cost", math.nan), rates)
    for name in rules.keys() & {"priorities", "setup_time", "release_times"}:
        rules[name][depots] = 0
    return rules


def groups_of(sheet: Sheet, node: list[int], depots: list[int]) -> dict[str, Any]:
    if "group" not in sheet:
        return {}
    cells = sheet.cells("group")
    for row in (row for row in depots if cells[row]):
        raise sheet.error(f"a depot cannot be in a group of {sheet.title('group')}", row)
    groups = [[node[row] for row in rows] for rows in rows_by_value(cells).values() if len(rows) > 1]
    sheet.notes.append(f"of the stops that share a value in {sheet.title('group')}, one is served")
    return {"groups": groups}


def _priorities(sheet: Sheet) -> Floats:
    """Larger for a stop that matters more. A `rank` runs the other way."""
    if "priority" in sheet and "rank" in sheet:
        raise sheet.error(f"{sheet.title('priority')} and {sheet.title('rank')} both give priorities")
    sheet.notes.append("priorities choose which stops are left out if not all fit, and do not order them")
    if "rank" in sheet:
        ranks = sheet.numbers("rank", math.inf).array
        worst = ranks.max(where=np.isfinite(ranks), initial=0)
        return np.maximum(worst + 1 - ranks, 0)
    column = sheet.column("priority")
    cells = sheet.cells(column)
    if any(cell.isalpha() for cell in cells):
        for row in (row for row, cell in enumerate(cells) if cell.lower() not in _PRIORITY_WORDS):
            raise sheet.error(f"the priority {quoted(cells[row])} is not low, normal, high or urgent", row)
        return np.array([_PRIORITY_WORDS[cell.lower() or "normal"] for cell in cells], np.float64)
    if not sheet.about[column].chosen:
        advice = f"if 1 comes first, give {sheet.flag('rank', column)}; {sheet.flag('priority', column)} confirms it"
        sheet.source.warn(f"a larger number in {sheet.title(column)} is taken to matter more; {advice}")
    return sheet.numbers(column, 0.0).not_negative("priority")
