"""The command line: parse, call the library, render. Each command has a file, and a line in `_application`."""

import os
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

import gpuopt
from gpuopt.cli import doctor, evaluate, experiment, listing, report, solve
from gpuopt.cli.terminal import Status, complain, show_warning
from gpuopt.errors import GpuoptError
from gpuopt.solving.signals import sigterm_interrupts


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit with its status. GPUOPT_DEBUG=1 lets tracebacks through."""
    with warnings.catch_warnings(), sigterm_interrupts():
        warnings.showwarning = show_warning
        try:
            _application()(args=arguments, prog_name="gpuopt")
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


def _application() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback(help=gpuopt.__doc__)(_common)
    app.command("solve")(solve.command)
    app.command("evaluate")(evaluate.command)
    app.command("experiment")(experiment.command)
    app.command("report")(report.command)
    app.command("list")(listing.command)
    app.command("doctor")(doctor.command)
    return app


def _version(asked: bool) -> None:
    if asked:
        print(f"gpuopt {gpuopt.__version__}")
        raise typer.Exit


def _common(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """The options that come before a command."""
