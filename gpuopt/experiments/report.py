"""A store as a page, as tables, or as data for other programs."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gpuopt.errors import InputError
from gpuopt.experiments.fronts import by_hypervolume
from gpuopt.experiments.ioh import archive
from gpuopt.experiments.latex import results_table, running_times_table
from gpuopt.experiments.store import Record, read_store
from gpuopt.experiments.summary import Cell, summarise
from gpuopt.experiments.targets import Targets, expected_running_times, read_targets
from gpuopt.formats import check_destination, csv_text, json_text, write_atomically
from gpuopt.formats.source import PathLike

_COLUMNS = ("objective", "feasible", "iterations", "evaluations", "seconds", "stop_reason", "population", "backend")


def write_report(store: PathLike, out: PathLike, summary: bool = False, *, targets: Targets = None) -> None:
    """Write the format that `out` ends in: .html, .csv, .json, .tex, or .zip for IOHanalyzer.

    CSV and JSON have each finished run, or with `summary` the table. With `targets`, such as "1%,0.1%" or [1e-4, 1e-8],
    they and LaTeX have the expected running times to those, and the page uses them in place of its own.
    """
    suffix = check_destination(out, (".html", ".csv", ".json", ".tex", ".zip"))
    if os.path.realpath(out) == os.path.realpath(store):
        raise InputError(f"the report would replace the store {store}")
    targets = [str(target) for target in read_targets(targets)]
    if suffix in (".html", ".tex", ".zip"):
        return write_atomically(out, _document(suffix, Path(store).stem, summarise(read_store(store)), targets))
    rows: Iterable[dict[str, Any]]
    if targets:
        rows = expected_running_times(summarise(read_store(store)), targets)
    elif summary:
        rows = (cell.figures() for cell in summarise(read_store(store)))
    else:
        runs = (run for run in read_store(store) if run.error is None)
        rows = map(_line, by_hypervolume(runs)) if suffix == ".csv" else map(_whole, runs)
    if suffix == ".json":
        return write_atomically(out, "[\n" + ",\n".join(map(json_text, rows)) + "\n]\n")
    table = list(rows)
    write_atomically(out, csv_text([*map(list, table[:1]), *(list(row.values()) for row in table)]))


def _document(suffix: str, title: str, cells: list[Cell], targets: Targets) -> str | bytes:
    if suffix == ".zip":
        return archive(cells)
    if suffix == ".tex":
        return running_times_table(cells, targets) if targets else results_table(cells)
    from gpuopt.experiments.page import page  # which loads Matplotlib and SciPy

    return page(title, cells, targets)


def _whole(run: Record) -> dict[str, Any]:
    stored = {"key": run.key, "problem_label": run.problem, "method_label": run.method, "best_known": run.best_known}
    return run.report | stored | {name: getattr(run, name) for name in ("settings", "history", "machine", "finished")}


def _line(run: Record) -> dict[str, Any]:
    line = {"problem": run.problem, "method": run.method, "seed": run.seed} | {key: run.report[key] for key in _COLUMNS}
    line |= {"best_known": run.best_known, "seconds_to_best": run.history[-1].seconds}
    return line | {
        "settings": json_text(run.settings),
        "device": run.machine.get("device"),
        "problem_digest": run.digest,
        "chosen": run.report["method"],
    }
