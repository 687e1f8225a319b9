"""The report as one HTML page, with no script and nothing to fetch."""

import html
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from gpuopt.experiments import charts
from gpuopt.experiments.comparison import compare, gap_profiles, time_profiles
from gpuopt.experiments.summary import HEADINGS, Cell, leaders, notes
from gpuopt.experiments.targets import Targets, cost_of, running_time_note, running_time_table
from gpuopt.formats import printable

LEVEL = 0.05

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #22262b; background: white; }
body { max-width: 76rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { margin-bottom: 0; }
h2 { margin: 2.5rem 0 0.3rem; font-size: 1.25rem; }
p { color: #5d6772; margin: 0.3rem 0 0.8rem; }
.wide { overflow-x: auto; margin-bottom: 1rem; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: 0.2rem 1.4rem 0.2rem 0; text-align: left; }
th { border-bottom: 2px solid #c9ced4; }
.number { text-align: right; white-space: nowrap; }
.first td { border-top: 1px solid #e0e4e8; }
.marked td, .first td:first-child { font-weight: 600; }
.legend { position: sticky; top: 0; background: white; padding: 0.4rem 0; display: flex; flex-wrap: wrap; }
.legend i { display: inline-block; width: 1.6rem; margin-right: 0.4rem; vertical-align: middle; }
.legend span { margin-right: 1.4rem; }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(22rem, 100%), 1fr)); gap: 1rem; }
figure { margin: 0; }
figcaption { font-weight: 600; }
svg { width: 100%; height: auto; }
</style>"""


def page(title: str, cells: Sequence[Cell], targets: Targets = None) -> str:
    problems = [list(group) for _, group in itertools.groupby(cells, lambda cell: cell.problem)]
    styles = charts.pens(cell.method for cell in cells)
    counts = {"run": sum(len(cell.runs) for cell in cells), "problem": len(problems), "method": len(styles)}
    parts = [
        f"{_HEAD}\n<title>{_text(title)}</title>\n<h1>{_text(title)}</h1>",
        _note(", ".join(f"{count:,} {noun}{'' if count == 1 else 's'}" for noun, count in counts.items())),
        *_results(problems),
        *_running_times(cells, targets),
        *_tests(cells),
        *_pictures(cells, problems, styles, targets),
        *_circumstances(cells),
    ]
    return "\n".join(parts) + "\n</html>\n"


def _text(value: object) -> str:
    return html.escape(printable(value))


def _note(text: str) -> str:
    return f"<p>{_text(text)}</p>"


def _table(headings: Sequence[str], rows: Iterable[tuple[str, Sequence[object]]], words: int) -> str:
    """Each row comes with its CSS class. The first `words` columns are text, and the rest numbers."""

    def line(tag: str, style: str, row: Sequence[object]) -> str:
        openings = [tag] * words + [f"{tag} class=number"] * (len(row) - words)
        entries = (f"<{opening}>{_text(entry)}</{tag}>" for opening, entry in zip(openings, row, strict=True))
        return f'<tr class="{style}">{"".join(entries)}</tr>'

    lines = [line("th", "", headings), *(line("td", *row) for row in rows)]
    return '<div class="wide"><table>\n' + "\n".join(lines) + "\n</table></div>"


def _results(problems: list[list[Cell]]) -> Iterator[str]:
    rows = []
    for cells in problems:
        for k, (cell, marked) in enumerate(zip(cells, leaders(cells), strict=True)):
            problem, style = (cell.problem, "first ") if k == 0 else ("", "")
            method = cell.label if cell.all_feasible else f"{cell.label} †"
            rows.append((f"{style}marked" if marked else style, [problem, method, *cell.row()[2:]]))
    yield "<h2>Results</h2>"
    yield _note("Figures are over feasible runs, and the hit rate over all. The best mean of each problem is bold.")
    yield _table(HEADINGS, rows, 2)
    if not all(cell.all_feasible for cells in problems for cell in cells):
        yield _note("† has an infeasible run, so it is left out of the choice of the best mean, and is never bold.")
    yield from map(_note, notes(itertools.chain(*problems)))


def _running_times(cells: Sequence[Cell], targets: Targets) -> Iterator[str]:
    yield "<h2>Expected running times</h2>"
    yield _note(running_time_note(cells))
    for at_zero in False, True:  # which have different targets
        if alike := [cell for cell in cells if cell.runs and cell.is_at_zero == at_zero]:
            headings, *rows = running_time_table(alike, targets, cost_of(cells))
            yield _table(headings, [("", row) for row in rows], 2)


def _tests(cells: Sequence[Cell]) -> Iterator[str]:
    found = compare(cells)
    yield "<h2>Statistical tests</h2>"
    if found.friedman:
        statistic, p = found.friedman
        verdict = "the methods differ" if p < LEVEL else "no difference is shown"
        yield _note(f"Friedman test over {found.complete} {found.unit}: χ² = {statistic:.4g}, p = {p:.3g}; {verdict}.")
    else:
        yield _note(f"The Friedman test needs three methods, and two {found.unit} that all of them ran.")
    if len(found.ranks) > 1:
        ranks = sorted(found.ranks.items(), key=lambda entry: entry[1])
        yield _table(("method", "mean rank"), [("", (method, f"{rank:.2f}")) for method, rank in ranks], 1)
    if not found.pairs:
        yield _note(f"The Wilcoxon test needs two methods, and two {found.unit} that both ran.")
        return
    yield _note(
        f"Two-sided Wilcoxon signed-rank tests of the gap over {found.unit}, with Holm's correction. Pairs that "
        f"differ at the {LEVEL:.0%} level are bold. With fewer than 6 {found.unit}, none can."
    )
    rows = [
        ("marked" if pair.corrected < LEVEL else "", (*pair[:5], f"{pair.p:.3g}", f"{pair.corrected:.3g}"))
        for pair in found.pairs
    ]
    yield _table(("method", "against", "wins", "ties", "losses", "p", "Holm p"), rows, 2)


def _pictures(
    cells: Sequence[Cell], problems: list[list[Cell]], styles: Mapping[str, charts.Pen], targets: Targets
) -> Iterator[str]:
    def figure(caption: str, svg: str) -> str:
        return f"<figure><figcaption>{_text(caption)}</figcaption>{svg}</figure>"

    keys = (
        f'<span><i style="border-top: 3px {pen.linestyle} {pen.color}"></i>{_text(method)}</span>'
        for method, pen in styles.items()
    )
    legend = f'<div class="legend">{"".join(keys)}</div>'
    yield "<section><h2>Performance profiles</h2>"
    yield _note(
        "Higher is better. Targets: the share of all runs' targets that a method has reached at each cost. Quality and "
        "speed: the share of its problems on which it is within each gap, or within each factor of the quickest."
    )
    yield f'{legend}<div class="charts">'
    yield figure("Targets (ECDF)", charts.ecdf(cells, targets, styles))
    if gaps := gap_profiles(cells):
        yield figure("Quality", charts.profile(gaps, styles, "mean gap, %", 0))
    across = f"expected {cost_of(cells)} to a hit, over the least"
    yield figure("Speed", charts.profile(time_profiles(cells), styles, across, 1))
    yield "</div></section><section><h2>Convergence</h2>"
    yield _note("The median over seeds, in a band from the lower to the upper quartile.")
    yield f'{legend}<div class="charts">'
    for group in problems:
        if drawn := [cell for cell in group if cell.objectives]:
            yield figure(group[0].problem, charts.convergence(drawn, styles))
    yield "</div></section>"


def _circumstances(cells: Sequence[Cell]) -> Iterator[str]:
    if failures := Counter((cell.problem, cell.method, run.error) for cell in cells for run in cell.failures):
        yield "<h2>Failed runs</h2>"
        yield _table(("problem", "method", "error", "runs"), [("", (*row, n)) for row, n in failures.items()], 3)
    facts = ("host", "device", "system", "gpuopt", "python", "numpy")
    machines = Counter(tuple(run.machine.get(fact, "") for fact in facts) for cell in cells for run in cell.runs)
    yield "<h2>Machines</h2>"
    yield _table((*facts, "runs"), [("", (*row, count)) for row, count in machines.items()], len(facts))
