"""How files number and name the items that models count from 0."""

import re
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from gpuopt.formats.options import Options
from gpuopt.formats.source import Source, quoted
from gpuopt.models.base import Model
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.routing.vrp import VRP

_ITEM = re.compile(
    r"'[^']*'|\"[^\"]*\"|\b(city |customer |depot |job |item |edge )(\d+(?:-\d+)?)|\b(customers )(\d+ and \d+)"
)


def file_ids(problem: Model) -> list[int]:
    """Each item's number in the problem's own file: from 1, unless that file had other ideas."""
    count = problem.distances.n if isinstance(problem, TSP | CVRP | VRP) else problem.space.n
    return problem.ids or list(range(1, count + 1))


def item_names(problem: Model) -> list[str]:
    """What the user calls each item: its name, its number if it has none, and both if others have that name."""
    ids = file_ids(problem)
    labels = problem.labels or [""] * len(ids)
    uses = Counter(labels)
    return [
        f"{label} ({number})" if label and uses[label] > 1 else label or str(number)
        for label, number in zip(labels, ids, strict=True)
    ]


def sol_numbers(problem: Model) -> list[int]:
    """Each node's number in a .sol file, which counts from 0: its id less 1, unless the ids start at 0."""
    ids = file_ids(problem)
    return [number - 1 for number in ids] if min(ids) else ids


def renamed(fault: str, names: Sequence[object]) -> str:
    """A model's message, with its items as `names` has them. Quoted names stay as they are."""

    def rename(found: re.Match[str]) -> str:
        is_quoted = found.lastindex is None
        return found[0] if is_quoted else re.sub(r"\d+", lambda number: str(names[int(number[0])]), found[0])

    return _ITEM.sub(rename, fault)


def find_item(source: Source, given: str | int, what: str, ids: list[int], labels: list[str] | None) -> int:
    """The item with that name, or else with that number."""
    text = str(given).strip()
    for names, key in ((labels or [], text), ([label.casefold() for label in labels or []], text.casefold())):
        if names.count(key) > 1:
            raise source.error(f"{what}: several places are called {quoted(text)}; give the number of one")
        if key in names:
            return names.index(key)
    if re.fullmatch(r"[0-9]{1,18}", text) and int(text) in ids:
        return ids.index(int(text))
    hint = "".join(f"; did you mean {quoted(near)}?" for near in get_close_matches(text, (labels or [])[:10_000], n=1))
    raise source.error(f"{what}: there is no place {quoted(text)}{hint}")


def path_ends(source: Source, options: Options, ids: list[int], labels: list[str] | None) -> dict[str, Any]:
    """The arguments of a TSP that say where it starts and ends."""
    ends = {"closed": options.take("closed")}
    for end, flag in (("start", "--from"), ("end", "--to")):
        ends[end] = find_item(source, options.take(end), flag, ids, labels) if end in options else None
    return ends
