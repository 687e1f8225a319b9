"""The option --column, by which the user says what a column is."""

from collections.abc import Sequence

from gpuopt.errors import unknown
from gpuopt.formats.sheets.headings import JOBS, NAMING, PAIRS, STOPS, VEHICLES, Meaning, Vocabulary, words_of
from gpuopt.formats.source import Source, quoted
from gpuopt.formats.table import heading

IGNORE = "ignore"
_SEVERAL = (*NAMING, "type", "demand", "pickup", "capacity")  # roles that more than one column may have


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
        """Each column's meaning. A chosen column displaces any that was only guessed to have its role.

        `final` says that this is the sheet's header, and not a row that is being tried as one.
        """
        found = [Meaning(None) if title[:1].isdigit() else vocabulary.meaning(title) for title in header]
        chosen: dict[int, str] = {}
        for given, title in self.pairs:
            role = given if given in (IGNORE, *vocabulary.roles) else vocabulary.meaning(given).role
            # While a header is being looked for, any row has a column 2, so a number counts only if none was found.
            may_apply = final or not title.isdecimal() or header[0] == "column 1"
            if role and may_apply and (columns := _called(title, header)):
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
            hint = f", only {known}" if known else ""
            raise source.error(f"--column {role}={title}: there is no such column{hint}")


def _called(title: str, header: Sequence[str]) -> list[int]:
    """The columns with that heading, or else the one of that number."""
    exact = [k for k, cell in enumerate(header) if cell == title]
    if title.isdecimal():
        return exact or [k for k in range(len(header)) if str(k + 1) == title]
    alike = [k for k, cell in enumerate(header) if words_of(cell) == words_of(title) != []]
    return exact or alike or [k for k, cell in enumerate(header) if heading(cell) == "".join(words_of(title)) != ""]
