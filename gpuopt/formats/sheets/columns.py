"""A table whose columns have roles and units. A column that looks like a rule is used or refused, never skipped."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from gpuopt.errors import InputError, unknown
from gpuopt.formats.sheets.headings import JOBS, NAMING, PAIRS, STOPS, VEHICLES, Meaning, Vocabulary, is_aside, words_of
from gpuopt.formats.sheets.units import Unit, factor, scaled
from gpuopt.formats.source import Source, quoted
from gpuopt.formats.table import Row, Table, heading, looks_numeric
from gpuopt.formats.values import Ints, Values

IGNORE, _REPLACED = "ignore", "replaced"
_SEVERAL = (*NAMING, "type", "demand", "pickup", "capacity")  # roles that more than one column may have
_NEVER_EMPTY = (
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
_YES, _NO = {"1", "yes", "y", "true", "x", "ja", "oui", "si", "depot"}, {"", "0", "no", "n", "false", "nee", "nein"}


class Choices:
    """The roles that the user gave to headings. Each goes to whichever sheet has that heading and that role."""

    def __init__(self, pairs: Sequence[tuple[str, str]] = ()) -> None:
        self.pairs = list(pairs)
        self.unmet = list(pairs)
        self._seen: list[str] = []
        roles = {IGNORE, *(role for words in (STOPS, JOBS, VEHICLES, PAIRS) for role in words.roles)}
        for role, _ in pairs:
            if role not in roles and not any(words.meaning(role).role for words in (STOPS, JOBS, VEHICLES)):
                raise unknown("role of a column", role, roles)

    def meanings(self, header: Sequence[str], vocabulary: Vocabulary, *, final: bool = False) -> list[Meaning]:
        """Each column's meaning. A chosen column displaces any that was only guessed to have its role."""
        found = [Meaning(None) if title[:1].isdigit() else vocabulary.meaning(title) for title in header]
        chosen: dict[int, str] = {}
        for given, title in self.pairs:
            role = given if given in (IGNORE, *vocabulary.roles) else vocabulary.meaning(given).role
            if (
                role
                and (columns := _called(title, header))
                and (final or not title.isdecimal() or header[0] == "column 1")
            ):
                chosen[columns[0]] = role
                if final and (given, title) in self.unmet:
                    self.unmet.remove((given, title))
        self._seen += header if final else []
        exact = {meaning.role for meaning in found if not meaning.loose}
        for column, meaning in enumerate(found):
            if column in chosen:
                found[column] = meaning._replace(role=chosen[column], loose=False, chosen=True)
            elif meaning.role in chosen.values():
                found[column] = meaning._replace(role=IGNORE)
            elif meaning.loose and meaning.role in exact and meaning.role not in _SEVERAL:
                found[column] = meaning._replace(role=None)
        return found

    def refuse_unmet(self, source: Source) -> None:
        for role, title in self.unmet:
            if _called(title, self._seen):
                raise source.error(f"--column {role}={title}: this kind of sheet has no such role")
            known = ", ".join(quoted(title) for title in self._seen[:20] if title)
            raise source.error(f"--column {role}={title}: there is no such column{f', only {known}' * bool(known)}")


def _called(title: str, header: Sequence[str]) -> list[int]:
    """The columns with that heading, or else the one of that number."""
    exact = [k for k, cell in enumerate(header) if cell == title]
    if title.isdecimal():
        return exact or [k for k in range(len(header)) if str(k + 1) == title]
    return exact or [k for k, cell in enumerate(header) if words_of(cell) == words_of(title) != []]


class Sheet(Table):
    def __init__(
        self, source: Source, separator: str, header: Row, rows: list[Row], vocabulary: Vocabulary, choices: Choices
    ) -> None:
        super().__init__(source, separator, header, rows, {})
        self.vocabulary = vocabulary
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

    def marks(self, role: str) -> list[bool]:
        """A column of yes and no."""
        words = [re.sub(r"[.,]0+$", "", cell.lower()).strip("-") for cell in self.cells(role)]
        marks = [word not in _NO for word in words]
        if role == "depot" and sum(marks) == 1 < len(marks):
            return marks  # whatever singles out one row
        for row in (row for row, word in enumerate(words) if word not in _YES | _NO):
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
            self.source.warn(f"columns not used: {', '.join(map(quoted, unused))}")
        roles = [(self.meanings[column], self.header[column]) for column in sorted(self._used)]
        return ", ".join(
            title if heading(title) == heading(role) else f"{role} = {quoted(title)}"
            for role, title in roles
            if role and role != IGNORE and title
        )

    def _refuse_rules(self, columns: Iterable[int]) -> None:
        for column in columns:
            if rule := self._rule(column):
                title = self.header[column]
                setting = f"'{{}}={title}'" if re.search(r"[^\w.-]", title) else f"{{}}={title}"
                role, ignore = (f"--column {setting.replace('{}', word, 1)}" for word in ("ROLE", IGNORE))
                advice = f"say what it is with {role}"
                if rule == "weights" and "weight" not in self:
                    advice = f"if a larger number matters more, give {role.replace('ROLE', 'weight', 1)}"
                cause = f"the column {quoted(title)} states {rule}, it seems, and cannot be used as it is"
                raise self.error(f"{cause}; {advice}, or solve without it by {ignore}")

    def _rule(self, column: int) -> str | None:
        title, cells = self.header[column], [cell for cell in self.peek(column) if cell]
        if not cells or not title:
            return None
        timed = all(map(_CLOCK.fullmatch, cells)) and not is_aside(title)
        return self.vocabulary.rule(title) or ("times" if timed else None) or self.meanings[column]
