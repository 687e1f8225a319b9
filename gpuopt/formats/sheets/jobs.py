"""A sheet of jobs for one machine."""

import re

import numpy as np

from gpuopt.formats.jobs import schedule
from gpuopt.formats.options import Options
from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.times import DAY, Amounts, Calendar, amounts, holds_moments
from gpuopt.formats.sheets.units import MINUTE
from gpuopt.formats.source import quoted
from gpuopt.formats.values import Values
from gpuopt.models.inputs import Floats
from gpuopt.models.smtwt import SMTWT

_ABOUT_LATENESS = "penalty|late|tard|delay|priorit|importan|cost"
_DATE_SERIALS = (36_526, 73_051)  # a spreadsheet's numbers for the days of this century


def read_jobs(sheet: Sheet, options: Options) -> SMTWT:
    sheet.drop_totals()
    sheet.refuse_unknown_rules()
    ids, labels = sheet.identities()
    times = amounts(sheet, "processing_time", "time")
    if holds_moments(sheet.cells("due_date")):
        due, unit = _due_after_beginning(sheet, times, options), times.unit
    else:
        due = amounts(sheet, "due_date", "time")
        if "begin" in options:
            raise sheet.error(f"{sheet.title('due_date')} holds plain numbers; for --begin, format them as dates")
        unit = min(filter(None, (times.unit, due.unit)), key=lambda each: each.size, default=None)
        if unit and not (times.unit and due.unit):
            sheet.notes.append("one column has no unit, and is taken to have the other's")
        if max(times.values.array.sum(), _DATE_SERIALS[0]) < due.values.array.min() < _DATE_SERIALS[1]:
            sheet.source.warn("no job can be late; if the due dates are a spreadsheet's dates, format them as dates")
    weights = _weights(sheet) if "weight" in sheet else None
    problem = schedule(
        sheet.converted(times.values, "processing_time", times.unit, unit),
        weights,
        sheet.converted(due.values, "due_date", due.unit, unit),
        ids,
        labels=labels,
    )
    problem.unit = unit and unit.name
    notes = [f"times in {unit.name}"] if unit else []
    notes += sheet.notes
    if weights is None:
        notes.append("every weight is 1")
    problem.reading = (f"{len(sheet):,} jobs for one machine: {sheet.finish()}", "; ".join(notes))
    return problem


def _weights(sheet: Sheet) -> Values:
    """What being late costs, which a job's mass is not."""
    column = sheet.column("weight")
    unit, chosen = sheet.unit(column), sheet.about[column].chosen
    if unit and unit.is_load and not chosen:
        cause = f"{sheet.title(column)} is in {unit.name}, but a job's weight is what it costs to be late"
        raise sheet.error(f"{cause}; give {sheet.flag('weight', column)} if so, or else {sheet.flag('ignore', column)}")
    if sheet.about[column].remark and not chosen and not re.search(_ABOUT_LATENESS, sheet.header[column].lower()):
        sheet.source.warn(f"{sheet.title(column)} is read as the weight of a job's lateness")
    return sheet.numbers(column)


def _due_after_beginning(sheet: Sheet, times: Amounts, options: Options) -> Amounts:
    """Dates and clock times, as minutes from when the machine starts."""
    column, calendar, begin = sheet.column("due_date"), Calendar(), options.take("begin")
    if times.unit is None:
        title = sheet.header[sheet.column("processing_time")]
        raise sheet.error(f"the due dates are times, so {quoted(title)} needs a unit; head it like '{title} (min)'")
    start = 0.0 if begin is None else calendar.begin(str(begin))
    if start is None:
        raise sheet.source.error(f"--begin takes a time like 08:00 or '2030-01-31 08:00', not {quoted(str(begin))}")
    dated = calendar.first_day is not None
    due = calendar.minutes(sheet, column, sheet.cells(column), None, closes=True)
    if begin is None or (calendar.first_day and not dated):
        example = f"'{calendar.first_day} 08:00'" if calendar.first_day else "08:00"
        raise sheet.error(f"{sheet.title(column)} has dates or times; say when work begins, as in --begin {example}")
    sheet.notes.append(f"work begins at {begin} and never pauses")
    if dated:
        sheet.notes.append("a bare date is due by its end")
    minutes = due.array - start
    if calendar.first_day is None:
        minutes = _after_midnight(sheet, minutes, due.array)
    return Amounts(Values(sheet.source, minutes, due.line_of), MINUTE)


def _after_midnight(sheet: Sheet, minutes: Floats, clock_times: Floats) -> Floats:
    """A clock time before the beginning is either past or next morning, whichever is nearer."""
    tomorrow = (minutes < 0) & ((minutes <= -DAY / 2) | (clock_times == 0))
    if tomorrow.any():
        sheet.notes.append("times after midnight are on the next day")
    for row in np.flatnonzero((minutes < 0) & ~tomorrow)[:1].tolist():
        advice = "write 31:00 for 7 the next morning"
        sheet.source.warn(f"the job on line {sheet.line_of(row)} is read as due before work begins; {advice}")
    return np.where(tomorrow, minutes + DAY, minutes)
