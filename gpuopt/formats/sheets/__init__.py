"""Problems from sheets of stops, of jobs, or with a matrix. docs/sheets.md describes them."""

from gpuopt.formats.jobs import read_job_lines
from gpuopt.formats.options import Options
from gpuopt.formats.sheets.choices import Choices
from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.headings import JOBS, STOPS
from gpuopt.formats.sheets.jobs import read_jobs
from gpuopt.formats.sheets.json_matrices import is_json
from gpuopt.formats.sheets.layouts import contents, is_matrix, read_fleet, read_matrices
from gpuopt.formats.sheets.matrices import Matrix
from gpuopt.formats.sheets.routes import read_routes
from gpuopt.formats.source import Source, quoted
from gpuopt.models.base import Model

__all__ = ["is_json", "is_matrix", "read_sheet"]


def read_sheet(source: Source, options: Options) -> Model:
    problem = _problem(source, options)
    if source.sheet is not None and problem.reading:
        problem.reading = (f"the sheet {quoted(source.sheet)}, {problem.reading[0]}", *problem.reading[1:])
    return problem


def _problem(source: Source, options: Options) -> Model:
    if "speed" in options and "durations" in options:
        raise source.error("give --durations or --speed, not both")
    choices, matrix_options = (
        Choices(options.take("columns", ())),
        [o for o in ("durations", "distances") if o in options],
    )
    found = contents(source, choices, options.take("table"), located=bool(matrix_options))
    sheet, own = (found, []) if isinstance(found, Sheet) else (_beside(found[0], choices), found)
    if not matrix_options and "fleet" not in options:
        choices.refuse_unmet(source)
    if sheet.vocabulary is JOBS:
        return _job_lines(sheet, options) if sheet.guessed else read_jobs(sheet, options)
    if not own:
        sheet.drop_totals()
    others = [matrix for option in matrix_options for matrix in read_matrices(options.take(option), option, choices)]
    fleet = read_fleet(options.take("fleet"), choices) if "fleet" in options else None
    choices.refuse_unmet(source)
    return read_routes(sheet, options, own, others, fleet)


def _job_lines(sheet: Sheet, options: Options) -> Model:
    times, weights, due = (sheet.numbers(column) for column in range(3))
    if sheet.source.suffix in (".csv", ".xlsx"):
        sheet.source.warn("there is no header, so each line is read as a job's processing time, weight and due date")
    return read_job_lines(times, weights, due, options)


def _beside(matrix: Matrix, choices: Choices) -> Sheet:
    """The places of a matrix as a sheet of stops, with any columns that stand beside it."""
    numbers = [str(k) for k in range(1, len(matrix.values) + 1)]
    header, *cells = map(list, zip(["\0", *(matrix.names or numbers)], *matrix.beside, strict=True))
    rows = list(zip(matrix.lines, cells, strict=True))
    sheet = Sheet(matrix.source, matrix.separator, (0, header), rows, STOPS, choices)
    sheet.meanings[0], sheet.header[0] = "name" if matrix.names else "item", ""
    return sheet
