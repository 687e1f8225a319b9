"""Finding the host's C++ compiler, and building shared libraries through a cache."""

import ctypes
import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from gpuopt.backends import cache
from gpuopt.backends.machine import processor, usable_cores
from gpuopt.errors import BackendError, CompileError

HOW_TO_GET_ONE = 'install g++ or clang++, set $CXX, or run: pip install "gpuopt[compiler]"'

# Fused or reordered arithmetic would make results depend on the CPU. These flags come after any in $CXX.
FLAGS = (
    *("-std=c++17", "-shared", "-fPIC", "-pthread", "-w", "-fno-exceptions", "-fno-rtti"),
    *("-fno-fast-math", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-strict-aliasing"),
)
# The vectoriser of some versions of g++ fuses alternating sums and differences despite -ffp-contract=off. A flag
# stops it in straight code. In loops only not vectorising does, so that is done if the assembly shows the need.
GNU_FLAGS = ("-fno-tree-slp-vectorize", "-save-temps=obj")
# Plain loads in place of gather instructions, which halve the speed of look-ups in a matrix on some Xeons.
NO_GATHERS = "-mtune-ctrl=^use_gather,^use_gather_2parts,^use_gather_4parts"
# g++ can make the code of a large source in several parts at once, by way of its link-time optimiser and `make`.
IN_PARTS = ("--param=lto-partitions=4", "--param=lto-min-partition=1000")
MIN_PARTED_TEXT = 200_000  # characters, below which the extra steps take longer than they save
UNASKED_FUSION = re.compile(rb"\t(?:vfmaddsub|vfmsubadd|fcmla)")
DISK_IS_FULL = re.compile("No space left on device|Disk quota exceeded|File too large|File size limit exceeded")

_loaded: dict[object, ctypes.CDLL] = {}


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    executable: Path

    def load(self, text: str, flags: tuple[str, ...]) -> ctypes.CDLL:
        """The library built from `text`: from this process, from the disk cache, or compiled now."""
        stamp = self.executable.stat()
        identity = (self.command, stamp.st_size, stamp.st_mtime_ns, FLAGS, GNU_FLAGS, NO_GATHERS, flags, processor())
        if (key := (identity, text)) not in _loaded:
            cached = cache.entry(f"{identity}{text}", ".so")
            _loaded[key] = _open_if_sound(cached) or self._build(text, flags, cached)
        return _loaded[key]

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        # Ctrl-C at the terminal should reach Python, which then stops the compiler.
        command = [*self.command, *arguments]
        return subprocess.run(command, capture_output=True, text=True, errors="replace", start_new_session=True)

    def _compile(self, source: Path, built: Path, flags: tuple[str, ...]) -> None:
        done = self.run(*flags, str(source), "-o", str(built))
        if done.returncode and (full := DISK_IS_FULL.search(done.stderr)):
            raise cache.no_room(full[0])
        if done.returncode or not built.exists():
            raise CompileError(f"{shlex.join(self.command)} failed:\n{done.stderr.strip()[:4000]}")

    def _compiled_in_parts(self, source: Path, built: Path, flags: tuple[str, ...]) -> bool:
        """False if that would not pay, or fails for any reason, which an ordinary build then shows."""
        is_slow = "-O3" in flags and source.stat().st_size >= MIN_PARTED_TEXT
        if not is_slow or not _own_flags(self) or usable_cores() < 2 or not shutil.which("make"):
            return False
        done = self.run(*flags, f"-flto={min(usable_cores(), 4)}", *IN_PARTS, str(source), "-o", str(built))
        return done.returncode == 0 and built.exists()

    def _build(self, text: str, flags: tuple[str, ...], cached: Path) -> ctypes.CDLL:
        with cache.workshop() as folder:
            source, built = folder / "kernels.cpp", folder / cached.name
            source.write_text(text, encoding="utf-8")
            flags = (*FLAGS, *_own_flags(self), *flags)
            if not self._compiled_in_parts(source, built, flags):
                self._compile(source, built, flags)
            if any(UNASKED_FUSION.search(assembly.read_bytes()) for assembly in folder.glob("*.s")):
                self._compile(source, built, (*flags, "-fno-tree-vectorize"))
            cache.publish(cached, built.read_bytes())
            try:
                return _open_if_sound(cached) or ctypes.CDLL(str(built))
            except OSError as error:
                raise CompileError(f"the compiled kernels cannot be loaded: {error}") from None


@lru_cache
def _own_flags(compiler: Compiler) -> tuple[str, ...]:
    if "Free Software Foundation" not in compiler.run("--version").stdout:
        return ()
    refused = compiler.run(NO_GATHERS, "-fsyntax-only", "-xc++", os.devnull).returncode
    return GNU_FLAGS if refused else (*GNU_FLAGS, NO_GATHERS)


def _open_if_sound(cached: Path) -> ctypes.CDLL | None:
    """Loading a damaged library can crash the process, so the entry is checked first."""
    with suppress(OSError):
        if cache.read(cached) is not None:
            return ctypes.CDLL(str(cached))
    return None


def find_compiler() -> Compiler:
    """`$CXX`, a compiler on the path, or the one in the ziglang package."""
    if os.name != "posix":
        raise BackendError("the native backends need Linux or macOS; on Windows, use WSL")
    if chosen := shlex.split(os.environ.get("CXX", "")):
        if path := shutil.which(chosen[0]):
            return Compiler(tuple(chosen), Path(path))
        raise BackendError(f"$CXX names {chosen[0]!r}, which is not a program; {HOW_TO_GET_ONE}")
    for name in ("g++", "clang++", "c++"):
        if path := shutil.which(name):
            return Compiler((name,), Path(path))
    if (zig := importlib.util.find_spec("ziglang")) and zig.origin:
        return Compiler((sys.executable, "-m", "ziglang", "c++", "-nostdlib++"), Path(zig.origin))
    raise BackendError(f"no C++ compiler was found; {HOW_TO_GET_ONE}")
