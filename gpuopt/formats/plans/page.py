"""A plan as one HTML page, with a map, a timeline and each driver's table. It loads nothing from anywhere."""

import base64
import hashlib
import html
import math
from collections.abc import Iterator
from importlib.resources import files
from itertools import pairwise

import numpy as np

from gpuopt.formats.colours import colour_of
from gpuopt.formats.itinerary import (
    Itinerary,
    Line,
    Routed,
    itineraries,
    minute_of,
    moment,
    named_faults,
    shows_times,
    spelled,
    unserved_reasons,
)
from gpuopt.formats.numbering import item_names
from gpuopt.formats.output import printable
from gpuopt.formats.plans.geometry import is_on_earth, parallel_scale, pieces, positions
from gpuopt.formats.wording import counted
from gpuopt.models.base import Solution
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.vrp import VRP

MAP_SIZE, MAP_MARGIN = 1000, 70  # in the units of the drawing
MAX_NAMED, MAX_NUMBERED = 60, 400  # places; beyond these, the text would hide the routes
MAX_OPEN = 12  # routes whose tables are shown at first
MAX_TICKS = 9
_TICK_MINUTES = (5, 15, 30, 60, 120, 180, 360, 720, 1440)
_MAX_NAME, _LETTER_WIDTH, _LINE_HEIGHT = 24, 10.5, 18  # of a name on the map: letters, and roughly its units
_KM_PER_DEGREE = 111.195


def plan_page(problem: Routed, solution: Solution) -> str:
    plan, unserved = itineraries(problem, solution), unserved_reasons(problem, solution)
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(problem.name)}</title><style>{style}</style></head><body>",
        *_heading(problem, solution, plan, len(unserved)),
        '<main><section id="map">',
        *_Map(problem).draw(plan, unserved),
        "</section><div>",
        *(_timeline(problem, plan) if isinstance(problem, VRP) and shows_times(problem) and plan else ()),
        *(part for k, itinerary in enumerate(plan) for part in _table(k, itinerary, len(plan) <= MAX_OPEN)),
        *_left_out(problem, solution, unserved),
        f"</div></main><script>{script}</script></body></html>\n",
    ]
    return "\n".join(parts)


def _text(text: object) -> str:
    """All of the user's text passes through here."""
    return html.escape(printable(text))


def _of_route(k: int) -> str:
    """The attributes of whatever belongs to a route."""
    return f'data-route="{k}" style="--colour:{colour_of(k)}"'


def _style_of(line: Line) -> str:
    return f"{line.activity} late" if line.is_late else line.activity


def _open_if(is_open: bool) -> str:
    return " open" if is_open else ""


def _heading(problem: Routed, solution: Solution, plan: list[Itinerary], unserved: int) -> Iterator[str]:
    stops = sum(line.activity == "stop" for itinerary in plan for line in itinerary.lines)
    verdict = problem.check(solution)
    objective = spelled(verdict.objective)
    figures = [f"{objective} {problem.unit}" if problem.unit else f"cost {objective}"]
    figures += [counted(len(plan), "route"), counted(stops, "stop")]
    if any("not served" not in fault for fault in verdict.violations):
        figures.append("breaks a rule")
    if unserved:
        figures.append(f"{unserved:,} not served")
    yield f"<header><h1>{_text(problem.name)}</h1><p>{_text(' · '.join(figures))}</p></header>"


def _described(line: Line) -> str:
    """What pointing at a stop shows."""
    facts = [f"{title} {spelled(value)}" for title, value in line.facts.items() if value != ""]
    return _text(f"{line.number or ''} {line.title}: {', '.join(facts)}".strip())


