"""The values of a sheet's column `type`: what each row is, and what is done there."""

from functools import lru_cache

from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.headings import is_aside, words_of
from gpuopt.formats.source import quoted
from gpuopt.formats.wording import first_few


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


DEPOT_TYPES = _set("depot warehouse hub base origin start")
DEPOT_WORDS = DEPOT_TYPES | _set("home yard factory plant office hq garage centre center dc terminal")
END_TYPES = _set("end finish")
PICKUP_TYPES = _set("pickup pickups pick pu collection collections collect backhaul return returns")
RELOAD_TYPES = _set("reload refill restock")
DELIVERY_TYPES = _set("delivery deliveries deliver drop dropoff linehaul do del")
_ORDINARY_TYPES = _set("customer client stop shop store site order job task visit service node city regular standard")
_KNOWN_TYPES = DEPOT_WORDS | END_TYPES | PICKUP_TYPES | RELOAD_TYPES | DELIVERY_TYPES | _ORDINARY_TYPES | {""}

_RULES = {
    "a place to reload or unload": _set("refill reload reloading restock replenish landfill dump disposal"),
    "a place to charge or refuel": _set("charger charging charge recharge fuel refuel"),
    "a break": _set("break lunch rest"),
    "a stop that may be left out": _set("optional cancelled canceled inactive skip"),
    "more than a plain pickup or delivery": PICKUP_TYPES | _set("up exchange swap both transfer inbound"),
    "more than a plain depot or end": END_TYPES | {"depot"},
}
"""Words that make a type more than a label, unless they are the whole of a type that is understood."""

_TELLING_TYPES = PICKUP_TYPES - {"pu", "pick"} | RELOAD_TYPES | _set("charger charging recharge landfill inbound")


@lru_cache(maxsize=1024)
def type_key(cell: str) -> str:
    return "".join(words_of(cell))


def rows_of_type(sheet: Sheet, types: frozenset[str]) -> list[int]:
    rows: set[int] = set()
    for column in sheet.columns("type"):
        if found := [row for row, cell in enumerate(sheet.peek(column)) if type_key(cell) in types]:
            sheet.cells(column)
            rows.update(found)
    return sorted(rows)


def settle_types(sheet: Sheet) -> None:
    """A column that says "pickup" or "refill" gives types whatever its heading is, and P beside D is spelled out."""
    for column, role in enumerate(sheet.meanings):
        if role not in (None, "type") or is_aside(sheet.header[column]):
            continue
        keys = {type_key(cell) for cell in set(sheet.peek(column))}
        if role is None and keys & _TELLING_TYPES:
            sheet.meanings[column] = "type"
        elif role == "type" and keys - DEPOT_TYPES - END_TYPES - {""} == {"p", "d"}:
            for _, cells in sheet.rows:
                cells[column] = {"p": "pickup", "d": "delivery"}.get(type_key(cells[column]), cells[column])


def check_types(sheet: Sheet, *, is_tour: bool = False) -> None:
    """Refuse a type that states a rule, and name any other that is not understood.

    A tour may well be one of charging stations or museums, so there a rule gets a warning, and other types none.
    """
    for column in sheet.columns("type"):
        cells = sheet.peek(column)
        unknown = [cell for cell in dict.fromkeys(cells) if type_key(cell) not in _KNOWN_TYPES]
        ignore = sheet.flag("ignore", column)
        for cell in unknown:
            for rule in (rule for rule, words in _RULES.items() if words.intersection(words_of(cell))):
                cause = f"the type {quoted(cell)} is {rule}, it seems, and is not understood"
                advice = f"write depot, end, reload, delivery or pickup, remove the row, or skip the column by {ignore}"
                if not is_tour:
                    raise sheet.error(f"{cause}; {advice}", cells.index(cell))
                sheet.source.warn(f"{cause}; the tour visits it like any other place")
        for word in sorted(set(map(type_key, cells)) & RELOAD_TYPES - {"reload"}):
            advice = "write 'reload' to confirm that, or 'delivery' if they must be visited"
            sheet.source.warn(f"rows of the type {word!r} are read as places where vehicles may reload; {advice}")
        if unknown and not is_tour:
            sheet.cells(column)
            listed = first_few(map(quoted, unknown), 8)
            cause = f"{listed} in column {sheet.title(column)} is not depot, end, reload, delivery or pickup"
            sheet.source.warn(f"{cause}, so those rows are read as ordinary stops")
