"""How every command speaks. Strings are always plain text here, never markup, so users' text stays text."""

import io
import sys
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Annotated, Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from gpuopt.cli.arguments import Argument
from gpuopt.formats import json_text, printable
from gpuopt.models.base import Model

if TYPE_CHECKING:
    from rich.table import Table

AsJson = Annotated[bool, Argument("", "Print one JSON object, and nothing else.", flag="--json")]
RAY = Argument("ADDRESS", "A Ray cluster to run on, or local to start one.")

for _stream in (sys.stdout, sys.stderr):  # a name that the locale cannot spell must not lose a result
    if isinstance(_stream, io.TextIOWrapper):
        _stream.reconfigure(errors="backslashreplace")

out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)


class Status(IntEnum):
    """Exit statuses."""

    SUCCESS = 0
    FAILURE = 1  # nothing feasible, an invalid solution, a failed run or a failed self-test
    BAD_INPUT = 2
    BUG = 3
    INTERRUPTED = 130


def complain(kind: str, message: object) -> None:
    """An "error", a "warning" or a "note", on standard error."""
    text = "\n".join(map(printable, str(message).split("\n")))  # a compiler's report has many lines
    style = {"error": "bold red", "warning": "yellow"}.get(kind, "dim")
    err.print(Text.assemble((f"{kind}: ", style), text), soft_wrap=True)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    complain("warning", printable(message))


def print_json(record: Any) -> None:
    print(json_text(record), flush=True)


def print_facts(facts: Sequence[tuple[str, str | Text]]) -> None:
    """Labelled lines. They are not wrapped, so that each can be found with grep."""
    width = max(len(label) for label, _ in facts) + 2
    for label, value in facts:
        text = value if isinstance(value, Text) else printable(value)
        out.print(Text.assemble((printable(label).ljust(width), "dim"), text), soft_wrap=True)


def print_columns(rows: Sequence[Sequence[str]], words: int) -> None:
    """Headings and rows, with `words` columns of text and then numbers. No terminal's width cuts a number short."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for number, row in enumerate(cells):
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        line = "  ".join(cell + gaps[k] if k < words else gaps[k] + cell for k, cell in enumerate(row))
        out.print(line, style=None if number else "bold", soft_wrap=True)


def named_objectives(problem: Model, only: float, several: Sequence[float]) -> dict[str, float]:
    return dict(zip(problem.objective_names, several, strict=True)) if several else {"objective": only}


def judgement(
    objectives: Mapping[str, float], violations: Sequence[str], details: Mapping[str, Any]
) -> list[tuple[str, str | Text]]:
    """The facts that say how good a solution is."""
    interval = details.get("confidence_interval")
    return [
        *((printable(name), Text(figure(value), "bold")) for name, value in objectives.items()),
        *([("95% interval", "{:.6g} to {:.6g}".format(*interval))] if interval else []),
        *((f"  {part}", f"{cost:.6g}") for part, cost in details.get("costs", {}).items()),
        ("feasible", Text("no", "bold red") if violations else Text("yes", "green")),
        *(("fault", violation) for violation in violations),
    ]


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> "Table":
    from rich.box import SIMPLE_HEAD
    from rich.table import Column, Table

    columns = [Column(heading, overflow="fold", no_wrap=k == 0) for k, heading in enumerate(headings)]
    made = Table(*columns, title=title, title_justify="left", title_style="bold", box=SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        made.add_row(*map(printable, row))
    return made


def figure(value: object) -> str:
    """A number with the digits that matter."""
    if isinstance(value, float):
        return "undefined" if value != value else f"{value:.12g}"
    return str(value)


def amount(count: float) -> str:
    """A large count in brief: 1.25M."""
    for limit, letter in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if count >= 0.9995 * limit:
            return f"{count / limit:.3g}{letter}"
    return f"{count:.3g}"
