"""The types and constants that C++ declares, as NumPy types and Python numbers.

The host reads these declarations, where they start a line:

    using Length = int;
    constexpr int SLOTS = 64, HALF = SLOTS / 2;
    enum Kind { SWAP, REVERSE, KINDS };
    struct Stop { int node; Length legs[2]; ... };    (or RECORD)

A struct's fields are scalars, enums, pointers, other structs and fixed arrays of those. Its functions are skipped.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from gpuopt.backends.constants import Number, evaluate
from gpuopt.errors import KernelError

SCALARS = {
    "bool": "?",
    "char": "i1",
    "unsigned char": "u1",
    "short": "i2",
    "unsigned short": "u2",
    "int": "i4",
    "u32": "u4",
    "i64": "i8",
    "u64": "u8",
    "float": "f4",
    "double": "f8",
}
POINTER = np.dtype("u8")
TAKE_ALIGNMENT = 8  # `Scratch::take` rounds each array up to this many bytes

CompileOptions = Mapping[str, bool | int | type[np.generic]]
"""What a model's header needs defined before it: switches, whole numbers and scalar types, by their C++ names."""

_COMMENTS = re.compile(r"(?m)^[ \t]*(?://|#).*\n|//.*|/\*(?s:.*?)\*/")
_CONSTEXPR = r"constexpr ([\w ]+?) (\w+ = [^;]+)"
_NOT_A_FIELD = re.compile(r"(static|using|template|friend|typedef|enum|struct)\b|[^=\[]*\(|.*\boperator\b")


def cpp_name(scalar: DTypeLike) -> str:
    return next(name for name, code in SCALARS.items() if np.dtype(code) == scalar)


def define(options: CompileOptions) -> str:
    """The C++ that declares these options."""
    lines = []
    for name, value in options.items():
        if isinstance(value, type):
            lines.append(f"using {name} = {cpp_name(value)};\n")
        elif isinstance(value, bool | np.bool_):
            lines.append(f"constexpr bool {name} = {int(value)};\n")
        else:
            lines.append(f"constexpr int {name} = {int(value)};\n")
    return "".join(lines)


class Variable(NamedTuple):
    """A field or a parameter, as it was declared."""

    name: str
    declared: str  # its type as written, without any extents
    base: str  # the scalar or struct that it is or points to, with aliases followed
    pointer: bool
    shape: tuple[int, ...]


