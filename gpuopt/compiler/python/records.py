"""A dict such as `{"load": 0, "items": []}`, whose values are of different kinds, is stored as an object would be."""

from typing import Any

from gpuopt.compiler.python.values import Choice, Maybe, is_number


class Record:
    """Its attributes are the dict's entries. library/dicts.py has its methods."""


def is_record(value: Any) -> bool:
    if type(value) is not dict or not all(isinstance(key, str) for key in value):
        return False
    entries = [entry.value if isinstance(entry, Maybe) else entry for entry in value.values() if entry is not None]
    return len(set(map(_kind, entries))) > 1


def _kind(value: Any) -> str:
    if is_number(value):
        return "number"
    return "name" if isinstance(value, str | Choice) else "collection"


def as_record(entries: dict[str, Any]) -> Record:
    record = Record()
    vars(record).update(entries)
    return record
