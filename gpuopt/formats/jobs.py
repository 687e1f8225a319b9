"""Weighted tardiness files with no header: OR-Library's wt40, wt50 and wt100, and lists of `p,w,d` lines."""

import re
from typing import Any

import numpy as np

from gpuopt.formats.options import Options
from gpuopt.formats.source import MAX_ITEMS, Source
from gpuopt.formats.values import Block, Ints, Values, build
from gpuopt.formats.wording import counted
from gpuopt.models.smtwt import SMTWT

_NOT_NUMERIC = re.compile(r"[^\d\s.+-]")
_LIBRARY_NAME = re.compile(r"wt[_-]?([1-9]\d{0,6})(?!\d)", re.IGNORECASE)
_SERIES_NAME = re.compile(r"wt_(\d{1,7})_(\d{1,7})", re.IGNORECASE)


def is_or_library(source: Source) -> bool:
    """Whether the file is a bare run of numbers, as opposed to a table with a job or a place on each line."""
    head = source.text[: 2**17]
    rows = [line.split() for line in head.split("\n") if line.strip()]
    if not rows or _NOT_NUMERIC.search("".join(rows[0])):
        return False
    widths = set(map(len, rows if head == source.text else rows[:-1]))
    if widths in ({2}, {3}):
        named = _LIBRARY_NAME.fullmatch(source.stem)
        return bool(named and {int(named[1])} == widths)
    return True


def read_or_library(source: Source, options: Options) -> SMTWT:
    """One of a file's instances, each of which is n processing times, n weights and n due dates."""
    named = _LIBRARY_NAME.match(source.stem)
    n = options.take("jobs", named and int(named[1]))
    if not n:
        raise source.error(
            "this looks like an OR-Library file, which does not say how many jobs an instance has; "
            "give --jobs, or name the file like wt40.txt"
        )
    source.limit(n, MAX_ITEMS, "jobs")
    numbers = Block(source, source.text).numbers()
    count, spare = divmod(len(numbers), 3 * n)
    if spare:
        cause = f"its {len(numbers)} numbers do not make whole instances of {n} jobs, with {3 * n} numbers each"
        hint = "is the file cut short, or the number of jobs wrong?"
        raise source.error(f"{cause}; {hint}", numbers.line_of(len(numbers) - 1))
    instance = options.take("instance", 1 if count == 1 else None)
    if instance is None or instance > count:
        held = f"it holds {counted(count, 'instance')} of {n} jobs"
        raise source.error(f"{held}; choose one with --instance, from 1 to {count}")
    times, weights, due = (numbers.rows(np.arange(n) + (3 * (instance - 1) + k) * n) for k in range(3))
    name = source.stem if count == 1 else f"{source.stem}-{instance:03}"
    return schedule(times, weights, due, name=name)


def read_job_lines(times: Values, weights: Values, due: Values, options: Options) -> SMTWT:
    source, n = times.source, len(times)
    series = _SERIES_NAME.fullmatch(source.stem)
    expected = options.take("jobs", int(series[1]) if series else n)
    if n != expected:
        raise source.error(f"expected {expected} jobs, one on each line, but found {n}", times.line_of(n - 1))
    if options.take("instance", 1) != 1:
        raise source.error("it holds only one instance")
    return schedule(times, weights, due, name=f"wt{series[1]}-{int(series[2]):03}" if series else source.stem)


def schedule(times: Values, weights: Values | None, due: Values, ids: Ints | None = None, **rest: Any) -> SMTWT:
    return build(
        times.source,
        SMTWT,
        ids,
        processing_times=times.not_negative("processing time"),
        weights=np.ones(len(times)) if weights is None else weights.not_negative("weight"),
        due_dates=due.array,
        **rest,
    )
