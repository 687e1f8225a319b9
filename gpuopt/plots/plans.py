"""Pictures of users' own plans: a grid, lists of items, a Gantt chart, and what each rule costs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.formats.colours import BLUE, COLOURS, RED, colour_of
from gpuopt.models.base import Solution
from gpuopt.models.spaces import Box, Choice, Lists, Permutation, Space, Subset
from gpuopt.models.spaces.arrays import Shaped
from gpuopt.models.spaces.names import title
from gpuopt.plots.charts import draw_design
from gpuopt.plots.style import GREY, INK, NAMED, brief, name_rows
from gpuopt.solving.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PALE = "#eef1f4"  # for the first option, which is mostly "off" or "none"
MAX_LABELLED = 400  # cells or bars, beyond which their texts would be too small to read
CHARACTERS_ACROSS = 110  # about as many as fit across a solution's axes
MAX_TERMS = 12


def draw_solution(axes: Axes, space: Space, solution: Solution) -> None:
    """Of any space but a composite."""
    if isinstance(space, Lists):
        _draw_lists(axes, space, solution)
    elif isinstance(space, Subset):
        _draw_subset(axes, space, solution)
    elif isinstance(space, Permutation):
        _draw_order(axes, list(solution))
    elif isinstance(space, Choice) and len(space.shape) == 1 and len(space.options) > len(COLOURS):
        _draw_by_option(axes, space, solution)
    elif isinstance(space, Choice) or (isinstance(space, Shaped) and len(space.shape) > 1):
        draw_grid(axes, space, solution)
    else:
        assert isinstance(space, Box)
        draw_design(axes, space, solution)


def draw_grid(axes: Axes, space: Shaped, solution: Solution) -> None:
    """The last axis goes across, and all the others down."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    cells = space.values(space.encode([solution]))[0].reshape(-1, space.shape[-1])
    names = list(map(title, space.options.labels)) if isinstance(space, Choice) and space.is_named else []
    kinds = np.arange(len(names)) if names else np.unique(cells)
    edges = np.arange(cells.shape[1] + 1) - 0.5, np.arange(len(cells) + 1) - 0.5
    lines: dict[str, Any] = {"edgecolors": "white", "linewidth": 0.8 * (max(cells.shape) <= 2 * NAMED)}
    if len(kinds) <= len(COLOURS) + 1 and space.levels.all():
        colours = (PALE, *COLOURS)[: len(kinds)]
        scale: dict[str, Any] = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(kinds) - 0.5}
        axes.pcolormesh(*edges, np.searchsorted(kinds, cells), **scale, **lines)
        labels = [brief(name, 14) for name in names] or [f"{kind:g}" for kind in kinds]
        patches = [Patch(facecolor=colour, label=label) for colour, label in zip(colours, labels, strict=True)]
        axes.legend(patches, labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0)
    elif names and cells.size <= MAX_LABELLED:
        axes.pcolormesh(*edges, cells % 20, cmap="tab20", vmin=-0.5, vmax=19.5, alpha=0.5, **lines)
        for (row, column), value in np.ndenumerate(cells):
            _label(axes, column, row, names[int(value)], 1 / cells.shape[1], INK)
    else:
        bar = axes.figure.colorbar(axes.pcolormesh(*edges, cells, cmap="viridis", **lines), ax=axes)
        if 0 < len(names) <= NAMED:
            bar.set_ticks(list(kinds), labels=list(map(brief, names)))

    *down, (across, columns) = space.axes.items()
    rows = [
        title([axis.labels[k] for (_, axis), k in zip(down, at, strict=True)]) for at in np.ndindex(space.shape[:-1])
    ]
    name_rows(axes, rows, ", ".join(name for name, _ in down))
    shown = range(0, len(columns), math.ceil(len(columns) / NAMED))
    texts = [brief(title(columns.labels[k]), 12) for k in shown]
    axes.set_xticks(shown, texts, fontsize=8, rotation=90 * (sum(map(len, texts)) > CHARACTERS_ACROSS * 0.7))
    axes.set(title="Plan", xlabel=across)
    _bare(axes)


