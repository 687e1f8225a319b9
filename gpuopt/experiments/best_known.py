"""Best-known objectives: where they come from, and what counts as reaching one."""

import math
import warnings
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from gpuopt.formats.source import PathLike, load
from gpuopt.formats.table import find_table
from gpuopt.models.base import Model

_HEADINGS = {
    **dict.fromkeys(("instance", "problem", "name"), "name"),
    **dict.fromkeys(("bestknown", "best", "bks", "optimum", "objective", "value"), "best"),
    "rounding": "rounding",
}


class Known(NamedTuple):
    value: float
    rounding: str = ""  # of the distances that it is for, if that was stated


def read_best_known(path: PathLike) -> dict[str, Known]:
    source = load(path)
    if not (table := find_table(source, _HEADINGS, lambda found: {"name", "best"} <= found)):
        raise source.error("the columns 'instance' and 'best_known' were not found")
    table.rows = [row for row, cell in zip(table.rows, table.cells("best"), strict=True) if cell]  # none is known
    roundings = table.cells("rounding") if "rounding" in table else [""] * len(table)
    values = table.numbers("best").array.tolist()
    known: dict[str, Known] = {}
    for row, (name, value, rounding) in enumerate(zip(table.names("name"), values, roundings, strict=True)):
        if not name:
            raise source.error("the name of the instance is empty", table.line_of(row))
        if known.setdefault(name, Known(value, rounding.lower())).value != value:
            raise source.error(f"{name} has a second, different value", table.line_of(row))
    return known


def look_up(known: Mapping[str, Known], name: str, problem: Model) -> float | None:
    if not (found := known.get(name) or known.get(problem.name)):
        return None
    rounding = problem.notes().get("rounding")
    if rounding and found.rounding in ("tsplib", "exact") and found.rounding != rounding:
        warnings.warn(f'the best known of {name} is for rounding = "{found.rounding}", and is not used', stacklevel=2)
        return None
    return found.value


def slack(best: float, whole: bool) -> float:
    """How far an objective may fall short of `best` and still have reached it. `whole`: objectives are integers."""
    if whole:
        return 0.0
    last_digit = math.pow(10, int(Decimal(repr(float(best))).as_tuple().exponent))  # published values are rounded
    return max(min(last_digit / 2, 1e-5 * abs(best)), 1e-6 * abs(best)) or 1e-8
