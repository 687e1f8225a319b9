"""`gpuopt report`."""

from typing import Annotated

from gpuopt.cli import terminal
from gpuopt.cli.arguments import Argument
from gpuopt.cli.terminal import complain, print_facts


def command(
    store: Annotated[str, Argument("STORE", "From `gpuopt experiment`, which may still be running.")],
    *,
    out: Annotated[str | None, Argument("FILE", "Write a .html page, or .csv or .json runs.")] = None,
    summary: Annotated[bool, Argument("", "Put the table in CSV or JSON, not each run.")] = False,
) -> None:
    """Compare the runs in a store."""
    from gpuopt.experiments import read_store, summarise, write_report
    from gpuopt.experiments.summary import HEADINGS, notes

    if out is not None:
        write_report(store, out, summary)
        return print_facts([("written", out)])
    if not (cells := summarise(read_store(store))):
        return complain("note", f"{store} has no runs yet")
    terminal.print_columns([HEADINGS, *(cell.row() for cell in cells)], words=2)
    if lines := notes(cells):
        terminal.out.print("\n".join(["", *lines]))
    failures = dict.fromkeys(
        f"{cell.method} on {cell.problem} failed: {run.error}" for cell in cells for run in cell.failures
    )
    for message in failures:
        complain("warning", message)
