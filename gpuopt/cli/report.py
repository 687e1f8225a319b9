"""`gpuopt report`."""

from typing import Annotated

from gpuopt.cli import terminal
from gpuopt.cli.arguments import Argument
from gpuopt.cli.terminal import complain, print_facts


def command(
    store: Annotated[str, Argument("STORE", "From `gpuopt experiment`, which may still be running.")],
    *,
    out: Annotated[str | None, Argument("FILE", "Write .html, .csv, .json, .tex, or .zip for IOHanalyzer.")] = None,
    summary: Annotated[bool, Argument("", "Put the table in CSV or JSON, not each run.")] = False,
    targets: Annotated[
        str | None, Argument("LIST", "Give expected running times to these gaps and errors, as in 1%%,0.1%%,1e-8.")
    ] = None,
) -> None:
    """Compare the runs in a store."""
    from gpuopt.experiments import read_store, summarise, write_report
    from gpuopt.experiments.summary import HEADINGS, notes
    from gpuopt.experiments.targets import running_time_note, running_time_table

    if out is not None:
        write_report(store, out, summary, targets=targets)
        return print_facts([("written", out)])
    if not (cells := summarise(read_store(store))):
        return complain("note", f"{store} has no runs yet")
    if targets is None:
        terminal.print_columns([HEADINGS, *(cell.row() for cell in cells)], words=2)
    else:
        terminal.print_columns(running_time_table(cells, targets), words=2)
    if lines := notes(cells) if targets is None else [running_time_note(cells)]:
        terminal.out.print("\n".join(["", *lines]))
    failures = dict.fromkeys(
        f"{cell.method} on {cell.problem} failed: {run.error}" for cell in cells for run in cell.failures
    )
    for message in failures:
        complain("warning", message)