def _draw_lists(axes: Axes, space: Lists, solution: Solution) -> None:
    table = space.table(solution)
    rows: dict[Any, list[Any]] = {name: [] for name in space.lists.labels}
    for name, item in zip(table["list"], table["item"], strict=True):
        rows.setdefault(name, []).append(item)
    names = ["left out" if name is None else title(name) for name in rows]
    colours = [GREY if name is None else colour_of(v) for v, name in enumerate(rows)]
    _draw_rows(axes, list(rows.values()), colours)
    name_rows(axes, names, "list")
    used = sum(bool(items) for name, items in rows.items() if name is not None)
    axes.set(title=f"Lists: {used:,} of {len(space.lists):,} in use", xlabel="position" if space.ordered else "items")


def _draw_by_option(axes: Axes, space: Choice, solution: Solution) -> None:
    """A row for each option, with the entries that take it."""
    (entries,) = space.axes.values()
    rows: list[list[Any]] = [[] for _ in space.options.labels]
    for entry, option in zip(entries.labels, solution, strict=True):
        rows[space.options.find(option) or 0].append(entry)
    _draw_rows(axes, rows, [BLUE] * len(rows))
    name_rows(axes, list(map(title, space.options.labels)), "option")
    axes.set(title="Entries by their choice", xticks=[])


def _draw_order(axes: Axes, items: list[Any]) -> None:
    width = max(10, 5 * math.ceil(math.sqrt(len(items)) / 5))
    firsts = range(0, len(items), width)
    if len(items) > MAX_LABELLED:
        numbers = items if isinstance(items[0], int) else np.argsort(np.argsort(list(map(title, items))))
        axes.plot(numbers, ".", color=BLUE)
        axes.set(title="Order", xlabel="position", ylabel="item")
        return
    _draw_rows(axes, [items[first : first + width] for first in firsts], [BLUE] * len(firsts))
    name_rows(axes, [f"from {first}" for first in firsts], "position")
    axes.set(title="Order, row by row", xlabel="position")


def _draw_subset(axes: Axes, space: Subset, solution: Solution) -> None:
    chosen, count = {space.items.find(item) for item in solution}, len(space.items)
    width = max(10, 5 * math.ceil(math.sqrt(count) / 5))
    rows, columns = np.divmod(np.arange(count), width)
    axes.barh(rows, 0.94, 0.8, columns - 0.47, color=[BLUE if k in chosen else PALE for k in range(count)])
    for k in range(count if count <= MAX_LABELLED else 0):
        _label(axes, columns[k], rows[k], title(space.items.labels[k]), 1 / width, "white" if k in chosen else INK)
    name_rows(axes, [f"from {first}" for first in range(0, count, width)], "row of items")
    axes.set(title=f"Subset: {len(chosen):,} of {count:,} items", xticks=[])
    _bare(axes)