class _Map:
    """An SVG drawing. Marks are groups that page.js keeps at their size while the map is zoomed."""

    def __init__(self, problem: Routed) -> None:
        self.problem, self.places = problem, positions(problem.distances)
        self._stretch = np.array([parallel_scale(self.places) if is_on_earth(problem.distances) else 1.0, -1.0])
        drawn = self.places * self._stretch
        self._middle = drawn.min(axis=0) / 2 + drawn.max(axis=0) / 2
        self._scale = (MAP_SIZE - 2 * MAP_MARGIN) / (np.ptp(drawn, axis=0).max() or 1.0)
        self._points = self._drawn(self.places)
        self._radius = 13 if len(self.places) <= MAX_NAMED else max(100 / math.sqrt(len(self.places)), 1.2)
        self._taken = [(point, np.full(2, self._radius)) for point in self._points[:MAX_NAMED]]  # middle, half size

    def draw(self, plan: list[Itinerary], unserved: dict[int, str]) -> Iterator[str]:
        names = item_names(self.problem)
        yield f'<svg viewBox="0 0 {MAP_SIZE} {MAP_SIZE}" role="img" aria-label="A map of the routes">'
        for k, itinerary in enumerate(plan):
            yield f"<g {_of_route(k)}>{''.join(self._legs(itinerary, len(plan) > MAX_OPEN))}</g>"
        depots = {line.node: None for each in plan for line in each.lines if line.activity != "stop"}
        for k, itinerary in enumerate(plan):
            stops = [line for line in itinerary.lines if line.activity == "stop"]
            yield f"<g {_of_route(k)}>{''.join(map(self._stop, stops))}</g>"
        for node in (node for node in depots if node is not None):
            yield self._mark(
                node, "depot", '<rect x="-11" y="-11" width="22" height="22"/>', _text(names[node]), names[node]
            )
        for node, reason in unserved.items():
            cross = f'<path d="M-8,-8L8,8M-8,8L8,-8" transform="scale({min(self._radius / 8, 1):.2f})"/>'
            yield self._mark(node, "unserved", cross, _text(f"{names[node]} is not served: {reason}"), names[node])
        yield f"</svg><p>{self._caption()} Click a route to single it out; scroll to zoom, and drag to move.</p>"

    def _drawn(self, places: Floats) -> Floats:
        return (places * self._stretch - self._middle) * self._scale + MAP_SIZE / 2

    def _legs(self, itinerary: Itinerary, crowded: bool) -> Iterator[str]:
        """Among many routes, the legs to and from a depot are faint, or they would hide the rest."""
        lines = [line for line in itinerary.lines if line.node is not None]
        paths: dict[str, list[str]] = {"way": [], "way faint": []}
        for leg, (a, b) in zip(pairwise(itinerary.nodes), pairwise(lines), strict=True):
            kind = "way faint" if crowded and not a.activity == b.activity == "stop" else "way"
            for piece in pieces(self.problem.distances, self.places[list(leg)]):
                paths[kind].append("M" + "L".join(f"{x:.2f},{y:.2f}" for x, y in self._drawn(piece).tolist()))
        for kind, steps in paths.items():
            if steps:
                title = _text(f"{itinerary.name}: {itinerary.summary}")
                yield f'<path class="{kind}" d="{"".join(steps)}"><title>{title}</title></path>'

    def _stop(self, line: Line) -> str:
        assert line.node is not None
        shape = f'<circle r="{self._radius:.1f}"/>'
        if len(self.places) <= MAX_NUMBERED:
            shape += f'<text class="number" font-size="{1.15 * self._radius:.1f}">{line.number}</text>'
        return self._mark(line.node, _style_of(line), shape, _described(line), line.name)

    def _mark(self, node: int, kind: str, shape: str, title: str, name: str) -> str:
        x, y = self._points[node]
        if self.problem.labels and len(self.places) <= MAX_NAMED:
            shape += self._name(node, name if len(name) <= _MAX_NAME else name[: _MAX_NAME - 1] + "…")
        return f'<g transform="translate({x:.2f},{y:.2f})"><g class="mark {kind}"><title>{title}</title>{shape}</g></g>'

    def _name(self, node: int, name: str) -> str:
        """It goes right, left, above or below, wherever it covers the fewest marks and names and stays on the map."""
        half = np.array([_LETTER_WIDTH * len(name), _LINE_HEIGHT]) / 2
        offsets = np.array([(1, 0), (-1, 0), (0, -1), (0, 1)]) * (half + self._radius + 3)
        middles, sizes = np.array(self._taken).transpose(1, 0, 2)

        def clashes(offset: Floats) -> float:
            middle = self._points[node] + offset
            leaves = (middle < half).any() or (middle + half > MAP_SIZE).any()
            return math.inf if leaves else float((np.abs(middles - middle) < sizes + half).all(axis=1).sum())

        offset = min(offsets, key=clashes)
        self._taken.append((self._points[node] + offset, half))
        side = int(np.sign(offset[0]))
        anchor = {1: "start", -1: "end", 0: "middle"}[side]
        placed = f'x="{side * (self._radius + 4)}" y="{offset[1]:g}" text-anchor="{anchor}"'
        return f'<text class="name" {placed}>{_text(name)}</text>'

    def _caption(self) -> str:
        if self.problem.distances.coordinates is None:
            return "Positions are estimated from the matrix."
        if is_on_earth(self.problem.distances):
            width = MAP_SIZE / self._scale * _KM_PER_DEGREE
            return f"North is up, and the whole map is {float(f'{width:.2g}'):g} km wide. Legs are drawn straight."
        return "Legs are drawn straight."


