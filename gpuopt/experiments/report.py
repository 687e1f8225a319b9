"""A store as CSV, JSON or HTML."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gpuopt.errors import InputError
from gpuopt.experiments.fronts import by_hypervolume
from gpuopt.experiments.store import Record, read_store
from gpuopt.experiments.summary import summarise
from gpuopt.formats import check_destination, csv_text, json_text, write_atomically
from gpuopt.formats.source import PathLike

_COLUMNS = ("objective", "feasible", "iterations", "evaluations", "seconds", "stop_reason", "population", "backend")


def write_report(store: PathLike, out: PathLike, summary: bool = False) -> None:
    """Write the format that `out` ends in. CSV and JSON have each finished run, or with `summary` the table."""
    suffix = check_destination(out, (".html", ".csv", ".json"))
    if os.path.realpath(out) == os.path.realpath(store):
        raise InputError(f"the report would replace the store {store}")
    if suffix == ".html":
        from gpuopt.experiments.page import page

        return write_atomically(out, page(Path(store).stem, summarise(read_store(store))))
    rows: Iterator[dict[str, Any]]
    if summary:
        rows = (cell.figures() for cell in summarise(read_store(store)))
    else:
        runs = (run for run in read_store(store) if run.error is None)
        rows = map(_line, by_hypervolume(runs)) if suffix == ".csv" else map(_whole, runs)
    if suffix == ".json":
        return write_atomically(out, "[\n" + ",\n".join(map(json_text, rows)) + "\n]\n")
    table = list(rows)
    write_atomically(out, csv_text([*map(list, table[:1]), *(list(row.values()) for row in table)]))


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