class Declarations:
    """What one source declares. Nothing is worked out until it is asked for, so other C++ does no harm."""

    def __init__(self, source: str) -> None:
        self.text = _COMMENTS.sub("", source)
        self._aliases = dict(re.findall(r"(?m)^using (\w+) = ([\w ]+);", self.text))
        self._structs = {
            found["name"]: found
            for found in re.finditer(
                r"(?m)^(?:RECORD|struct) (?:alignas\((?P<alignment>.+)\) )?(?P<name>\w+) \{", self.text
            )
        }
        self._enums = re.findall(r"(?m)^enum (class )?(\w*) ?(?:: ([\w ]+?) )?\{([^}]*)\}", self.text)
        self._aliases |= {name: underlying or "int" for _, name, underlying, _ in self._enums}
        self._layouts: dict[str, tuple[np.dtype[Any], int]] = {}
        self._fields: dict[str, list[Variable]] = {}
        self._values: dict[str, Any] = {}

    def dtype(self, name: str) -> np.dtype[Any]:
        """The NumPy type of a scalar, an alias, an enum or a struct. A `Score` is a pair of `Cost`."""
        return self._layout(self.resolve(name))[0]

    def room(self, name: str, count: int = 1) -> int:
        """The bytes of scratch that `team.take<name>(count)` uses."""
        return _round_up(self.dtype(name).itemsize * int(count), TAKE_ALIGNMENT)

    def constant(self, name: str) -> Any:
        """The value of a `constexpr` variable or of an enum's member. One in a struct is `Struct::NAME`."""
        if name not in self._values:
            definitions = self._constants.get(name) or self._in_struct(name)
            if len(definitions) != 1:
                raise KernelError(f"the source has {len(definitions) or 'no'} definitions of the constant {name}")
            ((kind, expression),) = definitions
            self._values[name] = self.dtype(kind).type(self._value(expression)).item()
        return self._values[name]

    def resolve(self, name: str) -> str:
        """The type that an alias stands for."""
        while name in self._aliases and name not in (*SCALARS, "Team"):
            name = self._aliases[name]
        return name

    def is_struct(self, name: str) -> bool:
        return name in self._structs and name != "Score"

    def variable(self, text: str) -> Variable:
        """Read a declaration such as `const Stop* stops` or `float weights[RULES]`."""
        match = re.fullmatch(r"((?:const )?([\w ]+?)(\*)?) (\w+)((?:\[[^\]]+\])*)", " ".join(text.split()))
        if not match:
            raise KernelError(f"cannot read the declaration {text.strip()!r}")
        declared, base, pointer, name, extents = match.groups()
        base = self.resolve(base)
        if base not in (*SCALARS, "Score") and base not in self._structs:
            raise KernelError(f"{text.strip()!r} is not a scalar, a struct or a pointer to either")
        shape = tuple(int(self._value(extent)) for extent in re.findall(r"\[([^\]]+)\]", extents))
        return Variable(name, declared, base, bool(pointer), shape)

    def fields(self, struct: str) -> list[Variable]:
        if struct not in self._fields:
            self._fields[struct] = self._read_fields(struct)
        return self._fields[struct]

    def _read_fields(self, struct: str) -> list[Variable]:
        fields = []
        for member in _members(self.text, self._structs[struct].end()):
            if member and not _NOT_A_FIELD.match(member):
                first, *others = (part.partition("=")[0] for part in _split(member))
                fields.append(self.variable(first))
                element = fields[-1].declared.removesuffix("*")
                fields += [self.variable(f"{element} {other}") for other in others]
        return fields

    def _layout(self, name: str) -> tuple[np.dtype[Any], int]:
        """A type and its alignment."""
        if name in SCALARS:
            return np.dtype(SCALARS[name]), np.dtype(SCALARS[name]).itemsize
        if name == "Score":
            cost = self.dtype("Cost")
            return np.dtype((cost, 2)), cost.itemsize
        if name not in self._structs:
            raise KernelError(f"the source declares no scalar or struct called {name}")
        if name not in self._layouts:
            self._layouts[name] = self._struct_layout(name)
        return self._layouts[name]

    def _struct_layout(self, name: str) -> tuple[np.dtype[Any], int]:
        fields = self.fields(name)
        alignment = int(self._value(self._structs[name]["alignment"] or "1"))
        formats, offsets, end = [], [], 0
        for field in fields:
            element, needed = (POINTER, POINTER.itemsize) if field.pointer else self._layout(field.base)
            formats.append(np.dtype((element.base, field.shape + element.shape)))
            offsets.append(_round_up(end, needed))
            end = offsets[-1] + formats[-1].itemsize
            alignment = max(alignment, needed)
        layout: Any = {"names": [field.name for field in fields], "formats": formats, "offsets": offsets}
        layout["itemsize"] = _round_up(max(end, 1), alignment)
        return np.dtype(layout, align=True), alignment

    @cached_property
    def _constants(self) -> dict[str, set[tuple[str, str]]]:
        """The type and the expression of each. One that differs between targets has several."""
        found: dict[str, set[tuple[str, str]]] = {}
        for name, kind, expression in _definitions(re.findall(f"(?m)^{_CONSTEXPR};", self.text)):
            found.setdefault(name, set()).add((kind, expression))
        for scoped, enum, _, listed in self._enums:
            following = "0"
            for name, _, expression in (part.partition("=") for part in _split(listed) if part.strip()):
                name = f"{enum}::{name.strip()}" if scoped else name.strip()
                found.setdefault(name, set()).add(("i64", expression or following))
                following = f"{name} + 1"
        return found

    def _in_struct(self, qualified: str) -> set[tuple[str, str]]:
        struct, _, wanted = qualified.partition("::")
        members = _members(self.text, self._structs[struct].end()) if struct in self._structs else ()
        declared = [pair for member in members for pair in re.findall(f"^static {_CONSTEXPR}", member)]
        return {(kind, expression) for name, kind, expression in _definitions(declared) if name == wanted}

    def _value(self, expression: str) -> Number:
        return evaluate(expression, self.constant, lambda name: self.dtype(name).itemsize)


def _definitions(declared: list[tuple[str, str]]) -> Iterator[tuple[str, str, str]]:
    """The name, the type and the expression of each constant, from pairs such as ("int", "A = 1, B = 2")."""
    for kind, listed in declared:
        for name, _, expression in (part.partition("=") for part in _split(listed)):
            yield name.strip(), kind, expression.strip()


def _members(text: str, start: int) -> Iterator[str]:
    """The declarations in the struct whose body begins at `start`, each without any part in braces."""
    depth, member = 0, ""
    for mark in re.compile(r"[{};]").finditer(text, start):
        if depth == 0:
            member += text[start : mark.start()]
        start = mark.end()
        depth += {"{": 1, "}": -1, ";": 0}[mark[0]]
        if depth < 0:
            return
        ends_function = "(" in member and member.count("(") == member.count(")")
        if depth == 0 and (mark[0] == ";" or ends_function):
            yield " ".join(re.sub(r"\b(public|private|protected):", "", member).split())
            member = ""


def _split(listed: str) -> list[str]:
    """Split at the commas that are not in parentheses."""
    return re.split(r",(?![^(]*\))", listed)


def _round_up(count: int, grain: int) -> int:
    return -(-count // grain) * grain
