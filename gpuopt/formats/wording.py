"""Small pieces of the sentences in messages and plans."""

from collections.abc import Iterable
from itertools import islice

CUT_SHORT = "; is the file cut short?"


def counted(count: int, noun: str) -> str:
    """As in "1 stop" and "1,200 stops"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def first_few(items: Iterable[object], limit: int) -> str:
    """With commas between them, and dots for any beyond the limit."""
    first = list(map(str, islice(items, limit + 1)))
    return ", ".join(first if len(first) <= limit else [*first[:limit], "..."])
