"""A table whose columns have roles and units. A column that looks like a rule is used or refused, never skipped."""

import math
import re
from collections.abc import Iterable

import numpy as np

from gpuopt.errors import InputError
from gpuopt.formats.sheets.choices import IGNORE, Choices
from gpuopt.formats.sheets.headings import NAMING, STOPS, VEHICLES, Vocabulary, is_aside, words_of
from gpuopt.formats.sheets.unit_rows import move_units_into_headings
from gpuopt.formats.sheets.units import CURRENCIES, UNITS, Unit, factor, scaled
from gpuopt.formats.source import Source, quoted
from gpuopt.formats.table import Row, Table, heading, looks_numeric
from gpuopt.formats.values import Ints, Values

_REPLACED = "replaced"
_NEVER_EMPTY = (  # a column of any other role counts as absent if it is empty
    "x",
    "y",
    "latitude",
    "longitude",
    "lat_lon",
    "demand",
    "processing_time",
    "due_date",
    "origin",
    "destination",
)
_TOTALS = {"total", "totals", "sum", "grandtotal", "subtotal"}
_CLOCK = re.compile(r"\d\d?:\d\d.{0,20}|\d\d? ?[ap]m.{0,20}", re.IGNORECASE)
_ID = re.compile(r"0|[1-9]\d{0,14}")
YES = {"1", "yes", "y", "true", "t", "x", "ja", "oui", "si", "sí", "wahr", "vrai", "✓", "✔"}
NO = {"", "0", "no", "n", "false", "f", "nee", "nein", "non", "falsch", "faux"}
MAX_COLUMNS = 2000
_NOT_AN_AMOUNT = re.compile(  # headings of numbers that only identify
    r"phone|postcode|\b(id|no|nr|number|code|zip|postal|plz|tel|mobile|fax|year|account|ref|index|row|unnamed)\b"
)
_LEFT_OUT = re.compile(  # cells that may take their row out of the problem
    r"cancell?ed|done|completed?|finished|delivered|inactive|skip(ped)?|on hold|postponed|deleted|void", re.I
)
_MULTIPLE = re.compile(r"\b(x?10+|0{3}s?|k|tens|dozens?|hundreds?|thousands?|millions?|per|each)(\b|(?<=0)[a-z])")


