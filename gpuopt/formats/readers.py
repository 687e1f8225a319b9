"""`read`: which reader a file goes to."""

from collections.abc import Callable

from gpuopt.formats.jobs import is_or_library, read_or_library
from gpuopt.formats.keywords import has_keywords
from gpuopt.formats.options import Options
from gpuopt.formats.sheets import read_sheet
from gpuopt.formats.source import PathLike, Source, load
from gpuopt.formats.tsplib import read_tsplib
from gpuopt.formats.utilities import find_utilities, read_utilities
from gpuopt.models.base import Model

Reader = Callable[[Source, Options], Model]


def read(
    path: PathLike,
    *,
    rounding: str | None = None,
    vehicles: int | None = None,
    instance: int | None = None,
    jobs: int | None = None,
    capacity: float | None = None,
) -> Model:
    """The problem in a TSPLIB, VRPLIB, OR-Library, CSV or TOML file, which may be compressed.

    `rounding` is "tsplib" (the default for TSPLIB and VRPLIB files) or "exact" (the default for CSV).
    `vehicles` and `capacity` describe the fleet, in place of what the file says. `instance` picks one of an
    OR-Library file's instances, counting from 1, and `jobs` gives their size if the file's name does not.
    An option that does not apply to the file is an error.
    """
    options = Options(rounding=rounding, vehicles=vehicles, instance=instance, jobs=jobs, capacity=capacity)
    source = load(path)
    problem = (_BY_SUFFIX.get(source.suffix) or _by_content(source))(source, options)
    options.refuse_rest(source)
    return problem


def _read_formula(source: Source, options: Options) -> Model:
    from gpuopt.formats.formula import parse_toml

    return parse_toml(source.text, source.path)


def _read_table(source: Source, options: Options) -> Model:
    utilities = find_utilities(source)
    return read_sheet(source, options) if utilities is None else read_utilities(utilities)


def _refuse_solution(source: Source, options: Options) -> Model:
    raise source.error("this is a solution, not a problem")


_BY_SUFFIX: dict[str, Reader] = {
    **dict.fromkeys((".tsp", ".atsp", ".vrp"), read_tsplib),
    **dict.fromkeys((".csv", ".tsv"), _read_table),
    **dict.fromkeys((".sol", ".tour"), _refuse_solution),
    ".toml": _read_formula,
}


def _by_content(source: Source) -> Reader:
    if has_keywords(source):
        return read_tsplib
    return read_or_library if is_or_library(source) else _read_table
