"""Where the kernel sources and the problem catalog lie: inside an installed package, or beside a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent


def _folder(name: str) -> Path:
    installed = _PACKAGE / f"_{name}"
    return installed if installed.is_dir() else _PACKAGE.parent / name


KERNELS = _folder("kernels")
PROBLEMS = _folder("problems")