class Sheet(Table):
    """`about` has what each heading says, and `meanings` each column's role, which its cells may correct."""

    def __init__(
        self, source: Source, separator: str, header: Row, rows: list[Row], vocabulary: Vocabulary, choices: Choices
    ) -> None:
        line, titles = header
        if not any(titles[MAX_COLUMNS:]):  # a spreadsheet also saves the empty columns that were formatted
            titles = titles[:MAX_COLUMNS]
        source.limit(len(titles), MAX_COLUMNS, "columns", line)
        super().__init__(source, separator, (line, titles), rows, {})
        self.vocabulary = vocabulary
        self._used.update(move_units_into_headings(self, vocabulary))
        self.about = choices.meanings(self.header, vocabulary, final=True)
        self.meanings = [meaning.role for meaning in self.about]
        self.notes: list[str] = []  # what was understood, besides the columns
        self.guessed = False  # it has no header, and this one was made up from its shape
        self._used.update(self.columns(IGNORE))
        for column, role in enumerate(self.meanings):
            if role not in _NEVER_EMPTY:
                self.meanings[column] = role if any(cells[column] for _, cells in self.rows) else None

    def columns(self, role: str) -> list[int]:
        return [column for column, found in enumerate(self.meanings) if found == role]

    def peek(self, column: int) -> list[str]:
        """A column's cells, which does not count as using it."""
        return [cells[column] for _, cells in self.rows]

    def skip(self, *roles: str) -> None:
        """Pass over columns that something else stands in for."""
        for column in (column for role in roles for column in self.columns(role)):
            self.meanings[column] = _REPLACED

    def index(self, column: str | int) -> int:
        return self.column(column) if isinstance(column, str) else column

    def title(self, column: str | int) -> str:
        return quoted(self.header[self.index(column)])

    def unit(self, column: str | int) -> Unit | None:
        return self.about[self.index(column)].unit

    def error(self, cause: str, row: int | None = None) -> InputError:
        return self.source.error(cause, self.line if row is None else self.line_of(row))

    def converted(self, values: Values, column: str | int, given: Unit | None, wanted: Unit | None) -> Values:
        if math.isnan(scale := factor(given, wanted)):
            assert given and wanted
            raise self.error(f"{self.title(column)} is in {given.name}, which cannot be converted to {wanted.name}")
        return Values(self.source, scaled(values.array, scale), values.line_of)

    def check_remark(self, column: str | int, *, warn: bool = True) -> None:
        """Brackets that hold no known unit may still say that the numbers are thousands, or for each pallet."""
        meaning = self.about[self.index(column)]
        if _MULTIPLE.search(meaning.remark):
            raise self.error(f"the unit of {self.title(column)} is not understood; give the amounts in a plain unit")
        if meaning.remark and warn and not meaning.unit:
            self.source.warn(f"{quoted(meaning.remark)} in {self.title(column)} is no known unit, and is not read")

    def check_alike(self, column: int, other: "Sheet", other_column: int) -> None:
        """Two columns of loads may be in any unit that they share."""
        one, another = self.about[column], other.about[other_column]
        if one.remark != another.remark:
            self.check_remark(column, warn=bool(another.unit or another.remark))
            other.check_remark(other_column, warn=bool(one.unit))

    def flag(self, role: str, column: int) -> str:
        """The option that gives a column that role, ready for a shell."""
        setting = f"{role}={self.header[column] or column + 1}"
        return f"--column '{setting}'" if re.search(r"[^\w.=-]", setting) else f"--column {setting}"

    def ask_for(self, role: str) -> str:
        """Advice for a role that no column was found to have."""
        spare = self._spare_numbers()
        if spare:
            return f"if {self.title(spare[0])} is that, give {self.flag(role, spare[0])}"
        return f"name it with --column {role}=HEADING"

    @staticmethod
    def mark(cell: str) -> str:
        """A cell as `YES` and `NO` spell it."""
        return re.sub(r"[.,]0+$", "", cell.lower()).strip("-")

    def marks(self, role: str) -> list[bool]:
        """A column of yes and no."""
        words = list(map(self.mark, self.cells(role)))
        marks = [word not in NO for word in words]
        if role == "depot" and sum(marks) == 1 < len(marks):
            return marks  # whatever singles out one row
        for row in (row for row, word in enumerate(words) if word not in (*YES, *NO, role)):
            raise self.error(f"{quoted(self.cells(role)[row])} in column {self.title(role)} is neither yes nor no", row)
        return marks

    def one_value(self, values: Values, column: str | int) -> float | None:
        """A number for the whole problem, given in one cell of a column or repeated down it."""
        given = values.array[values.not_negative(self.title(column)) > 0]
        if not len(given):
            return None
        cause = f"{self.title(column)} is {{}} here but {given[0]:.15g} above; list vehicles that differ in --fleet"
        values.refuse((values.array > 0) & (values.array != given[0]), cause)
        return float(given[0])

    def drop_totals(self) -> None:
        """A place may be called Total, but its coordinates will not be the sums of all the others."""
        line, last = self.rows[-1]
        if not _TOTALS & set(map(heading, last[:2])):
            return
        axes = [axis for axis in ("x", "y", "latitude", "longitude") if axis in self and last[self.column(axis)]]
        columns = [self.numbers(axis).array for axis in axes]
        if not columns or (len(self) >= 4 and all(np.isclose(c[:-1].sum(), c[-1], 1e-4) for c in columns)):
            self.source.warn(f"the row of totals on line {line} is not read")
            self.rows.pop()
        if not self.rows:
            raise self.error("there are no rows under the header")

    def identities(self) -> tuple[Ints, list[str] | None]:
        """Each row's number, and its name from the column that best tells rows apart."""
        ids, named = None, []
        for column in (column for role in NAMING for column in self.columns(role)):
            cells, strict = self.peek(column), self.meanings[column] == "id" and not self.about[column].loose
            if self.meanings[column] == "name" or not all(map(_ID.fullmatch, cells)):
                named.append(column)
            elif ids is None and (strict or len(set(cells)) == len(cells)):
                ids = self.numbers(column).ids(f"{heading(self.header[column])} number")
                self.meanings[column] = "id"
        if self.meanings[0] is None and not self._rule(0) and not any(map(looks_numeric, self.peek(0))):
            named.append(0)
        labels = None
        if named:
            best = max(named, key=lambda column: len(set(self.peek(column)) - {""}))
            first = set(self.peek(named[0]))
            best = named[0] if self.meanings[named[0]] == "name" and 2 * len(first) > len(self) else best
            labels, self.meanings[best] = self.names(best), "name"
        return np.arange(1, len(self) + 1) if ids is None else ids, labels if labels and any(labels) else None

    def refuse_unknown_rules(self) -> None:
        self._refuse_rules(column for column, role in enumerate(self.meanings) if role is None)

    def finish(self) -> str:
        """Refuse or name the columns that were not used, and say which column was taken for what."""
        idle = [column for column in range(len(self.header)) if column not in self._used]
        self._refuse_rules(column for column in idle if self.meanings[column] not in (*NAMING, "type", "z", _REPLACED))
        if unused := self.unused():
            self.source.warn(f"columns not used: {', '.join(map(quoted, unused))}{self._doubt()}")
        roles = [(self.meanings[column], self.header[column]) for column in sorted(self._used)]
        return ", ".join(
            title if heading(title) == heading(role) else f"{role} = {quoted(title)}"
            for role, title in roles
            if role and role != IGNORE and title
        )

    def _spare_numbers(self) -> list[int]:
        """The columns that have no role, and could hold amounts."""
        spare = [k for k, role in enumerate(self.meanings) if role is None and k not in self._used]
        spare = [k for k in spare if not _NOT_AN_AMOUNT.search(" ".join(words_of(self.header[k])))]
        filled = {k: list(filter(None, self.peek(k)))[:50] for k in spare}
        return [k for k, cells in filled.items() if cells and all(re.match(r"\W?\d", cell) for cell in cells)]

    def _has_yes_and_no(self, column: int) -> bool:
        if column in self._used:
            return False
        marks = set(map(self.mark, set(self.peek(column))))
        return bool(marks <= YES | NO and marks & YES and marks & NO)

    def _doubt(self) -> str:
        """What a column that is not used might have changed."""
        for column in filter(self._has_yes_and_no, range(len(self.header))):
            if self.vocabulary is VEHICLES:
                return f"; if {self.title(column)} says which vehicles can drive, give {self.flag('active', column)}"
            if not all(map(looks_numeric, self.peek(column))):
                return f"; every row is read, so if {self.title(column)} says which rows count, delete the others"
        for column, title in enumerate(self.header if self.vocabulary is STOPS else ()):
            if heading(title) in ("group", "cluster") and column not in self._used:
                return f"; if one stop of each {self.title(column)} is enough, give {self.flag('group', column)}"
        spare, missing = self._spare_numbers(), [role for role in self.vocabulary.defaults if role not in self]
        if not (spare and missing):
            return ""
        cause = f"{' and '.join(map(self.title, spare[:3]))} may be the {' or '.join(missing)}, which no column gives"
        return f"; {cause}: say so as in {self.flag(missing[0], spare[0])}, or give {self.flag(IGNORE, spare[0])}"

    def _refuse_rules(self, columns: Iterable[int]) -> None:
        for column in columns:
            if rule := self._rule(column):
                advice = f"say what it is with {self.flag('ROLE', column)}"
                if rule == "weights" and "weight" not in self:
                    advice = f"if a larger number matters more, give {self.flag('weight', column)}"
                if rule == "time-dependent travel":
                    advice = "gpuopt has one travel time for each way, so keep those of one time of day"
                cause = f"the column {self.title(column)} states {rule}, it seems, and cannot be used as it is"
                raise self.error(f"{cause}; {advice}, or solve without it by {self.flag(IGNORE, column)}")

    def _rule(self, column: int) -> str | None:
        """The kind of rule that a column seems to state, by its heading or else by its cells."""
        title, cells = self.header[column], [cell for cell in self.peek(column) if cell]
        if not cells or not title or column in self._used:
            return None
        if rule := self.vocabulary.rule(title):
            return rule
        values = set() if is_aside(title) else set(cells)
        if values and all(map(_CLOCK.fullmatch, values)):
            return "times"
        if 0 < sum(bool(_LEFT_OUT.fullmatch(cell)) for cell in cells if values) < len(self):
            return "which rows count"
        units = {UNITS.get(cell.lower()) or CURRENCIES.get(cell.lower()) for cell in values}
        if len(units) > 1 and None not in units and max(map(len, values)) > 1:
            return "units that differ from row to row"
        return self.meanings[column]
