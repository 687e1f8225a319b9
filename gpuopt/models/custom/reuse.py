"""Keeps a problem's translation for its later solves, for as long as nothing that its functions read has changed."""

from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

from gpuopt.models.custom.digest import Survey
from gpuopt.models.custom.statement import Statement

if TYPE_CHECKING:
    from gpuopt.models.custom.translation import Translation


class Kept(NamedTuple):
    version: str
    translation: "Translation"


_KEPT: WeakKeyDictionary[Statement, Kept | None] = WeakKeyDictionary()


def version_of(statement: Statement, bounds_check: bool) -> str | None:
    """A digest of all that the functions read, if that can be known. A problem's first solve is spared the work."""
    if statement not in _KEPT:
        _KEPT[statement] = None
        return None
    survey = Survey([(part.function, part.data) for part in statement.parts], bounds_check)
    return survey.digest() if survey.is_complete else None


def recall(statement: Statement, version: str | None) -> "Translation | None":
    kept = _KEPT.get(statement)
    return kept.translation if kept and kept.version == version else None


def keep(statement: Statement, version: str | None, translation: "Translation") -> None:
    if version is not None and not translation.generators:
        _KEPT[statement] = Kept(version, translation)
