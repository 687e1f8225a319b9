"""Assembling kernel files into the one self-contained text that every compiler gets."""

import re
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

from gpuopt.backends.declarations import Declarations
from gpuopt.backends.signatures import Signature, read_signatures
from gpuopt.compat.names import KERNEL_FILES, present_name
from gpuopt.errors import CompileError
from gpuopt.resources import KERNELS


@dataclass(frozen=True)
class Source:
    text: str
    signatures: dict[str, Signature]
    given: str = ""  # the text before it was assembled

    @cached_property
    def declarations(self) -> Declarations:
        return Declarations(self.text)

    def first_error(self, log: str) -> str:
        """The first error in a compiler's log with the line that it is about, which the compiler had no file for."""
        error = re.search(r"(?m)([\w ./-]+?)(?::(\d+):\d+|\((\d+)\)): (?:fatal |catastrophic )?error: (.*)", log)
        if not error:
            return ""
        place, name, number = (error[1].strip(), int(error[2] or error[3])), "", 0
        for line in self.text.splitlines():
            if directive := re.match(r'#line (\d+) "(.*)"', line):
                name, number = directive[2], int(directive[1]) - 1
            elif (name, number := number + 1) == place:
                return f"{name}, line {number}: {error[4]}\n    {line.strip()}\n\n"
        return ""


@cache
def _read(name: str) -> str:
    try:
        return (KERNELS / name).read_text(encoding="utf-8")
    except OSError:
        raise CompileError(f"gpuopt has no kernel file {name!r} to include") from None


def inline_includes(text: str, name: str = "source", seen: set[str] | None = None) -> str:
    """Replace each `#include "file"` by that file, once. `#line` keeps compilers' messages pointing at it."""
    seen = set() if seen is None else seen
    lines = [f'#line 1 "{name}"']
    for number, line in enumerate(text.splitlines(), 1):
        match = re.match(r'#include "(.+?)"', line)
        if not match:
            lines.append(line)
        elif (included := present_name(match[1], KERNEL_FILES, "/")) in seen:
            lines.append("")
        else:
            seen.add(included)
            lines += [inline_includes(_read(included), included, seen), f'#line {number + 1} "{name}"']
    return "\n".join(lines)


@cache
def whole_file(name: str) -> str:
    return inline_includes(_read(name), name)


@cache
def kernel_file(name: str) -> Declarations:
    """What a kernel file declares with its includes, for the types and constants that do not depend on a model."""
    return Declarations(whole_file(name))


@lru_cache(maxsize=256)
def assemble(text: str) -> Source:
    """`text` with the core before it, its includes inlined, and an entry point for each kernel."""
    seen: set[str] = set()
    whole = inline_includes('#include "core/random.cuh"', seen=seen) + "\n" + inline_includes(text, seen=seen)
    signatures = read_signatures(Declarations(whole))
    entries = "".join(signature.entry_point() for signature in signatures.values())
    return Source(f'{whole}\n#line 1 "entry points"\n{entries}', signatures, text)
