"""A solve's progress on standard error: a live bar on a terminal, and a line now and then in a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gpuopt.cli.terminal import amount, err
from gpuopt.solving.result import Progress

LOG_SECONDS = 10


@contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    """A callback for `solve`."""
    if not (err.is_terminal and err.is_interactive):
        yield _Log()
        return

    from rich import progress as rich

    title, status = (rich.TextColumn(f"{{task.{text}}}", markup=False) for text in ("description", "fields[status]"))
    columns = rich.SpinnerColumn(), title, rich.BarColumn(bar_width=16), status
    with rich.Progress(*columns, console=err, transient=True, refresh_per_second=5, redirect_stdout=False) as bar:
        task = bar.add_task("compiling and setting up", total=None, status="")
        yield lambda now: bar.update(
            task, description=_title(now), total=1, completed=now.fraction, status=_status(now)
        )


class _Log:
    due = 0.0

    def __call__(self, now: Progress) -> None:
        if now.seconds >= self.due:
            detail = _status(now) if self.due else f"population {now.population:,}"
            err.print(f"{_title(now)}: {detail}", soft_wrap=True)
            self.due = now.seconds + LOG_SECONDS


def _title(now: Progress) -> str:
    return f"{now.method} on {now.backend}"


def _status(now: Progress) -> str:
    parts = [f"best {now.objective:.10g}" if now.feasible else "none feasible yet"]
    if now.iterations and now.seconds > 0:
        parts.append(f"{amount(now.evaluations / now.seconds)} evals/s")
        if now.fraction > 0:
            minutes, seconds = divmod(round(now.seconds * (1 / now.fraction - 1)), 60)
            parts.append(f"{minutes}:{seconds:02} left")
    return ", ".join(parts)
