"""Progress on standard error: a live bar on a terminal, and a line now and then in a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING

from gpuopt.cli.terminal import amount, err
from gpuopt.solving.result import Progress

if TYPE_CHECKING:
    from gpuopt.experiments import Tally

LOG_SECONDS = 10


@contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    """A callback for `solve`."""
    with _display("compiling and setting up") as show:
        yield lambda now: show(f"{now.method} on {now.backend}", _status(now), now.fraction, now.seconds)


@contextmanager
def experiment_display() -> Iterator[Callable[["Tally"], None]]:
    """A callback for `Experiment.run`."""

    def status(now: "Tally") -> str:
        counts = f"{now.stored + now.done:,} of {now.total:,} done" + f", {now.failed:,} failed" * bool(now.failed)
        return counts if now.seconds_left is None else f"{counts}, {timedelta(seconds=round(now.seconds_left))} left"

    with _display("opening the store") as show:
        yield lambda now: show("runs", status(now), 1 - now.left / now.total, now.seconds)


@contextmanager
def _display(opening: str) -> Iterator[Callable[[str, str, float, float], None]]:
    """Shows a title, a status and the share that is done, at so many seconds."""
    due = 0.0

    def log(title: str, status: str, share: float, seconds: float) -> None:
        nonlocal due
        if seconds >= due:
            err.print(f"{title}: {status}", soft_wrap=True)
            due = seconds + LOG_SECONDS

    if not (err.is_terminal and err.is_interactive):
        yield log
        return

    from rich import progress as rich

    title, status = (rich.TextColumn(f"{{task.{text}}}", markup=False) for text in ("description", "fields[status]"))
    columns = rich.SpinnerColumn(), title, rich.BarColumn(bar_width=16), status
    with rich.Progress(*columns, console=err, transient=True, refresh_per_second=5, redirect_stdout=False) as bar:
        task = bar.add_task(opening, total=None, status="")
        yield lambda title, status, share, _: bar.update(
            task, description=title, total=1, completed=share, status=status
        )


def _status(now: Progress) -> str:
    if not now.iterations:
        return f"population {now.population:,}"
    parts = [f"best {now.objective:.10g}" if now.feasible else "none feasible yet"]
    if now.seconds > 0:
        parts.append(f"{amount(now.evaluations / now.seconds)} evals/s")
        if now.fraction > 0:
            minutes, seconds = divmod(round(now.seconds * (1 / now.fraction - 1)), 60)
            parts.append(f"{minutes}:{seconds:02} left")
    return ", ".join(parts)
