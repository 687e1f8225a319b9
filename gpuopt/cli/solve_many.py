"""`gpuopt solve` with several problems."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

from gpuopt import formats
from gpuopt.cli import problems
from gpuopt.cli.solutions import exit_status
from gpuopt.cli.terminal import Status, complain, figure, print_columns, print_facts, print_json
from gpuopt.errors import GpuoptError, InputError
from gpuopt.formats.output import csv_text, write_atomically
from gpuopt.models.base import Model
from gpuopt.search import Method
from gpuopt.solving.many.call import solve_many
from gpuopt.solving.result import Result

NAME = "{}"  # in --out, where the name of each problem's file goes
SUMMARY_SUFFIXES = (".csv", ".json")
COLUMNS = ("file", "method", "stop_reason", "feasible", "objective", "seed")
TEXT_COLUMNS = 4


def solve_several(
    sources: list[str], reading: dict[str, Any], method: str | Method, out: str | None, as_json: bool, **options: Any
) -> Status:
    """A file that cannot be read is named, and the others are solved."""
    opened = _open_all(sources, reading)
    inputs = [path for source in sources for path in problems.files_read(source, reading)]
    destinations = _destinations(out, opened, [*inputs, *filter(None, [options["checkpoint"]])])
    _refuse_stated_starts(opened)
    results = solve_many([problem for _, problem in opened], method, **options)

    records = [_record(source, problem, result) for (source, problem), result in zip(opened, results, strict=True)]
    try:  # the files first, in case of a closed pipe; but a full disk must not lose the results either
        for destination, (_, problem), record, result in zip(destinations, opened, records, results, strict=False):
            if result.population:  # it was searched
                formats.write_solution(destination, problem, record)
        if out is not None and not destinations:
            write_atomically(out, _summary(records, Path(out).suffix.lower()))
    finally:
        if as_json:
            print_json({"results": records})
        else:
            print_columns([[name.replace("_", " ") for name in COLUMNS], *map(_row, records)], TEXT_COLUMNS)
            facts = [("compiling", f"{results.compile_seconds:.2f} s"), ("search", f"{results.seconds:.2f} s")]
            print_facts([("feasible", f"{results.feasible.sum():,} of {len(sources):,}"), *facts])
    if results.interrupted:
        return Status.INTERRUPTED
    if len(opened) < len(sources):
        return Status.BAD_INPUT
    judged = zip(opened, results, strict=True)
    statuses = [exit_status(problem, r.solution, r.feasible) for (_, problem), r in judged if r.population]
    return Status.FAILURE if results.errors else max(statuses)


def _open_all(sources: list[str], reading: dict[str, Any]) -> list[tuple[str, Model]]:
    opened = []
    for source in sources:
        try:
            problem = problems.open_problem(source, **reading)
        except (GpuoptError, OSError) as error:
            complain("error", error if source in str(error) else f"{source}: {error}")
            continue
        for line in filter(None, problem.reading):
            complain("read", f"{source}: {line}")
        opened.append((source, problem))
    if not opened:
        raise InputError(f"none of the {len(sources):,} problems could be read")
    return opened


def _refuse_stated_starts(opened: list[tuple[str, Model]]) -> None:
    for source, problem in opened:
        if problems.stated_start(problem) is not None:
            raise InputError(f"{source} states routes to start from, so solve it by itself")


def _destinations(out: str | None, opened: list[tuple[str, Model]], inputs: list[str]) -> list[str]:
    """The file for each problem's solution, if `out` asks for one each. Any fault shows before the search."""
    if out is None:
        return []
    paths = [out.replace(NAME, Path(source).stem) for source, _ in opened] if NAME in out else []
    if not paths and Path(out).suffix.lower() not in SUMMARY_SUFFIXES:
        raise InputError(
            f"with several problems, --out is a .csv or .json of them all, or a pattern such as '{NAME}.sol'"
        )
    for path, count in Counter(paths).items():
        if count > 1:
            raise InputError(f"--out would write {count} solutions to {path}, since their files have the same name")
    taken = set(map(os.path.realpath, inputs))
    for path in paths or [out]:
        if os.path.realpath(path) in taken:
            raise InputError(f"--out would replace {path}, which this command reads")
    for path, (_, problem) in zip(paths, opened, strict=False):
        formats.check_writable(path, problem)
    if not paths:
        formats.check_destination(out, SUMMARY_SUFFIXES)
    return paths


def _record(source: str, problem: Model, result: Result) -> dict[str, Any]:
    record = result.to_dict()
    return {"file": source} | (formats.annotate(problem, record) if result.population else record)


def _row(record: dict[str, Any]) -> list[str]:
    shown = record | {"feasible": "yes" if record["feasible"] else "no"}
    return ["" if shown[name] is None else figure(shown[name]) for name in COLUMNS]


def _summary(records: list[dict[str, Any]], suffix: str) -> str:
    if suffix == ".json":
        return formats.json_text({"results": records}) + "\n"
    return csv_text([COLUMNS, *([record[name] for name in COLUMNS] for record in records)])
