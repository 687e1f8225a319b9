"""The report's tables for a paper. They need only the `booktabs` package."""

import math
import re
from collections.abc import Iterable, Sequence

from gpuopt.experiments.summary import Cell, leaders, notes
from gpuopt.experiments.targets import Targets, running_time_note, running_time_table
from gpuopt.formats import printable

_ESCAPES = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "*": "{*}",
    "∞": r"$\infty$",
}


def results_table(cells: Sequence[Cell]) -> str:
    """A row for each problem and a column for each method, with the mean objective and its standard deviation."""
    methods = sorted({cell.method for cell in cells})
    problems: dict[str, list[Cell]] = {}
    for cell in cells:
        problems.setdefault(cell.problem, []).append(cell)
    rows = []
    for problem, own in problems.items():
        entries = {cell.method: _entry(cell, leads) for cell, leads in zip(own, leaders(own), strict=True)}
        reference = "--" if own[0].reference is None else f"${_number(own[0].reference, 7)}$"
        reference += own[0].footnote
        rows.append([_text(problem), reference, *(entries.get(method, "--") for method in methods)])
    legend = (
        "The mean and the standard deviation of the feasible runs. The best mean of each problem is bold, and a dagger"
    )
    remarks = [f"{legend} marks a method with an infeasible run.", *notes(cells)]
    return _tabular(["problem", "best", *map(_text, methods)], rows, 1, remarks)


def running_times_table(cells: Sequence[Cell], targets: Targets) -> str:
    headings, *rows = ([_text(entry) for entry in row] for row in running_time_table(cells, targets))
    return _tabular(headings, rows, 2, [running_time_note(cells)])


def _entry(cell: Cell, leads: bool) -> str:
    figures = cell.figures()
    if figures["mean"] is None:
        return "--" if cell.all_feasible else r"--$^\dagger$"
    mean = _number(figures["mean"], 7)
    text = rf"\mathbf{{{mean}}}" if leads else mean
    if figures["deviation"] is not None:
        text += rf" \pm {_number(figures['deviation'], 3)}"
    return f"${text}$" if cell.all_feasible else rf"${text}\,^\dagger$"


def _number(value: float, digits: int) -> str:
    if not math.isfinite(value):
        return {math.inf: r"\infty", -math.inf: r"-\infty"}.get(value, r"\mathrm{NaN}")
    if 10**digits > abs(value) >= 1e-3 or value == 0:
        return f"{value:z.{digits}g}"
    if 1 < abs(value) < 1e10:
        return f"{value:.0f}"
    mantissa, exponent = f"{value:.{2 if abs(value) < 1 else digits - 1}e}".split("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}"


def _text(words: str) -> str:
    return re.sub(".", lambda mark: _ESCAPES.get(mark[0], mark[0]), printable(words))


def _tabular(headings: list[str], rows: list[list[str]], words: int, remarks: Iterable[str]) -> str:
    """The first `words` columns are text. The remarks become comments, from which to write a caption."""
    lines = [
        *(f"% {remark}" for remark in (r"Needs \usepackage{booktabs}.", *remarks)),
        rf"\begin{{tabular}}{{{'l' * words}{'r' * (len(headings) - words)}}}",
        r"\toprule",
        rf"{' & '.join(headings)} \\",
        r"\midrule",
        *(rf"{' & '.join(row)} \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
