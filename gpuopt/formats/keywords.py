"""The grammar that TSPLIB, VRPLIB and tour files share: `KEY : value` lines, and sections of numbers."""

import re
from collections.abc import Collection
from difflib import get_close_matches

import numpy as np

from gpuopt.errors import InputError
from gpuopt.formats.source import Source, quoted
from gpuopt.formats.values import Block, Values
from gpuopt.formats.wording import CUT_SHORT

# The text is searched with a newline in front, as a literal start is far quicker to find than ^ in a matrix.
_KEYWORD = re.compile(r"\n[^\S\n]*(?!(?:nan|inf|infinity)\b)([a-z]\w*)[^\S\n]*[:=]?([^\n]*)", re.IGNORECASE)
_REMARK = re.compile(r"\n[^\S\n]*#[^\n]*")
_OPENING = re.compile(r"^[^\S\n]{0,80}(\w+_SECTION\b|DIMENSION\s*:)", re.IGNORECASE | re.MULTILINE)

_DESCRIPTIVE = {"NAME", "COMMENT", "AUTHOR", "DATE", "SOURCE", "BEST_KNOWN", "OPTIMUM", "OPTIMAL_VALUE"}
_CONSTRAINTS = {
    "TIME_WINDOW": "time windows",
    "RELEASE": "release times",
    "PICKUP": "pickups and deliveries",
    "BACKHAUL": "backhauls",
    "PRIZE": "optional customers",
    "EDGE_DATA": "graphs with missing edges",
    "FIXED_EDGES": "fixed edges",
    "CAPACITY_SECTION": "vehicles of different capacities",
    "SALESMEN": "several salesmen",
}


def has_keywords(source: Source) -> bool:
    return bool(_OPENING.search(source.text, 0, 2**16))


class Keywords:
    """A file's entries by their upper-case keys, in whatever order it gave them."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.comments: list[str] = []
        self._entries: dict[str, Block] = {}
        text = _REMARK.sub("\n", "\n" + source.text)
        line, position, match = 0, 0, _KEYWORD.search(text)
        self._expect_blank(text[: match.start() if match else None], 0)
        while match:
            line += text.count("\n", position, match.start() + 1)
            position, key, following = match.start() + 1, match[1].upper(), _KEYWORD.search(text, match.end())
            rest = text[match.end() : following.start() if following else None]
            if key == "EOF":
                if following or rest.strip():
                    source.warn(f"the text after EOF on line {line} is not read")
                break
            if key.endswith("_SECTION"):
                self._add(key, Block(source, match[2] + rest, line))
            else:
                self._expect_blank(rest, line, f" after {quoted(match[0].strip())}")
                if key == "COMMENT":
                    self.comments.append(match[2].strip())
                elif key not in _DESCRIPTIVE:
                    self._add(key, Block(source, match[2].strip(), line))
            match = following

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def __getitem__(self, key: str) -> Block:
        if key not in self:
            hint = CUT_SHORT if key.endswith("_SECTION") else ""
            raise self.source.error(f"there is no {key}{hint}")
        return self._entries[key]

    def line(self, key: str) -> int | None:
        return self[key].line if key in self else None

    def error(self, key: str, cause: str) -> InputError:
        return self.source.error(cause, self.line(key))

    def word(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        """The first word of an entry, which must be one of `choices`."""
        if default is not None and key not in self:
            return default
        word = "".join(self[key].text.upper().split()[:1])
        if word not in choices:
            raise self.error(key, f"{key} {quoted(word)} is not supported; gpuopt reads {', '.join(choices)}")
        return word

    def number(self, key: str, *, minimum: int = 0, whole: bool = False) -> float | None:
        if key not in self:
            return None
        values = self[key].numbers()
        if len(values) != 1:
            raise self.error(key, f"{key} must be one number, not {quoted(self[key].text)}")
        values.refuse(values.array < minimum, f"{key} is {{}}; it must be at least {minimum}")
        return (values.whole(key) if whole else values.array).item()

    def listed(self, key: str) -> Values:
        """The numbers of a section up to its closing -1, which may be absent."""
        values = self[key].numbers()
        closed = np.logical_or.accumulate(values.array == -1)
        values.refuse(closed & (values.array != -1), f"{key} goes on after its closing -1, with {{}}")
        return values.rows(np.flatnonzero(~closed))

    def allow_only(self, keys: Collection[str], kind: str) -> None:
        """Refuse any other entry by name, since it may state a constraint."""
        for key in self._entries:
            if key not in keys:
                meaning = next((meaning for part, meaning in _CONSTRAINTS.items() if part in key), None)
                nearest = get_close_matches(key, [*keys, *_DESCRIPTIVE], n=1, cutoff=0.8)
                if meaning:
                    raise self.error(key, f"{key} states {meaning}, which the {kind} model does not support")
                hint = f"did you mean {nearest[0]}?" if nearest else "if it is only a remark, start the line with #"
                raise self.error(key, f"{quoted(key)} is not supported in a {kind} file; {hint}")

    def _add(self, key: str, block: Block) -> None:
        first = self._entries.setdefault(key, block)
        if first.text != block.text:
            raise self.source.error(f"{key} was already given on line {first.line}", block.line)

    def _expect_blank(self, text: str, line: int, where: str = "") -> None:
        if stray := text.lstrip():
            line += text.count("\n", 0, len(text) - len(stray))
            first = quoted(stray[:80].partition("\n")[0])
            raise self.source.error(f"expected a keyword or a section's name{where}, not {first}", line)
