"""The command line: parse, call the library, render. Each command has a file, and a line in `COMMANDS`."""

import os
import sys
import warnings
from collections.abc import Sequence

import gpuopt
from gpuopt.cli import doctor, evaluate, experiment, explain, listing, report, solve
from gpuopt.cli.arguments import Command, parse
from gpuopt.cli.terminal import Status, complain, show_warning
from gpuopt.errors import GpuoptError
from gpuopt.solving.signals import sigterm_interrupts

COMMANDS: dict[str, Command] = {
    "solve": solve.command,
    "evaluate": evaluate.command,
    "explain": explain.command,
    "experiment": experiment.command,
    "report": report.command,
    "list": listing.command,
    "doctor": doctor.command,
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit with its status. GPUOPT_DEBUG=1 lets tracebacks through."""
    with warnings.catch_warnings(), sigterm_interrupts():
        warnings.showwarning = show_warning
        try:
            line = sys.argv[1:] if arguments is None else arguments
            raise SystemExit(parse(line, COMMANDS, gpuopt.__doc__, f"gpuopt {gpuopt.__version__}")() or Status.SUCCESS)
        except BrokenPipeError:  # the reader, such as `head`, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise SystemExit(Status.FAILURE) from None
        except KeyboardInterrupt:
            raise SystemExit(Status.INTERRUPTED) from None
        except Exception as error:
            if os.environ.get("GPUOPT_DEBUG"):
                raise
            raise SystemExit(_report(error)) from None


def _report(error: Exception) -> Status:
    if isinstance(error, GpuoptError | OSError | MemoryError):
        complain("error", f"out of memory. {error}" if isinstance(error, MemoryError) else error)
        return Status.BAD_INPUT
    complain("error", f"a bug in gpuopt: {error!r}. GPUOPT_DEBUG=1 shows where")
    return Status.BUG
