"""Why something does not compile."""

import linecache

from gpuopt.compiler.statements import Place
from gpuopt.errors import CompileError


class Refusal(CompileError):
    """The compiler cannot be sure of giving Python's answer."""

    def __init__(self, reason: str, place: Place | None = None) -> None:
        super().__init__(reason)
        self.reason, self.place = reason, place

    def __str__(self) -> str:
        return self.reason + quoted(self.place)


def quoted(place: Place | None) -> str:
    """A line of the user's, as a traceback shows it."""
    if place is None:
        return ""
    return f'\n  File "{place.file}", line {place.line}\n    {linecache.getline(*place).strip()}'.rstrip()
