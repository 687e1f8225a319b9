"""The errors that gpuopt raises on purpose. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class GpuoptError(Exception):
    """The base of all of gpuopt's own errors."""


class InputError(GpuoptError, ValueError):
    """A problem, file, solution or option that cannot be used as given."""


class ItemError(InputError):
    """A fault of the city or node `item`, which lets a reader name its line."""

    def __init__(self, message: str, item: int = 0) -> None:
        super().__init__(message)
        self.item = item


class BackendError(GpuoptError, RuntimeError):
    """This machine cannot do what was asked: no driver, no compiler, not enough memory."""


class CompileError(BackendError):
    """A compiler rejected kernel source."""


class KernelError(GpuoptError, RuntimeError):
    """A kernel broke the rules of the runtime, or gave a result that the host could not confirm."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a mistyped name, offering the nearest valid one."""
    choices = sorted(valid)
    nearest = get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices) or 'none'}"
    return InputError(f"unknown {kind} {name!r}; {hint}")