def _draw_rows(axes: Axes, rows: Sequence[Sequence[Any]], colours: Sequence[str]) -> None:
    from matplotlib.ticker import MaxNLocator

    width, is_labelled = max(1, *map(len, rows)), sum(map(len, rows)) <= MAX_LABELLED and len(rows) <= NAMED
    for row, (items, colour) in enumerate(zip(rows, colours, strict=True)):
        axes.broken_barh([(k - 0.47, 0.94) for k in range(len(items))], (row - 0.4, 0.8), color=colour, lw=0)
        for k, item in enumerate(items if is_labelled else ()):
            _label(axes, k, row, title(item), 1 / width, INK if colour == GREY else "white")
    axes.set_xlim(-0.5, width - 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _bare(axes)


def _label(axes: Axes, x: Any, y: Any, text: str, share: float, colour: str) -> None:
    """In a box that takes that share of the axes' width, if there is room for enough of it."""
    room = int(share * CHARACTERS_ACROSS)
    if room >= min(len(text), 5):
        axes.text(x, y, brief(text, room), ha="center", va="center", fontsize=7, color=colour, clip_on=True)


def _bare(axes: Axes) -> None:
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.tick_params(length=0)


def draw_schedule(axes: Axes, schedule: Any) -> None:
    """Rows of (task, resource, start, end), perhaps in a DataFrame. A fifth column gives kinds, which share colours."""
    from matplotlib.colors import CSS4_COLORS, to_rgb
    from matplotlib.dates import ConciseDateFormatter, date2num
    from matplotlib.patches import Patch

    rows = _schedule_rows(schedule)
    is_dated = isinstance(rows[0][2], date | np.datetime64)
    number: Any = date2num if is_dated else float
    try:
        starts, ends = np.array([(number(row[2]), number(row[3])) for row in rows], np.float64).T
    except (TypeError, ValueError, AttributeError):
        raise InputError("the starts and ends of a schedule must be all numbers or all dates") from None
    for k in np.flatnonzero(~(starts <= ends)).tolist():
        raise InputError(f"task {title(rows[k][0])} starts at {rows[k][2]} and ends at {rows[k][3]}")

    resources = _numbered(sorted({title(row[1]) for row in rows}, key=lambda name: (len(name), name)))
    kinds = _numbered(title(row[4 if len(row) > 4 else 0]) for row in rows)
    lanes = [resources[title(row[1])] for row in rows]
    are_colours = len(rows[0]) > 4 and all(kind.lower() in CSS4_COLORS for kind in kinds)
    palette = {kind: kind.lower() if are_colours else colour_of(k) for kind, k in kinds.items()}
    colours = [palette[title(row[4 if len(row) > 4 else 0])] for row in rows]
    axes.barh(lanes, ends - starts, 0.7, starts, color=colours, edgecolor=GREY, linewidth=0.5)
    span = (ends.max() - starts.min()) or 1
    for k, row in enumerate(rows if len(rows) <= MAX_LABELLED and len(resources) <= NAMED else ()):
        ink = INK if np.mean(to_rgb(colours[k])) > 0.6 else "white"
        _label(axes, (starts[k] + ends[k]) / 2, lanes[k], title(row[0]), (ends[k] - starts[k]) / span, ink)
    if len(rows[0]) > 4 and len(kinds) <= len(COLOURS):
        patches = [Patch(facecolor=colour, edgecolor=GREY) for colour in palette.values()]
        labels = [brief(kind, 14) for kind in kinds]
        axes.legend(patches, labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0)
    if is_dated:
        axes.xaxis_date()
        formatter: Any = ConciseDateFormatter
        axes.xaxis.set_major_formatter(formatter(axes.xaxis.get_major_locator()))
    name_rows(axes, list(resources), "resource")
    axes.set(title="Schedule", xlabel="time", xlim=(starts.min() - span / 100, ends.max() + span / 100), axisbelow=True)
    axes.grid(axis="x", color=GREY, linewidth=0.5)


def _schedule_rows(schedule: Any) -> list[tuple[Any, ...]]:
    given = schedule.itertuples(index=False) if hasattr(schedule, "itertuples") else schedule
    try:
        rows = [tuple(row) for row in given]
    except TypeError:
        rows = []
    if not rows or {len(row) for row in rows} not in ({4}, {5}):
        raise InputError(f"a schedule is rows of (task, resource, start, end), not {schedule!r:.80}")
    return rows


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: k for k, name in enumerate(dict.fromkeys(names))}


def draw_breakdown(axes: Axes, result: Result) -> None:
    """The broken rules, and then the objective's terms with the largest first."""
    terms = sorted(((title(name), cost) for name, cost in result.breakdown.items()), key=lambda term: -abs(term[1]))
    if len(terms) > MAX_TERMS:
        rest = terms[MAX_TERMS - 1 :]
        terms[MAX_TERMS - 1 :] = [(f"{len(rest)} others", sum(cost for _, cost in rest))]
    broken = list(result.broken.items())[:MAX_TERMS]
    sizes = [size for _, size in (*broken, *terms)]
    bars = axes.barh(range(len(sizes)), sizes, 0.7, color=[RED] * len(broken) + [BLUE] * len(terms))
    texts = [f"broken by {size:.6g}" for _, size in broken] + [f"{cost:.6g}" for _, cost in terms]
    axes.bar_label(bars, texts, padding=3, fontsize=8)
    name_rows(axes, [name for name, _ in (*broken, *terms)], "rule")
    axes.set(title="Rule by rule", xticks=[])
    axes.margins(x=0.25)
    axes.set_ylim(bottom=max(len(sizes), 5) - 0.4)  # so that a lone bar is no slab
    _bare(axes)