def _timeline(problem: VRP, plan: list[Itinerary]) -> Iterator[str]:
    first = min(itinerary.lines[0].departure for itinerary in plan)
    last = max(line.departure for itinerary in plan for line in itinerary.lines)
    span = last - first or 1.0

    def bar(kind: str, begins: float, ends: float, title: str = "", label: object = "") -> str:
        left, width = 100 * (begins - first) / span, 100 * (ends - begins) / span
        return f'<i class="{kind}" style="left:{left:.3f}%;width:{width:.3f}%" title="{title}">{label}</i>'

    ticks = _ticks(problem, first, last)
    grid = "".join(bar("tick", time, time) for time in ticks)
    yield '<section id="timeline"><h2>Timeline</h2><div class="days">'
    for k, itinerary in enumerate(plan):
        lines = itinerary.lines
        bars = [bar("drive", lines[0].departure, max(line.departure for line in lines))]
        for line in (line for line in lines if line.activity not in ("start", "end")):
            if line.start > line.arrival:
                bars.append(bar("wait", line.arrival, line.start, _described(line)))
            bars.append(bar(_style_of(line), line.start, line.departure, _described(line)))
            if line.number and len(plan) <= MAX_OPEN and len(lines) <= MAX_NAMED / 2:
                middle = (line.start + line.departure) / 2
                bars.append(bar("label", middle, middle, label=line.number))
        yield f'<div class="day" {_of_route(k)}><b>{_text(itinerary.name)}</b><span>{grid}{"".join(bars)}</span></div>'
    hours = "".join(bar("label", time, time, label=spelled(moment(problem, time))) for time in ticks)
    yield f'<div class="day axis"><b></b><span>{hours}</span></div></div><p class="key">'
    used = {line.activity for itinerary in plan for line in itinerary.lines}
    used |= {"drive", "wait", *("late" for itinerary in plan for line in itinerary.lines if line.is_late)}
    key = {
        "drive": "driving",
        "stop": "serving",
        "wait": "waiting",
        "break": "break",
        "reload": "reloading",
        "late": "late",
    }
    yield "".join(f'<span><i class="{kind}"></i>{word}</span>' for kind, word in key.items() if kind in used)
    yield "</p></section>"


def _ticks(problem: VRP, first: float, last: float) -> list[float]:
    """Round times: whole hours or parts of one by a clock, and otherwise 1, 2 or 5 times a power of ten."""
    shortest = (last - first) / MAX_TICKS or 1.0
    steps = [minute_of(problem) * minutes for minutes in _TICK_MINUTES] if problem.clock else []
    day = steps[-1] if steps else 1.0
    power = day * 10 ** math.floor(math.log10(shortest / day))
    step = next(step for step in (*steps, power, 2 * power, 5 * power, 10 * power) if step >= shortest)
    return [k * step for k in range(math.ceil(first / step), math.floor(last / step) + 1)]


def _left_out(problem: Routed, solution: Solution, unserved: dict[int, str]) -> Iterator[str]:
    names = item_names(problem)
    lists = {
        "Faults": [fault for fault in named_faults(problem, solution) if "not served" not in fault],
        "Not served": [f"{names[node]}: {reason}" for node, reason in unserved.items()],
    }
    for title, items in lists.items():
        if items:
            listed = "".join(f"<li>{_text(item)}</li>" for item in items)
            yield f'<details class="trouble"{_open_if(len(items) <= MAX_OPEN)}><summary><b>{title}</b> {len(items):,}'
            yield f"</summary><ul>{listed}</ul></details>"


def _table(k: int, itinerary: Itinerary, is_open: bool) -> Iterator[str]:
    lines, columns = itinerary.lines, itinerary.columns()
    yield f"<details {_of_route(k)}{_open_if(is_open)}>"
    yield f"<summary><b>{_text(itinerary.name)}</b> {_text(itinerary.summary)}</summary><div><table>"
    yield "<tr>" + "".join(f"<th>{_text(title)}</th>" for title in ("", "stop", *columns)) + "</tr>"
    for line, *cells in zip(lines, *columns.values(), strict=True):
        row = "".join(f"<td>{_text(cell)}</td>" for cell in (line.number or "", line.title, *cells))
        yield f'<tr class="{_style_of(line)}">{row}</tr>'
    yield "</table></div></details>"
