"""`gpuopt explain`."""

import runpy
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from gpuopt.cli import problems
from gpuopt.cli.arguments import Argument
from gpuopt.cli.terminal import AsJson, print_facts, print_json
from gpuopt.errors import InputError
from gpuopt.models.base import Model
from gpuopt.processes import explained


@problems.takes_reading
def command(
    source: Annotated[str, Argument("PROBLEM", "A file, a name from `gpuopt list`, or FILE.py[:NAME], which is run.")],
    *,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Say whether a problem runs inside the kernels, how its moves are priced, and what stands in the way."""
    from gpuopt.solving.explain import explain

    script, colon, name = source.rpartition(":") if ".py:" in source else (source, "", "")
    if script.endswith(".py"):
        report = explain(_from_script(Path(script), name if colon else None))
    else:
        report = explain(problems.open_problem(source, **problems.reading_options(options)))
    if as_json:
        print_json(report.to_dict())
    else:
        print_facts(report.facts())


def _from_script(path: Path, name: str | None) -> Model:
    """Its `if __name__ == "__main__"` part is not run."""
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    sys.path.insert(0, str(path.parent))
    try:
        with redirect_stdout(sys.stderr):
            names = runpy.run_path(str(path))
    except Exception as error:
        raise InputError(f"{path} cannot be run: {explained(error)}") from None
    finally:
        sys.path.remove(str(path.parent))
    found = [key for key, value in names.items() if isinstance(value, Model)]
    if name in found or (name is None and len(found) == 1):
        return names[name or found[0]]
    choices = f"name one of {', '.join(found)}, as in {path}:{found[0]}" if found else "it makes none at its top level"
    raise InputError(f"which problem of {path} is meant? {choices}")
